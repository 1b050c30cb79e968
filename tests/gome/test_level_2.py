"""What level 2 adds to its stored fields, against HARP and gome_lv2."""

import json
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core import sphere
from nadc_gome.samples import l2 as l2_sample
from tests.gome.helpers import case_file, expected, with_field
from tests.support import assert_anticlockwise, assert_same_longitude, harpconvert, replaced, seconds_since_2000

NOT_COMPARED = {"units", "orbit_index", "longitude", "latitude_bounds", "longitude_bounds"}
OURS = {"scan_subindex": "glr_subset_counter", "scan_direction_type": "scan_direction", "index": "record_index"}
ANGLES = {"solar_zenith": "sza", "line_of_sight": "line_sight", "relative_azimuth": "rel_azi"}
RENAMED = """
earth_radius:glr_earth_radius_curvature satellite_geodetic_height:glr_sat_geodetic_height error_ozone:err_ozone
ground_pixel_number:glr_pix_nr subsetcounter:glr_subset_counter latitude:glr_corners_lat
irr_total_vcd:irr_vcd_total irr_error_vcd:irr_vcd_error irr_slant_doas:irr_doas_slant
irr_sland_doas:irr_doas_slant irr_error_doas:irr_doas_error irr_ozone_temperature:irr_doas_temperature
irr_ozone_ring_corr:irr_doas_ring_factor irr_ghost_column:irr_gvc_ghost irr_cloud_amf:irr_amf_cld_top
irr_cloud_ams:irr_amf_cld_top irr_error_cloud_amf:irr_amf_cld_top_error irr_intensity_ground:irr_amf_int_ground
irr_intensity_cloud:irr_amf_int_cld_top irr_intensity_measured:irr_amf_int_measured irr_cloud_frac:irr_icfa_frac
irr_cloud_pres:irr_icfa_press irr_err_cloud_frac:irr_icfa_err_frac irr_err_cloud_pres:irr_icfa_err_press
irr_surface_pres:irr_icfa_surf_press irr_cca_cloud_frac:irr_icfa_cca_cld_frac irr_cld_frac:irr_ocra_cloud_frac
irr_pixel_gradient:irr_stats_pix_col_grad irr_error_cld_frac:irr_ocra_cloud_frac_error
irr_cld_height:irr_rocinn_height irr_error_cld_height:irr_rocinn_height_error irr_cld_press:irr_rocinn_pressure
irr_error_cld_press:irr_rocinn_pressure_error irr_cld_albedo:irr_rocinn_albedo
irr_error_cld_albedo:irr_rocinn_albedo_error irr_surface_press:irr_surface_pressure
"""
GOME_LV2 = {
    **{f"satellite_{theirs}_angle": f"glr_{ours}" for theirs, ours in ANGLES.items()},
    **{f"toa_{theirs}_angle": f"glr_{ours}_toa" for theirs, ours in ANGLES.items()},
    **{f"irr_indx_{part}": f"irr_{part}_flag" for part in ("vcd", "doas", "amf", "icfa", "stats")},
    **dict(pair.split(":") for pair in RENAMED.split()),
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
    with nadc_core.open(case_file(reference, case)) as product:
        found = {name: variable.data for name, variable in product["ddr"].read().items()}
    milliseconds = (found["glr_datetime"] - np.datetime64("1950-01-01")) // np.timedelta64(1, "ms")
    found["utc_date"], found["utc_time"] = np.divmod(milliseconds, 86_400_000)
    found["longitude"] = found["glr_corners_lon"].astype(np.float64) % 360
    for place, name in enumerate(("rms", "chi2", "fit", "iter")):
        found[f"irr_{name}_doas"] = found["irr_doas_stats"][..., place]
    for name, wanted in expected(reference, case, "gome_lv2").items():
        np.testing.assert_array_equal(np.nan_to_num(found[GOME_LV2.get(name, name)], nan=-1), wanted, err_msg=name)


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


@pytest.mark.parametrize("case", ["l2_v1", "l2_v2"])
def test_quantities_match_harp(case, reference):
    harp = expected(reference, case, "harp")
    names = {"o3_column": "O3_column_number_density"}
    names |= {"no2_column": "NO2_column_number_density"} if case == "l2_v1" else {}
    names |= {name: name for name in ("cloud_fraction", "cloud_top_pressure")}
    with nadc_core.open(case_file(reference, case)) as product:
        for ours, theirs in names.items():
            for ending in ("", "_uncertainty"):
                wanted = np.where(harp[theirs] == -1, np.nan, harp[theirs + ending])
                np.testing.assert_allclose(product.quantity(ours)[ours + ending], wanted, rtol=1e-6)
        np.testing.assert_allclose(product.quantity("surface_pressure")["surface_pressure"], harp["surface_pressure"])


def test_the_viewing_angle_is_negative_left_of_the_track(sample):
    with nadc_core.open(sample("gome-l2")) as product:
        pixels = product.quantity("signed_viewing_zenith_angle")
        angle, subset = pixels["signed_viewing_zenith_angle"], pixels["glr_subset_counter"]
        np.testing.assert_array_equal(np.abs(angle), np.abs(pixels["viewing_zenith_angle"]))
        centres = sphere.to_vectors(pixels["latitude"], pixels["longitude"])
    track = centres[subset == 1]
    left = np.cross(track[0], track[-1])
    outer = (subset == 0) | (subset == 2)
    np.testing.assert_array_equal(angle[outer] < 0, centres[outer] @ left > 0)
