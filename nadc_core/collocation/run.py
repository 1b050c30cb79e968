"""Runs a collocation, from its inputs to its output file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nadc_core import NadcError, UnsupportedProduct, UsageError
from nadc_core.collocation.choosing import rule_for
from nadc_core.collocation.csv_output import write_csv
from nadc_core.collocation.finding import OnProgress, finding_pairs
from nadc_core.collocation.opening import OUTPUT_TYPE
from nadc_core.collocation.pairs import Pairs
from nadc_core.collocation.product_output import write_hdf5, write_parquet
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.collocation.sides import Side
from nadc_core.pipeline import PathLike, open_headers, parse_options
from nadc_core.plugin import Array, Block, Output, Variable, install_advice
from nadc_core.tables import is_missing

if TYPE_CHECKING:
    import pandas as pd

Inputs = PathLike | Iterable[PathLike]
_FORMS = {".txt": "table", ".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}
_FORMS |= dict.fromkeys((".h5", ".hdf5", ".nc"), "hdf5")


@dataclass(frozen=True, repr=False)
class Collocation:
    """The result of `collocate`. The parameters are kept as attributes.

    Parameters
    ----------
    pairs
        Arrays by name with a row for each pair. Those of the two measurements begin with `a_` and `b_`.
        `distance` is in km, and `time_difference` is B's time minus A's in seconds.
    fields_of_view
        Arrays by name with a row for each measurement of A that has a pair. Its pairs are the `pair_count` rows from
        `first_pair`.
    criteria
        What makes a pair, in words.
    files
        The files that were written.
    warnings
        What the command would have warned of.
    attrs
        The attributes of each column of `pairs`, such as its `units`.
    """

    pairs: dict[str, Array]
    fields_of_view: dict[str, Array]
    criteria: str
    files: list[Path]
    warnings: list[str]
    attrs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def to_pandas(self) -> pd.DataFrame:
        """Give the pairs as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            A row for each pair, with the columns of `pairs`. Times are in UTC. Integers that can be missing have a
            nullable type, and an array, such as a profile, is one cell. `attrs["units"]` has the units by column.

        Raises
        ------
        NadcError
            If pandas is not installed.

        Examples
        --------
        >>> frame = nadc.collocate("gome2.nat", "iasi.nat").to_pandas()
        >>> frame.attrs["units"]["distance"]
        'km'
        """
        if not find_spec("pandas"):
            raise NadcError(f"to_pandas needs pandas\n{install_advice('pandas')}")
        import pandas as pd

        def cells(values: Array, attrs: dict[str, Any]) -> Any:
            if values.ndim > 1:
                return list(values)
            values = values.astype(values.dtype.newbyteorder("="))
            if values.dtype.kind in "iu" and "fill_value" in attrs:
                return pd.arrays.IntegerArray(values, is_missing(Variable(values, attrs=attrs)))
            return values

        frame = pd.DataFrame({name: cells(values, self.attrs.get(name, {})) for name, values in self.pairs.items()})
        units = {name: attrs["units"] for name, attrs in self.attrs.items() if "units" in attrs}
        frame.attrs = {"criteria": self.criteria, "units": units}
        return frame

    def __repr__(self) -> str:
        return f"<Collocation of {len(self.pairs['distance'])} pairs {self.criteria}: {', '.join(self.pairs)}>"


def collocate(
    a: Inputs | pd.DataFrame,
    b: Inputs | pd.DataFrame,
    output: PathLike | None = None,
    *,
    radius: float | str | None = None,
    max_time: float | str | timedelta | np.timedelta64 | None = None,
    local_day: bool = False,
    nearest: bool = False,
    spectra: str | None = None,
    variable: str | None = None,
    variable_b: str | None = None,
    fields: str | Iterable[str] | None = None,
    fields_a: str | Iterable[str] | None = None,
    fields_b: str | Iterable[str] | None = None,
    dataset_a: str | None = None,
    dataset_b: str | None = None,
    where_b: str | Iterable[str] | None = None,
    missing_value: float | str | Iterable[float | str] | None = None,
    keep_flagged: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Collocation:
    """Pair the measurements of B with those of A, as `nadc collocate` does.

    Parameters
    ----------
    a, b
        Each is a file, an archive, a folder, a pattern or a list of those, with one type of product or with any from
        the ground. It may also be a list of stations, as a file or a DataFrame.
    output
        A file to write. Its ending picks the form: .csv, .parquet, .h5 or .txt. By default nothing is written.
    radius
        The largest distance between two centres, in km. By default B's centre must lie in A's footprint, or a
        station in the satellite's.
    max_time
        The largest difference in time: seconds, a duration, or text such as `10min`, `6h` or `inf`. The default is one
        hour, unless a plugin has a rule for the two products.
    local_day
        Whether a daily value from the ground meets its station's local day, and not the UTC day.
    nearest
        Whether to keep only the nearest B of each A. A value of a ground product gets its nearest pixel instead, and a
        row of a list of stations the nearest of each file.
    spectra
        `nearest` or `mean`: adds A's spectra to an HDF5 output, and the nearest or the mean of B's.
    variable, variable_b
        A quantity or a stored name of A and of B, or `DATASET/NAME`. Only measurements that have a value of it are
        paired, and it becomes a column. By default B takes `variable` too, if it has that.
    fields, fields_a, fields_b
        Further columns of either side, of A and of B: quantities, or stored names in which `*` and `?` are wildcards.
        An array, such as a profile, must be named in full.
    dataset_a, dataset_b
        The data set of each side. By default the variable or a quantity in `fields` chooses it, or else the first
        one is taken.
    where_b
        A condition that the measurements of B must pass before they are paired, as `where` is for A.
    missing_value
        What stands for no value in a list of stations, such as -999.
    keep_flagged
        Whether to pair measurements whose `valid` is 0 too.
    jobs
        The number of processes that read the products. By default each core reads, within the free memory.
    overwrite
        Whether to replace an existing output. An input is never replaced.
    **options
        `time`, `region`, `near` and `where` limit A. `units`, `salvage`, `cloud`, `sunz` and the instruments' options
        of `nadc.open` go to the sides that know them, and `compress` to the HDF5 writer.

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
    settings = CollocationSettings.parse(
        options,
        radius=radius,
        max_time=max_time,
        local_day=local_day,
        nearest=nearest,
        spectra=spectra,
        variable=variable,
        variable_b=variable_b,
        fields=fields,
        fields_a=fields_a,
        fields_b=fields_b,
        dataset_a=dataset_a,
        dataset_b=dataset_b,
        where_b=where_b,
        missing_value=missing_value,
        keep_flagged=keep_flagged,
        jobs=jobs,
    )
    with run_collocation(a, b, output, settings, overwrite=overwrite, keeps_corners=True) as (pairs, files):
        whole = pairs.whole()
        table, views = whole.pairs(), whole.fields_of_view()
        attrs = {name: dict(column.attrs) for name, column in table.items()}
        return Collocation(_arrays(table), _arrays(views), pairs.criteria, files, pairs.warnings, attrs)


@contextmanager
def run_collocation(
    inputs_a: Any,
    inputs_b: Any,
    output: PathLike | None,
    settings: CollocationSettings,
    *,
    overwrite: bool,
    keeps_corners: bool = False,
    on_progress: OnProgress = None,
) -> Iterator[tuple[Pairs, list[Path]]]:
    """Find and write the pairs. Yield them, and the files that were written."""
    form = _form(output, settings)
    a, b = Side("A", inputs_a, settings), Side("B", inputs_b, settings)
    if form == "table" and any(len(side.paths) > 1 or side.request.asked.dataset for side in (a, b)):
        raise _not_for_a_table()
    target = Path(output or "")
    protected = protected_inputs(a, b, target)
    keeps_corners |= form in ("hdf5", "table")
    takes_arrays = form not in ("csv", "table")
    with ExitStack() as stack:
        with Output(target, overwrite=overwrite, protected=protected) as written:
            staged = written.file() if form else Path()
            pairs = stack.enter_context(
                finding_pairs(
                    a, b, on_progress, keeps_corners=keeps_corners, takes_arrays=takes_arrays, for_table=form == "table"
                )
            )
            if form == "table":
                _write_table(staged, a, b, pairs)
            elif form == "csv":
                write_csv(staged, pairs)
            elif form == "parquet":
                write_parquet(written, a, b, pairs)
            elif form == "hdf5":
                write_hdf5(written, a, b, pairs)
        yield pairs, written.files


def _form(output: PathLike | None, settings: CollocationSettings) -> str | None:
    form = None if output is None else _FORMS.get(Path(output).suffix.lower())
    if output is not None and form is None:
        endings = ".csv, .parquet, .h5 or .txt"
        raise UsageError(f"{output}: the name of the output must end in {endings}, which picks its form")
    if form != "hdf5" and (settings.spectra or "compress" in settings.given):
        raise UsageError(f"--{'spectra' if settings.spectra else 'compress'} needs an output that ends in .h5")
    if form == "table" and any(side.fields for side in settings.sides.values()):
        raise UsageError("--fields needs an output that ends in .csv, .parquet or .h5")
    if form == "parquet" and not find_spec("pyarrow"):  # the writer would only say so after the search
        raise NadcError(f"Parquet needs pyarrow\n{install_advice('parquet')}")
    return form


def protected_inputs(a: Side, b: Side, output: Path) -> list[Path]:
    """Return the files that an output may never replace."""
    return [path for side in (a, b) for path in side.paths if not _is_earlier_output(side, path, output)]


def _is_earlier_output(side: Side, path: Path, output: Path) -> bool:
    """Say whether a file that came with a folder is the output itself, and no product that would be read."""
    if path in side.named or not (path.exists() and output.exists() and path.samefile(output)):
        return False
    try:
        with open_headers(path, parse_options(side.settings.reading)) as product:
            return product.type == OUTPUT_TYPE
    except UnsupportedProduct:
        return True


def _arrays(table: Block) -> dict[str, Array]:
    return {name: np.require(variable.data, requirements=["C", "W"]) for name, variable in table.items()}


def _not_for_a_table() -> UsageError:
    return UsageError("a .txt table takes one file on each side and no --dataset\nWrite .csv or .h5, which name both.")


def _write_table(path: Path, a: Side, b: Side, pairs: Pairs) -> None:
    rule = rule_for(a.type, b.type)
    if not rule or not rule.table:
        raise UsageError(f"there is no .txt table for {a.type} with {b.type}\nWrite .csv or .h5.")
    if len(a.summaries) > 1 or len(b.summaries) > 1:  # the products of an archive
        raise _not_for_a_table()
    if not pairs.starts[-1]:
        pairs.warnings.append(f"the table is empty: no measurement of B lies {pairs.criteria}")
    lines = rule.table(_arrays(pairs.whole_a), _arrays(pairs.whole().pairs()))
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(f"{line}\n" for line in lines)
