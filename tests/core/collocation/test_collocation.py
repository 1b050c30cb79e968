import csv
import shutil
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nadc_core
from nadc_core.collocation.finding import finding_pairs
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.collocation.sides import Side
from tests.support import apart_km

OMI = "ColumnAmountO3"


@pytest.fixture
def omi(sample):
    return sample("omi-l2")


@pytest.fixture
def gome2(sample):
    """Three hours before the OMI sample, over the same ground."""
    return sample("gome2-l1b")


def pixels(path, name):
    with nadc_core.open(path) as product:
        group = product[name]
        valid = group["valid"] == 1
        middle = group["time"] + (group["integration_time"] * 5e5).astype("m8[us]")
        middle = np.broadcast_to(middle.reshape(-1, *[1] * (valid.ndim - 1)), valid.shape)
        return np.argwhere(valid), group["latitude"][valid], group["longitude"][valid], middle[valid]


@pytest.mark.parametrize("nearest", [False, True])
def test_pairs_within_a_radius_are_those_of_comparing_all_with_all(nearest, gome2, omi):
    (of_a, *a, time_a), (of_b, *b, time_b) = pixels(gome2, "earthshine/band_4"), pixels(omi, OMI)
    distance = apart_km(a[0][:, None], a[1][:, None], *b)
    later = (time_b - time_a[:, None]) / np.timedelta64(1, "s")
    limit_s = np.median(later[distance <= 40])
    distance[(distance > 40) | (later > limit_s)] = np.inf
    rows, partners = np.nonzero(np.isfinite(distance) & ((distance == distance.min(axis=1)[:, None]) | (not nearest)))
    order = np.lexsort((distance[rows, partners], rows))
    rows, partners = rows[order], partners[order]
    pairs = nadc_core.collocate(gome2, omi, radius=40, max_time=limit_s, nearest=nearest, band="4").pairs
    assert len(rows) > 20
    np.testing.assert_array_equal(pairs["a_readout_index"], of_a[rows, 0])
    np.testing.assert_array_equal(np.column_stack([pairs["b_scanline_index"], pairs["b_row_index"]]), of_b[partners])
    np.testing.assert_allclose(pairs["distance"], distance[rows, partners])
    np.testing.assert_allclose(pairs["time_difference"], later[rows, partners], rtol=0, atol=1e-6)


def test_each_centre_lies_in_its_own_footprint_alone(omi):
    pairs = nadc_core.collocate(omi, omi).pairs
    assert len(pairs["distance"]) == len(pixels(omi, OMI)[0])
    assert not pairs["distance"].any()
    np.testing.assert_array_equal(pairs[f"a_{OMI}"], pairs[f"b_{OMI}"])


def test_the_nearest_at_any_distance_with_the_columns_of_both(sample, omi):
    done = nadc_core.collocate(sample("scia-ol2"), omi, radius="inf", nearest=True, max_time=timedelta(hours=6))
    pairs, (_, *b, _) = done.pairs, pixels(omi, OMI)
    np.testing.assert_allclose(
        pairs["distance"], apart_km(pairs["a_latitude"][:, None], pairs["a_longitude"][:, None], *b).min(axis=1)
    )
    assert "a_absorbing_aerosol_index" not in pairs
    assert "nad_uv0_o3 is taken" in done.warnings[-1]
    with nadc_core.open(sample("scia-ol2")) as product:
        for name in ("vertical_column", "vertical_column_uncertainty"):
            np.testing.assert_array_equal(pairs[f"a_{name}"], product["nad_uv0_o3"][name][pairs["a_record_index"]])


def test_csv_and_hdf5_hold_what_python_gets(gome2, omi, nadc):
    words = ("--max-time", "4h", "--fields", "solar_zenith*,cloud_fraction", "--region", "50,55,0,20")
    assert nadc("collocate", gome2, omi, *words, "-o", "pairs.csv").out == "pairs.csv\n"
    done = nadc_core.collocate(gome2, omi, "pairs.h5", max_time="4h", fields=words[3], region=words[5], compress=True)
    with Path("pairs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {"a_solar_zenith_angle", "b_solar_zenith_angle", "a_cloud_fraction"} < rows[0].keys()
    assert rows[0].keys() == done.pairs.keys() - {"field_of_view"}
    assert 49 < done.pairs["a_latitude"].min() < done.pairs["a_latitude"].max() < 56
    with xr.open_datatree("pairs.h5") as tree:
        for name in rows[0]:
            expected = done.pairs[name]
            np.testing.assert_array_equal(tree["pairs"][name], expected)
            np.testing.assert_array_equal(
                np.array([row[name].removesuffix("Z") or "nan" for row in rows], expected.dtype), expected
            )
        views, owners = tree["fields_of_view"], tree["pairs"]["field_of_view"].values
        assert views["latitude_bounds"].shape == (owners.max() + 1, 4)
        np.testing.assert_array_equal(views["latitude"].values[owners], done.pairs["a_latitude"])
        np.testing.assert_array_equal(np.repeat(owners[views["first_pair"]], views["pair_count"]), owners)


@pytest.mark.slow
def test_a_side_may_be_a_folder_a_pattern_or_many_files(gome2, omi, nadc, monkeypatch):
    for source, copy in ((gome2, "a/1.nat"), (gome2, "a/day/2.nat"), (omi, "b/1.he5"), (omi, "b/2.he5")):
        Path(copy).parent.mkdir(exist_ok=True)
        shutil.copy(source, copy)
    Path("b/README").write_text("notes")
    one = nadc_core.collocate(gome2, omi, max_time="4h").pairs
    assert "b/README: not a product" in nadc("collocate", "a", "b", "--max-time", "4h", "-o", "b/pairs.csv").err
    expected = Path("b/pairs.csv").read_text()
    assert expected.count("\n") == 1 + 4 * len(one["distance"])
    for sides in (["a/**/*.nat", "b"], ["a/1.nat", "a/day/2.nat", "b/1.he5", "b/2.he5"]):
        nadc("collocate", *sides, "--max-time", "4h", "-o", "b/pairs.csv", "--overwrite")
        assert Path("b/pairs.csv").read_text() == expected
    nearest = nadc_core.collocate(["a", "a/1.nat"], "b/*.he5", max_time="4h", nearest=True).pairs
    assert len(nearest["distance"]) == 2 * (one["field_of_view"].max() + 1)
    assert "one type of product" in nadc("collocate", ".", "b", "-o", "x.csv", status=2).err
    Path("b/2.he5").write_bytes(omi.read_bytes()[:5000])
    assert "b/2.he5" in nadc("collocate", "a", "b", "-o", "x.csv", status=1).err


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ("", 3, "do not overlap in time"),
        ("--max-time 4h --radius 0.001", 3, "B covers 2009-07-14T12:39:41Z to"),
        ("--max-time 4h --region -5,5,0,9", 3, "matches nothing in A"),
        ("--max-time soon", 2, "--max-time: expected"),
        ("--radius -3", 2, "--radius: expected"),
        ("--radius nan", 2, "--radius: expected"),
        ("--radius inf", 2, "add --nearest"),
        ("--spectra mean", 2, "ends in .h5"),
        ("--channels 4", 2, "applies to neither"),
        ("--fields radiance", 2, "no field of single values"),
        ("--dataset-b ozone", 2, OMI),
        ("--where-b cloudy>1", 2, "--where-b: no variable"),
        ("--where-b 1+", 2, "--where-b: "),
        ("--variable-b o3_colum", 2, "Did you mean o3_column"),
        ("--fields-a o3_column", 2, "no field"),
        ("--max-time 4h --units K", 2, "can be converted to 'K'"),
        ("--missing-value 9", 2, "applies to a list of stations"),
        ("-o pairs.xls", 2, "must end in"),
        ("-o missing/pairs.csv", 1, "cannot be written"),
    ],
)
def test_errors_say_why_and_leave_nothing(words, status, text, gome2, omi, nadc):
    output = [] if words.startswith("-o ") else ["-o", "pairs.csv"]
    assert text in nadc("collocate", gome2, omi, *output, *words.split(), status=status).err
    assert not list(Path().iterdir())


def test_spectra_of_a_swath_are_radiances_and_a_side_without_any_is_named(sample, omi):
    swath = sample("omi-l1b")
    done = nadc_core.collocate(swath, omi, "joint.h5", radius="inf", nearest=True, max_time="inf", spectra="nearest")
    assert "OMDOAO3 has no spectra" in done.warnings[-1]
    with nadc_core.open(swath) as product, xr.open_dataset("joint.h5", group="spectra_a/vis") as found:
        places = done.fields_of_view["scanline_index"], done.fields_of_view["row_index"]
        for name in ("radiance", "wavelength"):
            np.testing.assert_array_equal(found[name], product["vis"][name][places])


def test_no_input_is_replaced(omi, nadc):
    Path("folder").mkdir()
    nadc_core.convert(omi, "folder/omi.h5")
    for a in ("folder", "folder/omi.h5"):
        assert "is an input" in nadc("collocate", a, omi, "-o", "folder/omi.h5", "--overwrite", status=1).err


def test_a_column_that_only_a_later_file_has_is_missing_before(omi):
    nadc_core.convert(omi, "1.h5", fields=OMI)
    nadc_core.convert(omi, "2.h5")
    nadc_core.collocate(["1.h5", "2.h5"], omi, "pairs.csv", fields="solar_zenith_angle")
    with Path("pairs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["a_file"] for row in rows} == {"1.h5", "2.h5"}
    for row in rows:
        assert row["a_solar_zenith_angle"] == ("" if row["a_file"] == "1.h5" else row["b_solar_zenith_angle"])


def test_a_scratch_folder_that_cannot_be_written_is_named(omi, nadc, monkeypatch):
    nadc("collocate", omi, omi, "-o", "pairs.csv")
    monkeypatch.setattr("tempfile.tempdir", "absent")
    assert "absent: intermediate results cannot be kept" in nadc("collocate", omi, omi, "-o", "x.csv", status=1).err
    assert [path.name for path in Path().iterdir()] == ["pairs.csv"]


def test_the_nearest_is_the_nearest_that_passes_its_condition(gome2, omi):
    options = {"radius": 100, "max_time": "4h", "fields_b": "cloud_fraction"}
    every = nadc_core.collocate(gome2, omi, **options).to_pandas()
    expected = every[every["b_cloud_fraction"] < 0.3].drop_duplicates("field_of_view")
    clear = nadc_core.collocate(gome2, omi, nearest=True, where_b="cloud_fraction < 0.3", **options).pairs
    np.testing.assert_array_equal(clear["distance"], expected["distance"])
    assert not expected.index.isin(every.drop_duplicates("field_of_view").index).all()
    assert "a_cloud_fraction" not in clear


def test_units_change_the_columns_of_both_sides_and_not_a_condition(sample, omi):
    options = {"radius": 3000, "max_time": "6h", "variable": "o3_column", "row": "30"}
    every = nadc_core.collocate(sample("scia-ol2"), omi, **options).pairs
    limit = np.median(every["b_o3_column"])
    in_du = nadc_core.collocate(sample("scia-ol2"), omi, units="DU", where_b=f"o3_column > {limit}", **options).pairs
    for name in ("a_o3_column", "a_vertical_column", "b_o3_column"):
        np.testing.assert_allclose(in_du[name], every[name][every["b_o3_column"] > limit] / 2.6867e16, rtol=1e-6)


def test_a_variable_chooses_the_data_set_of_each_side(sample):
    scia = sample("scia-ol2")
    pairs = nadc_core.collocate(scia, scia, variable="no2_column", variable_b="nad_uv0_o3/vertical_column").pairs
    assert (set(pairs["a_dataset"]), set(pairs["b_dataset"])) == ({"nad_uv1_no2"}, {"nad_uv0_o3"})


def test_parquet_and_pandas_hold_what_python_gets(gome2, omi):
    done = nadc_core.collocate(gome2, omi, "pairs.parquet", max_time="4h", fields="cloud_fraction")
    stored, frame = pd.read_parquet("pairs.parquet"), done.to_pandas()
    assert list(stored) == [name for name in frame if name != "field_of_view"]
    for name in stored:
        values = stored[name].dt.tz_localize(None) if name in ("a_time", "b_time") else stored[name]
        np.testing.assert_array_equal(values, done.pairs[name])
        np.testing.assert_array_equal(frame[name], done.pairs[name])
    assert frame.attrs["units"][f"b_{OMI}"] == "DU"


def test_arrays_of_both_sides_go_with_their_pairs(sample):
    swath = sample("omi-l1b")
    done = nadc_core.collocate(swath, swath, "pairs.h5", radius=15, fields="radiance", wave="400,402", row="20-24")
    with nadc_core.open(swath, wave="400,402") as product, xr.open_datatree("pairs.h5") as tree:
        for side in "ab":
            expected = product["vis"]["radiance"][done.pairs[f"{side}_scanline_index"], done.pairs[f"{side}_row_index"]]
            np.testing.assert_array_equal(tree["pairs"][f"{side}_radiance"], expected)
            np.testing.assert_array_equal(np.stack(done.to_pandas()[f"{side}_radiance"]), expected)
    assert done.pairs["distance"].any()
    assert "a_radiance" not in nadc_core.collocate(swath, swath, fields="*").pairs


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [None, 2])
def test_workers_and_archives_change_nothing(jobs, gome2, sample):
    Path("omi").mkdir()
    with zipfile.ZipFile("omi.zip", "w") as archive:
        for seed in range(6):
            archive.write(shutil.copy(sample("omi-l2", seed=seed % 2), f"omi/{seed}.he5"), f"{seed}.he5")
    options = {"radius": 20, "max_time": "4h", "where": "cloud_fraction < 0.5", "jobs": jobs}
    singly = [nadc_core.collocate(path, gome2, **options).to_pandas() for path in sorted(Path("omi").iterdir())]
    expected = pd.concat(singly, ignore_index=True).drop(columns="field_of_view")
    pd.testing.assert_frame_equal(nadc_core.collocate("omi", gome2, **options).to_pandas()[list(expected)], expected)
    expected["a_file"] = expected["a_file"].str.replace(r"omi/(.*)", r"omi.zip (\1)", regex=True)
    packed = nadc_core.collocate("omi.zip", gome2, **options).to_pandas()
    pd.testing.assert_frame_equal(packed[list(expected)], expected)
    as_b = [nadc_core.collocate(gome2, b, max_time="4h", jobs=jobs).pairs[f"b_{OMI}"] for b in ("omi", "omi.zip")]
    np.testing.assert_array_equal(*as_b)


def test_spectra_come_from_the_right_member_of_an_archive(gome2, sample):
    files = [sample("iasi-l1c", seed=seed) for seed in (0, 1)]
    with zipfile.ZipFile("iasi.zip", "w") as archive:
        for number, path in enumerate(files):
            archive.write(path, f"{number}.nat")
    for name, b in (("plain.h5", files), ("packed.h5", "iasi.zip")):
        nadc_core.collocate(gome2, b, name, spectra="mean", band="4", channels=7)
    with xr.open_datatree("plain.h5") as plain, xr.open_datatree("packed.h5") as packed:
        np.testing.assert_array_equal(packed["spectra_b/spectra"]["radiance"], plain["spectra_b/spectra"]["radiance"])


def test_a_product_in_which_nothing_matches_is_passed_over(omi, nadc):
    Path("in").mkdir()
    nadc_core.convert(omi, "in/cloudy.h5", where="cloud_fraction > 0.5")
    nadc_core.convert(omi, "in/whole.h5")
    printed = nadc("collocate", "in", omi, "--where", "cloud_fraction < 0.3", "-o", "pairs.csv")
    assert "in/cloudy.h5: the selection matches nothing; passed over" in printed.err
    assert set(pd.read_csv("pairs.csv")["a_file"]) == {"in/whole.h5"}
    refused = nadc("collocate", "in", omi, "--where", "cloud_fraction > 9", "-o", "x.csv", status=3)
    assert "matches nothing" in refused.err


def test_progress_counts_the_files_of_both_sides(omi):
    copies, calls, settings = (
        [shutil.copy(omi, f"{number}.he5") for number in range(3)],
        [],
        CollocationSettings.parse({}),
    )
    with finding_pairs(Side("A", copies, settings), Side("B", omi, settings), lambda *call: calls.append(call)):
        assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]
