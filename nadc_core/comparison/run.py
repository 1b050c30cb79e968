"""Runs a comparison, from its inputs to its statistics, its table of matches and its picture."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from datetime import timedelta
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nadc_core import NadcError, UsageError
from nadc_core.collocation.finding import finding_pairs
from nadc_core.collocation.run import Inputs, protected_inputs
from nadc_core.collocation.sides import Side
from nadc_core.comparison.matches import CompleteMatches, Matcher
from nadc_core.comparison.pairs import find_roles, pair_table, pair_tables, uses_of_a_partner
from nadc_core.comparison.settings import ComparisonSettings
from nadc_core.comparison.summary import Summary
from nadc_core.pipeline import PathLike
from nadc_core.plots import drawing
from nadc_core.plugin import Block, Output, Variable, install_advice
from nadc_core.tables import is_missing, join, write_csv

if TYPE_CHECKING:
    import pandas as pd


def compare(
    a: Inputs | pd.DataFrame,
    b: Inputs | pd.DataFrame,
    variable: str,
    *,
    variable_b: str | None = None,
    by: str | Iterable[str] | None = None,
    matches: bool = False,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    radius: float | str | None = None,
    max_time: float | str | timedelta | np.timedelta64 | None = None,
    nearest: bool = False,
    local_day: bool = True,
    where_b: str | Iterable[str] | None = None,
    fields: str | Iterable[str] | None = None,
    fields_a: str | Iterable[str] | None = None,
    fields_b: str | Iterable[str] | None = None,
    dataset_a: str | None = None,
    dataset_b: str | None = None,
    missing_value: float | str | Iterable[float | str] | None = None,
    keep_flagged: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Give the statistics of A minus B, as `nadc compare` does. docs/validation.md defines them.

    Each ground value meets the mean of its pixels, on whichever side it is. Of two satellites, each measurement of A
    meets the mean of its B.

    Parameters
    ----------
    a, b
        Each is a file, a folder, a pattern or a list of those. Stations may also be a DataFrame.
    variable
        A quantity such as `o3_column`, or a stored name. `DATASET/NAME` also chooses A's data set.
    variable_b
        The variable of B, where it has another name.
    by
        The keys of the groups: `station`, `day`, `month`, `year`, or a variable with a step, such as `latitude:10`.
        `a_` or `b_` before a variable chooses its side. Pixels are split by their own keys before they are averaged.
    matches
        Whether to return the matched values, and not their statistics.
    output
        A CSV file to write the matched values to.
    plot
        A picture to draw: .png, .jpg, .pdf or .svg.
    radius, max_time, where_b, dataset_a, dataset_b, missing_value, keep_flagged, jobs
        As in `nadc.collocate`.
    nearest
        Whether to take the nearest measurement in the place of the mean.
    local_day
        Whether a daily value meets the station's local day, which is then also the `day` of `by`.
    fields, fields_a, fields_b
        Further columns for the matched values: of either side, of A, and of B.
    overwrite
        Whether to replace an existing output or picture. An input is never replaced.
    **options
        As in `nadc.collocate`. `units` gives the units of the result, which are otherwise A's.

    Returns
    -------
    pandas.DataFrame
        A row for each group, or one row without `by`. It has the keys, and `count`, `mean_difference`, `stddev`,
        `mean_relative_difference`, `correlation`, `slope` and more. Its `attrs` have the same for all matches together,
        and `units`, `criteria` and `warnings`.

    Raises
    ------
    NothingSelected
        If there is no match.
    ProductError
        If an input is missing or damaged.
    UsageError
        If an option is wrong, a side lacks its variable, or the units cannot be made equal.
    OutputError
        If the output exists, or cannot be written.
    NadcError
        If pandas is not installed, or Matplotlib for a picture.

    Examples
    --------
    >>> size = Path("brewer.csv").write_text("name,latitude,longitude,O3 (DU)\\nDe Bilt,52.10,5.18,325\\n")
    >>> bias = nadc.compare("omi_l2.he5", "brewer.csv", "o3_column", radius=50, units="DU", by="station")
    >>> bias[["station", "count", "mean_difference"]].round().values.tolist()
    [['De Bilt', 1, 3.0]]
    """
    if not find_spec("pandas"):
        raise NadcError(f"nadc.compare needs pandas\n{install_advice('pandas')}")
    import pandas as pd

    settings = ComparisonSettings.parse(
        options,
        by,
        variable=variable,
        variable_b=variable_b,
        radius=radius,
        max_time=max_time,
        nearest=nearest,
        local_day=local_day,
        where_b=where_b,
        fields=fields,
        fields_a=fields_a,
        fields_b=fields_b,
        dataset_a=dataset_a,
        dataset_b=dataset_b,
        missing_value=missing_value,
        keep_flagged=keep_flagged,
        jobs=jobs,
    )
    tables: list[Block] = []
    summary, warnings = run_comparison(a, b, settings, output, plot, overwrite, tables.append if matches else None)
    if matches:
        frame = pd.DataFrame({name: _with_gaps(values) for name, values in join(tables).items()})
    else:
        frame = pd.DataFrame(summary.group_columns() if settings.keys else summary.overall.columns())
    frame.attrs = summary.about() | {"warnings": warnings}
    return frame


def run_comparison(
    a: Inputs | pd.DataFrame,
    b: Inputs | pd.DataFrame,
    settings: ComparisonSettings,
    output: PathLike | None,
    plot: PathLike | None,
    overwrite: bool,
    on_matches: Callable[[Block], None] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> tuple[Summary, list[str]]:
    """Compare, and write what is asked for. Return the summary and the warnings."""
    if output is not None and Path(output).suffix.lower() != ".csv":
        raise UsageError(f"{output}: the matched values are written as CSV, so the name must end in .csv")
    side_a, side_b = Side("A", a, settings.pairing), Side("B", b, settings.pairing)
    with ExitStack() as stack:

        def staged(path: PathLike) -> Output:
            protected = protected_inputs(side_a, side_b, Path(path))
            return stack.enter_context(Output(Path(path), overwrite=overwrite, protected=protected))

        # An output that exists, or a picture that cannot be drawn, is refused before the work.
        csv = staged(output).file() if output is not None else None
        figure = stack.enter_context(drawing(staged(plot))) if plot is not None else None
        pairs = stack.enter_context(finding_pairs(side_a, side_b, on_progress))
        roles = find_roles(side_a, side_b, pairs.part(0))
        matcher = Matcher(roles, settings.keys, settings.pairing.nearest)
        first = pair_table(pairs.part(0), roles)
        sources = [key.source(first, roles) for key in settings.keys if key.is_variable]
        summary = Summary(roles, settings.keys, sources, settings.pairing.nearest, pairs.criteria)
        gatherers: list[Callable[[CompleteMatches], None]] = [summary.add]
        if figure:
            # Imported here, since `drawing` says what to install if Matplotlib is missing.
            from nadc_core.comparison.picture import Picture

            gatherers.append((picture := Picture(roles)).add)
        if on_matches:
            gatherers.append(lambda batch: on_matches(matcher.table(batch)))
        batches = _passing(matcher.batches(pair_tables(pairs, roles)), gatherers)
        if csv:
            write_csv(csv, map(matcher.table, batches))
        for _ in batches:  # unless the file has taken them
            pass
        if figure:
            picture.draw(figure, summary, {"a": side_a.type, "b": side_b.type})
        left_out = _fields_left_out(first, matcher, settings.fields)
        return summary, [*pairs.warnings, *left_out, *summary.warnings(uses_of_a_partner(pairs, roles))]


def _passing(
    batches: Iterable[CompleteMatches], gatherers: list[Callable[[CompleteMatches], None]]
) -> Iterator[CompleteMatches]:
    """Show each batch to all `gatherers` on its way."""
    for batch in batches:
        for gather in gatherers:
            gather(batch)
        yield batch


def _fields_left_out(pairs: Block, matcher: Matcher, fields: Iterable[str]) -> list[str]:
    """Warn of the user's fields that the matches do not have."""
    named = [name for name in pairs if any(fnmatchcase(name[2:].lower(), field.lower()) for field in fields)]
    return [
        f"{name} is left out of the matches, since it "
        + ("is an array" if pairs[name].data.ndim > 1 else "has no mean; --by or --nearest keeps it")
        for name in named
        if matcher.is_left_out(name, pairs[name])
    ]


def _with_gaps(values: Variable) -> Any:
    """Give pandas the missing values of integers as such, and not as their fill value."""
    import pandas as pd

    if values.data.dtype.kind in "iu" and "fill_value" in values.attrs:
        return pd.arrays.IntegerArray(np.array(values.data), is_missing(values))
    return values.data
