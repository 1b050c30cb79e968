"""The settings of each scan that all bands need, and the geolocation sets that no band uses."""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts
from nadc_eps.gome2 import geolocation
from nadc_eps.gome2.geolocation import DIMS, GEOLOCATION_BYTES, READOUT, Geolocation
from nadc_eps.gome2.readouts import ScanReadouts
from nadc_eps.gome2.scans import SCAN_INDEX, Scans
from nadc_eps.stored import read_fields
from nadc_specs.eps import gome2_scan


class ScanSettings:
    """How each scan was measured. The arrays are by scan, or by (scan, band).

    `signals` has each scan's key in `bands.SIGNALS`. `sets` has each band's geolocation set, and `is_static` says
    whether the mirror stood still; only earthshine has these two.
    """

    def __init__(self, scans: Scans) -> None:
        self.scans = scans
        self.integration_times = scans.field("INTEGRATION_TIMES")
        self.is_readout_0_valid = scans.is_readout_0_valid(self.integration_times)
        self.start_times = scans.records.starts[scans.numbers]
        self.signals = np.broadcast_to(scans.kind, len(self.start_times))
        self.flags = {key: scans.field(key) != 0 for key in ("DEGRADED_INSTR_MDR", "DEGRADED_PROC_MDR")}
        quality = read_fields(scans.source, scans.head, scans.offsets, ["PCD_BASIC"])
        for key in ("F_INV_UTC", "F_MISS", "F_MODE_GEOLOCATION"):
            self.flags[key] = quality[f"PCD_BASIC_{key}"].data != 0
        self.saturation = quality["PCD_BASIC_F_SAT"].data
        self.sets: Array | None = None
        if scans.kind == gome2_scan.EARTHSHINE:
            self.sets = geolocation.find_sets(scans, self.integration_times).astype(np.int8)
            self.signals = scans.field("OUTPUT_SELECTION")
            self.is_static = np.isin(scans.field("OBSERVATION_MODE"), geolocation.STATIC_MODES)


def unused_set_groups(settings: ScanSettings, has_rows: Array) -> dict[str, Group]:
    """Return a group for each geolocation set that no band uses. The format foresees none, but none is to be lost."""
    if settings.sets is None:
        return {}
    scans, groups = settings.scans, {}
    for index in range(gome2_scan.SETS):
        is_used = ((settings.sets == index) & has_rows).any(axis=1)
        lengths = np.where(is_used, 0, scans.set_lengths[:, index])
        if rows := int(lengths.sum()):
            load = partial(_load_set, Geolocation(scans, np.full(len(lengths), index)), np.cumsum([0, *lengths]))
            starts = block_starts(rows, GEOLOCATION_BYTES)
            groups[f"geo_earth_actual_{index + 1}"] = Group(rows, load, starts, READOUT, "annotation")
    return groups


def _load_set(unused: Geolocation, first_rows: Array, rows: slice) -> Block:
    readouts = ScanReadouts.of_rows(first_rows, rows)
    scan_index = Variable(readouts.by_row(unused.scans.numbers).astype(np.int32), DIMS, SCAN_INDEX)
    return unused.stored(readouts) | {"scan_index": scan_index}
