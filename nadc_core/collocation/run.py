"""Runs a collocation, from its inputs to its output file."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import UnsupportedProduct, UsageError
from nadc_core.collocation.csv_output import write_csv
from nadc_core.collocation.hdf5_output import write_hdf5
from nadc_core.collocation.pairing import find_pairs
from nadc_core.collocation.pairs import Pairs
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import OUTPUT_TYPE, Side
from nadc_core.pipeline import PathLike, open_headers
from nadc_core.plugin import Array, Block, Output
from nadc_core.tables import Products

Inputs = PathLike | Iterable[PathLike]
_FORMS = {".txt": "table", ".csv": "csv", ".h5": "hdf5", ".hdf5": "hdf5", ".nc": "hdf5"}

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Collocation:
    """The result of `collocate`. The parameters are kept as attributes.

    Parameters
    ----------
    pairs
        Arrays by name with a row for each pair, as `pandas.DataFrame` takes them. Those of the two measurements begin
        with `a_` and `b_`. `distance` is in km, and `time_difference` is B's time minus A's in seconds.
    fields_of_view
        Arrays by name with a row for each measurement of A that has a pair. Its pairs are the `pair_count` rows from
        `first_pair`.
    criteria
        What makes a pair, in words.
    files
        The files that were written.
    warnings
        What the command would have warned of.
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
    """Pair the measurements of B with those of A, as `nadc collocate` does.

    Parameters
    ----------
    a, b
        Each is a file, a folder, a pattern or a list of those, with one type of product. B may be a list of stations.
    output
        A file to write. Its ending picks the form: .csv, .h5 or .txt. By default nothing is written.
    radius
        The largest distance between two centres, in km. By default B's centre must lie in A's footprint.
    max_time
        The largest difference in time: seconds, a duration, or text such as `10min`, `6h` or `inf`. The default is one
        hour, unless a plugin has a rule for the two products.
    nearest
        Whether to keep only the nearest B of each A. A station gets the nearest A of each file.
    spectra
        `nearest` or `mean`: adds A's spectra to an HDF5 output, and the nearest or the mean of B's.
    fields
        Further columns of either side: quantities, or stored names in which `*` and `?` are wildcards.
    dataset_a, dataset_b
        The data set of each side. By default a quantity in `fields` chooses it, or else the first one is taken.
    keep_flagged
        Whether to pair measurements whose `valid` is 0 too.
    overwrite
        Whether to replace an existing output. An input is never replaced.
    **options
        `time`, `region`, `near` and `where` limit A. `salvage`, `cloud`, `sunz` and the instruments' options of
        `nadc.open` go to the sides that know them, and `compress` to the HDF5 writer.

    Returns
    -------
    Collocation
        All pairs, in the order of A and nearest first.

    Raises
    ------
    NothingSelected
        If there is no pair.
    ProductError
        If an input is missing or damaged, or a side has no measurements with times and positions.
    UsageError
        If an option is wrong, or applies to neither side.
    OutputError
        If the output exists, or cannot be written.

    Examples
    --------
    >>> size = Path("de_bilt.csv").write_text("name,latitude,longitude\\nDe Bilt,52.10,5.18\\n")
    >>> overpass = nadc.collocate("omi_l2.he5", "de_bilt.csv", radius=50, nearest=True)
    >>> overpass.pairs["b_name"].tolist()
    ['De Bilt']
    """
    own = {"radius": radius, "max_time": max_time, "spectra": spectra, "fields": fields}
    settings = Settings.parse(options, own, nearest, keep_flagged)
    with run_collocation(a, b, output, settings, (dataset_a, dataset_b), overwrite) as (pairs, files, warnings):
        whole = pairs.whole()
        return Collocation(_arrays(whole.pairs()), _arrays(whole.fields_of_view()), pairs.criteria, files, warnings)


@contextmanager
def run_collocation(
    a: Inputs, b: Inputs, output: PathLike | None, settings: Settings, datasets: Sequence[str | None], overwrite: bool
) -> Iterator[tuple[Pairs, list[Path], list[str]]]:
    """Find and write the pairs. Yield them, the files that were written, and the warnings."""
    form = _form(output, settings)
    side_a, side_b = sides = [
        Side(letter, Products(inputs, settings.reading, settings.reading.given), settings, dataset)
        for letter, inputs, dataset in zip("AB", (a, b), datasets, strict=True)
    ]
    if form == "table" and (any(len(side.products.paths) > 1 for side in sides) or any(datasets)):
        cause = "a .txt table takes one file on each side and no --dataset"
        raise UsageError(f"{cause}\nWrite .csv or .h5, which name both.")
    target = Path(output or "")
    protected = [path for side in sides for path in side.products.paths if not _is_earlier_output(side, path, target)]
    with closing(Pairs()) as pairs:
        with Output(target, overwrite=overwrite, protected=protected) as written:
            staged = written.file() if form else Path()
            with closing(side_a), closing(side_b):
                find_pairs(side_a, side_b, pairs, for_table=form == "table")
            logger.info("%d pairs have B %s", pairs.starts[-1], pairs.criteria)
            if form == "table":
                _write_table(staged, side_a, side_b, pairs)
            elif form == "csv":
                write_csv(staged, pairs)
            elif form == "hdf5":
                with closing(side_a), closing(side_b):
                    write_hdf5(written, side_a, side_b, pairs)
        yield pairs, written.files, list(dict.fromkeys(side_b.products.warnings + side_a.products.warnings))


def _form(output: PathLike | None, settings: Settings) -> str | None:
    form = None if output is None else _FORMS.get(Path(output).suffix.lower())
    if output is not None and form is None:
        raise UsageError(f"{output}: the name of the output must end in .csv, .h5 or .txt, which picks its form")
    if form != "hdf5" and (settings.spectra or settings.given["compress"]):
        raise UsageError(f"--{'spectra' if settings.spectra else 'compress'} needs an output that ends in .h5")
    if form == "table" and settings.fields:
        raise UsageError("--fields needs an output that ends in .csv or .h5")
    return form


def _is_earlier_output(side: Side, path: Path, output: Path) -> bool:
    """Say whether a file that came with a folder is the output itself, and no product that would be read."""
    if path in side.products.named or not (path.exists() and output.exists() and path.samefile(output)):
        return False
    try:
        with open_headers(path, side.settings.reading) as product:
            return product.type == OUTPUT_TYPE
    except UnsupportedProduct:
        return True


def _arrays(table: Block) -> dict[str, Array]:
    return {name: np.require(variable.data, requirements=["C", "W"]) for name, variable in table.items()}


def _write_table(path: Path, a: Side, b: Side, pairs: Pairs) -> None:
    if not a.rule or not a.rule.table:
        raise UsageError(f"there is no .txt table for {a.type} with {b.type}\nWrite .csv or .h5.")
    if not pairs.starts[-1]:
        a.products.warnings.append(f"the table is empty: no measurement of B lies {pairs.criteria}")
    lines = a.rule.table(_arrays(pairs.last_a), _arrays(pairs.whole().pairs()))
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(f"{line}\n" for line in lines)
