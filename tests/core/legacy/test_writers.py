"""The items from which a layout is declared."""

import errno
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core import OutputError
from nadc_core.legacy import hdf5, hdf5_encoding, hdf5_ragged, text
from nadc_core.legacy.layout import (
    Attributes,
    Columns,
    Line,
    Member,
    PerBlock,
    Ragged,
    Records,
    Repeated,
    Values,
    stamps,
)
from nadc_core.plugin import Group, Variable

ROW = ("record",)
COUNTS = Variable(np.array([[0], [2], [1]]), (*ROW, "axis"))
BLOCK = {
    "id": Variable(np.array([7, 8, 9]), ROW),
    "pair": Variable(np.array([[0.5, 1], [1.5, 2], [2.5, -3]]), (*ROW, "pair")),
    "varying": Variable(np.array([[0.0, 0], [1, 2], [3, 0]]), (*ROW, "item"), counts=COUNTS),
}
GROUP = replace(Group.from_block(BLOCK), starts=(0, 2), constants={"name": Variable(np.array("ab"))})


@pytest.mark.parametrize("compress", [False, True])
def test_hdf5_items(compress):
    inner = Member("twice", "i2", "pair", scale=2), Member("id", "u1")
    items = [
        Attributes("/", {"one": np.int16(1), "flag": False}),
        Attributes("/g", {"one": np.int16(1)}, scalars=True),
        Records("/g/table", GROUP, [Member("name", "S3"), Member("inner", inner, shape=(2,))], "title"),
        Records("/each", GROUP, inner, each=2),
        Values("/flat", GROUP, "f4", "pair", shape=(-1,)),
        Values("/elements", GROUP, "f4", "pair", as_elements=True),
        Values("/squeezed", Columns.of(GROUP, 2), "f4", "pair", squeeze=True),
        Ragged("/ragged", GROUP, Member("varying", "f4")),
        Ragged("/ragged_records", GROUP, Member("", inner), lambda rows: rows["id"] - 7),
    ]
    hdf5.write(items, Path("out.h5"), compress=compress)
    with h5py.File("out.h5") as file:
        assert (file.attrs["one"].shape, file.attrs["flag"], file["g"].attrs["one"].shape) == ((1,), b"FALSE", ())
        table = file["g/table"]
        assert (table.attrs["CLASS"], table.attrs["TITLE"], table.attrs["FIELD_1_NAME"]) == (
            b"TABLE",
            b"title",
            b"inner",
        )
        assert table["name"].tolist() == [b"ab"] * 3
        assert table["inner"].ravel().tolist() == [(1, 7), (2, 7), (3, 8), (4, 8), (5, 9), (-6, 9)]
        assert file["each"][()].tolist() == table["inner"].ravel().tolist()
        assert file["flat"][()].tolist() == [0.5, 1, 1.5, 2, 2.5, -3] == file["elements"][()].ravel().tolist()
        assert (file["elements"].shape, file["squeezed"][()].tolist()) == ((3,), [2.5, -3])
        assert [row.tolist() for row in file["ragged"]] == [[], [1, 2], [3]]
        assert [row.tolist() for row in file["ragged_records"]] == [[], [(3, 8)], [(5, 9), (-6, 9)]]


@pytest.mark.parametrize("chunk_bytes", [8, 16, 40, 1000])
def test_chunks_may_begin_and_end_inside_a_block(chunk_bytes, monkeypatch):
    monkeypatch.setattr(hdf5_encoding, "CHUNK_BYTES", chunk_bytes)
    numbers = np.arange(1, 23).reshape(11, 2) * 257
    group = replace(Group.from_block({"pair": Variable(numbers, (*ROW, "pair"))}), starts=(0, 1, 8))
    members = [Member("pair", "u2", shape=(2,)), Member("one", "u1", lambda columns: 1)]
    hdf5.write([Values("/v", group, "i4", "pair"), Records("/r", group, members)], Path("out.h5"), compress=True)
    with h5py.File("out.h5") as file:
        assert (file["v"].compression, file["v"].chunks) == ("gzip", (min(chunk_bytes // 8, 11), 2))
        assert file["v"][()].tolist() == numbers.tolist() == file["r"]["pair"].tolist()
        assert file["r"]["one"].tolist() == [1] * 11


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("max_copied_bytes", [0, hdf5.MAX_COPIED_BYTES])
def test_items_per_block_keep_what_little_tells_them_apart(compress, max_copied_bytes, sample, monkeypatch):
    monkeypatch.setattr(hdf5, "MAX_COPIED_BYTES", max_copied_bytes)
    tables = {
        "first": ("u2", 1, "title"),
        "equal": ("u2", 1, "title"),
        "other_value": ("u2", 2, "title"),
        "other_type": ("i2", 1, "title"),
        "other_title": ("u2", 1, "other"),
    }

    def items(name, block):
        folder = f"/{name}/{block['id'].data[0]}"
        yield Attributes(folder, {"rows": np.uint8(len(block["id"].data))})
        for table, (kind, value, title) in tables.items():
            yield Records(f"{folder}/{table}/t", Columns.single({"x": value}), [Member("x", kind)], title)

    with nadc_core.open(sample("gome-l2")) as product:
        hdf5.write([PerBlock(product, {"g": GROUP}, items)], Path("out.h5"), compress=compress)
    with h5py.File("out.h5") as file:
        assert {name: folder.attrs["rows"].tolist() for name, folder in file["g"].items()} == {"7": [2], "9": [1]}
        for folder in file["g"].values():
            found = {name: folder[name]["t"] for name in folder}
            assert {n: (t.dtype["x"].str[1:], *t["x"], t.attrs["TITLE"].decode()) for n, t in found.items()} == tables
            assert found["first"] != found["equal"], "a copy is no link"


@pytest.mark.parametrize("min_rows", [0, 1000], ids=["descriptors", "arrays"])
@pytest.mark.parametrize("compress", [False, True])
def test_ragged_rows_are_the_same_either_way(compress, min_rows, monkeypatch):
    monkeypatch.setattr(hdf5_ragged, "MIN_ROWS_FOR_DESCRIPTORS", min_rows)
    random = np.random.default_rng(0)
    padded, shapes = random.integers(0, 999, (300, 3, 4)), random.integers(0, 4, (300, 2))
    block = {"matrix": Variable(padded, (*ROW, "y", "x"), counts=Variable(shapes, (*ROW, "axis")))}
    group = replace(Group.from_block(block), starts=(0, 1, 200))
    items = [
        Ragged("/own", group, Member("matrix", "i2")),
        Ragged("/listed", group, Member("", "f8", lambda rows: rows.unpadded("matrix")), lambda rows: 2),
        Ragged("/records", group, Member("", [Member("matrix", "u2"), Member("one", "u1", lambda rows: 1)])),
        Ragged("/empty", group, Member("matrix", "f4"), lambda rows: 0),
    ]
    hdf5.write(items, Path("out.h5"), compress=compress)
    own = [matrix[:height, :width].ravel().tolist() for matrix, (height, width) in zip(padded, shapes, strict=True)]
    with h5py.File("out.h5") as file:
        assert [row.tolist() for row in file["own"]] == own
        assert [row.tolist() for row in file["listed"]] == [row[:2] for row in own]
        assert [row.tolist() for row in file["records"]] == [[(n, 1) for n in matrix.flat] for matrix in padded]
        assert [len(row) for row in file["empty"]] == [0] * 300
        assert (file["own"].id.get_storage_size() < 300 * hdf5_ragged.REFERENCE_BYTES) == compress


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("value", [0.0, -0.0, 3.0])
def test_one_value_for_all_rows_reads_back_to_the_bit(value, compress):
    row = Columns.single({"x": np.broadcast_to(np.float32(value), (2, 3))})
    by_block = Values("/by_block", GROUP, "i8", lambda columns: columns["id"][0] - 7)
    hdf5.write([Values("/x", row, "f4", "x"), by_block], Path("out.h5"), compress=compress)
    with h5py.File("out.h5") as file:
        assert file["x"][()].tobytes() == np.full((1, 2, 3), value, np.float32).tobytes()
        assert file["by_block"][()].tolist() == [0, 0, 2]


def test_a_full_disk_is_reported_as_such_while_a_table_is_copied(sample):
    resource = pytest.importorskip("resource")
    table = Columns.single({"x": np.ones(60_000, np.uint8)})

    def items(name, block):
        return [Records(f"/{block['id'].data[0]}", table, [Member("x", "u1")], "title", each=60_000)]

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with nadc_core.open(sample("gome-l2")) as product:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        try:
            with pytest.raises(OSError, match="copy") as raised:
                hdf5.write([PerBlock(product, {"g": GROUP}, items)], Path("out.h5"), compress=False)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert raised.value.errno == errno.EFBIG


@pytest.mark.parametrize("value", [256, -1, np.nan, 1e30])
def test_a_number_is_never_wrapped(value):
    row = Columns.single({"x": value})
    with pytest.raises(OutputError, match="uint8 cannot hold"):
        hdf5.write([Records("/r", row, [Member("x", "u1")])], Path("out.h5"), compress=False)
    with pytest.raises(OutputError, match="uint8 cannot hold"):
        list(text.render(row, [Line(1, "X", "x", "u1")]))


def test_lines():
    inner = Repeated(lambda rows: (Columns(2, {"n": np.array([1, -2])}), [2, 0]), [Line(4, "Inner", "n", "i1")])
    lines = [
        Line("id", "Id", "id", "u2"),
        Line(2, "Pair", "pair", "i2", scale=2, shape=(2, 1), when=lambda rows: rows["id"] == 9),
        Line(3, "Varying", "varying", "f4", 3, scale=1 / 3),
        inner,
    ]
    assert "".join(text.render(Columns.of(GROUP, 1), lines)).splitlines() == [
        "  8 | Id                                |     8",
        "  3 | Varying                           | array[2]",
        "# 0.333 0.667",
        "  4 | Inner                             |   1",
        "  4 | Inner                             |  -2",
        "  9 | Id                                |     9",
        "  2 | Pair                              | array[2][1]",
        "#    +5",
        "#    -6",
        "  3 | Varying                           | array[1]",
        "# 1",
    ]


def test_stamps():
    times = np.array(["2001-02-03T04:05:06.007008", "NaT"], "datetime64[us]")
    assert stamps(times).tolist() == ["03-FEB-2001 04:05:06.007008", ""]
    assert stamps(times, 3)[0] == "03-FEB-2001 04:05:06.007"
