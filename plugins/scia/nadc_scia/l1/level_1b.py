"""The states of a level 1b product: finding their records and reading them."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import accumulate
from typing import Any

import numpy as np
from construct import Construct

from nadc_core.plugin import Array, Block, SharedWork, Variable, index_attrs
from nadc_core.schema import decode, dtype_of, variables_of
from nadc_scia.l1 import geolocation, variables
from nadc_scia.l1.states import PMD_TICKS, Cluster, State, attached_states
from nadc_scia.l1.tables import Level1Tables
from nadc_scia.l1.variables import ROW, SPECTRUM, record_type
from nadc_specs.containers.envisat.walking import is_wiped
from nadc_specs.envisat import MJD
from nadc_specs.scia import l1_measurements as layouts
from nadc_specs.scia.l1_tables import KINDS, MAX_CLUSTERS

NO_CLUSTER = 255
CACHED_FRONTS = 8
# Enough for an orbit's states of one type: reading one cluster after the other needs them all again for each.
CACHED_INTEGRATIONS = 128
SAMPLE_TYPES = {wide: dtype_of(schema) for wide, schema in layouts.SAMPLE.items()}
_SAMPLE_ATTRS = variables_of(layouts.SAMPLE[False])
_SCALE = {"long_name": "scale of the stray light"}
_RECORD_INDEX = index_attrs("place of the measurement record in its data set, from 0")
_START_TYPE = dtype_of(layouts.RECORD_START)


class SampleVariable(Variable):
    """A field of a cluster's samples. The calibration is quicker if it takes the `samples` themselves."""

    __slots__ = ("name", "samples")

    def __init__(self, samples: Callable[[], Array], name: str) -> None:
        super().__init__(partial(_values, samples, name), SPECTRUM, _SAMPLE_ATTRS[name])
        self.name, self.samples = name, samples


def _values(samples: Callable[[], Array], name: str) -> Array:
    values = sample_field(samples(), name)
    # float32 holds every 24-bit count exactly.
    return values.astype(np.float32 if name == "signal" else values.dtype).reshape(-1, values.shape[-1])


def sample_field(samples: Array, name: str) -> Array:
    """Return a field of stored samples, as integers."""
    if name != "signal" or samples.dtype == SAMPLE_TYPES[False]:
        return samples[name]
    # The three bytes are read as one word with the byte before them, which is three times as quick as joining them.
    return samples.getfield(np.dtype(">u4"), 0) & 0xFFFFFF


class _Caches:
    """What the states of one file have read or derived last."""

    def __init__(self) -> None:
        self.fronts = lru_cache(CACHED_FRONTS)(State1b.read_fronts)
        self.record_times = lru_cache(CACHED_FRONTS)(State1b.decode_record_times)
        self.integrations = lru_cache(CACHED_INTEGRATIONS)(State1b.integrations)


class State1b(State):
    """A state of level 1b.

    `offset` is that of its first record in the file, and `first_record` is that record's index in the data set. A
    record is a "front", with the flags, geolocations, PMD and polarisation values, and then the samples of each
    cluster. `edges` has the offsets in the record at which the clusters begin, and then its length.
    """

    def __init__(
        self, file: Level1Tables, index: int, entry: Any, offset: int, first_record: int, caches: _Caches
    ) -> None:
        super().__init__(file, index, entry)
        self.offset, self.first_record, self._caches = offset, first_record, caches
        self.front_schema = self.front_for(len(self.clusters))
        sizes = [c.readouts * c.length * SAMPLE_TYPES[c.is_wide].itemsize for c in self.clusters]
        self.edges = array("q", accumulate(sizes, initial=record_type(self.front_schema).itemsize))
        self.record_bytes = self.edges[-1]

    def front_for(self, clusters: int) -> Construct:
        """Return the schema of a record's front, if the state had this number of clusters."""
        return layouts.record_front(self.kind, self.readouts[-1], clusters, self.pmd_samples, sum(self.readouts))

    def schema(self) -> Construct:
        return layouts.level_1b_record(self.front_schema, [(c.readouts, c.length, c.is_wide) for c in self.clusters])

    def read(self, start: int, stop: int) -> Array:
        """Read this range of bytes from each record, as (record, byte)."""
        source, size = self.file.source, self.record_bytes
        if stop - start == size:
            data = source.read(self.offset, self.records * size)
        else:
            data = b"".join([source.read(self.offset + n * size + start, stop - start) for n in range(self.records)])
        return np.frombuffer(data, np.uint8).reshape(self.records, -1)

    def read_fronts(self) -> Array:
        return self.read(0, self.edges[0]).view(record_type(self.front_schema))[:, 0]

    @property
    def fronts(self) -> Array:
        """What each record holds before its clusters."""
        return self._caches.fronts(self)

    def samples(self, clusters: list[Cluster]) -> list[Array]:
        """Read the stored samples of some clusters, each as (record, read-out, pixel)."""
        spans = [(self.edges[cluster.slot], self.edges[cluster.slot + 1]) for cluster in clusters]
        if 2 * sum(stop - start for start, stop in spans) > self.record_bytes:
            whole = self.read(0, self.record_bytes)
            parts = [whole[:, start:stop] for start, stop in spans]
        else:
            parts = [self.read(*span) for span in spans]
        return [
            part.view(SAMPLE_TYPES[cluster.is_wide]).reshape(self.records, cluster.readouts, cluster.length)
            for part, cluster in zip(parts, clusters, strict=True)
        ]

    def decode_record_times(self) -> Array:
        return MJD.decode(self.fronts["dsr_time"])

    def record_times(self) -> Array:
        return self._caches.record_times(self)

    def quality(self, cluster: Cluster | None = None) -> Array:
        return self.fronts["quality_flag"]

    def _geolocation(self, readouts: int, ticks: int, correct: bool) -> Array:
        geo = self.fronts["geo"].ravel()
        return self.resampled(geolocation.correct_line_of_sight(geo) if correct else geo, readouts, ticks)

    def integrations(self, readouts: int, ticks: int, correct_los: bool) -> Block:
        """Return the variables of time and location, which all measurements of one integration time share."""
        geo = partial(self._geolocation, readouts, ticks, correct_los)
        return variables.timing(self, readouts, ticks) | variables.located(self.kind, geo)

    def observations(self, cluster: Cluster, is_shared: bool) -> Block:
        samples = _reading.join(self if is_shared else object(), (self, cluster))

        def scale() -> Array:
            return np.repeat(self.fronts["scale_factor"][:, cluster.channel - 1], cluster.readouts)

        correct_los = self.file.correct_los and self.kind == "nadir"
        return {
            **self._caches.integrations(self, cluster.readouts, cluster.ticks, correct_los),
            **variables.exposure(self, cluster),
            **{name: SampleVariable(samples, name) for name in ("signal", "mem_eff_cor", "straylight")},
            "scale_factor": Variable(scale, ROW, _SCALE),
        }

    def stored_geolocation(self) -> Array:
        return self.fronts["geo"].ravel()

    def pmd(self) -> Array:
        return self.fronts["int_pmd"].reshape(self.records * self.pmd_samples, -1)

    def pmd_geolocation(self) -> Array:
        return self.resampled(self.fronts["geo"], self.pmd_samples, PMD_TICKS)

    def polarisation(self, readouts: int, ticks: int | None = None) -> Array:
        interval_index, rows = self.polarisation_rows(readouts, ticks)
        return self.fronts["frac_pol"].take(sum(self.readouts[:interval_index]) + rows, axis=1).ravel()

    def polarisation_location(self, readouts: int, ticks: int) -> Block:
        return self._caches.integrations(self, readouts, ticks, False)

    def shortest_readouts(self) -> Callable[[], Block]:
        return self._readout_block

    def _readout_block(self) -> Block:
        per_record = self.readouts[-1]

        def by_readout(stored: Variable) -> Array:
            data = stored.data
            if "slot" in stored.dims:
                padding = [(0, 0), (0, MAX_CLUSTERS - data.shape[1]), (0, 0)]
                data = np.pad(data, padding, constant_values=NO_CLUSTER).transpose(0, 2, 1)
            return (
                data.reshape(-1, *data.shape[2:]) if "readout" in stored.dims else np.repeat(data, per_record, axis=0)
            )

        block = variables.timing(self, per_record, self.intervals[-1])
        for name, stored in variables.decoded(self.front_schema, lambda: self.fronts).items():
            if not name.startswith(("int_pmd", "frac_pol")):
                dims = tuple(dim for dim in stored.dims if dim != "readout")
                attrs = {**stored.attrs, "fill_value": NO_CLUSTER} if "slot" in dims else stored.attrs
                block[name] = Variable(partial(by_readout, stored), dims, attrs, number=stored.number)
        numbers = np.arange(self.first_record, self.first_record + self.records, dtype=np.int32)
        return block | {"record_index": Variable(partial(np.repeat, numbers, per_record), ROW, _RECORD_INDEX)}


def _read_together(members: list[tuple[State1b, Cluster]]) -> list[Array]:
    return members[0][0].samples([cluster for _, cluster in members])


_reading = SharedWork(_read_together)


def find_states(file: Level1Tables) -> Iterator[State1b]:
    """Yield the states whose records are where STATES says. A state that is cut short keeps its whole records."""
    table, causes, caches = file.stored("states"), attached_states(file), _Caches()
    for number, kind in KINDS.items():
        descriptor = file.descriptors.get(kind)
        offset, end = (descriptor.offset, descriptor.offset + descriptor.size) if descriptor else (0, 0)
        record = 0
        for index in np.flatnonzero((table["attach_flag"] == 0) & (table["mds_type"] == number)).tolist():
            entry = table[index]
            state = None if causes[index] else State1b(file, index, entry, offset, record, caches)
            if state is None or state.record_bytes != entry["len_dsr"]:
                cause = causes[index]
                if state:
                    cause = f"len_dsr is {entry['len_dsr']}, but the state's fields need {state.record_bytes} bytes"
                _pass_over(file, index, cause, offset, end)
            else:
                state.records = _sound_records(state, end)
                if state.records:
                    yield state
            offset += int(entry["num_dsr"]) * int(entry["len_dsr"])
            record += int(entry["num_dsr"])
        if descriptor and (offset, record) != (end, descriptor.records):
            stated = f"{descriptor.records} in {descriptor.size} bytes"
            cause = f"the states own {record} records in {offset - descriptor.offset} bytes, but there are {stated}"
            file.fault(cause, kind, None, descriptor.offset)


def _record_starts(file: Level1Tables, offset: int, records: int, size: int, end: int) -> Block:
    """Read the time and the length of those of a state's records that lie before `end` and within the file."""
    available = (min(end, file.end) - offset) // size if size >= _START_TYPE.itemsize else 0
    whole = max(min(records, available), 0)
    starts = b"".join([file.source.read(offset + n * size, _START_TYPE.itemsize) for n in range(whole)])
    return decode(layouts.RECORD_START, starts)


def _pass_over(file: Level1Tables, index: int, cause: str, offset: int, end: int) -> None:
    """Note a state that cannot be decoded. It is a fault of the file only if its records lack the stated length."""
    entry = file.stored("states")[index]
    records, size = int(entry["num_dsr"]), int(entry["len_dsr"])
    if np.count_nonzero(_record_starts(file, offset, records, size, end)["dsr_length"].data == size) == records:
        file.passed_over[index] = cause
    else:
        file.state_fault(index, cause)


def _sound_records(state: State1b, end: int) -> int:
    """Count a state's records up to the first damaged or missing one, and note the fault."""
    file, size = state.file, state.record_bytes
    starts = _record_starts(file, state.offset, state.records, size, end)
    lengths, whole = starts["dsr_length"].data, len(starts["dsr_length"].data)
    if np.isnat(starts["dsr_time"].data[lengths == size]).any():
        file.doubtful[state.index] = "a record's time is impossible"
    if len(bad := np.flatnonzero(lengths != size)):
        whole = int(bad[0])
        cause = f"the record's length is {lengths[whole]} bytes, but its state has {size}"
        file.fault(cause, state.kind, state.first_record + whole, state.offset + whole * size)
    elif whole < state.records and end <= file.end:
        file.state_fault(state.index, f"{state.kind} has only {whole} of the state's {state.records} records")
    if whole and is_wiped(file.source, state.offset + whole * size, min(end, file.end)):
        return whole - 1  # the wiped bytes may begin inside the last record
    return whole
