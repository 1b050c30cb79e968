"""Brings a product into the form of the reference files: records by state, then cluster."""

import numpy as np

KINDS = ("nadir", "limb", "occultation", "monitoring")


def records(product):
    """(state index, cluster id) and the variables of each state and cluster, in order."""
    found = {}
    groups = [group for group in product.groups.values() if "cluster_id" in group.attrs]
    for group, rows in [(each, span) for each in groups for span in each.spans()]:
        block = group.load(rows) | group.constants
        found[int(block["state_index"].data[0]), group.attrs["cluster_id"]] = block
    return dict(sorted(found.items()))


def flat(found, name):
    return np.concatenate([block[name].data.ravel() for block in found.values()])


def assert_signals_match(found, expected, tolerance=2e-5):
    """Within a part of each record's largest magnitude, and with the same NaNs."""
    signal = flat(found, "signal")
    np.testing.assert_array_equal(np.isnan(signal), np.isnan(expected))
    edges = np.cumsum([block["signal"].data.size for block in found.values()])[:-1]
    for key, ours, theirs in zip(found, np.split(signal, edges), np.split(expected, edges), strict=True):
        known = np.isfinite(theirs)
        largest = np.abs(theirs[known]).max(initial=0)
        assert np.abs(ours[known] - theirs[known]).max(initial=0) <= tolerance * largest, key
