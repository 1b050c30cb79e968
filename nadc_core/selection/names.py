"""Selects data sets and fields by name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from nadc_core.errors import UsageError, unknown_name
from nadc_core.model.pixels import is_index
from nadc_core.model.product import Product
from nadc_core.model.quantities import UNCERTAINTY, Quantity
from nadc_core.model.standard import BOUNDS, COORDINATES


def choose_datasets(product: Product, wanted: Iterable[str] | None, unwanted: Iterable[str] | None) -> None:
    """Keep the groups that `wanted` names, and the headers, less those that `unwanted` names."""
    groups = product.groups
    # A name also stands for the groups nested under it.
    names = [*groups, *(name[:end] for name in groups for end, letter in enumerate(name) if letter == "/")]

    def named(patterns: Iterable[str]) -> set[str]:
        parents = _matching(product, "data set", patterns, names)
        return {name for name in groups if any(f"{name}/".startswith(f"{parent}/") for parent in parents)}

    kept = named(wanted) | {name for name in groups if groups[name].role == "header"} if wanted else set(groups)
    # Not every product has the data sets that `occ_*` is to leave out.
    kept -= named(pattern for pattern in unwanted or () if "*" not in pattern or _matches(pattern, names))
    product.groups = {name: group for name, group in groups.items() if name in kept}


def choose_fields(product: Product, wanted: Sequence[str]) -> None:
    """Keep these variables and quantities, with what locates them, in the groups that have any. Headers stay whole.

    A quantity chooses its data set. Another data set is then kept only for a name that the chosen ones lack.
    """
    groups = {name: group for name, group in product.groups.items() if group.role != "header"}
    stored = [name for group in groups.values() for name in group]
    quantities = {name: quantity for name, quantity in product.available_quantities().items() if name not in stored}
    named: dict[str, Quantity] = {}
    # The columns choose first. A reader may declare the other quantities in the data set of each.
    asked = [name.lower() for name in wanted if name.lower() in quantities]
    for name in sorted(asked, key=lambda name: "_column" not in name):
        beside = (q for q in product.quantities if any(q.group == earlier.group for earlier in named.values()))
        named[name] = next((q for q in beside if name in q.names_in(groups[q.group])), quantities[name])
    patterns = [pattern for pattern in wanted if pattern.lower() not in named]
    fields = _matching(product, "field", patterns, stored, suggested=results_first(product))
    for quantity in dict.fromkeys(named.values()):
        groups[quantity.group] = quantity.add_to(groups[quantity.group])
        # The variables that it was made from may go, so it is now its own variable.
        own = replace(quantity, variable=quantity.name, uncertainty=quantity.name + UNCERTAINTY, is_relative=False)
        product.quantities = [own, *product.quantities]
    chosen_groups = {quantity.group for quantity in named.values()}
    elsewhere = fields - {name for chosen in chosen_groups for name in groups[chosen]}
    for name, group in groups.items():
        if name not in chosen_groups and elsewhere.isdisjoint(group):
            del product.groups[name]
            continue
        indices = [field for field, variable in group.variables.items() if is_index(field, variable)]
        locating = [*COORDINATES, *BOUNDS, *indices, *(("station", "date") if "station" in group else ())]
        product.groups[name] = group.keep({*fields, *named, *locating, "valid"}.__contains__)


def holders_of(product: Product, pattern: str) -> list[str]:
    """Name the data sets with rows that have a variable or a quantity which matches a pattern of `--fields`."""

    def names_in(dataset: str) -> list[str]:
        group = product[dataset]
        return [*group, *(name for q in product.quantities if q.group == dataset for name in q.names_in(group))]

    return [name for name, group in product.groups.items() if group.rows and _matches(pattern, names_in(name))]


def results_first(product: Product) -> list[str]:
    """List the names to suggest for one that is unknown: the quantities and the results before the records' fields."""
    groups = [group for group in product.groups.values() if group.rows]
    groups = [group for group in groups if group.role == "measurement"] or groups
    main = [group.attrs["main_variable"] for group in groups if group.attrs.get("main_variable", "") in group]
    variables = [item for group in groups for item in group.variables.items()]
    derived = [name for name, variable in variables if not variable.number and not is_index(name, variable)]
    quantities = sorted(product.available_quantities(), key=lambda name: name.endswith(UNCERTAINTY))
    return list(dict.fromkeys([*quantities, *main, *derived, *(name for name, _ in variables)]))


def _matching(
    product: Product, what: str, patterns: Iterable[str], names: list[str], suggested: Sequence[str] = ()
) -> set[str]:
    matched: set[str] = set()
    for pattern in patterns:
        if not (matches := _matches(pattern, names)):
            raise UsageError(f"{product.source.label}: {unknown_name(what, pattern, suggested or names)}")
        matched |= matches
    return matched


def _matches(pattern: str, names: list[str]) -> set[str]:
    return {name for name in names if fnmatchcase(name.lower(), pattern.lower())}
