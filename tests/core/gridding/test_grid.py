"""`nadc grid` and `nadc.grid`."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import NothingSelected, ProductError, UsageError
from nadc_core.plugin import Group, Product, Reader, Variable, standard_variables
from nadc_core.simulation import ozone_du
from nadc_core.tables import choose_dataset, measurement_table, read_rows
from tests.plugins import plug_in
from tests.support import SAMPLES, harpconvert, shared


def open_boxes(source, options):
    """A file of measurements [time, value, valid, south, north, west, east], each a block. A value of -1 is damage."""
    content = json.loads(source.path.read_bytes()[5:])

    def load(rows):
        time, value, valid, south, north, west, east = content["rows"][rows.start]
        if value == -1:
            raise ProductError(source.label, "it is damaged")
        place = {"latitude": (south + north) / 2, "longitude": (west + east) / 2}
        if content["has_corners"]:
            place |= {"latitude_bounds": [south, south, north, north], "longitude_bounds": [west, east, east, west]}
        values = {name: np.array([numbers], float) for name, numbers in place.items()}
        block = standard_variables(("record",), time=np.array([time], "M8[us]"), valid=np.array([valid]), **values)
        return block | {"gas": Variable(np.array([value], float), ("record",), {"units": content["units"]})}

    count = len(content["rows"])
    return Product(source, "BOXES", lambda product: {"data": Group(count, load, range(count))})


@pytest.fixture
def boxes(monkeypatch):
    """Writes such a file, which a stranger's plugin reads."""
    plug_in(monkeypatch, readers=[Reader("boxes", "", lambda source: source.head.startswith(b"BOXES"), open_boxes)])

    def write(name, *rows, units="DU", has_corners=True):
        Path(name).write_text("BOXES" + json.dumps({"rows": rows, "units": units, "has_corners": has_corners}))
        return name

    return write


@pytest.fixture(scope="session")
def orbits(once):
    def write(folder):
        folder.mkdir()
        for kind, index in (("omi-l2", 0), ("gome-l2", 14), ("gome-l2", 15), ("scia-rv2", 3)):
            SAMPLES[kind].write_successive(folder / f"{kind}-{index}", index, 0)

    return once("successive-orbits", "orbits", write)


def cell(maps, latitude, longitude, name="gas"):
    found = maps.isel(time=0).sel(latitude=latitude, longitude=longitude)
    return [float(found[key]) for key in (name, f"{name}_stddev", "weight", "count")]


def test_a_cell_by_hand(boxes):
    day = "2009-07-14"
    rows = [day, 10, 1, 0, 10, 0, 15], [day, 40, 1, 0, 5, 0, 10], [day, 99, 0, 0, 10, 0, 10], [day, None, 1, 0, 9, 0, 9]
    maps = nadc_core.grid(boxes("a", *rows), "gas", 10)
    assert_allclose(cell(maps, 5, 5), [20, 200**0.5, 1.5, 2])
    assert cell(maps, 5, 15) == [10, 0, 0.5, 1]
    assert_array_equal(cell(maps, 15, 5), [np.nan, np.nan, 0, 0])
    assert int(maps["gas"].count()) == 2
    assert cell(nadc_core.grid("a", "gas", 10, keep_flagged=True), 5, 5)[2:] == [2.5, 3]
    assert cell(nadc_core.grid("a", "gas", 10, where="gas > 20"), 5, 5) == [40, 0, 0.5, 1]


def test_a_wild_value_stays_in_its_cells(boxes):
    maps = nadc_core.grid(boxes("a", ["2009", 1e30, 1, 1, 7, 1, 7], ["2009", 3, 1, 1, 7, 21, 27]), "gas", 10)
    assert cell(maps, 5, 25)[0] == pytest.approx(3, rel=1e-15)


def test_measurements_without_corners_count_as_points(boxes):
    rows = ["2009", 10, 1, 0, 2, 0, 2], ["2009", 20, 1, 3, 3, 3, 3]
    assert cell(nadc_core.grid(boxes("a", *rows, has_corners=False), "gas", 10), 5, 5) == [15, 5, 2, 2]
    mixed = nadc_core.grid(boxes("b", *rows), "gas", 10)
    assert cell(mixed, 5, 5)[2:] == [pytest.approx(1.04), 2]
    assert "lack a footprint" in mixed.attrs["warnings"]


def test_a_region_across_the_date_line(boxes):
    maps = nadc_core.grid(boxes("a", ["2009", 7, 1, 0, 10, 175, -172]), "gas", 10, region=(1, 9, 171, -171))
    assert maps["longitude"].values.tolist() == [175, 185]
    assert_allclose(maps["weight"], [[[0.5, 0.8]]])
    with pytest.raises(NothingSelected, match="a: no valid gas lies in the grid"):
        nadc_core.grid("a", "gas", 10, region=(1, 9, 0, 10))


def test_periods_in_any_order_of_the_files(boxes, nadc):
    times = ["2009-07-31T23:59:59", "2009-08-01", "2009-08-05T12", "2009-06-30"]
    first = boxes("a", *([time, value, 1, 0, 10, 0, 10] for value, time in enumerate(times)))
    second = boxes("b", *([time, value + 10, 1, 0, 10, 0, 10] for value, time in enumerate(times)))
    nadc("grid", first, second, "--variable", "gas", "--step", 10, "--period", "day", "-o", "days.nc")
    with xr.open_dataset("days.nc") as days:
        assert_array_equal(days["time"], np.array(["2009-06-30", "2009-07-31", "2009-08-01", "2009-08-05"], "M8[D]"))
        assert days["gas"].sel(latitude=5, longitude=5).values.tolist() == [8, 5, 6, 7]
        xr.testing.assert_equal(days, nadc_core.grid([second, first], "gas", 10, period="day"))
    months = nadc_core.grid([first, second], "gas", 10, period="month")
    assert months["count"].sum(["latitude", "longitude"]).values.tolist() == [2, 2, 4]
    assert_array_equal(months["time_bounds"][-1], np.array(["2009-08", "2009-09"], "M8[M]"))
    months.to_netcdf("months.nc")


def test_a_bad_product_stops_the_run_or_adds_nothing(boxes, nadc):
    good, bad = boxes("good", ["2009", 1, 1, 0, 9, 0, 9]), boxes("bad", *(["2009", v, 1, 0, 9, 0, 9] for v in (5, -1)))
    words = "grid", good, bad, "--variable", "gas", "--step", 10, "-o", "map.nc"
    assert "bad: it is damaged" in nadc(*words, status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["bad", "good"]
    assert "bad: it is damaged; passed over" in nadc(*words, "--skip-bad").err
    with xr.open_dataset("map.nc") as maps:
        assert cell(maps, 5, 5)[::3] == [1, 1]
    with pytest.raises(ProductError, match="bad: it is damaged"):
        nadc_core.grid(bad, "gas", 10, skip_bad=True)


def test_a_product_that_is_cut_before_its_ozone_is_bad_and_not_empty(sample):
    whole = sample("scia-ol2")
    Path("cut").write_bytes(whole.read_bytes()[:30_000])
    with pytest.raises(ProductError, match=r"^cut: "):
        nadc_core.grid([whole, "cut"], "o3_column", 10)


def test_an_archive_of_several_products(boxes):
    with tarfile.open("day.tar.gz", "w:gz") as archive:
        for name, value in (("a", 1), ("bad", -1), ("b", 5)):
            archive.add(boxes(name, ["2009", value, 1, 0, 10, 0, 10]))
    with pytest.raises(ProductError, match=r"day.tar.gz.*bad"):
        nadc_core.grid("day.tar.gz", "gas", 10)
    maps = nadc_core.grid("day.tar.gz", "gas", 10, skip_bad=True)
    assert (cell(maps, 5, 5), maps.attrs["input_files"]) == ([3, 2, 2, 2], "a\nb")


def test_a_folder_may_hold_other_files_and_the_output(boxes, nadc):
    boxes("a", ["2009", 1, 1, 0, 9, 0, 9])
    boxes("flagged", ["2009", 1, 0, 0, 9, 0, 9])
    Path("README").write_text("no product")
    words = "grid", ".", "--variable", "gas", "--step", 10, "-o", "map.nc"
    assert "1 of 3 files" in nadc(*words).err
    assert "exists already" in nadc(*words, status=1).err
    assert "1 of 3 files" in nadc(*words, "--overwrite").err


def test_different_units_are_refused_unless_they_are_converted(boxes):
    files = (
        boxes("a", ["2009", 1, 1, 0, 9, 0, 9]),
        boxes("b", ["2009", 3 * 2.6867e16, 1, 0, 9, 0, 9], units="molecules/cm2"),
    )
    with pytest.raises(UsageError, match="--units"):
        nadc_core.grid(files, "gas", 10)
    assert cell(nadc_core.grid(files, "gas", 10, units="DU"), 5, 5)[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent --variable o3_column --step 0.0005 -o map.nc", "360,000 by 720,000 cells is too large"),
        ("absent --variable o3_column --step 0.7 -o map.nc", "nearest step that does is 0.70038911"),
        ("absent --variable o3_column --step 1 -o map.csv", "must end in .nc"),
        ("absent --variable o3_column --step 1 --period week -o map.nc", "--period"),
        ("scia-ol2 --variable o3_colum --step 1 -o map.nc", "Did you mean o3_column"),
        ("scia-ol2 --variable nad_ir3_co/vcd --step 1 -o map.nc", "several values for each measurement"),
        ("scia-ol2 --variable o3_column --units hPa --step 1 -o map.nc", "--units"),
    ],
)
def test_wrong_usage(words, message, nadc, sample):
    assert message in nadc("grid", *(sample(w) if w in SAMPLES else w for w in words.split()), status=2).err


def test_three_instruments_give_the_simulated_ozone_whatever_the_order_and_the_jobs(orbits, nadc):
    maps = nadc_core.grid(orbits, "o3_column", 2, units="DU")
    error = maps["o3_column"][0] - ozone_du(maps["latitude"].values[:, None], maps["longitude"].values, "2009-07-14T12")
    assert (maps.attrs["instrument"], maps["o3_column"].attrs["units"]) == ("GOME, OMI, SCIAMACHY", "DU")
    assert float(error.std()) < 4
    backwards = sorted(orbits.iterdir(), reverse=True)
    nadc("grid", *backwards, "--variable", "o3_column", "--units", "DU", "--step", 2, "--jobs", 2, "-o", "map.nc")
    with xr.open_dataset("map.nc") as written:
        xr.testing.assert_allclose(written, maps, rtol=1e-11, atol=1e-10)


def test_on_a_dask_cluster(orbits):
    from distributed import LocalCluster

    files = sorted(orbits.glob("gome*"))
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster:
        maps = nadc_core.grid(files, "total_ozone", 5, period="day", scheduler=cluster.scheduler_address)
    xr.testing.assert_allclose(maps, nadc_core.grid(files, "total_ozone", 5, period="day"), rtol=1e-11)
    assert maps.sizes["time"] == 2


def test_a_selection_that_empties_the_quantity_selects_nothing(sample):
    with nadc_core.open(sample("scia-ol2")) as product:
        limb = product["lim_uv0_o3"]["time"][0]
    with pytest.raises(NothingSelected):
        nadc_core.grid(sample("scia-ol2"), "o3_column", 5, time=(limb, limb + np.timedelta64(20, "s")))


def test_the_cells_of_a_grid_are_footprints(sample, nadc):
    with nadc_core.open(sample("omi-l3")) as product:
        ozone = product[next(name for name in product if product[name].rows)]["ColumnAmountO3"].astype(float)
    coarse = nadc_core.grid(sample("omi-l3"), "ColumnAmountO3", 2)
    assert_allclose(coarse["ColumnAmountO3"][0], ozone.reshape(90, 2, 180, 2).mean(axis=(1, 3)))
    assert_array_equal(coarse["time_bounds"][0], np.array(["2009-07-14", "2009-07-15"], "M8[D]"))

    region = "--variable", "ColumnAmountO3", "--region", "50,52,179,-179"
    nadc("grid", sample("omi-l3"), *region, "--step", 0.1, "-o", "fine.nc")
    nadc("grid", "fine.nc", *region, "--step", 1, "-o", "back.nc")
    with xr.open_dataset("back.nc") as back:
        assert_allclose(back["ColumnAmountO3"][0], ozone[140:142, [359, 0]])
        assert_allclose(back["weight"], 1)
        assert_array_equal(back["count"], 100)


def harp_bins(path, name, step):
    """HARP's map of the footprints that nadc reads. Its own corners for OMI differ by up to 0.2 km."""
    with nadc_core.open(path, fields=[name]) as product:
        table = read_rows(measurement_table(product, choose_dataset(product), [name]))
    used = np.isfinite(table[name].data) & (table["valid"].data != 0)
    units = {"latitude_bounds": "degree_north", "longitude_bounds": "degree_east", name: ""}
    variables = {
        key: (("time", "independent_4")[: table[key].data.ndim], table[key].data[used].astype(float), {"units": unit})
        for key, unit in units.items()
    }
    variables["datetime"] = "time", np.zeros(used.sum()), {"units": "s since 2000-01-01"}
    xr.Dataset(variables, attrs={"Conventions": "HARP-1.0"}).to_netcdf("pixels.nc", format="NETCDF3_64BIT")
    edges = f"{round(180 / step) + 1},-90,{step},{round(360 / step) + 1},-180,{step}"
    return harpconvert("pixels.nc", "-a", f"bin_spatial({edges})")


@pytest.mark.parametrize(
    ("source", "name", "step"),
    [("omi-l2-0", "ColumnAmountO3", 0.5), ("gome-l2-14", "total_ozone", 1), ("*-o107221_*", "ColumnAmountSO2", 0.25)],
)
def test_weights_and_means_against_harp(source, name, step, orbits):
    (path,) = (shared("real/omi") if "*" in source else orbits).glob(source)
    harp, maps = harp_bins(path, name, step), nadc_core.grid(path, name, step)
    rows = np.abs(maps["latitude"].values) < 89
    weight, mean = (maps[key].values[0, rows] for key in ("weight", name))
    assert_allclose(weight, harp["weight"][0, rows], atol=1e-5)
    # A sliver's weight is mostly round-off, and SO2 scatters around 0.
    is_covered = weight > 1e-5
    assert_allclose(mean[is_covered], harp[name][0, rows][is_covered], rtol=1e-6, atol=1e-6)
    assert is_covered.sum() > 500
