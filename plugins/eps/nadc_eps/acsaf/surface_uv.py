"""The daily grid of UV doses and dose rates at the surface."""

from dataclasses import replace
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.netcdf import Declaration, Field, File, Layout
from nadc_core.plugin import Array, flag_masks, parse_time

_GRID_DIMS = ("latitude", "longitude")
_HEADERS = {
    "file_attributes": "METADATA",
    "grid_description": "GRID_DESCRIPTION",
    "settings": "PRODUCT_SPECIFIC_METADATA",
}
_FLAGS = flag_masks({0: "missing", 1: "low_quality", 2: "medium_quality"})
_FIELDS = {
    "DailyDose*": {"long_name": "dose of the day, for each weighting that was ordered", "units": "kJ/m2"},
    "DailyMaxDoseRate*": {"long_name": "highest dose rate of the day", "units": "mW/m2"},
    "QualityFlags": {"long_name": "quality flags", **_FLAGS},
}


def _time(file: File, name: str) -> np.datetime64 | None:
    try:
        return parse_time(str(file.attribute(f"METADATA/{name}")))
    except ValueError:
        return None


def _metadata(file: File) -> dict[str, Any]:
    header = file.attributes("METADATA")
    return {
        "type": "O3MOUV",
        "instrument": "GOME-2",
        "format_version": str(header.get("ProductFormatVersion", "")),
        "start": _time(file, "SensingStartTime"),
        "stop": _time(file, "SensingEndTime"),
        "attrs": {"platform": header.get("SatelliteID"), "processor_version": header.get("ProductAlgorithmVersion")},
    }


def _axis(file: File, axis: str, coordinate: str, limit_deg: float) -> tuple[Array, float]:
    """Return the centres of the cells along the axis X or Y, which are first + i x step, and the step."""

    def stated(key: str) -> float:
        value = file.attribute(f"GRID_DESCRIPTION/{axis}{key}")
        return float(value) if isinstance(value, np.number) else np.nan

    first, step, count = stated(f"Start{coordinate}"), stated("StepDeg"), stated("NumCells")
    last = first + step * (count - 1)
    shapes = [field.shape for field in file.fields("GRID_PRODUCT") if len(field.shape) == 2]
    fits_data = count in [columns if axis == "X" else rows for rows, columns in shapes]
    fits_globe = step != 0 and abs(first) <= limit_deg and abs(last) <= limit_deg
    if not (fits_data and fits_globe):
        cause = f"its {count:g} cells from {first:g} in steps of {step:g} degrees do not fit the data or the globe"
        raise ProductError(file.source.label, cause, dataset="GRID_DESCRIPTION")
    return first + step * np.arange(int(count)), step


def _prepare(field: Field) -> Field:
    dims = _GRID_DIMS if len(field.dims) == 2 else field.dims
    if field.name == "QualityFlags":
        # Its stated fill is 1, which is simply the flag `missing`.
        return replace(field, dims=dims, fills=(), attrs={**field.attrs, **_FLAGS})
    attrs = dict(field.attrs)
    if str(attrs.get("units")) == "N/A":
        del attrs["units"]
    return replace(field, dims=dims, attrs=attrs)


_LAYOUT = Layout(
    "surface_uv",
    folders=["GRID_PRODUCT"],
    dims=_GRID_DIMS,
    # Neither `missing` nor `low_quality` is set. A remainder also tests flags that have been turned into floats.
    valid={"QualityFlags": lambda flags, options: flags % 4 == 0},
    prepare=_prepare,
)


def _layouts(file: File) -> list[Layout]:
    latitude, height = _axis(file, "Y", "Lat", 90)
    longitude, width = _axis(file, "X", "Lon", 360)
    results = [field.name for field in file.fields("GRID_PRODUCT") if not field.is_code]
    grid: dict[str, Any] = {"latitude": latitude, "longitude": longitude, "cell_size": (height, width)}
    main = "|".join(["SolarNoonUvIndex", "DailyDoseEry", *results[:1]])
    return [replace(_LAYOUT, time=_time(file, "SensingStartTime"), main=main, **grid)]


def schemas(version: str) -> dict[str, Any]:
    sources = {"latitude": "YStartLat and YStepDeg", "longitude": "XStartLon and XStepDeg", "time": "SensingStartTime"}
    return {_LAYOUT.name: replace(_LAYOUT, fields=_FIELDS, **sources).schema()}  # type: ignore[arg-type]


PRODUCT = Declaration(
    {"METADATA/ProductType": "O3MOUV"},
    _metadata,
    _layouts,
    headers=lambda file: {name: file.attributes(path) for name, path in _HEADERS.items()},
)
