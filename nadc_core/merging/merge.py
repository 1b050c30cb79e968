"""Reads many products, and gives their measurements as one product that any writer takes."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate
from math import prod
from pathlib import Path

import numpy as np

from nadc_core.errors import NadcError, NothingSelected, UsageError
from nadc_core.extension.components import Writer
from nadc_core.extension.options import Options
from nadc_core.io.inputs import PathLike
from nadc_core.io.output import Output
from nadc_core.io.scratch import scratch_folder
from nadc_core.merging.columns import common_columns, fitted
from nadc_core.merging.extracts import Extract, Extractor, Extracts, extract, extract_measurements
from nadc_core.merging.pieces import ExtractedTable, time_keys
from nadc_core.merging.schedule import PieceRows, schedule
from nadc_core.model.group import BLOCK_BYTES, Group
from nadc_core.model.pixels import MEASUREMENT
from nadc_core.model.product import Product
from nadc_core.model.quantities import UNCERTAINTY, Quantity
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.pipeline.conversion import Conversion
from nadc_core.process import between_products
from nadc_core.tables import Products
from nadc_core.tables.whole import for_each_row
from nadc_core.workers import Workers

# This limits memory: a writer gives each row of a block its own copy of the file's name.
MOST_BLOCK_ROWS = 1 << 16

OnProgress = Callable[[int, int], None] | None


@dataclass(frozen=True)
class MergeContent:
    """What a merge takes from each product, and the names in its result. The main variable may be left to the data.

    Among several inputs, a product is not refused because one of the `options_for_some` does not apply to it.
    """

    product_type: str
    dataset: str
    extractor: Extractor
    main_variable: str = ""
    options_for_some: tuple[str, ...] = ()


MEASUREMENTS = MergeContent("MERGED", "measurements", extract_measurements)


def merge_to_file(
    inputs: Iterable[PathLike],
    target: Path,
    writer: Writer,
    options: Options,
    *,
    overwrite: bool,
    jobs: int | None,
    on_progress: OnProgress,
    content: MergeContent = MEASUREMENTS,
) -> Conversion:
    """Do the work of `nadc convert --merge`, or with another `content` that of `nadc spectra`."""
    products = Products(inputs)
    # An earlier result may lie in a folder of inputs.
    products.paths = [path for path in products.paths if path in products.named or path.resolve() != target.resolve()]
    with Output(target, overwrite=overwrite, protected=products.paths) as output:
        if writer.suffix:  # such a writer makes one file, whose name can be refused before the long read
            Output(target, overwrite=overwrite, protected=products.paths).file()
        with merged(products, options, jobs, writer.options, on_progress, content) as product:
            if writer.suffix:  # only now is it known what else was read
                Output(target, overwrite=overwrite, protected=list(map(Path, product.auxiliary_files))).file()
            writer.write(product, output, options)
    return Conversion(output.files, product.warnings)


@contextmanager
def merged(
    products: Products,
    options: Options,
    jobs: int | None,
    also_used: tuple[str, ...] = (),
    on_progress: OnProgress = None,
    content: MergeContent = MEASUREMENTS,
) -> Iterator[Product]:
    """Yield the product of all measurements. Its rows lie in temporary files until the `with` block ends."""
    with scratch_folder() as folder:
        # In order of their names, so that the result does not depend on the order in which they were given.
        tasks = [(path, Path(folder, str(number)).absolute()) for number, path in enumerate(sorted(products.paths))]
        results: dict[Path, Extracts] = {}
        also_used += content.options_for_some if len(tasks) > 1 else ()
        read = partial(extract, content.extractor, dict(options.given), also_used)
        with Workers(jobs) as workers, closing(workers.map(read, tasks)) as done:
            for count, ((path, _), result) in enumerate(done, 1):
                with products.passing_over(path):
                    if isinstance(result, NadcError):
                        raise result
                    results[path] = result
                if on_progress:
                    on_progress(count, len(tasks))
                between_products()
        items = [item for path in sorted(results) for item in results[path]]
        empty = [f"{str(item).splitlines()[0]}; passed over" for item in items if isinstance(item, NothingSelected)]
        extracts, passed_over = [item for item in items if isinstance(item, Extract)], sorted(products.warnings + empty)
        if not extracts:
            raise NothingSelected("\n".join(["none of the inputs has a measurement to give", *passed_over[:1]]))
        yield _product(content, extracts, passed_over, options["fields"] or ())


def _product(content: MergeContent, extracts: list[Extract], passed_over: list[str], fields: Sequence[str]) -> Product:
    def distinct(lists: Iterable[Iterable[str]]) -> list[str]:
        return list(dict.fromkeys(line for lines in lists for line in lines if line))

    tables = [table for item in extracts for table in item.tables]
    clashes: list[str] = []
    columns, constants = common_columns(tables, clashes.append)
    if clashes and fields:
        raise UsageError(f"{clashes[0]}\nA quantity, such as o3_column, is the same in every product.")
    for name in fields:
        if all(name in item.lacking for item in extracts):
            raise extracts[0].lacking[name]
    quantities = [name for name in distinct(item.quantities for item in extracts) if name in columns]
    mains = {table.main_variable for table in tables}
    everywhere = [name for name in quantities if all(name in table.model for table in tables)]
    candidates = [content.main_variable, *fields, *(mains if len(mains) == 1 else ()), *everywhere]
    main = next((name for name in candidates if name in columns), None)
    group = _group(tables, columns, constants, {"main_variable": main} if main else {})

    whole = min(extracts, key=lambda item: len(item.lacking))  # the others were read with fewer fields
    left_out = [f"{clash}; it is left out" for clash in clashes]
    pieces = [piece for table in tables for piece in table.pieces]
    keys = [key for piece in pieces for key in (piece.first_key, piece.last_key) if key < np.iinfo(np.int64).max]
    return Product.from_groups(
        f"{len(extracts)} product{'s' * (len(extracts) > 1)}",
        content.product_type,
        {content.dataset: group},
        instrument=", ".join(distinct([item.instrument] for item in extracts)),
        start=np.datetime64(min(keys), "us") if keys else None,
        stop=np.datetime64(max(keys), "us") if keys else None,
        attrs={
            "source_product_types": ", ".join(distinct([item.type] for item in extracts)),
            "nadc_options": whole.options,
        },
        warnings=distinct([*(item.warnings for item in extracts), passed_over, left_out]),
        damage=dict(sum((Counter(item.damage) for item in extracts), Counter())),
        steps=distinct(item.steps for item in extracts),
        auxiliary_files=distinct(item.auxiliary_files for item in extracts),
        selection=whole.selection,
        quantities=[Quantity(name, content.dataset, name, name + UNCERTAINTY) for name in quantities],
    )


def _group(tables: list[ExtractedTable], columns: Block, constants: Block, attrs: dict[str, str]) -> Group:
    owners, pieces = zip(*((table, piece) for table in tables for piece in table.pieces), strict=True)
    row_bytes = sum(v.data.itemsize * prod(v.data.shape[1:]) for v in columns.values() if v.data.dtype.kind != "U")
    blocks = list(schedule(pieces, min(max(BLOCK_BYTES // row_bytes, 1), MOST_BLOCK_ROWS)))
    *starts, rows = accumulate((sum(part.stop - part.start for part in parts) for parts in blocks), initial=0)

    def part_values(name: str, part: PieceRows) -> Array:
        table, count, own = owners[part.piece], part.stop - part.start, None
        if name in pieces[part.piece].columns:
            own = Variable(pieces[part.piece].read(name, part.start, part.stop), attrs=table.model[name].attrs)
        elif name in table.constants:
            own = for_each_row(table.constants[name], count)
        values = fitted(own, columns[name], count)
        if values.dtype.kind != "U":
            return values
        # As objects, the rows of a file share its name.
        return np.broadcast_to(values[: 1 if _is_constant(values) else None].astype(object), values.shape)

    def load(span: slice) -> Block:
        number = bisect_right(starts, span.start) - 1
        parts, within = blocks[number], slice(span.start - starts[number], span.stop - starts[number])

        @cache
        def order() -> Array:
            times = np.concatenate([part_values("time", part) for part in parts])
            return np.argsort(time_keys(times), kind="stable")[within]

        def values(name: str) -> Array:
            if len(parts) == 1:
                piece, start, _ = parts[0]
                return part_values(name, PieceRows(piece, start + within.start, start + within.stop))
            arrays = [part_values(name, part) for part in parts]
            if all(_is_constant(array) and array[0] == arrays[0][0] for array in arrays):
                return np.broadcast_to(arrays[0][:1], span.stop - span.start)
            return np.concatenate(arrays).take(order(), 0)

        return {name: Variable(partial(values, name), model.dims, model.attrs) for name, model in columns.items()}

    return Group(rows, load, starts, MEASUREMENT, constants=constants, attrs=attrs)


def _is_constant(values: Array) -> bool:
    return values.strides == (0,)
