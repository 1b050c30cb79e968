"""Finds how much can be trusted of a file that has a wrong size, or that ends in zeros.

Records do not state their length, so bytes that were lost or added shift all that follows. A record is
therefore trusted only if the next one begins as a record should.
"""

from collections.abc import Iterator

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Variable
from nadc_core.schema import decode, dtype_of
from nadc_gome.container import Extent, GomeFile
from nadc_specs.containers.faults import length_faults, zeros_fault
from nadc_specs.gome.common import GROUND_PIXEL_S, TIME_TOLERANCE_S

IN_PLACE, UNSURE, SHIFTED = 1, 0, -1
_MISSION = np.array(["1995-01-01", "2013-01-01"], "datetime64[us]")


def in_mission(times: Array) -> Array:
    return (times >= _MISSION[0]) & (times < _MISSION[1])


class CheckedFile(GomeFile):
    """A file whose `check_end` reduces the `whole` records of its tables to those that can be trusted."""

    spliced: Array = np.zeros(0, int)
    """Records of the last table that may be joined from two, as whole records are missing."""

    def verdicts(self, name: str, block: Block, rows: slice) -> Array:
        """IN_PLACE, SHIFTED or UNSURE for these records of a table, by the first `telling_bytes` of each."""
        raise NotImplementedError

    def check_end(self, telling_bytes: dict[str, int], longest_zero_bytes: int) -> None:
        """`telling_bytes` names the tables of records. No sound file ends in more than `longest_zero_bytes`."""
        size, stated = self.source.size, self.stated_size
        self.faults += length_faults(self.source, stated)
        tables = {name: telling for name, telling in telling_bytes.items() if self.extents[name].count}
        if not tables or not all(map(self.has_known_layout, tables)):
            return
        if size != stated:
            self._follow_records(tables)
        elif size - (zeros := self.source.start_of_final_zeros()) > longest_zero_bytes:
            self.faults.append(zeros_fault(self.source, zeros))
            self.keep_before(zeros)

    def _follow_records(self, tables: dict[str, int]) -> None:
        size, first = self.source.size, min(self.extents[name].offset for name in tables)
        trusted, shifted = None, None
        for name, telling in tables.items():
            extent = self.extents[name]
            found = [self.verdicts(name, *part) for part in self._begun(name, telling)]
            verdicts = np.concatenate([np.zeros(0, int), *found])
            wrong = np.flatnonzero(verdicts == SHIFTED)
            if len(right := np.flatnonzero(verdicts[: wrong.min(initial=len(verdicts))] == IN_PLACE)):
                trusted = extent.offset + int(right[-1]) * extent.length
            if len(wrong):
                shifted = self._shift(name, int(wrong[0]))
                break
        if shifted and trusted is None:
            shifted.advice = "Download it again: the damage may lie in its headers."
            raise shifted
        if shifted:
            self.faults[:] = [shifted]
        elif size < self.stated_size and any(_ends_record(self.extents[name], trusted, size) for name in tables):
            trusted = size
        self.keep_before(first if trusted is None else trusted)
        self._find_splices(list(tables), is_shifted=bool(shifted))

    def _begun(self, name: str, telling_bytes: int) -> Iterator[tuple[Block, slice]]:
        """The records of which the file has at least the first bytes. What it lacks of the last is zeros."""
        extent, schema = self.extents[name], self.schema(name)
        for rows in self.spans(name):
            yield decode(schema, self.read(name, rows.start, rows.stop)), rows
        offset = extent.offset + extent.whole * extent.length
        if extent.whole < extent.count and self.source.size - offset >= telling_bytes:
            part = self.source.read(offset, telling_bytes).ljust(dtype_of(schema).itemsize, b"\0")
            yield decode(schema, part), slice(extent.whole, extent.whole + 1)

    def _shift(self, name: str, record: int) -> ProductError:
        change = self.source.size - self.stated_size
        sizes = f"the file has {abs(change)} bytes {'more' if change > 0 else 'fewer'} than its header says"
        fault = self.fault(name, record, f"no record starts here, and {sizes}: all that follows is shifted")
        fault.advice = "Download it again, or keep the records before the damage with --salvage."
        return fault

    def _find_splices(self, tables: list[str], *, is_shifted: bool) -> None:
        """Where the change is whole records long, those after it look sound, but their times jump."""
        for name in tables:
            extent = self.extents[name]
            if (self.source.size - self.stated_size) % extent.length or not (is_shifted or name == tables[-1]):
                continue
            ends = [_end_of(block) for block, _ in self._begun(name, extent.length)]
            if not ends or not all(ends):
                continue
            steps = np.diff(np.concatenate([end.data for end in ends if end])) / np.timedelta64(1, "s")
            jumps = np.flatnonzero(~(np.abs(steps - GROUND_PIXEL_S) < TIME_TOLERANCE_S))
            if is_shifted and len(jumps):
                self.keep_before(extent.offset + int(jumps[0]) * extent.length)
            elif not is_shifted:
                self.spliced = jumps[jumps < extent.whole]
                cause = "the time jumps after this record, and whole records were lost or added: it may be part of two"
                self.faults += [self.fault(name, row, cause) for row in self.spliced]


def _end_of(block: Block) -> Variable | None:
    return block.get("glr_datetime") or block.get("datetime")


def _ends_record(extent: Extent, start: int | None, size: int) -> bool:
    """Whether the file ends with the record at `start`, which then has no next one to be judged by."""
    return start is not None and extent.offset <= start == size - extent.length < extent.end
