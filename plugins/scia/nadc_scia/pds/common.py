"""What the writers of levels 1b and 1c share: the headers, and the tables that both copy."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nadc_core import ProductError, UsageError
from nadc_core.plugin import Array, Options, Product
from nadc_core.schema import pack
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import State
from nadc_specs.envisat import Content, build_headers
from nadc_specs.scia import l1


def level_1_file(product: Product, options: Options, writer: str) -> Level1File:
    """Return the product's file. Refuse other products, and the options that a PDS file cannot follow."""
    if not isinstance(file := product.native, Level1File):
        kind = "nadc's own output" if product.is_converted else product.type
        raise UsageError(f"{product.source.label}: --to {writer} needs a SCIAMACHY level 1 product, not {kind}")
    for name, flag in (("fields", "--fields"), ("units", "--units"), ("total_uncertainty", "--total-uncertainty")):
        if options[name]:
            raise UsageError(f"{flag} does not go with --to {writer}, whose records have fixed fields")
    return file


def tables(product: Product, names: Iterable[str], indices: list[int]) -> dict[str, Array]:
    """Return the stored records of the named data sets that the selection leaves, for the states at `indices`.

    STATES is always among them, since no measurement can be read without it.
    """
    file = product.native_as(Level1File)
    by_name = {}
    for name in (name for name in names if name in file.descriptors and (name in product.groups or name == "states")):
        offsets, sizes = file.places(name)
        if name in l1.PER_STATE:
            stored = file.stored(name)
            by_name[name] = stored[[index for index in indices if index < len(stored)]]
        elif len(sizes):
            by_name[name] = np.frombuffer(file.source.read(int(offsets[0]), int(sizes.sum())), f"V{sizes[0]}")
    for entry, index in zip(by_name.get("states", ()), indices, strict=False):
        if state := file.states.get(index):
            _recount(entry, state.records)
    return by_name


def _recount(entry: Any, records: int) -> None:
    """Scale the totals in a STATES record to its number of `records`, which is smaller in a salvaged state."""
    for name in ("num_rep_geo", "num_pmd", "num_pol_per_intg", "num_pol"):
        entry[name] = entry[name].astype(np.int64) * records // entry["num_dsr"]
    entry["num_dsr"] = records


def described(name: str, records: Array | None) -> Content:
    """Return the descriptor of a global or annotation data set, which is unused if `records` is None."""
    kind = "G" if name in l1.GLOBAL or name == "cal_options" else "A"
    if records is None:
        return Content(name, kind)
    return Content(name, kind, len(records), records.nbytes, records.itemsize)


def headers(product: Product, contents: list[Content], states: list[State], mph: Mapping[str, Any]) -> bytes:
    """Return the product's headers with new counts and descriptors. References to other files follow `contents`."""
    file = product.native_as(Level1File)
    references = [
        Content(str(name), "R", filename=str(filename))
        for name, kind, filename in zip(*(file.dsd[key] for key in ("ds_name", "ds_type", "filename")), strict=True)
        if kind == "R"
    ]
    counts = {key: sum(state.kind == kind for state in states) for kind, key in l1.STATE_COUNTS.items()}
    specific = b""
    try:
        for dataset in product.datasets:
            if dataset.name == "sph" and dataset.locate:
                values = {key: counts.get(key, value) for key, value in file.sph.items()}
                specific = pack(dataset.locate(0).schema, 1, values).tobytes()
        return build_headers(file.mph | dict(mph), specific, contents + references)
    except ValueError as error:  # a damaged number may have a digit in place of its sign, and then no room for one
        raise ProductError(product.source.label, f"its headers cannot be written again: {error}") from error
