"""`nadc.read`: the merged table in memory."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from nadc_core.errors import NadcError
from nadc_core.extras import install_advice
from nadc_core.io.inputs import PathLike
from nadc_core.merging.merge import MEASUREMENTS, merged
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.standard import COORDINATES, with_cf_name
from nadc_core.model.variable import Array
from nadc_core.parallel.blocks import stream
from nadc_core.pipeline import parse_options
from nadc_core.tables import Products
from nadc_core.writers.provenance import provenance

if TYPE_CHECKING:
    import xarray as xr


def read(inputs: PathLike | Iterable[PathLike], *, jobs: int | None = None, **options: Any) -> xr.Dataset:
    """Read the measurements of any number of products as one table, as `nadc convert --merge` would write it.

    The products may be of different instruments and format versions. One in which nothing matches is passed over.

    Parameters
    ----------
    inputs
        Files, folders, patterns, and archives of several products.
    jobs
        The number of processes that read. By default each core reads, within the free memory.
    **options
        The options of `nadc.open`, such as `fields`, `where`, `units`, `time` and `region`. Without `fields`, the table
        has all variables and quantities of each product's data set.

    Returns
    -------
    xarray.Dataset
        The table, in memory, along `measurement` and in order of time. `file`, `orbit`, `dataset` and `index` say where
        each row comes from. What a product lacks, and the end of a shorter profile, is NaN, NaT, empty text or an
        integer's `fill_value`. Any warnings are in the attribute `warnings`.

    Raises
    ------
    ProductError
        If a product is damaged, or a file that was named is no product.
    UsageError
        If an option is wrong or does not apply to a product, or one of the `fields` has other units in two of them.
    NothingSelected
        If no measurement matches.
    NadcError
        If the extra `xarray` is not installed.

    Examples
    --------
    >>> table = nadc.read(["scia_ol2.N1", "gome.lv2"], fields="o3_column", where="valid == 1", units="DU")
    >>> table["o3_column"].dims, table["o3_column"].attrs["units"]
    (('measurement',), 'DU')
    """
    if not find_spec("xarray"):
        raise NadcError(f"nadc.read needs xarray\n{install_advice('xarray')}")
    with merged(Products(inputs), parse_options(options), jobs) as product:
        return as_dataset(product, MEASUREMENTS.dataset)


def as_dataset(product: Product, dataset: str) -> xr.Dataset:
    """Read the one data set of a merged product into memory."""
    import xarray as xr

    group = product[dataset]
    variables = {
        name: (v.dims, _unfilled(group, name), with_cf_name(name, v.attrs)) for name, v in group.variables.items()
    }
    coordinates = {name: variables.pop(name) for name in COORDINATES if name in variables}
    table = xr.Dataset(variables, coordinates, provenance(product) | dict(group.attrs))
    # Filled afterwards, since xarray would make a string for each row of the names that the rows share.
    arrays = {name: table.variables[name].values for name in group if name not in group.constants}
    for _, rows, block in stream(product):
        for name, variable in block.items():
            arrays[name][rows] = variable.data
    return table


def _unfilled(group: Group, name: str) -> Array:
    first = group.variables[name].data
    return first if name in group.constants else np.zeros((group.rows, *first.shape[1:]), first.dtype)
