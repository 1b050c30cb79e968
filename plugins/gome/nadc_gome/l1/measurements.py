"""The measurement records of the ground pixels, the Sun and the Moon, to which the spectra belong.

Earthshine, Sun and Moon are the three light sources. The code calls them `light`, because `light` is the file.
"""

from collections.abc import Callable

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_core.schema import decode, dtype_of
from nadc_gome.container import GomeFile
from nadc_specs.gome import instrument, l1

EARTHSHINE = "earthshine"
MEASUREMENT_TABLES = {EARTHSHINE: "pcd", "sun": "scr", "moon": "mcr"}
"""The table with the measurements of each light source."""
ENTRY_WORDS = {
    "sc_entry": 1,
    "is_entry": 1,
    "s2_entry": 1,
    "pe_entry": l1.CHANNELS,
    "pmd_entry": instrument.PMD_SAMPLES * instrument.WORDS_PER_PMD_SAMPLE,
}
"""How many words of the instrument header each entry of the SPH points at."""
_CACHED_FIELDS = ("ind_spc", "ind_leak", "ind_spb")
_CACHED_WORDS = ("sc_entry", "is_entry", "s2_entry", "pe_entry")


class MeasurementRecords:
    """The measurement records of one light source. Only their times, indices and status words stay in memory."""

    def __init__(self, file: GomeFile, light: str) -> None:
        self.table, self._file = MEASUREMENT_TABLES[light], file
        self._schema = file.schema(self.table)
        self.group, self._dtype = file.group(self.table, self._schema), dtype_of(self._schema)
        self.end_name = "glr_datetime" if light == EARTHSHINE else "datetime"
        self._cached = self.each_block(self._values_to_cache)
        self.end = self[self.end_name]
        self.is_usable = np.ones(self.group.rows, bool)

    def __getitem__(self, name: str) -> Array:
        """Return a field of all records, or the `words` of all records for an entry of the SPH."""
        return self._cached[name] if name in self._cached else self.group[name]

    def fields(self, indices: Array) -> Block:
        """Read all fields of these records. They should lie close together, as all between them is read too."""
        return decode(self._schema, self._stored(indices))

    def words(self, entry: str, indices: Array) -> Array:
        """Read the words of the instrument header to which an entry of the SPH points, as (record, word)."""
        return self._words(self._stored(indices), entry)

    def each_block(self, compute: Callable[[Array], dict[str, Array]]) -> dict[str, Array]:
        """Call `compute` with the record indices of each block, and join the arrays that it returns."""
        parts = [compute(np.arange(rows.start, rows.stop)) for rows in self._file.spans(self.table)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def reject(self, bad: Array, cause: str) -> None:
        """Mark the records where `bad` is true as unusable, and note a fault for each."""
        self._file.faults += [self._file.fault(self.table, row, cause) for row in np.flatnonzero(bad)]
        self.is_usable &= ~bad

    def _stored(self, indices: Array) -> Array:
        first, stop = (int(indices.min()), int(indices.max()) + 1) if len(indices) else (0, 0)
        # Whole records are copied far quicker as plain bytes than field by field.
        records = np.frombuffer(self._file.read(self.table, first, stop), f"V{self._dtype.itemsize}")
        return records[indices - first].view(self._dtype)

    def _words(self, stored: Array, entry: str) -> Array:
        first = self._file.header("sph", entry)
        words = stored["ihr_sdp"][:, None].view(">u2")
        return words[:, first : first + ENTRY_WORDS[entry]].astype(np.uint16)

    def _values_to_cache(self, indices: Array) -> dict[str, Array]:
        stored = self._stored(indices)
        fields = decode(self._schema, stored)
        cached = {name: fields[name].data for name in (self.end_name, *_CACHED_FIELDS)}
        return cached | {entry: self._words(stored, entry) for entry in _CACHED_WORDS}
