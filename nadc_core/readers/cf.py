"""The last resort: a netCDF file that no plugin knows, read by what its CF attributes declare and by nothing else."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from nadc_core.netcdf import Declaration, Field, File, Layout, decode_time
from nadc_core.plugin import Block, Variable
from nadc_core.readers.cf_coordinates import Position, positions, text, time_of
from nadc_core.readers.stations import repeated_along

_UNKNOWN = "no plugin knows this product: it is read by its CF attributes alone, and no quality flag is applied"
_ANGLES = {"solar_zenith_angle": "solar_zenith_angle", "viewing_zenith_angle": "sensor_zenith_angle"}
_QUANTITIES = {
    "o3_column": "atmosphere_mole_content_of_ozone",
    "no2_column": "atmosphere_mole_content_of_nitrogen_dioxide",
    "tropospheric_no2_column": "troposphere_mole_content_of_nitrogen_dioxide",
    "hcho_column": "troposphere_mole_content_of_formaldehyde",
    "co_column": "atmosphere_mole_content_of_carbon_monoxide",
    "h2o_column": "atmosphere_mass_content_of_water_vapor",
    "cloud_fraction": "cloud_area_fraction",
    "cloud_top_pressure": "air_pressure_at_cloud_top",
    "surface_pressure": "surface_air_pressure",
}


def _recognise(file: File) -> bool:
    # CF would give a Sentinel-5P swath neither its times nor its quality. Its refusal names the plugin that does.
    return not re.match(r"S5P_\w{4}_L2_", str(file.attribute("id"))) and bool(positions(file))


def _metadata(file: File) -> dict[str, Any]:
    instrument = str(file.attribute("sensor|instrument|InstrumentName", ""))
    return {"type": "CF", "instrument": instrument, "warnings": [_UNKNOWN]}


def _layouts(file: File) -> list[Layout]:
    """Give each pair of coordinates the fields around it: those of the widest folder that holds no other pair."""
    by_folder = positions(file)
    scopes = {}
    for folder, position in by_folder.items():
        wider = [folder[: match.start()] for match in re.finditer("^|(?<=/)", folder)]
        alone = (scope for scope in wider if not any(other.startswith(scope) for other in by_folder.keys() - {folder}))
        scopes[next(alone, folder)] = position
    members: dict[str | None, list[Field]] = {}
    for field in file.fields():
        members.setdefault(max(filter(field.path.startswith, scopes), key=len, default=None), []).append(field)
    layouts = [_layout(scope, position, members[scope]) for scope, position in scopes.items()]
    return [*layouts, Layout("other_fields", [field.path for field in members.get(None, [])], dims=())]


def _layout(scope: str, position: Position, fields: list[Field]) -> Layout:
    latitude, longitude = position.latitude, position.longitude
    clock = time_of(position, fields)
    axes = position.axes or (clock.dims if isinstance(clock, Field) else ())
    results = [field for field in fields if field not in position and field is not clock and {*field.dims} >= {*axes}]
    single = [
        field for field in results if all(d in axes or n == 1 for d, n in zip(field.dims, field.shape, strict=True))
    ]

    def named(standard_name: str) -> str:
        """Name the field with this standard name, unless several have it."""
        names = [
            field.name for field in single if text(field, "standard_name") == standard_name and "units" in field.attrs
        ]
        return names[0] if len(names) == 1 else ""

    def time(block: Block) -> Variable:
        if isinstance(clock, str):
            raise ValueError(clock)
        return decode_time(block[clock.name])

    in_degrees = {field.name for field in single if field.attrs.get("units") == "degree"}
    bounds = text(latitude, "bounds"), text(longitude, "bounds")
    results = [field for field in results if field.name not in bounds]
    # In the output, `time` is a variable and no dimension.
    dims = tuple("measurement" if dim == "time" else dim for dim in axes or ("measurement",))
    # Of two fields with one name the first keeps it, and that must be the coordinate.
    first = [latitude, longitude, *([clock] if isinstance(clock, Field) else [])]
    return Layout(
        re.sub(r"[^\w/]", "_", scope.strip("/").lower()) or ("grid" if position.is_grid else "measurements"),
        [field.path for field in (*first, *fields)],
        ("latitude", "longitude") if position.is_grid else dims,
        latitude.name,
        longitude.name,
        time,
        corners=[bounds],
        variables={name: named(standard) for name, standard in _ANGLES.items() if named(standard) in in_degrees},
        main=results[0].name if len(results) == 1 else "",
        quantities={name: (named(cf), named(f"{cf} standard_error")) for name, cf in _QUANTITIES.items() if named(cf)},
        prepare=None if position.axes else partial(_at_station, position, clock),
    )


def _at_station(position: Position, clock: Field | str, field: Field) -> Field:
    if field not in position:
        return field
    alone = replace(field, dims=(), shape=(), load=lambda index: field.load(()).reshape(()))
    if isinstance(clock, str) or not clock.shape:
        return repeated_along(alone, "measurement", 1)
    return repeated_along(alone, clock.dims[0], clock.shape[0])


def schemas(version: str) -> dict[str, Any]:
    declared = Layout(
        "measurements",
        latitude="units degrees_north|standard_name latitude",
        longitude="units degrees_east|standard_name longitude",
        time="the one field with units UNIT since EPOCH that runs along the measurements",
        corners=[("the bounds of the latitude", "the bounds of the longitude")],
        variables={name: f"standard_name {cf}" for name, cf in _ANGLES.items()},
        quantities={name: f"standard_name {cf}" for name, cf in _QUANTITIES.items()},
    )
    return {declared.name: declared.schema()}


PRODUCT = Declaration(_recognise, _metadata, _layouts, netcdf3=True)
