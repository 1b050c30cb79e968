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


def text_runs(text: Array) -> tuple[Array, Array]:
    """Return the word of each run of equal words in a list, and each word's run. A file's name is one long run."""
    if text.strides == (0,):
        return text[:1], np.zeros(len(text), np.intp)
    is_first = np.concatenate([[True], text[1:] != text[:-1]])[: len(text)]
    return text[is_first], np.cumsum(is_first) - 1
