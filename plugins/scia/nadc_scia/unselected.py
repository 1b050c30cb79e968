"""Restores the rows that the selection took from a table, for the output formats that hold it whole."""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group


def with_all_rows(stored: Group, processed: Group | None, index_name: str) -> Group:
    """Return the `stored` table, with the values that `processed` has for the rows that its index names."""
    if processed is None or processed is stored or not processed.rows:
        return stored
    indices = processed[index_name]

    def overlay(block: Block, rows: slice) -> Block:
        start, stop = np.searchsorted(indices, [rows.start, rows.stop]).tolist()
        changed = processed.read(start, stop)

        def merged(name: str, values: Array) -> Array:
            values = values.astype(np.result_type(values, changed[name].data))
            values[indices[start:stop] - rows.start] = changed[name].data
            return values

        return {name: variable.apply(partial(merged, name)) for name, variable in block.items() if name in changed}

    return stored.assign(overlay)
