"""The areas to select by. Footprints have great-circle edges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from nadc_core import sphere
from nadc_core.model.parsing import numbers
from nadc_core.model.variable import Array

# Coordinates in single precision are off by as much.
GRID_ROUNDING_DEG = 1e-4


@dataclass(frozen=True)
class Box:
    """An area between two parallels and two meridians.

    Parameters
    ----------
    south, north
        Its latitudes in degrees.
    west, east
        Its longitudes in degrees. It runs eastward from `west`, so it crosses the date line if that is the larger.
    """

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def parse(cls, value: Any) -> Box:
        """Parse S,N,W,E.

        Parameters
        ----------
        value
            Text with commas, or four numbers.

        Returns
        -------
        Box
            The area.

        Raises
        ------
        ValueError
            If a number is missing or out of range.
        """
        box = cls(*numbers(value, "S,N,W,E"))
        if not -90 <= box.south <= box.north <= 90:
            raise ValueError(f"S and N must be latitudes with S <= N, not {box.south:g} and {box.north:g}")
        if not (-180 <= box.west <= 360 and -180 <= box.east <= 360):
            raise ValueError("W and E must lie between -180 and 360")
        return box

    @property
    def width(self) -> float:
        """The degrees of longitude that it spans."""
        return 360.0 if self.east - self.west >= 360 else (self.east - self.west) % 360

    def holds(self, latitude: Array, longitude: Array) -> Array:
        """Test points.

        Parameters
        ----------
        latitude, longitude
            The points, in degrees.

        Returns
        -------
        ndarray
            True for each point in the box or on its edge.
        """
        return self._spans_latitude(latitude) & self._spans_longitude(longitude)

    def meets(self, latitude_bounds: Array, longitude_bounds: Array) -> Array:
        """Test footprints.

        Parameters
        ----------
        latitude_bounds, longitude_bounds
            Their corners in degrees, as (footprint, corner).

        Returns
        -------
        ndarray
            True for each footprint that overlaps the box.
        """
        met: Any = self.holds(latitude_bounds, longitude_bounds).any(axis=-1)
        rings = sphere.to_vectors(latitude_bounds, longitude_bounds)
        # No point of a footprint is further from its first corner than the furthest corner is.
        reach_deg = np.degrees(sphere.distance_km(rings, rings[:, :1]).max(axis=-1) / sphere.EARTH_RADIUS_KM)
        first = latitude_bounds[:, 0]
        unsure = ~met & (first + reach_deg >= self.south) & (first - reach_deg <= self.north)
        start = rings[unsure]
        end = np.roll(start, -1, axis=-2)
        with np.errstate(invalid="ignore", divide="ignore"):
            crossing = self._crosses_meridian(start, end, self.west)
            crossing |= self._crosses_meridian(start, end, self.east)
            crossing |= self._crosses_parallel(start, end, self.south)
            crossing |= self._crosses_parallel(start, end, self.north)
        met[unsure] = crossing.any(axis=-1) | sphere.contains(start, sphere.to_vectors(self.south, self.west))
        return met

    def _spans_latitude(self, latitude: Array) -> Array:
        latitude = np.asarray(latitude, np.float64)
        return (latitude >= self.south) & (latitude <= self.north)

    def _spans_longitude(self, longitude: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return (np.asarray(longitude, np.float64) - self.west) % 360 <= self.width

    def _crosses_meridian(self, start: Array, end: Array, longitude: float) -> Array:
        eastward = sphere.to_vectors(0, longitude + 90)
        before, after = start @ eastward, end @ eastward
        point = start * np.abs(after)[..., None] + end * np.abs(before)[..., None]
        on_this_half = point @ sphere.to_vectors(0, longitude) > 0
        return (before * after <= 0) & on_this_half & self._spans_latitude(sphere.to_degrees(point)[0])

    def _crosses_parallel(self, start: Array, end: Array, latitude: float) -> Array:
        # Along an edge, z = amplitude cos(angle - phase): it can reach a parallel twice.
        cosine = sphere.dot(start, end)
        onward = sphere.normalise(end - cosine[..., None] * start)
        length = np.arctan2(sphere.dot(end, onward), cosine)
        phase = np.arctan2(onward[..., 2], start[..., 2])
        half = np.arccos(np.sin(np.radians(latitude)) / np.hypot(start[..., 2], onward[..., 2]))
        angle = np.stack([phase - half, phase + half]) % (2 * np.pi)
        point = start * np.cos(angle)[..., None] + onward * np.sin(angle)[..., None]
        return ((angle <= length) & self._spans_longitude(sphere.to_degrees(point)[1])).any(axis=0)


@dataclass(frozen=True)
class Circle:
    """The area around a point.

    Parameters
    ----------
    latitude, longitude
        The point, in degrees.
    radius_km
        The distance from it, on a sphere.
    """

    latitude: float
    longitude: float
    radius_km: float

    @classmethod
    def parse(cls, value: Any) -> Circle:
        """Parse LAT,LON,KM.

        Parameters
        ----------
        value
            Text with commas, or three numbers.

        Returns
        -------
        Circle
            The area.

        Raises
        ------
        ValueError
            If a number is missing or out of range.
        """
        circle = cls(*numbers(value, "LAT,LON,KM"))
        if abs(circle.latitude) > 90 or not -180 <= circle.longitude <= 360 or circle.radius_km < 0:
            raise ValueError("LAT must lie in -90..90, LON in -180..360, and KM must not be negative")
        return circle

    def holds(self, latitude: Array, longitude: Array) -> Array:
        """Test points.

        Parameters
        ----------
        latitude, longitude
            The points, in degrees.

        Returns
        -------
        ndarray
            True for each point in the circle or on its edge.
        """
        centre = sphere.to_vectors(self.latitude, self.longitude)
        return sphere.distance_km(sphere.to_vectors(latitude, longitude), centre) <= self.radius_km

    def meets(self, latitude_bounds: Array, longitude_bounds: Array) -> Array:
        """Test footprints.

        Parameters
        ----------
        latitude_bounds, longitude_bounds
            Their corners in degrees, as (footprint, corner).

        Returns
        -------
        ndarray
            True for each footprint that covers the middle of the circle.
        """
        centre = sphere.to_vectors(self.latitude, self.longitude)
        return sphere.contains(sphere.to_vectors(latitude_bounds, longitude_bounds), centre)


def overlapped_cells(box: Box, latitude_bounds: Array, longitude_bounds: Array) -> tuple[Array, Array]:
    """Say which latitudes and which longitudes of a grid have cells in a box, from the corners along each axis.

    A cell's edges are parallels and meridians. One that only touches the box is not in it.
    """

    def overlap(low: Array, high: Array, width: float) -> Array:
        """Test intervals against the one from 0 to `width`, which may be a single point."""
        return (high > GRID_ROUNDING_DEG) & (low < max(width - GRID_ROUNDING_DEG, GRID_ROUNDING_DEG))

    south, north = latitude_bounds.min(axis=-1) - box.south, latitude_bounds.max(axis=-1) - box.south
    west = (longitude_bounds[..., 0] - box.west) % 360
    east = west + (longitude_bounds[..., 1] - longitude_bounds[..., 0]) % 360
    in_longitude = overlap(west, east, box.width) | overlap(west - 360, east - 360, box.width)
    return overlap(south, north, box.north - box.south), in_longitude
