"""Gives each earthshine read-out the ground pixel of its own integration time."""

from functools import partial

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, ScanDirection, Variable, standard_variables
from nadc_eps.gome2.readouts import Span
from nadc_eps.gome2.scans import SCAN_S, Scans
from nadc_eps.positions import angles, on_earth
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
_RING, _REVERSED = [1, 3, 2, 0], [0, 2, 3, 1]
_ACTUAL = "GEO_EARTH_ACTUAL"
_BLOCK = geo_earth_actual(12)


def is_forward(readout: Array, integration_time: Array) -> Array:
    """Read-out j ends j integration times into its scan."""
    return (readout >= 1) & (readout * integration_time <= FORWARD_S + ROUNDING_S)


def direction(readout: Array, integration_time: Array) -> Array:
    """The direction that follows from the timing of a scan."""
    start = np.where(readout == 0, SCAN_S, readout * integration_time) - integration_time
    cases = [~(integration_time > 0), is_forward(readout, integration_time), start >= FORWARD_S - ROUNDING_S]
    meanings = [ScanDirection.UNKNOWN, ScanDirection.FORWARD, ScanDirection.BACK]
    return np.select(cases, meanings, ScanDirection.MIXED).astype(np.int8)


def find_sets(scans: Scans, integration_times: Array) -> Array:
    """By (scan, band), the set whose time and length are the band's, or NO_SET."""
    if scans.version >= 12:
        fits = scans.field("UNIQUE_INT")[:, None] == integration_times[..., None]
        fits &= scans.set_lengths[:, None] == scans.readouts[..., None]
        fits &= np.arange(SETS) < scans.field("N_UNIQUE_INT")[:, None, None]
        return np.where(fits.any(axis=-1), fits.argmax(axis=-1), NO_SET)
    read = partial(read_field, scans.source, geo_earth_actual(scans.version), scans.within(_ACTUAL))
    index, unique, count = map(read, ("INT_INDEX", "UNIQUE_INT", "N_UNIQUE_INT"))
    main = slice(len(MAIN_BANDS))
    exists = index < np.minimum(count, unique.shape[1])[:, None]
    fits = exists & (np.take_along_axis(unique, index * exists, axis=1) == integration_times[:, main])
    sets = np.full(integration_times.shape, NO_SET)
    sets[:, main] = np.where(fits & (scans.readouts[:, main] <= SLOTS), index.astype(int), NO_SET)
    return sets


class Geolocation:
    """The geolocation of rows that use, in each scan, one of `sets`."""

    def __init__(self, scans: Scans, sets: Array) -> None:
        self.scans, self._sets = scans, sets
        self._offsets = scans.set_offsets[np.arange(len(sets)), sets]
        self._lengths = (sets != NO_SET).astype(np.int8)

    def stored(self, span: Span) -> Block:
        """The fields of GEO_EARTH_ACTUAL for each row, whatever the format."""
        if self.scans.version < 12:
            return self._from_head(span)
        records = Variable(lambda: span.gather(self.scans.source, _BLOCK, self._offsets, self._lengths, 1)[:, 0])
        number = len(self.scans.head.subcons) + 1
        return {
            name: Variable(partial(decoded, _BLOCK, records, name), DIMS + model.dims, model.attrs, number=number)
            for member in members(_BLOCK).values()
            for name, model in member.model.items()
        }

    def _from_head(self, span: Span) -> Block:
        fields = read_fields(self.scans.source, self.scans.head, self.scans.offsets[span.scans], [_ACTUAL])

        def pick(variable: Variable) -> Array:
            sets, scans = span.each(self._sets), np.repeat(np.arange(len(span.scans)), span.counts)
            values = variable.data[scans, sets, ..., span.readouts() % SLOTS]
            values[sets == NO_SET] = np.nan
            return values

        return {
            name.removeprefix(f"{_ACTUAL}_"): Variable(partial(pick, v), DIMS + v.dims[2:-1], v.attrs, number=v.number)
            for name, v in fields.items()
            if v.dims[-1] == "slot"
        }


def standard(stored: Block) -> Block:
    """Position, corners and angles under their standard names."""

    def points(key: str) -> Array:
        return np.stack(on_earth(stored[f"{key}_latitude"].data, stored[f"{key}_longitude"].data))

    def ring() -> Array:
        corners = points("CORNER_ACTUAL")
        # The sense of the stored corners changes with the direction of the scan.
        clockwise = sphere.is_clockwise(sphere.to_vectors(*corners[..., _RING]))
        return np.where(clockwise[:, None], corners[..., _REVERSED], corners[..., _RING])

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
    sun, satellite = ((middle(f"{key}_ZENITH"), middle(f"{key}_AZIMUTH")) for key in ("SOLAR", "SAT"))
    return block | angles(DIMS, sun, satellite)
