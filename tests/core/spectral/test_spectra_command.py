import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import nadc_core

GOME2, IASI = "gome2-l1b", "iasi-l1c"
WINDOW = ("--wave", "425,450")


def test_products_are_joined_in_order_of_time_and_padded(stranger):
    uncertain = stranger.piece("band", [0, 2], 1, [400, 401], 1, {"radiance_uncertainty": np.ones((2, 2))})
    paths = [stranger.product(uncertain, name="b"), stranger.product(stranger.piece("x", [1], 1, [402], 2), name="a")]
    paths.append(stranger.product(stranger.piece("x", [1], 1, [700], 2), name="red"))
    found = nadc_core.spectra(paths, (300, 500))
    assert found["file"].values.tolist() == ["b", "a", "b"]
    assert_array_equal(found["wavelength"], [[400, 401], [402, np.nan], [400, 401]])
    assert_array_equal(found["radiance_uncertainty"], [[1, 1], [np.nan, np.nan], [1, 1]])
    assert found.attrs["warnings"] == "red: no spectrum covers any of 300 to 500 nm; passed over"


def test_a_field_need_not_be_in_every_product(stranger):
    paths = [
        stranger.product(stranger.piece("band", [0], 1, [400], 1, {"gain": [2.0], "unasked": [0]}), name="a"),
        stranger.product(stranger.piece("band", [1], 1, [400], 1), name="b"),
    ]
    found = nadc_core.spectra(paths, (300, 500), fields="gain,radiance")
    assert_array_equal(found["gain"], [2, np.nan])
    assert ("unasked" in found, found.attrs["warnings"]) == (False, "b: has no gain, so that is missing in its rows")


def test_the_file_holds_what_the_function_gives_and_is_read_back(sample, nadc):
    nadc("spectra", sample(GOME2), "--wave", "280,320", "--as", "reflectance", "--fields", "SCANNER*", "-o", "out.nc")
    expected = nadc_core.spectra(sample(GOME2), "280,320", fields="SCANNER*", **{"as": "reflectance"})
    found = xr.load_dataset("out.nc", decode_timedelta=False)
    assert set(found.variables) == set(expected.variables) > {"SCANNER_ANGLE_ACTUAL", "reflectance_uncertainty"}
    for name in found.variables:
        assert_array_equal(found[name], expected[name])
    assert (found.attrs["main_variable"], found.attrs["product_type"]) == ("reflectance", "SPECTRA")
    assert found.attrs["nadc_options"] == "--as reflectance --fields SCANNER* --wave 280,320"
    with nadc_core.open("out.nc") as product:
        assert_array_equal(product["spectra"]["reflectance"], found["reflectance"])


@pytest.mark.slow
def test_folders_archives_and_jobs(sample, nadc):
    Path("day").mkdir()
    for name, kind in {"a": GOME2, "b": "gome2-l1b-v10", "ozone": "gome-l2", "infrared": IASI}.items():
        shutil.copy(sample(kind), f"day/{name}")
    Path("day/notes.txt").write_text("no product")
    with tarfile.open("day.tar", "w") as archive:
        archive.add("day")
    expected = nadc_core.spectra(["day/a", "day/b"], (425, 450))
    for inputs in (["day"], ["day", "--jobs", "2"], ["day.tar"]):
        printed = nadc("spectra", *inputs, *WINDOW, "-o", "day/out.nc", "--overwrite").err
        assert "has no spectra to give; passed over" in printed
        assert "is given as --wavenumber MIN,MAX, in cm-1; passed over" in printed
        assert_array_equal(xr.load_dataset("day/out.nc", decode_timedelta=False)["radiance"], expected["radiance"])


@pytest.mark.parametrize(
    ("kind", "words", "status", "message"),
    [
        (GOME2, "", 2, "spectra need one window"),
        (GOME2, "--wave 425,450 --wavenumber 700,800", 2, "spectra need one window"),
        (GOME2, "--wave 425,450 --as albedo", 2, "radiance or reflectance"),
        (GOME2, "--wave 425,450 --as brightness-temperature", 2, "is for infrared spectra"),
        (GOME2, "--wave 425,450 --kind sun", 2, "earthshine only"),
        (GOME2, "--wave 425,450 --band pp", 2, "main bands only"),
        (GOME2, "--wave 425,450 --cal atbd", 2, "does not apply"),
        (GOME2, "--wave 425,450 --fields clouds", 2, "cloud_fraction"),
        (GOME2, "--wave 425,450 --where radiance>0", 2, "radiance"),
        (GOME2, "--wave 900,950", 3, "240 to 790 nm"),
        (GOME2, "--wave 425,450 --time 1999-01-01 1999-01-02", 3, "The product covers"),
        (IASI, "--wave 425,450", 2, "--wavenumber MIN,MAX"),
        (IASI, "--wavenumber 700,800 --as reflectance", 2, "reflected sunlight"),
        ("gome-l2", "--wave 425,450", 2, "has no spectra to give"),
    ],
)
def test_refusals_say_why_and_write_nothing(kind, words, status, message, sample, nadc):
    assert message in nadc("spectra", sample(kind), *words.split(), "-o", "out.nc", status=status).err
    assert not list(Path().iterdir())


def test_outputs_of_nadc_and_damaged_products_are_refused(sample, hdf5_of, nadc):
    assert "from the product itself" in nadc("spectra", hdf5_of(GOME2), *WINDOW, "-o", "out.nc", status=2).err
    Path("cut").write_bytes(sample(GOME2).read_bytes()[:-100])
    assert "--salvage" in nadc("spectra", sample(GOME2), "cut", *WINDOW, "-o", "out.nc", status=1).err
    assert not Path("out.nc").exists()
    assert "salvaged" in nadc("spectra", "cut", *WINDOW, "--salvage", "-o", "out.nc").err


def test_the_function_stays_a_function_whatever_is_imported_first():
    imports = "import nadc_core.spectral.command, nadc, nadc_core; from nadc import spectra"
    subprocess.run(
        [sys.executable, "-c", f"{imports}; assert callable(spectra) and spectra is nadc_core.spectra"], check=True
    )
