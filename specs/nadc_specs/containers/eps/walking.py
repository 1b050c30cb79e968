"""Steps from one record header to the next, and finds which records of a damaged file can be trusted."""

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from nadc_core import ProductError
from nadc_core.plugin import Source
from nadc_specs.containers.eps.headers import DUMMY_GROUP, MPHR_BYTES, RECORD_HEADER_BYTES, RecordClass
from nadc_specs.containers.eps.values import DAY_MS, LONGEST_DAY_MS
from nadc_specs.containers.faults import AGAIN_OR_SALVAGE, zeros_fault

Names = Mapping[tuple[int, int, int], str]
"""The name of a data set, by the class, instrument group and subclass of its records."""

_HEADER = struct.Struct(">4BIHIHI")


class _Header(NamedTuple):
    kind: int
    group: int
    subclass: int
    version: int
    size: int
    start_day: int
    start_ms: int
    stop_day: int
    stop_ms: int

    @property
    def is_measurement(self) -> bool:
        return self.kind == RecordClass.MDR and self.group != DUMMY_GROUP


class Walk:
    """The data set, offset and stored header of each record that can be trusted, and the `faults` of the file.

    A sound file ends in at most `longest_zero_bytes`, unless another of its measurements ends in as many.
    """

    def __init__(
        self, source: Source, names: Names, mphr: Mapping[str, Any], longest_zero_bytes: int, most_records: int
    ) -> None:
        self.names: list[str] = []
        self.offsets: list[int] = []
        self.stored = bytearray()
        self.faults: list[ProductError] = []
        self._source, self._known = source, names
        self._stated = int(mphr["ACTUAL_PRODUCT_SIZE"])
        self._end, rest = self._step_through(most_records)
        zeros = source.start_of_final_zeros()
        zero_bytes = source.size - zeros if source.size == self._stated else 0
        if rest and zero_bytes and zeros < self._end + len(rest):
            self._ends_in_zeros(zeros)
        elif rest:
            self._stopped_at(rest)
        elif zero_bytes > longest_zero_bytes and self._are_unusual(zero_bytes):
            self._ends_in_zeros(zeros)
        # A subset may keep the header of the whole, and a count alone is no proof of loss.
        elif source.size < self._stated and len(self.names) < mphr["TOTAL_RECORDS"] and not _is_subset(mphr):
            self._cut_off(f"between two records: it has {source.size} of {self._stated} bytes")
            self._drop_spliced()

    def _step_through(self, most_records: int) -> tuple[int, bytes]:
        """Note the whole records. Returns where they end, and the header or the part of one that stands there."""
        offset, end = 0, self._source.size
        while len(stored := self._source.read(offset, min(RECORD_HEADER_BYTES, end - offset))) == RECORD_HEADER_BYTES:
            header = _Header(*_HEADER.unpack(stored))
            if not _is_possible(header, offset) or offset + header.size > end:
                break
            if len(self.names) == most_records:
                raise ProductError(self._source.label, f"has more records than the limit of {most_records}")
            self.names.append(self._name(header))
            self.offsets.append(offset)
            self.stored += stored
            offset += header.size
        return offset, stored

    def _stopped_at(self, rest: bytes) -> None:
        header = _Header(*_HEADER.unpack(rest.ljust(RECORD_HEADER_BYTES, b"\0")))
        change, is_whole = self._source.size - self._stated, len(rest) == RECORD_HEADER_BYTES
        doubtful = next((row for row in range(1, len(self.names)) if not self._is_credible(self._header(row), row)), 0)
        is_credible = is_whole and _is_possible(header, self._end) and self._is_credible(header, len(self.names))
        if change and self.names and (doubtful or (not is_credible and (is_whole or change > 0))):
            row, sizes = doubtful or len(self.names), f"{abs(change)} bytes {'more' if change > 0 else 'fewer'}"
            cause = (
                f"no record starts here, and the file has {sizes} than its header says: the one before may be shifted"
            )
            self._fault(cause, [*self.offsets, self._end][row], advice=AGAIN_OR_SALVAGE)
            self._keep(row - 1)
        elif not is_whole:
            self._cut_off("inside a record header, so that the end of the record before cannot be checked")
            self._keep(len(self.names) - 1)
        elif _is_possible(header, self._end):
            name = self._name(header)
            where = f"in a record of {header.size} bytes, of which it has {self._source.size - self._end}"
            self._cut_off(where, dataset=name, record=self.names.count(name))
        else:
            cause = (
                f"no record of this product starts here: the class would be {header.kind} and the size {header.size}"
            )
            self._fault(cause + ". The record before it may end in zeros too" * (not any(rest)), self._end)
            self._keep(len(self.names) - (not any(rest)))

    def _is_credible(self, header: _Header, row: int) -> bool:
        """Whether these bytes look like the header of the record at `row`. Shifted data may have a possible class."""
        if max(header.start_ms, header.stop_ms) >= LONGEST_DAY_MS:
            return False
        if header.kind != RecordClass.MDR:
            return not row or self._header(row - 1).kind != RecordClass.MDR or header[:3] in self._known
        main = self._header(0)
        return main.start_day - 1 <= header.start_day <= main.stop_day + 1

    def _are_unusual(self, zero_bytes: int) -> bool:
        """Whether the last record is the only measurement that ends in so many zeros."""
        rows = [row for row in range(len(self.names)) if self._header(row).is_measurement]
        if not rows or rows.pop() != len(self.names) - 1:
            return False
        ends = (self.offsets[row + 1] for row in rows if self._header(row).size > zero_bytes)
        return all(self._source.read(end - zero_bytes, zero_bytes).strip(b"\0") for end in ends)

    def _ends_in_zeros(self, zeros: int) -> None:
        self.faults.append(zeros_fault(self._source, zeros))
        self._keep(sum(end <= zeros for end in [*self.offsets[1:], self._end]))

    def _drop_spliced(self) -> None:
        """A loss of whole records' length leaves the headers in step, but a gap that no dummy record marks."""
        for row in reversed(range(len(self.names) - 1)):
            one, later = self._header(row), self._header(row + 1)
            lasts_ms = (one.stop_day - one.start_day) * DAY_MS + one.stop_ms - one.start_ms
            gap_ms = (later.start_day - one.stop_day) * DAY_MS + later.start_ms - one.stop_ms
            if one.is_measurement and gap_ms > lasts_ms / 2 and not (self._stated - self._source.size) % one.size:
                cause = "the time jumps after this record, and whole records were lost: it may be part of two"
                self._fault(cause, self.offsets[row], dataset=self.names[row])
                self._drop(row, row + 1)

    def _keep(self, count: int) -> None:
        """The main header stays in any case: its keywords have shown it to be in place."""
        self._drop(max(count, 1), len(self.names))

    def _drop(self, start: int, stop: int) -> None:
        del self.names[start:stop], self.offsets[start:stop]
        del self.stored[start * RECORD_HEADER_BYTES : stop * RECORD_HEADER_BYTES]

    def _header(self, row: int) -> _Header:
        return _Header(*_HEADER.unpack_from(self.stored, row * RECORD_HEADER_BYTES))

    def _name(self, header: _Header) -> str:
        if name := self._known.get(header[:3]):
            return name
        if header.kind == RecordClass.MDR and header.group == DUMMY_GROUP:
            return "dummy"
        has_subclasses = header.kind in (RecordClass.GIADR, RecordClass.VIADR, RecordClass.MDR)
        return RecordClass(header.kind).name.lower() + f"_{header.subclass}" * has_subclasses

    def _cut_off(self, where: str, **more: Any) -> None:
        self._fault(f"the file is cut off {where}", self._end, advice=AGAIN_OR_SALVAGE, **more)

    def _fault(self, cause: str, offset: int, **more: Any) -> None:
        self.faults.append(ProductError(self._source.label, cause, offset=offset, **more))


def _is_subset(mphr: Mapping[str, Any]) -> bool:
    # The format says T or F, but some IASI files have 1 or 0.
    return str(mphr["SUBSETTED_PRODUCT"]).upper() in ("T", "1")


def _is_possible(header: _Header, offset: int) -> bool:
    if not offset:
        return header.size == MPHR_BYTES
    return RecordClass.MPHR < header.kind <= RecordClass.MDR and header.size >= RECORD_HEADER_BYTES
