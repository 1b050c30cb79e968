"""What the GOME tests share."""

from pathlib import Path

import numpy as np

import nadc_core
from nadc_core.pipeline import open_headers, parse_options
from nadc_core.schema import dtype_of
from tests.support import patched

SOURCES = {"earth": "earthshine", "sun": "sun", "moon": "moon"}
SCIENCE = {band: f"band_{band}" for band in ("1a", "1b", "2a", "2b", "3", "4")}
BANDS = SCIENCE | {"blind": "blnd_pix", "stray1a": "strpix_1a", "stray1b": "strpix_1b", "stray2a": "strpix_2a"}


def case_file(reference, case):
    return reference(f"gome/{case}.lv{case[1]}.xz")


def expected(reference, case, kind):
    with np.load(reference(f"gome/{case}.{kind}.npz")) as arrays:
        return dict(arrays)


def with_field(path, dataset, record, keys, value, name="changed"):
    """A copy of a product in which one stored field has another value. `keys` leads to it, as in 'glr.sath'."""
    with open_headers(Path(path), parse_options({})) as product:
        offset, size, schema = next(d for d in product.datasets if d.name == dataset).locate(record)
        header = product.native.fcd if dataset == "fcd" else product.native.headers.get(dataset, {})
        counts = {key: int(variable.data) for key, variable in header.items() if key.startswith("n_")}
        field = stored = np.frombuffer(bytearray(product.source.read(offset, size)), dtype_of(schema, **counts))
    for key in keys.split("."):
        field = field[key]
    field[0] = value(field[0].copy()) if callable(value) else value
    return patched(path, offset, stored.tobytes(), name)


def at(place, value):
    """For `with_field`: change only a part of an array."""

    def change(array):
        array[place] = value
        return array

    return change


def read(path, group, *names, **options):
    with nadc_core.open(path, **options) as product:
        found = [product[group][name] for name in names]
    return found[0] if len(names) == 1 else found
