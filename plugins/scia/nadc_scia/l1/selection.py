"""Keeps the states and clusters that the options name, before anything of the others is read."""

from dataclasses import replace

import numpy as np

from nadc_core import UsageError, sphere
from nadc_core.plugin import Options, Product, Selection
from nadc_scia.l1.by_state import cluster_names, keep_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.geolocation import enclosing_circle
from nadc_scia.l1.states import TICK, Cluster, State
from nadc_specs.scia import l1
from nadc_specs.scia.l1_tables import KINDS

CRITERIA = ("kind", "state", "state_index", "cat", "chan", "clus")
# No record starts this long before or after the time that STATES gives its state.
TIME_MARGIN = np.timedelta64(60, "s")
DISTANCE_MARGIN_KM, LARGEST_RADIUS_KM = 20, 3000
_PARTS = {
    # Retrievals need the Sun reference, and nothing can be understood without the states.
    "global": [name for name in l1.GLOBAL if name != "sun_reference"],
    "annotation": ["summary_quality", "geolocation", *l1.LEVEL_1B_ANNOTATION],
    "pmd": [f"{kind}_pmd" for kind in KINDS.values()],
    "polarisation": [f"{kind}_frac_pol" for kind in KINDS.values()],
}


def kinds_of(options: Options) -> list[str]:
    """Return the types of state that `--kind` asks for, or all of them without it."""
    names = {"occ": "occultation", "moni": "monitoring"} | {kind: kind for kind in KINDS.values()}
    for word in options["kind"] or ():
        if word.lower() not in names:
            raise UsageError(f"--kind: SCIAMACHY level 1 has {', '.join(KINDS.values())}, not '{word}'")
    return [names[word.lower()] for word in options["kind"] or KINDS.values()]


def _allows(options: Options, **values: int) -> bool:
    return all(options[name] is None or value in options[name] for name, value in values.items())


def is_chosen(options: Options, cluster: Cluster) -> bool:
    """Return whether `--chan` and `--clus` both allow a cluster."""
    return _allows(options, chan=cluster.channel, clus=cluster.id)


def _has_chosen_cluster(options: Options, clusters: list[Cluster]) -> bool:
    if not (options["chan"] or options["clus"]):
        return True
    return any(is_chosen(options, cluster) for cluster in clusters)


def _may_overlap(state: State, window: tuple[np.datetime64, np.datetime64] | None) -> bool:
    """Return whether a state may have a measurement in the window of time."""
    if not window:
        return True
    ticks = max(int(state.entry["dur_scan_phase"]), state.records * state.ticks)
    is_later = state.start - TIME_MARGIN >= window[1]
    is_earlier = state.start + ticks * TICK + TIME_MARGIN < window[0]
    return not (is_later or is_earlier)


def _may_meet(state: State, selection: Selection) -> bool:
    """Return whether a state may reach the selected region. That spares far states the exact test of each cluster."""
    if not selection.places:
        return True
    centre, radius_km = enclosing_circle(state.stored_geolocation())
    if not radius_km < LARGEST_RADIUS_KM:
        return True
    radius_km += DISTANCE_MARGIN_KM
    if near := selection.near:
        return bool(replace(near, radius_km=near.radius_km + radius_km).holds(*sphere.to_degrees(centre)))
    # A region is tested against polygons, so the circle is replaced by a square around it.
    side = sphere.normalise(np.cross(centre, np.eye(3)[np.abs(centre).argmin()]))
    diagonals = np.array([side, np.cross(centre, side), -side, -np.cross(centre, side)])
    square = centre + np.sqrt(2) * np.tan(radius_km / sphere.EARTH_RADIUS_KM) * diagonals
    return bool(selection.places[0].meets(*sphere.to_degrees(square[None]))[0])


def run(product: Product, options: Options) -> None:
    """Drop the data sets, clusters and states that the options leave out."""
    groups, kinds, selection = product.groups, kinds_of(options), Selection.of(options)
    for name in (name for part in options["leave_out"] or () for name in _PARTS[part]):
        groups.pop(name, None)
    if not selection and all(options[name] is None for name in CRITERIA):
        return
    wanted = {
        index
        for index, state in product.native_as(Level1File).states.items()
        if state.kind in kinds
        and _allows(options, state=state.id, state_index=index, cat=state.category)
        and _has_chosen_cluster(options, state.clusters)
        and _may_overlap(state, selection.time)
        and _may_meet(state, selection)
    }
    for name in cluster_names(product):
        if not _allows(options, chan=groups[name].attrs["channel"], clus=groups[name].attrs["cluster_id"]):
            del groups[name]
    keep_states(product, wanted)
