import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_omi import tai93
from tests.support import apart_km, assert_anticlockwise, assert_passes_codacheck, codadump, harpconvert, shared

SWATH = "HDFEOS/SWATHS/ColumnAmountO3"
FILL = np.float32(-(2.0**100))
HARP_NAMES = {
    "O3_column_number_density": ["ColumnAmountO3"],
    "O3_column_number_density_uncertainty": ["ColumnAmountO3Precision"],
    "O3_column_number_density_validity": ["ProcessingQualityFlags", "QualityFlags"],
    "cloud_fraction": ["CloudFraction", "fc"],
    "cloud_fraction_uncertainty": ["CloudFractionPrecision"],
    "cloud_pressure": ["CloudPressure"],
    "cloud_pressure_uncertainty": ["CloudPressurePrecision"],
    "sensor_altitude": ["SpacecraftAltitude"],
    "sensor_latitude": ["SpacecraftLatitude"],
    "sensor_longitude": ["SpacecraftLongitude"],
    "solar_azimuth_angle": ["SolarAzimuthAngle"],
    "viewing_azimuth_angle": ["ViewingAzimuthAngle"],
    "surface_altitude": ["TerrainHeight"],
    "surface_pressure": ["TerrainPressure"],
}


def only_group(product):
    (group,) = (group for group in product.groups.values() if group.rows)
    return group


def bounds(group):
    return group["latitude_bounds"], group["longitude_bounds"]


@pytest.fixture
def edited(sample):
    """An open copy, named `edited`, of the sample swath."""
    shutil.copy(sample("omi-l2"), "edited")
    with h5py.File("edited", "r+") as file:
        yield file


def reopened(file, **options):
    file.close()
    return nadc_core.open("edited", **options)


def assert_matches_harp(group, harp):
    lines = group.rows
    for key in harp.keys() - {"datetime", "index", "latitude_bounds", "longitude_bounds"}:
        name = next(name for name in HARP_NAMES.get(key, [key]) if name in group)
        expected = harp[key].reshape(lines, -1)
        assert_allclose(
            np.broadcast_to(group[name].reshape(lines, -1), expected.shape), expected, rtol=1e-6, err_msg=key
        )
    theirs = [harp[key].reshape(lines, -1, 4) for key in ("latitude_bounds", "longitude_bounds")]
    assert apart_km(*bounds(group), *theirs)[np.isfinite(theirs[0]).all(axis=-1)].max() < 0.3


@pytest.mark.parametrize("case", ["pole_l2", "zoom_l2"])
def test_reference_cases(case, reference):
    truth = np.load(reference(f"omi/{case}.truth.npz"))
    with nadc_core.open(reference(f"omi/{case}.he5.xz")) as product:
        group = only_group(product)
        assert product.orbit == truth["orbit"]
        for ours, theirs in (("latitude", "latitude"), ("longitude", "longitude"), ("XTrackQualityFlags", "row_flags")):
            assert_array_equal(group[ours], truth[theirs])
        minutes = np.array([text[:16] for text in truth["utc"]], "datetime64[us]")
        seconds = np.array([float(text[17:]) for text in truth["utc"]])
        assert_allclose((group["time"] - minutes) / np.timedelta64(1, "s"), seconds, rtol=0, atol=1e-3)
        assert_array_equal(group["leap_second"], seconds >= 60)
        assert_matches_harp(group, dict(np.load(reference(f"omi/{case}.harp.npz"))))

        located = np.isfinite(truth["latitude"])
        assert_array_equal(np.isfinite(bounds(group)[0]), np.repeat(located[..., None], 4, axis=-1))
        assert_anticlockwise(*bounds(group))
        line, row = np.indices(located.shape)[..., None] + np.array([[0, 0, 1, 1], [0, 1, 1, 0]])[:, None, None]
        error_km = apart_km(*bounds(group), truth["corner_latitude"][line, row], truth["corner_longitude"][line, row])
    limit_km = np.select([abs(row - 30) <= 10, abs(row - 30) <= 20, abs(row - 30) <= 29], [0.15, 0.7, 5], 15)
    fill = np.pad(~located, 1)
    beside_fill = (fill[:-1, :-1] | fill[1:, :-1] | fill[:-1, 1:] | fill[1:, 1:])[line, row]
    assert (error_km < np.where(beside_fill & (abs(row - 30) > 20), 21, limit_km))[located].all()


@pytest.mark.parametrize("kind", ["omi-l2", "omi-l2-zoom", "omi-l3"])
def test_samples_against_coda(kind, sample):
    assert_passes_codacheck(sample(kind))
    (node,) = codadump(sample(kind), "-p", "/HDFEOS/" + ("GRIDS" if kind == "omi-l3" else "SWATHS")).values()
    with nadc_core.open(sample(kind)) as product:
        group = only_group(product)
        stored = {name: np.array(values, float) for folder in node.values() for name, values in folder.items()}
        assert stored.keys() == {name for name, variable in group.variables.items() if variable.number}
        for name, values in stored.items():
            expected = (
                values
                if "Flags" in name
                else np.where((values < -1e30) | np.isin(values, (-127, -32767)), np.nan, values)
            )
            assert_allclose(group[name].ravel(), expected.ravel() * (0.01 if "Fraction" in name else 1), rtol=1e-6)


def test_samples_against_harp(sample):
    with nadc_core.open(sample("omi-l2")) as product:
        assert_matches_harp(only_group(product), harpconvert(sample("omi-l2")))


@pytest.mark.parametrize("orbit", ["107221", "107615", "107659", "107674", "107702"])
def test_real_subsets(orbit, nadc):
    (path,) = shared("real/omi").glob(f"*-o{orbit}_*")
    assert not nadc("convert", path, "-o", "out.h5").err
    with xr.open_datatree("out.h5") as tree, h5py.File(path) as file:
        assert (tree.attrs["product_type"], tree.attrs["orbit"]) == ("OMSO2", int(orbit))
        ours = tree["OMI_Total_Column_Amount_SO2"].to_dataset()
        swath = file["HDFEOS/SWATHS/OMI Total Column Amount SO2"]
        for name, dataset in (*swath["Data Fields"].items(), *swath["Geolocation Fields"].items()):
            stored = dataset[()]
            is_code = "Flag" in name or "idx" in name
            assert_array_equal(
                ours[name], stored if is_code else np.where(stored == dataset.attrs["_FillValue"], np.nan, stored)
            )
            assert (ours[name].dtype.kind == "u") == is_code
        time = ours["time"].values
        assert_allclose(
            (time - time.astype("datetime64[D]")) / np.timedelta64(1, "s"), ours["SecondsInDay"], rtol=0, atol=0.01
        )
        located = np.isfinite(ours["latitude"].values)
        assert_array_equal(ours["latitude_bounds"].values[located], ours["TiledCornerLatitude"].values[located])
        assert_anticlockwise(ours["latitude_bounds"].values, ours["longitude_bounds"].values)
        official = ours["latitude_bounds"].values, ours["longitude_bounds"].values
    with nadc_core.open(path, derive_corners=True) as product:
        error_km = apart_km(*bounds(only_group(product)), *official)[located]
        if located.shape[1] == 1:
            assert np.isnan(error_km).all()
            assert "one pixel wide" in product.warnings[0]
        else:
            alone_in_line = np.broadcast_to(located.sum(axis=1, keepdims=True) == 1, located.shape)[located]
            assert not np.isnan(error_km[~alone_in_line]).any()
            # At the swath's edge a row is over 100 km wide, and its outer corners are extrapolated.
            assert 0 < np.nanmax(error_km) < 21


def test_real_grid(nadc):
    (path,) = shared("real/omi").glob("*L3*")
    assert not nadc("convert", path, "-o", "out.h5").err
    with xr.open_dataset("out.h5", group="Aerosol_NearUV_Grid") as grid:
        depth = grid["FinalAerosolExtOpticalDepth388"]
        assert depth.dims == ("latitude", "longitude")
        assert grid["time"] == np.datetime64("2010-01-31")
        # January: polar night in the north, and clear skies over the Sahara.
        assert depth.sel(latitude=slice(60, 90)).count() == 0 < depth.sel(latitude=slice(-60, -50)).count()
        belt = depth.sel(latitude=slice(15, 30))
        assert belt.sel(longitude=slice(-10, 30)).count() > belt.sel(longitude=slice(-180, -140)).count()


def test_a_grid_is_cropped_along_its_axes(sample):
    with nadc_core.open(sample("omi-l3"), region="10,12,178,-179") as product:
        group = only_group(product)
        assert (group["latitude"].tolist(), group["longitude"].tolist()) == ([10.5, 11.5], [-179.5, 178.5, 179.5])
        assert group["ColumnAmountO3"].shape == (2, 3)


def test_leap_seconds_by_hand():
    # 2017-01-01 is 8766 days after the epoch, and 10 leap seconds have passed by then.
    new_year = 8766 * 86400 + 10
    clock = np.array([new_year - 1.5, new_year - 0.5, new_year, 4748 * 86400 + 4.0, np.nan, FILL])
    expected = ["2016-12-31T23:59:59.5", "2017-01-01T00:00:00.5", "2017-01-01", "2005-12-31T23:59:59", "NaT", "NaT"]
    assert_array_equal(tai93.to_utc(clock), np.array(expected, "datetime64[us]"))
    assert tai93.in_leap_second(clock).tolist() == [False, True, False, False, False, False]


@pytest.mark.parametrize(("rule", "kept"), [("strict", [0, 16, 255]), ("lenient", [0, 2, 3, 4, 16, 255]), (None, None)])
@pytest.mark.parametrize(("name", "dtype"), [("XTrackQualityFlags", np.uint8), ("XtrackQualityFlags", np.int8)])
def test_row_anomaly_masks(rule, kept, name, dtype, edited):
    values = np.array([0, 1, 2, 3, 4, 7, 16, 33, 255], np.uint8)
    del edited[f"{SWATH}/Data Fields/XTrackQualityFlags"]
    edited[f"{SWATH}/Geolocation Fields/{name}"] = np.tile(np.resize(values, 60), (90, 1)).astype(dtype)
    with reopened(edited, row_anomaly=rule) as product:
        group = only_group(product)
        assert values[np.isfinite(group["ColumnAmountO3"][0, :9])].tolist() == (kept or values.tolist())
        assert values[group["valid"][0, :9] == 1].tolist() == (kept or [0, 2, 3, 4, 16, 255])
        assert_array_equal(group[name][0, :9], values.astype(dtype))
        assert np.isfinite(group["latitude_bounds"][0]).all()


def test_a_mask_without_flags_is_reported(edited):
    del edited[f"{SWATH}/Data Fields/XTrackQualityFlags"]
    with reopened(edited, row_anomaly="strict") as product:
        assert "nothing is masked" in product.warnings[0]


@pytest.mark.parametrize(
    ("name", "stored", "attrs", "expected"),
    [
        ("Big", np.float32([2, FILL]), {"ScaleFactor": 1e47, "MissingValue": FILL}, [2e47, np.nan]),
        ("Shifted", np.int16([5, -30000]), {"ScaleFactor": 0.5, "Offset": 20, "MissingValue": -30000}, [22.5, np.nan]),
        ("Zero", np.float32([0, -1e30]), {"MissingValue": np.float64(-1e30), "_FillValue": np.float32(0)}, [0, np.nan]),
        ("Double", np.float64([1, -1e30]), {"MissingValue": np.float32(-1e30)}, [1, np.nan]),
        ("vcdQualityFlags", np.uint16([0, 1]), {"MissingValue": np.uint16(0), "_FillValue": np.uint16(0)}, [0, 1]),
    ],
)
def test_fills_and_scales(name, stored, attrs, expected, edited):
    edited.create_dataset(f"{SWATH}/Data Fields/{name}", data=np.resize(stored, (90, 60))).attrs.update(attrs)
    with reopened(edited) as product:
        assert_array_equal(only_group(product)[name][0, :2], expected)
        assert "fill_value" not in only_group(product).variables[name].attrs


@pytest.mark.parametrize("form", ["corner axis first", "clockwise", "mesh"])
def test_own_corners_in_each_form(form, edited, sample):
    with nadc_core.open(sample("omi-l2")) as product:
        derived = np.stack(bounds(only_group(product)))
    shifted = derived + np.float32(0.01)
    shifted[:, 11, 7] = derived[:, 11, 6] + np.float32(0.01)
    for axis, rings in zip(("Latitude", "Longitude"), shifted, strict=True):
        if form == "mesh":
            name, stored = f"PixelCorner{axis}s", np.empty((91, 61), np.float32)
            stored[:-1, :-1], stored[:-1, 1:], stored[1:, 1:], stored[1:, :-1] = np.moveaxis(rings, -1, 0)
        else:
            name, stored = (
                f"FoV75Corner{axis}",
                rings[..., [0, 3, 2, 1]] if form == "clockwise" else np.moveaxis(rings, -1, 0),
            )
            stored = np.where(np.arange(60)[:, None] == 2, FILL, stored) if form == "clockwise" else stored
        edited[f"{SWATH}/Data Fields/{name}"] = stored
    with reopened(edited) as product:
        found = np.stack(bounds(only_group(product)))
        assert_array_equal(found[:, 20:, 3:], shifted[:, 20:, 3:])
        assert_array_equal(found[:, 20:, 2], (derived if form == "clockwise" else shifted)[:, 20:, 2])
        assert np.isnan(found[:, 11, 7]).all()
    with nadc_core.open("edited", derive_corners=True) as product:
        assert_array_equal(np.stack(bounds(only_group(product))), derived)


def test_pixels_beside_lost_lines_keep_their_size(edited, sample):
    kept = np.r_[0:40, 55:90]
    for folder in edited[SWATH].values():
        for name in list(folder):
            values, attrs = folder[name][kept], dict(folder[name].attrs)
            del folder[name]
            folder.create_dataset(name, data=values).attrs.update(attrs)
    with reopened(edited) as product, nadc_core.open(sample("omi-l2")) as whole:
        assert np.nanmax(apart_km(*bounds(only_group(product)), *(b[kept] for b in bounds(only_group(whole))))) < 0.1


def test_a_swath_without_geolocation_keeps_its_fields(edited):
    edited["HDFEOS/SWATHS/Extra/Data Fields/Table"] = np.arange(6.0).reshape(2, 3)
    with reopened(edited) as product:
        assert product["Extra"]["Table"].tolist() == [[0, 1, 2], [3, 4, 5]]
        assert "Extra lacks latitude" in product.warnings[0]


def test_a_damaged_chunk_names_its_field(edited, nadc):
    dataset = edited.create_dataset(f"{SWATH}/Data Fields/Packed", data=np.ones((90, 60)), compression="gzip")
    dataset.id.write_direct_chunk((0, 0), b"not gzip")
    edited.close()
    assert "data set Packed" in nadc("check", "edited", status=1).out
    assert "data set Packed" in nadc("convert", "edited", status=1).err
    assert [path.name for path in Path().iterdir()] == ["edited"]
