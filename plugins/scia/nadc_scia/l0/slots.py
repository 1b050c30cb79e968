"""Finds the slots of auxiliary and PMD packets that can be trusted.

A slot is aligned if it lies before the point at which bytes may have been lost, added or zeroed.
"""

from math import prod

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_specs.scia import l0

SYNCS = {
    l0.AUXILIARY: ("pmtc_frame_spd_pmtc_sync_pattern", l0.SCANNER_SYNC),
    l0.PMD: ("data_packet_pmd_sync_pattern", l0.PMD_SYNC),
}
"""For each kind of packet, the field with the sync word of its slots, and the value that it should have."""
ALL = 0xFF
"""Stands for the number of aligned slots in a packet that has lost none. No packet has that many."""


def check(kind: int, fields: Block, before_damage: Array) -> tuple[Array, Array, Array]:
    """Return, for each packet, its number of bad sync words, of leading slots that are aligned, and of lost slots."""
    name, sync = SYNCS[kind]
    words = fields[name].data
    words = words.reshape(len(words), prod(words.shape[1:]))
    is_synced, is_used = words == sync, words != l0.UNUSED_SYNC
    # Where bytes may have been lost or added, a slot is trusted only if the next one has its sync word.
    leading_synced = is_synced.cumprod(axis=1).sum(axis=1)
    aligned = np.where(before_damage, np.maximum(leading_synced - 1, 0), ALL)
    if kind == l0.PMD:
        # A run of zeros looks like unused slots. Only the slot in which it begins shows it, by a counter of 0.
        counter = fields["data_packet_broadcast_counter"].data
        is_cut = is_synced & (counter == 0) & (fields["data_packet_delta_time"].data == 0)
        is_cut[:, :-1] &= ~is_used[:, 1:]
        aligned = np.minimum(aligned, np.where(is_cut.any(axis=1), is_cut.argmax(axis=1), ALL))
    is_lost = is_used & ~are_valid(kind, words, aligned)
    return (is_used & ~is_synced).sum(axis=1), aligned, is_lost.sum(axis=1)


def are_valid(kind: int, words: Array, aligned: Array) -> Array:
    """Say which slots are valid, given their sync words and each packet's number of aligned slots."""
    numbers = np.arange(prod(words.shape[1:])).reshape(words.shape[1:])
    return (words == SYNCS[kind][1]) & np.greater.outer(aligned, numbers)


def whole_frames(aligned: Array) -> Array:
    """Say which frames are aligned up to their end, where the temperatures are. The result is (packet, frame)."""
    return np.greater_equal.outer(aligned, l0.FRAME_SLOTS * np.arange(1, l0.FRAMES + 1))
