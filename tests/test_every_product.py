"""What must hold for the samples of all plugins."""

import json
from pathlib import Path

import cf_units
import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import nadc_core
from nadc_core.model import group as group_module
from nadc_core.model.pixels import pixel_dims, pixel_shape, spread
from nadc_core.testing import check_reader
from tests.support import QUICK_SAMPLES, SAMPLES, assert_anticlockwise, hdf5_datasets, read_hdf5, slow_but

pytestmark = pytest.mark.parametrize("kind", slow_but(SAMPLES, *QUICK_SAMPLES))


def test_the_reader_keeps_the_contract(kind, sample):
    check_reader(sample(kind))


def test_xarray_opens_the_hdf5_output_and_gives_the_same_for_the_product(kind, sample, hdf5_of):
    with (
        xr.open_datatree(hdf5_of(kind), engine="netcdf4") as written,
        xr.open_datatree(sample(kind), engine="nadc") as lazy,
    ):
        assert written.attrs["nadc_format_version"] == 1
        assert written.attrs["source"] == kind
        assert any("time" in node.variables for node in written.subtree)
        assert set(lazy.groups) == set(written.groups)
        assert lazy.attrs["product_type"] == written.attrs["product_type"]
        for node in written.subtree:
            stored, read = (tree[node.path].to_dataset(inherit=False).variables for tree in (written, lazy))
            assert read.keys() == stored.keys()
            for name, variable in read.items():
                assert variable.dims == stored[name].dims
                np.testing.assert_array_equal(variable.values, stored[name].values, err_msg=name)
            assert not any("phony" in str(dim) for dim in node.dims)
            if "time" in node.variables:
                assert node["time"].dtype.kind == "M"
            if "main_variable" in node.attrs:
                assert node.attrs["main_variable"] in node
            if "latitude_bounds" in node.variables:
                bounds = xr.broadcast(node["latitude_bounds"], node["longitude_bounds"])
                assert_anticlockwise(*(half.transpose(..., "corner").values for half in bounds))


def test_hdf5_output_is_clean_netcdf(kind, hdf5_of):
    with netCDF4.Dataset(hdf5_of(kind)) as root:
        groups = [root]
        for group in groups:
            groups += group.groups.values()
            for variable in group.variables.values():
                assert variable.long_name
                assert isinstance(variable.datatype, np.dtype)
                assert not cf_units.Unit(getattr(variable, "units", "1")).is_unknown()


def test_neither_compression_nor_block_size_changes_a_value(kind, sample, hdf5_of, monkeypatch):
    plain = read_hdf5(hdf5_of(kind))
    monkeypatch.setattr(group_module, "BLOCK_BYTES", max(sample(kind).stat().st_size // 40, 9000))
    nadc_core.convert(sample(kind), "packed.h5", compress=True)
    packed = read_hdf5("packed.h5")
    assert plain.keys() == packed.keys()
    for name in plain:
        np.testing.assert_array_equal(packed[name], plain[name], err_msg=name, strict=True)


def pixel_table(group):
    """Every variable that depends on the pixel, as (pixel, ...), and the pixels' places in the source."""
    dims, shape = pixel_dims(group), pixel_shape(group)
    table = {}
    for name, variable in (group.read() | group.constants).items():
        if set(variable.dims) & set(dims) or name == "time":
            values = spread(variable, dims, shape)
            table[name] = values.reshape(np.prod(shape), *values.shape[len(shape) :])
    return table


def test_selecting_equals_converting_whole_and_then_selecting(kind, sample):
    with nadc_core.open(sample(kind)) as product:
        located = {name: group for name, group in product.groups.items() if group.rows and "time" in group}
        whole = {name: pixel_table(group) for name, group in located.items()}
        keys = {name: [f"{dim}_index" for dim in pixel_dims(group)] for name, group in located.items()}
        measured = [name for name, group in located.items() if group.role == "measurement"]
        together = product.keep_together
    name_of_anchor = next((name for name in measured if "latitude" in whole[name]), measured[0])
    anchors = whole[name_of_anchor]

    @settings(max_examples=6)
    @given(st.data())
    def check(data):
        usable = ~np.isnat(anchors["time"]) & np.isfinite(anchors.get("latitude", 0))
        anchor = np.flatnonzero(usable)[data.draw(st.integers(0, int(usable.sum()) - 1))]
        criteria = {
            "time": (
                anchors["time"][anchor],
                anchors["time"][anchor] + np.timedelta64(data.draw(st.integers(1, 900)), "s"),
            )
        }
        if "latitude" in anchors:
            latitude, longitude = float(anchors["latitude"][anchor]), float(anchors["longitude"][anchor])
            reach = data.draw(st.floats(0.01, 20))
            box = (
                max(latitude - reach, -90),
                min(latitude + reach, 90),
                (longitude - reach) % 360,
                (longitude + reach) % 360,
            )
            criteria |= {"region": box, "near": (latitude, longitude, 100 * reach)}
        chosen = data.draw(st.sets(st.sampled_from(sorted(criteria)), min_size=1))
        with nadc_core.open(sample(kind), **{key: criteria[key] for key in chosen}) as selected:
            assert name_of_anchor in selected.groups
            for name in whole.keys() & selected.groups.keys():
                part = pixel_table(selected[name])
                places = {
                    place: row for row, place in enumerate(zip(*(whole[name][k] for k in keys[name]), strict=True))
                }
                rows = [places[place] for place in zip(*(part[k] for k in keys[name]), strict=True)]
                assert name != name_of_anchor or anchor in rows
                for field, values in whole[name].items():
                    np.testing.assert_array_equal(part[field], values[rows], err_msg=f"{name}/{field}")
                if chosen == {"time"} and not together:
                    start, end = criteria["time"]
                    assert rows == np.flatnonzero((whole[name]["time"] >= start) & (whole[name]["time"] < end)).tolist()

    check()


def test_every_command_takes_it(kind, sample, nadc):
    path = sample(kind)
    assert nadc("check", path).out.startswith(f"{path}: OK\n")
    datasets = json.loads(nadc("info", path, "--json").out)["datasets"]
    assert datasets
    for dataset in datasets:
        assert json.loads(nadc("inspect", path, dataset["name"], "--record", -1, "--json").out)
    assert nadc("inspect", path, datasets[-1]["name"]).out


def test_a_sample_says_that_it_is_simulated_and_follows_its_seed(kind, sample, nadc):
    assert b"simulated" in sample(kind).read_bytes().lower()
    nadc("sample", kind, "-o", "again")
    nadc("sample", kind, "-o", "other", "--seed", 1)
    assert Path("again").read_bytes() == sample(kind).read_bytes() != Path("other").read_bytes()


def test_a_cut_file_is_refused_and_leaves_nothing(kind, sample, nadc):
    content = sample(kind).read_bytes()
    Path("cut").write_bytes(content[: len(content) // 2])
    assert nadc("convert", "cut", status=1).err.startswith("nadc: error: cut: ")
    assert [path.name for path in Path().iterdir()] == ["cut"]
    assert "fault" in nadc("check", "cut", status=1).out


def test_no_data_set_has_a_variable_length_or_foreign_type(kind, hdf5_of):
    with h5py.File(hdf5_of(kind)) as file:
        types = {dataset.dtype for _, dataset in hdf5_datasets(file)}
    assert types
    assert all(dtype.kind in "iufS" and dtype.isnative for dtype in types)


def test_the_azimuth_states_its_convention_and_valid_its_flags(kind, sample):
    with nadc_core.open(sample(kind)) as product:
        lacking = [
            f"{dataset}/{name}"
            for dataset, group in product.groups.items()
            for name, attribute in (("relative_azimuth_angle", "convention"), ("valid", "flags"))
            if name in group and not group.variables[name].attrs.get(attribute)
        ]
    assert lacking == []
