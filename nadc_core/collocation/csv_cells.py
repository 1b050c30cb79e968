"""Turns columns into the cells of a CSV file, all rows at once.

Cells are (row, place) bytes, in which BLANK stands for nothing: UTF-8 never has that byte.
"""

import re

import numpy as np

from nadc_core.model.times import MONTHS
from nadc_core.model.variable import Array
from nadc_core.tables.columns import is_constant

BLANK = 0xFF
DECIMALS = 6
DAY_US = 86_400_000_000
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*(?:[=+@-].*|true|false|#[A-Z/0]+[!?]?|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|{_MONTH}|(?<=\d)[et](?=[\d+-])|[ap]m)+)\s*",
    re.IGNORECASE | re.DOTALL,
)


def as_text(text: str) -> str:
    if _NOT_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def cells(values: Array) -> Array:
    """Numbers as Python prints them, times as ISO 8601, and nothing for what is missing."""
    if is_constant(values) and len(values) > 1:
        return cells(values[:1])
    kind = values.dtype.kind
    if kind == "M":
        return _times(values.astype("M8[us]"))
    if kind in "iub" and -(10**9) < int(values.min()) <= int(values.max()) < 10**9:
        return side_by_side([_sign(values < 0), _whole(np.abs(values.astype(np.int64)))])
    if values.dtype == np.float64 and _have_few_decimals(values):
        return _decimals(values)
    distinct, places = np.unique(values, return_inverse=True)
    if kind == "U":
        return _texts([as_text(word) for word in distinct.tolist()]).take(places, axis=0)
    # As a double, a shorter float would show digits that it does not have.
    texts = distinct.astype(str).tolist() if values.itemsize < 8 else list(map(repr, distinct.tolist()))
    if texts[-1] == "nan":
        texts[-1] = ""
    return _bytes(np.array(texts, "S")).take(places, axis=0)


def side_by_side(parts: list[Array | str]) -> Array:
    """Cells joined without a separator. Text, or cells of a single row, stand in every row."""
    arrays = [np.frombuffer(part.encode(), np.uint8)[None] if isinstance(part, str) else part for part in parts]
    rows = max(map(len, arrays))
    return np.concatenate([np.broadcast_to(array, (rows, array.shape[1])) for array in arrays], axis=1)


def _have_few_decimals(values: Array) -> bool:
    """Whether all have DECIMALS at most, as scaled integers are, and print without exponent."""
    size = np.abs(values)
    return bool(
        ((size < 1e9) & ((size >= 1e-4) | (size == 0))).all()
        and (np.rint(size * 10**DECIMALS) / 10**DECIMALS == size).all()
    )


def _decimals(values: Array) -> Array:
    whole, fraction = np.divmod(np.rint(np.abs(values) * 10**DECIMALS).astype(np.int64), 10**DECIMALS)
    digits = _digits(fraction, DECIMALS)
    is_last = np.ones(len(values), bool)
    for place in digits.T[:0:-1]:
        is_last &= place == ord("0")
        place[is_last] = BLANK
    return side_by_side([_sign(np.signbit(values)), _whole(whole), ".", digits])


def _times(times: Array) -> Array:
    missing = np.isnat(times)
    days, microseconds = np.divmod(np.where(missing, 0, times.view(np.int64)), DAY_US)
    distinct, places = np.unique(days, return_inverse=True)
    dates = _bytes(np.array(np.datetime_as_string(distinct.astype("M8[D]")).tolist(), "S")).take(places, axis=0)
    seconds = microseconds // 10**6
    hour, minute, second = (_digits(part, 2) for part in (seconds // 3600, seconds // 60 % 60, seconds % 60))
    found = side_by_side([dates, "T", hour, ":", minute, ":", second, ".", _digits(microseconds % 10**6, 6), "Z"])
    found[missing] = BLANK
    return found


def _sign(negative: Array) -> Array:
    return np.where(negative, np.uint8(ord("-")), np.uint8(BLANK))[:, None][:, : int(negative.any())]


def _whole(numbers: Array) -> Array:
    """Without leading zeros."""
    digits = _digits(numbers, len(str(numbers.max())))
    for power, place in enumerate(digits.T[-2::-1], 1):
        place[numbers < 10**power] = BLANK
    return digits


def _digits(numbers: Array, count: int) -> Array:
    """The last `count` digits of numbers from 0 to a billion."""
    digits, left = np.empty((count, len(numbers)), np.uint8), numbers.astype(np.uint32)
    for place in digits[::-1]:
        tens = left // 10
        place[:], left = left - tens * 10 + ord("0"), tens
    return digits.T


def _bytes(texts: Array) -> Array:
    found = texts.view(np.uint8).reshape(len(texts), -1)
    return np.where(found == 0, np.uint8(BLANK), found)


def _texts(words: list[str]) -> Array:
    encoded = [word.encode("utf-8", "backslashreplace") for word in words]
    width = max(map(len, encoded))
    padded = b"".join(word.ljust(width, bytes([BLANK])) for word in encoded)
    return np.frombuffer(padded, np.uint8).reshape(len(words), width)
