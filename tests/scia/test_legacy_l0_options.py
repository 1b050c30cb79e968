"""The options of scia_nl0, and products that the reference lacks."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.catalogue import Catalogue
from nadc_scia.legacy.nl0 import main as scia_nl0
from tests.scia import legacy_support as old
from tests.scia.l0_support import STATES, changed, flipped, headers_of, kind_of, product_of, simulated
from tests.scia.legacy_support import contents, numbers, run, suffixes

SMALL = STATES[3:]
HEADERS = {"mph", "sph", "dsd"}


@pytest.fixture
def packets():
    return list(simulated(SMALL))


@pytest.fixture
def made(packets):
    return product_of(packets).name


def detector_packets(packets, state_id):
    return [n for n, packet in enumerate(packets) if kind_of(packet) == 1 and packet[41] == state_id]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "info aux det pmd"),
        ("-pmd -aux", "info aux pmd"),
        ("-no_aux", "info det pmd"),
        ("-no_pmd --no_det", "info aux"),
        ("-no_mds", "info"),
        ("-no_aux -no_det -no_pmd", "info"),
        ("-meta", ""),
    ],
)
def test_kinds_of_packet_are_chosen(made, options, expected):
    run(scia_nl0, "-ascii", *options.split(), made)
    assert {suffix.partition("_")[0] for suffix in suffixes(made)} == HEADERS | set(expected.split())


def test_no_mds_leaves_the_headers(made):
    run(scia_nl0, "-no_mds", made)
    with h5py.File(f"{made}.h5") as file:
        assert set(file) == {"MPH", "SPH"}
        assert file.attrs["MeasurementDataSets"] == b"NoAuxiliary,NoDetector,NoPMD"


def test_the_info_file_lists_every_state_whatever_is_chosen(made):
    run(scia_nl0, "-ascii", "--state", "8", "-aux", made)
    assert suffixes(made) == HEADERS | {"info", "aux_000"}
    assert set(numbers(f"{made}.info", "State ID")) == {61, 8}


@pytest.mark.parametrize(
    ("options", "variable", "reason"),
    [
        ("--chan=1 -aux", "", "applies to detector packets"),
        ("--chan=9", "", "from 1 to 8"),
        ("--state=71", "", "from 1 to 70"),
        ("--state=9:3", "", "not '9:3'"),
        ("--region=0,1,0,1", "", "--region"),
        ("-info-db", "", "NADC_DATA_DIR"),
        ("", "NO_INFO_CORRECTION", "always checked"),
        ("", "SHOW_INFO_RECORDS", "-info-cwd"),
    ],
)
def test_what_cannot_be_done_is_refused(made, monkeypatch, options, variable, reason):
    monkeypatch.delenv("NADC_DATA_DIR", raising=False)
    monkeypatch.setenv(variable or "UNRELATED", "1")
    assert reason in run(scia_nl0, *options.split(), made, status=2).err
    assert not suffixes(made)


def test_the_packet_index_is_stored(made, packets, monkeypatch):
    Path("data").mkdir()
    monkeypatch.setenv("NADC_DATA_DIR", "data")
    run(scia_nl0, "-info-db", "-check", made)
    assert not suffixes(made)
    run(scia_nl0, "-info-cwd", "-aux", made)
    assert suffixes(made) == {"h5", "info.h5"}
    for folder in (".", "data"):
        with h5py.File(f"{folder}/{made}.info.h5") as file:
            assert file["packets/size"][:].tolist() == [len(packet) for packet in packets]


def test_show_param_gives_equal_nadc_commands(made):
    words = ("--state=2:8:3,40", "-no_pmd", "--chan=3", "-compress", "-info-cwd", made)
    shown = dict(old.settings(scia_nl0, *words))
    assert [shown[label] for label in ("MeasurementDataSets", "StateID", "MdsQualityCheck")] == [
        "NoPMD",
        "2,5,8,40",
        "On",
    ]
    assert not suffixes(made)
    old.run_equal_commands(scia_nl0, *words)
    assert suffixes(made) == {"h5", "info.h5"}
    expected = contents(Path(f"{made}.h5").rename("first.h5"))
    run(scia_nl0, *words)
    old.assert_same_contents(contents(f"{made}.h5"), expected)


def test_the_catalogue_options(made, monkeypatch):
    monkeypatch.setenv("NADC_DB_URL", "sqlite:///catalogue")
    for option, count in (("-sql", 1), ("-replace", 1), ("-remove", 0)):
        run(scia_nl0, option, made)
        with Catalogue() as catalogue:
            assert len(catalogue.products()) == count


def test_a_state_without_the_chosen_kind_keeps_its_number(packets):
    file = product_of([packet for packet in packets if kind_of(packet) != 2 or packet[41] != 61])
    run(scia_nl0, "-aux", file)
    with h5py.File(f"{file}.h5") as written:
        assert set(written) == {"MPH", "SPH", "moni_001"}


def test_a_product_whose_states_all_fail_the_check_says_so(packets):
    file = product_of([changed(packet, 26, b"\0\1") for packet in packets])
    assert "-no_qcheck" in run(scia_nl0, file, status=3).err
    assert not suffixes(file)
    assert "CRC" in run(scia_nl0, "-no_qcheck", "-aux", file).err


def test_no_cluster_correction_drops_the_cluster(packets, monkeypatch):
    own = detector_packets(packets, 61)
    place = headers_of(packets[own[-1]])[1][0][0]
    packets[own[-1]] = flipped(packets[own[-1]], place + 7, 4)
    file, counts = product_of(packets), []
    for value in "01":
        monkeypatch.setenv("NO_CLUSTER_CORRECTION", value)
        run(scia_nl0, "-ascii", "--state=61", file)
        counts.append(len(numbers(f"{file}.det_000", "Cluster ID")))
        assert numbers(f"{file}.det_000", "Cluster Indicator").sum() == counts[-1]
    assert counts[0] == counts[1] + 1 == sum(len(headers_of(packets[n])[1]) for n in own)


def test_clusters_of_no_known_layout_are_numbered_in_order(packets):
    """Every cluster of channels 3 to 8 is cut to its first two pixels; the others are left out."""
    for number in detector_packets(packets, 61):
        packet, (blocks, clusters) = packets[number], headers_of(packets[number])
        kept = [(b, c) for b in blocks for c, _, start in clusters if c == b + 16 and start >= 2048]
        # The co-adding factor differs from packet to packet.
        parts = [
            packet[b : c + 5] + bytes([2 + number]) + packet[c + 6 : c + 8] + b"\0\2\0\0\7\0\0\11" for b, c in kept
        ]
        packet = changed(packet[:104], 102, struct.pack(">H", len(parts))) + b"".join(parts)
        length = struct.pack(">H", len(packet) - 39)
        packets[number] = changed(changed(packet, 24, length), 36, length)
    file = product_of(packets)
    assert "co-adding factor varies" in run(scia_nl0, "--state=61", "--chan=4", file).err
    with h5py.File(f"{file}.h5") as written, nadc_core.open(file) as product:
        cluster = written["moni_000/cluster_02"]
        assert cluster.attrs["start"] == 3072
        assert (cluster["mds0_data"][:] == [7, 9]).all()
        np.testing.assert_array_equal(
            cluster["coadd-factor"], product["detector/channel_4/pixels_0000_0001"]["coadding"]
        )


def test_a_product_without_packets_gives_its_headers():
    file = product_of([])
    assert "no usable packet" in run(scia_nl0, "-hdf5", "-ascii", file).err
    assert suffixes(file) == HEADERS | {"h5", "info"}


def test_a_damaged_downlink_loses_no_cluster_that_nadc_keeps(sample):
    file = old.here(sample("scia-l0-damaged"))
    run(scia_nl0, "-no_qcheck", "-hdf5", "-ascii", file)
    with nadc_core.open(file) as product:
        total = sum(int(group["pixel_data"].sum()) for group in product.groups.values() if "pixel_data" in group)
    assert sum(int(v.sum()) for key, v in contents(f"{file}.h5").items() if key.endswith("mds0_data:")) == total
    assert sum(numbers(path, "Pixel Data").sum() for path in Path().glob("*.det_*")) == total


def test_a_cluster_that_nadc_convert_names_comes_with_its_packets(made, nadc):
    name = "detector/channel_1/pixels_0552_1023"
    nadc("convert", made, "--to", "ascii-legacy", "--datasets", name)
    with nadc_core.open(made) as product:
        np.testing.assert_array_equal(numbers(f"{made}.det_000", "Pixel Data"), product[name]["pixel_data"].ravel())
