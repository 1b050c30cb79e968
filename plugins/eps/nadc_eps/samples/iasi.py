"""Simulated IASI level 1C: true geometry, the spectra of black bodies, and filler in the other fields."""

from pathlib import Path
from typing import Any

import numpy as np
from construct import Struct

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.simulation import Orbit
from nadc_eps.iasi.spectra import wavenumbers
from nadc_eps.samples import common as simulation
from nadc_eps.stored import members
from nadc_specs.containers.eps.headers import RecordClass
from nadc_specs.eps import iasi
from nadc_specs.eps.iasi import CHANNELS, DETECTORS, FIRST_SAMPLE, SPOTS, STORED_SAMPLES

LINE_S, SPOT_S = 8.0, 8 / 37
ORBIT_LINES, SMALL_LINES = 750, 3
EDGE_ANGLE_DEG = 48.33
STEP_PER_M = 25.0
BAD_SHARE = 0.01
# An orbit repeats the spectra and images of this many lines.
DISTINCT_LINES = 4
_LAST_SAMPLES, _DECIMALS = np.array([5920, 9008, 9540, 10720, 11041]), np.array([7, 8, 9, 8, 9])
_RIGHT_DEG, _AHEAD_KM = 0.63 * np.array([1, 1, -1, -1]), 9.0 * np.array([-1, 1, 1, -1])
_IDENTITIES = {name: identity for identity, name in iasi.NAMES.items()}
_PLANCK_1_W_M2_SR, _PLANCK_2_M_K = 1.191042972e-16, 1.438776877e-2


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    random, orbit = np.random.default_rng(seed), simulation.metop_orbit(orbits > 0)
    starts = LINE_S * np.arange(ORBIT_LINES * orbits or SMALL_LINES)
    end = starts[-1] + LINE_S
    span = orbit.time([0, end + LINE_S])
    scales = {
        "IDefScaleSondNbScale": len(_DECIMALS),
        "IDefScaleSondNsfirst": np.pad([FIRST_SAMPLE, *_LAST_SAMPLES[:-1] + 1], (0, 5)),
        "IDefScaleSondNslast": np.pad(_LAST_SAMPLES, (0, 5)),
        "IDefScaleSondScaleFactor": np.pad(_DECIMALS, (0, 5)),
        "IDefScaleIISScaleFactor": 8,
    }
    records = [simulation.auxiliary_pointer(RecordClass.GEADR, iasi.GROUP, span)]
    for name, schema in iasi.ANNOTATION.items():
        records.append(simulation.record(schema, _IDENTITIES[name], 2, span, scales, random))
    records += _lines(iasi.RECORD_VERSIONS[version], orbit, starts, random)
    records.append(simulation.dummy(orbit.time([end, end + LINE_S])))
    simulation.write_product(path, iasi.TYPE, version, span, records)


def _lines(version: int, orbit: Orbit, starts: Array, random: np.random.Generator) -> list[simulation.SimulatedRecord]:
    schema = iasi.line(version)
    values = _geometry(orbit, starts)
    values |= simulation.header(
        _IDENTITIES["mdr"], version, schema.sizeof(), orbit.time(starts), orbit.time(starts + LINE_S)
    )
    values["GQisFlagQual"] = random.random((len(starts), *members(schema)["GQisFlagQual"].dtype[0].shape)) < BAD_SHARE
    vary_by_line = {"RECORD_HEADER", *values}
    distinct = min(len(starts), DISTINCT_LINES)
    values |= {
        "DEGRADED_INST_MDR": 0,
        "DEGRADED_PROC_MDR": 0,
        "IDefSpectDWn1b": STEP_PER_M,
        "IDefNsfirst1b": FIRST_SAMPLE,
        "IDefNslast1b": FIRST_SAMPLE + CHANNELS - 1,
        # As digits, since codadump writes other raw bytes as invalid JSON.
        "OBT": random.integers(ord("0"), ord("9"), (SPOTS, 6)),
        "GS1cSpect": _stored_spectra(distinct, random),
    }
    columns = []
    for member in schema.subcons:
        rows = simulation.filled(
            Struct(member), len(starts) if member.name in vary_by_line else distinct, values, random
        )
        pieces = [rows[row : row + 1].tobytes() for row in range(len(rows))]
        columns.append([pieces[row % len(pieces)] for row in range(len(starts))])
    return [simulation.SimulatedRecord(pieces) for pieces in zip(*columns, strict=True)]


def line_geometry(orbit: Orbit, starts: Array) -> tuple[Array, Array]:
    """Return the seconds of each spot of the lines that start then, and the point that each detector sees."""
    seconds = (starts[..., None] + SPOT_S * np.arange(SPOTS)).round(3)[..., None]
    scan_deg = np.linspace(-1, 1, SPOTS)[:, None] * EDGE_ANGLE_DEG + _RIGHT_DEG
    return seconds, orbit.ground_point(seconds, scan_deg, _AHEAD_KM)


def _geometry(orbit: Orbit, starts: Array) -> dict[str, Any]:
    seconds, points = line_geometry(orbit, starts)
    return {
        "GEPSDatIasi": orbit.time(seconds[..., 0]),
        "OnboardUTC": orbit.time(seconds[..., 0] + 0.05),
        "GGeoSondLoc": np.stack(sphere.to_degrees(points)[::-1], axis=-1),
        "GGeoSondAnglesMETOP": np.stack(orbit.viewing_angles(seconds, points), axis=-1) % 360,
        "GGeoSondAnglesSUN": np.stack(orbit.solar_angles(seconds, points), axis=-1) % 360,
    }


def _stored_spectra(lines: int, random: np.random.Generator) -> Array:
    samples = FIRST_SAMPLE + np.arange(CHANNELS)
    per_m = 100 * wavenumbers(samples, STEP_PER_M)
    # Carbon dioxide, ozone and water vapour radiate from colder air.
    bands = ((66700, 4000, 55), (104200, 2500, 30), (159500, 15000, 45), (235000, 5000, 55))
    colder_k = sum(depth * np.exp(-(((per_m - centre) / width) ** 2)) for centre, width, depth in bands)
    kelvin = random.uniform(265, 290, (lines, SPOTS, DETECTORS, 1)) - colder_k
    radiance = _PLANCK_1_W_M2_SR * per_m**3 / np.expm1(_PLANCK_2_M_K * per_m / kelvin)
    stored = np.zeros((lines, SPOTS, DETECTORS, STORED_SAMPLES), np.int16)
    stored[..., :CHANNELS] = np.rint(radiance * 10.0 ** _DECIMALS[_LAST_SAMPLES.searchsorted(samples)])
    return stored
