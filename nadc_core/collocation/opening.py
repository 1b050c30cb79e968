"""Opens what a side may be given: a product, an archive of several, or a list of stations."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.collocation.station_frames import is_frame
from nadc_core.collocation.station_titles import quantities_of
from nadc_core.collocation.stations import FRAME, STATIONS, read_stations
from nadc_core.collocation.table_text import is_text
from nadc_core.pipeline import SeveralProducts, each_product, is_product, open_headers, parse_options
from nadc_core.plugin import Group, Product, Source

OUTPUT_TYPE = "collocation"


class Opened(NamedTuple):
    """A product that is not processed yet. `name` is its file, followed by its member if an archive has several."""

    product: Product
    name: str


def products_in(path: Path, settings: CollocationSettings) -> Generator[Opened, None, None]:
    """Yield the product in a file, or each of those in an archive. One is closed when the next is asked for."""
    options = parse_options(settings.reading)
    try:
        product = open_headers(path, options)
    except SeveralProducts:
        with closing(each_product(path, options)) as members:
            for member in members:
                if isinstance(member, ProductError):
                    raise member from None
                if member.type != OUTPUT_TYPE:
                    yield Opened(member, member.source.label)
        return
    with product:
        if product.type == OUTPUT_TYPE:
            raise UnsupportedProduct(str(path), "the output of a collocation")
        yield Opened(product, str(path))


def may_be_stations(path: Path) -> bool:
    """Say whether a file is text that no reader knows."""
    with closing(Source(path)) as source:
        return is_text(source.head) and not is_product(source)


def stations_in(source: Any, settings: CollocationSettings) -> Generator[Opened, None, None]:
    """Yield a list of stations, which is a file or a DataFrame, as a product."""
    table, warnings = read_stations(source, settings.missing_values)
    name, groups = FRAME if is_frame(source) else str(source), {STATIONS: Group.from_block(table)}
    quantities = quantities_of(table, STATIONS)
    yield Opened(Product.from_groups(name, STATIONS, groups, warnings=warnings, quantities=quantities), name)
