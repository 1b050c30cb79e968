"""scia_nl0 against the original's files and selections."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from nadc_scia.legacy.nl0 import main as scia_nl0
from tests.scia import legacy_support as old
from tests.scia.legacy_support import contents, here, numbers, run
from tests.support import slow_but

KIT = "scia_l0"
SWAPPED_WORDS = (".data_hdr.rdv", ".data_hdr.id", ".pmtc_1", ".flags", ":channel", ":ratio_hdr")
SELECTIONS = 22


@pytest.fixture
def clean(reference):
    return here(reference(f"{KIT}/clean.N1.xz"))


@pytest.fixture(scope="module")
def coda(reference):
    return dict(np.load(reference(f"{KIT}/clean.coda.npz")))


@pytest.fixture(scope="module")
def original(reference, coda):
    """The original's file with its three bugs mended."""
    found = contents(reference(f"{KIT}/clean.legacy.h5.xz"))
    counters = next(values for key, values in coda.items() if key.endswith("el_encoder_counter")).reshape(-1, 5, 16)
    in_order = sorted(found, key=lambda key: re.findall(r"_(\d{3})/", key))
    for key in in_order:
        if key.endswith(SWAPPED_WORDS):
            found[key] = found[key].byteswap()
        elif key.endswith("/mds0_pmd"):
            found[key] = found[key].replace("[2,7]", "[7,2]")
        elif key.endswith("packet.data"):
            found[key] = found[key].reshape(-1, 200, 7, 2)
        elif key.endswith("ele_encode_cntr"):
            right, counters = np.split(counters, [len(found[key])])
            np.testing.assert_array_equal(found[key] & 0xFFFF, right >> 4)
            found[key] = right.astype(np.uint32)
    return found


def test_the_hdf5_file_is_the_originals(clean, original):
    assert run(scia_nl0, "-hdf5", clean).err == ""
    found = contents("clean.N1.h5")
    old.assert_same_contents(found, original)
    listed = {key: text.replace("[2,7]", "[7,2]") for key, text in old.listing(KIT).items()}
    assert {key: found[key] for key in listed} == listed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "others", "attribute"),
    [("-det", "mds0_aux|mds0_pmd", "NoAuxiliary,NoPMD"), ("-aux", "mds0_det|mds0_pmd|cluster", "NoDetector,NoPMD")],
)
def test_the_manuals_examples(clean, original, option, others, attribute):
    run(scia_nl0, "-hdf5", option, clean)
    expected = {key: values for key, values in original.items() if not re.search(others, key)}
    old.assert_same_contents(contents("clean.N1.h5"), expected | {"/@MeasurementDataSets": np.bytes_(attribute)})


def test_chosen_channels_keep_their_cluster_numbers(clean, original):
    run(scia_nl0, "--chan=2,8", "--state=6", "-det", clean)
    found = contents("clean.N1.h5")
    wanted = [f"/nadir_000/cluster_{number:02d}" for number in (7, 8, 9, 10, 11, 54, 55, 56)]
    expected = {key: values for key, values in original.items() if key.startswith(tuple(wanted))}
    old.assert_same_contents({key: found[key] for key in found if key.startswith("/nadir_000/cluster")}, expected)
    counters = [np.unique(original[f"/nadir_000/cluster_{n}/mds0_cluster:bcps"]) for n in ("09", "55")]
    both = np.unique(np.concatenate(counters), return_counts=True)
    assert found["/nadir_000/mds0_det:bcps"].tolist() == both[0].tolist()
    assert found["/nadir_000/mds0_det:num_chan"].tolist() == both[1].tolist()
    assert (found["/@Bands"], found["/@StateID"]) == (b"2,8", b"6")


@pytest.mark.parametrize("number", slow_but(range(SELECTIONS), 0, 5, 10))
def test_the_originals_selections(reference, number):
    selections = json.loads(reference(f"{KIT}/selections.json").read_text())
    assert len(selections) == SELECTIONS
    case, options, expected = selections[number].values()
    file = here(reference(f"{KIT}/{case}.N1.xz"))
    # The dump is quicker than HDF5, which has a group for each cluster.
    printed = run(scia_nl0, "-ascii", *options.split(), file, status=0 if expected else 3)
    clocks = (
        [value for n, label, value in old.fields(f"{file}.info") if label.startswith("ICU") and n < 100]
        if expected
        else []
    )
    found = {}
    for suffix in sorted(suffix for suffix in old.suffixes(file) if "_" in suffix):
        times = re.findall(r"on_board_time +\| +(\d+)", Path(f"{file}.{suffix}").read_text())
        row = found.setdefault(int(suffix[4:]), [clocks.index(times[0]), 0, 0, 0])
        row[1 + ("det", "aux", "pmd").index(suffix[:3])] = len(times)
    assert found == dict(enumerate(expected))
    if case != "clean":
        assert printed.err.count("-no_qcheck keeps it") == 5 - len(expected)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["unordered", "bad_cluster", "bad_header"])
def test_a_repaired_product_gives_the_clean_ones_clusters(reference, original, case):
    file = here(reference(f"{KIT}/{case}.N1.xz"))
    run(scia_nl0, "-o", "out", file)
    found, compared = contents("out.h5"), 0
    for data in (key for key in found if key.endswith("mds0_data:")):
        counters = data.replace("mds0_data:", "mds0_cluster:bcps")
        rows = np.searchsorted(original[counters], found[counters])
        np.testing.assert_array_equal(found[data], original[data][rows], strict=True)
        compared += len(rows)
    assert compared >= (np.load(reference(f"{KIT}/{case}.truth.npz"))["cluster_status"] <= 1).sum()


def test_the_dump_is_the_originals(clean, coda, reference):
    run(scia_nl0, "-ascii", clean)
    assert old.own_line_counts(clean) == old.line_counts(KIT, clean)
    mended = {"Elevation encoder counter": "el_encoder_counter", "packet_id-apid-vcid": "app_id_vcid"}
    assert {label for _, label, _, _ in old.differences_from_excerpts(KIT, "clean.txt")} == mended.keys()

    def printed(kind, label):
        return np.concatenate([numbers(f"{clean}.{kind}_{state:03d}", label) for state in range(5)])

    def stored(name):
        return next(values for key, values in coda.items() if key.endswith(name))

    is_used = stored("pmtc_sync_pattern") != 0
    np.testing.assert_array_equal(printed("aux", "Elevation encoder counter"), stored("el_encoder_counter")[is_used])
    assert set(printed("aux", "packet_id-apid-vcid")) == set(stored("app_id_vcid"))
    np.testing.assert_array_equal(printed("det", "Pixel Data"), coda["cluster.pixel_data"])
    np.testing.assert_array_equal(printed("det", "Detector Temperature"), stored("detector_temperature"))
    offsets = np.load(reference(f"{KIT}/clean.truth.npz"))["offset"]
    listed = [int(value) for n, label, value in old.fields(f"{clean}.info") if label == "Offset in file" and n >= 100]
    assert sorted(listed) == offsets.tolist()


def test_the_info_file_has_the_quality_bits(reference):
    def flagged(case):
        file = here(reference(f"{KIT}/{case}.N1.xz"))
        run(scia_nl0, "-ascii", "-no_mds", file)
        return {(n, label): int(v) for n, label, v in old.fields(f"{file}.info") if "Quality" in label and v != "0"}

    assert flagged("bad_sync").items() >= {(0, "Quality DET_MDS"): 16, (103, "Quality"): 64}.items()
    assert flagged("duplicates")[2, "Quality DET_MDS"] == 1
    assert flagged("unordered")[2, "Quality PMD_MDS"] == 2


def test_the_period_is_recorded(clean):
    run(scia_nl0, "-pmd", "--time", "2004-06-01", "15:52:03.750", "15:52:03.750", clean)
    with h5py.File("clean.N1.h5") as file:
        assert set(file) == {"MPH", "SPH", "limb_000"}
        assert file.attrs["StartDate"] == b"01-JUN-2004 15:52:03.750"
