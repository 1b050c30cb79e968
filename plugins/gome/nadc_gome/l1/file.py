"""A level 1 file: its calibration data, its measurements, and the band records that belong to each."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import dtype_of
from nadc_gome.damage import IN_PLACE, SHIFTED, UNSURE, CheckedFile, in_mission
from nadc_gome.l1.key_data import GomeKeyData
from nadc_gome.l1.measurements import ENTRY_WORDS, MEASUREMENT_TABLES, MeasurementRecords
from nadc_specs.gome import instrument, l1

NOT_READ_OUT = -1
HEAD_BYTES = dtype_of(l1.BAND_HEAD).itemsize
# Up to the end of the time, and of `pscpr_ind`.
_TELLING_BYTES = dict.fromkeys(MEASUREMENT_TABLES.values(), 8) | dict.fromkeys(l1.BANDS, 6)
# A file ends in raw counts, which have an offset. One pixel may be dead.
_LONGEST_ZERO_BYTES = 3


class Links(NamedTuple):
    """The measurements that have a record in one band, those records, and their BAND_HEAD as stored."""

    owners: Array
    rows: Array
    heads: Array


class GomeLevel1File(CheckedFile):
    def __init__(self, source: Source) -> None:
        super().__init__(source, l1.FSR, l1.TABLES, l1.SPH)
        self.version: int = self.header("sph", "pr_frmv")
        self.check_end(_TELLING_BYTES, _LONGEST_ZERO_BYTES)

    def schema(self, name: str) -> Construct | None:
        if name == "fcd":
            return l1.FCD[self.hot_pixel_type]
        if name == "pcd":
            return l1.pcd(self.version) if self.version in l1.VERSIONS else None
        if name in l1.BANDS:
            return l1.band_record(max(self.extents[name].length - HEAD_BYTES, 0) // 2)
        return {"scr": l1.SCR, "mcr": l1.MCR}.get(name) or super().schema(name)

    def verdicts(self, name: str, block: Block, rows: slice) -> Array:
        if name not in l1.BANDS:
            return np.where(in_mission(block["glr_datetime" if name == "pcd" else "datetime"].data), IN_PLACE, SHIFTED)
        # A band's record points back at the measurement that claims it.
        found = np.full(rows.stop - rows.start, UNSURE)
        for pointers in self._pointers:
            claimed = pointers[:, l1.BANDS.index(name)].astype(int) - rows.start
            owners = np.flatnonzero((claimed >= 0) & (claimed < len(found)))
            found[claimed[owners]] = np.where(block["pscpr_ind"].data[claimed[owners]] == owners, IN_PLACE, SHIFTED)
        # Zeros would seem to point at the first measurement.
        return np.where(
            (block["pscpr_ind"].data == 0) & (block["time_int"].data == 0), np.minimum(found, UNSURE), found
        )

    @cached_property
    def _pointers(self) -> list[Array]:
        return [
            self.group(name, self.schema(name))["ind_spb"]
            for name in MEASUREMENT_TABLES.values()
            if self.extents[name].whole
        ]

    @cached_property
    def hot_pixel_type(self) -> str:
        """The type with which the counts in the record add up to its size."""
        return next((name for name, schema in l1.FCD.items() if not self.table("fcd", schema).faults), "int16")

    @cached_property
    def fcd(self) -> Block:
        return self.single("fcd", self.schema("fcd"))

    @cached_property
    def key_data(self) -> GomeKeyData:
        try:
            return GomeKeyData({name: variable.data for name, variable in self.fcd.items()})
        except ValueError as error:
            raise self.fault("fcd", 0, str(error)) from error

    @cached_property
    def measurements(self) -> dict[str, MeasurementRecords]:
        """By source of light, for those that the product has."""
        for entry, size in ENTRY_WORDS.items():
            if not 0 <= self.header("sph", entry) <= instrument.WORDS - size:
                raise self.fault("sph", 0, f"{entry} {self.header('sph', entry)} points outside the instrument header")
        found = {
            source: MeasurementRecords(self, source)
            for source, table in MEASUREMENT_TABLES.items()
            if self.extents[table].whole
        }
        for owners in found.values():
            for field, count in (("ind_spc", "n_spec"), ("ind_leak", "n_leak")):
                sets = int(self.key_data[count])
                owners.reject(
                    (owners[field] < 0) | (owners[field] >= sets), f"{field} names none of the {sets} sets in fcd"
                )
            owners.reject(np.isnat(owners.end), "its time is impossible")
        return found

    def links(self, band: str) -> tuple[dict[str, Links], Array]:
        """The sound links of each source to a band's records, and the records that nothing points at."""
        heads, extent = self._heads(band), self.extents[band]
        pointers = {source: m["ind_spb"][:, l1.BANDS.index(band)] for source, m in self.measurements.items()}
        claimed = np.concatenate([np.zeros(0, int), *pointers.values()])
        claims = np.bincount(claimed[(claimed >= 0) & (claimed < extent.whole)], minlength=extent.whole)
        links = {}
        for source, rows in pointers.items():
            table = MEASUREMENT_TABLES[source]
            for owner in np.flatnonzero((rows < NOT_READ_OUT) | (rows >= extent.count)):
                cause = f"ind_spb names record {rows[owner]} of {band}, which has {extent.count}"
                self.faults.append(self.fault(table, owner, cause))
            owners = np.flatnonzero((rows >= 0) & (rows < extent.whole) & self.measurements[source].sound)
            owned = rows[owners].astype(np.int32)
            good = self._sound(band, owned, heads[owned], claims[owned])
            links[source] = Links(owners[good].astype(np.int32), owned[good], heads[owned[good]])
        return links, np.flatnonzero(claims == 0)

    def _sound(self, band: str, rows: Array, heads: Array, claims: Array) -> Array:
        tables = int(self.key_data["n_ang"])
        problems = {"more than one measurement claims this record": claims > 1}
        if band in l1.SCIENCE_BANDS:
            problems[f"polsen_ind names none of the {tables} tables in fcd"] = heads["polsen_ind"] >= tables
        for cause, bad in problems.items():
            self.faults += [self.fault(band, row, cause) for row in rows[bad]]
        return ~np.logical_or.reduce(list(problems.values()))

    def _heads(self, band: str) -> Array:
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
        """The raw signal of these records."""
        first = int(rows.min())
        stored = np.frombuffer(self.read(band, first, int(rows.max()) + 1), dtype_of(self.schema(band)))
        counts = stored["data_arr"].astype(np.uint16)
        return counts if np.array_equal(rows, np.arange(first, first + len(counts))) else counts[rows - first]
