"""Finds the states in groups of measurements, however processors have rebuilt those or cut them into blocks."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Block, Group, Product
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import Cluster, State, StateRows
from nadc_scia.l1.variables import OBSERVATION, PIXEL
from nadc_specs.scia.l1 import PER_STATE


def cluster_names(product: Product) -> list[str]:
    """Return the names of the groups of spectra that have rows."""
    return [name for name, group in product.groups.items() if "cluster_id" in group.attrs and group.rows]


def state_of(product: Product, block: Block) -> State:
    """Return the state of a block that lies within one."""
    return product.native_as(Level1File).states[int(block["state_index"].data[0])]


def cluster_of(state: State, group: Group) -> Cluster:
    """Return a state's entry for the cluster that a group holds."""
    number = group.attrs["cluster_id"]
    usual = state.clusters[min(number, len(state.clusters)) - 1]  # ids mostly count from 1, which spares the search
    return usual if usual.id == number else next(cluster for cluster in state.clusters if cluster.id == number)


def state_rows(product: Product, name: str) -> StateRows:
    """Return the rows of each state in a group, by its variable `state_index`.

    Reading that variable loads every block. Rows keep their order, so the answer holds until the group loses some.
    """
    known, group = product.native_as(Level1File).known_rows, product[name]
    if name not in known or known[name].edges[-1] != group.rows:
        indices = group["state_index"] if group.rows else np.zeros(0)
        firsts = np.flatnonzero(np.diff(indices, prepend=-1))
        known[name] = StateRows(indices[firsts].tolist(), np.diff(firsts, append=group.rows).tolist())
    return known[name]


def states_in(product: Product, names: Iterable[str]) -> list[State]:
    """List the states that have rows in one of these groups."""
    states = product.native_as(Level1File).states
    return [states[index] for index in sorted({i for name in names for i in state_rows(product, name).indices})]


def in_blocks_of_states(product: Product, name: str) -> Group:
    """Return a group with one block for each state. The blocks of a state in all groups are scheduled together."""
    group, rows, states = product[name], state_rows(product, name), product.native_as(Level1File).states
    starts, order = rows.edges[:-1], [states[index].schedule_key for index in rows.indices]
    if list(group.starts) == list(starts):
        return replace(group, order=order)
    return replace(group, load=lambda span: group.read(span.start, span.stop), starts=starts, order=order)


def whole_states(product: Product, name: str, purpose: str) -> Group:
    """Like `in_blocks_of_states`, but refuses a group that has only a part of a state, or of its cluster's pixels."""
    group, states = product[name], product.native_as(Level1File).states
    if "cluster_id" in group.attrs and PIXEL in group.constants:
        cluster = cluster_of(states[state_rows(product, name).indices[0]], group)
        if len(group[PIXEL]) != cluster.length:
            numbers = ",".join(map(str, sorted({product[n].attrs["cluster_id"] for n in cluster_names(product)})))
            cause = f"{purpose} needs whole clusters, but only some pixels of {name} are selected"
            raise UsageError(f"{product.source.label}: {cause}\nIn place of --wave, use --clus {numbers}.")
    for index, rows in state_rows(product, name):
        if rows.stop - rows.start != states[index].records * _rows_per_record(states[index], name, group):
            cause = f"{purpose} needs whole states, but state {index} is cut in {name}"
            raise UsageError(f"{product.source.label}: {cause}")
    return in_blocks_of_states(product, name)


def _rows_per_record(state: State, name: str, group: Group) -> int:
    if "cluster_id" in group.attrs:
        return cluster_of(state, group).readouts
    others = {"_pmd": state.pmd_samples, "_frac_pol": sum(state.readouts), "/readouts": state.readouts[-1]}
    return others[name.removeprefix(state.kind)]


def take_states(product: Product, name: str, wanted: Collection[int], new_name: str) -> None:
    """Store a group's rows of the `wanted` states under `new_name`, which may be its own name.

    If the group has no such rows, `new_name` is removed.
    """
    group = product[name]
    kept = [(index, rows) for index, rows in state_rows(product, name) if index in wanted]
    if not kept:
        product.groups.pop(new_name, None)
        return
    numbers = [np.arange(rows.start, rows.stop) for _, rows in kept]
    product.groups[new_name] = group if sum(map(len, numbers)) == group.rows else group.take(np.concatenate(numbers))
    product.native_as(Level1File).known_rows[new_name] = StateRows([index for index, _ in kept], map(len, numbers))


def keep_states(product: Product, wanted: Collection[int]) -> None:
    """Keep the states with these indices, in the measurements and in the tables that have a record for each."""
    known = product.native_as(Level1File).known_rows
    for name, group in list(product.groups.items()):
        if name in PER_STATE and group.rows:
            product.groups[name] = group.take(np.flatnonzero(np.isin(group["state_index"], list(wanted))))
        elif group.dimension == OBSERVATION and (name in known or "state_index" in group):
            take_states(product, name, wanted, name)
