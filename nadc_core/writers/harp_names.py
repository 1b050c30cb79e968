"""The names, units and dimensions that HARP's operations expect, for nadc's."""

import re

from nadc_core.model.units import is_mass_column
from nadc_core.plugin import Block

_NAMES = {
    "integration_time": "datetime_length",
    "time_bounds": "datetime_bounds",
    "viewing_zenith_angle": "sensor_zenith_angle",
    "viewing_azimuth_angle": "sensor_azimuth_angle",
    "scan_direction": "scan_direction_type",
    "orbit": "orbit_index",
    "aerosol_index": "absorbing_aerosol_index",
}
# HARP would take a stored variable of such a name for its own.
_RESERVED = {"datetime", "datetime_start", "datetime_stop"}
_FORMULAS = {"bro": "BrO", "oclo": "OClO", "chocho": "C2H2O2", "hcl": "HCl", "clo": "ClO"}
_GAS_COLUMN = re.compile(r"((?:tropospheric|stratospheric)_)?([a-z][a-z0-9]*)_column")
_UNIT_WORDS = {"molecules": "molec", "photons": "count", "degrees_north": "degree_north", "degrees_east": "degree_east"}
_VERTICAL = re.compile(r"level|layer|vertical|altitude", re.IGNORECASE)


def variable_names(variables: Block, quantities: set[str]) -> dict[str, str]:
    """Give each variable a name of its own that is an identifier. A stored name gives way to one of HARP's."""
    translated = {name: harp for name in variables if (harp := _translated(name, variables, quantities))}
    names, taken = {}, {*translated.values(), *_RESERVED}
    for name in variables:
        identifier = translated.get(name) or as_identifier(name)
        while name not in translated and identifier in taken:
            identifier = f"source_{identifier}"
        names[name] = identifier
        taken.add(identifier)
    return names


def as_identifier(word: str) -> str:
    """Make a word of letters, digits and underscores that starts with a letter, as HARP wants of names and meanings."""
    identifier = re.sub(r"\W", "_", word, flags=re.ASCII)
    return identifier if identifier[:1].isalpha() else f"source_{identifier}"


def _translated(name: str, variables: Block, quantities: set[str]) -> str | None:
    stem = name.removesuffix("_uncertainty")
    units, ending = str(variables[name].attrs.get("units", "")), name[len(stem) :]
    if name == "time":
        return "datetime_start" if "integration_time" in variables else "datetime"
    if stem in quantities and (column := _GAS_COLUMN.fullmatch(stem)):
        density = "density" if is_mass_column(units) else "number_density"
        return f"{column[1] or ''}{_FORMULAS.get(column[2], column[2].upper())}_column_{density}{ending}"
    if stem in ("radiance", "irradiance", "solar_irradiance") and (axis := _spectral_axis(variables)):
        photon = "photon_" if re.search("count|photon", units) else ""
        harp = f"{axis}_{photon}{stem.removeprefix('solar_')}{ending}"
        return None if stem == "solar_irradiance" and "irradiance" in variables else harp
    return _NAMES[stem] + ending if stem in _NAMES else None


def _spectral_axis(variables: Block) -> str | None:
    return next((name for name in ("wavelength", "wavenumber") if name in variables), None)


def units_for_harp(units: str) -> str:
    """Spell units as HARP does. It refuses a whole file for `photons`."""
    return "" if units == "1" else re.sub(r"[A-Za-z_]+", lambda word: _UNIT_WORDS.get(word[0], word[0]), units)


def dimension_names(variables: Block, known: dict[str, str]) -> dict[str, str]:
    """Name the dimensions besides the `known` ones. A file has one spectral length and one vertical length."""
    lengths = {dim: n for v in variables.values() for dim, n in zip(v.dims, v.data.shape, strict=True)}
    further = [dim for dim in lengths if dim not in known]
    axis = _spectral_axis(variables)
    spectral = variables[axis].dims[-1:] if axis else ()
    vertical = [dim for dim in further if _VERTICAL.search(dim)]

    def name(dim: str) -> str:
        if dim in spectral or (dim == "spectral" and not spectral):
            return "spectral"
        is_vertical = dim in vertical and lengths[dim] == lengths[vertical[0]]
        return "vertical" if is_vertical else f"independent_{lengths[dim]}"

    return known | {dim: name(dim) for dim in further}
