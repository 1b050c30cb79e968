import json
import struct
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.schema import decode
from nadc_eps.samples import common as simulation
from nadc_specs.eps.gome2_parts import spectral_element
from tests.support import replaced

GOME2 = "gome2-l1b"


def test_a_dummy_record_is_a_gap_that_is_named_and_counted(sample):
    with nadc_core.open(sample(GOME2)) as product:
        assert product.warnings == [
            "dummy records mark a gap in the data from 2009-07-14T09:45:24.000Z to 2009-07-14T09:45:30.000Z"
        ]
        assert product.damage == {"dummy_records": 1}
        assert product["earthshine/scans"]["scan_index"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("key", "value"), [("TOTAL_MDR", 3), ("TOTAL_RECORDS", 900), ("ACTUAL_PRODUCT_SIZE", 10**10)])
def test_a_wrong_count_in_the_header_is_a_warning(key, value, pieces):
    records = pieces(GOME2)
    records.set_header(key, value)
    with nadc_core.open(records.write()) as product:
        assert f"{key} {value} for" in product.warnings[-1]
        assert product["earthshine/scans"].rows == 5


def test_a_subset_may_keep_the_header_of_the_whole_but_another_product_is_then_cut_off(pieces, nadc):
    records = pieces(GOME2)
    del records[records.places(8, 6)[1] :]
    assert "cut off between two records" in nadc("convert", records.write(), status=1).err
    records.set_header("SUBSETTED_PRODUCT", "T")
    with nadc_core.open(records.write()) as product:
        assert product["earthshine/band_4"].rows == 32


def test_large_orbit_numbers_missing_times_and_repeated_records_are_taken(pieces):
    records = pieces(GOME2)
    records.set_header("ORBIT_START", 78001)
    records.set_header("SENSING_START_THEORETICAL", "x" * 14 + "Z")
    (place,) = records.places(7, 5)
    records.insert(place, records[place])
    with nadc_core.open(records.write()) as product:
        assert product.orbit == 78001
        assert np.isnat(product["mphr"]["SENSING_START_THEORETICAL"])
        assert product["viadr_smr"].rows == 2


def test_any_eps_file_can_be_listed_checked_and_inspected(sample, nadc):
    path = replaced(sample(GOME2), b"= GOME\n", b"= AVHR\n")
    facts = json.loads(nadc("info", path, "--json").out)
    assert (facts["product_type"], facts["reader"]) == ("AVHR_xxx_1B", "eps")
    assert {"name": "mdr_6", "records": 5}.items() <= next(d for d in facts["datasets"] if d["name"] == "mdr_6").items()
    assert "headers and sizes only" in nadc("check", path).out
    assert json.loads(nadc("inspect", path, "sphr", "N_SCANS", "--json").out)[0]["value"] == 8
    assert "2009-07-14T09:45:06" in nadc("inspect", path, "mdr_6", "--record", 1).out
    assert "no reader for EPS type AVHR_xxx_1B" in nadc("convert", path, status=1).err


@pytest.mark.parametrize("kind", [GOME2, "iasi-l1c"])
def test_an_unknown_format_is_refused_but_listed(kind, pieces, nadc):
    records = pieces(kind)
    records.set_header("FORMAT_MAJOR_VERSION", 14)
    assert "format 14 of" in nadc("convert", records.write(), status=1).err
    assert "dummy" in nadc("info", "changed").out


def test_records_of_an_unknown_kind_are_kept_as_bytes(pieces):
    records = pieces(GOME2)
    (place,) = records.places(8, 8)
    records[place][2] = 77
    with nadc_core.open(records.write()) as product:
        assert product["mdr_77"]["bytes"].tobytes() == records[place]
        assert "mdr_77" in product.warnings[-1]


@pytest.mark.parametrize(
    ("offset", "data"), [(4, bytes(4)), (4, b"\xff" * 4), (0, b"\x00"), (0, b"\x01"), (0, b"\x63")]
)
def test_a_damaged_record_header_is_placed_and_what_precedes_it_can_be_salvaged(offset, data, pieces, nadc):
    records = pieces(GOME2)
    place = records.places(8, 6)[2]
    records[place][offset : offset + len(data)] = data
    assert f"byte {sum(map(len, records[:place]))}:" in nadc("convert", records.write(), status=1).err
    with nadc_core.open("changed", salvage=True) as product:
        assert product["earthshine/scans"].rows == 2


def test_a_transfer_in_text_mode_is_named(sample, nadc):
    Path("text").write_bytes(sample(GOME2).read_bytes().replace(b"\n", b"\r\n"))
    assert "binary mode" in nadc("info", "text", status=1).err


def test_scaled_integers_by_hand():
    stored = struct.pack(">bibhi", -5, 1234567, 3, -250, 500000) + struct.pack(
        ">bibhi", -128, -(2**31), 0, -(2**15), -(2**31)
    )
    values = [variable.data for variable in decode(spectral_element(13, True), stored).values()]
    np.testing.assert_allclose(values, [[1.234567e11, np.nan], [-0.25, np.nan], [0.5, np.nan]], rtol=1e-15)


@pytest.mark.parametrize(("kind", "record"), [("GOME_xxx_1B", "earthshine"), ("IASI_xxx_1C", "mdr"), ("EPS", "mphr")])
def test_layouts_are_shown_without_a_file(kind, record, nadc):
    assert "RECORD_HEADER_RECORD_SIZE" in nadc("schema", kind, record).out


def test_a_sample_may_be_longer_than_its_pointers_reach():
    span = simulation.metop_orbit(False).time([0, 6])
    records = [simulation.SimulatedRecord([b"\x08\x08\x02", *[bytes(1 << 20)] * 5000]), simulation.dummy(span)]
    assert [stored.pieces[0][-4:].hex() for stored in simulation.pointers(records, 10, span)] == [
        "00000040",
        "ffffffff",
    ]
