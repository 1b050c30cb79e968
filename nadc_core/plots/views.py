"""The three views of a map: the globe in Hammer's projection, a cap around a pole, and a flat box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Box

MAX_FLAT_DEG = (80, 150)
"""Data that span more latitude or longitude than this are drawn on the globe."""

POLAR_LATITUDE_DEG = 80
MIN_CAP_LATITUDE_DEG = 35
MIN_MARGIN_DEG = 0.5
WHOLE_EARTH = Box(-90, 90, -180, 180)


@dataclass(frozen=True)
class View:
    """A flat box, with longitude and latitude as its axes. Longitudes are given to `project` from `centre`."""

    box: Box

    @property
    def centre(self) -> float:
        return self.box.west + self.box.width / 2

    @property
    def aspect(self) -> float:
        """The length of a unit of y over that of a unit of x."""
        return 1 / max(float(np.cos(np.radians((self.box.south + self.box.north) / 2))), 0.15)

    def relative(self, longitude: Array) -> Array:
        return sphere.wrap_longitude(longitude - self.centre)

    def project(self, latitude: Array, relative: Array) -> tuple[Array, Array]:
        return relative + self.centre, latitude

    def unproject(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Undo `project`. What it gives outside the outline has no meaning."""
        return y, x - self.centre

    def outline(self) -> tuple[Array, Array]:
        half = self.box.width / 2
        up = np.linspace(self.box.south, self.box.north, 181)
        return self.project(np.concatenate([up, up[::-1]]), np.repeat([-half, half], len(up)))


class Globe(View):
    aspect = 1.0

    def project(self, latitude: Array, relative: Array) -> tuple[Array, Array]:
        phi, half = np.radians(latitude), np.radians(relative) / 2
        cos_phi = np.cos(phi)
        scale = np.sqrt(2 / (1 + cos_phi * np.cos(half)))
        return 2 * scale * cos_phi * np.sin(half), scale * np.sin(phi)

    def unproject(self, x: Array, y: Array) -> tuple[Array, Array]:
        z = np.sqrt((1 - (x / 4) ** 2 - (y / 2) ** 2).clip(0.5))
        return np.degrees(np.arcsin((z * y).clip(-1, 1))), 2 * np.degrees(np.arctan2(z * x, 4 * z * z - 2))


class Cap(View):
    """A cap around a pole, in the equidistant projection. In the north, Greenwich is towards the viewer."""

    aspect = 1.0

    @property
    def sign(self) -> int:
        return 1 if self.box.north == 90 else -1

    def project(self, latitude: Array, relative: Array) -> tuple[Array, Array]:
        radius, angle = 90 - self.sign * latitude, np.radians(relative)
        return radius * np.sin(angle), -self.sign * radius * np.cos(angle)

    def unproject(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.sign * (90 - np.hypot(x, y)), np.degrees(np.arctan2(x, -self.sign * y))

    def outline(self) -> tuple[Array, Array]:
        edge = self.box.south if self.sign > 0 else self.box.north
        return self.project(np.full(361, edge), np.linspace(-180, 180, 361))


def view_of_region(box: Box) -> View:
    if box.width == 360 and (box.south, box.north) == (-90, 90):
        return Globe(box)
    if box.width == 360 and (cap := _cap(box.south, box.north)) and 90 in (box.north, -box.south):
        return cap
    if min(box.width, box.north - box.south) == 0:
        return View(_widened(box))
    return View(box)


def view_of_data(latitude: Array, longitude: Array) -> View:
    """Return the closest view that holds all these points."""
    south, north = float(np.nanmin(latitude)), float(np.nanmax(latitude))
    # The box is what the widest stretch of longitudes without data leaves over.
    taken = np.unique(np.round(longitude[np.isfinite(longitude)], 1)).astype(float)
    gaps = np.diff(taken, append=taken[0] + 360)
    box = Box(south, north, taken[(gaps.argmax() + 1) % len(taken)], taken[gaps.argmax()])
    if box.width > 90 and (cap := _cap(south - MIN_MARGIN_DEG, north + MIN_MARGIN_DEG)):
        return cap
    if north - south > MAX_FLAT_DEG[0] or box.width > MAX_FLAT_DEG[1]:
        return Globe(WHOLE_EARTH)
    return View(_widened(box))


def _cap(south: float, north: float) -> Cap | None:
    if north >= POLAR_LATITUDE_DEG and south >= MIN_CAP_LATITUDE_DEG:
        return Cap(Box(south, 90, -180, 180))
    if south <= -POLAR_LATITUDE_DEG and north <= -MIN_CAP_LATITUDE_DEG:
        return Cap(Box(-90, north, -180, 180))
    return None


def _widened(box: Box) -> Box:
    """Give a box a margin, and widen it until it is not much narrower than it is high, or the reverse."""
    height, squeeze = box.north - box.south, View(box).aspect
    size = max(height, box.width / squeeze)
    margin = max(0.04 * size, MIN_MARGIN_DEG)
    up = max(margin, (0.4 * size - height) / 2)
    aside = min(squeeze * max(margin, (0.7 * size - box.width / squeeze) / 2), (360 - box.width) / 2)
    return Box(max(box.south - up, -90), min(box.north + up, 90), box.west - aside, box.west + box.width + aside)
