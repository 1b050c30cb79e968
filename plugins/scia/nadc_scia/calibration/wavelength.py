"""Step 5: the wavelength of each pixel, as scia_nl1 computes it.

    wavelength = wvlen_det_pix + c0 + c1 x + c2 x^2 + c3 x^3 + c4 x^4

Here x is the pixel within its channel, from 0. `wvlen_det_pix` is in SPECTRAL_BASE. The coefficients are those of the
last record of SPECTRAL_CALIBRATION whose orbit phase is less than the state's, or else of the first record.
"""

from functools import cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Options, Product, repeated, standard_variables
from nadc_scia.calibration.chain import ClusterSpectra
from nadc_scia.calibration.frame import table
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.by_state import cluster_names, cluster_of, in_blocks_of_states, state_of
from nadc_scia.l1.variables import SPECTRUM, constant
from nadc_specs.scia.l0 import CHANNEL_PIXELS

# A smaller error marks a channel whose fit is not to be used.
SMALLEST_ERROR_NM = 1.2e-7


def fitted(base: Array, coefficients: Array, errors: Array) -> tuple[Array, Array]:
    """Return the wavelengths as (..., channel, pixel), and their errors as (..., channel)."""
    usable = errors >= SMALLEST_ERROR_NM
    with np.errstate(all="ignore"):
        shift = np.polynomial.polynomial.polyval(np.arange(CHANNEL_PIXELS), np.moveaxis(coefficients, -1, 0))
        return base + np.where(usable[..., None], shift, 0).astype(np.float32), np.where(usable, errors, np.float32(0))


class Wavelengths:
    """The product's wavelength grids, one for each range of orbit phases. `record(phase)` is the index of one."""

    def __init__(self, product: Product, code: str) -> None:
        base, fits = table(product, "spectral_base", code), table(product, "spectral_calibration", code)
        self._phases = fits["orb_phase"].data.tolist()
        grids, errors = fitted(base["wvlen_det_pix"].data[0], fits["coeff"].data, fits["cal_err"].data)
        self.grids, self.errors = grids.reshape(len(grids), -1), errors.tolist()
        self.record = cache(self._record)

    def _record(self, phase: float) -> int:
        return max((number for number, start in enumerate(self._phases) if start < phase), default=0)

    def grid(self, spectra: ClusterSpectra) -> Array:
        """Return the wavelengths of the whole detector, with those of the spectra, which a plugin may have changed."""
        grid = self.grids[self.record(spectra.state.phase)].copy()
        for pixels, wavelengths in spectra.wavelengths:
            grid[pixels] = wavelengths
        return grid


def run(product: Product, options: Options) -> str:
    """Add the variables `wavelength` and `wavelength_uncertainty` to each cluster."""
    if "+" in requested(options)["5"]:
        product.warn("step 5+ has no published algorithm: step 5 is applied in its place")
    wavelengths = Wavelengths(product, "5")

    def add(group: Group, block: Block, rows: slice) -> Block:
        state, count = state_of(product, block), rows.stop - rows.start
        cluster, record = cluster_of(state, group), wavelengths.record(state.phase)
        grid = partial(repeated, wavelengths.grids[record, cluster.pixels], count)
        error = constant("wavelength_uncertainty", wavelengths.errors[record][cluster.channel - 1], count)
        return standard_variables(SPECTRUM, wavelength=grid) | {"wavelength_uncertainty": error}

    for name in cluster_names(product):
        group = in_blocks_of_states(product, name)
        product.groups[name] = group.assign(partial(add, group))
    return "5"
