"""Takes from a damaged detector packet every cluster whose identity and extent are certain."""

from collections.abc import Iterator

from nadc_scia.l0.contents import (
    BLOCK_HEADER,
    CLUSTER_HEADER,
    COUNTER_POSITION,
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
    """Return the contents of a damaged detector packet.

    Unless `correct` is set, a cluster with a wrong header is dropped. `may_be_shifted` says that no packet follows
    where one should, so that bytes may have been lost or added.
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
        # These describe the channel block that is being read. A position of 0 means that there is no usable one.
        self.block_position = self.stored_channel = 0
        self.block_clusters: list[ClusterDefinition] = []
        # These count over the whole packet. A break is a search for the next header, past unreadable bytes.
        self.stated_clusters = self.blocks_seen = self.breaks = 0

    def run(self) -> PacketContents:
        position, channels = FIRST_BLOCK, stated_channels(self.packet)
        if self._starts_with_damage():
            return PacketContents(flags=PacketFlag.UNREADABLE.value)
        while position < len(self.packet):
            if end := self._take_cluster(position) or self._take_block(position):
                position = end
            elif 0 < self.blocks_seen == channels and self.stated_clusters == len(self.readouts):
                self.flags |= PacketFlag.WRONG_LENGTH
                break
            else:
                self.breaks += 1
                position = self._next_header(position + WORD.size)
        missing = self.stated_clusters - len(self.readouts)
        if self.breaks or (self.may_be_shifted and (missing > 0 or self.blocks_seen < channels)):
            self.flags |= PacketFlag.CLUSTER_DROPPED
        elif missing or self.blocks_seen != channels:
            self.flags |= PacketFlag.WRONG_COUNT
        dropped = max(missing, self.breaks, 1) if self.flags & PacketFlag.CLUSTER_DROPPED else 0
        parts = tuple(self.blocks), tuple(self.readouts)
        return PacketContents(*parts, len(self.packet), int(self.flags), tuple(self.replaced), dropped)

    def _starts_with_damage(self) -> bool:
        """Say whether a shift or a run of zeros may have begun in the packet's header, which nothing else checks."""
        has_block = self.packet.startswith(_CHANNEL_SYNC, FIRST_BLOCK) or self._is_unsynced_block(FIRST_BLOCK)
        is_empty = len(self.packet) == FIRST_BLOCK and not self.may_be_shifted
        return not has_block and not is_empty and self._header_in_doubt(FIRST_BLOCK)

    def _header_in_doubt(self, end: int) -> bool:
        """Say whether the header that ends here may be damaged, given that what should follow it is missing."""
        return self.may_be_shifted or self._ends_in_zeros(end)

    def _ends_in_zeros(self, end: int) -> bool:
        return self.packet.endswith(bytes(WORD.size), 0, end)

    def _take_block(self, position: int) -> int:
        """Start a channel block, and return the position after its header. Return 0 if no block starts here."""
        if position + BLOCK_HEADER.size > len(self.packet):
            return 0
        if not self.packet.startswith(_CHANNEL_SYNC, position):
            if not self._is_unsynced_block(position):
                return 0
            self.flags |= PacketFlag.BAD_SYNC
        _, identity, clusters = BLOCK_HEADER.unpack_from(self.packet, position)
        self.block_position, self.stored_channel, self.block_clusters = position, identity >> 4, []
        self.stated_clusters += clusters
        self.blocks_seen += 1
        end = position + BLOCK_HEADER.size
        if not (self.packet.startswith(_CLUSTER_SYNC, end) or self._flawless_cluster(end)) and self._header_in_doubt(
            end
        ):
            self.block_position = 0
        return end

    def _take_cluster(self, position: int) -> int:
        """Keep a cluster, and return the position after it. Return 0 if none that can be trusted starts here."""
        if not self.block_position or position + CLUSTER_HEADER.size > len(self.packet):
            return 0
        sync, number, coadding, start, length = CLUSTER_HEADER.unpack_from(self.packet, position)
        if sync != CLUSTER_SYNC and not self._flawless_cluster(position):
            return 0
        stored = Readout(
            position, len(self.blocks), ClusterDefinition(self.stored_channel, number, start, length), coadding
        )
        cluster = self._identify(stored)
        factor, flags = self._fitting_coadding(stored, cluster) if cluster else (0, 0)
        end = position + cluster_bytes(cluster.length, factor) if cluster and factor else 0
        if flags & PacketFlag.BEFORE_DAMAGE and self._ends_in_zeros(end):
            end = 0
        is_changed = (cluster, factor) != (stored.cluster, coadding)
        if not cluster or not end or (is_changed and not self.correct) or self._holds_a_header(position + 1, end):
            self.replaced.append(stored._replace(flags=PacketFlag.CLUSTER_DROPPED.value))
            return 0
        if is_changed:
            flags |= PacketFlag.CLUSTER_CORRECTED
            self.replaced.append(stored._replace(flags=PacketFlag.CLUSTER_CORRECTED.value))
        if sync != CLUSTER_SYNC or not self.packet.startswith(_CHANNEL_SYNC, self.block_position):
            flags |= PacketFlag.BAD_SYNC
        if not self.block_clusters:
            self.blocks.append(ChannelBlock(self.block_position, cluster.channel))
        self.block_clusters.append(cluster)
        self.readouts.append(Readout(position, len(self.blocks) - 1, cluster, factor, int(flags)))
        self.flags |= flags
        return end

    def _identify(self, stored: Readout) -> ClusterDefinition | None:
        """Return the one cluster that a header can mean, if at most one of its four values is wrong."""
        _, number, start, length = stored.cluster
        seen = ClusterDefinition(self._channel, number, start, length)
        if self.expected.allows(seen):
            return seen if self._is_new(seen) else None
        if not self.expected.layout:
            return None
        seen = ClusterDefinition(self._channel, number & MAX_CLUSTER_ID, start & START_BITS, length & LENGTH_BITS)
        candidates = [seen] if seen in self.expected.clusters else self.expected.clusters
        candidates = [
            c for c in candidates if sum(a != b for a, b in zip(c, seen, strict=True)) <= 1 and self._is_new(c)
        ]
        # The short clusters at the ends of the channels look alike: their neighbours tell them apart.
        candidates = [cluster for cluster in candidates if self._is_in_order(stored, cluster)]
        if len(candidates) > 1:
            candidates = [c for c in candidates if (len(self.packet), stored.position, c) in self.expected.precedents]
        return candidates[0] if len(candidates) == 1 else None

    def _fitting_coadding(self, stored: Readout, cluster: ClusterDefinition) -> tuple[int, int]:
        """Return the co-adding factor with which a cluster fits, and its flags. The factor is 0 if none fits."""
        usual = self.expected.coadding.get(cluster, stored.coadding)

        def end(factor: int) -> int:
            return stored.position + cluster_bytes(cluster.length, factor)

        for factor in (usual, stored.coadding):
            if 1 <= factor <= MAX_COADDING and self._is_boundary(end(factor), cluster.channel):
                is_before_damage = self.may_be_shifted and end(factor) == len(self.packet)
                return factor, PacketFlag.BEFORE_DAMAGE if is_before_damage else 0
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
        return self.block_clusters[0].channel if self.block_clusters else self.stored_channel

    def _is_new(self, cluster: ClusterDefinition) -> bool:
        """Say whether a cluster can come next: it is new to the current block, or starts that of a new channel."""
        if self.block_clusters:
            return cluster.channel == self._channel and all(
                cluster.start != other.start for other in self.block_clusters
            )
        return all(cluster.channel != block.channel for block in self.blocks)

    def _is_in_order(self, stored: Readout, cluster: ClusterDefinition) -> bool:
        """Say whether a cluster lies between its neighbours in the block, going by their first pixels."""
        after = self._flawless_cluster(stored.position + cluster_bytes(cluster.length, stored.coadding))
        if after and not (after.channel == cluster.channel and after.start > cluster.start):
            return False
        return not self.block_clusters or self.block_clusters[-1].start < cluster.start

    def _flawless_cluster(self, position: int) -> ClusterDefinition | None:
        """Return the cluster whose header is at this position, if that is flawless apart from its sync word."""
        if position + CLUSTER_HEADER.size > len(self.packet):
            return None
        _, number, coadding, start, length = CLUSTER_HEADER.unpack_from(self.packet, position)
        cluster = ClusterDefinition(start // CHANNEL_PIXELS + 1, number, start, length)
        is_known = cluster in self.expected.clusters
        if is_known or (self.expected.allows(cluster) and self._is_synced(position + cluster_bytes(length, coadding))):
            return cluster
        return None

    def _is_synced(self, position: int) -> bool:
        return position == len(self.packet) or self.packet.startswith((_CHANNEL_SYNC, _CLUSTER_SYNC), position)

    def _is_unsynced_block(self, position: int, channel_before: int = 0) -> bool:
        """Say whether a channel header stands here, going by its channel id, its counter and the cluster after it."""
        first = self._flawless_cluster(position + BLOCK_HEADER.size)
        if not first or first.channel == (channel_before or self._channel):
            return False
        has_counter = (
            self.packet[position + 4 : position + 6] == self.packet[COUNTER_POSITION : COUNTER_POSITION + WORD.size]
        )
        return has_counter and BLOCK_HEADER.unpack_from(self.packet, position)[1] >> 4 == first.channel

    def _is_boundary(self, position: int, channel: int) -> bool:
        """Say whether a cluster of this channel can end here."""
        if following := self._flawless_cluster(position):
            return following.channel == channel
        return self._is_synced(position) or self._is_unsynced_block(position, channel)

    def _next_header(self, position: int) -> int:
        """Return the position of this block's next flawless cluster, or else of the next block.

        A cluster of another block is passed over, because without its channel header it has no exposure.
        """
        for sync_position in self._cluster_syncs(position, len(self.packet)):
            cluster, block = self._flawless_cluster(sync_position), sync_position - BLOCK_HEADER.size
            if block >= position and (self.packet.startswith(_CHANNEL_SYNC, block) or self._is_unsynced_block(block)):
                return block
            if cluster and self.block_position and cluster.channel == self._channel:
                return sync_position
        return len(self.packet)

    def _cluster_syncs(self, first: int, end: int) -> Iterator[int]:
        while (first := self.packet.find(_CLUSTER_SYNC, first, end)) >= 0:
            yield first
            first += 1

    def _holds_a_header(self, first: int, end: int) -> bool:
        """Say whether later headers have moved into these pixels, as they do when bytes are lost."""
        return any(map(self._flawless_cluster, self._cluster_syncs(first, end)))
