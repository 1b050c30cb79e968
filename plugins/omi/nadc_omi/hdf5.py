"""Helpers that read the names, attributes and members of an HDF5 file through h5py."""

import re
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np


def safe_name(name: str) -> str:
    """Replace every character that is no letter or digit with an underscore."""
    return re.sub(r"\W", "_", name)


def plain(value: Any) -> Any:
    """Return the value of an attribute as text, a number, or an array of numbers."""
    if isinstance(value, h5py.Empty):
        return ""
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return array.ravel()[0] if array.size == 1 else array.ravel()
    items = array.ravel().tolist()
    return "\n".join((item.decode("latin-1") if isinstance(item, bytes) else str(item)).rstrip("\0") for item in items)


def attributes(node: h5py.HLObject) -> dict[str, Any]:
    stored = node.attrs
    return {safe_name(key): plain(stored[key]) for key in stored if key not in ("DIMENSION_LIST", "REFERENCE_LIST")}


def members(node: h5py.Group, path: str = "") -> dict[str, h5py.HLObject]:
    """Return the members of a group, or of its subgroup at `path` if that exists. Links are left out.

    A damaged member raises an error, where h5py's `get` and `items` would pass over it.
    """
    if path and path not in node:
        return {}
    group = node[path] if path else node
    if not isinstance(group, h5py.Group):
        return {}
    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def datasets(node: h5py.Group) -> Iterator[tuple[str, h5py.Dataset]]:
    """Yield the data sets of a swath, each with the name of the folder that holds it."""
    for name, child in members(node).items():
        if isinstance(child, h5py.Dataset):
            yield "", child
        else:
            yield from ((name, member) for member in members(child).values() if isinstance(member, h5py.Dataset))


def is_bare_dimension(dataset: h5py.Dataset) -> bool:
    """Say whether a data set only stands for a netCDF dimension, and has no values."""
    return str(plain(dataset.attrs.get("NAME", ""))).startswith("This is a netCDF dimension")


def axis_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Return the names of a data set's netCDF dimensions. An axis without one has an empty name."""

    def leaf(node: h5py.HLObject) -> str:
        return safe_name((node.name or "").rpartition("/")[2])  # damage may leave a node nameless

    if dataset.ndim == 1 and plain(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE":
        return (leaf(dataset),)
    if "DIMENSION_LIST" not in dataset.attrs:
        return ("",) * dataset.ndim
    file = dataset.file
    return tuple(leaf(file[refs[0]]) if len(refs) else "" for refs in dataset.attrs["DIMENSION_LIST"])
