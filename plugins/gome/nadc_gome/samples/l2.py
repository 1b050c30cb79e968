"""Simulated level 2 products."""

from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_core.schema import pack
from nadc_core.simulation import ozone_du
from nadc_gome.samples.common import ORBIT_PIXELS, Scan, assemble, filled, identifier
from nadc_specs.gome import l2

SMALL_PIXELS = 120
DOBSON_PER_CM2 = 2.6867e16
SCALE_HEIGHT_KM = 8
WINDOWS_NM = ((325, 335), (425, 450))
MOLECULES = {1: ("1O3", "2O3", "2NO2"), 2: ("1O3", "2NO2")}
PRODUCT_TYPES = {1: "TCDO3", 2: "LVL20"}
FORMAT_VERSIONS = {1: "01.10", 2: "02.00"}


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    path.write_bytes(build(version, ORBIT_PIXELS * orbits or SMALL_PIXELS, seed, WINDOWS_NM, MOLECULES[version]))


def write_successive(version: int, path: Path, index: int, seed: int) -> None:
    """Write one of a series of successive orbits, with the ozone field that all simulated instruments share."""
    scan = Scan(ORBIT_PIXELS, whole_orbit=True, successive_index=index)
    ozone = ozone_du(scan.corners["glr_corners_lat"][:, -1], scan.corners["glr_corners_lon"][:, -1], scan.end)
    random = np.random.default_rng([seed, index])
    path.write_bytes(_product(version, scan, ozone, random, WINDOWS_NM, MOLECULES[version]))


def build(version: int, count: int, seed: int, windows: tuple[Any, ...], molecules: tuple[str, ...]) -> bytes:
    scan = Scan(count, whole_orbit=count >= ORBIT_PIXELS)
    ozone = 270 + 90 * np.sin(np.radians(scan.corners["glr_corners_lat"][:, -1])) ** 2
    return _product(version, scan, ozone, np.random.default_rng(seed), windows, molecules)


def _product(
    version: int,
    scan: Scan,
    true_ozone_du: Array,
    random: np.random.Generator,
    windows: tuple[Any, ...],
    molecules: tuple[str, ...],
) -> bytes:
    count = len(scan.end)
    header = {
        **identifier("LVL10", "pir_", scan.orbit_number),
        "sw_version": "02.70" if version == 1 else "04.10",
        "stat_par_version": "00.00",
        "format_version": FORMAT_VERSIONS[version],
        "n_win": len(windows),
        "win_pair": windows,
        "n_mol": len(molecules),
        "mol_pair": molecules,
        "atmosphere_height": 70,
    }
    values = _geolocation(scan) | _columns(scan, true_ozone_du, molecules, random) | _clouds(version, count, random)
    records = filled(l2.ddr(version, len(windows), len(molecules)), count, values, random)
    return assemble(PRODUCT_TYPES[version], l2.FSR, [pack(l2.SPH, 1, header), records], scan.orbit_number)


def _geolocation(scan: Scan) -> dict[str, Any]:
    values = {
        **scan.corners,
        "glr_pix_nr": np.arange(len(scan.end)) + 1,
        "glr_subset_counter": scan.subsets,
        "glr_datetime": scan.end,
        "glr_sat_geodetic_height": scan.orbit.height_km,
        "glr_earth_radius_curvature": 6371,
    }
    levels = {"": (scan.sun_at_satellite, scan.view_at_satellite), "_toa": (scan.sun_at_ground, scan.view_at_ground)}
    for suffix, (sun, view) in levels.items():
        angles = {"sza": sun[0], "line_sight": view[0], "rel_azi": (view[1] - sun[1]) % 360}
        values |= {f"glr_{name}{suffix}": angle for name, angle in angles.items()}
    return values


def _columns(
    scan: Scan, true_ozone_du: Array, molecules: tuple[str, ...], random: np.random.Generator
) -> dict[str, Array]:
    ozone = true_ozone_du + random.normal(0, 4, len(true_ozone_du))
    is_ozone = np.array([name[1:] == "O3" for name in molecules])
    columns = np.where(is_ozone, ozone[:, None] * DOBSON_PER_CM2, random.uniform(2e15, 5e15, (len(ozone), 1)))
    columns *= 1 + 0.01 * np.arange(len(molecules))
    errors = random.uniform(1, 4, columns.shape)
    zeniths = np.minimum([scan.sun_at_ground[0][:, 1], scan.view_at_ground[0][:, 1]], 85)
    air_mass = (1 / np.cos(np.radians(zeniths))).sum(axis=0)[:, None]
    return {
        "tot_ozone": ozone,
        "err_ozone": errors[:, 0],
        "irr_vcd_total": columns,
        "irr_vcd_error": errors,
        "irr_doas_slant": columns * air_mass,
        "irr_amf_ground": air_mass,
    }


def _clouds(version: int, count: int, random: np.random.Generator) -> dict[str, Array]:
    fraction = np.clip(random.uniform(-0.2, 1, count), 0, 1)
    surface_km, top_km = random.uniform(0, 0.5, count), random.uniform(1, 9, count)
    surface_hpa, top_hpa = 1013 * np.exp(-np.array([surface_km, top_km]) / SCALE_HEIGHT_KM)
    if version == 1:
        icfa = {"frac": fraction, "cca_cld_frac": fraction, "press": top_hpa, "surf_press": surface_hpa}
        return {f"irr_icfa_{name}": values for name, values in icfa.items()}
    tops = {"height": top_km, "pressure": top_hpa, "albedo": random.uniform(0.4, 0.9, count)}
    tops |= {f"{name}_error": random.uniform(5, 15, count) for name in tops}
    return {
        "irr_ocra_cloud_frac": fraction,
        **{f"irr_rocinn_{name}": np.where(fraction > 0, values, np.nan) for name, values in tops.items()},
        "irr_amf_cld_top": np.where(fraction > 0, random.uniform(2, 3, count), np.nan)[:, None],
        "irr_doas_temperature": random.uniform(215, 240, count),
        "irr_surface_height": surface_km,
        "irr_surface_pressure": surface_hpa,
        "irr_surface_albedo": random.uniform(0.02, 0.15, count),
    }
