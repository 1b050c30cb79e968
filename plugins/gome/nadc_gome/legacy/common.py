"""What the layouts of both levels share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Line, Rows, Value, Values, stamps
from nadc_core.plugin import Array, Product, Variable
from nadc_core.schema import dtype_of
from nadc_gome.container import PIR_BYTES, GomeFile
from nadc_specs.gome.common import DAY_MS, EPOCH, PIR

Typed = Mapping[str, tuple[str, str]]
"""The original's names, each with its type and our column."""

_PIR_NAMES = {
    "MissionID": "mission_id",
    "SensorIdentifier": "sensor_id",
    "StartOrbitNumber": "start_orbit",
    "OrbitNumber": "n_orbits",
    "AcquisitionFacility": "acq_facil",
    "ProductType": "prod_type",
    "ProcessingFacility": "proc_facil",
    "ProcessingDate": "proc_date",
    "ProcessingTime": "proc_time",
}
_UNPRINTABLE = re.compile(rb"[^ -~]")


def as_text(stored: bytes) -> str:
    """Up to the first zero byte. What is not printable would break the lines of a dump."""
    return _UNPRINTABLE.sub(b"?", stored.partition(b"\0")[0]).decode()


def identifier(file: GomeFile) -> Attributes:
    stored = np.frombuffer(file.read("pir", 0, 1), dtype_of(PIR))
    return Attributes("/PIR", {name: as_text(stored[field].tobytes()) for name, field in _PIR_NAMES.items()})


def references(file: GomeFile, offset: int, count: int) -> list[str]:
    """The identifiers of the input products, which the specific header has from `offset` on."""
    stored = file.read("sph", 0, 1)[offset:]
    return [as_text(stored[place * PIR_BYTES :][:PIR_BYTES]) for place in range(count)]


def header(file: GomeFile, name: str) -> Columns:
    return Columns.single({field: variable.data for field, variable in file.headers[name].items()})


def stored_results(product: Product, *, measured_only: bool = False) -> Columns:
    """The selected records of level 2, with their longitudes as stored."""
    group = product.groups.get("ddr")
    if not group or not group.rows:
        return Columns(0, {})
    places = group["record_index"][group["valid"] != 0] if measured_only else group["record_index"]
    file = product.native_as(GomeFile)
    return Columns.of(file.group("ddr", file.schema("ddr")).take(places))


def time_columns(times: Array, prefix: str = "") -> dict[str, Variable | Array]:
    """A time in each of the original's forms. Its 'Julian day' counts from 1950."""
    elapsed_ms = np.floor((times - EPOCH) / np.timedelta64(1, "ms"))
    with np.errstate(invalid="ignore"):
        days, milliseconds = np.divmod(elapsed_ms, DAY_MS)
    return {
        f"{prefix}days": days,
        f"{prefix}milliseconds": milliseconds,
        f"{prefix}stamp": Variable(lambda: stamps(times, 3)),
        f"{prefix}julian": days + milliseconds / DAY_MS,
    }


def period(start: np.datetime64 | None, stop: np.datetime64 | None) -> dict[str, Array]:
    return {name: stamps(np.array([time], "datetime64[us]"), 3) for name, time in (("start", start), ("stop", stop))}


def lines(number: int | Value, kind: str, labels: Mapping[str, Value], digits: int = 6) -> list[Line]:
    """Lines of one field number and type."""
    return [Line(number, label, value, kind, digits) for label, value in labels.items()]


def time_lines(number: int | Value) -> list[Line]:
    return [Line(number, "MJD (Date Time)", "stamp"), Line(number, "MJD (Julian Day)", "julian", "f8", 14)]


PERIOD_LINES = lines(0, "text", {"Start Time": "start", "Stop Time": "stop"})


def attributes(path: str, row: Columns, names: Typed) -> Attributes:
    found: dict[str, Any] = {
        name: str(row[column][0]) if kind == "text" else row.typed(column, kind)[0]
        for name, (kind, column) in names.items()
    }
    return Attributes(path, found, scalars=True)


def datasets(group: str, rows: Rows, names: Typed) -> Iterator[Values]:
    return (Values(f"{group}/{name}", rows, kind, column, squeeze=True) for name, (kind, column) in names.items())


def element(column: str, place: int) -> Value:
    """One place along the last axis of a column."""
    return lambda rows: rows[column][..., place]


def elements(column: str, labels: Iterable[str]) -> dict[str, Value]:
    return {label: element(column, place) for place, label in enumerate(labels)}
