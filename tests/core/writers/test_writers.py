import fnmatch
import json
import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import nadc_core
from nadc_core.plugin import Group, Output, Product, Source, Variable, repeated
from nadc_core.writers import hdf5, text
from tests.support import read_hdf5, replaced


@pytest.fixture
def write():
    def run(writer, groups, **options):
        Path("input").write_bytes(b"x")
        with Product(Source(Path("input")), "test", lambda product: groups) as product, Output(Path("out")) as output:
            writer.write(product, output, {"compress": False, "separator": "|"} | options)

    return run


def test_ascii_lines(write):
    block = {
        "count": Variable(np.array([3, 4]), ("record",), {"long_name": "a|b", "units": "s"}, number=1),
        "vector": Variable(np.array([[0.1, np.nan], [1e20, 2]], np.float32), ("record", "x"), number=2),
        "matrix": Variable(
            np.arange(12).reshape(2, 2, 3),
            ("record", "y", "z"),
            number=3,
            counts=Variable(np.array([[2, 3], [1, 2]]), ("record", "")),
        ),
        "note": Variable(np.array(["x\ny", "é|"]), ("record",)),
    }
    write(text, {"data": Group.from_block(block)})
    assert Path("out.data.txt").read_text("utf-8").splitlines() == [
        *("  0 | data_set | data", "  0 | rows | 2"),
        *(r"  1 | count (a\x7cb) [s] | 3", "  2 | vector | array[2]", "0.1 nan"),
        *("  3 | matrix | array[3,2]", "0 1 2", "3 4 5", r"  0 | note | x\ny"),
        *(r"  1 | count (a\x7cb) [s] | 4", "  2 | vector | array[2]", "1e+20 2.0"),
        *("  3 | matrix | array[2,1]", "6 7", r"  0 | note | é\x7c"),
    ]


def test_ascii_dump_of_a_product(sample, nadc):
    written = nadc("convert", sample("scia-ol2"), "--to", "ascii", "--separator", ";", "-o", "dump").out.split()
    datasets = json.loads(nadc("info", sample("scia-ol2"), "--json").out)["datasets"]
    assert sorted(written) == sorted(["dump.product.txt", *(f"dump.{d['name']}.txt" for d in datasets)])
    lines = Path("dump.nad_uv0_o3.txt").read_text().splitlines()
    columns = [np.float32(lines[place + 1]) for place, line in enumerate(lines) if line.startswith("  6 ; vcd ")]
    with nadc_core.open(sample("scia-ol2")) as product:
        np.testing.assert_array_equal(columns, product["nad_uv0_o3"]["vertical_column"])
    assert "one character" in nadc("convert", sample("scia-ol2"), "--to", "ascii", "--separator", "-", status=2).err


def test_hdf5_keeps_text_times_and_empty_axes(write):
    times = np.array(["2009-07-14T09:40:00.000001", "NaT"], "datetime64[us]")
    block = {
        "time": Variable(times, ("record",)),
        "name": Variable(np.array(["é", ""]), ("record",)),
        "nothing": Variable(np.zeros((2, 0)), ("record", "none")),
    }
    write(
        hdf5,
        {"a/b": Group.from_block(block), "head": Group(role="header", constants={"empty": Variable(np.array(""))})},
    )
    with xr.open_datatree("out") as tree:
        np.testing.assert_array_equal(tree["a/b"]["time"], times)
        assert tree["a/b"]["name"].values.tolist() == ["é", ""]
        assert tree["a/b"]["nothing"].shape == (2, 0)
        assert tree["head"].attrs == {"empty": ""}


def test_compressed_chunks_are_standard_gzip_whatever_the_blocks(write):
    values = np.arange(700_000, dtype=np.float32).reshape(-1, 7)
    group = Group(len(values), lambda rows: {"x": Variable(values[rows], ("record", "n"))}, [0, 3, 3, 50_000, 50_001])
    write(hdf5, {"data": group}, compress=True)
    with h5py.File("out") as file:
        assert (file["data/x"].compression, file["data/x"].shuffle) == ("gzip", True)
        np.testing.assert_array_equal(file["data/x"], values)
    assert Path("out").stat().st_size < values.nbytes / 5


@settings(max_examples=40)
@given(
    st.sampled_from(["u1", "i2", "f4", "f8"]),
    st.sampled_from([1, 2, 5, 129, 1000, 9000]),
    st.sampled_from(["noise", "smooth", "repeating"]),
    st.lists(st.floats(0, 1, exclude_max=True), max_size=12),
    st.booleans(),
)
def test_chunks_hold_their_rows_however_the_blocks_cut_them(write, dtype, width, content, cuts, compress):
    """HDF5's own filter reads them, which also checks the streams' checksums."""
    rows, random = 1_300_000 // (width * np.dtype(dtype).itemsize), np.random.default_rng(width)
    starts = sorted([0, *(int(cut * rows) for cut in cuts)])
    values = (100 + random.normal(size=(rows, width)) * (0.01 if content == "smooth" else 5)).astype(dtype)

    def load(span):
        repeats = content == "repeating" and (span.start == 0 or span.start % 3)
        block = repeated(values[span.start], span.stop - span.start) if repeats else values[span]
        return {"x": Variable(block, ("record", "n"))}

    Path("out").unlink(missing_ok=True)
    write(hdf5, {"data": (group := Group(rows, load, starts))}, compress=compress)
    with h5py.File("out") as file:
        assert (file["data/x"].compression == "gzip") == (compress or content == "repeating")
        np.testing.assert_array_equal(file["data/x"], group["x"])


def test_many_groups_at_once_keep_their_variables_in_order_and_on_their_dimensions(write):
    """Large variables are made long before the small ones, and leave the library's cache in between."""
    wide = np.arange(4 * 9000, dtype=np.float32).reshape(4, -1)

    def load(rows):
        small = {f"small{n}": Variable(np.arange(4)[rows] + n, ("record",)) for n in range(6)}
        return {"first": small.pop("small0"), "wide": Variable(wide[rows], ("record", "n")), **small}

    write(hdf5, {f"g{n}": Group(4, load, range(4), order=range(4)) for n in range(80)})
    with h5py.File("out") as file:
        for group in file.values():
            assert [name for name in group if name not in ("record", "n")] == list(load(slice(1)))
            np.testing.assert_array_equal(group["wide"], wide)
            assert group["small5"][:].tolist() == [5, 6, 7, 8]
            for axis, name in enumerate(("record", "n")):
                assert h5py.h5ds.is_attached(group["wide"].id, group[name].id, axis)


@pytest.mark.parametrize("width", [1, 50_000])
def test_a_reader_that_changes_its_types_leaves_no_file(write, width):
    def load(rows):
        return {"x": Variable(np.zeros((1, width), "f4" if rows.start == 19 else "i4"), ("record", "n"))}

    group = Group(20, load, range(20))
    with pytest.raises(ValueError, match="a block of 'x'"):
        write(hdf5, {"data": group})
    assert [path.name for path in Path().iterdir()] == ["input"]


def test_the_output_records_its_origin(sample):
    nadc_core.convert(sample("scia-rv2-early"), "out.h5", region="0,90,170,160")
    with xr.open_dataset("out.h5") as root:
        assert root.attrs["product_type"] == "SCI_RV__2P"
        assert root.attrs["selection"] == "--region 0,90,170,160"
        assert root.attrs["processing_steps"].startswith("scia-geolocation: ")
        assert "reconstructed" in root.attrs["warnings"]


@pytest.mark.parametrize(
    ("kind", "variable", "expected"),
    [
        ("scia-ol2", "nad_uv1_no2/vertical_column", "atmosphere_mole_content_of_nitrogen_dioxide"),
        ("scia-ol2", "nad_uv1_no2/cloud_fraction", "cloud_area_fraction"),
        ("omi-l2", "ColumnAmountO3/ColumnAmountO3", "atmosphere_mole_content_of_ozone"),
        ("iasi-l1c", "*/radiance", "toa_outgoing_radiance_per_unit_wavenumber"),
    ],
)
def test_cf_standard_names(kind, variable, expected, sample):
    nadc_core.convert(sample(kind), "out.h5")
    with h5py.File("out.h5") as file:
        (name,) = fnmatch.filter(read_hdf5("out.h5"), variable)
        assert file[name].attrs["standard_name"].decode() == expected


def test_existing_files_and_the_input_are_safe(sample, nadc):
    source = replaced(sample("scia-rv2"), b"GOOD", b"FAIR")
    before = source.read_bytes()
    Path("out.h5").write_text("mine")
    Path("link").symlink_to(source)
    assert "--overwrite" in nadc("convert", source, "-o", "out.h5", status=1).err
    assert Path("out.h5").read_text() == "mine"
    assert "is an input" in nadc("convert", source, "-o", "link", "--overwrite", status=1).err
    assert source.read_bytes() == before
    nadc("convert", source, "-o", "out.h5", "--overwrite")
    assert h5py.is_hdf5("out.h5")
    assert "absent/out.h5: cannot be written" in nadc("convert", source, "-o", "absent/out.h5", status=1).err


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], ["--compress"], ["--to", "ascii"]])
def test_running_out_of_room_leaves_nothing(words, sample):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    command = [sys.executable, "-B", "-m", "nadc_core", "convert", sample("scia-ol2"), "-o", "out", *words]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, check=False)
    assert (done.returncode, done.stderr) == (1, "nadc: error: out: cannot be written: File too large\n")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("width", [100, 1004, 3000, 8000])
def test_a_repeated_row_stays_small_on_disk(write, width):
    rows = np.random.default_rng(0).normal(size=(4, width)).astype(np.float32)

    def load(span):
        return {"x": Variable(repeated(rows[span.start // 500], span.stop - span.start), ("record", "n"))}

    write(hdf5, {"data": Group(2000, load, range(0, 2000, 500))})
    with h5py.File("out") as file:
        np.testing.assert_array_equal(file["data/x"], np.repeat(rows, 500, axis=0))
        # Each chunk has to hold the row of each of its blocks once.
        needed_bytes = (file["data/x"].id.get_num_chunks() + len(rows)) * rows[0].nbytes
        assert file["data/x"].id.get_storage_size() < needed_bytes + 0.03 * file["data/x"].nbytes


def test_a_product_without_a_file_is_compressed_by_the_number_of_its_blocks():
    def load(rows):
        widths = {"wide": 200, "thin": 100}
        return {name: Variable(np.zeros((1, width), "u1"), ("record", name[0])) for name, width in widths.items()}

    product = Product.from_groups("computed", "test", {"data": Group(100, load, range(100))})
    with Output(Path("out")) as output:
        hdf5.write(product, output, {"compress": True})
    with h5py.File("out") as file:
        assert (file["data/wide"].compression, file["data/thin"].compression) == ("gzip", None)


@pytest.mark.parametrize("order", [None, [3, 3, 2, 1]])
def test_each_block_is_computed_once_whatever_its_order(write, order):
    computed = []

    def load(rows):
        return {"x": Variable(lambda: computed.append(rows.start) or np.arange(rows.start, rows.stop), ("record",))}

    write(hdf5, {"data": Group(6, load, [0, 0, 2, 5], order=order)})
    assert sorted(computed) == [0, 2, 5]
    assert read_hdf5("out")["data/x"].tolist() == list(range(6))
