"""Registers what the OMI plugin offers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from nadc_core.plugin import (
    Command,
    DemoStep,
    Format,
    Option,
    Processor,
    Product,
    Reader,
    Sample,
    Spectrometer,
    Stage,
    deferred,
    hookimpl,
    integers,
    one_of,
)
from nadc_omi import SUN_TYPE

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
NETCDF3_MAGIC = b"CDF"
HDF4_MAGIC = b"\x0e\x03\x13\x01"
ROWS = 60


def _reader(name: str, description: str, magic: bytes | tuple[bytes, ...], module: str) -> Reader:
    """Return a reader whose module is imported only for a file that starts with the `magic` bytes."""
    recognises, open_product = deferred(f"{module}:recognises"), deferred(f"{module}:open_product")
    return Reader(name, description, lambda source: source.head.startswith(magic) and recognises(source), open_product)


def _is_level_1b(product: Product) -> bool:
    return product.instrument == "OMI" and product.type.startswith("OML1B")


def _has_radiances(product: Product) -> bool:
    return _is_level_1b(product) and product.type != SUN_TYPE


def _has_swaths(product: Product) -> bool:
    # Other plugins read products that were made from OMI's, such as QA4ECV. Those have no axis called `row`.
    swaths = (group for group in product.groups.values() if group.dimension == "scanline")
    return product.instrument == "OMI" and any(
        "row" in variable.dims for group in swaths for variable in group.variables.values()
    )


def _has_pixels(product: Product) -> bool:
    is_level_2g = product.reader == "omi-l2" and any(group.dimension == "pixel" for group in product.groups.values())
    return is_level_2g or (_has_swaths(product) and product.type != SUN_TYPE)


@hookimpl
def nadc_readers() -> list[Reader]:
    text = "OMI levels 2, 2G and 3: .he5, .nc, and subsets of them"
    return [
        _reader("omi-l2", text, (HDF5_MAGIC, NETCDF3_MAGIC), "nadc_omi.l2.reader"),
        _reader("omi-l1b-c3", "OMI level 1B of collection 3, .he4", HDF4_MAGIC, "nadc_omi.l1b.collection3"),
        _reader("omi-l1b-c4", "OMI level 1B of collection 4, .nc", HDF5_MAGIC, "nadc_omi.l1b.collection4"),
    ]


@hookimpl
def nadc_processors() -> list[Processor]:
    return [
        Processor(
            "omi-corners",
            "gives each pixel its corners: the product's own, or derived from the centres",
            _has_pixels,
            deferred("nadc_omi.corners:run"),
            ("derive_corners",),
            order=Stage.GEOLOCATE,
        ),
        Processor(
            "omi-row-anomaly",
            "masks the pixels that the row anomaly spoils",
            _has_pixels,
            deferred("nadc_omi.row_anomaly:run"),
            ("row_anomaly",),
            order=Stage.CALIBRATE,
            requested=lambda options: options["row_anomaly"] is not None,
        ),
        Processor(
            "omi-false-colour",
            "makes a colour picture of three bands of the visible spectrum",
            _has_radiances,
            deferred("nadc_omi.l1b.false_colour:run"),
            ("false_colour",),
            order=Stage.CALIBRATE + 100,  # after the mask, and before other plugins derive from it
            requested=lambda options: options["false_colour"],
        ),
        Processor(
            "omi-spectra",
            "keeps the chosen bands and wavelengths",
            _is_level_1b,
            deferred("nadc_omi.selection:choose_spectra"),
            ("band", "wave"),
            order=Stage.SELECT,
        ),
        Processor(
            "omi-rows",
            "keeps the chosen rows",
            _has_swaths,
            deferred("nadc_omi.selection:choose_rows"),
            ("row",),
            order=Stage.SELECT + 10,
        ),
    ]


@hookimpl
def nadc_spectrometers() -> list[Spectrometer]:
    pieces, prepare = (deferred(f"nadc_omi.l1b.spectrometer:{name}") for name in ("pieces", "prepare"))
    return [Spectrometer("omi", "OMI level 1B radiances", _has_radiances, pieces, prepare=prepare, options=("sun",))]


@hookimpl
def nadc_options() -> list[Option]:
    options = [
        Option("derive_corners", "Derive the corners from the centres even if the product has its own.", default=False),
        Option(
            "row_anomaly",
            "Mask the row anomaly: strict keeps only unaffected pixels, lenient also slightly affected and corrected.",
            one_of("strict", "lenient"),
            metavar="strict|lenient",
        ),
        Option("row", "Keep these rows, counted from 0, such as 20-39.", integers(0, ROWS - 1), metavar="N,N-M,..."),
        Option("false_colour", "Add false colour to level 1B; reads the whole orbit. On by default.", default=True),
        Option("sun", "For spectra: the solar irradiance, OML1BIRR, which a reflectance needs.", Path, metavar="FILE"),
    ]
    return [replace(option, heading="OMI") for option in options]


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc geocheck OMI-Aura_L1-OML1BRVG_* --csv months.csv --plot months.png"
    return [Command("geocheck", "nadc_omi.geocheck.command:geocheck", example, heading="Compare and validate")]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [
        Format("OMI_L1B", "OMI radiances, by collection", deferred("nadc_omi.l1b.radiances:layouts"), ("3", "4")),
        Format(
            SUN_TYPE,
            "OMI solar irradiance, by collection (unconfirmed)",
            deferred("nadc_omi.l1b.radiances:sun_layouts"),
            ("3", "4"),
        ),
        Format("OMI_L2", "the fields that all OMI level 2 swaths share", deferred("nadc_omi.l2.reader:layouts")),
    ]


@hookimpl
def nadc_samples() -> list[Sample]:
    swath = deferred("nadc_omi.samples.l2:write_swath")
    successive = deferred("nadc_omi.samples.l2:write_successive")
    hdf4, netcdf = deferred("nadc_omi.samples.collection3:write"), deferred("nadc_omi.samples.collection4:write")
    sun_hdf4, sun_netcdf = (deferred(f"nadc_omi.samples.collection{number}:write_sun") for number in (3, 4))
    return [
        Sample("omi-l1b", "OML1BRVG of collection 4, visible radiances", netcdf),
        Sample("omi-l1b-c3", "OML1BRVG of collection 3; needs pyhdf", partial(hdf4, "OML1BRVG")),
        Sample("omi-l1b-uv", "OML1BRUG of collection 3, UV-1 and UV-2; needs pyhdf", partial(hdf4, "OML1BRUG")),
        Sample("omi-l1b-sun", "OML1BIRR of collection 4, the Sun for omi-l1b", sun_netcdf),
        Sample("omi-l1b-sun-c3", "OML1BIRR of collection 3, with zoom swaths; needs pyhdf", sun_hdf4),
        Sample("omi-l2", "OMDOAO3, an ozone swath", partial(swath, False), partial(successive, False)),
        Sample(
            "omi-l2-zoom",
            "OMDOAO3 in zoom mode, with half the rows in use",
            partial(swath, True),
            partial(successive, True),
        ),
        Sample("omi-l2g", "OMDOAO3G, ozone pixels sorted into cells", deferred("nadc_omi.samples.l2g:write")),
        Sample("omi-l3", "OMTO3d, a daily ozone grid", deferred("nadc_omi.samples.l2:write_grid")),
    ]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    commands = [
        "nadc sample omi-l2 -o omi_l2.he5",
        "nadc info omi_l2.he5",
        "nadc convert omi_l2.he5 --row-anomaly strict -o omi_l2.h5",
        "nadc convert omi_l2.he5 --near 52.1,5.2,100 --fields ColumnAmountO3 -o omi_near_de_bilt.h5",
    ]
    radiances = [
        "nadc sample omi-l1b -o omi_l1b.nc",
        "nadc convert omi_l1b.nc --wave 425,450 --row 20-39 -o omi_l1b.h5",
        "nadc sample omi-l1b-sun -o omi_sun.nc",
        "nadc spectra omi_l1b.nc --sun omi_sun.nc --wave 425,450 --as reflectance -o omi_no2_window.nc",
    ]
    pictures = [
        "nadc quicklook omi_l1b.nc -o omi_false_colour.png",
        "nadc quicklook omi_l1b.nc --picture spectra -o omi_spectra.png",
        "nadc quicklook omi_l2.h5 -o omi_ozone.png",
        "nadc geocheck omi_l1b.nc --pictures omi_geocheck",
    ]
    needs = {"matplotlib": "plot", "mpl_toolkits.basemap_data": "plot"}
    return [
        DemoStep("OMI level 2", commands, order=200),
        DemoStep("OMI level 1B", radiances, order=210),
        DemoStep("OMI pictures and geolocation", pictures, order=220, needs=needs),
    ]
