"""Plausible values for the records of simulated level 2 products."""

from typing import Any

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.schema import pack, variables_of
from nadc_core.simulation import Orbit, ozone_du
from nadc_scia.l2.early_versions import BACK_LAG_DEG, FORWARD_LAG_DEG, TOP_OF_ATMOSPHERE_KM

Values = dict[str, Any]

SCAN_S, FORWARD_S = 5, 4
SCAN_LIMIT_DEG = 30.5
HALF_WIDTH_KM = 13
MOLECULES_PER_CM2_IN_A_DU = 2.6867e16
LIMB_STEP_S, LIMB_STEPS = 1.5, 20
LIMB_STATE_S = LIMB_STEP_S * LIMB_STEPS
LIMB_DISTANCE_KM = 3000
_TYPICAL_COLUMNS = {
    "o3": 8.5e18,
    "no2": 3e15,
    "bro": 5e13,
    "so2": 1e16,
    "oclo": 1e13,
    "h2o": 6e22,
    "chocho": 4e14,
    "co": 2e18,
}


def packed(schema: Any, values: Values, random: np.random.Generator) -> Array:
    """Return records with those of `values` that the schema has. Other numbers get small random values."""
    rows = len(values["dsr_time"])
    names = [member.name for member in schema.subcons]
    variables = variables_of(schema)
    chosen = {name: value for name, value in values.items() if name in variables}
    records = pack(schema, rows, chosen)
    for name in (name for name in names if name not in chosen):
        if records[name].dtype.kind == "f":
            records[name] = random.uniform(0.01, 0.2, records[name].shape)
        elif "flags" in name or (records[name].dtype.kind == "u" and records[name].ndim > 1):
            records[name] = random.integers(0, 4, records[name].shape)
    if "dsr_length" in names:
        records["dsr_length"] = records.itemsize
    return records


def _point(name: str, vectors: Array) -> Values:
    return dict(zip((f"{name}_latitude", f"{name}_longitude"), sphere.to_degrees(vectors), strict=True))


def _view(orbit: Orbit, seconds: Array, points: Array, sight_deg: Array) -> Values:
    """Return the fields that nadir and limb geolocation share. `seconds` is (record, start/middle/end)."""
    solar_zenith, solar_azimuth = orbit.solar_angles(seconds, points)
    return {
        "dsr_time": orbit.time(seconds[:, 0]),
        "integr_time": seconds[0, 2] - seconds[0, 0],
        "sol_zen_angle_toa": solar_zenith,
        "los_zen_angle_toa": sight_deg,
        "rel_azi_angle_toa": np.abs(sphere.wrap_longitude(solar_azimuth - orbit.viewing_angles(seconds, points)[1])),
        "sat_geod_ht": orbit.height_km,
        "earth_rad": sphere.EARTH_RADIUS_KM,
        **_point("sub_sat_point", orbit.ground_point(seconds[:, 1])),
    }


def _scan_deg(elapsed_s: Array) -> Array:
    return np.interp(elapsed_s % SCAN_S, [0, FORWARD_S, SCAN_S], [-SCAN_LIMIT_DEG, SCAN_LIMIT_DEG, -SCAN_LIMIT_DEG])


def nadir_geometry(orbit: Orbit, start_s: float, length_s: float, step_s: float) -> Values:
    elapsed = np.arange(0, length_s, step_s)[:, None] + np.array([0, 0.5, 1]) * step_s
    scan = _scan_deg(elapsed)
    seconds = start_s + elapsed
    points = orbit.ground_point(seconds, scan)
    edges = [0, 0, 2, 2]
    corners = orbit.ground_point(seconds[:, edges], scan[:, edges], np.array([-1, 1, -1, 1]) * HALF_WIDTH_KM)
    return (
        _view(orbit, seconds, points, np.abs(scan))
        | _point("cor_coor_nad", corners)
        | _point("cen_coor_nad", points[:, 1])
    )


def limb_geometry(orbit: Orbit, start_s: float) -> Values:
    seconds = start_s + (np.arange(LIMB_STEPS)[:, None] + np.array([0, 0.5, 1])) * LIMB_STEP_S
    points = orbit.ground_point(seconds, np.array([-10, 0, 10]), LIMB_DISTANCE_KM)
    heights = {"tangent_height": 3.3 * np.arange(1, LIMB_STEPS + 1)[:, None]}
    return _view(orbit, seconds, points, np.array(81.4)) | _point("tangent_coord", points) | heights


def clouds(geometry: Values, random: np.random.Generator, *, per_readout: bool) -> Values:
    rows, readouts = len(geometry["dsr_time"]), round(32 * geometry["integr_time"])
    fraction = np.clip(random.normal(0.4, 0.35, rows), 0, 1)
    height_km = random.uniform(1, 11, rows)
    return {
        "dsr_time": geometry["dsr_time"],
        "integr_time": geometry["integr_time"],
        "surface_pres": random.uniform(950, 1020, rows),
        "cl_frac": fraction[:, None] if per_readout else fraction,
        "ave_clo_fract_foot": fraction,
        "pmd_read": readouts,
        "num_pmd": readouts,
        "cl_top_height": height_km,
        "cl_top_pres": 1013 * np.exp(-height_km / 7.5),
        "cl_opt_depth": random.uniform(2, 60, rows),
        "aero_abso_ind": random.normal(0, 0.8, rows),
        "num_aero_param": random.integers(0, 3),
    }


def fits(name: str, geometry: Values, length_s: float, random: np.random.Generator, has_common_ozone: bool) -> Values:
    """Return the fitted columns of the data set `name`, one for each integration of `length_s`."""
    every = round(length_s / geometry["integr_time"])
    latitude = geometry["cen_coor_nad_latitude"][::every]
    typical = next(column for gas, column in _TYPICAL_COLUMNS.items() if gas in name.split("_"))
    column = typical * (0.9 + 0.3 * np.sin(np.radians(latitude)) ** 2)
    if has_common_ozone and "o3" in name.split("_"):
        ozone = ozone_du(geometry["cen_coor_nad_latitude"], geometry["cen_coor_nad_longitude"], geometry["dsr_time"])
        column = ozone.reshape(-1, every).mean(axis=1) * MOLECULES_PER_CM2_IN_A_DU
    column = column * random.normal(1, 0.02, len(latitude))
    air_mass = 1 + 1 / np.cos(np.radians(np.minimum(geometry["sol_zen_angle_toa"][::every, 1], 85)))
    columns = 2 if "_ir" in name else 1
    return {
        "dsr_time": geometry["dsr_time"][::every],
        "integr_time": length_s,
        "quality_flag": np.where(np.arange(len(column)) % 50 == 7, -1, 0),
        "num_vcd": columns,
        "vcd": column[:, None] * np.linspace(1, 1.05, columns) if name.startswith("nad") else column,
        "trc_gas_vcd": column,
        "o3_vcd": column,
        "slant_col_den": column * air_mass,
        "amf_gr": air_mass,
        "amf_cl": 0.9 * air_mass,
        "temp_ref": 241,
        **{count: random.integers(3, 7) for count in ("num_linear_param", "num_fit_para", "num_geophy_param_fit")},
        **{count: random.integers(1, 4) for count in ("num_non_linear_param", "iter_num", "iter_num_fit_win")},
    }


def viewing_angle_error(orbit: Orbit, geometry: Values, length_s: float) -> Array:
    """Return the factor by which early near-real-time ozone is too high: the right air mass over the one it used."""
    every = round(length_s / geometry["integr_time"])
    elapsed_s = (np.arange(len(geometry["dsr_time"]) // every) + 0.5) * length_s
    scan = _scan_deg(elapsed_s)
    used = np.radians(scan + np.where(elapsed_s % SCAN_S < FORWARD_S, -FORWARD_LAG_DEG, BACK_LAG_DEG))
    widening = (sphere.EARTH_RADIUS_KM + orbit.height_km) / (sphere.EARTH_RADIUS_KM + TOP_OF_ATMOSPHERE_KM)
    at_top = np.arcsin(np.sin(np.radians(scan)) * widening)
    solar_zenith = geometry["sol_zen_angle_toa"][:, 1].reshape(-1, every).mean(axis=1)
    sun = 1 / np.cos(np.radians(np.minimum(solar_zenith, 89)))
    return (sun + 1 / np.cos(at_top)) / (sun + 1 / np.cos(used))


def profile(name: str, geometry: Values, random: np.random.Generator) -> Values:
    levels, used, iterations = (int(random.integers(*limits)) for limits in ((12, 16), (9, 13), (2, 5)))
    height_km = 3.3 * np.arange(levels + 2, 2, -1)
    pressure_hpa = 1013 * np.exp(-height_km / 7)
    ratio = (7e-6 if name.endswith("o3") else 8e-9) * np.exp(-(((height_km - 32) / 12) ** 2))
    air_per_cm3 = 3.1e16 * pressure_hpa
    layer_cm = 3.3e5
    kernel = 0.6 * np.exp(-np.abs(np.subtract.outer(np.arange(levels), np.arange(levels) + 0.1)))
    factors = [1 / (air_per_cm3 * layer_cm), np.full(levels, 1 / layer_cm)]
    diagnostics = np.concatenate(
        [np.ones(2 + levels), ratio * air_per_cm3, 0.9 * ratio * air_per_cm3, *factors, kernel.ravel()]
    )
    steps = slice(used + 1, 1, -1)
    return {
        "dsr_time": geometry["dsr_time"][:1],
        "integr_time": LIMB_STEP_S,
        "method": "O",
        "ref_pressure_source": "C",
        "ref_height": height_km[0],
        "ref_pressure": pressure_hpa[0],
        "n_main": levels,
        "n_meas": used,
        "n1": 1,
        "n4": 1,
        "tangent_height": height_km,
        "tangent_pressure": pressure_hpa,
        "tangent_temp": 215 + np.abs(height_km - 18),
        "main_species_tang_vmr": ratio[:, None],
        "main_species_err_tang_vmr": random.uniform(3, 30, (levels, 1)),
        "main_species_vert_col": np.cumsum(ratio * air_per_cm3 * layer_cm)[:, None],
        "scaled_profiles_tang_vmr": ratio[:, None] / 100,
        "measurement_grid_dsr_time": geometry["dsr_time"][steps],
        "measurement_grid_tangent_height": geometry["tangent_height"][steps, 0],
        "measurement_grid_num_windows": 1,
        "n_state_vec": levels,
        "state_vector_value": random.normal(1, 0.1, levels),
        "state_vector_type": [1, 0, 0, 2],
        "m_f": levels * (levels - 1) // 2,
        "n_i": iterations,
        "n_res": iterations * levels,
        "n_ad": len(diagnostics),
        "add_diag": diagnostics,
    }


def limb_clouds(geometry: Values, random: np.random.Generator) -> Values:
    levels = int(random.integers(6, 9))
    return {
        "dsr_time": geometry["dsr_time"][:1],
        "integr_time": LIMB_STEP_S,
        "diag": 15,
        "wcl_flag": 1,
        "max_wcl": 2.1,
        "max_wcl_height": 6.6,
        "max_wcl_height_idx": 1,
        "m1": levels,
        "tangent_height": geometry["tangent_height"][:levels, 0],
        "m2": 3,
        "cir": random.uniform(1, 2.1, (3, levels)),
    }
