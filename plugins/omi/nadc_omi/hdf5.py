"""Names and attributes of HDF5 files, as nadc wants them."""

import re
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np


def safe_name(name: str) -> str:
    return re.sub(r"\W", "_", name)


def plain(value: Any) -> Any:
    """An attribute as text, a number, or an array of numbers."""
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


def datasets(node: h5py.Group) -> Iterator[tuple[str, h5py.Dataset]]:
    """The data sets of a swath or grid, each with the name of the group it is in."""
    for name in node:
        child = node[name] if isinstance(node.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(child, h5py.Dataset):
            yield "", child
        elif isinstance(child, h5py.Group):
            members = (child[key] for key in child if isinstance(child.get(key, getlink=True), h5py.HardLink))
            yield from ((name, member) for member in members if isinstance(member, h5py.Dataset))


def is_bare_dimension(dataset: h5py.Dataset) -> bool:
    return str(plain(dataset.attrs.get("NAME", ""))).startswith("This is a netCDF dimension")


def axis_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Axis names from netCDF's dimensions; '' where there are none."""

    def leaf(node: h5py.HLObject) -> str:
        return safe_name((node.name or "").rpartition("/")[2])  # none if damage has unlinked it

    if dataset.ndim == 1 and plain(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE":
        return (leaf(dataset),)
    if "DIMENSION_LIST" not in dataset.attrs:
        return ("",) * dataset.ndim
    file = dataset.file
    return tuple(leaf(file[refs[0]]) if len(refs) else "" for refs in dataset.attrs["DIMENSION_LIST"])
