"""Damaged products get a clear error, and --salvage keeps only what is sound."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_gome.samples import l1 as l1_sample
from tests.gome.helpers import at, read, with_field

FATAL = [
    ("gome-l1", "fsr", "n_b3", -1, "band_3 cannot have -1 records"),
    ("gome-l1", "fsr", "n_fcd", 2, "fcd cannot have 2 records"),
    ("gome-l1", "fsr", "len_fcd", 2**31 - 1, "cut off inside its headers"),
    ("gome-l1", "sph", "n_ref", 3000, "data set sph, record 0"),
    ("gome-l1", "sph", "pr_frmv", 3, "format 3 of GOME level 1 is not known"),
    ("gome-l1", "sph", "pr_frmv", 1, "833 bytes, but its fields need 737"),
    ("gome-l1", "sph", "pmd_entry", 135, "pmd_entry 135 points outside"),
    ("gome-l1", "pir", "start_orbit", b"12x45", "start_orbit cannot be read"),
    ("gome-l1", "fcd", "n_leak", 3, "data set fcd, record 0"),
    ("gome-l1", "fcd", "ind_spec", -1, "ind_spec -1 names none"),
    ("gome-l1", "fcd", "bcr.dectn", at(4, 0), "band_3 outside the detectors"),
    ("gome-l1", "fcd", "bcr.end_band", at(0, 600), "do not fit the 345 pixels"),
    ("gome-l1", "fcd", "spec_par", at((0, 1), -0.1), "wavelengths of channel 1 do not rise"),
    ("gome-l1", "fcd", "tcw_wdt", -3, "tcw_wdt = -3"),
    ("gome-l2", "sph", "n_mol", 3, "data set sph, record 0"),
    ("gome-l2", "fsr", "len_ddr", 389, "389 bytes, but its fields need 390"),
]


@pytest.mark.parametrize(("kind", "dataset", "field", "value", "message"), FATAL)
def test_contradicting_headers_cannot_be_salvaged(kind, dataset, field, value, message, sample, nadc):
    path = with_field(sample(kind), dataset, 0, field, value)
    assert message in nadc("convert", path, "--salvage", *["--cal", "gdp"] * (kind == "gome-l1"), status=1).err
    assert list(Path().iterdir()) == [path]


@pytest.mark.parametrize(
    ("dataset", "field", "value", "message", "lost"),
    [
        ("pcd", "ind_spc", -1, "pcd, record 5, byte", [5]),
        ("pcd", "ind_leak", 2, "ind_leak names none of the 2 sets", [5]),
        ("pcd", "glr.datetime.milliseconds", 10**9, "time is impossible", [5]),
        ("pcd", "ind_spb", at(4, 28), "names record 28 of band_3, which has 28", [5]),
        ("pcd", "ind_spb", at(4, -2), "names record -2 of band_3", [5]),
        ("pcd", "ind_spb", at(4, 6), "more than one measurement claims", [5, 6]),
        ("band_3", "polsen_ind", 24, "polsen_ind names none of the 24 tables", [5]),
    ],
)
def test_a_bad_link_costs_only_its_spectrum(dataset, field, value, message, lost, sample, nadc):
    path = with_field(sample("gome-l1"), dataset, 5, field, value)
    with pytest.raises(nadc_core.ProductError, match=message):
        nadc_core.open(path)
    whole = read(sample("gome-l1"), "earthshine/band_3", "signal", cal="gdp")
    found = read(path, "earthshine/band_3", "signal", cal="gdp", salvage=True)
    np.testing.assert_array_equal(found, np.delete(whole, lost, axis=0))


def test_a_level_2_record_with_an_impossible_time_is_a_fault(sample, nadc):
    path = with_field(sample("gome-l2"), "ddr", 1, "glr.datetime.days", 2**31 - 1)
    assert "ddr, record 1, byte 529: its time is impossible" in nadc("check", path, status=1).out
    assert read(path, "ddr", "record_index", salvage=True, ipixel="0:2").tolist() == [0, 2]


def test_records_that_nothing_points_at_are_kept_apart(sample):
    with nadc_core.open(with_field(sample("gome-l1"), "pcd", 5, "ind_spb", at(4, -1))) as product:
        kept = product["unowned/band_3"]["data_arr"]
        assert product.damage == {"unowned_records": 1}
    np.testing.assert_array_equal(kept, read(sample("gome-l1"), "earthshine/band_3", "data_arr")[5:6])


def test_a_band_without_records_may_have_any_limits():
    Path("sun").write_bytes(l1_sample.build(2, 0, 0, 2, 0))
    path = with_field("sun", "fcd", 0, "bcr.dectn", at(6, 0))
    np.testing.assert_array_equal(*(read(file, "sun/band_1a", "signal", cal="gdp") for file in (path, "sun")))


def test_records_may_be_stored_in_any_order(sample):
    path = with_field(sample("gome-l1"), "pcd", 2, "ind_spb", at(3, 9))
    path = with_field(path, "pcd", 9, "ind_spb", at(3, 2))
    usual, found = (read(file, "earthshine/band_2b", "data_arr") for file in (sample("gome-l1"), path))
    np.testing.assert_array_equal(found[[2, 9, 3]], usual[[9, 2, 3]])


def test_stray_light_is_not_guessed_where_half_a_channel_is_cut_off(sample):
    with nadc_core.open(sample("gome-l1")) as product:
        end = next(d for d in product.datasets if d.name == "band_1b").locate(10).offset + 7
    Path("cut").write_bytes(sample("gome-l1").read_bytes()[:end])
    whole = read(sample("gome-l1"), "earthshine/band_1a", "signal", cal="gdp")
    with nadc_core.open("cut", cal="gdp", salvage=True) as product:
        assert product["earthshine/band_1b"].rows == 10
        assert "earthshine/band_3" not in product.groups
        np.testing.assert_array_equal(product["earthshine/band_1a"]["signal"][0], whole[0])
        assert np.isnan(product["earthshine/band_1a"]["signal"][1:]).all()


def test_salvage_does_not_take_tables_that_a_wrong_count_has_shifted(sample):
    with nadc_core.open(with_field(sample("gome-l1"), "fsr", 0, "n_b2a", 29), salvage=True) as product:
        assert product["earthshine/band_2a"].rows == 24
        assert "earthshine/band_3" not in product.groups


@pytest.mark.parametrize("kind", ["gome-l1", "gome-l2"])
def test_cuts_in_the_headers_and_bytes_at_the_end(kind, sample, nadc):
    content = sample(kind).read_bytes()
    for size in (21, 40, 100, 136):
        Path("cut").write_bytes(content[:size])
        assert "cut off inside its headers" in nadc("info", "cut", status=1).err
    Path("long").write_bytes(content + b"\0")
    assert f"its header says {len(content)}" in nadc("convert", "long", status=1).err


def test_extracted_text_is_named(nadc):
    Path("text").write_text("/*-----*\\\n** GDP Level 0-to-1 Extracting **\n")
    assert "DLR's GOME extraction software" in nadc("info", "text", status=1).err
