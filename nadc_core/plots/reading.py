"""Reads what a picture needs from a group, on threads and a block at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from nadc_core.parallel.blocks import thread_count
from nadc_core.plots.subject import Subject
from nadc_core.plugin import Array, Block, Product


def columns(product: Product, subject: Subject, read: Callable[[Block, int], list[Array]]) -> list[Array]:
    """The arrays that `read(block, rows)` gives for each block, joined."""
    group = subject.group
    spans = list(group.spans())
    pool = ThreadPoolExecutor(thread_count())
    parts = []
    try:
        for part in pool.map(lambda rows: read(group.load(rows) | group.constants, rows.stop - rows.start), spans):
            parts.append(part)
            if product.on_progress:
                product.on_progress(len(parts), len(spans))
    finally:
        pool.shutdown(cancel_futures=True)
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
