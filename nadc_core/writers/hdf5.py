"""Writes a product as HDF5 that is valid netCDF-4."""

from collections import deque
from contextlib import closing
from math import inf

from nadc_core.engine.stream import Handler, stream_through
from nadc_core.plugin import Options, Output, Product
from nadc_core.writers.group_writer import GroupWriter
from nadc_core.writers.netcdf import NetcdfFile
from nadc_core.writers.provenance import header_attrs, provenance

# Groups are completed one by one in between the blocks, so that the workers never wait for long.
BLOCKS_PER_COMPLETION = 16
# The index of a chunked variable costs space and time, which a small one, or one of thousands, is not worth.
MIN_COMPRESSED_BYTES, MIN_COMPRESSED_SHARE, ALWAYS_COMPRESSED_BYTES = 8 << 10, 1 / 2000, 256 << 10


def write(product: Product, output: Output, options: Options) -> None:
    share = min(MIN_COMPRESSED_SHARE * product.source.size, ALWAYS_COMPRESSED_BYTES)
    compress_from_bytes = max(share, MIN_COMPRESSED_BYTES) if options["compress"] else inf
    handlers: dict[str, Handler] = {}
    with NetcdfFile(output.file()) as file, closing(stream_through(product, handlers)) as blocks:
        nodes = {name: file.group(name) for name in product.groups}
        writers: dict[str, GroupWriter] = {}
        incomplete: deque[GroupWriter] = deque()
        for count, (name, rows, block) in enumerate(blocks):
            if rows.start == 0:
                writers[name] = GroupWriter(nodes[name], product.groups[name], block, compress_from_bytes)
                incomplete.append(writers[name])
                handlers[name] = writers[name].handler
            writers[name].append(rows, block)
            if incomplete and not count % BLOCKS_PER_COMPLETION:
                incomplete.popleft().complete()
        for writer in incomplete:
            writer.complete()
        for name, group in product.groups.items():
            if group.role == "header":
                nodes[name].set_attrs(header_attrs(group))
            elif not group.rows:
                GroupWriter(nodes[name], group, {}, compress_from_bytes).complete()
            rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
            role = {} if group.role == "header" else {"nadc_role": group.role}
            nodes[name].set_attrs({**group.attrs, **role, **rows_along})
        together = {"nadc_keep_together": product.keep_together} if product.keep_together else {}
        file.group("").set_attrs({"Conventions": "CF-1.10", **provenance(product), **together})
