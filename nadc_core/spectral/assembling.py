"""Computes the values of a block of spectra: averages the members, cuts the window, and derives the result."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nadc_core.plugin import Array, Block, Group
from nadc_core.spectral import physics
from nadc_core.spectral.matching import Members
from nadc_core.spectral.readouts import IRRADIANCE, NORMALISED, UNCERTAINTY, Samples
from nadc_core.spectral.request import BRIGHTNESS_TEMPERATURE, REFLECTANCE, SpectraRequest
from nadc_core.spectral.rows import SpectrumRows

# Read-outs whose wavelengths differ by more than this share of a pixel do not see the same light, and are not averaged.
LARGEST_SHIFT_PIXELS = 0.5


def in_small_blocks(spectra: SpectrumRows) -> Group:
    """Return the leaders' table, cut wherever the members go on to another block, since those may be many more."""
    starts = set(spectra.table.starts)
    for number, members in spectra.match.members.items():
        leaders = np.flatnonzero(members.counts)
        blocks = np.searchsorted(spectra.series[number].table.starts, members.rows[members.edges[leaders]], "right")
        starts.update(leaders[1:][np.diff(blocks) != 0].tolist())
    return replace(spectra.table, starts=sorted(starts), order=None)


def assemble(spectra: SpectrumRows, rows: slice, block: Block, warn: Callable[[str], None]) -> Samples:
    """Return the result for a block of leaders, with its axis ascending and NaN after each spectrum's last pixel."""
    request, count = spectra.leader.request, rows.stop - rows.start
    block_match = spectra.match.take(np.arange(rows.start, rows.stop))
    # All are loaded before any is computed, so that they can share their work.
    others = [
        (spectra.series[number], members, spectra.series[number].table.take(np.sort(members.rows)).read())
        for number, members in block_match.members.items()
        if len(members.rows)
    ]
    parts = [(spectra.leader, spectra.leader.samples(block))]
    parts += [(other, _averaged(other.samples(own), members, request.axis, warn)) for other, members, own in others]
    parts = [(other, samples) for other, samples in parts if samples[request.axis].size]
    if not parts:
        return {request.axis: np.zeros((count, 0))}
    insides = [{"is_inside": readouts.is_inside(samples[request.axis])} for readouts, samples in parts]
    joined = _side_by_side([samples | inside for (_, samples), inside in zip(parts, insides, strict=True)], count)
    result = _result(_packed(joined, request.axis), block, request)
    return {name: np.broadcast_to(values, (count, values.shape[1])) for name, values in result.items()}


def _averaged(samples: Samples, members: Members, axis: str, warn: Callable[[str], None]) -> Samples:
    """Average members, given in the order of their rows, to their leaders. A leader without any gets NaN."""
    order, counts = np.argsort(np.argsort(members.rows)), members.counts
    firsts, weights = members.edges[:-1][counts > 0], members.weights[:, None]
    if not samples[axis].size:
        return samples

    def of_leaders(values: Array, dtype: np.dtype[np.floating]) -> Array:
        result = np.full((len(counts), values.shape[1]), np.nan, dtype)
        result[counts > 0] = values
        return result

    grids = np.broadcast_to(samples[axis], (len(order), samples[axis].shape[1]))[order]
    shifts = grids - np.repeat(grids[firsts], counts[counts > 0], axis=0)
    pixel_width = np.fmin.reduce(np.abs(np.diff(grids)), axis=1, initial=np.inf, keepdims=True)
    is_shifted = np.abs(shifts) > LARGEST_SHIFT_PIXELS * pixel_width
    if is_shifted.any():
        warn("some spectra are partly NaN: the wavelengths change among the read-outs that were to be averaged")
        weights = np.where(is_shifted.any(axis=1, keepdims=True), np.nan, weights)
    # As a shift from the first, so that wavelengths which all members share stay exactly what they are.
    mean_shift = np.nan_to_num(np.add.reduceat(weights * shifts, firsts))
    averaged = {axis: of_leaders(grids[firsts] + mean_shift, np.promote_types(grids.dtype, np.float32))}
    for name in samples.keys() - {axis}:
        weighted = weights * samples[name][order]
        if name.endswith(UNCERTAINTY):
            averaged[name] = of_leaders(np.sqrt(np.add.reduceat(weighted**2, firsts)), samples[name].dtype)
        else:
            averaged[name] = of_leaders(np.add.reduceat(weighted, firsts), samples[name].dtype)
    return averaged


def _side_by_side(parts: Sequence[Samples], count: int) -> Samples:
    """Join the samples of pieces along the spectral axis. What one of them lacks is NaN in its pixels."""
    if len(parts) == 1:
        return parts[0]

    def of(part: Samples, name: str) -> Array:
        return np.broadcast_to(part.get(name, np.float32(np.nan)), (count, part["is_inside"].shape[1]))

    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.hstack([of(part, name) for part in parts]) for name in names}


def _packed(samples: Samples, axis: str) -> Samples:
    """Move the pixels of each spectrum that are inside the window to its front, in ascending order."""
    keys = np.where(samples.pop("is_inside"), samples[axis], np.inf)
    if (keys == keys[:1]).all():
        keys = keys[:1]
    counts = (keys < np.inf).sum(axis=1, keepdims=True)
    order = np.argsort(keys, axis=1, kind="stable")[:, : counts.max()]
    is_padding = np.arange(order.shape[1]) >= counts

    def packed(values: Array) -> Array:
        if len(order) == 1:  # all spectra have the same pixels
            return values.take(order[0], axis=1)
        result = np.take_along_axis(values, order, axis=1)
        return np.where(is_padding, np.nan, result) if is_padding.any() else result

    return {name: packed(values) for name, values in samples.items()}


def _result(samples: Samples, block: Block, request: SpectraRequest) -> Samples:
    result = {}
    for ending in ("", UNCERTAINTY):
        values = samples.get("radiance" + ending)
        if request.result == REFLECTANCE:
            values = _sun_normalised(samples, ending)
            if values is not None:
                values = physics.reflectance(values, block["solar_zenith_angle"].data)
        elif request.result == BRIGHTNESS_TEMPERATURE and values is not None:
            arguments = samples["radiance"], samples[request.axis]
            if ending:
                values = values * physics.temperature_per_radiance(*arguments)
            else:
                values = physics.brightness_temperature(*arguments)
        if values is not None:
            result[request.result + ending] = values
    return result | {name: samples[name] for name in (request.axis, IRRADIANCE) if name in samples}


def _sun_normalised(samples: Samples, ending: str) -> Array | None:
    """Return I / E or its uncertainty. A product may store it in some rows, and the radiance in the others."""
    stored = samples.get(NORMALISED + ending)
    if "radiance" + ending not in samples:
        return stored
    divided = samples["radiance" + ending] / samples[IRRADIANCE]
    return divided if stored is None else np.where(np.isnan(stored), divided, stored)
