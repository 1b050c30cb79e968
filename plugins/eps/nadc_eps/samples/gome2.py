"""Simulated GOME-2 level 1B: true geometry, smooth spectra, and filler in the other fields."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.schema import pack
from nadc_core.simulation import Orbit
from nadc_eps.gome2 import geolocation
from nadc_eps.gome2.scans import SCAN_S, WAVELENGTH
from nadc_eps.samples import common as simulation
from nadc_eps.samples.common import SimulatedRecord, filled
from nadc_specs.containers.eps.headers import RecordClass
from nadc_specs.eps import gome2, gome2_scan
from nadc_specs.eps.gome2 import BANDS, MAIN_BANDS
from nadc_specs.eps.gome2_parts import SLOTS, geo_earth_actual, spectral_element
from nadc_specs.eps.gome2_scan import EARTHSHINE, SETS

ORBIT_SCANS = 592
EDGE_ANGLE_DEG = 47.0
HALF_LENGTH_KM = 20.0
# An orbit repeats the spectra of DISTINCT_SCANS scans. A small sample has THINNING times fewer pixels.
DISTINCT_SCANS, THINNING = 4, 16
_PIXELS = np.array([659, 365, 71, 953, 1024, 1024, 15, 15, 35, 35])
_FIRST_NM = np.array([240, 283, 300, 308, 401, 590, 312, 312, 290, 290])
_LAST_NM = np.array([283, 314, 308, 403, 600, 790, 790, 790, 310, 310])
# The number of read-outs of each band in a scan.
_USUAL, _SLOW = (4, 32, 32, 32, 32, 32, 256, 256, 16, 16), (4, 8, 16, 16, 16, 16, 256, 256, 0, 0)
_FEW = (0, 0, 0, 0, 4, 0, 8, 0, 0, 0)
_MODES = {EARTHSHINE: 0, "calibration": 6, "sun": 11, "moon": 12}
_IDENTITIES = {name: identity for identity, name in gome2.NAMES.items()}

Plan = Sequence[tuple[str, tuple[int, ...]]]
"""For each record, its kind or `dummy`, and the number of read-outs of each band."""


def write(version: int, path: Path, orbits: int, seed: int) -> None:
    plan: list[tuple[str, tuple[int, ...]]] = [(EARTHSHINE, _USUAL)] * (ORBIT_SCANS * orbits or 3)
    plan += [(EARTHSHINE, _SLOW), ("dummy", ()), (EARTHSHINE, _SLOW), ("sun", _FEW), ("calibration", _FEW)]
    # CODA's definitions from 2020 to 2025 cannot read a product of format 13 that has a Moon record.
    if version != 13:
        plan.append(("moon", _FEW))
    write_plan(version, path, plan, orbits > 0, seed)


def write_plan(version: int, path: Path, plan: Plan, whole_orbit: bool = False, seed: int = 0) -> None:
    simulator = _Gome2Simulator(version, whole_orbit, np.random.default_rng(seed))
    span = simulator.orbit.time([0, SCAN_S * len(plan)])
    scans = [simulator.scan(number, kind, np.array(readouts)) for number, (kind, readouts) in enumerate(plan)]
    values: dict[str, Any] = dict.fromkeys(gome2.sphr_counts(version), 0) | {"N_SCANS": len(plan)}
    if version > 4:
        values["PROCESSING_INDICATOR"] = "simulated"
    identity = (RecordClass.SPHR, gome2.GROUP, 1)
    sphr = simulation.plain_record(gome2.sphr(version), identity, 1 if version == 4 else 2, span, **values)
    simulation.write_product(path, gome2.TYPE, version, span, simulator.annotation(span) + scans, [sphr])


def _irradiance(nm: Array) -> Array:
    """Return the photon irradiance of a black body that peaks where the Sun does."""
    return 4.5e27 / nm**4 / np.expm1(2490 / nm) * 0.85


class _Gome2Simulator:
    def __init__(self, version: int, whole_orbit: bool, random: np.random.Generator) -> None:
        self.version, self.random = version, random
        self.orbit: Orbit = simulation.metop_orbit(whole_orbit)
        self.pixels = _PIXELS if whole_orbit else np.where(_PIXELS > 35, _PIXELS // THINNING, _PIXELS)
        self._tails: dict[tuple[Any, ...], bytes] = {}

    def annotation(self, span: Array) -> list[SimulatedRecord]:
        nm = np.linspace([240, 300, 401, 590, 290, 290], [314, 403, 600, 790, 790, 790], gome2.CHANNEL_PIXELS).T
        sun = _irradiance(nm)
        values: dict[str, Any] = {"NUMBER_OF_PIXELS": self.pixels, "START_LAMBDA": _FIRST_NM, "END_LAMBDA": _LAST_NM}
        values |= {"LAMBDA_SMR": nm, "SMR": sun, "E_SMR": sun / 50, "SMR_BACKUP": sun * 0.99, "E_SMR_BACKUP": sun / 40}
        values |= {"PCD_SMR_F_SMR_MISS": 0, "START_VALID_WAVELENGTHS": nm[:, 0], "END_VALID_WAVELENGTHS": nm[:, -1]}
        others = {"BAND_NUMBER": np.arange(10) + 1, "START_UTC_SUN": span[0], "END_UTC_SUN": span[0], "PMD_TRANSFER": 1}
        versions = {"giadr_channels": 2 + (self.version >= 12), "giadr_bands": 2, "viadr_smr": 1 + (self.version >= 13)}
        *general, solar = (
            simulation.record(schema, _IDENTITIES[name], versions.get(name, 1), span, values | others, self.random)
            for name, schema in gome2.annotation(self.version).items()
        )
        pointers = [
            simulation.auxiliary_pointer(kind, gome2.GROUP, span) for kind in (RecordClass.GEADR, RecordClass.VEADR)
        ]
        return [pointers[0], *general, pointers[1], solar]

    def scan(self, number: int, kind: str, readouts: Array) -> SimulatedRecord:
        start = number * SCAN_S
        span = self.orbit.time([start, start + SCAN_S])
        if kind == "dummy":
            return simulation.dummy(span)
        key = (kind, number % DISTINCT_SCANS, *readouts.tolist())
        if key not in self._tails:
            self._tails[key] = self._tail(kind, readouts)
        values: dict[str, Any] = {"OBSERVATION_MODE": _MODES[kind], "PMD_TRANSFER": 1, "OUTPUT_SELECTION": 0}
        values |= {"DEGRADED_INSTR_MDR": 0, "DEGRADED_PROC_MDR": 0}
        values |= {f"PCD_BASIC_F_{key}": 0 for key in ("SAT", "MISS", "INV_UTC", "MODE_GEOLOCATION")}
        values["GEO_BASIC_UTC_TIME"] = self.orbit.time(start + np.arange(SLOTS) * SCAN_S / SLOTS)
        sets = b""
        if kind == EARTHSHINE:
            values |= self._clouds() | self._slots(start)
            sets = self._sets(start, readouts, values)
        head = gome2_scan.head(kind, self.version)
        size = head.sizeof() + len(sets) + len(self._tails[key])
        values |= simulation.header(_IDENTITIES[kind], gome2_scan.record_versions(kind)[self.version], size, *span)
        return SimulatedRecord([filled(head, 1, values, self.random).tobytes(), sets, self._tails[key]])

    def _clouds(self) -> dict[str, Any]:
        fitted = {"FIT_1": self.random.uniform(300, 900, SLOTS), "FIT_2": self.random.random(SLOTS)}
        flags = {"FIT_MODE": self.random.random(SLOTS) < 0.1, "FAIL_FLAG": 4 * (self.random.random(SLOTS) < 0.1)}
        return {f"CLOUD_{key}": value for key, value in (fitted | flags).items()}

    def _slots(self, start: float) -> dict[str, Any]:
        """Return the fields of GEO_EARTH, whose slot j is read-out j + 1."""
        pixels = self._ground_pixels(start + SCAN_S / SLOTS, SLOTS)
        return {f"GEO_EARTH_{name.replace('_ACTUAL', '')}": value.T for name, value in pixels.items()}

    def _ground_pixels(self, start: float, count: int) -> dict[str, Array]:
        """Return the fields of GEO_EARTH_ACTUAL for a scan that begins at `start` and has `count` read-outs."""
        orbit, length = self.orbit, SCAN_S / count
        seconds = start + length * (np.arange(count)[:, None] + [-1, -0.5, 0])
        angle = EDGE_ANGLE_DEG * np.interp(seconds % SCAN_S, [0, geolocation.FORWARD_S, SCAN_S], [-1, 1, -1])
        points, ends = orbit.ground_point(seconds, angle), [0, 0, 2, 2]
        corners = orbit.ground_point(seconds[:, ends], angle[:, ends], HALF_LENGTH_KM * np.array([1, -1, 1, -1]))
        from_timing = geolocation.direction(np.arange(count), np.full(count, length))
        # The product has 1 for forward, 2 for back and 0 for anything else.
        values = {"SCANNER_ANGLE_ACTUAL": angle[:, 1], "SCAN_DIRECTION": (from_timing + 1) % 3}
        values["READOUT_START_TIME"] = orbit.time(seconds[:, 2])
        for name, vectors in (("CORNER_ACTUAL", corners), ("CENTRE_ACTUAL", points[:, 1])):
            values[f"{name}_latitude"], values[f"{name}_longitude"] = sphere.to_degrees(vectors)
        for name, look in (("SOLAR", orbit.solar_angles), ("SAT", orbit.viewing_angles)):
            values[f"{name}_ZENITH_ACTUAL"], azimuth = look(seconds, points)
            values[f"{name}_AZIMUTH_ACTUAL"] = azimuth % 360
        return values

    def _sets(self, start: float, readouts: Array, values: dict[str, Any]) -> bytes:
        """Return the geolocation sets that follow the head, and add what belongs in the head to its `values`."""
        located_counts = readouts if self.version >= 12 else readouts[: len(MAIN_BANDS)]
        counts = [count for count in dict.fromkeys(located_counts.tolist()) if count]
        sets = [self._ground_pixels(start, count) for count in counts]
        spare = (0, (SETS if self.version >= 12 else len(MAIN_BANDS)) - len(counts))
        common = {"N_UNIQUE_INT": len(counts), "UNIQUE_INT": np.pad(SCAN_S / np.array(counts), spare)}
        if self.version >= 12:
            values |= common | {"GEO_REC_LENGTH": np.pad(counts, spare)}
            schema = geo_earth_actual(self.version)
            return b"".join(
                pack(schema, count, geolocation_set).tobytes()
                for count, geolocation_set in zip(counts, sets, strict=True)
            )
        common["INT_INDEX"] = [counts.index(count) if count else 0 for count in located_counts.tolist()]
        for name in sets[0].keys() - {"SCAN_DIRECTION", "READOUT_START_TIME"}:
            padded = np.zeros((len(MAIN_BANDS), *sets[0][name].shape[1:], SLOTS))
            for target, geolocation_set in zip(padded, sets, strict=False):
                target[..., : len(geolocation_set[name])] = geolocation_set[name].T
            common[name] = padded
        values |= {f"GEO_EARTH_ACTUAL_{name}": value for name, value in common.items()}
        return b""

    def _tail(self, kind: str, readouts: Array) -> bytes:
        """Return the rest of a record: its middle, its wavelengths and its spectra."""
        values = {"PDP_TEMP": 280, "FPA_TEMP": 235, "RAD_TEMP": 250, "REC_LENGTH": self.pixels, "NUM_RECS": readouts}
        values["INTEGRATION_TIMES"] = SCAN_S / np.where(readouts, readouts, np.inf)
        parts = [filled(gome2_scan.middle(kind, self.version), 1, values, self.random)]
        drift_nm = self.random.normal(0, 0.002)
        grids = [np.linspace(*band) + drift_nm for band in zip(_FIRST_NM, _LAST_NM, self.pixels, strict=True)]
        if self.version > 4:
            parts += [pack(WAVELENGTH, len(nm), {"wavelength": nm}) for nm in grids]
        for band, nm, count in zip(BANDS, grids, readouts.tolist(), strict=True):
            signal = _irradiance(nm) * self.random.normal(1, 0.002, (count, len(nm)))
            if kind == EARTHSHINE:  # ozone hides the ground at short waves
                signal *= self.random.uniform(0.03, 0.2, (count, 1)) * (0.002 + 1 / (1 + np.exp((312 - nm) / 4)))
            signal = signal.ravel()
            spectra = {"LAMBDA_RAD": np.tile(nm, count), "RAD": signal, "ERR_RAD": signal / 100}
            spectra |= {"UNCORR_RAD": signal * 1.02, "UNCORR_ERR_RAD": signal / 90}
            parts.append(filled(spectral_element(self.version, band in MAIN_BANDS), len(signal), spectra, self.random))
        return b"".join(part.tobytes() for part in parts)
