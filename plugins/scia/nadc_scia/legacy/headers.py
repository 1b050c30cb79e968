"""Describes the main header and the data set descriptors in the original's files."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nadc_core import ProductError, __version__
from nadc_core.legacy.layout import Attributes, Columns, Item, Line, Member, Records, TextFile
from nadc_core.plugin import Product
from nadc_specs.containers.envisat.headers import DSD_BYTES, MPH_BYTES
from nadc_specs.envisat import EnvisatFile

SPH_TITLE = "Specific Product Header"
TIME_TEXT = "S28"
_QUOTED = re.compile(r'^(\w+)="(.*)"$', re.MULTILINE)

SPH_ENDS = tuple(Member(name, "f8") for name in ("start_lat", "start_long", "stop_lat", "stop_long"))
SPH_DESCRIPTOR = Member("sph_descriptor", "S29")
SPH_TIMES = (Member("start_time", TIME_TEXT), Member("stop_time", TIME_TEXT))
SPH_SLICE = (Member("stripline_continuity_indicator", "i2"), Member("slice_position", "i2"))

# The members are listed by their field number in the dump. Their label there is their key in the header.
_MPH = {
    1: Member("product_name", "S63", "product"),
    2: Member("proc_stage", "S2"),
    3: Member("ref_doc", "S24"),
    5: Member("acquisition_station", "S21"),
    6: Member("proc_center", "S7"),
    7: Member("proc_time", TIME_TEXT),
    8: Member("software_version", "S15", "software_ver"),
    10: Member("sensing_start", TIME_TEXT),
    11: Member("sensing_stop", TIME_TEXT),
    13: Member("phase", "S2"),
    14: Member("cycle", "i2"),
    15: Member("rel_orbit", "i4"),
    16: Member("abs_orbit", "i4"),
    17: Member("state_vector_time", TIME_TEXT),
    18: Member("delta_ut1", "f8"),
    19: Member("x_position", "f8"),
    20: Member("y_position", "f8"),
    21: Member("z_position", "f8"),
    22: Member("x_velocity", "f8"),
    23: Member("y_velocity", "f8"),
    24: Member("z_velocity", "f8"),
    26: Member("vector_source", "S3"),
    27: Member("utc_sbt_time", TIME_TEXT),
    28: Member("sat_binary_time", "u4"),
    29: Member("clock_step", "u4"),
    31: Member("leap_utc", TIME_TEXT),
    32: Member("leap_sign", "i2"),
    33: Member("leap_err", "S2"),
    35: Member("product_err", "S2"),
    36: Member("tot_size", "u4"),
    37: Member("sph_size", "u4"),
    38: Member("num_dsd", "u4"),
    39: Member("dsd_size", "u4"),
    40: Member("num_data_sets", "u4"),
}
_MPH_DIGITS = dict.fromkeys(range(18, 22), 3)
_DSD_TYPES = dict.fromkeys(("ds_name", "ds_type", "filename"), "text")
_DSD_TYPES |= {"ds_offset": "u4", "ds_size": "u4", "num_dsr": "u4", "dsr_size": "i4"}


def header_values(product: Product, name: str, required: Iterable[Member] = ()) -> dict[str, Any]:
    """Return the values of `mph` or `sph` by key. Text and times are as stored, with their blanks.

    A header is refused if it lacks the key of a `required` member, or has text where that member is a number.
    """
    file = product.native_as(EnvisatFile)
    if name == "mph":
        offset, size = 0, MPH_BYTES
    else:
        offset, size = MPH_BYTES, int(file.mph["sph_size"]) - DSD_BYTES * int(file.mph["num_dsd"])
    text = product.source.read(offset, size).decode("latin-1")
    values = getattr(file, name) | {key.lower(): value for key, value in _QUOTED.findall(text)}
    for member in required:
        key = member.value or member.name
        if not isinstance(key, str) or not isinstance(member.type, str):
            continue
        if key not in values or (isinstance(values[key], str) and member.type[0] != "S"):
            cause = f"{key.upper()} is {'no number' if key in values else 'missing'}, but this layout needs it"
            raise ProductError(product.source.label, cause, dataset=name, advice="`nadc convert` does without.")
    return dict(values)


def header_lines(
    members: Mapping[int, Member], digits: Mapping[int, int] = {}, labels: Mapping[int, str] = {}
) -> list[Line]:
    """Return the lines of the dump for a header. All arguments are by field number; the default label is the key."""
    lines = []
    for number, member in sorted(members.items()):
        key, dtype = str(member.value or member.name), str(member.type)
        dtype = "text" if dtype.startswith("S") else dtype
        lines.append(Line(number, labels.get(number, key.upper()), key, dtype, digits.get(number, 6), member.scale))
    return lines


def main_header(product: Product) -> Iterator[Item]:
    """Yield the items with which every HDF5 file starts."""
    attrs = {"abs_orbit": np.int32(product.orbit or 0), "libnadc_scia": f"nadc version {__version__}"}
    yield Attributes("/", attrs)
    if "mph" in product.groups:
        yield Records("/MPH", Columns.single(header_values(product, "mph")), [*_MPH.values()], "Main Product Header")


def header_files(product: Product, level: str, sph: Columns, sph_lines: Sequence[Line]) -> Iterator[TextFile]:
    """Yield the files of -meta, with which every dump starts."""
    if "mph" in product.groups:
        values = Columns.single(header_values(product, "mph"))
        yield TextFile("mph", "Main Product Header", [(values, header_lines(_MPH, _MPH_DIGITS))])
    if "sph" in product.groups:
        yield TextFile("sph", f"{SPH_TITLE} of Level {level} Product", [(sph, sph_lines)])
    if "dsd" in product.groups:
        lines = [
            Line(lambda columns: columns["record_index"] + 1, key.upper(), key, dtype)
            for key, dtype in _DSD_TYPES.items()
        ]
        yield TextFile("dsd", "Data Set Descriptor Records", [(product["dsd"], lines)])
