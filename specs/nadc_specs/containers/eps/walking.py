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


class _RecordHeader(NamedTuple):
    record_class: int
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
        return self.record_class == RecordClass.MDR and self.group != DUMMY_GROUP


class RecordWalk:
    """Walks through a file, and notes the records that can be trusted.

    `names`, `offsets` and `stored_headers` give each such record's data set, offset and header. `faults` lists the
    damage. A file that ends in more zeros than `longest_zero_bytes` counts as an unfinished download, unless another of
    its measurement records ends in as many.
    """

    def __init__(
        self, source: Source, names: Names, mphr: Mapping[str, Any], longest_zero_bytes: int, most_records: int
    ) -> None:
        self.names: list[str] = []
        self.offsets: list[int] = []
        self.stored_headers = bytearray()
        self.faults: list[ProductError] = []
        self._source, self._dataset_names = source, names
        self._stated_size = int(mphr["ACTUAL_PRODUCT_SIZE"])
        self._end, rest = self._step_through(most_records)
        zeros_offset = source.start_of_final_zeros()
        zero_bytes = source.size - zeros_offset if source.size == self._stated_size else 0
        if rest and zero_bytes and zeros_offset < self._end + len(rest):
            self._ends_in_zeros(zeros_offset)
        elif rest:
            self._diagnose_stop(rest)
        elif zero_bytes > longest_zero_bytes and self._only_last_ends_in_zeros(zero_bytes):
            self._ends_in_zeros(zeros_offset)
        # A subset may keep the header of the whole, and a count alone is no proof of loss.
        elif source.size < self._stated_size and len(self.names) < mphr["TOTAL_RECORDS"] and not _is_subset(mphr):
            self._cut_off(f"between two records: it has {source.size} of {self._stated_size} bytes")
            self._drop_spliced()

    def _step_through(self, most_records: int) -> tuple[int, bytes]:
        """Note the whole records. Return the offset at which they end, and the header, or part of one, that follows."""
        offset, end = 0, self._source.size
        while len(stored := self._source.read(offset, min(RECORD_HEADER_BYTES, end - offset))) == RECORD_HEADER_BYTES:
            header = _RecordHeader(*_HEADER.unpack(stored))
            if not _is_possible(header, offset) or offset + header.size > end:
                break
            if len(self.names) == most_records:
                raise ProductError(self._source.label, f"has more records than the limit of {most_records}")
            self.names.append(self._name(header))
            self.offsets.append(offset)
            self.stored_headers += stored
            offset += header.size
        return offset, stored

    def _diagnose_stop(self, rest: bytes) -> None:
        """Note why the walk stopped at the bytes `rest`, and drop the records before them that may be spoilt too."""
        header = _RecordHeader(*_HEADER.unpack(rest.ljust(RECORD_HEADER_BYTES, b"\0")))
        is_whole = len(rest) == RECORD_HEADER_BYTES
        extra_bytes = self._source.size - self._stated_size
        if (row := self._first_shifted_row(header, is_whole, extra_bytes)) is not None:
            sizes = f"{abs(extra_bytes)} bytes {'more' if extra_bytes > 0 else 'fewer'}"
            cause = (
                f"no record starts here, and the file has {sizes} than its header says: the one before may be shifted"
            )
            self._fault(cause, [*self.offsets, self._end][row], advice=AGAIN_OR_SALVAGE)
            self._keep_first(row - 1)
        elif not is_whole:
            self._cut_off("inside a record header, so that the end of the record before cannot be checked")
            self._keep_first(len(self.names) - 1)
        elif _is_possible(header, self._end):
            name = self._name(header)
            where = f"in a record of {header.size} bytes, of which it has {self._source.size - self._end}"
            self._cut_off(where, dataset=name, record=self.names.count(name))
        else:
            stated = f"the class would be {header.record_class} and the size {header.size}"
            cause = f"no record of this product starts here: {stated}"
            if not any(rest):
                cause += ". The record before it may end in zeros too"
                self._keep_first(len(self.names) - 1)
            self._fault(cause, self._end)

    def _first_shifted_row(self, next_header: _RecordHeader, is_whole: bool, extra_bytes: int) -> int | None:
        """Return the first record that lost or added bytes have shifted, or None if nothing shows a shift."""
        if not extra_bytes or not self.names:
            return None
        next_row = len(self.names)
        for row in range(1, next_row):
            if not self._is_credible(self._header(row), row):
                return row
        if not is_whole:
            # A file that is too short and ends inside a header is simply cut off.
            return next_row if extra_bytes > 0 else None
        is_credible = _is_possible(next_header, self._end) and self._is_credible(next_header, next_row)
        return None if is_credible else next_row

    def _is_credible(self, header: _RecordHeader, row: int) -> bool:
        """Say whether this looks like the header of record `row`. Shifted data may have a possible class by chance."""
        if max(header.start_ms, header.stop_ms) >= LONGEST_DAY_MS:
            return False
        if header.record_class != RecordClass.MDR:
            return not row or self._header(row - 1).record_class != RecordClass.MDR or header[:3] in self._dataset_names
        main = self._header(0)
        return main.start_day - 1 <= header.start_day <= main.stop_day + 1

    def _only_last_ends_in_zeros(self, zero_bytes: int) -> bool:
        """Say whether the last record is the only measurement that ends in so many zeros."""
        rows = [row for row in range(len(self.names)) if self._header(row).is_measurement]
        if not rows or rows.pop() != len(self.names) - 1:
            return False
        ends = (self.offsets[row + 1] for row in rows if self._header(row).size > zero_bytes)
        return all(self._source.read(end - zero_bytes, zero_bytes).strip(b"\0") for end in ends)

    def _ends_in_zeros(self, zeros_offset: int) -> None:
        self.faults.append(zeros_fault(self._source, zeros_offset))
        self._keep_first(sum(end <= zeros_offset for end in [*self.offsets[1:], self._end]))

    def _drop_spliced(self) -> None:
        """Drop each record that may be joined from the start of one record and the end of another.

        A loss that is exactly as long as some records leaves the headers in step. It shows only as a gap in time that
        no dummy record marks.
        """
        for row in reversed(range(len(self.names) - 1)):
            earlier, later = self._header(row), self._header(row + 1)
            duration_ms = (earlier.stop_day - earlier.start_day) * DAY_MS + earlier.stop_ms - earlier.start_ms
            gap_ms = (later.start_day - earlier.stop_day) * DAY_MS + later.start_ms - earlier.stop_ms
            lost_whole_records = (self._stated_size - self._source.size) % earlier.size == 0
            if earlier.is_measurement and gap_ms > duration_ms / 2 and lost_whole_records:
                cause = "the time jumps after this record, and whole records were lost: it may be part of two"
                self._fault(cause, self.offsets[row], dataset=self.names[row])
                self._drop(row, row + 1)

    def _keep_first(self, count: int) -> None:
        """Keep the first `count` records. The main header always stays, since its keywords have been checked."""
        self._drop(max(count, 1), len(self.names))

    def _drop(self, start: int, stop: int) -> None:
        del self.names[start:stop], self.offsets[start:stop]
        del self.stored_headers[start * RECORD_HEADER_BYTES : stop * RECORD_HEADER_BYTES]

    def _header(self, row: int) -> _RecordHeader:
        return _RecordHeader(*_HEADER.unpack_from(self.stored_headers, row * RECORD_HEADER_BYTES))

    def _name(self, header: _RecordHeader) -> str:
        if name := self._dataset_names.get(header[:3]):
            return name
        if header.record_class == RecordClass.MDR and header.group == DUMMY_GROUP:
            return "dummy"
        name = RecordClass(header.record_class).name.lower()
        has_subclasses = header.record_class in (RecordClass.GIADR, RecordClass.VIADR, RecordClass.MDR)
        return f"{name}_{header.subclass}" if has_subclasses else name

    def _cut_off(self, where: str, **more: Any) -> None:
        self._fault(f"the file is cut off {where}", self._end, advice=AGAIN_OR_SALVAGE, **more)

    def _fault(self, cause: str, offset: int, **more: Any) -> None:
        self.faults.append(ProductError(self._source.label, cause, offset=offset, **more))


def _is_subset(mphr: Mapping[str, Any]) -> bool:
    # The format says T or F, but some IASI files have 1 or 0.
    return str(mphr["SUBSETTED_PRODUCT"]).upper() in ("T", "1")


def _is_possible(header: _RecordHeader, offset: int) -> bool:
    if not offset:
        return header.size == MPHR_BYTES
    return RecordClass.MPHR < header.record_class <= RecordClass.MDR and header.size >= RECORD_HEADER_BYTES
