"""`nadc sample --successive`."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
import nadc_core.tables
from nadc_core.simulation import ozone_du

DU = 2.6867e16


@pytest.mark.parametrize(
    ("kind", "period_s", "to_du"), [("omi-l2", 5933, 1), ("gome-l2", 6036, 1), ("scia-rv2", 6036, 1 / DU)]
)
def test_successive_orbits_follow_each_other_and_see_the_common_ozone(nadc, kind, period_s, to_du):
    nadc("sample", kind, "--successive", "2", "-o", "day/orbit.dat")
    starts, numbers = [], []
    for path in sorted(Path("day").iterdir()):
        with nadc_core.open(path) as product:
            group = product[nadc_core.tables.choose_dataset(product)]
            time, latitude = group["time"], group["latitude"]
            truth = ozone_du(latitude, group["longitude"], time.reshape(len(time), *[-1] * (latitude.ndim - 1)))
            noise = group[group.attrs["main_variable"]] * to_du - truth
            # The waves alone have a deviation of 15 DU, and the noise one of 4 to 6.
            assert abs(np.nanmean(noise)) < 0.5
            assert 3 < np.nanstd(noise) < 7
            starts.append(np.nanmin(time))
            numbers.append(product.orbit)
    assert [path.name for path in sorted(Path("day").iterdir())] == ["orbit_001.dat", "orbit_002.dat"]
    assert starts[0].astype("datetime64[m]") == np.datetime64("2009-07-14T00:00")
    assert (starts[1] - starts[0]) / np.timedelta64(1, "s") == pytest.approx(period_s)
    assert numbers[1] == numbers[0] + 1


def test_early_sciamachy_ozone_has_the_error_that_the_viewing_angle_correction_removes(nadc):
    nadc("sample", "scia-nl2", "--successive", "1", "-o", "orbit.N1")
    errors = []
    for is_corrected in (False, True):
        with nadc_core.open("orbit_001.N1", correct_viewing_angle=is_corrected) as product:
            group = product["doas_0_o3"]
            ratio = group["vertical_column"] / DU / ozone_du(group["latitude"], group["longitude"], group["time"])
            errors.append(np.nanmean(ratio[group["viewing_zenith_angle"] > 25]) - 1)
    # The noise is 2 %, in a thousand pixels.
    assert errors[0] > 0.008
    assert abs(errors[1]) < 0.002


def test_no_orbit_is_written_if_one_exists_or_the_sample_has_none(nadc):
    Path("orbit_002").write_text("mine")
    nadc("sample", "gome-l2", "--successive", "2", "-o", "orbit", status=1)
    nadc("sample", "gome-l1", "--successive", "2", "-o", "other", status=2)
    assert [path.name for path in Path().iterdir()] == ["orbit_002"]
