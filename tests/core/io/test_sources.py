import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.io import archives as unpack


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def zipped(members):
    with zipfile.ZipFile("packed", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return Path("packed").read_bytes()


def tarred(content, mode="w"):
    Path("inner").write_bytes(content)
    with tarfile.open("packed", mode) as archive:
        archive.add("inner", "../../folder/product")
    return Path("packed").read_bytes()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped({"manifest.xml": "<x/>", "folder/product": content, "readme": ""}),
    "tar": tarred,
    "tar.gz": lambda content: tarred(content, "w:gz"),
    "gz in zip": lambda content: zipped({"product.gz": gzip.compress(content)}),
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize(("kind", "group"), [("scia-rv2", "o3_vertical_column"), ("omi-l2", "ColumnAmountO3")])
def test_packed_products_are_told_by_content(packer, kind, group, sample, scratch):
    Path("product").write_bytes(PACKERS[packer](sample(kind).read_bytes()))
    with nadc_core.open("product") as packed, nadc_core.open(sample(kind)) as plain:
        assert packed.source.name == "product"
        np.testing.assert_array_equal(packed[group]["latitude"], plain[group]["latitude"])
        assert len([path for path in scratch.rglob("*") if path.is_file()]) == 1
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("packer", PACKERS)
def test_a_cut_download_is_named(packer, sample, scratch, nadc):
    packed = PACKERS[packer](sample("scia-rv2").read_bytes())
    Path("cut").write_bytes(packed[: len(packed) // 2])
    assert "cut off or damaged" in nadc("convert", "cut", status=1).err
    assert not list(scratch.iterdir())


def test_the_output_is_named_after_the_product_inside(sample, nadc):
    Path("orbit é.N1.gz").write_bytes(gzip.compress(sample("scia-rv2").read_bytes()))
    assert nadc("convert", "orbit é.N1.gz").out == "orbit é.N1.h5\n"


def test_one_of_several_products_must_be_chosen(sample, nadc):
    zipped({"a/one": sample("scia-rv2").read_bytes(), "a/two": sample("scia-nl2").read_bytes()})
    assert "2 products: a/one, a/two" in nadc("info", "packed", status=2).err
    assert "SCI_NL__2P" in nadc("info", "packed", "--member", "two").out
    assert "no product that matches 'three'" in nadc("info", "packed", "--member", "three", status=1).err
    assert "no archive" in nadc("info", sample("scia-rv2"), "--member", "two", status=2).err


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_UNPACKED_BYTES", "unpacks to more"), ("MAX_MEMBERS", "members"), ("MAX_NESTING", "deep")],
)
def test_limits_refuse(limit, message, sample, monkeypatch, nadc):
    PACKERS["gz in zip"](sample("scia-rv2").read_bytes())
    monkeypatch.setattr(unpack, limit, 1)
    assert message in nadc("info", "packed", status=1).err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><title>Login</title>", "HTML page"),
        (b"CDF\x01" + bytes(40), "netCDF-3"),
        (b"\x89HDF\r\r\n\x1a\r\n" + bytes(40), "CR LF"),
        (b"BUFR\0\0\x20\x03", "a BUFR message, which nadc does not read"),
        (b"\x01\r\r\n123\r\r\nIUTX01 EGRR 181200\r\r\nBUFR\0\0\x20\x03", "a BUFR message, which nadc does not read"),
        (b"anything else", "not a product"),
    ],
)
def test_other_files_are_named(content, message, nadc):
    Path("file").write_bytes(content)
    assert message in nadc("convert", "file", status=1).err


def test_missing_files_and_folders_are_named(nadc):
    assert "absent: No such file" in nadc("info", "absent", status=1).err
    assert "is a folder" in nadc("inspect", ".", status=1).err
    assert "no files" in nadc("info", ".", status=3).err


def test_reading_after_closing_is_an_error(sample):
    with nadc_core.open(sample("scia-rv2")) as product:
        group = product["o3_vertical_column"]
    with pytest.raises(nadc_core.ProductError, match="closed"):
        group["o3_vcd"]
