"""The language of `--where`, on values that are worked out by hand."""

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fuzz.conditions import WORDS, table, try_condition
from nadc import UsageError
from nadc.plugin import Condition


def passing(text):
    return np.flatnonzero(Condition(text).mask(table())).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("cloud < 0.3", [0]),
        ("cloud <= 0.3", [0, 1]),  # 0.3 in single precision is above 0.3 in double
        ("0.3 == CLOUD", [1]),
        ("cloud != 0.3", [0, 3]),
        ("not cloud < 0.3", [1, 3]),
        ("NOT not cloud < 1e300", [0, 1, 3]),
        ("0 < cloud < .9", [0, 1]),
        ("cloud > 0.5 or flags == 8", [2, 3]),
        ("not (cloud > 0.5 and flags == 0)", [0, 1, 2]),
        ("cloud < 0.2 or cloud > 0.5 and side == back", [0]),
        ("flags & 7 == 0", [0, 2]),
        ("0 == 0b111 & flags", [0, 2]),
        ("(flags & 0x07) != 0", [1]),
        ("flags & 8", [2]),
        ("not flags", [0]),
        ("flags != 1000 and flags > -1", [0, 1, 2]),
        ("flags == glint", [2]),
        ("flags != hot", [0, 2]),
        ("flags & dead == 0", [0, 2]),
        ("side == forward", [0, 3]),
        ("'back' != side", [0, 2, 3]),
        ("side & 128", [2]),
        ("time >= 2009-07-14T09:41 and time < '14-JUL-2009 09:43'", [1]),
        ("time != 2009-07-14 11:40+02:00", [1, 3]),
        ("time > 2009-07-14", [0, 1, 3]),
        ("station == 'De Bilt'", [0]),
        ('station != "De Bilt"', [1, 3]),
        ("ozone > 300 [DU]", [3]),
        ("profile[1] > 2", [1, 2, 3]),
        ("not profile[2] > 2", []),
        ("`odd name` > cloud", [0, 1]),
    ],
)
def test_conditions(text, rows):
    assert passing(text) == rows


@pytest.mark.parametrize(
    ("text", "message", "marked"),
    [
        ("cloud = 1", "write == to compare", "= 1"),
        ("cloud < 1 && side == 0", "write `and`", "&& side == 0"),
        ("(cloud < 1) & (side == 0)", "write `and`", "& (side == 0)"),
        ("cloud < 0.3 & side == 0", "write `and`", "0.3 & side == 0"),
        ("cloud <", "expected a name or a value at the end", ""),
        ("(cloud < 1", "not closed", "(cloud < 1"),
        ("cloud < 1)", "closes nothing", ")"),
        ("cloud < 0,3", "write `and` or `or`", ",3"),
        ("cloud -1 > 0", "no arithmetic", "-1 > 0"),
        ("cloud < 1e999", "too large", "1e999"),
        ("__import__('os')", "no functions", "__import__('os')"),
        ("'cloud' < 1", "compares no variable", "< 1"),
        ("cloud < 1 or 2", "a value alone", "2"),
        ("side == 0 and clouds < 1", "no variable 'clouds'. Did you mean cloud?", "clouds < 1"),
        ("side == forwards", "no meaning of side 'forwards'. Did you mean forward?", "forwards"),
        ("side < back", "takes == or !=", "< back"),
        ("cloud & 1", "bits of integers", "& 1"),
        ("cloud", "compare this with a value", "cloud"),
        ("time > 2009", "left side is a time, but the right side is a number", "> 2009"),
        ("time > 'noon'", "no date and time", "'noon'"),
        ("profile > 1", "choose one element, as in profile[0]", "profile > 1"),
        ("cloud[0] > 1", "no array", "cloud[0] > 1"),
        ("ozone > 3 [hPa]", "cannot be converted", "3 [hPa]"),
        ("ozone > cloud", "left side is in molecules/cm2", "> cloud"),
    ],
)
def test_a_fault_is_pointed_at(text, message, marked):
    with pytest.raises((ValueError, UsageError)) as caught:
        passing(text)
    first, line, mark = str(caught.value).splitlines()
    assert message in first
    assert (line.strip(), line[mark.index("^") :]) == (text, marked)


@pytest.mark.parametrize("text", ["(" * 4000 + "side", "not " * 2000 + "side", "side&" * 1900 + "1", "1" * 9000])
def test_a_deep_or_long_condition_gets_a_short_error(text):
    with pytest.raises(ValueError, match=r"nested more than 30 deep|too large") as caught:
        Condition(text)
    assert len(str(caught.value)) < 250
    with pytest.raises(ValueError, match="and may have 10000"):
        Condition(text * 3)


def test_a_long_flat_condition_works():
    assert passing(" or ".join(f"flags == {value}" for value in range(8, 600))) == [2]


@pytest.mark.slow
@settings(max_examples=200)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join))
def test_any_text_gives_a_mask_or_a_clear_error(text):
    try_condition(text)


COMPARE = {"<": operator.lt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
VALUES = {"`odd name`": [1, 2, 3, 0], "flags": [0, 3, 8, None], "cloud": [0.1, 0.3, None, 0.9]}


def compared(name, sign, limit):
    """The text, and for each row 1 if it holds, 0 if it fails and 0.5 if that is unknown."""
    truth = [0.5 if value is None else float(COMPARE[sign](value, limit)) for value in VALUES[name]]
    return f"{name} {sign} {limit}", np.array(truth)


def joined(parts):
    return st.one_of(
        st.builds(lambda a: (f"not ({a[0]})", 1 - a[1]), parts),
        st.builds(lambda a, b: (f"({a[0]}) and ({b[0]})", np.minimum(a[1], b[1])), parts, parts),
        st.builds(lambda a, b: (f"{a[0]} or {b[0]}", np.maximum(a[1], b[1])), parts, parts),
    )


@given(st.recursive(st.builds(compared, *map(st.sampled_from, ([*VALUES], [*COMPARE], [0, 0.3, 3]))), joined))
def test_logic_with_missing_values_is_that_of_kleene(case):
    text, truth = case
    assert passing(text) == np.flatnonzero(truth == 1).tolist()
