"""Every stored field of both levels, against CODA."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_gome.samples import l1 as l1_sample
from nadc_gome.samples import l2 as l2_sample
from nadc_specs.gome.l1 import BANDS
from tests.gome.helpers import case_file, expected
from tests.support import assert_passes_codacheck, assert_same_longitude, codadump

SPARE = {"fsr_spare_sh", "fsr_spare_lon"}
NONE_IS_NAN = ("ddr_irr_rocinn_", "ddr_irr_amf_")


def stored_fields(product):
    """{'table_field': values}, with the records of each band back in one table and in stored order."""
    found = {}
    for name, group in product.groups.items():
        if "/" not in name:
            found |= {f"{name}_{key}": v.data for key, v in (group.read() | group.constants).items() if v.number}
    for band in BANDS:
        if parts := [group for name, group in product.groups.items() if name.endswith(f"/{band}")]:
            order = np.argsort(np.concatenate([part["record_index"] for part in parts]))
            for key in (key for key, variable in parts[0].variables.items() if variable.number):
                found[f"bdr_{band}_{key}"] = np.concatenate([part[key] for part in parts])[order]
    return {key: values for key, values in found.items() if key not in SPARE and values.size}


def flattened(node, key=""):
    """CODA's tree as {'table_field': values}."""
    if isinstance(node, dict):
        return {k: v for name, child in node.items() for k, v in flattened(child, f"{key}{name}_").items()}
    if isinstance(node, list) and node and isinstance(node[0], dict | list):
        rows = [flattened(child, key) for child in node]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {key[:-1]: np.array(node)}


def assert_fields_match(path, coda):
    with nadc_core.open(path) as product:
        found = stored_fields(product)
    coda = {key.replace(".", "_"): values for key, values in coda.items() if values.size}
    assert found.keys() == {key.removesuffix("_thin") for key in coda}
    for key, wanted in coda.items():
        values, wanted = found[key.removesuffix("_thin")], wanted.ravel()
        if key.endswith("_thin"):
            values = values.ravel()[::61] if key.startswith("fcd") else values[:, ::16]
        values = values.ravel()
        if key.endswith("corners_lon"):
            assert_same_longitude(values, wanted, 1e-6 * np.abs(wanted))
        elif values.dtype.kind == "f":
            wanted = np.where(wanted == -1, np.nan, wanted) if key.startswith(NONE_IS_NAN) else wanted
            np.testing.assert_allclose(values, wanted, rtol=1e-6, err_msg=key)
        elif values.dtype.kind == "U":
            np.testing.assert_array_equal(values, np.strings.rstrip(wanted), err_msg=key)
        else:
            values = values.view(np.uint16) if key.endswith("peltier_output") else values
            np.testing.assert_array_equal(values, wanted.astype(values.dtype), err_msg=key)


@pytest.mark.parametrize("case", ["l1_v1", "l1_v2", "l2_v1", "l2_v2"])
def test_reference_products_match_coda(case, reference):
    assert_fields_match(case_file(reference, case), expected(reference, case, "coda"))


@pytest.mark.parametrize("kind", ["gome-l1", "gome-l1-v1", "gome-l2", "gome-l2-v1"])
def test_samples_pass_codacheck_and_match_codadump(kind, sample):
    assert_passes_codacheck(sample(kind))
    assert_fields_match(sample(kind), flattened(codadump(sample(kind))))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("windows", "molecules"), [(1, 1), (5, 3), (3, 9)])
def test_level_2_has_any_number_of_windows_and_molecules(version, windows, molecules):
    names = ("1O3", *(f"1X{place}" for place in range(1, molecules)))
    limits = tuple((300 + 20 * place, 310 + 20 * place) for place in range(windows))
    Path("product").write_bytes(l2_sample.build(version, 5, 0, limits, names))
    assert_passes_codacheck("product")
    assert_fields_match("product", flattened(codadump("product")))


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(0, 2, 0), (1, 0, 0), (0, 0, 1), (0, 0, 0)])
def test_any_count_of_measurements_may_be_zero(counts, nadc):
    Path("product").write_bytes(l1_sample.build(2, 0, *counts))
    nadc("convert", "product", "--cal", "gdp")
    with nadc_core.open("product") as product:
        assert tuple(product[name].rows if name in product.groups else 0 for name in ("pcd", "scr", "mcr")) == counts
        assert (product.start is not None) == any(counts)
    assert_passes_codacheck("product")


@pytest.mark.parametrize(("case", "dtype"), [("l1_hot_int16", np.int16), ("l1_hot_float", np.float32)])
def test_both_layouts_of_hot_pixels(case, dtype, reference):
    wanted = np.load(reference("gome/l1_hot.npz"))
    with wanted, nadc_core.open(case_file(reference, case)) as product:
        np.testing.assert_array_equal(product["fcd"]["hot_occ"], wanted["hot_pixels"].astype(dtype), strict=True)
        terms = product["fcd"]["spec_par"][:, :20].reshape(-1, 4, 5)
        np.testing.assert_array_equal(terms, wanted["spectral_coefficients"])
