"""The definitions of reflectance and brightness temperature."""

import numpy as np

from nadc_core.plugin import Array

HORIZON_DEG = 90
# The radiation constants 2hc² and hc/k, which are exact in the SI.
C1_MW_CM4_PER_M2_SR = 1.1910429723971884e-5
C2_CM_K = 1.4387768775039338


def reflectance(sun_normalised: Array, solar_zenith_deg: Array) -> Array:
    """Return pi I / (cos(SZA) E), given I / E by (measurement, spectral). It is NaN where the Sun is down."""
    angle = solar_zenith_deg.astype(float)
    factors = np.where(angle < HORIZON_DEG, np.pi / np.cos(np.radians(angle)), np.nan)
    return (sun_normalised * factors[:, None]).astype(sun_normalised.dtype, copy=False)


def brightness_temperature(radiance: Array, wavenumber: Array) -> Array:
    """Invert Planck's law, for mW/(m2 sr cm-1) and cm-1. Noise can make a radiance negative, which gives NaN."""
    scale_k, scale_radiance = (scale.astype(radiance.dtype) for scale in _planck_scales(wavenumber))
    return np.where(radiance > 0, scale_k / np.log1p(scale_radiance / radiance), np.nan)


def temperature_per_radiance(radiance: Array, wavenumber: Array) -> Array:
    """Return the derivative of `brightness_temperature`, which takes an uncertainty from the one to the other."""
    scale_k, scale_radiance = _planck_scales(wavenumber)
    temperature = brightness_temperature(radiance, wavenumber)
    slope = temperature**2 / scale_k * scale_radiance / (radiance * (radiance + scale_radiance))
    return slope.astype(radiance.dtype)


def _planck_scales(wavenumber: Array) -> tuple[Array, Array]:
    precise = wavenumber.astype(float)
    return C2_CM_K * precise, C1_MW_CM4_PER_M2_SR * precise**3
