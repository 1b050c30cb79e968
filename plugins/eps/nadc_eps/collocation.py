"""How GOME-2 takes part in a collocation, and the Met Office table of its IASI spots."""

from collections.abc import Iterator, Mapping

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Product, Variable, index_attrs
from nadc_eps.gome2.geolocation import is_forward
from nadc_specs.eps.gome2 import MAIN_BANDS

_TELLING = ("scan_index", "readout_in_scan", "integration_time")
_FOV_INDEX = index_attrs("place of the field of view in the forward scan, from 0")


def fastest_readouts(product: Product) -> dict[str, Group]:
    """In each scan, the read-outs of the main band that integrates shortest."""
    return _choose(product, forward_only=False)


def forward_fields_of_view(product: Product) -> dict[str, Group]:
    """Those of `fastest_readouts` that lie in the forward scan."""

    def number(block: Block, rows: slice) -> Block:
        readout = block["readout_in_scan"]
        return {"fov_index": Variable(lambda: readout.data - 1, readout.dims, _FOV_INDEX)}

    return {name: group.assign(number) for name, group in _choose(product, forward_only=True).items()}


def _choose(product: Product, forward_only: bool) -> dict[str, Group]:
    def present(bands: tuple[str, ...]) -> list[str]:
        return [name for band in bands if (name := f"earthshine/band_{band.lower()}") in product.groups]

    # The PMDs serve only where nothing else is selected.
    names = present(MAIN_BANDS) or present(("PP", "PS", "SWPP", "SWPS"))
    if not all(field in product[name] for name in names for field in _TELLING):
        raise UsageError(f"{product.source.label}: lacks the fields that tell the read-outs of a scan apart")
    scans = 1 + max((_last_scan(product[name]) for name in names), default=0)
    shortest_s, fastest = np.full(scans, np.inf), np.zeros(scans, np.int8)
    candidates: list[list[Array]] = [[] for _ in names]
    for place, name in enumerate(names):
        for rows in product[name].spans():
            block = product[name].load(rows)
            scan, readout, seconds = (block[field].data for field in _TELLING)
            is_faster = (seconds > 0) & (seconds < shortest_s[scan])
            shortest_s[scan[is_faster]], fastest[scan[is_faster]] = seconds[is_faster], place
            if (leads := fastest[scan] == place).any():
                kept = np.flatnonzero(leads & is_forward(readout, seconds) if forward_only else leads)
                candidates[place].append(np.array([kept + rows.start, scan[kept]], np.int32))
    groups = {}
    for place, name in enumerate(names):
        row, scan = np.hstack([np.zeros((2, 0), np.int32), *candidates[place]])
        groups[name] = product[name].take(row[fastest[scan] == place])
    return groups


def _last_scan(group: Group) -> int:
    return int(group.read(group.rows - 1)["scan_index"].data[0])


def met_office_table(a: Mapping[str, Array], pairs: Mapping[str, Array]) -> Iterator[str]:
    """A line for every field of view, and under it one for each of its spots."""
    spots: dict[tuple[int, int], list[str]] = {}
    keys = ("a_scan_index", "a_fov_index", "b_detector_index", "b_spot_index", "b_line_index", "distance")
    for scan, fov, detector, spot, line, km in zip(*(pairs[key].tolist() for key in keys), strict=True):
        spots.setdefault((scan, fov), []).append(f"{detector},{spot},{line}{km:6.1f}")
    for scan, fov in sorted(zip(a["scan_index"].tolist(), a["fov_index"].tolist(), strict=True)):
        inside = spots.get((scan, fov), [])
        yield f"{fov:4d}{scan:4d}{len(inside):4d}"
        yield from inside
