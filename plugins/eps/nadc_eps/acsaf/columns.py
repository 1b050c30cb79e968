"""Total columns of GOME-2 and of GOME, for which DLR writes one layout."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core.netcdf import Declaration, Field, File, Layout, decode_time
from nadc_core.plugin import Array, Block, Options, ScanDirection, Variable
from nadc_specs.acsaf import COLUMN_UNITS, FIELDS, INSTRUMENTS, QUANTITIES

_DIMS = ("pixel",)
_BACK_SCAN, _DAY_MS = 3, 86_400_000
# Only the low four bits are used. A remainder also tests flags that a subsetter has turned into floats.
_USED_FLAG_VALUES = 16


def _metadata(file: File) -> dict[str, Any]:
    def text(name: str) -> str:
        return str(file.attribute(f"META_DATA/{name}", "")).strip()

    return {
        "type": text("ProductType"),
        "instrument": INSTRUMENTS[text("ProductType")],
        "format_version": text("ProductFormatVersion")[:1],
        "orbit": int(text("StartOrbitNumber")) if text("StartOrbitNumber").isdecimal() else None,
        "attrs": {"platform": text("SatelliteID"), "processor_version": text("ProductAlgorithmVersion")},
    }


def _prepare(version: str, windows: int, field: Field) -> Field:
    """Name the axes, which the file does not, and mend the units. Fields of a species' folder get its name in front."""
    top, *species, _ = field.path.upper().split("/")
    name, dims, units = field.name, field.dims, str(field.attrs.get("units", "-"))
    if species and not name.upper().startswith(species[0]):
        name = f"{field.path.split('/')[1]}_{name}"
    if top == "META_DATA" and field.shape == (windows,):
        dims = ("window",)
    elif top == "DETAILED_RESULTS" and len(dims) == 2 and not species and field.shape[1] == windows:
        dims = (*_DIMS, "window")
    elif len(dims) == 2 and re.search("Kernel|Apriori", name):
        dims = (*_DIMS, "level")
    if top == "TOTAL_COLUMNS" and units == "-":
        is_relative = name.endswith("_Error") and version in "12"
        units = "%" if is_relative else COLUMN_UNITS.get(name.removesuffix("_Error"), "molecules/cm2")
    elif re.fullmatch("Cloud.*_Error", name) and units == "-":
        units = "%"
    # The product writes mol for molecules.
    units = re.sub(r"^mol/cm\^?2$", "molecules/cm2", {"-": "1", "N/A": "1"}.get(units, units))
    is_code = field.dtype.kind in "iu" and (field.is_code or top == "GEOLOCATION")
    attrs = field.attrs if is_code or field.dtype.kind == "U" else {**field.attrs, "units": units}
    return replace(field, name=name, dims=dims, attrs=attrs, is_code=is_code)


def _time(block: Block) -> Variable:
    day, within = block["Time_Day"], block["Time_MillisecondOfDay"]
    elapsed = Variable(lambda: np.where(day.data > 0, day.data * float(_DAY_MS) + within.data, np.nan), _DIMS)
    return decode_time(elapsed, "ms since 1950-01-01")


def _direction(block: Block) -> Variable:
    def direction(index: Array) -> Array:
        cases = [(index >= 0) & (index < _BACK_SCAN), index == _BACK_SCAN]
        return np.select(cases, [ScanDirection.FORWARD, ScanDirection.BACK], ScanDirection.UNKNOWN).astype(np.int8)

    return block["IndexInScan"].apply(direction)


def _signed_angle(file: File, block: Block) -> Variable:
    """Both instruments scan from left to right. Revision 00 counts read-outs, which are one ahead of the places."""
    angle, is_gome2 = block["LineOfSightZenithAngleCentre"], _metadata(file)["instrument"] == "GOME-2"
    place = block["SubPixelInScan" if is_gome2 else "IndexInScan"]
    if place.dims != angle.dims:
        raise KeyError("the place of each pixel in its scan")
    ahead = int(file.attribute("META_DATA/Revision") == "00")

    def signed(degrees: Array) -> Array:
        is_left = np.isin((place.data - ahead) % 32, [*range(12), *range(28, 32)]) if is_gome2 else place.data == 0
        return np.where(is_left, -np.abs(degrees), np.abs(degrees))

    return angle.apply(signed, long_name="viewing zenith angle, negative left of the flight direction")


def _window_flags(species: str, window: int, block: Block) -> Variable:
    flags = block["QualityFlags"]
    if flags.dims != (*_DIMS, "window"):
        raise KeyError("QualityFlags")
    return Variable(lambda: flags.data[:, window], _DIMS, {**flags.attrs, "long_name": f"flags of the {species} fit"})


def _tests(species: str) -> dict[str, Callable[[Array, Options], Array]]:
    return {
        f"{species}_QualityFlags": lambda flags, options: flags % _USED_FLAG_VALUES == 0,
        species: lambda column, options: np.isfinite(column),
    }


_LAYOUT = Layout(
    "columns",
    folders=["TOTAL_COLUMNS", "GEOLOCATION", "CLOUD_PROPERTIES", "DETAILED_RESULTS", "META_DATA"],
    dims=_DIMS,
    latitude="LatitudeCentre",
    longitude="LongitudeCentre",
    time=_time,
    corners=[([f"Latitude{corner}" for corner in "BDCA"], [f"Longitude{corner}" for corner in "BDCA"])],
    variables={
        "solar_zenith_angle": "SolarZenithAngleCentre",
        "viewing_zenith_angle": "LineOfSightZenithAngleCentre",
        "relative_azimuth_angle": "RelativeAzimuthCentre",
        "scan_direction": _direction,
    },
    azimuth_convention="RelativeAzimuthCentre as stored; which direction is 0 is not established",
    valid=_tests("O3"),
    quantities=QUANTITIES,
)


def _layouts(file: File) -> list[Layout]:
    listed = file.field("META_DATA/MainSpecies")
    windows = [str(name).strip() for name in listed.read().ravel()] if listed else []
    main = next((name for name in ("O3", *windows) if f"TOTAL_COLUMNS/{name}" in file), "O3")
    variables = {**_LAYOUT.variables, "signed_viewing_zenith_angle": partial(_signed_angle, file)}
    for species in filter(str.isalnum, windows):
        variables[f"{species}_QualityFlags"] = partial(_window_flags, species, windows.index(species))
    prepare = partial(_prepare, _metadata(file)["format_version"], len(windows))
    return [replace(_LAYOUT, variables=variables, valid=_tests(main), main=main, prepare=prepare)]


def schemas(version: str) -> dict[str, Any]:
    return {_LAYOUT.name: FIELDS | _LAYOUT.schema()}


PRODUCT = Declaration(
    {"META_DATA/InstrumentID": "GOME", "META_DATA/ProductType": "|".join(INSTRUMENTS)},
    _metadata,
    _layouts,
    headers=lambda file: {"file_attributes": file.attributes("META_DATA")},
)
