import struct
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_eps.samples.gome2 import write_plan
from nadc_eps.stored import members
from nadc_specs.eps import gome2_scan
from tests.support import assert_anticlockwise, harpconvert, seconds_since_2000

BANDS = ("1a", "1b", "2a", "2b", "3", "4", "pp")
USUAL = (4, 32, 32, 32, 32, 32, 8, 8, 0, 0)
EARTHSHINE = ("earthshine", USUAL)


def columns(group):
    return {name: variable.data for name, variable in group.read().items()}


def assert_close(found, expected, **tolerance):
    np.testing.assert_allclose(found, expected, **({"rtol": 1e-12} | tolerance))


def in_head(key):
    return members(gome2_scan.head("earthshine", 13))[key].offset


def test_read_outs_agree_with_coda(case, reference):
    coda = np.load(reference(f"eps/{case}_gome_coda.npz"))
    with nadc_core.open(reference(f"eps/{case}_gome.nat.xz")) as product:
        scans = product["earthshine/scans"]
        assert_close(scans["INTEGRATION_TIMES"], coda["integration_times"])
        assert_close(scans["GEO_EARTH_CENTRE_longitude"], coda["fixed_centre"][..., 1])
        assert_close(scans["CLOUD_FIT_1"], coda["cloud_fit_1"])
        signal = "sun_normalised_radiance" if coda["output_selection"].any() else "radiance"
        for band in BANDS:
            group = product[f"earthshine/band_{band}"]
            found, pixels = columns(group), coda[f"band{band}_pixel"]
            expected = {key.partition("_")[2]: coda[key] for key in coda if key.startswith(f"band{band}_")}
            assert group.attrs["main_variable"] == signal
            np.testing.assert_array_equal(found["scan_index"], expected["line"])
            np.testing.assert_array_equal(found["readout_in_scan"], expected["readout"])
            assert_close(found[signal][:, pixels], expected["radiance"])
            assert_close(found[f"{signal}_uncertainty"][:, pixels], expected["error"])
            assert_close(np.nansum(found[signal], axis=1), expected["sum"])
            assert_close(found["wavelength"][:, pixels], expected["wavelength"][expected["line"]])
            assert ("latitude" in found) == ("centre" in expected)
            if "centre" in expected:
                assert_close(np.stack([found["latitude"], found["longitude"]], -1), expected["centre"])
            if "time" in expected:
                assert_close(
                    seconds_since_2000(found["time"]) + found["integration_time"],
                    expected["time"] / 1e3,
                    rtol=0,
                    atol=1e-3,
                )
                np.testing.assert_array_equal(found["scan_direction"], np.array([2, 0, 1])[expected["direction"]])
            if band != "pp":
                assert_close(found["STOKES_FRACTION"][:, pixels], expected["stokes"])
                names = ("solar_zenith", "solar_azimuth", "viewing_zenith", "viewing_azimuth")
                assert_close(np.stack([found[f"{name}_angle"] for name in names], -1), expected["angles"])
                assert_close(np.sort(found["latitude_bounds"]), np.sort(expected["corners"][..., 0]))
                assert_anticlockwise(found["latitude_bounds"], found["longitude_bounds"])
            for kind in (kind for kind in ("sun", "moon", "calibration") if f"{kind}_band{band}_radiance" in coda):
                other = product[f"{kind}/band_{band}"]
                assert_close(other[other.attrs["main_variable"]][:, pixels], coda[f"{kind}_band{band}_radiance"])


def test_usable_read_outs_their_times_and_the_solar_reference_agree_with_harp(case, reference):
    harp = np.load(reference(f"eps/{case}_gome_harp.npz"))
    with nadc_core.open(reference(f"eps/{case}_gome.nat.xz")) as product:
        band = product["earthshine/band_3"]
        line, readout, valid, seconds = (
            band[k] for k in ("scan_index", "readout_in_scan", "valid", "integration_time")
        )
        assert line[(readout == 0) & (valid == 1)].tolist() == harp["line"][harp["slot"] == 0].tolist()
        assert valid[readout > 0].all()
        rows = np.flatnonzero((seconds == 0.1875) & (valid == 1))
        slots = np.flatnonzero(np.isin(harp["line"], line[rows]))
        # HARP gives the end of the integration.
        ends = harp["datetime"][slots] - 0.1875 * harp["datetime_late"][slots]
        assert_close(seconds_since_2000(band["time"][rows]) + 0.1875, ends, rtol=0, atol=1e-3)
        placed = ~harp["wrong_set"][slots]
        assert_close(band["latitude"][rows][placed], harp["latitude"][slots][placed])
        assert_close(product["viadr_smr"]["SMR"][0].ravel()[harp["pixel"]], harp["sun_reference"])


def test_clouds_belong_to_the_read_outs_that_harp_gives_them(reference):
    path = reference("eps/midlat_gome.nat.xz")
    harp = harpconvert(path, "-a", "keep(cloud_fraction,cloud_top_pressure)")
    with nadc_core.open(path) as product:
        band = product["earthshine/band_4"]
        for name in ("cloud_fraction", "cloud_top_pressure"):
            found = band[name][band["valid"] == 1]
            both = np.isfinite(found + harp[name])
            assert both.mean() > 0.5
            assert_close(found[both], harp[name][both])


@pytest.mark.parametrize("kind", ["gome2-l1b", "gome2-l1b-v10"])
def test_clouds_are_missing_for_snow_failed_fits_and_longer_integrations(kind, sample):
    with nadc_core.open(sample(kind)) as product:
        scans, fraction = product["earthshine/scans"], product["earthshine/band_4"]["cloud_fraction"]
        fitted = (scans["CLOUD_FIT_MODE"] == 0) & (scans["CLOUD_FAIL_FLAG"] == 0)
        np.testing.assert_array_equal(fraction[:96], np.where(fitted, scans["CLOUD_FIT_2"], np.nan)[:3].ravel())
        assert np.isnan(fraction[96:]).all()


@pytest.mark.parametrize("version", [4, 11, 13])
def test_times_and_directions_of_slow_bands_by_hand(version):
    write_plan(version, Path("slow"), [("earthshine", (1, 2, 4, 8, 32, 32, 8, 8, 0, 0))] * 2)
    with nadc_core.open("slow") as product:
        for band, starts, directions in [
            ("1a", [-6], [2]),
            ("1b", [-3, 0], [2, 0]),
            ("2a", [-1.5, 0, 1.5, 3], [1, 0, 0, 0]),
        ]:
            group = product[f"earthshine/band_{band}"]
            assert ((group["time"] - product.start) / np.timedelta64(1, "s")).tolist() == [*starts, *np.add(starts, 6)]
            assert group["scan_direction"].tolist() == directions * 2
            assert group["valid"].tolist() == [0] + [1] * (group.rows - 1)


def test_read_out_0_is_unusable_after_a_gap_another_kind_or_a_change():
    changed = ("earthshine", (2, *USUAL[1:]))
    plan = [EARTHSHINE, EARTHSHINE, ("dummy", ()), EARTHSHINE, ("sun", USUAL), EARTHSHINE, changed, changed]
    write_plan(13, Path("broken"), plan)
    with nadc_core.open("broken") as product:
        for band in (product["earthshine/band_4"], product["earthshine/band_pp"]):
            assert band["valid"][band["readout_in_scan"] == 0].tolist() == [0, 1, 0, 0, 0, 1]


def test_wavelengths_are_selected_in_format_4_which_stores_them_inside_the_spectra():
    write_plan(4, Path("old"), [EARTHSHINE] * 2)
    with nadc_core.open("old") as whole, nadc_core.open("old", wave=(420, 450)) as part:
        band, window = whole["earthshine/band_3"], part["earthshine/band_3"]
        inside = ((band["wavelength"] >= 420) & (band["wavelength"] <= 450)).any(axis=0)
        assert 0 < inside.sum() < len(inside)
        np.testing.assert_array_equal(window["radiance"], band["radiance"][:, inside])


def test_bands_and_wavelengths_are_selected_without_changing_a_value(sample):
    path = sample("gome2-l1b")
    with (
        nadc_core.open(path) as whole,
        nadc_core.open(path, band="2,3,pmd", wave=(390, 420), kind="earthshine") as part,
    ):
        assert [name for name in part.groups if "/" in name] == [
            f"earthshine/{n}" for n in ("scans", "band_2b", "band_3", "band_pp", "band_ps")
        ]
        for name in ("earthshine/band_2b", "earthshine/band_3"):
            wavelength = whole[name]["wavelength"]
            inside = ((wavelength >= 390) & (wavelength <= 420)).any(axis=0)
            assert part[name]["spectral_pixel_index"].tolist() == np.flatnonzero(inside).tolist()
            for field in ("wavelength", "radiance", "radiance_uncertainty", "STOKES_FRACTION"):
                np.testing.assert_array_equal(part[name][field], whole[name][field][:, inside])


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ("--band 5", 2, "no band '5'"),
        ("--kind limb", 2, "no kind"),
        ("--kind moon", 3, "earthshine, calibration, sun"),
        ("--wave 900,950", 3, "790 nm"),
    ],
)
def test_a_selection_that_cannot_match_says_why(words, status, text, sample, nadc):
    assert text in nadc("convert", sample("gome2-l1b"), *words.split(), status=status).err


def test_scans_and_unplaced_pmds_follow_the_selected_read_outs(sample):
    path = sample("gome2-l1b-v10")
    with nadc_core.open(path, time=("2009-07-14T09:45:07", "09:45:08"), kind="earthshine") as product:
        assert product["earthshine/scans"]["scan_index"].tolist() == [1]
        centre = product["earthshine/band_4"]["latitude"][0], product["earthshine/band_4"]["longitude"][0]
    with nadc_core.open(path, near=(*centre, 1), band="4,pp") as product:
        scans = set(product["earthshine/band_4"]["scan_index"])
        assert len(scans) < 4
        assert (
            set(product["earthshine/scans"]["scan_index"]) == set(product["earthshine/band_pp"]["scan_index"]) == scans
        )


def test_a_moving_border_between_bands_is_padded_and_raw_pmds_stand_apart(pieces):
    write_plan(13, Path("narrow"), [EARTHSHINE] * 2)
    records = pieces(Path("narrow"))
    second = records[-1]
    # Band 1A gives its last pixel to PMD p. The elements shift, which does not matter here.
    place = second.index(struct.pack(">10H", 41, 22, 4, 59, 64, 64, 15, 15, 35, 35))
    second[place : place + 14] = struct.pack(">7H", 40, 22, 4, 59, 64, 64, 16)
    second += bytes(8 * 16 - 4 * 12)
    second[4:8] = struct.pack(">I", len(second))
    with nadc_core.open(records.write()) as product, nadc_core.open("narrow") as before:
        for field in ("radiance", "wavelength"):
            values = product["earthshine/band_1a"][field]
            np.testing.assert_array_equal(values[:5, :40], before["earthshine/band_1a"][field][:5, :40])
            assert np.isnan(values[:, 40]).tolist() == [False] * 4 + [True] * 4
        assert product["earthshine/band_pp"]["wavelength"].shape == (8, 15)
        assert product["earthshine/band_pp_raw"]["wavelength"].shape == (8, 16)


def test_two_kinds_of_signal_in_one_product_never_share_a_variable(pieces):
    records = pieces("gome2-l1b")
    records[records.places(8, 6)[1]][in_head("OUTPUT_SELECTION")] = 1
    with nadc_core.open(records.write()) as product:
        band = product["earthshine/band_3"]
        np.testing.assert_array_equal(np.isnan(band["radiance"][:, 0]), band["scan_index"] == 1)
        np.testing.assert_array_equal(np.isnan(band["sun_normalised_radiance"][:, 0]), band["scan_index"] != 1)


def test_a_band_without_a_set_gets_no_position_and_the_set_is_kept(pieces):
    records = pieces("gome2-l1b")
    start = in_head("UNIQUE_INT")
    records[records.places(8, 6)[1]][start : start + 4] = struct.pack(">i", 1_234_567)
    with nadc_core.open(records.write()) as product:
        band = product["earthshine/band_1a"]
        for values in (band["latitude"], band["solar_zenith_angle"], band["READOUT_START_TIME"]):
            np.testing.assert_array_equal(np.isnan(values), band["scan_index"] == 1)
        assert "band_1a has no position in 1 scans" in product.warnings[-1]
        assert product["earthshine/geo_earth_actual_1"]["scan_index"].tolist() == [1] * 4


@pytest.mark.parametrize(
    ("offset", "data", "text"),
    [
        (in_head("GEO_REC_LENGTH"), b"\xff\xff", "need at least"),
        (in_head("GEO_REC_LENGTH"), b"\x00\x03", "need"),
    ],
)
def test_a_record_that_contradicts_itself_is_a_fault_and_keeps_its_number(offset, data, text, pieces, nadc):
    records = pieces("gome2-l1b")
    records[records.places(8, 6)[1]][offset : offset + len(data)] = data
    error = nadc("convert", records.write(), status=1).err
    assert "data set earthshine, record 1" in error
    assert text in error
    assert "OUTPUT_SELECTION" in nadc("inspect", "changed", "earthshine", "--record", 1).out
    with nadc_core.open("changed", salvage=True) as product:
        band = product["earthshine/band_1a"]
        assert band["scan_index"][::4].tolist() == [0, 2, 3, 4]
        assert not band["valid"][4]


def test_the_version_of_a_record_outranks_the_format_of_the_product(pieces):
    records = pieces("gome2-l1b")
    records.set_header("FORMAT_MAJOR_VERSION", 12)
    del records[records.places(7, 5)[0]]
    records.set_header("SUBSETTED_PRODUCT", "T")
    with nadc_core.open(records.write()) as product:
        assert "CLOUD_AVHRR_CLOUD_FRAC" in product["earthshine/scans"]


def test_a_scan_that_names_another_version_but_has_the_same_layout_is_read(pieces, sample):
    records = pieces("gome2-l1b")
    records[records.places(8, 6)[1]][3] += 1
    with nadc_core.open(records.write(), band="3") as product, nadc_core.open(sample("gome2-l1b"), band="3") as sound:
        np.testing.assert_array_equal(product["earthshine/band_3"]["radiance"], sound["earthshine/band_3"]["radiance"])
        assert "fit one layout" in product.warnings[-1]
