"""Writes a level 1b product again, with some of its states, clusters and tables."""

import shutil
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Options, Output, Product
from nadc_core.schema import dtype_of
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.by_state import cluster_names, cluster_of, states_in, whole_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1b import State1b
from nadc_scia.pds import common
from nadc_specs.envisat import Content
from nadc_specs.scia import l1
from nadc_specs.scia.l1_tables import KINDS

_TABLES = [*l1.BOTH_LEVELS, *l1.LEVEL_1B_ANNOTATION]


def write(product: Product, output: Output, options: Options) -> None:
    """Write the selected states and clusters. If that is everything, copy the file."""
    file = common.level_1_file(product, options, "pds1b")
    if options["where"] or options["sunz"] or options["wave"]:
        for name, group in product.groups.items():
            if group.rows and group.role == "measurement":
                whole_states(product, name, "level 1b")
    slots: dict[State1b, list[int]] = defaultdict(list)
    for name in cluster_names(product):
        for state in states_in(product, [name]):
            if isinstance(state, State1b):
                slots[state].append(cluster_of(state, product[name]).slot)
    slots = {state: sorted(slots[state]) for state in sorted(slots, key=lambda state: state.index)}
    _refuse_changes(product, file, options, list(slots))
    has_all_clusters = sum(map(len, slots.values())) == sum(len(state.clusters) for state in file.states.values())
    has_all_tables = all(name in product.groups or name in KINDS.values() for name in file.descriptors)
    if has_all_clusters and has_all_tables and not file.faults:
        shutil.copyfile(file.source.path, output.file())
        return

    indices = [state.index for state in slots] or _listed_states(product)
    tables = common.tables(product, _TABLES, indices)
    for entry, (state, kept) in zip(tables.get("states", ()), slots.items(), strict=False):
        entry["clus_config"][: len(kept)] = entry["clus_config"][kept]
        entry["clus_config"][len(kept) : len(state.clusters)] = 0
        entry["num_clus"], entry["len_dsr"] = len(kept), _record_bytes(state, kept)
    if not slots:  # without measurements, no listed state is attached
        for name in tables.keys() & l1.PER_STATE:
            tables[name]["attach_flag"] = 1
    contents = [common.described(name, tables.get(name)) for name in _TABLES]
    by_kind = {kind: [state for state in slots if state.kind == kind] for kind in KINDS.values()}
    for kind, states in by_kind.items():
        size = sum(state.records * _record_bytes(state, slots[state]) for state in states)
        contents.append(Content(kind, "M", sum(state.records for state in states), size))
    for name in (name for name in file.descriptors if name not in (*_TABLES, *by_kind) and name in product.groups):
        product.warn(f"{name} is no data set of level 1b: the subset leaves it out")

    with output.file().open("wb") as target:
        target.write(common.headers(product, contents, list(slots), {}))
        target.writelines(records.view(np.uint8).data for records in tables.values())
        for done, state in enumerate((state for states in by_kind.values() for state in states), 1):
            target.write(np.hstack(list(_record_parts(state, slots[state]))).data)
            if product.on_progress:
                product.on_progress(done, len(slots))


def _listed_states(product: Product) -> list[int]:
    return product["states"]["state_index"].tolist() if "states" in product.groups and product["states"].rows else []


def _refuse_changes(product: Product, file: Level1File, options: Options, states: list[State1b]) -> None:
    label = product.source.label
    if file.is_level_1c:
        raise UsageError(f"{label}: level 1c cannot be turned back into level 1b. Use --to pds1c")
    if requested(options) or "correct_los" in options.given:
        raise UsageError("--to pds1b holds the measurements as they are: for --cal or --correct-los use --to pds1c")
    if states and {"pmd", "polarisation"} & set(options["leave_out"] or ()):
        raise UsageError("--to pds1b cannot leave out PMD or polarisation data, which are part of each record")


def _record_bytes(state: State1b, slots: list[int]) -> int:
    return dtype_of(state.front_for(len(slots))).itemsize + sum(state.edges[n + 1] - state.edges[n] for n in slots)


def _record_parts(state: State1b, slots: list[int]) -> Iterator[Array]:
    """Yield the bytes of the new records from left to right, each part as (record, byte)."""
    if len(slots) == len(state.clusters):
        yield state.read(0, state.record_bytes)
        return
    stored, fronts = state.fronts, np.zeros(state.records, dtype_of(state.front_for(len(slots))))
    for name in fronts.dtype.names or ():
        fronts[name] = stored[name][:, slots] if name == "red_grass_flag" else stored[name]
    fronts["dsr_length"] = _record_bytes(state, slots)
    yield fronts.view(np.uint8).reshape(state.records, -1)
    for slot in slots:
        yield state.read(state.edges[slot], state.edges[slot + 1])
