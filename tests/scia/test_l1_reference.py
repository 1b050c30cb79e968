"""Level 1 against the results of nadc_tools, CODA and HARP on simulated products."""

import json
import re

import numpy as np
import pytest

import nadc_core
from nadc_core.sphere import wrap_longitude
from tests.scia.l1_reference import KINDS, assert_signals_match, flat, records
from tests.support import assert_same_longitude, seconds_since_2000

SMALL = (
    "none 0 0m 0plus 01 01a 01ac 01s 01L 01D 012 0123 01234 012345 0123456 01234567 01234567_pet0 "
    "012345678 012345679 01234567M 012345678M atbd"
)
CASES = [("small", name) for name in SMALL.split()]
CASES += [("old", name) for name in ("none", "0", "01", "012345678", "012345679")]


@pytest.fixture
def case(reference):
    return lambda folder, name: (
        reference(f"scia_l1/{folder}/input.N1.xz"),
        dict(np.load(reference(f"scia_l1/{folder}/{name}.npz"))),
    )


@pytest.mark.parametrize(("folder", "name"), CASES)
def test_calibration_agrees_with_the_original(folder, name, case, request, monkeypatch):
    path, expected = case(folder, f"cal_{name}")
    command = str(expected["command"])
    options = dict(re.findall(r"--(cal|state)=(\S+)", command))
    options["kind"] = "nadir,limb,monitoring" if "-no_occ" in command else None
    if name.endswith(("M", "plus")):
        options["data_dir"] = request.getfixturevalue("auxiliary")
        monkeypatch.setenv("SCIA_MFACTOR_DIR", str(options["data_dir"] / "m-factor"))
    monkeypatch.setenv("SCIA_CORR_PET", "0" if "SCIA_CORR_PET=0" in command else "")
    with nadc_core.open(path, **options) as product:
        found = records(product)
        assert list(found) == list(zip(expected["state_index"], expected["cluster_id"], strict=True))
        assert_signals_match(found, expected["signal"], 0 if name in ("none", "0", "0m", "0plus") else 2e-5)
        if "wavelength" in expected:
            wavelengths = np.concatenate([block["wavelength"].data[-1] for block in found.values()])
            np.testing.assert_array_equal(wavelengths, expected["wavelength"])
            errors = [block["wavelength_uncertainty"].data[-1] for block in found.values()]
            np.testing.assert_array_equal(np.repeat(errors, expected["num_pixels"]), expected["wavelength_error"])
        if "error" in expected:
            stored = np.concatenate([block["signal_uncertainty"].as_level_1c().ravel() for block in found.values()])
            np.testing.assert_allclose(stored, expected["error"], rtol=0.005)


def test_the_uncertainty_is_relative_or_else_nan(case):
    path, expected = case("small", "cal_01234")
    with nadc_core.open(path, cal="atbd") as product:
        found = flat(records(product), "signal_uncertainty")
    is_faint = expected["signal"] <= 0.1
    assert 0 < is_faint.sum() < len(is_faint)
    np.testing.assert_allclose(found, np.where(is_faint, np.nan, expected["error"]), rtol=0.005)


def test_factors_for_level_1c(reference, auxiliary, monkeypatch):
    monkeypatch.setenv("SCIA_CORR_L1C", str(auxiliary / "l1c_factors.txt"))
    with nadc_core.open(reference("scia_l1/small/l1c.N1.xz"), cal="p") as product:
        assert_signals_match(records(product), np.load(reference("scia_l1/small/cal_p.npz"))["signal"])


def assert_geolocation(blocks, kind, expected):
    keys = [key for key in expected if key.startswith(f"{kind}_")]
    assert bool(keys) == bool(blocks)
    for key in keys:
        name = "geo" + key.removeprefix(kind)
        if name in blocks[0]:
            found = np.concatenate([block[name].data for block in blocks])
            tolerance = 2e-3 if name in ("geo_sat_h", "geo_earth_rad", "geo_tan_h") else 1e-4
            np.testing.assert_allclose(found, expected[key], atol=tolerance, rtol=0, err_msg=key)
            continue
        latitude, longitude = (
            np.concatenate([b[f"{name}_{a}"].data for b in blocks]) for a in ("latitude", "longitude")
        )
        np.testing.assert_allclose(latitude, expected[key][..., 0] / 1e6, atol=1e-5, rtol=0, err_msg=key)
        assert_same_longitude(wrap_longitude(longitude), expected[key][..., 1] / 1e6, 1e-5)


@pytest.fixture(params=["small/input", "old/input", "small/l1c"])
def product_and_results(request, reference):
    folder = request.param.partition("/")[0]
    with nadc_core.open(reference(f"scia_l1/{request.param}.N1.xz")) as product:
        yield product, lambda name: dict(np.load(reference(f"scia_l1/{folder}/{name}.npz")))


def test_merged_geolocation(product_and_results):
    product, results = product_and_results
    found, kinds = (
        records(product),
        dict(zip(*(product["states"][n] for n in ("state_index", "mds_type")), strict=True)),
    )
    for number, kind in enumerate(KINDS, 1):
        blocks = [block for (index, _), block in found.items() if kinds[index] == number]
        assert_geolocation(blocks, kind, results("geolocation"))


@pytest.mark.parametrize(("name", "suffix"), [("pmd", "pmd"), ("polarisation", "frac_pol")])
def test_pmd_and_polarisation(product_and_results, name, suffix):
    product, results = product_and_results
    expected = results(name)
    blocks = {kind: [product[f"{kind}_{suffix}"].read()] for kind in KINDS if f"{kind}_{suffix}" in product.groups}
    order = np.argsort(np.concatenate([block["state_index"].data for (block,) in blocks.values()]), kind="stable")
    fields = [field for field in expected if field in blocks["nadir"][0] and field != "state_index"]
    assert fields
    for field in fields:
        found = np.concatenate([block[field].data for (block,) in blocks.values()])[order]
        np.testing.assert_array_equal(found, expected[field], err_msg=field)
    for kind in KINDS:
        assert_geolocation(blocks.get(kind), kind, expected)


def test_line_of_sight_correction(case, monkeypatch):
    path, expected = case("small", "geolocation_los")
    with nadc_core.open(path, kind="nadir", correct_los=True) as product:
        assert_geolocation(list(records(product).values()), "nadir", expected)
    monkeypatch.setenv("SCIA_CORR_LOS", "1")
    with nadc_core.open(path, kind="nadir") as product:
        assert_geolocation(list(records(product).values()), "nadir", expected)
        assert (product["nadir/cluster_04"]["viewing_zenith_angle"] >= 0).all()


@pytest.mark.parametrize("level", ["input", "l1c"])
def test_the_shortest_nadir_integrations_agree_with_harp(level, reference):
    expected = np.load(reference("scia_l1/small/harp_nadir.npz"))
    with nadc_core.open(reference(f"scia_l1/small/{level}.N1.xz"), kind="nadir") as product:
        shortest = {}
        for (index, _), block in records(product).items():
            shortest[index] = max(shortest.get(index, block), block, key=lambda found: len(found["time"].data))
        np.testing.assert_allclose(
            seconds_since_2000(flat(shortest, "time")), expected["datetime_start"], atol=1e-6, rtol=0
        )
        np.testing.assert_array_equal(flat(shortest, "integration_time"), expected["datetime_length"])
        np.testing.assert_array_equal(flat(shortest, "scan_direction"), expected["scan_direction_type"])
        np.testing.assert_allclose(flat(shortest, "latitude"), expected["latitude"], atol=1e-5)
        assert_same_longitude(flat(shortest, "longitude"), expected["longitude"], 1e-5)


def test_the_originals_level_1c_is_read(reference):
    paths = [reference(f"scia_l1/small/{name}.N1.xz") for name in ("input", "l1c")]
    expected = np.load(reference("scia_l1/small/cal_012345679.npz"))
    with nadc_core.open(paths[0]) as level_1b, nadc_core.open(paths[1]) as level_1c:
        found = records(level_1c)
        np.testing.assert_array_equal(flat(found, "signal"), expected["signal"])
        np.testing.assert_allclose(flat(found, "observation_errors"), expected["error"], rtol=1e-6)
        np.testing.assert_array_equal(flat(found, "time"), flat(records(level_1b), "time"))
    with nadc_core.open(reference("scia_l1/small/l1c_subset.N1.xz")) as product:
        found = records(product)
        assert [(int(b["state_id"].data[0]), key[1]) for key, b in found.items()] == [(29, 3), (29, 9), (6, 3), (6, 9)]
        assert all(block["signal"].attrs["units"] == "count" and "wavelength" in block for block in found.values())


@pytest.mark.parametrize("folder", ["small", "old"])
def test_selections_agree_with_the_original(folder, reference):
    """Its --time and --region follow other rules, which the command scia_nl1 keeps."""
    path = reference(f"scia_l1/{folder}/input.N1.xz")
    kinds = {"-nadir": "nadir", "-limb -occ": "limb,occ", "-no_nadir": "limb,occ,moni", "-moni": "moni"}
    for listed in json.loads(reference(f"scia_l1/{folder}/selections.json").read_text()):
        if re.search("--time|--region", listed["options"]):
            continue
        options = dict(re.findall(r"--(\w+)=(\S+)", listed["options"])) or {"kind": kinds[listed["options"]]}
        if not listed["state_index"]:
            with pytest.raises(nadc_core.NothingSelected):
                nadc_core.open(path, **options)
            continue
        with nadc_core.open(path, **options) as product:
            found = list(records(product))
            assert product["states"]["state_index"].tolist() == listed["state_index"]
        assert sorted({index for index, _ in found}) == listed["state_index"]
        if "cluster_id" in listed:
            pairs = zip(listed["state_index"], listed["cluster_id"], strict=True)
            assert found == [(index, cluster) for index, clusters in pairs for cluster in clusters]
