"""`--where`, `--cloud` and `--sunz` on products."""

import numpy as np
import pytest

import nadc
from nadc import NothingSelected, UsageError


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
