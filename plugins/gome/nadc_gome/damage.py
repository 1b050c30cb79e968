"""Finds the records that can be trusted in a file that has a wrong size, or that ends in zeros.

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

ALIGNED, UNSURE, SHIFTED = 1, 0, -1
_MISSION = np.array(["1995-01-01", "2013-01-01"], "datetime64[us]")


def in_mission(times: Array) -> Array:
    """Say which times lie in the years of the mission."""
    return (times >= _MISSION[0]) & (times < _MISSION[1])


class CheckedFile(GomeFile):
    """A file whose `check_end` reduces the `whole` records of its tables to those that can be trusted."""

    spliced: Array = np.zeros(0, int)
    """The records of the last table that may each consist of parts of two, because whole records were lost or added."""

    def alignment(self, name: str, block: Block, rows: slice) -> Array:
        """Say of each record whether it is ALIGNED, SHIFTED or UNSURE, going by its first `checked_bytes` alone."""
        raise NotImplementedError

    def check_end(self, checked_bytes: dict[str, int], longest_zero_bytes: int) -> None:
        """Note a wrong size or final zeros as a fault, and give up the records that cannot be trusted.

        `checked_bytes` names the tables to check, each with the number of bytes that `alignment` needs of a record. An
        undamaged file ends in at most `longest_zero_bytes` zeros.
        """
        size, stated = self.source.size, self.stated_size
        self.faults += length_faults(self.source, stated)
        tables = {name: count for name, count in checked_bytes.items() if self.extents[name].count}
        if not tables or not all(map(self.has_known_layout, tables)):
            return
        if size != stated:
            self._follow_records(tables)
        elif size - (zeros := self.source.start_of_final_zeros()) > longest_zero_bytes:
            self.faults.append(zeros_fault(self.source, zeros))
            self.keep_before(zeros)

    def _follow_records(self, tables: dict[str, int]) -> None:
        """Keep the records before the last one that is aligned, looking no further than the first that is shifted."""
        size = self.source.size
        trusted_end, shift_fault = None, None
        for name, checked_bytes in tables.items():
            extent = self.extents[name]
            by_block = [self.alignment(name, block, rows) for block, rows in self._started_records(name, checked_bytes)]
            alignment = np.concatenate([np.zeros(0, int), *by_block])
            shifted = np.flatnonzero(alignment == SHIFTED)
            before_shift = alignment[: shifted[0]] if len(shifted) else alignment
            aligned = np.flatnonzero(before_shift == ALIGNED)
            if len(aligned):
                trusted_end = extent.offset + int(aligned[-1]) * extent.length
            if len(shifted):
                shift_fault = self._shift_fault(name, int(shifted[0]))
                break
        if shift_fault and trusted_end is None:
            shift_fault.advice = "Download it again: the damage may lie in its headers."
            raise shift_fault
        if shift_fault:
            self.faults[:] = [shift_fault]
        elif size < self.stated_size and any(_ends_record(self.extents[name], trusted_end, size) for name in tables):
            trusted_end = size
        if trusted_end is None:
            trusted_end = min(self.extents[name].offset for name in tables)
        self.keep_before(trusted_end)
        self._find_splices(list(tables), is_shifted=bool(shift_fault))

    def _started_records(self, name: str, checked_bytes: int) -> Iterator[tuple[Block, slice]]:
        """Yield, in blocks, the records whose first `checked_bytes` are in the file. Zeros complete a cut-off one."""
        extent, schema = self.extents[name], self.schema(name)
        for rows in self.spans(name):
            yield decode(schema, self.read(name, rows.start, rows.stop)), rows
        offset = extent.offset + extent.whole * extent.length
        if extent.whole < extent.count and self.source.size - offset >= checked_bytes:
            part = self.source.read(offset, checked_bytes).ljust(dtype_of(schema).itemsize, b"\0")
            yield decode(schema, part), slice(extent.whole, extent.whole + 1)

    def _shift_fault(self, name: str, record: int) -> ProductError:
        change = self.source.size - self.stated_size
        sizes = f"the file has {abs(change)} bytes {'more' if change > 0 else 'fewer'} than its header says"
        fault = self.fault(name, record, f"no record starts here, and {sizes}: all that follows is shifted")
        fault.advice = "Download it again, or keep the records before the damage with --salvage."
        return fault

    def _find_splices(self, tables: list[str], *, is_shifted: bool) -> None:
        """Find where whole records were lost or added. The later records look aligned, but their times jump."""
        for name in tables:
            extent = self.extents[name]
            if (self.source.size - self.stated_size) % extent.length or not (is_shifted or name == tables[-1]):
                continue
            ends = [_end_times(block) for block, _ in self._started_records(name, extent.length)]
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


def _end_times(block: Block) -> Variable | None:
    return block.get("glr_datetime") or block.get("datetime")


def _ends_record(extent: Extent, start: int | None, size: int) -> bool:
    """Say whether the file ends with the record at `start`, which then has no successor to confirm it."""
    return start is not None and extent.offset <= start == size - extent.length < extent.end
