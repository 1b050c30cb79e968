"""Simulated level 1b states: their clusters, where they look, and what the detectors count."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from construct import Construct

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.schema import dtype_of, pack
from nadc_core.simulation import Orbit
from nadc_scia.calibration.memory import OFFSETS, SCALES
from nadc_scia.l1.geolocation import FORWARD_TICKS, SCAN_TICKS
from nadc_scia.l1.level_1c import LIMB_PAUSE_TICKS
from nadc_scia.l1.states import TICKS_PER_S
from nadc_scia.samples.l1_tables import Instrument
from nadc_specs.scia import l1_measurements as layouts
from nadc_specs.scia.l1_tables import KINDS, MAX_CLUSTERS

Layout = tuple[tuple[int, int, int], ...]
"""The channel, first pixel and length of each cluster."""


def _layout(*channels: tuple[int, ...]) -> Layout:
    """Make a layout from the lengths of each channel's clusters. A negative length is a gap."""
    return tuple(
        (channel, start, length)
        for channel, lengths in enumerate(channels, 1)
        for start, length in zip(accumulate(map(abs, lengths), initial=0), lengths, strict=False)
        if length > 0
    )


WIDE_40 = _layout(
    (5, 192, 355, 290, 177, 5),
    (5, 71, 778, 94, 71, 5),
    (10, 23, 897, 89, 5),
    (5, 5, 909, 100, 5),
    (5, 5, 991, 18, 5),
    (10, 14, 973, 17, 10),
    (10, 38, 940, 26, 10),
    (10, 1004, 10),
)
WIDE_56 = _layout(
    (5, 192, 355, 196, 94, -177, 5),
    (5, -71, 114, 664, 94, -71, 5),
    (10, -23, 50, 80, 436, 75, 87, 135, 34, -89, 5),
    (5, -5, 36, 32, 535, 134, 106, 66, -100, 5),
    (5, -5, 46, 28, 525, 158, 234, -18, 5),
    (10, -14, 83, 228, 26, 178, 28, 179, 154, 31, 14, 52, -17, 10),
    (10, -38, 245, 148, 442, 105, -26, 10),
    (10, 1004, 10),
)
NARROW = _layout((-780, 24), (-150, 32), (-400, 24), (-750, 16), (-300, 16), (-700, 16), (-500, 12), (-600, 12))

SCAN_DEG, ALONG_TRACK_KM = 30, 15
LIMB_DISTANCE_KM, TANGENT_STEP_KM = 3200, 3.3
_POINTS_NM = np.array([300, 350, 490, 660, 850, 1570, 2320, 311, 397, 604, 796, 1030, 849])


@dataclass(frozen=True)
class SimulatedState:
    """A state, unattached if it has no records. Its clusters take the times in `ticks`, of 1/16 s, in turn.

    `longest_exposures` may limit the exposure of each channel, in ticks, so that more clusters are co-added.
    """

    kind: str
    id: int
    category: int
    start_s: float
    records: int
    ticks: tuple[int, ...]
    layout: Layout
    longest_exposures: tuple[int, ...] = ()

    @property
    def times(self) -> list[int]:
        """The different integration times in ticks, longest first."""
        return sorted(set(self.ticks), reverse=True)

    @property
    def period_s(self) -> float:
        return (self.ticks[0] + LIMB_PAUSE_TICKS * (self.kind == "limb")) / TICKS_PER_S

    @property
    def duration_s(self) -> float:
        return max(self.records, 1) * self.period_s

    def cluster_table(self) -> list[dict[str, Any]]:
        """Return the fields of each cluster, as STATES has them."""
        ticks = [self.ticks[index % len(self.ticks)] for index in range(len(self.layout))]
        # All clusters of a channel have one exposure, and those that are read less often are co-added.
        shortest: dict[int, int] = {}
        for time, (channel, _, _) in zip(ticks, self.layout, strict=True):
            shortest[channel] = min(time, shortest.get(channel, time))
        # Channel 3 gets half the exposure where it can, so that even a state with few clusters has a co-added one.
        exposure = {c: t // 2 if c == 3 and t % 2 == 0 and t > self.times[-1] else t for c, t in shortest.items()}
        if self.longest_exposures:
            exposure = {c: min(t, self.longest_exposures[c - 1]) for c, t in shortest.items()}
        return [
            {
                "cluster_id": number,
                "chan_num": channel,
                "start_pix": start,
                "clus_len": length,
                "pet": exposure[channel] / TICKS_PER_S,
                "intgr_time": time / TICKS_PER_S,
                "coadd_factor": time // exposure[channel],
                "num_readouts": self.ticks[0] // time,
                "clus_data_type": 1 + (time > exposure[channel]),
            }
            for number, (time, (channel, start, length)) in enumerate(zip(ticks, self.layout, strict=True), 1)
        ]

    def _front(self) -> Construct:
        readouts = [self.ticks[0] // time for time in self.times]
        return layouts.record_front(self.kind, readouts[-1], len(self.layout), 2 * self.ticks[0], sum(readouts))

    def record_bytes(self) -> int:
        samples = sum(c["num_readouts"] * c["clus_len"] * (3 + c["clus_data_type"]) for c in self.cluster_table())
        return dtype_of(self._front()).itemsize + samples

    def entry(self, orbit: Orbit) -> dict[str, Any]:
        """Return the fields of the state's record in STATES."""

        def padded(values: Any) -> Array:
            return np.pad(values, (0, MAX_CLUSTERS - len(values)))

        clusters, has_pmd = self.cluster_table(), self.kind != "monitoring"
        counts = self.records * (self.ticks[0] // np.array(self.times))
        return {
            "orb_phase": (0.05 + self.start_s / orbit.period_s) % 1,
            "meas_cat": self.category,
            "state_id": self.id,
            "dur_scan_phase": self.duration_s,
            "longest_intg_time": self.ticks[0] / TICKS_PER_S,
            "num_clus": len(clusters),
            **{f"clus_config_{name}": padded([cluster[name] for cluster in clusters]) for name in clusters[0]},
            "mds_type": list(KINDS.values()).index(self.kind) + 1,
            "num_rep_geo": counts[-1],
            "num_pmd": has_pmd * 2 * self.ticks[0] * self.records,
            "num_diff_intg_times": len(counts),
            "intg_times": padded(self.times) / TICKS_PER_S,
            "num_pol_per_intg": padded(has_pmd * counts),
            "num_pol": has_pmd * counts.sum(),
            "num_dsr": self.records,
            "len_dsr": self.record_bytes() * bool(self.records),
        }

    def scene(self, orbit: Orbit) -> Array:
        """Return the four corners of what the state sees, as unit vectors."""
        seconds = self.start_s + self.duration_s * np.array([0, 0, 1, 1])
        across = SCAN_DEG * np.array([-1, 1, -1, 1]) * (self.kind == "nadir")
        return orbit.ground_point(seconds, across, LIMB_DISTANCE_KM * (self.kind in ("limb", "occultation")))

    def _geolocation(self, orbit: Orbit) -> dict[str, Any]:
        """Return the geolocation fields as (record, read-out), most of them at the start, middle and end."""
        record = np.arange(self.records)[:, None, None]
        within = (np.arange(self.ticks[0] // self.times[-1])[:, None] + [0, 0.5, 1]) * self.times[-1]
        seconds = self.start_s + record * self.period_s + within / TICKS_PER_S
        below = orbit.ground_point(seconds[..., 1])
        values: dict[str, Any] = {"sat_h": orbit.height_km, "earth_rad": sphere.EARTH_RADIUS_KM}
        points = {"sub_sat_point": below}
        if self.kind == "nadir":
            in_scan = (record * self.ticks[0] + within) % SCAN_TICKS
            scan = np.interp(in_scan, [0, FORWARD_TICKS, SCAN_TICKS], [-SCAN_DEG, SCAN_DEG, -SCAN_DEG])
            seen, ends = orbit.ground_point(seconds, scan), [0, 0, 2, 2]
            corners = orbit.ground_point(seconds[..., ends], scan[..., ends], ALONG_TRACK_KM * np.array([-1, 1, -1, 1]))
            points |= {"corner_coord": corners, "center_coord": seen[..., 1, :]}
            values |= {"pos_esm": scan[..., 1], "los_zen_ang": np.abs(scan)}
        elif self.kind == "monitoring":
            zenith = orbit.solar_angles(seconds[..., 1], below)[0]
            values = {"pos_esm": 180 if self.id == 61 else 66, "pos_asm": 0, "sol_zen_ang": zenith}
        else:
            across = (within / self.ticks[0] - 0.5) * (-1) ** record * (8 if self.kind == "limb" else 0.5)
            height = 0 * seconds + record * min(TANGENT_STEP_KM, 100 / self.records)
            points["tang_ground_point"] = seen = orbit.ground_point(seconds, across, LIMB_DISTANCE_KM)
            values |= {"pos_esm": 64 + height[..., 1] / 50, "pos_asm": across[..., 1] - 24 * (self.kind != "limb")}
            values |= {"tan_h": height, "los_zen_ang": 62.7 + height / 55, "dopp_shift": 0.01}
        if self.kind != "monitoring":
            zenith, azimuth = orbit.solar_angles(seconds, seen)
            sight = orbit.viewing_angles(seconds, seen)[1] + 180
            values |= {"sol_zen_ang": zenith, "sol_azi_ang": azimuth % 360, "los_azi_ang": sight}
        for name, vectors in points.items():
            values[f"{name}_latitude"], values[f"{name}_longitude"] = sphere.to_degrees(vectors)
        return {f"geo_{name}": value for name, value in values.items()}

    def _polarisation(self, random: np.random.Generator) -> dict[str, Any]:
        shape = (self.records, sum(self.ticks[0] // time for time in self.times), 1)
        q = random.normal(-0.2, 0.03, shape) * np.sqrt(_POINTS_NM[0] / _POINTS_NM[:12])
        errors = np.where(random.random(q.shape) < 0.02, -1, 0.02)
        return {
            "frac_pol_frac_pol_vals_q": q,
            "frac_pol_frac_pol_vals_u": -0.6 * q,
            "frac_pol_err_q": errors,
            "frac_pol_err_u": np.where(np.arange(12) < 7, errors, -1),
            "frac_pol_rep_wavlen": _POINTS_NM * random.normal(1, 0.003, (*shape[:2], 13)),
            "frac_pol_gdf_para": q[..., :1] * [-0.9, 0, -0.4] + [0, 0.25, 0],
        }

    def measure(self, orbit: Orbit, instrument: Instrument, random: np.random.Generator, version: int) -> Array:
        """Return the bytes of the state's measurement records."""
        samples = 2 * self.ticks[0] * self.records
        clouds = 0.3 + 0.2 * np.sin(np.arange(samples) / 40 + random.uniform(0, 6))
        brightness = clouds * (self.kind != "monitoring" or self.id == 61)
        if self.kind == "limb":
            brightness *= np.linspace(1, 0, self.records).repeat(samples // self.records) ** 3
        values = self._geolocation(orbit) | {
            "dsr_time": orbit.time(self.start_s + np.arange(self.records) * self.period_s),
            "dsr_length": self.record_bytes(),
            "scale_factor": 2,
            "l0_header_state_id": self.id,
            "l0_header_packet_id": 1,
        }
        if self.kind != "monitoring":
            values |= self._polarisation(random) | {"int_pmd": 2e4 * brightness.reshape(self.records, -1, 1)}
        parts = [pack(self._front(), self.records, values)]
        for cluster in self.cluster_table():
            # The read-outs need not fill their record.
            covered = round(2 * cluster["num_readouts"] * cluster["intgr_time"] * TICKS_PER_S)
            seen = brightness.reshape(self.records, -1)[:, :covered]
            level = seen.reshape(self.records * cluster["num_readouts"], -1).mean(axis=1, keepdims=True)
            parts.append(_counts(cluster, level, instrument, random, version))
        return np.hstack([part.view(np.uint8).reshape(self.records, -1) for part in parts])


def _counts(
    cluster: dict[str, Any], brightness: Array, instrument: Instrument, random: np.random.Generator, version: int
) -> Array:
    """Return a cluster's stored samples, by running the calibration backwards and adding noise."""
    channel, coadding = cluster["chan_num"] - 1, cluster["coadd_factor"]
    pixels = channel, slice(cluster["start_pix"], cluster["start_pix"] + cluster["clus_len"])
    response = (instrument.sun / np.pi * instrument.sensitivity * instrument.gain * instrument.etalon)[pixels]
    light = brightness.astype(np.float32) * (coadding * cluster["pet"] * response).astype(np.float32)
    stray = np.minimum(light / 100, 255).astype(np.uint8)
    memory = np.minimum(light / (500 * coadding), 127).astype(np.int8)
    scale, offset = (2, 0) if channel < 5 and not version else (SCALES[channel], OFFSETS[channel])
    dark = coadding * (instrument.offset[pixels] + cluster["pet"] * instrument.leakage[pixels])
    signal = light + dark.astype(np.float32) + np.float32(0.2) * stray + np.float32(coadding * scale) * memory
    signal += np.sqrt(4 * coadding + light / 900) * random.standard_normal(light.shape, np.float32)
    values = {
        "mem_eff_cor": np.minimum(memory.astype(np.int16) - offset, 127),
        "signal": np.minimum(np.rint(signal), coadding * 0xFFFF).astype(np.uint32),
        "straylight": stray,
    }
    return pack(layouts.SAMPLE[coadding > 1], signal.size, {name: array.ravel() for name, array in values.items()})
