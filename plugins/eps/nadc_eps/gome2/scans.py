"""Finds the parts of GOME-2's measurement records, whose sizes differ from scan to scan."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from construct import Construct, Struct

from nadc_core.plugin import Array, Block, Group, Source, Variable, block_starts, index_attrs
from nadc_core.schema import decode, dtype_of
from nadc_eps.stored import members, read_field, read_fields
from nadc_specs.containers.eps.file import EpsFile, Records
from nadc_specs.containers.eps.values import fixed
from nadc_specs.eps import gome2_scan
from nadc_specs.eps.gome2 import BANDS, CHANNEL_PIXELS, GIADR_BANDS, MAIN_BANDS
from nadc_specs.eps.gome2_parts import geo_earth_actual, spectral_element
from nadc_specs.eps.gome2_scan import SETS, has_sets

SCAN_S = 6.0
SCAN_TOLERANCE_S = 0.1
# A header may give the time of a leap second as its start or its end, and a scan may start within it.
LEAP_MARGIN = np.timedelta64(1, "s")
WAVELENGTH = Struct(fixed("wavelength", {}, "wavelength", "nm"))
WAVELENGTH_BYTES = 4
SCAN_INDEX = index_attrs("place of the scan among the records of its kind, from 0")


@cache
def size_of(schema: Construct) -> int:
    return dtype_of(schema).itemsize


@dataclass(frozen=True)
class Scans:
    """The sound records of one kind. `numbers` are their places among all of that kind; `version` is a format.

    The counts are by (scan, set) or (scan, band). `faults` says what is wrong with the other records. `leap` has
    the time and the seconds of the leap second that the main header announces.
    """

    source: Source
    records: Records
    version: int
    numbers: Array
    set_lengths: Array
    pixels: Array
    readouts: Array
    faults: dict[int, str]
    leap: tuple[np.datetime64, int]

    @property
    def kind(self) -> str:
        return self.records.name

    @property
    def head(self) -> Construct:
        return gome2_scan.head(self.kind, self.version)

    @property
    def middle(self) -> Construct:
        return gome2_scan.middle(self.kind, self.version)

    @cached_property
    def offsets(self) -> Array:
        return self.records.offsets[self.numbers]

    @cached_property
    def set_offsets(self) -> Array:
        """Where each geolocation set starts, and then where the middle does."""
        return _set_offsets(self.offsets, self.head, self.version, self.set_lengths)

    @cached_property
    def wavelength_offsets(self) -> Array:
        sizes = self.pixels * WAVELENGTH_BYTES * (self.version > 4)
        return _starts(self.set_offsets[:, -1] + size_of(self.middle), sizes)

    @cached_property
    def band_offsets(self) -> Array:
        """Where each band starts, and then where the record ends."""
        element = [size_of(spectral_element(self.version, band in MAIN_BANDS)) for band in BANDS]
        return _starts(self.wavelength_offsets[:, -1], self.readouts * self.pixels * element)

    def field(self, key: str) -> Array:
        """A field of the head or the middle, for all scans."""
        if key in members(self.head):
            return read_field(self.source, self.head, self.offsets, key)
        return read_field(self.source, self.middle, self.set_offsets[:, -1], key)

    def within(self, key: str) -> Array:
        """Where a struct of the head starts in each scan, so that single fields of it can be read."""
        return self.offsets + members(self.head)[key].offset

    def follows_on(self, integration_times: Array) -> Array:
        """By (scan, band), whether read-out 0, which began in the scan before, can be used."""
        starts, (leap_time, leap_s) = self.records.starts[self.numbers], self.leap
        error_s = np.diff(starts) / np.timedelta64(1, "s") - SCAN_S
        has_leap = (starts[:-1] - LEAP_MARGIN <= leap_time) & (leap_time <= starts[1:] + LEAP_MARGIN)
        error_s = np.minimum(np.abs(error_s), np.abs(error_s + leap_s * has_leap))
        is_next = np.diff(self.records.measurement_numbers[self.numbers]) == 1
        follows = is_next & (error_s <= SCAN_TOLERANCE_S)
        if self.kind == "calibration":  # darks and lamps share this kind
            follows &= np.diff(self.field("OBSERVATION_MODE")) == 0
        same = integration_times[1:] == integration_times[:-1]
        usable = np.zeros(integration_times.shape, bool)
        usable[1:] = same & (follows & same[:, : len(MAIN_BANDS)].all(axis=1))[:, None]
        return usable

    def schema(self, number: int) -> Construct:
        """The layout of a record; of a damaged one, its head."""
        if number in self.faults:
            return self.head
        row = int(np.searchsorted(self.numbers, number))
        counts = {"GEO_REC_LENGTH": self.set_lengths, "REC_LENGTH": self.pixels, "NUM_RECS": self.readouts}
        return gome2_scan.record(self.kind, self.version, {key: value[row].tolist() for key, value in counts.items()})

    def wavelengths(self, offsets: Array, pixels: Array, width: int) -> Array:
        """(scan, pixel) wavelengths of one band, padded with NaN."""
        stored = b"".join(map(self.source.read, offsets.tolist(), (pixels * WAVELENGTH_BYTES).tolist()))
        padded = np.full((len(offsets), width), np.nan)
        padded[np.arange(width) < pixels[:, None]] = decode(WAVELENGTH, stored)["wavelength"].data
        return padded

    def group(self) -> Group:
        """A row for each scan, with all that is stored but the geolocation sets and the spectra."""
        heads, middles, grids = self.offsets, self.set_offsets[:, -1], self.wavelength_offsets
        widths = self.pixels.max(axis=0).tolist()
        number = len(self.head.subcons) + SETS * has_sets(self.kind, self.version) + 1

        def load(rows: slice) -> Block:
            block = read_fields(self.source, self.head, heads[rows], dimension="scan")
            block |= read_fields(self.source, self.middle, middles[rows], dimension="scan", number=number)
            for index, band in enumerate(BANDS if self.version > 4 else ()):
                pixels = self.pixels[rows, index]
                block[f"WAVELENGTH_{band}"] = Variable(
                    partial(self.wavelengths, grids[rows, index], pixels, widths[index]),
                    ("scan", f"pixel_{band.lower()}"),
                    {"long_name": f"wavelength in band {band}", "units": "nm"},
                    number=number + len(self.middle.subcons) + index,
                    counts=Variable(pixels[:, None], ("scan", "")),
                )
            return block | {"scan_index": Variable(self.numbers[rows].astype(np.int32), ("scan",), SCAN_INDEX)}

        row_bytes = size_of(self.head) + size_of(self.middle) + WAVELENGTH_BYTES * sum(widths)
        return Group(len(heads), load, block_starts(len(heads), row_bytes), "scan", "annotation")


def _starts(first: Array, sizes: Array) -> Array:
    return np.cumsum(np.column_stack([first, sizes]), axis=1)


def _set_offsets(offsets: Array, head: Construct, version: int, set_lengths: Array) -> Array:
    return _starts(offsets + size_of(head), set_lengths * size_of(geo_earth_actual(version)))


def find_scans(file: EpsFile, kind: str) -> Scans:
    """Measure the records by the layout that their version names or, if that fits none, by the product's format."""
    records, versions = file.records[kind], gome2_scan.record_versions(kind)
    usual = int(np.bincount(records.versions).argmax())
    named = [version for version in versions if versions[version] == usual != versions[file.version]]
    for version in [*named[-1:], file.version]:
        scans = _measure(file, records, version)
        if len(scans.numbers):
            break
    return scans


def _measure(file: EpsFile, records: Records, version: int) -> Scans:
    head, middle = gome2_scan.head(records.name, version), gome2_scan.middle(records.name, version)
    count, sizes = len(records), records.sizes
    set_lengths, pixels, readouts = np.zeros((3, count, len(BANDS)), np.int64)
    faults: dict[int, str] = {}
    good = np.ones(count, bool)

    def reject(bad: Array, cause: str, values: Array) -> None:
        for number in np.flatnonzero(good & bad).tolist():
            faults[number] = cause.format(values[number], size=sizes[number])
        good[bad] = False

    # Each count is read only from records that are long enough to hold it.
    too_short = "the record has {size} bytes, but its fields need at least {}"
    needed = np.full(count, size_of(head) + size_of(middle))
    reject(sizes < needed, too_short, needed)
    if has_sets(records.name, version):
        set_lengths[good] = read_field(file.source, head, records.offsets[good], "GEO_REC_LENGTH")
    middles = _set_offsets(records.offsets, head, version, set_lengths)[:, -1]
    needed = middles + size_of(middle) - records.offsets
    reject(sizes < needed, too_short, needed)
    readouts[good] = read_field(file.source, middle, middles[good], "NUM_RECS")
    pixels[good] = read_field(file.source, middle, middles[good], "REC_LENGTH") if version > 4 else _band_pixels(file)
    leap = file.mphr["LEAP_SECOND_UTC"], int(np.sign(file.mphr["LEAP_SECOND"]))
    whole = Scans(file.source, records, version, np.arange(count), set_lengths, pixels, readouts, {}, leap)
    needed = whole.band_offsets[:, -1] - records.offsets
    reject(sizes != needed, "the record has {size} bytes, but its fields need {}", needed)
    reject(pixels.max(axis=1) > CHANNEL_PIXELS, "a band has {} pixels, more than a detector", pixels.max(axis=1))
    counts = (set_lengths[good].astype(np.int32), pixels[good].astype(np.int32), readouts[good].astype(np.int32))
    return Scans(file.source, records, version, np.flatnonzero(good), *counts, faults, leap)


def _band_pixels(file: EpsFile) -> Array:
    """The sizes of the bands of format 4. Without them, no record's size comes out right."""
    bands = file.records.get("giadr_bands")
    if not bands or bands.sizes[0] != size_of(GIADR_BANDS):
        return np.zeros(len(BANDS), np.int64)
    return read_field(file.source, GIADR_BANDS, bands.offsets[:1], "NUMBER_OF_PIXELS")
