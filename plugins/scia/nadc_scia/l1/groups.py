"""Joins the states of one type into groups: one for each cluster, and for PMDs, polarisation and read-outs."""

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
from nadc_specs.scia.l1_tables import BU

IN_BU = "in_bu"
_PIXEL = {"long_name": "1024 x (channel - 1) + pixel in the channel, from 0"}
_PMD = {"long_name": "PMD signal", "units": f"{BU} s"}


class Part(NamedTuple):
    """The rows of one state. `load` is told whether all of them are wanted."""

    state: State
    rows: int
    load: Callable[[bool], Block]


def _joined(parts: Sequence[Part], **settings: Any) -> Group:
    *starts, total = accumulate((part.rows for part in parts), initial=0)

    def load(rows: slice) -> Block:
        place = bisect_right(starts, rows.start) - 1
        if rows.stop - rows.start == parts[place].rows:
            return parts[place].load(True)
        wanted = np.arange(rows.start, rows.stop) - starts[place]
        return {name: variable.take(wanted, OBSERVATION) for name, variable in parts[place].load(False).items()}

    return Group(total, load, starts, OBSERVATION, order=[part.state.index for part in parts], **settings)


def measurement_groups(kind: str, states: Sequence[State]) -> dict[str, Group]:
    groups = _cluster_groups(kind, states)
    readouts = [(state, load) for state in states if (load := state.shortest_readouts())]
    parts = {
        f"{kind}/readouts": [Part(s, s.records * s.readouts[-1], partial(_ignoring, load)) for s, load in readouts],
        f"{kind}_pmd": [Part(s, s.records * s.pmd_samples, partial(_pmd, s)) for s in states if s.has_pmd],
        f"{kind}_frac_pol": [
            Part(state, state.records * count, partial(_polarisation, state, count))
            for state in states
            for count in (state.readouts if state.has_polarisation else ())
        ],
    }
    for (name, found), main in zip(parts.items(), (None, "int_pmd", "frac_pol_vals_q"), strict=True):
        if found:
            groups[name] = _joined(found, attrs={"main_variable": main}) if main else _joined(found, role="annotation")
    return groups


def _cluster_groups(kind: str, states: Sequence[State]) -> dict[str, Group]:
    parts: dict[tuple[int, int, int, int, bool], list[Part]] = defaultdict(list)
    for state in states:
        for cluster in state.clusters:
            is_radiance = isinstance(state, State1c) and state.is_radiance(cluster)
            part = Part(state, state.records * cluster.readouts, partial(state.observations, cluster))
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
        groups[f"{folder}/{name}"] = _joined(found, constants={PIXEL: pixels}, attrs=attrs)
    return groups


def _ignoring(load: Callable[[], Block], whole: bool) -> Block:
    return load()


def _pmd(state: State, whole: bool) -> Block:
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
    return [int(key) for key, start, end in zip(group.order or (), group.starts, ends, strict=True) if start < end]


def only_states(group: Group, wanted: Callable[[int], bool]) -> Group:
    """A group of measurements with the states whose index is wanted."""
    kept = [wanted(index) for index in state_indices(group)]
    if all(kept):
        return group
    rows = [np.arange(span.start, span.stop) for span, keep in zip(group.spans(), kept, strict=True) if keep]
    return group.take(np.concatenate(rows)) if rows else replace(group, rows=0, starts=(0,), order=(0,))
