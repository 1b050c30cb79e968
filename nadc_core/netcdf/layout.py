"""The declaration of one group of measurements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nadc_core.extension.options import Options
from nadc_core.model.quantities import UNCERTAINTY, Quantity
from nadc_core.model.standard import BOUNDS, STANDARD
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.netcdf.fields import Field

Origin = str | Callable[[Block], Variable]
GRID_DIMS = ("latitude", "longitude")


@dataclass(frozen=True, eq=False)
class Layout:
    """Says where the measurements of one group are in a file, and what they mean.

    Fields are named without their path. Case, spaces and underscores do not matter, and `a|b` takes the first that the
    file has. Where a function may stand for a name, it takes the block of fields, constants included, and returns a
    lazy `Variable`. What a file lacks is passed over, as is a function that raises KeyError: subsets lack much.

    Parameters
    ----------
    name
        The group's name in the output.
    folders
        The paths of the groups, or single fields, that it holds. Groups below them are included. Of two fields with one
        name, the later gets the name of its folder in front. One with a standard name that is not its own gets
        `stored_` in front.
    dims
        The names in the output for the axes of `latitude`: two for a swath, one for a list. Leading axes of length 1,
        such as `time`, are dropped from all fields. `("latitude", "longitude")` declares a grid. With none, the fields
        are kept as constants.
    latitude, longitude
        The fields with the centres. For a grid they have one axis each, and may be arrays instead.
    time
        A field that `decode_time` understands, a function that returns times, or one time for all.
    corners
        Pairs for latitude and longitude, of which the first that fits is taken. Each half is a field with an axis of 4
        anywhere, a mesh with one more line and row than the swath, or four fields. `checked_corners` makes the rings.
    cell_size
        The height and width of a grid's cells in degrees. By default they are the steps of evenly spaced coordinates.
    variables
        More variables by their name in the output, standard or not. Each is a field, a function or one number.
    azimuth_convention
        What `relative_azimuth_angle` means. It becomes its attribute `convention`.
    valid
        A test for each field of flags. It takes the values and the options, and returns where they are good. `valid` is
        1 where a measurement has a position and passes all tests. Its attribute `flags` names those fields.
    main
        The field that is the main variable.
    quantities
        For each quantity a field or function, or a pair of them with the uncertainty second. An uncertainty in `%` is
        relative.
    fields
        Attributes for fields, by name, which replace the stored ones. `schema` lists these fields.
    prepare
        Takes each `Field` before anything else is done, and returns it, a changed one, or None to leave it out.
    attrs
        Attributes of the group.
    """

    name: str
    folders: Sequence[str] = ("",)
    dims: tuple[str, ...] = ("scanline", "row")
    latitude: str | Array = "latitude"
    longitude: str | Array = "longitude"
    time: Origin | np.datetime64 | None = "time"
    corners: Sequence[tuple[str | Sequence[str], str | Sequence[str]]] = (("latitude_bounds", "longitude_bounds"),)
    cell_size: tuple[float, float] | None = None
    variables: Mapping[str, Origin | float | np.generic] = field(default_factory=dict)
    azimuth_convention: str = "as the product stores it"
    valid: Mapping[str, Callable[[Array, Options], Array]] = field(default_factory=dict)
    main: str = ""
    quantities: Mapping[str, Origin | tuple[Origin, Origin | None]] = field(default_factory=dict)
    fields: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    prepare: Callable[[Field], Field | None] | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def schema(self) -> dict[str, dict[str, Any]]:
        """Describe the group, for a `Format`.

        Returns
        -------
        dict
            The attributes of `fields`, of the standard variables and of the quantities, which say where they come from.
        """
        origins: dict[str, Any] = {"time": self.time, "latitude": self.latitude, "longitude": self.longitude}
        if self.corners and self.dims != GRID_DIMS:
            for half, name in enumerate(BOUNDS):
                names = (pair[half] if isinstance(pair[half], str) else ", ".join(pair[half]) for pair in self.corners)
                origins[name] = "|".join(map(str, names))
        origins |= {**self.variables, "valid": ", ".join(self.valid) or None}
        schema = {name: dict(attrs) for name, attrs in self.fields.items()}
        for name, origin in origins.items():
            if self.dims and name in STANDARD and origin is not None:
                schema[name] = _with_origin(STANDARD[name], origin)
        for name, declared in self.quantities.items():
            value, uncertainty = declared if isinstance(declared, tuple) else (declared, None)
            units = Quantity(name, self.name, value).units
            schema[name] = _with_origin({"long_name": "quantity", "units": units}, value)
            if uncertainty:
                schema[name + UNCERTAINTY] = _with_origin({"long_name": "quantity", "units": units}, uncertainty)
        return schema


def _with_origin(attrs: Mapping[str, Any], origin: object) -> dict[str, Any]:
    source = f", from {origin.replace('|', ' or ')}" if isinstance(origin, str) else ""
    return {**attrs, "long_name": attrs["long_name"] + source}
