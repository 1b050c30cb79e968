"""Holds a reader to nadc's contract. Call `check_reader` from a test; it needs the extra `testing`."""

import gzip
import os
import shutil
from collections.abc import Iterator, Sequence
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import h5py
import numpy as np

from nadc_core import sphere
from nadc_core.errors import NadcError, ProductError, UsageError
from nadc_core.extension.processors import processors_for
from nadc_core.extras import install_advice
from nadc_core.model.pixels import tabulate
from nadc_core.model.standard import BOUNDS, STANDARD
from nadc_core.pipeline import PathLike, installed, open_headers
from nadc_core.pipeline.conversion import convert, open_product
from nadc_core.plugin import Block, Group, Options, Processor, Product, Source, Stage
from nadc_core.schema.decoding import RecordDecoder
from nadc_core.schema.layout import slots_of

__all__ = ["check_reader"]

# construct needs two seconds for a megabyte; of longer records only the size is checked.
MAX_PARSED_BYTES = 100_000
CUT_AT_SHARES = (0.001, 0.1, 0.5, 0.999)


def check_reader(path: PathLike, **options: Any) -> None:
    """Check that a product is read by the rules that the built-in readers keep. Call it from a test.

    The rules cover recognition by content, blocks that agree with each other, the standard names, units, quantities,
    cut-off files, and the round trip of stored records through their schemas. Also, a processor that changes nothing
    must change no output of any writer, at whatever stage it runs.

    Parameters
    ----------
    path
        A small, sound product.
    **options
        Options of `nadc.open`, such as those that turn your processors on.

    Raises
    ------
    AssertionError
        With a list of every breach.
    NadcError
        If the extra `testing` is not installed, or the product cannot be opened.

    Examples
    --------
    >>> check_reader("scia_ol2.N1", datasets="nad_uv0_o3")
    """
    __tracebackhide__ = True
    if not find_spec("cf_units"):
        raise NadcError(f"check_reader needs cf-units\n{install_advice('testing')}")
    path = Path(path)
    with TemporaryDirectory() as folder, open_product(path, **options) as product:
        breaches = [*_recognition(product, Path(folder)), *_round_trips(product), *_quantities(product)]
        for name, group in product.groups.items():
            breaches += [f"{name}: {text}" for check in (_blocks, _attributes, _standard) for text in check(group)]
        if not any(group.role == "measurement" and "time" in group for group in product.groups.values()):
            breaches.append("no group of measurements has `time`")
        breaches += _cut_files(product.source, Path(folder), options)
        breaches += _hidden_contracts(product, Path(folder, "written"), options)
    if breaches:
        raise AssertionError("\n  ".join([f"{path} is not read by the rules:", *dict.fromkeys(breaches)]))


def _recognition(product: Product, folder: Path) -> Iterator[str]:
    (renamed := folder / "renamed").write_bytes(gzip.compress(product.source.path.read_bytes(), 1))
    try:
        again = open_headers(renamed)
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
        records = RecordDecoder(schema, stored.__bytes__, np.zeros(1, np.int64))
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


def _quantities(product: Product) -> Iterator[str]:
    for quantity in product.quantities:
        group = product.groups.get(quantity.group, Group())
        try:
            if group.rows and quantity.names_in(group):
                quantity.add_to(group)
        except UsageError as error:
            yield str(error)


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
        # A grid has each of the two along its own axis.
        rings = sphere.to_vectors(*(tabulate(group, BOUNDS)[name] for name in BOUNDS))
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


def _hidden_contracts(product: Product, folder: Path, options: dict[str, Any]) -> Iterator[str]:
    """Run a processor that changes nothing at every stage and after every processor, and compare all output."""
    positions: dict[str, Any] = {f"at stage {stage.name}": {"order": stage} for stage in Stage}
    positions |= {f"after '{step.name}'": {"after": step.name} for step in processors_for(product)}
    copiers = [Processor(name, "", lambda product: True, _copy_groups, **where) for name, where in positions.items()]
    for writer in installed().writers:

        def written(processors: Sequence[Processor], writer: str = writer) -> dict[str, str]:
            with patch.dict(installed().processors, {processor.name: processor for processor in processors}):
                return _written(product.source.origin, folder, writer, options)

        usual, disturbed = written([]), written(copiers)
        yield from (f"writer '{writer}' raises {error}" for error in usual if usual[error] == "crashed")
        # A writer whose output differs from run to run, say by the time of day, cannot be judged.
        if disturbed != usual and written([]) == usual:
            position = next((copier.name for copier in copiers if written([copier]) != usual), "at every stage")
            difference = min(set(disturbed.items()) ^ set(usual.items()))[0]
            yield f"a processor that changes nothing, {position}, changes the output of '{writer}': {difference}"


def _copy_groups(product: Product, options: Options) -> None:
    """Rebuild each group from copies of its values, as a single block and without any hint."""

    def copy(block: Block) -> Block:
        return {name: variable.apply(np.array) for name, variable in block.items()}

    def rebuilt(group: Group) -> Group:
        def load(rows: slice) -> Block:
            return copy(group.read(rows.start, rows.stop))

        return Group(group.rows, load, (0,), group.dimension, group.role, copy(group.constants), dict(group.attrs))

    product.groups = {name: rebuilt(group) for name, group in product.groups.items()}


def _written(path: Path, folder: Path, writer: str, options: dict[str, Any]) -> dict[str, str]:
    """Convert a product, and return a digest of each part of the output, or else the error."""
    folder.mkdir()
    try:
        with patch.dict(os.environ, SOURCE_DATE_EPOCH="0"):
            convert(path, folder, to=writer, **options)
        return {name: digest for file in folder.rglob("*") if file.is_file() for name, digest in _digests(file)}
    except Exception as error:  # a writer may well refuse this type of product
        return {f"{type(error).__name__}: {error}": "refused" if isinstance(error, NadcError) else "crashed"}
    finally:
        shutil.rmtree(folder)


def _digests(path: Path) -> Iterator[tuple[str, str]]:
    """HDF5 may store the same values in other bytes, so its data sets are read."""
    if not h5py.is_hdf5(path):
        yield path.name, sha256(path.read_bytes()).hexdigest()
        return
    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        for name in names:
            node = file[name]
            attrs = [node.attrs[key] for key in node.attrs if key not in ("DIMENSION_LIST", "REFERENCE_LIST")]
            values = node[()] if isinstance(node, h5py.Dataset) else ()
            yield f"{path.name}: {name}", sha256(b"".join(map(_as_bytes, [values, *attrs]))).hexdigest()


def _as_bytes(values: Any) -> bytes:
    array = np.asarray(values)
    if not array.dtype.hasobject:
        return array.tobytes()
    return b"".join(_as_bytes(item) if isinstance(item, np.ndarray) else repr(item).encode() for item in array.flat)
