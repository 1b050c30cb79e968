"""What each side is in a comparison, and where the pairs have its values and times."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nadc_core.collocation.ground import DAY_US
from nadc_core.plugin import Array, Block
from nadc_core.tables import row_count

ANCHOR_NUMBER = "anchor number"
"""The column that tells the anchors apart. It is not written."""

SOLAR_US_PER_DEG = DAY_US / 360


@dataclass(frozen=True)
class Roles:
    """Each measurement of the `anchor` side meets its measurements of the `partner` side. The sides are `a` and `b`.

    The anchor is the ground side if there is one, and otherwise A. `variables` names the compared variable of each
    side, and both are in `units`.
    """

    anchor: str
    is_ground: bool
    variables: Mapping[str, str]
    units: str
    local_day: bool

    @property
    def partner(self) -> str:
        return "b" if self.anchor == "a" else "a"

    def value_of(self, letter: str) -> str:
        """Return the name of the column with a side's compared values."""
        return f"{letter}_{self.variables[letter]}"

    def values(self, table: Block) -> tuple[Array, Array]:
        """Return the values of A and of B."""
        return table[self.value_of("a")].data, table[self.value_of("b")].data

    def station_columns(self) -> list[str]:
        """Return the columns that may name the station: a product's, or a plain list's."""
        return [f"{self.anchor}_station", f"{self.anchor}_name"] if self.is_ground else []

    def times(self, table: Block) -> Array:
        """Return the anchor's time. A station that has none takes that of its partner."""
        own, other = (_times(table, f"{letter}_time") for letter in (self.anchor, self.partner))
        return np.where(np.isnat(own), other, own)

    def anchor_times_us(self, table: Block) -> Array:
        """Return the anchor's time in microseconds since 1970, or minus infinity if it has none."""
        times = _times(table, f"{self.anchor}_time")
        return np.where(np.isnat(times), -np.inf, times.astype(np.int64))

    def days(self, table: Block) -> Array:
        """Return the day of each row: the date of a daily value, else the station's local day, else the UTC day."""
        times, dates = self.times(table), _times(table, f"{self.anchor}_date")
        if not self.is_ground:
            return times.astype("M8[D]")
        if self.local_day:
            longitude = table[f"{self.anchor}_longitude"].data.astype(float)
            times = times + np.rint(longitude * SOLAR_US_PER_DEG).astype("m8[us]")
        return np.where(np.isnat(dates), times, dates).astype("M8[D]")


def _times(table: Block, name: str) -> Array:
    if name in table and table[name].data.dtype.kind == "M":
        return table[name].data.astype("M8[us]")
    return np.full(row_count(table), np.datetime64("NaT", "us"))
