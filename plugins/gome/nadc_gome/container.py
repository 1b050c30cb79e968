"""The frame of both levels: an identifier, a list of tables, and the tables one after the other."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Dataset, Group, Product, Record, Source, Variable
from nadc_core.schema import Table, decode, dtype_of
from nadc_specs.gome.common import PIR

PIR_BYTES = dtype_of(PIR).itemsize
SINGLE_RECORDS = ("sph", "fcd")


@dataclass(frozen=True)
class Extent:
    """Where a table lies. Of the `count` records that the header states, the file holds the first `whole`."""

    offset: int
    count: int
    length: int
    whole: int


class GomeFile:
    """Reads the headers, and checks the size of the file against them."""

    def __init__(self, source: Source, fsr: Construct, tables: Sequence[str], sph: Construct) -> None:
        self.source = source
        self.faults: list[ProductError] = []
        self._schemas = {"pir": PIR, "fsr": fsr, "sph": sph}
        self.extents: dict[str, Extent] = {}
        self._end = 0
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
        self.has_stated_size = source.size == self._end
        if source.size < self._end:
            cause = f"the file is cut off: it has {source.size} of {self._end} bytes"
            advice = "Download it again, or keep its whole records with --salvage."
            self.faults.append(ProductError(source.label, cause, offset=source.size, advice=advice))
        elif source.size > self._end:
            cause = f"the file has {source.size} bytes, but its header says {self._end}"
            self.faults.append(ProductError(source.label, cause, offset=self._end))

    def _add(self, name: str, count: int, length: int) -> None:
        whole = min(count, max(self.source.size - self._end, 0) // length) if count else 0
        self.extents[name] = Extent(self._end, count, length, whole)
        self._end += count * length

    def schema(self, name: str) -> Construct | None:
        """The layout of a table's records, if it has a known one."""
        return self._schemas.get(name)

    def table(self, name: str, schema: Construct) -> Table:
        extent = self.extents[name]
        if name in (*SINGLE_RECORDS, "pir", "fsr") and not extent.whole:
            cause = "the file is cut off inside its headers"
            raise ProductError(self.source.label, cause, offset=self.source.size, advice="Download it again.")
        offsets = extent.offset + extent.length * np.arange(extent.whole)
        return Table(self.source, name, schema, offsets, np.full(extent.whole, extent.length))

    def group(self, name: str, schema: Construct) -> Group:
        """A table's whole records. They all have one size, so a wrong one leaves nothing to salvage."""
        table = self.table(name, schema)
        if table.faults:
            raise table.faults[0]
        return table.group()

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

    def product(self, kind: str, load_groups: Callable[[Product], dict[str, Group]], **metadata: Any) -> Product:
        datasets = [
            Dataset(name, extent.count, extent.count * extent.length, partial(self._locate, name))
            for name, extent in self.extents.items()
            if extent.count
        ]
        known = {"instrument": "GOME", "orbit": self.header("pir", "start_orbit"), "native": self}
        stamp = f"{self.header('pir', 'proc_date')}T{self.header('pir', 'proc_time')}"
        with suppress(ValueError):  # the time of processing is not needed to read the product
            metadata["attrs"]["processing_time"] = f"{datetime.strptime(stamp, '%Y%m%dT%H%M%S').isoformat()}Z"
        return Product(self.source, kind, load_groups, datasets=datasets, faults=self.faults, **known, **metadata)

    def _locate(self, name: str, number: int) -> Record:
        extent = self.extents[name]
        if number >= extent.whole:
            raise self.fault(name, number, f"the file ends after {extent.whole} whole records")
        return Record(extent.offset + number * extent.length, extent.length, self.schema(name))

    def end_times(self, name: str, time_of: Callable[[Block], Array]) -> list[np.datetime64]:
        """The times of the first and last record of a table that have one; none if no record does."""
        schema, extent = self.schema(name), self.extents[name]
        if schema is None or extent.length != dtype_of(schema).itemsize:
            return []
        found = []
        for order in (range(extent.whole), range(extent.whole)[::-1]):
            times = (time_of(decode(schema, self.read(name, row, row + 1)))[0] for row in order)
            found.append(next((time for time in times if not np.isnat(time)), None))
        return [time for time in found if time is not None]


def _without_fill(variable: Variable) -> dict[str, Any]:
    """A single record has no padding."""
    return {key: value for key, value in variable.attrs.items() if key != "fill_value"}
