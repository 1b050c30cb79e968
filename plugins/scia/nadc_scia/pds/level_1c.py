"""Writes level 1c. Every record's place is known beforehand, so each worker stores what it computes."""

import os
from array import array
from collections import deque
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError, UsageError
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable, stream
from nadc_core.schema import pack, variables_of
from nadc_scia.calibration.detector import Uncertainty
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.groups import cluster_groups, cluster_of, state_indices
from nadc_scia.l1.level_1c import State1c, record_type
from nadc_scia.l1.selection import kinds_of
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import SIGNAL, Decoded, named
from nadc_scia.pds import common
from nadc_specs.envisat import Content
from nadc_specs.scia import l1
from nadc_specs.scia import l1_measurements as layouts
from nadc_specs.scia.l1_measurements import TRUE
from nadc_specs.scia.l1_tables import MAX_CLUSTERS, PMDS

LARGEST_COUNT = 0xFFFF
MOST_CATEGORIES = 5
_SCHEMAS = l1.level_1c_measurements()
_GEO = {kind: named("geo", schema) for kind, schema in layouts.GEO.items()}
_GEO_NAMES = {kind: list(variables_of(schema)) for kind, schema in _GEO.items()}


class Planned(NamedTuple):
    """A record to write. `cluster` is None for PMD and polarisation records."""

    dataset: str
    state: State
    cluster: Cluster | None
    counts: dict[str, int]

    @property
    def dtype(self) -> np.dtype[Any]:
        return record_type(_SCHEMAS[self.dataset], **self.counts)


def write(product: Product, output: Output, options: Options) -> None:
    file = common.level_1_file(product, options, "pds1c")
    if "8" in requested(options):
        product.warn("level 1c has no flag for reflectances: other programs will take them for radiances")
    plans = _plan(product)
    states = common.kept_states(product, plans)
    indices = [state.index for state in states] or sorted(file.states)
    tables = common.tables(product, l1.BOTH_LEVELS, indices)
    records = sorted((plan for group in plans.values() for plan in group), key=_place)
    tables["cal_options"] = _cal_options(product, file, options, records)
    contents = [common.described(name, tables.get(name)) for name in (*l1.BOTH_LEVELS, "cal_options")]
    sizes = [plan.dtype.itemsize for plan in records]
    for name in _SCHEMAS:
        own = [size for plan, size in zip(records, sizes, strict=True) if plan.dataset == name]
        contents.append(Content(name, "M", len(own), sum(own)))
    name = file.mph["product"] if file.is_level_1c else l1.LEVEL_1C + file.mph["product"][len(l1.LEVEL_1C) :]

    with output.file().open("wb") as target:
        target.write(common.headers(product, contents, states, {"product": name}))
        target.writelines(table.view(np.uint8).data for table in tables.values())
        target.flush()
        offsets = dict(zip(map(_place, records), (target.tell() + np.cumsum([0, *sizes])).tolist(), strict=False))
        work = copy(product)
        work.groups = {name: _storing(product[name], group, offsets, target.fileno()) for name, group in plans.items()}
        deque(stream(work), maxlen=0)


Place = tuple[int, int, int]
_DATASET_ORDER = {name: place for place, name in enumerate(_SCHEMAS)}


def _place(plan: Planned) -> Place:
    return _DATASET_ORDER[plan.dataset], plan.state.index, plan.cluster.slot if plan.cluster else 0


def _plan(product: Product) -> dict[str, list[Planned]]:
    """The records of each group, a state at a time."""
    file: Level1File = product.native
    plans: dict[str, list[Planned]] = {}
    for name, group in cluster_groups(product):
        plans[name] = []
        for index, rows in zip(state_indices(group), group.spans(), strict=True):
            state = file.states[index]
            cluster = cluster_of(state, group)
            if rows.stop - rows.start != state.records * cluster.readouts:
                raise UsageError(
                    f"{file.source.label}: level 1c holds whole states, but state {index} is cut in {name}"
                )
            counts = _cluster_counts(rows.stop - rows.start, cluster.length)
            plans[name].append(Planned(state.kind, state, cluster, counts))
    for name in (name for name in _SCHEMAS if "_" in name and name in product.groups):
        plans[name] = [
            Planned(name, state, None, _counts(name, state)) for state in common.kept_states(product, [name])
        ]
    return plans


@lru_cache(maxsize=1024)
def _cluster_counts(observations: int, pixels: int) -> dict[str, int]:
    """Thousands of records share a few of these."""
    return {"num_obs": observations, "num_pixels": pixels}


def _counts(name: str, state: State) -> dict[str, int]:
    content = name.partition("_")[2]
    key, each = ("num_pmd", PMDS) if content == "pmd" else ("total_num_frac_pol", 1)
    if isinstance(state, State1c):
        return {count: int(state.stored[content].start[count]) for count in (key, "num_geo")}
    rows = state.records * (state.pmd_samples if content == "pmd" else sum(state.readouts))
    if each * rows > LARGEST_COUNT:
        cause = f"state {state.index} has more PMD values than a level 1c record can count"
        raise ProductError(state.file.source.label, cause, advice="Use --leave-out pmd.")
    return {key: each * rows, "num_geo": rows}


def _storing(group: Group, plans: list[Planned], offsets: Mapping[Place, int], file: int) -> Group:
    """A group with a row for each record, which is stored when that row is computed."""
    edges = array("q", [*(span.start for span in group.spans()), group.rows])
    own_offsets = array("q", [offsets[_place(plan)] for plan in plans])

    def load(rows: slice) -> Block:
        plan = plans[rows.start]
        if plan.cluster:
            block = group.load(slice(edges[rows.start], edges[rows.stop]))
            build = partial(_cluster_record, plan, plan.cluster, block)
        else:
            build = partial(_state_record, plan)
        return {"stored": Variable(partial(_store, build, file, own_offsets[rows.start]))}

    return replace(group, rows=len(plans), load=load, starts=range(len(plans)), order=[p.state.index for p in plans])


def _store(build: Callable[[], Array], file: int, offset: int) -> Array:
    left = build().view(np.uint8).data
    while left:
        written = os.pwrite(file, left, offset)
        left, offset = left[written:], offset + written
    return np.zeros(1)


def _begin(plan: Planned) -> Array:
    record, state = np.empty(1, plan.dtype), plan.state
    record["dsr_time"].view(np.uint8)[:] = np.frombuffer(state.entry["dsr_time"], np.uint8)  # quicker than by field
    record["orb_phase"], record["meas_cat"], record["state_id"] = state.phase, state.category, state.id
    record["dsr_length"], record["quality_flag"] = record.itemsize, state.quality(plan.cluster)[0]
    for name, count in plan.counts.items():
        record[name] = count
    return record


def _geolocation(kind: str, block: Block) -> Array:
    """As stored, unless a processor has changed one of the variables."""
    variables = {name: block[name] for name in _GEO_NAMES[kind]}
    sources = {variable.stored if isinstance(variable, Decoded) else None for variable in variables.values()}
    if len(sources) == 1 and (stored := sources.pop()):
        return np.ascontiguousarray(stored()).view(np.uint8)
    values = {name: variable.data for name, variable in variables.items()}
    return pack(_GEO[kind], len(block["signal"].data), values).view(np.uint8)


def _cluster_record(plan: Planned, cluster: Cluster, block: Block) -> Array:
    record, kind = _begin(plan), plan.state.kind
    record["clus_id"] = cluster.id
    record["rad_units_flag"] = 0 if block["signal"].attrs["units"] == SIGNAL["units"] else TRUE
    record["pixel_ids"] = np.arange(cluster.start, cluster.start + cluster.length)
    wavelength_error = block.get("wavelength_uncertainty") or block.get("pixel_wavelength_error")
    record["pixel_wavelength"] = block["wavelength"].data[0] if "wavelength" in block else 0
    record["pixel_wavelength_error"] = wavelength_error.data[0] if wavelength_error else 0
    errors = block.get("signal_uncertainty") or block.get("observation_errors")
    record["observation_errors"] = (
        errors.as_level_1c() if isinstance(errors, Uncertainty) else errors.data if errors else 0
    )
    record["observations"] = block["signal"].data
    geolocation = _geolocation(kind, block)
    record.view(np.uint8)[-len(geolocation) :] = geolocation
    return record


def _state_record(plan: Planned) -> Array:
    state, content = plan.state, plan.dataset.partition("_")[2]
    if isinstance(state, State1c):
        return np.frombuffer(state.file.source.read(state.stored[content].offset, plan.dtype.itemsize), plan.dtype)
    record = _begin(plan)
    record["dur_scan_phase"] = state.entry["dur_scan_phase"]
    if content == "pmd":
        record["int_pmd"], record["geo"] = state.pmd().ravel(), state.pmd_geolocation()
        return record
    used = len(state.readouts)
    record["num_diff_intg_times"], record["intg_times"], record["repetition_factors"] = used, 0, 0
    record["intg_times"][0, :used] = state.entry["intg_times"][:used]
    record["repetition_factors"][0, :used] = np.multiply(state.readouts, state.records)
    for name, stored in (("frac_pol", state.polarisation), ("geo", state.polarisation_geolocation)):
        record[name] = np.concatenate([stored(readouts) for readouts in state.readouts])
    return record


def _cal_options(product: Product, file: Level1File, options: Options, records: list[Planned]) -> Array:
    """What was selected and applied. For level 1c input it adds to what that says."""
    steps = requested(options)
    values: dict[str, Any] = {"l1b_product_name": file.mph["product"]}
    values |= {f"{flag}_cal_flag": TRUE * (code in steps) for flag, code in layouts.STEP_FLAGS.items()}
    if "cal_options" in file.descriptors:
        values = {
            name: v.data[0] for name, v in file.group("cal_options", layouts.CAL_OPTIONS).read().items() if v.number
        }

    def flag(name: str, is_set: Any) -> None:
        values[name] = TRUE * bool(is_set and values.get(name, TRUE))

    if box := options["region"] or options["legacy_region"]:
        values |= {"geo_filter_flag": TRUE, "start_pos_latitude": box.south, "start_pos_longitude": box.west}
        values |= {"end_pos_latitude": box.north, "end_pos_longitude": box.east}
    if window := options["time"] or options["legacy_time"]:
        values |= {"time_filter_flag": TRUE, "start_time": window[0], "stop_time": window[1]}
    if categories := options["cat"]:
        values |= {"category_filter_flag": TRUE, "category": [*categories, *[0] * MOST_CATEGORIES][:MOST_CATEGORIES]}
    flag("pmd_mds_flag", any(plan.dataset.endswith("_pmd") for plan in records))
    flag("frac_pol_mds_flag", any(plan.dataset.endswith("_frac_pol") for plan in records))
    for name, dataset in layouts.GADS_FLAGS.items():
        flag(f"{name}_gads_flag", dataset in product.groups)
    for kind, short in layouts.SHORT_KINDS.items():
        written = [(plan.state, plan.cluster.slot) for plan in records if plan.cluster and plan.dataset == kind]
        is_whole = len(written) == sum(int(state.entry["num_clus"]) for state in {state for state, _ in written})
        flag(f"{short}_mds_flag", kind in kinds_of(options))
        flags = np.isin(range(MAX_CLUSTERS), [slot for _, slot in written])
        flags |= bool(is_whole and values[f"{short}_mds_flag"] and not (options["clus"] or options["chan"]))
        values |= {f"{short}_cluster_flag": TRUE * flags, f"num_{short}_clusters": flags.sum()}
    return pack(layouts.CAL_OPTIONS, 1, values)
