"""Envisat files that no other reader claims: their headers can be listed, checked and inspected."""

from collections.abc import Callable
from typing import Any, NoReturn

from nadc_core import UnsupportedProduct
from nadc_core.plugin import Format, Options, Product, Reader, Source


def has_type(*types: str) -> Callable[[Source], bool]:
    """Return a test for Envisat products whose type starts with one of these."""
    starts = tuple(f'PRODUCT="{name}'.encode() for name in types)
    return lambda source: source.head.startswith(starts)


def _open(source: Source, options: Options) -> Product:
    from nadc_specs.envisat import EnvisatFile

    return EnvisatFile(source).product({}, _refuse)


def _refuse(product: Product) -> NoReturn:
    advice = "A plugin can add it. `nadc info`, `check` and `inspect` work without one."
    raise UnsupportedProduct(product.source.label, f"no reader for Envisat type {product.type}", advice=advice)


def _is_bufr(source: Source) -> bool:
    # A bulletin heading of a few text lines may stand before the message.
    heading, marker, _ = source.head[:256].partition(b"BUFR")
    return bool(marker) and (not heading or heading.endswith(b"\r\r\n"))


def _refuse_bufr(source: Source, options: Options) -> NoReturn:
    advice = "Decode it with a BUFR library such as ecCodes, or get the product in another format: see `nadc plugins`."
    raise UnsupportedProduct(source.label, "a BUFR message, which nadc does not read", advice=advice)


def _records(version: str) -> dict[str, Any]:
    from nadc_specs.envisat import DSD, MPH

    return {"mph": MPH, "dsd": DSD}


READERS = [
    Reader("envisat", "the headers of any Envisat file", has_type(""), _open, fallback=True),
    Reader("bufr", "names a BUFR file, which is not read", _is_bufr, _refuse_bufr, fallback=True),
]
FORMATS = [Format("Envisat", "the headers of every Envisat product", _records)]
