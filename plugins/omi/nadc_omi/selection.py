"""The processors that keep some bands, wavelengths or rows. They come last, so they change no value."""

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Group, Options, Product
from nadc_omi.l1b.radiances import BandSwaths
from nadc_omi.swath import LINE, ROW
from nadc_specs.omi.l1b import BANDS

_NO_INDICES = np.zeros(0, int)


def choose_spectra(product: Product, options: Options) -> str | None:
    """Apply --band and --wave. Return a note for the history."""
    notes = []
    if options["band"]:
        notes.append(f"bands {', '.join(_choose_bands(product, options['band']))}")
    if options["wave"]:
        _choose_wavelengths(product, *options["wave"])
        notes.append("{:g} to {:g} nm".format(*options["wave"]))
    return "; ".join(notes) or None


def _choose_bands(product: Product, words: tuple[str, ...]) -> list[str]:
    wanted = [word.lower().replace("-", "") for word in words]
    if unknown := set(wanted) - BANDS.keys():
        raise UsageError(f"--band: OMI has {', '.join(BANDS)}, not '{min(unknown)}'")
    bands = {name: swath.band for name, swath in product.native_as(BandSwaths).items()}
    if set(wanted).isdisjoint(bands.values()):
        raise _nothing_selected(product, f"The product has {', '.join(dict.fromkeys(bands.values()))}.")
    product.groups = {name: group for name, group in product.groups.items() if bands.get(name) in (None, *wanted)}
    return wanted


def _choose_wavelengths(product: Product, low_nm: float, high_nm: float) -> None:
    """Keep the columns in which any pixel is within the range, since each pixel has its own wavelengths."""
    swaths, covered, matched = product.native_as(BandSwaths), [], False
    for name in [name for name in product.groups if name in swaths and product[name].rows]:
        group = product[name]
        columns = group["column_index"]
        inside, ends = np.zeros(len(columns), bool), []
        for lines in group.spans():
            wavelength = swaths[name].wavelengths(lines, columns)
            inside |= ((wavelength >= low_nm) & (wavelength <= high_nm)).any(axis=(0, 1))
            ends.append(wavelength[..., [0, -1]].ravel())
        if np.isfinite(end_nm := np.concatenate(ends)).any():
            covered.append(f"{np.nanmin(end_nm):.1f} to {np.nanmax(end_nm):.1f} nm")
        product.groups[name] = _keep(group, inside, "column")
        matched |= bool(inside.any())
    if not matched:
        raise _nothing_selected(product, f"The product covers {' and '.join(covered) or 'no known wavelength'}.")


def choose_rows(product: Product, options: Options) -> str | None:
    """Apply --row. Return a note for the history."""
    if options["row"] is None:
        return None
    swaths = {name: group for name, group in product.groups.items() if group.dimension == LINE and group.rows}
    # A subset keeps the numbers that its rows have in the whole swath.
    numbers = {name: group["nXtrack_idx" if "nXtrack_idx" in group else "row_index"] for name, group in swaths.items()}
    present = np.concatenate([*numbers.values(), _NO_INDICES])
    if len(present) and not np.isin(present, options["row"]).any():
        raise _nothing_selected(product, f"The product has the rows {present.min()} to {present.max()}.")
    for name, group in swaths.items():
        product.groups[name] = _keep(group, np.isin(numbers[name], options["row"]), ROW)
    return f"{len(np.intersect1d(present, options['row']))} rows"


def _keep(group: Group, wanted: Array, dimension: str) -> Group:
    """Keep the wanted indices along a dimension. If none is wanted, the group is left without any line."""
    return group.take(np.flatnonzero(wanted), dimension) if wanted.any() else group.take(_NO_INDICES)


def _nothing_selected(product: Product, advice: str) -> NothingSelected:
    return NothingSelected(f"{product.source.label}: the selection matches nothing\n{advice}")
