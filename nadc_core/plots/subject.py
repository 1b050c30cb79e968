"""Chooses what a picture of a product shows, through the standard names alone."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from nadc_core.errors import UsageError, unknown_name
from nadc_core.model.pixels import index_name, pixel_dims, pixel_shape, spread
from nadc_core.model.standard import BOUNDS, STANDARD
from nadc_core.plugin import Array, Block, Group, Product, Variable

COLOUR = "colour"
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
    """A variable of a group. `places` fixes the first of its axes beyond those of the measurement."""

    dataset: str
    group: Group
    name: str
    places: tuple[int, ...] = ()

    @property
    def variable(self) -> Variable:
        return self.group.variables[self.name]

    @property
    def axes(self) -> tuple[str, ...]:
        """The dimensions that are left within one measurement."""
        return tuple(dim for dim in self.variable.dims if dim not in pixel_dims(self.group))[len(self.places) :]

    @property
    def is_colour(self) -> bool:
        """Red, green and blue from 0 to 255. Told without its values, which may cost a pass over the file."""
        return self.axes == (COLOUR,) and "units" not in self.variable.attrs

    @property
    def units(self) -> str:
        return str(self.variable.attrs.get("units", "1"))

    @property
    def label(self) -> str:
        return label(self.variable, self.name, "".join(f" ({place})" for place in self.places))

    @property
    def is_paired(self) -> bool:
        return self.dataset == FIELDS_OF_VIEW and "first_pair" in self.group

    @property
    def spectral_size(self) -> int:
        """How many numbers its spectra have in all; 0 for anything but spectra."""
        if self.pictures()[:1] != ["spectra"]:
            return 0
        # Wavelengths are quicker to come by than calibrated spectra.
        sized = self.group.variables[self.along(SPECTRAL_AXES) or self.name]
        return self.group.rows * sized.data.shape[sized.dims.index(self.axes[0])]

    def along(self, candidates: tuple[str, ...]) -> str | None:
        """The first of these variables that runs along the one axis that is left."""
        known = [name for name in candidates if name in self.group and name != self.name and len(self.axes) == 1]
        return next((name for name in known if self.axes[0] in self.group.variables[name].dims), None)

    def pictures(self) -> list[str]:
        """The pictures that can show it, the most telling first."""
        located = "latitude" in self.group and "longitude" in self.group
        if self.is_colour or not self.axes:
            return (
                ["collocation"] * self.is_paired
                + ["map"] * located
                + ["series"] * ("time" in self.group and not self.axes)
            )
        if self.along(HEIGHTS):
            return ["profiles"]
        return ["spectra"] * (len(self.axes) == 1) + ["map"] * (located and bool(self.along(SPECTRAL_AXES)))

    def per_pixel(self, block: Block, name: str, rows: int) -> Array:
        """A variable of a block as (measurement, ...)."""
        shape = (rows, *pixel_shape(self.group)[1:])
        values = spread(block[name], pixel_dims(self.group), shape)
        return values.reshape(int(np.prod(shape)), *values.shape[len(shape) :])

    def values(self, block: Block, rows: int, rejected: bool) -> Array:
        """Floats as (measurement, ...), with NaN for what is missing and, unless `rejected`, for what is flagged."""
        chosen: tuple[Any, ...] = (slice(None), *self.places)
        stored = self.per_pixel(block, self.name, rows)[chosen]
        values = stored.astype(np.promote_types(stored.dtype, np.float32))
        if "fill_value" in self.variable.attrs:
            values[stored == self.variable.attrs["fill_value"]] = np.nan
        if not rejected:
            for name in block.keys() & {"valid", f"{self.name}_valid"}:
                flags = self.per_pixel(block, name, rows)
                if flags.ndim == 1:
                    values[flags == 0] = np.nan
                elif block[name].dims == self.variable.dims:
                    values[flags[chosen] == 0] = np.nan
        return values


def label(variable: Variable, name: str, addition: str = "") -> str:
    units = variable.attrs.get("units", "1")
    return literal(f"{variable.attrs.get('long_name', name)}{addition}" + (f" [{units}]" if units != "1" else ""))


def literal(text: str) -> str:
    """Matplotlib reads what stands between two $ as a formula."""
    return text.encode("utf-8", "replace").decode().replace("$", r"\$")


def choose(product: Product, wanted: str | None, picture: str | None) -> Subject:
    """The variable `wanted`, as [DATASET/]NAME[:N...], or else the product's main result, that fits the picture."""
    groups = {name: group for name, group in product.groups.items() if group.rows and group.role != "header"}
    groups = dict(sorted(groups.items(), key=lambda item: item[1].role != "measurement"))
    found = _named(product, groups, wanted) if wanted else _defaults(groups)
    for subject in found:
        if picture in subject.pictures() or (not picture and subject.pictures()):
            return subject
    if not wanted:
        raise UsageError(f"{product.source.label}: no data set {_NEEDS[picture] if picture else 'can be drawn'}")
    first = found[0]
    advice = f"It can be drawn with --picture {' or '.join(first.pictures())}. " * bool(first.pictures())
    advice += f"Take one place along {', '.join(first.axes)} with --variable {wanted}{':0' * len(first.axes)}" * bool(
        first.axes
    )
    cause = f"{first.dataset}/{first.name} makes no {picture or 'picture'}"
    raise UsageError(f"{product.source.label}: {cause}\n{advice or 'It has neither time nor position.'}")


def _named(product: Product, groups: dict[str, Group], wanted: str) -> list[Subject]:
    path, *numbers = wanted.split(":")
    dataset, _, name = path.rpartition("/")
    if not all(number.isdecimal() for number in numbers):
        raise UsageError(f"--variable: expected [DATASET/]NAME or NAME:N, with N from 0, not '{wanted}'")
    chosen = {key: group for key, group in groups.items() if dataset.lower() in ("", key.lower())}
    if not chosen:
        raise UsageError(f"{product.source.label}: {unknown_name('data set', dataset, groups)}")
    found = [
        Subject(key, group, match, tuple(map(int, numbers)))
        for key, group in chosen.items()
        for match in ([name] if name in group else [other for other in group if other.lower() == name.lower()])
    ]
    if not found:
        known = [other for group in chosen.values() for other in group]
        raise UsageError(f"{product.source.label}: {unknown_name('variable', name, known)}")
    if not _is_numeric(found[0].variable):
        raise UsageError(f"{product.source.label}: {name} holds no numbers to draw")
    within = [subject for subject in found if _has_places(subject)]
    if not within:
        sizes = ", ".join(f"{size} along {dim}" for dim, size in _inner_sizes(found[0]).items()) or "one value"
        raise UsageError(f"{product.source.label}: --variable {wanted}: each measurement has {sizes}, counted from 0")
    return within


def _inner_sizes(subject: Subject) -> dict[str, int]:
    sizes = zip(subject.variable.dims, subject.variable.data.shape, strict=True)
    return {dim: size for dim, size in sizes if dim not in pixel_dims(subject.group)}


def _has_places(subject: Subject) -> bool:
    sizes = list(_inner_sizes(subject).values()) if subject.places else []
    return len(subject.places) <= len(sizes) and all(n < size for n, size in zip(subject.places, sizes, strict=False))


def _is_numeric(variable: Variable) -> bool:
    return variable.data.dtype.kind in "iufb"


def _defaults(groups: dict[str, Group]) -> list[Subject]:
    """Main results first: with positions, of the kind that most groups have, the fullest band. Then what else fits."""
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
        for name in sorted(group, key=lambda name: _plainness(group, name))
        if name not in BOUNDS and not name.endswith(index_name("")) and "units" in group.variables[name].attrs
    ]
    return mains + [subject for subject in others if not subject.axes or subject.along(SPECTRAL_AXES + HEIGHTS)]


def _plainness(group: Group, name: str) -> tuple[bool, ...]:
    """Sorts measured values before the angles, times and coordinates that go with them."""
    variable = group.variables[name]
    is_geometry = name in STANDARD or str(variable.attrs.get("units")).startswith("degree")
    is_everywhere = set(pixel_dims(group)) <= set(variable.dims)
    return not is_everywhere, is_geometry, variable.attrs.get("field_group") == "geolocation"
