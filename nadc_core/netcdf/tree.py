"""One view of the groups, attributes and fields of a file, whichever library reads it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from nadc_core.errors import ProductError
from nadc_core.io.source import Source
from nadc_core.model.product import Product
from nadc_core.netcdf.fields import Field, interpreted
from nadc_core.netcdf.names import find, safe_name

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
NETCDF3_MAGICS = (b"CDF\1", b"CDF\2", b"CDF\5")
# Hard links can make a group contain itself.
MOST_DEPTH = 8
# Every reader is asked about a file, and most ask the same of it. With these answers, only the first has to open it.
_KNOWN: WeakKeyDictionary[Source, tuple[dict[str, dict[str, bool]], dict[str, dict[str, Any]]]] = WeakKeyDictionary()


class Container(Protocol):
    """What a library tells of a file. Paths are exact, have no leading `/`, and the root's is empty."""

    def members(self, path: str) -> dict[str, bool]:
        """Return the names in a group, each with whether it is a group."""

    def attributes(self, path: str) -> dict[str, Any]:
        """Return the attributes of a group or array."""

    def array(self, path: str) -> Field | None:
        """Return an array as it is stored, or None for a dimension without values."""

    def unstored_values(self, path: str) -> int:
        """Return how many of the values that an array declares were never written."""

    def final_zeros(self) -> Iterator[ProductError | str]:
        """Yield faults and warnings if the file ends like a download that did not finish."""

    def close(self) -> None:
        """Close the file."""


class File:
    """An open HDF5 or netCDF file, as the functions of a `Declaration` get it.

    Paths are separated by `/`, and match whatever their case, spaces and underscores. `path in file` says whether
    there is a group or field. Links to other places are not followed.

    Parameters
    ----------
    source
        The file. It is kept as an attribute.

    Raises
    ------
    ProductError
        From any method, if the file is damaged, or if it is netCDF-3 and the extra `netcdf3` is not installed.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self._known_members, self._known_attributes = _KNOWN.setdefault(source, ({}, {}))
        self._fields = cache(self._read_fields)
        self._left_out: list[str] = []

    @cached_property
    def _container(self) -> Container:
        if self.source.head.startswith(NETCDF3_MAGICS):
            from nadc_core.netcdf.netcdf3 import Netcdf3Container

            return Netcdf3Container(self.source)
        from nadc_core.netcdf.hdf5_container import Hdf5Container

        return Hdf5Container(self.source)

    def _members(self, path: str) -> dict[str, bool]:
        if path not in self._known_members:
            self._known_members[path] = self._container.members(path)
        return self._known_members[path]

    def _attributes(self, path: str) -> dict[str, Any]:
        if path not in self._known_attributes:
            self._known_attributes[path] = self._container.attributes(path)
        return self._known_attributes[path]

    def __contains__(self, path: str) -> bool:
        return self._locate(path) is not None

    def _locate(self, path: str) -> tuple[str, bool] | None:
        """Return the exact path, and whether it is a group."""
        exact, is_group = "", True
        for part in filter(None, path.split("/")):
            if not (name := is_group and find(self._members(exact), part)):
                return None
            exact, is_group = f"{exact}/{name}".lstrip("/"), self._members(exact)[name]
        return exact, is_group

    def attributes(self, path: str = "") -> dict[str, Any]:
        """Read the attributes of a group or field.

        Parameters
        ----------
        path
            The group or field; by default the root.

        Returns
        -------
        dict
            Text, numbers, or arrays of several numbers, by names in which `_` replaces all but letters and digits.
            It is empty if the path does not exist.
        """
        located = self._locate(path)
        return {safe_name(key): value for key, value in self._attributes(located[0]).items()} if located else {}

    def attribute(self, path: str, default: Any = None) -> Any:
        """Read one attribute.

        Parameters
        ----------
        path
            The path of its group or field, `/`, and its name. For one of the root, the name is enough.
        default
            What to return if there is no such attribute.

        Returns
        -------
        str, number or ndarray
            Its value. An array of one element is that element.
        """
        folder, _, name = path.rpartition("/")
        attrs = self.attributes(folder)
        return attrs.get(find(attrs, name) or "", default)

    def groups(self, path: str = "") -> list[str]:
        """List the groups in a group.

        Parameters
        ----------
        path
            The group; by default the root.

        Returns
        -------
        list of str
            Their names. It is empty if the path does not exist.
        """
        exact, is_group = self._locate(path) or ("", False)
        return [name for name, holds_more in self._members(exact).items() if holds_more] if is_group else []

    def fields(self, path: str = "") -> list[Field]:
        """List the fields in a group and in all groups below it. No values are read.

        Parameters
        ----------
        path
            The group, or one field; by default the root.

        Returns
        -------
        list of Field
            Those of the group itself first. It is empty if the path does not exist.
        """
        located = self._locate(path)
        return list(self._walk(*located)) if located else []

    def field(self, path: str) -> Field | None:
        """Find one field. No values are read.

        Parameters
        ----------
        path
            Its path.

        Returns
        -------
        Field or None
            The field, if there is one. Of a compound it is the first member.
        """
        exact, is_group = self._locate(path) or ("", True)
        return None if is_group else next(iter(self._fields(exact)), None)

    def check_ending(self, product: Product) -> None:
        """Look for the zeros that a download leaves if it does not finish. A `Declaration` does that by itself.

        Parameters
        ----------
        product
            Gets a fault if a field of floats ends the file in 4 kB of zeros, and a warning for a shorter run.
        """
        for finding in self._container.final_zeros():
            if isinstance(finding, ProductError):
                product.faults.append(finding)
            else:
                product.warn(finding)

    def close(self) -> None:
        """Close the file. A `Declaration` does that for the files that it opens."""
        if "_container" in vars(self):
            self._container.close()

    def _walk(self, path: str, is_group: bool) -> Iterator[Field]:
        if not is_group:
            yield from self._fields(path)
        elif path.count("/") < MOST_DEPTH:
            for name, holds_more in sorted(self._members(path).items(), key=lambda member: member[1]):
                yield from self._walk(f"{path}/{name}".lstrip("/"), holds_more)

    def _read_fields(self, path: str) -> list[Field]:
        raw = self._container.array(path)
        fields = list(interpreted(raw, self.source.label)) if raw else []
        if raw and not fields:
            self._left_out.append(raw.name)
        return fields
