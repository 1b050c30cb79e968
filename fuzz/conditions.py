"""Tries any text as a condition of `--where`, on a small table with every kind of value."""

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Condition, Group, Variable, flag_masks, flag_values

_NAMES = "cloud flags side time station ozone profile forward glint"
_VALUES = "0 7 -1 0.3 1e40 0xFFFFFFFFFFFFFFFF 99999999999999999999 2009-07-14T09:41 'back' \"\" [1] [0,0] [DU] []"
WORDS = ["`odd name`", *f"{_NAMES} {_VALUES} and or not ( ) & < <= > >= == !=".split()]


def table() -> Group:
    """Four measurements. Most variables lack one value."""

    def column(values: object, dtype: str, **attrs: object) -> Variable:
        return Variable(np.array(values, dtype), ("record",), attrs)

    block = {
        "cloud": column([0.1, 0.3, np.nan, 0.9], "f4", units="1"),
        "flags": column([0, 3, 8, 255], "u1", fill_value=255, **flag_masks({0: "dead", 1: "hot", 3: "glint"})),
        "side": column([0, 1, -1, 0], "i1", **flag_values({-1: "unknown", 0: "forward", 1: "back"})),
        "time": column(["2009-07-14T09:40", "2009-07-14T09:41", "NaT", "2009-07-14T09:43"], "M8[us]"),
        "station": column(["De Bilt", "Uccle", "", "Payerne"], "U"),
        "ozone": column([7e18, 8.06e18, np.nan, 8.07e18], "f8", units="molecules/cm2"),
        "profile": Variable(np.arange(8.0).reshape(4, 2), ("record", "level")),
        "odd name": column([1, 2, 3, 0], "i8"),
    }
    return Group.from_block(block)


def try_condition(text: str) -> None:
    """Raise only on a find: another error than the documented ones, or a row that passes a test and its opposite."""
    try:
        condition = Condition(text)
    except ValueError as error:
        if "^" not in str(error) and not str(error).startswith("the condition "):
            raise
        return
    try:
        mask = condition.mask(table())
    except UsageError as error:
        if "^" not in str(error):
            raise
        return
    assert (mask.dtype, mask.shape) == (np.dtype(bool), (4,))
    try:
        opposite = Condition(f"not ({text})")
    except ValueError as error:
        if "nested" not in str(error) and "characters" not in str(error):
            raise
        return
    assert not (mask & opposite.mask(table())).any()


def run(data: bytes) -> None:
    """A byte below 128 is a character, and any other a whole word of the language."""
    try_condition("".join(chr(byte) if byte < 128 else f" {WORDS[byte % len(WORDS)]} " for byte in data))
