"""What sample products share: a circular Sun-synchronous orbit over a spherical Earth, and an ozone field."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nadc_core import sphere
from nadc_core.sphere import EARTH_RADIUS_KM, Floats

__all__ = ["DAY_S", "EARTH_RADIUS_KM", "MARCH_EQUINOX", "OBLIQUITY_DEG", "YEAR_DAYS", "Orbit", "ozone_du"]

DAY_S = 86400.0
YEAR_DAYS = 365.25
OBLIQUITY_DEG = 23.44
MARCH_EQUINOX = np.datetime64("2000-03-20")
_FIRST_MIDNIGHT = np.datetime64("2009-07-14T00:00:00", "us")


@dataclass(frozen=True)
class Orbit:
    """A simulated orbit. Its methods broadcast their arguments, and its parameters are kept as attributes.

    Parameters
    ----------
    start
        The time from which the methods count their seconds.
    phase_deg
        How far past the ascending node the satellite is at the start.
    node_hour
        The local solar time of the ascending node.
    height_km, period_s, inclination_deg
        The satellite's height, its time for one orbit, and the tilt of that orbit. The defaults are Envisat's.

    Examples
    --------
    >>> orbit = Orbit(np.datetime64("2009-07-14T10:00"), phase_deg=0, node_hour=22)
    >>> latitude, longitude = sphere.to_degrees(orbit.ground_point(orbit.period_s / 4))
    >>> round(float(latitude), 1)
    81.5
    """

    start: np.datetime64
    phase_deg: float
    node_hour: float
    height_km: float = 800.0
    period_s: float = 6036.0
    inclination_deg: float = 98.5

    def successive(self, index: int) -> "Orbit":
        """Give one of the successive orbits that all simulated instruments fly from 14 July 2009, 0:00 UTC.

        Parameters
        ----------
        index
            The number of whole orbits since then.

        Returns
        -------
        Orbit
            An orbit that differs from this one in its `start` alone.
        """
        return replace(self, start=_FIRST_MIDNIGHT + np.timedelta64(round(index * self.period_s * 1e6), "us"))

    def time(self, seconds: ArrayLike) -> np.typing.NDArray[np.datetime64]:
        """Turn seconds into times.

        Parameters
        ----------
        seconds
            The time since `start`.

        Returns
        -------
        ndarray
            The times as `datetime64[us]`.
        """
        elapsed = np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
        return self.start.astype("datetime64[us]") + elapsed

    def ground_point(self, seconds: ArrayLike, scan_deg: ArrayLike = 0, ahead_km: ArrayLike = 0) -> Floats:
        """Find the point on the ground that the instrument sees.

        Parameters
        ----------
        seconds
            The time since `start`.
        scan_deg
            The angle of the line of sight from nadir, positive to the right of the flight direction.
        ahead_km
            How far the point is moved along the track, as for the corner of a footprint.

        Returns
        -------
        ndarray
            Unit vectors.
        """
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
        """Find the direction of the Sun from points on the ground.

        Parameters
        ----------
        seconds
            The time since `start`.
        points
            Unit vectors of points on the ground.

        Returns
        -------
        zenith, azimuth : ndarray
            The angles in degrees. The azimuth is east of north, from -180 to 180.
        """
        days = (self.start - MARCH_EQUINOX) / np.timedelta64(1, "D")
        declination = OBLIQUITY_DEG * np.sin(2 * np.pi * days / YEAR_DAYS)
        return _look(points, sphere.to_vectors(declination, self._noon_longitude(seconds)))

    def viewing_angles(self, seconds: ArrayLike, points: Floats) -> tuple[Floats, Floats]:
        """Find the direction of the satellite from points on the ground.

        Parameters
        ----------
        seconds
            The time since `start`.
        points
            Unit vectors of points on the ground.

        Returns
        -------
        zenith, azimuth : ndarray
            The angles in degrees. The azimuth is east of north, from -180 to 180.
        """
        return _look(points, self.ground_point(seconds) * (1 + self.height_km / EARTH_RADIUS_KM) - points)

    def _noon_longitude(self, seconds: ArrayLike) -> Floats:
        since_midnight = (self.start - self.start.astype("datetime64[D]")) / np.timedelta64(1, "s")
        return 180 - 360 * np.add(seconds, since_midnight) / DAY_S


def ozone_du(latitude: ArrayLike, longitude: ArrayLike, time: ArrayLike) -> Floats:
    """Give the simulated ozone column that the successive orbits of every instrument see.

    It rises from the equator to the poles, and has waves at middle latitudes that drift east by 6 degrees a day.

    Parameters
    ----------
    latitude, longitude
        The position in degrees.
    time
        The time as `datetime64`. The three are broadcast.

    Returns
    -------
    ndarray
        The total column in Dobson units, without noise.

    Examples
    --------
    >>> round(float(ozone_du(0, 0, np.datetime64("2009-07-14"))))
    265
    """
    days = (np.asarray(time, "datetime64[us]") - _FIRST_MIDNIGHT) / np.timedelta64(1, "D")
    north, east = np.radians(latitude), np.radians(np.subtract(longitude, 6 * days))
    waves = 30 * np.sin(4 * east + 3 * north) + 20 * np.cos(east - 2 * north)
    return 265 + 90 * np.sin(north) ** 2 + waves * np.sin(2 * north) ** 2


def _look(points: Floats, direction: Floats) -> tuple[Floats, Floats]:
    east = sphere.normalise(np.cross([0.0, 0.0, 1.0], points))
    eastward, northward = sphere.dot(direction, east), sphere.dot(direction, np.cross(points, east))
    zenith = np.arctan2(np.hypot(eastward, northward), sphere.dot(direction, points))
    return np.degrees(zenith), np.degrees(np.arctan2(eastward, northward))
