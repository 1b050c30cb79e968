"""Registers what the GOME plugin offers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

from nadc_core import UnsupportedProduct
from nadc_core.plugin import (
    DemoStep,
    Format,
    LegacyLayout,
    Option,
    Options,
    Processor,
    Product,
    Reader,
    Sample,
    Source,
    Spectrometer,
    Stage,
    deferred,
    hookimpl,
)
from nadc_gome import LEVEL_1, LEVEL_2
from nadc_gome.calibration import steps
from nadc_gome.legacy import register as legacy
from nadc_gome.options import PIXEL_OPTIONS

_TYPE_BYTES = slice(16, 21)
_QA4ECV_GASES = ("NO2", "HCHO")
_CALIBRATED = {"nadir": "earthshine spectra", "sun": "Sun spectra", "moon": "Moon spectra", "pmd": "PMDs"}
_PRESETS = {"nadir": "gdp, reflectance"}


def _has_type(*types: bytes) -> Callable[[Source], bool]:
    return lambda source: source.head.startswith(b"E2GOM") and source.head[_TYPE_BYTES] in types


def _is_extracted(source: Source) -> bool:
    return source.head.startswith(b"/*") and b" GDP Level " in source.head and b" Extracting" in source.head


def _refuse_extracted(source: Source, options: Options) -> NoReturn:
    cause = "text written by DLR's GOME extraction software, which nadc does not read"
    raise UnsupportedProduct(source.label, cause, advice="Use the binary product from which it was made.")


def _netcdf_reader(name: str, description: str, module: str) -> Reader:
    """Return a reader for the PRODUCT that a module declares. The module is imported only for an HDF5 file."""
    has_layout, open_product = (deferred(f"nadc_gome.{module}:PRODUCT.{method}") for method in ("recognises", "open"))

    def recognises(source: Source) -> bool:
        return source.head.startswith(b"\x89HDF") and has_layout(source)

    return Reader(name, description, recognises, open_product)


def _is_level_1(product: Product) -> bool:
    return product.type == LEVEL_1


@hookimpl
def nadc_readers() -> list[Reader]:
    return [
        Reader("gome-l1", "GOME level 1", _has_type(b"LVL10"), deferred("nadc_gome.l1.reader:open_product")),
        Reader("gome-l2", "GOME level 2", _has_type(b"TCDO3", b"LVL20"), deferred("nadc_gome.l2.reader:open_product")),
        _netcdf_reader("gome-l1b-netcdf", "GOME level 1b in netCDF (unconfirmed)", "l1b_netcdf"),
        _netcdf_reader("qa4ecv", "QA4ECV NO2 and HCHO, of any instrument", "qa4ecv"),
        Reader("gome-text", "names extracted GOME text, which is not read", _is_extracted, _refuse_extracted, (), True),
    ]


@hookimpl
def nadc_processors() -> list[Processor]:
    calibrate = deferred("nadc_gome.calibration.processor:run")
    calibration = [
        Processor(
            f"gome-{step.name}",
            f"step {letter}: {step.description}",
            _is_level_1,
            partial(calibrate, letter),
            steps.OPTIONS,
            order=Stage.CALIBRATE + steps.ORDER[letter],
            requested=partial(steps.is_planned, letter),
        )
        for letter, step in steps.STEPS.items()
    ]
    return [
        *calibration,
        Processor(
            "gome-calibration-end",
            "warns of steps that were left out, and completes the units after a step of another plugin",
            _is_level_1,
            deferred("nadc_gome.calibration.processor:finish"),
            order=Stage.CALIBRATE + steps.END_ORDER,
            requested=lambda options: any(steps.asked(options, target) for target in steps.APPLICABLE),
        ),
        Processor(
            "gome-l1-selection",
            "keeps the chosen ground pixels, kinds, bands and wavelengths",
            _is_level_1,
            deferred("nadc_gome.l1.selection:run"),
            ("ipixel", "xpixel", "kind", "band", "wave"),
            order=Stage.SELECT,
        ),
        Processor(
            "gome-l2-selection",
            "keeps the chosen ground pixels",
            lambda product: product.type == LEVEL_2,
            deferred("nadc_gome.l2.selection:run"),
            ("ipixel", "xpixel", "cloud", "sunz"),
            order=Stage.SELECT,
        ),
        *legacy.PROCESSORS,
    ]


@hookimpl
def nadc_spectrometers() -> list[Spectrometer]:
    return [
        Spectrometer(
            "gome-l1",
            "GOME level 1",
            _is_level_1,
            deferred("nadc_gome.spectrometers.binary:pieces"),
            prepare=deferred("nadc_gome.spectrometers.binary:prepare"),
        ),
        Spectrometer(
            "gome-l1b-netcdf",
            "GOME level 1b in netCDF",
            lambda product: product.reader == "gome-l1b-netcdf",
            deferred("nadc_gome.spectrometers.netcdf:pieces"),
            prepare=deferred("nadc_gome.spectrometers.netcdf:prepare"),
            options=("band",),
        ),
    ]


@hookimpl
def nadc_layouts() -> list[LegacyLayout]:
    return legacy.LAYOUTS


@hookimpl
def nadc_options() -> list[Option]:
    calibration = [
        Option(
            f"cal_{target}",
            f"GOME level 1: {_PRESETS.get(target, 'gdp')}, none or steps for the {what}. It overrides --cal.",
            steps.parse,
            metavar="STEP,...",
        )
        for target, what in _CALIBRATED.items()
    ]
    options = [*calibration, *PIXEL_OPTIONS, *legacy.OPTIONS]
    return [replace(option, heading="GOME") for option in options]


@hookimpl
def nadc_schemas() -> list[Format]:
    level_1, level_2 = deferred("nadc_specs.gome.l1:records"), deferred("nadc_specs.gome.l2:records")
    return [
        Format(LEVEL_1, "GOME level 1", level_1, ("1", "2")),
        Format(LEVEL_2, "GOME level 2, with 2 windows and molecules", level_2, ("1", "2")),
        Format("GOM_L1B___", "GOME level 1b in netCDF (unconfirmed)", deferred("nadc_gome.l1b_netcdf:schemas")),
        *(
            Format(f"QA4ECV_L2_{gas}", f"QA4ECV {gas} columns", partial(deferred("nadc_gome.qa4ecv:schemas"), gas))
            for gas in _QA4ECV_GASES
        ),
    ]


@hookimpl
def nadc_samples() -> list[Sample]:
    binary = [
        Sample(
            f"gome-l{level}{suffix}",
            f"GOME level {level}, format {version}",
            partial(deferred(f"nadc_gome.samples.l{level}:write"), version),
            partial(deferred("nadc_gome.samples.l2:write_successive"), version) if level == 2 else None,
        )
        for level in (1, 2)
        for suffix, version in (("", 2), ("-v1", 1))
    ]
    qa4ecv = deferred("nadc_gome.samples.netcdf:write_qa4ecv")
    return [
        *binary,
        Sample("gome-l1b-netcdf", "GOME level 1b in netCDF", deferred("nadc_gome.samples.netcdf:write_level_1b")),
        *(Sample(f"qa4ecv-{gas.lower()}", f"QA4ECV {gas} of GOME", partial(qa4ecv, gas)) for gas in _QA4ECV_GASES),
    ]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    commands = [
        "nadc sample gome-l1 -o gome.lv1",
        "nadc info gome.lv1",
        "nadc convert gome.lv1 --cal gdp -o gome_l1.h5",
        "nadc convert gome.lv1 --cal gdp,albedo --band 2b --wave 325,335 --xpixel ECW -o gome_albedo.h5",
        "nadc convert gome.lv1 --cal-pmd LPI --kind nadir --band pmd --ipixel 0:3 --to ascii -o gome_ascii/",
        "nadc spectra gome.lv1 --wave 300,335 --as reflectance -o gome_ozone_window.nc",
        "nadc sample gome-l2 -o gome.lv2",
        "nadc convert gome.lv2 --cloud 0,0.3 --sunz 0,80 -o gome_l2.h5",
    ]
    return [DemoStep("GOME", commands, order=50)]
