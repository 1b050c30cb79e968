"""A data set as a table with all its variables, as the writers of tables and the merge take it."""

from dataclasses import replace

from nadc_core.model.group import Group
from nadc_core.model.pixels import MEASUREMENT, is_index, pixel_dims, tabulate
from nadc_core.model.product import Product
from nadc_core.model.standard import BOUNDS
from nadc_core.model.variable import Block, Variable, repeated

_FIRST_COLUMNS = ("file", "orbit", "index", "dataset", "time", "latitude", "longitude")


def with_all_quantities(product: Product, dataset: str) -> Group:
    """Return a data set with the quantities that it holds, as far as it has no variables of their names."""
    group = product[dataset]
    for quantity in product.quantities:
        if quantity.group == dataset and quantity.name not in group and quantity.names_in(group):
            group = quantity.add_to(group)
    return group


def whole_table(group: Group) -> Group:
    """Make a table of a group. An array that all measurements share, such as a spectral axis, stays a constant.

    The origin, time and position come first, and the corners and indices last.
    """
    dims = set(pixel_dims(group))
    shared = {name: v for name, v in group.constants.items() if v.dims and dims.isdisjoint(v.dims)}

    def rank(name: str) -> int:
        if name in _FIRST_COLUMNS:
            return _FIRST_COLUMNS.index(name) - len(_FIRST_COLUMNS)
        return 2 if is_index(name, group.variables[name]) else int(name in BOUNDS)

    table = tabulate(group, sorted((name for name in group if name not in shared), key=rank))

    def load(rows: slice) -> Block:
        return {name: _renamed(variable, 1) for name, variable in table.load(rows).items()}

    return replace(table, load=load, constants={name: _renamed(variable, 0) for name, variable in shared.items()})


def _renamed(variable: Variable, first_further: int) -> Variable:
    """A further dimension may have the name that the rows now get, as the tangent heights of a limb scan do."""
    if MEASUREMENT not in variable.dims[first_further:]:
        return variable
    further = (f"sub{dim}" if dim == MEASUREMENT else dim for dim in variable.dims[first_further:])
    return Variable(lambda: variable.data, (*variable.dims[:first_further], *further), variable.attrs)


def for_each_row(constant: Variable, count: int) -> Variable:
    """Make a column of a constant, without copying it."""
    return Variable(lambda: repeated(constant.data, count), (MEASUREMENT, *constant.dims), constant.attrs)


def in_even_blocks(group: Group, rows_per_block: int) -> Group:
    """Cut a group into blocks of one length, whatever blocks its reader has."""
    starts = range(0, max(group.rows, 1), max(rows_per_block, 1))
    return replace(group, load=lambda rows: group.read(rows.start, rows.stop), starts=starts, order=None)


def row_bytes(group: Group) -> int:
    """Return the memory that the numbers and times of one row take. The width of text may differ between blocks."""
    first_row = [variable.data for name, variable in group.variables.items() if name not in group.constants]
    return max(sum(values.nbytes for values in first_row if values.dtype.kind in "biufcmM"), 1)
