"""Steps 7 and 8: radiance and reflectance, with the formulas of scia_nl1."""

from functools import lru_cache

import numpy as np

from nadc_core.plugin import Array, Options, Product
from nadc_core.spline import interpolate
from nadc_scia.calibration import auxiliary, degradation
from nadc_scia.calibration.chain import ClusterSpectra, add_step, spectral_output
from nadc_scia.calibration.formulas import ColumnTerm
from nadc_scia.calibration.frame import (
    CALIBRATION_VARIANCE,
    by_pixel,
    exposures_s,
    selected_channels,
    selected_states,
    table,
)
from nadc_scia.calibration.key_data import KEY_DATA_FILE, KeyData
from nadc_scia.calibration.notation import requested
from nadc_scia.calibration.sensitivity import CACHED_GRIDS, LightPath, Optics, SensitivityTable, light_path
from nadc_scia.calibration.sun import ReferenceSpectrum
from nadc_scia.l1.by_state import cluster_names, take_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.groups import IN_BU, is_calibrated
from nadc_scia.l1.variables import RADIANCE, REFLECTANCE
from nadc_specs.scia.l0 import CHANNELS

FAINTEST_SUN = 1e-14
_MIRROR_ERRORS = {"nadir": "mirror_nad", "limb": "mirror_limb", "occ": "mirror_limb", "diffuser": "diff_mirror"}


def _tables(
    product: Product, options: Options, optics: Optics, paths: set[LightPath]
) -> dict[LightPath, SensitivityTable]:
    """Return the sensitivity of each light path, from the product, from SRON's tables or from the key data."""
    letters = requested(options)["7"]
    # The product has no table for the diffuser.
    from_keys = {path for path in paths if "k" in letters or path.view == "diffuser"}
    tables = {}
    if from_keys:
        keys = KeyData(auxiliary.find(product, options, "7k", KEY_DATA_FILE), optics.by_wavelength)
        tables = {path: keys.table(path) for path in from_keys}
    for view in sorted({path.view for path in paths - from_keys}):
        if "+" in letters:
            (of_view,) = optics.patched_tables("rsp", view, "sensitivity")
        else:
            (of_view,) = optics.stored_tables("rad_sens", view, "rad_sen")
        tables |= {path: of_view for path in paths - from_keys if path.view == view}
    return tables


def _relative_variances(product: Product) -> dict[str, Array]:
    """Return the relative variance of each view's sensitivity: that of the optical bench plus that of its mirrors."""
    if "errors_on_key_data" not in product.native_as(Level1File).descriptors:
        product.warn("the product lacks ERRORS_ON_KEY_DATA: total_uncertainty has no part for the sensitivity")
        return {}
    errors = table(product, "errors_on_key_data", "7")
    bench = by_pixel(errors, "err_rad_opt")[0]
    return {view: bench**2 + by_pixel(errors, f"err_rad_{name}")[0] ** 2 for view, name in _MIRROR_ERRORS.items()}


def run(product: Product, options: Options) -> str:
    """Add step 7, which gives radiances in photons/s/cm2/nm/sr.

    M is `rad_sen` of the light path's RAD_SENS table, at the observation's mirror angles. In monitoring states, t has
    no dead time.

        S /= t M
    """
    letters, optics, states = requested(options)["7"], Optics(product, options, "7"), selected_states(product)
    has_keys = "k" in letters or auxiliary.look_for(product, options, KEY_DATA_FILE)
    paths = {s.index: path for s in states if (path := light_path(s)) and (has_keys or path.view != "diffuser")}
    for state in states:
        if state.index in paths:
            continue
        lack = KEY_DATA_FILE if light_path(state) else "a sensitivity table, and there is none for its light path"
        product.warn(f"state id {state.id} stays in binary units, under monitoring/{IN_BU}: step 7 needs {lack}")
    # The states without a sensitivity move to groups of their own, since a variable has one unit.
    if in_binary_units := {state.index for state in states} - paths.keys():
        for name in cluster_names(product):
            take_states(product, name, in_binary_units, name.replace("/", f"/{IN_BU}/", 1))
            take_states(product, name, paths, name)
    tables = _tables(product, options, optics, set(paths.values()))
    variances = _relative_variances(product) if options["total_uncertainty"] else {}

    def step(spectra: ClusterSpectra) -> None:
        path, is_monitoring = paths[spectra.state.index], spectra.state.kind == "monitoring"
        time_s = spectra.per_pixel(exposures_s(spectra.clusters, options["correct_pet"] and not is_monitoring))
        grid, angles = optics.wavelengths.grid(spectra), optics.angles(spectra, path)
        spectra["signal"] /= tables[path].at(grid, spectra.pixels, *angles, time_s.astype(np.float32))
        if variances:
            spectra["calibration_variance"] += variances[path.view][spectra.pixels]

    outputs = spectral_output("signal", RADIANCE)
    if variances:
        outputs |= spectral_output("calibration_variance", CALIBRATION_VARIANCE)
    add_step(product, step, outputs, is_calibrated)
    return f"7{letters}" + ("" if options["correct_pet"] else ", exposures of channels 6 to 8 as stored")


def solar_irradiance(product: Product, options: Options, sun: ReferenceSpectrum) -> Array:
    """Return the irradiance as (channel, pixel), corrected for degradation if the radiances are."""
    irradiance = sun.field("mean_ref_spec").astype(np.float64)
    if "M" in requested(options):
        irradiance *= degradation.factors(product, options)["CAL"].reshape(irradiance.shape)
    return irradiance


def run_reflectance(product: Product, options: Options) -> str:
    """Add step 8, which divides the radiance by the solar irradiance.

    E is `mean_ref_spec` of SUN_REFERENCE, resampled with Akima's spline. For nadir its wavelengths are first shifted
    for the Doppler effect. The result is NaN where S is 0 or not finite, or where E is 1e-14 or less.

        S = pi S / (E cos(solar zenith angle))   in nadir
        S = pi S / E                             in the other states
    """
    optics, reference = Optics(product, options, "8"), ReferenceSpectrum(product, "8")
    used = selected_channels(product)
    checked = [channel + 1 in used for channel in range(CHANNELS)]
    wavelengths = {shifted: reference.wavelengths(checked, shifted=shifted) for shifted in (False, True)}
    sun = solar_irradiance(product, options, reference)

    @lru_cache(2 * CACHED_GRIDS)
    def factors(grid: bytes, shifted: bool) -> Array:
        nodes = wavelengths[shifted]
        wanted = np.frombuffer(grid, np.float32).reshape(sun.shape)
        irradiance = np.hstack([interpolate(nodes[n], sun[n], wanted[n]) for n in range(CHANNELS)])
        return np.where(irradiance > FAINTEST_SUN, np.pi / irradiance, np.nan).astype(np.float32)

    def step(spectra: ClusterSpectra) -> None:
        signal, is_nadir = spectra["signal"], spectra.state.kind == "nadir"
        signal *= signal / signal  # 0 and infinity become NaN
        signal *= factors(optics.wavelengths.grid(spectra).tobytes(), is_nadir)[spectra.pixels]
        if is_nadir:
            signal /= ColumnTerm(np.cos(np.radians(spectra.per_observation("solar_zenith_angle"), dtype=np.float64)))
        spectra["signal"] = signal

    add_step(product, step, spectral_output("signal", REFLECTANCE), is_calibrated)
    return "8"
