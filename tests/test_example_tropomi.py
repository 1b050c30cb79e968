"""The example plugin for Sentinel-5P, on real files and beside HARP."""

import runpy

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.testing import check_reader
from tests.editions import assert_agrees_with_harp, assert_has_every_field
from tests.plugins import plug_in
from tests.support import ROOT, shared

SOURCE = ROOT / "examples/nadc-tropomi/nadc_tropomi.py"
NO2 = {f"{part}no2_column": f"{part}NO2_column_number_density" for part in ("", "tropospheric_", "stratospheric_")}


@pytest.fixture
def tropomi(monkeypatch):
    hooks = runpy.run_path(str(SOURCE))
    plug_in(monkeypatch, **{kind: hooks[f"nadc_{kind}"]() for kind in ("readers", "options", "schemas")})


def real(pattern):
    (path,) = shared("real/tropomi").glob(pattern)
    return path


def test_it_is_short_and_uses_the_public_api():
    assert len(SOURCE.read_text().splitlines()) < 100
    assert "nadc_core" not in SOURCE.read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("tropomi")
@pytest.mark.parametrize(
    ("case", "quantities"),
    [
        ("no2", NO2 | {"cloud_fraction": "cloud_fraction", "aerosol_index": "absorbing_aerosol_index"}),
        ("no2", {"surface_pressure": "surface_pressure", "cloud_top_pressure": "cloud_pressure"}),
        ("o3", {"o3_column": "O3_column_number_density", "cloud_top_pressure": "cloud_pressure"}),
        ("co", {"co_column": "CO_column_number_density"}),
        ("co-1", {"co_column": "CO_column_number_density"}),
    ],
)
def test_the_reference_cases(case, quantities, reference):
    path, harp = (reference(f"editions/tropomi-{case}{end}") for end in (".nc.xz", "_harp.npz"))
    with h5py.File(path) as file:
        stored = file["PRODUCT/qa_value"][0]
    for options, least in (({}, 50), ({"min_qa": "0.75"}, 75)):
        with nadc_core.open(path, **options) as product:
            np.testing.assert_array_equal(product["swath"]["valid"], (stored >= least) & (stored <= 100))
    with nadc_core.open(path) as product:
        assert_agrees_with_harp(product, "swath", dict(np.load(harp)), quantities)


@pytest.mark.usefixtures("tropomi")
@pytest.mark.parametrize(
    "pattern", ["S5PNRTI*", "*CH4*SUB*", "*AI_20190808*", "*_CO_*", "*L2__NO2*", "*SO2*", "*RPRO*"]
)
def test_real_files_have_the_values_that_h5py_reads(pattern):
    with nadc_core.open(real(pattern)) as product:
        assert (product.instrument, product.warnings) == ("TROPOMI", [])
        assert_has_every_field(product["swath"], real(pattern), ("PRODUCT",))
        header = product["file_attributes"]
        first, last = (np.datetime64(str(header[f"time_coverage_{end}"]).rstrip("Z")) for end in ("start", "end"))
        assert first <= product.start < np.nanmax(product["swath"]["time"]).astype("datetime64[s]") <= last


@pytest.mark.usefixtures("tropomi")
def test_a_corrupt_time_is_not_passed_on():
    with nadc_core.open(real("*subsetted*")) as product:
        assert_has_every_field(product["swath"], real("*subsetted*"), ("PRODUCT",))
        assert "time" not in product["swath"]
        assert "delta_time is corrupt" in product.warnings[0]


@pytest.mark.usefixtures("tropomi")
def test_the_contract_the_schema_and_what_is_refused(nadc):
    check_reader(real("*_CO_*"))
    assert "ozone_total_vertical_column" in nadc("schema", "S5P_L2", "swath").out
    assert "from 0 to 1" in nadc("convert", real("*_CO_*"), "--min-qa", 75, status=2).err
    for pattern in ("*CLOUD*", "*HCHO*", "*TCL*"):
        assert "holds no swath of ground pixels" in nadc("convert", real(pattern), status=1).err


def test_without_the_plugin_the_message_names_it(nadc):
    assert "nadc-tropomi" in nadc("convert", real("*RPRO*"), status=1).err
