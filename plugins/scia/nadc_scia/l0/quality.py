"""What can be wrong with a packet. The bits are stored in the output, so they never change."""

from enum import IntFlag

from nadc_core.plugin import flag_masks


class Flag(IntFlag):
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


FINDINGS = {
    Flag.PACKET_ID_REPAIRED: "with a wrong packet id or header length, repaired",
    Flag.STATE_ID_REPAIRED: "with a wrong state id, repaired",
    Flag.TIME_REPAIRED: "with a wrong state time, repaired",
    Flag.COUNTER_REPAIRED: "with a wrong broadcast counter, repaired",
    Flag.DUPLICATE: "received more than once, the extra copy dropped",
    Flag.WRONG_LENGTH: "with a wrong length",
    Flag.BAD_SYNC: "with a bad sync word",
    Flag.CRC_ERROR: "with a CRC error, so that any value may be wrong",
    Flag.OUT_OF_ORDER: "received late, put in order",
    Flag.SEQUENCE_GAP: "after a gap in the sequence counter",
    Flag.UNREADABLE: "cut off, shifted or of no known kind, dropped",
    Flag.CLUSTER_CORRECTED: "with a wrong cluster header, corrected",
    Flag.CLUSTER_DROPPED: "with clusters that cannot be trusted, those dropped",
    Flag.WRONG_COUNT: "with a wrong number of channels or clusters",
    Flag.BEFORE_DAMAGE: "with values just before unreadable bytes, which may be damaged too",
    Flag.DOUBTFUL_TIME: "whose state or counter nothing confirms",
    Flag.SETTINGS_REPAIRED: "with a wrong category or configuration id, repaired",
}
"""The flags that get a warning. Data that Reed-Solomon decoding corrected are good."""

OF_ONE_CLUSTER = Flag.BAD_SYNC | Flag.CLUSTER_CORRECTED | Flag.CLUSTER_DROPPED | Flag.BEFORE_DAMAGE
"""A read-out has these flags for itself, and the others from its packet."""

NAMES = {flag: str(flag.name).lower() for flag in Flag}
ATTRS = {"long_name": "damage and repairs", **flag_masks({f.bit_length() - 1: name for f, name in NAMES.items()})}
