"""The processor that gives level 2 records their position, angles and clouds."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from nadc_core import ProductError, sphere
from nadc_core.plugin import Array, Block, Group, Options, Product, Variable, flag_values, standard_variables
from nadc_scia.l2 import coadding, early_versions
from nadc_scia.l2.coadding import Pixels, SubPixels

RECORD = ("record",)
STRETCH_SUBPIXELS = 32_768
_ANGLES = {
    "solar_zenith_angle": "sol_zen_angle_toa",
    "viewing_zenith_angle": "los_zen_angle_toa",
    "relative_azimuth_angle": "rel_azi_angle_toa",
}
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
_LOW_SUN = {"long_name": "1 where the solar zenith angle is 90 degrees or more", **flag_values({0: "no", 1: "yes"})}


def run(product: Product, options: Options) -> str | None:
    if not options["geolocation"]:
        return None
    groups = product.groups
    timed = [name for name, group in groups.items() if "integr_time" in group]
    limb = [name for name in timed if name.startswith(("lim_", "occ_", "geolocation_limb"))]
    nadir = [name for name in timed if name not in limb]
    ground = groups.get("geolocation_nadir") or groups.get("geolocation") or Group()
    tangent = groups.get("geolocation_limb") or Group()
    note = "effective pixels from the sub-pixels"
    for names, source in ((nadir, ground), (limb, tangent)):
        for name in () if source.rows else names:
            groups[name] = _without_position(product, name)
    if ground.rows:
        locator = _NadirLocator(product, ground)
        note += locator.note
        groups |= {name: locator.locate(name) for name in nadir}
    if tangent.rows:
        geometry = tangent.read()
        groups |= {name: _locate_limb(product, name, geometry) for name in limb}
    if groups.get("states", Group()).rows:
        states = groups["states"].read()
        groups |= {name: groups[name].assign(partial(_state_ids, states)) for name in timed}
    return note


class _NadirLocator:
    """Joins records to the sub-pixels, of which a stretch longer than an orbit is held at a time."""

    def __init__(self, product: Product, ground: Group) -> None:
        self.product, self.ground = product, ground
        self.times, self.lengths_s = _integrations(ground)
        self.clouds = product.groups.get("clouds_aerosol", Group())
        # By time, since records may be missing.
        self.cloud_rows = coadding.find_times(self.clouds["dsr_time"], self.times) if self.clouds.rows else None
        self.lacks_corner = "coor_grd_latitude" in ground and self._is_early()
        self.note = "; first corner of each sub-pixel reconstructed" * self.lacks_corner
        if self.lacks_corner:
            product.warn("software before 4.00 left out the first corner of each pixel: it is reconstructed")
        self._stretch = lru_cache(maxsize=2)(self._read_stretch)

    def _is_early(self) -> bool:
        early = early_versions.is_early(self.product)
        if early is None:
            cause = f"SOFTWARE_VER '{self.product.attrs['processor_version']}' does not tell how corners are stored"
            advice = "--no-geolocation converts the records as they are."
            raise ProductError(self.product.source.label, cause, advice=advice)
        return early

    def _read_stretch(self, start: int, stop: int) -> _Stretch:
        clouds = {} if self.cloud_rows is None else _clouds_of(self.clouds, self.cloud_rows[start:stop])
        return _Stretch(self.ground.read(start, stop), clouds, self.lacks_corner)

    def locate(self, name: str) -> Group:
        group = self.product.groups[name]
        if group.role == "measurement":
            first, count = coadding.find_subpixels(*_integrations(group), self.times, self.lengths_s)
        else:
            first, count = np.arange(group.rows), np.ones(group.rows, np.int64)
        first, count = first.astype(np.int32), count.astype(np.int32)
        # Each block is cut to lie in one stretch. A record without sub-pixels goes with the one before it.
        before = np.maximum.accumulate(np.where(first >= 0, np.arange(group.rows), 0))
        stretches = np.maximum(first[before], 0) // STRETCH_SUBPIXELS
        group = replace(group, starts=sorted({*group.starts, *(np.flatnonzero(np.diff(stretches)) + 1).tolist()}))
        stretch_of_block = stretches[group.starts] if group.rows else stretches

        def pixels_of(rows: slice) -> tuple[_Stretch, Pixels]:
            start = int(stretch_of_block[bisect_right(group.starts, rows.start) - 1]) * STRETCH_SUBPIXELS
            stop = min(max(start + STRETCH_SUBPIXELS, int((first[rows] + count[rows]).max())), self.ground.rows)
            stretch = self._stretch(start, stop)
            return stretch, Pixels(stretch.sub, np.where(first[rows] < 0, -1, first[rows] - start), count[rows])

        def variables(block: Block, rows: slice) -> Block:
            stretch, pixels = pixels_of(rows)
            return stretch.variables(pixels, block, "vertical_column" in block)

        whole = np.concatenate([pixels_of(rows)[1].has_footprint for rows in group.spans()] or [first >= 0])
        _report(self.product, name, first < 0, "no geolocation records cover them")
        _report(self.product, name, (first >= 0) & ~whole, "they span both scan directions but no whole scan")
        return group.assign(variables)


def _integrations(group: Group) -> tuple[Array, Array]:
    """The start and length of all records, in one pass over them."""
    blocks = (group.load(rows) for rows in group.spans())
    times, lengths_s = zip(*((block["dsr_time"].data, block["integr_time"].data) for block in blocks), strict=True)
    return np.concatenate(times), np.concatenate(lengths_s)


def _clouds_of(clouds: Group, rows: Array) -> Block:
    """The cloud and aerosol values in these rows; NaN for -1."""
    start = int(rows[rows >= 0].min(initial=clouds.rows - 1))
    block = clouds.read(start, max(int(rows.max()), start) + 1)
    return {
        name: block[field].apply(lambda values: np.where(rows >= 0, values[np.maximum(rows - start, 0)], np.nan))
        for name, fields in (_PLAIN_MEANS | _CLOUD_WEIGHTED_MEANS).items()
        if (field := next((field for field in fields if field in block), None))
    }


class _Stretch:
    """Consecutive sub-pixels, and the variables of the records that cover them."""

    def __init__(self, geometry: Block, clouds: Block, lacks_corner: bool) -> None:
        self.geometry, self.clouds = geometry, clouds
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
        self.sub = SubPixels(corners, centres)

    def _degrees(self, field: str) -> tuple[Array, Array]:
        latitude, longitude = (self.geometry[f"{field}_{axis}"].data for axis in ("latitude", "longitude"))
        return latitude, sphere.wrap_longitude(longitude)

    def variables(self, pixels: Pixels, block: Block, is_species: bool) -> Block:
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
            view = {field: _derived(self.geometry[field], pixels.angles) for field in _ANGLES.values()}
            view |= {field: _derived(self.geometry[field], pixels.mean) for field in ("earth_rad", "sat_geod_ht")}
            added |= _middle_angles(view) | (view if is_species else {})
        if is_species:
            added |= self._cloud_means(pixels) | self._origin(pixels)
        return {name: variable for name, variable in added.items() if name not in block}

    def _cloud_means(self, pixels: Pixels) -> Block:
        def weighted(values: Array) -> Array:
            return pixels.mean(values, self.clouds["cloud_fraction"].data)

        return {
            name: _derived(values, pixels.mean, ", mean of the sub-pixels")
            if name in _PLAIN_MEANS
            else _derived(values, weighted, ", mean weighted by cloud fraction")
            for name, values in self.clouds.items()
        }

    def _origin(self, pixels: Pixels) -> Block:
        first = np.where(pixels.first >= 0, self.geometry["record_index"].data[pixels.first], -1).astype(np.int32)
        return {
            "subpixel_first": Variable(first, RECORD, {"long_name": "first geolocation record", "fill_value": -1}),
            "subpixel_count": Variable(
                pixels.count.astype(np.int32), RECORD, {"long_name": "number of sub-pixels", "fill_value": -1}
            ),
        }


def _derived(source: Variable, function: Callable[[Array], Array], remark: str = "") -> Variable:
    attrs = {**source.attrs, "long_name": source.attrs["long_name"] + remark}
    return Variable(lambda: function(source.data), source.dims, attrs)


def _middle_angles(view: Block) -> Block:
    def middle(field: str) -> Array:
        return view[field].data[:, 1]

    low_sun = Variable(lambda: (middle("sol_zen_angle_toa") >= 90).astype(np.uint8), RECORD, _LOW_SUN)
    angles = {name: partial(middle, field) for name, field in _ANGLES.items()}
    return standard_variables(RECORD, **angles) | {"sun_below_horizon": low_sun}


def _locate_limb(product: Product, name: str, geometry: Block) -> Group:
    group = product.groups[name]
    times = _measurement_times(group.read())
    found = (
        coadding.find_times(geometry["dsr_time"].data, times) if group.role == "measurement" else np.arange(group.rows)
    )
    _report(product, name, found < 0, "no geolocation record has their time")

    def variables(block: Block, rows: slice) -> Block:
        def pick(triples: Array) -> Array:
            return np.where(found[rows, None] >= 0, triples[found[rows]], np.nan)

        return standard_variables(
            RECORD,
            time=times[rows],
            latitude=lambda: pick(geometry["tangent_coord_latitude"].data)[:, 1],
            longitude=lambda: sphere.wrap_longitude(pick(geometry["tangent_coord_longitude"].data)[:, 1]),
        ) | _middle_angles({field: _derived(geometry[field], pick) for field in _ANGLES.values()})

    return group.assign(variables)


def _measurement_times(block: Block) -> Array:
    """A profile is where and when its middle measurement is; its own time does not locate it."""
    if "n_meas" not in block:
        return block["dsr_time"].data
    grid, count = block["measurement_grid_dsr_time"].data, block["n_meas"].data
    if not grid.shape[1]:
        return np.full(len(grid), "NaT", grid.dtype)
    return grid[np.arange(len(grid)), count // 2]


def _without_position(product: Product, name: str) -> Group:
    group = product.groups[name]
    _report(product, name, np.ones(group.rows, bool), "the product has no geolocation for them")

    def variables(block: Block, rows: slice) -> Block:
        missing = np.full(rows.stop - rows.start, np.nan)
        return standard_variables(RECORD, latitude=missing, longitude=missing)

    return group.assign(variables)


def _state_ids(states: Block, block: Block, rows: slice) -> Block:
    def find() -> Array:
        starts, times = states["dsr_time"].data, block["dsr_time"].data
        order = np.argsort(starts)
        state = order[np.maximum(np.searchsorted(starts, times, "right", sorter=order) - 1, 0)]
        elapsed_s = (times - starts[state]) / np.timedelta64(1, "s")
        inside = (elapsed_s >= 0) & (elapsed_s <= states["duration_scan_state"].data[state])
        return np.where(inside, states["state_id"].data[state], 0)

    return {"state_id": Variable(find, RECORD, {"long_name": "instrument state", "fill_value": 0})}


def _report(product: Product, name: str, lost: Array, reason: str) -> None:
    if count := int(lost.sum()):
        first = product.groups[name]["record_index"][lost][0]
        product.warn(f"{name}: no position for {count} of {len(lost)} records, from record {first}: {reason}")
        product.damage["records_without_position"] = product.damage.get("records_without_position", 0) + count
