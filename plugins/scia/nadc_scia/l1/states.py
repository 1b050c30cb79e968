"""A state as the table STATES describes it, and what the two levels can tell about it."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_scia.l1.tables import Level1Tables
from nadc_specs.envisat import MJD
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS
from nadc_specs.scia.l1_tables import KINDS, MAX_CLUSTERS

TICK = np.timedelta64(62_500_000, "ns")
TICKS_PER_S = 16
PMD_SAMPLES_PER_TICK = 2
_KEYS_PER_KIND = 1 << 32


class Cluster(NamedTuple):
    """`slot` is its place in the state's table. The other fields are those of that table, in its order."""

    slot: int
    id: int
    channel: int
    start: int
    length: int
    pet_s: float
    ticks: int
    coadding: int
    readouts: int
    data_type: int

    @property
    def first_pixel(self) -> int:
        return (self.channel - 1) * CHANNEL_PIXELS + self.start

    @property
    def pixels(self) -> slice:
        """Its place among the 8192 detector pixels."""
        return slice(self.first_pixel, self.first_pixel + self.length)

    @property
    def is_wide(self) -> bool:
        """Whether its samples have the layout for co-added signals."""
        return self.data_type % 2 == 0


def clusters_of(entry: Any) -> list[Cluster]:
    table = entry["clus_config"][: entry["num_clus"]]
    return list(_clusters(table.tobytes(), table.dtype))


@lru_cache(maxsize=256)
def _clusters(table: bytes, dtype: np.dtype[Any]) -> list[Cluster]:
    """States of one id share them, which keeps a long product small in memory."""
    return [Cluster(slot, *row) for slot, row in enumerate(np.frombuffer(table, dtype).tolist())]


class StateRows:
    """Which rows of a group belong to which state, given pieces of rows by their state's index and their length."""

    def __init__(self, indices: Iterable[int], counts: Iterable[int]) -> None:
        # Arrays, since a long product has tens of thousands of these.
        self.indices, self.edges = array("q"), array("q", [0])
        for index, count in zip(indices, counts, strict=True):
            if self.indices and self.indices[-1] == index:
                self.edges[-1] += count
            else:
                self.indices.append(index)
                self.edges.append(self.edges[-1] + count)

    def __iter__(self) -> Iterator[tuple[int, slice]]:
        return zip(self.indices, map(slice, self.edges, self.edges[1:]), strict=True)


class State(ABC):
    """An attached state. `index` is its place in STATES and `entry` its record there.

    `records` counts its level 1b records, each of `ticks` sixteenths of a second. Its integrations
    are told apart by their number of `readouts` in such a record.
    """

    def __init__(self, file: Level1Tables, index: int, entry: Any) -> None:
        self.file, self.index, self.entry = file, index, entry
        self.id, self.category, self.phase = int(entry["state_id"]), int(entry["meas_cat"]), float(entry["orb_phase"])
        self.kind = KINDS[int(entry["mds_type"])]
        # One type after the other, as in the file. Its states share tables, and a writer can then finish its groups.
        self.schedule_key = int(entry["mds_type"]) * _KEYS_PER_KIND + index
        self.start: Any = MJD.decode(np.asarray(entry["dsr_time"]))[()]
        self.clusters = clusters_of(entry)
        self.records = int(entry["num_dsr"])
        times = entry["intg_times"][: entry["num_diff_intg_times"]].tolist()
        self.ticks: int = times[0]
        self.readouts: list[int] = [self.ticks // time for time in times]
        self.has_pmd = self.has_polarisation = self.kind != "monitoring"

    @property
    def pmd_samples(self) -> int:
        """In one record."""
        return PMD_SAMPLES_PER_TICK * self.ticks

    def times(self, readouts: int) -> Array:
        within = (np.arange(readouts) * self.ticks * TICK // readouts).astype("m8[us]")
        return (self.record_times()[:, None] + within).ravel()

    @abstractmethod
    def record_times(self) -> Array: ...

    @abstractmethod
    def quality(self, cluster: Cluster | None = None) -> Array:
        """The quality flag of each record."""

    @abstractmethod
    def observations(self, cluster: Cluster, is_shared: bool) -> Block:
        """The variables of a cluster, lazily. If it `is_shared`, it shares its reading with other clusters."""

    @abstractmethod
    def stored_geolocation(self) -> Array:
        """All that the product has for this state."""

    @abstractmethod
    def pmd(self) -> Array:
        """The signals, as (sample, PMD)."""

    @abstractmethod
    def pmd_geolocation(self) -> Array: ...

    @abstractmethod
    def polarisation(self, readouts: int) -> Array:
        """The stored polarisation records of one integration time."""

    @abstractmethod
    def polarisation_places(self, readouts: int) -> Block:
        """The time and the place of those records, lazily."""

    @abstractmethod
    def shortest_readouts(self) -> Callable[[], Block] | None:
        """What the product stores for each of the shortest integrations, if anything."""


def sound_states(file: Level1Tables) -> list[int]:
    """Return the indices of the attached states whose description holds together. The others are faults."""
    sound = []
    for index, entry in enumerate(file.stored("states")):
        if entry["attach_flag"] == 1:
            continue
        if cause := f"attach_flag is {entry['attach_flag']}" if entry["attach_flag"] else _contradiction(entry):
            file.state_fault(index, cause)
        else:
            sound.append(index)
    return sound


def _contradiction(entry: Any) -> str | None:
    """What is wrong with the STATES record of an attached state."""
    kind, records, different = int(entry["mds_type"]), int(entry["num_dsr"]), int(entry["num_diff_intg_times"])
    if kind not in KINDS:
        return f"mds_type {kind} names no data set"
    if not (records and 0 < entry["num_clus"] <= MAX_CLUSTERS and 0 < different <= MAX_CLUSTERS):
        return f"{records} records, {entry['num_clus']} clusters and {different} integration times make no state"
    times = entry["intg_times"][:different].tolist()
    if not times[-1] or times != sorted(set(times), reverse=True) or any(t % times[-1] or times[0] % t for t in times):
        return f"the integration times {times}, in 1/16 s, do not descend or divide each other"
    counts = {"num_rep_geo": times[0] // times[-1]}
    if KINDS[kind] != "monitoring":
        counts |= {"num_pmd": PMD_SAMPLES_PER_TICK * times[0], "num_pol": sum(times[0] // time for time in times)}
    for name, each in counts.items():
        if entry[name] != records * each:
            return f"{name} is {entry[name]}, but {records} records of these integration times hold {records * each}"
    clusters = clusters_of(entry)
    if len({cluster.id for cluster in clusters}) < len(clusters):
        return "two clusters have one id"
    for cluster in clusters:
        if not (1 <= cluster.channel <= CHANNELS and 0 < cluster.length <= CHANNEL_PIXELS - cluster.start):
            return f"cluster {cluster.id} lies outside the detectors"
        if cluster.ticks not in times or cluster.ticks * cluster.readouts != times[0]:
            return f"cluster {cluster.id} has an integration time or a number of read-outs that does not fit the state"
        if not (1 <= cluster.data_type <= 4 and cluster.coadding and 0 < cluster.pet_s < np.inf):
            return f"cluster {cluster.id} has an impossible data type, co-adding factor or exposure"
    return None
