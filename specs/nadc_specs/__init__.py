"""The layouts of the products, each declared once."""

from nadc_core.aliases import add_aliases

add_aliases(
    "nadc_specs",
    {
        **{
            f"envisat.{name}": f"containers.envisat.{name}"
            for name in ("alignment", "building", "descriptors", "headers", "length", "values", "walking")
        },
        **{f"eps.{name}": f"containers.eps.{name}" for name in ("headers", "values", "walking")},
        "envisat.container": "containers.envisat.file",
        "eps.container": "containers.eps.file",
    },
)
