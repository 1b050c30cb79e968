"""What all bands need to know of each scan, and the geolocation sets that none of them takes."""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts
from nadc_eps.gome2 import geolocation
from nadc_eps.gome2.geolocation import DIMS, GEOLOCATION_BYTES, READOUT, Geolocation
from nadc_eps.gome2.readouts import Span
from nadc_eps.gome2.scans import SCAN_INDEX, Scans
from nadc_eps.stored import read_fields
from nadc_specs.eps import gome2_scan


class Settings:
    """Arrays by scan, or by (scan, band). Only earthshine has `sets` and `is_static`."""

    def __init__(self, scans: Scans) -> None:
        self.scans = scans
        self.integration_times = scans.field("INTEGRATION_TIMES")
        self.follows_on = scans.follows_on(self.integration_times)
        self.starts = scans.records.starts[scans.numbers]
        self.signals = np.broadcast_to(scans.kind, len(self.starts))
        self.flags = {key: scans.field(key) != 0 for key in ("DEGRADED_INSTR_MDR", "DEGRADED_PROC_MDR")}
        quality = read_fields(scans.source, scans.head, scans.offsets, ["PCD_BASIC"])
        self.flags |= {
            key: quality[f"PCD_BASIC_{key}"].data != 0 for key in ("F_INV_UTC", "F_MISS", "F_MODE_GEOLOCATION")
        }
        self.saturation = quality["PCD_BASIC_F_SAT"].data
        self.sets: Array | None = None
        if scans.kind == gome2_scan.EARTHSHINE:
            self.sets = geolocation.find_sets(scans, self.integration_times).astype(np.int8)
            self.signals = scans.field("OUTPUT_SELECTION")
            self.is_static = np.isin(scans.field("OBSERVATION_MODE"), geolocation.STATIC_MODES)


def unused_sets(settings: Settings, has_rows: Array) -> dict[str, Group]:
    """The geolocation sets that belong to no band, by group name: the format foresees none."""
    scans, groups = settings.scans, {}
    for index in range(gome2_scan.SETS if settings.sets is not None else 0):
        lengths = scans.set_lengths[:, index] * ~((settings.sets == index) & has_rows).any(axis=1)
        if lengths.any():
            ends = np.cumsum([0, *lengths])
            load = partial(_load_set, Geolocation(scans, np.full(len(lengths), index)), ends)
            starts = block_starts(int(ends[-1]), GEOLOCATION_BYTES)
            groups[f"geo_earth_actual_{index + 1}"] = Group(int(ends[-1]), load, starts, READOUT, "annotation")
    return groups


def _load_set(located: Geolocation, ends: Array, rows: slice) -> Block:
    span = Span.of(ends, rows)
    scan = Variable(span.each(located.scans.numbers).astype(np.int32), DIMS, SCAN_INDEX)
    return located.stored(span) | {"scan_index": scan}
