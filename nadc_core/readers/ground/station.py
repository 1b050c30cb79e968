"""What the readers of ground networks share: the station in every row, the Sun above it, and cut-off text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nadc_core import ProductError, sphere
from nadc_core.plugin import Array, Block, Source, Variable, standard_variables
from nadc_core.simulation import MARCH_EQUINOX, OBLIQUITY_DEG, YEAR_DAYS

ROWS = ("record",)
HOUR = np.timedelta64(3_600_000_000, "us")
ROWS_TO_COMPARE = 20
UNENDED = "the last line has no line end. If the file is cut off there, its last number may be wrong"


@dataclass(frozen=True)
class Station:
    """Where an instrument stands. Raises ValueError for a position that is not on Earth."""

    name: str
    latitude: float
    longitude: float
    altitude_m: float

    def __post_init__(self) -> None:
        if not (-90 <= self.latitude <= 90 and -180 <= self.longitude <= 360):
            raise ValueError(f"the latitude {self.latitude:g} and the longitude {self.longitude:g} are no position")
        if self.longitude > 180:
            object.__setattr__(self, "longitude", round(self.longitude - 360, 12))

    def variables(self, count: int) -> Block:
        """Return the name and the position, repeated for `count` measurements."""
        position = {"latitude": np.full(count, self.latitude), "longitude": np.full(count, self.longitude)}
        altitude = {"long_name": "height of the station above sea level", "units": "m"}
        return standard_variables(ROWS, **position) | {
            "station": Variable(np.full(count, self.name), ROWS, {"long_name": "name of the station"}),
            "station_altitude": Variable(np.full(count, self.altitude_m), ROWS, altitude),
        }

    def noon(self, dates: Array) -> Array:
        """Return the UTC time of the mean solar noon on local dates."""
        noons: Array = dates.astype("M8[us]") + hours(12 - self.longitude / 15)
        return noons

    def solar_zenith_deg(self, times: Array) -> Array:
        """Return the Sun's zenith angle to within some 5 degrees, which tells day from night."""
        days = (times - MARCH_EQUINOX) / np.timedelta64(1, "D")
        sun = sphere.to_vectors(OBLIQUITY_DEG * np.sin(2 * np.pi * days / YEAR_DAYS), 180 - 360 * days)
        cosine = sphere.dot(sun, sphere.to_vectors(self.latitude, self.longitude))
        return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def hours(count: ArrayLike) -> Array:
    """Turn hours into durations of whole seconds. NaN becomes NaT."""
    return np.asarray(np.rint(np.multiply(count, 3600))).astype("m8[s]").astype("m8[us]")


def time_variable(times: Array, long_name: str) -> Variable:
    """Make the standard `time`. The networks give the middle of a measurement, so there is no `integration_time`."""
    return standard_variables(ROWS, time=times)["time"].apply(np.asarray, long_name=long_name)


def valid_variable(is_valid: Callable[[], Array], rule: str) -> Variable:
    return standard_variables(ROWS, valid=is_valid)["valid"].apply(lambda values: values.astype(np.int8), flags=rule)


def is_cut_short(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Say whether a last row without a line end has fewer cells than all rows before it, or its last fewer digits."""
    above = [row[len(last) - 1].lstrip("+-") for row in earlier if len(row) == len(last)][-ROWS_TO_COMPARE:]
    if not above:
        return bool(earlier) and len(last) < min(map(len, earlier))
    if all("." in cell for cell in above):
        return len(last[-1].partition(".")[2]) < min(len(cell.partition(".")[2]) for cell in above)
    return len(last[-1].lstrip("+-")) < min(map(len, above))


def cut_off(source: Source, where: str) -> ProductError:
    return ProductError(source.label, f"the file is cut off {where}", advice="Download it again.")
