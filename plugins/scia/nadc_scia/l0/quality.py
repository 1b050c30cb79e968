"""What can be wrong with a packet. The bits are stored in the output, so they never change."""

from enum import IntFlag

from nadc_core.plugin import flag_masks


class PacketFlag(IntFlag):
    """The bits of `quality_flags`. The manual's page on level 0 explains each."""

    PACKET_ID_REPAIRED = 1 << 0
    STATE_ID_REPAIRED = 1 << 1
    TIME_REPAIRED = 1 << 2
    COUNTER_REPAIRED = 1 << 3
    DUPLICATE = 1 << 4
    WRONG_LENGTH = 1 << 5
    BAD_SYNC = 1 << 6
    CRC_ERROR = 1 << 7
    RS_CORRECTED = 1 << 8
    OUT_OF_ORDER = 1 << 9
    SEQUENCE_GAP = 1 << 10
    UNREADABLE = 1 << 11
    CLUSTER_CORRECTED = 1 << 12
    CLUSTER_DROPPED = 1 << 13
    WRONG_COUNT = 1 << 14
    BEFORE_DAMAGE = 1 << 15
    DOUBTFUL_TIME = 1 << 16
    SETTINGS_REPAIRED = 1 << 17


WARNINGS = {
    PacketFlag.PACKET_ID_REPAIRED: "with a wrong packet id or header length, repaired",
    PacketFlag.STATE_ID_REPAIRED: "with a wrong state id, repaired",
    PacketFlag.TIME_REPAIRED: "with a wrong state time, repaired",
    PacketFlag.COUNTER_REPAIRED: "with a wrong broadcast counter, repaired",
    PacketFlag.DUPLICATE: "received more than once, the extra copy dropped",
    PacketFlag.WRONG_LENGTH: "with a wrong length",
    PacketFlag.BAD_SYNC: "with a bad sync word",
    PacketFlag.CRC_ERROR: "with a CRC error, so that any value may be wrong",
    PacketFlag.OUT_OF_ORDER: "received late, put in order",
    PacketFlag.SEQUENCE_GAP: "after a gap in the sequence counter",
    PacketFlag.UNREADABLE: "cut off, shifted or of no known kind, dropped",
    PacketFlag.CLUSTER_CORRECTED: "with a wrong cluster header, corrected",
    PacketFlag.CLUSTER_DROPPED: "with clusters that cannot be trusted, those dropped",
    PacketFlag.WRONG_COUNT: "with a wrong number of channels or clusters",
    PacketFlag.BEFORE_DAMAGE: "with values just before unreadable bytes, which may be damaged too",
    PacketFlag.DOUBTFUL_TIME: "whose state or counter nothing confirms",
    PacketFlag.SETTINGS_REPAIRED: "with a wrong category or configuration id, repaired",
}
"""The words of the warning for each flag. RS_CORRECTED has none, because corrected data are good."""

OF_ONE_CLUSTER = (
    PacketFlag.BAD_SYNC | PacketFlag.CLUSTER_CORRECTED | PacketFlag.CLUSTER_DROPPED | PacketFlag.BEFORE_DAMAGE
)
"""A read-out has these flags for itself, and the others from its packet."""

NAMES = {flag: str(flag.name).lower() for flag in PacketFlag}
ATTRS = {"long_name": "damage and repairs", **flag_masks({f.bit_length() - 1: name for f, name in NAMES.items()})}
