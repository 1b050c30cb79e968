"""Gives level 2 records their position, angles, clouds and state."""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Options, Product, Variable, standard_variables
from nadc_scia.l2 import limb, nadir
from nadc_scia.l2.position import RECORD, report_missing


def run(product: Product, options: Options) -> str | None:
    """Add the geolocation to each group that has integration times. Return a note for the history."""
    if not options["geolocation"]:
        return None
    groups = product.groups
    measured = [name for name, group in groups.items() if "integr_time" in group]
    limb_names = [name for name in measured if name.startswith(("lim_", "occ_", "geolocation_limb"))]
    nadir_names = [name for name in measured if name not in limb_names]
    subpixels = groups.get("geolocation_nadir") or groups.get("geolocation") or Group()
    tangent_points = groups.get("geolocation_limb") or Group()
    note = "effective pixels from the sub-pixels"
    for names, geolocation in ((nadir_names, subpixels), (limb_names, tangent_points)):
        if not geolocation.rows:
            groups |= {name: _without_position(product, name) for name in names}
    if subpixels.rows:
        lacks_corner = nadir.lacks_corner(product, subpixels)
        if lacks_corner:
            product.warn("software before 4.00 left out the first corner of each pixel: it is reconstructed")
            note += "; first corner of each sub-pixel reconstructed"
        groups |= nadir.locate(product, nadir_names, subpixels, lacks_corner)
    if tangent_points.rows:
        geometry = tangent_points.read()
        groups |= {name: limb.locate(product, name, geometry) for name in limb_names}
    if groups.get("states", Group()).rows:
        states = groups["states"].read()
        groups |= {name: groups[name].assign(partial(_state_ids, states)) for name in measured}
    return note


def _without_position(product: Product, name: str) -> Group:
    """Return the group with NaN for its positions, and warn of that."""
    group = product.groups[name]
    report_missing(product, name, np.ones(group.rows, bool), "the product has no geolocation for them")

    def variables(block: Block, rows: slice) -> Block:
        missing = np.full(rows.stop - rows.start, np.nan)
        return standard_variables(RECORD, latitude=missing, longitude=missing)

    return group.assign(variables)


def _state_ids(states: Block, block: Block, rows: slice) -> Block:
    """Add the id of the state during which each record starts, or 0 if there is none."""

    def find() -> Array:
        starts, times = states["dsr_time"].data, block["dsr_time"].data
        order = np.argsort(starts)
        state = order[np.maximum(np.searchsorted(starts, times, "right", sorter=order) - 1, 0)]
        elapsed_s = (times - starts[state]) / np.timedelta64(1, "s")
        inside = (elapsed_s >= 0) & (elapsed_s <= states["duration_scan_state"].data[state])
        return np.where(inside, states["state_id"].data[state], 0)

    return {"state_id": Variable(find, RECORD, {"long_name": "instrument state", "fill_value": 0})}
