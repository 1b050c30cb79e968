"""The measurements of level 1 as scia_nl1 arranges them: state by state, in the records of level 1b or 1c.

In all columns here a row is such a record. Its geolocations and polarisation values lie along the second axis.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nadc_core import UsageError
from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array, Block, Group, Options, Product, ScanDirection
from nadc_core.schema import variables_of
from nadc_scia.l1 import geolocation
from nadc_scia.l1.by_state import cluster_names, cluster_of, state_rows, whole_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1b import State1b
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
_SCHEMAS = l1.level_1c_measurements()


class Level1b(NamedTuple):
    """`records` has what comes before the clusters. `clusters` have a row for each record too."""

    state: State
    records: Columns
    clusters: list[tuple[Cluster, Columns]]


class Level1c(NamedTuple):
    state: State
    clusters: list[Columns]
    pmd: Columns | None
    polarisation: Columns | None


def measurements(product: Product, options: Options) -> Iterator[Level1b | Level1c]:
    """The states that the selection leaves. Level 1b keeps its structure unless a calibration is named."""
    if options["total_uncertainty"]:
        raise UsageError("--total-uncertainty does not apply to the original's layout, whose records are fixed")
    file = product.native_as(Level1File)
    if file.correct_los and options["cal"] is None:
        if "correct_los" in options.given:
            raise UsageError("--correct-los needs the structure of level 1c: add --cal none")
        product.warn("SCIA_CORR_LOS is not applied: without --cal the angles stay as they are stored")
    others = [kind + ending for kind in NAMES for ending in ("_pmd", "_frac_pol", "/readouts")]
    parts: dict[int, list[tuple[str, Group, slice]]] = defaultdict(list)
    for name in cluster_names(product) + [name for name in others if name in product.groups]:
        group = whole_states(product, name, "the original's layout")
        for index, rows in state_rows(product, name):
            parts[index].append((name, group, rows))
    indices = sorted(index for index, own in parts.items() if any(group.role == "measurement" for _, group, _ in own))
    for done, index in enumerate(indices, 1):
        state = file.states[index]
        # All blocks are loaded before one is used, so that they share the reading and the calibration.
        blocks = {name: group.load(rows) for name, group, rows in parts[index]}
        pmd, polarisation, readouts = (blocks.pop(state.kind + end, {}) for end in ("_pmd", "_frac_pol", "/readouts"))
        by_cluster = {cluster_of(state, product[name]): block for name, block in blocks.items()}
        clusters = [(cluster, by_cluster[cluster]) for cluster in sorted(by_cluster)]
        fronts = Columns(
            state.records, _fronts(state, readouts, pmd, polarisation) if isinstance(state, State1b) else {}
        )
        if isinstance(state, State1b) and options["cal"] is None:
            yield _level_1b(product, state, fronts, clusters, options)
        else:
            yield Level1c(
                state,
                [_cluster(product, state, fronts, cluster, block) for cluster, block in clusters],
                _pmd(state, fronts, pmd) if pmd else None,
                _polarisation(state, fronts, polarisation) if polarisation else None,
            )
        if product.on_progress:
            product.on_progress(done, len(indices))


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
    """For integrations of which a level 1b record holds so many, one count after the other."""
    if state.kind == "monitoring":
        return {}
    return {
        "pixel_type": np.concatenate([_pixel_types(state, count) for count in counts]),
        "glint_flag": np.concatenate([_glint(state, fronts, count) for count in counts]),
    }


def _pixel_types(state: State, count: int) -> Array:
    types = np.zeros((state.records, count), np.uint8)
    if state.kind == "nadir":
        directions = geolocation.scan_direction(types.size, state.ticks / count)
        return np.select([directions == ours for ours in _NADIR_TYPES], list(_NADIR_TYPES.values()))
    if state.kind == "limb":
        types[:, : max(count // state.readouts[-1], 1)] = NEW_TANGENT_HEIGHT
        types[int(state.entry["num_dsr"]) - 1 :] |= DEEP_SPACE  # a salvaged state has lost that last record
    return types.ravel()


def _glint(state: State, fronts: Columns, count: int) -> Array:
    """A level 1c product has lost these flags."""
    if "sun_glint_flag" not in fronts:
        return np.zeros(state.records * count, np.uint8)
    stored, shortest = fronts["sun_glint_flag"], state.readouts[-1]
    # Each of `count` even parts of a record takes the flags of the shortest integrations that it meets.
    stored = stored.reshape(-1, shortest)
    parts = (stored[:, n * shortest // count : -(-(n + 1) * shortest // count)] for n in range(count))
    return np.column_stack([np.bitwise_or.reduce(part, axis=1) for part in parts]).ravel()


def _level_1b(
    product: Product, state: State, fronts: Columns, clusters: list[tuple[Cluster, Block]], options: Options
) -> Level1b:
    left_out = tuple(prefix for part, prefix in _PARTS.items() if part in (options["leave_out"] or ()))
    kept = [name for name in fronts if not name.startswith(left_out)]
    values = {name.removeprefix("l0_header_").removeprefix("frac_pol_"): fronts[name] for name in kept}
    values |= {name: v.reshape(state.records, -1) for name, v in _flags(state, fronts, state.readouts[-1]).items()}
    values["red_grass_flag"] = fronts["red_grass_flag"][:, [cluster.slot for cluster, _ in clusters]]
    values["intg_time"] = np.tile(_integration_ticks(state, 1), (state.records, 1))
    if [cluster.id for cluster, _ in clusters] != list(range(1, len(clusters) + 1)):
        product.warn("without --cal the clusters are numbered from 1 as they are written; -lv1c keeps their ids")

    def samples(cluster: Cluster, block: Block) -> Columns:
        shape = state.records, cluster.readouts, cluster.length
        return Columns(state.records, {name: block[name].data.reshape(shape) for name in _SAMPLE_FIELDS})

    return Level1b(state, Columns(state.records, values), [(cluster, samples(cluster, b)) for cluster, b in clusters])


def _integration_ticks(state: State, records: int) -> Array:
    """Of each polarisation value."""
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


def _cluster(product: Product, state: State, fronts: Columns, cluster: Cluster, block: Block) -> Columns:
    values = records.spectra(product, state, cluster, block)
    rows, pixels = shape = values["observations"].shape
    values |= {name: np.broadcast_to(values[name], pixels) for name in ("pixel_wavelength", "pixel_wavelength_error")}
    values |= {name: variable.data for name, variable in block.items() if name.startswith("geo_")}
    values |= _flags(state, fronts, cluster.readouts) | {
        "observation_errors": np.broadcast_to(values["observation_errors"], shape),
        "pixel_ids": np.arange(cluster.pixels.start, cluster.pixels.stop),
        "channel": cluster.channel,
        "coadding": block["coadd_factor"].data[0],
        "pet": block["pet"].data[0],
    }
    return _record(state, cluster, values, num_obs=rows, num_pixels=pixels)


def _places(state: State, fronts: Columns, geo: Array, *counts: int) -> dict[str, Array]:
    """ESA's SciaL1c stores the geolocations of the shortest integrations, in place of those of `counts`."""
    counts = counts if len(geo) == state.records * sum(counts) else (state.readouts[-1],)
    values = {name: variable.data for name, variable in decoded(NAMED_GEO[state.kind], lambda: geo).items()}
    return values | _flags(state, fronts, *counts)


def _pmd(state: State, fronts: Columns, block: Block) -> Columns:
    geo, signal = records.geolocation(state, "pmd", block), block["int_pmd"].data
    values = _places(state, fronts, geo, state.pmd_samples) | {"int_pmd": signal}
    return _record(state, "pmd", values, num_pmd=signal.size, num_geo=len(geo))


def _polarisation(state: State, fronts: Columns, block: Block) -> Columns:
    geo, ticks = records.geolocation(state, "frac_pol", block), _integration_ticks(state, state.records)
    values = _places(state, fronts, geo, *state.readouts) | {
        name: block[name].data for name in variables_of(POLARISATION)
    }
    values |= {
        "intg_time": ticks,
        "intg_times": np.array(state.intervals),
        "repetition_factors": state.records * np.array(state.readouts),
    }
    return _record(state, "frac_pol", values, total_num_frac_pol=len(ticks), num_geo=len(geo))
