"""The limits of docs/bad-input.md, at their true values and under a memory cap."""

import bz2
import gzip
import io
import json
import tarfile
import tempfile
import zipfile
from pathlib import Path

import h5py
import pytest

import nadc_core
from fuzz.attempts import memory_cap
from nadc_core.io import archives as unpack
from nadc_core.schema import table
from nadc_specs.containers.envisat import descriptors
from nadc_specs.containers.eps import file as eps
from tests.support import ROOT, patched

CAP_BYTES = 400 << 20


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "a" / "b" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


def assert_refused(path, message, **options):
    with memory_cap(CAP_BYTES), pytest.raises(nadc_core.ProductError, match=message):
        nadc_core.convert(path, "out.h5", **options)
    assert not list(Path().glob("*out.h5*"))


def tar_entry(name, content=b"", **fields):
    info = tarfile.TarInfo(name)
    for key, value in ({"size": len(content)} | fields).items():
        setattr(info, key, value)
    return info.tobuf(tarfile.GNU_FORMAT) + content + bytes(-len(content) % tarfile.BLOCKSIZE)


def test_the_manual_states_the_limits():
    text = (ROOT / "docs" / "bad-input.md").read_text("utf-8")
    stated = [
        f"{unpack.MAX_UNPACKED_BYTES >> 30} GB",
        f"{unpack.MAX_UNPACKED_FACTOR} times",
        f"{unpack.ALWAYS_UNPACKED_BYTES >> 20} MB",
        f"{unpack.MAX_NESTING} levels",
        *(f"| {count:,}" for count in (unpack.MAX_MEMBERS, descriptors.MAX_RECORDS, eps.MAX_RECORDS, table.MAX_FAULTS)),
    ]
    assert [limit for limit in stated if limit not in text] == []


@pytest.mark.slow
def test_a_small_file_that_unpacks_to_a_terabyte():
    Path("file").write_bytes(gzip.compress(bz2.compress(bytes(10 << 20)) * 100_000))
    assert_refused("file", "unpacks to more than 256 MB")


def test_a_stated_size_is_refused_before_anything_is_unpacked():
    Path("file").write_bytes(tar_entry("product", size=1 << 40))
    assert_refused("file", "unpacks to more than")


def test_a_member_name_of_a_terabyte():
    Path("file").write_bytes(tar_entry("name", size=1 << 40, type=tarfile.GNUTYPE_LONGNAME) + bytes(2048))
    assert_refused("file", "tar data are cut off or damaged")


def test_too_many_members_also_if_they_are_folders():
    Path("file").write_bytes(tar_entry("folder", type=tarfile.DIRTYPE) * (unpack.MAX_MEMBERS + 1))
    assert_refused("file", "more than 10000 members")


def test_nesting(sample):
    content = sample("scia-rv2").read_bytes()
    for _ in range(unpack.MAX_NESTING):
        content = gzip.compress(content)
    Path("file").write_bytes(content)
    nadc_core.open("file").close()
    Path("file").write_bytes(gzip.compress(content))
    assert_refused("file", "more than 4 levels deep")


def test_an_encrypted_member_is_named(sample):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("product", sample("scia-rv2").read_bytes())
        archive.infolist()[0].flag_bits |= 1
    Path("file").write_bytes(packed.getvalue())
    assert_refused("file", "encrypted")


@pytest.mark.parametrize("name", ["../../product", "{here}/product", "..\\..\\product", "link/product", "x/.."])
@pytest.mark.parametrize("packing", ["tar", "zip"])
def test_no_member_lands_outside_the_scratch_folder(name, packing, sample, scratch, tmp_path):
    name, content = name.format(here=tmp_path), sample("scia-rv2").read_bytes()
    if packing == "tar":
        link = tar_entry("link", type=tarfile.SYMTYPE, linkname=str(tmp_path))
        Path("file").write_bytes(link + tar_entry(name, content) + bytes(1024))
    else:
        with zipfile.ZipFile("file", "w") as archive:
            archive.writestr(name, content)
    before = set(tmp_path.rglob("*"))
    with nadc_core.open("file"):
        assert all(scratch in path.parents for path in set(tmp_path.rglob("*")) - before)
    # The output is named after the member.
    written = nadc_core.convert("file", "out/", to="ascii").files
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "out", *(path.absolute() for path in written)}
    assert {path.resolve().parent for path in written} == {tmp_path / "out"}


def with_records_of_one_byte(path, count, nadc):
    """The product with that many records in its last data set, and sizes that agree with it."""

    def field(dataset, name, record=0):
        return json.loads(nadc("inspect", path, dataset, name, "--record", record, "--json").out)[0]

    last = max(range(2), key=lambda record: field("dsd", "ds_offset", record)["value"])
    start = field("dsd", "ds_offset", last)["value"]
    Path("file").write_bytes(path.read_bytes()[:start] + b"\1" * count)
    patched("file", field("mph", "tot_size")["offset"], b"+%020d" % (start + count), "file")
    for name, value in {"ds_size": b"+%020d" % count, "num_dsr": b"+%010d" % count, "dsr_size": b"+%010d" % 1}.items():
        patched("file", field("dsd", name, last)["offset"], value, "file")
    return "file"


def test_too_many_records_and_too_many_faults(sample, nadc):
    assert_refused(
        with_records_of_one_byte(sample("scia-rv2"), descriptors.MAX_RECORDS + 1, nadc), "more than the limit"
    )
    path = with_records_of_one_byte(sample("scia-rv2"), descriptors.MAX_RECORDS, nadc)
    assert_refused(path, "More than 100000 records are damaged", salvage=True)


@pytest.mark.parametrize(("kind", "dataset", "field"), [("gome-l2", "fsr", "*"), ("iasi-l1c", "mdr", "*RECORD_SIZE")])
def test_a_huge_size_is_held_against_the_length_of_the_file(kind, dataset, field, sample, nadc):
    fields = json.loads(nadc("inspect", sample(kind), dataset, field, "--json").out)
    assert_refused(patched(sample(kind), fields[-1]["offset"], b"\x7f\xff\xff\xff"), "cut off|fields need")


@pytest.mark.slow
def test_too_many_eps_records(sample):
    dummy = bytes([8, 13, 1, 1, 0, 0, 0, 21]).ljust(21, b"\0")
    Path("file").write_bytes(sample("gome2-l1b").read_bytes() + dummy * eps.MAX_RECORDS)
    assert_refused("file", "more records than the limit")


def test_an_array_that_hdf5_stores_in_no_bytes(sample):
    Path("file").write_bytes(sample("omi-l2").read_bytes())
    with h5py.File("file", "r+") as file:
        (swath,) = file["HDFEOS/SWATHS"].values()
        swath.create_dataset("Data Fields/Huge", (10**6, 10**6), "f4", chunks=(100, 100))
    assert_refused("file", "Huge: its shape .* is far beyond what the file stores")
