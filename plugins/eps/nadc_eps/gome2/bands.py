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
from nadc_eps.gome2.readouts import ScanReadouts
from nadc_eps.gome2.scans import SCAN_INDEX, SCAN_S, size_of
from nadc_eps.gome2.settings import ScanSettings
from nadc_eps.stored import read_fields
from nadc_specs.eps.gome2 import BANDS, IRRADIANCE_UNITS, MAIN_BANDS, RADIANCE_UNITS
from nadc_specs.eps.gome2_parts import SLOTS, spectral_element

PIXEL = "spectral_pixel"
# A block of spectra has so few rows that its small variables are quicker computed for several blocks at once.
STRETCH_READOUTS = 4096
READOUT_IN_SCAN = {"long_name": "index of the read-out in its scan; 0 began in the scan before"}
# The name, description and unit of the signal. The key is OUTPUT_SELECTION for earthshine, and else the kind of record.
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


class BandReadouts:
    """The read-outs of one band, which `group` gives as rows.

    Only the scans for which `is_used` holds give rows, and only the pixels in the range `wave`, if there is one, are
    kept. `scans_without_position` and `scans_with_doubtful_times` count the scans of which the reader warns.
    """

    def __init__(self, settings: ScanSettings, band: str, is_used: Array, wave: tuple[float, float] | None) -> None:
        self.settings, self.scans, self.name = settings, settings.scans, band
        scans, index = self.scans, BANDS.index(band)
        readout_counts = scans.readout_counts[:, index]
        self._first_rows = np.append(0, np.cumsum(readout_counts * is_used))
        self.rows = int(self._first_rows[-1])
        self._integration_s = settings.integration_times[:, index]
        self._is_readout_0_valid = settings.is_readout_0_valid[:, index]
        self._signals = sorted(set(settings.signals[is_used].tolist()))

        self._pixel_counts = scans.pixel_counts[:, index]
        self._width = int(self._pixel_counts[is_used].max())
        self._is_padded = bool((self._pixel_counts[is_used] != self._width).any())
        self._offsets = scans.band_offsets[:, index]
        self._wavelength_offsets = scans.wavelength_offsets[:, index]
        self._element = spectral_element(scans.version, band in MAIN_BANDS)
        self._element_fields = decode(self._element, b"")
        self._number = scans.spectra_number(index)
        self._starts = block_starts(self.rows, self._width * size_of(self._element) + GEOLOCATION_BYTES)
        # Format 4 has its wavelengths inside the spectra, so all pixels are kept while the range is looked up.
        self._kept: slice | Array = slice(None)
        if wave:
            self._kept = self._pixels_within(*wave)
        self.kept_pixels = np.arange(self._width, dtype=np.int32)[self._kept]

        self._geolocation, self.scans_without_position = None, 0
        if settings.sets is not None and (scans.version >= 12 or band in MAIN_BANDS):
            self._geolocation = Geolocation(scans, settings.sets[:, index])
            self.scans_without_position = int((is_used & (settings.sets[:, index] == NO_SET)).sum())
        # A read-out that outlasts a scan is stored in the scan in which it ends, so at least one is expected.
        expected_counts = np.maximum(SCAN_S / np.where(self._integration_s > 0, self._integration_s, np.nan), 1)
        has_expected_count = np.abs(readout_counts - expected_counts) < 0.5
        self.scans_with_doubtful_times = int((is_used & ~has_expected_count).sum())

    def group(self) -> Group:
        pixels = Variable(self.kept_pixels, (PIXEL,), index_attrs("index of the pixel in its band, from 0"))
        attrs = {"main_variable": SIGNALS.get(self._signals[0], _OTHER_SIGNAL)[0]}
        step = self._starts.step
        small_variables = cached_stretches(self._small_variables, self.rows, max(STRETCH_READOUTS // step, 1) * step)

        def load(rows: slice) -> Block:
            return small_variables(rows) | self._spectra(ScanReadouts.of_rows(self._first_rows, rows))

        return Group(self.rows, load, self._starts, READOUT, constants={f"{PIXEL}_index": pixels}, attrs=attrs)

    def _pixels_within(self, low: float, high: float) -> Array:
        """Return the pixels that lie in the range in any scan, since wavelengths drift with the temperature."""
        inside = np.zeros(self._width, bool)
        for rows in Group(self.rows, starts=self._starts).spans():
            readouts = ScanReadouts.of_rows(self._first_rows, rows)
            if self.scans.version > 4:
                wavelengths = self._scan_wavelengths(readouts)
            else:
                wavelengths = self._spectra(readouts)["wavelength"].data
            inside |= ((wavelengths >= low) & (wavelengths <= high)).any(axis=0)
        return np.flatnonzero(inside)

    def _small_variables(self, rows: slice) -> Block:
        """Return every variable but the spectra. Read-out j begins at T + (j - 1) t: see `geolocation`."""
        readouts = ScanReadouts.of_rows(self._first_rows, rows)
        readout = Variable(lambda: readouts.index_in_scan().astype(np.int32), DIMS, READOUT_IN_SCAN)

        def time() -> Array:
            seconds = readouts.by_row(self._integration_s)
            elapsed_us = np.rint((readout.data - 1) * np.where(seconds > 0, seconds, np.nan) * 1e6)
            return readouts.by_row(self.settings.start_times) + elapsed_us.astype("m8[us]")

        block = standard_variables(
            DIMS,
            time=time,
            integration_time=partial(readouts.by_row, self._integration_s),
            valid=lambda: ((readout.data > 0) | readouts.by_row(self._is_readout_0_valid)).astype(np.uint8),
        )
        block["valid"] = block["valid"].apply(np.asarray, flags="readout_in_scan")
        block["scan_index"] = Variable(lambda: readouts.by_row(self.scans.numbers).astype(np.int32), DIMS, SCAN_INDEX)
        block["readout_in_scan"] = readout
        if self._geolocation:
            stored = self._geolocation.stored(readouts)
            block |= geolocation.standard_geolocation(stored)
            block |= standard_variables(DIMS, scan_direction=partial(self._direction, readouts, stored))
            if self.name in MAIN_BANDS:
                block |= self._clouds(readouts)
            block |= stored
        return block | self._flags(readouts)

    def _flags(self, readouts: ScanReadouts) -> Block:
        flags = {
            name: partial(readouts.by_row, by_scan.view(np.uint8)) for name, by_scan in self.settings.flags.items()
        }
        block = {name: Variable(values, DIMS, flag_attrs(name)) for name, values in flags.items()}
        return block | {"F_SAT": Variable(partial(self._saturated, readouts), DIMS, flag_attrs("F_SAT"))}

    def _saturated(self, readouts: ScanReadouts) -> Array:
        """Return F_SAT for each read-out.

        Before format 12, one flag covers the scan. From then on a band has 32 bits, and bit j from the top is assumed
        to be that of read-out j.
        """
        index = BANDS.index(self.name)
        bits = readouts.by_row(self.settings.saturation[:, index]).astype(np.int64)
        if self.scans.version < 12:
            return (bits != 0).astype(np.uint8)
        count = readouts.by_row(self.scans.readout_counts[:, index])
        # A PMD has more read-outs than there are bits, so neighbours share one.
        bit_from_top = readouts.index_in_scan() * SLOTS // np.maximum(count, SLOTS)
        own_bit = (bits >> (SLOTS - 1 - bit_from_top)) & 1
        # A bit beyond the last read-out belongs to none of them, so it counts for all.
        spare_bits = bits % 2 ** np.maximum(SLOTS - count, 0).astype(np.int64)
        return (own_bit | (spare_bits != 0)).astype(np.uint8)

    def _direction(self, readouts: ScanReadouts, stored: Block) -> Array:
        """Return the stored scan direction, or the one that follows from the timing if the format stores none."""
        from_timing = geolocation.direction(readouts.index_in_scan(), readouts.by_row(self._integration_s))
        from_timing[readouts.by_row(self.settings.is_static)] = ScanDirection.UNKNOWN
        if "SCAN_DIRECTION" not in stored:
            return from_timing
        code = stored["SCAN_DIRECTION"].data
        cases = [code == 1, code == 2, from_timing == ScanDirection.MIXED]
        meanings = [ScanDirection.FORWARD, ScanDirection.BACK, ScanDirection.MIXED]
        return np.select(cases, meanings, ScanDirection.UNKNOWN).astype(np.int8)

    def _clouds(self, readouts: ScanReadouts) -> Block:
        """Return the cloud fit of the read-outs of 187.5 ms. As in HARP, element j of CLOUD is that of read-out j."""
        cloud = read_fields(self.scans.source, self.scans.head, self.scans.offsets[readouts.scans], ["CLOUD"])

        def fitted(key: str) -> Array:
            scan_and_slot = readouts.index_of_scan(), readouts.index_in_scan() % SLOTS
            is_cloud_fit = (cloud["CLOUD_FIT_MODE"].data == 0) & (cloud["CLOUD_FAIL_FLAG"].data == 0)
            lasts_one_slot = readouts.by_row(self._integration_s) == SCAN_S / SLOTS
            return np.where(is_cloud_fit[scan_and_slot] & lasts_one_slot, cloud[key].data[scan_and_slot], np.nan)

        fraction = {"long_name": "effective cloud fraction", "units": "1"}
        pressure = {"long_name": "pressure at the cloud top", "units": "hPa"}
        return {
            "cloud_fraction": Variable(partial(fitted, "CLOUD_FIT_2"), DIMS, fraction),
            "cloud_top_pressure": Variable(partial(fitted, "CLOUD_FIT_1"), DIMS, pressure),
        }

    def _scan_wavelengths(self, readouts: ScanReadouts) -> Array:
        return self.scans.wavelengths(
            self._wavelength_offsets[readouts.scans], self._pixel_counts[readouts.scans], self._width
        )

    def _spectra(self, readouts: ScanReadouts) -> Block:
        """Return the spectra. If the scans hold different signals, each signal is NaN in the rows of the others."""
        dims = (READOUT, PIXEL)
        gather = partial(
            readouts.gather, self.scans.source, self._element, self._offsets, self._pixel_counts, self._width
        )
        elements = Variable(lambda: gather()[:, self._kept])

        def values(key: str, signal: int | str | None = None) -> Array:
            decoded = decode(self._element, elements.data)[key].data
            if signal is not None and len(self._signals) > 1:
                decoded[readouts.by_row(self.settings.signals) != signal] = np.nan
            return decoded

        def wavelength() -> Array:
            if "LAMBDA_RAD" in self._element_fields:
                return values("LAMBDA_RAD")
            return np.repeat(self._scan_wavelengths(readouts)[:, self._kept], readouts.counts, axis=0)

        def spectrum(key: str, attrs: Mapping[str, Any], signal: int | str | None = None) -> Variable:
            return Variable(partial(values, key, signal), dims, attrs, number=self._number)

        block = standard_variables(dims, wavelength=wavelength)
        for signal in self._signals:
            name, text, units = SIGNALS.get(signal, _OTHER_SIGNAL)
            for key, (name_form, text_form) in _SIGNAL_FIELDS.items():
                if key in self._element_fields:
                    attrs = {"long_name": text_form.format(text), "stored_as": key}
                    if units:
                        attrs["units"] = units
                    block[name_form.format(name)] = spectrum(key, attrs, signal)
        if stokes := self._element_fields.get("STOKES_FRACTION"):
            block["STOKES_FRACTION"] = spectrum("STOKES_FRACTION", stokes.attrs)
        if self._is_padded:
            counts = Variable(
                lambda: self.kept_pixels.searchsorted(readouts.by_row(self._pixel_counts))[:, None], (READOUT, "")
            )
            for variable in block.values():
                variable.counts = counts
        return block
