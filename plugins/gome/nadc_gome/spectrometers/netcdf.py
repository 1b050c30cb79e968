"""Describes level 1b in netCDF to `nadc spectra`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, SpectralPiece, Variable
from nadc_gome.l1b_netcdf import CHANNELS
from nadc_gome.spectrometers.common import PHOTON_RADIANCE, refuse_other_kinds

SLOW_BAND = "band_1a"
RELATIVE_UNITS = {"1": 1.0, "%": 0.01, "percent": 0.01}
_SUN, _GRIDS = "auxiliary/irradiance", "auxiliary/calibration"


def prepare(product: Product, options: Options) -> dict[str, Any]:
    refuse_other_kinds(product, options)
    return {"kind": None}


def pieces(product: Product, options: Options) -> Iterator[SpectralPiece]:
    """Yield each band of each mode that reaches into --wave, with the solar irradiance of its channel."""
    for mode, bands in _modes(product, options["band"]).items():
        ranges = {band: _range_nm(group) for band, group in bands.items()}
        low_nm, high_nm = options["wave"]
        inside = {band: bands[band] for band, (low, high) in ranges.items() if low <= high_nm and high >= low_nm}
        _check_slow_band(product, inside)
        for band, group in inside.items():
            channel = CHANNELS[band.upper()]
            ends = [end for other in bands if CHANNELS[other.upper()] == channel for end in ranges[other]]
            sun = _sun(product, channel)
            yield SpectralPiece(
                f"{mode}/{band}",
                _with_standard_radiance(product, group),
                sun=None if isinstance(sun, str) else sun,
                no_reflectance=sun if isinstance(sun, str) else "",
                detector=(float(np.nanmin(ends)), float(np.nanmax(ends))),
                series=mode,
                extras=("cloud_fraction", "cloud_top_pressure"),
            )


def _modes(product: Product, words: tuple[str, ...] | None) -> dict[str, dict[str, Group]]:
    """Return the groups of the bands that `--band` names, by mode and band."""
    known = [band.lower().removeprefix("band_") for band in CHANNELS]
    wanted = {word.lower().removeprefix("band_") for word in words or known}
    if unknown := wanted - {*known, *(band[0] for band in known)}:
        raise UsageError(f"--band: GOME level 1b has no band '{min(unknown)}'. There are: {', '.join(known)}")
    modes: dict[str, dict[str, Group]] = {}
    for name, group in product.groups.items():
        mode, _, number = name.partition("/band_")
        if number in known and wanted & {number, number[0]} and group.rows:
            for needed in ("wavelength", "radiance"):
                if needed not in group:
                    raise UsageError(f"{product.source.label}: {name} has no {needed}")
            modes.setdefault(mode, {})[f"band_{number}"] = group
    return modes


def _range_nm(group: Group) -> tuple[float, float]:
    """Return the lowest and the highest wavelength of a band, which are NaN if it has none."""
    grids = (group.load(span)["wavelength"].data for span in group.spans())
    lows, highs = zip(*((np.fmin.reduce(grid, None), np.fmax.reduce(grid, None)) for grid in grids), strict=True)
    return float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs))


def _check_slow_band(product: Product, bands: dict[str, Group]) -> None:
    """Refuse, or warn of, a window that joins band 1A to others in a file that lacks the integration times.

    Band 1A integrates for 12 s or more, and the other bands can be averaged to it only if the file says how long.
    """
    if SLOW_BAND not in bands or len(bands) == 1 or all("integration_time" in group for group in bands.values()):
        return
    cause = "the file does not say how long band 1A integrates"
    if not all(np.array_equal(group["time"], bands[SLOW_BAND]["time"], equal_nan=True) for group in bands.values()):
        advice = "Take band 1A and the others apart, with --band."
        raise UsageError(f"{product.source.label}: {cause}, so no other band can be averaged to it\n{advice}")
    product.warn(f"{cause}: it is joined to the read-outs of the same time, although it may have seen more ground")


def _is_photon_flux(variable: Variable, *divisors: str) -> bool:
    """Say whether a variable is in photons/(s nm cm2), divided by any further units, however that is spelled."""
    text = re.sub(r"[\^*]", "", str(variable.attrs.get("units", "")).lower()).replace("cm-2", "cm2")
    counted, *others = re.findall(r"[a-z]+2?", text) or [""]
    return counted in ("photons", "photon", "ph", "count") and sorted(others) == sorted(["s", "nm", "cm2", *divisors])


def _with_standard_radiance(product: Product, group: Group) -> Group:
    """Give the radiance the standard spelling of its units, and add its absolute uncertainty if that is known."""
    radiance, precision = group.variables["radiance"], group.variables.get("radiance_precision")
    if not _is_photon_flux(radiance, "sr"):
        units = radiance.attrs.get("units", "")
        raise UsageError(f"{product.source.label}: the unit '{units}' of the radiance is not one that nadc knows")
    is_absolute = precision is not None and _is_photon_flux(precision, "sr")
    to_fraction = RELATIVE_UNITS.get(str(precision.attrs.get("units"))) if precision else None
    if precision and not is_absolute and not to_fraction:
        product.warn("there is no uncertainty: the units of radiance_precision do not say whether it is absolute")

    def renamed(block: Block, rows: slice) -> Block:
        units, values = PHOTON_RADIANCE, block["radiance"]
        added = {"radiance": values.apply(np.asarray, units=units)}
        if is_absolute:
            added["radiance_uncertainty"] = block["radiance_precision"].apply(np.asarray, units=units)
        elif to_fraction:
            stored = block["radiance_precision"]
            added["radiance_uncertainty"] = stored.apply(
                lambda part: to_fraction * part * np.abs(values.data), units=units
            )
        return added

    return group.assign(renamed)


def _sun(product: Product, channel: int) -> tuple[Array, Array] | str:
    """Return the wavelengths and the irradiance of a channel, or why there are none."""
    sun, calibration = (product.groups.get(name, Group()) for name in (_SUN, _GRIDS))
    if "irradiance" not in sun or "spectral_index" not in sun or "wavelength" not in calibration:
        return "a reflectance needs irradiance and spectral_index in the group IRRADIANCE, which the file lacks"
    if not _is_photon_flux(stored := sun.variables["irradiance"]):
        return f"the unit '{stored.attrs.get('units', '')}' of the solar irradiance is not one that nadc knows"
    irradiance, indices, grids = sun["irradiance"], sun["spectral_index"].ravel(), calibration["wavelength"]
    if irradiance.shape != grids.shape[1:] or len(indices) != len(irradiance) or not 0 <= indices[channel] < len(grids):
        return f"the solar irradiance of channel {channel + 1} does not fit the table of wavelengths"
    return grids[int(indices[channel]), channel], irradiance[channel]
