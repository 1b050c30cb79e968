"""An EPS file: its headers, and its records by data set."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from construct import Construct, Struct

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.plugin import Array, Dataset, Group, Product, Record, Source, Variable
from nadc_core.schema import Table, decode, header_group
from nadc_specs.containers.eps import headers
from nadc_specs.containers.eps.headers import MPHR, MPHR_BYTES, RECORD_HEADER_BYTES, RecordClass
from nadc_specs.containers.eps.values import RECORD_HEADER
from nadc_specs.containers.eps.walking import Names, RecordWalk
from nadc_specs.containers.faults import check_headers_fit, check_line_ends

MAX_SPHR_BYTES = 1 << 16
MAX_RECORDS = 200_000
MOST_GAPS_NAMED = 5
# A measurement may end in a few hundred flags that are all 0.
LONGEST_ZERO_BYTES = 512

COMMON: dict[str, Construct] = {
    "mphr": MPHR,
    "ipr": headers.IPR,
    "geadr": headers.AUXILIARY_POINTER,
    "veadr": headers.AUXILIARY_POINTER,
    "dummy": headers.DUMMY,
}
_HEADER = Struct(RECORD_HEADER)


@dataclass(frozen=True)
class EpsRecords:
    """The records of one data set: their offsets and sizes in bytes, and what their headers say.

    `starts` and `stops` are times. `measurement_numbers` counts the measurement records of all kinds from 0, so that it
    shows whether two records follow each other in the file.
    """

    name: str
    offsets: Array
    sizes: Array
    versions: Array
    starts: Array
    stops: Array
    measurement_numbers: Array

    def __len__(self) -> int:
        return len(self.offsets)


class EpsFile:
    """An open EPS file. `mphr` has the values of the main header, and `records` the records of each data set.

    Damage is added to `faults`. `names` gives the instrument's data sets their names, and `sphr_descriptions` describes
    the lines of its secondary header. For `longest_zero_bytes`, see `RecordWalk`.
    """

    def __init__(
        self,
        source: Source,
        names: Names,
        sphr_descriptions: Mapping[str, str] | None = None,
        longest_zero_bytes: int = LONGEST_ZERO_BYTES,
    ) -> None:
        self.source = source
        check_line_ends(source, RECORD_HEADER_BYTES)
        check_headers_fit(source, MPHR_BYTES, "main header")
        self._headers = {"mphr": header_group(source, "mphr", MPHR)}
        self.mphr: dict[str, Any] = {
            name: variable.data[()] for name, variable in self._headers["mphr"].constants.items()
        }
        self.version = int(self.mphr["FORMAT_MAJOR_VERSION"])
        self._schemas = dict(COMMON)
        self._counts: dict[str, int] = {}
        walk = RecordWalk(source, names, self.mphr, longest_zero_bytes, MAX_RECORDS)
        self.faults = walk.faults
        self.records = self._by_dataset(walk.names, np.array(walk.offsets, np.int64), bytes(walk.stored_headers))
        if (sphr := self.records.get("sphr")) and len(sphr) == 1 and sphr.sizes[0] <= MAX_SPHR_BYTES:
            text = self.read(sphr, 0)[RECORD_HEADER_BYTES:].decode("latin-1")
            self._schemas["sphr"] = headers.schema_of_header(text, sphr_descriptions or {})
            self._headers["sphr"] = header_group(source, "sphr", self._schemas["sphr"], int(sphr.offsets[0]))

    def product(
        self,
        load_groups: Callable[[Product], dict[str, Group]],
        schema_of: Callable[[str, int], Construct | None] = lambda name, number: None,
        instrument: str = "",
    ) -> Product:
        """Return the file as a product. `schema_of(data set, record number)` gives the instrument's own layouts."""
        mphr, processed = self.mphr, self.mphr["PROCESSING_TIME_END"]
        product = Product(
            self.source,
            "_".join(mphr[key] for key in ("INSTRUMENT_ID", "PRODUCT_TYPE", "PROCESSING_LEVEL")),
            load_groups,
            format_version=str(self.version),
            instrument=instrument or str(mphr["INSTRUMENT_ID"]),
            orbit=int(mphr["ORBIT_START"]) or None,
            start=mphr["SENSING_START"],
            stop=mphr["SENSING_END"],
            attrs={
                "product_name": str(mphr["PRODUCT_NAME"]),
                "processing_time": "" if np.isnat(processed) else f"{processed}Z",
                "platform": str(mphr["SPACECRAFT_ID"]),
                "processor_version": f"{mphr['PROCESSOR_MAJOR_VERSION']}.{mphr['PROCESSOR_MINOR_VERSION']}",
            },
            datasets=[
                Dataset(name, len(records), int(records.sizes.sum()), partial(self._locate, records, schema_of))
                for name, records in self.records.items()
            ],
            faults=self.faults,
            native=self,
        )
        self._warn_of_gaps(product)
        if not self.faults:
            self._warn_of_counts(product)
        return product

    def check_format(self, product: Product, known: Collection[int]) -> None:
        """Refuse a product whose format version is not among the `known` ones."""
        if self.version not in known:
            cause = f"format {self.version} of {product.type} is unknown; nadc reads {', '.join(map(str, known))}"
            raise UnsupportedProduct(self.source.label, cause)

    def groups(self, product: Product, schemas: Mapping[str, Construct | None]) -> dict[str, Group]:
        """Return a group for each header and data set. A data set whose schema is None is left to the caller."""
        groups = dict(self._headers)
        known = {**self._schemas, **schemas}
        for name, records in self.records.items():
            if name not in known:
                product.warn(f"the {len(records)} records of {name} have no known layout: they are kept as bytes")
                groups[name] = self._raw_group(records)
            elif name not in groups and (schema := known[name]) is not None:
                table = Table(self.source, name, schema, records.offsets, records.sizes)
                self.faults += table.faults
                groups[name] = table.group("annotation")
        return groups

    def read(self, records: EpsRecords, number: int) -> bytes:
        """Return the bytes of one record."""
        return self.source.read(int(records.offsets[number]), int(records.sizes[number]))

    def fault(self, records: EpsRecords, number: int, cause: str) -> None:
        """Note that a record is damaged."""
        offset = int(records.offsets[number])
        self.faults.append(
            ProductError(self.source.label, cause, dataset=records.name, record=int(number), offset=offset)
        )

    def _by_dataset(self, names: list[str], offsets: Array, stored: bytes) -> dict[str, EpsRecords]:
        decoded = decode(_HEADER, stored)
        fields = {name.removeprefix("RECORD_HEADER_RECORD_"): field.data for name, field in decoded.items()}
        self._counts = {kind.name: int((fields["CLASS"] == kind).sum()) for kind in RecordClass}
        self._counts["RECORDS"] = len(names)
        numbers = np.cumsum(fields["CLASS"] == RecordClass.MDR) - 1
        sizes = fields["SIZE"].astype(np.int64)
        columns = (offsets, sizes, fields["SUBCLASS_VERSION"], fields["START_TIME"], fields["STOP_TIME"], numbers)
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            rows.setdefault(name, []).append(row)
        return {name: EpsRecords(name, *(column[own_rows] for column in columns)) for name, own_rows in rows.items()}

    def _warn_of_gaps(self, product: Product) -> None:
        if dummies := self.records.get("dummy"):
            starts, stops = (np.datetime_as_string(times, "ms", "UTC") for times in (dummies.starts, dummies.stops))
            gaps = [f"{start} to {stop}" for start, stop in zip(starts, stops, strict=True)]
            more = f" and in {len(gaps) - MOST_GAPS_NAMED} more gaps" if len(gaps) > MOST_GAPS_NAMED else ""
            product.warn(f"dummy records mark a gap in the data from {', '.join(gaps[:MOST_GAPS_NAMED])}{more}")
            product.damage["dummy_records"] = len(dummies)

    def _warn_of_counts(self, product: Product) -> None:
        actual = {f"TOTAL_{name}": count for name, count in self._counts.items()}
        actual["ACTUAL_PRODUCT_SIZE"] = self.source.size
        if wrong := [f"{key} {self.mphr[key]} for {count}" for key, count in actual.items() if self.mphr[key] != count]:
            product.warn(f"the main header has {', '.join(wrong)}; the records themselves are followed")

    def _locate(self, records: EpsRecords, schema_of: Callable[[str, int], Construct | None], number: int) -> Record:
        schema = self._schemas.get(records.name) or schema_of(records.name, number) or _HEADER
        return Record(int(records.offsets[number]), int(records.sizes[number]), schema)

    def _raw_group(self, records: EpsRecords) -> Group:
        def stored() -> Array:
            return np.frombuffer(b"".join(self.read(records, number) for number in range(len(records))), np.uint8)

        value = Variable(stored, ("byte",), {"long_name": "the records as stored, end to end"}, number=1)
        return Group(role="annotation", constants={"bytes": value})
