"""A level 2 file: its format, and what a record that is in its place looks like."""

import numpy as np
from construct import Construct

from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import dtype_of
from nadc_gome.damage import IN_PLACE, SHIFTED, UNSURE, CheckedFile, in_mission
from nadc_specs.gome import l2
from nadc_specs.gome.common import EPOCH, SUBSETS

# The number of the pixel, its place in the scan, and its time.
_TELLING_BYTES = 16


class Level2File(CheckedFile):
    def __init__(self, source: Source) -> None:
        super().__init__(source, l2.FSR, l2.TABLES, l2.SPH)
        self.version = l2.VERSIONS.get(self.header("sph", "format_version").partition(".")[0], 0)
        self.check_end({"ddr": _TELLING_BYTES}, self._longest_zero_bytes())

    def schema(self, name: str) -> Construct | None:
        if name == "ddr" and self.version:
            return l2.ddr(self.version, self.header("sph", "n_win"), self.header("sph", "n_mol"))
        return super().schema(name)

    def verdicts(self, name: str, block: Block, rows: slice) -> Array:
        number, subset = block["glr_pix_nr"].data, block["glr_subset_counter"].data
        end = block["glr_datetime"].data
        fits = (number >= 0) & (number < 1 << 16) & (subset >= 0) & (subset < len(SUBSETS))
        is_blank = fits & (number == 0) & (in_mission(end) | (end == EPOCH))
        return np.select([is_blank, fits & in_mission(end)], [UNSURE, IN_PLACE], SHIFTED)

    def _longest_zero_bytes(self) -> int:
        """Whatever follows the surface pressure may be 0. So may that itself, if it is 0 in the first record too."""
        if not self.has_known_layout("ddr") or not self.extents["ddr"].whole:
            return 0
        dtype, offset = dtype_of(self.schema("ddr")), 0
        for key in ("irr", "icfa", "surf_press") if self.version == 1 else ("irr", "surface_pressure"):
            offset += dict(dtype.fields or ())[key][1]
            dtype = dtype[key]
        has_pressure = any(self.read("ddr", 0, 1)[offset : offset + dtype.itemsize])
        return self.extents["ddr"].length - (offset + 1 if has_pressure else _TELLING_BYTES)
