"""The target gas of limb and occultation records: profiles, layer bounds and averaging kernels."""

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
    """Variables for the target gas, top first like the stored arrays and NaN where a record has none."""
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
    """(record, level, 2) from the layers' bottoms, given top first."""
    tops = np.concatenate([np.full_like(bottoms[:, :1], top), bottoms[:, :-1]], axis=1)
    return np.stack([bottoms, np.where(np.isnan(bottoms), np.nan, tops)], axis=-1)


def convert_kernel(kernel: Array, factors: Array) -> Array:
    """The kernel of a quantity that is `factors` times the partial column."""
    return kernel * (factors[:, :, None] / factors[:, None, :])


def _compute(block: Block) -> dict[str, Array]:
    heights = block["tangent_height"].data
    ratio, error = (
        values[..., 0] if values.shape[-1] else np.full_like(heights, np.nan)
        for values in (block["main_species_tang_vmr"].data, block["main_species_err_tang_vmr"].data)
    )
    density, apriori, to_ratio, to_density, kernel = _unpack_diagnostics(block, heights.shape[1])
    with np.errstate(all="ignore"):
        return {
            "altitude_bounds": layer_bounds(heights, TOP_HEIGHT_KM),
            "pressure_bounds": layer_bounds(block["tangent_pressure"].data, TOP_PRESSURE_HPA),
            "volume_mixing_ratio": ratio,
            "volume_mixing_ratio_uncertainty": np.abs(ratio) * error / 100,
            "number_density": density,
            "number_density_uncertainty": np.abs(density) * error / 100,
            "number_density_apriori": apriori,
            "partial_column_avk": kernel,
            "volume_mixing_ratio_avk": convert_kernel(kernel, to_ratio),
            "number_density_avk": convert_kernel(kernel, to_density),
        }


def _unpack_diagnostics(block: Block, most_levels: int) -> tuple[Array, ...]:
    """Number density, its a priori, the two sets of conversion factors, and the kernel."""
    diagnostics = block["add_diag"].data
    profiles = np.full((4, len(diagnostics), most_levels), np.nan, np.float32)
    kernels = np.full((len(diagnostics), most_levels, most_levels), np.nan, np.float32)
    sizes = zip(*(block[name].data.tolist() for name in ("n_main", "n1", "n_state_vec", "n_ad")), strict=True)
    for row, (levels, gases, state_size, available) in enumerate(sizes):
        start = 2 + state_size
        factors = start + 2 * levels * gases
        kernel = factors + 2 * levels
        if gases and available >= kernel + gases * levels**2:
            for profile, place in zip(
                profiles, (start, start + levels * gases, factors, factors + levels), strict=True
            ):
                profile[row, :levels] = diagnostics[row, place : place + levels]
            kernels[row, :levels, :levels] = diagnostics[row, kernel : kernel + levels**2].reshape(levels, levels)
    return (*profiles, kernels)
