import csv
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import nadc
from nadc.plugin import (
    Collocator,
    Group,
    Product,
    Quantity,
    Reader,
    Variable,
    index_attrs,
    standard_variables,
)
from nadc.tables import (
    Products,
    as_floats,
    choose_dataset,
    column,
    is_missing,
    join,
    measurement_table,
    read_rows,
    tabulate,
)
from tests.plugins import plug_in

START = np.datetime64("2009-07-14", "us")
LAYER = "tm5_tropopause_layer_index"


def swath():
    """Five lines of three pixels, in blocks of two lines. The spectrum has its own axis in the middle."""
    block = standard_variables(("line",), time=START + np.arange(5) * 10**6)
    block |= standard_variables(("line", "row"), latitude=np.arange(15.0).reshape(5, 3), longitude=np.zeros((5, 3)))
    block["spectrum"] = Variable(np.arange(30).reshape(5, 2, 3), ("line", "band", "row"))
    constants = {"angle": Variable(np.array([-9, 0, 9]), ("row",)), "centre": Variable(np.array([4, 7]), ("band",))}
    return replace(Group.from_block(block), starts=[0, 2, 4], constants=constants)


@given(st.lists(st.integers(0, 14)))
def test_any_rows_of_a_swath_are_its_pixels_in_the_stored_order(rows):
    rows = np.array(rows, np.intp)
    table, (line, row) = read_rows(tabulate(swath()), rows), np.divmod(rows, 3)
    assert_array_equal(table["latitude"].data, rows)
    assert_array_equal(table["time"].data, START + line * 10**6)
    assert_array_equal(table["angle"].data, 9 * (row - 1))
    assert_array_equal(table["spectrum"].data, (6 * line + row)[:, None] + [0, 3])
    assert_array_equal(table["centre"].data, np.tile([4, 7], (len(rows), 1)))
    assert table["spectrum"].dims == ("measurement", "band")


def test_only_the_blocks_with_wanted_rows_are_loaded():
    group, loaded = swath(), []
    table = tabulate(replace(group, load=lambda rows: loaded.append(rows) or group.load(rows)), ["latitude"])
    loaded.clear()
    assert list(read_rows(table, np.array([13, 4]))) == ["latitude"]
    assert loaded == [slice(1, 2), slice(4, 5)]
    for row in (-1, 15):
        with pytest.raises(IndexError):
            read_rows(table, np.array([row]))


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (np.array([1.5], "f4"), {}),
        (np.array([START]), {}),
        (np.array(["text"]), {}),
        (np.array([True]), {}),
        (np.array([255], "u1"), {}),
        (np.array([-1], "i1"), {}),
        (np.array([-1], "i2"), {"fill_value": -99}),
        (np.array([0], "i4"), {"nadc_role": "index"}),
    ],
)
def test_a_column_that_a_table_lacks_is_missing_there_and_nowhere_else(values, attrs):
    without = {"other": column(np.zeros(1), "other")}
    having = without | {"some": column(values, "some", **attrs)}
    for joined in (join([without, having, without]), join([join([without, having]), without])):
        assert is_missing(joined["some"]).tolist() == [True, False, True]
        assert joined["some"].data[1] == values[0]


@pytest.mark.parametrize("other", [column(np.array([-9, -1]), "", fill_value=-1), column(np.array([-9, np.nan]), "")])
def test_the_fill_of_one_product_may_be_a_value_of_another(other):
    joined = join([{"n": column(np.array([-9, -1], "i1"), "", fill_value=-9)}, {"n": other}])["n"]
    assert_array_equal(as_floats(joined), [np.nan, -1, -9, np.nan])


def test_shorter_arrays_are_padded_when_joined():
    short, long = ({"flags": Variable(np.ones((1, size), "u1"), ("measurement", "level"))} for size in (1, 3))
    joined = join([short, long])["flags"]
    assert is_missing(joined).tolist() == [[False, True, True], [False, False, False]]
    with pytest.raises(nadc.UsageError, match="different dimensions"):
        join([short, {"flags": column(np.ones(1, "u1"), "")}])


def test_different_units_are_not_joined():
    with pytest.raises(nadc.UsageError, match="DU and mol/m2"):
        join([{"o3": column(np.zeros(1), "", units=units)} for units in ("DU", "mol/m2")])


def test_many_products_are_read_with_their_origin_and_the_others_passed_over(sample):
    Path("in").mkdir()
    for kind in ("omi-l2", "gome2-l1b"):
        shutil.copy(sample(kind), "in")
    Path("in/notes").write_text("no product")
    options = nadc.pipeline.parse_options({"time": ("2009-07-14T12:40", "2009-07-14T13:00")})
    products, tables = Products(["in", "in/omi*"], options), []
    for path in products.paths:
        with products.passing_over(path), products.open(path) as product:
            tables.append(read_rows(measurement_table(product, choose_dataset(product), ["cloudpress*"])))
    (table,) = tables
    assert [line.partition(":")[0] for line in products.warnings if "passed over" in line] == [
        "in/gome2-l1b",
        "in/notes",
    ]
    assert any("omi-corners" in step for step in products.steps)
    assert set(table["file"].data) == {"in/omi-l2"}
    assert table["scanline_index"].data.min() > 0
    with nadc.open("in/omi-l2") as product:
        stored = product[table["dataset"].data[0]]["CloudPressure"]
    assert_array_equal(table["CloudPressure"].data, stored[table["scanline_index"].data, table["row_index"].data])


def test_a_named_file_is_not_passed_over_and_an_empty_folder_is_named():
    Path("notes").write_text("no product")
    Path("empty").mkdir()
    products = Products(["notes", "absent*"])
    for path, message in zip(products.paths, ["not a product", "no file matches"], strict=True):
        with pytest.raises(nadc.ProductError, match=message), products.passing_over(path), products.open(path):
            pass
    with pytest.raises(nadc.ProductError, match="empty: the folder has no files"):
        Products(["notes", "empty"])


def open_gases(source, options):
    """Two data sets of two measurements, of which the second has a fill."""

    def group(main):
        block = standard_variables(("record",), time=np.array([START] * 2), latitude=np.array([1.0, 9]))
        block |= standard_variables(("record",), longitude=np.zeros(2))
        block["scan"] = Variable(np.array([7, 8]), ("record",), index_attrs("number of the scan"))
        block[LAYER] = Variable(np.array([17, -99], "i2"), ("record",), {"units": "1", "fill_value": -99})
        return Group.from_block(block | {"amount": Variable(np.array(main), ("record",), {"units": "DU"})})

    quantities = [Quantity("o3_column", "ozone", "amount"), Quantity("so2_column", "sulphur", "amount")]
    groups = {"ozone": group([300.0, 310]), "sulphur": group([1.0, 2])}
    return Product(source, "GASES", lambda product: groups, quantities=quantities)


READER = Reader("gases", "", lambda source: source.head == b"GASES", open_gases)


@pytest.fixture
def gases(monkeypatch):
    plug_in(monkeypatch, readers=[READER])
    Path("gases").write_text("GASES")
    return "gases"


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *arguments, **settings: figures.append(self))
    return figures


def test_only_a_marked_variable_is_an_index(gases, nadc, drawn):
    nadc("collocate", gases, gases, "--radius", 1, "-o", "pairs.csv")
    assert Path("pairs.csv").read_text().startswith("a_file,a_dataset,a_record_index,a_scan,a_time,")
    assert LAYER not in Path("pairs.csv").read_text()
    nadc("quicklook", gases, "--picture", "series")
    assert drawn[0].axes[0].get_ylabel() == LAYER
    assert drawn[0].axes[0].lines[0].get_ydata().tolist() == [17]


def test_a_fill_is_empty_in_csv_and_declared_in_hdf5(gases):
    for name in ("pairs.csv", "pairs.h5"):
        nadc.collocate(gases, gases, name, radius=1, fields=LAYER)
    assert [row[f"b_{LAYER}"] for row in csv.DictReader(Path("pairs.csv").read_text().splitlines())] == ["17", ""]
    with h5py.File("pairs.h5") as file:
        layer = file[f"pairs/b_{LAYER}"]
        assert layer[:].tolist() == [17, layer.attrs["fill_value"]]


def test_a_collocator_keeps_its_integers_named_index(gases, monkeypatch):
    rule = Collocator("gases", "", "GASES", lambda product: {"ozone": product["ozone"]})
    plug_in(monkeypatch, readers=[READER], collocators=[rule])
    pairs = nadc.collocate(gases, gases, radius=1, dataset_b="ozone").pairs
    assert (f"a_{LAYER}" in pairs, f"b_{LAYER}" in pairs) == (True, False)


def test_a_quantity_chooses_the_data_set_of_a_collocation(gases):
    done = nadc.collocate(gases, gases, radius=1, fields="SO2_column", dataset_b="ozone")
    assert set(done.pairs["a_dataset"]) == {"sulphur"}
    assert done.pairs["a_so2_column"].tolist() == [2.6867e16, 2 * 2.6867e16]
    assert "b_so2_column" not in done.pairs
    assert done.warnings == ["gases: so2_column is left out, since it is in the data set sulphur and not in ozone"]
    with pytest.raises(nadc.UsageError, match="Did you mean so2_column"):
        nadc.collocate(gases, gases, radius=1, fields="so2_colum")


def test_several_quantities_choose_the_data_set_that_has_them_all(sample):
    with nadc.open(sample("scia-ol2")) as product:
        assert choose_dataset(product, fields=["aerosol_index"]) == "clouds_aerosol"
        assert choose_dataset(product, fields=["aerosol_index", "no2_column"]) == "nad_uv1_no2"
        assert choose_dataset(product, fields=["cloud_fraction"]) == "nad_uv0_o3", "a stored name chooses nothing"


def test_a_quantity_is_drawn_from_all_files_of_a_folder(gases, nadc, drawn):
    Path("in").mkdir()
    for name in ("in/1", "in/2"):
        shutil.copy(gases, name)
    Path("in/notes").write_text("no product")
    printed = nadc("quicklook", "in", "--variable", "so2_column", "--picture", "series")
    assert (printed.out, "in/notes" in printed.err) == ("1.png\n", True)
    assert [line.get_ydata().tolist() for line in drawn[0].axes[0].lines] == [[2.6867e16, 2 * 2.6867e16]] * 2


def test_the_indices_in_output_of_the_first_release_are_known_without_their_mark(sample):
    nadc.convert(sample("omi-l2"), "old.h5", near=(52.1, 5.2, 50))
    expected = nadc.collocate("old.h5", "old.h5").pairs
    with h5py.File("old.h5", "r+") as file:
        for name in ("scanline_index", "row_index"):
            del file["ColumnAmountO3"][name].attrs["nadc_role"]
    assert "a_row_index" in expected
    np.testing.assert_equal(nadc.collocate("old.h5", "old.h5").pairs, expected)
