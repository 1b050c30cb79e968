"""Simulated IASI level 2: true geometry, a standard atmosphere, and packed rows for a random share of the pixels."""

from pathlib import Path
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.schema import pack, variables_of
from nadc_core.simulation import Orbit, ozone_du
from nadc_eps.samples import common as simulation
from nadc_eps.samples.iasi import LINE_S, ORBIT_LINES, SMALL_LINES, line_geometry
from nadc_specs.eps import iasi_l2
from nadc_specs.eps.iasi import DETECTORS, SPOTS
from nadc_specs.eps.iasi_l2 import FORLI_DECIMALS, NONE, Sizes

SMALL_SIZES = Sizes(9, 8, 7, 4, 4, 3, 2, 3, 5, 5, 2)
CLEAR_SHARE, BAD_SHARE = 0.3, 0.02
KG_M2_IN_A_DU_OF_OZONE = 2.1414e-5
_PIXELS = (SPOTS, DETECTORS)
_IDENTITIES = {name: identity for identity, name in iasi_l2.NAMES.items()}


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    random, orbit = np.random.default_rng(seed), simulation.metop_orbit(orbits > 0)
    record_version = iasi_l2.RECORD_VERSIONS[version]
    real_sizes = iasi_l2.LARGEST_SIZES_10 if record_version == 3 else Sizes()
    sizes = real_sizes if orbits else SMALL_SIZES
    starts = LINE_S * np.arange(ORBIT_LINES * orbits or SMALL_LINES)
    span, axes = orbit.time([0, starts[-1] + LINE_S]), _axes(record_version, sizes)
    records = [_record("giadr", record_version, iasi_l2.giadr(record_version), span, axes)]
    for start in starts:
        is_clear = random.random(_PIXELS) < CLEAR_SHARE
        values = _geometry(orbit, start)
        values |= _atmosphere(axes, values["EARTH_LOCATION"], orbit.time(start), is_clear, random)
        values |= _tail_10(is_clear, random) if record_version == 3 else _packed_11(sizes, is_clear, random)
        schema = iasi_l2.line(record_version, sizes)
        records.append(_record("mdr", record_version, schema, orbit.time([start, start + LINE_S]), values))
    simulation.write_product(path, iasi_l2.TYPE, version, span, records)


def _record(
    name: str, version: int, schema: Construct, span: Array, values: dict[str, Any]
) -> simulation.SimulatedRecord:
    """Pack those of the values that this format has."""
    values = values | simulation.header(_IDENTITIES[name], version, 0, *span)
    stored = pack(schema, 1, {name: values[name] for name in variables_of(schema) if name in values})
    stored["RECORD_HEADER"]["RECORD_SIZE"] = stored.itemsize
    return simulation.SimulatedRecord([stored.tobytes()])


def _axes(version: int, sizes: Sizes) -> dict[str, Any]:
    def levels_pa(count: int) -> Array:
        return np.geomspace(100, 100_000, count)

    counts = [name for name in variables_of(iasi_l2.giadr(4)) if "NUM_" in name]
    edges = levels_pa(sizes.ozone_levels + 1)
    return dict(zip(counts, sizes, strict=True)) | {
        "PRESSURE_LEVELS_TEMP": levels_pa(sizes.temperature_levels),
        "PRESSURE_LEVELS_HUMIDITY": levels_pa(sizes.humidity_levels),
        "PRESSURE_LEVELS_OZONE": np.stack([edges[:-1], edges[1:]], axis=-1) if version == 3 else edges[1:],
        "SURFACE_EMISSIVITY_WAVELENGTHS": np.linspace(3.6, 14.3, sizes.emissivity_wavelengths),
        "FORLI_LAYER_HEIGHTS_CO": 1000 * np.arange(sizes.co_layers),
        "FORLI_LAYER_HEIGHTS_HNO3": 1000 * np.arange(sizes.hno3_layers),
        "FORLI_LAYER_HEIGHTS_O3": 1000 * np.arange(sizes.o3_layers),
        "BRESCIA_ALTITUDES_SO2": 5000 * np.arange(1, sizes.so2_altitudes + 1),
    }


def _geometry(orbit: Orbit, start: float) -> dict[str, Any]:
    seconds, points = line_geometry(orbit, np.array(start))
    sun, satellite = orbit.solar_angles(seconds, points), orbit.viewing_angles(seconds, points)
    return {
        "EARTH_LOCATION": np.stack(sphere.to_degrees(points), axis=-1),
        "ANGULAR_RELATION": np.stack([sun[0], satellite[0], sun[1], satellite[1]], axis=-1),
        "SPACECRAFT_ALTITUDE": orbit.height_km,
    }


def _atmosphere(
    axes: dict[str, Any], location: Array, time: Array, is_clear: Array, random: np.random.Generator
) -> dict[str, Any]:
    latitude, is_format_10 = np.radians(location[..., :1]), axes["PRESSURE_LEVELS_OZONE"].ndim == 2
    surface_k = 250 + 50 * np.cos(latitude) + random.normal(0, 1, latitude.shape)
    first_guess = {
        "ATMOSPHERIC_TEMPERATURE": np.maximum(surface_k * (axes["PRESSURE_LEVELS_TEMP"] / 1e5) ** 0.19, 215),
        "ATMOSPHERIC_WATER_VAPOUR": 4e-6 + 0.015 * np.cos(latitude) * (axes["PRESSURE_LEVELS_HUMIDITY"] / 1e5) ** 3,
        "ATMOSPHERIC_OZONE": np.array(6e-4 if is_format_10 else 3e-6),
        "SURFACE_TEMPERATURE": surface_k if is_format_10 else surface_k[..., 0],
    }

    def if_clear(values: Any) -> Array:
        return np.where(is_clear[..., None] if np.ndim(values) > 2 else is_clear, values, np.nan)

    def one_cloud(values: Any) -> Array:
        return np.stack([np.where(is_clear, np.nan, values), *[np.full(_PIXELS, np.nan)] * 2], axis=-1)

    ozone_kg_m2 = KG_M2_IN_A_DU_OF_OZONE * ozone_du(location[..., 0], location[..., 1], time)
    columns = {"WATER_VAPOUR": 20, "OZONE": ozone_kg_m2, "N2O": 5e-3, "CO": 9e-4, "CH4": 0.01}
    return {
        **{f"FG_{name}": values for name, values in first_guess.items()},
        **{f"FG_QI_{name}": 2.0 for name in first_guess},
        **{name: if_clear(values) if values.ndim else values for name, values in first_guess.items()},
        **{f"INTEGRATED_{name}": if_clear(kg_m2) for name, kg_m2 in (columns | {"CO2": 6.0}).items()},
        "SURFACE_EMISSIVITY": 0.98,
        "SURFACE_PRESSURE": 101_300,
        "NUMBER_SURFACE_TEMPS": 2,
        "NUMBER_CLOUD_FORMATIONS": ~is_clear,
        "FRACTIONAL_CLOUD_COVER": np.nan_to_num(one_cloud(random.uniform(5, 100, _PIXELS))),
        "CLOUD_TOP_TEMPERATURE": one_cloud(260),
        "CLOUD_TOP_PRESSURE": one_cloud(random.uniform(30_000, 90_000, _PIXELS)),
        "CLOUD_PHASE": np.nan_to_num(one_cloud(1)),
        "FLG_CLDNES": np.where(is_clear, 1, 4),
        "FLG_IASICLR": np.where(is_clear, 0, 2),
        "FLG_QUAL": is_clear,
        "FLG_IASIBAD": random.random(_PIXELS) < BAD_SHARE,
    }


def _tail_10(is_clear: Array, random: np.random.Generator) -> dict[str, Any]:
    lengths = is_clear * random.integers(3, 6, _PIXELS)
    sizes = np.stack([lengths, np.zeros_like(lengths)], axis=-1)
    return {"FLG_STER": 2, "DATA_SIZES": sizes, "VARIANCES": random.uniform(0.1, 2, lengths.sum())}


def _packed_11(sizes: Sizes, is_clear: Array, random: np.random.Generator) -> dict[str, Any]:
    count = int(is_clear.sum())
    values: dict[str, Any] = {
        "NERR": count,
        "ERROR_DATA_INDEX": np.where(is_clear, is_clear.cumsum().reshape(_PIXELS) - 1, NONE),
        **{
            f"{profile}_ERROR": random.uniform(0.1, 2, (count, 1))
            for profile in ("TEMPERATURE", "WATER_VAPOUR", "OZONE")
        },
        **dict.fromkeys(("SO2_COL_AT_ALTITUDES", "SO2_ALTITUDE"), np.nan),
        "SO2_COL": np.where(is_clear, 0.1, np.nan),
    }
    for gas, layers in zip(FORLI_DECIMALS, (sizes.co_layers, sizes.hno3_layers, sizes.o3_layers), strict=True):
        values |= {
            f"{gas}_NBR": count,
            f"{gas}_NPCA": np.where(is_clear, (layers + 1) // 2, NONE),
            f"{gas}_NFITLAYERS": np.where(is_clear, layers, NONE),
            f"{gas}_CP_AIR": 2.5e24 * np.exp(-np.arange(layers) / 8),
            f"{gas}_CP_{gas}_A": 2000 * 10.0 ** FORLI_DECIMALS[gas],
            f"{gas}_X_{gas}": random.uniform(0.8, 1.2, (count, layers)),
            f"{gas}_H_EIGENVALUES": np.ones((count, 1)),
            f"{gas}_H_EIGENVECTORS": random.normal(0, 1, (count, 1)),
        }
    return values
