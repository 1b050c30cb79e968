"""What xarray opens of a product, or of nadc's output, it can also save."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nadc
from nadc.plugin import Group, Output, Product, Variable
from nadc_core.pipeline import find_writer, parse_options

pytestmark = pytest.mark.filterwarnings("ignore:String dimension naming mismatch")


def saved_again(path, **settings):
    with xr.open_datatree(path, **settings) as tree:
        tree.to_netcdf("again.nc")
    return xr.open_datatree("again.nc")


@pytest.mark.parametrize("compress", [False, True])
def test_an_array_with_an_axis_of_length_0(compress):
    block = {"none": Variable(np.zeros((3, 0)), ("record", "fit")), "some": Variable(np.arange(3.0), ("record",))}
    product = Product.from_groups("made", "MADE", {"data": Group.from_block(block)})
    with Output(Path("out.h5")) as output:
        find_writer("hdf5").write(product, output, parse_options({"compress": compress}))
    with saved_again("out.h5") as again:
        assert (again["data/none"].shape, again["data/some"].values.tolist()) == ((3, 0), [0, 1, 2])


def test_a_header_value_with_two_axes(sample):
    with nadc.open(sample("gome-l2")) as product:
        headers = {name: group for name, group in product.groups.items() if group.role == "header"}
        tables = [
            (name, key, v.data) for name, g in headers.items() for key, v in g.constants.items() if v.data.ndim > 1
        ]
    assert tables
    with saved_again(sample("gome-l2"), engine="nadc") as again:
        for name, key, values in tables:
            np.testing.assert_array_equal(again[name].attrs[key], values.ravel())
