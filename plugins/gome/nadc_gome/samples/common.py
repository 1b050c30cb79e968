"""The orbit, scan and headers that the simulated products of both levels share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.schema import decode, pack, variables_of
from nadc_core.simulation import Orbit
from nadc_specs.gome.common import GROUND_PIXEL_S, PIR

ORBIT_NUMBER = 22119
FIRST_SUCCESSIVE_ORBIT = 74405
ORBIT_PIXELS = 2200
HEIGHT_KM = 790.0
HALF_LENGTH_KM = 20
# Where each of the four ground pixels of a scan starts, and the last ends. Flying south, east is to the left.
SCAN_EDGES_DEG = np.array([-31, -31 / 3, 31 / 3, 31, -31])


class Scan:
    """Simulated ground pixels down the day side of an orbit.

    Each direction is a pair of zenith angle and azimuth. Both have three values for a pixel: its start, middle and end.
    """

    def __init__(self, count: int, *, whole_orbit: bool, successive_index: int | None = None) -> None:
        start, phase_deg = ("1999-07-14T10:52:00", 70) if whole_orbit else ("1999-07-14T11:07:00", 126)
        orbit = Orbit(np.datetime64(start), phase_deg, node_hour=22.5, height_km=HEIGHT_KM)
        self.orbit_number = ORBIT_NUMBER
        if successive_index is not None:
            orbit, self.orbit_number = orbit.successive(successive_index), FIRST_SUCCESSIVE_ORBIT + successive_index
        self.orbit = orbit
        self.subsets = np.arange(count) % 4
        moments = np.array([0, 0.5, 1])
        seconds = (np.arange(count)[:, None] + moments) * GROUND_PIXEL_S
        self.end = orbit.time(seconds[:, -1])
        self.mirror_deg = SCAN_EDGES_DEG[self.subsets, None] + np.diff(SCAN_EDGES_DEG)[self.subsets, None] * moments
        # The five stored points are two corners at the start, two at the end, and the centre.
        at, ahead_km = [0, 0, 2, 2, 1], HALF_LENGTH_KM * np.array([1, -1, 1, -1, 0])
        latitude, longitude = sphere.to_degrees(orbit.ground_point(seconds[:, at], self.mirror_deg[:, at], ahead_km))
        self.corners = {"glr_corners_lat": latitude, "glr_corners_lon": longitude % 360}

        # The mirror misses nadir by a hair, so that the line of sight always has an azimuth.
        seen, below = orbit.ground_point(seconds, self.mirror_deg + 0.01), orbit.ground_point(seconds)
        self.sun_at_ground = orbit.solar_angles(seconds, seen)
        self.view_at_ground = orbit.viewing_angles(seconds, seen)
        self.sun_at_satellite = orbit.solar_angles(seconds, below)
        east = sphere.normalise(np.cross([0.0, 0.0, 1.0], below))
        azimuth = np.degrees(np.arctan2(sphere.dot(seen, east), sphere.dot(seen, np.cross(below, east))))
        self.view_at_satellite = 180 - np.abs(self.mirror_deg + 0.01), azimuth


def identifier(product_type: str, prefix: str = "", orbit_number: int = ORBIT_NUMBER) -> dict[str, Any]:
    """Return the values of a PIR. That of an input product has a prefix, and says SIMULATED instead of a date."""
    values = {
        "mission_id": "E2",
        "sensor_id": "GOM",
        "start_orbit": orbit_number,
        "n_orbits": 1,
        "acq_facil": "SI",
        "prod_type": product_type,
        "proc_facil": "SI",
        "proc_date": "SIMULATE" if prefix else "19990715",
        "proc_time": "D" if prefix else "120000",
    }
    return {prefix + name: value for name, value in values.items()}


def assemble(product_type: str, fsr: Construct, tables: Sequence[Array], orbit_number: int = ORBIT_NUMBER) -> bytes:
    """Return the bytes of a product with these packed tables."""
    entries = [number for table in tables for number in (len(table), table.itemsize)]
    structure = pack(fsr, 1, dict(zip(variables_of(fsr), entries, strict=True)))
    pir = pack(PIR, 1, identifier(product_type, orbit_number=orbit_number))
    return b"".join(part.tobytes() for part in (pir, structure, *tables))


def filled(schema: Construct, rows: int, values: dict[str, Any], random: np.random.Generator) -> Array:
    """Pack records. Numeric fields that `values` lacks get small random numbers, so that no two fields look alike."""
    blank = decode(schema, pack(schema, rows, values))
    others = {
        name: random.uniform(1, 9, v.data.shape) if v.data.dtype.kind == "f" else random.integers(1, 100, v.data.shape)
        for name, v in blank.items()
        if name not in values and v.data.dtype.kind in "iuf"
    }
    return pack(schema, rows, others | values)
