"""Derives the profiles, layer bounds and averaging kernels of the target gas in limb and occultation records.

The results are checked against those of HARP 1.16.
"""

from functools import cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Variable

# The product leaves the top layer open. HARP closes it at the same level.
TOP_HEIGHT_KM = 100.0
TOP_PRESSURE_HPA = 3.2e-4
DENSITY_UNITS = "molecules/cm3"

_LEVELS, _BOUNDS, _KERNEL = ("level",), ("level", "lower_upper"), ("level", "true_level")
_VARIABLES = {
    "altitude_bounds": (_BOUNDS, "km", "height of the layer's bottom and top"),
    "pressure_bounds": (_BOUNDS, "hPa", "pressure at the layer's bottom and top"),
    "volume_mixing_ratio": (_LEVELS, "mol/mol", "volume mixing ratio of the target gas"),
    "volume_mixing_ratio_uncertainty": (_LEVELS, "mol/mol", "absolute uncertainty of the mixing ratio"),
    "number_density": (_LEVELS, DENSITY_UNITS, "number density of the target gas"),
    "number_density_uncertainty": (_LEVELS, DENSITY_UNITS, "absolute uncertainty of the number density"),
    "number_density_apriori": (_LEVELS, DENSITY_UNITS, "a priori number density"),
    "partial_column_avk": (_KERNEL, "1", "averaging kernel of the partial columns"),
    "volume_mixing_ratio_avk": (_KERNEL, "1", "averaging kernel of the mixing ratio"),
    "number_density_avk": (_KERNEL, "1", "averaging kernel of the number density"),
}


def target_gas(block: Block, rows: slice) -> Block:
    """Return the variables of the target gas. They run from the top down, and are NaN where a record has no value."""
    compute = cache(partial(_compute, block))
    (record,) = block["n_main"].dims

    def values(name: str) -> Array:
        return compute()[name]

    def counts(dims: tuple[str, ...]) -> Array:
        levels = block["n_main"].data
        return np.stack([np.full(len(levels), 2) if dim == "lower_upper" else levels for dim in dims], axis=-1)

    return {
        name: Variable(
            partial(values, name),
            (record, *dims),
            {"long_name": text, "units": units},
            counts=Variable(partial(counts, dims), (record, "")),
        )
        for name, (dims, units, text) in _VARIABLES.items()
    }


def layer_bounds(bottoms: Array, top: float) -> Array:
    """Return each layer's bottom and top, as (record, level, 2). A layer's top is the bottom of the one before it."""
    tops = np.concatenate([np.full_like(bottoms[:, :1], top), bottoms[:, :-1]], axis=1)
    return np.stack([bottoms, np.where(np.isnan(bottoms), np.nan, tops)], axis=-1)


def convert_kernel(kernel: Array, factors: Array) -> Array:
    """Return the averaging kernel of q times the partial column: K[i, j] * q[i] / q[j], where q is `factors`."""
    return kernel * (factors[:, :, None] / factors[:, None, :])


def _of_target_gas(values: Array, heights: Array) -> Array:
    """Return the first gas of an array of (record, level, gas), or NaN if no record has a gas."""
    return values[..., 0] if values.shape[-1] else np.full_like(heights, np.nan)


def _compute(block: Block) -> dict[str, Array]:
    """Compute all variables at once. The relative error of the mixing ratio holds for the number density too."""
    heights = block["tangent_height"].data
    ratio = _of_target_gas(block["main_species_tang_vmr"].data, heights)
    error_percent = _of_target_gas(block["main_species_err_tang_vmr"].data, heights)
    density, apriori, to_ratio, to_density, kernel = _unpack_diagnostics(block, heights.shape[1])
    with np.errstate(all="ignore"):
        return {
            "altitude_bounds": layer_bounds(heights, TOP_HEIGHT_KM),
            "pressure_bounds": layer_bounds(block["tangent_pressure"].data, TOP_PRESSURE_HPA),
            "volume_mixing_ratio": ratio,
            "volume_mixing_ratio_uncertainty": np.abs(ratio) * error_percent / 100,
            "number_density": density,
            "number_density_uncertainty": np.abs(density) * error_percent / 100,
            "number_density_apriori": apriori,
            "partial_column_avk": kernel,
            "volume_mixing_ratio_avk": convert_kernel(kernel, to_ratio),
            "number_density_avk": convert_kernel(kernel, to_density),
        }


def _unpack_diagnostics(block: Block, most_levels: int) -> tuple[Array, ...]:
    """Return the number density, its a priori, the two sets of conversion factors, and the averaging kernel.

    `add_diag` holds them in that order, after 2 + `n_state_vec` other values. The densities and the kernel are stored
    for each gas, the target gas first. The factors turn a partial column into a mixing ratio, and into a number
    density. A record whose `add_diag` is too short gets NaN.
    """
    diagnostics = block["add_diag"].data
    profiles = np.full((4, len(diagnostics), most_levels), np.nan, np.float32)
    kernels = np.full((len(diagnostics), most_levels, most_levels), np.nan, np.float32)
    sizes = zip(*(block[name].data.tolist() for name in ("n_main", "n1", "n_state_vec", "n_ad")), strict=True)
    for row, (levels, gases, state_size, available) in enumerate(sizes):
        density = 2 + state_size
        apriori = density + levels * gases
        to_ratio = apriori + levels * gases
        to_density = to_ratio + levels
        kernel = to_density + levels
        if gases and available >= kernel + gases * levels**2:
            for profile, start in zip(profiles, (density, apriori, to_ratio, to_density), strict=True):
                profile[row, :levels] = diagnostics[row, start : start + levels]
            kernels[row, :levels, :levels] = diagnostics[row, kernel : kernel + levels**2].reshape(levels, levels)
    return (*profiles, kernels)
