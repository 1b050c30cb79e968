"""Runs `nadc geocheck` over its files, and prints and writes the results."""

import csv
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nadc_core
from nadc_core import NadcError, NothingSelected, UsageError
from nadc_core.pipeline import Input, find_inputs, is_stray, parse_options
from nadc_core.plots import Shoreline, drawing
from nadc_core.plugin import Output, deferred
from nadc_core.terminal import complain, print_json, printable
from nadc_omi.geocheck import statistics
from nadc_omi.geocheck.fit import Refusal
from nadc_omi.geocheck.scenes import CoastalScene, scenes, visible_swaths
from nadc_omi.geocheck.statistics import AXES

Row = dict[str, Any]

# These import Matplotlib, which the numbers do not need.
_draw_months = deferred("nadc_omi.geocheck.pictures:draw_months")
_draw_scene = deferred("nadc_omi.geocheck.pictures:draw_scene")


@dataclass
class SceneResults:
    """The scenes of all files so far, accepted or refused, and the errors of the files that could not be read."""

    shoreline: Shoreline
    keeps_images: bool
    accepted: list[Row] = field(default_factory=list)
    refused: list[Row] = field(default_factory=list)
    failures: list[NadcError] = field(default_factory=list)
    images: list[CoastalScene] = field(default_factory=list)

    def add(self, item: Input) -> None:
        """Add the scenes of one file. A bad file is noted, so that it does not cost the results of the others.

        A file that lies in a given folder and is no product is passed over.
        """
        path = item.path
        try:
            with nadc_core.open(path) as product:
                coastal = [
                    scene for group in visible_swaths(product) for scene in scenes(product, group, self.shoreline)
                ]
        except (Refusal, NadcError) as error:
            if is_stray(item, error, parse_options({})):
                return
            self.refused.append({"file": str(path), "reason": str(error).splitlines()[0].removeprefix(f"{path}: ")})
            if isinstance(error, NadcError):
                self.failures.append(error)
            return
        for warning in product.warnings:
            complain("warning", f"{path}: {warning}")
        for scene in coastal:
            self._add_scene(scene)

    def _add_scene(self, scene: CoastalScene) -> None:
        row: Row = {
            "file": scene.file,
            "orbit": scene.orbit,
            "time": f"{scene.time.astype('datetime64[s]')}Z",
            "first_line": scene.lines[0],
            "last_line": scene.lines[1],
            "latitude": round(scene.latitude, 2),
            "longitude": round(scene.longitude, 2),
        }
        if scene.fit is None:
            self.refused.append(row | {"reason": scene.reason})
            return
        fitted: Row = {"pixels": scene.fit.pixels}
        for key, values in (("offset", scene.fit.offset_deg), ("uncertainty", scene.fit.uncertainty_deg)):
            fitted |= {f"{axis}_{key}": round(float(value), 5) for axis, value in zip(AXES, values, strict=True)}
        for other in self.accepted:
            if other["time"] == row["time"] and fitted.items() <= other.items():
                self.refused.append(row | {"reason": f"it is counted already, from {other['file']}"})
                return
        self.accepted.append(row | fitted)
        if self.keeps_images:
            self.images.append(scene)

    def report(self) -> Row:
        months = statistics.months(self.accepted)
        return {
            "shoreline": self.shoreline.name,
            "scenes": self.accepted,
            "refused": self.refused,
            "months": months,
            "overall": statistics.overall(months) if months else None,
        }


def run(
    paths: list[Path], as_json: bool, table: Path | None, plot: Path | None, folder: Path | None, overwrite: bool
) -> None:
    if table and plot and table.resolve() == plot.resolve():
        raise UsageError("--csv and --plot need different names")
    inputs = find_inputs(paths, leave_out=folder)
    results = SceneResults(Shoreline(), keeps_images=folder is not None)
    with ExitStack() as outputs:

        def output(path: Path) -> Output:
            return outputs.enter_context(Output(path, overwrite=overwrite, protected=[item.path for item in inputs]))

        # The outputs are claimed first, so that a name that is taken is reported before the work and not after it.
        staged_table = output(table).file() if table else None
        figure = outputs.enter_context(drawing(output(plot))) if plot else None
        for item in inputs:
            results.add(item)
        if results.failures and len(inputs) == 1:
            raise results.failures[0]
        report = results.report()
        if as_json:
            print_json(report)
        else:
            _print_text(report)
        if not results.accepted:
            raise _failure(results) or NothingSelected("no scene has a clear coast, so there is no offset")
        if staged_table:
            _write_csv(staged_table, report)
        if figure:
            _draw_months(figure, report)
        if folder:
            for number, scene in enumerate(results.images):
                target = output(folder / f"scene_{number}_{scene.time.item():%Y%m%dT%H%M%S}.png")
                folder.mkdir(parents=True, exist_ok=True)
                with drawing(target) as picture:
                    _draw_scene(picture, scene, results.shoreline)
    if failure := _failure(results):
        raise failure


def _failure(results: SceneResults) -> NadcError | None:
    count = len(results.failures)
    return NadcError(f"{count} of the files could not be used. The first: {results.failures[0]}") if count else None


def _write_csv(path: Path, report: Row) -> None:
    # No cell holds a user's text, and `tables.write_csv` would put an apostrophe before the months that programs read.
    rows = [month | {"shoreline": report["shoreline"]} for month in report["months"]]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _print_text(report: Row) -> None:
    lines = [f"Shoreline: {report['shoreline']}", "Offsets are reported minus true."]
    if report["scenes"]:
        lines += [
            "",
            "time                  latitude  longitude  latitude offset, deg  longitude offset, deg  pixels  file",
        ]
        for scene in report["scenes"]:
            north, east = (f"{scene[f'{axis}_offset']:+.4f} +- {scene[f'{axis}_uncertainty']:.4f}" for axis in AXES)
            position = f"{scene['time']}  {scene['latitude']:8.2f}  {scene['longitude']:9.2f}"
            lines.append(f"{position}  {north:>20}  {east:>21}  {scene['pixels']:6}  {scene['file']}")
        lines += ["", "month    scenes  latitude offset, km  deviation  longitude offset, km  deviation"]
        mean = [report["overall"] | {"month": "mean"}] if len(report["months"]) > 1 else []
        for month in report["months"] + mean:
            north, east = (f"{month[f'{axis}_offset_km']:+.2f}  {month[f'{axis}_deviation_km']:9.2f}" for axis in AXES)
            lines.append(f"{month['month']:7}  {month['scenes']:6}  {north:>30}  {east:>31}")
    if report["refused"]:
        lines += ["", "Refused:"]
    for row in report["refused"]:
        which_lines = f", lines {row['first_line']}-{row['last_line']}" if "time" in row else ""
        lines.append(f"  {row['file']}{which_lines}: {row['reason']}")
    for line in lines:
        print(printable(line).replace("\n", r"\n"))
