"""The table of one product: which data set it shows, and which columns it has."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from nadc_core.errors import NothingSelected, UsageError, unknown_name
from nadc_core.model.group import Group
from nadc_core.model.pixels import index_name, is_index, pixel_dims, tabulate
from nadc_core.model.product import Product
from nadc_core.model.standard import BOUNDS
from nadc_core.model.variable import Block
from nadc_core.tables.columns import column

_STANDARD_COLUMNS = ("time", "integration_time", "latitude", "longitude", "valid")
# A reader sizes its blocks for spectra. Without those, a block would cost more to handle than to read.
BLOCKS_JOINED = 16


def is_located(group: Group) -> bool:
    """Say whether a group has measurements with a time and a position.

    Parameters
    ----------
    group
        Any group.

    Returns
    -------
    bool
        Whether it has rows, `time`, `latitude` and `longitude`.
    """
    return bool(group.rows) and all(name in group for name in ("time", "latitude", "longitude"))


def choose_dataset(
    product: Product, name: str | None = None, fields: Sequence[str] = (), *, flag: str = "--datasets"
) -> str:
    """Choose the data set for a product's table, among those with times and positions.

    Parameters
    ----------
    product
        A processed product.
    name
        The data set that the user has named, in any letter case.
    fields
        The fields that the user wants. Without a `name`, the quantities among them choose the data set that has most of
        them, unless all are stored names too. Otherwise the first data set of vertical columns is taken, or else the
        first of all, and the product gets a warning if there was a choice.
    flag
        The option with which the user can name another data set, for that warning.

    Returns
    -------
    str
        The name of one of the product's groups.

    Raises
    ------
    NothingSelected
        If no measurement has a time and a position, or `where` has left nothing of a quantity among the `fields`.
    UsageError
        If there is no such data set of this `name`.
    """
    located = {key: group for key, group in product.groups.items() if is_located(group)}
    if not located:
        raise NothingSelected(f"{product.source.label}: no measurement has a time and a position")
    if name:
        if matches := [key for key in located if key.lower() == name.lower()]:
            return matches[0]
        raise UsageError(f"{product.source.label}: {unknown_name('data set with positions', name, located)}")
    for field in fields:
        product._refuse_lost_quantity(field.lower())
    declared = [(q.group, q.names_in(located[q.group])) for q in product.quantities if fields and q.group in located]
    holders = {field: [key for key, names in declared if field.lower() in names] for field in fields}
    if any(keys and not any(field.lower() in group for group in located.values()) for field, keys in holders.items()):
        return Counter(key for keys in holders.values() for key in keys).most_common(1)[0][0]
    measured = [key for key, group in located.items() if group.role == "measurement"] or list(located)
    chosen = next((key for key in measured if "column" in located[key].attrs.get("main_variable", "").lower()), None)
    if len(measured) > 1:
        product.warn(f"of {len(measured)} data sets, {chosen or measured[0]} is taken; {flag} takes another")
    return chosen or measured[0]


def measurement_table(
    product: Product,
    dataset: str,
    fields: Sequence[str] = (),
    *,
    group: Group | None = None,
    indices: Collection[str] = (),
    arrays: bool = False,
) -> Group:
    """Make the lazy table of a data set, in which each row says where it comes from.

    Parameters
    ----------
    product
        A processed product. It must stay open while the table is read.
    dataset
        The name of one of its groups.
    fields
        Further columns: quantities, or stored variables with one value for each measurement, in any letter case. `*`
        and `?` are wildcards for stored names. What the data set lacks is left out, with a warning if it is a quantity
        of another data set.
    group
        The rows of the data set to use, if not all.
    indices
        The names of variables that count as indices, although `is_index` does not say so.
    arrays
        Whether one of the `fields` may be an array, such as a profile. A wildcard never matches one.

    Returns
    -------
    Group
        The columns `file` and `dataset`, and as far as the data set has them: its indices, `time`, `integration_time`,
        `latitude`, `longitude`, `valid`, the main variable with its uncertainty if those are single values, the
        `fields`, and the corners.

    Raises
    ------
    UsageError
        If the units of a quantity cannot be converted.

    Examples
    --------
    >>> from nadc.tables import choose_dataset, measurement_table, read_rows
    >>> with nadc.open("scia_ol2.N1") as product:
    ...     dataset = choose_dataset(product, fields=["no2_column"])
    ...     table = read_rows(measurement_table(product, dataset, ["no2_column"]))
    >>> str(table["dataset"].data[0]), table["no2_column"].attrs["units"]
    ('nad_uv1_no2', 'molecules/cm2')
    """
    patterns = [field.lower() for field in fields]
    group = _with_quantities(product, dataset, product[dataset] if group is None else group, patterns)
    dims, main = pixel_dims(group), group.attrs.get("main_variable", "")
    single = {name: variable for name, variable in group.variables.items() if set(variable.dims) <= set(dims)}
    wanted = [
        *map(index_name, dims),
        *(name for name, variable in single.items() if name in indices or is_index(name, variable)),
        *(*_STANDARD_COLUMNS, main, f"{main}_uncertainty"),
        *(name for name in single if any(fnmatchcase(name.lower(), pattern) for pattern in patterns)),
    ]
    corners = BOUNDS if all(name in group for name in BOUNDS) else ()
    named_arrays = [name for name in group if arrays and name.lower() in patterns and name not in (*single, *BOUNDS)]
    names = [*(name for name in dict.fromkeys(wanted) if name in single), *named_arrays, *corners]
    table = tabulate(_in_longer_blocks(group.keep(names.__contains__)), names)
    files, datasets = (np.broadcast_to(text, table.rows) for text in (str(product.source.origin), dataset))

    def load(rows: slice) -> Block:
        file = column(files[rows], "file, as it was named")
        return {"file": file, "dataset": column(datasets[rows], "group that holds the measurement")} | table.load(rows)

    return replace(table, load=load)


def _in_longer_blocks(group: Group) -> Group:
    starts = group.starts[::BLOCKS_JOINED]
    return replace(group, load=lambda rows: group.read(rows.start, rows.stop), starts=starts, order=None)


def _with_quantities(product: Product, dataset: str, group: Group, names: list[str]) -> Group:
    """Add the named quantities that the data set has, unless it stores a variable of that name."""
    for quantity in product.quantities:
        if quantity.group == dataset and any(name in names and name not in group for name in quantity.names_in(group)):
            group = quantity.add_to(group)
    for name, quantity in product.available_quantities().items() if names else ():
        if name in names and name not in group:
            product.warn(f"{name} is left out, since it is in the data set {quantity.group} and not in {dataset}")
    return group
