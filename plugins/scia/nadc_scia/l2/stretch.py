"""Computes the variables of nadir records from a stretch of consecutive sub-pixels."""

from functools import cache, partial

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Group, Variable, standard_variables
from nadc_scia.l2 import coadding
from nadc_scia.l2.coadding import EffectivePixels, SubPixels
from nadc_scia.l2.position import ANGLES, RECORD, derived, middle_angles

# Each mean is taken from the first of its fields that CLOUDS_AEROSOL has.
_PLAIN_MEANS = {
    "cloud_fraction": ("ave_clo_fract_foot", "cl_frac"),
    "absorbing_aerosol_index": ("aero_abso_ind",),
    "surface_pressure": ("surface_pres",),
    "surface_reflectance": ("surf_reflectance",),
    "equivalent_albedo": ("equiv_lam_alb",),
}
_CLOUD_WEIGHTED_MEANS = {
    "cloud_top_pressure": ("cl_top_pres",),
    "cloud_top_height": ("cl_top_height",),
    "cloud_optical_depth": ("cl_opt_depth",),
    "cloud_reflectance": ("cl_reflectance",),
}


def clouds_of(clouds: Group, rows: Array) -> Block:
    """Return the cloud and aerosol values in these rows of CLOUDS_AEROSOL. The row -1 gives NaN."""
    start = int(rows[rows >= 0].min(initial=clouds.rows - 1))
    block = clouds.read(start, max(int(rows.max()), start) + 1)

    def pick(values: Array) -> Array:
        return np.where(rows >= 0, values[np.maximum(rows - start, 0)], np.nan)

    variables = {}
    for name, fields in (_PLAIN_MEANS | _CLOUD_WEIGHTED_MEANS).items():
        if stored := [field for field in fields if field in block]:
            variables[name] = block[stored[0]].apply(pick)
    return variables


class Stretch:
    """The geolocation and clouds of consecutive sub-pixels, from the one with the index `start`.

    Records name their sub-pixels by `first` and `count`, as `find_subpixels` gives them. A meteo product from software
    4.00 stores no centres, so the mean of the four corners stands for the centre.
    """

    def __init__(self, start: int, geometry: Block, clouds: Block, lacks_corner: bool) -> None:
        self.start, self.geometry, self.clouds = start, geometry, clouds
        is_meteo = "coor_grd_latitude" in geometry
        self.latitudes, self.longitudes = self._degrees("coor_grd" if is_meteo else "cor_coor_nad")
        corners = sphere.to_vectors(self.latitudes, self.longitudes)
        if not is_meteo:
            centres = sphere.to_vectors(*self._degrees("cen_coor_nad"))
        elif lacks_corner:
            corners, centres = coadding.restore_first_corner(corners)
            self.latitudes, self.longitudes = sphere.to_degrees(corners)
        else:
            centres = sphere.normalise(corners.sum(axis=1))
        self.subpixels = SubPixels(corners, centres)

    def _degrees(self, field: str) -> tuple[Array, Array]:
        latitude, longitude = (self.geometry[f"{field}_{axis}"].data for axis in ("latitude", "longitude"))
        return latitude, sphere.wrap_longitude(longitude)

    def pixels(self, first: Array, count: Array) -> EffectivePixels:
        return EffectivePixels(
            self.subpixels, np.where(first < 0, -1, first.astype(np.intp) - self.start), count.astype(np.intp)
        )

    def variables(self, first: Array, count: Array, is_species: bool) -> Block:
        """Return the position and the angles of records. A species gets its clouds and sub-pixels too."""
        pixels = self.pixels(first, count)
        centre = cache(lambda: sphere.to_degrees(pixels.centres()))

        def bounds(degrees: Array) -> Array:
            return np.where(pixels.has_footprint[:, None], degrees.take(pixels.ring), np.nan)

        added = standard_variables(
            RECORD,
            latitude=lambda: centre()[0],
            longitude=lambda: centre()[1],
            latitude_bounds=partial(bounds, self.latitudes),
            longitude_bounds=partial(bounds, self.longitudes),
            scan_direction=lambda: pixels.scan,
        )
        if "earth_rad" in self.geometry:
            coadded = {field: derived(self.geometry[field], pixels.angles) for field in ANGLES.values()}
            coadded |= {field: derived(self.geometry[field], pixels.mean) for field in ("earth_rad", "sat_geod_ht")}
            added |= middle_angles(coadded)
            if is_species:
                added |= coadded
        if is_species:
            added |= self._cloud_means(pixels) | self._subpixel_range(pixels)
        return added

    def _cloud_means(self, pixels: EffectivePixels) -> Block:
        def weighted(values: Array) -> Array:
            return pixels.mean(values, self.clouds["cloud_fraction"].data)

        means = {}
        for name, values in self.clouds.items():
            if name in _PLAIN_MEANS:
                means[name] = derived(values, pixels.mean, ", mean of the sub-pixels")
            else:
                means[name] = derived(values, weighted, ", mean weighted by cloud fraction")
        return means

    def _subpixel_range(self, pixels: EffectivePixels) -> Block:
        first = np.where(pixels.first >= 0, self.geometry["record_index"].data[pixels.first], -1).astype(np.int32)
        return {
            "subpixel_first": Variable(first, RECORD, {"long_name": "first geolocation record", "fill_value": -1}),
            "subpixel_count": Variable(
                pixels.count.astype(np.int32), RECORD, {"long_name": "number of sub-pixels", "fill_value": -1}
            ),
        }
