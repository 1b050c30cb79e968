"""Gathers what a picture shows from one product after the other, and draws it. This module needs Matplotlib."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nadc_core import NothingSelected, UsageError
from nadc_core.plots import curves, maps, spots
from nadc_core.plots.subject import Subject, choose, literal
from nadc_core.plugin import Box, Group, Product

MOST_SOURCES_IN_TITLE = 3
_GATHERERS: dict[str, Callable[[Product, Subject, bool], list[Any]]] = {
    "map": maps.gather,
    "collocation": spots.gather,
    "spectra": curves.gather_spectra,
    "profiles": curves.gather_profiles,
    "series": curves.gather_series,
}

logger = logging.getLogger(__name__)


@dataclass
class Quicklook:
    """A picture in the making. The first product settles its kind and its variable, where the user has not.

    `shows` is that variable with its units, and `chosen` has it as `--variable` would name it for each product type.
    `parts` are the layers or curves so far, and `sources` and `times` go into the title.
    """

    picture: str | None
    variable: str | None
    rejected: bool
    shows: str = ""
    chosen: dict[str, str] = field(default_factory=dict)
    parts: list[Any] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    times: list[np.datetime64] = field(default_factory=list)

    def add(self, product: Product) -> None:
        """Read what a product adds to the picture. Raise NothingSelected if that is nothing."""
        subject, label = self._choose(product), product.source.label
        self.picture = self.picture or subject.pictures()[0]
        if self.picture == "map":
            subject = _first_period(product, subject)
        shows, path = f"{subject.name} [{subject.units}]", f"{subject.dataset}/{subject.name}"
        if self.shows not in ("", shows):
            advice = "Name a variable that all have with --variable, or make a picture of each."
            raise UsageError(f"{label}: it gives {shows}, but the files before it {self.shows}\n{advice}")
        logger.info("%s: reading %s for the picture '%s'", label, path, self.picture)
        if not (parts := _GATHERERS[self.picture](product, subject, self.rejected)):
            advice = "" if self.rejected or subject.is_colour else "\n--rejected also draws what the flags reject."
            raise NothingSelected(f"{label}: {path} has nothing to draw{advice}")
        self.shows = shows
        self.chosen[product.type] = ":".join([path, *map(str, subject.indices)])
        self.parts += parts
        is_joined = self.picture == "spectra" and any(len(curve.pieces) > 1 for curve in self.parts)
        # A table of many products is named after those, and not after its own type.
        types = product.attrs.get("source_product_types", product.type)
        source = f"{types} {subject.dataset.rpartition('/')[0] if is_joined else subject.dataset}".strip()
        if self.picture == "collocation":
            source = "A: {}, B: {}".format(*(product.attrs.get(f"{side}_product_type") for side in "ab"))
        self.sources.append(product.attrs.get("input_product_types", source))
        self.times += _time_range(product, subject.group)

    def draw(self, figure: Figure, region: Box | None, limits: tuple[float, float] | None, title: str | None) -> None:
        """Draw all that has been added."""
        if self.picture == "map":
            maps.draw(figure, self.parts, region, limits)
        elif self.picture == "collocation":
            spots.draw(figure, self.parts, region, limits)
        else:
            curves.draw(figure, self.picture or "", self.parts, limits)
        figure.suptitle(literal(self._title() if title is None else title), size=11)

    def _choose(self, product: Product) -> Subject:
        """Take the same data set from all products of a type, since another may hold another gas under that name."""
        earlier = self.chosen.get(product.type)
        if earlier is None or self.picture == "spectra":
            return choose(product, self.variable, self.picture)
        if (dataset := earlier.rpartition("/")[0]) not in product or not product[dataset].rows:
            raise NothingSelected(f"{product.source.label}: it has nothing in {dataset}")
        return choose(product, earlier, self.picture)

    def _title(self) -> str:
        parts = list(dict.fromkeys(self.sources))
        if len(parts) > MOST_SOURCES_IN_TITLE:
            parts[MOST_SOURCES_IN_TITLE:] = ["..."]
        if self.times:
            start, end = (str(pick(self.times).astype("datetime64[m]")).replace("T", " ") for pick in (min, max))
            parts.append(f"{start} UTC" if start == end else f"{start} to {end.removeprefix(start[:11])} UTC")
        return ", ".join(parts)


def _first_period(product: Product, subject: Subject) -> Subject:
    """Keep the first of a grid's maps, since the later ones would cover it only in part."""
    group = subject.group
    if not subject.is_grid or group.dimension != "time" or group.rows == 1:
        return subject
    product.warn(f"of {group.rows} maps, the first is drawn; --time takes another")
    return replace(subject, group=group.take(np.arange(1)))


def _time_range(product: Product, group: Group) -> list[np.datetime64]:
    if "time_bounds" in group and group["time_bounds"].dtype.kind == "M":
        return list(group["time_bounds"].ravel())
    has_times = "time" in group and group.variables["time"].dims
    times = group["time"] if has_times else np.array([product.start, product.stop], "datetime64[us]")
    known = times[~np.isnat(times)]
    return [known.min(), known.max()] if len(known) else []
