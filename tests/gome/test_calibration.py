"""How steps are asked for, and what they say of themselves."""

from pathlib import Path

import cf_units
import numpy as np
import pytest

import nadc_core
from nadc_core.model import group as group_module
from nadc_gome.legacy.commands import gome_lv1
from nadc_gome.samples import l1 as l1_sample
from nadc_gome.samples.instrument import earth_albedo
from tests.gome.helpers import at, case_file, read, with_field


def calibrations(product):
    names = ("earthshine/band_1a", "earthshine/band_3", "sun/band_3", "moon/band_3", "earthshine/pmd", "sun/pmd")
    return " ".join(product[name].attrs["calibration"] for name in names)


@pytest.mark.parametrize(
    ("options", "expected", "warning"),
    [
        ({}, "none none none none none none", ""),
        ({"cal": "GDP"}, "LAFSNPIU LFSNPIU LFSNBIU LFSNIU LPIU LIU", ""),
        ({"cal": "gdp, albedo"}, "LAFSNPIa LFSNPIa LFSNBIa LFSNIa LPI LI", ""),
        ({"cal": "reflectance"}, "LAFSNPIaR LFSNPIaR LFSNBIa LFSNIa LPI LI", ""),
        ({"cal_nadir": "LNIaR"}, "LNIaR LNIaR none none none none", ""),
        ({"cal": "radiance"}, "I I I I I I", "'radiance' names step I alone"),
        ({"cal": "dark,normalise,radiance"}, "LNI LNI LNI LNI LI LI", ""),
        ({"cal": "IaU"}, "Ia Ia Ia Ia I I", "step U was left out"),
        ({"cal": "LN", "cal_sun": "none", "cal_pmd": "gdp"}, "LN LN none LN LPIU LIU", ""),
        ({"cal_moon": "LAFSNIU", "cal_nadir": "dark"}, "L L none LFSNIU none none", ""),
        ({"cal_sun": "LP"}, "none none L none none none", "step P means nothing in --cal-sun"),
    ],
)
def test_which_steps_run(options, expected, warning, sample):
    with nadc_core.open(sample("gome-l1"), **options) as product:
        assert calibrations(product) == expected
        assert [text[: len(warning)] for text in product.warnings] == [warning] * bool(warning)


def test_each_step_is_a_processor_and_is_recorded(sample, nadc):
    listing = nadc("plugins").out
    assert all(f"step {letter}: " in listing for letter in "LAFSNPBIaRU")
    with nadc_core.open(sample("gome-l1"), cal="B", cal_pmd="P") as product:
        assert product.steps == ["gome-polarisation: step P on earthshine PMDs", "gome-bsdf: step B on sun"]


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--cal", "LAFj", "jumps between channels"),
        ("--cal-nadir", "d", "coefficients are not in the product"),
        ("--cal", "gdp,degradation", "coefficients are not in the product"),
        ("--cal", "LNa", "needs the radiance response"),
        ("--cal", "LNIR", "needs the albedo"),
        ("--cal-sun", "LX", "no GOME step 'LX'"),
        ("--cal", "lafs", "no GOME step"),
        ("--cal", "atbd", "no GOME step"),
        ("--cal", "", "empty"),
    ],
)
def test_wrong_steps_are_refused(option, value, message, sample, nadc):
    assert message in nadc("convert", sample("gome-l1"), option, value, status=2).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("group", "cal", "units"),
    [
        ("earthshine/band_3", "LF", "count"),
        ("earthshine/band_3", "LN", "count/s"),
        ("earthshine/band_3", "LNI", "W/(cm3 sr)"),
        ("earthshine/band_3", "LI", "J/(cm3 sr)"),
        ("earthshine/band_3", "gdp", "1/(s cm2 sr nm)"),
        ("earthshine/band_3", "gdp,a", "1/sr"),
        ("earthshine/band_3", "reflectance", "1"),
        ("sun/band_3", "NBI", "W/cm3"),
        ("sun/band_3", "gdp", "1/(s cm2 nm)"),
        ("moon/pmd", "LI", "1"),
    ],
)
def test_units_follow_the_steps(group, cal, units, sample):
    with nadc_core.open(sample("gome-l1"), cal=cal) as product:
        found = product[group].variables["signal"].attrs["units"]
    assert cf_units.Unit(found).convert(1.0, units) == pytest.approx(1)
    # To udunits a steradian is a plain number.
    assert ("sr-1" in found) == ("sr" in units)


def test_calibration_finds_the_light_that_the_sample_was_made_from(sample):
    with nadc_core.open(sample("gome-l1"), cal="LFNBIa") as product:
        band, clouds = product["earthshine/band_3"], product["pcd"]["cr_cloud_frac"]
        light = earth_albedo(band["wavelength"], clouds) * np.cos(np.radians(band["solar_zenith_angle"]))[:, None]
        assert np.median(np.abs(band["signal"] / light - 1)) < 0.002
        np.testing.assert_allclose(np.median(product["sun/band_3"]["signal"]), 1, rtol=0.01)


def test_neither_selection_nor_block_size_changes_a_calibrated_value(reference, monkeypatch):
    path = case_file(reference, "l1_v2")
    names = ("signal", "latitude_bounds", "record_index")
    whole = {band: read(path, f"earthshine/band_{band}", *names, cal="gdp") for band in ("1a", "1b", "2b")}
    monkeypatch.setattr(group_module, "BLOCK_BYTES", 50_000)
    for band, (signal, bounds, index) in whole.items():
        options = {"cal": "gdp", "band": band, "ipixel": "15:70", "xpixel": "EB", "wave": (260, 330)}
        with nadc_core.open(path, **options) as product:
            part = product[f"earthshine/band_{band}"]
            rows = np.searchsorted(index, part["record_index"])
            columns = part["detector_pixel"] - product.native.key_data.pixels(f"band_{band}").start
            np.testing.assert_array_equal(part["signal"], signal[np.ix_(rows, columns)])
            np.testing.assert_array_equal(part["latitude_bounds"], bounds[rows])


def test_step_a_leaves_out_what_it_has_no_rule_for(sample):
    path = with_field(sample("gome-l1"), "band_1a", 1, "time_int", 64)
    with nadc_core.open(path, cal="A") as product:
        band = product["earthshine/band_1a"]
        assert np.isnan(band["peltier_offset"]).tolist() == [False, True, False]
        np.testing.assert_allclose(
            band["data_arr"][:, 0] - band["signal"][:, 0], np.nan_to_num(band["peltier_offset"]), atol=1e-4
        )
        assert product.warnings == ["step A has no factor for 6 s, and left 1 spectra of band 1a alone"]
    Path("short").write_bytes(l1_sample.build(2, 0, 12, 0, 0))
    with nadc_core.open("short", cal="LA") as product:
        assert product["earthshine/band_1a"].attrs["calibration"] == "L"
        assert "step A was left out" in product.warnings[0]


@pytest.mark.parametrize(
    ("dataset", "field", "value", "warning"),
    [
        ("pcd", "pol_par", at([0, 1, 2, 6], -1), "no polarisation curve for 1 ground pixels"),
        ("band_3", "time_int", 0, "integration time of 0"),
    ],
)
def test_a_spectrum_that_cannot_be_calibrated_is_nan_with_a_warning(dataset, field, value, warning, sample):
    with nadc_core.open(with_field(sample("gome-l1"), dataset, 5, field, value), cal="gdp") as product:
        missing = np.isnan(product["earthshine/band_3"]["signal"])
        assert missing[5].all()
        assert missing.sum() == missing.shape[1]
        assert warning in product.warnings[0]


def test_a_pixel_without_gain_is_marked(sample):
    path = with_field(sample("gome-l1"), "fcd", 0, "p2p_gain", at((1, 200), 0))
    pixels, marked, signal = read(path, "sun/band_2b", "detector_pixel", "zero_gain", "signal", cal="F")
    assert pixels[marked == 1].tolist() == pixels[signal[0] == 0].tolist() == [200]


def test_the_instrument_header_is_read_where_the_sph_points(sample):
    moved = with_field(sample("gome-l1"), "sph", 0, "pmd_entry", 31)
    usual, found = (read(path, "sun/pmd", "signal") for path in (sample("gome-l1"), moved))
    np.testing.assert_array_equal(found[:15], usual[1:16])


def test_there_is_no_reflectance_from_a_solar_zenith_angle_of_90_degrees_on(sample):
    path = sample("gome-l1")
    for record, degrees in enumerate((89.9, 90, 90.1, 140)):
        path = with_field(path, "pcd", record, "glr.sza_b", at(1, (degrees, 0)), f"night{record}")
    albedo = read(path, "earthshine/band_3", "signal", cal="gdp,albedo")
    found, zenith = read(path, "earthshine/band_3", "signal", "solar_zenith_angle", cal="reflectance")
    np.testing.assert_allclose(zenith[:4], [89.9, 90, 90.1, 140])
    assert np.isfinite(albedo[:5, 500]).all()
    assert np.isnan(found[:5]).all(axis=1).tolist() == [False, True, True, True, False]
    np.testing.assert_allclose(found[0], albedo[0] * 1800, rtol=1e-4)  # pi over the sine of 0.1 degrees


def test_the_original_command_gives_no_reflectance(sample, capsys):
    assert gome_lv1(["-hdf5", "--cal_nadir=reflectance", str(sample("gome-l1"))]) != 0
    assert "nadc convert --cal reflectance" in capsys.readouterr().err
    assert not list(Path().iterdir())
