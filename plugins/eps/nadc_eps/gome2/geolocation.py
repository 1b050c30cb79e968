"""Gives each earthshine read-out the footprint that belongs to its own integration time.

A scan takes 6 s: 4.5 s forward and 1.5 s back. Read-out j of a band with integration time t runs from T + (j - 1) t to
T + j t, where T is the start of the record. Element j of a set of GEO_EARTH_ACTUAL describes read-out j, as HARP's
documentation of the product says. A scan has one such set for each of its integration times.
"""

from functools import partial

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, ScanDirection, Variable, standard_variables
from nadc_eps.gome2.readouts import ScanReadouts
from nadc_eps.gome2.scans import SCAN_S, Scans
from nadc_eps.positions import on_earth, standard_angles
from nadc_eps.stored import decoded, members, read_field, read_fields
from nadc_specs.eps.gome2 import MAIN_BANDS
from nadc_specs.eps.gome2_parts import SLOTS, geo_earth_actual
from nadc_specs.eps.gome2_scan import SETS

READOUT = "readout"
DIMS = (READOUT,)
NO_SET = -1
GEOLOCATION_BYTES = 200
FORWARD_S = 4.5
# Integration times are stored to a microsecond, and a scan has up to 256 of them.
ROUNDING_S = 1e-3
STATIC_MODES = (4, 5)
# The corners are stored as A, B, C, D, where AB and CD are opposite sides. B, D, C, A is the ring that HARP takes.
_RING, _REVERSED_RING = [1, 3, 2, 0], [0, 2, 3, 1]
_ACTUAL = "GEO_EARTH_ACTUAL"
_READOUT_SCHEMA = geo_earth_actual(12)


def is_forward(readout: Array, integration_time: Array) -> Array:
    """Say which read-outs lie wholly in the forward scan: those with j >= 1 and j t <= 4.5 s."""
    return (readout >= 1) & (readout * integration_time <= FORWARD_S + ROUNDING_S)


def direction(readout: Array, integration_time: Array) -> Array:
    """Return the scan direction that follows from the timing. A read-out in which the mirror turns is MIXED."""
    start = np.where(readout == 0, SCAN_S, readout * integration_time) - integration_time
    cases = [~(integration_time > 0), is_forward(readout, integration_time), start >= FORWARD_S - ROUNDING_S]
    meanings = [ScanDirection.UNKNOWN, ScanDirection.FORWARD, ScanDirection.BACK]
    return np.select(cases, meanings, ScanDirection.MIXED).astype(np.int8)


def find_sets(scans: Scans, integration_times: Array) -> Array:
    """Return by (scan, band) the geolocation set with the band's integration time and length, or NO_SET.

    From format 12 on, that is the set k with UNIQUE_INT[k] = INTEGRATION_TIMES[band]. Before, INT_INDEX names the set,
    and only for the main bands.
    """
    if scans.version >= 12:
        fits = scans.field("UNIQUE_INT")[:, None] == integration_times[..., None]
        fits &= scans.set_lengths[:, None] == scans.readout_counts[..., None]
        fits &= np.arange(SETS) < scans.field("N_UNIQUE_INT")[:, None, None]
        return np.where(fits.any(axis=-1), fits.argmax(axis=-1), NO_SET)

    read = partial(read_field, scans.source, geo_earth_actual(scans.version), scans.member_offsets(_ACTUAL))
    named_sets, set_times, set_count = read("INT_INDEX"), read("UNIQUE_INT"), read("N_UNIQUE_INT")
    main = slice(len(MAIN_BANDS))
    exists = named_sets < np.minimum(set_count, set_times.shape[1])[:, None]
    named_times = np.take_along_axis(set_times, np.where(exists, named_sets, 0), axis=1)
    fits = exists & (named_times == integration_times[:, main]) & (scans.readout_counts[:, main] <= SLOTS)
    sets = np.full(integration_times.shape, NO_SET)
    sets[:, main] = np.where(fits, named_sets.astype(int), NO_SET)
    return sets


class Geolocation:
    """Reads the stored geolocation of read-outs. `sets` says which set of each scan they use."""

    def __init__(self, scans: Scans, sets: Array) -> None:
        self.scans, self._sets = scans, sets
        self._offsets = scans.set_offsets[np.arange(len(sets)), sets]
        self._lengths = (sets != NO_SET).astype(np.int8)

    def stored(self, readouts: ScanReadouts) -> Block:
        """Return the fields of GEO_EARTH_ACTUAL for each read-out, in the same shape for every format."""
        if self.scans.version < 12:
            return self._from_head(readouts)
        records = Variable(
            lambda: readouts.gather(self.scans.source, _READOUT_SCHEMA, self._offsets, self._lengths, 1)[:, 0]
        )
        number = len(self.scans.head.subcons) + 1
        return {
            name: Variable(
                partial(decoded, _READOUT_SCHEMA, records, name), DIMS + empty.dims, empty.attrs, number=number
            )
            for member in members(_READOUT_SCHEMA).values()
            for name, empty in member.empty_variables.items()
        }

    def _from_head(self, readouts: ScanReadouts) -> Block:
        """Pick the values from the head, where formats before 12 hold each field as (set, ..., slot)."""
        fields = read_fields(self.scans.source, self.scans.head, self.scans.offsets[readouts.scans], [_ACTUAL])

        def pick(field: Variable) -> Array:
            sets = readouts.by_row(self._sets)
            values = field.data[readouts.index_of_scan(), sets, ..., readouts.index_in_scan() % SLOTS]
            values[sets == NO_SET] = np.nan
            return values

        block = {}
        for name, field in fields.items():
            if field.dims[-1] == "slot":
                picked = Variable(partial(pick, field), DIMS + field.dims[2:-1], field.attrs, number=field.number)
                block[name.removeprefix(f"{_ACTUAL}_")] = picked
        return block


def standard_geolocation(stored: Block) -> Block:
    """Return the position, the corners and the angles under their standard names.

    The corners run anticlockwise. Of the three stored values of each angle, the middle one is that of the centre.
    """

    def points(key: str) -> Array:
        return np.stack(on_earth(stored[f"{key}_latitude"].data, stored[f"{key}_longitude"].data))

    def ring() -> Array:
        corners = points("CORNER_ACTUAL")
        # The sense of the stored corners changes with the direction of the scan.
        clockwise = sphere.is_clockwise(sphere.to_vectors(*corners[..., _RING]))
        return np.where(clockwise[:, None], corners[..., _REVERSED_RING], corners[..., _RING])

    def middle(key: str) -> Variable:
        return Variable(lambda: stored[f"{key}_ACTUAL"].data[:, 1])

    centre, bounds = Variable(partial(points, "CENTRE_ACTUAL")), Variable(ring)
    block = standard_variables(
        DIMS,
        latitude=lambda: centre.data[0],
        longitude=lambda: centre.data[1],
        latitude_bounds=lambda: bounds.data[0],
        longitude_bounds=lambda: bounds.data[1],
    )
    if "SOLAR_ZENITH_ACTUAL" not in stored:
        return block
    return block | standard_angles(
        DIMS,
        solar_zenith=middle("SOLAR_ZENITH"),
        solar_azimuth=middle("SOLAR_AZIMUTH"),
        viewing_zenith=middle("SAT_ZENITH"),
        viewing_azimuth=middle("SAT_AZIMUTH"),
    )
