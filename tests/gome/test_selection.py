"""Selections, against the lists of the original programs."""

import re

import numpy as np
import pytest

import nadc_core
from nadc_core.model.times import parse_time
from tests.gome.helpers import SCIENCE, case_file, expected, read
from tests.support import slow_but

CASES = ["l1_v1", "l1_v2", "l2_v1", "l2_v2"]
MILLISECOND = np.timedelta64(1, "ms")


def lists(reference, case, pattern):
    """The options that match, each with the places that it keeps."""
    found = expected(reference, case, "select")
    rows = [row for row, option in enumerate(found["options"]) if re.match(pattern, option)]
    assert rows
    return [(str(found["options"][row]), {key: values[row] for key, values in found.items()}) for row in rows]


def kept(product, name, index="record_index"):
    return product[name][index].tolist() if name in product.groups else []


@pytest.mark.parametrize("case", slow_but(CASES, "l1_v2", "l2_v2"))
def test_pixels_bands_and_wavelengths(case, reference):
    path = case_file(reference, case)
    for option, wanted in lists(reference, case, "--(.pixel|band|wave)"):
        options, pixels = dict(word[2:].split("=") for word in option.split()), np.flatnonzero(wanted["earth"])
        if case.startswith("l2"):
            assert read(path, "ddr", "record_index", **options).tolist() == pixels.tolist(), option
            continue
        # The original always writes the PMDs.
        with nadc_core.open(path, kind="nadir,sun,moon,pmd", **options) as product:
            for name, source in (("pcd", "earth"), ("scr", "sun"), ("mcr", "moon")):
                assert kept(product, name) == np.flatnonzero(wanted[source]).tolist(), option
            assert kept(product, "earthshine/pmd", "measurement_index") == np.repeat(pixels, 16).tolist()
            for place, band in enumerate(SCIENCE.values()):
                limits = wanted["first"][place], wanted["last"][place]
                on_detector = kept(product, f"earthshine/{band}", "detector_pixel")
                assert on_detector == (list(range(limits[0], limits[1] + 1)) if limits[0] >= 0 else []), (option, band)
                if on_detector:
                    rows = product["pcd"]["ind_spb"][:, place]
                    assert kept(product, f"earthshine/{band}") == rows[rows >= 0].tolist()


@pytest.mark.parametrize("case", slow_but(CASES, "l1_v2", "l2_v2"))
def test_time_keeps_what_the_original_does_once_its_end_times_are_made_start_times(case, reference):
    tables = {"earth": "pcd", "sun": "scr", "moon": "mcr"} if case.startswith("l1") else {"earth": "ddr"}
    for option, wanted in lists(reference, case, "--time"):
        _, day, start, *rest = option.split()
        ends = parse_time(f"{day} {start}"), parse_time(" ".join([day, *rest][-2:])) + MILLISECOND
        with nadc_core.open(case_file(reference, case), time=[end - 1500 * MILLISECOND for end in ends]) as product:
            for source, name in tables.items():
                assert kept(product, name) == np.flatnonzero(wanted[source]).tolist(), option


@pytest.mark.parametrize("case", slow_but(CASES, "l1_v2", "l2_v2"))
def test_region_keeps_what_the_original_does_and_the_footprints_that_only_cross_the_box(case, reference):
    path, name = case_file(reference, case), "pcd" if case.startswith("l1") else "ddr"
    latitude, longitude = read(path, name, "glr_corners_lat", "glr_corners_lon")
    for option, wanted in lists(reference, case, "--region"):
        south, north, west, east = box = [float(word) for word in option.partition("=")[2].split(",")]
        between = (longitude - west) % 360 <= ((east - west) % 360 or 360)
        by_points = ((latitude >= south) & (latitude <= north) & between).any(axis=1)
        np.testing.assert_array_equal(by_points, wanted["earth"], err_msg=option)
        found = read(path, name, "record_index", region=box)
        assert set(np.flatnonzero(by_points)) <= set(found)
        assert (latitude[found].max(axis=1) > south - 0.2).all()
        assert (latitude[found].min(axis=1) < north + 0.2).all()


@pytest.mark.parametrize(
    ("options", "groups"),
    [
        ({"kind": "sun", "band": "1"}, "scr sun/band_1a sun/band_1b"),
        ({"kind": "pmd"}, "pcd earthshine/pmd scr sun/pmd mcr moon/pmd"),
        ({"kind": "Moon", "band": "4,PMD"}, "mcr moon/band_4 moon/pmd"),
        ({"kind": "earth", "band": "blind,stray2a"}, "pcd earthshine/blnd_pix earthshine/strpix_2a"),
        ({"kind": "nadir", "wave": "750,770"}, "pcd earthshine/band_4"),
        ({"band": "band_3"}, "pcd earthshine/band_3 scr sun/band_3 mcr moon/band_3"),
    ],
)
def test_kinds_and_bands(options, groups, sample):
    with nadc_core.open(sample("gome-l1"), **options) as product:
        assert list(product.groups) == ["pir", "fsr", "sph", "fcd", *groups.split()]


def test_wave_looks_only_at_the_spectra_that_time_leaves(sample):
    wavelength, times = read(sample("gome-l1"), "earthshine/band_3", "wavelength", "time")
    options = {"wave": (wavelength[0, 100], wavelength[0, 110]), "band": "3"}
    assert read(sample("gome-l1"), "earthshine/band_3", "detector_pixel", **options).tolist() == list(range(100, 110))
    early = read(sample("gome-l1"), "earthshine/band_3", "detector_pixel", time=times[[0, 4]], **options)
    assert early.tolist() == list(range(100, 111))


def test_a_band_that_the_chosen_pixels_lack_is_named(sample):
    with nadc_core.open(sample("gome-l1"), xpixel="east,centre,w", band="1") as product:
        assert "earthshine/band_1a" not in product.groups
        assert product.warnings[0].startswith("no earthshine is left of band_1a:")


@pytest.mark.parametrize("kind", ["gome-l2", "gome-l2-v1"])
def test_cloud_and_solar_zenith_angle(kind, sample):
    stored = "irr_icfa_frac" if kind.endswith("v1") else "irr_ocra_cloud_frac"
    cloud, sun = read(sample(kind), "ddr", stored, "glr_sza_toa")
    low, high = np.sort(sun[:, 1])[[20, 90]]
    wanted = np.flatnonzero((cloud <= 0.3) & (sun[:, 1] >= low) & (sun[:, 1] <= high) & (np.arange(120) % 4 < 3))
    assert 5 < len(wanted) < 60
    found = read(sample(kind), "ddr", "record_index", cloud="0,0.3", sunz=(low, high), xpixel="ECW")
    assert found.tolist() == wanted.tolist()


@pytest.mark.parametrize(("value", "places"), [(3, [3]), (range(2), [0, 1]), ([5, -1, 5], [5, 119]), ("*", [119])])
def test_ipixel_from_python(value, places, sample):
    assert read(sample("gome-l2"), "ddr", "record_index", ipixel=value).tolist() == places


@pytest.mark.parametrize(
    ("kind", "options", "status", "message"),
    [
        ("gome-l1", "--ipixel 24", 2, "no position 24 among 24"),
        ("gome-l2", "--ipixel -121:*", 2, "no position -121"),
        ("gome-l2", "--ipixel -1:5", 2, "runs backwards"),
        ("gome-l2", "--ipixel 0:5:0", 2, "MIN:MAX"),
        ("gome-l2", "--ipixel 1-5", 2, "MIN:MAX"),
        ("gome-l2", "--xpixel N", 2, "ECWB"),
        ("gome-l2", "--cloud 0,30", 2, "between 0 and 1"),
        ("gome-l2", "--cal gdp", 2, "does not apply"),
        ("gome-l1", "--cloud 0,1", 2, "does not apply"),
        ("gome-l1", "--band 5", 2, "no band '5'"),
        ("gome-l1", "--kind limb", 2, "no kind 'limb'"),
        ("gome-l1", "--kind sun --ipixel 0", 2, "choose among earthshine"),
        ("gome-l1", "--ipixel 0 --xpixel B", 3, "0 of the 24 ground pixels"),
        ("gome-l1", "--xpixel E --band 1a", 3, "none of the chosen kinds and bands"),
        ("gome-l1", "--wave 900,950", 3, "bands lie between 206.6 and 789.6"),
        ("gome-l1-v1", "--kind moon", 3, "The product covers"),
        ("gome-l2", "--sunz 170,180", 3, "The product covers"),
    ],
)
def test_wrong_and_empty_selections(kind, options, status, message, sample, nadc):
    assert message in nadc("convert", sample(kind), *options.split(), status=status).err
