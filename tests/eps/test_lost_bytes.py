"""Bytes that are lost, added or zero: the cause is named, and --salvage keeps no shifted value."""

import struct

import pytest

import nadc_core
from tests.salvage import assert_only_true_rows, stored_rows

KINDS = {"gome2-l1b": (6, "earthshine/scans"), "iasi-l1c": (2, "mdr/spectra")}


def rows_salvaged(records, kind, sample, cause):
    with pytest.raises(nadc_core.ProductError, match=cause):
        nadc_core.open(records.write())
    with nadc_core.open("changed", salvage=True) as product:
        assert_only_true_rows(product, stored_rows(sample(kind)))
        return product[KINDS[kind][1]].rows


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("lost", "added"), [(1, b""), (0, bytes(3))])
def test_the_record_that_lost_or_gained_bytes_is_left_out(kind, lost, added, pieces, sample):
    records = pieces(kind)
    records[records.places(8, KINDS[kind][0])[1]][5000 : 5000 + lost] = added
    assert rows_salvaged(records, kind, sample, "no record starts here, and the file has . bytes (fewer|more)") == 1


@pytest.mark.parametrize("size", [21, 10**9])
def test_shifted_data_that_could_be_a_header_are_not_taken_for_one(size, pieces, sample):
    records = pieces("gome2-l1b")
    record = records[records.places(8, 6)[1]]
    record += struct.pack(">4BI", 8, 5, 6, 6, size).ljust(24, b"\1")
    assert rows_salvaged(records, "gome2-l1b", sample, "24 bytes more") == 1


def test_bytes_lost_before_a_last_dummy_record_or_added_in_the_last_line(pieces, sample):
    records = pieces("iasi-l1c")
    del records[-2][5000:5005]
    assert rows_salvaged(records, "iasi-l1c", sample, "inside a record header") == 2
    records = pieces("iasi-l1c")
    del records[-1]
    records.set_header("ACTUAL_PRODUCT_SIZE", sum(map(len, records)))
    records[-1].insert(5000, 0)
    assert rows_salvaged(records, "iasi-l1c", sample, "1 bytes more") == 2


def test_a_loss_that_is_a_whole_record_long(pieces, sample):
    records = pieces("iasi-l1c")
    first, second, _ = records.places(8, 2)
    del records[first][5000:], records[second][:5000]
    assert rows_salvaged(records, "iasi-l1c", sample, "cut off") == 1


def last_is_a_measurement(pieces, kind):
    records = pieces(kind)
    del records[records.places(8, KINDS[kind][0])[2] + 1 :]
    records.set_header("ACTUAL_PRODUCT_SIZE", sum(map(len, records)))
    return records


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("whole_records", [0, 1])
def test_a_download_that_got_its_length_first(kind, whole_records, pieces, sample):
    records = last_is_a_measurement(pieces, kind)
    records[-1 - whole_records][-1000:] = bytes(1000)
    if whole_records:
        records[-1] = bytes(len(records[-1]))
    assert rows_salvaged(records, kind, sample, "only zeros") == 2 - whole_records


def test_a_last_line_may_end_in_as_many_zeros_as_another(pieces):
    records = last_is_a_measurement(pieces, "iasi-l1c")
    records[-3][-2000:], records[-1][-1000:] = bytes(2000), bytes(1000)
    with nadc_core.open(records.write()) as product:
        assert product["mdr/spectra"].rows == 3
