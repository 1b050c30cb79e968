"""What the spectra of both forms of level 1 share."""

from nadc_core import UsageError
from nadc_core.plugin import Options, Product

PHOTON_RADIANCE = "count/(s nm cm2 sr)"


def refuse_other_kinds(product: Product, options: Options) -> None:
    """Refuse any --kind but earthshine."""
    if others := {kind.lower() for kind in options["kind"] or ()} - {"nadir", "earth", "earthshine"}:
        cause = f"GOME's spectra are of --kind nadir, not '{min(others)}'"
        raise UsageError(f"{product.source.label}: {cause}\n`nadc convert` gives all that the product holds.")
