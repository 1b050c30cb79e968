"""Every field of every format, against CODA."""

import numpy as np
import pytest

import nadc_core
from nadc_core.schema import decode
from nadc_eps.samples import gome2 as gome2_sample
from nadc_eps.samples import iasi as iasi_sample
from tests.support import assert_passes_codacheck, codadump, slow_but

FEW = (2, 4, 4, 8, 32, 4, 8, 8, 2, 2)
# CODA gives these in metres.
KILOMETRES = ("DISTANCE_SAT_SUN", "DISTANCE_SUN_MOON")


def flatten(value, name=""):
    """CODA's nested records as flat arrays, under names joined with `_`."""
    if isinstance(value, dict):
        found = {}
        for key, item in value.items():
            found |= flatten(item, f"{name}_{key}".strip("_").replace("VELOCTIY", "VELOCITY"))
        return found
    if isinstance(value, list) and value and isinstance(value[0], list):
        return flatten([item for inner in value for item in inner], name)
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return flatten({key: [item[key] for item in value] for key in value[0]}, name)
    values = np.array(value).ravel()
    return {name: values} if values.size else {}


def assert_same(name, found, expected):
    found = np.ravel(found)
    if found.dtype.kind == "M":
        expected = np.array(["NaT" if str(time) in ("nan", "None", "") else time for time in expected], "M8[us]")
    elif found.dtype.kind == "U":
        expected = np.strings.rstrip(expected)
    elif expected.dtype.kind == "U":  # raw bytes
        expected = np.frombuffer("".join(expected).encode("latin-1"), np.uint8)
    elif found.size < expected.size:
        found = np.unpackbits(found.astype(found.dtype.newbyteorder(">")).view(np.uint8))
    elif found.dtype.kind == "f":
        expected = np.where(expected < -1e130, np.nan, expected)
        return np.testing.assert_allclose(found, expected, rtol=1e-12, err_msg=name)
    elif name.endswith(KILOMETRES):
        found = found * 1000.0
    return np.testing.assert_array_equal(found, expected, err_msg=name)


def assert_record(product, dataset, number, expected):
    offset, size, schema = next(d for d in product.datasets if d.name == dataset).locate(number)
    found = {name: v.data for name, v in decode(schema, product.source.read(offset, size)).items() if v.data.size}
    expected = flatten(expected)
    assert found.keys() == expected.keys()
    for name, values in found.items():
        assert_same(f"{dataset}/{name}", values, expected[name])
    return found


def records_of(dump):
    """The data set, number and fields of each record that CODA lists."""
    counts = {}
    for key, value in dump.items():
        for record in value if isinstance(value, list) else [value] if value else []:
            name = {"smr": "viadr_smr"}.get(key.lower(), key.lower())
            if key == "MDR":
                ((kind, record),) = ((kind, fields) for kind, fields in record.items() if fields)
                name = kind.lower()
            counts[name] = counts.get(name, -1) + 1
            yield name, counts[name], record


def assert_in_group(group, row, stored):
    """Returns the names of the stored fields that the row of a group holds."""
    block = group.read(row, row + 1) | group.constants
    for name in stored.keys() & block.keys():
        np.testing.assert_array_equal(block[name].data.ravel(), stored[name].ravel(), err_msg=name)
    return stored.keys() & block.keys()


def assert_scan_is_in_the_groups(product, kind, number, stored):
    left = stored.keys() - assert_in_group(product[f"{kind}/scans"], number, stored)
    for name, group in product.groups.items():
        if not name.startswith(f"{kind}/band_") or number not in group["scan_index"]:
            continue
        band, block = name.split("_")[-1].upper(), group.take(np.flatnonzero(group["scan_index"] == number)).read()
        for field, variable in block.items():
            key = "LAMBDA_RAD" if field == "wavelength" else variable.attrs.get("stored_as", field)
            if (key := f"BAND_{band}_{key}") in stored:
                np.testing.assert_array_equal(variable.data, stored[key][0], err_msg=key)
                left.discard(key)
        if "SCAN_DIRECTION" in block:
            (place,) = np.flatnonzero(stored["UNIQUE_INT"][0] == block["integration_time"].data[0])
            for field in (field for field in block if f"GEO_EARTH_ACTUAL_{place + 1}_{field}" in stored):
                np.testing.assert_array_equal(block[field].data, stored[f"GEO_EARTH_ACTUAL_{place + 1}_{field}"][0])
                left.discard(f"GEO_EARTH_ACTUAL_{place + 1}_{field}")
    assert not left


@pytest.mark.parametrize("version", slow_but([4, 5, 6, 10, 11, 12, 13], 12))
def test_gome2_has_every_field_as_coda_reads_it(version, tmp_path):
    # Debian's CODA has the wrong Moon record for format 13, which test_gome2.py has from a corrected one.
    kinds = ["earthshine", "dummy", "sun", "calibration", *["moon"] * (version != 13)]
    gome2_sample.write_plan(version, tmp_path / "gome2", [(kind, FEW) for kind in kinds])
    assert_passes_codacheck("gome2")
    with nadc_core.open("gome2") as product:
        seen = set()
        for name, number, record in records_of(codadump("gome2")):
            seen.add(name)
            stored = assert_record(product, name, number, record)
            if name in product.groups:
                assert assert_in_group(product[name], number, stored) == stored.keys()
            else:
                assert_scan_is_in_the_groups(product, name, number, stored)
        assert seen == {dataset.name for dataset in product.datasets}


@pytest.mark.parametrize("version", slow_but([2, 10, 11], 11))
def test_iasi_has_every_field_as_coda_reads_it(version, tmp_path):
    iasi_sample.write(version, tmp_path / "iasi", False, 0)
    assert_passes_codacheck("iasi")
    with nadc_core.open("iasi") as product:
        for name in ("MPHR", "GIADR_Quality", "GIADR_ScaleFactors"):
            stored = assert_record(product, name.lower(), 0, codadump("iasi", "-p", f"/{name}"))
            assert assert_in_group(product[name.lower()], 0, stored) == stored.keys()
        stored = assert_record(product, "mdr", 1, codadump("iasi", "-p", "/MDR[1]/MDR"))
        spectrum, image = stored.pop("GS1cSpect")[0], stored.pop("GIrcImage")[0]
        groups = [product[f"mdr/{name}"] for name in ("spectra", "images", "lines")]
        assert set().union(*(assert_in_group(group, 1, stored) for group in groups)) == stored.keys()
        decimals = np.repeat([7, 8, 9, 8, 9], [3340, 3088, 532, 1180, 321])
        np.testing.assert_allclose(groups[0]["radiance"][1], spectrum[..., :8461] / 10.0**decimals, rtol=1e-6)
        np.testing.assert_allclose(groups[1]["GIrcImage"][1], image / 1e8, rtol=1e-6)


@pytest.mark.parametrize("kind", ["gome2-l1b", "gome2-l1b-v10", "iasi-l1c"])
def test_samples_pass_codacheck(kind, sample):
    assert_passes_codacheck(sample(kind))


def test_the_headers_of_a_product_from_another_simulator_are_read_as_coda_does(reference):
    path = reference("eps/pole_gome.nat.xz")
    with nadc_core.open(path) as product:
        for name in ("MPHR", "SPHR"):
            assert assert_record(product, name.lower(), 0, codadump(path, "-p", f"/{name}"))
