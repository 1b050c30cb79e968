"""The records of the ground pixels, the Sun or the Moon, to which the spectra belong."""

from collections.abc import Callable

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_core.schema import decode, dtype_of
from nadc_gome.container import GomeFile
from nadc_specs.gome import instrument, l1

EARTHSHINE = "earthshine"
MEASUREMENT_TABLES = {EARTHSHINE: "pcd", "sun": "scr", "moon": "mcr"}
"""The table with the measurements of each source of light."""
ENTRY_WORDS = {
    "sc_entry": 1,
    "is_entry": 1,
    "s2_entry": 1,
    "pe_entry": l1.CHANNELS,
    "pmd_entry": instrument.PMD_SAMPLES * instrument.WORDS_PER_PMD_SAMPLE,
}
"""How many words of the instrument header each entry of the SPH points at."""
_HELD_FIELDS = ("ind_spc", "ind_leak", "ind_spb")
_HELD_WORDS = ("sc_entry", "is_entry", "s2_entry", "pe_entry")


class MeasurementRecords:
    """The records of one source of light. Only their times, indices and status words are held."""

    def __init__(self, file: GomeFile, source: str) -> None:
        self.source, self.table, self._file = source, MEASUREMENT_TABLES[source], file
        self._schema = file.schema(self.table)
        self.group, self._dtype = file.group(self.table, self._schema), dtype_of(self._schema)
        self.end_name = "glr_datetime" if source == EARTHSHINE else "datetime"
        self._held = self.each_block(self._to_hold)
        self.end = self[self.end_name]
        self.sound = np.ones(self.group.rows, bool)

    def __getitem__(self, name: str) -> Array:
        """A field of all records, or the (record, word) values of the instrument header for an entry of the SPH."""
        return self._held[name] if name in self._held else self.group[name]

    def fields(self, numbers: Array) -> Block:
        """All fields of these records, which should lie close together."""
        return decode(self._schema, self._stored(numbers))

    def words(self, entry: str, numbers: Array) -> Array:
        """The (record, word) values of the instrument header to which an entry of the SPH points."""
        return self._words(self._stored(numbers), entry)

    def each_block(self, compute: Callable[[Array], dict[str, Array]]) -> dict[str, Array]:
        """Arrays for all records, from what `compute` gives for the numbers of each block of them."""
        parts = [compute(np.arange(rows.start, rows.stop)) for rows in self._file.spans(self.table)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def reject(self, bad: Array, cause: str) -> None:
        self._file.faults += [self._file.fault(self.table, row, cause) for row in np.flatnonzero(bad)]
        self.sound &= ~bad

    def _stored(self, numbers: Array) -> Array:
        first, stop = (int(numbers.min()), int(numbers.max()) + 1) if len(numbers) else (0, 0)
        # Whole records are copied far quicker as plain bytes than field by field.
        records = np.frombuffer(self._file.read(self.table, first, stop), f"V{self._dtype.itemsize}")
        return records[numbers - first].view(self._dtype)

    def _words(self, stored: Array, entry: str) -> Array:
        first = self._file.header("sph", entry)
        words = stored["ihr_sdp"][:, None].view(">u2")
        return words[:, first : first + ENTRY_WORDS[entry]].astype(np.uint16)

    def _to_hold(self, numbers: Array) -> dict[str, Array]:
        stored = self._stored(numbers)
        fields = decode(self._schema, stored)
        held = {name: fields[name].data for name in (self.end_name, *_HELD_FIELDS)}
        return held | {entry: self._words(stored, entry) for entry in _HELD_WORDS}
