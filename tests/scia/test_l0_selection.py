"""Selection, and the commands on a level 0 product."""

import json
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_scia.l0 import channels, column, segments
from tests.scia.l0_support import clusters_of, product_of, simulated


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return product_of(simulated(), tmp_path_factory.mktemp("l0") / "l0.N1")


@pytest.fixture(scope="module")
def whole(path):
    with nadc_core.open(path) as product:
        return clusters_of(product), product["states"]["dsr_time"]


def test_channels_keep_their_blocks_and_the_packets_that_have_any(path, whole):
    with nadc_core.open(path, chan="1,8") as product:
        assert clusters_of(product) == {key: values for key, values in whole[0].items() if key[1] // 1024 in (0, 7)}
        packets = product["detector"]["packet_index"].tolist()
        assert packets == product["detector/channel_1"]["packet_index"].tolist()
        assert len(packets) < product["states"]["detector_packets"].sum()
        assert "detector/channel_2" not in product.groups
        assert product["packets"].rows == len(packets) + product["auxiliary"].rows + product["pmd"].rows


def test_a_state_id_selects_every_execution(path, whole):
    with nadc_core.open(path, state=6, kind="det") as product:
        assert clusters_of(product) == {key: values for key, values in whole[0].items() if values[1] == 6}
        assert product["states"]["state_index"].tolist() == [0, 1]
        assert set(product["packets"]["packet_id"]) == {1}
        assert not {"auxiliary", "pmd"} & product.groups.keys()


def test_a_window_inside_a_state_keeps_that_state_whole(path, whole):
    window = whole[1][3] + np.array([2000, 2100], "m8[ms]")
    with nadc_core.open(path, time=tuple(window)) as product:
        assert clusters_of(product) == {key: values for key, values in whole[0].items() if values[1] == 61}
        assert all(set(group["state_index"]) == {3} for group in product.groups.values() if "state_index" in group)
    with pytest.raises(nadc_core.NothingSelected):
        nadc_core.open(path, time=tuple(window), state=6)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--kind", "nadir"], 2, "the kinds of level 0 are detector, auxiliary, pmd"),
        (["--kind", "pmd", "--chan", "1"], 2, "--chan applies to detector packets"),
        (["--region", "0,10,0,10"], 2, "no positions"),
        (["--state", "7"], 3, "the selection matches nothing"),
    ],
)
def test_a_selection_that_cannot_be_met_is_explained(words, status, message, path, nadc):
    assert message in nadc("convert", path, *words, status=status).err


def test_pixels_are_the_same_read_cluster_by_cluster_from_scattered_packets(whole, monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_BYTES", 60_000)
    monkeypatch.setattr(channels, "PACKETS_PER_BLOCK", 7)
    monkeypatch.setattr(column, "PAGE_ROWS", 8)
    scattered = [simulated()[number] for number in np.random.default_rng(0).permutation(len(simulated()))]
    with nadc_core.open(product_of(scattered)) as product:
        assert len(product["detector/channel_8/pixels_0000_0009"].starts) > 2
        assert clusters_of(product) == whole[0]


def test_inspect_shows_a_packet_down_to_its_pixels(path, nadc):
    def value(dataset, field):
        return json.loads(nadc("inspect", path, dataset, field, "--record", 3, "--json").out)[0]["value"]

    with nadc_core.open(path) as product:
        expected = product["detector/channel_8/pixels_1014_1023"]["pixel_data"][0].tolist()
    assert value("sciamachy_source_packets", "block_7_cluster_2_pixel_data_nc") == expected
    assert value("packets", "clusters") == 56


def test_the_ascii_dump_has_the_pixels_and_the_index(path, nadc):
    nadc("convert", path, "--state", 8, "--chan", 1, "--kind", "detector", "--to", "ascii", "-o", "dump")
    lines = Path("dump.detector.channel_1.pixels_0000_0004.txt").read_text().splitlines()
    pixels = [lines[n + 1].split() for n, line in enumerate(lines) if line.startswith("  7 | pixel_data ")]
    with nadc_core.open(path, state=8) as product:
        np.testing.assert_array_equal(
            np.array(pixels, int), product["detector/channel_1/pixels_0000_0004"]["pixel_data"]
        )
    assert Path("dump.packets.txt").read_text().count("| offset ") == len(pixels) == 4
