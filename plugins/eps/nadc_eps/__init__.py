"""Metop GOME-2 and IASI products."""

from nadc_core.aliases import add_aliases

add_aliases(
    "nadc_eps", {"gome2.sample": "samples.gome2", "iasi.sample": "samples.iasi", "simulation": "samples.common"}
)
