"""A level 2 file: its format, and how to tell its records from damage."""

import numpy as np
from construct import Construct

from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import dtype_of
from nadc_gome.damage import ALIGNED, SHIFTED, UNSURE, CheckedFile, in_mission
from nadc_specs.gome import l2
from nadc_specs.gome.common import EPOCH, SUBSETS

# `alignment` needs the first three fields of a record: the pixel number, the subset counter and the time.
_CHECKED_BYTES = 16
# So many final bytes may be zero by chance: a flag, a number, and the last bytes of the number before it.
_CHANCE_ZERO_BYTES = 9


class GomeLevel2File(CheckedFile):
    """A level 2 product. Its `version` is 1 or 2, or 0 for a format that is not known."""

    def __init__(self, source: Source) -> None:
        super().__init__(source, l2.FSR, l2.TABLES, l2.SPH)
        self.version = l2.VERSIONS.get(self.header("sph", "format_version").partition(".")[0], 0)
        self.check_end({"ddr": _CHECKED_BYTES}, self._longest_zero_bytes())

    def schema(self, name: str) -> Construct | None:
        if name == "ddr" and self.version:
            return l2.ddr(self.version, self.header("sph", "n_win"), self.header("sph", "n_mol"))
        return super().schema(name)

    def alignment(self, name: str, block: Block, rows: slice) -> Array:
        number, subset = block["glr_pix_nr"].data, block["glr_subset_counter"].data
        end = block["glr_datetime"].data
        fits = (number >= 0) & (number < 1 << 16) & (subset >= 0) & (subset < len(SUBSETS))
        is_blank = fits & (number == 0) & (in_mission(end) | (end == EPOCH))
        return np.select([is_blank, fits & in_mission(end)], [UNSURE, ALIGNED], SHIFTED)

    def _longest_zero_bytes(self) -> int:
        """Return the most zeros that an undamaged file can end in.

        The last record must have its surface pressure, unless the first record has none either. In format 1 it may also
        end in only a few more zeros than the other records do.
        """
        if not self.has_known_layout("ddr") or not self.extents["ddr"].whole:
            return 0
        length, dtype, offset = self.extents["ddr"].length, dtype_of(self.schema("ddr")), 0
        for key in ("irr", "icfa", "surf_press") if self.version == 1 else ("irr", "surface_pressure"):
            offset += dict(dtype.fields or ())[key][1]
            dtype = dtype[key]
        if not any(self.read("ddr", 0, 1)[offset : offset + dtype.itemsize]):
            return length - _CHECKED_BYTES
        # In format 1 the statistics of the scene follow the pressure, and in format 2 little but spare bytes.
        unexplained_zeros = self.source.size - self.source.start_of_final_zeros() - _CHANCE_ZERO_BYTES
        if self.version == 1 and 0 < unexplained_zeros < length:
            records = (self.read("ddr", row, row + 1) for row in range(self.extents["ddr"].whole - 1))
            if all(any(record[-unexplained_zeros:]) for record in records):
                return _CHANCE_ZERO_BYTES
        return length - offset - 1
