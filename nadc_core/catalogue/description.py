"""Makes a product's own row in the catalogue."""

import hashlib
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.catalogue.contents import Contents
from nadc_core.catalogue.tables import microseconds
from nadc_core.plugin import Product, Source, format_time, parse_time

# Stored catalogues depend on these two.
FINGERPRINT_PIECES = 64
PIECE_BYTES = 256 << 10
LONGEST_HEADER_TEXT = 200


def fingerprint(source: Source) -> str:
    """Return a digest of the size and of pieces spread over the file. They cover all of a file up to 16 MB."""
    digest = hashlib.sha256(str(source.size).encode())
    size = min(PIECE_BYTES, source.size)
    count = min(FINGERPRINT_PIECES, source.size // PIECE_BYTES + 2)
    for piece in range(count):
        digest.update(source.read((source.size - size) * piece // (count - 1), size))
    return digest.hexdigest()


def identity(product: Product) -> dict[str, Any]:
    """Return the columns that tell one product from another. They need the headers only."""
    source = product.source
    path = str(source.origin.resolve())
    if _text(path + source.name) != path + source.name:
        raise ProductError(source.label, "the catalogue takes only paths in UTF-8", advice="Rename the file.")
    return {
        "name": source.name,
        "path": path,
        "fingerprint": fingerprint(source),
        "type": _text(product.type),
        "processor_version": _text(product.attrs.get("processor_version") or "").strip(),
    }


def description(product: Product, contents: Contents) -> dict[str, Any]:
    """Return the other columns. Call this after reading, since warnings and damage may turn up then."""
    texts = {key: product.attrs.get(key) for key in ("product_name", "processing_stage")}
    texts["quality"] = "damaged" if any(product.damage.values()) else product.attrs.get("product_quality")
    texts |= {"format_version": product.format_version, "instrument": product.instrument}
    times = {"start": product.start, "stop": product.stop, "processing_time": None}
    times |= {"first_time": contents.first_time, "last_time": contents.last_time}
    with suppress(KeyError, ValueError):
        times["processing_time"] = parse_time(product.attrs["processing_time"])
    ids = contents.states["state_id"].tolist()
    return {
        **{key: _text(value).strip() if value else None for key, value in texts.items()},
        **{key: microseconds(value) for key, value in times.items()},
        "converted": product.is_converted,
        "size": product.source.size,
        "orbit": None if product.orbit is None else int(product.orbit),
        "states": len(ids),
        "state_counts": {str(state_id): count for state_id, count in sorted(Counter(ids).items())},
        "pixels": len(contents.pixels["valid"]),
        "valid_pixels": int(contents.pixels["valid"].sum()),
        "damage": {name: int(count) for name, count in product.damage.items() if count},
        "warnings": product.warnings,
        "headers": {
            name: {key: value for key, v in group.constants.items() if (value := _single(v.data)) is not None}
            for name, group in product.groups.items()
            if group.role == "header"
        },
    }


def _text(value: Any) -> str:
    """Return text that both databases take."""
    return str(value).replace("\0", "").encode(errors="replace").decode()


def _single(data: Any) -> Any:
    """Return a header's value for JSON if it is one number, time or short text, and otherwise None."""
    if data.ndim or data.dtype.kind not in "biufUM":
        return None
    if data.dtype.kind == "M":
        return format_time(data[()]) or None
    if data.dtype.kind == "U":
        return _text(data).strip() if len(str(data)) <= LONGEST_HEADER_TEXT else None
    return data.item() if np.isfinite(data) else None
