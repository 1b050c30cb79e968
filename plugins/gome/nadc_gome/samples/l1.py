"""Simulated level 1 products. The counts hold dark signal, gain and response, but no stray light or polarisation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_core.schema import pack
from nadc_gome.ground_pixels import duration
from nadc_gome.samples import instrument as model
from nadc_gome.samples.common import ORBIT_NUMBER, ORBIT_PIXELS, Scan, assemble, filled, identifier
from nadc_specs.gome import instrument, l1
from nadc_specs.gome.common import GROUND_PIXEL_S

SMALL_PIXELS = 24
SLOW_BANDS = ("band_1a", "blnd_pix", "strpix_1a")
SLOW_PIXELS = 8
SUN_POSITION, MOON_POSITION = 4, 5
MOON_PER_SR = 0.01
HALVED_CHANNEL, HALVED_STATUS = 3, 0x2000
PRISM_WORD = 44400


@dataclass
class _SimulatedLight:
    """The measurements of one light source."""

    end: Array
    mirror_positions: Array
    brightness: Array
    """The radiance over the solar irradiance. For earthshine, this still has to be multiplied by the scene's albedo."""
    values: dict[str, Any]
    cloud_fraction: Array | None = None

    @property
    def sets(self) -> Array:
        return np.arange(len(self.end)) * model.SETS // max(len(self.end), 1)

    def albedo(self, wavelength: Array, rows: Array) -> Array:
        scene = 1 if self.cloud_fraction is None else model.earth_albedo(wavelength, self.cloud_fraction[rows])
        return self.brightness[rows, None] * scene


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    """Write a product. Format 2 has hot pixels, in CODA's layout. A small product of format 1 has no Sun or Moon."""
    if orbits:
        pixels, suns, moons = ORBIT_PIXELS * orbits, 28, 16
    elif version > 1:
        pixels, suns, moons = SMALL_PIXELS, 2, 2
    else:
        pixels, suns, moons = SMALL_PIXELS, 0, 0
    path.write_bytes(build(version, seed, pixels, suns, moons, hot_pixels=2 if version > 1 else 0))


def build(version: int, seed: int, pixels: int, suns: int, moons: int, *, hot_pixels: int = 0) -> bytes:
    """Return the bytes of a product with so many ground pixels, Sun records and Moon records."""
    random, scan = np.random.default_rng(seed), Scan(pixels, whole_orbit=pixels >= ORBIT_PIXELS)
    gome, start = model.SimulatedGome(random), scan.orbit.time(0)
    sun_end, moon_end = (
        start + duration(GROUND_PIXEL_S * (pixels + pause + np.arange(count)))
        for pause, count in ((100, suns), (200, moons))
    )
    sun = {"datetime": sun_end, "sza": [90.5, 339], "rmsd_flg": 1}
    lights = [
        _earthshine(version, scan, random),
        _SimulatedLight(sun_end, np.full(suns, SUN_POSITION), np.full(suns, model.DIFFUSER_PER_SR), sun),
        _SimulatedLight(moon_end, np.full(moons, MOON_POSITION), np.full(moons, MOON_PER_SR), {"datetime": moon_end}),
    ]
    lights[-1].values["ill_frac"] = 0.8
    pointers = [np.full((len(light.end), len(l1.BANDS)), -1) for light in lights]
    bands = [_band(band, gome, lights, pointers, random) for band in l1.BANDS]
    measurements = [
        filled(schema, len(light.end), _measurement(light, gome, random) | {"ind_spb": rows}, random)
        for schema, light, rows in zip((l1.pcd(version), l1.SCR, l1.MCR), lights, pointers, strict=True)
    ]
    hot = {"n_hot": hot_pixels, "hot_occ": np.array([2, 3, 417]) + np.arange(hot_pixels)[:, None]}
    fixed = filled(l1.FCD["float32"], 1, gome.fixed_calibration() | hot | {"datetime": start}, random)
    header = filled(l1.SPH, 1, _specific_header(version, start), random)
    return assemble("LVL10", l1.FSR, [header, fixed, *measurements, np.zeros(0, "V0"), *bands])


def _specific_header(version: int, start: Array) -> dict[str, Any]:
    return {
        "n_ref": 1,
        **identifier("LVL00", "in_ref_"),
        "soft_ver": "04.00" if version > 1 else "02.00",
        "calib_ver": "00.00",
        "pr_frmv": version,
        **dict.fromkeys(("orbit_num", "st_vect_orbit_n"), ORBIT_NUMBER),
        **dict.fromkeys(("datetime", "st_vect_datetime"), start),
        "sc_entry": 5,
        "s2_entry": 13,
        "is_entry": 14,
        "pe_entry": 23,
        "pmd_entry": 27,
    }


def _earthshine(version: int, scan: Scan, random: np.random.Generator) -> _SimulatedLight:
    count = len(scan.end)
    clouds = random.uniform(0, 1, count)
    slot_nm = [*model.PMD_WAVELENGTHS_NM, 313, 400, 600, 295, 290]
    fractions = 0.5 + random.uniform(0, 0.2, (count, 1)) * (300 / np.array(slot_nm))
    values = {
        **scan.corners,
        "glr_datetime": scan.end,
        "glr_sath": scan.orbit.height_km,
        "glr_ertr": 6371,
        "glr_psl": 0,
        "ihr_sdp_subset_counter": scan.subsets,
        "pol_par": np.hstack([fractions, np.tile([*slot_nm, *[0.02] * len(slot_nm), 20], (count, 1))]),
    }
    frames = dict.fromkeys("ns", (scan.sun_at_satellite, scan.view_at_satellite))
    if version > 1:
        frames["b"] = scan.sun_at_ground, scan.view_at_ground
        values |= {"cr_mode": 0, "cr_cloud_frac": clouds, "cr_albedo": 0.8, "cr_pressure": 600, "cr_type": 5}
    for frame, (sun, view) in frames.items():
        values |= {f"glr_sza_{frame}_solarzn": sun[0], f"glr_sza_{frame}_azmang": sun[1] % 360}
        values |= {f"glr_line_sight_{frame}_linosght": view[0], f"glr_line_sight_{frame}_azmang": view[1] % 360}
    brightness = np.maximum(np.cos(np.radians(scan.sun_at_ground[0][:, 1])), 0.01)
    return _SimulatedLight(scan.end, scan.subsets, brightness, values, clouds)


def _measurement(light: _SimulatedLight, gome: model.SimulatedGome, random: np.random.Generator) -> dict[str, Any]:
    count = len(light.end)
    pmd_counts = light.albedo(model.PMD_WAVELENGTHS_NM, np.arange(count)) * model.PMD_SOLAR_COUNTS
    scatter = random.normal(1, 0.05, (count, instrument.PMD_SAMPLES, 1))
    return {
        "ind_spc": light.sets,
        "ind_leak": light.sets,
        "ihr_sdp_subset_counter": np.arange(count) % 4,
        "ihr_sdp_instr_status": instrument.COADDING_ON,
        "ihr_sdp_integr_status": HALVED_STATUS,
        "ihr_sdp_peltier_output": random.integers(-300, 300, (count, l1.CHANNELS)),
        "ihr_sdp_pol_scan_unit_polarisation": pmd_counts[:, None] * scatter + gome.pmd_offsets[light.sets, None],
        "ihr_sdp_prism_temp": PRISM_WORD,
    } | light.values


def _band(
    band: str,
    gome: model.SimulatedGome,
    lights: list[_SimulatedLight],
    pointers: list[Array],
    random: np.random.Generator,
) -> Array:
    """Return the table of a band, and note in `pointers` which record each measurement got."""
    number, first, last = model.BAND_LIMITS[l1.BANDS.index(band)]
    part = (..., number - 1, slice(first, last + 1))
    tables: list[Array] = []
    wavelength = gome.wavelength[part]
    for light, rows in zip(lights, pointers, strict=True):
        is_earthshine = light.cloud_fraction is not None
        length = SLOW_PIXELS if is_earthshine and band in SLOW_BANDS else 1
        is_read_out = is_earthshine or band in l1.SCIENCE_BANDS
        indices = np.arange(length - 1, len(light.end) if is_read_out else 0, length)
        rows[indices, l1.BANDS.index(band)] = sum(len(table) for table in tables) + np.arange(len(indices))
        positions, seconds = light.mirror_positions[indices], length * GROUND_PIXEL_S
        radiance = light.albedo(wavelength, indices) * model.sunlight(wavelength)
        if band not in l1.SCIENCE_BANDS:
            radiance = np.zeros_like(radiance)
        counts = (
            radiance * gome.response[part][positions] * seconds / gome.gain[part] + gome.dark[part][light.sets[indices]]
        )
        counts = (counts + random.normal(0, 2, counts.shape)) / (2 if number == HALVED_CHANNEL else 1)
        values = {
            "polsen_ind": positions * l1.CHANNELS + number - 1,
            "pscpr_ind": indices,
            "time_int": seconds,
            "data_arr": np.clip(np.rint(counts), 0, np.iinfo(np.uint16).max),
        }
        tables.append(pack(l1.band_record(len(wavelength)), len(indices), values))
    return np.concatenate(tables, dtype=tables[0].dtype)
