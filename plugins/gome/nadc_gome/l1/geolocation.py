"""Gives ground pixels, earthshine spectra and PMD samples their standard position and angles."""

from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, flag_values, standard_variables
from nadc_gome import ground_pixels
from nadc_gome.ground_pixels import MIXED, RECORD, UNKNOWN
from nadc_gome.l1 import geometry
from nadc_gome.l1.file import Measurements
from nadc_specs.gome.common import GROUND_PIXEL_S, MOMENTS, SUBSETS
from nadc_specs.gome.instrument import PMD_SAMPLES

POSITION = ("latitude", "longitude", "latitude_bounds", "longitude_bounds")
ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")
MIDDLE = 1
_SUBSET = {"long_name": "place in the scan of the last ground pixel covered", **flag_values(SUBSETS)}
_COUNT = {"long_name": "number of ground pixels in the footprint"}
_COMPLETE = {
    "long_name": "whether the product has all ground pixels that the integration covers",
    **flag_values({0: "partial", 1: "complete"}),
}


class Swath:
    """The ground pixels of a product."""

    def __init__(self, pixels: Measurements) -> None:
        self._pixels = pixels
        self.subsets = pixels.words("sc_entry")[:, 0]
        self._corners = ground_pixels.to_vectors(pixels["glr_corners_lat"][:, :4], pixels["glr_corners_lon"][:, :4])
        with np.errstate(all="ignore"):
            self._at_satellite = _stored_angles(pixels, "n")
            self._orbit_ratio = 1 + pixels["glr_sath"] / pixels["glr_ertr"]
            if "glr_sza_b_solarzn" in pixels.fields:
                at_surface = _stored_angles(pixels, "b")
            else:
                at_surface = geometry.at_surface(*self._at_satellite, self._orbit_ratio[:, None])
            angles = _standard_angles(*(triple[:, MIDDLE] for triple in at_surface))
        self._located = ground_pixels.locate(pixels.fields, Variable(self.subsets))
        self._located |= standard_variables(RECORD, **angles)

    def of_pixels(self, block: Block, rows: slice) -> Block:
        return {name: variable.apply(lambda values: values[rows]) for name, variable in self._located.items()}

    def of_spectra(self, last: Array, seconds: Array) -> Block:
        """For integrations that finish with the ground pixels `last`."""

        @cache
        def compute() -> dict[str, Array]:
            pixels, counts, wanted = geometry.covered_pixels(self._pixels.end.data, last, seconds, GROUND_PIXEL_S)
            values = {name: self._located[name].data[last] for name in (*POSITION, *ANGLES, "scan_direction")}
            if (long := counts > 1).any():
                for name, joined in self._joined(pixels[np.repeat(long, counts)], counts[long]).items():
                    values[name][long] = joined
            return values | {"count": counts.astype(np.int16), "complete": (counts == wanted).astype(np.uint8)}

        return _standard(compute, (*POSITION, *ANGLES, "scan_direction")) | {
            "subset_counter": Variable(lambda: self.subsets[last], RECORD, _SUBSET),
            "ground_pixel_count": Variable(lambda: compute()["count"], RECORD, _COUNT),
            "footprint_complete": Variable(lambda: compute()["complete"], RECORD, _COMPLETE),
        }

    def _joined(self, pixels: Array, counts: Array) -> dict[str, Array]:
        starts = np.cumsum(counts) - counts
        directions = self._located["scan_direction"].data[pixels]
        lowest, highest = np.minimum.reduceat(directions, starts), np.maximum.reduceat(directions, starts)
        return {
            **_position(geometry.outlines(self._corners[pixels], counts)),
            **{name: np.add.reduceat(self._located[name].data[pixels], starts, dtype="f8") / counts for name in ANGLES},
            "scan_direction": np.where((lowest == highest) | (lowest == UNKNOWN), lowest, MIXED),
        }

    def of_samples(self, pixels: Array, samples: Array) -> Block:
        """For the PMD samples with these numbers in these ground pixels."""
        start, middle, end = ((samples + part) / PMD_SAMPLES for part in (0, 0.5, 1))

        @cache
        def position() -> dict[str, Array]:
            return _position(geometry.subpixel_corners(self._corners[pixels], start, end))

        @cache
        def angles() -> dict[str, Array]:
            # The mirror turns evenly, so angles change evenly at the satellite, and not on the ground.
            sun, sight, azimuth = (triple[pixels] for triple in self._at_satellite)
            with np.errstate(all="ignore"):
                now = geometry.during_scan(sun, middle), *geometry.view_during_scan(sight, azimuth, middle)
                return _standard_angles(*geometry.at_surface(*now, self._orbit_ratio[pixels]))

        def sun_at_satellite() -> Array:
            first, _, last = stored.data[pixels].T[..., None]
            with np.errstate(all="ignore"):
                return first + np.stack([start, middle, end], axis=1).astype(np.float32) * (last - first)

        stored = self._pixels.fields["glr_sza_n_solarzn"]
        return {
            **_standard(position, POSITION),
            **_standard(angles, ANGLES),
            **standard_variables(RECORD, scan_direction=lambda: self._located["scan_direction"].data[pixels]),
            "subset_counter": Variable(lambda: self.subsets[pixels], RECORD, _SUBSET),
            "glr_sza_n_solarzn": Variable(sun_at_satellite, (*RECORD, MOMENTS), stored.attrs),
        }


def _standard(compute: Callable[[], dict[str, Array]], names: Iterable[str]) -> Block:
    return standard_variables(RECORD, **{name: partial(lambda key: compute()[key], name) for name in names})


def _position(corners: Array) -> dict[str, Array]:
    ring = np.take_along_axis(corners, ground_pixels.ring_order(corners)[..., None], axis=1)
    found = (*sphere.to_degrees(corners.sum(axis=1)), *sphere.to_degrees(ring))
    return {name: degrees.astype(np.float32) for name, degrees in zip(POSITION, found, strict=True)}


def _standard_angles(sun: Array, view: Array, azimuth: Array) -> dict[str, Array]:
    found = sun, view, np.abs((azimuth + 180) % 360 - 180)
    return {name: angle.astype(np.float32) for name, angle in zip(ANGLES, found, strict=True)}


def _stored_angles(pixels: Measurements, frame: str) -> tuple[Array, Array, Array]:
    """Zenith angles of Sun and line of sight, and the azimuth between them, at each pixel's start, middle and end."""
    azimuth = pixels[f"glr_sza_{frame}_azmang"] - pixels[f"glr_line_sight_{frame}_azmang"]
    return pixels[f"glr_sza_{frame}_solarzn"], pixels[f"glr_line_sight_{frame}_linosght"], azimuth
