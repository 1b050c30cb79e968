"""Takes from a damaged detector packet every cluster whose identity and extent are certain."""

from collections.abc import Iterator

from nadc_scia.l0.contents import (
    BLOCK_HEADER,
    CLUSTER_HEADER,
    COUNTER_PLACE,
    FIRST_BLOCK,
    WORD,
    ChannelBlock,
    PacketContents,
    Readout,
    cluster_bytes,
    stated_channels,
)
from nadc_scia.l0.expectation import MAX_CLUSTER_ID, MAX_COADDING, Expectation
from nadc_scia.l0.quality import PacketFlag
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNEL_SYNC, CLUSTER_SYNC
from nadc_specs.scia.l0_clusters import ClusterDefinition

START_BITS, LENGTH_BITS = 0x1FFF, 0x7FF
_CHANNEL_SYNC, _CLUSTER_SYNC = WORD.pack(CHANNEL_SYNC), WORD.pack(CLUSTER_SYNC)


def recover(packet: bytes, expected: Expectation, *, correct: bool, may_be_shifted: bool) -> PacketContents:
    """Without `correct`, a cluster with a wrong header is dropped.

    `may_be_shifted` says that no packet follows where one should, so bytes may have been lost or added.
    """
    return _Recovery(packet, expected, correct, may_be_shifted).run()


class _Recovery:
    """Steps from header to header by their sync words. The counts, which may be wrong too, are only compared."""

    def __init__(self, packet: bytes, expected: Expectation, correct: bool, may_be_shifted: bool) -> None:
        self.packet, self.expected, self.correct, self.may_be_shifted = packet, expected, correct, may_be_shifted
        self.blocks: list[ChannelBlock] = []
        self.readouts: list[Readout] = []
        self.replaced: list[Readout] = []
        self.flags = 0
        # Of the block being read: where it starts, what its header says, and its clusters so far.
        self.block_place = self.stored_channel = 0
        self.taken: list[ClusterDefinition] = []
        self.stated_clusters = self.blocks_seen = self.breaks = 0

    def run(self) -> PacketContents:
        place, channels = FIRST_BLOCK, stated_channels(self.packet)
        if self._starts_with_damage():
            return PacketContents(flags=PacketFlag.UNREADABLE.value)
        while place < len(self.packet):
            if end := self._take_cluster(place) or self._take_block(place):
                place = end
            elif 0 < self.blocks_seen == channels and self.stated_clusters == len(self.readouts):
                self.flags |= PacketFlag.WRONG_LENGTH
                break
            else:
                self.breaks += 1
                place = self._next_header(place + WORD.size)
        missing = self.stated_clusters - len(self.readouts)
        if self.breaks or (self.may_be_shifted and (missing > 0 or self.blocks_seen < channels)):
            self.flags |= PacketFlag.CLUSTER_DROPPED
        elif missing or self.blocks_seen != channels:
            self.flags |= PacketFlag.WRONG_COUNT
        dropped = max(missing, self.breaks, 1) if self.flags & PacketFlag.CLUSTER_DROPPED else 0
        parts = tuple(self.blocks), tuple(self.readouts)
        return PacketContents(*parts, len(self.packet), int(self.flags), tuple(self.replaced), dropped)

    def _starts_with_damage(self) -> bool:
        """Whether a shift or a run of zeros may have begun in the packet's own header, which nothing else checks."""
        has_block = self.packet.startswith(_CHANNEL_SYNC, FIRST_BLOCK) or self._is_unsynced_block(FIRST_BLOCK)
        is_empty = len(self.packet) == FIRST_BLOCK and not self.may_be_shifted
        return not has_block and not is_empty and self._may_be_spoiled(FIRST_BLOCK)

    def _may_be_spoiled(self, end: int) -> bool:
        """Whether the header that ends here is in doubt, given that what should follow it does not."""
        return self.may_be_shifted or self._ends_in_zeros(end)

    def _ends_in_zeros(self, end: int) -> bool:
        return self.packet.endswith(bytes(WORD.size), 0, end)

    def _take_block(self, place: int) -> int:
        """Opens a channel block, and gives the place after its header; 0 if there is none."""
        if place + BLOCK_HEADER.size > len(self.packet):
            return 0
        if not self.packet.startswith(_CHANNEL_SYNC, place):
            if not self._is_unsynced_block(place):
                return 0
            self.flags |= PacketFlag.BAD_SYNC
        _, identity, clusters = BLOCK_HEADER.unpack_from(self.packet, place)
        self.block_place, self.stored_channel, self.taken = place, identity >> 4, []
        self.stated_clusters += clusters
        self.blocks_seen += 1
        end = place + BLOCK_HEADER.size
        if not (self.packet.startswith(_CLUSTER_SYNC, end) or self._named(end)) and self._may_be_spoiled(end):
            self.block_place = 0
        return end

    def _take_cluster(self, place: int) -> int:
        """Keeps a cluster, and gives the place after it; 0 if there is none that can be trusted."""
        if not self.block_place or place + CLUSTER_HEADER.size > len(self.packet):
            return 0
        sync, number, coadding, start, length = CLUSTER_HEADER.unpack_from(self.packet, place)
        if sync != CLUSTER_SYNC and not self._named(place):
            return 0
        stored = Readout(
            place, len(self.blocks), ClusterDefinition(self.stored_channel, number, start, length), coadding
        )
        cluster = self._identify(stored)
        factor, flags = self._extent(stored, cluster) if cluster else (0, 0)
        end = place + cluster_bytes(cluster.length, factor) if cluster and factor else 0
        if flags & PacketFlag.BEFORE_DAMAGE and self._ends_in_zeros(end):
            end = 0
        is_changed = (cluster, factor) != (stored.cluster, coadding)
        if not cluster or not end or (is_changed and not self.correct) or self._holds_a_header(place + 1, end):
            self.replaced.append(stored._replace(flags=PacketFlag.CLUSTER_DROPPED.value))
            return 0
        if is_changed:
            flags |= PacketFlag.CLUSTER_CORRECTED
            self.replaced.append(stored._replace(flags=PacketFlag.CLUSTER_CORRECTED.value))
        if sync != CLUSTER_SYNC or not self.packet.startswith(_CHANNEL_SYNC, self.block_place):
            flags |= PacketFlag.BAD_SYNC
        if not self.taken:
            self.blocks.append(ChannelBlock(self.block_place, cluster.channel))
        self.taken.append(cluster)
        self.readouts.append(Readout(place, len(self.blocks) - 1, cluster, factor, int(flags)))
        self.flags |= flags
        return end

    def _identify(self, stored: Readout) -> ClusterDefinition | None:
        """The one cluster that a header can mean, if at most one of its four values is wrong."""
        _, number, start, length = stored.cluster
        seen = ClusterDefinition(self._channel, number, start, length)
        if self.expected.allows(seen):
            return seen if self._is_new(seen) else None
        if not self.expected.layout:
            return None
        seen = ClusterDefinition(self._channel, number & MAX_CLUSTER_ID, start & START_BITS, length & LENGTH_BITS)
        near = [seen] if seen in self.expected.clusters else self.expected.clusters
        near = [c for c in near if sum(a != b for a, b in zip(c, seen, strict=True)) <= 1 and self._is_new(c)]
        # The short clusters at the ends of the channels look alike: their neighbours tell them apart.
        near = [cluster for cluster in near if self._is_in_order(stored, cluster)]
        if len(near) > 1:
            near = [c for c in near if (len(self.packet), stored.place, c) in self.expected.precedents]
        return near[0] if len(near) == 1 else None

    def _extent(self, stored: Readout, cluster: ClusterDefinition) -> tuple[int, int]:
        """The co-adding factor with which a cluster fits, and its flags; 0 if there is none."""
        usual = self.expected.coadding.get(cluster, stored.coadding)

        def end(factor: int) -> int:
            return stored.place + cluster_bytes(cluster.length, factor)

        for factor in (usual, stored.coadding):
            if 1 <= factor <= MAX_COADDING and self._is_boundary(end(factor), cluster.channel):
                return factor, PacketFlag.BEFORE_DAMAGE * (self.may_be_shifted and end(factor) == len(self.packet))
        # What follows is unreadable. The cluster is kept only if nothing suggests that it is the cause.
        is_as_expected = cluster in self.expected.clusters and cluster.length == stored.cluster.length
        is_plausible = 1 <= usual == stored.coadding <= MAX_COADDING and end(usual) <= len(self.packet)
        other_size_fits = self._is_boundary(end(2 if usual == 1 else 1), cluster.channel)
        has_sure_factor = cluster in self.expected.coadding or not other_size_fits
        if is_as_expected and is_plausible and has_sure_factor and not self.may_be_shifted:
            return usual, PacketFlag.BEFORE_DAMAGE
        return 0, 0

    @property
    def _channel(self) -> int:
        return self.taken[0].channel if self.taken else self.stored_channel

    def _is_new(self, cluster: ClusterDefinition) -> bool:
        if self.taken:
            return cluster.channel == self._channel and all(cluster.start != other.start for other in self.taken)
        return all(cluster.channel != block.channel for block in self.blocks)

    def _is_in_order(self, stored: Readout, cluster: ClusterDefinition) -> bool:
        after = self._named(stored.place + cluster_bytes(cluster.length, stored.coadding))
        if after and not (after.channel == cluster.channel and after.start > cluster.start):
            return False
        return not self.taken or self.taken[-1].start < cluster.start

    def _named(self, place: int) -> ClusterDefinition | None:
        """The cluster whose flawless header, sync word aside, is at this place."""
        if place + CLUSTER_HEADER.size > len(self.packet):
            return None
        _, number, coadding, start, length = CLUSTER_HEADER.unpack_from(self.packet, place)
        cluster = ClusterDefinition(start // CHANNEL_PIXELS + 1, number, start, length)
        is_known = cluster in self.expected.clusters
        if is_known or (self.expected.allows(cluster) and self._is_synced(place + cluster_bytes(length, coadding))):
            return cluster
        return None

    def _is_synced(self, place: int) -> bool:
        return place == len(self.packet) or self.packet.startswith((_CHANNEL_SYNC, _CLUSTER_SYNC), place)

    def _is_unsynced_block(self, place: int, channel_before: int = 0) -> bool:
        """Whether a channel header stands here, going by its channel id, its counter and the cluster after it."""
        first = self._named(place + BLOCK_HEADER.size)
        if not first or first.channel == (channel_before or self._channel):
            return False
        has_counter = self.packet[place + 4 : place + 6] == self.packet[COUNTER_PLACE : COUNTER_PLACE + WORD.size]
        return has_counter and BLOCK_HEADER.unpack_from(self.packet, place)[1] >> 4 == first.channel

    def _is_boundary(self, place: int, channel: int) -> bool:
        """Whether a cluster of this channel can end here."""
        if following := self._named(place):
            return following.channel == channel
        return self._is_synced(place) or self._is_unsynced_block(place, channel)

    def _next_header(self, place: int) -> int:
        """The next flawless cluster of this block, or else the next block. Without its block a cluster is no use."""
        for found in self._cluster_syncs(place, len(self.packet)):
            cluster, block = self._named(found), found - BLOCK_HEADER.size
            if block >= place and (self.packet.startswith(_CHANNEL_SYNC, block) or self._is_unsynced_block(block)):
                return block
            if cluster and self.block_place and cluster.channel == self._channel:
                return found
        return len(self.packet)

    def _cluster_syncs(self, first: int, end: int) -> Iterator[int]:
        while (first := self.packet.find(_CLUSTER_SYNC, first, end)) >= 0:
            yield first
            first += 1

    def _holds_a_header(self, first: int, end: int) -> bool:
        """Whether later headers have moved into these pixels, as they do when bytes are lost."""
        return any(map(self._named, self._cluster_syncs(first, end)))
