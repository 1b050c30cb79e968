"""Gives ground pixels, earthshine spectra and PMD samples their standard position and angles.

`geometry` has the formulas. In the names of the stored angles, the frame `n` is at the satellite and `b` at the
surface. Both count the azimuth from north.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, ScanDirection, Variable, flag_values, standard_variables
from nadc_gome import ground_pixels
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l1 import geometry
from nadc_gome.l1.measurements import MeasurementRecords
from nadc_specs.gome.common import GROUND_PIXEL_S, MOMENTS, SUBSETS
from nadc_specs.gome.instrument import PMD_SAMPLES

POSITION = ("latitude", "longitude", "latitude_bounds", "longitude_bounds")
ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")
MIDDLE = 1
_AZIMUTH = "0 to 180 at the surface; 0 with the Sun and the satellite on the same side"
_SUN = "glr_sza_n_solarzn"
_SUBSET = {"long_name": "place in the scan of the last ground pixel covered", **flag_values(SUBSETS)}
_COUNT = {"long_name": "number of ground pixels in the footprint"}
_COMPLETE = {
    "long_name": "whether the product has all ground pixels that the integration covers",
    **flag_values({0: "partial", 1: "complete"}),
}


class EarthshineLocator:
    """Locates earthshine. It caches the position and angles of all ground pixels, because every band needs them."""

    def __init__(self, pixels: MeasurementRecords) -> None:
        self._pixels = pixels
        self.subsets = pixels["sc_entry"][:, 0]
        self._located = pixels.each_block(self._locate)

    def _locate(self, indices: Array) -> dict[str, Array]:
        """Compute the standard position and angles of these ground pixels. Format 1 has no angles at the surface."""
        fields = self._pixels.fields(indices)
        with np.errstate(all="ignore"):
            if "glr_sza_b_solarzn" in fields:
                at_surface = _stored_angles(fields, "b")
            else:
                at_surface = geometry.at_surface(*_stored_angles(fields, "n"), _orbit_ratio(fields)[:, None])
            angles = _standard_angles(*(triple[:, MIDDLE] for triple in at_surface))
        located = ground_pixels.locate(fields, Variable(self.subsets[indices]))
        return {name: located[name].data for name in (*POSITION, "scan_direction")} | angles

    def of_pixels(self, block: Block, rows: slice) -> Block:
        """Return the standard variables for a block of `pcd`."""
        cached = standard_variables(RECORD, **{name: values[rows] for name, values in self._located.items()})
        return ground_pixels.locate(block, Variable(self.subsets[rows])) | _with_convention(cached)

    def of_spectra(self, last: Array, seconds: Array) -> Block:
        """Return the standard variables of spectra that last `seconds`, and end with the ground pixels `last`."""

        @cache
        def compute() -> dict[str, Array]:
            values = {name: cached[last] for name, cached in self._located.items()}
            if (seconds <= GROUND_PIXEL_S).all():
                return values | {"count": np.ones(len(last), np.int16), "complete": np.ones(len(last), np.uint8)}
            pixels, counts, wanted = geometry.covered_pixels(self._pixels.end, last, seconds, GROUND_PIXEL_S)
            if (long := counts > 1).any():
                for name, joined in self._merge_pixels(pixels[np.repeat(long, counts)], counts[long]).items():
                    values[name][long] = joined
            return values | {"count": counts.astype(np.int16), "complete": (counts == wanted).astype(np.uint8)}

        return _lazy_standard_variables(compute, (*POSITION, *ANGLES, "scan_direction")) | {
            "subset_counter": Variable(lambda: self.subsets[last], RECORD, _SUBSET),
            "ground_pixel_count": Variable(lambda: compute()["count"], RECORD, _COUNT),
            "footprint_complete": Variable(lambda: compute()["complete"], RECORD, _COMPLETE),
        }

    def _merge_pixels(self, pixels: Array, counts: Array) -> dict[str, Array]:
        """Give each run of `counts` ground pixels one footprint, the mean of their angles, and one scan direction."""
        starts = np.cumsum(counts) - counts
        directions = self._located["scan_direction"][pixels]
        lowest, highest = np.minimum.reduceat(directions, starts), np.maximum.reduceat(directions, starts)
        return {
            **_position(geometry.outlines(_corners(self._pixels.fields(pixels)), counts)),
            **{name: np.add.reduceat(self._located[name][pixels], starts, dtype="f8") / counts for name in ANGLES},
            "scan_direction": np.where(
                (lowest == highest) | (lowest == ScanDirection.UNKNOWN), lowest, ScanDirection.MIXED
            ),
        }

    def of_samples(self, indices: Array, sample_rows: Array, samples: Array) -> Block:
        """Return the standard variables of PMD samples.

        `samples` has the number of each within its ground pixel, from 0 to 15. That ground pixel is
        `indices[sample_rows]`.
        """
        start, middle, end = ((samples + part) / PMD_SAMPLES for part in (0, 0.5, 1))
        fields, pixels = cache(partial(self._pixels.fields, indices)), indices[sample_rows]

        @cache
        def position() -> dict[str, Array]:
            return _position(geometry.subpixel_corners(_corners(fields())[sample_rows], start, end))

        @cache
        def angles() -> dict[str, Array]:
            # The mirror turns evenly, so angles change evenly at the satellite, and not on the ground.
            sun, sight, azimuth = (triple[sample_rows] for triple in _stored_angles(fields(), "n"))
            at_satellite = geometry.during_scan(sun, middle), *geometry.view_during_scan(sight, azimuth, middle)
            return _standard_angles(*geometry.at_surface(*at_satellite, _orbit_ratio(fields())[sample_rows]))

        def sun_at_satellite() -> Array:
            first, _, last = fields()[_SUN].data[sample_rows].T[..., None]
            return first + np.stack([start, middle, end], axis=1).astype(np.float32) * (last - first)

        return {
            **_lazy_standard_variables(position, POSITION),
            **_lazy_standard_variables(angles, ANGLES),
            **standard_variables(RECORD, scan_direction=lambda: self._located["scan_direction"][pixels]),
            "subset_counter": Variable(lambda: self.subsets[pixels], RECORD, _SUBSET),
            _SUN: Variable(sun_at_satellite, (*RECORD, MOMENTS), self._pixels.group.variables[_SUN].attrs),
        }


def _lazy_standard_variables(compute: Callable[[], dict[str, Array]], names: Iterable[str]) -> Block:
    """Return standard variables that take their values from the dictionary that `compute` returns."""
    lazy = {name: partial(lambda key: compute()[key], name) for name in names}
    return _with_convention(standard_variables(RECORD, **lazy))


def _with_convention(block: Block) -> Block:
    if azimuth := block.get("relative_azimuth_angle"):
        block["relative_azimuth_angle"] = azimuth.apply(np.asarray, convention=_AZIMUTH)
    return block


def _position(corners: Array) -> dict[str, Array]:
    """Return the centre and the anticlockwise bounds of footprints. The centre is the mean of the corner vectors."""
    ring = np.take_along_axis(corners, ground_pixels.ring_order(corners)[..., None], axis=1)
    centre, bounds = sphere.to_degrees(corners.sum(axis=1)), sphere.to_degrees(ring)
    return {name: degrees.astype(np.float32) for name, degrees in zip(POSITION, (*centre, *bounds), strict=True)}


def _standard_angles(sun: Array, view: Array, azimuth: Array) -> dict[str, Array]:
    """Name the three angles, and fold the azimuth into 0 to 180 degrees."""
    angles = sun, view, np.abs((azimuth + 180) % 360 - 180)
    return {name: angle.astype(np.float32) for name, angle in zip(ANGLES, angles, strict=True)}


def _corners(fields: Block) -> Array:
    return sphere.to_vectors(fields["glr_corners_lat"].data[:, :4], fields["glr_corners_lon"].data[:, :4])


def _orbit_ratio(fields: Block) -> Array:
    """Return (R + h) / R, for the Earth's radius R and the satellite's height h."""
    return 1 + fields["glr_sath"].data / fields["glr_ertr"].data


def _stored_angles(fields: Block, frame: str) -> tuple[Array, Array, Array]:
    """Return the zenith angles of the Sun and of the line of sight, and the azimuth between them.

    Each has three values for a ground pixel: at its start, middle and end.
    """
    sun, sight = f"glr_sza_{frame}", f"glr_line_sight_{frame}"
    azimuth = fields[f"{sun}_azmang"].data - fields[f"{sight}_azmang"].data
    return fields[f"{sun}_solarzn"].data, fields[f"{sight}_linosght"].data, azimuth
