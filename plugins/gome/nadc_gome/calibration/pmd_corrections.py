"""The calibration steps for PMD samples. Like those for spectra, they follow gome_lv1 of nadc_tools 2.0.2.

In the formulas y is the signal of one PMD. Step U is the same as for spectra.
"""

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_gome.calibration import formulas
from nadc_gome.calibration.corrections import Correction, GroupToCalibrate, MakeCorrection, photons
from nadc_gome.l1.measurements import EARTHSHINE
from nadc_specs.gome.instrument import PMDS


def dark(target: GroupToCalibrate) -> Correction:
    """Step L: y -= the PMD's offset, from the set `ind_leak` of `noise_arr`."""
    return lambda signal, block: signal - target.key_data.pmd_offsets[target.of_measurement("ind_leak", block)]


def polarisation(target: GroupToCalibrate) -> Correction:
    """Step P: y /= 2 p, where p is the PMD's polarised fraction in `pol_par`. Unless 0 < p < 1, y stays as it is."""

    def read_fractions(indices: Array) -> dict[str, Array]:
        return {"fractions": target.measurements.fields(indices)["pol_par"].data[:, :PMDS].copy()}

    fractions = target.measurements.each_block(read_fractions)["fractions"]
    divisors = 2 * np.where((fractions > 0) & (fractions < 1), fractions, formulas.UNPOLARISED)
    return lambda signal, block: signal / divisors[block["measurement_index"].data]


def response(target: GroupToCalibrate) -> Correction:
    """Step I: y /= the PMD's signal from the Sun, `pmd_srs`.

    Earthshine has another effective wavelength than sunlight, so for it the solar signal is interpolated to that
    wavelength. See `formulas.pmd_solar_signal`.
    """
    solar, solar_wavelengths = target.key_data["pmd_srs"], target.key_data["wl_pmd_srs"]

    def correct(signal: Array, block: Block) -> Array:
        divisor, wavelength = solar, block["wavelength"].data
        if target.light == EARTHSHINE:
            divisor = np.where(wavelength > 0, formulas.pmd_solar_signal(solar, solar_wavelengths, wavelength), solar)
        return formulas.divide(signal, divisor, 0)

    return correct


FOR_PMDS: dict[str, MakeCorrection] = {"L": dark, "P": polarisation, "I": response, "U": photons}
