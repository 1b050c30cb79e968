"""The damaged reference products against their truth files, and selections against the original extractor."""

import json

import numpy as np
import pytest

import nadc_core
from tests.scia.l0_support import clusters_of, flagged

CASES = ["unordered", "duplicates", "bad_sync", "bad_cluster", "bad_header", "error_counts", "cut_packet", "cut_file"]
MUST, MUST_WITH_CORRECTION, ABSENT = 0, 1, 3
DAMAGE = {
    "duplicates": {"packets_duplicate": 15, "packets_dropped": 15},
    "bad_sync": {"packets_bad_sync": 5, "slots_dropped": 2},
    "bad_cluster": {
        "packets_cluster_corrected": 6,
        "packets_cluster_dropped": 1,
        "clusters_corrected": 12,
        "clusters_dropped": 1,
    },
    "bad_header": {
        "packets_state_id_repaired": 2,
        "packets_time_repaired": 1,
        "packets_packet_id_repaired": 1,
        "packets_wrong_length": 1,
    },
    "error_counts": {"packets_crc_error": 4, "packets_rs_corrected": 2},
    "cut_file": {"packets_unreadable": 1, "packets_dropped": 1, "faults_salvaged": 1},
}


@pytest.fixture(scope="module")
def clean(reference):
    """The clusters of the sound product, their keys in file order, and its slots."""
    with nadc_core.open(reference("scia_l0/clean.N1.xz")) as product:
        index = product["packets"]
        rows = zip(index["time"].tolist(), index["start_pixel"].tolist(), index["clusters"], strict=True)
        keys = [(time, start) for time, starts, count in rows for start in starts[:count]]
        slots = {kind: {n: v.data for n, v in product[kind].read().items()} for kind in ("auxiliary", "pmd")}
        return clusters_of(product), keys, slots


@pytest.mark.parametrize(
    ("case", "correct"), [*((c, True) for c in CASES), ("bad_sync", False), ("bad_cluster", False)]
)
def test_every_cluster_that_must_be_returned_is_and_none_is_wrong(case, correct, clean, reference):
    expected, keys, slots = clean
    truth = np.load(reference(f"scia_l0/{case}.truth.npz"))
    options = {"salvage": case == "cut_file", "no_cluster_correction": not correct}
    with nadc_core.open(reference(f"scia_l0/{case}.N1.xz"), **options) as product:
        found, index = clusters_of(product), product["packets"]
        assert all(values == expected[key] for key, values in found.items())
        is_found, status = np.array([key in found for key in keys]), truth["cluster_status"]
        assert is_found[status <= (MUST_WITH_CORRECTION if correct else MUST)].all()
        assert not is_found[status == ABSENT].any()

        np.testing.assert_array_equal(index["offset"], truth["offset"])
        np.testing.assert_array_equal(index["kept"], truth["keep"])
        for ours, theirs in (("packet_id", "kind"), ("state_index", "state"), ("broadcast_counter", "counter")):
            np.testing.assert_array_equal(index[ours][truth["whole"]], truth[theirs][truth["whole"]], err_msg=ours)
        assert index["quality_flags"][truth["altered"]].all()
        assert not correct or case not in DAMAGE or product.damage == DAMAGE[case]

        for kind, name in (("auxiliary", "elevation_angle"), ("pmd", "data_packet_pmd_meas_b")):
            group, sound = product[kind], slots[kind]
            assert truth["source"][group["packet_index"]].tolist() == sound["packet_index"][: group.rows].tolist()
            is_valid = group["valid"] == 1
            assert (is_valid != sound["valid"][: group.rows]).sum() == (case == "bad_sync")
            assert np.isnat(group["time"][~is_valid]).all()
            for field in (name, "time"):
                np.testing.assert_array_equal(group[field][is_valid], sound[field][: group.rows][is_valid])


def test_repairs_keep_the_stored_values(reference):
    with nadc_core.open(reference("scia_l0/bad_header.N1.xz")) as product:
        for group in (product["packets"], product["detector"]):
            rows = flagged(group, "state_id_repaired")
            assert group["packet_index"][rows].tolist() == [5, 12]
            assert (group["state_id"][rows].tolist(), group["stored_state_id"][rows].tolist()) == ([6, 6], [134, 7])
            for name, flag in (("icu", "time"), ("dsr_time", "time"), ("packet_id", "packet_id")):
                differs = np.flatnonzero(group[name] != group[f"stored_{name}"])
                assert differs.tolist() == flagged(group, f"{flag}_repaired").tolist() != []
    with nadc_core.open(reference("scia_l0/bad_cluster.N1.xz")) as product:
        group = product["damaged_clusters"]
        assert (group["packet_index"][0], group["stored_length"][0], group["length"][0]) == (3, 432, 436)
        assert group["packet_index"][flagged(group, "cluster_dropped")].tolist() == [105]


@pytest.mark.slow
def test_selections_equal_the_original(reference):
    kinds = {"-det": "detector", "-aux": "auxiliary", "-no_det": "auxiliary,pmd"}
    compared = 0
    for entry in json.loads(reference("scia_l0/selections.json").read_text()):
        text = entry["options"]
        # The original has its own rule for times, and drops damaged states unless told not to.
        if "--time" in text or not (entry["case"] == "clean" or text == "-no_qcheck"):
            continue
        options = {"kind": kinds.get(text), "state": text.partition("--state=")[2] or None}
        path, compared = reference(f"scia_l0/{entry['case']}.N1.xz"), compared + 1
        if not entry["states"]:
            with pytest.raises(nadc_core.NothingSelected):
                nadc_core.open(path, **options)
            continue
        with nadc_core.open(path, **options) as product:
            states = [
                product[k]["state_index"] if k in product.groups else [] for k in ("detector", "auxiliary", "pmd")
            ]
            rows = [[n, *(list(of).count(n) for of in states)] for n in product["states"]["state_index"].tolist()]
        assert rows == entry["states"], entry
    assert compared == 12
