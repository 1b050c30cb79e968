"""The options of scia_ol2 and scia_nl2, and products that the reference lacks."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.catalogue import Catalogue
from nadc_core.schema import pack
from nadc_scia.legacy.level_2 import scia_nl2, scia_ol2
from nadc_specs.scia.l2_limb import PROFILE
from tests.scia import legacy_support as old
from tests.scia.legacy_support import contents, here, numbers, run, suffixes
from tests.support import patched, replaced

HEADERS = {"mph", "sph", "dsd"}
NL2_ANNOTATION = {"sqads", "lads", "state", "geo"}
OL2_ANNOTATION = {"sqads", "lads", "state", "ngeo", "lgeo"}
FITS = {"NAD", "LIM", "OCC", "lcld"}


@pytest.fixture
def ol2(sample):
    return here(sample("scia-ol2"), "ol2")


@pytest.fixture
def nl2(sample):
    return here(sample("scia-nl2"), "nl2")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-no_gads", NL2_ANNOTATION | {"cld", "doas", "bias"}),
        ("-no_ads", {"cld", "doas", "bias"}),
        ("-no_mds", NL2_ANNOTATION),
        ("-no_ads -no_mds", set()),
        ("-cld", NL2_ANNOTATION | {"cld"}),
        ("-doas --bias", NL2_ANNOTATION | {"doas", "bias"}),
        ("-no_cld", NL2_ANNOTATION | {"doas", "bias"}),
        ("-no_doas", NL2_ANNOTATION | {"cld", "bias"}),
        ("-no_bias", NL2_ANNOTATION | {"cld", "doas"}),
        ("-meta", set()),
    ],
)
def test_scia_nl2_chooses_data_sets(nl2, options, expected):
    run(scia_nl2, "-ascii", *options.split(), nl2)
    assert suffixes(nl2) == HEADERS | expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-no_gads -no_doas -no_bias", OL2_ANNOTATION | FITS | {"cld"}),
        ("-no_ads", FITS | {"cld"}),
        ("-no_mds", OL2_ANNOTATION),
        ("-cld", OL2_ANNOTATION | {"cld"}),
        ("-no_cld", OL2_ANNOTATION | FITS),
        ("-meta", set()),
    ],
)
def test_scia_ol2_chooses_data_sets(ol2, options, expected):
    run(scia_ol2, "-ascii", *options.split(), ol2)
    assert {suffix.partition("_")[0] for suffix in suffixes(ol2)} == HEADERS | expected


@pytest.mark.parametrize(
    ("main", "options", "status", "reason"),
    [
        (scia_ol2, "-doas ol2", 2, "Use scia_nl2"),
        (scia_ol2, "-bias ol2", 2, "Use scia_nl2"),
        (scia_ol2, "-cld -no_cld ol2", 2, "contradict"),
        (scia_ol2, "--region=0,1,0,1 ol2", 2, "--region"),
        (scia_nl2, "-sql nl2", 2, "nadc db"),
        (scia_ol2, "nl2", 1, "is SCI_NL__2P"),
        (scia_nl2, "ol2", 1, "is SCI_OL__2P"),
    ],
)
def test_what_cannot_be_done_is_refused(ol2, nl2, main, options, status, reason):
    assert reason in run(main, *options.split(), status=status).err
    assert {path.name for path in Path().iterdir()} == {ol2, nl2}


def test_the_records_of_each_species_are_counted_on_standard_output(nl2):
    printed = run(scia_nl2, "-no_bias", nl2).out.splitlines()
    with h5py.File("nl2.h5") as file:
        assert printed[0] == f"DOAS_0_O3:\t{len(file['MDS/DOAS_0_O3/doas']):6d}"
        assert not [name for name in file["MDS"] if name.startswith("BIAS")]
    assert (len(printed), printed[-1]) == (22, "DOAS_SPARE_2:\t     0")
    assert run(scia_nl2, "-silent", nl2).out == run(scia_nl2, "-meta", nl2).out == ""


@pytest.mark.slow
def test_show_param_gives_an_equal_nadc_command(ol2):
    words = ("-no_ads", "-no_cld", "-compress", "-o", "out", ol2)
    shown = dict(old.settings(scia_ol2, *words))
    assert (shown["KeyDataSets"], shown["MeasurementDataSets"]) == ("NoADS", "NoCLD")
    assert not suffixes("out")
    old.run_equal_commands(scia_ol2, *words)
    expected = contents(Path("out.h5").rename("first.h5"))
    run(scia_ol2, *words)
    old.assert_same_contents(contents("out.h5"), expected)
    with h5py.File("out.h5") as file:
        assert file["MDS/NAD_UV0_O3/nfit"].compression == "gzip"
        assert "ADS" not in file


def test_check_reads_everything_and_writes_nothing(ol2):
    run(scia_ol2, "-check", ol2)
    Path("cut").write_bytes(Path(ol2).read_bytes()[:-10])
    assert "cut off" in run(scia_ol2, "-check", "cut", status=1).err
    assert "cut off" in run(scia_ol2, "cut", status=1).err
    assert suffixes(ol2) == suffixes("cut") == set()


def test_the_catalogue_options(ol2, monkeypatch):
    monkeypatch.setenv("NADC_DB_URL", "sqlite:///catalogue")
    for option, count in (("-sql", 1), ("-replace", 1), ("-remove", 0)):
        run(scia_ol2, option, ol2)
        with Catalogue() as catalogue:
            assert len(catalogue.products()) == count
    assert not suffixes(ol2)


def first_record(path, data_set, number=0):
    with nadc_core.open(path) as product:
        return next(dataset for dataset in product.datasets if dataset.name == data_set).locate(number)


def test_a_blank_record_keeps_its_stored_values_under_a_selection(nl2):
    run(scia_nl2, nl2)
    whole = contents("nl2.h5")
    blank = patched(nl2, first_record(nl2, "doas_0_o3", 3).offset + 16, b"\xff")
    with nadc_core.open(blank) as product:
        start, end = product["doas_0_o3"]["time"][[2, 5]]
    nadc_core.convert(blank, "part.h5", to="hdf5-legacy", time=(start, end))
    part, table = contents("part.h5"), "/MDS/DOAS_0_O3/doas"
    assert part[f"{table}:quality_flag"].tolist() == [0, -1, 0]
    np.testing.assert_array_equal(part[f"{table}:vcd"], whole[f"{table}:vcd"][2:5])


def test_profiles_of_different_shapes_have_no_padding(ol2):
    """The first profile gets one gas more than the others, and no state vector; diagnostics fill it up."""
    record = first_record(ol2, "lim_uv0_o3")
    with nadc_core.open(ol2) as product:
        others = product["lim_uv0_o3"]["main_species_tang_vmr"][1:]
    ratios = np.arange(others.shape[2] + 1, dtype=np.float32)
    values = {"dsr_length": record.size, "dsr_time": np.datetime64("2009-07-14"), "n_main": 1, "n1": len(ratios)}
    values["main_species_tang_vmr"] = ratios
    values["n_meas"] = next(n for n in range(4) if (record.size - 62 - 12 - 33 * n) % 4 == 0)
    values["n_ad"] = (record.size - pack(PROFILE, 1, values).nbytes) // 4
    changed = patched(ol2, record.offset, pack(PROFILE, 1, values).tobytes())
    run(scia_ol2, "-hdf5", "-ascii", changed)
    expected = np.r_[ratios, others[np.isfinite(others)]]
    np.testing.assert_array_equal(contents(f"{changed}.h5")["/MDS/LIM_UV0_O3/mainrec:tangvmr"], expected)
    np.testing.assert_allclose(numbers(f"{changed}.LIM_UV0_O3", "mainrec.tangvmr"), expected, rtol=1e-7)
    assert [number for number, label, _ in old.fields(f"{changed}.LIM_UV0_O3") if label == "rms"][:2] == [26, 27]


def test_an_impossible_time_is_marked(nl2):
    changed = patched(nl2, first_record(nl2, "states").offset, struct.pack(">i", 2**30))
    run(scia_nl2, "-hdf5", "-ascii", changed)
    assert contents(f"{changed}.h5")["/ADS/state:dsr_time.days"][0] == -(2**31)
    assert [value for _, _, value in old.fields(f"{changed}.state")[3:5]] == ["", "nan"]


@pytest.mark.parametrize(
    ("stored", "wrong", "reason"),
    [
        (b"NUM_SLICES=", b"NUM_SLICEZ=", "NUM_SLICES is missing"),
        (b"NUM_SLICES=+", b"NUM_SLICES=x", "NUM_SLICES is no number"),
        (b"BIAS_FITTING_WINDOWS=+000", b"BIAS_FITTING_WINDOWS=+004", "is no window"),
    ],
)
def test_a_faulty_specific_header_is_refused(nl2, stored, wrong, reason):
    changed = replaced(nl2, stored, wrong)
    assert reason in run(scia_nl2, "-hdf5", "-ascii", changed, status=1).err
    assert not suffixes(changed)


def test_a_correction_that_the_layout_cannot_show_is_refused(nl2, nadc):
    assert "stored columns" in nadc("convert", nl2, "--to", "hdf5-legacy", "--correct-viewing-angle", status=2).err
