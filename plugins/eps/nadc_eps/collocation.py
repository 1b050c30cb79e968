"""How GOME-2 takes part in a collocation, and the Met Office table of its IASI spots."""

from collections.abc import Iterator, Mapping

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Product, Variable
from nadc_eps.gome2.geolocation import is_forward
from nadc_specs.eps.gome2 import MAIN_BANDS

_FOV_INDEX = {"long_name": "place of the field of view in the forward scan, from 0"}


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
    def present(bands: tuple[str, ...]) -> dict[str, Block]:
        names = (f"earthshine/band_{band.lower()}" for band in bands)
        wanted = ("scan_index", "readout_in_scan", "integration_time").__contains__
        return {name: product[name].keep(wanted).read() for name in names if name in product.groups}

    # The PMDs serve only where nothing else is selected.
    bands = present(MAIN_BANDS) or present(("PP", "PS", "SWPP", "SWPS"))
    if any(len(block) < 3 for block in bands.values()):
        raise UsageError(f"{product.source.label}: lacks the fields that tell the read-outs of a scan apart")
    scans = 1 + max((int(block["scan_index"].data.max()) for block in bands.values()), default=0)
    shortest = np.full((len(bands), scans), np.inf)
    for row, block in zip(shortest, bands.values(), strict=True):
        seconds = block["integration_time"].data
        row[block["scan_index"].data] = np.where(seconds > 0, seconds, np.inf)
    groups = {}
    for place, (name, block) in enumerate(bands.items()):
        chosen = (shortest.argmin(axis=0) == place)[block["scan_index"].data]
        if forward_only:
            chosen &= is_forward(block["readout_in_scan"].data, block["integration_time"].data)
        groups[name] = product[name].take(np.flatnonzero(chosen))
    return groups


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
