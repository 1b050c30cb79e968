"""The records that every EPS product has. The two headers are lines of NAME = value."""

import re
from collections.abc import Mapping
from enum import IntEnum
from functools import cache

import numpy as np
from construct import Bytes, Const, Construct, Int32ub, Struct

from nadc_core.plugin import Array
from nadc_core.schema import Packed, Text, TextInteger, field
from nadc_specs.containers.eps.values import LONG_TIME_TEXT, RECORD_HEADER, TIME_TEXT, byte

RECORD_HEADER_BYTES = 20
MPHR_BYTES = 3307
DUMMY_GROUP = 13
NAME_LENGTH = 30


class RecordClass(IntEnum):
    MPHR = 1
    SPHR = 2
    IPR = 3
    GEADR = 4
    GIADR = 5
    VEADR = 6
    VIADR = 7
    MDR = 8


@cache
def _digits(length: int) -> Construct:
    """Declare an integer that is padded with blanks. A field filled with `x` does not apply, and reads as 0."""

    def decode(stored: Array) -> Array:
        return TextInteger(length).decode(np.where(np.strings.strip(stored, b"x ") == b"", b"0", stored))

    def encode(values: Array) -> Array:
        return Text(length).encode(np.strings.rjust(values.astype(str), length))

    return Packed(Bytes(length), f"digits[{length}]", decode, encode)


def line(
    name: str, value: Construct | int, text: str, units: str | None = None, scale: float | None = None
) -> list[Construct]:
    """Declare one line of a header. If `value` is a number, the line holds an integer of that many characters."""
    value = _digits(value) if isinstance(value, int) else value
    return [Const(f"{name:{NAME_LENGTH}}= ".encode()), field(name, value, text, units, scale=scale), Const(b"\n")]


def _lines(
    names: str,
    keys: Mapping[str, str],
    value: Construct | int,
    text: str,
    units: str | None = None,
    scale: float | None = None,
) -> list[Construct]:
    """Declare a line for each key, which fills the {} of `names`, while its word fills that of `text`."""
    members = []
    for key, word in keys.items():
        members += line(names.format(key), value, text.format(word), units, scale)
    return members


_ENDS = {"START": "start", "END": "end"}
_AXES = {axis: axis.lower() for axis in "XYZ"}
_PARTS = {"MAJOR": "major", "MINOR": "minor"}
_CAUSES = {"INST": "instrument", "PROC": "processing"}

MPHR = Struct(
    RECORD_HEADER,
    *line("PRODUCT_NAME", Text(67), "product name"),
    *_lines("PARENT_PRODUCT_NAME_{}", {n: n for n in "1234"}, Text(67), "input {} of the processing"),
    *line("INSTRUMENT_ID", Text(4), "instrument"),
    *line("INSTRUMENT_MODEL", Text(3), "model of the instrument"),
    *line("PRODUCT_TYPE", Text(3), "kind of product"),
    *line("PROCESSING_LEVEL", Text(2), "processing level"),
    *line("SPACECRAFT_ID", Text(3), "satellite"),
    *_lines("SENSING_{}", _ENDS, TIME_TEXT, "{} of the measurements"),
    *_lines("SENSING_{}_THEORETICAL", _ENDS, TIME_TEXT, "planned {} of the measurements"),
    *line("PROCESSING_CENTRE", Text(4), "processing centre"),
    *_lines("PROCESSOR_{}_VERSION", _PARTS, 5, "{} version of the processor"),
    *_lines("FORMAT_{}_VERSION", _PARTS, 5, "{} version of the format"),
    *_lines("PROCESSING_TIME_{}", _ENDS, TIME_TEXT, "{} of the processing"),
    *line("PROCESSING_MODE", Text(1), "processing mode"),
    *line("DISPOSITION_MODE", Text(1), "what the product is meant for"),
    *line("RECEIVING_GROUND_STATION", Text(3), "receiving station"),
    *_lines("RECEIVE_TIME_{}", _ENDS, TIME_TEXT, "{} of the reception"),
    *_lines("ORBIT_{}", _ENDS, 5, "orbit at the {}"),
    *line("ACTUAL_PRODUCT_SIZE", 11, "size of the product", "bytes"),
    *line("STATE_VECTOR_TIME", LONG_TIME_TEXT, "time of the orbit state vector"),
    *line("SEMI_MAJOR_AXIS", 11, "semi-major axis of the orbit"),
    *line("ECCENTRICITY", 11, "eccentricity of the orbit", "1", 1e-6),
    *line("INCLINATION", 11, "inclination of the orbit", "degree", 1e-3),
    *line("PERIGEE_ARGUMENT", 11, "argument of the perigee", "degree", 1e-3),
    *line("RIGHT_ASCENSION", 11, "right ascension of the ascending node", "degree", 1e-3),
    *line("MEAN_ANOMALY", 11, "mean anomaly at the ascending node", "degree", 1e-3),
    *_lines("{}_POSITION", _AXES, 11, "position, {}", "m", 1e-3),
    *_lines("{}_VELOCITY", _AXES, 11, "velocity, {}", "m/s", 1e-3),
    *line("EARTH_SUN_DISTANCE_RATIO", 11, "distance to the Sun, relative to its mean"),
    *_lines(
        "LOCATION_TOLERANCE_{}",
        {"RADIAL": "in height", "CROSSTRACK": "across the track", "ALONGTRACK": "along the track"},
        11,
        "tolerance of the nadir point {}",
        "m",
    ),
    *_lines("{}_ERROR", {"YAW": "yaw", "ROLL": "roll", "PITCH": "pitch"}, 11, "steady error in {}", "degree", 1e-3),
    *line("SUBSAT_LATITUDE_START", 11, "latitude below the satellite at the start", "degrees_north", 1e-3),
    *line("SUBSAT_LONGITUDE_START", 11, "longitude below the satellite at the start", "degrees_east", 1e-3),
    *line("SUBSAT_LATITUDE_END", 11, "latitude below the satellite at the end", "degrees_north", 1e-3),
    *line("SUBSAT_LONGITUDE_END", 11, "longitude below the satellite at the end", "degrees_east", 1e-3),
    *line("LEAP_SECOND", 2, "leap second in this product", "s"),
    *line("LEAP_SECOND_UTC", TIME_TEXT, "time of the leap second"),
    *line("TOTAL_RECORDS", 6, "number of records"),
    *_lines("TOTAL_{}", {kind.name: kind.name for kind in RecordClass}, 6, "number of records of class {}"),
    *_lines("COUNT_DEGRADED_{}_MDR", _CAUSES, 6, "number of measurement records degraded by the {}"),
    *_lines("COUNT_DEGRADED_{}_MDR_BLOCKS", _CAUSES, 6, "number of runs of records degraded by the {}"),
    *line("DURATION_OF_PRODUCT", 8, "time that the product spans", "ms"),
    *_lines("MILLISECONDS_OF_DATA_{}", {"PRESENT": "with", "MISSING": "without"}, 8, "time {} data", "ms"),
    *line("SUBSETTED_PRODUCT", Text(1), "T for a part of a product"),
)

IPR = Struct(
    RECORD_HEADER,
    "POINTER"
    / Struct(
        byte("TARGET_RECORD_CLASS", "class of the records pointed at"),
        byte("TARGET_INSTRUMENT_GROUP", "their instrument group"),
        byte("TARGET_RECORD_SUBCLASS", "their subclass"),
        field("TARGET_RECORD_OFFSET", Int32ub, "start of the first of them", "bytes"),
    ),
)
AUXILIARY_POINTER = Struct(
    RECORD_HEADER, field("AUX_DATA_POINTER", Text(100), "auxiliary file that the processor used")
)
DUMMY = Struct(RECORD_HEADER, byte("SPARE_FLAG", "not used"))


def schema_of_header(text: str, descriptions: Mapping[str, str]) -> Construct:
    """Make the schema of a secondary header from its own lines, which differ by instrument and version."""
    members: dict[str, list[Construct]] = {}
    for content in text.split("\n")[:-1]:
        name, value = content[:NAME_LENGTH].rstrip(), content[NAME_LENGTH + 2 :]
        is_name = re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name not in members
        if not is_name or content[NAME_LENGTH:][:2] != "= " or not value:
            break
        kind = len(value) if re.fullmatch(r" *[+-]?\d{1,9}", value) else Text(len(value))
        members[name] = line(name, kind, descriptions.get(name, name))
    known = [member for parts in members.values() for member in parts]
    rest = len(text) - sum(member.sizeof() for member in known)
    if rest:
        known.append(field("rest", Text(rest), "end of the header"))
    return Struct(RECORD_HEADER, *known)
