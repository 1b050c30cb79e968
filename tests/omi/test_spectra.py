"""`nadc.spectra` of OMI, against the reference cases and by hand."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import NothingSelected, UsageError
from nadc_omi.l1b.hdf4 import import_pyhdf
from nadc_omi.l1b.sun import ASTRONOMICAL_UNIT_M, distance_au
from nadc_omi.samples.scene import solar_irradiance
from tests.omi.helpers import write_collection_4
from tests.omi.test_l1b import CASES

EVERYTHING = (200, 600)
PHOTONS_PER_MOL = 6.02214076e19
PIXEL = ("scanline", "ground_pixel")


def spectra(path, wave, result="radiance", **options):
    return nadc_core.spectra(path, wave, result, jobs=1, **options)


def as_swath(found, name):
    """A variable by (line, row, spectral). Lines without a time come last in the table."""
    lines, rows = found["scanline_index"].values, found["row_index"].values
    swath = np.full((lines.max() + 1, rows.max() + 1, found.sizes["spectral"]), np.nan)
    swath[lines, rows] = found[name].values
    return swath


@pytest.mark.parametrize(("case", "band", "prefix"), [case[:3] for case in CASES])
def test_a_single_band_equals_the_reference(case, band, prefix, reference):
    truth, path = np.load(reference(f"omi/{case.partition('.')[0]}.truth.npz")), reference(f"omi/{case}.xz")
    pixels = tuple(truth[f"{prefix}pixels"].T)
    with nadc_core.open(path, false_colour=False) as product:
        is_valid = product[band]["radiance_valid"][pixels] == 1
    assert 0.9 < is_valid.mean() < 1
    found = spectra(path, EVERYTHING, band=band)
    assert_allclose(as_swath(found, "wavelength")[pixels], truth[f"{prefix}wavelength"], rtol=0, atol=1e-4)
    for name, key in (("radiance", "radiance"), ("radiance_uncertainty", "precision")):
        assert_allclose(as_swath(found, name)[pixels], np.where(is_valid, truth[prefix + key], np.nan), rtol=1e-6)


@pytest.mark.parametrize("number", [1, 3, 4])
def test_two_rows_of_uv2_are_averaged_to_each_of_uv1(number, reference):
    """Line 3 starts in a leap second, and so seems to overlap line 4."""
    path, names = reference("omi/uv_c3.he4.xz"), ("radiance", "radiance_precision", "wavelength")
    with nadc_core.open(path) as product:
        wide, narrow = ({name: product[band][name][number].astype(float) for name in names} for band in ("uv1", "uv2"))
        corners = product["uv1"]["latitude_bounds"][number]
    found = spectra(path, (305, 315))
    line = found.isel(measurement=found["scanline_index"].values == number)
    assert found.attrs["warnings"] == "none"
    assert line["row_index"].values.tolist() == list(range(30))
    assert_array_equal(line["latitude_bounds"], corners)
    for row in (0, 14, 29):
        pair = {name: values[2 * row : 2 * row + 2] for name, values in narrow.items()}
        mean_nm = pair["wavelength"].mean(axis=0)
        below = (wide["wavelength"][row] >= 305) & (wide["wavelength"][row] < 309)
        above = (mean_nm >= 309) & (mean_nm <= 315)
        by_hand = {
            "wavelength": [*wide["wavelength"][row, below], *mean_nm[above]],
            "radiance": [*wide["radiance"][row, below], *pair["radiance"].mean(axis=0)[above]],
            "radiance_uncertainty": [
                *wide["radiance_precision"][row, below],
                *np.hypot(*pair["radiance_precision"])[above] / 2,
            ],
        }
        for name, values in by_hand.items():
            assert_allclose(line[name][row, : len(values)], values, rtol=1e-6, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("wave", "dataset"), [((305, 315), "uv1"), ((310, 315), "uv2"), ((305, 308), "uv1")])
def test_row_counts_the_rows_of_the_output_and_changes_no_value(wave, dataset, sample):
    whole, part = spectra(sample("omi-l1b-uv"), wave), spectra(sample("omi-l1b-uv"), wave, row="3,20-21")
    assert part["row_index"].values.tolist() == [3, 20, 21] * 5
    assert set(part["dataset"].values) == {dataset}
    same = whole["radiance"].values[np.isin(whole["row_index"], [3, 20, 21])]
    assert_array_equal(part["radiance"], same[:, : part.sizes["spectral"]])


@pytest.mark.slow
def test_the_row_anomaly_can_be_masked_or_selected(sample):
    masked = spectra(sample("omi-l1b"), (425, 426), row_anomaly="strict")
    assert_array_equal(masked["radiance"].isnull().all("spectral"), np.isin(masked["row_index"], [53, 54]))
    assert spectra(sample("omi-l1b"), (425, 426), where="xtrack_quality == 0").sizes["measurement"] == 24 * 58


def write_by_hand(path, quantity, values, first_nm, modes=("STANDARD_MODE",)):
    """One line of the visible band, with a pixel every nm. `values` is in mol, by (row, column)."""
    rows, across = len(values), "ground_pixel" if quantity == "radiance" else "pixel"
    coefficients = np.stack([np.broadcast_to(first_nm, rows), np.ones(rows)], axis=-1).astype("f4")
    fields = {
        f"OBSERVATIONS/{quantity}": (np.array([values], "f4"), ("scanline", across, "spectral_channel")),
        "OBSERVATIONS/delta_time": (np.array([1000], "i4"), ("scanline",)),
        "INSTRUMENT/wavelength_coefficient": (coefficients[None], ("scanline", across, "n_wavelength_poly")),
        "INSTRUMENT/wavelength_reference_column": (np.array(0, "i2"), ()),
    }
    if quantity == "radiance":
        located = {"latitude": [0, 0, 0], "longitude": [0, 1, 2], "solar_zenith_angle": [0, 60, 90]}
        fields |= {f"GEODATA/{name}": (np.array([own], "f4"), PIXEL) for name, own in located.items()}
    write_collection_4(path, {f"BAND3_{quantity.upper()}/{mode}": fields for mode in modes}, "2010-01-03")


def test_each_row_is_divided_by_its_own_sun_at_its_own_wavelengths():
    write_by_hand("earth.nc", "radiance", np.full((3, 2), 2.0), 402)
    write_by_hand("sun.nc", "irradiance", np.arange(10, 16) * np.array([[1], [2], [3]]), [400, 400.5, 400.25])
    irradiance = np.array([[12, 13], [23, 25], [35.25, 38.25]])
    found = spectra("earth.nc", EVERYTHING, "reflectance", sun="sun.nc")
    assert_allclose(found["solar_irradiance"], irradiance * PHOTONS_PER_MOL, rtol=1e-6)
    assert_allclose(found["reflectance"], np.pi * 2 / irradiance / [[1], [0.5], [np.nan]], rtol=1e-6)
    assert "sun.nc" in found.attrs["auxiliary_files"]
    assert "unconfirmed" in found.attrs["warnings"]
    assert_array_equal(
        spectra("earth.nc", EVERYTHING, "reflectance", sun="sun.nc", row="1")["reflectance"], found["reflectance"][1:2]
    )


def test_a_flagged_solar_pixel_is_not_used(sample):
    shutil.copy(sample("omi-l1b-sun"), "sun.nc")
    with h5py.File("sun.nc", "r+") as file:
        file["BAND3_IRRADIANCE/STANDARD_MODE/OBSERVATIONS/spectral_channel_quality"][0, 0, 7, 400] = 2
    found = as_swath(spectra(sample("omi-l1b"), EVERYTHING, sun="sun.nc", row="6-8"), "solar_irradiance")
    assert np.argwhere(np.isnan(found[0, 6:])).tolist() == [[1, 399], [1, 400]]


def test_the_distance_of_the_sun():
    # Perihelion and aphelion of 2009, and the EarthSunDistance of OMI's irradiance of 22 December 2004.
    known = {"2009-01-04T15": 0.983273, "2009-07-04T02": 1.016666, "2004-12-22T04": 1.4715342e11 / ASTRONOMICAL_UNIT_M}
    assert_allclose([distance_au(np.datetime64(time)) for time in known], list(known.values()), rtol=0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("earth", "sun", "factor", "is_mixed"),
    [
        # The Sun of seed 11 is of 6 January, at 0.9833 AU, and the radiances are of 14 July, at 1.0165 AU.
        ("omi-l1b-c3", "omi-l1b-sun-c3", (0.9833 / 1.0165) ** 2, False),
        ("omi-l1b", "omi-l1b-sun", 1, False),
        ("omi-l1b", "omi-l1b-sun-c3", 0.9833**2, True),
        ("omi-l1b-c3", "omi-l1b-sun", 1.0165**-2, True),
    ],
)
def test_the_sun_is_brought_to_the_distance_of_the_radiances(earth, sun, factor, is_mixed, sample):
    found = spectra(sample(earth), (425, 450), sun=sample(sun, seed=11))
    assert_allclose(np.nanmean(found["solar_irradiance"] / solar_irradiance(found["wavelength"])), factor, rtol=2e-4)
    assert ("their calibrations differ" in found.attrs["warnings"]) == is_mixed


def test_a_stated_distance_counts_before_that_of_the_time(sample):
    shutil.copy(sample("omi-l1b-sun-c3"), "sun.he4")
    pyhdf = import_pyhdf("this test")
    file = pyhdf.HDF.HDF("sun.he4", pyhdf.HDF.HC.WRITE)
    vgroups, vdatas = file.vgstart(), file.vstart()
    swath = vgroups.attach(vgroups.find("Sun Volume VIS Swath"))
    folder = vgroups.attach(swath.tagrefs()[2][1], write=1)
    table = vdatas.create("EarthSunDistance", [("AttrValues", pyhdf.HDF.HC.FLOAT32, 1)])
    table.write([[0.99 * ASTRONOMICAL_UNIT_M]])
    folder.insert(table)
    for close in (table.detach, folder.detach, swath.detach, vdatas.end, vgroups.end, file.close):
        close()
    stated, plain = (
        spectra(sample("omi-l1b-c3"), (425, 426), sun=sun) for sun in ("sun.he4", sample("omi-l1b-sun-c3"))
    )
    assert_allclose(stated["solar_irradiance"], plain["solar_irradiance"] * (0.99 / 1.0165) ** 2, rtol=2e-4)


def test_zoom_mode_needs_the_sun_of_zoom_mode(reference, sample):
    path = reference("omi/zoom_c3.he4.xz")
    found = spectra(path, (425, 426), "reflectance", sun=sample("omi-l1b-sun-c3"))
    assert "measurement 0 of vis_2 for vis" in found.attrs["processing_steps"]
    with pytest.raises(UsageError, match="no irradiance of vis in zoom mode with 60 rows"):
        spectra(path, (425, 426), "reflectance", sun=sample("omi-l1b-sun"))


def test_the_modes_of_one_file_are_kept_apart():
    write_by_hand("earth.nc", "radiance", np.ones((3, 2)), 402, ("STANDARD_MODE", "ZOOM_MODE"))
    found = spectra("earth.nc", EVERYTHING)
    assert found["radiance"].shape == (6, 2)
    assert set(found["dataset"].values) == {"vis", "vis_2"}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "other"), [("omi-l1b", "ultraviolet"), ("omi-l1b-uv", "visible")])
def test_a_window_that_runs_into_the_other_product_gets_a_warning(kind, other, sample):
    assert f"in the {other} product" in spectra(sample(kind), (340, 390), row="0").attrs["warnings"]
    assert spectra(sample(kind), (360, 370), row="0").attrs["warnings"] == "none"


@pytest.mark.slow
def test_the_sun_is_for_omi_alone_among_other_instruments(sample):
    inputs = [sample("omi-l1b"), sample("gome-l1")]
    found = spectra(inputs, (425, 450), "reflectance", sun=sample("omi-l1b-sun"))
    assert "--sun is not used for GOM.LVL13" in found.attrs["warnings"]
    alone = spectra(inputs[1], (425, 450), "reflectance")["reflectance"]
    assert_array_equal(found["reflectance"][: len(alone), : alone.shape[1]], alone)
    assert found.sizes["measurement"] == len(alone) + 24 * 60


def test_the_sun_is_never_overwritten(sample, nadc):
    shutil.copy(sample("omi-l1b-sun"), "sun.nc")
    nadc("spectra", sample("omi-l1b"), "--wave", "425,426", "--sun", "sun.nc", "-o", "sun.nc", "--overwrite", status=1)
    assert [path.read_bytes() for path in Path().iterdir()] == [sample("omi-l1b-sun").read_bytes()]


def test_refusals(sample, hdf5_of):
    refused = [
        ({"result": "reflectance"}, UsageError, "hold no solar irradiance.*\n.*--sun FILE"),
        ({"sun": sample("omi-l1b")}, UsageError, "is a product of type OML1BRVG"),
        ({"sun": hdf5_of("omi-l1b-sun")}, UsageError, "is nadc's own output"),
        ({"kind": "limb"}, UsageError, "all nadir"),
        ({"row": "30-59"}, NothingSelected, "have the rows 0 to 29"),
    ]
    for options, error, message in refused:
        with pytest.raises(error, match=message):
            spectra(sample("omi-l1b-uv"), (305, 315), **options)
