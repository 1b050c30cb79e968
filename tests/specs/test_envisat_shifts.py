"""Bytes that were lost, added or zeroed inside a product: it is refused, and what --salvage keeps is right."""

import os
from pathlib import Path

import numpy as np
import pytest

import nadc_core

FACTOR = int(os.environ.get("NADC_DAMAGE_FACTOR", "1"))
KINDS = ["scia-ol2", "scia-nl2", "scia-rv2", "scia-l1b", "scia-l1c"]


def stored_values(path, **options):
    """The stored fields and the main variable of each group."""
    groups = {}
    with nadc_core.open(path, **options) as product:
        for name, group in product.groups.items():
            if block := group.read():
                wanted = [f for f, v in block.items() if v.number or f == group.attrs.get("main_variable")]
                groups[name] = {field: block[field].data for field in wanted}
        return groups, product.warnings


@pytest.fixture(scope="module")
def sound(sample):
    made = {}

    def load(kind):
        if kind not in made:
            with nadc_core.open(sample(kind)) as product:
                places = {name: product.native.places(name) for name in product.native.descriptors}
            made[kind] = sample(kind).read_bytes(), places, stored_values(sample(kind))[0]
        return made[kind]

    return load


def salvaged_rows(content, whole):
    """How many rows of each group are saved. None may be wrong, and the product must be refused at first."""
    Path("file").write_bytes(content)
    with pytest.raises(nadc_core.ProductError):
        nadc_core.open("file")
    groups, warnings = stored_values("file", salvage=True)
    assert warnings[0].startswith("salvaged")
    for name, fields in groups.items():
        # Arrays of varying length are padded to the longest that is left.
        expected = [whole[name][field][:, *map(slice, values.shape[1:])] for field, values in fields.items()]
        assert set(rows_of(fields.values())) <= set(rows_of(expected)), name
    return {name: len(next(iter(fields.values()), ())) for name, fields in groups.items()}


def rows_of(arrays):
    octets = [np.frombuffer(array.tobytes(), np.uint8).reshape(len(array), -1) for array in arrays if array.size]
    return map(bytes, np.hstack(octets)) if octets else ()


@pytest.mark.parametrize("change", ["lost", "added", "repeated"])
@pytest.mark.parametrize("kind", KINDS)
def test_no_shifted_value_is_kept(kind, change, sound):
    content, places, whole = sound(kind)
    random = np.random.default_rng(0)
    for _ in range(2 * FACTOR):
        offsets, sizes = places[random.choice(list(places))]
        record = random.integers(len(offsets))
        at = offsets[record] + random.integers(sizes[record])
        # Whole records are the hardest, since those after them stay in step.
        size = random.choice([random.integers(1, 17), random.integers(1, 5000), sizes[record] * random.integers(1, 4)])
        if change == "lost":
            # What leaves the file ending with a record, or takes the last one's start, can be just like a cut.
            ends_with_record = size % sizes[record] == 0 and offsets[-1] + sizes[-1] == len(content)
            if not ends_with_record and at + size < max(starts[-1] for starts, _ in places.values()) - size:
                salvaged_rows(content[:at] + content[at + size :], whole)
        else:
            extra = random.bytes(size) if change == "added" else content[max(at - size, 0) : at]
            salvaged_rows(content[:at] + extra + content[at:], whole)


@pytest.mark.parametrize(
    ("name", "removed", "added", "cause"), [("geolocation_nadir", 3, b"", "lost"), ("nad_uv1_no2", 0, b"abc", "added")]
)
def test_the_records_before_the_damage_are_kept_and_its_place_is_named(name, removed, added, cause, sound, nadc):
    content, places, whole = sound("scia-ol2")
    starts = places[name][0]
    at = starts[20] + 60
    rows = salvaged_rows(content[:at] + added + content[at + removed :], whole)
    before = {other: len(offsets) for other, (offsets, _) in places.items() if offsets[0] < starts[0]}
    assert rows == {"dsd": rows["dsd"], **before, name: 20}
    message = f"record 21, byte {starts[21]}: this is not the record that belongs here, so bytes were {cause} before it"
    assert f"data set {name}, {message}: nothing from byte {starts[20]} on" in nadc("convert", "file", status=1).err


def test_after_a_loss_of_whole_records_one_species_does_not_pass_for_another(sound):
    content, places, whole = sound("scia-ol2")
    starts = places["nad_uv0_o3"][0]
    rows = salvaged_rows(content[: starts[20] + 60] + content[starts[23] + 60 :], whole)
    assert "nad_uv0_o3" not in rows
    assert rows["geolocation_nadir"] == len(places["geolocation_nadir"][0])


def test_in_the_last_data_set_the_times_tell_a_loss_of_whole_records_from_a_cut(sound):
    content, places, whole = sound("scia-rv2")
    starts = places["o3_vertical_column"][0]
    assert salvaged_rows(content[: starts[-3]], whole)["o3_vertical_column"] == len(starts) - 3
    assert salvaged_rows(content[: starts[20] + 17] + content[starts[23] + 17 :], whole)["o3_vertical_column"] == 20


@pytest.mark.parametrize("name", ["geolocation_nadir", "clouds_aerosol"])
@pytest.mark.parametrize(("record", "filler"), [(20, b"\0"), (-1, b"\0"), (-2, b"\x77")])
def test_the_record_in_which_a_hole_begins_is_not_kept(name, record, filler, sound):
    content, places, whole = sound("scia-ol2")
    starts = places[name][0]
    at = starts[record] + 60
    assert salvaged_rows(content[:at] + filler * 1000 + content[at + 1000 :], whole)[name] == record % len(starts)


@pytest.mark.parametrize("name", ["nadir", "limb", "monitoring"])
def test_nor_is_a_measurement_of_level_1b(name, sound):
    content, places, whole = sound("scia-l1b")
    offsets, sizes = places[name]
    # Before the next state's first record, if there is another state.
    record = np.diff(sizes).astype(bool).argmax()
    at = offsets[record] + sizes[record] // 2
    size = offsets[record + 1] + 100 - at
    salvaged_rows(content[:at] + bytes(size) + content[at + size :], whole)


@pytest.mark.parametrize("kind", KINDS)
def test_nor_is_the_one_in_which_the_final_zeros_begin(kind, sound):
    content, places, whole = sound(kind)
    offsets, sizes = max(places.values(), key=lambda pair: pair[1].sum() * (len(pair[0]) > 3))
    at = offsets[2] + sizes[2] // 2
    salvaged_rows(content[:at].ljust(len(content), b"\0"), whole)
