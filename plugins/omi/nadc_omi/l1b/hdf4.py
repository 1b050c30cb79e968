"""Reads the swaths of an HDF-EOS2 file through pyhdf."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import RLock
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from nadc_core import NadcError, ProductError
from nadc_core.plugin import Array, Source, install_advice
from nadc_core.schema import dtype_of
from nadc_omi.l1b.hdf4_checks import check_elements
from nadc_specs.omi import hdf4

TYPES = {3: "u1", 4: "S1", 5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2", 23: "u2", 24: "i4", 25: "u4"}
"""numpy's names of HDF4's number types."""

LIBRARY = RLock()
"""The HDF4 library keeps one state for all files, so only one thread may be in it."""

_DOWNLOAD_AGAIN = "Download it again."


def import_pyhdf(subject: str) -> ModuleType:
    try:
        import pyhdf.HDF
        import pyhdf.SD
        import pyhdf.V
        import pyhdf.VS
    except ImportError as error:
        raise NadcError(f"{subject}: HDF4 needs pyhdf\n{install_advice('hdf4')}") from error
    return pyhdf


def vgroups(source: Source) -> Iterator[bytes]:
    """Return the stored bytes of each Vgroup, after checking the file. The library would open a cut-off one."""
    elements, seen, offset = [], set(), hdf4.FIRST_BLOCK_OFFSET
    head_bytes, descriptor = hdf4.BLOCK.sizeof(), dtype_of(hdf4.DESCRIPTOR)

    def read(start: int, size: int) -> bytes:
        _check_length(source, start + size)
        return source.read(start, size)

    while offset:
        if offset in seen:
            raise ProductError(source.label, "the HDF4 table of contents runs in a circle", advice=_DOWNLOAD_AGAIN)
        seen.add(offset)
        block = hdf4.BLOCK.parse(read(offset, head_bytes))
        elements += np.frombuffer(read(offset + head_bytes, block["count"] * descriptor.itemsize), descriptor).tolist()
        offset = block["next"]
    used = [(tag, start, size) for tag, _, start, size in elements if tag != hdf4.UNUSED_TAG and size > 0]
    _check_length(source, max((start + size for _, start, size in used), default=0))
    check_elements(source, [(tag, start, size) for tag, _, start, size in elements if tag != hdf4.UNUSED_TAG])
    return (source.read(start, size) for tag, start, size in used if tag == hdf4.VGROUP_TAG)


def _check_length(source: Source, needed: int) -> None:
    if needed > source.size:
        cause = f"the file is cut off: it has {source.size} of at least {needed} bytes, and HDF4 cannot be salvaged"
        raise ProductError(source.label, cause, advice=_DOWNLOAD_AGAIN)


class Hdf4Array(NamedTuple):
    """An array or table of a swath. `fetch` reads a range of its first axis."""

    folder: str
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    fetch: Callable[[slice], Array]


class Hdf4File:
    """An HDF4 file, which stays open until its source is closed."""

    def __init__(self, source: Source) -> None:
        self._source, self._pyhdf = source, import_pyhdf(source.label)
        self._is_open = True
        self._to_close: list[Callable[[], None]] = []
        # The library takes only UTF-8, and tells files apart by name. It never forgets one that it failed to close.
        path = source.fresh_name()
        source.resources.callback(self._close)
        with self._library():
            file = self._pyhdf.HDF.HDF(path)
            self._to_close.append(file.close)
            self._vgroups, self._vdatas, self._arrays = file.vgstart(), file.vstart(), self._pyhdf.SD.SD(path)
            self._to_close += [self._vgroups.end, self._vdatas.end, self._arrays.end]
            self.attrs = _plain(self._arrays.attributes())

    def swaths(self) -> dict[str, list[Hdf4Array]]:
        """Return the fields of each swath. Their names repeat between swaths, so they are found through the Vgroups."""
        with self._library():
            references = [-1]
            with suppress(self._pyhdf.error.HDF4Error):  # this is how the library says that there are no more
                while True:
                    references.append(self._vgroups.getid(references[-1]))
            groups = {reference: self._vgroup(reference) for reference in references[1:]}
            swaths: dict[str, list[Hdf4Array]] = {}
            for name, kind, members in groups.values():
                if kind != "SWATH":
                    continue
                swaths[name] = []
                for tag, reference in members:
                    if tag == hdf4.VGROUP_TAG:
                        folder, _, fields = groups[reference]
                        swaths[name] += self._folder(folder, fields)
            return swaths

    def _vgroup(self, reference: int) -> tuple[str, str, list[tuple[int, int]]]:
        """Return the name and the class of a Vgroup, and the tag and reference of each of its members."""
        group = self._vgroups.attach(reference)
        try:
            return group._name, group._class, group.tagrefs()
        finally:
            group.detach()

    def _folder(self, folder: str, members: list[tuple[int, int]]) -> Iterator[Hdf4Array]:
        for tag, reference in members:
            if tag == hdf4.DATA_SET_TAG:
                yield self._array(folder, reference)
            elif tag == hdf4.VDATA_TAG:
                yield from self._table(folder, reference)

    def _array(self, folder: str, reference: int) -> Hdf4Array:
        array = self._arrays.select(self._arrays.reftoindex(reference))
        self._to_close.append(array.endaccess)
        name, rank, sizes, kind, _ = array.info()
        shape = tuple(np.atleast_1d(sizes).tolist())
        # HDF-EOS adds the swath's name to that of an axis; the library calls an unnamed one fakeDim.
        dims = [array.dim(axis).info()[0].partition(":")[0] for axis in range(rank)]

        def fetch(lines: slice) -> Array:
            with self._library(name):
                return array.get([lines.start] + [0] * (rank - 1), [lines.stop - lines.start, *shape[1:]])

        named = tuple("" if dim.startswith("fakeDim") else dim for dim in dims)
        return Hdf4Array(folder, name, named, shape, np.dtype(TYPES[kind]), _plain(array.attributes()), fetch)

    def _table(self, folder: str, reference: int) -> Iterator[Hdf4Array]:
        """Yield the columns of a table. Attributes and fields of one axis are tables, small enough to read at once."""
        table = self._vdatas.attach(reference)
        try:
            rows, *_, name = table.inquire()
            columns, records = table.fieldinfo(), table.read(rows) if rows else []
        finally:
            table.detach()
        for index, (column, kind, *_) in enumerate(columns):
            values = np.array([record[index] for record in records], str if TYPES[kind] == "S1" else TYPES[kind])
            title = name if len(columns) == 1 else column
            yield Hdf4Array(folder, title, ("",) * values.ndim, values.shape, values.dtype, {}, values.__getitem__)

    @contextmanager
    def _library(self, dataset: str | None = None) -> Iterator[None]:
        """Hold the library's lock, and turn its errors into a ProductError."""
        with LIBRARY:
            if not self._is_open:
                raise ProductError(self._source.label, "has been closed", advice="Read inside the `with` block.")
            try:
                yield
            except (self._pyhdf.error.HDF4Error, ValueError, KeyError, TypeError, OverflowError) as error:
                cause = f"the HDF4 data are damaged: {error}"
                raise ProductError(self._source.label, cause, dataset=dataset, advice=_DOWNLOAD_AGAIN) from error

    def _close(self) -> None:
        with LIBRARY:
            self._is_open = False
            for close in reversed(self._to_close):
                with suppress(self._pyhdf.error.HDF4Error):  # nothing was written, so nothing is lost
                    close()


def _plain(attrs: dict[str, Any]) -> dict[str, Any]:
    return {key: value.rstrip("\0") if isinstance(value, str) else value for key, value in attrs.items()}
