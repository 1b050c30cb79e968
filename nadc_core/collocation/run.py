"""`collocate`: from two sides to an output file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.collocation.csv_output import write_csv
from nadc_core.collocation.found import Found
from nadc_core.collocation.hdf5_output import write_hdf5
from nadc_core.collocation.inputs import Inputs, find_files
from nadc_core.collocation.pairing import find_pairs
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import OUTPUT_TYPE, Side
from nadc_core.errors import UnsupportedProduct, UsageError
from nadc_core.io.output import Output
from nadc_core.model.variable import Array, Block
from nadc_core.pipeline import PathLike, open_headers

_FORMS = {".txt": "table", ".csv": "csv", ".h5": "hdf5", ".hdf5": "hdf5", ".nc": "hdf5"}


@dataclass(frozen=True, repr=False)
class Collocation:
    """The groups `pairs` and `fields_of_view` of the HDF5 output as arrays by name, and what was written.

    `criteria` says in words what makes a pair.
    """

    pairs: dict[str, Array]
    fields_of_view: dict[str, Array]
    criteria: str
    files: list[Path]
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<Collocation of {len(self.pairs['distance'])} pairs {self.criteria}: {', '.join(self.pairs)}>"


def collocate(
    a: Inputs,
    b: Inputs,
    output: PathLike | None = None,
    *,
    radius: float | str | None = None,
    max_time: float | str | timedelta | np.timedelta64 | None = None,
    nearest: bool = False,
    spectra: str | None = None,
    fields: str | Iterable[str] | None = None,
    dataset_a: str | None = None,
    dataset_b: str | None = None,
    keep_flagged: bool = False,
    overwrite: bool = False,
    **options: Any,
) -> Collocation:
    """Pair the measurements of B with those of A as `nadc collocate` does, whose options are the keywords.

    A side is a file, a folder, a pattern, or a list of those. Without `output`, nothing is written.
    """
    settings = Settings.parse(options, radius, max_time, nearest, spectra, fields, keep_flagged)
    with run_collocation(a, b, output, settings, (dataset_a, dataset_b), overwrite) as (found, files, warnings):
        whole = found.whole()
        return Collocation(_arrays(whole.pairs()), _arrays(whole.fields_of_view()), found.criteria, files, warnings)


@contextmanager
def run_collocation(
    a: Inputs,
    b: Inputs,
    output: PathLike | None,
    settings: Settings,
    datasets: tuple[str | None, str | None],
    overwrite: bool,
) -> Iterator[tuple[Found, list[Path], list[str]]]:
    """Find and write the pairs. Gives them, the files that were written, and the warnings."""
    form = _form(output, settings)
    warnings: dict[str, None] = {}
    sides = (
        Side("A", find_files(a), settings, datasets[0], warnings),
        Side("B", find_files(b), settings, datasets[1], warnings),
    )
    if form == "table" and (any(len(side.files) > 1 for side in sides) or any(datasets)):
        raise UsageError(
            "a .txt table takes one file on each side and no --dataset\nWrite .csv or .h5, which name both."
        )
    inputs = [
        path
        for side in sides
        for path, named in side.files.items()
        if named or not _is_earlier_output(path, Path(output or ""), settings)
    ]
    with closing(Found()) as found:
        with Output(Path(output or ""), overwrite=overwrite, protected=inputs) as files:
            staged = files.file() if form else Path()
            with closing(sides[0]), closing(sides[1]):
                find_pairs(*sides, found, for_table=form == "table")
            if form == "table":
                _write_table(staged, *sides, found)
            elif form == "csv":
                write_csv(staged, found)
            elif form == "hdf5":
                write_hdf5(files, *sides, found)
        yield found, files.files, list(warnings)


def _form(output: PathLike | None, settings: Settings) -> str | None:
    form = None if output is None else _FORMS.get(Path(output).suffix.lower())
    if output is not None and form is None:
        raise UsageError(f"{output}: the name of the output must end in .csv, .h5 or .txt, which picks its form")
    if form != "hdf5" and (settings.spectra or settings.given["compress"]):
        raise UsageError(f"--{'spectra' if settings.spectra else 'compress'} needs an output that ends in .h5")
    if form == "table" and settings.fields:
        raise UsageError("--fields needs an output that ends in .csv or .h5")
    return form


def _is_earlier_output(path: Path, output: Path, settings: Settings) -> bool:
    """Whether a file that came with a folder is the output, and no product that would be read."""
    if not (path.exists() and output.exists() and path.samefile(output)):
        return False
    try:
        with open_headers(path, settings.reading) as product:
            return product.type == OUTPUT_TYPE
    except UnsupportedProduct:
        return True


def _arrays(table: Block) -> dict[str, Array]:
    return {name: np.require(variable.data, requirements=["C", "W"]) for name, variable in table.items()}


def _write_table(path: Path, a: Side, b: Side, found: Found) -> None:
    if not a.rule or not a.rule.table:
        raise UsageError(f"there is no .txt table for {a.type} with {b.type}\nWrite .csv or .h5.")
    if not found.starts[-1]:
        a.warnings[f"the table is empty: no measurement of B lies {found.criteria}"] = None
    lines = a.rule.table(_arrays(found.last_a), _arrays(found.whole().pairs()))
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(f"{line}\n" for line in lines)
