"""`nadc quicklook`: opens the files one by one, gathers what the picture shows, and draws it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.errors import NothingSelected, UsageError
from nadc_core.pipeline import names_folder, parse_options
from nadc_core.pipeline.conversion import open_product
from nadc_core.plots.figure import drawing
from nadc_core.plots.subject import Subject, choose, literal
from nadc_core.plugin import Group, Output, Product, interval, one_of
from nadc_core.terminal import complain, printable, progress_bar

PICTURES = ("map", "spectra", "profiles", "series", "collocation")


@dataclass
class Content:
    """What the files have given so far. The first one settles the picture and its variable."""

    picture: str | None
    variable: str | None
    rejected: bool
    shows: str = ""
    chosen: dict[str, str] = field(default_factory=dict)
    parts: list[Any] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    times: list[np.datetime64] = field(default_factory=list)

    def add(self, product: Product) -> None:
        from nadc_core.plots import curves, maps, spots

        subject = self._choose(product)
        self.picture = self.picture or subject.pictures()[0]
        shows = f"{subject.name} [{subject.units}]"
        if self.shows not in ("", shows):
            raise UsageError(
                f"{product.source.label}: it gives {shows}, but the files before it {self.shows}\n"
                "Name a variable that all have with --variable, or make a picture of each."
            )
        gatherers: dict[str, Callable[[Product, Subject, bool], list[Any]]] = {
            "map": maps.gather,
            "collocation": spots.gather,
            "spectra": curves.gather_spectra,
            "profiles": curves.gather_profiles,
            "series": curves.gather_series,
        }
        if not (parts := gatherers[self.picture](product, subject, self.rejected)):
            advice = "" if self.rejected or subject.is_colour else "\n--rejected also draws what the flags reject."
            raise NothingSelected(
                f"{product.source.label}: {subject.dataset}/{subject.name} has nothing to draw{advice}"
            )
        self.shows = shows
        self.chosen[product.type] = ":".join([f"{subject.dataset}/{subject.name}", *map(str, subject.places)])
        self.parts += parts
        is_joined = self.picture == "spectra" and any(len(curve.pieces) > 1 for curve in self.parts)
        source = f"{product.type} {subject.dataset.rpartition('/')[0] if is_joined else subject.dataset}".strip()
        if self.picture == "collocation":
            source = "A: {}, B: {}".format(*(product.attrs.get(f"{side}_product_type") for side in "ab"))
        self.sources.append(source)
        self.times += _time_range(product, subject.group)

    def _choose(self, product: Product) -> Subject:
        """Products of one type give the same data set: another may hold another gas under the same name."""
        earlier = self.chosen.get(product.type)
        if earlier is None or self.picture == "spectra":
            return choose(product, self.variable, self.picture)
        if (dataset := earlier.rpartition("/")[0]) not in product.groups or not product[dataset].rows:
            raise NothingSelected(f"{product.source.label}: it has nothing in {dataset}")
        return choose(product, earlier, self.picture)

    def title(self) -> str:
        start, end = (str(time.astype("datetime64[m]")).replace("T", " ") for time in self._span())
        when = start if start == end else f"{start} to {end.removeprefix(start[:11])}"
        sources = list(dict.fromkeys(self.sources))
        return ", ".join([*sources[:3], *["..."] * (len(sources) > 3), *[f"{when} UTC"] * bool(self.times)])

    def _span(self) -> Iterator[np.datetime64]:
        return (pick(self.times, default=np.datetime64("NaT", "us")) for pick in (min, max))


def _time_range(product: Product, group: Group) -> list[np.datetime64]:
    has_times = "time" in group and group.variables["time"].dims
    times = group["time"] if has_times else np.array([product.start, product.stop], "datetime64[us]")
    known = times[~np.isnat(times)]
    return [known.min(), known.max()] if len(known) else []


def run(
    files: list[Path],
    output: str | None,
    variable: str | None,
    picture: str | None,
    limits: str | None,
    rejected: bool,
    title: str | None,
    overwrite: bool,
    given: dict[str, Any],
) -> None:
    options = parse_options(given)
    content = Content(_parsed("--picture", one_of(*PICTURES), picture), variable, rejected)
    ends = _parsed("--limits", interval, limits)
    if ends and ends[0] == ends[1]:
        raise UsageError("--limits: MIN must be less than MAX")
    target = Path(output or "")
    if is_folder := names_folder(output):
        target /= f"{files[0].name}.png"
    with Output(target, overwrite=overwrite, protected=files) as written, ExitStack() as saving:
        if is_folder:
            target.parent.mkdir(parents=True, exist_ok=True)
        figure = saving.enter_context(drawing(written))
        from nadc_core.plots import curves, maps, spots

        _gather(files, given, content)
        if content.picture == "map":
            maps.draw(figure, content.parts, options["region"], ends)
        elif content.picture == "collocation":
            spots.draw(figure, content.parts, options["region"], ends)
        else:
            curves.draw(figure, content.picture or "", content.parts, ends)
        figure.suptitle(literal(content.title() if title is None else title), size=11)
    print(printable(str(target)))


def _parsed(flag: str, parse: Any, text: str | None) -> Any:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from error


def _gather(files: list[Path], given: dict[str, Any], content: Content) -> None:
    """A file with nothing in the selection is passed over, unless all are."""
    empty = []
    for path in files:
        try:
            with progress_bar(path.name) as on_progress, open_product(path, **given) as product:
                product.on_progress = on_progress
                content.add(product)
        except NothingSelected as error:
            empty.append(error)
            continue
        for warning in product.warnings:
            complain("warning", f"{path}: {warning}")
    if len(empty) == len(files):
        raise empty[0] if len(files) == 1 else NothingSelected(f"none of the {len(files)} files has anything to draw")
    for nothing in empty:
        complain("warning", str(nothing).splitlines()[0])
