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
_DAY_MS = 86_400_000
# IndexInScan is 0 to 2 in the forward scan.
_BACK_SCAN = 3
# Of the 32 values of SubPixelInScan, these begin the forward scan and end the back scan.
_LEFT_SUBPIXELS = [*range(12), *range(28, 32)]
# Only the low four bits are used. A remainder, unlike a mask, also tests flags that a subsetter has turned into floats.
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


def _prepare(version: str, window_count: int, field: Field) -> Field:
    """Give a field the name, the axes and the unit that the file leaves unclear."""
    folder, *species, _ = field.path.split("/")
    folder, name = folder.upper(), field.name
    if species and not name.upper().startswith(species[0].upper()):
        name = f"{species[0]}_{name}"

    dims = field.dims
    if folder == "META_DATA" and field.shape == (window_count,):
        dims = ("window",)
    elif folder == "DETAILED_RESULTS" and len(dims) == 2 and not species and field.shape[1] == window_count:
        dims = (*_DIMS, "window")
    elif len(dims) == 2 and re.search("Kernel|Apriori", name):
        dims = (*_DIMS, "level")

    is_code = field.dtype.kind in "iu" and (field.is_code or folder == "GEOLOCATION")
    attrs = field.attrs
    if not is_code and field.dtype.kind != "U":
        attrs = {**attrs, "units": _units(version, folder, name, str(attrs.get("units", "-")))}
    return replace(field, name=name, dims=dims, attrs=attrs, is_code=is_code)


def _units(version: str, folder: str, name: str, stated: str) -> str:
    """Return the unit of a field, for which the file may state "-" although the field has one."""
    if stated == "-" and folder == "TOTAL_COLUMNS":
        # Errors are relative before format 3, and so is assumed of a file that states no format.
        if name.endswith("_Error") and version in ("", "1", "2"):
            return "%"
        return COLUMN_UNITS.get(name.removesuffix("_Error"), "molecules/cm2")
    if stated == "-" and re.fullmatch("Cloud.*_Error", name):
        return "%"
    if stated in ("-", "N/A"):
        return "1"
    # The product writes mol for molecules.
    return re.sub(r"^mol/cm\^?2$", "molecules/cm2", stated)


def _time(block: Block) -> Variable:
    day, millisecond = block["Time_Day"], block["Time_MillisecondOfDay"]
    elapsed = Variable(lambda: np.where(day.data > 0, day.data * float(_DAY_MS) + millisecond.data, np.nan), _DIMS)
    return decode_time(elapsed, "ms since 1950-01-01")


def _direction(block: Block) -> Variable:
    def direction(index: Array) -> Array:
        cases = [(index >= 0) & (index < _BACK_SCAN), index == _BACK_SCAN]
        return np.select(cases, [ScanDirection.FORWARD, ScanDirection.BACK], ScanDirection.UNKNOWN).astype(np.int8)

    return block["IndexInScan"].apply(direction)


def _signed_angle(file: File, block: Block) -> Variable:
    """Return the viewing zenith angle, negative left of the flight direction.

    Both instruments scan from left to right, so the side follows from the pixel's index in its scan.
    """
    angle = block["LineOfSightZenithAngleCentre"]
    is_gome2 = _metadata(file)["instrument"] == "GOME-2"
    index = block["SubPixelInScan" if is_gome2 else "IndexInScan"]
    if index.dims != angle.dims:
        raise KeyError("the index of each pixel in its scan")
    # Revision 00 numbers the pixels as level 1B numbers its read-outs, which is one higher.
    shift = 1 if file.attribute("META_DATA/Revision") == "00" else 0

    def signed(degrees: Array) -> Array:
        is_left = np.isin((index.data - shift) % 32, _LEFT_SUBPIXELS) if is_gome2 else index.data == 0
        return np.where(is_left, -np.abs(degrees), np.abs(degrees))

    return angle.apply(signed, long_name="viewing zenith angle, negative left of the flight direction")


def _window_flags(species: str, window: int, block: Block) -> Variable:
    """Return the quality flags of the fit window in which a species is retrieved."""
    flags = block["QualityFlags"]
    if flags.dims != (*_DIMS, "window"):
        raise KeyError("QualityFlags")
    return Variable(lambda: flags.data[:, window], _DIMS, {**flags.attrs, "long_name": f"flags of the {species} fit"})


def _validity_tests(species: str) -> dict[str, Callable[[Array, Options], Array]]:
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
    # The corners A to D are no ring in that order. B, D, C, A is one, and is what HARP takes.
    corners=[([f"Latitude{corner}" for corner in "BDCA"], [f"Longitude{corner}" for corner in "BDCA"])],
    variables={
        "solar_zenith_angle": "SolarZenithAngleCentre",
        "viewing_zenith_angle": "LineOfSightZenithAngleCentre",
        "relative_azimuth_angle": "RelativeAzimuthCentre",
        "scan_direction": _direction,
    },
    azimuth_convention="RelativeAzimuthCentre as stored; which direction is 0 is not established",
    valid=_validity_tests("O3"),
    quantities=QUANTITIES,
)


def _layouts(file: File) -> list[Layout]:
    main_species = file.field("META_DATA/MainSpecies")
    windows = [str(name).strip() for name in main_species.read().ravel()] if main_species else []
    main = next((name for name in ("O3", *windows) if f"TOTAL_COLUMNS/{name}" in file), "O3")
    variables = {**_LAYOUT.variables, "signed_viewing_zenith_angle": partial(_signed_angle, file)}
    for species in filter(str.isalnum, windows):
        variables[f"{species}_QualityFlags"] = partial(_window_flags, species, windows.index(species))
    prepare = partial(_prepare, _metadata(file)["format_version"], len(windows))
    return [replace(_LAYOUT, variables=variables, valid=_validity_tests(main), main=main, prepare=prepare)]


def schemas(version: str) -> dict[str, Any]:
    return {_LAYOUT.name: FIELDS | _LAYOUT.schema()}


PRODUCT = Declaration(
    {"META_DATA/InstrumentID": "GOME", "META_DATA/ProductType": "|".join(INSTRUMENTS)},
    _metadata,
    _layouts,
    headers=lambda file: {"file_attributes": file.attributes("META_DATA")},
)
