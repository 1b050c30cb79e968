"""Decides which spectra a product gives, and all about them but their values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.pipeline import parse_options, process
from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Product,
    Variable,
    index_attrs,
    map_blocks,
    standard_variables,
    unknown_name,
)
from nadc_core.spectral.matching import Exposures, Match, match
from nadc_core.spectral.readouts import PieceReadouts
from nadc_core.tables import MEASUREMENT, STANDARD_NAMES, is_index

# What a read-out lasts if its product does not say. Such read-outs then match at equal times only.
INSTANT_US = 2
_INDEX = "spectrum_index"
_NEW_COLUMNS = {
    "valid": standard_variables((), valid=np.zeros(0))["valid"].attrs,
    _INDEX: index_attrs("index of the spectrum before the selection"),
}


@dataclass(frozen=True, eq=False)
class SpectrumRows:
    """The spectra that one piece leads. `table` has a row for each, with the flags of all that goes into it."""

    leader: PieceReadouts
    series: Sequence[PieceReadouts]
    match: Match
    table: Group

    def take(self, rows: Array) -> "SpectrumRows":
        return replace(self, match=self.match.take(rows), table=self.table.take(rows))

    @property
    def described(self) -> list[str]:
        """The variables of `table` that have no spectral axis."""
        axis = self.table.variables[self.leader.request.axis].dims[-1]
        return [name for name, variable in self.table.variables.items() if axis not in variable.dims]


def spectra_of(product: Product, series: Sequence[PieceReadouts]) -> Iterator[SpectrumRows]:
    """Yield the spectra of the pieces of one series, by the piece that leads them."""
    if len(series) == 1:
        table = series[0].table
        if "valid" not in table:
            table = _with_columns(table, {"valid": np.ones(table.rows, np.uint8)})
        yield SpectrumRows(series[0], series, Match(np.arange(table.rows), {}), table)
        return
    surveys = _survey(product, series)
    exposures = [_exposures(readouts, survey) for readouts, survey in zip(series, surveys, strict=True)]
    is_left_out = [piece.is_in_window.copy() for piece in exposures]
    incomplete = 0
    for number, (leader, led) in enumerate(zip(series, match(exposures), strict=True)):
        flags = {name: surveys[number][name][led.rows] for name in leader.piece.flags if name in surveys[number]}
        is_valid, is_complete = exposures[number].is_valid[led.rows], np.ones(len(led.rows), bool)
        is_left_out[number][led.rows] = False
        for other, members in led.members.items():
            is_left_out[other][members.rows] = False
            is_complete[members.owners[np.isnan(members.weights)]] = False
            is_valid[members.owners[~exposures[other].is_valid[members.rows]]] = False
            for name in flags.keys() & surveys[other].keys():
                np.bitwise_or.at(flags[name], members.owners, surveys[other][name][members.rows])
        # What the product rejects itself, such as the first read-out of a GOME-2 product, is no news.
        incomplete += int((is_valid & ~is_complete).sum())
        if len(led.rows):
            flags["valid"] = (is_valid & is_complete).view(np.uint8)
            yield SpectrumRows(leader, series, led, _with_columns(leader.table.take(led.rows), flags))
    if incomplete:
        product.warn(f"{incomplete} spectra are partly NaN, and not valid: the faster read-outs do not fill their time")
    if left_out := sum(int(rows.sum()) for rows in is_left_out):
        product.warn(f"{left_out} read-outs are left out: the rest of the window was not measured with them")


def _survey(product: Product, series: Sequence[PieceReadouts]) -> list[dict[str, Array]]:
    """Read what the matching needs of every read-out, by piece."""
    by_name = {readouts.piece.name: readouts for readouts in series}

    def survey(name: str, rows: slice, block: Block) -> dict[str, Array]:
        readouts, piece = by_name[name], by_name[name].piece
        names = ("time", "integration_time", "valid", piece.setting, piece.across and piece.across[0], *piece.flags)
        is_in_window = readouts.is_inside(readouts.axis_of(block)).any(axis=1)
        values = {name: block[name].data for name in names if name and name in block}
        return values | {"is_in_window": np.broadcast_to(is_in_window, rows.stop - rows.start)}

    blocks: dict[str, list[dict[str, Array]]] = {name: [] for name in by_name}
    for name, _, values in map_blocks(product, survey, groups={n: r.table for n, r in by_name.items()}, quiet=True):
        blocks[name].append(values)
    return [{key: np.concatenate([block[key] for block in own]) for key in own[0]} for own in blocks.values()]


def _exposures(readouts: PieceReadouts, survey: Mapping[str, Array]) -> Exposures:
    piece, zeros = readouts.piece, np.zeros(readouts.table.rows, np.int64)
    length_us = np.rint(survey.get("integration_time", zeros).astype(float) * 1e6)
    return Exposures(
        start=survey["time"].astype("M8[us]"),
        length=np.where(np.isfinite(length_us) & (length_us > 0), length_us, INSTANT_US).astype("m8[us]"),
        lane=survey[piece.across[0]].astype(np.int64) if piece.across else zeros,
        lane_count=piece.across[1] if piece.across else 1,
        setting=survey[piece.setting] if piece.setting else zeros,
        is_valid=survey["valid"] == 1 if "valid" in survey else zeros == 0,
        is_in_window=survey["is_in_window"],
    )


def _with_columns(table: Group, columns: Mapping[str, Array]) -> Group:
    """Put arrays in a table. They keep the attributes of the variables that they replace."""

    def added(block: Block, rows: slice) -> Block:
        attrs = {name: block[name].attrs if name in block else _NEW_COLUMNS[name] for name in columns}
        return {name: Variable(values[rows], (MEASUREMENT,), attrs[name]) for name, values in columns.items()}

    return table.assign(added)


def select(product: Product, spectra: Sequence[SpectrumRows], selection: Mapping[str, Any]) -> list[SpectrumRows]:
    """Keep the spectra that `--time`, `--region`, `--where` and their like select, as `nadc convert` would."""
    if not selection:
        return list(spectra)
    tables = {
        own.leader.piece.name: _with_columns(
            own.table.keep(set(own.described).__contains__), {_INDEX: np.arange(own.table.rows)}
        )
        for own in spectra
    }
    history: dict[str, Any] = {"warnings": product.warnings, "steps": product.steps}
    period: dict[str, Any] = {"start": product.start, "stop": product.stop}
    view = Product(product.source, product.type, lambda _: tables, is_converted=True, **history, **period)
    process(view, parse_options(selection))
    product.selection = view.selection
    return [own.take(view[name][_INDEX]) for own, name in zip(spectra, tables, strict=True) if name in view]


def written_names(spectra: SpectrumRows, fields: Sequence[str]) -> list[str]:
    """Choose the variables that go along with the spectra: the usual ones, and those that match the `fields`."""
    piece, variables = spectra.leader.piece, spectra.table.variables
    usual = {"file", "dataset", *STANDARD_NAMES, *piece.flags, *piece.extras}
    return [
        name
        for name in spectra.described
        if name in usual or is_index(name, variables[name]) or any(_matches(name, pattern) for pattern in fields)
    ]


def unknown_fields(label: str, names: Iterable[str], fields: Sequence[str]) -> dict[str, UsageError]:
    """Return the error for each of the `fields` that matches none of a product's names. Another product may have it."""
    known = list(dict.fromkeys(names))
    unknown = [pattern for pattern in fields if not any(_matches(name, pattern) for name in known)]
    return {pattern: UsageError(f"{label}: {unknown_name('field', pattern, known)}") for pattern in unknown}


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name.lower(), pattern.lower())
