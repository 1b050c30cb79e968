"""Writes a product as HDF5 that is valid netCDF-4."""

from collections import deque
from contextlib import closing
from math import inf

from nadc_core.parallel.blocks import stream
from nadc_core.plugin import Options, Output, Product
from nadc_core.writers.gathering import Gathering
from nadc_core.writers.group_writer import GroupWriter
from nadc_core.writers.netcdf import NetcdfFile
from nadc_core.writers.provenance import header_attrs, provenance

# Groups are completed, and later written, one by one in between the blocks, so that the workers never wait for long.
BLOCKS_PER_GROUP = 8
# The index of a chunked variable costs space and time, which a small one, or one of thousands, is not worth.
# Each also holds a chunk in memory, so the least size grows with the product: with its input or else its blocks.
MIN_COMPRESSED_BYTES, MIN_COMPRESSED_SHARE, MIN_COMPRESSED_BYTES_PER_BLOCK = 8 << 10, 1 / 1000, 128


def write(product: Product, output: Output, options: Options) -> None:
    block_count = sum(len(group.starts) for group in product.groups.values())
    share = min(MIN_COMPRESSED_SHARE * product.source.size, MIN_COMPRESSED_BYTES_PER_BLOCK * block_count)
    compress_from_bytes = max(share, MIN_COMPRESSED_BYTES) if options["compress"] else inf
    writers: dict[str, GroupWriter] = {}
    incomplete: deque[GroupWriter] = deque()
    gathering = Gathering()
    with NetcdfFile(output.file()) as file:
        _create_groups(product, file, compress_from_bytes)
        with closing(stream(product)) as blocks:
            for count, (name, rows, block) in enumerate(blocks):
                if rows.start == 0:
                    writers[name] = GroupWriter(file.group(name), product.groups[name], block, compress_from_bytes)
                    incomplete.append(writers[name])
                writers[name].append(rows, block, gathering)
                if count % BLOCKS_PER_GROUP == 0:
                    if incomplete:
                        incomplete.popleft().complete()
                    else:
                        gathering.write_one()
        while gathering.write_one():
            pass
        together = {"nadc_keep_together": product.keep_together} if product.keep_together else {}
        file.group("").set_attrs({"Conventions": "CF-1.10", **provenance(product), **together})


def _create_groups(product: Product, file: NetcdfFile, compress_from_bytes: float) -> None:
    """With all that they hold but their rows."""
    for name, group in product.groups.items():
        node = file.group(name)
        if group.role == "header":
            node.set_attrs(header_attrs(group))
        elif not group.rows:
            GroupWriter(node, group, {}, compress_from_bytes).complete()
        rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
        role = {} if group.role == "header" else {"nadc_role": group.role}
        node.set_attrs({**group.attrs, **role, **rows_along})
