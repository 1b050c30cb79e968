"""The quantities of level 2, against the stored fields, the geometry and HARP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc
from nadc import sphere
from nadc.plugin import ScanDirection
from tests.support import harpconvert, read_hdf5

SCENE = {"cloud_fraction", "aerosol_index", "signed_viewing_zenith_angle"}
OFFLINE_GASES = {"o3", "no2", "bro", "so2", "co"}


@pytest.mark.parametrize(
    ("kind", "gases", "others"),
    [
        ("scia-ol2", OFFLINE_GASES | {"h2o", "chocho"}, SCENE | {"surface_pressure"}),
        ("scia-ol2-v1", OFFLINE_GASES, SCENE | {"surface_pressure", "cloud_top_pressure"}),
        ("scia-nl2", {"o3", "no2", "co"}, SCENE | {"cloud_top_pressure"}),
        ("scia-rv2", {"o3"}, set()),
    ],
)
def test_a_product_has_its_quantities_and_no_column_of_oclo(kind, gases, others, sample):
    with nadc.open(sample(kind)) as product:
        columns = {f"{gas}_column{ending}" for gas in gases for ending in ("", "_uncertainty")}
        assert product.available_quantities().keys() == columns | others
        for name in others:
            assert product.quantity(name)[name].ndim == 1


@pytest.mark.parametrize(
    ("case", "dataset", "column", "error", "whole"),
    [
        ("ol2_v0", "nad_uv0_o3", "vcd", "vcd_err", 100),
        ("ol2_v4", "nad_uv0_o3", "vcd", "vcd_err", 1),
        ("nl2", "doas_0_o3", "vcd", "vcd_err", 100),
        ("rv2_400", "o3_vertical_column", "o3_vcd", "err_vcd", 100),
    ],
)
def test_ozone_by_hand_from_codas_fields(case, dataset, column, error, whole, reference):
    coda = np.load(reference(f"scia_l2/{case}.coda.npz"))
    expected = np.where(coda[f"{dataset}.quality_flag"] == -1, np.nan, coda[f"{dataset}.{column}"].ravel())
    with nadc.open(reference(f"scia_l2/{case}.N1.xz")) as product:
        ozone = product.quantity("o3_column")
        assert_allclose(ozone["o3_column"], expected, rtol=1e-6)
        assert_allclose(
            ozone["o3_column_uncertainty"], expected * coda[f"{dataset}.{error}"].ravel() / whole, rtol=1e-6
        )


def test_the_error_of_water_vapour_is_stored_as_an_absolute_one(sample):
    with nadc.open(sample("scia-ol2")) as product:
        water = product.quantity("h2o_column")
        assert water.variables["vcd_err"].attrs["units"] == "molecules/cm2"
        assert_array_equal(water["h2o_column_uncertainty"], water["vcd_err"][:, 0])
        assert 0.01 <= np.nanmedian(water["h2o_column_uncertainty"] / water["h2o_column"]) <= 0.2


@pytest.mark.parametrize(
    ("name", "dataset", "theirs"),
    [
        ("no2_column", "nad_uv1_no2", "NO2_column_number_density"),
        ("so2_column_uncertainty", "nad_uv5_so2", "SO2_column_number_density_uncertainty"),
        ("co_column", "nad_ir3_co", "CO_column_number_density"),
        ("h2o_column", "nad_uv8_h2o", "H2O_column_number_density"),
        ("cloud_fraction", "clouds_aerosol", "cloud_fraction"),
        ("aerosol_index", "clouds_aerosol", "absorbing_aerosol_index"),
    ],
)
def test_against_harp(name, dataset, theirs, sample):
    expected = harpconvert(sample("scia-ol2"), "-o", f"dataset={dataset}")[theirs]
    with nadc.open(sample("scia-ol2")) as product:
        group = product.quantity(name)
        assert_allclose(group[name], np.where(group["valid"], expected, np.nan), rtol=2e-6)


@pytest.mark.parametrize("case", ["ol2_v2_edge", "ol2_v4", "sample"])
def test_the_viewing_angle_is_negative_left_of_the_track(case, reference, sample):
    with nadc.open(sample("scia-ol2") if case == "sample" else reference(f"scia_l2/{case}.N1.xz")) as product:
        group, ground = product.quantity("signed_viewing_zenith_angle"), product["geolocation_nadir"]
        signed, first = group["signed_viewing_zenith_angle"], group["subpixel_first"]
        has_side = np.isin(group["scan_direction"], [ScanDirection.FORWARD, ScanDirection.BACK])
        assert_array_equal(np.abs(signed), np.where(has_side, np.abs(group["viewing_zenith_angle"]), np.nan))
        track = sphere.to_vectors(ground["sub_sat_point_latitude"], ground["sub_sat_point_longitude"])
        earlier = np.minimum(first, len(track) - 2)
        to_the_left = np.cross(track[earlier], track[earlier + 1])
        is_left = sphere.dot(sphere.to_vectors(group["latitude"], group["longitude"]), to_the_left) > 0
        # At the end of a state, the next record is too far away to give the direction.
        tested = (np.abs(signed) > 1) & (np.diff(ground["dsr_time"])[earlier] <= np.timedelta64(1, "s"))
        assert {(d, left) for d, left in zip(group["scan_direction"][tested], is_left[tested], strict=True)} >= {
            (direction, left) for direction in (ScanDirection.FORWARD, ScanDirection.BACK) for left in (True, False)
        }
        assert_array_equal(signed[tested] < 0, is_left[tested])


def test_quantities_that_are_asked_for_together_come_in_the_data_set_of_the_gas(sample):
    nadc.convert(sample("scia-ol2"), "out.h5", fields="aerosol_index,no2_column,signed_viewing_zenith_angle")
    values = read_hdf5("out.h5")
    assert {name.partition("/")[0] for name in values} - {"mph", "sph"} == {"nad_uv1_no2"}
    with nadc.open(sample("scia-ol2")) as product:
        assert_array_equal(values["nad_uv1_no2/aerosol_index"], product["nad_uv1_no2"]["absorbing_aerosol_index"])
        assert_array_equal(values["nad_uv1_no2/no2_column"], product["nad_uv1_no2"]["vertical_column"])
    assert "nad_uv1_no2/signed_viewing_zenith_angle" in values
