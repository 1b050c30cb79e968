"""Works out which clusters a state execution should have, from the known layouts and from its own packets."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from nadc_scia.l0.contents import PacketContents
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS
from nadc_specs.scia.l0_clusters import LAYOUTS, ClusterDefinition

MAX_CLUSTER_ID, MAX_COADDING = 15, 64
NO_LAYOUT = 0


@dataclass(frozen=True)
class Expectation:
    """What the detector packets of one state execution should hold.

    If the execution has a known `layout`, then `clusters` has all that can occur. Otherwise it has those that recur in
    the packets. `coadding` has the factors on which the packets agree. `precedents` has a packet size, a position and a
    cluster for each read-out in a packet whose headers add up.
    """

    layout: int
    clusters: frozenset[ClusterDefinition]
    coadding: Mapping[ClusterDefinition, int]
    precedents: frozenset[tuple[int, int, ClusterDefinition]]

    def allows(self, cluster: ClusterDefinition) -> bool:
        """Say whether a cluster can occur in the execution."""
        if cluster in self.clusters or self.layout:
            return cluster in self.clusters
        return _is_possible(cluster) and not any(_clash(cluster, other) for other in self.clusters)

    def is_met_by(self, contents: PacketContents) -> bool:
        """Say whether a packet has only allowed clusters with their usual co-adding, and nothing twice."""
        starts = {readout.cluster.start for readout in contents.readouts}
        channels = {block.channel for block in contents.blocks if 1 <= block.channel <= CHANNELS}
        if len(starts) != len(contents.readouts) or len(channels) != len(contents.blocks):
            return False
        return all(
            self.allows(readout.cluster)
            and 1 <= readout.coadding <= MAX_COADDING
            and readout.coadding == self.coadding.get(readout.cluster, readout.coadding)
            for readout in contents.readouts
        )


def expect(packets: list[tuple[PacketContents, int]]) -> Expectation:
    """Derive the expectation from the stated contents in one execution, each given with its number of packets."""
    factors: dict[ClusterDefinition, Counter[int]] = defaultdict(Counter)
    for contents, count in packets:
        for readout in contents.readouts:
            factors[readout.cluster][readout.coadding] += count
    seen = {cluster: counts.total() for cluster, counts in factors.items()}
    matches = {size: sum(seen.get(cluster, 0) for cluster in layout) for size, layout in LAYOUTS.items()}
    best = max(matches, key=matches.__getitem__)
    layout = best if 2 * matches[best] > sum(seen.values()) else NO_LAYOUT
    known = set(LAYOUTS.get(layout, ()))

    # A cluster that recurs, and has no rival, is real even if no layout lists it.
    extra = {
        cluster
        for cluster, count in seen.items()
        if count > 1 and cluster not in known and _is_possible(cluster)
        if not any(_clash(cluster, other) and (other in known or seen[other] >= count) for other in seen)
    }
    known = {cluster for cluster in known if not any(_clash(cluster, other) for other in extra)}
    coadding = {}
    for cluster, counts in factors.items():
        factor, count = counts.most_common(1)[0]
        if count > 1 and 2 * count > seen[cluster] and 1 <= factor <= MAX_COADDING:
            coadding[cluster] = factor
    precedents = {(contents.end, r.position, r.cluster) for contents, _ in packets for r in contents.readouts}
    return Expectation(layout, frozenset(known | extra), coadding, frozenset(precedents))


def _is_possible(cluster: ClusterDefinition) -> bool:
    channel, number, start, length = cluster
    inside = (channel - 1) * CHANNEL_PIXELS <= start < start + length <= channel * CHANNEL_PIXELS
    return inside and 1 <= channel <= CHANNELS and number <= MAX_CLUSTER_ID


def _clash(one: ClusterDefinition, other: ClusterDefinition) -> bool:
    """Say whether two different clusters cannot belong to one layout, as they share an id or pixels."""
    if one.channel != other.channel or one == other:
        return False
    return one.id == other.id or (one.start < other.start + other.length and other.start < one.start + one.length)
