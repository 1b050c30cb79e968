"""Registers the components for level 2."""

from collections.abc import Callable
from functools import partial

from nadc_core.plugin import DemoStep, Format, Option, Processor, Product, Reader, Sample, Stage, deferred
from nadc_scia.envisat import has_type

_OFFLINE, _NEAR_REAL_TIME, _METEO = _TYPES = ("SCI_OL__2P", "SCI_NL__2P", "SCI_RV__2P")
_layouts = deferred("nadc_scia.l2.reader:layouts")


def _applies_to(*types: str) -> Callable[[Product], bool]:
    return lambda product: product.type in types


def _sample(name: str, description: str, *edition: str | int) -> Sample:
    """Declare a sample. Its `edition` is the product type, the format version and the software version."""
    write, write_successive = (deferred(f"nadc_scia.samples.l2:{job}") for job in ("write", "write_successive"))
    return Sample(name, description, partial(write, *edition), partial(write_successive, *edition))


READERS = [Reader("scia-l2", "SCIAMACHY level 2", has_type(*_TYPES), deferred("nadc_scia.l2.reader:open_product"))]

PROCESSORS = [
    Processor(
        "scia-geolocation",
        "gives each nadir record its effective pixel, and each profile its position",
        _applies_to(*_TYPES),
        deferred("nadc_scia.l2.geolocation:run"),
        ("geolocation",),
        order=Stage.GEOLOCATE,
    ),
    Processor(
        "scia-viewing-angle",
        "corrects early near-real-time ozone for two errors in the viewing angle",
        _applies_to(_NEAR_REAL_TIME),
        deferred("nadc_scia.l2.early_versions:correct_viewing_angle"),
        ("correct_viewing_angle",),
        order=Stage.CALIBRATE,
    ),
]

OPTIONS = [
    Option("geolocation", "SCIAMACHY level 2: give each record its position. On by default.", default=True),
    Option("correct_viewing_angle", "SCI_NL__2P: correct early ozone for errors in the viewing angle.", default=False),
]

FORMATS = [
    Format(_OFFLINE, "SCIAMACHY off-line level 2", partial(_layouts, _OFFLINE), ("0", "1", "2", "3", "4")),
    Format(_NEAR_REAL_TIME, "SCIAMACHY near-real-time level 2", partial(_layouts, _NEAR_REAL_TIME), ("0",)),
    Format(_METEO, "SCIAMACHY ozone for weather centres", partial(_layouts, _METEO), ("0",)),
]

SAMPLES = [
    _sample("scia-ol2", f"{_OFFLINE}, format 4", _OFFLINE, 4, "6.01"),
    *(
        _sample(f"scia-ol2-v{version}", f"{_OFFLINE}, format {version}", _OFFLINE, version, software)
        for version, software in enumerate(("2.00", "2.50", "3.01", "5.01"))
    ),
    _sample("scia-nl2", f"{_NEAR_REAL_TIME}, software 3.53", _NEAR_REAL_TIME, 0, "3.53"),
    _sample("scia-rv2", f"{_METEO}, software 4.00", _METEO, 0, "4.00"),
    _sample("scia-rv2-early", f"{_METEO}, software 3.53, which lacks a corner", _METEO, 0, "3.53"),
]

DEMO = [
    DemoStep(
        "SCIAMACHY level 2",
        [
            "nadc sample scia-ol2 -o scia_ol2.N1",
            "nadc info scia_ol2.N1",
            "nadc check scia_ol2.N1",
            "nadc inspect scia_ol2.N1 nad_uv0_o3 vcd",
            "nadc convert scia_ol2.N1 --compress -o scia_ol2.h5",
            "nadc convert scia_ol2.N1 --region 30,90,-180,180 --datasets nad_uv0_o3 --to ascii -o ascii/",
        ],
        order=100,
    ),
    DemoStep(
        "SCIAMACHY limb profiles",
        ["nadc quicklook scia_ol2.h5 --picture profiles -o scia_limb.png"],
        order=110,
        needs={"matplotlib": "plot"},
    ),
]
