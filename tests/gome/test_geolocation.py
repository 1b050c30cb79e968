"""Times, footprints and angles of level 1."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core import sphere
from nadc_core.simulation import Orbit
from nadc_gome.l1 import geometry
from nadc_gome.samples.common import ORBIT_PIXELS, SCAN_EDGES_DEG, Scan
from tests.gome.helpers import at, case_file, read, with_field
from tests.support import apart_km, assert_anticlockwise

ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")
SECOND = np.timedelta64(1, "s")


def assert_holds_tightly(ring, points, slack_km):
    """All points are inside, and each side comes close to one of them."""
    inward = sphere.normalise(np.cross(ring, np.roll(ring, -1, axis=0)))
    distances_km = inward @ points.reshape(-1, 3).T * sphere.EARTH_RADIUS_KM
    assert distances_km.min() > -slack_km
    assert distances_km.min(axis=1).max() < slack_km


@pytest.mark.parametrize(("case", "counts"), [("l1_v1", [8, 40, 16, 20]), ("l1_v2", [8] * 12)])
def test_a_long_integration_has_the_footprint_of_all_its_pixels(case, counts, reference):
    with nadc_core.open(case_file(reference, case)) as product:
        band, pixels = product["earthshine/band_1a"], product["pcd"]
        assert band["ground_pixel_count"].tolist() == counts
        assert band["footprint_complete"].all()
        assert (band["scan_direction"] == 2).all()
        assert_anticlockwise(band["latitude_bounds"], band["longitude_bounds"])
        rings = sphere.to_vectors(band["latitude_bounds"], band["longitude_bounds"])
        corners = sphere.to_vectors(pixels["latitude_bounds"], pixels["longitude_bounds"])
        centres = sphere.to_vectors(pixels["latitude"], pixels["longitude"])
        for row, (last, count) in enumerate(zip(band["measurement_index"], counts, strict=True)):
            covered = slice(last + 1 - count, last + 1)
            assert_holds_tightly(rings[row], corners[covered], 0.01)
            assert band["time"][row] == pixels["time"][covered.start]
            assert band["solar_zenith_angle"][row] == pytest.approx(pixels["solar_zenith_angle"][covered].mean())
            middle = sphere.to_degrees(centres[covered].sum(axis=0))
            assert apart_km(band["latitude"][row], band["longitude"][row], *middle) < 10


def test_a_short_integration_has_the_stored_footprint(reference):
    with nadc_core.open(case_file(reference, "l1_v2")) as product:
        band, pixels = product["earthshine/band_4"], product["pcd"]
        owners = band["measurement_index"]
        assert 21 not in owners
        assert band["scan_direction"].tolist() == (owners % 4 == 3).tolist()
        assert ((pixels["glr_datetime"][owners] - band["time"]) / SECOND == 1.5).all()
        for name, stored in (("latitude", "glr_corners_lat"), ("longitude", "glr_corners_lon")):
            np.testing.assert_array_equal(band[name], pixels[stored][owners, 4])
            np.testing.assert_array_equal(np.sort(band[f"{name}_bounds"]), np.sort(pixels[stored][owners, :4]))
        assert_anticlockwise(band["latitude_bounds"], band["longitude_bounds"])
        assert band["longitude"].min() < 0 < band["longitude"].max()


@pytest.mark.parametrize("count", [2, 3, 4, 40])
def test_outlines_hold_around_an_orbit_with_its_poles_and_the_date_line(count):
    scan = Scan(ORBIT_PIXELS, whole_orbit=True)
    corners = sphere.to_vectors(*(values[:, :4] for values in scan.corners.values()))
    runs = corners[np.arange(0, ORBIT_PIXELS - count, 37)[:, None] + np.arange(count)]
    for outline, run in zip(geometry.outlines(runs.reshape(-1, 4, 3), np.full(len(runs), count)), runs, strict=True):
        ring = outline[[1, 3, 2, 0]]
        assert_holds_tightly(ring[::-1] if sphere.is_clockwise(ring) else ring, run, 1e-6)


def test_two_forward_pixels_make_one_forward_strip(sample):
    path = with_field(sample("gome-l1"), "band_3", 5, "time_int", 32)
    with nadc_core.open(path) as product:
        band, pixels = product["earthshine/band_3"], product["pcd"]
        assert (band["ground_pixel_count"][5], band["scan_direction"][5]) == (2, 0)
        ends = (pixels[name][[4, 5, 5, 4], [1, 3, 2, 0]] for name in ("glr_corners_lat", "glr_corners_lon"))
        assert apart_km(band["latitude_bounds"][5], band["longitude_bounds"][5], *ends).max() < 3


def test_pixels_before_a_gap_or_the_start_are_not_covered():
    end = Orbit(np.datetime64("1999-01-01"), 0, 0).time(1.5 * np.array([0, 1, 2, 3, 9, 10, 11]))
    pixels, counts, wanted = geometry.covered_pixels(end, np.array([1, 5, 6, 6]), np.array([6, 12, 0.375, 3]), 1.5)
    assert pixels.tolist() == [0, 1, 3, 4, 5, 6, 5, 6]
    assert (counts.tolist(), wanted.tolist()) == ([2, 3, 1, 2], [4, 8, 1, 2])


def test_a_footprint_that_starts_before_the_product_says_so(sample):
    path = with_field(sample("gome-l1"), "band_1a", 0, "time_int", 256)
    counts, complete = read(path, "earthshine/band_1a", "ground_pixel_count", "footprint_complete")
    assert (counts.tolist(), complete.tolist()) == ([8, 8, 8], [0, 1, 1])


def test_angles_brought_to_the_surface_agree_with_those_that_format_2_stores(reference):
    with nadc_core.open(case_file(reference, "l1_v2")) as product:
        p = {name.removeprefix("glr_"): variable.data for name, variable in product["pcd"].read().items()}
    between, ratio = p["sza_n_azmang"] - p["line_sight_n_azmang"], 1 + p["sath"] / p["ertr"]
    sun, view, azimuth = geometry.at_surface(p["sza_n_solarzn"], p["line_sight_n_linosght"], between, ratio[:, None])
    np.testing.assert_allclose(sun, p["sza_b_solarzn"], atol=0.05)
    np.testing.assert_allclose(view, p["line_sight_b_linosght"], atol=0.05)
    assert np.abs((azimuth - p["sza_b_azmang"] + p["line_sight_b_azmang"] + 180) % 360 - 180).max() < 0.1
    np.testing.assert_array_equal(p["solar_zenith_angle"], p["sza_b_solarzn"][:, 1])


@pytest.mark.parametrize("group", ["pcd", "earthshine/band_1a"])
def test_both_formats_give_the_same_standard_angles(group, sample):
    derived, stored = (read(sample(kind), group, *ANGLES) for kind in ("gome-l1-v1", "gome-l1"))
    np.testing.assert_allclose(derived, stored, atol=0.02)


def test_the_angles_of_pmd_samples_follow_the_mirror_through_nadir(sample):
    found = read(sample("gome-l1"), "earthshine/pmd", *ANGLES)
    scan, ticks = Scan(24, whole_orbit=False), np.arange(24 * 16) + 0.5
    mirror = np.interp(ticks / 16 % 4, range(5), SCAN_EDGES_DEG)
    seen = scan.orbit.ground_point(ticks * 0.09375, mirror + 0.01)
    sun, view = scan.orbit.solar_angles(ticks * 0.09375, seen), scan.orbit.viewing_angles(ticks * 0.09375, seen)
    errors = np.abs(np.subtract(found, [sun[0], view[0], np.abs((sun[1] - view[1] + 180) % 360 - 180)]))
    assert errors.max() < 0.15


def test_a_corner_that_is_no_number_spoils_only_the_footprints_that_hold_it(sample):
    path = with_field(sample("gome-l1"), "pcd", 9, "glr.corners.lat", at(0, np.inf))
    assert np.isnan(read(path, "earthshine/band_1a", "latitude")).tolist() == [False, True, False]


def test_pmd_text_has_a_short_record_for_each_sample(sample, nadc):
    options = "--cal-pmd LPI --datasets earthshine/pmd --fields signal --ipixel 2 --to ascii -o out"
    nadc("convert", sample("gome-l1"), *options.split())
    lines = Path("out.earthshine.pmd.txt").read_text().splitlines()
    times = [line.split(" | ")[2] for line in lines if "| time " in line]
    assert (len(times), times[1]) == (16, "1999-07-14T11:07:03.093750Z")
    signals = [lines[place + 1].split() for place, line in enumerate(lines) if "| signal (" in line]
    np.testing.assert_array_equal(
        np.array(signals, np.float32), read(sample("gome-l1"), "earthshine/pmd", "signal", cal="LPI")[32:48]
    )
