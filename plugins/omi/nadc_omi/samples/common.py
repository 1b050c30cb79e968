"""The orbit and the pixels of the simulated products."""

import numpy as np
from numpy.typing import ArrayLike

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.simulation import Orbit
from nadc_omi import tai93
from nadc_omi.swath import LINE_S

ORBIT_LINES, ROWS = 1644, 60
ORBIT_NUMBER = 26585
PERIOD_S = 5933
DAY = np.datetime64("2009-07-14")
EDGE_ANGLE_DEG = 57.0


def aura(start: np.datetime64, phase_deg: float) -> Orbit:
    return Orbit(start, phase_deg, node_hour=13.75, height_km=705, period_s=PERIOD_S, inclination_deg=98.2)


def ground_points(orbit: Orbit, lines: ArrayLike, across: ArrayLike) -> Array:
    """Return points on the ground. In `lines`, 0.5 is the middle of the first line; `across` runs from 0 to 1."""
    return orbit.ground_point(np.multiply(lines, LINE_S), (np.multiply(across, 2) - 1) * EDGE_ANGLE_DEG)


def geolocation_fields(orbit: Orbit, lines: int, rows: int) -> dict[str, Array]:
    """Return the geolocation fields that all HDF-EOS swaths have."""
    seconds = LINE_S * np.arange(lines)
    middle = seconds[:, None] + LINE_S / 2
    points = ground_points(orbit, middle / LINE_S, (np.arange(rows) + 0.5) / rows)
    pairs = {
        ("Latitude", "Longitude"): sphere.to_degrees(points),
        ("SolarZenithAngle", "SolarAzimuthAngle"): orbit.solar_angles(middle, points),
        ("ViewingZenithAngle", "ViewingAzimuthAngle"): orbit.viewing_angles(middle, points),
        ("SpacecraftLatitude", "SpacecraftLongitude"): sphere.to_degrees(orbit.ground_point(seconds)),
    }
    angles = {
        name: degrees.astype(np.float32)
        for names, pair in pairs.items()
        for name, degrees in zip(names, pair, strict=True)
    }
    return angles | {
        "Time": tai93.from_utc(orbit.time(seconds)),
        "SpacecraftAltitude": np.full(lines, 1000 * orbit.height_km, np.float32),
    }


def inventory_text(short_name: str, orbit_number: int) -> str:
    """Return as much of CoreMetadata as nadc reads."""
    values = {"SHORTNAME": f'"{short_name}"', "VERSIONID": 3, "ORBITNUMBER": orbit_number}
    return "\n".join(f"OBJECT = {key}\n  VALUE = {value}\nEND_OBJECT = {key}" for key, value in values.items())
