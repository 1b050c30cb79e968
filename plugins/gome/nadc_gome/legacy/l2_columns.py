"""Gathers the values of level 2 for both the HDF5 file and the ASCII dump of gome_lv2."""

import numpy as np

from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Product
from nadc_gome import ground_pixels
from nadc_gome.l2.file import GomeLevel2File
from nadc_gome.legacy.common import header, period, references, stored_results, time_columns
from nadc_specs.gome.common import GROUND_PIXEL_S
from nadc_specs.gome.l2 import NONE

_NAME_LETTERS = 5
_FIT_STATISTICS = ("rms", "chi_squared", "goodness", "iterations")


def results(product: Product) -> Columns:
    """Return the selected records that hold a measurement. A missing value is -1, as it is stored."""
    stored = stored_results(product, measured_only=True)
    if not stored.rows:
        return stored
    added = dict(zip(_FIT_STATISTICS, np.moveaxis(stored["irr_doas_stats"], -1, 0), strict=True))
    if product.native_as(GomeLevel2File).version == 1:
        # The original takes the first three values for the means, where CODA has a mean and a spread in turn.
        added["pmd_mean"], added["pmd_spread"] = np.split(stored["irr_stats_pix_contrast"].reshape(-1, 6), 2, axis=1)
        added["colour"] = stored["irr_stats_pix_colour"].reshape(stored.rows, -1)
    else:
        may_lack = (name for name in stored if name.startswith(("irr_amf_ground", "irr_amf_cld", "irr_rocinn")))
        added |= {name: np.where(np.isnan(stored[name]), NONE, stored[name]) for name in may_lack}
    return stored | added | time_columns(stored["glr_datetime"]) | {"count": np.arange(1, stored.rows + 1)}


def specific_header(product: Product, selected: Columns) -> Columns:
    """Return the specific header as one row. Its period is that of the `selected` records, if there are any."""
    file = product.native_as(GomeLevel2File)
    stored, pairs = header(file, "sph"), file.header("sph", "mol_pair")
    start, stop = product.start, product.stop
    if selected.rows:
        start, stop = selected["glr_datetime"][0] - ground_pixels.duration(GROUND_PIXEL_S), selected["glr_datetime"][-1]
    names = [pair[1:].ljust(_NAME_LETTERS) for pair in pairs]
    limits = stored["win_pair"].ravel()
    parts = {
        "reference": references(file, 0, 1)[0],
        "names": np.array(names, str),
        "joined_names": "".join(names),
        "windows": np.array([int(pair[0]) if pair[:1].isdecimal() else 0 for pair in pairs], int),
        "first_limits": limits[: len(limits) // 2],
    }
    return stored | period(start, stop) | Columns.single(parts)
