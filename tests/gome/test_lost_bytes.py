"""Bytes that are lost, added or zero: the cause is named, and --salvage keeps no shifted value."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from tests.salvage import assert_only_true_rows, stored_rows

KINDS = {
    "gome-l1": ("pcd", "scr", "band_1a", "band_3", "strpix_2a"),
    "gome-l2": ("ddr",),
    "gome-l2-v1": ("ddr",),
}


def places(path, name):
    with nadc_core.open(path) as product:
        dataset = next(d for d in product.datasets if d.name == name)
        return [dataset.locate(number)[:2] for number in range(dataset.records)]


def salvaged(content, whole, cause):
    Path("file").write_bytes(content)
    with pytest.raises(nadc_core.ProductError, match=cause):
        nadc_core.open("file")
    with nadc_core.open("file", salvage=True) as product:
        assert_only_true_rows(product, whole)
        assert product.stop is None or product.stop.astype("M8[D]") == np.datetime64("1999-07-14")
        return {name: group.rows for name, group in product.groups.items()}


@pytest.mark.parametrize(("kind", "table"), [(kind, table) for kind in KINDS for table in KINDS[kind]])
def test_bytes_lost_or_added_in_a_record(kind, table, sample):
    content, whole, records = sample(kind).read_bytes(), stored_rows(sample(kind)), places(sample(kind), table)
    offset, size = records[1]
    at = offset + size // 2
    for changed in (
        content[:at] + content[at + 1 :],
        content[:at] + content[at + 4 :],
        content[:at] + bytes(2) + content[at:],
    ):
        kept = salvaged(changed, whole, r"bytes (more|fewer) than its header says: all that follows is shifted")
        assert sum(rows for name, rows in kept.items() if name.rpartition("/")[2] == table) == 1


@pytest.mark.parametrize(("kind", "table"), [("gome-l1", "pcd"), ("gome-l1", "band_3"), ("gome-l2", "ddr")])
def test_a_change_that_is_whole_records_long(kind, table, sample):
    content, whole, records = sample(kind).read_bytes(), stored_rows(sample(kind)), places(sample(kind), table)
    offset, size = records[5]
    at = offset + size // 2
    for changed in (content[:at] + content[at + 2 * size :], content[:at] + content[at - size :]):
        kept = salvaged(changed, whole, "its header says|cut off")
        assert sum(rows for name, rows in kept.items() if name.rpartition("/")[2] == table) >= 5


@pytest.mark.parametrize("kind", KINDS)
def test_bytes_added_in_the_last_record(kind, sample):
    content, table = sample(kind).read_bytes(), KINDS[kind][-1]
    kept = salvaged(content[:-30] + b"\1" + content[-30:], stored_rows(sample(kind)), "its header says")
    assert kept.get(table, kept.get(f"earthshine/{table}")) == len(places(sample(kind), table)) - 1


@pytest.mark.parametrize(("kind", "table"), [("gome-l1", "pcd"), ("gome-l2", "ddr")])
def test_bytes_lost_in_the_headers_leave_nothing_to_salvage(kind, table, sample, nadc):
    content, ((offset, _), *_) = sample(kind).read_bytes(), places(sample(kind), table)
    Path("file").write_bytes(content[: offset - 4] + content[offset - 2 :])
    assert "may lie in its headers" in nadc("convert", "file", "--salvage", status=1).err


@pytest.mark.parametrize(("kind", "record"), [(kind, record) for kind in KINDS for record in (3, -1)])
def test_a_download_that_got_its_length_first(kind, record, sample):
    content, table = sample(kind).read_bytes(), KINDS[kind][-1]
    records = places(sample(kind), table)
    arrived = content[: records[record][0] + 30].rstrip(b"\0")
    kept = salvaged(arrived.ljust(len(content), b"\0"), stored_rows(sample(kind)), f"byte {len(arrived)}: .*only zeros")
    assert kept.get(table, kept.get(f"earthshine/{table}")) == record % len(records)


@pytest.mark.parametrize("more", [0, 100])
def test_a_plain_cut_costs_no_whole_record(more, sample):
    path = sample("gome-l2")
    assert salvaged(path.read_bytes()[: places(path, "ddr")[7][0] + more], stored_rows(path), "cut off")["ddr"] == 7


def test_format_1_may_end_in_zeros_only_as_another_record_does(sample):
    path = sample("gome-l2-v1")
    content, (offset, size) = bytearray(path.read_bytes()), places(path, "ddr")[4]
    content[-40:] = bytes(40)
    assert salvaged(content, stored_rows(path), "only zeros")["ddr"] == 119
    content[offset + size - 40 : offset + size] = bytes(40)
    Path("file").write_bytes(content)
    with nadc_core.open("file") as product:
        assert product["ddr"].rows == 120


def test_added_zeros_do_not_pass_for_the_record_of_a_first_measurement(sample):
    path = sample("gome-l1")
    content, (offset, size) = path.read_bytes(), places(path, "band_3")[23]
    at = offset + size - 100
    kept = salvaged(content[:at] + bytes(200) + content[at:], stored_rows(path), "shifted")
    assert kept["earthshine/band_3"] == 23
