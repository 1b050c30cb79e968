"""Joins the states of one type into groups: one for each cluster, and for PMDs, polarisation and read-outs."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from nadc_core.plugin import Block, Group, Product, Variable
from nadc_scia.l1 import variables
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import OBSERVATION, PIXEL
from nadc_specs.scia.l1_measurements import POLARISATION
from nadc_specs.scia.l1_tables import BU, KINDS

IN_BU = "in_bu"
# One type after the other, as in the file. Its states share tables, and a writer can then finish its groups.
_KEYS_PER_KIND = 1 << 32
_FIRST_KEYS = {kind: number * _KEYS_PER_KIND for number, kind in KINDS.items()}
_PIXEL = {"long_name": "1024 x (channel - 1) + pixel in the channel, from 0"}
_PMD = {"long_name": "PMD signal", "units": f"{BU} s"}


class Part(NamedTuple):
    """The rows of one state. `detail` says which of its rows they are."""

    state: State
    rows: int
    detail: Any = None


def _joined(parts: Sequence[Part], load_part: Callable[[State, Any, bool], Block], **settings: Any) -> Group:
    """`load_part` gets a state and a detail, and is told whether all rows are wanted."""
    states, counts, details = zip(*parts, strict=True)
    edges = array("q", accumulate(counts, initial=0))

    def load(rows: slice) -> Block:
        place = bisect_right(edges, rows.start) - 1
        is_whole = rows.stop - rows.start == edges[place + 1] - edges[place]
        block = load_part(states[place], details[place], is_whole)
        if is_whole:
            return block
        wanted = np.arange(rows.start, rows.stop) - edges[place]
        return {name: variable.take(wanted, OBSERVATION) for name, variable in block.items()}

    order = [_FIRST_KEYS[state.kind] + state.index for state in states]
    return Group(edges[-1], load, edges[:-1], OBSERVATION, order=order, **settings)


def measurement_groups(kind: str, states: Sequence[State]) -> dict[str, Group]:
    groups = _cluster_groups(kind, states)
    if parts := [Part(s, s.records * s.readouts[-1], load) for s in states if (load := s.shortest_readouts())]:
        groups[f"{kind}/readouts"] = _joined(parts, lambda state, load, whole: load(), role="annotation")
    if parts := [Part(s, s.records * s.pmd_samples) for s in states if s.has_pmd]:
        groups[f"{kind}_pmd"] = _joined(parts, _pmd, attrs={"main_variable": "int_pmd"})
    if parts := [Part(s, s.records * count, count) for s in states if s.has_polarisation for count in s.readouts]:
        groups[f"{kind}_frac_pol"] = _joined(parts, _polarisation, attrs={"main_variable": "frac_pol_vals_q"})
    return groups


def _cluster_groups(kind: str, states: Sequence[State]) -> dict[str, Group]:
    parts: dict[tuple[int, int, int, int, bool], list[Part]] = defaultdict(list)
    for state in states:
        for cluster in state.clusters:
            is_radiance = isinstance(state, State1c) and state.is_radiance(cluster)
            part = Part(state, state.records * cluster.readouts, cluster)
            parts[cluster.id, cluster.channel, cluster.first_pixel, cluster.length, is_radiance].append(part)
    layouts = Counter(number for number, *_ in {key[:-1] for key in parts})
    has_radiances = any(key[-1] for key in parts)
    groups = {}
    for (number, channel, first, length, is_radiance), found in sorted(parts.items()):
        # An id stands for other pixels in other states.
        name = f"cluster_{number:02d}" + (f"_{first:04d}_{first + length - 1:04d}" if layouts[number] > 1 else "")
        folder = f"{kind}/{IN_BU}" if has_radiances and not is_radiance else kind
        pixels = Variable(np.arange(first, first + length, dtype=np.int16), (PIXEL,), _PIXEL)
        attrs = {"main_variable": "signal", "cluster_id": number, "channel": channel}
        groups[f"{folder}/{name}"] = _joined(found, _observations, constants={PIXEL: pixels}, attrs=attrs)
    return groups


def _observations(state: State, cluster: Cluster, whole: bool) -> Block:
    return state.observations(cluster, whole)


def _pmd(state: State, detail: None, whole: bool) -> Block:
    signal = Variable(lambda: state.pmd().astype(np.float32), (OBSERVATION, "pmd"), _PMD)
    places = variables.located(state.kind, state.pmd_geolocation)
    return variables.timing(state, state.pmd_samples) | places | {"int_pmd": signal}


def _polarisation(state: State, readouts: int, whole: bool) -> Block:
    return state.polarisation_places(readouts) | variables.decoded(POLARISATION, partial(state.polarisation, readouts))


def cluster_groups(product: Product) -> Iterator[tuple[str, Group]]:
    """The groups of spectra, as they are when this is called."""
    return iter([(name, group) for name, group in product.groups.items() if "cluster_id" in group.attrs and group.rows])


def is_calibrated(name: str) -> bool:
    """Whether step 7 applies to the group of this name."""
    return f"/{IN_BU}/" not in name


def state_of(product: Product, block: Block) -> State:
    return product.native.states[int(block["state_index"].data[0])]


def cluster_of(state: State, group: Group) -> Cluster:
    number = group.attrs["cluster_id"]
    usual = state.clusters[min(number, len(state.clusters)) - 1]
    return usual if usual.id == number else next(cluster for cluster in state.clusters if cluster.id == number)


def state_indices(group: Group) -> list[int]:
    """The state of each block that has rows, without loading any."""
    ends = [*group.starts[1:], group.rows]
    blocks = zip(group.order or (), group.starts, ends, strict=True)
    return [int(key) % _KEYS_PER_KIND for key, start, end in blocks if start < end]


def only_states(group: Group, wanted: Callable[[int], bool]) -> Group:
    """A group of measurements with the states whose index is wanted."""
    kept = [wanted(index) for index in state_indices(group)]
    if all(kept):
        return group
    rows = [np.arange(span.start, span.stop) for span, keep in zip(group.spans(), kept, strict=True) if keep]
    return group.take(np.concatenate(rows)) if rows else replace(group, rows=0, starts=(0,), order=(0,))
