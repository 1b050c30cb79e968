"""Chooses state executions by the rules of scia_nl0."""

from collections.abc import Iterator

import numpy as np

from nadc_core import NothingSelected
from nadc_core.plugin import Array, Group, Options, Product
from nadc_scia.l0.contents import FIRST_BLOCK, WORD
from nadc_scia.l0.quality import PacketFlag
from nadc_scia.l0.reader import Level0File
from nadc_specs.scia import l0

PACKETS_PER_CRC_ERROR = 10


def select(product: Product, options: Options) -> str | None:
    """Keep the executions that start in the period and pass the quality check. Return a note for the history."""
    if not (options["legacy_time"] or options["drop_damaged_states"]) or "states" not in product.groups:
        return None
    unselected = product.native_as(Level0File).unselected
    chosen = _asked_for(unselected["states"], options)
    dropped = []
    for state, reason in _rejections(product, unselected["packets"], options):
        if chosen[state]:
            chosen[state] = False
            name = f"state {unselected['states']['state_id'][state]} at {unselected['states']['dsr_time'][state]}Z"
            dropped.append(f"{name} is left out for {reason}; scia_nl0 -no_qcheck keeps it")
    for name, group in product.groups.items():
        # Only the annotation has rows that belong to no execution.
        keeps_all_rows = chosen.all() and group.role == "measurement"
        if "state_index" in group and not keeps_all_rows:
            product.groups[name] = group.take(np.flatnonzero(np.isin(group["state_index"], np.flatnonzero(chosen))))
    if dropped and not any(group.rows for group in product.groups.values() if group.role == "measurement"):
        raise NothingSelected(f"{product.source.label}: no chosen state passes the quality check\nThe {dropped[0]}.")
    for message in dropped:
        product.warn(message)
    if dropped:
        product.damage["states_dropped"] = len(dropped)
    return f"{chosen.sum()} of {len(chosen)} states kept by the rules of scia_nl0"


def chosen_states(product: Product, unselected: dict[str, Group], options: Options) -> Array:
    """Return the indices of the executions that the original numbers, even if they lack the chosen kinds of packet."""
    rejected = [state for state, _ in _rejections(product, unselected["packets"], options)]
    return np.setdiff1d(np.flatnonzero(_asked_for(unselected["states"], options)), np.array(rejected, int))


def _asked_for(states: Group, options: Options) -> Array:
    """Tell which executions have a chosen state id, and start in the period."""
    chosen = np.isin(states["state_id"], options["state"]) if options["state"] else np.ones(states.rows, bool)
    if period := options["legacy_time"]:
        chosen &= (states["dsr_time"] >= period[0]) & (states["dsr_time"] <= period[1])
    return chosen


def _rejections(product: Product, packets: Group, options: Options) -> Iterator[tuple[int, str]]:
    """Yield an execution and the reason, for each failure of the quality check in a chosen kind of packet."""
    if not options["drop_damaged_states"]:
        return
    block = packets.read()
    prefixes = tuple(word.lower() for word in options["kind"] or ())
    for kind, name in l0.KINDS.items():
        if prefixes and not name.startswith(prefixes):
            continue
        rows = np.flatnonzero((block["packet_id"].data == kind) & (block["kept"].data == 1))
        states, flags = block["state_index"].data[rows], block["quality_flags"].data[rows]
        is_unsynced = flags & PacketFlag.BAD_SYNC.value != 0
        if kind == l0.DETECTOR:
            # Of a detector packet the check sees the first channel's sync word alone.
            suspects = flags & (PacketFlag.BAD_SYNC | PacketFlag.CLUSTER_DROPPED).value != 0
            suspects &= block["size"].data[rows] >= FIRST_BLOCK + WORD.size
            words = [
                product.source.read(offset + FIRST_BLOCK, WORD.size) for offset in block["offset"].data[rows[suspects]]
            ]
            is_unsynced[suspects] = [word != WORD.pack(l0.CHANNEL_SYNC) for word in words]
        for state in np.unique(states[is_unsynced]).tolist():
            yield state, f"a bad sync word in its {l0.KINDS[kind]} packets"
        errors = np.bincount(states, block["crc_errs"].data[rows])
        for state in np.flatnonzero(PACKETS_PER_CRC_ERROR * errors > np.bincount(states)).tolist():
            yield state, f"the CRC errors in its {l0.KINDS[kind]} packets"
