"""Writes one data set in HARP's format. It is netCDF-3, the only container that every build of HARP reads."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from nadc_core import __version__
from nadc_core.errors import OutputError
from nadc_core.model.pixels import MEASUREMENT
from nadc_core.netcdf.output_format import EPOCH
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable, map_blocks
from nadc_core.tables import as_floats, is_missing
from nadc_core.tables.whole import whole_table, with_all_quantities
from nadc_core.writers.grids import GRID_AXES, as_maps, is_grid
from nadc_core.writers.harp_names import as_identifier, dimension_names, units_for_harp, variable_names
from nadc_core.writers.netcdf3 import MOST_VARIABLE_BYTES, Netcdf3File, Netcdf3Variable
from nadc_core.writers.one_dataset import only_dataset
from nadc_core.writers.text_arrays import TEXT_KINDS, distinct_words

TIME_UNITS = "seconds since 2000-01-01"
DAY_S = 86400
_DIMENSION_ORDER = ("time", "latitude", "longitude", "vertical", "spectral", "independent")
# HARP has no unsigned or 64-bit integers. Those that no type here holds become doubles.
_SIGNED_TYPES = {"b1": "i1", "i1": "i1", "u1": "i2", "i2": "i2", "u2": "i4", "i4": "i4"}


class _Column(NamedTuple):
    """How a variable is stored, and the function that gives the stored values of a block of it."""

    stored: Netcdf3Variable
    convert: Callable[[Variable], Array]


def write(product: Product, output: Output, options: Options) -> None:
    """Write the product's one data set. A swath is flattened, and a grid keeps its axes.

    Raises
    ------
    UsageError
        If the product has several data sets.
    OutputError
        If a variable is too large for netCDF-3.
    """
    dataset = only_dataset(product, "HARP's format")
    group = product[dataset] if options["fields"] else with_all_quantities(product, dataset)
    if is_grid(group):
        group, known = as_maps(group), {dim: dim for dim in ("time", *GRID_AXES)}
    else:
        group, known = whole_table(group), {MEASUREMENT: "time"}
    # A length of 0 would declare an unlimited dimension.
    variables = {name: variable for name, variable in group.variables.items() if variable.data.size}
    constants = {name: variable for name, variable in group.constants.items() if name in variables}
    if product.orbit is not None and not {"orbit", "orbit_index"} & variables.keys():
        variables["orbit"] = constants["orbit"] = Variable(
            np.array(product.orbit, np.int32), (), {"long_name": "orbit"}
        )
    names = variable_names(variables, {quantity.name for quantity in product.quantities})
    dimensions = dimension_names(variables, known)
    columns = {name: _column(group, name, variable, names[name], dimensions) for name, variable in variables.items()}
    for name, (stored, _) in columns.items():
        if stored.nbytes > MOST_VARIABLE_BYTES:
            cause = f"{output.target}: {name} takes {stored.nbytes / 1e9:.1f} GB, and netCDF-3 allows a variable 4.3 GB"
            raise OutputError(f"{cause}\nSelect less, or write --to netcdf.")

    def converted(_: str, rows: slice, block: Block) -> dict[str, Array]:
        return {column.stored.name: column.convert(block[name]) for name, column in columns.items() if name in block}

    with output.file().open("wb") as handle:
        file = Netcdf3File(handle, [column.stored for column in columns.values()], _root_attrs(product, group, output))
        for name, values in converted("", slice(0), constants).items():
            file.write(name, values)
        with closing(map_blocks(product, converted, groups={dataset: group})) as results:
            for _, rows, block in results:
                for name, values in block.items():
                    file.write(name, values, rows.start)


def _root_attrs(product: Product, group: Group, output: Output) -> dict[str, Any]:
    history = [f"nadc {__version__} {product.attrs.get('nadc_options', '')}".strip(), *product.steps]
    # HARP tells the products of a collocation apart by this name, and one that was computed has none of its own.
    source = product.source.name if product.source.size else output.target.name
    attrs: dict[str, Any] = {"Conventions": "HARP-1.0", "source_product": source, "history": "\n".join(history)}
    first_s, last_s = np.inf, -np.inf
    for rows in group.spans() if "time" in group else ():
        block = group.load(rows) | group.constants
        starts = ends = _seconds(block.get("time_bounds", block["time"]))
        if "integration_time" in block and block["integration_time"].data.shape in ((), starts.shape):
            ends = starts + np.nan_to_num(as_floats(block["integration_time"]))
        first_s, last_s = np.fmin.reduce(starts, None, initial=first_s), np.fmax.reduce(ends, None, initial=last_s)
    if first_s <= last_s:
        attrs |= {"datetime_start": np.float64(first_s / DAY_S), "datetime_stop": np.float64(last_s / DAY_S)}
    return attrs


def _column(group: Group, name: str, model: Variable, harp_name: str, dimensions: dict[str, str]) -> _Column:
    has_rows = model.dims[:1] == (group.dimension,) and name not in group.constants
    dims = [dimensions[dim] for dim in model.dims]
    order = sorted(range(len(dims)), key=lambda n: _DIMENSION_ORDER.index(dims[n].partition("_")[0]))
    lengths = (group.rows, *model.data.shape[1:]) if has_rows else model.data.shape
    dims, shape = [dims[n] for n in order], [lengths[n] for n in order]
    attrs: dict[str, Any] = {"description": str(model.attrs["long_name"])} if "long_name" in model.attrs else {}

    convert: Callable[[Variable], Array]
    if model.data.dtype.kind in TEXT_KINDS:
        blocks = (group.load(rows)[name] for rows in group.spans()) if has_rows else [model]
        width = max(_encoded(variable).itemsize for variable in blocks)
        dims, shape, dtype = [*dims, f"string_{width}"], [*shape, width], np.dtype("S1")
        order, convert = [*order, len(order)], lambda text: _encoded(text).astype(f"S{width}")[..., None].view("S1")
    elif model.data.dtype.kind == "M":
        dtype, convert, attrs["units"] = np.dtype("f8"), _seconds, TIME_UNITS
    else:
        if "units" in model.attrs:
            attrs["units"] = units_for_harp(str(model.attrs["units"]))
        dtype, convert, range_attrs = _numbers(model, harp_name)
        attrs |= range_attrs
    stored = Netcdf3Variable(harp_name, tuple(dims), tuple(shape), dtype, attrs)
    return _Column(stored, lambda variable: convert(variable).transpose(order))


def _numbers(model: Variable, harp_name: str) -> tuple[np.dtype[Any], Callable[[Variable], Array], dict[str, Any]]:
    """HARP knows no fill values. A float is missing if it is NaN, and an integer if it is outside its valid range."""
    kind, attrs = model.data.dtype.str[1:], model.attrs
    codes = [int(code) for code in np.ravel(attrs.get("flag_values", ()))]
    meanings = dict(zip(codes, str(attrs.get("flag_meanings", "")).split(), strict=False))
    meanings = {
        code: as_identifier(meanings[code]) for code in sorted(meanings) if code >= 0 and "flag_masks" not in attrs
    }
    if harp_name == "scan_direction_type" and meanings:
        meanings[1] = "backward"
    if kind[0] != "f" and meanings and list(meanings) == list(range(len(meanings)))[:128]:

        def categories(variable: Variable) -> Array:
            return np.where(
                (variable.data < 0) | (variable.data >= len(meanings)), np.int8(-1), variable.data.astype("i1")
            )

        flags = {"flag_values": np.array(list(meanings), "i1"), "flag_meanings": " ".join(meanings.values())}
        return np.dtype("i1"), categories, flags | {"valid_min": np.int8(0), "valid_max": np.int8(len(meanings) - 1)}
    if kind not in _SIGNED_TYPES:
        floats = np.dtype("f4" if kind in ("f2", "f4") else "f8")
        return floats, as_floats if "fill_value" in attrs else lambda variable: variable.data, {}
    if "fill_value" not in attrs:
        return np.dtype(_SIGNED_TYPES[kind]), lambda variable: variable.data, {}
    dtype = np.dtype("i2" if kind[1] == "1" else "i4")
    missing = dtype.type(np.iinfo(dtype).min)
    return dtype, lambda v: np.where(is_missing(v), missing, v.data.astype(dtype)), {"valid_min": missing + 1}


def _seconds(times: Variable) -> Array:
    return np.asarray((times.data - EPOCH) / np.timedelta64(1, "s"))


def _encoded(text: Variable) -> Array:
    words, word_indices = distinct_words(text.data.reshape(-1))
    return np.strings.encode(words, "utf-8", "backslashreplace")[word_indices].reshape(text.data.shape)
