"""Lets the rows that have no time or position of their own follow the selection of their scan."""

import numpy as np

from nadc_core.plugin import Array, Group, Options, Product, Selection


def keep_matching_scans(index: str, product: Product, options: Options) -> None:
    """Of the groups that the selection cannot judge, keep the scans in which a measurement matches."""
    selection = Selection.of(options)
    if not selection:
        return
    groups = {name: group for name, group in product.groups.items() if group.rows and index in group}
    for kind in {name.partition("/")[0] for name in groups}:
        family = {name: group for name, group in groups.items() if name.startswith(f"{kind}/")}
        timed = {name for name, group in family.items() if "time" in group}
        judges = {name for name in timed if not selection.places or "latitude" in family[name]} or timed
        if judges:
            scans = np.unique(np.concatenate([_matching(selection, family[name], index) for name in judges]))
            for name in family.keys() - judges:
                product.groups[name] = family[name].take(np.flatnonzero(np.isin(family[name][index], scans)))


def _matching(selection: Selection, group: Group, index: str) -> Array:
    mask = selection.mask(group)
    return group[index] if mask is None else group[index][mask.reshape(group.rows, -1).any(axis=1)]
