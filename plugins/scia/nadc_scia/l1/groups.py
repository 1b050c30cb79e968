"""Joins the states of one type into groups: one for each cluster, and for PMDs, polarisation and read-outs."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from nadc_core.plugin import Block, Group, Variable
from nadc_scia.l1 import variables
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.states import PMD_TICKS, Cluster, State, StateRows
from nadc_scia.l1.variables import OBSERVATION, PIXEL
from nadc_specs.scia.l1_measurements import POLARISATION
from nadc_specs.scia.l1_tables import BU

IN_BU = "in_bu"
_PIXEL = {"long_name": "1024 x (channel - 1) + pixel in the channel, from 0"}
_PMD = {"long_name": "PMD signal", "units": f"{BU} s"}


class StatePart(NamedTuple):
    """The rows that one state gives to a group. `detail`, such as a cluster, says which of its rows they are."""

    state: State
    rows: int
    detail: Any = None


def measurement_groups(file: Level1File, kind: str) -> dict[str, Group]:
    """Return the groups of all states of one type."""
    states, groups = [state for state in file.states.values() if state.kind == kind], {}

    def add(
        name: str, parts: Sequence[StatePart], load_part: Callable[[State, Any, bool], Block], **settings: Any
    ) -> None:
        if parts:
            groups[name] = _joined(parts, load_part, **settings)
            file.known_rows[name] = StateRows([part.state.index for part in parts], [part.rows for part in parts])

    for name, parts in _cluster_parts(kind, states):
        cluster: Cluster = parts[0].detail
        pixels = Variable(np.arange(cluster.pixels.start, cluster.pixels.stop, dtype=np.int16), (PIXEL,), _PIXEL)
        attrs = {"main_variable": "signal", "cluster_id": cluster.id, "channel": cluster.channel}
        add(name, parts, _observations, constants={PIXEL: pixels}, attrs=attrs)
    parts = [StatePart(s, s.records * s.readouts[-1], load) for s in states if (load := s.shortest_readouts())]
    add(f"{kind}/readouts", parts, lambda state, load, is_whole: load(), role="annotation")
    parts = [StatePart(s, s.records * s.pmd_samples) for s in states if s.has_pmd]
    add(f"{kind}_pmd", parts, _pmd, attrs={"main_variable": "int_pmd"})
    polarised = (state for state in states if state.has_polarisation)
    parts = [
        StatePart(s, s.records * count, interval_index)
        for s in polarised
        for interval_index, count in enumerate(s.readouts)
    ]
    add(f"{kind}_frac_pol", parts, _polarisation, attrs={"main_variable": "frac_pol_vals_q"})
    return groups


def _cluster_parts(kind: str, states: Sequence[State]) -> Iterator[tuple[str, list[StatePart]]]:
    """Yield the name and the parts of each group of spectra."""
    parts: dict[tuple[int, int, int, int, bool], list[StatePart]] = defaultdict(list)
    for state in states:
        for cluster in state.clusters:
            is_radiance = isinstance(state, State1c) and state.is_radiance(cluster)
            part = StatePart(state, state.records * cluster.readouts, cluster)
            parts[cluster.id, cluster.channel, cluster.first_pixel, cluster.length, is_radiance].append(part)
    layouts = Counter(number for number, *_ in {key[:-1] for key in parts})
    has_radiances = any(key[-1] for key in parts)
    for (number, _, first, length, is_radiance), own_parts in sorted(parts.items()):
        # An id may stand for other pixels in other states. The name then has the range too.
        name = f"cluster_{number:02d}" + (f"_{first:04d}_{first + length - 1:04d}" if layouts[number] > 1 else "")
        folder = f"{kind}/{IN_BU}" if has_radiances and not is_radiance else kind
        yield f"{folder}/{name}", own_parts


def _joined(parts: Sequence[StatePart], load_part: Callable[[State, Any, bool], Block], **settings: Any) -> Group:
    """Return a group with a block for each part.

    `load_part` gets the part's state and detail, and is told whether all its rows are wanted.
    """
    states, counts, details = zip(*parts, strict=True)
    edges = array("q", accumulate(counts, initial=0))

    def load(rows: slice) -> Block:
        part = bisect_right(edges, rows.start) - 1
        is_whole = rows.stop - rows.start == edges[part + 1] - edges[part]
        block = load_part(states[part], details[part], is_whole)
        if is_whole:
            return block
        wanted = np.arange(rows.start, rows.stop) - edges[part]
        return {name: variable.take(wanted, OBSERVATION) for name, variable in block.items()}

    return Group(edges[-1], load, edges[:-1], OBSERVATION, order=[state.schedule_key for state in states], **settings)


def _observations(state: State, cluster: Cluster, is_whole: bool) -> Block:
    return state.observations(cluster, is_whole)


def _pmd(state: State, detail: None, is_whole: bool) -> Block:
    signal = Variable(lambda: state.pmd().astype(np.float32), (OBSERVATION, "pmd"), _PMD)
    location = variables.located(state.kind, state.pmd_geolocation)
    return variables.timing(state, state.pmd_samples, PMD_TICKS) | location | {"int_pmd": signal}


def _polarisation(state: State, interval_index: int, is_whole: bool) -> Block:
    integrations = state.readouts[interval_index], state.intervals[interval_index]
    stored = variables.decoded(POLARISATION, partial(state.polarisation, *integrations))
    return state.polarisation_location(*integrations) | stored


def is_calibrated(name: str) -> bool:
    """Return whether step 7 applies to the group of this name."""
    return f"/{IN_BU}/" not in name
