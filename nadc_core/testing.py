"""Holds a reader to nadc's contract. Call `check_reader` from a test; it needs the extra `testing`."""

import gzip
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nadc_core import sphere
from nadc_core.errors import NadcError, ProductError
from nadc_core.extension.registry import installed
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.standard import BOUNDS, STANDARD
from nadc_core.pipeline import PathLike, open_headers, parse_options
from nadc_core.pipeline.conversion import convert, open_product
from nadc_core.schema.decoding import Records
from nadc_core.schema.layout import slots_of

__all__ = ["check_reader"]

# construct needs two seconds for a megabyte; of longer records only the size is checked.
MAX_PARSED_BYTES = 100_000
CUT_AT_SHARES = (0.001, 0.1, 0.5, 0.999)


def check_reader(path: PathLike, **options: Any) -> None:
    """Raise AssertionError, listing every breach, unless a small, sound product is read by the rules.

    The rules cover recognition by content, blocks that agree with each other, the standard names,
    units, cut-off files, and the round trip of stored records through their schemas.
    The keywords are options of `nadc_core.open`.
    """
    __tracebackhide__ = True
    path = Path(path)
    with TemporaryDirectory() as folder, open_product(path, **options) as product:
        breaches = [*_recognition(product, Path(folder)), *_round_trips(product)]
        for name, group in product.groups.items():
            breaches += [f"{name}: {text}" for check in (_blocks, _attributes, _standard) for text in check(group)]
        if not any(group.role == "measurement" and "time" in group for group in product.groups.values()):
            breaches.append("no group of measurements has `time`")
        breaches += _cut_files(product.source, Path(folder), options)
    if breaches:
        raise AssertionError("\n  ".join([f"{path} is not read by the rules:", *dict.fromkeys(breaches)]))


def _recognition(product: Product, folder: Path) -> Iterator[str]:
    (renamed := folder / "renamed").write_bytes(gzip.compress(product.source.path.read_bytes(), 1))
    try:
        again = open_headers(renamed, parse_options({}))
    except NadcError as error:
        yield f"recognition fails when the file is packed and renamed: {error}"
        return
    reader = installed().readers[again.reader]
    with again:
        if again.type != product.type:
            yield f"recognition depends on the name: {product.type} became {again.type}"
    for content in (b"", bytes(5000), b"<html>Please log in</html>", np.random.default_rng(0).bytes(5000)):
        (other := folder / "other").write_bytes(content)
        with (source := Source(other)).resources:
            if reader.recognises(source):
                yield f"reader '{reader.name}' claims a file that is no product"


def _round_trips(product: Product) -> Iterator[str]:
    for dataset in product.datasets:
        if not dataset.locate or not dataset.records:
            continue
        offset, size, schema = dataset.locate(dataset.records - 1)
        if schema is None:
            continue
        stored = product.source.read(offset, size)
        records = Records(schema, stored.__bytes__, np.zeros(1, np.int64))
        if records.ends()[0] != size:
            yield f"{dataset.name}: the last record has {size} bytes, but its schema covers {records.ends()[0]}"
        elif size <= MAX_PARSED_BYTES:
            parsed = schema.parse(stored)
            rebuilt = schema.build(parsed)
            again = schema.parse(rebuilt)
            # Spare bytes may come back changed, and NaN equals nothing: so compare the fields as text.
            changed = [s.key for s in slots_of(schema) if s.leaves and repr(parsed[s.key]) != repr(again[s.key])]
            if changed or len(rebuilt) != size:
                yield f"{dataset.name}: parsing and building changes {', '.join(changed) or 'the size'}"


def _blocks(group: Group) -> Iterator[str]:
    first = group.read(0, 1)
    sizes = {group.dimension: group.rows}
    for name, variable in group.variables.items():
        if len(variable.dims) != variable.data.ndim or (name in first) != (variable.dims[:1] == (group.dimension,)):
            yield f"`{name}` has the dimensions {variable.dims} and the shape {variable.data.shape}"
            return
        for dim, size in list(zip(variable.dims, variable.data.shape, strict=True))[name in first :]:
            if sizes.setdefault(dim, size) != size and group.role != "header":
                yield f"dimension `{dim}` has the lengths {sizes[dim]} and {size}"
    for rows in group.spans():
        block, last = group.load(rows), group.load(slice(rows.stop - 1, rows.stop))
        if block.keys() != first.keys():
            yield f"the blocks differ in {', '.join(sorted(block.keys() ^ first.keys()))}"
            return
        for name, variable in block.items():
            data, model = variable.data, first[name].data
            if (data.dtype, data.shape) != (model.dtype, (rows.stop - rows.start, *model.shape[1:])):
                yield f"`{name}` changes its type or shape from block to block"
            elif not np.array_equal(data[-1:], last[name].data, equal_nan=data.dtype.kind in "fM"):
                yield f"`{name}` depends on which rows are read together"


def _attributes(group: Group) -> Iterator[str]:
    import cf_units

    for name, variable in group.variables.items() if group.role != "header" else ():
        if not variable.attrs.get("long_name"):
            yield f"`{name}` has no long_name"
        try:
            if cf_units.Unit(variable.attrs.get("units", "1")).is_unknown():
                raise ValueError
        except ValueError:
            yield f"`{name}` has the units '{variable.attrs['units']}', which UDUNITS does not know"
    if (main := group.attrs.get("main_variable")) and main not in group:
        yield f"main_variable `{main}` does not exist"


def _standard(group: Group) -> Iterator[str]:
    if group.role == "header":
        return
    for name in STANDARD.keys() & set(group):
        if group.variables[name].attrs.get("units") != STANDARD[name].get("units"):
            yield f"`{name}` must have the units {STANDARD[name].get('units')}"
    if "time" in group and group["time"].dtype != np.dtype("datetime64[us]"):
        yield "`time` must be datetime64[us]"
    for one, other in (("latitude", "longitude"), BOUNDS):
        if (one in group) != (other in group):
            yield f"`{one}` and `{other}` must come together"
        for name, limit in ((one, 90), (other, 180)):
            if name in group and (np.abs(group[name]) > limit).any():
                yield f"`{name}` leaves -{limit}..{limit}"
    if all(name in group for name in BOUNDS):
        rings = sphere.to_vectors(*(group[name] for name in BOUNDS))
        if rings.shape[-2] != 4 or sphere.is_clockwise(rings).any():
            yield "bounds must be four corners, anticlockwise"


def _cut_files(source: Source, folder: Path, options: dict[str, Any]) -> Iterator[str]:
    for share in CUT_AT_SHARES:
        (cut := folder / "cut").write_bytes(source.read(0, int(source.size * share)))
        try:
            convert(cut, folder / "cut.h5", overwrite=True, **options)
        except ProductError:
            continue
        except Exception as error:
            yield f"a file cut to {share:.1%} raises {error!r}, not a ProductError"
        else:
            yield f"a file cut to {share:.1%} is not refused"
