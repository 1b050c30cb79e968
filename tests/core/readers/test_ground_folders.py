"""A folder as a user downloads it: several stations, kinds and gases, and files that are no products."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import nadc_core


@pytest.fixture
def folder(sample):
    Path("ground/sondes").mkdir(parents=True)
    Path("ground/README.txt").write_text("Cite the data centre.\n")
    Path("ground/uv.csv").write_bytes(sample("woudc-daily").read_bytes().replace(b"TotalOzone", b"Spectral"))
    Path("ground/sondes/flight.gz").write_bytes(gzip.compress(sample("woudc-sonde").read_bytes()))
    for kind, seed in (("woudc-daily", 0), ("woudc-daily", 2), ("woudc-observations", 0), ("pandonia-sun", 0)):
        Path(f"ground/{kind}-{seed}").write_bytes(sample(kind, seed=seed).read_bytes())
    return "ground"


def test_a_merge_takes_the_files_that_have_the_gas(folder, nadc):
    printed = nadc("convert", folder, "--merge", "--fields", "o3_column", "--units", "DU", "-o", "ozone.nc")
    assert "pandonia-sun-0: no field 'o3_column'" in printed.err
    with nadc_core.open("ozone.nc") as product:
        table = product.quantity("o3_column")
        assert set(zip(table["station"], table["dataset"], np.isnat(table["date"]), strict=True)) == {
            ("De Bilt", "daily", False),
            ("Lauder", "daily", False),
            ("De Bilt", "observations", True),
            ("De Bilt", "flights", True),
        }


def test_a_misspelt_field_is_still_an_error(folder, nadc):
    assert (
        "no field 'o3_colum'" in nadc("convert", folder, "--merge", "--fields", "o3_colum", "-o", "x.nc", status=2).err
    )


def test_it_is_one_side_of_a_collocation(folder, sample):
    pairs = nadc_core.collocate(sample("omi-l2"), folder, max_time="3h", fields="o3_column").pairs
    assert set(pairs["b_dataset"]) == {"daily", "observations", "flights", "no2"}
    assert set(pairs["b_station"]) == {"De Bilt"}
    is_ozone = pairs["b_dataset"] != "no2"
    np.testing.assert_allclose(pairs["a_o3_column"][is_ozone], pairs["b_o3_column"][is_ozone], rtol=0.03)
    assert np.isnan(pairs["b_o3_column"][~is_ozone]).all()
