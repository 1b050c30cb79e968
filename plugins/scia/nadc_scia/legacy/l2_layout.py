"""Pairs the groups of a level 2 product with the original's tables and lines."""

from collections.abc import Iterator, Mapping
from functools import partial
from posixpath import dirname
from typing import TypeVar

import numpy as np

from nadc_core import UsageError
from nadc_core.legacy.layout import Columns, Item, Line, NamedType, Ragged, Records, TextFile
from nadc_core.plugin import Array, Block, Group, Options, Product
from nadc_scia.legacy import l2_lines, l2_tables
from nadc_scia.legacy.headers import SPH_TITLE, header_files, main_header
from nadc_scia.legacy.l2_headers import WINDOW_TYPES, specific_header
from nadc_specs.envisat import EnvisatFile
from nadc_specs.scia import l2
from nadc_specs.scia.l2_common import BLANK

Target = TypeVar("Target")


def hdf5(product: Product, options: Options) -> Iterator[Item]:
    """Yield the items of the HDF5 file."""
    is_offline = product.type == l2.OFFLINE
    types = l2_tables.BASIC_TYPES | (l2_tables.PROFILE_TYPES if is_offline else WINDOW_TYPES)
    yield from (NamedType(f"/{name}", members) for name, members in types.items())
    yield from main_header(product)
    if "sph" in product.groups:
        sph = specific_header(product)
        yield Records("/sph", sph.values, sph.members, SPH_TITLE)
    tables = l2_tables.OFFLINE if is_offline else l2_tables.NEAR_REAL_TIME
    for name, group, table in _data_sets(product, options, tables):
        path = table.path.format(name)
        # The table and its arrays then share one walk through the records. A longer data set is left in blocks.
        rows = Columns.of(group) if len(list(group.spans())) == 1 else group
        yield Records(path, rows, table.members, table.title.format(name))
        for array in table.arrays:
            yield Ragged(f"{dirname(path)}/{array.name}", rows, array, table.counts.get(array.name))


def meta(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -meta, which hold the headers."""
    sph = specific_header(product)
    return header_files(product, "2", sph.values, sph.lines)


def ascii(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -ascii. Data sets that share a file follow each other under their names."""
    yield from meta(product, options)
    dumps = l2_lines.OFFLINE if product.type == l2.OFFLINE else l2_lines.NEAR_REAL_TIME
    started_files = set()
    for name, group, dump in _data_sets(product, options, dumps):
        suffix = dump.suffix.format(name)
        if suffix in started_files:
            heading = Columns.single({"name": name}), [Line(0, "MDS name", "name")]
            yield TextFile(suffix, None, [heading, (group, dump.lines)])
        else:
            yield TextFile(suffix, dump.title.format(name), [(group, dump.lines)])
        started_files.add(suffix)


def _data_sets(
    product: Product, options: Options, targets: Mapping[str, Target]
) -> Iterator[tuple[str, Group, Target]]:
    """Yield the name, the stored values and the table or dump of each data set that has records."""
    if options["correct_viewing_angle"]:
        raise UsageError("--correct-viewing-angle does not apply to the original's layout: that has stored columns")
    for name, schema in l2.data_sets(product.type, int(product.format_version)).items():
        group = product.groups.get(name, Group())
        if not group.rows:
            continue
        if "quality_flag" in group and (group["quality_flag"] == BLANK).any():
            stored = product.native_as(EnvisatFile).group(name, schema)
            stored = stored.take(np.searchsorted(stored["record_index"], group["record_index"]))
            group = group.assign(partial(_unmasked, stored))
        yield name.upper(), group, targets[name if name in targets else name.partition("_")[0]]


def _unmasked(stored: Group, block: Block, rows: slice) -> Block:
    """Restore the stored values of blank records, which the original does not mask."""
    is_blank, originals = block["quality_flag"].data == BLANK, stored.read(rows.start, rows.stop)

    def restore(name: str, values: Array) -> Array:
        if values.dtype.kind != "f":  # the reader masks floats alone
            return values
        return np.where(is_blank.reshape(-1, *[1] * (values.ndim - 1)), originals[name].data, values)

    return {name: block[name].apply(partial(restore, name)) for name in originals}
