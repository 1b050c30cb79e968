"""Chooses the read-outs with which GOME-2 takes part in a collocation, and writes the Met Office's table."""

from collections.abc import Iterator, Mapping

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Product, Variable, index_attrs
from nadc_eps.gome2.geolocation import is_forward
from nadc_specs.eps.gome2 import BANDS, MAIN_BANDS

_READOUT_FIELDS = ("scan_index", "readout_in_scan", "integration_time")
_FOV_INDEX = index_attrs("index of the field of view in the forward scan, from 0")


def fastest_readouts(product: Product) -> dict[str, Group]:
    """Return, for each scan, the read-outs of the main band with the shortest integration time."""
    return _fastest_readouts(product, forward_only=False)


def forward_fields_of_view(product: Product) -> dict[str, Group]:
    """Return those of the `fastest_readouts` that lie in the forward scan. Read-out j is field of view j - 1."""

    def add_fov_index(block: Block, rows: slice) -> Block:
        readout = block["readout_in_scan"]
        return {"fov_index": Variable(lambda: readout.data - 1, readout.dims, _FOV_INDEX)}

    return {name: group.assign(add_fov_index) for name, group in _fastest_readouts(product, forward_only=True).items()}


def _fastest_readouts(product: Product, forward_only: bool) -> dict[str, Group]:
    # The PMDs serve only if no main band is selected.
    names = _band_groups(product, MAIN_BANDS) or _band_groups(product, BANDS[len(MAIN_BANDS) :])
    if not all(field in product[name] for name in names for field in _READOUT_FIELDS):
        raise UsageError(f"{product.source.label}: lacks the fields that tell the read-outs of a scan apart")
    scan_count = 1 + max((_last_scan(product[name]) for name in names), default=0)
    shortest_s, fastest_band = np.full(scan_count, np.inf), np.zeros(scan_count, np.int8)

    # Each band is read once. Its candidates are the (row, scan) pairs of the scans in which it is the fastest so far.
    candidates = {name: [np.zeros((2, 0), np.int32)] for name in names}
    for band, name in enumerate(names):
        for rows in product[name].spans():
            block = product[name].load(rows)
            scan, readout, seconds = (block[field].data for field in _READOUT_FIELDS)
            is_faster = (seconds > 0) & (seconds < shortest_s[scan])
            shortest_s[scan[is_faster]] = seconds[is_faster]
            fastest_band[scan[is_faster]] = band
            is_candidate = fastest_band[scan] == band
            if forward_only:
                is_candidate &= is_forward(readout, seconds)
            if len(kept := np.flatnonzero(is_candidate)):
                candidates[name].append(np.array([kept + rows.start, scan[kept]], np.int32))

    groups = {}
    for band, name in enumerate(names):
        row, scan = np.hstack(candidates[name])
        groups[name] = product[name].take(row[fastest_band[scan] == band])
    return groups


def _band_groups(product: Product, bands: tuple[str, ...]) -> list[str]:
    """Return the names of the earthshine groups that the product has for these bands."""
    names = [f"earthshine/band_{band.lower()}" for band in bands]
    return [name for name in names if name in product.groups]


def _last_scan(group: Group) -> int:
    return int(group.read(group.rows - 1)["scan_index"].data[0])


def met_office_table(a: Mapping[str, Array], pairs: Mapping[str, Array]) -> Iterator[str]:
    """Yield a line for every field of view, and under it a line for each IASI spot inside it.

    The format is that of the Met Office report "GOME-2 and IASI collocation" (NWPSAF-MO-TR-023).
    """
    spots: dict[tuple[int, int], list[str]] = {}
    keys = ("a_scan_index", "a_fov_index", "b_detector_index", "b_spot_index", "b_line_index", "distance")
    for scan, fov, detector, spot, line, km in zip(*(pairs[key].tolist() for key in keys), strict=True):
        spots.setdefault((scan, fov), []).append(f"{detector},{spot},{line}{km:6.1f}")
    for scan, fov in sorted(zip(a["scan_index"].tolist(), a["fov_index"].tolist(), strict=True)):
        inside = spots.get((scan, fov), [])
        yield f"{fov:4d}{scan:4d}{len(inside):4d}"
        yield from inside
