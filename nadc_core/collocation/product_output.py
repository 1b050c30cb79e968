"""Writes pairs through the writers of products: as HDF5 with their fields of view and spectra, or as Parquet."""

from bisect import bisect
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from nadc_core.collocation.opening import OUTPUT_TYPE
from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs, PartOfPairs
from nadc_core.collocation.sides import Side
from nadc_core.collocation.spectra import spectra_groups
from nadc_core.collocation.stations import FRAME
from nadc_core.pipeline import find_writer, parse_options
from nadc_core.plugin import Block, Group, Output, Product, Variable

# The attributes `criteria` and `spectra` tell these.
_TOLD_ELSEWHERE = ("radius", "max_time", "nearest", "spectra")


def write_hdf5(output: Output, a: Side, b: Side, pairs: Pairs) -> None:
    """Write the groups `pairs` and `fields_of_view`, and those of the spectra."""
    views = _group(pairs, PartOfPairs.fields_of_view, pairs.starts_a, FIELD_OF_VIEW, main_variable="pair_count")
    groups = {"pairs": _group(pairs, PartOfPairs.pairs, pairs.starts, "pair"), "fields_of_view": views}
    with ExitStack() as resources:
        if a.settings.spectra:
            groups |= spectra_groups(a, b, pairs, resources)
        find_writer("hdf5").write(_product(output, a, b, pairs, groups), output, parse_options(a.settings.given))


def write_parquet(output: Output, a: Side, b: Side, pairs: Pairs) -> None:
    """Write a row for each pair, with the columns of the CSV."""

    def columns(part: PartOfPairs) -> Block:
        # The writer would move what is marked as an index to the end, away from the other columns of its side.
        return {
            name: Variable(v.data, v.dims, {key: value for key, value in v.attrs.items() if key != "nadc_role"})
            for name, v in part.pairs().items()
            if name != FIELD_OF_VIEW
        }

    table = _group(pairs, columns, pairs.starts, "pair")
    find_writer("parquet").write(_product(output, a, b, pairs, {"pairs": table}), output, parse_options({}))


def _product(output: Output, a: Side, b: Side, pairs: Pairs, groups: dict[str, Group]) -> Product:
    """Return the collocation as a product, with the history of both sides."""
    settings, summaries = a.settings, a.summaries + b.summaries
    attrs: dict[str, Any] = {"criteria": pairs.criteria, "spectra": settings.spectra}
    for letter, side in (("a", a), ("b", b)):
        attrs[f"{letter}_product_type"] = ", ".join(dict.fromkeys(summary.type for summary in side.summaries))
        attrs[f"{letter}_source"] = "\n".join(map(str, side.paths)) or FRAME
    own = {name: value for name, value in settings.own_given.items() if name not in _TOLD_ELSEWHERE}
    attrs["nadc_options"] = " ".join(f"{name}={value}" for name, value in {**settings.given, **own}.items())
    start, stop = _period(pairs)
    return Product.from_groups(
        str(output.target),
        OUTPUT_TYPE,
        groups,
        start=start,
        stop=stop,
        attrs={"source": f"{attrs['a_source']}\n{attrs['b_source']}"} | attrs,
        warnings=pairs.warnings,
        steps=[*dict.fromkeys(step for s in summaries for step in s.steps), f"collocation: B {pairs.criteria}"],
        auxiliary_files=list(dict.fromkeys(name for summary in summaries for name in summary.auxiliary_files)),
    )


def _period(pairs: Pairs) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    """Return the first and the last time of A, or of B where A is a list of stations without times."""
    times = ((part.a if "time" in part.a else part.b).get("time") for part in pairs.parts())
    ends = np.array([end.reduce(time.data) for time in times if time for end in (np.fmin, np.fmax)], "M8[us]")
    known = ends[~np.isnat(ends)]
    return (known.min(), known.max()) if len(known) else (None, None)


def _group(
    pairs: Pairs, table_of: Callable[[PartOfPairs], Block], starts: list[int], dimension: str, **attrs: str
) -> Group:
    """Return a group with a block for each part."""

    def load(rows: slice) -> Block:
        index = bisect(starts, rows.start) - 1
        within = slice(rows.start - starts[index], rows.stop - starts[index])
        table = table_of(pairs.part(index))
        return {name: Variable(v.data[within], (dimension, *v.dims[1:]), v.attrs) for name, v in table.items()}

    return Group(starts[-1], load, starts[:-1], dimension, attrs=attrs)
