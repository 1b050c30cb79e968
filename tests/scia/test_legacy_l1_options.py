"""The options of scia_nl1, on our simulated products."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.catalogue import Catalogue
from nadc_scia.legacy.nl1 import main as scia_nl1
from tests.scia.l1_reference import flat, records
from tests.scia.legacy_support import (
    assert_same_contents,
    contents,
    fields,
    here,
    numbers,
    run,
    run_equal_commands,
    settings,
    suffixes,
)
from tests.support import patched, replaced

STATES = {"occult_00", "nadir_01", "limb_02", "nadir_04", "moni_05"}
NADIR = {"nadir_01", "nadir_04"}
QUICK = ("-no_gads", "-no_ads")


@pytest.fixture
def made(sample):
    return here(sample("scia-l1b"), "in.N1")


def hdf5(*words):
    run(scia_nl1, "-hdf5", "-o", "out", *words)
    return contents("out.h5")


def under(found, folder):
    return {key.removeprefix(folder) for key in found if key.startswith(folder) and key[len(folder) :].isidentifier()}


def data_sets(path):
    with nadc_core.open(path) as product:
        return {name for name, descriptor in product.native.descriptors.items() if descriptor.records}


def test_the_installed_command_writes_level_1c_by_default(made):
    subprocess.run([Path(sys.executable).with_name("scia_nl1"), made], check=True)
    assert suffixes("in") == {"N1", "N1.child"}
    with nadc_core.open("in.N1.child") as child, nadc_core.open(made) as parent:
        assert child.type == "SCI_NLC_1C"
        np.testing.assert_array_equal(flat(records(child), "signal"), flat(records(parent), "signal"))


@pytest.mark.parametrize("word", ["-pds", "-pds_1c", "-lv1c", "--cal=none"])
def test_other_spellings_of_the_default(word, made):
    run(scia_nl1, made)
    run(scia_nl1, word, "--output=other.child", made)
    assert Path("other.child").read_bytes() == Path("in.N1.child").read_bytes()


def test_the_manuals_two_ways_to_choose_nadir_states(made):
    others_off, named = hdf5("-no_limb", "-no_moni", "-no_occ", made), hdf5("-nadir", made)
    assert under(others_off, "/MDS/") == NADIR
    assert_same_contents(named, others_off, but=("/@ProcessingDate", "/@PMD", "/@FracPol"))
    assert named["/@MeasurementDataSets"] == b"NoLimb,NoMonitoring,NoOcc"


def test_the_manuals_choice_of_states(made):
    assert "the selection matches nothing" in run(scia_nl1, "--state=8,32", made, status=3).err
    assert suffixes("in") == {"N1"}
    with nadc_core.open(made) as product:
        states = product.native.descriptors["states"]
        at = states.offset + product.native.stored("states").dtype.fields["state_id"][1]
    for index, number in ((1, 8), (2, 32)):
        made = patched(made, at + index * states.record_size, bytes([0, number]), "PRODUCT.N1")
    run(scia_nl1, "--state=8,32", made)
    with nadc_core.open("PRODUCT.N1.child") as child:
        assert child["states"]["state_id"].tolist() == [8, 32]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("-no_moni", STATES - {"moni_05"}),
        ("-occ -moni", {"occult_00", "moni_05"}),
        ("-no_mds", set()),
        ("-no_mds -limb", {"limb_02"}),
        ("--cat=2,4", {"occult_00", "limb_02"}),
        ("--state=3:29:13,63", {"nadir_01", "limb_02", "moni_05"}),
        # State 1 lasts from 09:45:00 to 09:45:10.
        ("--time 14-JUL-2009 09:45:00.000 09:45:10.000", {"nadir_01"}),
        ("--time 2009-07-14 09:45:00.001 2009-07-14 10:00:00.0", {"limb_02", "nadir_04"}),
        ("--time 14-07-2009 09:40:00.000 09:45:09.999", {"occult_00"}),
        # Inside the corners of state 1; on its northern corner; and across the date line.
        ("--region=64,65,20,21", {"nadir_01"}),
        ("--region=90,66.86227,0,20", {"nadir_01"}),
        ("--region=-90,90,170,-170", {"moni_05"}),
        ("--region=-90,90,-170,170", STATES - {"moni_05"}),
    ],
)
def test_the_states_that_are_written(words, expected, made):
    run(scia_nl1, "-hdf5", *QUICK, *words.split(), made)
    with h5py.File("in.N1.h5") as file:
        assert set(file.get("MDS", ())) == expected
        assert file["ADS/STATES"]["indxSTATE"].tolist() == list(range(7))


def test_a_small_box_west_of_the_date_line_meets_a_state_across_it(made):
    with nadc_core.open(made) as product:
        place = product.native.descriptors["geolocation"]
    corners = np.array([[40, 175], [40, -170], [42, 175], [42, -170]]) * 10**6
    across = patched(made, place.offset + place.record_size + 13, corners.astype(">i4").tobytes())
    assert under(hdf5(*QUICK, "--region=40.5,41,-176,-175", across), "/MDS/") == {"nadir_01"}
    run(scia_nl1, "--region=40.5,41,-169,174", across, status=3)


def test_level_1c_records_the_period_and_the_box(made):
    run(scia_nl1, "--region=60,70,10,40", "--time", "14-JUL-2009", "09:45:00.0", "09:46:00.5", "-no_gads", made)
    run(scia_nl1, "-ascii", "in.N1.child")
    shown = {label: value for _, label, value in fields("in.N1.child.calopt")}
    assert [shown[name] for name in ("start_lat", "end_lat", "start_lon", "end_lon")] == ["60", "70", "10", "40"]
    assert (shown["start_time"], shown["stop_time"]) == ("14-JUL-2009 09:45:00.000000", "14-JUL-2009 09:46:00.500000")


@pytest.mark.parametrize(
    ("word", "absent"),
    [
        ("-no_aux0", {"AUXILIARY_PACKETS"}),
        ("-no_pmd0", {"PMD_PACKETS"}),
        ("-no_ads", {"AUXILIARY_PACKETS", "PMD_PACKETS", "DARK_AVERAGE"}),
    ],
)
def test_annotation_can_be_left_out(word, absent, made):
    found = hdf5("-no_gads", "-no_mds", word, made)
    assert under(found, "/GADS/") == {"SUN_REFERENCE"}
    usual = {"STATES", "GEOLOCATION", "SUMMARY_QUALITY", "AUXILIARY_PACKETS", "PMD_PACKETS", "DARK_AVERAGE"}
    assert usual - under(found, "/ADS/") == absent
    run(scia_nl1, "-pds_1b", word, made)
    assert usual - {name.upper() for name in data_sets("in.N1.child")} == absent


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", {"PMD", "polV"}),
        ("-no_pmd", {"polV"}),
        ("-no_polV", {"PMD"}),
        ("-limb", set()),
        ("-limb -pmd", {"PMD"}),
    ],
)
def test_the_records_beside_the_clusters(words, expected, made):
    found = hdf5("-pds_1c", *QUICK, "--state=29", *words.split(), made)
    assert under(found, "/MDS/limb_02/") == {"mds1c_hdr", "cluster_01", "cluster_02", *expected}
    assert (found["/@PMD"] == b"TRUE", found["/@FracPol"] == b"TRUE") == ("PMD" in expected, "polV" in expected)
    names = {"PMD": "limb_pmd", "polV": "limb_frac_pol"}
    assert data_sets("out.child") & {*names.values()} == {names[name] for name in expected}


def test_level_1b_records_can_do_without_pmd_and_polarisation(made):
    found = hdf5("-ascii", *QUICK, "--state=29", "-no_pmd", "-no_polV", made)
    assert not under(found, "/MDS/limb_02/") & {"int_pmd", "polV_scia"}
    assert not found["/MDS/limb_02/mds_hdr:n_pmd"].any()
    assert {number for number, *_ in fields("out.limb_02")} == {0, 1, 2, 3, 4, 5, 6, 8, 555}


def test_chosen_clusters_are_renumbered_in_level_1b_alone(made):
    whole = hdf5(*QUICK, "--state=6", made)
    assert "numbered from 1" in run(scia_nl1, "-hdf5", *QUICK, "--state=6", "--clus=3,5", made).err
    found, state = contents("in.N1.h5"), "/MDS/nadir_04"
    np.testing.assert_array_equal(found[f"{state}/cluster_02:stray"], whole[f"{state}/cluster_05:stray"])
    np.testing.assert_array_equal(found[f"{state}/red_grass:"], whole[f"{state}/red_grass:"][:, np.r_[8:12, 16:20]])
    assert found["/@Clusters"] == b"00101".ljust(64, b"0")
    found = hdf5(*QUICK, "-lv1c", "-nadir", "--chan=3,5", made)
    assert under(found, f"{state}/") == {"mds1c_hdr", "cluster_03", "cluster_05"}
    assert (found[f"{state}/cluster_05/pixel_ID:"] // 1024 == 4).all()


@pytest.mark.slow
def test_pixel_types_and_glint_flags(made):
    stored, found = hdf5(*QUICK, made), hdf5(*QUICK, "-lv1c", made)
    assert stored["/MDS/nadir_04/geoN_scia:pixel_type"].tolist() == [1] * 16 + [0] * 4
    assert found["/MDS/nadir_01/cluster_01/geoN_scia:pixel_type"].tolist() == [255, 255]
    assert found["/MDS/nadir_01/cluster_02/geoN_scia:pixel_type"].tolist() == [1, 1, 1, 1, 0] * 2
    assert stored["/MDS/limb_02/geoL_scia:pixel_type"].tolist() == [1, 0, 0, 0, 1, 0, 0, 0, 3, 2, 2, 2]
    assert found["/MDS/limb_02/polV/geoL_scia:pixel_type"].tolist() == [1, 1, 3, 1, 0, 0, 0, 1, 0, 0, 0, 3, 2, 2, 2]
    np.testing.assert_array_equal(
        found["/MDS/limb_02/PMD/geoL_scia:pixel_type"], stored["/MDS/limb_02/geoL_scia:pixel_type"].repeat(12)
    )
    with nadc_core.open(made) as product:
        state = product.native.states[4]
        at = state.offset + state.fronts.dtype.fields["sun_glint_flag"][1]
    found = hdf5(*QUICK, "-lv1c", "--state=6", patched(made, at, bytes([1, 2, 0, 2])))
    assert found["/MDS/nadir_04/cluster_02/geoN_scia:glint_flag"][:2].tolist() == [3, 2]
    assert found["/MDS/nadir_04/PMD/geoN_scia:glint_flag"][:32:8].tolist() == [1, 2, 0, 2]


def test_a_salvaged_limb_state_does_not_end_in_deep_space(made, nadc):
    with nadc_core.open(made) as product:
        state = product.native.states[2]
    Path("cut").write_bytes(Path(made).read_bytes()[: state.offset + 2 * state.record_bytes])
    nadc("convert", "cut", "--salvage", "--to", "hdf5-legacy", "--leave-out", "global")
    assert contents("cut.h5")["/MDS/limb_02/geoL_scia:pixel_type"].tolist() == [1, 0, 0, 0] * 2


@pytest.mark.slow
def test_level_1c_gives_the_same_groups_as_its_source(made):
    direct = hdf5("-pds_1c", "--cal", *QUICK, made)
    assert direct["/@Calibration"] == b"0ml,1acv,2,3,4,5,6,7,9,E"
    assert direct["/MDS/nadir_04/cluster_01/pixel_signal_error:"].any()
    again = hdf5(*QUICK, "out.child")
    renumbered = {"nadir_04": "nadir_03", "moni_05": "moni_04"}
    for key in (key for key in direct if key.startswith("/MDS/") and "glint" not in key):
        name = key.split("/")[2]
        np.testing.assert_array_equal(again[key.replace(name, renumbered.get(name, name))], direct[key], err_msg=key)
    with Path("out.child").open("rb") as child:
        for name in ("offs_MDS", "offs_PMD", "offs_POLV"):
            child.seek(again[f"/ADS/STATES:{name}"][2])
            assert np.frombuffer(child.read(8), ">u4")[1] == again["/ADS/STATES:dsr_time.secnd"][2]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize("words", [["--clus=3,9"], ["--cal", "-compress"]])
def test_processes_write_what_threads_do(words, made):
    program = (
        "import logging, sys; from nadc_scia.legacy.nl1 import main; from nadc_core.parallel import blocks;"
        "blocks.MIN_FORKED_BLOCKS, blocks.thread_count = 1, lambda: 2; logging.basicConfig(level='INFO');"
        "sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", program, "-hdf5", "-o", "out", *words, *QUICK, made]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    assert "forked processes" in done.stderr
    assert done.stderr.count("numbered from 1") == ("--cal" not in words)
    assert_same_contents(contents("out.h5"), hdf5(*words, *QUICK, made))


def test_the_offsets_of_level_1c_without_occultation_follow_the_lengths_of_its_records(made):
    """The original takes the size of PMD and polarisation records from the occultation's, and errs without those."""
    run(scia_nl1, "-no_occ", "-o", "child", made)
    found, stored = hdf5("-nadir", "child.child"), Path("child.child").read_bytes()
    with nadc_core.open("child.child") as child:
        descriptors = child.native.descriptors
    for member, dataset in (("offs_PMD", "nadir_pmd"), ("offs_POLV", "nadir_frac_pol")):
        first = descriptors[dataset].offset
        length = int.from_bytes(stored[first + 12 : first + 16], "big")  # it follows the record's time
        is_nadir = found["/ADS/STATES:mds_type"] == 1
        assert found[f"/ADS/STATES:{member}"][is_nadir].tolist() == [first, first + length]


@pytest.mark.parametrize(
    ("variable", "value", "key"),
    [("SCIA_CORR_LOS", "1", "geoN_scia:los_azi_ang"), ("SCIA_CORR_PET", "0", "pixel_signal:")],
)
def test_the_environment_changes_the_result(variable, value, key, made, monkeypatch):
    words, key = (*QUICK, "--cal=1", "-nadir", "--chan=8", made), f"/MDS/nadir_04/cluster_08/{key}"
    usual = hdf5(*words)[key]
    monkeypatch.setenv(variable, value)
    assert (hdf5(*words)[key] != usual).any()


@pytest.mark.parametrize(
    ("variable", "steps"),
    [("SCIA_MEMCORR_DB", "0m+"), ("SCIA_NLCORR_DB", "0l+"), ("SCIA_STRAYCORR_DB", "4+"), ("SCIA_MFACTOR_DIR", "7,M")],
)
def test_the_environment_names_auxiliary_files(variable, steps, made, monkeypatch):
    monkeypatch.setenv(variable, "nowhere")
    assert "nowhere" in run(scia_nl1, f"--cal={steps}", made, status=1).err
    assert suffixes("in") == {"N1"}


def test_level_1b_records_keep_their_angles_and_say_so(made, monkeypatch):
    usual = hdf5(*QUICK, "--state=6", made)
    monkeypatch.setenv("SCIA_CORR_LOS", "1")
    assert "SCIA_CORR_LOS is not applied" in run(scia_nl1, "-hdf5", "-o", "out", *QUICK, "--state=6", made).err
    assert_same_contents(contents("out.h5"), usual)


def test_meta_writes_the_headers_alone(sample):
    run(scia_nl1, "-meta", here(sample("scia-l1b-v0"), "in"))
    assert suffixes("in") == {"mph", "sph", "dsd"}
    assert numbers("in.sph", "NO_OF_NADIR_STATES") == 2


@pytest.mark.slow
def test_compression_changes_no_value(made):
    words = ("-lv1c", "--state=29", made)
    assert_same_contents(hdf5("-compress", *words), hdf5(*words), but=("/@ProcessingDate", "/@Compression"))


def test_show_param_gives_the_settings_and_an_equal_command(made):
    words = ("-hdf5", "-nadir", "-no_gads", "--cat=1,2", "--chan=1,2", "--cal=0m,1s", "--region=60,70,0,40", made)
    expected = {"KeyDataSets": "NoGADS", "MeasurementDataSets": "NoLimb,NoMonitoring,NoOcc", "PMD": "None"}
    expected |= {"Category": "1,2", "StateID": "All", "Bands": "1,2", "Calibration": "0m,1acvs", "lv1cOutput": "True"}
    assert expected.items() <= dict(settings(scia_nl1, *words)).items()
    assert suffixes("in") == {"N1"}
    run_equal_commands(scia_nl1, *words)
    equal = contents("in.N1.h5")
    run(scia_nl1, *words)
    assert_same_contents(contents("in.N1.h5"), equal)


def test_check_and_the_catalogue(made, monkeypatch):
    run(scia_nl1, "-check", made)
    Path("cut").write_bytes(Path(made).read_bytes()[:-100])
    for words in (["-check"], [], ["-hdf5"], ["-ascii"]):
        assert "cut: " in run(scia_nl1, *words, "cut", status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["cut", "in.N1"]
    monkeypatch.setenv("NADC_DB_URL", "sqlite:///catalogue")
    for option, count in (("-sql", 1), ("-replace", 1), ("-remove", 0)):
        run(scia_nl1, option, made)
        with Catalogue() as catalogue:
            assert len(catalogue.products()) == count


def test_a_child_keeps_its_name_and_is_never_its_own_output(sample):
    Path("there").mkdir()
    run(scia_nl1, "-nadir", here(sample("scia-l1c"), "there/in.child"))
    before = Path("in.child").read_bytes()
    assert "is an input" in run(scia_nl1, "in.child", status=1).err
    assert Path("in.child").read_bytes() == before


def test_a_region_needs_the_corners_of_the_states(made):
    lacking = replaced(made, b'"GEOLOCATION ', b'"GEOLOCATIONS')
    assert "GEOLOCATION, which the product lacks" in run(scia_nl1, "--region=0,90,0,90", lacking, status=1).err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--cal_pmd=L", "never implemented"),
        ("--cal=P", "no published algorithm"),
        ("--cal=0 -lv1c", "contradict each other"),
        ("-pds_1b -pds_1c", "the same file"),
        ("-pds_1b --cal", "--cal does not go with -pds_1b"),
        ("-pds_1b -no_polV", "-no_polV does not go with -pds_1b"),
        ("-no_mds -pmd", "-pmd needs states"),
        ("-compress", "add -hdf5"),
        ("--state=9:3", "not '9:3'"),
        ("--state=1:99999999999", "from 1 to 70"),
        ("--chan", "needs a value"),
    ],
)
def test_what_cannot_be_honoured_is_refused(words, reason, made):
    assert reason in run(scia_nl1, made, *words.split(), status=2).err
    assert suffixes("in") == {"N1"}


@pytest.mark.parametrize("words", [["--correct-los"], ["--cal", "atbd", "--total-uncertainty"]])
def test_convert_refuses_what_the_layout_has_no_place_for(words, made, nadc):
    assert words[-1] in nadc("convert", made, "--to", "hdf5-legacy", *words, status=2).err
    assert suffixes("in") == {"N1"}
