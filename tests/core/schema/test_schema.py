import construct as cs
import numpy as np
import pytest
from construct import (
    Array,
    BitsInteger,
    BitStruct,
    Const,
    Float32b,
    Int8ub,
    Int16sb,
    Int16ub,
    Int24sb,
    Int24ub,
    Struct,
    this,
)
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from nadc_core import ProductError
from nadc_core.extension.registry import installed
from nadc_core.plugin import Source
from nadc_core.schema import Table, Text, TextFloat, TextInteger, decode, dtype_of, field, pack
from nadc_core.schema.decoding import RecordDecoder
from nadc_core.schema.layout import slots_of
from nadc_eps.gome2.reader import KINDS

FIXED = Struct(
    Const(b"ID"),
    field("height", Int16sb, "height", "km", scale=0.1, missing=-32768),
    cs.Padding(1),
    field(
        "word",
        BitStruct(field("on", cs.Flag, "switch"), cs.Padding(3), field("angle", BitsInteger(12, signed=True), "angle")),
        "status",
    ),
    field("counts", Array(2, Int24ub), "counts", dims=("pixel",)),
    field("change", Int24sb, "change"),
    field("mode", cs.Enum(Int8ub, idle=0, busy=2), "mode"),
    field("name", Text(3), "name"),
    field("orbit", TextInteger(4), "orbit"),
    field("delay", TextFloat(5, 3), "delay", "s"),
)
STORED = b"ID\xff\x85\0\x8f\xfe\x01\x02\x03\xff\xff\xff\xff\xff\xfb\x02ab +042-.250"
RAGGED = Struct(
    field("rows", Int8ub, "rows"),
    field("columns", Int8ub, "columns"),
    field("cells", Array(this.rows, Array(this.columns, Int16ub)), "cells", dims=("y", "x")),
    field("pairs", Array(this.rows * (this.rows - 1) // 2, Float32b), "pairs"),
    field("last", Int8ub, "last"),
)


def table_of(schema, records, tmp_path):
    (tmp_path / "data").write_bytes(b"".join(records))
    sizes = np.array([len(record) for record in records])
    return Table(Source(tmp_path / "data"), "data", schema, np.cumsum(sizes) - sizes, sizes)


def test_decodes_bytes_written_by_hand():
    block = decode(FIXED, STORED)
    values = {name: variable.data[0].tolist() for name, variable in block.items()}
    assert values == {
        "height": -12.3,
        "word_on": 1,
        "word_angle": -2,
        "counts": [0x010203, 0xFFFFFF],
        "change": -5,
        "mode": 2,
        "name": "ab",
        "orbit": 42,
        "delay": -0.25,
    }
    assert [block[name].number for name in ("height", "word_on", "word_angle", "counts")] == [1, 3, 3, 4]
    assert block["counts"].dims == ("record", "pixel")
    assert block["height"].attrs == {"long_name": "height", "units": "km"}
    assert block["mode"].attrs["flag_meanings"] == "idle busy"
    assert pack(FIXED, 1, values).tobytes() == STORED


def test_a_missing_value_is_nan_both_ways():
    records = pack(FIXED, 2, {"height": [np.nan, 1]})
    assert records["height"].tolist() == [-32768, 10]
    np.testing.assert_array_equal(decode(FIXED, records)["height"].data, [np.nan, 1])


@pytest.mark.parametrize("values", [{"height": 4000}, {"name": "abcd"}, {"orbit": 1000}, {"hight": 1}])
def test_pack_refuses_what_it_cannot_store(values):
    with pytest.raises((ValueError, KeyError), match=r"does not fit|not in the schema"):
        pack(FIXED, 1, values)


def test_arrays_of_varying_length_are_padded(tmp_path):
    records = [
        RAGGED.build({"rows": 2, "columns": 3, "cells": [[1, 2, 3], [4, 5, 6]], "pairs": [0.5], "last": 7}),
        RAGGED.build({"rows": 0, "columns": 9, "cells": [], "pairs": [], "last": 8}),
        RAGGED.build({"rows": 3, "columns": 1, "cells": [[7], [8], [9]], "pairs": [1, 2, 3], "last": 9}),
    ]
    table = table_of(RAGGED, records, tmp_path)
    group = table.group()
    fill = group.variables["cells"].attrs["fill_value"]
    assert group["cells"][0, :, :4].tolist() == [[1, 2, 3, fill], [4, 5, 6, fill], [fill] * 4]
    assert group["cells"][2, :, :2].tolist() == [[7, fill], [8, fill], [9, fill]]
    np.testing.assert_array_equal(group["pairs"], [[0.5, np.nan, np.nan], [np.nan] * 3, [1, 2, 3]])
    assert group["last"].tolist() == [7, 8, 9]
    assert group.read()["cells"].counts.data.tolist() == [[2, 3], [0, 9], [3, 1]]
    table.source.close()


def test_records_that_do_not_fit_are_reported_and_left_out(tmp_path):
    good = RAGGED.build({"rows": 1, "columns": 1, "cells": [[1]], "pairs": [], "last": 7})
    table = table_of(RAGGED, [good, b"\xff\xff" + good[2:], good], tmp_path)
    assert [(fault.record, fault.offset) for fault in table.faults] == [(1, 5)]
    assert table.group()["record_index"].tolist() == [0, 2]
    assert table.group()["cells"].shape == (2, 1, 1)
    table.source.close()


def test_wrong_constants_and_digits_name_their_place(tmp_path):
    table = table_of(FIXED, [STORED, b"XX" + STORED[2:], STORED, STORED.replace(b"+042", b"+0x2")], tmp_path)
    assert [fault.finding for fault in table.faults] == [
        "data set data, record 1, byte 29: expected b'ID', found b'XX'"
    ]
    with pytest.raises(ProductError, match="record 3, byte 107: orbit cannot be read"):
        table.group()["orbit"]
    table.source.close()


def test_a_construct_without_a_numpy_type_is_named():
    with pytest.raises(TypeError, match="no numpy type"):
        dtype_of(Struct("text" / cs.CString("ascii")))


def declared_schemas():
    found = {FIXED: "fixed", RAGGED: "ragged"}
    for name, declared in installed().schemas.items():
        for version in declared.versions:
            for record, schema in declared.records(version).items():
                if (name, version) == ("GOME_xxx_1B", "4") and record in KINDS:
                    # This format keeps the lengths of its bands in another record.
                    lengths = field("REC_LENGTH", Array(10, Int16ub), "")
                    schema = Struct(lengths, *schema.subcons)
                if isinstance(schema, cs.Construct):
                    found.setdefault(schema, f"{name}-{version}-{record}")
    return [pytest.param(schema, id=name) for schema, name in found.items()]


def parsed_values(value, path, wanted_bytes):
    """What construct parsed at a path, flat."""
    if isinstance(value, list) and set(map(type, value)) <= {int, float}:
        return value
    if isinstance(value, list):
        return [item for element in value for item in parsed_values(element, path, wanted_bytes)]
    if path:
        return parsed_values(value[path[0]], path[1:], wanted_bytes)
    if isinstance(value, dict):
        return [
            item
            for key in value
            if key[0] != "_" and value[key] is not None
            for item in parsed_values(value[key], (), wanted_bytes)
        ]
    if isinstance(value, bytes):
        return list(value) if wanted_bytes else [value.rstrip(b"\0")]
    return [int(value) if isinstance(value, str) else value]


def flat(value):
    if isinstance(value, np.ndarray):
        return value.ravel().tolist() if value.dtype.kind in "iuf" else flat(value.tolist())
    return [item for element in value for item in flat(element)] if isinstance(value, list | tuple) else [value]


def member_path(parsed, slot, leaf):
    """The keys that lead to a variable in what construct parsed, where bit fields are one level deeper."""
    path = (slot.key, *leaf.path[:-1]) if leaf.path[-1:] == ("bytes",) else (slot.key, *leaf.path)
    value = parsed
    for key in path:
        value = value[key]
        while isinstance(value, list):
            value = value[0]
    if leaf.is_bits and isinstance(value, dict):
        return *path, max((key for key in value if f"_{leaf.name}".endswith(f"_{key}")), key=len)
    return path


def counters_of(slots):
    """The shape of each field that the length of another depends on."""
    shapes = {slot.key: slot.counts for slot in slots}

    class Asked(dict):
        def __missing__(self, key):
            return self.setdefault(key, np.ones(shapes[key], int))

    asked = Asked()
    for slot in slots:
        slot.shape(asked)
    return {key: shapes[key] for key in asked}


@pytest.mark.parametrize("schema", declared_schemas())
def test_construct_and_numpy_agree(schema):
    """Random bytes, parsed one value at a time by construct and all at once through numpy."""
    slots = slots_of(schema)
    counters = counters_of(slots)
    ones = {name: np.ones(shape, int) for name, shape in counters.items()}
    # construct takes two seconds for a megabyte.
    examples = 1 if dtype_of(schema, **ones).itemsize > 2000 else 5

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(st.integers(0, 2**32))
    def check(seed):
        random = np.random.default_rng(seed)
        counts = {name: random.integers(0, 5, shape) for name, shape in counters.items()}
        blank = pack(schema, 1, counts)
        record = np.frombuffer(random.bytes(blank.itemsize), blank.dtype).copy()
        for slot in slots:
            if not slot.leaves or slot.key in counts:
                record[slot.key] = blank[slot.key]
        data = record.tobytes()
        parsed = Struct("record" / schema, cs.Terminated).parse(data).record
        records = RecordDecoder(schema, lambda: data, np.zeros(1, int))
        assert records.ends().tolist() == [len(data)]
        for slot in slots:
            stored = records.stored(slot, {slot.key: record[slot.key].shape[1:]})
            for leaf in slot.leaves if stored.size else ():
                found = leaf.decode(leaf.stored(stored)) if leaf.is_bits else leaf.stored(stored)
                expected = parsed_values(parsed, member_path(parsed, slot, leaf), found.dtype.kind == "u")
                assert repr(flat(found)) == repr([int(v) if isinstance(v, int) else v for v in expected]), leaf.name

    with np.errstate(invalid="ignore"):
        check()
