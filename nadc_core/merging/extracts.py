"""Takes from each product what a merge needs: the table of its data set, and its history."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.errors import NothingSelected, UsageError
from nadc_core.extension.options import Options
from nadc_core.io.archives import SeveralProducts, each_source
from nadc_core.io.source import Source
from nadc_core.merging.pieces import ExtractedTable, keep
from nadc_core.model.group import Group
from nadc_core.model.pixels import MEASUREMENT, index_attrs, index_name, pixel_dims, pixel_shape
from nadc_core.model.product import Product
from nadc_core.model.quantities import UNCERTAINTY
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.pipeline import open_headers, parse_options, process
from nadc_core.pipeline.opening import is_product, read_headers
from nadc_core.selection.names import choose_fields
from nadc_core.tables import choose_dataset, column, is_located
from nadc_core.tables.whole import whole_table, with_all_quantities

UNKNOWN = -1

Task = tuple[Path, Path]
"""An input, and the temporary file for its rows."""
Opener = Callable[[Options], Product]


@dataclass(frozen=True)
class Extract:
    """All that a merge needs of a product after it has been closed. `lacking` has the error for each unknown field."""

    tables: list[ExtractedTable]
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

    @classmethod
    def of(cls, product: Product, tables: list[ExtractedTable]) -> "Extract":
        """Join the tables that were taken from a product with its history."""
        return cls(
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


Extractor = Callable[[Opener, Options, tuple[str, ...], Path], Extract]
"""Takes the rows of one product. It also gets the names of the options that the writer uses, and the temporary file."""
Extracts = list[Extract | NothingSelected]
"""What each product of one input gave."""


def extract(extractor: Extractor, given: Mapping[str, Any], also_used: tuple[str, ...], task: Task) -> Extracts:
    """Read the product or the products in a file. Any thread or process may run this."""
    (path, scratch), options = task, parse_options(given)
    with suppress(SeveralProducts):
        return [extractor(partial(open_headers, path), options, also_used, scratch)]
    results: Extracts = []
    for source in each_source(path, is_product, options["member"]):
        try:
            results.append(extractor(partial(open_again, source), options, also_used, scratch))
        except NothingSelected as error:
            results.append(error)
    return results


def open_again(source: Source, options: Options) -> Product:
    """Open a file that is open already, and is not unpacked anew."""
    return read_headers(Source(source.path, origin=source.origin, name=source.name, label=source.label), options)


def extract_measurements(opener: Opener, options: Options, also_used: tuple[str, ...], scratch: Path) -> Extract:
    """Take the data sets that the options choose, with those of the fields that the product has."""
    try:
        return _extract(opener, options, also_used, scratch)
    except UsageError as error:
        fields = options["fields"] or ()
        if fields and _is_station_of_other_gases(opener, options):
            raise NothingSelected(str(error)) from error
        lacking = _lacking_fields(opener, options, also_used) if len(fields) > 1 else {}
        if len(lacking) in (0, len(fields)):
            raise
    # Another product may have those fields, and they are then missing in the rows of this one.
    others = parse_options({**options.given, "fields": [name for name in fields if name not in lacking]})
    result = _extract(opener, others, also_used, scratch)
    warning = f"{result.tables[0].label}: has no {', '.join(lacking)}, so that is missing in its rows"
    return replace(result, lacking=lacking, warnings=[*result.warnings, warning])


def _is_station_of_other_gases(opener: Opener, options: Options) -> bool:
    """A network's folder has a file for each gas, so one that lacks all the columns asked for is no mistake."""
    wanted = {name.lower().removesuffix(UNCERTAINTY) for name in options["fields"]}
    with opener(options) as product:
        known = {*product.available_quantities(), *(name for group in product.groups.values() for name in group)}
    return "station" in known and all(name.endswith("_column") for name in wanted) and wanted.isdisjoint(known)


def _lacking_fields(opener: Opener, options: Options, also_used: tuple[str, ...]) -> dict[str, UsageError]:
    without = parse_options({name: value for name, value in options.given.items() if name not in ("fields", "units")})
    lacking = {}
    with opener(without) as product:
        process(product, without, also_used)
        groups, quantities = product.groups, product.quantities
        for name in options["fields"]:
            product.groups, product.quantities = dict(groups), quantities
            try:
                choose_fields(product, [name])
            except UsageError as error:
                lacking[name] = error
    return lacking


def _extract(opener: Opener, options: Options, also_used: tuple[str, ...], scratch: Path) -> Extract:
    with opener(options) as product:
        unselected = dict(product.groups)
        process(product, options, also_used)
        tables = []
        for dataset in _datasets(product, options):
            group = product[dataset] if options["fields"] else with_all_quantities(product, dataset)
            table = with_origin(whole_table(group), product, dataset, unselected.get(dataset))
            tables.append(keep(table, product.source.label, scratch))
        return Extract.of(product, tables)


def _datasets(product: Product, options: Options) -> list[str]:
    """Choose the data sets: all those of measurements that `--datasets` has left, or else one."""
    measured = [name for name, group in product.groups.items() if group.role == "measurement" and is_located(group)]
    chosen = measured if options["datasets"] and measured else [choose_dataset(product, None, options["fields"] or ())]
    names = [name.lower() for dataset in chosen for name in product[dataset]]
    for pattern in options["fields"] or ():
        if not any(fnmatchcase(name, pattern.lower()) for name in names):
            product.warn(f"{pattern} is left out, since it is not in the data set {', '.join(chosen)}")
    return chosen


def with_origin(table: Group, product: Product, dataset: str, unselected: Group | None) -> Group:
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
            flat_index = np.zeros(count, np.int32)
            for name, length in zip(indices, lengths, strict=True):
                flat_index = flat_index * length + block[name].data.astype(np.int32)
            return flat_index

        index_text = "place among the measurements of its data set, from 0"
        origin = {
            "file": column(np.broadcast_to(product.source.label, count), "file, as it was named"),
            "orbit": column(np.broadcast_to(orbit, count), **index_attrs("orbit number"), fill_value=UNKNOWN),
            "index": Variable(index, (MEASUREMENT,), index_attrs(index_text) | {"fill_value": UNKNOWN}),
            "dataset": column(np.broadcast_to(dataset, count), "group that holds the measurement"),
        }
        return origin | {name: v for name, v in block.items() if name not in origin or name == "orbit"}

    return replace(table, load=load)
