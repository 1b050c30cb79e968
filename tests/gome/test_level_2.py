"""What level 2 adds to its stored fields, against HARP and gome_lv2."""

import json
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_gome.l2 import sample as l2_sample
from tests.gome.helpers import case_file, expected, with_field
from tests.support import assert_anticlockwise, assert_same_longitude, harpconvert, replaced, seconds_since_2000

NOT_COMPARED = {"units", "orbit_index", "longitude", "latitude_bounds", "longitude_bounds"}
OURS = {"scan_subindex": "glr_subset_counter", "scan_direction_type": "scan_direction", "index": "record_index"}
GOME_LV2 = {
    "earth_radius": "glr_earth_radius_curvature",
    "error_ozone": "err_ozone",
    "total_ozone": "total_ozone",
    "latitude": "glr_corners_lat",
    "toa_solar_zenith_angle": "glr_sza_toa",
    "irr_total_vcd": "irr_vcd_total",
}


def assert_matches_harp(path, harp):
    with nadc_core.open(path) as product:
        found = {name: variable.data for name, variable in product["ddr"].read().items()}
        assert product.orbit == harp["orbit_index"]
    found["datetime_stop"] = seconds_since_2000(found["time"]) + 1.5
    found["datetime_length"] = found["integration_time"]
    np.testing.assert_allclose(found["datetime_stop"], harp["datetime_stop"], rtol=0, atol=1e-6)
    for name in harp.keys() - NOT_COMPARED:
        # HARP passes on the -1 of a clear sky, and derives an uncertainty from it.
        wanted = np.where(harp[name.removesuffix("_uncertainty")] == -1, np.nan, harp[name])
        ours = found[OURS.get(name) or name.replace("_number_density", "").lower()]
        np.testing.assert_allclose(ours, wanted, rtol=1e-6, err_msg=name)
    # HARP leaves the corners of a back scan clockwise.
    ring = np.where(found["scan_direction"][:, None] == 1, [3, 2, 1, 0], [0, 1, 2, 3])
    np.testing.assert_allclose(found["latitude_bounds"], np.take_along_axis(harp["latitude_bounds"], ring, 1), 1e-6)
    assert_same_longitude(found["longitude_bounds"], np.take_along_axis(harp["longitude_bounds"], ring, 1), 1e-5)
    assert_same_longitude(found["longitude"], harp["longitude"], 1e-5)
    assert_anticlockwise(found["latitude_bounds"], found["longitude_bounds"])


@pytest.mark.parametrize("case", ["l2_v1", "l2_v2"])
def test_reference_products_match_harp_and_the_original(case, reference):
    assert_matches_harp(case_file(reference, case), expected(reference, case, "harp"))
    original = expected(reference, case, "gome_lv2")
    with nadc_core.open(case_file(reference, case)) as product:
        for theirs, ours in GOME_LV2.items():
            np.testing.assert_array_equal(product["ddr"][ours], original[theirs], err_msg=ours)


@pytest.mark.parametrize("kind", ["gome-l2", "gome-l2-v1"])
def test_samples_match_harp(kind, sample):
    harp = harpconvert(sample(kind))
    # With two molecules HARP's NO2 is the error of ozone.
    assert_matches_harp(sample(kind), {k: v for k, v in harp.items() if kind.endswith("v1") or "NO2" not in k})


@pytest.mark.parametrize("version", [1, 2])
def test_a_column_is_found_by_its_name(version):
    molecules = ("2NO2", "1O3", "2O3", "2O3", "1BrO", "1O2-O2", *(f"1X{place}" for place in range(10)))
    Path("product").write_bytes(l2_sample.build(version, 4, 0, l2_sample.WINDOWS_NM, molecules))
    names = ["no2_column", "o3_column", "o3_column_window_2", "o3_column_window_2_3", "bro_column", "o2_o2_column"]
    with nadc_core.open("product") as product:
        group = product["ddr"]
        assert group["mol_pair"].tolist() == list(molecules)
        for place, name in enumerate(names):
            column, percent = group["irr_vcd_total"][:, place], group["irr_vcd_error"][:, place]
            np.testing.assert_array_equal(group[name], column)
            np.testing.assert_allclose(group[f"{name}_uncertainty"], column * percent / 100, rtol=1e-6)


def test_the_version_follows_the_header_not_the_type(sample, nadc):
    path = replaced(sample("gome-l2-v1"), b"TCDO3", b"LVL20")
    assert json.loads(nadc("info", path, "--json").out)["product_format_version"] == "1"
    assert "format '03.00'" in nadc("convert", replaced(sample("gome-l2"), b"02.00", b"03.00"), status=1).err


def test_a_record_without_a_pixel_number_is_not_valid(sample):
    with nadc_core.open(with_field(sample("gome-l2"), "ddr", 0, "glr.pix_nr", 0)) as product:
        group = product["ddr"]
        assert group["valid"][:2].tolist() == [0, 1]
        assert all(np.isnan(group[name][0]).all() for name in ("time", "latitude_bounds", "total_ozone", "o3_column"))
        assert group["tot_ozone"][0] > 0
        assert product.start == group["time"][1]
        assert product.damage == {"blank_records": 1}
