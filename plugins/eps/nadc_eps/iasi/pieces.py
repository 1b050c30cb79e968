"""Describes IASI's spectra to `nadc spectra`."""

import numpy as np

from nadc_core.plugin import Block, Options, Product, SpectralPiece

DATASET = "mdr/spectra"
# The product has W/(m2 sr m-1). A watt is 1e3 mW, and an interval of 1 cm-1 is one of 1e2 m-1.
TO_MW_PER_M2_SR_CM = np.float32(1e5)
_FLAGS = ("DEGRADED_INST_MDR", "DEGRADED_PROC_MDR")
_EXTRAS = ("GEUMAvhrr1BCldFrac", "GEUMAvhrr1BLandFrac")


def pieces(product: Product, options: Options) -> list[SpectralPiece]:
    if DATASET not in product:
        return []
    return [SpectralPiece(DATASET, product[DATASET].assign(_in_milliwatts), flags=_FLAGS, extras=_EXTRAS)]


def _in_milliwatts(block: Block, rows: slice) -> Block:
    return {"radiance": block["radiance"].apply(lambda stored: stored * TO_MW_PER_M2_SR_CM, units="mW/(m2 sr cm-1)")}
