"""Finds the parts of GOME-2's measurement records, whose sizes differ from scan to scan."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from construct import Construct, Struct

from nadc_core.plugin import Array, Block, Group, Source, Variable, block_starts, index_attrs
from nadc_core.schema import decode, dtype_of
from nadc_eps.stored import members, read_field, read_fields
from nadc_specs.containers.eps.file import EpsFile, EpsRecords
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
SCAN_INDEX = index_attrs("index of the scan among the records of its kind, from 0")


@cache
def size_of(schema: Construct) -> int:
    return dtype_of(schema).itemsize


@dataclass(frozen=True)
class Scans:
    """The undamaged measurement records of one kind, and the offsets of their parts.

    Attributes
    ----------
    source, records
        The file, and all its records of this kind.
    version
        The format whose layout the records have.
    numbers
        The index of each undamaged record in `records`. All other arrays have a row for each of these.
    set_lengths
        The number of read-outs, by (scan, geolocation set).
    pixel_counts, readout_counts
        The size of the spectra, by (scan, band).
    faults
        What is wrong with each of the other records, by its index.
    leap_second
        The time and the sign of the leap second that the main header announces.
    """

    source: Source
    records: EpsRecords
    version: int
    numbers: Array
    set_lengths: Array
    pixel_counts: Array
    readout_counts: Array
    faults: dict[int, str]
    leap_second: tuple[np.datetime64, int]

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
        """The offset of each geolocation set in each scan. The last column is the offset of the middle."""
        return _set_offsets(self.offsets, self.head, self.version, self.set_lengths)

    @cached_property
    def wavelength_offsets(self) -> Array:
        """The offset of each band's wavelengths. Format 4 stores them inside the spectra."""
        sizes = self.pixel_counts * WAVELENGTH_BYTES * (self.version > 4)
        return _consecutive_offsets(self.set_offsets[:, -1] + size_of(self.middle), sizes)

    @cached_property
    def band_offsets(self) -> Array:
        """The offset of each band's spectra. The last column is the end of the record."""
        element = [size_of(spectral_element(self.version, band in MAIN_BANDS)) for band in BANDS]
        return _consecutive_offsets(self.wavelength_offsets[:, -1], self.readout_counts * self.pixel_counts * element)

    def field(self, key: str) -> Array:
        """Read a field of the head or the middle, for all scans."""
        if key in members(self.head):
            return read_field(self.source, self.head, self.offsets, key)
        return read_field(self.source, self.middle, self.set_offsets[:, -1], key)

    def member_offsets(self, key: str) -> Array:
        """Return the offset of a struct of the head in each scan, so that single fields of it can be read."""
        return self.offsets + members(self.head)[key].offset

    def is_readout_0_valid(self, integration_times: Array) -> Array:
        """Say by (scan, band) whether read-out 0, which began in the scan before, can be used.

        It can if the record before is of the same kind and began 6 s earlier, and if neither this band nor any main
        band has changed its integration time since.
        """
        starts = self.records.starts[self.numbers]
        leap_time, leap_s = self.leap_second
        error_s = np.diff(starts) / np.timedelta64(1, "s") - SCAN_S
        has_leap = (starts[:-1] - LEAP_MARGIN <= leap_time) & (leap_time <= starts[1:] + LEAP_MARGIN)
        error_s = np.minimum(np.abs(error_s), np.abs(error_s + leap_s * has_leap))
        is_next_record = np.diff(self.records.measurement_numbers[self.numbers]) == 1
        continues = is_next_record & (error_s <= SCAN_TOLERANCE_S)
        if self.kind == "calibration":  # darks and lamps share this kind
            continues &= np.diff(self.field("OBSERVATION_MODE")) == 0
        is_unchanged = integration_times[1:] == integration_times[:-1]
        continues &= is_unchanged[:, : len(MAIN_BANDS)].all(axis=1)
        is_valid = np.zeros(integration_times.shape, bool)
        is_valid[1:] = is_unchanged & continues[:, None]
        return is_valid

    @property
    def middle_number(self) -> int:
        """The field number of the middle's first member."""
        set_count = SETS if has_sets(self.kind, self.version) else 0
        return len(self.head.subcons) + set_count + 1

    def spectra_number(self, band_index: int) -> int:
        """Return the field number of a band's spectra."""
        wavelength_fields = len(BANDS) if self.version > 4 else 0
        return self.middle_number + len(self.middle.subcons) + wavelength_fields + band_index

    def schema(self, number: int) -> Construct:
        """Return the layout of a record, or only that of its head if it is damaged."""
        if number in self.faults:
            return self.head
        row = int(np.searchsorted(self.numbers, number))
        counts = {"GEO_REC_LENGTH": self.set_lengths, "REC_LENGTH": self.pixel_counts, "NUM_RECS": self.readout_counts}
        return gome2_scan.record(self.kind, self.version, {key: value[row].tolist() for key, value in counts.items()})

    def wavelengths(self, offsets: Array, pixel_counts: Array, width: int) -> Array:
        """Read the wavelengths of one band as (scan, pixel), padded with NaN to `width` pixels."""
        stored = b"".join(map(self.source.read, offsets.tolist(), (pixel_counts * WAVELENGTH_BYTES).tolist()))
        padded = np.full((len(offsets), width), np.nan)
        padded[np.arange(width) < pixel_counts[:, None]] = decode(WAVELENGTH, stored)["wavelength"].data
        return padded

    def group(self) -> Group:
        """Return a group with a row for each scan. It has all stored fields but the geolocation sets and spectra."""
        heads, middles, grids = self.offsets, self.set_offsets[:, -1], self.wavelength_offsets
        widths = self.pixel_counts.max(axis=0).tolist()
        number = self.middle_number

        def load(rows: slice) -> Block:
            block = read_fields(self.source, self.head, heads[rows], dimension="scan")
            block |= read_fields(self.source, self.middle, middles[rows], dimension="scan", first_number=number)
            for index, band in enumerate(BANDS if self.version > 4 else ()):
                pixel_counts = self.pixel_counts[rows, index]
                block[f"WAVELENGTH_{band}"] = Variable(
                    partial(self.wavelengths, grids[rows, index], pixel_counts, widths[index]),
                    ("scan", f"pixel_{band.lower()}"),
                    {"long_name": f"wavelength in band {band}", "units": "nm"},
                    number=number + len(self.middle.subcons) + index,
                    counts=Variable(pixel_counts[:, None], ("scan", "")),
                )
            return block | {"scan_index": Variable(self.numbers[rows].astype(np.int32), ("scan",), SCAN_INDEX)}

        row_bytes = size_of(self.head) + size_of(self.middle) + WAVELENGTH_BYTES * sum(widths)
        return Group(len(heads), load, block_starts(len(heads), row_bytes), "scan", "annotation")


def _consecutive_offsets(first: Array, sizes: Array) -> Array:
    """Return the offsets of parts that follow each other from `first` on, and then the end of the last part."""
    return np.cumsum(np.column_stack([first, sizes]), axis=1)


def _set_offsets(offsets: Array, head: Construct, version: int, set_lengths: Array) -> Array:
    return _consecutive_offsets(offsets + size_of(head), set_lengths * size_of(geo_earth_actual(version)))


def find_scans(file: EpsFile, kind: str) -> Scans:
    """Locate the parts of all records of one kind.

    Most records may name a version that belongs to another format than the product's. The latest such format is then
    tried first, and the product's own is used if that fits no record.
    """
    records, record_versions = file.records[kind], gome2_scan.record_versions(kind)
    commonest = int(np.bincount(records.versions).argmax())
    formats = [version for version, record_version in record_versions.items() if record_version == commonest]
    if formats and file.version not in formats:
        scans = _scans_in_format(file, records, formats[-1])
        if len(scans.numbers):
            return scans
    return _scans_in_format(file, records, file.version)


def _scans_in_format(file: EpsFile, records: EpsRecords, version: int) -> Scans:
    """Read the counts of each record, and reject the records whose size does not follow from them."""
    head, middle = gome2_scan.head(records.name, version), gome2_scan.middle(records.name, version)
    count, sizes = len(records), records.sizes
    set_lengths, pixel_counts, readout_counts = np.zeros((3, count, len(BANDS)), np.int64)
    faults: dict[int, str] = {}
    is_sound = np.ones(count, bool)

    def reject(is_faulty: Array, cause: str, values: Array) -> None:
        for number in np.flatnonzero(is_sound & is_faulty).tolist():
            faults[number] = cause.format(values[number], size=sizes[number])
        is_sound[is_faulty] = False

    # Each count is read only from records that are long enough to hold it.
    too_short = "the record has {size} bytes, but its fields need at least {}"
    needed = np.full(count, size_of(head) + size_of(middle))
    reject(sizes < needed, too_short, needed)
    if has_sets(records.name, version):
        set_lengths[is_sound] = read_field(file.source, head, records.offsets[is_sound], "GEO_REC_LENGTH")
    middles = _set_offsets(records.offsets, head, version, set_lengths)[:, -1]
    needed = middles + size_of(middle) - records.offsets
    reject(sizes < needed, too_short, needed)
    readout_counts[is_sound] = read_field(file.source, middle, middles[is_sound], "NUM_RECS")
    pixel_counts[is_sound] = (
        read_field(file.source, middle, middles[is_sound], "REC_LENGTH") if version > 4 else _band_pixels(file)
    )
    leap_second = file.mphr["LEAP_SECOND_UTC"], int(np.sign(file.mphr["LEAP_SECOND"]))
    unchecked = Scans(
        file.source, records, version, np.arange(count), set_lengths, pixel_counts, readout_counts, {}, leap_second
    )
    needed = unchecked.band_offsets[:, -1] - records.offsets
    reject(sizes != needed, "the record has {size} bytes, but its fields need {}", needed)
    reject(
        pixel_counts.max(axis=1) > CHANNEL_PIXELS,
        "a band has {} pixels, more than a detector",
        pixel_counts.max(axis=1),
    )
    counts = (
        set_lengths[is_sound].astype(np.int32),
        pixel_counts[is_sound].astype(np.int32),
        readout_counts[is_sound].astype(np.int32),
    )
    return Scans(file.source, records, version, np.flatnonzero(is_sound), *counts, faults, leap_second)


def _band_pixels(file: EpsFile) -> Array:
    """Return the number of pixels in each band of format 4. If that is unknown, zeros make every record a fault."""
    bands = file.records.get("giadr_bands")
    if not bands or bands.sizes[0] != size_of(GIADR_BANDS):
        return np.zeros(len(BANDS), np.int64)
    return read_field(file.source, GIADR_BANDS, bands.offsets[:1], "NUMBER_OF_PIXELS")
