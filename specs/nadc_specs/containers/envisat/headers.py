"""The headers of an Envisat product: lines of KEY=value<unit>."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from construct import Const, Construct, Padding, Struct

from nadc_core.schema import Text, TextFloat, TextInteger, field
from nadc_specs.containers.envisat.values import UTC_TEXT

MPH_BYTES = 1247
DSD_BYTES = 280

_SCALED_UNITS = {"10-6degN": "degrees_north", "10-6degE": "degrees_east", "10-6deg": "degree"}
_LINE = re.compile(r'([A-Z0-9_]+)=(?:"(.*)"|([^<]+)(?:<(.+)>)?)')


def line(key: str, value: Construct, description: str, tag: str = "", *, quoted: bool = False) -> list[Construct]:
    """Declare a header line of the form KEY=value<unit>.

    Parameters
    ----------
    key
        The keyword as it is stored. The variable has it in lower case.
    value
        The type of the value, such as `Text(8)` or `UTC_TEXT`.
    description
        The variable's `long_name`.
    tag
        The unit that the line spells out. An integer in millionths of a degree is scaled to degrees.
    quoted
        Whether the value stands in double quotes.

    Returns
    -------
    list of Construct
        The members of the line, to be unpacked into a Struct.

    Examples
    --------
    >>> from nadc_core.schema import decode
    >>> header = Struct(*line("START_LAT", TextInteger(11), "first latitude", "10-6degN"), *spare_line(2))
    >>> decode(header, b"START_LAT=+0052100000<10-6degN>\\n  \\n")["start_lat"].data.tolist()
    [52.1]
    """
    quote = '"' if quoted else ""
    # A line with several numbers stays text, and so cannot be scaled.
    units, scale = tag, None
    if tag in _SCALED_UNITS and value.kind.startswith("digits"):
        units, scale = _SCALED_UNITS[tag], 1e-6
    return [
        Const(f"{key}={quote}".encode()),
        field(key.lower(), value, description, units, scale=scale),
        Const(f"{quote}{f'<{tag}>' if tag else ''}\n".encode("latin-1")),
    ]


def spare_line(length: int) -> list[Construct]:
    """Declare a header line of blanks.

    Parameters
    ----------
    length
        The number of blanks before the line's end.

    Returns
    -------
    list of Construct
        The members of the line, to be unpacked into a Struct.
    """
    return [Padding(length, pattern=b" "), Const(b"\n")]


MPH = Struct(
    *line("PRODUCT", Text(62), "product name", quoted=True),
    *line("PROC_STAGE", Text(1), "processing stage"),
    *line("REF_DOC", Text(23), "document that defines the format", quoted=True),
    *spare_line(40),
    *line("ACQUISITION_STATION", Text(20), "receiving station", quoted=True),
    *line("PROC_CENTER", Text(6), "processing centre", quoted=True),
    *line("PROC_TIME", UTC_TEXT, "time of processing", quoted=True),
    *line("SOFTWARE_VER", Text(14), "processor and its version", quoted=True),
    *spare_line(40),
    *line("SENSING_START", UTC_TEXT, "start of the measurements", quoted=True),
    *line("SENSING_STOP", UTC_TEXT, "end of the measurements", quoted=True),
    *spare_line(40),
    *line("PHASE", Text(1), "mission phase"),
    *line("CYCLE", TextInteger(4), "repeat cycle"),
    *line("REL_ORBIT", TextInteger(6), "orbit within the cycle"),
    *line("ABS_ORBIT", TextInteger(6), "orbit since launch"),
    *line("STATE_VECTOR_TIME", UTC_TEXT, "time of the orbit state vector", quoted=True),
    *line("DELTA_UT1", TextFloat(8, 6), "UT1 minus UTC", "s"),
    *line("X_POSITION", TextFloat(12, 3), "Earth-fixed position, x", "m"),
    *line("Y_POSITION", TextFloat(12, 3), "Earth-fixed position, y", "m"),
    *line("Z_POSITION", TextFloat(12, 3), "Earth-fixed position, z", "m"),
    *line("X_VELOCITY", TextFloat(12, 6), "Earth-fixed velocity, x", "m/s"),
    *line("Y_VELOCITY", TextFloat(12, 6), "Earth-fixed velocity, y", "m/s"),
    *line("Z_VELOCITY", TextFloat(12, 6), "Earth-fixed velocity, z", "m/s"),
    *line("VECTOR_SOURCE", Text(2), "origin of the state vector", quoted=True),
    *spare_line(40),
    *line("UTC_SBT_TIME", UTC_TEXT, "time at which the satellite's clock was read", quoted=True),
    *line("SAT_BINARY_TIME", TextInteger(11), "that reading of the clock"),
    *line("CLOCK_STEP", TextInteger(11), "length of a tick of the clock", "ps"),
    *spare_line(32),
    *line("LEAP_UTC", UTC_TEXT, "time of the leap second", quoted=True),
    *line("LEAP_SIGN", TextInteger(4), "sign of the leap second"),
    *line("LEAP_ERR", TextInteger(1, signed=False), "1 if the leap second falls in this product"),
    *spare_line(40),
    *line("PRODUCT_ERR", TextInteger(1, signed=False), "1 if the processor found errors"),
    *line("TOT_SIZE", TextInteger(21), "size of the product", "bytes"),
    *line("SPH_SIZE", TextInteger(11), "size of the specific header and the descriptors", "bytes"),
    *line("NUM_DSD", TextInteger(11), "number of descriptors"),
    *line("DSD_SIZE", TextInteger(11), "size of a descriptor", "bytes"),
    *line("NUM_DATA_SETS", TextInteger(11), "number of data sets that are present"),
    *spare_line(40),
)

DSD = Struct(
    *line("DS_NAME", Text(28), "name of the data set", quoted=True),
    *line("DS_TYPE", Text(1), "M measurements, A annotation, G global, R reference to another file"),
    *line("FILENAME", Text(62), "the file referred to, or NOT USED", quoted=True),
    *line("DS_OFFSET", TextInteger(21), "start of the data set", "bytes"),
    *line("DS_SIZE", TextInteger(21), "size of the data set", "bytes"),
    *line("NUM_DSR", TextInteger(11), "number of records"),
    *line("DSR_SIZE", TextInteger(11), "size of a record, -1 if it varies", "bytes"),
    *spare_line(32),
)


class _KeyedLine(NamedTuple):
    key: str
    value: Construct
    description: str
    tag: str
    quoted: bool


class _OtherLine(NamedTuple):
    length: int
    is_blank: bool


_text, _integer, _float = cache(Text), cache(TextInteger), cache(TextFloat)


def schema_of_header(text: str, descriptions: Mapping[str, str]) -> Construct:
    """Derive the schema of a specific header from its own lines, because its keys differ between versions."""
    shapes: list[_KeyedLine | _OtherLine] = []
    keys: list[str] = []
    *lines, rest = text.split("\n")
    for content in lines:
        match = _LINE.fullmatch(content)
        if match and match[1] not in keys and (value := match[2] or match[3]):
            keys.append(key := match[1])
            quoted = match[2] is not None
            description = descriptions.get(key.lower(), key)
            shapes.append(_KeyedLine(key, _type_of(value, quoted), description, match[4] or "", quoted))
        else:
            shapes.append(_OtherLine(len(content), not content.strip()))
    return _schema_of_shapes(tuple(shapes), len(rest))


# All products of a version share one schema. Otherwise the caches of compiled schemas would fill up over a batch.
@lru_cache(maxsize=64)
def _schema_of_shapes(shapes: tuple[_KeyedLine | _OtherLine, ...], rest: int) -> Construct:
    members: list[Construct] = []
    for number, shape in enumerate(shapes):
        if isinstance(shape, _KeyedLine):
            members += line(shape.key, shape.value, shape.description, shape.tag, quoted=shape.quoted)
        elif not shape.is_blank:
            members += [field(f"line_{number}", Text(shape.length), "line of the header"), Const(b"\n")]
        else:
            members += spare_line(shape.length) if shape.length else [Const(b"\n")]
    return Struct(*members, *([field("rest", Text(rest), "end of the header")] if rest else []))


def _type_of(value: str, quoted: bool) -> Construct:
    if re.fullmatch(r"\d\d-[A-Z]{3}-\d{4} [\d:.]{15}", value):
        return UTC_TEXT
    if not quoted and re.fullmatch(r"[+-]?0*\d{1,18}", value):
        return _integer(len(value), signed=not value.isdigit())
    if not quoted and (number := re.fullmatch(r"[+-]\d*\.(\d+)([eE][+-]\d+)?", value)):
        return _float(len(value), len(number[1]))
    return _text(len(value))
