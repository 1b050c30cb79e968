import json
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import sphere
from nadc_scia.l2 import coadding, nadir
from nadc_scia.l2.coadding import EffectivePixels, SubPixels
from tests.support import (
    apart_km,
    assert_anticlockwise,
    assert_same_longitude,
    harpconvert,
    patched,
    read_hdf5,
    replaced,
    seconds_since_2000,
)

OFFLINE = ["ol2_v0", "ol2_v2_edge", "ol2_v3", "ol2_v4"]
HARP_RING = [0, 2, 3, 1]


def by_data_set(path):
    found = {}
    for key, values in np.load(path).items():
        name, field = key.split(".")
        found.setdefault(name, {})[field] = values
    assert found
    return found


def in_harp_order(group, name):
    """Our ring is anticlockwise for a back scan too, where HARP's is not."""
    return np.where((group["scan_direction"] == 1)[:, None], group[name][:, [0, 3, 2, 1]], group[name])


@pytest.mark.parametrize("case", [*OFFLINE, "nl2", "rv2_353", "rv2_400"])
def test_effective_pixels(case, reference):
    with nadc_core.open(reference(f"scia_l2/{case}.N1.xz")) as product:
        for name, expected in by_data_set(reference(f"scia_l2/{case}.pixels.npz")).items():
            group = product[name]
            for ours, theirs in (("subpixel_first", "first"), ("subpixel_count", "count"), ("scan_direction", "scan")):
                assert_array_equal(group[ours], expected[theirs])
            assert_allclose(group["latitude"], expected["latitude"], rtol=0, atol=1e-9)
            assert_same_longitude(group["longitude"], expected["longitude"], 1e-9)
            assert_allclose(
                in_harp_order(group, "latitude_bounds"), expected["corner_latitude"][:, HARP_RING], rtol=0, atol=1e-9
            )
            assert_same_longitude(
                in_harp_order(group, "longitude_bounds"), expected["corner_longitude"][:, HARP_RING], 1e-9
            )
            assert_anticlockwise(group["latitude_bounds"], group["longitude_bounds"])
            if not case.startswith("rv2"):
                for ours, theirs in (("sol_zen", "sza"), ("los_zen", "los"), ("rel_azi", "azi")):
                    assert_allclose(group[f"{ours}_angle_toa"], expected[theirs], rtol=0, atol=1e-4)
                for field in ("earth_rad", "sat_geod_ht", "cloud_fraction"):
                    assert_allclose(group[field], expected[field], rtol=2e-6)


def assert_matches_harp(group, harp, sound):
    """`sound` marks the records whose geometry HARP gets right."""
    is_profile = "altitude_bounds" in harp
    renamed = {
        "column_number_density": "vertical_column",
        "temperature": "tangent_temp",
        "datetime_length": "integration_time",
    }
    if "cl_frac" in group:
        renamed |= {
            "cloud_fraction": "cl_frac",
            "cloud_top_height": "cl_top_height",
            "cloud_top_pressure": "cl_top_pres",
        }
        renamed["absorbing_aerosol_index"] = "aero_abso_ind"
    for key, expected in harp.items():
        name = key.split("_", 1)[1] if key[0].isupper() else key
        if key in ("orbit_index", "index", "geometry_valid"):
            continue
        if key == "datetime_start":
            assert_allclose(seconds_since_2000(group["time"]), expected, rtol=0, atol=1e-6)
        elif name.endswith("validity"):
            assert_array_equal(group["flag_vcd_flags"], expected)
        elif key == "scan_direction_type":
            assert_array_equal(group["scan_direction"][sound], expected[sound])
        elif key.startswith(("latitude", "longitude")):
            assert_same_longitude(
                (in_harp_order(group, key) if "bounds" in key else group[key])[sound], expected[sound], 1e-9
            )
        elif key.endswith("angle"):
            assert_allclose(group[key][sound], expected[sound], rtol=0, atol=1e-4)
        else:
            for old, new in renamed.items():
                name = name.replace(old, new)
            found = group[name].astype(float)
            if key == "H2O_column_number_density_uncertainty" and group.variables["vcd_err"].attrs["units"] != "1":
                found *= group["vertical_column"]  # HARP takes this absolute error for a relative one
            if is_profile and found.ndim > 1:
                for profile, levels in zip(found, group["n_main"], strict=True):
                    axes = (0, 1) if name.endswith("avk") else (0,)
                    used = profile[(slice(levels),) * len(axes)]
                    used[...] = np.flip(used, axes)
            if name.endswith("bounds"):
                found[:, 1, 1] = expected[:, 1, 1]  # HARP repeats the lower bound here
            blank = (group["valid"] == 0).reshape(-1, *[1] * (found.ndim - 1)) & (
                name not in ("cloud_fraction", "integration_time")
            )
            assert_allclose(found, np.where(blank, np.nan, expected), rtol=2e-6, err_msg=key)


@pytest.mark.parametrize("case", OFFLINE)
def test_against_harp_reference(case, reference):
    with nadc_core.open(reference(f"scia_l2/{case}.N1.xz")) as product:
        for name, harp in by_data_set(reference(f"scia_l2/{case}.harp.npz")).items():
            assert_matches_harp(product[name], harp, harp.get("geometry_valid", slice(None)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nad_uv0_o3", "nad_ir3_co", "clouds_aerosol"])
def test_our_sample_against_harp(name, sample):
    with nadc_core.open(sample("scia-ol2")) as product:
        assert_matches_harp(product[name], harpconvert(sample("scia-ol2"), "-o", f"dataset={name}"), slice(None))


def test_profiles_of_different_lengths_are_padded_at_the_bottom(sample):
    with nadc_core.open(sample("scia-ol2")) as product:
        group = product["lim_uv0_o3"]
        assert len(set(group["n_main"])) > 1
        for name in ("number_density", "volume_mixing_ratio", "altitude_bounds", "number_density_avk"):
            first = group[name] if group[name].ndim == 2 else group[name][..., 1]
            assert_array_equal(np.isfinite(first), np.arange(first.shape[1]) < group["n_main"][:, None])
        # The sample's air density is 3.1e16 molecules/cm3 for each hPa.
        assert_allclose(
            group["number_density"], group["volume_mixing_ratio"] * 3.1e16 * group["tangent_pressure"], rtol=1e-6
        )
        assert np.isfinite(product["occ_uv0_o3"]["latitude"]).all()


def test_a_record_without_geolocation_is_reported_and_kept(reference):
    with nadc_core.open(reference("scia_l2/ol2_v2_edge.N1.xz")) as product:
        assert product.damage == {"records_without_position": 1}
        assert "nad_uv5_so2: no position for 1 of" in product.warnings[0]
        assert "from record 5" in product.warnings[0]
        assert np.isfinite(product["nad_uv5_so2"]["vertical_column"][5])


def test_repaired_meteo_corners_are_within_a_kilometre(reference):
    rings = []
    for case in ("rv2_353", "rv2_400"):
        with nadc_core.open(reference(f"scia_l2/{case}.N1.xz")) as product:
            assert any("reconstructed" in warning for warning in product.warnings) == (case == "rv2_353")
            rings += [product["o3_vertical_column"][name] for name in ("latitude_bounds", "longitude_bounds")]
    assert apart_km(*rings).max() < 1


def test_meteo_corners_are_not_guessed_without_a_version(sample, nadc):
    path = replaced(sample("scia-rv2"), b"SCIA/4.00", b"SCIA/test")
    assert "does not tell how corners are stored" in nadc("convert", path, status=1).err
    nadc("convert", path, "--no-geolocation")


def test_viewing_angle_correction(reference):
    path, expected = reference("scia_l2/nl2.N1.xz"), np.load(reference("scia_l2/nl2.pixels.npz"))
    with nadc_core.open(path) as plain, nadc_core.open(path, correct_viewing_angle=True) as corrected:
        group = corrected["doas_0_o3"]
        assert_allclose(group["viewing_zenith_angle_at_top"], expected["doas_0_o3.los_toa"], rtol=0, atol=1e-4)
        assert_allclose(group["viewing_angle_factor"], expected["doas_0_o3.vcd_factor"], rtol=0, atol=1e-5)
        assert_allclose(
            group["vertical_column"], plain["doas_0_o3"]["vcd"] * expected["doas_0_o3.vcd_factor"], rtol=1e-5
        )
        assert_array_equal(group["vcd"], plain["doas_0_o3"]["vertical_column"])
        assert_array_equal(corrected["doas_1_no2"]["vertical_column"], plain["doas_1_no2"]["vcd"])


@pytest.mark.parametrize("kind", ["scia-ol2", "scia-rv2-early"])
def test_viewing_angle_correction_is_for_near_real_time_products_only(kind, sample, nadc):
    assert "does not apply" in nadc("convert", sample(kind), "--correct-viewing-angle", status=2).err


def with_value(nadc, original, path, dataset, field, record, stored):
    (row,) = json.loads(nadc("inspect", original, dataset, field, "--record", record, "--json").out)
    return patched(path, row["offset"], stored)


def test_cloud_means_by_hand(sample, nadc):
    path = original = sample("scia-ol2")
    for record, values in enumerate([(0.2, 10, 1), (0.6, 2, 2), (0.0, 99, np.nan), (0.2, np.nan, 6), (0.9, 50, 50)]):
        for field, value in zip(("cl_frac", "cl_top_height", "aero_abso_ind"), values, strict=True):
            path = with_value(nadc, original, path, "clouds_aerosol", field, record, struct.pack(">f", value))
    path = with_value(nadc, original, path, "clouds_aerosol", "quality_flag", 4, b"\xff")
    with nadc_core.open(path) as product:
        scan, single = product["nad_ir3_co"], product["nad_uv0_o3"]
        assert scan["subpixel_count"][0] == 5
        assert scan["cloud_fraction"][0] == pytest.approx(1.0 / 4)
        assert scan["absorbing_aerosol_index"][0] == pytest.approx(9 / 3)
        assert scan["cloud_top_height"][0] == pytest.approx((0.2 * 10 + 0.6 * 2) / 0.8)
        assert_allclose(single["cloud_top_height"][:5], [10, 2, np.nan, np.nan, np.nan])


def test_a_low_sun_is_flagged_and_gets_no_correction(sample, nadc):
    path = original = sample("scia-nl2")
    for record, angle in enumerate([89.9, 90]):
        path = with_value(
            nadc, original, path, "geolocation", "sol_zen_angle_toa", record, struct.pack(">3f", *[angle] * 3)
        )
    with nadc_core.open(path, correct_viewing_angle=True) as product:
        assert product["doas_0_o3"]["sun_below_horizon"][:2].tolist() == [0, 1]
        assert np.isnan(product["doas_0_o3"]["vertical_column"][:2]).tolist() == [False, True]


def test_warnings_for_early_software(sample, nadc):
    path = sample("scia-nl2")
    with nadc_core.open(path) as product:
        assert not product.warnings
        starts, sizes = product.native.places("clouds_aerosol")
    for end in starts + sizes:
        path = patched(path, end - 19, struct.pack(">f", 1))
    path = replaced(replaced(path, b'"DOAS_1_O3 ', b'"UNUSED    '), b'"DOAS_1_NO2', b'"DOAS_1_O3 ')
    messages = nadc("convert", path).err
    assert "all cloud fractions are 1" in messages
    assert "DOAS_1_O3" in messages
    assert "DOAS_1_O3" not in nadc("convert", replaced(path, b"SCIA/3.53", b"SCIA/5.04", "later")).err


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["scia-ol2", "scia-rv2-early"])
def test_pixels_may_straddle_the_stretches_that_are_held(kind, sample, monkeypatch):
    nadc_core.convert(sample(kind), "whole.h5")
    monkeypatch.setattr(nadir, "STRETCH_SUBPIXELS", 37)
    nadc_core.convert(sample(kind), "parts.h5")
    np.testing.assert_equal(read_hdf5("parts.h5"), read_hdf5("whole.h5"))


def test_subpixels_must_tile_the_integration():
    def times(*seconds):
        return np.array(seconds, "datetime64[s]").astype("datetime64[us]")

    first, count = coadding.find_subpixels(
        times(0, 1, 0, 4, 5, 3, 1),
        np.array([2, 3, 1.5, 2, 2, 1, 0]),
        coadding.TimeIndex(times(0, 1, 2, 4, 5)),
        np.ones(5),
    )
    assert first.tolist() == [0, -1, -1, 3, -1, -1, -1]
    assert count.tolist() == [2, -1, -1, 2, -1, -1, -1]


def test_a_mixed_pixel_that_is_no_whole_scan_has_no_footprint():
    edges = np.array([[0, 1], [1, 2], [2, 0], [0, 1]])
    corners = sphere.to_vectors(np.array([0.1, -0.1, 0.1, -0.1]), -edges[:, [0, 0, 1, 1]])
    sub = SubPixels(corners, sphere.normalise(corners.sum(axis=1)))
    assert sub.is_back.tolist() == [False, False, True, False]
    pixels = EffectivePixels(sub, np.array([0, 2, 0]), np.array([3, 2, 4]))
    assert pixels.scan.tolist() == [2, 2, 2]
    assert np.isnan(pixels.centres()[:, 0]).tolist() == [False, True, True]


def test_region_uses_the_effective_pixel(sample):
    with nadc_core.open(sample("scia-ol2")) as product:
        latitude, longitude = (product["nad_uv0_o3"][name][3] for name in ("latitude", "longitude"))
    box = (latitude - 0.001, latitude + 0.001, longitude - 0.001, longitude + 0.001)
    with nadc_core.open(sample("scia-ol2"), region=box) as product:
        assert 0 not in product["nad_uv0_o3"]["record_index"]
        assert 0 in product["nad_ir3_co"]["subpixel_first"]
