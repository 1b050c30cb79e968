"""The structure that both levels share: an identifier, a list of tables, and the tables one after the other.

The identifier is the `pir`, and the list is the `fsr`, which gives the number and length of each table's records.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Dataset, Group, Product, Record, Source, Variable, block_starts
from nadc_core.schema import Table, decode, dtype_of
from nadc_specs.containers.faults import check_headers_fit
from nadc_specs.gome.common import GROUND_PIXEL_S, PIR

PIR_BYTES = dtype_of(PIR).itemsize
SINGLE_RECORDS = ("sph", "fcd")
# The memory that one record needs. It is set so high that a block is less than an orbit, which keeps memory flat.
RECORD_WORK_BYTES = 3500

Times = list[np.datetime64]


@dataclass(frozen=True)
class Extent:
    """Where a table lies. Of the `count` records that the header states, the first `whole` can be read."""

    offset: int
    count: int
    length: int
    whole: int

    @property
    def end(self) -> int:
        return self.offset + self.count * self.length


class GomeFile:
    """A binary GOME product. Its headers, which give the offset and size of each table, are read at once."""

    def __init__(self, source: Source, fsr: Construct, tables: Sequence[str], sph: Construct) -> None:
        self.source = source
        self.faults: list[ProductError] = []
        self._schemas = {"pir": PIR, "fsr": fsr, "sph": sph}
        self.extents: dict[str, Extent] = {}
        self.stated_size = 0
        self._add_table("pir", 1, PIR_BYTES)
        self._add_table("fsr", 1, dtype_of(fsr).itemsize)
        self.headers = {name: self.single_record(name, self._schemas[name]) for name in ("pir", "fsr")}
        entries = [int(variable.data) for variable in self.headers["fsr"].values()]
        for name, count, length in zip(tables, entries[::2], entries[1::2], strict=True):
            if count < 0 or (count and length <= 0) or (name in SINGLE_RECORDS and count != 1):
                cause = f"{name} cannot have {count} records of {length} bytes"
                raise ProductError(source.label, cause, dataset="fsr", offset=PIR_BYTES)
            self._add_table(name, count, length)
        self.headers["sph"] = self.single_record("sph", sph)

    def _add_table(self, name: str, count: int, length: int) -> None:
        self.extents[name] = _cut_at(Extent(self.stated_size, count, length, count), self.source.size)
        self.stated_size = self.extents[name].end

    def keep_before(self, offset: int) -> None:
        """Give up the records that do not end by this byte."""
        self.extents = {name: _cut_at(extent, offset) for name, extent in self.extents.items()}

    def schema(self, name: str) -> Construct | None:
        """Return the layout of a table's records, or None if it is unknown."""
        return self._schemas.get(name)

    def has_known_layout(self, name: str) -> bool:
        """Say whether a table has a schema, and records of that schema's size."""
        schema = self.schema(name)
        return schema is not None and self.extents[name].length == dtype_of(schema).itemsize

    def spans(self, name: str) -> Iterator[slice]:
        """Cut the whole records of a table into blocks."""
        whole = self.extents[name].whole
        return Group(whole, starts=block_starts(whole, RECORD_WORK_BYTES)).spans()

    def table(self, name: str, schema: Construct) -> Table:
        extent = self.extents[name]
        if name in (*SINGLE_RECORDS, "pir", "fsr"):
            check_headers_fit(self.source, extent.end)
        offsets = extent.offset + extent.length * np.arange(extent.whole)
        return Table(self.source, name, schema, offsets, np.full(extent.whole, extent.length))

    def group(self, name: str, schema: Construct) -> Group:
        """Return the whole records of a table. They all have one size, so if that is wrong none can be salvaged."""
        table = self.table(name, schema)
        if table.faults:
            raise table.faults[0]
        group = table.group()
        return replace(group, starts=block_starts(group.rows, RECORD_WORK_BYTES))

    def single_record(self, name: str, schema: Construct) -> Block:
        """Return the fields of a table that has one record."""
        return {
            field: Variable(variable.data[0, ...], variable.dims[1:], _without_fill(variable), number=variable.number)
            for field, variable in self.group(name, schema).read().items()
            if variable.number
        }

    def read(self, name: str, start: int, stop: int) -> bytes:
        """Return the bytes of a table's records from `start` up to `stop`."""
        extent = self.extents[name]
        return self.source.read(extent.offset + start * extent.length, (stop - start) * extent.length)

    def fault(self, name: str, record: int | np.integer[Any], cause: str) -> ProductError:
        """Return an error that points at one record of a table."""
        extent = self.extents[name]
        offset = extent.offset + int(record) * extent.length
        return ProductError(self.source.label, cause, dataset=name, record=int(record), offset=offset)

    def header(self, name: str, field: str) -> Any:
        """Return a field of `pir`, `fsr` or `sph` as a Python value."""
        return self.headers[name][field].data.tolist()

    def header_groups(self) -> dict[str, Group]:
        return {name: Group(role="header", constants=fields) for name, fields in self.headers.items()}

    def product(
        self, kind: str, load_groups: Callable[[Product], dict[str, Group]], version: str, processor: str, ends: Times
    ) -> Product:
        """Return the product, given the versions of its format and processor and when its measurements end."""
        attrs = {"processor_version": processor}
        stamp = f"{self.header('pir', 'proc_date')}T{self.header('pir', 'proc_time')}"
        with suppress(ValueError):  # the time of processing is not needed to read the product
            attrs["processing_time"] = f"{datetime.strptime(stamp, '%Y%m%dT%H%M%S').isoformat()}Z"
        product = Product(self.source, kind, load_groups, version, "GOME", attrs=attrs, faults=self.faults, native=self)
        product.orbit = self.header("pir", "start_orbit")
        if ends:
            product.start, product.stop = ends[0] - np.timedelta64(round(1000 * GROUND_PIXEL_S), "ms"), ends[-1]
        for name, extent in self.extents.items():
            if extent.count:
                locate = partial(self._locate, name)
                product.datasets.append(Dataset(name, extent.count, extent.count * extent.length, locate))
        return product

    def _locate(self, name: str, number: int) -> Record:
        extent = self.extents[name]
        if number >= extent.whole:
            raise self.fault(name, number, f"the file ends after {extent.whole} whole records")
        return Record(extent.offset + number * extent.length, extent.length, self.schema(name))

    def end_times(self, name: str, time_of: Callable[[Block], Array]) -> Times:
        """Return the first and the last time in a table. The list is empty if no record has a time."""
        if not self.has_known_layout(name):
            return []
        schema, rows = self.schema(name), range(self.extents[name].whole)
        ends = []
        for search_order in (rows, reversed(rows)):
            for row in search_order:
                time = time_of(decode(schema, self.read(name, row, row + 1)))[0]
                if not np.isnat(time):
                    ends.append(time)
                    break
        return ends


def _cut_at(extent: Extent, offset: int) -> Extent:
    """Return the extent with only those records counted as whole that end by `offset`."""
    if not extent.whole:
        return extent
    fitting = max(offset - extent.offset, 0) // extent.length
    return replace(extent, whole=min(extent.whole, fitting))


def _without_fill(variable: Variable) -> dict[str, Any]:
    """Return the attributes without the fill value, because a single record is never padded."""
    return {key: value for key, value in variable.attrs.items() if key != "fill_value"}
