"""Level 2G: turns the pixels that are sorted into the cells of a grid back into a list, in order of time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from math import ceil, prod

import numpy as np

from nadc_core import ProductError
from nadc_core.netcdf import Field
from nadc_core.plugin import Array, Source, SpillFile, shared_work
from nadc_omi.l2.edition import SwathOrGrid
from nadc_omi.swath import PIXEL

STRETCH_PIXELS = 8192
MOST_SLAB_BYTES = 16 << 20
# OMTO3G has room for 15 pixels in each of a million cells, and OMSO2G has 72 layers for each pixel.
MOST_CANDIDATES, MOST_VALUES = 100_000_000, 4_000_000_000
_WHOLE = (slice(0, MOST_CANDIDATES),) * 2
_INDEX_FIELDS = ("nCandidate_idx", "YDim_idx", "XDim_idx")


class Candidates:
    """The pixels of a level 2G grid, which calls them candidates.

    The grid's fields are (candidate, any further axes, y, x), and hold mostly fill. `_indices` has the candidate, y and
    x of each pixel, sorted by time and then by row.
    """

    def __init__(self, source: Source, node: SwathOrGrid, latitude: Field) -> None:
        for field in node.fields:
            limit = MOST_CANDIDATES if field is latitude else MOST_VALUES
            if prod(field.shape) > limit:
                cause = f"its shape {field.shape} is far beyond any product: the limit is {limit:,} values"
                raise ProductError(source.label, cause, dataset=field.name)
        self._latitude = latitude
        self._spill_file: SpillFile[Array] = source.resources.enter_context(closing(SpillFile()))
        # The count of each cell's candidates is not to be trusted: some of them have no position.
        pieces = [np.zeros((3, 0), np.int32)]
        for slab in _slabs(latitude):
            first = np.array([part.start for part in slab])[:, None]
            pieces.append((np.array(np.nonzero(np.abs(latitude.read(slab)) <= 90)) + first).astype(np.int32))
        self._indices = np.concatenate(pieces, axis=1)
        keys = [node.field(name) for name in ("SceneNumber", "Time")]
        values = [self._gather(key) for key in keys if key and key.shape == latitude.shape]
        self._indices = self._indices[:, np.lexsort([*self._indices[::-1], *values])]

    def as_list(self, field: Field) -> Field:
        """Return a field with one axis of pixels instead of the grid's axes. Other fields are returned as they are."""
        shape, dims = self._latitude.shape, self._latitude.dims
        if len(field.shape) >= 3 and (field.shape[0], *field.shape[-2:]) == shape:
            further = slice(1, -2)
        elif field.shape[-2:] == shape[1:]:
            further = slice(0, -2)
        elif len(field.shape) == 1 and (field.name in _INDEX_FIELDS or field.dims[0] in filter(None, dims)):
            axis = _INDEX_FIELDS.index(field.name) if field.name in _INDEX_FIELDS else dims.index(field.dims[0])
            return self._axis_as_list(field, axis) if field.shape[0] == shape[axis] else field
        else:
            return field
        count, further_shape = self._indices.shape[1], field.shape[further]

        # Any range of the list comes from all over the grid. So a field is read once, and then waits on disk.
        def spill() -> list[int]:
            values = self._gather(field)
            return [
                self._spill_file.append(values[offset : offset + STRETCH_PIXELS])
                for offset in range(0, count, STRETCH_PIXELS)
            ]

        stretches = shared_work(spill)

        def load(index: tuple[slice, ...]) -> Array:
            start, stop, _ = (index[0] if index else slice(None)).indices(count)
            first = start // STRETCH_PIXELS
            parts = [self._spill_file[number] for number in stretches()[first : ceil(stop / STRETCH_PIXELS)]]
            values = np.concatenate(parts or [np.zeros((0, *further_shape), field.dtype)])
            return values[(slice(start - first * STRETCH_PIXELS, stop - first * STRETCH_PIXELS), *index[1:])]

        chunks = (STRETCH_PIXELS, *further_shape)
        return replace(
            field, dims=(PIXEL, *field.dims[further]), shape=(count, *further_shape), chunks=chunks, load=load
        )

    def _axis_as_list(self, field: Field, axis: int) -> Field:
        """Give each pixel its value of a field that runs along one axis of the grid."""
        indices = self._indices[axis]
        return replace(
            field, dims=(PIXEL,), shape=indices.shape, chunks=None, load=lambda index: field.load(())[indices[index]]
        )

    def _gather(self, field: Field) -> Array:
        """Return the stored values of all pixels."""
        candidate, y, x = self._indices
        has_candidates = len(field.shape) >= 3 and field.shape[0] == self._latitude.shape[0]
        values = None
        for slab in _slabs(field) if has_candidates else [(*[slice(None)] * (len(field.shape) - 2), *_WHOLE)]:
            inside = (y >= slab[-2].start) & (y < slab[-2].stop) & (x >= slab[-1].start) & (x < slab[-1].stop)
            if has_candidates:
                inside &= (candidate >= slab[0].start) & (candidate < slab[0].stop)
            if len(pixels := np.flatnonzero(inside)):
                stored = np.moveaxis(field.load(slab), (-2, -1), (0, 1))
                index = [y[pixels] - slab[-2].start, x[pixels] - slab[-1].start]
                part = stored[(*index, candidate[pixels] - slab[0].start) if has_candidates else tuple(index)]
                values = np.empty((len(y), *part.shape[1:]), part.dtype) if values is None else values
                values[pixels] = part
        return np.zeros(0, field.dtype) if values is None else values


def _slabs(field: Field) -> Iterator[tuple[slice, ...]]:
    """Cut a field into pieces of whole chunks that take little memory, and keep its further axes whole."""
    axes = (-1, -2, 0)
    steps = {axis: (field.chunks or (1,) * len(field.shape))[axis] for axis in axes}
    cell_bytes = prod(field.shape[1:-2]) * field.dtype.itemsize
    for axis in axes:
        fitting = max(MOST_SLAB_BYTES // max(prod(steps.values()) * cell_bytes, 1), 1)
        steps[axis] = max(min(steps[axis] * fitting, field.shape[axis]), 1)
    further = [slice(None)] * (len(field.shape) - 3)
    cuts = {
        axis: [slice(offset, offset + steps[axis]) for offset in range(0, field.shape[axis], steps[axis])]
        for axis in axes
    }
    return ((candidates, *further, y, x) for candidates in cuts[0] for y in cuts[-2] for x in cuts[-1])
