import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from tests.support import apart_km, assert_anticlockwise

CASES = [
    ("arabia_c3.he4", "vis", "", "OML1BRVG"),
    ("socotra_c4.nc", "vis", "", "OML1BRVG"),
    ("zoom_c3.he4", "vis", "", "OML1BRVZ"),
    ("uv_c3.he4", "uv1", "uv1_", "OML1BRUG"),
    ("uv_c3.he4", "uv2", "uv2_", "OML1BRUG"),
]


@pytest.mark.parametrize(("case", "band", "prefix", "product_type"), CASES)
def test_reference_cases(case, band, prefix, product_type, reference):
    stored = np.load(reference(f"omi/{case.partition('.')[0]}.truth.npz"))
    truth = {key.removeprefix(prefix): stored[key] for key in stored}
    with nadc_core.open(reference(f"omi/{case}.xz")) as product:
        assert (product.type, product.orbit, product.warnings) == (product_type, truth["orbit"], [])
        found = {name: variable.data for name, variable in product[band].read().items()}

    leap = np.char.find(truth["utc"], ":60") > 0
    utc = np.char.replace(truth["utc"], ":60", ":59").astype("datetime64[us]") + leap * np.timedelta64(1, "s")
    assert np.abs(found["time"] - utc).max() <= np.timedelta64(1, "ms")
    assert_array_equal(found.get("leap_second", 0), leap)
    assert_array_equal(found["latitude"], truth["latitude"])
    assert_array_equal(found["longitude"], truth["longitude"])
    assert_array_equal(found.get("XTrackQualityFlags", found.get("xtrack_quality", 0)), truth["row_flags"])

    pixels = tuple(truth["pixels"].T)
    assert_allclose(found["wavelength"][pixels], truth["wavelength"], rtol=0, atol=1e-4)
    assert_allclose(found["radiance"][pixels], truth["radiance"], rtol=1e-6)
    assert_allclose(found["radiance_precision"][pixels], truth["precision"], rtol=1e-6)

    assert_anticlockwise(found["latitude_bounds"], found["longitude_bounds"])
    mesh = truth["corner_latitude"][:-1, :-1], truth["corner_longitude"][:-1, :-1]
    error_km = apart_km(found["latitude_bounds"][..., 0], found["longitude_bounds"][..., 0], *mesh)
    assert_array_equal(np.isnan(error_km), np.isnan(truth["latitude"]))
    assert band == "uv1" or np.nanmax(error_km[:, 20:41]) < 0.15
    assert band == "uv1" or np.nanmax(error_km) < 21

    assert ("false_colour" in found) == (band == "vis")
    if band == "vis":
        assert_allclose(found["band_integral"], truth["band_integral"], rtol=1e-5)
        assert_array_equal(found["false_colour_drawn"], truth["drawn"])
        assert np.abs(found["false_colour"].astype(int) - truth["rgb"]).max() <= 1
