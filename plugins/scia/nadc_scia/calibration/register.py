"""Registers the calibration steps. A step's module is imported only if `--cal` asks for it."""

from pathlib import Path

from nadc_core.plugin import Option, Processor, Stage, deferred
from nadc_scia.calibration import notation
from nadc_scia.l1.register import is_level_1


def _step(code: str, name: str, description: str, target: str, offset: int) -> Processor:
    """Return the processor of a step. `target` names its function, and `offset` its order within the calibration."""
    return Processor(
        f"scia-{name}",
        f"--cal {code}: {description}",
        is_level_1,
        deferred(f"nadc_scia.calibration.{target}"),
        order=Stage.CALIBRATE + offset,
        requested=lambda options: code in notation.requested(options),
    )


PROCESSORS = [
    Processor(
        "scia-wave-clusters",
        "keeps the clusters near the range of --wave",
        is_level_1,
        deferred("nadc_scia.calibration.window:keep_clusters"),
        ("wave",),
        order=Stage.PRESELECT + 20,
        requested=lambda options: options["wave"] is not None,
    ),
    Processor(
        "scia-calibration",
        "checks that --cal fits the product",
        is_level_1,
        deferred("nadc_scia.calibration.frame:begin"),
        ("cal", "cal_pmd", "correct_pet", "data_dir", "total_uncertainty"),
        order=Stage.CALIBRATE - 10,
    ),
    _step("5", "wavelength", "gives each pixel its wavelength", "wavelength:run", 0),
    _step("0", "memory", "corrects the memory effect and non-linearity", "memory:run", 10),
    _step("1", "dark", "subtracts the dark signal", "dark:run", 20),
    _step("2", "ppg", "divides by the pixel-to-pixel gain", "detector:run_gain", 30),
    _step("3", "etalon", "divides by the etalon", "detector:run_etalon", 40),
    _step("4", "straylight", "subtracts stray light", "straylight:run", 50),
    _step("E", "errors", "turns the variance into a relative uncertainty", "detector:run_errors", 60),
    _step("6", "polarisation", "corrects for polarisation", "polarisation:run", 70),
    _step("7", "radiance", "turns binary units into radiance", "radiance:run", 80),
    _step("M", "degradation", "multiplies by the degradation factors", "degradation:run", 90),
    _step("8", "reflectance", "divides by the Sun's spectrum", "radiance:run_reflectance", 100),
    _step("9", "mask", "sets bad pixels to NaN", "detector:run_mask", 110),
    _step("p", "factors", "multiplies level 1c by a factor for each pixel", "detector:run_factors", 120),
    Processor(
        "scia-night",
        "sets nadir reflectances to NaN where the Sun is below the horizon",
        is_level_1,
        deferred("nadc_scia.calibration.night:run"),
        ("legacy_reflectance",),
        order=Stage.CALIBRATE + 190,
        requested=lambda options: not options["legacy_reflectance"],
    ),
    Processor(
        "scia-calibrated",
        "drops what only the calibration needed",
        is_level_1,
        deferred("nadc_scia.calibration.frame:end"),
        order=Stage.CALIBRATE + 200,
    ),
    Processor(
        "scia-wave-pixels",
        "keeps the pixels in the range of --wave",
        is_level_1,
        deferred("nadc_scia.calibration.window:keep_pixels"),
        ("wave",),
        order=Stage.SELECT,
        requested=lambda options: options["wave"] is not None,
    ),
]

OPTIONS = [
    Option(
        "correct_pet",
        "SCIAMACHY level 1b: shorten the exposures of channels 6 to 8 by 1.18 ms. On by default.",
        default=True,
        envvar="SCIA_CORR_PET",
    ),
    Option(
        "total_uncertainty",
        "SCIAMACHY level 1b: add total_uncertainty, which includes the errors of steps 6 and 7.",
        default=False,
    ),
    Option(
        "legacy_reflectance",
        "SCIAMACHY level 1: keep the nadir reflectances at night, which have no meaning, as scia_nl1 does.",
        default=False,
    ),
    Option("data_dir", "The folder with the auxiliary calibration files.", Path, metavar="DIR", envvar="NADC_DATA_DIR"),
]
