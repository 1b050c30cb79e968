"""Builds the columns, lines and HDF5 items that the layouts of both levels share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Line, Rows, Value, Values, stamps
from nadc_core.plugin import Array, Product, Variable
from nadc_core.schema import dtype_of
from nadc_gome.container import PIR_BYTES, GomeFile
from nadc_specs.gome.common import DAY_MS, EPOCH, PIR

TypedColumns = Mapping[str, tuple[str, str]]
"""Maps each of the original's names to its type, and to the column that has its values."""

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
    """Decode text up to its first zero byte. A byte that is not printable would break the dump, and becomes '?'."""
    return _UNPRINTABLE.sub(b"?", stored.partition(b"\0")[0]).decode()


def identifier(file: GomeFile) -> Attributes:
    """Return the attributes of /PIR, the product identifier record."""
    stored = np.frombuffer(file.read("pir", 0, 1), dtype_of(PIR))
    return Attributes("/PIR", {name: as_text(stored[field].tobytes()) for name, field in _PIR_NAMES.items()})


def references(file: GomeFile, offset: int, count: int) -> list[str]:
    """Return the identifiers of the input products, which the specific header has from `offset` on."""
    stored = file.read("sph", 0, 1)[offset:]
    return [as_text(stored[index * PIR_BYTES :][:PIR_BYTES]) for index in range(count)]


def header(file: GomeFile, name: str) -> Columns:
    return Columns.single({field: variable.data for field, variable in file.headers[name].items()})


def stored_results(product: Product, *, measured_only: bool = False) -> Columns:
    """Return the selected records of level 2, with their longitudes as stored."""
    group = product.groups.get("ddr")
    if not group or not group.rows:
        return Columns(0, {})
    indices = group["record_index"]
    if measured_only:
        indices = indices[group["valid"] != 0]
    file = product.native_as(GomeFile)
    return Columns.of(file.group("ddr", file.schema("ddr")).take(indices))


def time_columns(times: Array, prefix: str = "") -> dict[str, Variable | Array]:
    """Return times in each of the original's forms. Its 'Julian day' counts from 1950."""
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


def lines(number: int | Value, dtype: str, labels: Mapping[str, Value], digits: int = 6) -> list[Line]:
    """Return a line for each label and its value, all with one field number and type."""
    return [Line(number, label, value, dtype, digits) for label, value in labels.items()]


def time_lines(number: int | Value) -> list[Line]:
    return [Line(number, "MJD (Date Time)", "stamp"), Line(number, "MJD (Julian Day)", "julian", "f8", 14)]


PERIOD_LINES = lines(0, "text", {"Start Time": "start", "Stop Time": "stop"})


def attributes(path: str, row: Columns, names: TypedColumns) -> Attributes:
    """Return the values of a single row as HDF5 attributes."""
    attrs: dict[str, Any] = {
        name: str(row[column][0]) if dtype == "text" else row.typed(column, dtype)[0]
        for name, (dtype, column) in names.items()
    }
    return Attributes(path, attrs, scalars=True)


def datasets(group: str, rows: Rows, names: TypedColumns) -> Iterator[Values]:
    """Yield an HDF5 data set for each name, without leading axes of length one."""
    return (Values(f"{group}/{name}", rows, dtype, column, squeeze=True) for name, (dtype, column) in names.items())


def element(column: str, index: int) -> Value:
    """Give the element at `index` along the last axis of a column."""
    return lambda rows: rows[column][..., index]


def elements(column: str, labels: Iterable[str]) -> dict[str, Value]:
    """Give the elements along the last axis of a column, each under its label."""
    return {label: element(column, index) for index, label in enumerate(labels)}
