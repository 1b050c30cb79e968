"""A circular Sun-synchronous orbit over a spherical Earth: the geometry of sample products."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nadc_core import sphere
from nadc_core.sphere import EARTH_RADIUS_KM, Floats

DAY_S = 86400.0
YEAR_DAYS = 365.25
OBLIQUITY_DEG = 23.44
MARCH_EQUINOX = np.datetime64("2000-03-20")


@dataclass(frozen=True)
class Orbit:
    """Methods take seconds since `start` and broadcast their arguments; points are unit vectors."""

    start: np.datetime64
    phase_deg: float
    """How far past the ascending node the satellite is at the start."""
    node_hour: float
    """Local solar time of the ascending node."""
    height_km: float = 800.0
    period_s: float = 6036.0
    inclination_deg: float = 98.5

    def time(self, seconds: ArrayLike) -> np.typing.NDArray[np.datetime64]:
        elapsed = np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
        return self.start.astype("datetime64[us]") + elapsed

    def ground_point(self, seconds: ArrayLike, scan_deg: ArrayLike = 0, ahead_km: ArrayLike = 0) -> Floats:
        """The point seen `scan_deg` to the right of nadir, moved `ahead_km` along the track."""
        scan = np.radians(scan_deg)
        right = np.arcsin(np.sin(scan) * (1 + self.height_km / EARTH_RADIUS_KM)) - scan
        along = np.radians(self.phase_deg + np.multiply(seconds, 360 / self.period_s))
        along = along + np.divide(ahead_km, EARTH_RADIUS_KM)
        x, in_plane, normal = np.cos(along) * np.cos(right), np.sin(along) * np.cos(right), -np.sin(right)
        tilt = np.radians(self.inclination_deg)
        y = in_plane * np.cos(tilt) - normal * np.sin(tilt)
        z = in_plane * np.sin(tilt) + normal * np.cos(tilt)
        node_deg = self._noon_longitude(seconds) + 15 * (self.node_hour - 12)
        return sphere.to_vectors(np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)) + node_deg)

    def solar_angles(self, seconds: ArrayLike, points: Floats) -> tuple[Floats, Floats]:
        """Zenith and azimuth (east of north) of the Sun at points on the ground."""
        days = (self.start - MARCH_EQUINOX) / np.timedelta64(1, "D")
        declination = OBLIQUITY_DEG * np.sin(2 * np.pi * days / YEAR_DAYS)
        return _look(points, sphere.to_vectors(declination, self._noon_longitude(seconds)))

    def viewing_angles(self, seconds: ArrayLike, points: Floats) -> tuple[Floats, Floats]:
        """Zenith and azimuth (east of north) of the satellite at points on the ground."""
        return _look(points, self.ground_point(seconds) * (1 + self.height_km / EARTH_RADIUS_KM) - points)

    def _noon_longitude(self, seconds: ArrayLike) -> Floats:
        since_midnight = (self.start - self.start.astype("datetime64[D]")) / np.timedelta64(1, "s")
        return 180 - 360 * np.add(seconds, since_midnight) / DAY_S


def _look(points: Floats, direction: Floats) -> tuple[Floats, Floats]:
    east = sphere.normalise(np.cross([0.0, 0.0, 1.0], points))
    eastward, northward = sphere.dot(direction, east), sphere.dot(direction, np.cross(points, east))
    zenith = np.arctan2(np.hypot(eastward, northward), sphere.dot(direction, points))
    return np.degrees(zenith), np.degrees(np.arctan2(eastward, northward))
