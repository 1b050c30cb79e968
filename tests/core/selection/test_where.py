"""`--where`, `--cloud` and `--sunz` on products."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nadc
from nadc import NothingSelected, UsageError
from tests.support import harpconvert


def test_a_swath_becomes_a_list_of_exactly_the_matching_pixels(sample):
    condition = "solarzenithangle < 60 and 250 < ColumnAmountO3 <= 320 and not XTrackQualityFlags & 7 == 1"
    with nadc.open(sample("omi-l2")) as whole, nadc.open(sample("omi-l2"), where=condition) as part:
        swath, pixels = whole["ColumnAmountO3"], part["ColumnAmountO3"]
        ozone = swath["ColumnAmountO3"]
        expected = (
            (swath["SolarZenithAngle"] < 60) & (ozone > 250) & (ozone <= 320) & (swath["XTrackQualityFlags"] % 8 != 1)
        )
        assert 0 < expected.sum() < expected.size
        assert pixels.dimension == "pixel"
        np.testing.assert_array_equal([pixels["scanline_index"], pixels["row_index"]], np.nonzero(expected))
        np.testing.assert_array_equal(pixels["ColumnAmountO3"], ozone[expected])


def test_a_quantity_is_tested_in_its_own_unit_and_chooses_its_data_set(sample):
    with nadc.open(sample("scia-ol2")) as whole:
        ozone = whole.quantity("o3_column")
        limit = float(np.nanmedian(ozone["o3_column"]))
        expected = ozone["record_index"][(ozone["o3_column"] > limit) & (ozone["scan_direction"] == 0)]
        states = whole["states"].rows
    with nadc.open(sample("scia-ol2"), where=f"o3_column > {limit} and scan_direction == forward", units="DU") as part:
        np.testing.assert_array_equal(part["nad_uv0_o3"]["record_index"], expected)
        assert [name for name in part if part[name].rows and part[name].role == "measurement"] == ["nad_uv0_o3"]
        assert "o3_column" not in part["nad_uv0_o3"]
        assert part["states"].rows == states


def test_an_empty_result_gives_the_range_of_the_values(sample):
    with pytest.raises(NothingSelected, match=r"In nad_uv0_o3, o3_column is \S+e\+18 to \S+ molecules/cm2"):
        nadc.open(sample("scia-ol2"), where="o3_column < 400")


def test_a_field_of_another_data_set_than_the_tested_one_is_refused(sample):
    with pytest.raises(UsageError, match="no2_column is in the data set nad_uv1_no2, which lacks"):
        nadc.open(sample("scia-ol2"), where="o3_column > 0", fields="no2_column")


def test_a_result_of_which_nothing_passes_is_no_wrong_usage(sample):
    """Other data sets pass, so a batch must be able to pass the product over."""
    condition = "vertical_column < 1e17"
    with pytest.raises(NothingSelected, match="no measurement that has o3_column"):
        nadc.open(sample("scia-ol2"), where=condition, fields="o3_column")
    with nadc.open(sample("scia-ol2"), where=condition) as product:
        with pytest.raises(NothingSelected):
            product.quantity("o3_column")
        with pytest.raises(NothingSelected):
            nadc.tables.choose_dataset(product, fields=["o3_column"])


def test_a_limit_that_looks_like_dobson_units_gets_a_warning(sample):
    with nadc.open(sample("scia-ol2"), where="o3_column > 300") as product:
        assert any("300 [DU]" in warning for warning in product.warnings)


def test_a_state_is_cut_to_the_read_outs_that_pass_and_its_annotations_follow(sample):
    condition = "scan_direction == back and solar_zenith_angle < 180"
    with nadc.open(sample("scia-l1b")) as whole, nadc.open(sample("scia-l1b"), where=condition) as part:
        cluster = whole["nadir/cluster_03"]
        is_back = cluster["scan_direction"] == 1
        np.testing.assert_array_equal(part["nadir/cluster_03"]["signal"], cluster["signal"][is_back])
        assert all((g["scan_direction"] == 1).all() for g in part.groups.values() if g.rows and g.role == "measurement")
        assert set(part["states"]["state_index"]) == set(cluster["state_index"][is_back])
        assert part["slit_function"].rows == whole["slit_function"].rows
        assert part.steps[-1].startswith("where: left out limb/cluster_01")


@pytest.mark.parametrize("writer", ["pds1b", "pds1c", "hdf5-legacy"])
def test_a_format_of_whole_states_refuses_a_cut_one(writer, sample):
    with pytest.raises(UsageError, match="whole states"):
        nadc.convert(sample("scia-l1b"), "out", to=writer, where="scan_direction == back")


def test_a_grid_becomes_a_list_of_cells(sample):
    with nadc.open(sample("omi-l3"), where="ColumnAmountO3 > 330 and latitude > 0") as part:
        cells = part["OMI_Column_Amount_O3"]
        with nadc.open(sample("omi-l3")) as whole:
            grid = whole["OMI_Column_Amount_O3"]
            ozone = grid["ColumnAmountO3"][grid["latitude"] > 0]
        np.testing.assert_array_equal(cells["ColumnAmountO3"], ozone[ozone > 330])


def test_a_name_of_an_annotation_says_where_it_is(sample):
    with pytest.raises(UsageError, match="--datasets pcd tests its rows"):
        nadc.open(sample("gome-l1"), where="glr_sath > 0")
    with nadc.open(sample("gome-l1"), where="glr_sath > 0", datasets="pcd") as product:
        assert product["pcd"].rows == 24


@pytest.mark.parametrize(("kind", "dataset"), [("scia-ol2", "nad_uv0_o3"), ("gome2-l1b", "earthshine/band_3")])
def test_cloud_and_sunz_work_for_any_product_with_those_values(kind, dataset, sample):
    with nadc.open(sample(kind)) as whole:
        cloud, sun = whole[dataset]["cloud_fraction"], whole[dataset]["solar_zenith_angle"]
    ranges = {"cloud": (0, float(np.nanmedian(cloud))), "sunz": (float(np.nanmedian(sun)), 180)}
    with nadc.open(sample(kind), **ranges) as part:
        expected = cloud[(cloud <= ranges["cloud"][1]) & (sun >= ranges["sunz"][0])]
        np.testing.assert_array_equal(part[dataset]["cloud_fraction"], expected)
    with pytest.raises(UsageError, match="--cloud 0,1 does not apply to IASI_xxx_1C"):
        nadc.open(sample("iasi-l1c"), cloud="0,1")


def test_xarray_and_our_own_output_take_a_condition(sample, hdf5_of):
    conditions = ["cloud_fraction < 0.4", "scan_direction == forward"]
    with xr.open_dataset(sample("gome-l2"), engine="nadc", group="ddr") as whole:
        expected = whole["total_ozone"].values[(whole["cloud_fraction"] < 0.4) & (whole["scan_direction"] == 0)]
    for path in (sample("gome-l2"), hdf5_of("gome-l2")):
        with xr.open_dataset(path, engine="nadc", group="ddr", where=conditions) as part:
            np.testing.assert_array_equal(part["total_ozone"], expected)


def test_a_collocation_tests_a_before_it_pairs(sample):
    Path("station.csv").write_text("name,latitude,longitude\nDe Bilt,52.10,5.18\n")
    arguments = {"radius": 200, "fields": "ColumnAmountO3"}
    pairs = nadc.collocate(sample("omi-l2"), "station.csv", **arguments).pairs
    nearest_row = pairs["a_row_index"][pairs["distance"].argmin()]
    others = nadc.collocate(
        sample("omi-l2"), "station.csv", nearest=True, where=f"row_index != {nearest_row}", **arguments
    )
    assert others.pairs["distance"].tolist() == [pairs["distance"][pairs["a_row_index"] != nearest_row].min()]


def test_a_condition_does_not_change_the_band_that_a_rule_takes(sample):
    a, b = sample("gome2-l1b"), sample("iasi-l1c")
    pairs = nadc.collocate(a, b, fields="cloud_fraction").pairs
    limit = float(np.nanmedian(pairs["a_cloud_fraction"]))
    clear = nadc.collocate(a, b, where=f"cloud_fraction < {limit}").pairs
    for name in ("a_dataset", "a_time", "distance"):
        np.testing.assert_array_equal(clear[name], pairs[name][pairs["a_cloud_fraction"] < limit])


def test_the_cells_of_a_grid_keep_their_area_in_a_map(sample):
    arguments = {"variable": "ColumnAmountO3", "step": 0.5, "region": (40, 50, 0, 10)}
    whole = nadc.grid(sample("omi-l3"), **arguments)["ColumnAmountO3"]
    limit = float(whole.median())
    part = nadc.grid(sample("omi-l3"), where=f"ColumnAmountO3 > {limit + 0.01}", **arguments)["ColumnAmountO3"]
    np.testing.assert_allclose(part, whole.where(whole > limit + 0.01), rtol=1e-6)


def test_a_picture_passes_over_a_product_whose_quantity_has_not_passed(sample, nadc):
    words = ["--variable", "o3_column", "--where", "vertical_column < 1e17"]
    assert "no measurement that has o3_column" in nadc("quicklook", sample("scia-ol2"), *words, status=3).err


def test_a_plugin_that_takes_an_option_itself_keeps_it(sample):
    with nadc.open(sample("gome-l2"), cloud=(0, 0.3)) as product:
        assert product.steps == [f"gome-l2-selection: kept {product['ddr'].rows} of 120 ground pixels"]
        assert product.selection == ""


def test_the_pixels_and_their_values_are_those_of_harp(sample):
    """The limit lies between two stored cloud fractions, since HARP's `< 0.3` keeps a stored 0.3."""
    operations = "cloud_fraction<0.305;solar_zenith_angle<80;derive(O3_column_number_density [DU])"
    expected = harpconvert(sample("omi-l2"), "-a", operations)["O3_column_number_density"]
    with nadc.open(sample("omi-l2"), where="cloud_fraction < 0.305", sunz=(0, 80), units="DU") as product:
        np.testing.assert_array_equal(product.quantity("o3_column")["o3_column"], expected)
