"""Registers the readers that belong to no instrument: of ground networks, of HARP, and the last resort for netCDF."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nadc_core.plugin import DemoStep, Format, Reader, Sample, Source, deferred, hookimpl

_MAGICS = (b"\x89HDF\r\n\x1a\n", b"CDF\1", b"CDF\2", b"CDF\5")
_WOUDC_CATEGORIES = {
    "TotalOzone": "daily total ozone",
    "TotalOzoneObs": "single observations of total ozone",
    "OzoneSonde": "an ozonesonde's flight",
}


def _ground(target: str) -> Callable[..., Any]:
    return deferred(f"nadc_core.readers.ground.{target}")


def _is_woudc(source: Source) -> bool:
    """Spare the import for a file that has neither a comment nor a table at its start."""
    start = source.head.replace(b"\0", b"").lstrip(b'\xef\xbb\xbf\xfe\xff \t\r\n",;')
    return (start.startswith((b"*", b"#")) or b"#CONTENT" in start) and _ground("extcsv:recognises")(source)


def _is_pandonia(source: Source) -> bool:
    start = source.head.lstrip(b"\xef\xbb\xbf \t\r\n")
    return start.startswith(b"File name:") and b"Data description:" in start and b"pandora" in start.lower()


def _reader(name: str, description: str, fallback: bool) -> Reader:
    claims, opens = (deferred(f"nadc_core.readers.{name}:PRODUCT.{method}") for method in ("recognises", "open"))

    def recognises(source: Source) -> bool:
        return source.head.startswith(_MAGICS) and claims(source)

    return Reader(name, description, recognises, opens, fallback=fallback)


@hookimpl
def nadc_readers() -> list[Reader]:
    return [
        Reader("woudc", "total ozone and sondes in WOUDC's extended CSV", _is_woudc, _ground("woudc:open_product")),
        Reader("pandonia", "level 2 of the Pandonia Global Network", _is_pandonia, _ground("pandonia:open_product")),
        _reader("harp", "HARP's own format, in netCDF-3 or HDF5", fallback=False),
        _reader("cf", "any other netCDF file with CF latitude and longitude", fallback=True),
    ]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [
        *(
            Format(f"WOUDC_{name}", f"WOUDC, {meaning}", partial(_ground("woudc:schemas"), name))
            for name, meaning in _WOUDC_CATEGORIES.items()
        ),
        Format("PANDONIA_L2", "Pandonia Global Network, level 2", _ground("pandonia:schemas")),
        Format("HARP", "HARP's own format", deferred("nadc_core.readers.harp:schemas")),
        Format("CF", "any netCDF file with CF latitude and longitude", deferred("nadc_core.readers.cf:schemas")),
    ]


@hookimpl
def nadc_samples() -> list[Sample]:
    return [
        Sample(
            "woudc-daily", "a month of daily total ozone; the seed picks the station", _ground("samples:write_daily")
        ),
        Sample("woudc-observations", "a day of single observations of ozone", _ground("samples:write_observations")),
        Sample("woudc-sonde", "an ozonesonde's flight", _ground("samples:write_sonde")),
        Sample("pandonia-sun", "a day of a Pandora's total NO2", _ground("samples:write_direct_sun")),
        Sample("pandonia-sky", "a day of a Pandora's tropospheric NO2 and H2O", _ground("samples:write_sky")),
    ]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    commands = [
        "nadc sample woudc-daily -o brewer.csv",
        "nadc sample woudc-sonde -o sonde.csv",
        "nadc sample pandonia-sun -o pandora.txt",
        "nadc info brewer.csv",
        "nadc convert pandora.txt --fields no2_column -o pandora_no2.csv",
    ]
    pictures = ["nadc quicklook sonde.csv -o sonde.png"]
    return [
        DemoStep("Ground stations", commands, order=250),
        DemoStep("A picture of a sonde's profile", pictures, order=260, needs={"matplotlib": "plot"}),
    ]
