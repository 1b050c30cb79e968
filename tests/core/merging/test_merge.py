import csv
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import nadc_core
from nadc_core.extension.registry import installed
from nadc_core.merging import merge, pieces
from nadc_core.parallel.blocks import thread_count
from nadc_core.pipeline import parse_options
from nadc_core.plugin import Group, Output, Product, Variable, standard_variables
from tests.support import read_hdf5, shared

START = np.datetime64("2010-01-01", "us")


def made(name, seconds, **columns):
    """A product with these times, as nadc's own output. A column is its values, or those and its attributes."""
    zeros = np.zeros(len(seconds))
    times = START + np.array(seconds, "m8[s]")
    block = standard_variables(("record",), time=times, latitude=zeros, longitude=zeros)
    for key, given_column in columns.items():
        values, attrs = given_column if isinstance(given_column, tuple) else (given_column, {})
        block[key] = Variable(np.asarray(values), ("record", "level")[: np.ndim(values)], attrs)
    with Output(Path(name), overwrite=True) as output:
        product = Product.from_groups(name, "TEST", {"data": Group.from_block(block)})
        installed().writers["hdf5"].write(product, output, parse_options({}))
    return name


def test_each_row_leads_back_to_its_source(sample):
    sources = {str(sample(kind)): kind for kind in ("omi-l2", "scia-ol2", "gome-l2", "scia-nl2")}
    table = nadc_core.read(list(sources), region="-60,52,-180,180")
    assert (np.diff(table["time"].values) >= np.timedelta64(0)).all()
    assert set(table["file"].values) == set(sources)
    assert len(set(map(id, table["file"].values))) < table.sizes["measurement"] / 50, "a string for each row is heavy"
    for path in sources:
        rows = table.isel(measurement=table["file"].values == path)
        with nadc_core.open(path) as product:
            (dataset,) = set(rows["dataset"].values)
            group = product[dataset]
            assert set(rows["orbit"].values) == {product.orbit}
            for name in ("latitude", group.attrs["main_variable"]):
                np.testing.assert_array_equal(rows[name], group[name].ravel()[rows["index"]])
        with nadc_core.open(path, region="-60,52,-180,180") as product:
            assert rows.sizes["measurement"] == product[dataset]["latitude"].size
    assert np.isnan(table["total_ozone"][table["file"] != str(sample("gome-l2"))]).all()
    assert "vcd is a number" in table.attrs["warnings"]


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(0, 6) | st.just("NaT"), min_size=1, max_size=12), min_size=1, max_size=4))
def test_rows_come_in_order_of_time_however_the_products_overlap(products):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "PIECE_BYTES", 200)
        patch.setattr(merge, "MOST_BLOCK_ROWS", 3)
        names = [made(f"{number}.h5", seconds) for number, seconds in enumerate(products)]
        table = nadc_core.read(names[::-1])
    rows = [
        (99 if s == "NaT" else s, name, i) for name, own in zip(names, products, strict=True) for i, s in enumerate(own)
    ]
    assert list(zip(table["file"].values, table["index"].values, strict=True)) == [row[1:] for row in sorted(rows)]


def test_profiles_are_padded_and_what_a_product_lacks_is_missing(nadc):
    made("a.h5", [0, 20], ozone=[[1.0, 2], [3, 4]], flags=np.array([[1, 2], [3, 4]], "u1"), site=["Izaña", "x"])
    made("b.h5", [10], ozone=[[5.0, 6, 7]], flags=(np.array([[5, 9, 7]], "u1"), {"fill_value": 9}))
    nadc("convert", "a.h5", "b.h5", "--merge", "-o", "out.nc")
    for table in (nadc_core.read("?.h5"), xr.load_dataset("out.nc")):
        np.testing.assert_array_equal(table["ozone"], [[1, 2, np.nan], [5, 6, 7], [3, 4, np.nan]])
        assert table["flags"].values.tolist() == [[1, 2, -1], [5, -1, 7], [3, 4, -1]]
        assert table["flags"].attrs["fill_value"] == -1
        assert table["site"].values.tolist() == ["Izaña", "", "x"]


def test_the_command_writes_what_read_gives_and_reads_it_again(sample, nadc):
    inputs = [sample("scia-ol2"), sample("gome-l2")]
    options = {"fields": "o3_column", "where": "valid == 1", "units": "DU"}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    expected = nadc_core.read(inputs, **options)
    nadc("convert", *inputs, "--merge", *flags, "--jobs", 2, "-o", "out.nc")
    for found in (xr.load_dataset("out.nc"), nadc_core.read("out.nc")):
        for name in expected.variables:
            np.testing.assert_array_equal(found[name], expected[name], name)
        assert (found["o3_column"].attrs["units"], found.attrs["main_variable"]) == ("DU", "o3_column")
    nadc("convert", *inputs, "--merge", *flags, "-o", "out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    np.testing.assert_allclose([float(row["o3_column [DU]"]) for row in rows], expected["o3_column"], rtol=1e-6)
    assert [row["file"] for row in rows] == expected["file"].values.tolist()


@pytest.mark.slow
def test_forked_workers_give_what_threads_give():
    names = [made(f"{number}.h5", [number, 9 - number], ozone=[number, 0.5]) for number in range(6)]
    Path("6.h5").write_text("no product")
    command = [sys.executable, "-m", "nadc", "convert", "?.h5", "--merge", "-v", "-o", "out.nc"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "forked processes" in log or thread_count() == 1 or sys.platform != "linux"
    assert "6.h5" in log.partition("warning")[2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nadc_core.system.can_fork", lambda: False)
        xr.testing.assert_equal(xr.load_dataset("out.nc"), nadc_core.read(names))


def test_all_products_of_an_archive_are_taken():
    Path("notes.txt").write_text("no product")
    with tarfile.open("day.tar.gz", "w:gz") as archive:
        for name in (made("a.h5", [5], ozone=[1.0]), "notes.txt", made("b.h5", [2], ozone=[2.0]), made("c.h5", [9000])):
            archive.add(name)
    table = nadc_core.read("day.tar.gz", time=("2010-01-01", "01:00"))
    assert table["file"].values.tolist() == ["day.tar.gz (b.h5)", "day.tar.gz (a.h5)"]
    assert table["ozone"].values.tolist() == [2, 1]
    assert "(c.h5)" in table.attrs["warnings"]


def test_a_field_that_some_products_lack_is_missing_and_one_that_all_lack_is_refused():
    made("a.h5", [0], ozone=[1.0], cloud=[0.5])
    made("b.h5", [1], ozone=[2.0])
    table = nadc_core.read("?.h5", fields="ozone,cloud")
    np.testing.assert_array_equal(table["cloud"], [0.5, np.nan])
    assert "b.h5: has no cloud" in table.attrs["warnings"]
    with pytest.raises(nadc_core.UsageError, match="clod"):
        nadc_core.read("?.h5", fields="ozone,clod")


def test_units_are_never_mixed():
    made("a.h5", [0], ozone=([1.0], {"units": "DU"}))
    made("b.h5", [1], ozone=([2.0], {"units": "mol/m2"}))
    assert "ozone" not in nadc_core.read("?.h5")
    with pytest.raises(nadc_core.UsageError, match=r"in mol/m2 in b\.h5"):
        nadc_core.read("?.h5", fields="ozone")


def test_a_shared_axis_stays_one_axis(sample):
    shutil.copy(sample("iasi-l1c"), "again")
    table = nadc_core.read([sample("iasi-l1c"), "again"], fields="radiance")
    assert (table["wavenumber"].dims, table["radiance"].dims) == (("wavenumber",), ("measurement", "wavenumber"))


def test_strays_and_empty_products_are_passed_over_but_a_damaged_one_stops_the_run(sample, nadc):
    Path("in").mkdir()
    Path("in/notes.txt").write_text("no product")
    made("in/early.h5", [0, 1])
    made("in/late.h5", [7200])
    words = ("convert", "in", "--merge", "--time", "2010-01-01", "01:00", "-o", "in/out.nc")
    assert nadc(*words).err.count("passed over") == 2
    assert "exists already" in nadc(*words, status=1).err
    nadc(*words, "--overwrite")
    assert xr.load_dataset("in/out.nc").sizes["measurement"] == 2
    nadc("convert", "in", "--merge", "--time", "2011-01-01", "01:00", "-o", "none.nc", status=3)
    Path("in/cut.N1").write_bytes(sample("scia-ol2").read_bytes()[:-100])
    assert "cut.N1" in nadc("convert", "in", "--merge", "-o", "none.nc", status=1).err
    assert [path.name for path in Path().iterdir()] == ["in"]


@pytest.mark.parametrize("words", [(), ("-o", "folder/"), ("-o", "out.nc", "--resume")])
def test_a_merge_needs_one_file(sample, nadc, words):
    assert "--merge" in nadc("convert", sample("gome-l2"), "--merge", *words, status=2).err


@pytest.mark.slow
def test_real_orbits_of_different_widths():
    paths = sorted(shared("real", "omi").glob("*OMSO2*"))
    table = nadc_core.read(paths, fields="ColumnAmountSO2")
    stored = np.concatenate(
        [
            values.ravel()
            for path in paths
            for name, values in read_hdf5(path).items()
            if name.endswith("AmountSO2") and "Slant" not in name
        ]
    )
    np.testing.assert_array_equal(table["ColumnAmountSO2"], np.where(stored < -1e30, np.nan, stored))
