"""The processor that keeps only those scans of the annotation in which a measurement is selected."""

import numpy as np

from nadc_core.plugin import Array, Group, Options, Product, Selection


def keep_matching_scans(index_name: str, product: Product, options: Options) -> None:
    """Apply a selection by time or region to the groups that lack a time or a position.

    Such a group keeps the scans in which another group of the same kind of record has a matching measurement.
    `index_name` names the variable that numbers the scans.
    """
    selection = Selection.of(options)
    if not selection:
        return
    groups = {name: group for name, group in product.groups.items() if group.rows and index_name in group}
    for kind in {name.partition("/")[0] for name in groups}:
        of_kind = {name: group for name, group in groups.items() if name.startswith(f"{kind}/")}
        with_time = {name for name, group in of_kind.items() if "time" in group}
        with_position = {name for name in with_time if "latitude" in of_kind[name]}
        testable = with_position if selection.places and with_position else with_time
        if not testable:
            continue
        scans = np.concatenate([_matching_scans(selection, of_kind[name], index_name) for name in testable])
        for name in of_kind.keys() - testable:
            is_kept = np.isin(of_kind[name][index_name], np.unique(scans))
            product.groups[name] = of_kind[name].take(np.flatnonzero(is_kept))


def _matching_scans(selection: Selection, group: Group, index_name: str) -> Array:
    """Return the index of the scan for each row that has a selected measurement."""
    mask = selection.mask(group)
    if mask is None:
        return group[index_name]
    return group[index_name][mask.reshape(group.rows, -1).any(axis=1)]
