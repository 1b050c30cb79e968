"""Gives the writers one type for the several that numpy has for text."""

import numpy as np

from nadc_core.model.variable import Array

TEXT_KINDS = "USTO"
"""The kinds of dtype that are text: str, bytes in UTF-8, StringDType, and the objects that pandas gives."""


def as_text(data: Array) -> Array:
    """Return an array of one of the `TEXT_KINDS` as a str array."""
    if data.dtype.kind == "S":
        return np.strings.decode(data, "utf-8", "backslashreplace")
    return data if data.dtype.kind == "U" else np.array(data.tolist(), str).reshape(data.shape)
