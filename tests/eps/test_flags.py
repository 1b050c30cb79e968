"""The flags of a record in its rows, a subset that is marked by a digit, and a leap second."""

import struct

import numpy as np
import pytest

import nadc_core
from nadc_eps.stored import members
from nadc_specs.eps import gome2_scan
from tests.support import shared


def quality_offset(version, key):
    quality = members(gome2_scan.head("earthshine", version))["PCD_BASIC"]
    return quality.offset + quality.dtype["PCD_BASIC"].fields[key][1]


def flag_warnings(product):
    return [warning for warning in product.warnings if "flagged" in warning]


@pytest.mark.parametrize(("kind", "version"), [("gome2-l1b", 13), ("gome2-l1b-v10", 10)])
@pytest.mark.parametrize(
    "name", ["DEGRADED_INSTR_MDR", "DEGRADED_PROC_MDR", "F_MISS", "F_INV_UTC", "F_MODE_GEOLOCATION"]
)
def test_a_scans_flag_shows_in_its_read_outs(kind, version, name, pieces, sample):
    records = pieces(kind)
    offset = {"DEGRADED_INSTR_MDR": 20, "DEGRADED_PROC_MDR": 21}.get(name) or quality_offset(version, name)
    records[records.places(8, 6)[1]][offset] = 255
    with nadc_core.open(records.write(), band="3") as product, nadc_core.open(sample(kind), band="3") as sound:
        band = product["earthshine/band_3"]
        np.testing.assert_array_equal(band[name], band["scan_index"] == 1)
        np.testing.assert_array_equal(band["valid"], sound["earthshine/band_3"]["valid"])
        assert f"flagged: {name} in 1;" in flag_warnings(product)[0]
        assert not flag_warnings(sound)
    with nadc_core.open("changed", band="3", kind="earthshine", where=f"{name} != nominal") as product:
        assert product["earthshine/band_3"]["scan_index"].tolist() == [1] * 32


@pytest.mark.parametrize(
    ("band", "index", "bits", "expected"),
    [("3", 4, 0x4000_0001, [1, 31]), ("1a", 0, 0x2000_0000, [2]), ("1a", 0, 0x0000_0100, [0, 1, 2, 3])],
)
def test_saturation_belongs_to_a_read_out_of_one_band(band, index, bits, expected, pieces):
    records = pieces("gome2-l1b")
    struct.pack_into(">I", records[records.places(8, 6)[0]], quality_offset(13, "F_SAT") + 4 * index, bits)
    with nadc_core.open(records.write()) as product:
        assert np.flatnonzero(product[f"earthshine/band_{band}"]["F_SAT"]).tolist() == expected
        assert not product["earthshine/band_4"]["F_SAT"].any()
        assert "F_SAT in 1;" in flag_warnings(product)[0]
    with nadc_core.open("changed", band="4") as product:
        assert not flag_warnings(product)


def test_saturation_holds_for_the_whole_scan_in_older_formats(pieces):
    records = pieces("gome2-l1b-v10")
    records[records.places(8, 6)[0]][quality_offset(10, "F_SAT") + 4] = 1
    with nadc_core.open(records.write(), band="3", kind="earthshine", where="F_SAT == saturated") as product:
        assert product["earthshine/band_3"]["scan_index"].tolist() == [0] * 32


@pytest.mark.parametrize(("name", "offset"), [("DEGRADED_INST_MDR", 20), ("DEGRADED_PROC_MDR", 21)])
def test_a_lines_flag_shows_beside_its_spectra(name, offset, pieces):
    records = pieces("iasi-l1c")
    records[records.places(8, 2)[1]][offset] = 1
    with nadc_core.open(records.write(), channels="1", where=f"{name} == degraded") as product:
        assert product["mdr/spectra"]["radiance"].size == 120
        assert set(product["mdr/spectra"]["line_index"].tolist()) == {1}
        assert f"flagged: {name} in 1;" in flag_warnings(product)[0]


def test_a_subset_may_be_marked_by_a_digit(pieces):
    records = pieces("iasi-l1c")
    records.pop()
    records.set_header("SUBSETTED_PRODUCT", 1)
    with nadc_core.open(records.write(), channels="1") as product:
        assert any("the records themselves are followed" in warning for warning in product.warnings)
    records.set_header("SUBSETTED_PRODUCT", 0)
    with pytest.raises(nadc_core.ProductError, match="cut off"):
        nadc_core.open(records.write())


@pytest.mark.parametrize(("seconds_off", "expected"), [(0, 1), (-1, 1), (3600, 0)])
def test_an_announced_leap_second_is_no_gap(seconds_off, expected, pieces):
    records = pieces("gome2-l1b")
    first, second = (records[place] for place in records.places(8, 6)[:2])
    day = struct.unpack_from(">H", first, 8)[0]
    struct.pack_into(">HI", first, 8, day, 86_395_000)
    struct.pack_into(">HI", second, 8, day + 1, 0)
    leap = np.datetime64("2000-01-01") + np.timedelta64(day + 1, "D") + np.timedelta64(seconds_off, "s")
    records.set_header("LEAP_SECOND", 1)
    records.set_header("LEAP_SECOND_UTC", f"{leap.item():%Y%m%d%H%M%S}Z")
    with nadc_core.open(records.write(), band="3") as product:
        assert product["earthshine/band_3"]["valid"][[0, 32]].tolist() == [0, expected]


def test_the_reported_files():
    with nadc_core.open(shared("reports", "gome2-scan-after-leap-second", "gome2_leap.nat.xz"), band="3") as product:
        assert product["earthshine/band_3"]["valid"].tolist() == [0] + [1] * 7
    with nadc_core.open(shared("reports", "eps-subset-flag-as-digit", "iasi_subset.nat.xz"), channels="1") as product:
        assert product["mdr/spectra"]["radiance"].shape == (1, 30, 4, 1)
