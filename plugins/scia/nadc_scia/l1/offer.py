"""What level 1 adds to the plugin."""

from functools import partial
from pathlib import Path
from typing import Any

from nadc_core.plugin import (
    DemoStep,
    Format,
    Option,
    Options,
    Processor,
    Product,
    Reader,
    Sample,
    Writer,
    deferred,
    integers,
    one_of,
    words,
)
from nadc_scia.envisat import has_type
from nadc_scia.l1 import notation

_LEVEL_1B, _LEVEL_1C = "SCI_NL__1P", "SCI_NLC_1C"
_TYPES = (_LEVEL_1B, _LEVEL_1C, "SCI_NLC_1P")
_PARTS = ("global", "annotation", "pmd", "polarisation")
_layouts = deferred("nadc_scia.l1.reader:layouts")
_simulate = deferred("nadc_scia.l1.sample:write")


def _is_level_1(product: Product) -> bool:
    return product.type in _TYPES


def _parts(value: Any) -> tuple[str, ...]:
    return tuple(one_of(*_PARTS)(word.lower().replace("polariz", "polaris")) for word in words(value))


def _step(code: str, name: str, description: str, target: str, order: int) -> Processor:
    """A calibration step, whose module is imported only if `--cal` asks for it."""

    def run(product: Product, options: Options) -> str | None:
        if code not in notation.requested(options):
            return None
        return deferred(f"nadc_scia.l1.calibration.{target}")(product, options)

    return Processor(f"scia-{name}", f"--cal {code}: {description}", _is_level_1, run, order=order)


READERS = [
    Reader(
        "scia-l1",
        "SCIAMACHY levels 1b and 1c",
        has_type(*_TYPES),
        deferred("nadc_scia.l1.reader:open_product"),
        ("correct_los",),
    )
]

PROCESSORS = [
    Processor(
        "scia-states",
        "keeps the states, clusters and parts of level 1 that are asked for",
        _is_level_1,
        deferred("nadc_scia.l1.selection:run"),
        ("kind", "state", "state_index", "cat", "chan", "clus", "leave_out"),
        order=50,
    ),
    Processor(
        "scia-calibration",
        "checks that --cal fits the product",
        _is_level_1,
        deferred("nadc_scia.l1.calibration.frame:begin"),
        ("cal", "cal_pmd", "correct_pet", "data_dir", "total_uncertainty"),
        order=190,
    ),
    _step("5", "wavelength", "gives each pixel its wavelength", "wavelength:run", 200),
    _step("0", "memory", "corrects the memory effect and non-linearity", "memory:run", 210),
    _step("1", "dark", "subtracts the dark signal", "dark:run", 220),
    _step("2", "ppg", "divides by the pixel-to-pixel gain", "detector:run_gain", 230),
    _step("3", "etalon", "divides by the etalon", "detector:run_etalon", 240),
    _step("4", "straylight", "subtracts stray light", "straylight:run", 250),
    _step("E", "errors", "turns the variance into a relative uncertainty", "detector:run_errors", 260),
    _step("6", "polarisation", "corrects for polarisation", "polarisation:run", 270),
    _step("7", "radiance", "turns binary units into radiance", "radiance:run", 280),
    _step("M", "degradation", "multiplies by the degradation factors", "degradation:run", 290),
    _step("8", "reflectance", "divides by the Sun's spectrum", "radiance:run_reflectance", 300),
    _step("9", "mask", "sets bad pixels to NaN", "detector:run_mask", 310),
    _step("p", "factors", "multiplies level 1c by a factor for each pixel", "detector:run_factors", 320),
    Processor(
        "scia-calibrated",
        "drops what only the calibration needed",
        _is_level_1,
        deferred("nadc_scia.l1.calibration.frame:end"),
        order=400,
    ),
]

WRITERS = [
    Writer("pds1b", "SCIAMACHY level 1b, whole or a subset", deferred("nadc_scia.l1.pds_1b:write"), ".child"),
    Writer("pds1c", "SCIAMACHY level 1c", deferred("nadc_scia.l1.pds_1c:write"), ".child"),
]

OPTIONS = [
    Option("cat", "SCIAMACHY level 1: only these measurement categories.", integers(0, 255), metavar="N,..."),
    Option("clus", "SCIAMACHY level 1: only these clusters.", integers(1, 64), metavar="N,..."),
    Option(
        "state_index", "SCIAMACHY level 1: only the states at these places, from 0.", integers(0, 9999), metavar="N,..."
    ),
    Option("leave_out", f"SCIAMACHY level 1: leave out {', '.join(_PARTS)} data.", _parts, metavar="PART,..."),
    Option(
        "correct_los",
        "SCIAMACHY level 1b: sign the nadir line-of-sight angle, with azimuths up to 180.",
        default=False,
        envvar="SCIA_CORR_LOS",
    ),
    Option(
        "correct_pet",
        "SCIAMACHY level 1b: shorten the exposures of channels 6 to 8 by 1.18 ms. On by default.",
        default=True,
        envvar="SCIA_CORR_PET",
    ),
    Option("total_uncertainty", "SCIAMACHY level 1b: add the uncertainty after steps 6 and 7.", default=False),
    Option("data_dir", "Where auxiliary calibration files are.", Path, metavar="DIR", envvar="NADC_DATA_DIR"),
]

FORMATS = [
    Format(_LEVEL_1B, "SCIAMACHY level 1b", partial(_layouts, _LEVEL_1B), ("0", "1")),
    Format(_LEVEL_1C, "SCIAMACHY level 1c", partial(_layouts, _LEVEL_1C), ("0", "1")),
]

SAMPLES = [
    Sample("scia-l1b", f"{_LEVEL_1B}, format 1", partial(_simulate, 1)),
    Sample("scia-l1b-v0", f"{_LEVEL_1B}, format 0", partial(_simulate, 0)),
    Sample("scia-l1c", f"{_LEVEL_1C}, with radiances", deferred("nadc_scia.l1.sample:write_level_1c")),
]

DEMO = [
    DemoStep(
        "SCIAMACHY level 1b",
        [
            "nadc sample scia-l1b -o scia_l1b.N1",
            "nadc convert scia_l1b.N1 --cal atbd -o scia_l1b.h5",
            "nadc convert scia_l1b.N1 --cal atbd --kind nadir --to pds1c -o scia_l1c.N1",
            "nadc info scia_l1c.N1",
        ],
        order=90,
    )
]
