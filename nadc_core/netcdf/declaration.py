"""The declaration of a product, which recognises and opens its files."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from nadc_core.errors import ProductError
from nadc_core.extension.options import Options
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.product import Dataset, Product
from nadc_core.netcdf.arranging import arrange, fields_of
from nadc_core.netcdf.grouping import header_group
from nadc_core.netcdf.layout import Layout
from nadc_core.netcdf.names import find
from nadc_core.netcdf.standardising import quantities_of, standardised
from nadc_core.netcdf.tree import HDF5_MAGIC, NETCDF3_MAGICS, File


@dataclass(frozen=True, eq=False)
class Declaration:
    """Says how to recognise a product that describes itself, and what it holds.

    Its methods are what a `Reader` and a `Format` take. Each function among the parameters takes the `File`.

    Parameters
    ----------
    recognise
        A regular expression for each of some attributes, by its path, which the whole of its text must match. Or a
        function that says whether the file is this product.
    metadata
        Returns parameters of `Product`: `type`, and any of `instrument`, `orbit`, `format_version`, `start`, `stop`,
        `attrs` and `warnings`. Without `start` and `stop`, the times of the measurements give them.
    layouts
        The groups of measurements, or a function that returns them.
    headers
        Returns the attributes for each header group, by its name. By default those of the root are `file_attributes`.
    netcdf3
        Whether the product also comes as netCDF-3, which needs the extra `netcdf3`.
    """

    recognise: Mapping[str, str] | Callable[[File], bool]
    metadata: Callable[[File], Mapping[str, Any]]
    layouts: Sequence[Layout] | Callable[[File], Sequence[Layout]]
    headers: Callable[[File], Mapping[str, Mapping[str, Any]]] | None = None
    netcdf3: bool = False

    def recognises(self, source: Source) -> bool:
        """Say whether a file is this product.

        Parameters
        ----------
        source
            Any file.

        Returns
        -------
        bool
            Whether it is HDF5 or netCDF, and passes `recognise`.
        """
        if not source.head.startswith((HDF5_MAGIC, *NETCDF3_MAGICS) if self.netcdf3 else HDF5_MAGIC):
            return False
        with closing(File(source)) as file:
            if callable(self.recognise):
                return bool(self.recognise(file))
            values = [(file.attribute(path), pattern) for path, pattern in self.recognise.items()]
            return all(text is not None and re.fullmatch(pattern, str(text).strip(), re.S) for text, pattern in values)

    def open(self, source: Source, options: Options) -> Product:
        """Open a file of this product.

        Parameters
        ----------
        source
            The file. It stays open until the source is closed.
        options
            What the tests of `Layout.valid` get.

        Returns
        -------
        Product
            The product. Its `native` is the `File`.

        Raises
        ------
        ProductError
            If the file is damaged, its main variable does not fit its geolocation, or it declares far more than it
            stores: over a million pixels and half of all, or over 256 MB and 2,000 times its own size.
        """
        file = source.resources.enter_context(closing(File(source)))
        layouts = self.layouts(file) if callable(self.layouts) else self.layouts
        root = {key: value for key, value in file.attributes().items() if not key.startswith("_")}
        headers = self.headers(file) if self.headers else {"file_attributes": root}
        groups = {name: header_group(values) for name, values in headers.items() if values}
        product = Product(source, load_groups=lambda product: dict(groups), native=file, **self.metadata(file))
        product.datasets += [Dataset(name, 1) for name in groups]
        for layout in layouts:
            if group := _read_layout(file, layout, product, options):
                groups[layout.name] = group
        if layouts and not groups.keys() - headers.keys():
            raise ProductError(source.label, f"this {product.type} file holds no fields")
        for name in file._left_out:
            product.warn(f"{name} is left out: it holds neither numbers nor text")
        file.check_ending(product)
        if product.start is None and product.stop is None:
            product.start, product.stop = _period(list(groups.values()))
        return product

    def schemas(self, version: str = "") -> dict[str, dict[str, dict[str, Any]]]:
        """Describe the product, as `Format.records` does.

        Parameters
        ----------
        version
            Is not used.

        Returns
        -------
        dict
            `Layout.schema` for each layout, by its name. It is empty if the layouts depend on the file.
        """
        return {} if callable(self.layouts) else {layout.name: layout.schema() for layout in self.layouts}


def _read_layout(file: File, layout: Layout, product: Product, options: Options) -> Group | None:
    """Return a layout's group, if the file has any of it, and list its data set and quantities in the product."""
    if not (fields := fields_of(file, layout)):
        return None
    group, shape = arrange(file, layout, fields, product)
    if shape is not None:
        group = standardised(layout, group, shape, product, options)
        product.quantities += quantities_of(layout, group)
    size = sum(prod(field.shape) * field.dtype.itemsize for field in fields if field.shape)
    product.datasets.append(Dataset(layout.name, shape[0] if shape else 1, size))
    main = find(group, layout.main) if layout.main else None
    role = group.role if layout.dims else "header"
    return replace(group, role=role, attrs={**layout.attrs, **({"main_variable": main} if main else {})})


def _period(groups: list[Group]) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    """Return the start of the first integration and the end of the last."""
    starts, stops = [], []
    for group in (group for group in groups if group.rows and "time" in group):
        times = group["time"].ravel()
        if len(known := times[~np.isnat(times)]):
            durations_s = group["integration_time"].ravel() if "integration_time" in group else np.zeros(1)
            last_s = durations_s[np.flatnonzero(times == known.max())[-1] if len(durations_s) == len(times) else -1]
            starts.append(known.min())
            stops.append(known.max() + np.timedelta64(round(float(last_s) * 1e6) if 0 < last_s < 1e9 else 0, "us"))
    return min(starts, default=None), max(stops, default=None)
