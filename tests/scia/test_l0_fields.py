"""Every stored field against CODA, and what nadc derives against the original extractor and pynadc."""

import json
import re
from collections import defaultdict

import numpy as np
import pytest

import nadc_core
from nadc_core.schema import variables_of
from nadc_scia.l0 import housekeeping
from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import LAYOUTS
from tests.scia.l0_support import cluster_groups, product_of, simulated
from tests.support import EPOCH_2000, assert_passes_codacheck, codadump, seconds_since_2000, skip_without

STRUCTS = re.compile("^(packet_header|pmtc_settings|pmtc_frame_spd|pmtc_frame|data_packet_pmd_meas|data_packet)_")
LEVELS = {f"{name}_data_packet": name for name in l0.KINDS.values()}
LEVELS |= {"channel_data_blocks": "channel", "cluster_data": "cluster"}


@pytest.fixture(scope="module")
def clean(reference):
    with nadc_core.open(reference("scia_l0/clean.N1.xz")) as product:
        yield product


def in_file_order(groups, name):
    """One variable of several groups, flat. Within a packet, channels and clusters ascend as the groups do."""
    rows = [pair for group in groups for pair in zip(group["packet_index"], group[name], strict=True)]
    values = np.concatenate([np.ravel(row) for _, row in sorted(rows, key=lambda pair: pair[0])])
    return (values - EPOCH_2000).astype(np.int64) if values.dtype.kind == "M" else values


def channels(product):
    return [product[f"detector/channel_{number}"] for number in range(1, 9)]


def stored_fields(product):
    """{'level.field': flat values} with CODA's names."""

    def key(level, name):
        short = "settings_phase" if name == "pmtc_settings_phase" else STRUCTS.sub("", name)
        return f"{level}.{short.replace('orbit_state_vector_', 'orbit_state_vector.')}"

    common = variables_of(l0.PACKET_START)
    fields = {key("packet", name): in_file_order([product[k] for k in l0.KINDS.values()], name) for name in common}
    for level, schema in (("detector", l0.DETECTOR_START), ("auxiliary", l0.AUXILIARY_PACKET), ("pmd", l0.PMD_PACKET)):
        fields |= {key(level, n): in_file_order([product[level]], n) for n in variables_of(schema) if n not in common}
    fields |= {f"channel.{name}": in_file_order(channels(product), name) for name in variables_of(l0.CHANNEL_HEADER)}
    clusters = list(cluster_groups(product).values())
    for name in ("cluster_sync", "block_number", "cluster_id", "coadding", "pixel_data"):
        fields[f"cluster.{name}"] = in_file_order(clusters, name)
    for name in ("start_pixel", "length"):
        spread = [{"packet_index": g["packet_index"], name: [g.attrs[name]] * g.rows} for g in clusters]
        fields[f"cluster.{name}"] = in_file_order(spread, name)
    return fields


def flatten(node, level, path, fields):
    if isinstance(node, list):
        for item in node:
            flatten(item, level, path, fields)
    elif isinstance(node, dict) and "days" not in node:
        for name, value in node.items():
            flatten(value, LEVELS.get(name, level), (*path, name), fields)
    else:
        name = {("pmtc_settings", "phase"): "settings_phase"}.get(path[-2:], path[-1].removesuffix("_nc"))
        name = f"orbit_state_vector.{name}" if "orbit_state_vector" in path else name
        value = (
            (node["days"] * 86400 + node["seconds"]) * 10**6 + node["microseconds"] if isinstance(node, dict) else node
        )
        fields[f"{level}.{name}"].append(value)


def assert_same_fields(found, expected):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_array_equal(found[key], values, err_msg=key)


def test_every_field_of_the_reference_product_equals_coda(clean, reference):
    expected = dict(np.load(reference("scia_l0/clean.coda.npz")))
    header = json.loads(str(expected.pop("sph")))
    del expected["mph"]
    assert_same_fields(stored_fields(clean), expected)
    for (name, variable), wanted in zip(clean["sph"].constants.items(), header.values(), strict=True):
        value = variable.data[()] * 1e6 if name.endswith(("_lat", "_long")) else variable.data[()]
        # CODA holds this one in single precision, and prints seven digits.
        value = float(f"{np.float32(value):.7g}") if name == "sat_track" else value
        value = int(value) if name.endswith("_significant") else value
        assert value == (wanted.rstrip() if isinstance(wanted, str) else pytest.approx(wanted, rel=1e-12)), name
    assert not clean.warnings
    assert not clean.damage


@pytest.mark.parametrize("which", ["sample", "all four layouts"])
def test_samples_pass_codacheck_and_every_field_equals_codadump(which, sample):
    path = sample("scia-l0") if which == "sample" else product_of(simulated())
    assert_passes_codacheck(path)
    expected = defaultdict(list)
    flatten(codadump(path, "-d", "--no_special_types")["sciamachy_source_packets"], "packet", (), expected)
    del expected["cluster.pixel_data_pad"]
    with nadc_core.open(path) as product:
        assert_same_fields(stored_fields(product), expected)


def test_the_index_equals_the_info_records_of_the_original(clean, reference):
    expected, index = np.load(reference("scia_l0/clean.info.npz")), clean["packets"]
    ours = {"on_board_time": "icu", "bcps": "broadcast_counter", "packet_length": "isp_length"}
    ours |= {"quality": "quality_flags", "crc_errors": "crc_errs", "rs_errors": "rs_errs"}
    for name in expected:
        np.testing.assert_array_equal(index[ours.get(name, name)], expected[name], err_msg=name)
    coda, is_there = np.load(reference("scia_l0/clean.coda.npz")), index["length"] > 0
    np.testing.assert_array_equal(index["clusters"], is_there.sum(axis=1))
    np.testing.assert_array_equal(index["channels"][index["packet_id"] == 1], coda["detector.channels"])
    np.testing.assert_array_equal(
        index["channel_id"][is_there], np.repeat(coda["channel.channel_id"], coda["channel.clusters"])
    )
    for name in ("cluster_id", "coadding", "start_pixel", "length"):
        np.testing.assert_array_equal(index[name][is_there], coda[f"cluster.{name}"])


def test_times_angles_and_temperatures_equal_the_original(clean, reference):
    expected = dict(np.load(reference("scia_l0/clean.housekeeping.npz")))
    found = {
        "detector_time": (seconds_since_2000(clean["detector"]["readout_time"]), 1e-6),
        "auxiliary_time": (seconds_since_2000(clean["auxiliary"]["time"]).reshape(-1, 80), 1e-6),
        "pmd_time": (seconds_since_2000(clean["pmd"]["time"]), 1e-6),
        **{name: (clean["auxiliary"][name].reshape(-1, 80), 1e-4) for name in ("azimuth_angle", "elevation_angle")},
        **{f"state_{n}_temperature": (clean["states"][f"{n}_temperature"], 1e-4) for n in ("bench", "pmd", "detector")},
    }
    for name, (values, tolerance) in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=tolerance, err_msg=name)
    assert clean["states"]["state_id"].tolist() == [6, 32, 6, 61, 46]
    assert clean["states"]["state_type"].tolist() == [1, 2, 1, 4, 4]
    assert clean["states"]["cluster_layout"].tolist() == [56, 40, 56, 40, 40]


def test_exposures_equal_the_original(clean, reference):
    expected = dict(np.load(reference("scia_l0/clean.housekeeping.npz")))
    first, second = expected["exposure_time"].T
    second, boundary = np.where(np.isnan(second), first, second), expected["virtual_channel_start"]
    np.testing.assert_allclose(in_file_order(channels(clean), "first_exposure_time"), first, rtol=1e-6)
    np.testing.assert_allclose(in_file_order(channels(clean), "exposure_time"), second, rtol=1e-6)
    np.testing.assert_array_equal(in_file_order(channels(clean), "exposure_boundary"), boundary)

    coda, clusters = np.load(reference("scia_l0/clean.coda.npz")), cluster_groups(clean).values()
    first, second, boundary = (np.repeat(values, coda["channel.clusters"]) for values in (first, second, boundary))
    own = np.where(coda["cluster.start_pixel"] % 1024 < boundary, first, second)
    np.testing.assert_allclose(in_file_order(clusters, "exposure_time"), own, rtol=1e-6)
    integration_s = own * coda["cluster.coadding"]
    np.testing.assert_allclose(in_file_order(clusters, "integration_time"), integration_s, rtol=1e-6)
    elapsed_us = in_file_order(clusters, "readout_time") - in_file_order(clusters, "time")
    np.testing.assert_allclose(elapsed_us, integration_s * 1e6, rtol=0, atol=0.51)


@pytest.mark.parametrize("channel", range(1, 9))
def test_whole_channels_equal_pynadc(channel, clean, reference):
    expected, blocks = dict(np.load(reference("scia_l0/clean.pynadc.npz"))), clean[f"detector/channel_{channel}"]
    skip_without(expected, f"state06.channel{channel}.data")
    counts, packets = np.full((blocks.rows, 1024), np.nan), blocks["packet_index"]
    for group in (group for group in cluster_groups(clean).values() if group.attrs["channel_id"] == channel):
        counts[np.ix_(np.searchsorted(packets, group["packet_index"]), group["detector_pixel"])] = group["pixel_data"]
    for state in (6, 32, 46, 61):
        rows, key = blocks["state_id"] == state, f"state{state:02d}.channel{channel}"
        # pynadc leaves channel 2 in read-out order, which is backwards.
        np.testing.assert_array_equal(counts[rows, :: -1 if channel == 2 else 1], expected[f"{key}.data"])
        np.testing.assert_allclose(blocks["temperature"][rows], expected[f"{key}.temperature"], rtol=0, atol=1e-6)
        times = (blocks["readout_time"][rows] - EPOCH_2000).astype(np.int64)
        np.testing.assert_allclose(times - expected[f"{key}.time"], 0, atol=2)


def test_a_cluster_of_channel_2_has_the_pixels_that_level_1b_gives_it(sample):
    with nadc_core.open(sample("scia-l0")) as product:
        group = product["detector/channel_2/pixels_0076_0189"]
        assert group["detector_pixel"].tolist() == list(range(947, 833, -1))
        assert group["detector_pixel"].min() == 2048 - group.attrs["start_pixel"] - group.attrs["length"]


def test_each_layout_has_its_number_of_clusters_and_none_overlap():
    for size, layout in LAYOUTS.items():
        pixels = np.concatenate([np.arange(cluster.start, cluster.start + cluster.length) for cluster in layout])
        assert len(layout) == size
        assert (np.diff(pixels) > 0).all()
        assert all(c.start // 1024 == (c.start + c.length - 1) // 1024 == c.channel - 1 for c in layout)


@pytest.mark.parametrize(
    ("channel", "command", "expected"),
    [
        (1, 0, (1 / 32, 1 / 32, 0)),
        (1, 4 << 18 | 276 << 7 | 4 << 2, (1, 0.25, 552)),
        (2, 4 << 18 | 427 << 7, (0.25, 0.25, 854)),
        (5, 4 << 18 | 1 << 7 | 4 << 2, (0.25, 0.25, 0)),
        (6, 8 << 18 | 2 << 16 | 3 << 2, (0.5, 0.5, 0)),
        (7, 8 << 18 | 1 << 16 | 3 << 2, (225e-6, 225e-6, 0)),
        (8, 8 << 18 | 1 << 16 | 11 << 2, (np.nan, np.nan, 0)),
    ],
)
def test_exposures_by_hand(channel, command, expected):
    np.testing.assert_allclose(np.ravel(housekeeping.exposures(channel, np.array([command], np.uint32))), expected)


def test_conversions_by_hand():
    counters, offsets = np.array([160_000, 160_000, 0]), housekeeping.AZIMUTH_OFFSET_DEG
    angles = housekeeping.mirror_angle(counters, np.array([15, 16, 15]), offsets)
    np.testing.assert_allclose(angles, [-18.18143, 71.81057, np.nan])
    times = housekeeping.counter_time(EPOCH_2000, np.array([1, 59, 70]), np.array([16, 0, 0], np.uint16))
    np.testing.assert_allclose(seconds_since_2000(times), [1.4287025, 0.52635875, 1.27635875], rtol=0, atol=6e-7)
    np.testing.assert_allclose(housekeeping.pmd_temperature(np.array([0, 1385, 65535])), [333.15, 325.65, 218.15])
    np.testing.assert_allclose(housekeeping.detector_temperature(7, np.array([0, 13260, 65535])), [129, 132.5, 331])
    # 4096 counts give 60766.6 ohm, or 64698.1 without the shunt, whose logarithm is 11.07749.
    radiator = housekeeping.sensor_temperature(1, np.array([4096, 4096, 700]), np.array([0, 1, 0]))
    np.testing.assert_allclose(radiator, [281.047, np.nan, np.nan], atol=1e-3)
