"""Writes a product as HDF5 that is valid netCDF-4.

The first block of each group shows the types of its variables, so those blocks are computed first and the file is laid
out from them. The workers for all other blocks start after that, and so know where their values go.
"""

import json
import logging
from bisect import bisect_right
from collections import deque
from contextlib import closing
from dataclasses import replace
from math import inf
from typing import Any

from nadc_core.plugin import Block, Group, Options, Output, Product, Variable, map_blocks
from nadc_core.writers.declaring import Declared, declare
from nadc_core.writers.group_writer import EncodedBlock, GroupWriter
from nadc_core.writers.netcdf import NetcdfFile, NetcdfGroup
from nadc_core.writers.provenance import header_attrs, provenance

# The index of a chunked variable costs space and time, which a small one, or one of thousands, is not worth.
# Each also holds a chunk in memory, so the least size grows with the product: with its input or else its blocks.
MIN_COMPRESSED_BYTES, MIN_COMPRESSED_SHARE, MIN_COMPRESSED_BYTES_PER_BLOCK = 8 << 10, 1 / 1000, 128
# Dozens of groups may end in one task. They are completed one by one, since the workers would wait for all at once.
BLOCKS_PER_COMPLETION = 8

logger = logging.getLogger(__name__)


def write(product: Product, output: Output, options: Options) -> None:
    """Write all groups of a product to one file.

    Parameters
    ----------
    product
        The product, with or without a source file.
    output
        Gives the file to create.
    options
        `compress` says whether to compress the variables that are large enough to gain.

    Raises
    ------
    OSError
        If the file cannot be written.
    ValueError
        If the blocks of a group differ in their types or shapes, or a dimension has two lengths.
    """
    with NetcdfFile(output.file()) as file:
        write_groups(product, file, options)
        file.group("").set_attrs(root_attrs(product))


def write_groups(product: Product, file: NetcdfFile, options: Options) -> None:
    """Write all groups of a product to an open file. A group without a name goes to its root."""
    compress_from_bytes = _least_compressed_bytes(product) if options["compress"] else inf
    if options["compress"]:
        logger.info("compressing the variables of %d bytes or more with ISA-L", compress_from_bytes)
    for name, group in product.groups.items():
        _write_without_rows(file.group(name), group, compress_from_bytes)
    _write_later_blocks(product, _write_first_blocks(product, file, compress_from_bytes))


def root_attrs(product: Product) -> dict[str, Any]:
    """Return the attributes of the file. Call this after the last block, as `provenance` asks."""
    return {"Conventions": "CF-1.10", **provenance(product), **_for_reading_back(product)}


def _for_reading_back(product: Product) -> dict[str, str]:
    """Return the root attributes that only nadc's own reader needs. A quantity that a function derives is left out."""
    quantities = [
        [q.name, q.group, q.variable, q.uncertainty if isinstance(q.uncertainty, str) else None, q.is_relative]
        for q in product.quantities
        if isinstance(q.variable, str) and q.variable in product.groups.get(q.group, ())
    ]
    attrs = {"nadc_keep_together": product.keep_together, "nadc_quantities": quantities and json.dumps(quantities)}
    return {name: text for name, text in attrs.items() if text}


def _least_compressed_bytes(product: Product) -> float:
    block_count = sum(len(group.starts) for group in product.groups.values())
    input_bytes = product.source.size or inf  # a product without a file is judged by its blocks alone
    least_bytes = min(MIN_COMPRESSED_SHARE * input_bytes, MIN_COMPRESSED_BYTES_PER_BLOCK * block_count)
    return max(least_bytes, MIN_COMPRESSED_BYTES)


def _write_without_rows(node: NetcdfGroup, group: Group, compress_from_bytes: float) -> None:
    """Write the attributes of a group, and all of a group that has no rows."""
    if group.role == "header":
        node.set_attrs(header_attrs(group))
    elif not group.rows:
        GroupWriter(node, group, declare(group, {}, compress_from_bytes)).create_rest()
    rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
    role = {} if group.role == "header" else {"nadc_role": group.role}
    node.set_attrs({**group.attrs, **role, **rows_along})


def _write_first_blocks(product: Product, file: NetcdfFile, compress_from_bytes: float) -> dict[str, GroupWriter]:
    """Return the writer of each group that has rows."""

    def describe(name: str, rows: slice, block: Block) -> tuple[list[Declared], Block]:
        values = {key: Variable(variable.data) for key, variable in block.items()}
        return declare(product.groups[name], block, compress_from_bytes), values

    writers = {}
    firsts = {name: _split_after_first_block(group)[0] for name, group in product.groups.items() if group.rows}
    with closing(map_blocks(product, describe, groups=firsts, quiet=True)) as results:
        for name, rows, (declared, block) in results:
            writer = writers[name] = GroupWriter(file.group(name), product.groups[name], declared)
            writer.store(rows, writer.encode(rows, block))
    return writers


def _write_later_blocks(product: Product, writers: dict[str, GroupWriter]) -> None:
    def encode(name: str, rows: slice, block: Block) -> EncodedBlock:
        return writers[name].encode(rows, block)

    rests = {name: _split_after_first_block(product.groups[name])[1] for name in writers}
    all_blocks = blocks_left = sum(
        len(list(group.spans(group.starts[0]))) for group in rests.values() if len(group.starts)
    )
    to_create, to_complete = deque(writers.values()), deque[GroupWriter]()
    with closing(map_blocks(product, encode, groups=rests)) as results:
        for name, rows, encoded in results:
            writers[name].store(rows, encoded)
            blocks_left -= 1
            # Creating the small variables takes long. It is spread over the blocks, or the workers would be idle.
            while len(to_create) / len(writers) > blocks_left / all_blocks:
                to_create.popleft().create_rest()
            if rows.stop == rests[name].rows:
                to_complete.append(writers[name])
            if to_complete and blocks_left % BLOCKS_PER_COMPLETION == 0:
                to_complete.popleft().create_rest()
    for writer in writers.values():
        writer.create_rest()


def _split_after_first_block(group: Group) -> tuple[Group, Group]:
    """Return a group with the first block that has rows, and one with the later blocks. Rows keep their numbers."""
    count = bisect_right(group.starts, 0)
    first_keys, later_keys = (None, None) if group.order is None else (group.order[:count], group.order[count:])
    first = replace(group, rows=next(group.spans()).stop, starts=group.starts[:count], order=first_keys)
    return first, replace(group, starts=group.starts[count:], order=later_keys)
