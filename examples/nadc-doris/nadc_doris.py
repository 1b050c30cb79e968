"""Envisat DORIS orbit files for nadc: a reader, its schema, and a processor for the sub-satellite point."""

import numpy as np
from construct import Const, Struct

from nadc import plugin
from nadc.plugin import Array, Block, Group, Options, Product, Source, Variable, hookimpl, standard_variables
from nadc.schema import TextFloat, TextInteger, field
from nadc_specs.envisat import UTC_TEXT, EnvisatFile, product_type

TYPES = ("DOR_VOR_AX", "DOR_POR_AX")
EQUATOR_RADIUS_M, FLATTENING = 6378137.0, 1 / 298.257223563  # WGS 84

FIELDS = [
    field("utc", UTC_TEXT, "time of the state vector"),
    field("delta_ut1", TextFloat(8, 6), "UT1 minus UTC", "s"),
    field("abs_orbit", TextInteger(6), "orbit since launch"),
    *(field(f"{axis}_position", TextFloat(12, 3), f"Earth-fixed position, {axis}", "m") for axis in "xyz"),
    *(field(f"{axis}_velocity", TextFloat(12, 6), f"Earth-fixed velocity, {axis}", "m/s") for axis in "xyz"),
]
# A record is a line of text, in which a blank follows each of these fields.
RECORD = Struct(
    *(member for value in FIELDS for member in (value, Const(b" "))),
    field("quality", TextInteger(6, signed=False), "quality flags"),
    Const(b"\n"),
)


def open_orbit(source: Source, options: Options) -> Product:
    """Read the headers. The records are loaded only when somebody asks for the product's groups."""
    file = EnvisatFile(source)

    def load_groups(product: Product) -> dict[str, Group]:
        return file.header_groups() | {name: file.group(name, RECORD).assign(add_time) for name in file.descriptors}

    return file.product(dict.fromkeys(file.descriptors, RECORD), load_groups, instrument="DORIS")


def add_time(block: Block, rows: slice) -> Block:
    """Give the stored time its standard name, by which nadc selects and collocates."""
    return standard_variables(("record",), time=lambda: block["utc"].data)


def geodetic(x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """Convert an Earth-fixed position to latitude and longitude in degrees, and height in m above the ellipsoid.

    The latitude solves tan(lat) = (z + e^2 N sin(lat)) / sqrt(x^2 + y^2) by iteration. Here e is the eccentricity, and
    N = a / sqrt(1 - e^2 sin^2(lat)) is the ellipsoid's radius of curvature across the meridian.
    """
    eccentricity_squared, from_axis = FLATTENING * (2 - FLATTENING), np.hypot(x, y)
    latitude = np.arctan2(z, from_axis)
    for _ in range(6):  # each round gains two digits
        normal_radius = EQUATOR_RADIUS_M / np.sqrt(1 - eccentricity_squared * np.sin(latitude) ** 2)
        latitude = np.arctan2(z + eccentricity_squared * normal_radius * np.sin(latitude), from_axis)
    height = from_axis * np.cos(latitude) + z * np.sin(latitude) - EQUATOR_RADIUS_M**2 / normal_radius
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height


def add_position(block: Block, rows: slice) -> Block:
    latitude, longitude, height = geodetic(*(block[f"{axis}_position"].data for axis in "xyz"))
    altitude = Variable(height, ("record",), {"long_name": "height above the ellipsoid", "units": "m"})
    return standard_variables(("record",), latitude=latitude, longitude=longitude) | {"altitude": altitude}


def locate(product: Product, options: Options) -> str:
    """Add the positions to each group of state vectors. The text that is returned goes into the output's history."""
    for name, group in product.groups.items():
        if "x_velocity" in group and group.rows:
            product.groups[name] = group.assign(add_position, main_variable="altitude")
    return "geodetic point below the satellite, WGS 84"


@hookimpl
def nadc_readers() -> list[plugin.Reader]:
    return [plugin.Reader("doris", "DORIS orbits", lambda source: product_type(source) in TYPES, open_orbit)]


@hookimpl
def nadc_processors() -> list[plugin.Processor]:
    def applies(product: Product) -> bool:
        return product.type in TYPES

    return [plugin.Processor("sub-satellite", "point below the satellite", applies, locate)]


@hookimpl
def nadc_schemas() -> list[plugin.Format]:
    return [plugin.Format(name, "DORIS orbit", lambda version: {"state_vector": RECORD}) for name in TYPES]
