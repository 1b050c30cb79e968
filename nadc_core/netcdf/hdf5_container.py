"""HDF5, netCDF-4 and HDF-EOS5 files, through h5py."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from math import prod
from typing import Any

import h5py
import numpy as np

from nadc_core.errors import ProductError
from nadc_core.io.source import Source
from nadc_core.model.variable import Array
from nadc_core.netcdf.fields import Field
from nadc_core.netcdf.files import hdf5_errors, open_hdf5
from nadc_core.netcdf.final_zeros import final_zeros
from nadc_core.netcdf.names import plain, safe_name, text_of
from nadc_core.netcdf.output_format import NON_COORDINATE_PREFIX

_EOS_INFORMATION = "HDFEOS INFORMATION"
_UNREADABLE = np.dtype("V1")


class Hdf5Container:
    """See `tree.Container`."""

    def __init__(self, source: Source) -> None:
        self._source, self._label = source, source.label
        with hdf5_errors(self._label):
            self._file = open_hdf5(source)
        self._node = cache(lambda path: self._file[path or "/"])
        self._attributes = cache(self._read_attributes)
        # Finding the name of an object from a reference searches the whole file.
        self._dimension_names: dict[h5py.h5d.DatasetID, str] = {}

    def members(self, path: str) -> dict[str, bool]:
        # A damaged member raises an error here, where h5py's `get` and `items` would pass over it.
        with hdf5_errors(self._label):
            group = self._node(path)
            names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
            if not all(isinstance(name, str) for name in names):
                raise ValueError("the name of a member is not UTF-8")
            kinds = {name: group.get(name, getclass=True) for name in names}
        return {name: kind is h5py.Group for name, kind in kinds.items() if kind is not h5py.Datatype}

    def attributes(self, path: str) -> dict[str, Any]:
        return self._attributes(path)

    def _read_attributes(self, path: str) -> dict[str, Any]:
        with hdf5_errors(self._label, path.rpartition("/")[2] or None):
            attrs = self._node(path).attrs
            stored = {key: attrs[key] for key in attrs if key not in ("DIMENSION_LIST", "REFERENCE_LIST")}
            # A name that is not UTF-8 comes as bytes.
            return {text_of(k): "" if isinstance(v, h5py.Empty) else plain(v) for k, v in stored.items()}

    def array(self, path: str) -> Field | None:
        attrs = {safe_name(key): value for key, value in self.attributes(path).items()}
        if str(attrs.get("NAME")).startswith("This is a netCDF dimension"):
            return None
        name = safe_name(path.rpartition("/")[2].removeprefix(NON_COORDINATE_PREFIX))
        with hdf5_errors(self._label, name):
            dataset = self._node(path)
            shape, dtype = dataset.shape or (), dataset.dtype
            # Asking how text of varying length is stored crashes HDF5, once another handle of the file has been closed.
            chunks = None if dtype.hasobject else dataset.chunks
            if dataset.shape is None or (dtype.kind == "O" and not h5py.check_string_dtype(dtype)):
                dtype = _UNREADABLE
            dims = self._eos_dimensions(path)
            if len(dims) != len(shape):
                is_scale = len(shape) == 1 and attrs.get("CLASS") == "DIMENSION_SCALE"
                dims = (name,) if is_scale else self._netcdf_dimensions(dataset)

        def load(index: tuple[slice, ...]) -> Array:
            with hdf5_errors(self._label, name):
                return np.asarray(dataset[index], object if dtype.kind == "O" else None)

        return Field(path, name, dims, shape, dtype, chunks, load, stored_attrs=attrs)

    def _netcdf_dimensions(self, dataset: h5py.Dataset) -> tuple[str, ...]:
        references = dataset.attrs["DIMENSION_LIST"] if "DIMENSION_LIST" in dataset.attrs else ()  # noqa: SIM401
        if len(references) != dataset.ndim:
            return ("",) * dataset.ndim
        return tuple(self._dimension_name(self._file[scales[0]]) if len(scales) else "" for scales in references)

    def _dimension_name(self, scale: h5py.Dataset) -> str:
        if scale.id not in self._dimension_names:
            # It has no name if damage has unlinked it.
            self._dimension_names[scale.id] = safe_name((scale.name or "").rpartition("/")[2])
        return self._dimension_names[scale.id]

    def _eos_dimensions(self, path: str) -> tuple[str, ...]:
        parts = path.split("/")
        return self._eos_structure.get((parts[2], parts[-1]), ()) if len(parts) > 3 and parts[0] == "HDFEOS" else ()

    @cached_property
    def _eos_structure(self) -> dict[tuple[str, str], tuple[str, ...]]:
        """The axes that StructMetadata gives, by the names of the swath or grid and of the field."""
        # Long texts are stored in numbered pieces. Subsetters turn them into attributes.
        pieces = list(self.attributes("").items())
        if self.members("").get(_EOS_INFORMATION):
            names = [name for name in self.members(_EOS_INFORMATION) if name.lower().startswith("structmetadata")]
            pieces += [(name, plain(self._node(f"{_EOS_INFORMATION}/{name}")[()])) for name in names]
            pieces += self.attributes(_EOS_INFORMATION).items()
        text = "".join(str(piece) for name, piece in pieces if name.lower().startswith("structmetadata"))
        pattern = r'FieldName="([^"]*)"(?:(?!FieldName=).)*?\bDimList=\(([^)]*)\)'
        return {
            (part.partition('"')[0], name): tuple(map(safe_name, re.findall(r'"([^"]*)"', dims)))
            for part in re.split(r'(?:Swath|Grid)Name="', text)[1:]
            for name, dims in re.findall(pattern, part, re.DOTALL)
        }

    def unstored_values(self, path: str) -> int:
        with hdf5_errors(self._label, path.rpartition("/")[2]):
            dataset = self._node(path)
            if dataset.chunks:
                return max(dataset.size - dataset.id.get_num_chunks() * prod(dataset.chunks), 0)
            return 0 if dataset.id.get_storage_size() else dataset.size

    def final_zeros(self) -> Iterator[ProductError | str]:
        return final_zeros(self._source, self._file)

    def close(self) -> None:
        self._file.close()
