"""Chooses what a picture of a product shows, through the standard names alone."""

import operator
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Block, Group, Product, Variable, map_blocks, unknown_name
from nadc_core.tables import BOUNDS, STANDARD_NAMES, as_floats, is_index, pixel_dims, tabulate

COLOUR, STATION = "colour", "station"
SPECTRAL_AXES = ("wavelength", "wavenumber", "detector_pixel")
HEIGHTS = ("altitude", "tangent_height", "altitude_bounds")
PAIRS, FIELDS_OF_VIEW = "pairs", "fields_of_view"
_NEEDS = {
    "collocation": "holds the fields of view of `nadc collocate`",
    "map": "has latitude and longitude",
    "spectra": "has an array for each measurement",
    "profiles": "has an array along heights",
    "series": "has one number for each time",
}


@dataclass(frozen=True)
class Subject:
    """The variable that a picture shows. `indices` fix the first of its axes within a measurement, as NAME:N does."""

    dataset: str
    group: Group
    name: str
    indices: tuple[int, ...] = ()

    @property
    def variable(self) -> Variable:
        return self.group.variables[self.name]

    @property
    def axes(self) -> tuple[str, ...]:
        """The dimensions that are left within one measurement."""
        return tuple(dim for dim in self.variable.dims if dim not in pixel_dims(self.group))[len(self.indices) :]

    @property
    def is_colour(self) -> bool:
        """Whether it is red, green and blue from 0 to 255. Its values are not read, which may cost a whole pass."""
        return self.axes == (COLOUR,) and "units" not in self.variable.attrs

    @property
    def units(self) -> str:
        return str(self.variable.attrs.get("units", "1"))

    @property
    def label(self) -> str:
        return label(self.variable, self.name, "".join(f" ({index})" for index in self.indices))

    @property
    def is_grid(self) -> bool:
        """Whether latitude and longitude are two axes."""
        axes = {self.group.variables[name].dims for name in ("latitude", "longitude") if name in self.group}
        return len(axes) == 2 and all(len(dims) == 1 for dims in axes)

    @property
    def is_of_stations(self) -> bool:
        return STATION in self.group and self.group.variables[STATION].data.dtype.kind == "U"

    @property
    def is_paired(self) -> bool:
        return self.dataset == FIELDS_OF_VIEW and "first_pair" in self.group

    @property
    def spectral_size(self) -> int:
        """The number of values in all its spectra, or 0 if it has none."""
        if self.pictures()[:1] != ["spectra"]:
            return 0
        # Wavelengths are quicker to come by than calibrated spectra.
        sized = self.group.variables[self.along(SPECTRAL_AXES) or self.name]
        return self.group.rows * sized.data.shape[sized.dims.index(self.axes[0])]

    def along(self, candidates: tuple[str, ...]) -> str | None:
        """Name the first of these variables that runs along the one axis that is left."""
        known = [name for name in candidates if name in self.group and name != self.name and len(self.axes) == 1]
        return next((name for name in known if self.axes[0] in self.group.variables[name].dims), None)

    def pictures(self) -> list[str]:
        """Name the pictures that can show it, the most telling first."""
        located = "latitude" in self.group and "longitude" in self.group
        if self.is_colour or not self.axes:
            fits = {"collocation": self.is_paired, "map": located, "series": "time" in self.group and not self.axes}
            # On a map, all values of a station would cover each other.
            if self.is_of_stations and not self.is_paired:
                fits = {"series": fits["series"]} | fits
        elif self.along(HEIGHTS):
            fits = {"profiles": True}
        else:
            fits = {"spectra": len(self.axes) == 1, "map": located and bool(self.along(SPECTRAL_AXES))}
        return [picture for picture in fits if fits[picture]]

    @cached_property
    def table(self) -> Group:
        """The group with a row for each measurement."""
        return tabulate(self.group)

    def read(self, product: Product, arrays_of: Callable[[Block], list[Array]]) -> list[Array]:
        """Reduce each block of the table to some arrays, in parallel, and join those."""
        blocks = map_blocks(product, lambda name, rows, block: arrays_of(block), groups={self.dataset: self.table})
        return [np.concatenate(parts) for parts in zip(*(arrays for _, _, arrays in blocks), strict=True)]

    def values(self, block: Block, rejected: bool) -> Array:
        """Return its floats in a block of the table. What is missing is NaN, and unless `rejected` what is flagged."""
        chosen: tuple[Any, ...] = (slice(None), *self.indices)
        values = as_floats(block[self.name].apply(lambda stored: stored[chosen]))
        for flags in (block[name] for name in ("valid", f"{self.name}_valid") if name in block and not rejected):
            if len(flags.dims) == 1:
                values[flags.data == 0] = np.nan
            elif flags.dims == block[self.name].dims:
                values[flags.data[chosen] == 0] = np.nan
        return values


def label(variable: Variable, name: str, addition: str = "") -> str:
    units = variable.attrs.get("units", "1")
    return literal(f"{variable.attrs.get('long_name', name)}{addition}" + (f" [{units}]" if units != "1" else ""))


def literal(text: str) -> str:
    """Escape text for Matplotlib, which reads what stands between two $ as a formula."""
    return text.encode("utf-8", "replace").decode().replace("$", r"\$")


def choose(product: Product, wanted: str | None, picture: str | None) -> Subject:
    """Choose a variable that fits the picture: the one `wanted` as [DATASET/]NAME[:N...], or else the main result."""
    groups = {name: group for name, group in product.groups.items() if group.rows and group.role != "header"}
    groups = dict(sorted(groups.items(), key=lambda item: item[1].role != "measurement"))
    subjects = _named(product, groups, wanted) if wanted else _defaults(groups)
    for subject in subjects:
        if picture in subject.pictures() or (not picture and subject.pictures()):
            return subject
    if not wanted:
        raise UsageError(f"{product.source.label}: no data set {_NEEDS[picture] if picture else 'can be drawn'}")
    first = subjects[0]
    advice = f"It can be drawn with --picture {' or '.join(first.pictures())}. " if first.pictures() else ""
    if first.axes:
        advice += f"Take one index along {', '.join(first.axes)} with --variable {wanted}{':0' * len(first.axes)}"
    cause = f"{first.dataset}/{first.name} makes no {picture or 'picture'}"
    raise UsageError(f"{product.source.label}: {cause}\n{advice or 'It has neither time nor position.'}")


def _named(product: Product, groups: dict[str, Group], wanted: str) -> list[Subject]:
    """Return the stored variables of this name, or else the quantities, in order of preference."""
    path, *numbers = wanted.split(":")
    dataset, _, name = path.rpartition("/")
    if not all(number.isdecimal() for number in numbers):
        raise UsageError(f"--variable: expected [DATASET/]NAME or NAME:N, with N from 0, not '{wanted}'")
    indices = tuple(map(int, numbers))
    chosen = {key: group for key, group in groups.items() if dataset.lower() in ("", key.lower())}
    if not chosen:
        raise UsageError(f"{product.source.label}: {unknown_name('data set', dataset, groups)}")
    subjects = [
        Subject(key, group, match, indices)
        for key, group in chosen.items()
        for match in ([name] if name in group else [other for other in group if other.lower() == name.lower()])
    ] or [
        Subject(quantity.group, quantity.add_to(chosen[quantity.group]), name.lower(), indices)
        for quantity in product.quantities
        if quantity.group in chosen and name.lower() in quantity.names_in(chosen[quantity.group])
    ]
    if not subjects:
        with suppress(UsageError):
            product.quantity(name.lower())  # raises NothingSelected if a condition has left nothing of it
        quantities = [key for key, quantity in product.available_quantities().items() if quantity.group in chosen]
        known = [*quantities, *(other for group in chosen.values() for other in group)]
        # Another file in the folder may be of a station that measures this gas.
        error = NothingSelected if STATION in known and name.lower().endswith("_column") else UsageError
        raise error(f"{product.source.label}: {unknown_name('variable', name, known)}")
    if subjects[0].variable.data.dtype.kind not in "iufb":
        raise UsageError(f"{product.source.label}: {name} holds no numbers to draw")
    within = [subject for subject in subjects if _has_indices(subject)]
    if not within:
        sizes = ", ".join(f"{size} along {dim}" for dim, size in _inner_sizes(subjects[0]).items()) or "one value"
        raise UsageError(f"{product.source.label}: --variable {wanted}: each measurement has {sizes}, counted from 0")
    return within


def _inner_sizes(subject: Subject) -> dict[str, int]:
    sizes = zip(subject.variable.dims, subject.variable.data.shape, strict=True)
    return {dim: size for dim, size in sizes if dim not in pixel_dims(subject.group)}


def _has_indices(subject: Subject) -> bool:
    sizes = list(_inner_sizes(subject).values()) if subject.indices else []
    return len(subject.indices) <= len(sizes) and all(map(operator.lt, subject.indices, sizes))


def _defaults(groups: dict[str, Group]) -> list[Subject]:
    """List what can be shown without `--variable`, the best first.

    The main variables come first. Of those, one with positions is preferred, then the name that most data sets have,
    and then the band with the most values. The other variables with a unit follow.
    """
    mains = [Subject(key, g, name) for key, g in groups.items() if (name := g.attrs.get("main_variable", "")) in g]
    counts = Counter(subject.name for subject in mains)

    def rank(subject: Subject) -> tuple[int, ...]:
        kind = subject.is_paired, subject.group.role == "measurement", "latitude" in subject.group
        return *kind, counts[subject.name], subject.spectral_size

    mains.sort(key=rank, reverse=True)
    others = [
        Subject(key, group, name)
        for key, group in groups.items()
        if group.role == "measurement"
        for name, variable in sorted(group.variables.items(), key=lambda item: _last_resort(group, *item))
        if name not in BOUNDS and not is_index(name, variable) and "units" in variable.attrs
    ]
    others = [subject for subject in others if not subject.axes or subject.along(SPECTRAL_AXES + HEIGHTS)]
    # The one column of a sonde makes no picture, but its profile does.
    soundings = [subject for subject in others if subject.is_of_stations and subject.along(HEIGHTS)]
    return soundings[:1] + mains + others


def _last_resort(group: Group, name: str, variable: Variable) -> tuple[bool, ...]:
    """Return a sort key that puts measured values before the angles, times and coordinates that go with them."""
    is_geometry = name in STANDARD_NAMES or str(variable.attrs.get("units")).startswith("degree")
    is_everywhere = set(pixel_dims(group)) <= set(variable.dims)
    return not is_everywhere, is_geometry, variable.attrs.get("field_group") == "geolocation"
