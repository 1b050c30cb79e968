"""The demo's files show what the manual uses them for."""

import numpy as np
import pytest

import nadc_core


@pytest.mark.slow
def test_the_correction_removes_the_dependence_on_the_viewing_angle(demo):
    options = {"units": "DU", "max_time": "6h", "where": "integration_time < 1"}
    options["by"] = "signed_viewing_zenith_angle:4,scan_direction"
    before, after = (
        nadc_core.compare(demo / "scia_orbits", demo / "omi_orbits", "o3_column", correct_viewing_angle=flag, **options)
        for flag in (False, True)
    )
    forward = before[before["scan_direction"] == "forward"].set_index("signed_viewing_zenith_angle")["mean_difference"]
    assert min(forward[-30], forward[30]) > max(forward[-2], forward[2]) + 3
    assert set(after["scan_direction"]) == {"forward", "back"}
    assert (np.abs(after["mean_difference"]) < 3 * after["standard_error"]).all()
