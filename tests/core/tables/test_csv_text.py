import codecs
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nadc_core.tables import column, write_csv
from nadc_core.tables.csv_text import cells


def texts(values, **attrs):
    return cells(column(values, "values", **attrs))


def columns(elements):
    return st.lists(elements, min_size=1, max_size=6)


@given(columns(st.integers(-(10**15), 10**15).map(lambda n: n / 1e6)) | columns(st.floats()))
def test_doubles_are_written_as_python_prints_them(values):
    assert texts(np.array(values)) == ["" if np.isnan(value) else repr(value) for value in values]


@given(columns(st.integers(-1100, 1100)) | columns(st.integers(-(2**63), 2**63 - 1)))
def test_so_are_integers(values):
    assert texts(np.array(values)) == list(map(str, values))


@given(columns(st.datetimes() | st.none()))
def test_times_are_iso_in_utc(values):
    expected = [f"{time.isoformat(timespec='microseconds')}Z" if time else "" for time in values]
    assert texts(np.array(values, "M8[us]")) == expected


def test_other_types():
    assert texts(np.array([0.1, np.nan, 3e20], np.float32)) == ["0.1", "", "3e+20"]
    assert texts(np.array([-128, 127], np.int8)) == ["-128", "127"]
    assert texts(np.array([2**32 - 1, 0], np.uint32)) == ["4294967295", "0"]
    assert texts(np.array([True, False])) == ["1", "0"]
    assert texts(np.array(["", "a,b", "ÿ"])) == ["", '"a,b"', "ÿ"]
    assert texts(np.array([3, -99], np.int8), fill_value=-99) == ["3", ""]


def test_runs_keep_their_values():
    values = np.repeat([0.0, -0.0, np.nan, 2.5], 3)
    assert texts(values) == [text for text in ("0.0", "-0.0", "", "2.5") for _ in range(3)]


def test_objects_keep_their_types():
    assert texts(np.array([None, -3, 0.5, "-3", "=1+1", True], object)) == ["", "-3", "0.5", "'-3", "'=1+1", "True"]


def test_a_late_letter_beyond_ascii_puts_the_mark_at_the_start(monkeypatch):
    monkeypatch.setattr("nadc_core.tables.csv_text.MOVED_BYTES", 5)
    write_csv("out.csv", ({"name": column(np.array([name]), "name")} for name in ("Uccle", "", "Izaña", "Oslo")))
    assert Path("out.csv").read_bytes() == codecs.BOM_UTF8 + 'name\nUccle\n""\nIzaña\nOslo\n'.encode()
