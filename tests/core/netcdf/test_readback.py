import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nadc_core
from nadc_core.plugin import Group, Output, Product, Variable
from nadc_core.testing import check_reader
from nadc_core.writers import hdf5
from tests.support import QUICK_SAMPLES, SAMPLES, patched, read_hdf5, slow_but


@pytest.mark.parametrize("kind", slow_but([kind for kind in SAMPLES if not re.search(r"-v\d+$", kind)], *QUICK_SAMPLES))
def test_the_output_reads_back_as_it_was_written(kind, sample, hdf5_of):
    with nadc_core.open(sample(kind)) as original, nadc_core.open(hdf5_of(kind)) as back:
        for fact in ("type", "format_version", "instrument", "orbit", "start", "stop", "keep_together", "damage"):
            assert getattr(back, fact) == getattr(original, fact), fact
        assert back.steps[:-1] == "\n".join(original.steps).splitlines()
        assert back.groups.keys() == original.groups.keys()
        for name, group in original.groups.items():
            copy = back[name]
            assert (copy.role, copy.rows) == (group.role, group.rows)
            assert set(copy) >= set(group) if group.role == "header" else set(copy) == set(group)
            if group.role == "header":
                continue
            assert copy.attrs.keys() == group.attrs.keys()
            found = copy.read() | copy.constants
            for field, variable in (group.read() | group.constants).items():
                assert found[field].dims == variable.dims
                assert found[field].attrs.get("units") == variable.attrs.get("units")
                assert_array_equal(found[field].data, variable.data, err_msg=f"{name}/{field}")


@pytest.mark.parametrize("kind", ["scia-rv2", "omi-l3"])
def test_converting_it_again_changes_nothing(kind, sample):
    nadc_core.convert(sample(kind), "once.h5", compress=True)
    nadc_core.convert("once.h5", "twice.h5")
    once, twice = read_hdf5("once.h5"), read_hdf5("twice.h5")
    assert once.keys() == twice.keys()
    for name in once:
        assert_array_equal(twice[name], once[name], err_msg=name, strict=True)


@pytest.mark.slow
def test_it_keeps_the_contract_of_readers(sample):
    check_reader(nadc_core.convert(sample("omi-l2"), "out.h5").files[0])


def test_it_can_be_selected_from_but_not_processed_again(sample, nadc):
    nadc("convert", sample("omi-l2"), "--row-anomaly", "strict", "--region", "45,55,-10,20", "-o", "out.h5")
    assert "does not apply to nadc's own output" in nadc("convert", "out.h5", "--derive-corners", status=2).err
    near = {"near": (52.1, 5.2, 100)}
    with nadc_core.open("out.h5", **near) as back, nadc_core.open(sample("omi-l2"), row_anomaly="strict", **near) as it:
        assert back.steps == [*it.steps, "nadc-hdf5: converted from omi-l2 with --region 45,55,-10,20"]
        for name in ("ColumnAmountO3", "scanline_index", "row_index", "time", "latitude_bounds"):
            assert_array_equal(back["ColumnAmountO3"][name], it["ColumnAmountO3"][name])


def test_info_check_and_inspect_take_it(sample, nadc):
    nadc("convert", sample("omi-l2"), "-o", "out.h5")
    facts = json.loads(nadc("info", "out.h5", "--json").out)
    assert (facts["reader"], facts["product_type"], facts["converted_from"]) == ("nadc-hdf5", "OMDOAO3", "omi-l2")
    assert {"name": "ColumnAmountO3", "records": 90, "bytes": None} in facts["datasets"]
    assert nadc("check", "out.h5").out == "out.h5: OK\n"
    assert "2009-07-14T12:39:42" in nadc("inspect", "out.h5", "ColumnAmountO3", "time", "--record", 1).out


def test_a_later_format_and_damaged_values_are_refused(sample, nadc):
    nadc("convert", sample("omi-l2"), "--compress", "-o", "out.h5")
    with h5py.File("out.h5") as file:
        place = file["ColumnAmountO3/latitude"].id.get_chunk_info(0).byte_offset
    content = Path("out.h5").read_bytes()
    Path("damaged.h5").write_bytes(content[:place] + bytes(40) + content[place + 40 :])
    assert "data set ColumnAmountO3: the HDF5 data are damaged" in nadc("convert", "damaged.h5", status=1).err
    with h5py.File("out.h5", "r+") as file:
        file.attrs["nadc_format_version"] = np.int64(2)
    assert "This nadc reads format 1" in nadc("info", "out.h5", status=1).err


@pytest.mark.parametrize("name", ["ColumnAmountO3/CloudFraction", "metadata"])
def test_a_damaged_variable_or_group_is_not_passed_over(name, hdf5_of):
    with h5py.File(hdf5_of("omi-l2")) as file:
        header = h5py.h5o.get_info(file[name].id).addr
    with pytest.raises(nadc_core.ProductError, match="HDF5 data are damaged"):
        nadc_core.open(patched(hdf5_of("omi-l2"), header, bytes(8)))


def test_indices_are_told_by_name_only_in_a_group_without_a_marked_one():
    def variable(dtype="i4", **attrs):
        return Variable(np.zeros(2, dtype), ("record",), attrs)

    unmarked = {"scan_index": variable(), "aerosol_index": variable("f4"), "layer_index": variable(fill_value=-1)}
    blocks = {"old": unmarked, "new": unmarked | {"scan": variable(nadc_role="index")}}
    product = Product.from_groups("indices", "test", {name: Group.from_block(block) for name, block in blocks.items()})
    with Output(Path("out.h5")) as output:
        hdf5.write(product, output, {"compress": False})
    with nadc_core.open("out.h5") as back:
        for group, expected in (("old", "scan_index"), ("new", "scan")):
            marked = [name for name, item in back[group].variables.items() if "nadc_role" in item.attrs]
            assert [name for name in marked if name != "record_index"] == [expected]
