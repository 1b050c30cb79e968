"""Describes GOME-2's main bands to `nadc spectra`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, SpectralPiece, Variable
from nadc_eps.gome2.reader import chosen_bands
from nadc_specs.eps.gome2 import MAIN_BANDS

# The channel that holds each band, from 0.
_CHANNELS = {"1a": 0, "1b": 0, "2a": 1, "2b": 1, "3": 2, "4": 3}
# A channel's nominal range is used if the product states none, or one that deviates by more than the limit below.
NOMINAL_RANGES_NM = np.array([[240.0, 315.0], [309.0, 402.0], [397.0, 605.0], [593.0, 790.0]])
LARGEST_DEVIATION_NM = 20
_FLAGS = ("F_SAT", "F_MISS", "F_INV_UTC", "F_MODE_GEOLOCATION", "DEGRADED_INSTR_MDR", "DEGRADED_PROC_MDR")
_EXTRAS = ("readout_in_scan", "cloud_fraction", "cloud_top_pressure")


def prepare(product: Product, options: Options) -> dict[str, Any]:
    """Refuse the options that select no earthshine of a main band, and return those with which to read the product."""
    if {kind.lower() for kind in options["kind"] or ()} - {"nadir", "earth", "earthshine"}:
        raise UsageError(f"{product.source.label}: GOME-2 gives spectra of earthshine only, which is --kind nadir")
    if options["band"] and chosen_bands(options) - set(MAIN_BANDS):
        raise UsageError(f"{product.source.label}: GOME-2 gives spectra of its main bands only, and not of the PMDs")
    return {"kind": "earthshine", "band": options["band"] or "main"}


def pieces(product: Product, options: Options) -> Iterator[SpectralPiece]:
    """Yield the earthshine of each main band, with the solar reference of its channel."""
    references = product.groups.get("viadr_smr", Group())
    for band, channel in _CHANNELS.items():
        if (name := f"earthshine/band_{band}") not in product:
            continue
        group, sun = product[name], None
        if references.rows:
            group = _with_sun_index(group, references)
            sun = references["LAMBDA_SMR"][:, channel], references["SMR"][:, channel]
            if "PCD_SMR_F_SMR_MISS" in references and references["PCD_SMR_F_SMR_MISS"][:, channel].any():
                product.warn(f"the product flags the solar reference of channel {channel + 1} as missing")
        detector = _usable_range(product, channel, sun[0] if sun else np.zeros(0))
        yield SpectralPiece(name, group, sun=sun, detector=detector, setting="scan_index", flags=_FLAGS, extras=_EXTRAS)


def _with_sun_index(group: Group, references: Group) -> Group:
    """Give each read-out the latest solar reference that began before it, or else the earliest."""
    if references.rows == 1:
        return group
    starts = references["RECORD_HEADER_RECORD_START_TIME"]
    order = np.argsort(starts, kind="stable")

    def sun_index(block: Block, rows: slice) -> Block:
        def latest() -> Array:
            return order[np.maximum(starts[order].searchsorted(block["time"].data, "right") - 1, 0)]

        return {"sun_index": Variable(latest, block["time"].dims, {"long_name": "index of the solar reference"})}

    return group.assign(sun_index)


def _usable_range(product: Product, channel: int, sun_nm: Array) -> tuple[float, float]:
    """Return the wavelengths of a channel that the product calls usable, as far as its solar reference reaches."""
    limits, channels = NOMINAL_RANGES_NM[channel], product.groups.get("giadr_channels", Group())
    if channels.rows:
        stated = np.array([channels[f"{end}_VALID_WAVELENGTHS"][0, channel] for end in ("START", "END")])
        if (np.abs(stated - limits) <= LARGEST_DEVIATION_NM).all():
            limits = stated
    if len(covered := sun_nm[np.isfinite(sun_nm)]):
        reached = limits.clip(covered.min(), covered.max())
        limits = np.where(np.abs(reached - limits) <= LARGEST_DEVIATION_NM, reached, limits)
    return float(limits[0]), float(limits[1])
