"""Finds the latitude, longitude and time that a file declares in the manner of the CF conventions."""

import re
from typing import NamedTuple

from nadc_core.netcdf import Field, File

MOST_AXES = 3
_UNITS = {"latitude": r"degrees?_?(north|N)", "longitude": r"degrees?_?(east|E)"}


class Position(NamedTuple):
    """The coordinates of some measurements."""

    latitude: Field
    longitude: Field

    @property
    def is_grid(self) -> bool:
        return len(self.latitude.dims) == 1 and self.latitude.dims != self.longitude.dims

    @property
    def axes(self) -> tuple[str, ...]:
        """The dimensions of the measurements, without a leading `time` of length 1. A station has none."""
        if self.is_grid:
            return self.latitude.dims + self.longitude.dims
        dims, shape = self.latitude.dims, self.latitude.shape
        return dims[1:] if shape[:1] == (1,) and (len(dims) == MOST_AXES or (dims[0] == "time" and dims[1:])) else dims


def text(field: Field, attribute: str) -> str:
    """Return an attribute as it is stored, or an empty text."""
    return str(field.stored_attrs.get(attribute, "")).strip()


def positions(file: File) -> dict[str, Position]:
    """Return the coordinates in each folder that has them, by its path with a final `/`."""
    fields = file.fields()
    bounds = {text(field, "bounds") for field in fields}
    cited = {name.rpartition("/")[2] for field in fields for name in text(field, "coordinates").split()}
    folders: dict[str, list[Field]] = {}
    for field in fields:
        # Plain HDF5 does not name its axes, so that nothing says which values belong to a position.
        if field.name not in bounds and field.dtype.kind in "iuf" and all(field.dims) and 0 not in field.shape:
            folders.setdefault(field.path[: field.path.rfind("/") + 1], []).append(field)
    by_folder = {}
    for folder, members in folders.items():
        latitude, longitude = (_coordinate(name, members, cited) for name in _UNITS)
        if latitude and longitude and len(latitude.dims) == len(longitude.dims) <= MOST_AXES:
            by_folder[folder] = Position(latitude, longitude)
    # Corners and the satellite's track are in degrees too, and may have a folder of their own.
    declared = {
        folder: position for folder, position in by_folder.items() if _rank(position.latitude, cited) > (0, 0, 0)
    }
    return declared or by_folder


def _rank(field: Field, cited: set[str]) -> tuple[bool, bool, bool]:
    """Say how clearly a field is the position of the measurements, and not of something else."""
    is_named = field.name.lower() in ("lat", "latitude", "lon", "long", "longitude")
    return field.name in cited or field.dims == (field.name,), is_named, text(field, "standard_name") in _UNITS


def _coordinate(name: str, fields: list[Field], cited: set[str]) -> Field | None:
    def is_declared(field: Field) -> bool:
        is_standard = text(field, "standard_name") == name and field.attrs.get("units", "degree") == "degree"
        return is_standard or bool(re.fullmatch(_UNITS[name], text(field, "units")))

    candidates = sorted(filter(is_declared, fields), key=lambda field: _rank(field, cited), reverse=True)
    is_tie = len(candidates) > 1 and _rank(candidates[0], cited) == _rank(candidates[1], cited)
    return candidates[0] if candidates and not is_tie else None


def time_of(position: Position, fields: list[Field]) -> Field | str:
    """Return the field with the times of the measurements, or else why none is certain."""
    bounds = {text(field, key) for field in fields for key in ("bounds", "climatology")}
    dated = [field for field in fields if "epoch" in field.attrs and field.name not in bounds]
    fitting = [field for field in dated if _runs_along(field, position)]
    if len(fitting) > 1:
        fitting = [field for field in fitting if text(field, "standard_name") == "time" or text(field, "axis") == "T"]
        if len(fitting) != 1:
            return "several fields could be the time of the measurements"
    if not fitting:
        # One time for a whole swath is as a rule the midnight from which another field counts.
        return "no field along the measurements has units such as 'seconds since 2000-01-01'"
    if re.search(r"\b(TAI|GPS)", " ".join(map(str, (fitting[0].name, *fitting[0].stored_attrs.values())))):
        return f"{fitting[0].name} counts leap seconds, which UTC does not"
    return fitting[0]


def _runs_along(field: Field, position: Position) -> bool:
    if position.is_grid or not position.axes:
        return field.dims in ((), (field.name,)) or (position.is_grid and field.dims[-2:] == position.axes)
    dims = field.dims[1:] if field.shape[:1] == (1,) and field.dims[0] not in position.axes else field.dims
    return bool(dims) and dims == position.axes[: len(dims)]
