import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nadc_core
from nadc_core.model import group as group_module
from nadc_core.plugin import Source
from nadc_core.xarray_backend import NadcBackend


@pytest.fixture
def bytes_read(monkeypatch):
    sizes = []
    read = Source.read
    monkeypatch.setattr(Source, "read", lambda self, offset, size: sizes.append(size) or read(self, offset, size))
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize(
    "key",
    [
        {"scanline": 3},
        {"scanline": [70, 2, 2], "row": [5, 1]},
        {"scanline": slice(80, 5, -7), "row": 4},
        {"scanline": []},
    ],
)
def test_indexing_across_blocks(key, sample, monkeypatch):
    monkeypatch.setattr(group_module, "BLOCK_BYTES", 40_000)
    with xr.open_dataset(sample("omi-l2"), engine="nadc", group="ColumnAmountO3") as lazy:
        part = lazy.isel(key).compute()
        xr.testing.assert_identical(part, lazy.load().isel(key))


def test_only_the_rows_asked_for_are_read(sample, bytes_read):
    with xr.open_dataset(sample("scia-ol2"), engine="nadc", group="nad_uv0_o3") as ozone:
        bytes_read.clear()
        length = int(ozone["dsr_length"][100])
    assert bytes_read == [length]


def test_dask_chunks_are_blocks_and_survive_pickling(sample, monkeypatch):
    monkeypatch.setattr(group_module, "BLOCK_BYTES", 9000)
    options = {"region": [30, 90, -180, 180]}
    with nadc_core.open(sample("scia-ol2"), **options) as product:
        expected = product["nad_uv0_o3"]["vertical_column"]
    with xr.open_dataset(sample("scia-ol2"), engine="nadc", group="nad_uv0_o3", chunks={}, **options) as ozone:
        assert len(ozone.chunks["record"]) > 1
        stored = pickle.dumps(ozone)
    with pickle.loads(stored) as again:
        np.testing.assert_array_equal(again["vertical_column"].compute(), expected)


def test_the_root_names_the_groups_and_errors_are_typed(sample):
    with xr.open_dataset(sample("scia-rv2"), engine="nadc") as root:
        assert root.attrs["groups"] == "mph sph dsd geolocation o3_vertical_column"
    with pytest.raises(nadc_core.UsageError, match="Did you mean geolocation"):
        xr.open_dataset(sample("scia-rv2"), engine="nadc", group="geoloction")
    with pytest.raises(nadc_core.UsageError, match="physical values only"):
        xr.open_dataset(sample("scia-rv2"), engine="nadc", decode_times=False)


def test_the_python_interface_prints_nothing(sample, capfd):
    with nadc_core.open(sample("scia-rv2-early")) as product:
        assert "['o3_vertical_column'] measurement, 90 rows" in repr(product)
        assert "vertical_column(record) [molecules/cm2]" in repr(product["o3_vertical_column"])
    assert "reconstructed" in nadc_core.convert(sample("scia-rv2-early")).warnings[0]
    assert capfd.readouterr() == ("", "")


def test_xarray_finds_the_engine_by_itself_and_keeps_its_own_files(sample, hdf5_of):
    Path("packed").write_bytes(lzma.compress(sample("scia-rv2").read_bytes()))
    for path in (sample("scia-rv2"), "packed"):
        with xr.open_datatree(path, decode_timedelta=False) as tree:
            assert tree.attrs["product_type"] == "SCI_RV__2P"
    with xr.open_dataset(hdf5_of("scia-rv2")) as root:
        assert "groups" not in root.attrs
    Path("notes").write_text("no product")
    assert not any(map(NadcBackend().guess_can_open, ("notes", "absent", ".", b"bytes")))
