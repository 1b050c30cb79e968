"""Simulated level 1 products: a timeline of states, and the file around their records."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nadc_core import convert, sphere
from nadc_core.plugin import Array
from nadc_core.schema import pack
from nadc_core.simulation import Orbit
from nadc_scia.samples import l1_tables as sample_tables
from nadc_scia.samples.l1_states import NARROW, WIDE_40, WIDE_56, SimulatedState
from nadc_scia.samples.l1_tables import Instrument
from nadc_scia.samples.orbit import envisat_orbit, main_header, specific_header
from nadc_specs.envisat import Content, build_headers
from nadc_specs.scia import l1
from nadc_specs.scia.l1_tables import KINDS

_DOCUMENTS = ("PO-RS-MDA-GS2009_15_3F", "PO-RS-MDA-GS-2009_15_3K")
_REFERENCES = "level_0_product leakage_file ppg_etalon_file spectral_file sun_ref_file key_data_file m_factor_file"
_REFERENCES += " init_file orbit_file attitude_file"
_SETTINGS = {"init_version": " 405 DECONT=nnnnnnnn", "key_data_version": "00.00", "m_factor_version": "00.00"}
_SETTINGS |= dict.fromkeys(("spectral_cal_check_sum", "saturated_pixel", "dead_pixel", "dark_check_sum"), "GOOD")
_DARK_STATES = {46: 4, 63: 8, 67: 16, 26: 2, 8: 80}
"""The integration time of each dark state, in 1/16 s, by its id."""


def _few_states() -> list[SimulatedState]:
    return [
        SimulatedState("occultation", 49, 4, 0, 2, (4, 2), NARROW[:2]),
        SimulatedState("nadir", 3, 1, 300, 2, (80, 16, 8), NARROW),
        SimulatedState("limb", 29, 2, 700, 3, (24, 6), NARROW[2::3]),
        SimulatedState("nadir", 5, 1, 900, 0, (16,), NARROW),
        SimulatedState("nadir", 6, 1, 1100, 5, (16, 8, 4), NARROW),
        SimulatedState("monitoring", 63, 12, 3500, 3, (8,), NARROW[::7]),
        SimulatedState("monitoring", 67, 12, 3600, 0, (16,), NARROW),
    ]


def _whole_orbit() -> list[SimulatedState]:
    """Plan an orbit in which limb and nadir take turns by day, with shorter integrations under a higher Sun."""
    plans = [SimulatedState("occultation", 49, 4, 0, 260, (8, 2), WIDE_40)]
    for pair in range(30):
        height = min(pair, 29 - pair) // 2
        nadir = [(80, 16, 8), (16, 8, 4), (16, 4, 2), (16, 8, 4, 2), (16, 4, 2, 2), (16, 4, 2, 2)][min(height, 5)]
        start_s = 140 + 125 * pair
        plans.append(
            SimulatedState("limb", 28 + min(height, 5), 2, start_s, 31, (24, 12, 6, 6) if height else (24, 12), WIDE_40)
        )
        plans.append(SimulatedState("nadir", 1 + min(height, 6), 1, start_s + 57, 1040 // nadir[0], nadir, WIDE_56))
    for index, (state_id, ticks) in enumerate([*_DARK_STATES.items()] * 2):
        records = 480 // ticks if index < 5 else 0
        plans.append(SimulatedState("monitoring", state_id, 12, 3950 + 60 * index, records, (ticks,), WIDE_40))
    return [*plans, SimulatedState("monitoring", 61, 11, 4600, 12, (16, 8), WIDE_40)]


def _coadded_orbit() -> list[SimulatedState]:
    """Plan an orbit with more nadir than limb states, in which most clusters are co-added."""
    plans = [SimulatedState("occultation", 47, 4, 0, 66, (16, 4, 16, 2), WIDE_40, (2, 2, 1, 1, 1, 1, 2, 2))]
    nadir_ticks = [(160, 16, 80), (80, 16, 8, 16), (16, 8, 16, 4), (16, 4, 8), (16, 4, 8, 4, 2), (16, 4, 16, 2, 4)]
    for cycle in range(18):
        height, start_s = min(cycle, 17 - cycle, 5), 90 + 205 * cycle
        ticks = nadir_ticks[height]
        limb_ticks = (24, 6, 12, 24, 6) if height > 1 else (24, 12, 24)
        exposures = (16, 8, 2, 2, 4, 2, 16, 8) if height < 2 else (4, 4, 1, 1, 2, 2, 16, 8)
        plans.append(
            SimulatedState("limb", 28 + height, 2, start_s, 35, limb_ticks, WIDE_40, (24, 6, 1, 1, 3, 1, 6, 6))
        )
        for state_id, delay_s in ((2 + height, 62), (9 + height, 133)):
            plans.append(
                SimulatedState("nadir", state_id, 1, start_s + delay_s, 1040 // ticks[0], ticks, WIDE_56, exposures)
            )
    plans.append(SimulatedState("occultation", 56, 5, 3800, 40, (16, 8), WIDE_40, (8,) * 8))
    plans += [SimulatedState("limb", 27, 26, 3860 + 60 * index, 24, (24,), WIDE_40) for index in range(6)]
    for index, (state_id, dark_ticks) in enumerate([*_DARK_STATES.items()] * 5):
        records = 480 // dark_ticks if index < 10 else 0
        plans.append(
            SimulatedState("monitoring", state_id, 12, 4260 + 45 * index, records, (dark_ticks,), WIDE_40, (16,) * 8)
        )
    return [*plans, SimulatedState("monitoring", 61, 11, 5400, 6, (32, 16), WIDE_40, (4,) * 8)]


def _in_orbits(timeline: list[SimulatedState], orbits: int) -> list[SimulatedState]:
    period_s = round(envisat_orbit().period_s)
    return [replace(plan, start_s=plan.start_s + n * period_s) for n in range(orbits) for plan in timeline]


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    """Write a level 1b product of some orbits, or of a few states if `orbits` is 0."""
    write_states(path, _in_orbits(_whole_orbit(), orbits) or _few_states(), version, orbits > 0, seed)


def write_coadded(path: Path, orbits: int, seed: int) -> None:
    """Write the second kind of orbit. It has more states than the first, and fewer samples in each."""
    few_states = [replace(plan, longest_exposures=(2,) * 8) for plan in _few_states()]
    write_states(path, _in_orbits(_coadded_orbit(), orbits) or few_states, 1, orbits > 0, seed)


def write_level_1c(path: Path, orbits: int, seed: int) -> None:
    with TemporaryDirectory() as folder:
        write(1, source := Path(folder, "level_1b"), orbits, seed)
        leave_out = None if orbits else "global"
        settings = {"correct_los": False, "correct_pet": True, "leave_out": leave_out}
        convert(source, path, to="pds1c", overwrite=True, cal="atbd", **settings)


def write_states(
    path: Path, plans: Sequence[SimulatedState], version: int = 1, full_tables: bool = False, seed: int = 0
) -> None:
    """Write a level 1b product with these states. With `full_tables`, its tables are as long as real ones."""
    random, orbit = np.random.default_rng(seed), envisat_orbit()
    instrument = Instrument(random)
    tables = sample_tables.global_tables(instrument, full_tables) | _per_state(plans, orbit)
    darks = [plan for plan in plans if plan.id in _DARK_STATES]
    if version:
        dark_states = [(orbit.time(plan.start_s), plan.cluster_table()) for plan in darks]
        tables |= sample_tables.annotation(instrument, orbit, dark_states, full_tables)
    contents = []
    for name in (*l1.BOTH_LEVELS, *l1.LEVEL_1B_ANNOTATION):
        table = tables.get(name, np.zeros(0))
        contents.append(Content(name, "G" if name in l1.GLOBAL else "A", len(table), table.nbytes, table.itemsize))
    by_kind = {kind: [plan for plan in plans if plan.kind == kind and plan.records] for kind in KINDS.values()}
    for kind, own in by_kind.items():
        contents.append(Content(kind, "M", sum(p.records for p in own), sum(p.records * p.record_bytes() for p in own)))
    contents += [Content(name, "R", filename="SIMULATED") for name in _REFERENCES.split()]

    duration_s = plans[-1].start_s + plans[-1].duration_s
    mph = main_header(l1.LEVEL_1B, orbit, duration_s)
    mph |= {"ref_doc": _DOCUMENTS[version], "software_ver": f"SCIA/{'7.04' if version else '4.03'}"}
    mph |= dict.fromkeys(("state_vector_time", "utc_sbt_time"), orbit.time(0))
    counts = {key: len(by_kind[kind]) for kind, key in l1.STATE_COUNTS.items()}
    counts |= {"no_of_noproc_states": sum(not plan.records for plan in plans), "comp_dark_states": len(darks)}
    sph = specific_header(l1.LEVEL_1B, l1.specific_header(version), duration_s, _SETTINGS | counts)
    with path.open("wb") as file:
        file.write(build_headers(mph, sph, contents))
        file.writelines(tables[content.name].tobytes() for content in contents if content.name in tables)
        for plan in (plan for own in by_kind.values() for plan in own):
            file.write(plan.measure(orbit, instrument, random, version).data)


def _per_state(plans: Sequence[SimulatedState], orbit: Orbit) -> dict[str, Array]:
    """Return the three tables that have a record for each state."""
    start = {"dsr_time": orbit.time([p.start_s for p in plans]), "attach_flag": [int(not p.records) for p in plans]}
    latitudes, longitudes = sphere.to_degrees(np.array([plan.scene(orbit) for plan in plans]))
    entries = [plan.entry(orbit) for plan in plans]
    values: dict[str, dict[str, Any]] = {
        "summary_quality": {},
        "geolocation": {"coord_grd_latitude": latitudes, "coord_grd_longitude": longitudes},
        "states": {name: [entry[name] for entry in entries] for name in entries[0]},
    }
    return {name: pack(l1.TABLES[name], len(plans), start | own) for name, own in values.items()}
