"""The states of a level 1c product: matching records to them and reading those."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Variable, standard_variables
from nadc_core.schema import dtype_of
from nadc_scia.l1 import variables
from nadc_scia.l1.geolocation import HORIZON_DEG
from nadc_scia.l1.states import PMD_TICKS, TICK, Cluster, State, attached_states
from nadc_scia.l1.tables import Level1Tables
from nadc_scia.l1.variables import NAMED_GEO, SPECTRUM, record_type
from nadc_specs.envisat import MJD
from nadc_specs.scia import l1
from nadc_specs.scia import l1_measurements as layouts
from nadc_specs.scia.l0 import CHANNEL_PIXELS
from nadc_specs.scia.l1_tables import KINDS, PMDS

LIMB_PAUSE_TICKS = 3
# The largest reflectance is that of the Sun's own disc, pi over its solid angle: 5e4. The smallest radiances are the
# noise of dark states, some 1e7 photons/s/cm2/nm/sr or more.
REFLECTANCE_LIMIT = 5e5
RECORDS_TESTED = 9
_SCHEMAS = l1.level_1c_measurements()
_STARTS = {
    "": (dtype_of(layouts.CLUSTER_START), ("num_obs", "num_pixels")),
    "pmd": (dtype_of(layouts.PMD_START), ("num_pmd", "num_geo")),
    "frac_pol": (dtype_of(layouts.POLARISATION_START), ("total_num_frac_pol", "num_geo")),
}
_ERRORS = {
    "long_name": "error of the signal, as stored",
    "comment": "From nadc and nadc_tools it is relative, but in binary units where the signal was 0.1 of those or "
    "less. The format defines it as absolute. It is 0 if it was not computed.",
}
_REFLECTANCE = variables.REFLECTANCE | {
    "comment": "Level 1c has no flag for reflectances. The values' size shows them."
}
_WAVELENGTH_ERRORS = {"long_name": "error of the wavelength", "units": "nm"}


class StoredRecord(NamedTuple):
    """Where a record of level 1c lies, and its type. `start` has the fields before its arrays."""

    dataset: str
    number: int
    offset: int
    start: Any
    dtype: Any


class State1c(State):
    """A state of level 1c.

    `clusters` are those that have a record. `stored` has the records by cluster id, and under "pmd" and "frac_pol".
    """

    def __init__(self, file: Level1Tables, index: int, entry: Any) -> None:
        super().__init__(file, index, entry)
        self.stored: dict[int | str, StoredRecord] = {}
        self.has_wavelengths = self.has_reflectances = False

    def field(self, key: int | str, name: str) -> Array:
        """Read one field of the record `stored[key]`."""
        record = self.stored[key]
        dtype, offset = record.dtype.fields[name][:2]
        return np.frombuffer(self.file.source.read(record.offset + offset, dtype.itemsize), dtype)[0]

    def is_radiance(self, cluster: Cluster) -> bool:
        """Return whether step 7 was applied. The flag is the same for reflectances."""
        return self.stored[cluster.id].start["rad_units_flag"] == layouts.TRUE

    def record_times(self) -> Array:
        """Count on from the start of the state, the only time in level 1c. Its length shows any limb pauses."""
        spare = int(self.entry["dur_scan_phase"]) - self.records * self.ticks
        has_pauses = self.kind == "limb" and spare in (LIMB_PAUSE_TICKS * n for n in (self.records - 1, self.records))
        period_ticks = self.ticks + LIMB_PAUSE_TICKS if has_pauses else self.ticks
        return self.start + (np.arange(self.records) * period_ticks * TICK).astype("m8[us]")

    def quality(self, cluster: Cluster | None = None) -> Array:
        record = self.stored[cluster.id] if cluster else next(iter(self.stored.values()))
        return np.full(self.records, record.start["quality_flag"])

    def observations(self, cluster: Cluster, is_shared: bool) -> Block:
        shape = (self.records * cluster.readouts, cluster.length)

        def values(name: str) -> Array:
            self._check_pixels(cluster)
            return np.broadcast_to(self.field(cluster.id, name).astype(np.float32), shape)

        calibrated = _REFLECTANCE if self.has_reflectances else variables.RADIANCE
        signal = calibrated if self.is_radiance(cluster) else variables.SIGNAL
        block = variables.timing(self, cluster.readouts, cluster.ticks, cluster)
        block |= variables.located(self.kind, partial(self.field, cluster.id, "geo"))
        block |= variables.exposure(self, cluster)
        block["signal"] = Variable(partial(values, "observations"), SPECTRUM, signal)
        block["observation_errors"] = Variable(partial(values, "observation_errors"), SPECTRUM, _ERRORS)
        if self.has_wavelengths:
            block |= standard_variables(SPECTRUM, wavelength=partial(values, "pixel_wavelength"))
            errors = partial(values, "pixel_wavelength_error")
            block["pixel_wavelength_error"] = Variable(errors, SPECTRUM, _WAVELENGTH_ERRORS)
        return block

    def _check_pixels(self, cluster: Cluster) -> None:
        if (self.field(cluster.id, "pixel_ids") % CHANNEL_PIXELS - cluster.start != np.arange(cluster.length)).any():
            dataset, number, offset, *_ = self.stored[cluster.id]
            cause = f"pixel_ids are not those that STATES gives for cluster {cluster.id}"
            raise ProductError(self.file.source.label, cause, dataset=dataset, record=number, offset=offset)

    def stored_geolocation(self) -> Array:
        different = {(geo := self.field(key, "geo")).tobytes(): geo for key in self.stored}
        return np.concatenate(list(different.values()))

    def pmd(self) -> Array:
        return self.field("pmd", "int_pmd").reshape(-1, PMDS)

    def pmd_geolocation(self) -> Array:
        geo = self.field("pmd", "geo")
        return geo if len(geo) == self.records * self.pmd_samples else self.resampled(geo, self.pmd_samples, PMD_TICKS)

    def _rows_of(self, readouts: int, ticks: int | None) -> Array:
        """Return the indices of the polarisation values for some integrations. They are stored by integration time."""
        interval_index, rows = self.polarisation_rows(readouts, ticks)
        first = self.records * sum(self.readouts[:interval_index])
        return (first + np.arange(self.records)[:, None] * self.readouts[interval_index] + rows).ravel()

    def polarisation(self, readouts: int, ticks: int | None = None) -> Array:
        return self.field("frac_pol", "frac_pol")[self._rows_of(readouts, ticks)]

    def _polarisation_geolocation(self, readouts: int, ticks: int) -> Array:
        geo = self.field("frac_pol", "geo")
        if len(geo) == self.records * sum(self.readouts):
            return geo[self._rows_of(readouts, ticks)]
        return self.resampled(geo, readouts, ticks)

    def polarisation_location(self, readouts: int, ticks: int) -> Block:
        location = variables.located(self.kind, partial(self._polarisation_geolocation, readouts, ticks))
        return variables.timing(self, readouts, ticks) | location

    def shortest_readouts(self) -> Callable[[], Block] | None:
        """Return a loader of the level 1b geolocations, which ESA's SciaL1c keeps in its PMD records, or else None."""
        if "pmd" not in self.stored or self.stored["pmd"].start["num_geo"] != self.entry["num_rep_geo"]:
            return None
        stored = partial(self.field, "pmd", "geo")
        shortest = self.readouts[-1], self.intervals[-1]
        return lambda: variables.timing(self, *shortest) | variables.decoded(NAMED_GEO[self.kind], stored)


def find_states(file: Level1Tables) -> list[State1c]:
    """Return the states that have records. Records are matched by time, since STATES may list other states too."""
    table, causes = file.stored("states"), attached_states(file)
    states = [State1c(file, index, table[index]) for index, cause in causes.items() if not cause]
    starts = MJD.decode(table["dsr_time"]).tolist()
    unusable = {(KINDS[int(table["mds_type"][index])], starts[index]): index for index in causes if causes[index]}
    by_time = {(state.kind, state.start.item()): state for state in states}
    for name in (name for name in _SCHEMAS if name in file.descriptors):
        kind, _, content = name.partition("_")
        start_type, counts = _STARTS[content]
        for number, (offset, size) in enumerate(zip(*(array.tolist() for array in file.places(name)), strict=True)):
            data = file.source.read(offset, min(size, start_type.itemsize)).ljust(start_type.itemsize, b"\0")
            start = np.frombuffer(data, start_type)[0]
            owner = kind, MJD.decode(np.asarray(start["dsr_time"])).item()
            if not (state := by_time.get(owner)) and owner in unusable:
                file.passed_over[unusable[owner]] = causes[unusable[owner]]
                continue
            key = content or int(start["clus_id"])
            cause = _mismatch(state, key, start)
            if state and not cause:
                dtype = record_type(_SCHEMAS[name], **{count: int(start[count]) for count in counts})
                if dtype.itemsize == size:
                    state.stored[key] = StoredRecord(name, number, offset, start, dtype)
                    continue
                cause = f"the record has {size} bytes, but its fields need {dtype.itemsize}"
            file.fault(cause, name, number, offset)
    states = [state for state in states if state.stored]
    for state in states:
        state.clusters = [cluster for cluster in state.clusters if cluster.id in state.stored]
        state.has_pmd, state.has_polarisation = "pmd" in state.stored, "frac_pol" in state.stored
    # Where step 5 was left out, the wavelengths are zeros.
    if (file.stored("cal_options")["spectral_cal_flag"] == layouts.TRUE).any() or any(
        state.field(state.clusters[0].id, "pixel_wavelength").any() for state in states if state.clusters
    ):
        for state in states:
            state.has_wavelengths = True
    if _holds_reflectances(states):
        for state in states:
            state.has_reflectances = True
    return states


def _holds_reflectances(states: list[State1c]) -> bool:
    """Return whether step 8 was applied, which no flag says. Records from all over the file vote by their size."""
    records = [(state, cluster) for state in states for cluster in state.clusters if state.is_radiance(cluster)]
    stride, votes = max(len(records) // RECORDS_TESTED, 1), list[bool]()
    for state, cluster in (record for first in range(stride) for record in records[first::stride]):
        values = state.field(cluster.id, "observations")
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            votes.append(bool(np.mean(sizes < REFLECTANCE_LIMIT) > 0.5))
        if len(votes) == RECORDS_TESTED:
            break
    if votes:
        return 2 * sum(votes) > len(votes)
    # Reflectances leave no number where the Sun is down. Radiances do so only if each pixel is masked.
    return bool(records) and all(
        state.kind == "nadir" and (state.field(cluster.id, "geo")["sol_zen_ang"][:, 1] >= HORIZON_DEG).all()
        for state, cluster in records
    )


def _mismatch(state: State1c | None, key: int | str, start: Any) -> str:
    """Return why a record with this start does not fit its state, or "" if it does."""
    if state is None:
        return "no sound state of this type starts at the record's time"
    if key in state.stored:
        return f"state {state.index} has such a record already"
    geolocations, values = state.entry["num_rep_geo"], state.entry["num_pmd" if key == "pmd" else "num_pol"]
    if key == "pmd":
        allowed = {"num_pmd": [PMDS * int(values)], "num_geo": [values, geolocations]}
    elif key == "frac_pol":
        allowed = {"total_num_frac_pol": [values], "num_geo": [values, geolocations]}
    elif cluster := next((cluster for cluster in state.clusters if cluster.id == key), None):
        allowed = {"num_obs": [state.records * cluster.readouts], "num_pixels": [cluster.length]}
    else:
        return f"state {state.index} has no cluster {key}"
    for name, counts in allowed.items():
        if int(start[name]) not in map(int, counts):
            return f"{name} is {start[name]}, but state {state.index} has {counts[0]}"
    return ""
