"""IASI level 2 beside CODA and HARP."""

import numpy as np
import pytest

import nadc_core
from nadc_core.testing import check_reader
from nadc_eps.samples import iasi_l2
from tests import support
from tests.support import slow_but

LINES = (0, 1, 3, 4)
SEVEN_DIGITS = {"rtol": 1e-6, "atol": 0}
# CODA masks nothing: these are the highest and lowest integers, in its scales.
FILLS = np.outer([255, 65535, 2**32 - 1, -32768, 32767, -(2**31)], 10.0 ** np.arange(-8, 21)).ravel()


@pytest.fixture(params=slow_but([10, 11], 11))
def case(request, reference):
    name = f"editions/iasi-l2-{request.param}"
    with nadc_core.open(reference(f"{name}.nat.xz")) as product:
        yield product, dict(np.load(reference(f"{name}_coda.npz"))), dict(np.load(reference(f"{name}_harp.npz")))


def assert_equal_but_for_fills(found, coda, name):
    found, coda = np.ravel(found), np.ravel(coda).astype(float)
    missing = np.isnan(found)
    np.testing.assert_allclose(found[~missing], coda[~missing], err_msg=name, **SEVEN_DIGITS)
    others = np.unique(coda[missing & (np.abs(coda) < 1e100)])
    assert np.isclose(others[:, None], FILLS, **SEVEN_DIGITS).any(axis=1).all(), name


def as_stored(block, row, name):
    """A field of one line as CODA gives it: bits apart, and packed rows without the pixels that have none."""
    key, _, member = name.removeprefix("ERROR_DATA.").removeprefix("DIAG_VAL_AND_WAVEL_COEFF.").partition(".")
    if key == "DATA_SIZES":
        return block[key].data[row, ..., "MN".index(member)]
    if key.startswith("FLG_") and member:
        attrs = block[key].attrs
        return block[key].data[row] & attrs["flag_masks"][attrs["flag_meanings"].split().index(member.lower())] != 0
    values = block["_".join(filter(None, [key, member]))].data[row]
    if name.startswith("ERROR_DATA."):
        lengths = block["DATA_SIZES"].data[row, ..., int(key == "WAVELETS")]
        return values[np.arange(values.shape[-1]) < lengths[..., None]]
    if key.endswith("_ERROR"):
        index = block["ERROR_DATA_INDEX"].data[row]
        assert np.isnan(values[index == 255]).all()
        return values[index != 255][index[index != 255].argsort()]
    if any(part in key for part in ("_CP_", "_X_", "_H_")):
        fitted = block[f"{key.partition('_')[0]}_NFITLAYERS"].data[row] != 255
        assert np.isnan(values[~fitted]).all()
        return values[fitted]
    if values.dtype.kind == "M":
        return support.seconds_since_2000(values)
    return np.unpackbits(values) if key == "FLG_RETBOU" else values * 10 if key.startswith("FG_QI") else values


def test_every_field_equals_codas_and_fills_are_masked(case):
    product, coda, _ = case
    block, axes = product["mdr"].read(), product["giadr"].read()
    assert block["line_index"].data.tolist() == [0, 1, 2, 3]
    for key, expected in coda.items():
        record, _, name = key.partition(".")
        if record == "GIADR" and "HEADER" not in name:
            nm_per_unit = 1000 if name == "SURFACE_EMISSIVITY_WAVELENGTHS" else 1
            assert_equal_but_for_fills(axes[name].data * nm_per_unit, expected, key)
        elif record != "GIADR":
            assert_equal_but_for_fills(as_stored(block, LINES.index(int(record[3:])), name), expected, key)
    assert np.isnan(block["ATMOSPHERIC_TEMPERATURE"].data).any()
    assert np.nanmax(block["ATMOSPHERIC_TEMPERATURE"].data) < 400
    assert not any(np.isinf(v.data).any() for v in block.values() if v.data.dtype.kind == "f")


def test_the_standard_names_and_quantities_equal_harps(case):
    product, _, harp = case
    lines = product["mdr"]
    np.testing.assert_allclose(lines["latitude"].ravel(), harp["latitude"], atol=1e-5)
    support.assert_same_longitude(lines["longitude"].ravel(), harp["longitude"], 1e-5)
    for ours, theirs in (("solar", "solar"), ("viewing", "sensor")):
        for angle in ("zenith_angle", "azimuth_angle"):
            np.testing.assert_allclose(lines[f"{ours}_{angle}"].ravel(), harp[f"{theirs}_{angle}"], **SEVEN_DIGITS)
    # HARP cuts the time within a line to whole seconds.
    expected = harp["datetime"].reshape(4, 120)[:, :1] + np.arange(30) * 8 / 37
    np.testing.assert_allclose(support.seconds_since_2000(lines["time"]), expected, rtol=0, atol=1e-3)
    kg_m2 = np.where(np.isclose(harp["O3_column_density"], 0.065535), np.nan, harp["O3_column_density"])
    molecules_cm2 = kg_m2 / 47.9982e-3 * 6.02214076e23 / 1e4
    np.testing.assert_allclose(product.quantity("o3_column")["o3_column"].ravel(), molecules_cm2, **SEVEN_DIGITS)


@pytest.mark.parametrize("version", [10, 11])
def test_coda_accepts_the_samples(version, tmp_path):
    iasi_l2.write(version, tmp_path / "sample", 0, 0)
    support.assert_passes_codacheck(tmp_path / "sample")


@pytest.mark.slow
def test_format_10_keeps_the_contract(tmp_path):
    iasi_l2.write(10, tmp_path / "sample", 0, 0)
    check_reader(tmp_path / "sample")


def test_the_derived_variables(sample):
    with nadc_core.open(sample("iasi-l2")) as product:
        lines = product["mdr"]
        np.testing.assert_array_equal(lines["valid"], lines["FLG_IASIBAD"] == 0)
        np.testing.assert_allclose(lines["cloud_fraction"], lines["FRACTIONAL_CLOUD_COVER"][..., 0] / 100)
        np.testing.assert_allclose(lines["cloud_top_pressure"], lines["CLOUD_TOP_PRESSURE"][..., 0] / 100)
        np.testing.assert_allclose(lines["co_partial_columns"], 2e16 * lines["CO_X_CO"], **SEVEN_DIGITS)
        assert (np.diff(lines["signed_viewing_zenith_angle"], axis=1) > 0).all()


def test_rows_that_do_not_fit_their_pixels_are_not_guessed(sample):
    with nadc_core.open(sample("iasi-l2")) as product:
        fitted = product["mdr"]["CO_NFITLAYERS"][0].tobytes()
    with nadc_core.open(support.replaced(sample("iasi-l2"), fitted, fitted.replace(b"\xff", b"\3", 1))) as product:
        assert np.isfinite(product["mdr"]["CO_X_CO"]).any(axis=(1, 2, 3)).tolist() == [False, True, True]
        assert "CO_NBR is not the number of fitted pixels" in product.warnings[0]


def test_a_line_of_another_size_is_a_fault_that_salvage_gets_past(pieces, nadc):
    records = pieces("iasi-l2")
    line = records[records.places(8, 1)[1]]
    line[4:8] = (len(line) + 1).to_bytes(4)
    line.append(1)
    assert "but its fields need" in nadc("convert", records.write(), status=1).err
    with nadc_core.open("changed", salvage=True) as product:
        assert product["mdr"]["line_index"].tolist() == [0, 2]


def test_without_the_giadr_no_size_is_guessed(pieces, nadc):
    records = pieces("iasi-l2")
    del records[records.places(5, 1)[0]]
    records.set_header("SUBSETTED_PRODUCT", "T")
    assert "it has 0 GIADRs" in nadc("convert", records.write(), status=1).err
