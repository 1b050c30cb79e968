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
# A flag, a number, and the last bytes of another.
_CHANCE_ZERO_BYTES = 9


class GomeLevel2File(CheckedFile):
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
        """A sound file may end in a few more zeros than its other records, but has its last surface pressure."""
        if not self.has_known_layout("ddr") or not self.extents["ddr"].whole:
            return 0
        length, dtype, offset = self.extents["ddr"].length, dtype_of(self.schema("ddr")), 0
        for key in ("irr", "icfa", "surf_press") if self.version == 1 else ("irr", "surface_pressure"):
            offset += dict(dtype.fields or ())[key][1]
            dtype = dtype[key]
        if not any(self.read("ddr", 0, 1)[offset : offset + dtype.itemsize]):
            return length - _TELLING_BYTES
        # In format 1 the statistics of the scene follow the pressure, and in format 2 little but spare bytes.
        usual = self.source.size - self.source.start_of_final_zeros() - _CHANCE_ZERO_BYTES
        if self.version == 1 and 0 < usual < length:
            records = (self.read("ddr", row, row + 1) for row in range(self.extents["ddr"].whole - 1))
            if all(any(record[-usual:]) for record in records):
                return _CHANCE_ZERO_BYTES
        return length - offset - 1
