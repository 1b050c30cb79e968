"""The variables that describe a state's integrations: their time, their location and their state."""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
from construct import Construct, Struct

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, index_attrs, standard_variables
from nadc_core.schema import decode, dtype_of, field, pack
from nadc_scia.l1.geolocation import MICRODEGREES, scan_direction
from nadc_scia.l1.states import TICKS_PER_S, Cluster, State
from nadc_specs.scia.l1_measurements import GEO
from nadc_specs.scia.l1_tables import BU
from nadc_specs.scia.l2_common import BLANK

OBSERVATION, PIXEL = "observation", "detector_pixel"
ROW, SPECTRUM = (OBSERVATION,), (OBSERVATION, PIXEL)
STATE_INDEX = index_attrs("place of the state in the source's table of states, from 0")
SIGNAL = {"long_name": "signal in binary units", "units": BU}
RADIANCE = {"long_name": "photon radiance", "units": "count/s/cm2/nm/sr"}
REFLECTANCE = {"long_name": "reflectance", "units": "1"}
_CONSTANTS = {
    "pet": (np.float32, {"long_name": "length of one exposure", "units": "s"}),
    "coadd_factor": (np.uint16, {"long_name": "exposures summed in a read-out"}),
    "wavelength_uncertainty": (
        np.float32,
        {"long_name": "uncertainty of the wavelengths, 0 where they are not fitted", "units": "nm"},
    ),
}
CACHED_CONSTANTS = 64
NAMED_GEO = {kind: Struct(field("geo", schema, "")) for kind, schema in GEO.items()}
"""The geolocation record of each type of state, with variables that start with `geo_`."""
_RING = np.array([0, 2, 3, 1])  # the stored corners in their order around the footprint
record_type = lru_cache(maxsize=1024)(dtype_of)


@cache
def _blank(schema: Construct) -> Block:
    return decode(schema, np.zeros(0, dtype_of(schema)), ROW)


class _Decoded(Variable):
    """The field `name` of the `stored` records. It spares `encoded` the packing."""

    __slots__ = ("name", "stored")

    def __init__(self, name: str, values: Callable[[str], Array], model: Variable, stored: Callable[[], Array]) -> None:
        super().__init__(partial(values, name), model.dims, model.attrs, number=model.number)
        self.name, self.stored = name, stored


def decoded(schema: Construct, stored: Callable[[], Array]) -> Block:
    """Like `decode`, for records that are fetched only when a variable is used."""
    block = cache(lambda: decode(schema, stored().view(record_type(schema)), ROW))

    def values(name: str) -> Array:
        return block()[name].data

    return {name: _Decoded(name, values, model, stored) for name, model in _blank(schema).items()}


def encoded(schema: Construct, block: Block) -> Array:
    """Return a block's variables as the records of a schema: the inverse of `decoded`."""
    fields = {name: block[name] for name in _blank(schema)}
    sources = {v.stored if isinstance(v, _Decoded) and v.name == name else None for name, v in fields.items()}
    if len(sources) == 1 and (stored := sources.pop()):
        return np.ascontiguousarray(stored()).view(record_type(schema))
    return pack(schema, len(block["state_index"].data), {name: variable.data for name, variable in fields.items()})


def timing(state: State, readouts: int, ticks: float, cluster: Cluster | None = None) -> Block:
    """Return the variables of time, validity and state, for integrations of `ticks`, `readouts` to a record."""
    count = state.records * readouts

    def valid() -> Array:
        is_sound = (state.quality(cluster) != BLANK) & ~np.isnat(state.record_times())
        return np.repeat(is_sound & (readouts * ticks <= state.ticks), readouts).view(np.uint8)

    block = standard_variables(
        ROW,
        time=partial(state.times, readouts, ticks),
        integration_time=partial(np.full, count, ticks / TICKS_PER_S),
        valid=valid,
        state_id=partial(np.full, count, state.id, np.uint16),
    )
    block["valid"] = block["valid"].apply(np.asarray, flags="quality_flag")
    if state.kind == "nadir":
        block |= standard_variables(
            ROW, scan_direction=lambda: scan_direction(count, ticks, state.starts(readouts, ticks))
        )
    return block | {"state_index": Variable(partial(np.full, count, state.index, np.int32), ROW, STATE_INDEX)}


@lru_cache(CACHED_CONSTANTS)
def constant(name: str, value: float, count: int) -> Variable:
    """Return a variable that has one value in all observations of a state. Many clusters share it."""
    dtype, attrs = _CONSTANTS[name]
    return Variable(partial(np.full, count, value, dtype), ROW, attrs)


def exposure(state: State, cluster: Cluster) -> Block:
    """Return the variables `pet` and `coadd_factor` of a cluster."""
    count = state.records * cluster.readouts
    return {
        "pet": constant("pet", cluster.pet_s, count),
        "coadd_factor": constant("coadd_factor", cluster.coadding, count),
    }


def located(kind: str, geolocation: Callable[[], Array]) -> Block:
    """Return the standard variables of position and angles, and the stored geolocation that they come from."""
    geo = cache(geolocation)

    def centre(axis: str) -> Array:
        if kind in ("limb", "occultation"):
            return _degrees(geo()["tang_ground_point"][:, 1], axis)
        return _degrees(geo()["center_coord" if kind == "nadir" else "sub_sat_point"], axis)

    def middle(name: str) -> Array:
        return (geo()[name] if kind == "monitoring" else geo()[name][:, 1]).astype(np.float32)

    def relative_azimuth() -> Array:
        """Return the difference of the viewing and the solar azimuth, folded into 0 to 180 degrees."""
        # A negative zenith angle stands for the opposite azimuth.
        sight = middle("los_azi_ang") + np.float32(180) * (middle("los_zen_ang") < 0)
        with np.errstate(invalid="ignore"):
            return np.abs((sight - middle("sol_azi_ang") + 180) % 360 - 180)

    values: dict[str, Callable[[], Array]] = {axis: partial(centre, axis) for axis in ("latitude", "longitude")}
    if kind == "nadir":
        ring = cache(lambda: _anticlockwise(geo()["corner_coord"]))
        values |= {"latitude_bounds": lambda: ring()[0], "longitude_bounds": lambda: ring()[1]}
    values["solar_zenith_angle"] = partial(middle, "sol_zen_ang")
    if kind != "monitoring":
        values["viewing_zenith_angle"] = lambda: np.abs(middle("los_zen_ang"))
        values["relative_azimuth_angle"] = relative_azimuth
    block = standard_variables(ROW, **values)
    if azimuth := block.get("relative_azimuth_angle"):
        convention = "0 to 180; 0 where los_azi_ang equals sol_azi_ang, or is opposite to it if los_zen_ang is negative"
        block["relative_azimuth_angle"] = azimuth.apply(np.asarray, convention=convention)
    return block | decoded(NAMED_GEO[kind], geo)


def _degrees(points: Array, axis: str) -> Array:
    degrees = points[axis] / MICRODEGREES
    return sphere.wrap_longitude(degrees) if axis == "longitude" else degrees


def _anticlockwise(corners: Array) -> list[Array]:
    """Return the latitudes and the longitudes of the corners, in anticlockwise order around each footprint."""
    bounds = [_degrees(corners, axis)[:, _RING] for axis in ("latitude", "longitude")]
    clockwise = sphere.is_clockwise(sphere.to_vectors(*bounds))[:, None]
    return [np.where(clockwise, values[:, [0, 3, 2, 1]], values) for values in bounds]
