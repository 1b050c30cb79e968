"""Holds what was salvaged against the whole product."""

import nadc_core


def _rows(product):
    """For each group, the stored fields of each of its rows as bytes."""
    found = {}
    for name, group in product.groups.items():
        fields = [variable.data for variable in group.read().values() if variable.number]
        found[name] = [tuple(values[row].tobytes() for values in fields) for row in range(group.rows * bool(fields))]
    return found


def stored_rows(path):
    with nadc_core.open(path) as product:
        return {name: set(rows) for name, rows in _rows(product).items()}


def assert_only_true_rows(product, whole):
    for name, rows in _rows(product).items():
        wrong = [place for place, row in enumerate(rows) if row not in whole[name]]
        assert not wrong, name
