"""Unpacks the arrays of a line that hold values for only some of its pixels, so that every pixel has a row."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable
from nadc_specs.eps.iasi import DETECTORS, SPOTS
from nadc_specs.eps.iasi_l2 import FORLI_DECIMALS, NONE, TAILS

DIMS = ("line", "spot", "detector")
_NO_ROW = -1


def unpack_rows(warn: Callable[[str], None], block: Block, rows: slice) -> Block:
    """Unpack the error matrices and the FORLI profiles of format 11, and derive the retrieved partial columns."""
    indices = {"error_row": Variable(partial(_error_rows, warn, block))}
    indices |= {f"{gas.lower()}_row": Variable(partial(_forli_rows, warn, block, gas)) for gas in FORLI_DECIMALS}
    unpacked = {
        name: Variable(
            partial(_scatter, field, indices[field.dims[1]]), (*DIMS, *field.dims[2:]), field.attrs, number=field.number
        )
        for name, field in block.items()
        if field.dims[1:] and field.dims[1] in indices
    }
    for gas in FORLI_DECIMALS:
        unpacked[f"{gas.lower()}_partial_columns"] = _retrieved(gas, unpacked)
    return unpacked


def _retrieved(gas: str, block: Block) -> Variable:
    """Return the retrieved partial columns of a gas: the a priori, GAS_CP_GAS_A, times the factor GAS_X_GAS."""
    prior, factor = block[f"{gas}_CP_{gas}_A"], block[f"{gas}_X_{gas}"]
    attrs = {**prior.attrs, "long_name": f"retrieved {gas} in each layer"}
    return Variable(lambda: prior.data * factor.data, prior.dims, attrs)


def _error_rows(warn: Callable[[str], None], block: Block) -> Array:
    """Return each pixel's row in the stored error matrices, or _NO_ROW."""
    rows = block["ERROR_DATA_INDEX"].data.astype(np.intp)
    is_stored = rows < block["NERR"].data[:, None, None]
    if (~is_stored & (rows != NONE)).any():
        warn("ERROR_DATA_INDEX names rows that are not stored; those pixels get no error matrices")
    return np.where(is_stored, rows, _NO_ROW)


def _forli_rows(warn: Callable[[str], None], block: Block, gas: str) -> Array:
    """Return each pixel's row in the profiles of a gas. Row k belongs to the k-th pixel that has fitted layers."""
    is_fitted = block[f"{gas}_NFITLAYERS"].data != NONE
    counted = is_fitted.reshape(len(is_fitted), -1).cumsum(axis=1)
    stored = block[f"{gas}_NBR"].data
    agrees = counted[:, -1] == stored
    if (~agrees & (stored > 0)).any():
        warn(f"{gas}_NBR is not the number of fitted pixels in some lines; their {gas} profiles are left missing")
    return np.where(is_fitted & agrees[:, None, None], counted.reshape(is_fitted.shape) - 1, _NO_ROW)


def _scatter(packed: Variable, rows: Variable) -> Array:
    """Give each pixel its row of the packed array, or NaN."""
    # Most of the result is missing, and single precision halves what that costs.
    values = np.full((*rows.data.shape, packed.data.shape[-1]), np.nan, np.float32)
    pixels = np.nonzero(rows.data != _NO_ROW)
    values[pixels] = packed.data[pixels[0], rows.data[pixels]]
    return values


def with_tails_unpacked(group: Group) -> Group:
    """Cut the arrays that end a record of format 10 into a row for each pixel, padded to the product's longest."""
    widths = dict.fromkeys(TAILS, 0)
    for rows in group.spans():
        block = group.load(rows)
        widths = {key: max(width, int(_lengths(block, key).max())) for key, width in widths.items()}

    def unpack(block: Block, rows: slice) -> Block:
        return {
            name: Variable(
                partial(_cut, block, key, field, width), (*DIMS, field.dims[1]), field.attrs, number=field.number
            )
            for key, width in widths.items()
            for name, field in block.items()
            if name.startswith(key)
        }

    return group.assign(unpack)


def _lengths(block: Block, key: str) -> Array:
    """Return how many values each pixel has in one of the TAILS."""
    is_present = np.isin(block["FLG_STER"].data, TAILS[key].forms)
    return block["DATA_SIZES"].data[..., TAILS[key].size] * is_present[:, None, None]


def _cut(block: Block, key: str, joined: Variable, width: int) -> Array:
    """Cut an array that holds the pixels' values end to end into rows of `width` values."""
    lengths, stored = _lengths(block, key), joined.data
    values = np.full((len(stored), SPOTS, DETECTORS, width), joined.attrs.get("fill_value", np.nan), stored.dtype)
    is_stored = np.arange(stored.shape[1]) < lengths.sum(axis=(1, 2))[:, None]
    values[np.arange(width) < lengths[..., None]] = stored[is_stored]
    return values
