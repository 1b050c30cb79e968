"""A made-up instrument, and the tables that describe it."""

from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_core.schema import pack
from nadc_core.simulation import Orbit
from nadc_specs.scia import l1
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS

MIRROR_ZERO_DEG = -45
_FIRST_NM = (214, 300, 383, 595, 773, 971, 1934, 2259)
_LAST_NM = (334, 412, 628, 812, 1063, 1773, 2044, 2386)
_SHAPE = (CHANNELS, CHANNEL_PIXELS)
_SECOND_RADIATION_CONSTANT_NM_K, _SUN_K = 1.4388e7, 5800


class Instrument:
    """The properties of the made-up instrument, each as an array of (channel, pixel)."""

    def __init__(self, random: np.random.Generator) -> None:
        self.wavelength = np.linspace(_FIRST_NM, _LAST_NM, CHANNEL_PIXELS, axis=1)
        black_body = self.wavelength**-4 / np.expm1(_SECOND_RADIATION_CONSTANT_NM_K / _SUN_K / self.wavelength)
        self.sun = 5e14 * black_body / black_body.max() * (1 - 0.3 * np.sin(self.wavelength * 1.7) ** 8)
        self.offset = random.normal(2000, 50, _SHAPE)
        self.leakage = random.normal(1, 0.05, _SHAPE) * np.array([2, 2, 2, 2, 2, 40, 900, 1200])[:, None]
        self.gain = random.normal(1, 0.005, _SHAPE)
        self.etalon = 1 + 0.01 * np.sin(np.arange(CHANNEL_PIXELS) / 30) * np.ones(_SHAPE)
        self.mask = random.random(_SHAPE) < np.array([0, 0, 0, 0, 0, 0.02, 0.1, 0.1])[:, None]
        # A white surface under a high Sun gives some 20,000 binary units in a second.
        mean_radiance = self.sun.mean(axis=1, keepdims=True) / np.pi
        self.sensitivity = 2e4 / mean_radiance * (0.6 + 0.4 * np.sin(np.linspace(0.3, 2.8, CHANNEL_PIXELS)))


def _mirror_tables(instrument: Instrument, view: str, elevations: Array, azimuths: Array | None) -> dict[str, Any]:
    angles = {"elev_mirr_pos": elevations}
    if azimuths is not None:
        angles = {"elev_mirr_pos": elevations.repeat(len(azimuths)), "azi_mirr_pos": np.tile(azimuths, len(elevations))}
    tilt = 1 + 0.002 * sum(values - values.mean() for values in angles.values())[:, None, None]  # type: ignore[index]
    suffix, wave = "nad" if view == "nadir" else "limb", instrument.wavelength / 90
    mu = {f"mu2_{suffix}": 0.3 * np.sin(wave) * tilt, f"mu3_{suffix}": 0.1 * np.cos(wave) * tilt}
    return {f"pol_sens_{view}": angles | mu, f"rad_sens_{view}": angles | {"rad_sen": instrument.sensitivity * tilt}}


def global_tables(instrument: Instrument, full: bool) -> dict[str, Array]:
    """Return the global data sets. With `full` they have as many records as those of a real product."""
    phases = np.arange(12 if full else 2) / (12 if full else 2)
    cycle = np.cos(2 * np.pi * phases)[:, None, None]
    slit = {"pix_pos_slit_fun": np.arange(512, 8192, 1024), "type_slit_fun": 1, "fwhm_slit_fun": 2.1}
    values: dict[str, dict[str, Any]] = {
        "instrument_params": {
            **dict.fromkeys(("ds_n_phases", "sp_n_phases"), 12),
            **dict.fromkeys(("ds_phase_boundaries", "sp_phase_boundaries"), np.linspace(0, 1, 13)),
            **dict.fromkeys(("do_var_lc_cha", "do_var_lc_pmd"), "ALL"),
            **dict.fromkeys(("do_stray_lc_cha", "do_stray_lc_pmd"), "LIMB"),
            **dict.fromkeys(("do_ib_sd_etn", "do_ib_oc_etn"), "fffffff"),
            **dict.fromkeys(("alpha0_asm", "alpha0_esm"), 360 + MIRROR_ZERO_DEG),
            "electrons_bu": [900] * 5 + [250] * 3,
            "ppg_error": 0.002,
            "stray_error": 0.1,
            "h_toa": 1e5,
            "lambda_end_gdf": 30,
            "do_pol_point": "fffffffttttt",
            "sat_level": 65000,
            "do_use_limb_dark": "f",
            "do_pixelwise": "fffffttt",
            "do_fraunhofer": "NONE",
            "do_etalon": "WLS",
        },
        "leakage_constant": {
            "fpn_const": instrument.offset,
            "err_fpn_const": 0.3,
            "leak_const": instrument.leakage,
            "err_leak_const": 0.01 * instrument.leakage,
            "mean_noise": 2,
        },
        "leakage_variable": {
            "orb_phase": phases,
            "leak_var": 0.01 * cycle * instrument.leakage[5:],
            "sol_stray": 1 + cycle,
            **dict.fromkeys(("err_leak_var", "err_sol_stray"), 0.1),
        },
        "ppg_etalon": {
            "pix_gain_fac": instrument.gain,
            "etal_corr_fac": instrument.etalon,
            "wls_deg_fact": 1,
            "bad_pix_mask": instrument.mask.astype(int),
        },
        "spectral_base": {"wvlen_det_pix": instrument.wavelength},
        "spectral_calibration": {"orb_phase": phases, "coeff": cycle * [0.01, 1e-5, 0, 0, 0], "cal_err": 0.002},
        "sun_reference": {
            "sun_spect_id": "D0",
            "wvlen_sun_meas": instrument.wavelength,
            "mean_ref_spec": instrument.sun,
            "dopp_shift_500nm": 0.01,
        },
        **_mirror_tables(instrument, "nadir", np.linspace(-29, -61, 17 if full else 2), None),
        **_mirror_tables(
            instrument, "limb", np.linspace(-11, -14, 5 if full else 2), np.linspace(-34, -56, 23 if full else 2)
        ),
        **_mirror_tables(
            instrument, "occ", np.linspace(-11, -14, 5 if full else 2), np.linspace(-25, -41, 9 if full else 2)
        ),
        "errors_on_key_data": {"err_rad_opt": 0.02, "err_rad_mirror_nad": 0.01, "err_rad_mirror_limb": 0.015},
        "slit_function": slit,
        "small_ap_slit_function": slit,
    }
    keys = ("orb_phase", "elev_mirr_pos", "pix_pos_slit_fun")
    rows = {name: next((len(own[key]) for key in keys if key in own), 1) for name, own in values.items()}
    return {name: pack(l1.GLOBAL[name], rows[name], own) for name, own in values.items()}


def annotation(
    instrument: Instrument, orbit: Orbit, darks: list[tuple[Any, list[dict[str, Any]]]], full: bool
) -> dict[str, Array]:
    """Return the annotation data sets. `darks` has the start and the clusters of each dark state."""
    averages = np.zeros((len(darks), *_SHAPE))
    for average, (_, clusters) in zip(averages, darks, strict=True):
        for cluster in reversed(clusters):
            channel = cluster["chan_num"] - 1
            one = instrument.offset[channel] + cluster["pet"] * instrument.leakage[channel]
            average[channel] = cluster["coadd_factor"] * one
    dark_times = np.array([time for time, _ in darks], "M8[us]")
    packet_times = orbit.time(np.arange(0, 3800 if full else 10, 5))
    values: dict[str, dict[str, Any]] = {
        "pmd_packets": {"dsr_time": packet_times, "packet_id": 3, "data_packet_pmd_sync_pattern": 0xEEEE},
        "auxiliary_packets": {"dsr_time": packet_times, "packet_id": 2, "pmtc_frame_spd_pmtc_sync_pattern": 0xDDDD},
        "dark_average": {"dsr_time": dark_times, "avg_dark_meas_spec": averages, "stan_dev_dark_meas_spec": 2},
    }
    return {name: pack(l1.TABLES[name], len(own["dsr_time"]), own) for name, own in values.items()}
