"""Writes netCDF-3 with 64-bit offsets and fixed dimensions, after Unidata's specification of the classic format.

h5py cannot write it, and the netCDF library is no dependency of the commands.
"""

import struct
from collections.abc import Mapping, Sequence
from math import prod
from typing import IO, Any, NamedTuple

import numpy as np

from nadc_core.model.variable import Array

MOST_VARIABLE_BYTES = (1 << 32) - 4
_MAGIC = b"CDF\x02"
_DIMENSION_LIST, _VARIABLE_LIST, _ATTRIBUTE_LIST = 10, 11, 12
_TYPE_CODES = {"i1": 1, "S1": 2, "i2": 3, "i4": 4, "f4": 5, "f8": 6}


class Netcdf3Variable(NamedTuple):
    """A variable of one of the six types of netCDF-3."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


class Netcdf3File:
    """Lays a file out, and then takes the rows of its variables in any order."""

    def __init__(self, file: IO[bytes], variables: Sequence[Netcdf3Variable], attrs: Mapping[str, Any]) -> None:
        self._file, self._variables = file, {variable.name: variable for variable in variables}
        self._offsets = dict.fromkeys(self._variables, 0)
        end = len(self._header(attrs))
        for variable in variables:
            self._offsets[variable.name] = end
            end += variable.nbytes + -variable.nbytes % 4
        file.write(self._header(attrs))
        file.truncate(end)

    def write(self, name: str, values: Array, first_row: int = 0) -> None:
        """Write rows of a variable, or all of it."""
        variable = self._variables[name]
        self._file.seek(self._offsets[name] + first_row * prod(variable.shape[1:]) * variable.dtype.itemsize)
        self._file.write(np.ascontiguousarray(values, variable.dtype.newbyteorder(">")).reshape(-1).view(np.uint8).data)

    def _header(self, attrs: Mapping[str, Any]) -> bytes:
        lengths = {dim: n for v in self._variables.values() for dim, n in zip(v.dims, v.shape, strict=True)}
        dimensions = [_counted(name.encode()) + _integers(length) for name, length in lengths.items()]
        variables = [
            _counted(name.encode())
            + _integers(len(variable.dims), *map(list(lengths).index, variable.dims))
            + _attributes(variable.attrs)
            + _integers(_TYPE_CODES[variable.dtype.str[1:]], variable.nbytes + -variable.nbytes % 4)
            + struct.pack(">Q", self._offsets[name])
            for name, variable in self._variables.items()
        ]
        lists = _list(_DIMENSION_LIST, dimensions), _attributes(attrs), _list(_VARIABLE_LIST, variables)
        return b"".join([_MAGIC, _integers(0), *lists])


def _integers(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)


def _counted(content: bytes, item_bytes: int = 1) -> bytes:
    return _integers(len(content) // item_bytes) + content + bytes(-len(content) % 4)


def _list(tag: int, items: list[bytes]) -> bytes:
    return _integers(tag if items else 0, len(items)) + b"".join(items)


def _attributes(attrs: Mapping[str, Any]) -> bytes:
    def typed(value: Any) -> bytes:
        if isinstance(value, str):
            return _integers(_TYPE_CODES["S1"]) + _counted(value.encode("utf-8", "backslashreplace"))
        numbers = np.asarray(value)
        stored = numbers.astype(numbers.dtype.newbyteorder(">")).tobytes()
        return _integers(_TYPE_CODES[numbers.dtype.str[1:]]) + _counted(stored, numbers.itemsize)

    return _list(_ATTRIBUTE_LIST, [_counted(name.encode()) + typed(value) for name, value in attrs.items()])
