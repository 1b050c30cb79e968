"""The listing of `nadc info --variables`: what `nadc convert` would write."""

from collections.abc import Mapping
from typing import Any

from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Variable
from nadc_core.terminal import print_table, printable

_FURTHER_ATTRS = ("flag_meanings", "flag_values", "flag_masks", "fill_value", "convention", "flags")


def describe(product: Product) -> dict[str, Any]:
    """Return the groups of a processed product with their variables, and its quantities."""
    groups = [
        {
            "name": name,
            "role": group.role,
            "rows": group.rows,
            "main_variable": main if (main := group.attrs.get("main_variable", "")) in group else None,
            "variables": [_variable(group, field, variable) for field, variable in group.variables.items()],
        }
        for name, group in product.groups.items()
    ]
    quantities = []
    for name, quantity in product.available_quantities().items():
        group = product.quantity(name)
        origin = quantity.variable if name == quantity.name else quantity.uncertainty
        source = {"group": quantity.group, "variable": origin if isinstance(origin, str) else None}
        quantities.append(_variable(group, name, group.variables[name]) | source)
    return {"groups": groups, "quantities": quantities}


def print_description(description: Mapping[str, Any]) -> None:
    """Print the result of `describe` as tables. The quantities come last, where they stay on the screen."""
    for group in description["groups"]:
        rows = f", {group['rows']} row{'s' * (group['rows'] != 1)}" * (group["role"] != "header")
        main = f", main variable {group['main_variable']}" if group["main_variable"] else ""
        print(printable(f"\ngroup {group['name']}: {group['role']}{rows}{main}"))
        if group["variables"]:
            print_table(map(_row, group["variables"]), ("variable", "dimensions", "type", "units", "meaning"))
    if description["quantities"]:
        print("\nquantities: for --fields, --variable and --where")
        rows_of_table = (
            _row(item) | {"quantity": item["name"], "from": f"{item['group']}/{item['variable'] or '(derived)'}"}
            for item in description["quantities"]
        )
        print_table(rows_of_table, ("quantity", "from", "units", "meaning"))


def _variable(group: Group, name: str, variable: Variable) -> dict[str, Any]:
    data = variable.data
    return {
        "name": name,
        "dimensions": list(variable.dims),
        "shape": list(data.shape if name in group.constants else (group.rows, *data.shape[1:])),
        "type": {"U": "text", "S": "text", "M": "time"}.get(data.dtype.kind, data.dtype.name),
        "units": variable.attrs.get("units"),
        "long_name": variable.attrs.get("long_name"),
        **{key: variable.attrs[key] for key in _FURTHER_ATTRS if key in variable.attrs},
    }


def _row(variable: Mapping[str, Any]) -> dict[str, Any]:
    lengths = zip(variable["dimensions"], variable["shape"], strict=False)
    flags = str(variable.get("flag_meanings", "")).split()
    return {
        "variable": variable["name"],
        "dimensions": ",".join(f"{dim}={length}" for dim, length in lengths) or "-",
        "type": variable["type"],
        "units": variable["units"] or "-",
        "meaning": " ".join(filter(None, [variable["long_name"], f"({', '.join(flags)})" * bool(flags)])),
    }
