"""OMI in the forms that the archive serves: the reported cases, the real grids, and subsets of them."""

import csv
import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_omi.l2 import candidates
from tests.support import apart_km, assert_anticlockwise, read_hdf5, shared

SWATH = "HDFEOS/SWATHS/ColumnAmountO3"
GRID = "HDFEOS/GRIDS/OMI Column Amount O3"


def reported(case):
    (path,) = (path for path in shared("reports", case).iterdir() if path.suffix != ".md")
    return path


def real(pattern):
    (path,) = shared("real", "omi_grids").glob(pattern)
    return path


def measured(path, **options):
    """All values of the one group of measurements, and the product's metadata and warnings."""
    with nadc_core.open(path, **options) as product:
        (group,) = (group for group in product.groups.values() if group.rows)
        return {name: group[name] for name in group} | product.metadata() | {"warnings": product.warnings}


def pairs(nadc, path, site, *options):
    Path("site.csv").write_text(site)
    nadc("collocate", path, "site.csv", *options, "-o", "pairs.csv")
    return list(csv.DictReader(Path("pairs.csv").read_text().splitlines()))


def column(row, name):
    (key,) = (key for key in row if key.split()[0].endswith(name))
    return float(row[key])


def test_collection_4():
    found = measured(reported("collection-4-level-2"), fields="hcho_column")
    assert (found["product_type"], found["product_format_version"]) == ("OMHCHO", "4")
    assert found["time"][0] == np.datetime64("2019-07-24T12:00:00")
    assert_allclose([found[name][6, 30] for name in ("latitude", "longitude", "hcho_column")], [50.065, 5.16, 1.63e15])


@pytest.mark.parametrize(("instrument", "reader"), [(None, "omi-l2"), ("TEMPO", None)])
def test_collection_4_is_told_without_its_root_attributes(instrument, reader):
    shutil.copyfile(reported("collection-4-level-2"), "bare")
    with h5py.File("bare", "r+") as file:
        for key in [key for key in file.attrs if not key.startswith("_")]:
            del file.attrs[key]
        file.attrs.update({"sensor": instrument} if instrument else {})
    if reader:
        assert measured("bare")["latitude_bounds"].shape == (12, 60, 4)
    else:
        with pytest.raises(nadc_core.UnsupportedProduct):
            nadc_core.open("bare", reader="omi-l2")


def test_a_cropped_level_2g_stays_in_its_box():
    found = measured(reported("cropped-grid-spread-over-globe"))
    assert len(found["latitude"]) == 48
    assert (np.abs(found["latitude"] - 50) < 2).all()
    assert (np.abs(found["longitude"] - 5) < 3).all()


def test_data_that_do_not_fit_their_geolocation_are_refused(nadc):
    path = reported("data-and-geolocation-differ-in-size")
    assert "do not fit their geolocation" in nadc("convert", path, "--near", "50.05,5.1,1", status=1).err
    assert "do not fit their geolocation" in nadc("check", path, status=1).out


def test_level_2g_pixels_have_their_own_times(nadc):
    path = reported("level-2g-scene-times")
    times = measured(path, time=("2010-06-02T12:30", "2010-06-02T13:30"))["time"]
    assert (len(times), times.min() > np.datetime64("2010-06-02T12:30")) == (120, True)
    site = "name,latitude,longitude,time\nsite,50.7,5.7,2010-06-02T13:20\n"
    # The simulated file marks its whole second orbit as spoilt by the row anomaly.
    (pair,) = pairs(nadc, path, site, "--radius", 40, "--keep-flagged")
    assert measured(path)["valid"].tolist() == [1] * 120 + [0] * 120
    assert column(pair, "ColumnAmountNO2Trop") == pytest.approx(2.065e15)


def test_the_formaldehyde_grid():
    found = measured(reported("omhchod-netcdf-grid"))
    assert (found["column_amount"].shape, np.isfinite(found["column_amount"]).sum()) == ((180, 360), 120)
    assert found["column_amount"][found["latitude"] == 50.5, found["longitude"] == 5.5] == pytest.approx(5.505e15)
    assert (found["product_type"], found["time"]) == ("OMHCHOd", np.datetime64("2017-08-11"))


def test_characters_are_one_text_for_each_line():
    texts = measured(reported("ompixcor-time-text"))["TimeUTC"]
    assert (texts.shape, texts.dtype, texts[0]) == ((12,), "U27", "2005-05-04T12:00:00.000000Z")


def test_a_grid_without_groups():
    found = measured(reported("opendap-grid"))
    assert [*found["latitude"][[0, -1]], *found["longitude"][[0, -1]]] == [48.125, 51.875, 2.125, 7.875]
    assert_allclose(found["ColumnAmountNO2Trop"].ravel()[[0, -1]], [np.nan, 2.523e15], rtol=1e-6)
    assert (found["product_type"], found["time"]) == ("OMNO2d", np.datetime64("2014-07-03"))


def test_a_time_with_a_new_epoch():
    found = measured(reported("subset-time-new-epoch"))
    assert found["time"][0] == np.datetime64("2010-06-02T12:00:04")
    assert found["time_coverage_start"] == "2010-06-02T12:00:04Z"


def test_flags_that_were_never_filled_in_reject_nothing(nadc):
    path = reported("xtrack-flags-all-fill")
    assert measured(path, row_anomaly="strict")["valid"].sum() == 720
    (pair,) = pairs(nadc, path, "name,latitude,longitude\nsite,50.05,5.1\n")
    assert column(pair, "ColumnAmountNO2Trop") == pytest.approx(1.63e15)


def masked(dataset):
    stored = dataset[()]
    fill = dataset.attrs.get("MissingValue", dataset.attrs.get("_FillValue"))
    return stored if "Flag" in dataset.name or fill is None else np.where(stored == fill, np.nan, stored)


@pytest.mark.parametrize(
    ("pattern", "kind", "collection"),
    [("*OMSO2e*", "OMSO2e", "4"), ("*OMTO3d*", "OMTO3d", "3"), ("*UVBd*.he5", "OMUVBd", "3"), ("*.nc4", "OMUVBd", "3")],
)
def test_real_grids_equal_what_h5py_reads(pattern, kind, collection):
    found = measured(shutil.copyfile(real(pattern), "unnamed") if kind == "OMSO2e" else real(pattern))
    assert (found["product_type"], found["product_format_version"], found["warnings"]) == (kind, collection, [])
    with h5py.File(real(pattern)) as file:
        folder = next(iter(file["HDFEOS/GRIDS"].values()))["Data Fields"] if "HDFEOS" in file else file
        for name, dataset in folder.items():
            assert_array_equal(found[{"lat": "latitude", "lon": "longitude"}.get(name, name)], masked(dataset), name)


def test_the_real_level_2g_equals_what_h5py_reads(monkeypatch):
    monkeypatch.setattr(candidates, "STRETCH_PIXELS", 100)
    monkeypatch.setattr(candidates, "MOST_SLAB_BYTES", 5000)
    found = measured(real("*L2G*"))
    assert (found["product_type"], len(found["time"]), found["warnings"]) == ("OMSO2G", 748, [])
    assert (np.diff(found["time"]) >= np.timedelta64(0)).all()
    seconds = (found["time"] - np.datetime64("2004-10-06")) / np.timedelta64(1, "s")
    assert_allclose(seconds, found["SecondsInDay"], rtol=0, atol=0.01)
    place = found["nCandidate_idx"], found["YDim_idx"] - 425, found["XDim_idx"] - 1075
    assert len(set(zip(*place, strict=True))) == 748
    with h5py.File(real("*L2G*")) as file:
        for name, dataset in file["HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields"].items():
            if dataset.ndim >= 3:
                assert_array_equal(found[name], masked(dataset)[place[0], ..., place[1], place[2]], name)
    assert_array_equal(found["latitude_bounds"], found["TiledCornerLatitude"])
    derived = measured(real("*L2G*"), derive_corners=True)
    error_km = apart_km(*(one[name] for one in (found, derived) for name in ("latitude_bounds", "longitude_bounds")))
    assert np.isfinite(error_km).mean() > 0.9
    assert 0 < np.nanmedian(error_km) < 8  # what the whole swaths have at their edges


def test_the_signed_angle_is_negative_in_the_west_by_day():
    for path in (real("*L2G*"), *shared("real", "omi").glob("*L2-*")):
        found = measured(path, fields=["signed_viewing_zenith_angle", "ViewingAzimuthAngle"])
        # From a pixel in the west, the satellite is seen in the east.
        assert_array_equal(found["signed_viewing_zenith_angle"] < 0, found["ViewingAzimuthAngle"] > 0)


def test_level_2g_without_corners_gets_derived_ones(sample):
    found = measured(sample("omi-l2g"), row_anomaly="strict")
    assert len(np.unique(found["OrbitNumber"])) == 2
    assert np.isfinite(found["latitude_bounds"]).mean() > 0.95
    assert_anticlockwise(found["latitude_bounds"], found["longitude_bounds"])
    assert_array_equal(np.isnan(found["ColumnAmountO3"]), found["XTrackQualityFlags"] != 0)


def test_a_global_level_2g_that_stores_only_the_chunks_with_pixels():
    with h5py.File("sparse", "w") as file:
        file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs.update(InstrumentName="OMI", ProcessLevel="2G")
        values = {"Latitude": 50.1, "Longitude": 5.1, "Time": 86400.0, "ColumnAmountO3": 300, "Residual": range(12)}
        for name, value in values.items():
            further = np.shape(value)
            shape, chunks = (15, *further, 720, 1440), (1, *further, 90, 90)
            field = file.create_dataset(f"{GRID}/Data Fields/{name}", shape, "f4", chunks=chunks, fillvalue=-(2.0**100))
            field[14, ..., 560, 740] = value
    found = measured("sparse")
    assert (found["Residual"].tolist(), found["time"]) == ([list(range(12))], np.datetime64("1993-01-02"))


def test_a_grid_whose_span_was_cropped_with_it(sample):
    with h5py.File(cropped(sample("omi-l3"), GRID, slice(138, 142), slice(182, 188)), "r+") as file:
        file[GRID].attrs["GridSpan"] = "(2,8,48,52)"
    assert measured("cropped")["latitude"].tolist() == [48.5, 49.5, 50.5, 51.5]


def cropped(path, node, rows, columns):
    """Crop every field of a grid, as a subsetter does that leaves all bookkeeping as it was."""
    shutil.copyfile(path, "cropped")
    with h5py.File("cropped", "r+") as file:
        folder = file[f"{node}/Data Fields"]
        for name in list(folder):
            values, attrs = folder[name][rows, columns], dict(folder[name].attrs)
            del folder[name]
            folder.create_dataset(name, data=values).attrs.update(attrs)
    return "cropped"


def test_a_cropped_grid_is_placed_by_its_indices_or_refused(sample):
    path = cropped(sample("omi-l3"), GRID, slice(138, 142), slice(182, 188))
    with pytest.raises(nadc_core.ProductError, match="4 of the 180 latitudes of its stated extent"):
        nadc_core.open(path)
    with h5py.File(path, "r+") as file:
        file[f"{GRID}/Data Fields/YDim_idx"], file[f"{GRID}/Data Fields/XDim_idx"] = range(138, 142), range(182, 188)
    found = measured(path)
    assert [*found["latitude"][[0, -1]], *found["longitude"][[0, -1]]] == [48.5, 51.5, 2.5, 7.5]


def test_a_cropped_grid_is_placed_by_its_pixels():
    path = cropped(real("*OMSO2e*"), "HDFEOS/GRIDS/OMI Total Column Amount SO2", slice(300, 500), slice(600, 1000))
    found = measured(path, fields="ColumnAmountSO2")
    assert (found["latitude"][0], found["longitude"][0]) == (-14.875, -29.875)


@pytest.mark.parametrize(
    ("options", "latitudes", "longitudes"),
    [
        ({"region": "10.1,10.2,179.8,-179.9"}, [10.5], [-179.5, 179.5]),
        ({"region": "10,11,5,6"}, [10.5], [5.5]),
        ({"near": "52.1,5.2,1"}, [52.5], [5.5]),
        ({"near": "89.9,179.9,1"}, [89.5], [179.5]),
    ],
)
def test_cells_are_footprints_for_a_selection(options, latitudes, longitudes, sample):
    found = measured(sample("omi-l3"), **options)
    assert (found["latitude"].tolist(), found["longitude"].tolist()) == (latitudes, longitudes)


def test_a_station_pairs_with_the_cell_that_it_is_in(sample, nadc):
    (pair,) = pairs(nadc, sample("omi-l3"), "name,latitude,longitude\nsite,52.1,5.2\n")
    assert column(pair, "ColumnAmountO3") == pytest.approx(measured(sample("omi-l3"))["ColumnAmountO3"][142, 185])


@pytest.mark.parametrize("form", ["NETCDF4_CLASSIC", "NETCDF3_CLASSIC"])
def test_a_swath_without_groups_equals_the_whole(form, sample):
    with h5py.File(sample("omi-l2")) as whole, netCDF4.Dataset("flat", "w", format=form) as flat:
        for key, value in whole["HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"].attrs.items():
            flat.setncattr(f"HDFEOS_ADDITIONAL_FILE_ATTRIBUTES.{key}", value)
        flat.createDimension("nTimes", 90), flat.createDimension("nXtrack", 60)
        for folder in whole[SWATH].values():
            for name, dataset in folder.items():
                dtype = "i4" if dataset.dtype.kind == "u" else dataset.dtype.name
                variable = flat.createVariable(name, dtype, ("nTimes", "nXtrack")[: dataset.ndim])
                variable[:] = dataset[()]
                variable.missing_value = dataset.attrs["MissingValue"].astype(dtype)
                variable.setncatts({"scale_factor": dataset.attrs["ScaleFactor"], "fullnamepath": dataset.name})
    found, expected = measured("flat"), measured(sample("omi-l2"))
    assert found["product_type"] == "OMDOAO3"
    for name in ("time", "latitude", "longitude_bounds", "valid", "ColumnAmountO3", "CloudFraction"):
        assert_array_equal(found[name], expected[name], name)


@pytest.mark.parametrize("name", ["{}Cornerpoints", "{}_bounds", "Footprint{}Vertices"])
def test_own_corners_under_any_name_in_any_order_unless_they_stray(name, sample):
    derived = np.stack([measured(sample("omi-l2"))[key] for key in ("latitude_bounds", "longitude_bounds")])
    own = derived + np.float32(0.01)
    own[0, 50:] += 3
    shutil.copyfile(sample("omi-l2"), "edited")
    with h5py.File("edited", "r+") as file:
        for axis, rings in zip(("Latitude", "Longitude"), own, strict=True):
            file[f"{SWATH}/Geolocation Fields/{name.format(axis)}"] = np.moveaxis(rings[..., [0, 1, 3, 2]], -1, 0)
    found = measured("edited")
    assert_array_equal(found["latitude_bounds"][:50], own[0, :50])
    assert_array_equal(found["latitude_bounds"][50:], derived[0, 50:])
    assert "cannot belong to their centre" in found["warnings"][0]


def test_quantities_and_the_attributes_that_explain_the_standard_names(sample):
    with nadc_core.open(sample("omi-l2")) as product:
        ozone = product.quantity("o3_column")
        assert_allclose(ozone["o3_column_uncertainty"], ozone["ColumnAmountO3Precision"] * 2.6867e16, rtol=1e-6)
        assert ozone.variables["valid"].attrs["flags"] == "XTrackQualityFlags GroundPixelQualityFlags"
        assert "+ 180 -" in ozone.variables["relative_azimuth_angle"].attrs["convention"]


def test_level_1b_takes_its_flag_bits_from_the_file(sample):
    shutil.copyfile(sample("omi-l1b"), "edited")
    with h5py.File("edited", "r+") as file:
        folder = file["BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS"]
        ground, channel = folder["ground_pixel_quality"], folder["spectral_channel_quality"]
        ground[0, 0, :2], channel[0, 0, 0, :2] = (32, 128), (4, 8)
        ground.attrs.update(flag_masks=np.uint8([32, 128]), flag_meanings="manoeuvre geolocation_error")
        channel.attrs.update(flag_masks=np.uint8([1, 2, 8]), flag_meanings="missing bad_pixel processing_error")
    with nadc_core.open("edited", false_colour=False) as product:
        first = product["vis"].read(0, 1)
        assert (first["valid"].data[0, :2].tolist(), first["radiance_valid"].data[0, 0, :2].tolist()) == (
            [1, 0],
            [1, 0],
        )


@pytest.mark.parametrize("lines", [40_000, 2_000_000, 1_000_000_000])
def test_a_swath_that_declares_lines_which_it_does_not_store_is_refused(lines, sample, nadc):
    shutil.copyfile(sample("omi-l2"), "hollow")
    with h5py.File("hollow", "r+") as file:
        for folder in file[SWATH].values():
            for name in list(folder):
                values = folder[name][()]
                del folder[name]
                folder.create_dataset(name, (lines, *values.shape[1:]), values.dtype, chunks=values.shape)[:90] = values
    for command in ("info", "convert"):
        assert "the limit is" in nadc(command, "hollow", status=1).err


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_h5py_has_open_is_read(mode, sample):
    with h5py.File(shutil.copyfile(sample("omi-l2"), "open"), mode) as file:
        nadc_core.convert("open", "out.h5")
        assert_array_equal(read_hdf5("out.h5")["ColumnAmountO3/Time"], file[f"{SWATH}/Geolocation Fields/Time"])
