"""The measurements of level 1 as scia_nl1 arranges them: state by state, in the records of level 1b or 1c.

In all columns here a row is such a record. Its geolocations and polarisation values lie along the second axis.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from nadc_core import UsageError
from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array, Block, Group, Options, Product, ScanDirection
from nadc_scia.calibration.detector import Uncertainty
from nadc_scia.l1 import geolocation, variables
from nadc_scia.l1.groups import cluster_groups, cluster_of, state_indices
from nadc_scia.l1.level_1b import State1b, sample_field
from nadc_scia.l1.level_1c import State1c, record_type
from nadc_scia.l1.states import Cluster, State
from nadc_specs.scia import l1
from nadc_specs.scia.l1_measurements import GEO, POLARISATION, TRUE

NAMES = {"nadir": "nadir", "limb": "limb", "occultation": "occult", "monitoring": "moni"}
NEW_TANGENT_HEIGHT, DEEP_SPACE = 1, 2
_NADIR_TYPES = {ScanDirection.FORWARD: 1, ScanDirection.BACK: 0, ScanDirection.MIXED: 255}
_PARTS = {"pmd": "int_pmd", "polarisation": "frac_pol"}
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
    if product.native.correct_los and options["cal"] is None:
        if "correct_los" in options.given:
            raise UsageError("--correct-los needs the structure of level 1c: add --cal none")
        product.warn("SCIA_CORR_LOS is not applied: without --cal the angles stay as they are stored")
    states: Mapping[int, State] = product.native.states
    found: dict[int, list[tuple[Cluster, Group, slice]]] = defaultdict(list)
    for _, group in cluster_groups(product):
        for index, rows in zip(state_indices(group), group.spans(), strict=True):
            found[index].append((cluster_of(states[index], group), group, rows))
    holders = {name: set(state_indices(group)) for name, group in product.groups.items() if name in _SCHEMAS}
    indices = sorted(set(found).union(*holders.values()))
    for done, index in enumerate(indices, 1):
        state, clusters = states[index], sorted(found[index], key=lambda part: part[0].slot)
        if isinstance(state, State1b) and options["cal"] is None:
            yield _level_1b(product, state, [cluster for cluster, *_ in clusters], options)
        else:
            # All blocks are loaded before one is used, so that they share the reading and the calibration.
            blocks = [(cluster, group.load(rows)) for cluster, group, rows in clusters]
            yield Level1c(
                state,
                [_cluster(state, cluster, block) for cluster, block in blocks],
                _pmd(state) if index in holders.get(f"{state.kind}_pmd", ()) else None,
                _polarisation(state) if index in holders.get(f"{state.kind}_frac_pol", ()) else None,
            )
        if product.on_progress:
            product.on_progress(done, len(indices))


def _flags(state: State, *counts: int) -> dict[str, Array]:
    """For integrations of which a level 1b record holds so many, one count after the other."""
    if state.kind == "monitoring":
        return {}
    return {
        "pixel_type": np.concatenate([_pixel_types(state, count) for count in counts]),
        "glint_flag": np.concatenate([_glint(state, count) for count in counts]),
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


def _glint(state: State, count: int) -> Array:
    """A level 1c product has lost these flags."""
    if not isinstance(state, State1b):
        return np.zeros(state.records * count, np.uint8)
    stored, shortest = state.fronts["sun_glint_flag"], state.readouts[-1]
    if count > shortest:
        return np.repeat(stored, count // shortest)
    return np.asarray(np.bitwise_or.reduce(stored.reshape(-1, shortest // count), axis=1))


def _level_1b(product: Product, state: State1b, clusters: list[Cluster], options: Options) -> Level1b:
    left_out = tuple(prefix for part, prefix in _PARTS.items() if part in (options["leave_out"] or ()))
    stored = {
        name.removeprefix("l0_header_").removeprefix("frac_pol_"): variable
        for name, variable in variables.decoded(state.front_schema, lambda: state.fronts).items()
        if not name.startswith(left_out)
    }
    added = {name: flags.reshape(state.records, -1) for name, flags in _flags(state, state.readouts[-1]).items()}
    added["red_grass_flag"] = state.fronts["red_grass_flag"][:, [cluster.slot for cluster in clusters]]
    added["intg_time"] = np.tile(_integration_ticks(state, 1), (state.records, 1))
    if [cluster.id for cluster in clusters] != list(range(1, len(clusters) + 1)):
        product.warn("without --cal the clusters are numbered from 1 as they are written; -lv1c keeps their ids")
    samples = [
        Columns(state.records, {name: sample_field(values, name) for name in values.dtype.names or ()})
        for values in (state.samples(clusters) if clusters else ())
    ]
    return Level1b(state, Columns(state.records, stored) | added, list(zip(clusters, samples, strict=True)))


def _integration_ticks(state: State, records: int) -> Array:
    """Of each polarisation value."""
    counts = np.array(state.readouts)
    return np.repeat(state.ticks // counts, counts * records)


def _record(state: State, dataset: str, quality: Any, values: Mapping[str, Any], **counts: int) -> Columns:
    """A record of level 1c."""
    common = {name: state.entry[name] for name in ("orb_phase", "meas_cat", "state_id", "mds_type", "dur_scan_phase")}
    common |= {"dsr_time": state.start, "dsr_length": record_type(_SCHEMAS[dataset], **counts).itemsize}
    return Columns.single({**common, "quality_flag": quality, **counts, **values})


def _cluster(state: State, cluster: Cluster, block: Block) -> Columns:
    def first_of(*names: str) -> Array:
        variable = next((block[name] for name in names if name in block), None)
        if isinstance(variable, Uncertainty):
            return variable.as_level_1c()
        values = np.zeros(len(signal), np.float32) if variable is None else variable.data
        return np.broadcast_to(values.reshape(len(signal), -1), signal.shape)

    signal = block["signal"].data
    values = {name: variable.data for name, variable in block.items() if name.startswith("geo_")}
    values |= _flags(state, cluster.readouts) | {
        "pixel_ids": np.arange(cluster.pixels.start, cluster.pixels.stop),
        "wavelength": first_of("wavelength")[0],
        "wavelength_error": first_of("wavelength_uncertainty", "pixel_wavelength_error")[0],
        "signal": signal,
        "signal_error": first_of("signal_uncertainty", "observation_errors"),
    }
    settings = {"clus_id": cluster.id, "channel": cluster.channel, "coadding": cluster.coadding, "pet": cluster.pet_s}
    settings["rad_units_flag"] = 0 if block["signal"].attrs["units"] == variables.SIGNAL["units"] else TRUE
    quality = state.quality(cluster)[0]
    return _record(state, state.kind, quality, values | settings, num_obs=len(signal), num_pixels=cluster.length)


def _decoded(schema: Any, stored: Array) -> dict[str, Array]:
    return {name: variable.data for name, variable in variables.decoded(schema, lambda: stored).items()}


def _places(state: State, geo: Array, *counts: int) -> dict[str, Array]:
    """ESA's SciaL1c stores the geolocations of the shortest integrations, in place of those of `counts`."""
    counts = counts if len(geo) == state.records * sum(counts) else (state.readouts[-1],)
    stored = np.asarray(geo, record_type(GEO[state.kind]))
    return _decoded(variables.named("geo", GEO[state.kind]), stored) | _flags(state, *counts)


def _pmd(state: State) -> Columns:
    geo = state.field("pmd", "geo") if isinstance(state, State1c) else state.pmd_geolocation()
    quality = state.stored["pmd"].start["quality_flag"] if isinstance(state, State1c) else state.quality()[0]
    signal = state.pmd()
    values = _places(state, geo, state.pmd_samples) | {"int_pmd": signal}
    return _record(state, f"{state.kind}_pmd", quality, values, num_pmd=signal.size, num_geo=len(geo))


def _polarisation(state: State) -> Columns:
    if isinstance(state, State1c):
        geo, quality = state.field("frac_pol", "geo"), state.stored["frac_pol"].start["quality_flag"]
    else:
        geo, quality = np.concatenate([*map(state.polarisation_geolocation, state.readouts)]), state.quality()[0]
    stored = np.concatenate([*map(state.polarisation, state.readouts)], dtype=record_type(POLARISATION))
    values = _places(state, geo, *state.readouts) | _decoded(POLARISATION, stored)
    values |= {
        "intg_time": _integration_ticks(state, state.records),
        "intg_times": state.ticks // np.array(state.readouts),
        "repetition_factors": state.records * np.array(state.readouts),
    }
    return _record(state, f"{state.kind}_frac_pol", quality, values, total_num_frac_pol=len(stored), num_geo=len(geo))
