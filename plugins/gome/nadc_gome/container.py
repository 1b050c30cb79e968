"""The frame of both levels: an identifier, a list of tables, and the tables one after the other."""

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
# Counted generously, so that a block is less than an orbit and a longer file takes no more memory.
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
    """Reads the headers, which say where the tables lie and what size the file should have."""

    def __init__(self, source: Source, fsr: Construct, tables: Sequence[str], sph: Construct) -> None:
        self.source = source
        self.faults: list[ProductError] = []
        self._schemas = {"pir": PIR, "fsr": fsr, "sph": sph}
        self.extents: dict[str, Extent] = {}
        self.stated_size = 0
        self._add("pir", 1, PIR_BYTES)
        self._add("fsr", 1, dtype_of(fsr).itemsize)
        self.headers = {name: self.single(name, self._schemas[name]) for name in ("pir", "fsr")}
        entries = [int(variable.data) for variable in self.headers["fsr"].values()]
        for name, count, length in zip(tables, entries[::2], entries[1::2], strict=True):
            if count < 0 or (count and length <= 0) or (name in SINGLE_RECORDS and count != 1):
                cause = f"{name} cannot have {count} records of {length} bytes"
                raise ProductError(source.label, cause, dataset="fsr", offset=PIR_BYTES)
            self._add(name, count, length)
        self.headers["sph"] = self.single("sph", sph)

    def _add(self, name: str, count: int, length: int) -> None:
        self.extents[name] = _before(Extent(self.stated_size, count, length, count), self.source.size)
        self.stated_size = self.extents[name].end

    def keep_before(self, offset: int) -> None:
        """Give up the records that do not end by this byte."""
        self.extents = {name: _before(extent, offset) for name, extent in self.extents.items()}

    def schema(self, name: str) -> Construct | None:
        """The layout of a table's records, if it has a known one."""
        return self._schemas.get(name)

    def has_known_layout(self, name: str) -> bool:
        schema = self.schema(name)
        return schema is not None and self.extents[name].length == dtype_of(schema).itemsize

    def spans(self, name: str) -> Iterator[slice]:
        """A table's whole records, a block at a time."""
        whole = self.extents[name].whole
        return Group(whole, starts=block_starts(whole, RECORD_WORK_BYTES)).spans()

    def table(self, name: str, schema: Construct) -> Table:
        extent = self.extents[name]
        if name in (*SINGLE_RECORDS, "pir", "fsr"):
            check_headers_fit(self.source, extent.end)
        offsets = extent.offset + extent.length * np.arange(extent.whole)
        return Table(self.source, name, schema, offsets, np.full(extent.whole, extent.length))

    def group(self, name: str, schema: Construct) -> Group:
        """A table's whole records. They all have one size, so a wrong one leaves nothing to salvage."""
        table = self.table(name, schema)
        if table.faults:
            raise table.faults[0]
        group = table.group()
        return replace(group, starts=block_starts(group.rows, RECORD_WORK_BYTES))

    def single(self, name: str, schema: Construct) -> Block:
        """The fields of a table of one record."""
        return {
            field: Variable(v.data[0, ...], v.dims[1:], _without_fill(v), number=v.number)
            for field, v in self.group(name, schema).read().items()
            if v.number
        }

    def read(self, name: str, start: int, stop: int) -> bytes:
        extent = self.extents[name]
        return self.source.read(extent.offset + start * extent.length, (stop - start) * extent.length)

    def fault(self, name: str, record: int | np.integer[Any], cause: str) -> ProductError:
        extent = self.extents[name]
        offset = extent.offset + int(record) * extent.length
        return ProductError(self.source.label, cause, dataset=name, record=int(record), offset=offset)

    def header(self, name: str, field: str) -> Any:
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
        """The times of the first and last record of a table that have one; none if no record does."""
        schema, extent = self.schema(name), self.extents[name]
        if not self.has_known_layout(name):
            return []
        found = []
        for order in (range(extent.whole), range(extent.whole)[::-1]):
            times = (time_of(decode(schema, self.read(name, row, row + 1)))[0] for row in order)
            found.append(next((time for time in times if not np.isnat(time)), None))
        return [time for time in found if time is not None]


def _before(extent: Extent, offset: int) -> Extent:
    return replace(extent, whole=extent.whole and min(extent.whole, max(offset - extent.offset, 0) // extent.length))


def _without_fill(variable: Variable) -> dict[str, Any]:
    """A single record has no padding."""
    return {key: value for key, value in variable.attrs.items() if key != "fill_value"}
