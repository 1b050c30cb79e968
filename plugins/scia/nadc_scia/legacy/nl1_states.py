"""Arranges the measurements of level 1 as scia_nl1 does: state by state, in the records of level 1b or 1c.

In all columns here, a row is such a record. Its geolocations and polarisation values lie along the second axis. The
front of a level 1b record is what it holds before its clusters.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from nadc_core import UsageError
from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array, Block, Options, Product, ScanDirection, shared_work, thread_count
from nadc_core.schema import variables_of
from nadc_scia.l1 import geolocation
from nadc_scia.l1.by_state import cluster_names, cluster_of, state_of, state_rows, whole_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1b import SampleVariable, State1b, sample_field
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import NAMED_GEO, decoded, record_type
from nadc_scia.pds import records
from nadc_specs.scia import l1
from nadc_specs.scia.l1_measurements import POLARISATION

NAMES = {"nadir": "nadir", "limb": "limb", "occultation": "occult", "monitoring": "moni"}
NEW_TANGENT_HEIGHT, DEEP_SPACE = 1, 2
_NADIR_TYPES = {ScanDirection.FORWARD: 1, ScanDirection.BACK: 0, ScanDirection.MIXED: 255}
_PARTS = {"pmd": "int_pmd", "polarisation": "frac_pol"}
_SAMPLE_FIELDS = ("mem_eff_cor", "signal", "straylight")
_OTHER_GROUPS = ("/readouts", "_pmd", "_frac_pol")
"""Beside its clusters, a kind of state has groups whose names end in these."""
_CACHED_FLAGS = 32
_SCHEMAS = l1.level_1c_measurements()


class ArrangedState1b(NamedTuple):
    """A state in the structure of level 1b, or a part of it.

    `records` has what comes before the clusters. Each cluster comes with the number that it is written under, and with
    its samples, which have a row for each record too. Of the parts of a state, one `is_first`.
    """

    state: State
    records: Columns
    clusters: list[tuple[int, Cluster, Columns]]
    is_first: bool


class ArrangedState1c(NamedTuple):
    """A state in the structure of level 1c, or a part of it. The part with the state's first cluster `is_first`."""

    state: State
    clusters: list[Columns]
    pmd: Columns | None
    polarisation: Columns | None
    is_first: bool


class ArrangedStates:
    """The states that the selection leaves. Level 1b keeps its structure unless a calibration is named.

    Iterating gives whole states. For work in parallel, `groups` have a block for each state, and `part` arranges one
    such block.
    """

    def __init__(self, product: Product, options: Options) -> None:
        _check_options(product, options)
        self._product, self._options, self._states = product, options, product.native_as(Level1File).states
        others = [kind + ending for kind in NAMES for ending in _OTHER_GROUPS if kind + ending in product.groups]
        self._groups = {n: whole_states(product, n, "the original's layout") for n in cluster_names(product) + others}
        self.groups = {name: group for name, group in self._groups.items() if group.role == "measurement"}
        self._rows: dict[State, dict[str, slice]] = defaultdict(dict)
        for name in self._groups:
            for index, rows in state_rows(product, name):
                self._rows[self._states[index]][name] = rows
        # All blocks of a state need these, and each thread works on a state of its own.
        self._clusters: Callable[[State], dict[str, Cluster]] = shared_work(self._find_clusters, thread_count())
        self._fronts: Callable[[State], Columns] = shared_work(self._load_fronts, thread_count())
        self._records_1b: Callable[[State], Columns] = shared_work(self._make_records_1b, thread_count())
        self._flags: Callable[[State, int], dict[str, Array]] = shared_work(self._make_flags, _CACHED_FLAGS)

    def __iter__(self) -> Iterator[ArrangedState1b | ArrangedState1c]:
        states = sorted((state for state in self._rows if self._names(state)), key=lambda state: state.index)
        for done, state in enumerate(states, 1):
            # All blocks are loaded before one is used, so that they share the reading and the calibration.
            yield self._arrange(state, {name: self._load(state, name) for name in self._names(state)})
            if self._product.on_progress:
                self._product.on_progress(done, len(states))

    def part(self, name: str, block: Block) -> ArrangedState1b | ArrangedState1c:
        """Arrange one block of the group of this name."""
        return self._arrange(state_of(self._product, block), {name: block})

    def _names(self, state: State) -> list[str]:
        """Name the groups that have measurements of a state."""
        return [name for name in self._rows[state] if name in self.groups]

    def _load(self, state: State, name: str) -> Block:
        """Return a state's block of a group, which is empty if the group or the state is left out."""
        return self._groups[name].load(self._rows[state][name]) if name in self._rows[state] else {}

    def _find_clusters(self, state: State) -> dict[str, Cluster]:
        """Return the selected clusters of a state by the names of their groups, in the order of the state's table."""
        names = [name for name in self._rows[state] if "cluster_id" in self._groups[name].attrs]
        return dict(sorted(((name, cluster_of(state, self._groups[name])) for name in names), key=itemgetter(1)))

    def _load_fronts(self, state: State) -> Columns:
        if not isinstance(state, State1b):
            return Columns(state.records, {})
        return Columns(state.records, _fronts(state, *(self._load(state, state.kind + end) for end in _OTHER_GROUPS)))

    def _make_flags(self, state: State, readouts: int) -> dict[str, Array]:
        return _flags(state, self._fronts(state), readouts)

    def _make_records_1b(self, state: State) -> Columns:
        clusters = list(self._clusters(state).values())
        if [cluster.id for cluster in clusters] != list(range(1, len(clusters) + 1)):
            self._product.warn(
                "without --cal the clusters are numbered from 1 as they are written; -lv1c keeps their ids"
            )
        return _records_1b(state, self._fronts(state), clusters, self._options["leave_out"] or ())

    def _arrange(self, state: State, blocks: Mapping[str, Block]) -> ArrangedState1b | ArrangedState1c:
        clusters = self._clusters(state)
        numbered = [(number, clusters[name], blocks[name]) for number, name in enumerate(clusters, 1) if name in blocks]
        is_first = next(iter(clusters or self._names(state))) in blocks
        if isinstance(state, State1b) and self._options["cal"] is None:
            samples = [(number, cluster, _samples(state, cluster, block)) for number, cluster, block in numbered]
            return ArrangedState1b(state, self._records_1b(state), samples, is_first)
        pmd, polarisation = blocks.get(f"{state.kind}_pmd"), blocks.get(f"{state.kind}_frac_pol")
        return ArrangedState1c(
            state,
            [_cluster(self._product, state, c, block, self._flags(state, c.readouts)) for _, c, block in numbered],
            _pmd(state, self._fronts(state), pmd) if pmd else None,
            _polarisation(state, self._fronts(state), polarisation) if polarisation else None,
            is_first,
        )


def _check_options(product: Product, options: Options) -> None:
    if options["total_uncertainty"]:
        raise UsageError("--total-uncertainty does not apply to the original's layout, whose records are fixed")
    if product.native_as(Level1File).correct_los and options["cal"] is None:
        if "correct_los" in options.given:
            raise UsageError("--correct-los needs the structure of level 1c: add --cal none")
        product.warn("SCIA_CORR_LOS is not applied: without --cal the angles stay as they are stored")


def _fronts(state: State1b, readouts: Block, pmd: Block, polarisation: Block) -> Block:
    """Return what a state's records hold before their clusters: as the groups have it, or else as it is stored."""

    def from_readouts(dims: tuple[str, ...], values: Array) -> Array:
        values = values.reshape(state.records, -1, *values.shape[1:])
        if "slot" in dims:
            return values.transpose(0, 2, 1)[:, : len(state.clusters)]
        return values if "readout" in dims else values[:, 0]

    def from_polarisation(values: Array) -> Array:
        by_integration_time = np.split(values, state.records * np.cumsum(state.readouts[:-1], dtype=int))
        return np.hstack([part.reshape(state.records, -1, values.shape[1]) for part in by_integration_time])

    fronts = decoded(state.front_schema, lambda: state.fronts)
    for name, stored in fronts.items():
        if name.startswith("frac_pol_") and (variable := polarisation.get(name.removeprefix("frac_pol_"))):
            fronts[name] = variable.apply(from_polarisation)
        elif name == "int_pmd" and name in pmd:
            fronts[name] = pmd[name].apply(lambda values: values.reshape(state.records, state.pmd_samples, -1))
        elif name in readouts:
            fronts[name] = readouts[name].apply(partial(from_readouts, stored.dims))
    return fronts


def _flags(state: State, fronts: Columns, *counts: int) -> dict[str, Array]:
    """Return `pixel_type` and `glint_flag` of each integration, for one integration time after the other.

    Each of the `counts` says how many integrations of one length a level 1b record holds.
    """
    if state.kind == "monitoring":
        return {}
    return {
        "pixel_type": np.concatenate([_pixel_types(state, count) for count in counts]),
        "glint_flag": np.concatenate([_glint(state, fronts, count) for count in counts]),
    }


def _pixel_types(state: State, count: int) -> Array:
    """Return the original's `pixel_type`: the scan direction in nadir, and flags for the tangent heights in limb."""
    types = np.zeros((state.records, count), np.uint8)
    if state.kind == "nadir":
        directions = geolocation.scan_direction(types.size, state.ticks / count)
        return np.select([directions == direction for direction in _NADIR_TYPES], list(_NADIR_TYPES.values()))
    if state.kind == "limb":
        types[:, : max(count // state.readouts[-1], 1)] = NEW_TANGENT_HEIGHT
        types[int(state.entry["num_dsr"]) - 1 :] |= DEEP_SPACE  # a salvaged state has lost that last record
    return types.ravel()


def _glint(state: State, fronts: Columns, count: int) -> Array:
    """Return the Sun-glint flags of each integration. They are 0 for a level 1c product, which has lost them."""
    if "sun_glint_flag" not in fronts:
        return np.zeros(state.records * count, np.uint8)
    stored, shortest = fronts["sun_glint_flag"], state.readouts[-1]
    # Each of `count` even parts of a record takes the flags of the shortest integrations that it meets.
    stored = stored.reshape(-1, shortest)
    parts = (stored[:, n * shortest // count : math.ceil((n + 1) * shortest / count)] for n in range(count))
    return np.column_stack([np.bitwise_or.reduce(part, axis=1) for part in parts]).ravel()


def _records_1b(state: State, fronts: Columns, clusters: list[Cluster], leave_out: Collection[str]) -> Columns:
    """Return what the level 1b records hold before these clusters."""
    left_out = tuple(prefix for part, prefix in _PARTS.items() if part in leave_out)
    kept = [name for name in fronts if not name.startswith(left_out)]
    values = {name.removeprefix("l0_header_").removeprefix("frac_pol_"): fronts[name] for name in kept}
    values |= {name: v.reshape(state.records, -1) for name, v in _flags(state, fronts, state.readouts[-1]).items()}
    values["red_grass_flag"] = fronts["red_grass_flag"][:, [cluster.slot for cluster in clusters]]
    values["intg_time"] = np.tile(_integration_ticks(state, 1), (state.records, 1))
    return Columns(state.records, values)


def _samples(state: State, cluster: Cluster, block: Block) -> Columns:
    """Return the fields of a cluster's samples, each as (record, read-out, pixel)."""

    def field(name: str) -> Array:
        variable = block[name]
        # The stored counts are the variable's values, without the way through floats and back.
        if isinstance(variable, SampleVariable) and variable.name == name:
            return sample_field(variable.samples(), name)
        return variable.data.reshape(state.records, cluster.readouts, cluster.length)

    return Columns(state.records, {name: field(name) for name in _SAMPLE_FIELDS})


def _integration_ticks(state: State, records: int) -> Array:
    """Return the integration time of each polarisation value in so many records, in sixteenths of a second."""
    counts = np.array(state.readouts)
    return np.repeat(state.intervals, counts * records)


def _record(state: State, key: Cluster | str, values: Mapping[str, Any], **counts: int) -> Columns:
    """Return a state's level 1c record of a cluster, of 'pmd' or of 'frac_pol'."""
    if isinstance(key, Cluster):
        dataset, quality = state.kind, state.quality(key)[0]
    else:
        dataset = f"{state.kind}_{key}"
        quality = state.stored[key].start["quality_flag"] if isinstance(state, State1c) else state.quality()[0]
    common = {name: state.entry[name] for name in ("orb_phase", "meas_cat", "state_id", "mds_type", "dur_scan_phase")}
    common |= {"dsr_time": state.start, "dsr_length": record_type(_SCHEMAS[dataset], **counts).itemsize}
    return Columns.single({**common, "quality_flag": quality, **counts, **values})


def _cluster(product: Product, state: State, cluster: Cluster, block: Block, flags: dict[str, Array]) -> Columns:
    values = records.spectra(product, state, cluster, block)
    rows, pixels = shape = values["observations"].shape
    values |= {name: np.broadcast_to(values[name], pixels) for name in ("pixel_wavelength", "pixel_wavelength_error")}
    values |= {name: variable.data for name, variable in block.items() if name.startswith("geo_")}
    values |= flags | {
        "observation_errors": np.broadcast_to(np.asarray(values["observation_errors"], np.float32), shape),
        "pixel_ids": np.arange(cluster.pixels.start, cluster.pixels.stop),
        "channel": cluster.channel,
        "coadding": block["coadd_factor"].data[0],
        "pet": block["pet"].data[0],
    }
    return _record(state, cluster, values, num_obs=rows, num_pixels=pixels)


def _geolocation_columns(state: State, fronts: Columns, geo: Array, *counts: int) -> dict[str, Array]:
    """Return the geolocation and flags of a PMD or polarisation record. `counts` are as in `_flags`.

    A product of ESA's SciaL1c has the geolocations of the shortest integrations instead of those of `counts`.
    """
    if len(geo) != state.records * sum(counts):
        counts = (state.readouts[-1],)
    values = {name: variable.data for name, variable in decoded(NAMED_GEO[state.kind], lambda: geo).items()}
    return values | _flags(state, fronts, *counts)


def _pmd(state: State, fronts: Columns, block: Block) -> Columns:
    geo, signal = records.geolocation(state, "pmd", block), block["int_pmd"].data
    values = _geolocation_columns(state, fronts, geo, state.pmd_samples) | {"int_pmd": signal}
    return _record(state, "pmd", values, num_pmd=signal.size, num_geo=len(geo))


def _polarisation(state: State, fronts: Columns, block: Block) -> Columns:
    geo, ticks = records.geolocation(state, "frac_pol", block), _integration_ticks(state, state.records)
    values = _geolocation_columns(state, fronts, geo, *state.readouts) | {
        name: block[name].data for name in variables_of(POLARISATION)
    }
    values |= {
        "intg_time": ticks,
        "intg_times": np.array(state.intervals),
        "repetition_factors": state.records * np.array(state.readouts),
    }
    return _record(state, "frac_pol", values, total_num_frac_pol=len(ticks), num_geo=len(geo))
