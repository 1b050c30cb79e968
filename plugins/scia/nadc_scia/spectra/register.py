"""Registers levels 1b and 1c for `nadc spectra`."""

from nadc_core.plugin import Spectrometer, deferred
from nadc_scia.l1.register import is_level_1

SPECTROMETERS = [
    Spectrometer(
        "scia-l1",
        "SCIAMACHY levels 1b and 1c",
        is_level_1,
        deferred("nadc_scia.spectra.pieces:pieces"),
        prepare=deferred("nadc_scia.spectra.preparation:prepare"),
    )
]
