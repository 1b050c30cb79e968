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


def distinct_words(text: Array) -> tuple[Array, Array]:
    """Return the distinct words of a list as a str array, and each element's place in that.

    Sorting text is slow, and a column of file names has long runs, so only the first word of each run is looked at.
    """
    if text.strides == (0,):
        return as_text(text[:1]), np.zeros(len(text), np.intp)
    is_first = np.concatenate([[True], text[1:] != text[:-1]])[: len(text)]
    firsts, indices = text[is_first].tolist(), dict[object, int]()
    index_of_run = np.array([indices.setdefault(word, len(indices)) for word in firsts], np.intp)
    return as_text(np.array(list(indices), text.dtype)), index_of_run[np.cumsum(is_first) - 1]
