"""Decides which processing of an orbit is the best: a whole one, and of those the newest."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Row

_OF_PROCESSING = ("converted", "processor_version", "processing_time", "processing_stage")
COLUMNS = ("id", "type", "orbit", "start", "stop", "pixels", "size", "damage", *_OF_PROCESSING)


def superseded(products: Iterable[Row[Any]]) -> set[int]:
    """Return the ids of the products that a better one of the same type and orbit covers for the most part.

    Comparing the times too keeps the granules of one orbit, and equal orbit numbers of two satellites.
    """
    orbits = defaultdict(list)
    for product in products:
        if product.orbit is not None:
            orbits[product.type, "orbit", product.orbit].append(product)
        elif product.start is not None:
            orbits[product.type, "start", product.start].append(product)
    ids = set()
    for versions in orbits.values():
        versions.sort(key=_rank)
        ids |= {old.id for n, old in enumerate(versions) if any(_covers(new, old) for new in versions[n + 1 :])}
    return ids


def _rank(product: Row[Any]) -> tuple[Any, ...]:
    # A salvaged copy states the times of the whole product, however little of it is left.
    is_whole = "faults_salvaged" not in product.damage
    # A name such as L1B-Proc/ may stand before the version.
    version = [int(number) for number in re.findall(r"\d+", product.processor_version.rpartition("/")[2])]
    processed = -float("inf") if product.processing_time is None else product.processing_time
    length = (product.stop or 0) - (product.start or 0)
    processing = version, processed, product.processing_stage or ""
    return is_whole, processing, not product.converted, length, product.pixels, product.size, product.id


def _covers(new: Row[Any], old: Row[Any]) -> bool:
    # nadc's own output states the times of its source, however little of it was selected.
    if new.converted and not old.converted:
        return False
    if None in (new.start, new.stop, old.start, old.stop):
        return True
    return bool(2 * (min(new.stop, old.stop) - max(new.start, old.start)) >= old.stop - old.start)
