"""The writers of the original's formats, which leave the layout to the product's plugin."""

from collections.abc import Iterator
from contextlib import contextmanager

from nadc_core import OutputError, UsageError
from nadc_core.legacy import hdf5, text
from nadc_core.legacy.columns import DoesNotFit
from nadc_core.legacy.hdf5_items import Attributes, Item
from nadc_core.legacy.history import root_attributes
from nadc_core.pipeline import installed
from nadc_core.plugin import LegacyLayout, Options, Output, Product


def write_hdf5(product: Product, output: Output, options: Options) -> None:
    layout = _layout(product, options)

    def items() -> Iterator[Item]:
        yield Attributes("/", root_attributes(layout.name, product, output, options))
        yield from layout.hdf5(product, options)

    with _naming(product):
        hdf5.write(items(), output.file(), compress=options["compress"])


def write_ascii(product: Product, output: Output, options: Options) -> None:
    with _naming(product):
        text.write(_layout(product, options).ascii(product, options), product, output)


def write_meta(product: Product, output: Output, options: Options) -> None:
    with _naming(product):
        text.write(_layout(product, options).meta(product, options), product, output)


@contextmanager
def _naming(product: Product) -> Iterator[None]:
    try:
        yield
    except DoesNotFit as error:
        advice = "The product may be damaged. `nadc convert` writes it in nadc's own layout."
        raise OutputError(f"{product.source.label}: {error}\n{advice}") from error


def _layout(product: Product, options: Options) -> LegacyLayout:
    label, layouts = product.source.label, installed().layouts.values()
    if product.is_converted:
        raise UsageError(f"{label}: is nadc's own output, and the original's layout is made from the product itself")
    for name in (name for name in ("fields", "units") if options[name]):
        raise UsageError(f"{label}: --{name} does not apply to the original's layout, whose records are fixed")
    for name in (name for name in ("where", "sunz") if options[name] and product.keep_together):
        raise UsageError(f"{label}: --{name} does not apply to the original's layout, which holds whole states")
    for layout in layouts:
        if product.type in layout.types:
            return layout
    known = ", ".join(kind for layout in layouts for kind in layout.types) or "none"
    raise UsageError(f"{label}: no original command wrote {product.type}. There are layouts for: {known}")
