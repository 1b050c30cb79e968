"""Reads the rows of a Pandonia file, which can hold years of measurements, a block at a time.

Cells are found and converted by numpy, and only those of the columns that are used.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nadc_core import ProductError
from nadc_core.plugin import Array, Source
from nadc_core.readers.ground.pandonia_columns import TIME
from nadc_core.readers.ground.pandonia_header import Header
from nadc_core.readers.ground.station import ROWS_TO_COMPARE, UNENDED, cut_off, is_cut_short

CHUNK_BYTES = 1 << 20
MOST_CELL_BYTES = 32
MOST_LAYERS = 200


class CellLines:
    """Whole lines of cells between blanks. Each line that has a cell is a row."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._bytes = np.frombuffer(b" " + data + b"\n" * MOST_CELL_BYTES, np.uint8)
        is_blank = self._bytes <= ord(" ")
        edges = np.flatnonzero(is_blank[1:] != is_blank[:-1])
        self.starts, self.ends = edges[::2], edges[1::2]
        line_ends = np.flatnonzero((self._bytes == ord("\n")) | (self._bytes == ord("\r")))
        bounds = np.unique(np.append(0, self.starts.searchsorted(line_ends)))
        self.first_cells, self.counts = bounds[:-1], np.diff(bounds)

    def cells(self, indices: Array) -> Array:
        """Return cells as bytes. One that is too long for a number is returned as `?`."""
        starts = self.starts[indices]
        lengths = self.ends[indices] - starts
        width = min(int(lengths.max(initial=1)), MOST_CELL_BYTES)
        letters = sliding_window_view(self._bytes[1:], width)[starts] * (np.arange(width) < lengths[..., None])
        return np.where(lengths > width, b"?", letters.view(f"S{width}")[..., 0])


@dataclass
class Index:
    """Where the sound rows of a file lie, and their times. `blocks` has the first row of each block."""

    offsets: Array
    ends: Array
    times: Array
    blocks: list[int]
    layer_count: int
    faults: list[ProductError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def index_rows(source: Source, header: Header) -> Index:
    """Go through the file once, and check each row's time and number of cells."""
    width, time_index = len(header.columns), [column.name for column in header.columns].index(TIME)
    parts, blocks, faults, warnings = [], [0], [], []
    bad_offsets, layer_count, end = [], int(bool(header.layer_width)), source.start_of_final_zeros()
    if end < source.size:
        faults.append(cut_off(source, "and filled up with zeros"))
    for offset, text in _chunks(source, header.size, end):
        first, counts = text.first_cells, text.counts
        times = _times(text.cells(first + np.minimum(time_index, counts - 1)))
        # A row without a profile may end before its first layer.
        layers, rest = np.divmod(counts - width + header.layer_width, header.layer_width or 1)
        fits = (layers >= 0) & (layers <= MOST_LAYERS) & (rest == 0) if header.layer_width else counts == width
        is_sound = fits & ~np.isnat(times)
        is_kept = is_sound.copy()
        if offset + len(text.data) == end and len(first) and text.data[-1:] not in b"\r\n":
            *earlier, last = (line.split() for line in text.data.decode("latin-1").splitlines()[-ROWS_TO_COMPARE:])
            if faults or not is_sound[-1] or is_cut_short(last, [row for row in earlier if len(row) == len(last)]):
                faults = faults or [cut_off(source, "in its last line")]
                is_sound[-1], is_kept[-1] = True, False
            else:
                warnings.append(UNENDED)
        bad_offsets += (offset + text.starts[first[~is_sound]]).tolist()
        starts, ends = text.starts[first[is_kept]], text.ends[(first + counts - 1)[is_kept]]
        parts.append((offset + starts, offset + ends, times[is_kept]))
        blocks.append(blocks[-1] + len(starts))
        layer_count = max(layer_count, int(layers[is_kept].max(initial=0)))
    if bad_offsets:
        more = f", and so do {len(bad_offsets) - 1} more" if len(bad_offsets) > 1 else ""
        cause = f"line {_line(source, bad_offsets[0])} lacks a time or the header's {width} columns{more}"
        faults.append(ProductError(source.label, cause, offset=bad_offsets[0]))
    if not blocks[-1]:
        raise faults[0] if faults else ProductError(source.label, "no measurement follows the header")
    offsets, ends, times = map(np.concatenate, zip(*parts, strict=True))
    return Index(offsets, ends, times, sorted(set(blocks))[:-1], layer_count, faults, warnings)


@dataclass
class PandoniaRows:
    """Some successive rows. Their text is read when the first column is asked for."""

    source: Source
    offsets: Array
    end: int

    @cached_property
    def _text(self) -> tuple[CellLines, Array, Array]:
        text = CellLines(self.source.read(int(self.offsets[0]), self.end - int(self.offsets[0])))
        # Rows that were left out may lie between them.
        rows = text.starts[text.first_cells].searchsorted(self.offsets - self.offsets[0])
        if rows[-1] >= len(text.counts):
            raise ProductError(self.source.label, "the file has changed while it was read")
        return text, text.first_cells[rows], text.counts[rows]

    def numbers(self, columns: Array) -> Array:
        """Return these columns as (row, column), with NaN beyond the end of a row."""
        text, first, counts = self._text
        is_given = columns < counts[:, None]
        indices = (first[:, None] + columns)[is_given]
        values, cells = np.full(is_given.shape, np.nan), text.cells(indices)
        try:
            values[is_given] = cells.astype(float)
        except ValueError:
            bad = next(index for index, cell in enumerate(cells) if not _is_number(cell))
            offset = int(self.offsets[0] + text.starts[indices[bad]])
            cause = f"line {_line(self.source, offset)}: '{cells[bad].decode('latin-1')}' is no number"
            raise ProductError(self.source.label, cause, offset=offset) from None
        return values


def _chunks(source: Source, offset: int, end: int) -> Iterator[tuple[int, CellLines]]:
    while offset < end:
        # The last chunk is a long one, so that its last line has others to be compared with.
        data = source.read(offset, end - offset if end - offset < 2 * CHUNK_BYTES else CHUNK_BYTES)
        if offset + len(data) < end:
            data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        if not data:
            raise ProductError(source.label, f"a line is longer than {CHUNK_BYTES} bytes", offset=offset)
        yield offset, CellLines(data)
        offset += len(data)


def _times(cells: Array) -> Array:
    """Parse `20230801T151457.6Z`, whose fraction is optional. Anything else gives NaT."""
    letters = cells.astype(f"S{MOST_CELL_BYTES}").view(np.uint8).reshape(-1, MOST_CELL_BYTES)
    digits = letters.astype(np.int32) - ord("0")
    is_digit = (digits >= 0) & (digits <= 9)

    def number(start: int, stop: int) -> Array:
        return np.asarray((digits[:, start:stop] * is_digit[:, start:stop]) @ 10 ** np.arange(stop - start)[::-1])

    year, month, day, hour, minute, second = map(number, (0, 4, 6, 9, 11, 13), (4, 6, 8, 11, 13, 15))
    months = np.datetime64("0000-01") + 12 * year + month - 1
    dates = months.astype("M8[D]") + day - 1
    last = np.maximum(np.count_nonzero(letters, axis=1) - 1, 0)
    has_form = (letters[:, 8] == ord("T")) & (letters[np.arange(len(last)), last] == ord("Z"))
    has_form &= (last == 15) | ((last > 15) & (letters[:, 15] == ord(".")))
    has_form &= is_digit.sum(axis=1) == last - 1 - (last > 15)
    in_range = (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months) & (hour < 24) & (minute < 60)
    microseconds = (hour * 3600 + minute * 60 + second) * 1_000_000 + number(16, 22)
    return np.where(has_form & in_range & (second <= 60), dates.astype("M8[us]") + microseconds, np.datetime64("NaT"))


def _is_number(cell: bytes) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _line(source: Source, offset: int) -> int:
    """Count the lines up to a byte, for a message."""
    chunks = (source.read(start, min(CHUNK_BYTES, offset - start)) for start in range(0, offset, CHUNK_BYTES))
    return 1 + sum(chunk.count(b"\n") or chunk.count(b"\r") for chunk in chunks)
