"""Times and periods as users write them."""

from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pytest

from nadc.plugin import parse_period, parse_time
from nadc_core.legacy.declarations import TIME
from nadc_core.legacy.parsing import read_words
from tests.support import read_hdf5


@pytest.mark.parametrize(
    "day", ["2009/07/14", "2009.7.14", "14.07.2009", "14. 7. 2009", "14 July 2009", "Jul 14, 2009", "14/07/2009"]
)
def test_a_date_may_be_written_in_many_ways(day):
    assert parse_time(day) == np.datetime64("2009-07-14")
    for clock in ("9:40", "09:40 UTC", "09:40:00 gmt", "11:40 +02:00", "04:40-0500"):
        assert parse_time(f"{day} {clock}") == np.datetime64("2009-07-14T09:40")


@pytest.mark.parametrize(
    "text",
    ["04/07/2009", "4 7 2009", "09/07/14", "14.07.09", "07.14.2009", "14 Julian 2009", "14 July 2009 09:40 CET"],
)
def test_a_date_is_never_guessed(text):
    with pytest.raises(ValueError, match="no date and time"):
        parse_time(text)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2009-07-14T11:40+02:00", "11:45", "2009-07-14T09:45"),
        ("2009-07-14T11:40+02:00", "09:45 UTC", "2009-07-14T09:45"),
        ("2009-07-14T11:40+02:00", "2009-07-14T09:45", "2009-07-14T09:45"),
        ("2009-07-15T01:00+02:00", "01:30", "2009-07-14T23:30"),
        ("2009-07-15T01:00+02:00", "23:30Z", "2009-07-14T23:30"),
        ("2009-07-14T23:00", "01:30+02:00", "2009-07-14T23:30"),
        ("2009-07-14T22:00-05:00", "24:00", "2009-07-15T05:00"),
        ("2008-12-31T23:59:60", "23:59:60.5", "2009-01-01T00:00:00.5"),
        (datetime(2009, 7, 14, 11, 40, tzinfo=timezone(timedelta(hours=2))), "11:45", "2009-07-14T09:45"),
        (np.datetime64("2009-07-14T09:40:00.000000000"), "9:45", "2009-07-14T09:45"),
    ],
)
def test_an_end_without_a_date_has_the_day_and_the_offset_of_the_start(start, end, expected):
    assert parse_period((start, end))[1] == np.datetime64(expected)


@pytest.mark.parametrize("day", ["14-JUL-2009", "2009/07/14", "14.07.2009"])
def test_commands_take_the_words_one_by_one(day, sample, nadc):
    words = ["--time", day, "11:40:02+02:00", "11:40:05"]
    nadc("convert", sample("scia-rv2"), *words, "-o", "out.h5")
    assert read_hdf5("out.h5")["o3_vertical_column/record_index"].tolist() == [2, 3, 4]
    period = parse_period(read_words(SimpleNamespace(flags=[TIME], has_catalogue=False), words)[1][TIME.name])
    assert period == (np.datetime64("2009-07-14T09:40:02"), np.datetime64("2009-07-14T09:40:05"))
