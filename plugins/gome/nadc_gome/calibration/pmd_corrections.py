"""What each calibration step does to a group of PMD samples."""

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_gome.calibration import formulas
from nadc_gome.calibration.corrections import Correction, GroupToCalibrate, Step, photons
from nadc_gome.l1.measurements import EARTHSHINE
from nadc_specs.gome.instrument import PMDS


def dark(target: GroupToCalibrate) -> Correction:
    return lambda signal, block: signal - target.keys.pmd_offsets[target.of_owner("ind_leak", block)]


def polarisation(target: GroupToCalibrate) -> Correction:
    owners = target.owners
    fractions = owners.each_block(lambda rows: {"pmd": owners.fields(rows)["pol_par"].data[:, :PMDS].copy()})["pmd"]
    divisors = 2 * np.where((fractions > 0) & (fractions < 1), fractions, formulas.UNPOLARISED)
    return lambda signal, block: signal / divisors[block["measurement_index"].data]


def response(target: GroupToCalibrate) -> Correction:
    solar, solar_wavelengths = target.keys["pmd_srs"], target.keys["wl_pmd_srs"]

    def correct(signal: Array, block: Block) -> Array:
        divisor, at = solar, block["wavelength"].data
        if target.source == EARTHSHINE:
            divisor = np.where(at > 0, formulas.pmd_solar_signal(solar, solar_wavelengths, at), solar)
        return formulas.divide(signal, divisor, 0)

    return correct


FOR_PMDS: dict[str, Step] = {"L": dark, "P": polarisation, "I": response, "U": photons}
