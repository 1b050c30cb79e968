from pathlib import Path

import numpy as np
import pytest

import nadc
from nadc.plugin import Group, Product, Quantity, Variable, index_attrs
from nadc_core.model.units import conversion_factor
from nadc_core.selection.names import choose_fields
from tests.plugins import numbers_reader, plug_in
from tests.support import read_hdf5

AVOGADRO = 6.02214076e23


@pytest.mark.parametrize(
    ("units", "wanted", "molar_mass_g", "factor"),
    [
        ("DU", "molecules/cm2", None, 2.6867e16),
        ("molecules/cm2", "DU", None, 1 / 2.6867e16),
        ("mol m-2", "molecules/cm2", None, AVOGADRO / 1e4),
        ("mol/m2", "DU", 48.0, AVOGADRO / 1e4 / 2.6867e16),
        ("1e15 molecules cm-2", "molecules/cm2", None, 1e15),
        ("kg/m2", "molecules/cm2", 18.0, 0.1 / 18 * AVOGADRO),
        ("molecules/cm2", "g/cm2", 18.0, 18 / AVOGADRO),
        ("Pa", "hPa", None, 0.01),
        ("mbar", "hPa", None, 1),
        ("percent", "1", None, 0.01),
    ],
)
def test_units_convert_as_by_hand(units, wanted, molar_mass_g, factor):
    assert conversion_factor(units, wanted, molar_mass_g) == pytest.approx(factor, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("units", "wanted"),
    [("kg/m2", "molecules/cm2"), ("km", "hPa"), ("1", "molecules/cm2"), ("no (unit", "1"), ("", "hPa")],
)
def test_what_cannot_be_converted_is_refused(units, wanted):
    with pytest.raises(ValueError, match="cannot be converted"):
        conversion_factor(units, wanted)


def group(**columns):
    return Group.from_block({name: Variable(np.array(v), ("record",), attrs) for name, (v, attrs) in columns.items()})


@pytest.fixture
def product():
    groups = {
        "ozone": group(
            total=([300.0, -2.0], {"units": "DU"}),
            error=([10.0, 50.0], {"units": "%"}),
            cloud_fraction=([0.1, 0.2], {"units": "1"}),
            pressure=([90000, -1], {"units": "Pa", "fill_value": -1}),
            scan=([4, 5], index_attrs("scan")),
            layer_index=([7, 8], {}),
        ),
        "no2": group(total=([1e15, 2e15], {"units": "molecules/cm2"}), cloud_fraction=([0.3, 0.4], {"units": "1"})),
    }
    quantities = [
        Quantity("o3_column", "absent", "total"),
        Quantity("o3_column", "ozone", "total", "error", is_relative=True),
        Quantity("o3_column", "no2", "total"),
        Quantity("no2_column", "no2", lambda block: block["total"].apply(np.negative), "absent"),
        Quantity("surface_pressure", "ozone", "pressure"),
        Quantity("cloud_top_pressure", "ozone", "total"),
    ]
    return Product.from_groups("made", "MADE", groups, quantities=quantities)


def test_a_quantity_has_its_own_units_and_an_absolute_uncertainty(product):
    ozone = product.quantity("o3_column")
    np.testing.assert_allclose(ozone["o3_column"], [8.0601e18, -5.3734e16], rtol=1e-12)
    np.testing.assert_allclose(ozone["o3_column_uncertainty"], [8.0601e17, 2.6867e16], rtol=1e-12)
    assert {ozone.variables[name].attrs["units"] for name in ozone if name.startswith("o3")} == {"molecules/cm2"}
    assert "o3_column" not in product["ozone"]
    np.testing.assert_allclose(product.quantity("surface_pressure")["surface_pressure"], [900, np.nan], rtol=1e-12)
    assert product.quantity("no2_column")["no2_column"].tolist() == [-1e15, -2e15]


def test_a_wrong_quantity_is_refused(product):
    with pytest.raises(nadc.UsageError, match="no quantity 'no2_column_uncertainty'"):
        product.quantity("no2_column_uncertainty")
    with pytest.raises(nadc.UsageError, match="'DU' cannot be converted to 'hPa'"):
        product.quantity("cloud_top_pressure")
    with pytest.raises(ValueError, match="no quantity 'ozone'"):
        Quantity("ozone", "ozone", "total")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (["O3_column"], {"ozone": {"scan", "o3_column"}}),
        (["o3_column_uncertainty", "cloud_fraction"], {"ozone": {"scan", "o3_column_uncertainty", "cloud_fraction"}}),
        (["no2_column", "error"], {"ozone": {"scan", "error"}, "no2": {"no2_column"}}),
        (["cloud_*"], {"ozone": {"scan", "cloud_fraction"}, "no2": {"cloud_fraction"}}),
    ],
)
def test_fields_takes_both_kinds_of_name_and_a_quantity_chooses_its_data_set(fields, expected, product):
    choose_fields(product, fields)
    assert {name: set(product[name]) for name in product} == expected


def test_a_misspelt_field_suggests_a_quantity(product):
    with pytest.raises(nadc.UsageError, match="Did you mean o3_column"):
        choose_fields(product, ["o3_colum"])


def test_a_product_without_a_file_says_so(product):
    assert ("ozone" in product, "states" in product, product.metadata()["source"]) == (True, False, "made")
    with pytest.raises(nadc.ProductError, match="has no file"):
        product.source.read(0, 1)
    with pytest.raises(nadc.UsageError, match="needs a dict"):
        product.native_as(dict)


def test_a_quantity_is_written_and_is_known_again_in_the_output(monkeypatch):
    plug_in(monkeypatch, readers=[numbers_reader(quantities=[Quantity("o3_column", "data", "value")])])
    Path("numbers").write_text("NUMBERS 1 2")
    nadc.convert("numbers", "whole.h5")
    for source, output in (("numbers", "a.h5"), ("whole.h5", "b.h5"), ("a.h5", "c.h5")):
        nadc.convert(source, output, fields="o3_column")
        assert read_hdf5(output)["data/o3_column"].tolist() == [2.6867e16, 5.3734e16]
        with nadc.open(output) as product:
            assert product.quantity("o3_column")["o3_column"].tolist() == [2.6867e16, 5.3734e16]
