"""Every stored field, against CODA."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.schema.layout import slots_of
from nadc_specs.scia import l2
from tests.support import EPOCH_2000, SAMPLES, assert_passes_codacheck, codadump, replaced, slow_but

CASES = ["ol2_v0", "ol2_v2_edge", "ol2_v3", "ol2_v4", "nl2", "rv2_353", "rv2_400"]
KINDS = [kind for kind in SAMPLES if kind.startswith(("scia-ol2", "scia-nl2", "scia-rv2"))]


def stored_fields(product):
    """Each field in stored units, without padding: {'data_set.field': flat values}, and where they are blank."""
    values, blank = {}, {}
    for name, schema in l2.data_sets(product.type, int(product.format_version)).items():
        if name not in product.groups:
            continue
        block = product[name].read()
        flags = block["quality_flag"].data if "quality_flag" in block else np.zeros(product[name].rows)
        for leaf in (leaf for slot in slots_of(schema) for leaf in slot.leaves):
            variable = block[leaf.name]
            data = variable.data
            if data.dtype.kind == "M":
                data = (data - EPOCH_2000).astype(np.int64)
            counts = variable.counts.data if variable.counts else [data.shape[1:]] * len(data)
            rows = [
                np.ravel(row[(*map(slice, count), ...)] if np.ndim(row) else row)
                for row, count in zip(data, counts, strict=True)
            ]
            key = f"{name}_{leaf.name}"
            values[key] = np.rint(np.concatenate(rows) / leaf.scale).astype(int) if leaf.scale else np.concatenate(rows)
            blank[key] = np.repeat(flags == -1, [row.size for row in rows])
    return values, blank


def assert_fields_match(product, expected):
    found, blank = stored_fields(product)
    assert {key for key in found if found[key].size} == {key for key in expected if np.size(expected[key])}
    for key in (key for key in found if found[key].size):
        wanted = np.ravel(expected[key])
        if found[key].dtype.kind == "f":
            np.testing.assert_allclose(found[key], np.where(blank[key], np.nan, wanted), rtol=1e-6, err_msg=key)
        else:
            np.testing.assert_array_equal(found[key], wanted, err_msg=key)


def assert_header_matches(group, expected):
    assert len(group.constants) == len(expected)
    for (name, variable), wanted in zip(group.constants.items(), expected.values(), strict=True):
        value = variable.data[()]
        if isinstance(value, np.datetime64):
            value = "" if np.isnat(value) else value.item().strftime("%d-%b-%Y %H:%M:%S.%f").upper()
        elif name.endswith(("_lat", "_long")):
            value = round(value * 1e6)
        assert value == (wanted.rstrip() if isinstance(wanted, str) else pytest.approx(wanted, rel=1e-15)), name


@pytest.mark.parametrize("case", slow_but(CASES, "ol2_v4", "rv2_400"))
def test_reference_cases(case, reference):
    coda = dict(np.load(reference(f"scia_l2/{case}.coda.npz")))
    with nadc_core.open(reference(f"scia_l2/{case}.N1.xz")) as product:
        assert_fields_match(product, {key.replace(".", "_"): value for key, value in coda.items() if "." in key})
        for header in ("mph", "sph"):
            assert_header_matches(product[header], json.loads(str(coda[header])))
        if product.type == l2.OFFLINE:
            assert product.format_version == case[5]
            assert product["static_param"]["text"] == coda["static_param"]


def flatten(value, key, into):
    if isinstance(value, list):
        for item in value:
            flatten(item, key, into)
    elif isinstance(value, dict) and "microseconds" in value:
        flatten((value["days"] * 86400 + value["seconds"]) * 10**6 + value["microseconds"], key, into)
    elif isinstance(value, dict):
        for name, item in value.items():
            flatten(item, f"{key}_{name}", into)
    elif value not in (None, ""):  # an absent data set
        into.setdefault(key, []).append(value)


@pytest.mark.parametrize("kind", slow_but(KINDS, "scia-nl2"))
def test_samples(kind, sample):
    assert_passes_codacheck(sample(kind))
    coda = codadump(sample(kind), "-d", "--no_special_types")
    expected = {}
    for name in coda.keys() - {"mph", "sph", "dsd", "static_param"}:
        flatten(coda[name], name, expected)
    with nadc_core.open(sample(kind)) as product:
        assert_fields_match(product, expected)
        assert_header_matches(product["mph"], coda["mph"])
        assert_header_matches(product["sph"], coda["sph"])
        for field in coda["dsd"][0]:
            wanted = [row[field].rstrip() if isinstance(row[field], str) else row[field] for row in coda["dsd"][:-1]]
            assert product["dsd"][field].tolist() == wanted


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["scia-ol2", "scia-nl2", "scia-rv2"])
def test_orbit_samples_pass_codacheck(kind, sample):
    assert_passes_codacheck(sample(kind, orbit=True))


def test_an_unknown_version_is_not_guessed(sample, nadc):
    path = replaced(sample("scia-ol2"), b"2009_3/M", b"2009_3/N")
    assert "unknown" in nadc("info", path).out
    assert "3/N' is no known version" in nadc("convert", path, status=1).err


def test_an_unknown_data_set_is_kept_as_bytes(sample):
    with nadc_core.open(replaced(sample("scia-ol2"), b'"NAD_UV3_BRO', b'"NAD_UV3_NEW')) as product:
        assert product["nad_uv3_new"]["bytes"].size == next(d.size for d in product.datasets if d.name == "nad_uv3_new")
        assert "kept as bytes" in product.warnings[0]


@pytest.mark.slow
def test_a_sample_is_the_same_in_another_process(sample):
    command = [Path(sys.executable).with_name("nadc"), "sample", "scia-ol2", "-o", "other"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "1"})
    assert Path("other").read_bytes() == sample("scia-ol2").read_bytes()
