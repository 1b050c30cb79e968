"""A level 1 file: its calibration data, its measurements, and the band records that belong to each."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import dtype_of
from nadc_gome.damage import ALIGNED, SHIFTED, UNSURE, CheckedFile, in_mission
from nadc_gome.l1.key_data import GomeKeyData
from nadc_gome.l1.measurements import ENTRY_WORDS, MEASUREMENT_TABLES, MeasurementRecords
from nadc_specs.gome import instrument, l1

NOT_READ_OUT = -1
HEAD_BYTES = dtype_of(l1.BAND_HEAD).itemsize
# `alignment` needs a measurement record up to the end of its time, and a band record up to the end of `pscpr_ind`.
_CHECKED_BYTES = dict.fromkeys(MEASUREMENT_TABLES.values(), 8) | dict.fromkeys(l1.BANDS, 6)
# A file ends in raw counts. Those include an offset and so are not zero, but the last pixel may be dead.
_LONGEST_ZERO_BYTES = 3


class Links(NamedTuple):
    """The indices of the measurements that have a record in one band, of those records, and the records' BAND_HEAD."""

    measurement_indices: Array
    record_indices: Array
    heads: Array


class GomeLevel1File(CheckedFile):
    """A level 1 product. Each measurement record names its band records in `ind_spb`."""

    def __init__(self, source: Source) -> None:
        super().__init__(source, l1.FSR, l1.TABLES, l1.SPH)
        self.version: int = self.header("sph", "pr_frmv")
        self.check_end(_CHECKED_BYTES, _LONGEST_ZERO_BYTES)

    def schema(self, name: str) -> Construct | None:
        if name == "fcd":
            return l1.FCD[self.hot_pixel_type]
        if name == "pcd":
            return l1.pcd(self.version) if self.version in l1.VERSIONS else None
        if name in l1.BANDS:
            return l1.band_record(max(self.extents[name].length - HEAD_BYTES, 0) // 2)
        return {"scr": l1.SCR, "mcr": l1.MCR}.get(name) or super().schema(name)

    def alignment(self, name: str, block: Block, rows: slice) -> Array:
        if name not in l1.BANDS:
            times = block["glr_datetime" if name == "pcd" else "datetime"].data
            return np.where(in_mission(times), ALIGNED, SHIFTED)
        # An aligned band record points back at the measurement that claims it.
        back_pointers = block["pscpr_ind"].data
        alignment = np.full(rows.stop - rows.start, UNSURE)
        for band_indices in self._band_indices:
            claimed = band_indices[:, l1.BANDS.index(name)].astype(int) - rows.start
            claimants = np.flatnonzero((claimed >= 0) & (claimed < len(alignment)))
            records = claimed[claimants]
            alignment[records] = np.where(back_pointers[records] == claimants, ALIGNED, SHIFTED)
        # A record of zeros seems to point at the first measurement, which proves nothing.
        is_zero = (back_pointers == 0) & (block["time_int"].data == 0)
        return np.where(is_zero & (alignment == ALIGNED), UNSURE, alignment)

    @cached_property
    def _band_indices(self) -> list[Array]:
        """The field `ind_spb` of each table of measurements."""
        return [
            self.group(name, self.schema(name))["ind_spb"]
            for name in MEASUREMENT_TABLES.values()
            if self.extents[name].whole
        ]

    @cached_property
    def hot_pixel_type(self) -> str:
        """The type of `hot_occ` with which the fields of `fcd` add up to the size of its record."""
        return next((name for name, schema in l1.FCD.items() if not self.table("fcd", schema).faults), "int16")

    @cached_property
    def fcd(self) -> Block:
        return self.single_record("fcd", self.schema("fcd"))

    @cached_property
    def key_data(self) -> GomeKeyData:
        try:
            return GomeKeyData({name: variable.data for name, variable in self.fcd.items()})
        except ValueError as error:
            raise self.fault("fcd", 0, str(error)) from error

    @cached_property
    def measurements(self) -> dict[str, MeasurementRecords]:
        """The measurement records of each light source that the product has."""
        for entry, size in ENTRY_WORDS.items():
            if not 0 <= self.header("sph", entry) <= instrument.WORDS - size:
                raise self.fault("sph", 0, f"{entry} {self.header('sph', entry)} points outside the instrument header")
        lights = [light for light, table in MEASUREMENT_TABLES.items() if self.extents[table].whole]
        by_light = {light: MeasurementRecords(self, light) for light in lights}
        for records in by_light.values():
            for field, count_field in (("ind_spc", "n_spec"), ("ind_leak", "n_leak")):
                sets = int(self.key_data[count_field])
                names_no_set = (records[field] < 0) | (records[field] >= sets)
                records.reject(names_no_set, f"{field} names none of the {sets} sets in fcd")
            records.reject(np.isnat(records.end), "its time is impossible")
        return by_light

    def links(self, band: str) -> tuple[dict[str, Links], Array]:
        """Return the usable links from each light source to a band's records, and the records that nothing claims."""
        heads, extent = self._heads(band), self.extents[band]
        pointers = {light: records["ind_spb"][:, l1.BANDS.index(band)] for light, records in self.measurements.items()}
        claimed = np.concatenate([np.zeros(0, int), *pointers.values()])
        claims = np.bincount(claimed[(claimed >= 0) & (claimed < extent.whole)], minlength=extent.whole)
        links = {}
        for light, rows in pointers.items():
            table = MEASUREMENT_TABLES[light]
            for index in np.flatnonzero((rows < NOT_READ_OUT) | (rows >= extent.count)):
                cause = f"ind_spb names record {rows[index]} of {band}, which has {extent.count}"
                self.faults.append(self.fault(table, index, cause))
            indices = np.flatnonzero((rows >= 0) & (rows < extent.whole) & self.measurements[light].is_usable)
            records = rows[indices].astype(np.int32)
            good = self._check_links(band, records, heads[records], claims[records])
            links[light] = Links(indices[good].astype(np.int32), records[good], heads[records[good]])
        return links, np.flatnonzero(claims == 0)

    def _check_links(self, band: str, rows: Array, heads: Array, claims: Array) -> Array:
        """Say which of these band records are usable, and note a fault for each of the others."""
        tables = int(self.key_data["n_ang"])
        problems = {"more than one measurement claims this record": claims > 1}
        if band in l1.SCIENCE_BANDS:
            problems[f"polsen_ind names none of the {tables} tables in fcd"] = heads["polsen_ind"] >= tables
        for cause, bad in problems.items():
            self.faults += [self.fault(band, row, cause) for row in rows[bad]]
        return ~np.logical_or.reduce(list(problems.values()))

    def _heads(self, band: str) -> Array:
        """Read the BAND_HEAD of all whole records of a band."""
        extent, pixels = self.extents[band], len(self.key_data.pixels(band))
        if extent.count and not self.key_data.is_on_detector(band):
            raise self.fault("fcd", 0, f"bcr puts {band} outside the detectors")
        if extent.count and extent.length != dtype_of(l1.band_record(pixels)).itemsize:
            cause = f"records of {extent.length} bytes do not fit the {pixels} pixels that fcd gives the band"
            raise ProductError(self.source.label, cause, dataset=band, offset=extent.offset)
        heads = np.zeros(extent.whole, dtype_of(l1.BAND_HEAD))
        for rows in self.spans(band):
            stored = self.read(band, rows.start, rows.stop)
            heads[rows] = np.ndarray(rows.stop - rows.start, heads.dtype, stored, strides=(extent.length,))
        return heads

    def counts(self, band: str, rows: Array) -> Array:
        """Read the raw signal of these records of a band."""
        first = int(rows.min())
        stored = np.frombuffer(self.read(band, first, int(rows.max()) + 1), dtype_of(self.schema(band)))
        counts = stored["data_arr"].astype(np.uint16)
        return counts if np.array_equal(rows, np.arange(first, first + len(counts))) else counts[rows - first]
