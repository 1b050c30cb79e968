"""States whose integration times do not divide each other, and states that cannot be used."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, SimulatedState
from tests.support import apart_km, assert_passes_codacheck, patched, slow_but

# Places in a STATES record: the first cluster's first pixel, integration time and data type.
START_PIXEL, INTEGRATION_TIME, DATA_TYPE = 30, 38, 44


def write(ticks, kind="nadir", name="unusual"):
    """Writes a state of two records between two usual ones. Its three clusters take these times in turn."""
    first, last = (SimulatedState("nadir", 6, 1, start, 1, (16,), NARROW[:3]) for start in (0, 100))
    write_states(Path(name), [first, SimulatedState(kind, 7, 1, 20, 2, ticks, NARROW[:3]), last])
    return name


def seconds(group):
    return ((group["time"] - group["time"][0]) / np.timedelta64(1, "s")).tolist()


def record_offset(path, dataset, record):
    with nadc_core.open(path) as product:
        return next(d for d in product.datasets if d.name == dataset).locate(record).offset


def test_times_that_do_not_divide_each_other():
    write((160, 8), name="fine")
    with nadc_core.open(write((160, 40, 16)), state=7) as product, nadc_core.open("fine", state=7) as fine:
        group, halves = product["nadir/cluster_02"], fine["nadir/cluster_02"]
        assert not product.warnings
        assert seconds(group) == [0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5]
        assert (set(group["integration_time"]), set(group["valid"])) == ({2.5}, {1})
        assert group["scan_direction"].tolist() == [0, 2] * 4
        # The first read-out ends with the fifth half second, which is 120 km wide.
        found, expected = (
            [g[f"geo_corner_coord_{axis}"][row, 2:] for axis in ("latitude", "longitude")]
            for g, row in ((group, 0), (halves, 4))
        )
        assert apart_km(*found, *expected).max() < 3


def test_read_outs_that_do_not_fill_their_record():
    with nadc_core.open(write((24, 16, 4)), state=7) as product:
        group, quarters = product["nadir/cluster_02"], product["nadir/cluster_03"]
        assert (seconds(group), group["integration_time"].tolist()) == ([0, 1.5], [1, 1])
        assert group["valid"].all()
        corners, shortest = (g["geo_corner_coord_longitude"] for g in (group, quarters))
        np.testing.assert_array_equal(corners[:, 2:], shortest[[3, 9], 2:])
        assert product["nadir_frac_pol"]["integration_time"].tolist() == [1.5] * 2 + [1] * 2 + [0.25] * 12


@pytest.mark.parametrize("kind", slow_but(["nadir", "limb", "monitoring"], "nadir"))
@pytest.mark.parametrize("ticks", [(160, 40, 16), (24, 16, 4), (24, 16)])
def test_such_states_go_through_the_calibration_and_the_writers(kind, ticks):
    nadc_core.convert(write(ticks, kind), "1c", to="pds1c", cal="atbd")
    nadc_core.convert("unusual", "legacy", to="hdf5-legacy", cal="atbd")
    with nadc_core.open("1c", state=7) as child, nadc_core.open("unusual", state=7, cal="atbd") as parent:
        names = [name for name in parent if name.endswith(("cluster_02", "_pmd", "_frac_pol")) and kind in name]
        assert names
        for name in names:
            for field in ("integration_time", "latitude", parent[name].attrs["main_variable"]):
                np.testing.assert_array_equal(child[name.replace("/in_bu", "")][field], parent[name][field])


def test_coda_takes_such_a_state_too():
    assert_passes_codacheck(write((160, 40, 16)))


def test_read_outs_that_overrun_their_record_are_flagged():
    path = write((16, 8))
    path = patched(path, record_offset(path, "states", 1) + INTEGRATION_TIME + 17, b"\0\x0c")
    with nadc_core.open(path, cal="atbd") as product:
        assert product["nadir/cluster_02"]["valid"].tolist() == [1, 0, 0, 0, 0, 1]
        assert product["nadir/cluster_02"]["signal"].shape == (6, 32)
        assert product["nadir/cluster_01"]["valid"].all()
        assert "index 1 has rows that are marked as not valid" in product.warnings[0]


def test_a_record_with_an_impossible_time_is_flagged():
    path = write((16, 8))
    path = patched(path, record_offset(path, "nadir", 1), b"\x7f")
    with nadc_core.open(path) as product:
        assert product["nadir/cluster_01"]["valid"].tolist() == [1, 0, 1, 1]
        assert np.isnat(product["nadir/cluster_01"]["time"]).tolist() == [False, True, False, False]
    for to in ("hdf5", "pds1c", "hdf5-legacy"):
        assert "time is impossible" in nadc_core.convert(path, to, to=to, cal="atbd").warnings[0]


@pytest.mark.parametrize(
    ("level", "place", "data", "cause"),
    [
        ("pds1b", START_PIXEL, b"\x04\0", "cluster 1 lies outside the detectors"),
        ("pds1c", START_PIXEL, b"\x04\0", "cluster 1 lies outside the detectors"),
        ("pds1b", INTEGRATION_TIME, b"\0\0", "cluster 1 has an integration time"),
        ("pds1b", DATA_TYPE, b"\x02", "len_dsr is"),
    ],
)
def test_an_unusable_state_is_passed_over(level, place, data, cause):
    nadc_core.convert(write((16, 8)), "sound", to=level)
    path = patched("sound", record_offset("sound", "states", 1) + place, data)
    with nadc_core.open(path) as product, nadc_core.open("sound", state=6) as sound:
        np.testing.assert_array_equal(product["nadir/cluster_01"]["signal"], sound["nadir/cluster_01"]["signal"])
        assert f"index 1 is passed over: {cause}" in product.warnings[0]
        assert product.damage == {"states_passed_over": 1}
    nadc_core.convert(path, "child", to="pds1c")
    with nadc_core.open("child") as child:
        assert child["states"].rows == 2
