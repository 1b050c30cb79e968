"""Writes level 1c. Every record's offset is known beforehand, so each worker stores what it computes."""

from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, map_blocks, write_at
from nadc_core.schema import pack
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.by_state import cluster_names, cluster_of, state_of, states_in, whole_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.selection import kinds_of
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import NAMED_GEO, encoded, record_type
from nadc_scia.pds import common
from nadc_scia.pds.records import geolocation, spectra
from nadc_scia.unselected import with_all_rows
from nadc_specs.envisat import Content
from nadc_specs.scia import l1
from nadc_specs.scia import l1_measurements as layouts
from nadc_specs.scia.l1_measurements import TRUE
from nadc_specs.scia.l1_tables import MAX_CLUSTERS, PMDS

LARGEST_COUNT = 0xFFFF
MOST_CATEGORIES = 5
_SCHEMAS = l1.level_1c_measurements()
_DATASET_ORDER = {name: index for index, name in enumerate(_SCHEMAS)}


class PlannedRecord(NamedTuple):
    """A record to write. `cluster` is None for PMD and polarisation records."""

    dataset: str
    state: State
    cluster: Cluster | None
    counts: dict[str, int]

    @property
    def dtype(self) -> np.dtype[Any]:
        return record_type(_SCHEMAS[self.dataset], **self.counts)


def write(product: Product, output: Output, options: Options) -> None:
    """Write the spectra, PMD and polarisation values of the selected states as level 1c."""
    file = common.level_1_file(product, options, "pds1c")
    if "8" in requested(options):
        product.warn("level 1c has no flag for reflectances: other programs will take them for radiances")
    others = [name for name in _SCHEMAS if name.endswith(("_pmd", "_frac_pol"))]
    names = cluster_names(product) + [name for name in others if name in product.groups and product[name].rows]
    groups = {name: whole_states(product, name, "level 1c") for name in names}
    plans = {name: {s.index: _plan(name, groups[name], s) for s in states_in(product, [name])} for name in names}
    states = states_in(product, names)
    indices = [state.index for state in states] or sorted(file.states)
    stored = common.tables(product, l1.BOTH_LEVELS, indices)
    tables = {name: _with_changes(product, name, table, indices) for name, table in stored.items()}
    records = sorted((plan for own in plans.values() for plan in own.values()), key=_sort_key)
    tables["cal_options"] = _cal_options(product, file, options, records)
    contents = [common.described(name, tables.get(name)) for name in (*l1.BOTH_LEVELS, "cal_options")]
    sizes = [plan.dtype.itemsize for plan in records]
    for name in _SCHEMAS:
        own = [size for plan, size in zip(records, sizes, strict=True) if plan.dataset == name]
        contents.append(Content(name, "M", len(own), sum(own)))
    name = file.mph["product"] if file.is_level_1c else l1.LEVEL_1C + file.mph["product"][len(l1.LEVEL_1C) :]

    start = [memoryview(common.headers(product, contents, states, {"product": name}))]
    start += [table.view(np.uint8).data for table in tables.values()]
    edges = list(accumulate([*map(len, start), *sizes], initial=0))
    offsets = dict(zip(map(_sort_key, records), edges[len(start) :], strict=False))

    def store(name: str, rows: slice, block: Block) -> None:
        plan = plans[name][state_of(product, block).index]
        parts = _cluster_record(product, plan, plan.cluster, block) if plan.cluster else {0: _state_record(plan, block)}
        for within, part in parts.items():
            write_at(target, offsets[_sort_key(plan)] + within, part.view(np.uint8).data)

    with output.file().open("wb", buffering=0) as target:
        for offset, data in zip(edges, start, strict=False):
            write_at(target, offset, data)
        for _ in map_blocks(product, store, groups=groups):
            pass  # `store` has written the block


def _sort_key(plan: PlannedRecord) -> tuple[int, int, int]:
    return _DATASET_ORDER[plan.dataset], plan.state.index, plan.cluster.slot if plan.cluster else 0


def _plan(name: str, group: Group, state: State) -> PlannedRecord:
    if "cluster_id" not in group.attrs:
        return PlannedRecord(name, state, None, _counts(name, state))
    cluster = cluster_of(state, group)
    return PlannedRecord(state.kind, state, cluster, _cluster_counts(state.records * cluster.readouts, cluster.length))


def _with_changes(product: Product, name: str, records: Array, state_indices: list[int]) -> Array:
    """Return a table's stored records with what processors have changed, as step M does in the Sun reference."""
    original = product.native_as(Level1File).table(name)
    processed = with_all_rows(original, product.groups.get(name), "record_index")
    if processed is original:
        return records
    before, after = original.read(), processed.read()
    fields = [key for key, variable in before.items() if variable.number]
    if all(after[key].data.tobytes() == before[key].data.tobytes() for key in fields):
        return records

    def packed(block: Block) -> Array:
        # `pack` takes the length of an array as one number. INSTRUMENT_PARAMS has one, in its only record.
        values = {key: block[key].data[0] if original.rows == 1 else block[key].data for key in fields}
        return pack(l1.TABLES[name], original.rows, values)

    # Only the bytes that differ are taken over, so that spare ones stay.
    rows = [index for index in state_indices if index < original.rows] if name in l1.PER_STATE else slice(None)
    old, new = (packed(block)[rows].view(np.uint8) for block in (before, after))
    return np.where(old == new, records.view(np.uint8), new).view(records.dtype)


@lru_cache(maxsize=1024)
def _cluster_counts(observations: int, pixels: int) -> dict[str, int]:
    """Return the counts in a cluster's record. Thousands of records share a few of these."""
    return {"num_obs": observations, "num_pixels": pixels}


def _counts(name: str, state: State) -> dict[str, int]:
    """Return the counts in a state's PMD or polarisation record."""
    content = name.partition("_")[2]
    key, each = ("num_pmd", PMDS) if content == "pmd" else ("total_num_frac_pol", 1)
    if isinstance(state, State1c):
        return {count: int(state.stored[content].start[count]) for count in (key, "num_geo")}
    rows = state.records * (state.pmd_samples if content == "pmd" else sum(state.readouts))
    if each * rows > LARGEST_COUNT:
        cause = f"state {state.index} has more PMD values than a level 1c record can count"
        raise ProductError(state.file.source.label, cause, advice="Use --leave-out pmd.")
    return {key: each * rows, "num_geo": rows}


def _new_record(plan: PlannedRecord) -> Array:
    """Return a record in which only the fields that all types of record share are set."""
    record, state = np.empty(1, plan.dtype), plan.state
    record["dsr_time"].view(np.uint8)[:] = np.frombuffer(state.entry["dsr_time"], np.uint8)  # quicker than by field
    record["orb_phase"], record["meas_cat"], record["state_id"] = state.phase, state.category, state.id
    record["dsr_length"], record["quality_flag"] = record.itemsize, state.quality(plan.cluster)[0]
    for name, count in plan.counts.items():
        record[name] = count
    return record


def _cluster_record(product: Product, plan: PlannedRecord, cluster: Cluster, block: Block) -> dict[int, Array]:
    """Build the record of a cluster. Return the parts that must be written, by their offsets in it."""
    record, fields = _new_record(plan), spectra(product, plan.state, cluster, block)
    errors = fields.pop("observation_errors")
    record["pixel_ids"] = np.arange(cluster.start, cluster.start + cluster.length)
    for name, values in fields.items():
        record[name] = values
    geo = encoded(NAMED_GEO[plan.state.kind], block).view(np.uint8)
    record.view(np.uint8)[-len(geo) :] = geo  # quicker than by field
    if np.ndim(errors) or errors:
        record["observation_errors"] = errors
        return {0: record}
    # Errors that were not computed are half of the file. What is not written of a new file reads as zeros.
    geo_offset = record.itemsize - len(geo)
    return {0: record.view(np.uint8)[: geo_offset - record["observation_errors"].nbytes], geo_offset: geo}


def _state_record(plan: PlannedRecord, block: Block) -> Array:
    """Build the record with a state's PMD signals, or with its polarisation."""
    state, content = plan.state, plan.dataset.partition("_")[2]
    if isinstance(state, State1c):
        stored = state.file.source.read(state.stored[content].offset, plan.dtype.itemsize)
        record = np.frombuffer(bytearray(stored), plan.dtype)
    else:
        record, used = _new_record(plan), len(state.readouts)
        record["dur_scan_phase"] = state.entry["dur_scan_phase"]
        if content == "frac_pol":
            record["num_diff_intg_times"], record["intg_times"], record["repetition_factors"] = used, 0, 0
            record["intg_times"][0, :used] = state.entry["intg_times"][:used]
            record["repetition_factors"][0, :used] = np.multiply(state.readouts, state.records)
    if content == "pmd":
        record["int_pmd"] = block["int_pmd"].data.ravel()
    else:
        record["frac_pol"] = encoded(layouts.POLARISATION, block)
    record["geo"] = geolocation(state, content, block)
    return record


def _cal_options(product: Product, file: Level1File, options: Options, records: list[PlannedRecord]) -> Array:
    """Return the record CAL_OPTIONS, which says what was selected and applied. That of level 1c input is updated."""
    steps = requested(options)
    values: dict[str, Any] = {"l1b_product_name": file.mph["product"]}
    values |= {f"{flag}_cal_flag": TRUE * (code in steps) for flag, code in layouts.STEP_FLAGS.items()}
    if "cal_options" in file.descriptors:
        values = {name: v.data[0] for name, v in file.table("cal_options").read().items() if v.number}

    def flag(name: str, is_set: Any) -> None:
        """Set a flag, unless the input's own CAL_OPTIONS has it cleared."""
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
        selects_clusters = options["clus"] or options["chan"] or options["wave"]
        if is_whole and values[f"{short}_mds_flag"] and not selects_clusters:
            flags[:] = True
        values |= {f"{short}_cluster_flag": TRUE * flags, f"num_{short}_clusters": flags.sum()}
    return pack(layouts.CAL_OPTIONS, 1, values)
