"""Opens SCI_NL__0P."""

from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Dataset, Group, Options, Product, Record, Source
from nadc_scia.l0 import channels, clusters, overview, packets
from nadc_scia.l0.index import PacketIndex
from nadc_scia.l0.quality import NAMES, WARNINGS, PacketFlag
from nadc_scia.l0.stored_packets import SCHEMAS
from nadc_specs.containers.envisat.headers import MPH_BYTES
from nadc_specs.containers.faults import zeros_fault
from nadc_specs.envisat import DSD, MPH, EnvisatFile
from nadc_specs.scia import l0
from nadc_specs.scia.l0_header import SPECIFIC_HEADER

DATA_SET = "sciamachy_source_packets"
PACKETS_NAMED = 3


def layouts(version: str) -> dict[str, Any]:
    """Return all layouts for the format reference."""
    return {
        "mph": MPH,
        "sph": SPECIFIC_HEADER,
        "dsd": DSD,
        **{name: SCHEMAS[kind] for kind, name in l0.KINDS.items()},
        "channel": l0.CHANNEL_HEADER,
        "cluster": l0.cluster(1, False),
        "coadded_cluster": l0.cluster(1, True),
    }


class Level0File(EnvisatFile):
    """The product's `native`. Once the groups are loaded, `unselected` has them as they are before any processor."""

    unselected: dict[str, Group]


def open_product(source: Source, options: Options) -> Product:
    file = Level0File(source, {member.name: member.docs for member in SPECIFIC_HEADER.subcons})
    # The packets are the only data set: they fill the file from the end of the headers, whatever those say.
    start, stated = MPH_BYTES + int(file.mph["sph_size"]), _stated_sizes(file)
    file.descriptors = {}
    # Of the container's faults only a cut-off file counts, and that fault comes first.
    if source.size < file.mph["tot_size"]:
        del file.faults[1:]
    else:
        file.faults.clear()
    correct = not options["no_cluster_correction"]
    index = cache(partial(PacketIndex, source, start, correct_clusters=correct, stated_packets=stated["num_dsr"]))

    def load_groups(product: Product) -> dict[str, Group]:
        if (zeros := index().zeros_from) is not None:
            product.faults.append(zeros_fault(source, zeros))
        _compare_with_headers(product, index(), start, stated)
        _report_damage(product, index(), start)
        product.steps.append(f"scia-l0: packets checked and ordered, cluster correction {'on' if correct else 'off'}")
        file.unselected = _groups(index())
        return file.header_groups() | file.unselected

    product = file.product({}, load_groups, format_version="0", instrument="SCIAMACHY")
    product.keep_together, product.may_fork = "state_index", True
    count = max(stated["num_dsr"], 0)
    product.datasets += [
        Dataset(DATA_SET, count, stated["ds_size"], lambda number: _locate(index(), number)),
        Dataset("packets", count),
    ]
    return product


def _stated_sizes(file: EnvisatFile) -> dict[str, int]:
    """Return what the descriptor of the packets says, even if that cannot be true."""
    descriptors = file.header_groups()["dsd"]
    rows = np.flatnonzero(descriptors["ds_name"] == DATA_SET.upper()) if descriptors.rows else np.zeros(0, int)
    return {key: int(descriptors[key][rows[0]]) if len(rows) else 0 for key in ("num_dsr", "ds_size", "ds_offset")}


def _groups(index: PacketIndex) -> dict[str, Group]:
    detector = {channels.channel_name(n): channels.channel_group(index, n) for n in range(1, l0.CHANNELS + 1)}
    measured = {
        "detector": packets.detector_group(index),
        **dict(sorted((detector | clusters.cluster_groups(index)).items())),
        "auxiliary": packets.slotted_group(index, l0.AUXILIARY),
        "pmd": packets.slotted_group(index, l0.PMD),
    }
    groups = {
        "states": overview.state_group(index, measured),
        "packets": overview.packet_group(index),
        "damaged_clusters": overview.damaged_cluster_group(index),
    }
    return {name: group for name, group in (groups | measured).items() if group.rows or name == "packets"}


def _locate(index: PacketIndex, number: int) -> Record:
    """Return the offset, size and schema of one packet, for `nadc inspect`."""
    if number >= len(index.offset):
        cause = f"only {len(index.offset)} packets can be found"
        raise ProductError(index.source.label, cause, dataset=DATA_SET, record=number)
    kind, contents = int(index.kind[number]), index.contents[index.contents_number[number]]
    schema = SCHEMAS.get(kind, l0.PACKET_START)
    if kind == l0.DETECTOR:
        # A schema cannot skip what was dropped, so it ends at the first gap between blocks or clusters.
        shapes: list[list[l0.ClusterShape]] = []
        end = l0.DETECTOR_START.sizeof()
        for readout in contents.readouts:
            starts_block = readout.block == len(shapes)
            if readout.position != (end + l0.CHANNEL_HEADER.sizeof() if starts_block else end):
                break
            if starts_block:
                shapes.append([])
            shape = (readout.cluster.length, readout.coadding != 1)
            shapes[-1].append(shape)
            end = readout.position + l0.cluster(*shape).sizeof()
        schema = l0.detector_packet(shapes)
    return Record(int(index.offset[number]), int(index.size[number]), schema)


def _compare_with_headers(product: Product, index: PacketIndex, start: int, stated: dict[str, int]) -> None:
    """Warn of each size or count in the headers that the file does not bear out."""
    size = product.source.size
    claims = stated | {"tot_size": int(product.native_as(Level0File).mph["tot_size"])}
    actual = {"num_dsr": len(index.offset), "ds_size": size - start, "ds_offset": start, "tot_size": size}
    if not len(index.kept):
        product.warn("the product holds no usable packet")
        del actual["ds_offset"]
    if product.faults:  # The file is cut off, which explains all differences.
        return
    for key, value in actual.items():
        if value != claims[key]:
            product.warn(f"{key.upper()} is {claims[key]}, but the file has {value}")


def _report_damage(product: Product, index: PacketIndex, start: int) -> None:
    """Warn of each kind of damage, and count it in `product.damage`."""

    def name_packets(numbers: Array) -> str:
        named = [f"record {number} at byte {index.offset[number]}" for number in numbers[:PACKETS_NAMED]]
        if len(numbers) > PACKETS_NAMED:
            named.append("...")
        return ", ".join(named)

    # An extra copy is dropped, so its other flags are not counted.
    flags = np.where(index.has(PacketFlag.DUPLICATE), PacketFlag.DUPLICATE.value, index.flags)
    counts: dict[str, Any] = {}
    for flag, name in NAMES.items():
        numbers = np.flatnonzero(flags & flag.value)
        counts[f"packets_{name}"] = len(numbers)
        if len(numbers) and flag in WARNINGS:
            noun = "packet" if len(numbers) == 1 else "packets"
            product.warn(f"{len(numbers)} {noun} {WARNINGS[flag]}: {name_packets(numbers)}")

    uses = np.bincount(index.contents_number[index.kept], minlength=len(index.contents))
    corrected = [sum(bool(r.flags & PacketFlag.CLUSTER_CORRECTED.value) for r in c.replaced) for c in index.contents]
    ends = np.r_[start, index.offset + index.size]
    gaps = np.r_[index.offset, product.source.size] - ends
    if gaps.any():
        product.warn(f"{gaps.sum()} bytes that belong to no packet were skipped, the first at byte {ends[gaps > 0][0]}")
    counts |= {
        "packets_dropped": len(index.offset) - len(index.kept),
        "clusters_corrected": uses @ corrected,
        "clusters_dropped": uses @ [contents.dropped for contents in index.contents],
        "slots_dropped": index.lost_slots[index.kept].sum(),
        "bytes_skipped": gaps.sum(),
    }
    product.damage.update({name: int(count) for name, count in counts.items() if count})
