"""What every output says about its origin: the root attributes and the headers."""

from typing import Any

from nadc_core import __version__
from nadc_core.model.times import format_time
from nadc_core.netcdf.output_format import FORMAT_VERSION
from nadc_core.plugin import Group, Product


def provenance(product: Product) -> dict[str, Any]:
    """Return the root attributes. Call this after the last block, since warnings and damage turn up while reading."""
    lists = {
        "selection": product.selection,
        "processing_steps": "\n".join(product.steps),
        "auxiliary_files": "\n".join(product.auxiliary_files),
        "warnings": "\n".join(product.warnings),
    }
    return {
        "nadc_format_version": FORMAT_VERSION,
        "nadc_version": __version__,
        **product.metadata(),
        **{key: text or "none" for key, text in lists.items()},
        **{f"damage_{name}": count for name, count in product.damage.items()},
    }


def header_attrs(header: Group) -> dict[str, Any]:
    """Return the constants of a header as attributes. A unit becomes the attribute `NAME_units`."""
    attrs: dict[str, Any] = {}
    for name, variable in header.constants.items():
        # A netCDF attribute has at most one axis.
        data = variable.data.ravel() if variable.data.ndim > 1 else variable.data
        attrs[name] = "\n".join(map(format_time, data.ravel())) if data.dtype.kind == "M" else data[()]
        if "units" in variable.attrs:
            attrs[f"{name}_units"] = variable.attrs["units"]
    return attrs
