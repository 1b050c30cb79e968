"""`--units`. The factors are worked out by hand from 1 DU = 2.6867e16 molecules/cm2 and Avogadro's number."""

import subprocess
import sys

import numpy as np
import pytest

import nadc
from nadc import UsageError
from nadc.pipeline import parse_options, process
from nadc.plugin import Group, Product, Quantity, Variable
from nadc.tables import measurement_table
from tests.support import shared

OZONE_IN_A_DU = {"DU": 1, "molecules/cm2": 2.6867e16, "mol/m2": 4.46137e-4, "kg m-2": 2.14138e-5, "umol/m2": 446.137}


@pytest.mark.parametrize("units", OZONE_IN_A_DU)
def test_a_quantity_comes_in_the_units_by_every_way(units, sample):
    names = ["o3_column", "o3_column_uncertainty"]
    with nadc.open(sample("scia-ol2")) as product:
        plain = product.quantity("o3_column")
        expected = [plain[name] / 2.6867e16 * OZONE_IN_A_DU[units] for name in names]
        clouds = plain["cloud_fraction"]
    with (
        nadc.open(sample("scia-ol2"), units=units) as whole,
        nadc.open(sample("scia-ol2"), units=units, fields=[*names, "cloud_fraction"]) as chosen,
    ):
        table = measurement_table(whole, "nad_uv0_o3", [*names, "cloud_fraction"])
        stored = (whole["nad_uv0_o3"], ["vertical_column", "vertical_column_uncertainty"])
        ways = [whole.quantity("o3_column"), table, chosen["nad_uv0_o3"], chosen.quantity("o3_column")]
        for group, own_names in [stored, *((group, names) for group in ways)]:
            np.testing.assert_allclose([group[name] for name in own_names], expected, rtol=3e-6)
            assert {group.variables[name].attrs["units"] for name in own_names} == {units}
            np.testing.assert_array_equal(group["cloud_fraction"], clouds)


def test_converted_output_is_read_back_with_the_quantity_in_its_own_unit(sample):
    nadc.convert(sample("gome-l2"), "out.h5", units="mol/m2")
    with nadc.open(sample("gome-l2")) as product, nadc.open("out.h5") as output:
        np.testing.assert_allclose(output["ddr"]["total_ozone"], product["ddr"]["total_ozone"] * 4.46137e-4, rtol=1e-6)
        np.testing.assert_allclose(output.quantity("no2_column")["no2_column"], product["ddr"]["no2_column"], rtol=1e-6)


def test_other_kinds_convert_too_and_leave_the_rest(sample):
    with nadc.open(sample("gome-l2")) as plain, nadc.open(sample("gome-l2"), units="Pa") as product:
        for name, factor in (("cloud_top_pressure", 100), ("cloud_top_pressure_uncertainty", 100), ("total_ozone", 1)):
            np.testing.assert_allclose(product["ddr"][name], plain["ddr"][name] * factor, rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("gome-l2", {"units": "DU", "fields": "cloud_fraction"}, "no result can be converted to 'DU'"),
        ("gome-l2", {"units": "degree", "fields": "cloud_fraction"}, "no result can be converted"),
        ("gome-l2", {"units": "kg/m2", "fields": "irr_vcd_total"}, "molar mass of the gas is not known"),
        ("gome-l2", {"units": "DU", "to": "hdf5-legacy"}, "--units does not apply to the original's layout"),
        ("gome-l2", {"units": "dobsons"}, "no known unit"),
        ("gome-l2", {"units": "9**9**9**9"}, "no known unit"),
        ("iasi-l1c", {"units": "DU"}, "no result can be converted"),
    ],
)
def test_what_cannot_be_converted_is_refused(kind, options, message, sample):
    with pytest.raises(UsageError, match=message):
        nadc.convert(sample(kind), "out.h5", **options)


def test_a_function_that_derives_a_quantity_keeps_its_units_and_a_fill_value_stays_missing():
    def doubled(block):
        stored = block["half"]
        return Variable(lambda: 2.0 * stored.data, stored.dims, {"units": "DU"})

    half = Variable(np.array([150, -1]), ("record",), {"units": "DU", "fill_value": -1})
    groups, quantities = {"g": Group.from_block({"half": half})}, [Quantity("o3_column", "g", doubled)]
    product = Product.from_groups("made", "TEST", groups, quantities=quantities)
    process(product, parse_options({"units": "molecules/cm2"}))
    np.testing.assert_allclose(product.quantity("o3_column")["o3_column"], [300 * 2.6867e16, np.nan])


@pytest.mark.slow
def test_the_usual_units_do_without_the_library(sample):
    script = f"""
import sys, nadc
for units in ("DU", "mol/m2", "molecules/cm2"):
    for path in {[str(sample(kind)) for kind in ("scia-ol2", "omi-l2")]}:
        nadc.open(path, units=units).close()
print("pint" in sys.modules)"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "False\n"
    )


def test_the_gas_of_a_stored_column_is_told_from_its_name():
    path = min(shared("real", "omi").glob("*OMSO2*"))
    grams_a_mole = {"ColumnAmountSO2_PBL": 64.064, "ColumnAmountO3": 47.998}
    with nadc.open(path) as plain, nadc.open(path, units="g/m2", fields=list(grams_a_mole)) as product:
        stored, converted = (each["OMI_Total_Column_Amount_SO2"] for each in (plain, product))
        for name, grams in grams_a_mole.items():
            np.testing.assert_allclose(converted[name], stored[name] * 4.46137e-4 * grams, rtol=1e-5)
