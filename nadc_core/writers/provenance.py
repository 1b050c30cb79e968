"""What every output says about its origin."""

from importlib.metadata import version
from typing import Any

from nadc_core.plugin import Product

FORMAT_VERSION = 1


def provenance(product: Product) -> dict[str, Any]:
    """Call it after the last block: warnings and damage may turn up while reading."""
    lists = {
        "selection": product.selection,
        "processing_steps": "\n".join(product.steps),
        "auxiliary_files": "\n".join(product.auxiliary_files),
        "warnings": "\n".join(product.warnings),
    }
    return {
        "nadc_format_version": FORMAT_VERSION,
        "nadc_version": version("nadc"),
        **product.metadata(),
        **{key: text or "none" for key, text in lists.items()},
        **{f"damage_{name}": count for name, count in product.damage.items()},
    }
