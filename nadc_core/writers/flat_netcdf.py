"""Writes one data set as netCDF-4 without groups, which is all that CDO and many other programs read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nadc_core import __version__
from nadc_core.netcdf.output_format import AXIS_TIME_ATTRS, EPOCH
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable
from nadc_core.writers.grids import as_maps, is_axis, is_grid
from nadc_core.writers.hdf5 import root_attrs, write_groups
from nadc_core.writers.netcdf import NetcdfFile
from nadc_core.writers.one_dataset import only_dataset

_AXIS_LETTERS = {"time": "T", "latitude": "Y", "longitude": "X"}


def write(product: Product, output: Output, options: Options) -> None:
    """Write the product's one data set to the root of a file. Headers are left out.

    Raises
    ------
    UsageError
        If the product has several data sets.
    """
    name = only_dataset(product, "netCDF without groups")
    group = product[name]
    if is_grid(group):
        group = as_maps(group)
    group = _in_cf_terms(group)
    with NetcdfFile(output.file()) as file:
        write_groups(replace(product, load_groups=lambda _: {"": replace(group, attrs={})}), file, options)
        product_type = "" if product.type.lower() == name else product.type
        title = " ".join(filter(None, [product.instrument, product_type, name]))
        attrs = root_attrs(product)
        own = {key: value for key, value in group.attrs.items() if key not in attrs}
        described = {"title": title, "history": f"written by nadc {__version__}"}
        for_reading_back = {"nadc_group": name, "nadc_group_attributes": "\n".join(own)}
        file.group("").set_attrs(described | attrs | own | for_reading_back)


def _in_cf_terms(group: Group) -> Group:
    variables, has_maps = group.variables, is_grid(group)

    def converter(name: str) -> Callable[[Variable], Variable]:
        model, parent = variables[name], name.removesuffix("_bounds")
        attrs = dict(model.attrs)
        is_bounds = parent != name and parent in variables
        if is_axis(name, variables) and name in _AXIS_LETTERS:
            attrs["axis"] = _AXIS_LETTERS[name]
        if is_bounds:  # CF describes bounds by their coordinate, and forbids attributes that differ from its own
            attrs.pop("long_name", None)
            attrs["_FillValue"] = None
        if "fill_value" in attrs and (has_maps or "units" in attrs) and not is_axis(name, variables):
            attrs["_FillValue"] = attrs["fill_value"]
        if parent == "time" and is_axis("time", variables):  # CDO knows no microseconds
            return lambda times: _with_attrs(times.apply(_seconds), attrs | AXIS_TIME_ATTRS)
        return lambda variable: _with_attrs(variable, attrs)

    converters = {name: converter(name) for name in variables}

    def converted(block: Block) -> Block:
        return {name: converters[name](variable) for name, variable in block.items()}

    return replace(group, load=lambda rows: converted(group.load(rows)), constants=converted(group.constants))


def _seconds(times: Array) -> Array:
    return (times - EPOCH) / np.timedelta64(1, "s")


def _with_attrs(variable: Variable, attrs: Mapping[str, Any]) -> Variable:
    return Variable(lambda: variable.data, variable.dims, attrs)
