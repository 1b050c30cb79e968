"""A state as the table STATES describes it, and what the two levels can tell about it."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_scia.l1 import geolocation
from nadc_scia.l1.tables import Level1Tables
from nadc_specs.envisat import MJD
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS
from nadc_specs.scia.l1_tables import KINDS, MAX_CLUSTERS

TICK = np.timedelta64(62_500_000, "ns")
TICKS_PER_S = 16
PMD_SAMPLES_PER_TICK = 2
PMD_TICKS = 1 / PMD_SAMPLES_PER_TICK
_KEYS_PER_KIND = 1 << 32
# No state is longer than `dur_scan_phase` can say.
LONGEST_STATE_TICKS = 0xFFFF


class Cluster(NamedTuple):
    """A range of pixels that a state reads out together, as the state's cluster table describes it.

    `slot` is its index in that table, whose fields follow in their order. `start` is its first pixel in the channel,
    `ticks` its integration time, and `readouts` the number of its read-outs in one record.
    """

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
        """Its range among the 8192 detector pixels."""
        return slice(self.first_pixel, self.first_pixel + self.length)

    @property
    def is_wide(self) -> bool:
        """Whether its samples have the layout for co-added signals."""
        return self.data_type % 2 == 0


def clusters_of(entry: Any) -> list[Cluster]:
    """Return the clusters of a record of STATES."""
    table = entry["clus_config"][: entry["num_clus"]]
    return list(_clusters(table.tobytes(), table.dtype))


@lru_cache(maxsize=256)
def _clusters(table: bytes, dtype: np.dtype[Any]) -> list[Cluster]:
    """Decode a cluster table. States with equal tables share the result, which keeps a long product small in memory."""
    return [Cluster(slot, *row) for slot, row in enumerate(np.frombuffer(table, dtype).tolist())]


class StateRows:
    """The rows that each state has in a group. It is made from the state index and the length of each run of rows."""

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
    """An attached state. `entry` is its record in STATES, and `index` the index of that record.

    `records` counts its level 1b records, each of `ticks` sixteenths of a second. `intervals` has its integration
    times in that unit, longest first, and `readouts` how many of each a record holds. Those need not fill the record,
    nor divide each other. A method that takes `readouts` and no `ticks` spreads them evenly over the record.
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
        self.intervals: list[int] = entry["intg_times"][: entry["num_diff_intg_times"]].tolist()
        self.ticks = self.intervals[0]
        self.readouts = _stored_readouts(entry, self.intervals)
        self.has_pmd = self.has_polarisation = self.kind != "monitoring"

    @property
    def pmd_samples(self) -> int:
        """The number of PMD samples in one record."""
        if self.kind == "monitoring":
            return PMD_SAMPLES_PER_TICK * self.ticks
        return int(self.entry["num_pmd"]) // int(self.entry["num_dsr"])

    def times(self, readouts: int, ticks: float | None = None) -> Array:
        """Return the start time of each integration, of which a record holds `readouts`."""
        within = (np.arange(readouts) * (ticks or self.ticks / readouts) * TICK).astype("m8[us]")
        return (self.record_times()[:, None] + within).ravel()

    def starts(self, readouts: int, ticks: float) -> Array:
        """Return the ticks from the start of the state to that of each integration, without any pauses."""
        return (np.arange(self.records)[:, None] * self.ticks + np.arange(readouts) * ticks).ravel()

    def resampled(self, geo: Array, readouts: int, ticks: float) -> Array:
        """Return the geolocations of other integrations, given those of the shortest.

        If the ratio of the two times is n / d, each geolocation is split into d parts, and every n parts are merged.
        """
        ratio = Fraction(ticks) / self.intervals[-1]
        parts = geolocation.split(geo.reshape(self.records, -1), ratio.denominator) if ratio.denominator > 1 else geo
        parts, count = parts.reshape(self.records, -1), readouts * ratio.numerator
        if count != parts.shape[1]:  # an integration that runs past the last geolocation stays there
            parts = parts[:, np.minimum(np.arange(count), parts.shape[1] - 1)]
        part_ticks = ticks / ratio.numerator
        return geolocation.merge(parts.ravel(), ratio.numerator, part_ticks, self.starts(count, part_ticks))

    def polarisation_rows(self, readouts: int, ticks: int | None) -> tuple[int, Array]:
        """Return which of the `intervals` has the polarisation for some integrations, and its record for each."""
        ticks = ticks or self.ticks // readouts
        interval_index = self.intervals.index(ticks) if ticks in self.intervals else len(self.intervals) - 1
        return interval_index, np.minimum(
            np.arange(readouts) * ticks // self.intervals[interval_index], self.readouts[interval_index] - 1
        )

    @abstractmethod
    def record_times(self) -> Array:
        """Return the start time of each record."""

    @abstractmethod
    def quality(self, cluster: Cluster | None = None) -> Array:
        """Return the quality flag of each record."""

    @abstractmethod
    def observations(self, cluster: Cluster, is_shared: bool) -> Block:
        """Return the lazy variables of a cluster. If it `is_shared`, it is read together with other clusters."""

    @abstractmethod
    def stored_geolocation(self) -> Array:
        """Return all geolocations that the product has for this state."""

    @abstractmethod
    def pmd(self) -> Array:
        """Return the PMD signals, as (sample, PMD)."""

    @abstractmethod
    def pmd_geolocation(self) -> Array:
        """Return a geolocation for each PMD sample."""

    @abstractmethod
    def polarisation(self, readouts: int, ticks: int | None = None) -> Array:
        """Return the stored polarisation records of one integration time."""

    @abstractmethod
    def polarisation_location(self, readouts: int, ticks: int) -> Block:
        """Return the lazy variables of time and location for those records."""

    @abstractmethod
    def shortest_readouts(self) -> Callable[[], Block] | None:
        """Return a loader of what the product stores for each of the shortest integrations, or None."""


def _stored_readouts(entry: Any, intervals: list[int]) -> list[int]:
    """Count a record's read-outs of each integration time, by its polarisation records and geolocations."""
    records = int(entry["num_dsr"])
    readouts: list[int] = (entry["num_pol_per_intg"][: len(intervals)] // records).tolist()
    if KINDS[int(entry["mds_type"])] == "monitoring" or sum(readouts) * records != entry["num_pol"]:
        readouts = [intervals[0] // interval for interval in intervals]
    return [*readouts[:-1], int(entry["num_rep_geo"]) // records]


def attached_states(file: Level1Tables) -> dict[int, str]:
    """Return, by index, why each attached state cannot be used, or "" if it can. One in no data set is a fault."""
    causes = {}
    for index, entry in enumerate(file.stored("states")):
        if entry["attach_flag"] > 1:
            file.state_fault(index, f"attach_flag is {entry['attach_flag']}")
        elif not entry["attach_flag"] and int(entry["mds_type"]) not in KINDS:
            file.state_fault(index, f"mds_type {entry['mds_type']} names no data set")
        elif not entry["attach_flag"]:
            causes[index] = _contradiction(entry)
    return causes


def _contradiction(entry: Any) -> str:
    """Return what makes the STATES record of an attached state unusable, or "" if nothing does."""
    records, different = int(entry["num_dsr"]), int(entry["num_diff_intg_times"])
    if not (records and 0 < entry["num_clus"] <= MAX_CLUSTERS and 0 < different <= MAX_CLUSTERS):
        return f"{records} records, {entry['num_clus']} clusters and {different} integration times make no state"
    times = entry["intg_times"][:different].tolist()
    if not times[-1] or times != sorted(set(times), reverse=True) or records * times[0] > LONGEST_STATE_TICKS:
        return f"the integration times {times}, in 1/16 s, do not descend, or are impossible"

    def fits(readouts: int, ticks: float) -> bool:
        """Allow twice the record's length: an overrun is only flagged, but its geolocations must stay few."""
        return 0 < readouts * ticks <= 2 * times[0]

    readouts = _stored_readouts(entry, times)
    has_pmd = KINDS[int(entry["mds_type"])] != "monitoring"
    for name in ("num_rep_geo", "num_pmd", "num_pol") if has_pmd else ("num_rep_geo",):
        if entry[name] % records:
            return f"{name} is {entry[name]}, which {records} records cannot share"
    if not all(map(fits, readouts, times)) or (has_pmd and entry["num_pol"] != records * sum(readouts)):
        return f"the numbers of geolocations and polarisation records do not fit the integration times {times}"
    if has_pmd and not fits(int(entry["num_pmd"]) // records, PMD_TICKS):
        return f"num_pmd is {entry['num_pmd']}, which does not fit the length of the records"
    clusters = clusters_of(entry)
    if len({cluster.id for cluster in clusters}) < len(clusters):
        return "two clusters have one id"
    for cluster in clusters:
        if not (1 <= cluster.channel <= CHANNELS and 0 < cluster.length <= CHANNEL_PIXELS - cluster.start):
            return f"cluster {cluster.id} lies outside the detectors"
        if not fits(cluster.readouts, cluster.ticks):
            return f"cluster {cluster.id} has an integration time or a number of read-outs that does not fit the state"
        if not (1 <= cluster.data_type <= 4 and cluster.coadding and 0 < cluster.pet_s < np.inf):
            return f"cluster {cluster.id} has an impossible data type, co-adding factor or exposure"
    return ""
