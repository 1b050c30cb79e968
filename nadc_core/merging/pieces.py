"""Reads the measurements of one product into a temporary file, as pieces that are each in order of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from math import prod
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from nadc_core.errors import OutputError, UsageError
from nadc_core.extension.options import Options
from nadc_core.model.group import BLOCK_BYTES, Group
from nadc_core.model.pixels import MEASUREMENT, index_attrs, index_name, pixel_dims, pixel_shape
from nadc_core.model.product import Product
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.pipeline import open_headers, parse_options, process
from nadc_core.selection.names import choose_fields
from nadc_core.tables import choose_dataset, column, is_located
from nadc_core.tables.whole import in_even_blocks, row_bytes, whole_table, with_all_quantities
from nadc_core.writers.text_arrays import TEXT_KINDS, as_text

PIECE_BYTES = 2 * BLOCK_BYTES
UNKNOWN = -1


class Stored(NamedTuple):
    """Where the values of a column lie in the file. A column with one `value` throughout is not written."""

    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    offset: int = 0
    value: Array | None = None


@dataclass(frozen=True)
class Piece:
    """Rows in order of time. `first_key` and `last_key` are the `time_keys` of its ends."""

    file: Path
    rows: int
    columns: Mapping[str, Stored]
    first_key: int
    last_key: int

    def read(self, name: str, start: int, stop: int) -> Array:
        dtype, row_shape, offset, value = self.columns[name]
        shape, row_size = (stop - start, *row_shape), prod(row_shape)
        if value is not None:
            return np.broadcast_to(value, shape)
        return np.fromfile(self.file, dtype, prod(shape), offset=offset + start * row_size * dtype.itemsize).reshape(
            shape
        )


@dataclass(frozen=True)
class Table:
    """One data set of one product. `model` has its columns without any row."""

    label: str
    model: Block
    constants: Block
    main_variable: str
    pieces: list[Piece]


@dataclass(frozen=True)
class Extract:
    """All that a merge needs of a product after it has been closed. `lacking` has the error for each unknown field."""

    tables: list[Table]
    type: str
    instrument: str
    selection: str
    options: str
    quantities: list[str]
    warnings: list[str]
    steps: list[str]
    auxiliary_files: list[str]
    damage: dict[str, int]
    lacking: dict[str, UsageError] = field(default_factory=dict)


def time_keys(times: Array) -> Array:
    """Return integers that sort as the times do, with a missing time last."""
    return np.where(np.isnat(times), np.iinfo(np.int64).max, times.astype("M8[us]").view(np.int64))


def extract(given: Mapping[str, Any], also_used: tuple[str, ...], task: tuple[Path, Path]) -> Extract:
    """Read the first path of a task, and keep its measurements in the second. Any thread or process may run this."""
    (path, scratch), options = task, parse_options(given)
    try:
        return _extract(path, options, also_used, scratch)
    except UsageError:
        fields = options["fields"] or ()
        lacking = _lacking_fields(path, options, also_used) if len(fields) > 1 else {}
        if len(lacking) in (0, len(fields)):
            raise
    # Another product may have those fields, and they are then missing in the rows of this one.
    others = parse_options({**given, "fields": [name for name in fields if name not in lacking]})
    result = _extract(path, others, also_used, scratch)
    warning = f"{result.tables[0].label}: has no {', '.join(lacking)}, so that is missing in its rows"
    return replace(result, lacking=lacking, warnings=[*result.warnings, warning])


def _lacking_fields(path: Path, options: Options, also_used: tuple[str, ...]) -> dict[str, UsageError]:
    without = parse_options({name: value for name, value in options.given.items() if name not in ("fields", "units")})
    lacking = {}
    with open_headers(path, without) as product:
        process(product, without, also_used)
        groups, quantities = product.groups, product.quantities
        for name in options["fields"]:
            product.groups, product.quantities = dict(groups), quantities
            try:
                choose_fields(product, [name])
            except UsageError as error:
                lacking[name] = error
    return lacking


def _extract(path: Path, options: Options, also_used: tuple[str, ...], scratch: Path) -> Extract:
    with open_headers(path, options) as product:
        unselected = dict(product.groups)
        process(product, options, also_used)
        tables = []
        for number, dataset in enumerate(_datasets(product, options)):
            group = product[dataset] if options["fields"] else with_all_quantities(product, dataset)
            table = _with_origin(whole_table(group), product, dataset, unselected.get(dataset))
            tables.append(_kept(table, product.source.label, scratch.with_suffix(f".{number}")))
        return Extract(
            tables,
            product.type,
            product.instrument,
            product.selection,
            product.attrs.get("nadc_options", ""),
            [quantity.name for quantity in product.quantities],
            [f"{product.source.label}: {warning}" for warning in product.warnings],
            product.steps,
            product.auxiliary_files,
            product.damage,
        )


def _datasets(product: Product, options: Options) -> list[str]:
    """Choose the data sets: all those of measurements that `--datasets` has left, or else one."""
    measured = [name for name, group in product.groups.items() if group.role == "measurement" and is_located(group)]
    chosen = measured if options["datasets"] and measured else [choose_dataset(product, None, options["fields"] or ())]
    names = [name.lower() for dataset in chosen for name in product[dataset]]
    for pattern in options["fields"] or ():
        if not any(fnmatchcase(name, pattern.lower()) for name in names):
            product.warn(f"{pattern} is left out, since it is not in the data set {', '.join(chosen)}")
    return chosen


def _with_origin(table: Group, product: Product, dataset: str, unselected: Group | None) -> Group:
    """Put the columns in front that say where each row comes from. An earlier merge has its own."""
    if product.is_converted and all(name in table for name in ("file", "orbit", "index", "dataset")):
        return table
    indices = [index_name(dim) for dim in pixel_dims(unselected)] if unselected else []
    lengths = pixel_shape(unselected) if unselected else ()
    orbit = np.int32(UNKNOWN if product.orbit is None else product.orbit)

    def load(rows: slice) -> Block:
        block, count = table.load(rows), rows.stop - rows.start

        def index() -> Array:
            if not (indices and all(name in block for name in indices)):
                return np.full(count, UNKNOWN, np.int32)
            places = np.zeros(count, np.int32)
            for name, length in zip(indices, lengths, strict=True):
                places = places * length + block[name].data.astype(np.int32)
            return places

        index_text = "place among the measurements of its data set, from 0"
        origin = {
            "file": column(np.broadcast_to(product.source.label, count), "file, as it was named"),
            "orbit": column(np.broadcast_to(orbit, count), **index_attrs("orbit number"), fill_value=UNKNOWN),
            "index": Variable(index, (MEASUREMENT,), index_attrs(index_text) | {"fill_value": UNKNOWN}),
            "dataset": column(np.broadcast_to(dataset, count), "group that holds the measurement"),
        }
        return origin | {name: v for name, v in block.items() if name not in origin or name == "orbit"}

    return replace(table, load=load)


def _kept(table: Group, label: str, scratch: Path) -> Table:
    model = {
        name: Variable(_plain(variable.data[:0]).copy(), variable.dims, dict(variable.attrs))
        for name, variable in table.variables.items()
        if name not in table.constants
    }
    constants = {name: Variable(_plain(v.data).copy(), v.dims, dict(v.attrs)) for name, v in table.constants.items()}
    pieces = [_written(block, scratch) for block in _blocks(table)]
    return Table(label, model, constants, table.attrs.get("main_variable", ""), pieces)


def _blocks(table: Group) -> Iterator[dict[str, Array]]:
    even = in_even_blocks(table, PIECE_BYTES // row_bytes(table))
    for rows in even.spans():
        parts = [table.load(span) for span in table.spans(rows.start, rows.stop)]
        yield {name: _joined([_plain(part[name].data) for part in parts]) for name in parts[0]}


def _joined(parts: list[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    if all(part.strides[0] == 0 and np.array_equal(part[0], parts[0][0]) for part in parts):
        return np.broadcast_to(parts[0][:1], (sum(map(len, parts)), *parts[0].shape[1:]))
    return np.concatenate(parts)


def _plain(values: Array) -> Array:
    return as_text(values) if values.dtype.kind in TEXT_KINDS else values


def _written(block: dict[str, Array], scratch: Path) -> Piece:
    keys = time_keys(block["time"])
    order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else None
    try:
        with scratch.open("ab") as file:
            columns = {name: _stored(values, order, file) for name, values in block.items()}
    except OSError as error:
        cause = f"{scratch.parent.parent}: intermediate results cannot be kept here: {error.strerror}"
        raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
    return Piece(scratch, len(keys), columns, int(keys.min()), int(keys.max()))


def _stored(values: Array, order: Array | None, file: IO[bytes]) -> Stored:
    if values.strides[0] == 0 and values.ndim == 1:
        return Stored(values.dtype, (), value=values[:1].copy())
    offset = file.tell()
    file.write(np.ascontiguousarray(values if order is None else values[order]).reshape(-1).view(np.uint8).data)
    return Stored(values.dtype, values.shape[1:], offset)
