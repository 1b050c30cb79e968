"""Stored fields against CODA, the PDS writers against CODA and HARP, selection, and damaged products."""

import re
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.plugin import Source
from nadc_core.schema import dtype_of
from nadc_scia.l1 import geolocation
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, WIDE_56, SimulatedState
from nadc_specs.scia import l1, l1_measurements
from tests.scia.l1_reference import KINDS, flat, records
from tests.support import assert_passes_codacheck, harpconvert, patched, read_hdf5, slow_but

SMALL = "scia_l1/small/input.N1.xz"
# Level 1b's copies of packets have the fields of level 0, for which CODA has other names here.
PACKET_NAMES = {
    "packet_length": "packet_header_packet_length",
    "temp_pmd_hk": "temp_hk",
    "pmd_sample_sync": "data_packet_pmd_sync_pattern",
    "pmtc_frame_spd_sync": "pmtc_frame_spd_pmtc_sync_pattern",
}
SPLIT_WORDS = "packet_id|packet_seq_cnt|state_code|redundancy_vector|bitfield|temp_bench|pmd_sample_(pmd|broad|is)"


def stored_field(product, dataset, name):
    """As coda_fields.npz has it: of measurements and packets, the last record."""
    if dataset not in KINDS:
        values = product[dataset][PACKET_NAMES.get(name, name)]
        return values[-1] if dataset.endswith("packets") else values
    readouts = product[f"{dataset}/readouts"]
    last = readouts["record_index"] == readouts["record_index"][-1]
    start, index = readouts["time"][last][0], readouts["state_index"][-1]
    if match := re.fullmatch(r"clus_dat\[(\d+)\]_sigc?_(\w+)", name):
        block = records(product)[index, int(match[1]) + 1]
        return block[match[2]].data[block["time"].data >= start] / (10 if match[2] == "straylight" else 1)
    if name.startswith(("int_pmd", "frac_pol")):
        group = product[f"{dataset}_{'pmd' if name == 'int_pmd' else 'frac_pol'}"]
        return group[name.removeprefix("frac_pol_")][group["time"] >= start]
    values = readouts[name.replace("header_packet_length", "header_packet_header_packet_length")][last]
    if name == "red_grass_flag":
        return values.T[: product["states"]["num_clus"][index]]
    return values[0] if name in ("dsr_time", "dsr_length", "quality_flag", "scale_factor") else values


@pytest.mark.parametrize("folder", ["small", "old"])
def test_every_field_agrees_with_coda(folder, reference):
    fields = np.load(reference(f"scia_l1/{folder}/coda_fields.npz"))
    with nadc_core.open(reference(f"scia_l1/{folder}/input.N1.xz")) as product:
        assert product.format_version == str(int(folder == "small"))
        for key in (key for key in fields if "." in key and not re.search(SPLIT_WORDS, key.replace(".", "_"))):
            dataset, name = key.split(".", 1)
            found, expected = np.asarray(stored_field(product, dataset, name.replace(".", "_"))), fields[key]
            found = (found[..., [0, 170, 505, 1023]] if found.shape[-1:] == (1024,) else found).ravel()
            if found.dtype.kind == "M":
                assert np.isnat(found).all() or (found == expected.astype("M8[us]").ravel()).all(), key
            elif found.dtype.kind == "U":
                assert "".join(found).replace(" ", "") == "".join(expected.ravel()).replace(" ", ""), key
            else:
                # The reference has these in their stored units.
                scale = 1e6 if re.search("(itude|_lat|_long)$", key) else 1
                scale = (
                    16
                    if re.search(r"dur_scan|(\.|longest_)intgr?_time", key)
                    else 10
                    if key.endswith(".straylight")
                    else scale
                )
                np.testing.assert_allclose(found * scale, expected.ravel(), rtol=1e-6, err_msg=key)
        packet = {
            name: int(v.data.ravel()[-1]) for name, v in product["nadir/readouts"].read().items() if "l0_" in name
        }
    word = 256 * packet["l0_header_measurement_category"] + packet["l0_header_state_id"]
    assert word == fields["nadir.l0_header.state_code"][-1]


def test_a_whole_level_1b_comes_out_identical(reference):
    nadc_core.convert(reference(SMALL), "copy", to="pds1b")
    assert Path("copy").read_bytes() == reference(SMALL).read_bytes()


def stored_sets(path):
    with nadc_core.open(path) as product:
        found = {name: product.source.read(d.offset, d.size) for name, d in product.native.descriptors.items()}
    # The original writes blanks over the spare bytes.
    return found | {
        "summary_quality": np.frombuffer(found["summary_quality"], "u1").reshape(-1, 182)[:, :-10].tobytes()
    }


def test_a_level_1b_subset_equals_the_originals_but_for_its_faults(reference):
    nadc_core.convert(reference(SMALL), "nadir", to="pds1b", kind="nadir")
    expected = stored_sets(reference("scia_l1/small/l1b_nadir.N1.xz"))
    expected |= {name: stored_sets(reference(SMALL))[name] for name in ("auxiliary_packets", "new_leakage")}
    assert stored_sets("nadir") == expected


SELECTIONS = [
    {},
    {"kind": "nadir"},
    {"state": "6,29"},
    {"time": ("2004-06-01T22:30:25", "22:47:00")},
    {"region": "30,50,170,-170"},
    {"clus": "3,9", "leave_out": "global,annotation"},
    {"chan": "2,8", "cat": "1,12"},
]


@pytest.mark.parametrize(
    "selection", slow_but(SELECTIONS, SELECTIONS[1]), ids=lambda selection: "-".join(selection) or "all"
)
def test_subsets_are_sound_and_hold_the_same_values(selection, reference):
    path, only = reference(SMALL), {key: value for key, value in selection.items() if key != "leave_out"}
    nadc_core.convert(path, "1b", to="pds1b", **selection)
    nadc_core.convert(path, "1c", to="pds1c", cal="atbd", **selection)
    nadc_core.convert(reference("scia_l1/small/l1c.N1.xz"), "again", to="pds1c", **selection)
    for child, options in (("1b", {}), ("1c", {"cal": "atbd"}), ("again", {"cal": "atbd"})):
        assert_passes_codacheck(child)
        with nadc_core.open(path, **options, **only) as parent, nadc_core.open(child) as written:
            expected, found = records(parent), records(written)
            assert [cluster for _, cluster in found] == [cluster for _, cluster in expected]
            assert written["states"].rows == (len({index for index, _ in found}) if selection or options else 15)
            for name in ("signal", "geo_pos_esm", "latitude", "time") if child != "again" else ("time",):
                np.testing.assert_array_equal(flat(found, name), flat(expected, name), err_msg=name)
    if not {"clus", "chan"} & selection.keys():
        ours, whole = harpconvert("1c"), np.load(reference("scia_l1/small/harp_nadir.npz"))
        rows = np.isin(whole["datetime_start"], ours["datetime_start"])
        expected = whole["wavelength_photon_radiance"][rows]
        np.testing.assert_allclose(
            ours["wavelength_photon_radiance"], expected, atol=2e-5 * np.nanmax(expected), rtol=0
        )


def test_level_1c_has_the_originals_records(reference):
    nadc_core.convert(reference(SMALL), "ours", to="pds1c", cal="atbd")
    found, expected = stored_sets("ours"), stored_sets(reference("scia_l1/small/l1c.N1.xz"))
    assert {name: len(data) for name, data in found.items()} == {name: len(data) for name, data in expected.items()}
    assert all(found[name] == expected[name] for name in l1.BOTH_LEVELS)
    assert found["cal_options"][62:] == expected["cal_options"][62:]
    for name, size in (("nadir", 32), ("limb_pmd", 31), ("occultation_frac_pol", 289)):
        assert found[name][:size] == expected[name][:size]
    with nadc_core.open("ours") as product:
        errors = np.load(reference("scia_l1/small/cal_012345679.npz"))["error"]
        np.testing.assert_allclose(flat(records(product), "observation_errors"), errors, rtol=0.005)
    for view in ("limb", "occultation", "sun_reference"):
        assert harpconvert("ours", "-o", f"data={view}")["wavelength"].size


@pytest.mark.parametrize("kind", ["scia-l1b", "scia-l1b-v0", "scia-l1b-coadded", "scia-l1c"])
def test_samples_pass_codacheck(kind, sample):
    assert_passes_codacheck(sample(kind))


@pytest.mark.slow
def test_wide_clusters_are_the_same_alone_or_together(monkeypatch):
    write_states(Path("wide"), [SimulatedState("nadir", 6, 1, 900 * n, 7, (16, 2), WIDE_56) for n in range(4)])
    nadc_core.convert("wide", "all.h5", cal="atbd", datasets="nadir", fields="signal*,wavelength", compress=True)
    whole, sizes, read = read_hdf5("all.h5"), [], Source.read
    with nadc_core.open("wide", cal="atbd", clus="4,24") as product:
        monkeypatch.setattr(Source, "read", lambda *arguments: sizes.append(arguments[2]) or read(*arguments))
        for name in ("nadir/cluster_04", "nadir/cluster_24"):
            for field in ("signal", "signal_uncertainty", "wavelength"):
                np.testing.assert_array_equal(product[name][field], whole[f"{name}/{field}"])
        assert sum(sizes) < product.native.descriptors["nadir"].size / 2


def test_a_tiny_region_or_circle_finds_its_state(reference):
    with nadc_core.open(reference(SMALL)) as product:
        places = {
            index: (b["latitude"].data[-1], b["longitude"].data[-1]) for (index, _), b in records(product).items()
        }
    for index in (1, 2, 3, 8):
        north, east = places[index]
        for place in ({"region": (north - 1e-3, north + 1e-3, east - 1e-3, east + 1e-3)}, {"near": (north, east, 1)}):
            with nadc_core.open(reference(SMALL), chan=8, **place) as product:
                assert product["states"]["state_index"].tolist() == [index]


def test_clusters_with_one_id_and_other_pixels_are_kept_apart():
    write_states(Path("two"), [SimulatedState("nadir", 6, 1, 10 * n, 1, (16,), NARROW[n : n + 1]) for n in range(2)])
    with nadc_core.open("two", state_index=1) as product:
        assert [name for name in product.groups if "cluster" in name] == ["nadir/cluster_01_1174_1205"]


def test_merging_an_odd_number_and_splitting_at_a_turn():
    geo = np.zeros(3, dtype_of(l1_measurements.GEO["limb"]))
    geo["tan_h"], geo["pos_esm"] = np.arange(9).reshape(3, 3), [0, 4, 0]
    assert geolocation.merge(geo, 3, 8)["tan_h"].tolist() == [[0, 4, 8]]
    assert geolocation.split(geo[None], 2)["pos_esm"].tolist() == [-1, 1, 3, 3, 1, -1]
    assert geolocation.split(geo[:, None], 2)["pos_esm"].tolist() == [0, 0, 4, 4, 0, 0]
    assert geolocation.scan_direction(5, 32).tolist() == [0, 0, 2, 0, 2]


@pytest.mark.parametrize(
    ("kind", "dataset", "record", "place", "data", "message"),
    [
        ("scia-l1b", "nadir", 4, 12, b"\0\0\0\1", "record's length is 1 bytes"),
        ("scia-l1b", "states", 2, 1383, b"\0\0\0\5", "len_dsr is 5"),
        ("scia-l1b", "states", 1, 1116, b"\x09", "mds_type 9"),
        ("scia-l1c", "limb", 0, 27, b"\xff\xff", "num_obs is 65535"),
        ("scia-l1c", "nadir_pmd", 1, 0, b"\0\0\0\0", "no sound state"),
    ],
)
def test_damage_is_refused_and_can_be_salvaged(kind, dataset, record, place, data, message, sample, nadc):
    with nadc_core.open(sample(kind)) as product:
        offset = next(d for d in product.datasets if d.name == dataset).locate(record).offset
    path = patched(sample(kind), offset + place, data)
    assert re.search(f"data set {dataset}, record {record}, .*{message}", nadc("convert", path, status=1).err)
    nadc("convert", path, "--salvage", "--to", f"pds1{kind[-1]}", "-o", "rest")
    with nadc_core.open("rest") as rest, nadc_core.open(sample(kind)) as whole:
        found, expected = rest["occultation/cluster_01"]["signal"], whole["occultation/cluster_01"]["signal"]
        np.testing.assert_array_equal(found, expected)
    assert_passes_codacheck("rest")


def test_a_cut_product_keeps_its_whole_records(sample):
    Path("cut").write_bytes(sample("scia-l1b").read_bytes()[:-10])
    nadc_core.convert("cut", "rest", to="pds1c", cal="atbd", salvage=True)
    with nadc_core.open("rest") as rest, nadc_core.open(sample("scia-l1c")) as whole:
        found, expected = rest["monitoring/cluster_02"]["signal"], whole["monitoring/cluster_02"]["signal"]
        np.testing.assert_array_equal(found, expected[:2])


def test_calibrated_ascii(sample, nadc):
    nadc("convert", sample("scia-l1b"), "--cal", "atbd", "--to", "ascii", "--datasets", "limb/cluster_01", "-o", "out")
    lines = Path("out.limb.cluster_01.txt").read_text().splitlines()
    first = next(number for number, line in enumerate(lines) if "signal (photon radiance)" in line)
    with nadc_core.open(sample("scia-l1b"), cal="atbd") as product:
        np.testing.assert_array_equal(np.float32(lines[first + 1].split()), product["limb/cluster_01"]["signal"][0])
