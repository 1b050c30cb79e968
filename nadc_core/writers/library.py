"""The few calls that are made thousands of times, straight to the HDF5 library that h5py has loaded.

h5py makes an object of every data set and attribute, which takes as long as the library needs to store it.
Identifiers are plain integers here, and closing the file closes those that a failure has left open.
"""

import ctypes
from collections.abc import Callable, Iterable
from ctypes import POINTER, c_char_p, c_int, c_int64, c_size_t, c_uint32, c_uint64
from typing import Any

from h5py import _objects, h5d

lock = _objects.phil
"""The library is not safe on threads. h5py holds this for each call, and so must all who use this module."""

_DEFAULT, _OBJECT_REFERENCE, _NO_REGION = 0, 0, -1
_library = ctypes.PyDLL(h5d.__file__, use_errno=True)


def _function(name: str, result: Any, *arguments: Any) -> Callable[..., int]:
    function = getattr(_library, name)
    function.restype, function.argtypes = result, arguments or None
    return function


_Id = c_int64
_create = _function("H5Dcreate2", _Id, _Id, c_char_p, *[_Id] * 5)
_create_nameless = _function("H5Dcreate_anon", _Id, *[_Id] * 5)
_link = _function("H5Olink", c_int, _Id, _Id, c_char_p, _Id, _Id)
_count_link = _function("H5Oincr_refcount", c_int, _Id)
_discount_link = _function("H5Odecr_refcount", c_int, _Id)
_hold = _function("H5Iinc_ref", c_int, _Id)
_set_most_links = _function("H5Pset_link_phase_change", c_int, _Id, c_uint32, c_uint32)
_expect_links = _function("H5Pset_est_link_info", c_int, _Id, c_uint32, c_uint32)
_close = _function("H5Dclose", c_int, _Id)
_offset = _function("H5Dget_offset", c_int64, _Id)
_write_chunk = _function("H5Dwrite_chunk", c_int, _Id, _Id, c_uint32, POINTER(c_uint64), c_size_t, c_char_p)
_reference = _function("H5Rcreate", c_int, POINTER(c_uint64), _Id, c_char_p, c_int, _Id)
# These three run most often. With no conversion of their arguments they take a third less: identifiers must be `_Id`.
_create_attribute = _function("H5Acreate2", _Id)
_write_attribute = _function("H5Awrite", c_int)
_close_attribute = _function("H5Aclose", c_int)


class Attribute:
    """`type` and `space` are h5py's objects. `value` is in that type as it stands in memory."""

    def __init__(self, name: bytes, type: Any, space: Any, value: bytes) -> None:
        self.arguments, self._kept = (name, _Id(type.id), _Id(space.id), value), (type, space)


def _failure(what: bytes) -> OSError:
    """The number is that of the system's error, such as a full disk, if there was one."""
    number, cause = ctypes.set_errno(0), f"HDF5 could not store {what.decode(errors='replace')}"
    return OSError(number, cause) if number else OSError(cause)


def _checked(result: int, what: bytes) -> int:
    if result < 0:
        raise _failure(what)
    return result


def create(group: int, name: bytes, type: Any, space: Any, properties: Any) -> int:
    return _checked(_create(group, name, type.id, space.id, _DEFAULT, properties.id, _DEFAULT), name)


def create_nameless(group: int, type: Any, space: Any, properties: Any) -> int:
    """It counts as linked until `link` names it. Without that, HDF5 deletes it even then if it has left the cache."""
    dataset = _checked(_create_nameless(group, type.id, space.id, properties.id, _DEFAULT), b"a variable")
    _checked(_count_link(dataset), b"a variable")
    return dataset


def link(dataset: int, group: int, name: bytes) -> None:
    _checked(_link(dataset, group, name, _DEFAULT, _DEFAULT), name)
    _checked(_discount_link(dataset), name)


def hold(dataset: int) -> int:
    """Keep it open until one more `close`."""
    _checked(_hold(dataset), b"a variable")
    return dataset


def list_links_in_header(properties: Any, most: int, expected: int, name_bytes: int) -> None:
    """For a group: an index of its links is slower to make and to read while it has few."""
    _checked(
        min(_set_most_links(properties.id, most, 0), _expect_links(properties.id, expected, name_bytes)), b"a group"
    )


def close(dataset: int) -> None:
    _checked(_close(dataset), b"a variable")


def offset_of(dataset: int) -> int:
    """Where the values of a contiguous data set lie in the file."""
    return _checked(_offset(dataset), b"a variable")


def reference_to(dataset: int) -> int:
    reference = c_uint64()
    _checked(_reference(reference, dataset, b".", _OBJECT_REFERENCE, _NO_REGION), b"a dimension")
    return reference.value


def add_attributes(target: int, attributes: Iterable[Attribute]) -> None:
    owner, default = _Id(target), _Id(_DEFAULT)
    for attribute in attributes:
        name, kind, space, value = attribute.arguments
        if (created := _Id(_create_attribute(owner, name, kind, space, default, default))).value < 0:
            raise _failure(name)
        written = _write_attribute(created, kind, value) if value else 0
        if _close_attribute(created) < 0 or written < 0:
            raise _failure(name)


def write_chunk(dataset: int, corner: tuple[int, ...], chunk: bytes) -> None:
    """Store a chunk that has been through the filters already."""
    _checked(_write_chunk(dataset, _DEFAULT, 0, (c_uint64 * len(corner))(*corner), len(chunk), chunk), b"a chunk")
