"""Names and attribute values, as nadc wants them whatever way a file spells them."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np


def safe_name(name: str) -> str:
    """Return a name that every output format takes."""
    return re.sub(r"\W", "_", name)


def find(names: Iterable[str], wanted: str) -> str | None:
    """Return a name as the file spells it: case, spaces and underscores vary. `|` separates alternatives."""
    known = list(names)
    for alternative in wanted.split("|"):
        if alternative in known:
            return alternative
        if match := next((name for name in known if _bare(name) == _bare(alternative)), None):
            return match
    return None


@cache
def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def text_of(item: object) -> str:
    """Decode stored text. It ends at the first NUL, behind which some writers leave whatever was in memory."""
    stored = item if isinstance(item, bytes) else str(item).encode("utf-8", "surrogateescape")
    stored = stored.partition(b"\0")[0]
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("latin-1")


def plain(value: Any) -> Any:
    """Return an attribute as text, a number, or an array of numbers."""
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return array.ravel()[0] if array.size == 1 else array.ravel()
    return "\n".join(map(text_of, array.ravel().tolist()))
