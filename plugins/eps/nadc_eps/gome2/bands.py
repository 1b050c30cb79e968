"""The read-outs of one band, as a group."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nadc_core.plugin import (
    Array,
    Block,
    Group,
    ScanDirection,
    Variable,
    block_starts,
    cached_stretches,
    index_attrs,
    standard_variables,
)
from nadc_core.schema import decode
from nadc_eps.flags import flag_attrs
from nadc_eps.gome2 import geolocation
from nadc_eps.gome2.geolocation import DIMS, GEOLOCATION_BYTES, NO_SET, READOUT, Geolocation
from nadc_eps.gome2.readouts import Span
from nadc_eps.gome2.scans import SCAN_INDEX, SCAN_S, size_of
from nadc_eps.gome2.settings import Settings
from nadc_eps.stored import read_fields
from nadc_specs.eps import gome2_scan
from nadc_specs.eps.gome2 import BANDS, IRRADIANCE_UNITS, MAIN_BANDS, RADIANCE_UNITS
from nadc_specs.eps.gome2_parts import SLOTS, spectral_element

PIXEL = "spectral_pixel"
# A block of spectra has so few rows that its small variables are quicker computed for several blocks at once.
STRETCH_READOUTS = 4096
IN_SCAN = {"long_name": "place of the read-out in its scan; 0 began in the scan before"}
# Name, description and unit of the signal: of earthshine by OUTPUT_SELECTION, else by the kind of record.
SIGNALS: dict[int | str, tuple[str, str, str | None]] = {
    0: ("radiance", "photon radiance", RADIANCE_UNITS),
    1: ("sun_normalised_radiance", "radiance divided by the solar irradiance", "sr-1"),
    "sun": ("irradiance", "solar photon irradiance", IRRADIANCE_UNITS),
    "moon": ("irradiance", "lunar photon irradiance", IRRADIANCE_UNITS),
}
_OTHER_SIGNAL = ("signal", "signal as stored", None)
_SIGNAL_FIELDS = {
    "RAD": ("{}", "{}"),
    "ERR_RAD": ("{}_uncertainty", "absolute uncertainty of the {}"),
    "UNCORR_RAD": ("uncorrected_{}", "{}, not corrected for polarisation"),
    "UNCORR_ERR_RAD": ("uncorrected_{}_uncertainty", "absolute uncertainty of the uncorrected {}"),
}


class Band:
    """The read-outs of a band in the scans that are `used`, with the pixels that lie in `wave`, or all."""

    def __init__(self, settings: Settings, band: str, used: Array, wave: tuple[float, float] | None) -> None:
        self.settings, self.scans, self.name = settings, settings.scans, band
        scans, index = self.scans, BANDS.index(band)
        self._pixels = scans.pixels[:, index]
        self._ends = np.append(0, np.cumsum(scans.readouts[:, index] * used))
        self._width = int(self._pixels[used].max())
        self._is_padded = bool((self._pixels[used] != self._width).any())
        self._offsets, self._grids = scans.band_offsets[:, index], scans.wavelength_offsets[:, index]
        self._element = spectral_element(scans.version, band in MAIN_BANDS)
        self._model = decode(self._element, b"")
        self._number = len(scans.head.subcons) + len(scans.middle.subcons) + index + 1
        self._number += gome2_scan.SETS * gome2_scan.has_sets(scans.kind, scans.version)
        self._number += len(BANDS) * (scans.version > 4)
        self._seconds, self._follows_on = settings.integration_times[:, index], settings.follows_on[:, index]
        self._signals = sorted(set(settings.signals[used].tolist()))
        self.rows = int(self._ends[-1])
        self._starts = block_starts(self.rows, self._width * size_of(self._element) + GEOLOCATION_BYTES)

        self._geolocation, self.unplaced = None, 0
        if settings.sets is not None and (scans.version >= 12 or band in MAIN_BANDS):
            self._geolocation = Geolocation(scans, settings.sets[:, index])
            self.unplaced = int((used & (settings.sets[:, index] == NO_SET)).sum())
        # A read-out that outlasts a scan is stored in the scan in which it ends.
        expected = np.maximum(SCAN_S / np.where(self._seconds > 0, self._seconds, np.nan), 1)
        self.mistimed = int((used & ~(np.abs(scans.readouts[:, index] - expected) < 0.5)).sum())
        self._kept: slice | Array = slice(None)
        if wave:
            self._kept = self._pixels_within(*wave)
        self.kept = np.arange(self._width, dtype=np.int32)[self._kept]

    def group(self) -> Group:
        pixels = Variable(self.kept, (PIXEL,), index_attrs("place of the pixel in its band, from 0"))
        attrs = {"main_variable": SIGNALS.get(self._signals[0], _OTHER_SIGNAL)[0]}
        step = self._starts.step
        describe = cached_stretches(self._describe, self.rows, max(STRETCH_READOUTS // step, 1) * step)

        def load(rows: slice) -> Block:
            return describe(rows) | self._spectra(Span.of(self._ends, rows))

        return Group(self.rows, load, self._starts, READOUT, constants={f"{PIXEL}_index": pixels}, attrs=attrs)

    def _pixels_within(self, low: float, high: float) -> Array:
        """The pixels that lie in the range in any scan: wavelengths drift with the temperature."""
        inside = np.zeros(self._width, bool)
        for rows in Group(self.rows, starts=self._starts).spans():
            span = Span.of(self._ends, rows)
            grids = self._scan_grids(span) if self.scans.version > 4 else self._spectra(span)["wavelength"].data
            inside |= ((grids >= low) & (grids <= high)).any(axis=0)
        return np.flatnonzero(inside)

    def _describe(self, rows: slice) -> Block:
        """All but the spectra."""
        span = Span.of(self._ends, rows)
        readout = Variable(lambda: span.readouts().astype(np.int32), DIMS, IN_SCAN)

        def time() -> Array:
            seconds = span.each(self._seconds)
            elapsed_us = np.rint((readout.data - 1) * np.where(seconds > 0, seconds, np.nan) * 1e6)
            return span.each(self.settings.starts) + elapsed_us.astype("m8[us]")

        block = standard_variables(
            DIMS,
            time=time,
            integration_time=partial(span.each, self._seconds),
            valid=lambda: ((readout.data > 0) | span.each(self._follows_on)).astype(np.uint8),
        )
        block["valid"] = block["valid"].apply(np.asarray, flags="readout_in_scan")
        block["scan_index"] = Variable(lambda: span.each(self.scans.numbers).astype(np.int32), DIMS, SCAN_INDEX)
        block["readout_in_scan"] = readout
        if self._geolocation:
            stored = self._geolocation.stored(span)
            block |= geolocation.standard(stored)
            block |= standard_variables(DIMS, scan_direction=partial(self._direction, span, stored))
            block |= (self._clouds(span) if self.name in MAIN_BANDS else {}) | stored
        return block | self._flags(span)

    def _flags(self, span: Span) -> Block:
        flags = {name: partial(span.each, by_scan.view(np.uint8)) for name, by_scan in self.settings.flags.items()}
        block = {name: Variable(values, DIMS, flag_attrs(name)) for name, values in flags.items()}
        return block | {"F_SAT": Variable(partial(self._saturated, span), DIMS, flag_attrs("F_SAT"))}

    def _saturated(self, span: Span) -> Array:
        """From format 12 on, a band has a bit for each read-out, highest first. Before, one flag covers the scan."""
        index = BANDS.index(self.name)
        bits = span.each(self.settings.saturation[:, index]).astype(np.int64)
        if self.scans.version < 12:
            return (bits != 0).astype(np.uint8)
        count = span.each(self.scans.readouts[:, index])
        # A PMD has more read-outs than there are bits, so neighbours share one.
        place = span.readouts() * SLOTS // np.maximum(count, SLOTS)
        # A bit beyond the last read-out cannot be placed, so it counts for them all.
        beyond = bits % 2 ** np.maximum(SLOTS - count, 0).astype(np.int64)
        return ((bits >> (SLOTS - 1 - place)) & 1 | (beyond != 0)).astype(np.uint8)

    def _direction(self, span: Span, stored: Block) -> Array:
        timed = geolocation.direction(span.readouts(), span.each(self._seconds))
        timed[span.each(self.settings.is_static)] = ScanDirection.UNKNOWN
        if "SCAN_DIRECTION" not in stored:
            return timed
        code = stored["SCAN_DIRECTION"].data
        cases = [code == 1, code == 2, timed == ScanDirection.MIXED]
        meanings = [ScanDirection.FORWARD, ScanDirection.BACK, ScanDirection.MIXED]
        return np.select(cases, meanings, ScanDirection.UNKNOWN).astype(np.int8)

    def _clouds(self, span: Span) -> Block:
        cloud = read_fields(self.scans.source, self.scans.head, self.scans.offsets[span.scans], ["CLOUD"])

        def fitted(key: str) -> Array:
            place = np.repeat(np.arange(len(span.scans)), span.counts), span.readouts() % SLOTS
            is_cloud = (cloud["CLOUD_FIT_MODE"].data == 0) & (cloud["CLOUD_FAIL_FLAG"].data == 0)
            return np.where(
                is_cloud[place] & (span.each(self._seconds) == SCAN_S / SLOTS), cloud[key].data[place], np.nan
            )

        fraction = {"long_name": "effective cloud fraction", "units": "1"}
        pressure = {"long_name": "pressure at the cloud top", "units": "hPa"}
        return {
            "cloud_fraction": Variable(partial(fitted, "CLOUD_FIT_2"), DIMS, fraction),
            "cloud_top_pressure": Variable(partial(fitted, "CLOUD_FIT_1"), DIMS, pressure),
        }

    def _scan_grids(self, span: Span) -> Array:
        return self.scans.wavelengths(self._grids[span.scans], self._pixels[span.scans], self._width)

    def _spectra(self, span: Span) -> Block:
        dims = (READOUT, PIXEL)
        gather = partial(span.gather, self.scans.source, self._element, self._offsets, self._pixels, self._width)
        elements = Variable(lambda: gather()[:, self._kept])

        def values(key: str, signal: int | str | None = None) -> Array:
            decoded = decode(self._element, elements.data)[key].data
            if signal is not None and len(self._signals) > 1:
                decoded[span.each(self.settings.signals) != signal] = np.nan
            return decoded

        def wavelength() -> Array:
            if "LAMBDA_RAD" in self._model:
                return values("LAMBDA_RAD")
            return np.repeat(self._scan_grids(span)[:, self._kept], span.counts, axis=0)

        def spectrum(key: str, attrs: Mapping[str, Any], signal: int | str | None = None) -> Variable:
            return Variable(partial(values, key, signal), dims, attrs, number=self._number)

        block = standard_variables(dims, wavelength=wavelength)
        for signal in self._signals:
            name, text, units = SIGNALS.get(signal, _OTHER_SIGNAL)
            for key, (name_form, text_form) in _SIGNAL_FIELDS.items():
                attrs = {"long_name": text_form.format(text), "stored_as": key} | ({"units": units} if units else {})
                if key in self._model:
                    block[name_form.format(name)] = spectrum(key, attrs, signal)
        if model := self._model.get("STOKES_FRACTION"):
            block["STOKES_FRACTION"] = spectrum("STOKES_FRACTION", model.attrs)
        if self._is_padded:
            counts = Variable(lambda: self.kept.searchsorted(span.each(self._pixels))[:, None], (READOUT, ""))
            for variable in block.values():
                variable.counts = counts
        return block
