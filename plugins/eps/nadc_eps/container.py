"""Opens the EPS files that no other reader claims, so that their records can be listed, checked and inspected."""

from typing import NoReturn

from construct import Construct

from nadc_core import UnsupportedProduct
from nadc_core.plugin import Options, Product, Source
from nadc_specs.containers.eps.file import COMMON, EpsFile


def layouts(version: str) -> dict[str, Construct]:
    return COMMON


def open_product(source: Source, options: Options) -> Product:
    return EpsFile(source, {}).product(_refuse)


def _refuse(product: Product) -> NoReturn:
    advice = "A plugin can add it. `nadc info`, `check` and `inspect` work without one."
    raise UnsupportedProduct(product.source.label, f"no reader for EPS type {product.type}", advice=advice)
