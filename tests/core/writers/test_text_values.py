"""Text of any width and type on its way through the writers."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import nadc_core
from nadc_core.plugin import Group, Output, Product, Variable
from nadc_core.writers import hdf5, text

TEXTS = {
    "wider letters": ["ab", "東京", "c"],
    "longer": ["a", "a much longer text", ""],
    "shorter": ["long at first", "b"],
    "emoji": ["", "🛰️🌍", "é"],
}


def write(writer, group, compress=False):
    with Output(Path("out")) as output:
        writer.write(
            Product.from_groups("texts", "test", {"data": group}), output, {"compress": compress, "separator": "|"}
        )


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("rows", [1, 9000])
@pytest.mark.parametrize("texts", TEXTS.values(), ids=TEXTS)
def test_text_is_stored_whole_whatever_the_first_block_had(texts, rows, compress):
    def load(span):
        values = np.full(span.stop - span.start, texts[span.start // rows])
        return {"name": Variable(values, ("record",)), "pair": Variable(np.c_[values, values], ("record", "two"))}

    write(hdf5, Group(rows * len(texts), load, range(0, rows * len(texts), rows)), compress)
    expected = np.repeat(texts, rows).tolist()
    with xr.open_dataset("out", group="data") as data, nadc_core.open("out") as back:
        assert data["name"].values.tolist() == back["data"]["name"].tolist() == expected
        assert data["pair"].values[:, 1].tolist() == back["data"]["pair"][:, 1].tolist() == expected


def test_text_that_fits_has_two_bytes_for_each_character_of_its_type():
    write(hdf5, Group.from_block({"name": Variable(np.array(["é", "ab"], "U5"), ("record",))}))
    with h5py.File("out") as file:
        assert file["data/name"].shape == (2, 10)
        assert "chars10" in file["data"]


@pytest.mark.parametrize(
    "values",
    [np.array(["東|京".encode(), b""]), np.array(["東|京", ""], object), np.array(["東|京", ""], "T")],
    ids=["bytes", "objects", "StringDType"],
)
def test_both_writers_take_every_type_of_text(values):
    group = Group.from_block({"name": Variable(values, ("record",))})
    write(text, group)
    assert "name | 東\\x7c京\n" in Path("out.data.txt").read_text("utf-8")
    write(hdf5, group)
    with nadc_core.open("out") as back:
        assert back["data"]["name"].tolist() == ["東|京", ""]


def test_text_may_name_its_dimension_and_hold_a_lone_surrogate():
    write(hdf5, Group.from_block({"station": Variable(np.array(["Uccle", "\udc80" * 5]), ("station",))}))
    with xr.open_dataset("out", group="data") as data, nadc_core.open("out") as back:
        assert data["station"].values.tolist() == back["data"]["station"].tolist() == ["Uccle", r"\udc80" * 5]
