"""The window, the Sun, reflectance and brightness temperature, through a stranger's plugin and by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import UsageError
from nadc_core.plugin import Option
from tests.plugins import plug_in

NAN = np.nan
SUN_NM = np.arange(398.0, 408.0)
# Akima's spline gives a parabola back exactly.
SUN = (SUN_NM, 100 + (SUN_NM - 400) ** 2)


def test_each_spectrum_gets_its_own_pixels_in_ascending_order(stranger):
    wavelengths = [[403, 402, 401, 400], [404.5, 403.5, 402.5, 401.5], [NAN, NAN, 401, 399], [420, 421, 422, 423]]
    band = stranger.piece("band", [0, 1, 2, 3], 1, wavelengths, np.arange(16).reshape(4, 4))
    found = nadc_core.spectra(stranger.product(band), (401, 403))
    assert_array_equal(found["wavelength"], [[401, 402, 403], [401.5, 402.5, NAN], [401, NAN, NAN]])
    assert_array_equal(found["radiance"], [[2, 1, 0], [7, 6, NAN], [10, NAN, NAN]])
    assert found["radiance"].dims == ("measurement", "spectral")
    assert found["radiance"].attrs["units"] == "count/(s nm cm2 sr)"
    assert found["valid"].values.tolist() == [1, 1, 1]
    assert not {"radiance_uncertainty", "solar_irradiance"} & set(found)


def test_reflectance_by_hand(stranger):
    columns = {"solar_zenith_angle": [0, 60, 89.9, 90, 120, NAN], "radiance_uncertainty": np.full((6, 2), 2.0)}
    band = stranger.piece("band", range(6), 1, [400.5, 403], 20, columns, sun=SUN)
    found = nadc_core.spectra(stranger.product(band), (400, 405), "reflectance")
    cosines = np.array([1, 0.5, 1.745328366e-3, NAN, NAN, NAN])[:, None]
    assert_allclose(found["solar_irradiance"], [[100.25, 109]] * 6)
    assert_allclose(found["reflectance"], np.pi * 20 / cosines / [100.25, 109])
    assert_allclose(found["reflectance_uncertainty"], found["reflectance"] / 10)
    assert "radiance" not in found


@pytest.mark.parametrize("bad", [NAN, 0, -5])
def test_the_sun_is_neither_bridged_nor_extended(bad, stranger):
    irradiance = np.where(SUN_NM == 403, bad, 100.0)
    wavelengths = [397.4, 397.6, 401.5, 402, 402.5, 403, 403.5, 404, 407.4, 407.6]
    band = stranger.piece("band", [0], 1, wavelengths, 1, sun=(SUN_NM[::-1], irradiance[::-1]))
    found = nadc_core.spectra(stranger.product(band), (300, 500))
    assert_array_equal(found["solar_irradiance"][0], [NAN, 100, 100, 100, NAN, NAN, NAN, 100, 100, NAN])


def test_each_read_out_chooses_its_sun(stranger):
    suns = SUN_NM, np.array([SUN[1], 2 * SUN[1], NAN * SUN[1]])
    band = stranger.piece("band", range(5), 1, [402], 1, {"sun_index": [1, 0, -1, 2, 3]}, sun=suns)
    found = nadc_core.spectra(stranger.product(band), (300, 500))
    assert_array_equal(found["solar_irradiance"][:, 0], [208, 104, NAN, NAN, NAN])


def test_brightness_temperature_inverts_plancks_law(stranger, monkeypatch):
    plug_in(monkeypatch, **stranger.components(axis="wavenumber"))
    h, c, k = 6.62607015e-34, 299792458.0, 1.380649e-23
    wavenumbers = np.array([650.0, 1000.0, 2700.0])

    def planck(kelvin):
        per_m = 100 * wavenumbers
        return 2 * h * c**2 * per_m**3 / np.expm1(h * c * per_m / (k * kelvin)) * 1e5

    radiances = np.array([planck(200), planck(300), [0, -1e-3, -1e9]])
    columns = {"radiance_uncertainty": np.array([planck(200.005) - planck(199.995), planck(300) * 0, [1, 1, 1]])}
    band = stranger.piece(
        "band", range(3), 1, wavenumbers, radiances, columns, "mW/(m2 sr cm-1)", axis_name="wavenumber"
    )
    found = nadc_core.spectra(stranger.product(band), wavenumber=(600, 2800), as_="brightness-temperature")
    assert_allclose(found["brightness_temperature"], [[200] * 3, [300] * 3, [NAN] * 3], rtol=1e-12)
    assert_allclose(found["brightness_temperature_uncertainty"], [[0.01] * 3, [0] * 3, [NAN] * 3], rtol=1e-6)
    assert found["wavenumber"].dims == ("spectral",)


@pytest.mark.parametrize(
    ("settings", "result", "reason"),
    [
        ({"units": "count"}, "radiance", "is in count, and spectra need photons"),
        ({"units": "photons/(s nm m2 sr)"}, "radiance", "is in photons/.s nm m2 sr"),
        ({}, "reflectance", "needs the solar irradiance"),
        ({"sun": SUN, "no_reflectance": "the limb has none"}, "reflectance", "toy: the limb has none"),
    ],
)
def test_what_a_piece_cannot_give_is_refused(settings, result, reason, stranger):
    with pytest.raises(UsageError, match=reason):
        nadc_core.spectra(stranger.product(stranger.piece("band", [0], 1, [400], 1, **settings)), (300, 500), result)


def test_a_plugin_sets_options_and_has_its_own(stranger, monkeypatch, nadc):
    seen = {}

    def pieces(product, options):
        seen.update({name: options[name] for name in ("cal", "gain", "band")})
        return product.native

    def prepare(product, options):
        return {"cal": options["cal"] or "all", "band": None}

    components = stranger.components(pieces=pieces, prepare=prepare, options=("gain", "cal"))
    plug_in(monkeypatch, **components, options=[Option("gain", "", float)])
    path = stranger.product(stranger.piece("band", [0], 1, [400], 1))
    nadc("spectra", path, "--wave", "300,500", "--gain", "2", "--band", "uv", "-o", "out.nc")
    assert seen == {"cal": "all", "gain": 2.0, "band": ("uv",)}
    assert (
        "--row 1 does not apply" in nadc("spectra", path, "--wave", "300,500", "--row", "1", "-o", "2.nc", status=2).err
    )
