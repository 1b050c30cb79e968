"""The one data set that a format without groups can hold."""

from nadc_core.errors import NothingSelected, UsageError
from nadc_core.plugin import Product

MOST_DATASETS_NAMED = 12


def only_dataset(product: Product, format_name: str) -> str:
    """Name the product's only group of measurements, or else its only group of annotations. No values are read."""
    filled = {name: group for name, group in product.groups.items() if group.rows}
    names = [name for name, group in filled.items() if group.role == "measurement"] or list(filled)
    if not names:
        raise NothingSelected(f"{product.source.label}: no data set has rows to write as {format_name}")
    if len(names) > 1:
        listed = ", ".join(names[:MOST_DATASETS_NAMED]) + ", ..." * (len(names) > MOST_DATASETS_NAMED)
        cause = f"{product.source.label}: {format_name} holds one data set, and there are {len(names)}: {listed}"
        raise UsageError(f"{cause}\nChoose one with --datasets NAME, or name a quantity with --fields.")
    return names[0]
