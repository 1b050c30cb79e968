"""`collocate`: from two sides to an output file."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.collocation.measurements import PLACE, column, take
from nadc_core.collocation.pairing import Pairs, find_pairs
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import OUTPUT_TYPE, Inputs, Side, find_files
from nadc_core.collocation.stations import STATIONS
from nadc_core.engine.errors import UnsupportedProduct, UsageError
from nadc_core.engine.group import Group, block_starts
from nadc_core.engine.output import Output
from nadc_core.engine.pipeline import PathLike, find_writer, open_headers
from nadc_core.engine.product import Product
from nadc_core.engine.source import Source
from nadc_core.engine.standard import BOUNDS
from nadc_core.engine.variable import Array, Block, Variable

_FORMS = {".txt": "table", ".csv": "csv", ".h5": "hdf5", ".hdf5": "hdf5", ".nc": "hdf5"}
_ROW_BYTES = 500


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
    form = _form(output, settings)
    warnings: dict[str, None] = {}
    sides = (
        Side("A", find_files(a), settings, dataset_a, warnings),
        Side("B", find_files(b), settings, dataset_b, warnings),
    )
    if form == "table" and (any(len(side.files) > 1 for side in sides) or dataset_a or dataset_b):
        raise UsageError(
            "a .txt table takes one file on each side and no --dataset\nWrite .csv or .h5, which name both."
        )
    inputs = [
        path
        for side in sides
        for path, named in side.files.items()
        if named or not _is_earlier_output(path, Path(output or ""), settings)
    ]
    with Output(Path(output or ""), overwrite=overwrite, protected=inputs) as files:
        staged = files.file() if form else Path()
        found = find_pairs(*sides, settings, may_be_empty=form == "table")
        pairs, fields_of_view = _pairs_table(found), _fields_of_view(found)
        if form == "table":
            _write_table(staged, *sides, found, pairs)
        elif form == "csv":
            from nadc_core.collocation.csv_output import write_csv

            others = {name: v for name, v in pairs.items() if not name.startswith("a_") and name != "field_of_view"}
            write_csv(staged, _prefixed("a", found.a), pairs["field_of_view"].data, others)
        elif form == "hdf5":
            _write_hdf5(files, *sides, found, pairs, fields_of_view)
    return Collocation(_arrays(pairs), _arrays(fields_of_view), found.criteria, files.files, list(warnings))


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
        with open_headers(path, settings.reading)[0] as product:
            return product.type == OUTPUT_TYPE
    except UnsupportedProduct:
        return True


def _arrays(table: Block) -> dict[str, Array]:
    return {name: variable.data for name, variable in table.items()}


def _prefixed(letter: str, table: Block) -> Block:
    def of_side(variable: Variable) -> Variable:
        return variable.apply(lambda data: data, long_name=f"{letter.upper()}: {variable.attrs.get('long_name', '')}")

    return {f"{letter}_{name}": of_side(v) for name, v in table.items() if name not in (PLACE, *BOUNDS)}


def _pairs_table(found: Pairs) -> Block:
    rows = found.relation["field_of_view"].data
    return take(_prefixed("a", found.a), rows) | _prefixed("b", found.b) | found.relation


def _fields_of_view(found: Pairs) -> Block:
    counts = np.bincount(found.relation["field_of_view"].data)
    return {name: variable for name, variable in found.a.items() if name != PLACE} | {
        "first_pair": column(np.cumsum(counts) - counts, "row of the group pairs that has its nearest partner"),
        "pair_count": column(counts, "number of its pairs", units="1"),
    }


def _write_table(path: Path, a: Side, b: Side, found: Pairs, pairs: Block) -> None:
    if not a.rule or not a.rule.table:
        raise UsageError(f"there is no .txt table for {a.type} with {b.type}\nWrite .csv or .h5.")
    if not len(pairs["distance"].data):
        a.warnings[f"the table is empty: no measurement of B lies {found.criteria}"] = None
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(f"{line}\n" for line in a.rule.table(_arrays(found.last_a), _arrays(pairs)))


def _group(table: Block, dimension: str, **attrs: str) -> Group:
    def storable(variable: Variable) -> Variable:
        return Variable(variable.data, (dimension, *variable.dims[1:]), variable.attrs)

    group = Group.from_block({name: storable(variable) for name, variable in table.items()})
    return replace(group, starts=block_starts(group.rows, _ROW_BYTES), attrs=attrs)


def _write_hdf5(files: Output, a: Side, b: Side, found: Pairs, pairs: Block, fields_of_view: Block) -> None:
    from nadc_core.collocation import spectra

    settings = a.settings
    groups = {
        "pairs": _group(pairs, "pair"),
        "fields_of_view": _group(fields_of_view, spectra.FIELD_OF_VIEW, main_variable="pair_count"),
    }
    with ExitStack() as stack:
        if settings.spectra:
            firsts = fields_of_view["first_pair"].data
            starts = spectra.block_starts(firsts)
            of_b = (found.b, starts, firsts) if settings.spectra == "mean" else (take(found.b, firsts), starts)
            for side, arguments in ((a, (found.a, starts)), (b, of_b))[: 1 if b.type == STATIONS else 2]:
                own = spectra.spectra_groups(stack.enter_context(closing(spectra.Shelf(side))), *arguments)
                groups |= {f"spectra_{side.letter.lower()}/{name.rpartition('/')[2]}": own[name] for name in own}
                if not own:
                    a.warnings[f"--spectra: {side.type} has no spectra with a wavelength or a wavenumber"] = None
            if len(groups) == 2:
                raise UsageError(
                    f"--spectra: neither {a.type} nor {b.type} has spectra with a wavelength or a wavenumber"
                )
        sources = ["\n".join(map(str, side.files)) for side in (a, b)]
        attrs = {"source": "\n".join(sources), "criteria": found.criteria, "spectra": settings.spectra}
        attrs |= {"a_product_type": a.type, "b_product_type": b.type, "a_source": sources[0], "b_source": sources[1]}
        given = [f"{name}={value}" for name, value in settings.given.given.items()]
        times = fields_of_view["time"].data
        product = Product(
            stack.enter_context(closing(Source(next(iter(a.files))))),
            OUTPUT_TYPE,
            lambda product: groups,
            start=times.min(),
            stop=times.max(),
            attrs=attrs | {"nadc_options": " ".join(given + ["keep_flagged=True"] * settings.keep_flagged)},
            warnings=list(a.warnings),
            steps=[*a.steps | b.steps, f"collocation: B {found.criteria}"],
            auxiliary_files=list(a.auxiliary_files | b.auxiliary_files),
        )
        find_writer("hdf5").write(product, files, settings.given)
