"""The four ways in which SCIAMACHY's 8192 pixels were divided into clusters during the mission."""

from typing import NamedTuple

from nadc_specs.scia.l0 import CHANNEL_PIXELS


class ClusterDefinition(NamedTuple):
    """The pixels of one cluster.

    `id` counts from 0 in each channel. `start` counts from 0 to 8191 over all channels, in read-out order.
    """

    channel: int
    id: int
    start: int
    length: int


def _layout(*channels: list[int | tuple[int, int]]) -> tuple[ClusterDefinition, ...]:
    """Build a layout from a list of clusters for each channel.

    An entry is a cluster's first pixel and length, or its length alone if it adjoins the cluster before.
    """
    clusters = []
    for channels_before, entries in enumerate(channels):
        end = 0
        for number, entry in enumerate(entries):
            first, length = entry if isinstance(entry, tuple) else (end, entry)
            clusters.append(
                ClusterDefinition(channels_before + 1, number, channels_before * CHANNEL_PIXELS + first, length)
            )
            end = first + length
    return tuple(clusters)


LAYOUTS = {
    56: _layout(
        [5, 192, 355, 196, 94, (1019, 5)],
        [5, (76, 114), 664, 94, (1019, 5)],
        [10, (33, 50), 80, 436, 75, 87, 135, 34, (1019, 5)],
        [5, (10, 36), 32, 535, 134, 106, 66, (1019, 5)],
        [5, (10, 46), 28, 525, 158, 234, (1019, 5)],
        [10, (24, 83), 228, 26, 178, 28, 179, 154, 31, 14, 52, (1014, 10)],
        [10, (48, 245), 148, 442, 105, (1014, 10)],
        [10, 1004, 10],
    ),
    40: _layout(
        [5, 192, 355, 290, 177, 5],
        [5, 71, 778, 94, 71, 5],
        [10, 23, 897, 89, 5],
        [5, 5, 909, 100, 5],
        [5, 5, 991, 18, 5],
        [10, 14, 973, 17, 10],
        [10, 38, 940, 26, 10],
        [10, 1004, 10],
    ),
    29: _layout(
        [5, 10, (216, 528), 64, (1009, 10), 5],
        [5, (95, 739), 96, (1009, 10), 5],
        [5, (46, 930), (1019, 5)],
        [5, (46, 931), (1019, 5)],
        [5, (54, 914), (1019, 5)],
        [10, (45, 933), (1014, 10)],
        [10, (73, 877), (1014, 10)],
        [10, (73, 878), (1014, 10)],
    ),
    10: _layout([552, 472], [854, 170], [1024], [1024], [1024], [1024], [1024], [1024]),
}
"""The layouts by their number of clusters."""
