"""Whatever happens to a downlink: what can be saved is returned, and nothing returned is wrong."""

from itertools import pairwise

import numpy as np
import pytest

from tests.scia.l0_support import changed, flipped, headers_of, kind_of, product_of, read, simulated
from tests.support import slow_but

# (first byte, bytes, the bits of each that count)
PACKET_FIELDS = [(0, 12, 255), (24, 2, 255), (34, 2, 255), (36, 2, 255), (38, 2, 255), (40, 1, 255), (41, 1, 255)]
PACKET_FIELDS += [(42, 4, 255), (47, 1, 255), (48, 1, 0xF0)]
DETECTOR_FIELDS = [(50, 2, 255), (102, 2, 255)]
SYNC, CHANNEL_ID, CLUSTER_COUNT = (0, 2, 255), (2, 1, 0xF0), (3, 1, 255)
CLUSTER_ID, COADDING, START, LENGTH = (4, 1, 255), (5, 1, 255), (6, 2, 255), (8, 2, 255)
# Seeds with a coincidence, such as a hole the size of a header, or with two faults side by side.
RARE_CASES = (13, 341, 398, 436, 614, 659, 950, 1185, 1278, 1380, 2441, 3143)


class Damage:
    """Each method spoils a packet, and gives the start pixels of the clusters that may be lost by it."""

    def __init__(self, random, correct):
        self.random, self.correct = random, correct

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def flip(self, packet, field, base=0):
        first, size, bits = field
        mask = self.pick([1 << bit for bit in range(8) if bits >> bit & 1])
        return flipped(packet, base + first + self.random.integers(size), mask)

    def packet_header(self, packet, blocks, clusters):
        return self.flip(packet, self.pick(PACKET_FIELDS + DETECTOR_FIELDS * (len(blocks) > 1))), []

    def state_time(self, packet, blocks, clusters):
        return self.flip(self.flip(packet, (42, 4, 255)), (4, 4, 255)), []

    def both_lengths(self, packet, blocks, clusters):
        length = self.random.bytes(2)
        return changed(changed(packet, 24, length), 36, self.pick([length, self.random.bytes(2)])), []

    def junk_after(self, packet, blocks, clusters):
        return packet + self.random.bytes(self.random.integers(1, 3000)), []

    def no_header(self, packet, blocks, clusters):
        return changed(packet, 0, self.pick([bytes(60), self.random.bytes(60)])), [start for *_, start in clusters]

    def channel_header(self, packet, blocks, clusters):
        field, place = self.pick([SYNC, CHANNEL_ID, CLUSTER_COUNT]), self.pick(blocks)
        own = [start for *_, start in clusters if start // 1024 + 1 == packet[place + 2] >> 4]
        return self.flip(packet, field, place), own * (field == CHANNEL_ID and not self.correct)

    def cluster_header(self, packet, blocks, clusters):
        field, (place, _, start) = self.pick([SYNC, CLUSTER_ID, COADDING, START, LENGTH]), self.pick(clusters)
        return self.flip(packet, field, place), [start] * (field != SYNC and not self.correct)

    def two_cluster_fields(self, packet, blocks, clusters):
        place, _, start = self.pick(clusters)
        return self.flip(self.flip(packet, START, place), self.pick([CLUSTER_ID, LENGTH]), place), [start]

    def no_cluster_header(self, packet, blocks, clusters):
        place, _, start = self.pick(clusters)
        return changed(packet, place, self.random.bytes(10)), [start]

    def hole(self, packet, blocks, clusters):
        """Bytes go missing from the pixels of one cluster."""
        place, end, start = self.pick(clusters)
        first = self.random.integers(place + 10, end)
        return packet[:first] + packet[self.random.integers(first, end) + 1 :], [start]

    ANY = (packet_header, packet_header, packet_header, state_time, both_lengths, junk_after, no_header)
    DETECTOR = (channel_header, channel_header, *[cluster_header] * 4, two_cluster_fields, no_cluster_header, hole)


def damaged_downlink(seed, correct):
    """The packets, and for each of the sound ones the start pixels of the clusters that may be lost."""
    random, sound = np.random.default_rng(seed), simulated()
    damage, packets, may_lose, headless = Damage(random, correct), list(sound), {}, set()
    for number in random.choice(len(sound), random.integers(1, 9), replace=False):
        method = damage.pick(Damage.ANY + Damage.DETECTOR * (kind_of(sound[number]) == 1))
        packets[number], may_lose[number] = method(damage, sound[number], *headers_of(sound[number]))
        if method.__name__ == "no_header":
            headless.add(number)
    order = list(range(len(sound)))
    for _ in range(random.integers(3)):
        # A run comes again or comes late. Damaged packets stay where they are, among their neighbours.
        first = random.integers(len(order))
        run = [n for n in order[first : first + random.integers(1, 25)] if n not in may_lose]
        is_copy = random.random() < 0.5
        order = order if is_copy else [n for n in order if n not in run]
        place = random.integers(len(order) + 1)
        order[place:place] = run
    downlink = [packets[number] for number in order]
    for number, following in pairwise(order):
        # With no header after it, nothing shows that a damaged packet has not lost or gained bytes as well.
        if number in may_lose and following in headless:
            starts = [start for *_, start in headers_of(sound[number])[1]]
            may_lose[number] += starts[-1:] + [one for one, after in pairwise(starts) if after in may_lose[number]]
    if (bad := damage.pick(order)) not in may_lose:
        downlink.insert(0, flipped(changed(sound[bad], 26, b"\0\1"), len(sound[bad]) - 2, 1))
    if random.random() < 0.3 and order[-1] not in may_lose:
        downlink[-1] = downlink[-1][: random.integers(1, len(downlink[-1]))]
        downlink = downlink[1:] if bad == order[-1] else downlink
    if len(downlink[-1]) < len(sound[order[-1]]):
        may_lose[order[-1]] = [start for *_, start in headers_of(sound[order[-1]])[1]]
    return downlink, may_lose


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    clusters, index, damage, _ = read(product_of(simulated(), tmp_path_factory.mktemp("l0") / "sound.N1"))
    assert not damage
    return clusters, index["time"].tolist()


@pytest.mark.parametrize("seed", slow_but([*range(50), *RARE_CASES], *range(5)))
def test_what_must_be_returned_is_and_nothing_is_wrong(seed, truth):
    expected, times = truth
    correct = seed % 4 > 0
    downlink, may_lose = damaged_downlink(seed, correct)
    found, _, _, warnings = read(product_of(downlink), no_cluster_correction=not correct)
    assert [key for key in found if found[key] != expected.get(key)] == []
    assert expected.keys() - found.keys() <= {(times[n], start) for n, starts in may_lose.items() for start in starts}
    assert warnings or found == expected
