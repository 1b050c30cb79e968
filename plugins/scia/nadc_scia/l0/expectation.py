"""What the clusters of a state execution should look like, going by the known layouts and its own packets."""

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
    """With a `layout`, `clusters` is all that can occur. Without, it is those that the packets repeat.

    `coadding` has the factors on which the packets agree. `precedents` has, for the packets whose
    headers add up, their size with the place of each cluster.
    """

    layout: int
    clusters: frozenset[ClusterDefinition]
    coadding: Mapping[ClusterDefinition, int]
    precedents: frozenset[tuple[int, int, ClusterDefinition]]

    def allows(self, cluster: ClusterDefinition) -> bool:
        if cluster in self.clusters or self.layout:
            return cluster in self.clusters
        return _is_possible(cluster) and not any(_clash(cluster, other) for other in self.clusters)

    def is_met_by(self, contents: PacketContents) -> bool:
        channels = [block.channel for block in contents.blocks]
        return (
            len({readout.cluster.start for readout in contents.readouts}) == len(contents.readouts)
            and len(set(channels) & set(range(1, CHANNELS + 1))) == len(channels)
            and all(
                self.allows(cluster) and 1 <= coadding == self.coadding.get(cluster, coadding) <= MAX_COADDING
                for _, _, cluster, coadding, _ in contents.readouts
            )
        )


def expect(packets: list[tuple[PacketContents, int]]) -> Expectation:
    """From the stated contents that occur in one state execution, each with its number of packets."""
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
    own = {
        cluster
        for cluster, count in seen.items()
        if count > 1 and cluster not in known and _is_possible(cluster)
        if not any(_clash(cluster, other) and (other in known or seen[other] >= count) for other in seen)
    }
    known = {cluster for cluster in known if not any(_clash(cluster, other) for other in own)}
    coadding = {}
    for cluster, counts in factors.items():
        factor, count = counts.most_common(1)[0]
        if count > 1 and 2 * count > seen[cluster] and 1 <= factor <= MAX_COADDING:
            coadding[cluster] = factor
    precedents = {(contents.end, r.place, r.cluster) for contents, _ in packets for r in contents.readouts}
    return Expectation(layout, frozenset(known | own), coadding, frozenset(precedents))


def _is_possible(cluster: ClusterDefinition) -> bool:
    channel, number, start, length = cluster
    inside = (channel - 1) * CHANNEL_PIXELS <= start < start + length <= channel * CHANNEL_PIXELS
    return inside and 1 <= channel <= CHANNELS and number <= MAX_CLUSTER_ID


def _clash(one: ClusterDefinition, other: ClusterDefinition) -> bool:
    """Whether two different clusters cannot belong to one layout."""
    if one.channel != other.channel or one == other:
        return False
    return one.id == other.id or (one.start < other.start + other.length and other.start < one.start + one.length)
