"""Kinds of damage one at a time, on simulated products: what is saved, and what the user is told."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_scia.samples.l0_packets import SimulatedExecution
from tests.scia.l0_support import (
    FIRST_PACKET,
    changed,
    cluster_groups,
    flagged,
    flipped,
    headers_of,
    kind_of,
    product_of,
    read,
    simulated,
)
from tests.support import replaced, slow_but

# Two executions of one state, each of 8 detector packets with all 10 clusters, an auxiliary and a PMD packet.
LAMP = (SimulatedExecution(61, 11, 10, 4, 8, 8),) * 2
LIMB = (SimulatedExecution(29, 2, 40, 2, 8, 8),)
FIRST_CLUSTER = 120


def outcome(packets, states=LAMP, **options):
    """How many clusters are lost, and the counts of damage. No cluster may be wrong."""
    expected = read(product_of(simulated(states)))[0]
    found, _, damage, warnings = read(product_of(packets), **options)
    assert all(values == expected.get(key) for key, values in found.items())
    assert bool(warnings) == bool(damage)
    return len(expected) - len(found), damage


def with_changed(number, change, states=LAMP):
    return [change(packet) if n == number else packet for n, packet in enumerate(simulated(states))]


@pytest.mark.parametrize("number", slow_but([0, 3, 7, 8, 9, 10, 19], 0, 8))
@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({41: 0x02}, "state_id_repaired"),
        ({42: 0x10}, "time_repaired"),
        ({3: 0x01}, "time_repaired"),
        ({0: 0x40}, "time_repaired"),
        ({6: 0x01, 43: 0x01}, "time_repaired"),
        ({48: 0x20}, "packet_id_repaired"),
        ({48: 0x30}, "packet_id_repaired"),
        ({39: 0x01}, "packet_id_repaired"),
        ({47: 0x01}, "settings_repaired"),
        ({24: 0x40}, "wrong_length"),
        ({25: 0x01}, "wrong_length"),
        ({24: 0x04, 36: 0x04}, "wrong_length"),
    ],
    ids=str,
)
def test_a_wrong_packet_header_costs_nothing_wherever_it_is(number, changes, count):
    def change(packet):
        for place, mask in changes.items():
            packet = flipped(packet, place, mask)
        return packet

    assert outcome(with_changed(number, change)) == (0, {f"packets_{count}": 1})


def test_lengths_that_reach_exactly_to_a_later_packet_do_not_swallow_the_one_between():
    length = (2 * len(simulated(LAMP)[2]) - 39).to_bytes(2)
    packets = with_changed(2, lambda packet: changed(changed(packet, 24, length), 36, length))
    assert outcome(packets) == (0, {"packets_wrong_length": 1})


def test_the_clusters_of_a_packet_without_a_header_are_not_given_to_the_one_before():
    lost, damage = outcome(with_changed(3, lambda packet: changed(packet, 0, bytes(104))))
    assert (lost, damage["bytes_skipped"], damage["packets_sequence_gap"]) == (10, len(simulated(LAMP)[3]), 1)


def test_what_is_left_of_an_execution_is_not_taken_for_a_part_of_its_neighbour():
    packets = simulated(LAMP)
    for left in (packets[:12], packets[8:], packets[9:], packets[4:11]):
        assert outcome(left)[1].keys() == {"packets_doubtful_time"}
        assert len(set(read(product_of(left))[1]["state_index"])) == 2


def test_a_wrong_counter_is_outvoted_and_makes_no_duplicate():
    packets = with_changed(2, lambda packet: changed(packet, 50, simulated(LAMP)[3][50:52]))
    assert outcome(packets) == (0, {"packets_counter_repaired": 1})


def test_of_two_copies_the_more_complete_one_is_kept():
    spoiled = changed(simulated(LAMP)[2], FIRST_CLUSTER, bytes(10))
    assert outcome([spoiled, *simulated(LAMP)]) == (0, {"packets_duplicate": 1, "packets_dropped": 1})


def test_states_stay_in_order_when_the_clocks_wrap():
    with nadc_core.open(product_of(simulated(LAMP)[::-1])) as product:
        assert product["states"]["icu"].tolist() == [2**32 - 2000, 48]
        assert (np.diff(product["detector"]["readout_time"]) > np.timedelta64(0, "us")).all()
    _, index, damage, _ = read(product_of(simulated()))
    assert index["packet_header_sequence_counter"][19:21].tolist() == [16383, 0]
    assert not damage


@pytest.mark.parametrize(
    ("start", "place", "value"),
    [
        (0, 6, b"\x04\x00"),  # as the first cluster of channel 2 has it
        (0, 6, b"\x03\xfb"),  # as the last of its own channel
        (3077, 6, b"\x0c\x00"),  # as the one before it, of the same length
        (3072, 4, b"\x01"),  # the id of the one after it
        (5, 5, b"\x03"),  # co-added, which changes its size
        (5, 5, b"\x00"),
        (5, 8, b"\x00\xb8"),  # one channel header short
    ],
)
def test_a_wrong_cluster_header_that_looks_like_another_is_corrected_or_dropped(start, place, value):
    header = next(first for first, _, pixel in headers_of(simulated(LIMB)[1])[1] if pixel == start)
    packets = with_changed(1, lambda packet: changed(packet, header + place, value), LIMB)
    assert outcome(packets, LIMB) == (0, {"packets_cluster_corrected": 1, "clusters_corrected": 1})
    dropped = {"packets_cluster_dropped": 1, "clusters_dropped": 1}
    assert outcome(packets, LIMB, no_cluster_correction=True) == (1, dropped)


def moved(packet, which):
    """With some of its clusters one pixel further on, as in a layout that nadc does not know."""
    for place, _, start in headers_of(packet)[1]:
        if start in which:
            packet = changed(packet, place + 6, (start + 1).to_bytes(2))
    return packet


def test_a_cluster_that_differs_in_every_packet_is_not_corrected():
    nadir = simulated((SimulatedExecution(6, 1, 56, 1, 8, 8),))
    clusters, _, damage, _ = read(product_of([moved(packet, [748]) for packet in nadir]))
    assert not damage
    assert {749} == {start for _, start in clusters} & {748, 749}


def test_an_unknown_layout_is_read_and_held_to_its_own_packets():
    def renumbered(packet):
        for place, _, _ in headers_of(packet)[1]:
            packet = flipped(packet, place + 4, 8)
        return packet

    packets = [renumbered(packet) for packet in simulated(LAMP)]
    expected, _, damage, _ = read(product_of(packets))
    assert (len(expected), damage) == (160, {})
    packets[2] = flipped(packets[2], FIRST_CLUSTER + 7, 1)
    packets[3] = flipped(packets[3], FIRST_CLUSTER + 9, 8)
    packets[4] = flipped(packets[4], FIRST_CLUSTER, 1)
    found = read(product_of(packets))[0]
    assert len(found) == 158
    assert found.items() <= expected.items()


def test_a_read_out_has_the_flags_of_its_packet_but_not_those_of_other_clusters():
    packets = with_changed(2, lambda packet: changed(flipped(packet, FIRST_CLUSTER + 9, 1), 26, b"\0\1"))
    with nadc_core.open(product_of(packets)) as product:
        groups = cluster_groups(product).values()
        assert [flagged(group, "crc_error").tolist() for group in groups] == [[2]] * 10
        assert [flagged(group, "cluster_corrected").tolist() for group in groups] == [[2]] + [[]] * 9


def test_a_cluster_that_spans_both_exposures_has_neither():
    command = (8 << 18 | 100 << 7 | 2 << 2).to_bytes(4)
    packets = [changed(packet, 110, command) if kind_of(packet) == 1 else packet for packet in simulated(LAMP)]
    with nadc_core.open(product_of(packets)) as product:
        assert np.isnan(product["detector/channel_1/pixels_0000_0551"]["integration_time"]).all()
        assert np.isnat(product["detector/channel_1/pixels_0000_0551"]["time"]).all()
        assert (product["detector/channel_1/pixels_0552_1023"]["integration_time"] == 0.5).all()


def test_a_wrong_configuration_id_does_not_turn_the_mirrors():
    angles = []
    for packets in (simulated(LAMP), with_changed(8, lambda packet: flipped(packet, 47, 1))):
        with nadc_core.open(product_of(packets)) as product:
            angles.append(product["auxiliary"]["azimuth_angle"])
    np.testing.assert_array_equal(*angles)


def test_the_environment_and_the_flag_turn_the_correction_off(nadc, monkeypatch):
    path = product_of(with_changed(2, lambda packet: flipped(packet, FIRST_CLUSTER + 9, 1)))
    assert "clusters corrected: 1" in nadc("check", path).out
    assert "those dropped" in nadc("convert", path, "--no-cluster-correction", "-o", "off.h5").err
    monkeypatch.setenv("NO_CLUSTER_CORRECTION", "1")
    assert "clusters dropped: 1" in nadc("check", path).out
    nadc("convert", path, "--cluster-correction", "-o", "on.h5")
    with h5py.File("on.h5") as on, h5py.File("off.h5") as off:
        assert (on.attrs["damage_clusters_corrected"], off.attrs["damage_clusters_dropped"]) == (1, 1)
        assert b"cluster correction off" in off.attrs["processing_steps"]


@pytest.mark.parametrize("left", [1, 49, 50, 103, 500])
def test_a_cut_file_needs_salvage_and_keeps_its_whole_packets(left, nadc):
    whole = product_of(simulated(LAMP)).read_bytes()
    Path("cut").write_bytes(whole[: FIRST_PACKET + sum(map(len, simulated(LAMP)[:5])) + left])
    assert "--salvage" in nadc("convert", "cut", status=1).err
    assert len(read("cut", salvage=True)[0]) == 50
    assert json.loads(nadc("inspect", "cut", "packets", "kept", "--record", -1, "--json").out)[0]["value"] == (
        left < 50
    )
    assert "packets can be found" in nadc("inspect", "cut", "sciamachy_source_packets", "--record", 9, status=1).err


def slots_of(path, kind, **options):
    with nadc_core.open(path, **options) as product:
        return {name: variable.data for name, variable in product[kind].read().items()}


@pytest.mark.parametrize(("number", "left"), [(5, 0), (5, 30), (5, 90), (5, 500), (5, -1), (8, 300), (9, 300)])
def test_a_download_that_ends_in_zeros_is_named_and_loses_the_packet_in_which_they_begin(number, left, nadc):
    packets = simulated(LAMP)
    whole = product_of(packets).read_bytes()
    arrived = (whole[:FIRST_PACKET] + b"".join(packets[:number]) + packets[number][:left]).rstrip(b"\0")
    Path("zeros").write_bytes(arrived.ljust(len(whole), b"\0"))
    assert (
        f"byte {len(arrived)}: the file is cut off: from here on it has only zeros"
        in nadc("check", "zeros", status=1).out
    )
    clusters, index, _, _ = read("zeros", salvage=True)
    assert index["kept"].sum() == number
    assert clusters == read(product_of(packets[:number]))[0]


def test_so_is_one_that_lacks_only_its_last_pixels():
    packets = simulated(LAMP)[:4]
    with pytest.raises(nadc_core.ProductError, match="only zeros"):
        read(product_of([*packets[:3], packets[3][:-8] + bytes(8)]))


def test_zeros_after_the_last_packet_are_only_padding():
    padded = [*simulated(LAMP)[:3], simulated(LAMP)[3] + bytes(9000)]
    clusters, _, damage, _ = read(product_of(padded))
    assert (len(clusters), damage["bytes_skipped"]) == (40, 9000)


@pytest.mark.parametrize(
    ("place", "removed", "added", "lost"),
    [
        (60, 3, b"", 10),  # in the packet's header
        (60, 0, b"abcd", 10),
        (51, 4000, bytes(4000), 10),
        (FIRST_CLUSTER - 9, 0, b"abcd", 3),  # in a channel's; the last cluster now ends beyond the packet's length
        (FIRST_CLUSTER - 9, 2, b"", 2),
        (FIRST_CLUSTER - 9, 100, bytes(100), 2),
        (FIRST_CLUSTER + 500, 1000, bytes(1000), 2),  # from one cluster into the next
    ],
    ids=lambda value: str(value)[:9],
)
def test_what_a_shift_or_a_run_of_zeros_begins_in_is_dropped(place, removed, added, lost):
    assert outcome(with_changed(2, lambda packet: packet[:place] + added + packet[place + removed :]))[0] == lost


def test_slots_and_frames_end_where_bytes_were_added():
    sound = slots_of(product_of(simulated(LAMP)), "auxiliary")
    inside_slot_20 = 68 + 326 + 4 * 20 + 9
    shifted = with_changed(8, lambda packet: packet[:inside_slot_20] + b"abc" + packet[inside_slot_20:])
    found = slots_of(product_of(shifted), "auxiliary")
    assert found["valid"][0].ravel().tolist() == [1] * 20 + [0] * 60
    np.testing.assert_array_equal(found["bench_temperature"][0], [sound["bench_temperature"][0, 0], *[np.nan] * 4])


def test_the_pmd_slot_in_which_a_run_of_zeros_begins_is_rejected():
    path = product_of(with_changed(9, lambda packet: changed(packet, 52 + 7 * 34 + 10, bytes(1000))))
    assert slots_of(path, "pmd")["valid"][0].tolist() == [1] * 7 + [0] * 193
    assert read(path)[2]["packets_before_damage"] == 1


@pytest.mark.parametrize("key", ["NUM_DSR", "DS_SIZE", "DS_OFFSET", "TOT_SIZE"])
def test_all_packets_are_read_whatever_the_headers_claim(key):
    path = product_of(simulated(LAMP))
    stated = next(line for line in path.read_bytes().split(b"\n") if line.startswith(f"{key}=".encode()))
    digits = stated.split(b"+")[1].split(b"<")[0]
    clusters, _, _, warnings = read(replaced(path, stated, stated.replace(digits, b"7".zfill(len(digits)))))
    assert len(clusters) == 160
    assert warnings == [f"{key} is 7, but the file has {int(digits)}"]


@pytest.mark.parametrize("content", ["nothing", "junk", "detector", "auxiliary", "pmd", "cut"])
def test_a_tiny_product_converts(content, nadc):
    packets = simulated(LAMP)
    some = {"junk": [bytes(range(256)) * 9], "detector": packets[:1], "auxiliary": packets[8:9], "pmd": packets[9:10]}
    path = product_of((some | {"nothing": [], "cut": [packets[0][:200]]})[content])
    warnings = nadc("convert", path, "-o", "out.h5").err
    nadc("convert", path, "--to", "ascii")
    with h5py.File("out.h5") as file:
        kinds = {"detector", "auxiliary", "pmd"} & set(file)
    assert kinds == {content} & {"detector", "auxiliary", "pmd"}
    assert ("no usable packet" in warnings) == (not kinds)
    assert "counted from 0" in nadc("inspect", path, "packets", "--record", 5, status=2).err
    nadc("convert", path, "--state", 1, "-o", "none.h5", status=3)
