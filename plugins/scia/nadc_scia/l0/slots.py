"""Which slots of auxiliary and PMD packets can be trusted."""

from math import prod

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_specs.scia import l0

SYNCS = {
    l0.AUXILIARY: ("pmtc_frame_spd_pmtc_sync_pattern", l0.SCANNER_SYNC),
    l0.PMD: ("data_packet_pmd_sync_pattern", l0.PMD_SYNC),
}
ALL = 0xFF
"""The number of slots in place for a packet that has lost none. No packet has that many."""


def judge(kind: int, fields: Block, before_damage: Array) -> tuple[Array, Array, Array]:
    """For each packet: its number of bad sync words, of leading slots that are in place, and of slots that are lost."""
    name, sync = SYNCS[kind]
    words = fields[name].data
    words = words.reshape(len(words), prod(words.shape[1:]))
    is_synced, is_used = words == sync, words != l0.UNUSED_SYNC
    # Where bytes may have been lost or added, only the next sync word vouches for a slot.
    in_place = np.where(before_damage, np.maximum(is_synced.cumprod(axis=1).sum(axis=1) - 1, 0), ALL)
    if kind == l0.PMD:
        # A run of zeros looks like unused slots, but for the one in which it begins: that has lost its counter.
        counter = fields["data_packet_broadcast_counter"].data
        is_cut = is_synced & (counter == 0) & (fields["data_packet_delta_time"].data == 0)
        is_cut[:, :-1] &= ~is_used[:, 1:]
        in_place = np.minimum(in_place, np.where(is_cut.any(axis=1), is_cut.argmax(axis=1), ALL))
    is_lost = is_used & ~are_valid(kind, words, in_place)
    return (is_used & ~is_synced).sum(axis=1), in_place, is_lost.sum(axis=1)


def are_valid(kind: int, words: Array, in_place: Array) -> Array:
    """By their sync words, and each packet's number of slots that are in place."""
    numbers = np.arange(prod(words.shape[1:])).reshape(words.shape[1:])
    return (words == SYNCS[kind][1]) & np.greater.outer(in_place, numbers)


def whole_frames(in_place: Array) -> Array:
    """As (packet, frame): whether the temperatures, which end a frame, are in place."""
    return np.greater_equal.outer(in_place, l0.FRAME_SLOTS * np.arange(1, l0.FRAMES + 1))
