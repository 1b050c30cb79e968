"""Gives limb and occultation records their tangent point and angles."""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Group, Product, standard_variables
from nadc_scia.l2.coadding import TimeIndex
from nadc_scia.l2.position import ANGLES, RECORD, derived, middle_angles, report_missing


def locate(product: Product, name: str, geometry: Block) -> Group:
    """Return a group with the middle tangent point and angles of the geolocation record that has each row's time."""
    group = product.groups[name]
    times = _measurement_times(group.read())
    if group.role == "measurement":
        geometry_rows = TimeIndex(geometry["dsr_time"].data).find(times)
    else:  # This is the geolocation itself.
        geometry_rows = np.arange(group.rows)
    report_missing(product, name, geometry_rows < 0, "no geolocation record has their time")

    def variables(block: Block, rows: slice) -> Block:
        def pick(triples: Array) -> Array:
            return np.where(geometry_rows[rows, None] >= 0, triples[geometry_rows[rows]], np.nan)

        return standard_variables(
            RECORD,
            time=times[rows],
            latitude=lambda: pick(geometry["tangent_coord_latitude"].data)[:, 1],
            longitude=lambda: sphere.wrap_longitude(pick(geometry["tangent_coord_longitude"].data)[:, 1]),
        ) | middle_angles({field: derived(geometry[field], pick) for field in ANGLES.values()})

    return group.assign(variables)


def _measurement_times(block: Block) -> Array:
    """Return the times by which records are located. As in HARP 1.16, a profile has that of its middle measurement."""
    if "n_meas" not in block:
        return block["dsr_time"].data
    grid, count = block["measurement_grid_dsr_time"].data, block["n_meas"].data
    if not grid.shape[1]:
        return np.full(len(grid), "NaT", grid.dtype)
    return grid[np.arange(len(grid)), count // 2]
