"""Tests the condition of `--where` on what the catalogue stores of a pixel."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, select

from nadc_core.catalogue.tables import EPOCH, products, quantities
from nadc_core.plugin import Array, Condition, Group, Variable, standard_variables

Pixel = dict[str, Any]
"""A row of the table of pixels, with its product's `product`, `type` and `orbit`, and its results in `values`."""

_PIXEL = ("pixel",)
_FLOATS = ("integration_time", "latitude", "longitude", "solar_zenith_angle")
_INTEGERS = ("state_id", "scan_direction", "valid", "orbit")
_NULL = np.iinfo(np.int64).min  # as a duration, this is NaT


class PixelTest:
    """A condition, with the names that it may use for the results of the chosen products.

    A result goes by the name of its data set. It also goes by that of its variable, unless a product has that variable
    in several data sets, as SCIAMACHY has `vertical_column` for every gas. A name with two units is not offered.
    """

    def __init__(self, condition: Condition, connection: Connection, of_product: Sequence[ColumnElement[bool]]) -> None:
        chosen = quantities.c.product_id.in_(select(products.c.id).where(*of_product))
        stored = connection.execute(quantities.select().where(chosen)).all()
        uses = Counter((row.product_id, row.variable) for row in stored)
        ambiguous = {variable for (_, variable), count in uses.items() if count > 1}
        sources = defaultdict(set)
        for _, _, dataset, variable, units in stored:
            for name in (dataset, f"{dataset}/{variable}", *{variable} - ambiguous):
                sources[name].add((dataset, variable, units))
        self._sources = {name: own for name, own in sources.items() if len({units for *_, units in own}) == 1}
        self._condition = condition
        self.needs_results = not set(condition.names).isdisjoint(name.lower() for name in self._sources)
        self.passing([defaultdict(lambda: None, values={})])  # refuses a wrong name also if no pixel is looked at

    def passing(self, pixels: list[Pixel]) -> Iterable[Pixel]:
        """Return the pixels for which the condition holds."""
        if not pixels:
            return []

        def column(name: str, missing: Any) -> Callable[[], Array]:
            return lambda: np.array([missing if pixel[name] is None else pixel[name] for pixel in pixels])

        block = standard_variables(_PIXEL, time=lambda: EPOCH + column("time", _NULL)().astype("timedelta64[us]"))
        block |= standard_variables(_PIXEL, **{name: column(name, np.nan) for name in _FLOATS})
        integers = standard_variables(_PIXEL, **{name: column(name, _NULL) for name in _INTEGERS if name != "orbit"})
        integers["orbit"] = Variable(column("orbit", _NULL), _PIXEL)
        block |= {name: variable.apply(np.asarray, fill_value=_NULL) for name, variable in integers.items()}
        block |= {name: Variable(column(name, ""), _PIXEL) for name in ("product", "type")}
        for name, sources in self._sources.items():
            units = next(iter(sources))[2]
            block.setdefault(name, Variable(partial(_results, pixels, sources), _PIXEL, {"units": units}))
        mask = self._condition.mask(Group.from_block(block))
        return [pixels[index] for index in np.flatnonzero(mask)]


def _results(pixels: list[Pixel], sources: set[tuple[str, str, str]]) -> Array:
    def value_of(pixel: Pixel) -> float:
        own = (r for dataset, r in pixel["values"].items() if (dataset, r["variable"], r["units"]) in sources)
        return next((result["value"] for result in own), np.nan)

    return np.array([value_of(pixel) for pixel in pixels])
