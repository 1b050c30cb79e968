"""Finds the packets in a file, whatever its headers and their own lengths claim."""

import re
from collections.abc import Iterator
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from nadc_core.plugin import Array, Source
from nadc_scia.l0.contents import FIRST_BLOCK, WORD, KnownContents, gather, stated_contents
from nadc_scia.l0.quality import PacketFlag
from nadc_specs.containers.envisat.values import DAY_S, LAST_DAY, SECOND_US
from nadc_specs.scia import l0

UNKNOWN = 0
FIXED_BYTES = {l0.AUXILIARY: l0.AUXILIARY_PACKET.sizeof(), l0.PMD: l0.PMD_PACKET.sizeof()}
LONGEST_BYTES = 0xFFFF + l0.UNCOUNTED_BYTES
SEARCH_BYTES = 1 << 18
# The size of a read starts small after damage, and doubles while the packets are undamaged.
FIRST_RUN_BYTES, LONGEST_RUN_BYTES = 1 << 17, 4 << 20
COLUMN_TYPES = (np.int64, np.int32, np.uint8, np.uint32, np.int32)
"""The types of the arrays in a PacketRun."""

# A packet starts with two times, two lengths, the length of its data-field header, and a byte with its packet id.
_START = Struct(">iIIiIIH10xHH8xBx")
_LENGTH_POSITION = 24
_CLAIMS_TYPE = np.dtype(
    {
        "names": ["received", "sent", "header_bytes", "identity"],
        "formats": [">u2", ">u2", ">u2", "u1"],
        "offsets": [_LENGTH_POSITION, 36, 38, 48],
    }
)
_KIND_BY_HEADER = {size: kind for kind, size in l0.DATAFIELD_HEADER_BYTES.items()}
# The position and the value of the first sync word in each kind of packet.
_FIRST_SYNC = {
    l0.AUXILIARY: (68, l0.SCANNER_SYNC),
    l0.PMD: (52, l0.PMD_SYNC),
    l0.DETECTOR: (FIRST_BLOCK, l0.CHANNEL_SYNC),
}
# This matches what may be a time: days that are not 0, seconds and microseconds. It finds either of a packet's two.
_TIME = re.compile(rb"\0(?=\0(?!\0\0)..\0[\0\1]..\0[\0-\x0f])", re.DOTALL)
_TIME_BYTES = 12
# A packet's start shows five signs. Where one is due, a damaged start is accepted; elsewhere chance must not pass.
_SIGNS_WHERE_DUE, _SIGNS_ELSEWHERE = 3, 4


class PacketRun(NamedTuple):
    """Packets that follow each other. `data` starts with the first, and `contents` has their KnownContents numbers."""

    data: bytes
    offset: Array
    size: Array
    kind: Array
    flags: Array
    contents: Array


def walk(source: Source, offset: int, known: KnownContents) -> Iterator[PacketRun]:
    """Yield the packets from `offset` to the end of the file. Bytes between them belong to no packet.

    Undamaged packets are taken many at a time. Any other packet is examined alone.
    """
    if not _is_boundary(source, offset):
        offset = _next_start(source, offset)
    read_bytes = FIRST_RUN_BYTES
    while offset + _START.size <= source.size:
        run, meets_damage = _undamaged_run(_read(source, offset, read_bytes), offset, known)
        if len(run.offset):
            yield run
            offset, read_bytes = offset + int(run.size.sum()), min(2 * read_bytes, LONGEST_RUN_BYTES)
        if meets_damage or not len(run.offset):
            kind, size, end, flags = _examine(source, offset)
            packet = source.read(offset, size)
            is_read = kind == l0.DETECTOR and not flags & PacketFlag.UNREADABLE
            contents = known.number(stated_contents(packet)) if is_read else 0
            yield _run(packet.ljust(FIRST_BLOCK, b"\0"), [offset], [size], [kind], [flags], [contents])
            offset, read_bytes = end, FIRST_RUN_BYTES


def _run(data: bytes, *columns: Any) -> PacketRun:
    return PacketRun(data, *map(np.asarray, columns, COLUMN_TYPES))


def _undamaged_run(data: bytes, offset: int, known: KnownContents) -> tuple[PacketRun, bool]:
    """Return the leading packets of `data` that are undamaged, and whether damage ends them.

    A packet counts as undamaged if its lengths and ids agree with each other, and so do those of the next packet.
    """
    starts, position, last = [], 0, len(data) - _START.size
    while position <= last:
        starts.append(position)
        position += data[position + _LENGTH_POSITION] * 256 + data[position + _LENGTH_POSITION + 1] + l0.UNCOUNTED_BYTES
    positions = np.array(starts)
    claims = gather(data, positions, _CLAIMS_TYPE.itemsize).view(_CLAIMS_TYPE)
    kinds, sizes = claims["identity"] >> 4, claims["received"].astype(np.int32) + l0.UNCOUNTED_BYTES
    agree = np.zeros(len(positions), bool)
    for kind, header_bytes in l0.DATAFIELD_HEADER_BYTES.items():
        agree |= (kinds == kind) & (claims["header_bytes"] == header_bytes) & (sizes == FIXED_BYTES.get(kind, sizes))
    count = max(_count_leading(agree & (claims["received"] == claims["sent"])) - 1, 0)
    contents, is_detector = np.zeros(count, np.int32), kinds[:count] == l0.DETECTOR
    for size in set(sizes[:count][is_detector].tolist()):
        rows = np.flatnonzero(is_detector & (sizes[:count] == size))
        contents[rows] = known.recognise(data, positions[rows], size)
    count = _count_leading(~is_detector | (contents > 0))
    columns = offset + positions, sizes, kinds, np.zeros(count), contents
    return _run(data, *(column[:count] for column in columns)), count < len(positions) - 1


def _count_leading(is_true: Array) -> int:
    """Return the number of true values before the first false one."""
    return len(is_true) if is_true.all() else int(is_true.argmin())


def _examine(source: Source, offset: int) -> tuple[int, int, int, int]:
    """Return the kind and size of a packet that may be damaged, the offset of the next packet, and the flags."""
    data = _read(source, offset, LONGEST_BYTES)
    *stated, kind_by_id, kind_by_header = _claims(data)
    kind = _kind(data, kind_by_id, kind_by_header)
    by_contents = FIXED_BYTES.get(kind) or (stated_contents(data).end if kind == l0.DETECTOR else 0)
    sizes = (
        [by_contents]
        if by_contents in stated
        else sorted({size for size in (*stated, by_contents) if size >= _START.size})
    )
    size = next((size for size in sizes if _is_boundary(source, offset + size)), 0)
    end, flags = offset + size, 0
    if not size:
        likely = by_contents or max(stated)
        end = _next_start(source, offset + _START.size)
        size = min(max(likely, _START.size), end - offset, LONGEST_BYTES)
        if end == source.size and size < likely:
            return kind, size, end, PacketFlag.UNREADABLE.value
        flags = PacketFlag.BEFORE_DAMAGE
    if kind == UNKNOWN or size < FIXED_BYTES.get(kind, FIRST_BLOCK):
        flags |= PacketFlag.UNREADABLE
    elif not kind == kind_by_id == kind_by_header:
        flags |= PacketFlag.PACKET_ID_REPAIRED
    if stated != [size, size] or size != FIXED_BYTES.get(kind, size):
        flags |= PacketFlag.WRONG_LENGTH
    return kind, size, end, int(flags)


def _claims(start: bytes) -> tuple[int, int, int, int]:
    """Return a packet's size as received and as sent, and its kind by its id and by the length of its header."""
    received, sent, header_bytes, identity = _START.unpack_from(start)[6:]
    by_id = identity >> 4 if identity >> 4 in l0.KINDS else UNKNOWN
    return received + l0.UNCOUNTED_BYTES, sent + l0.UNCOUNTED_BYTES, by_id, _KIND_BY_HEADER.get(header_bytes, UNKNOWN)


def _kind(data: bytes, by_id: int, by_header: int) -> int:
    """Return the kind of a packet. If its id and its header length disagree, the first sync word decides."""
    if by_id == by_header != UNKNOWN:
        return by_id
    synced = [kind for kind, (position, sync) in _FIRST_SYNC.items() if data.startswith(WORD.pack(sync), position)]
    claimed = [kind for kind in (by_header, by_id) if kind != UNKNOWN]
    confirmed = [kind for kind in claimed if kind in synced]
    candidates = confirmed or synced or claimed
    return candidates[0] if candidates else UNKNOWN


def _count_signs(start: bytes) -> int:
    """Count the signs that a packet starts here: two possible times, equal lengths, a known header length and id."""
    if len(start) < _START.size:
        return 0
    day, second, micro, day_2, second_2, micro_2, received, sent, header_bytes, identity = _START.unpack_from(start)
    return (
        (0 < day < LAST_DAY and second <= DAY_S and micro < SECOND_US)
        + (0 < day_2 < LAST_DAY and second_2 <= DAY_S and micro_2 < SECOND_US)
        + (received == sent >= FIRST_BLOCK - l0.UNCOUNTED_BYTES)
        + (header_bytes in _KIND_BY_HEADER)
        + (identity >> 4 in l0.KINDS)
    )


def _is_boundary(source: Source, offset: int) -> bool:
    """Say whether a packet starts at an offset where one is due, or the file ends there."""
    return offset == source.size or _count_signs(_read(source, offset, _START.size)) >= _SIGNS_WHERE_DUE


def _next_start(source: Source, offset: int) -> int:
    """Return the offset of the next packet at or after `offset`, or the size of the file if there is none."""
    for first in range(offset, source.size, SEARCH_BYTES):
        data = _read(source, first, SEARCH_BYTES + _START.size)
        for match in _TIME.finditer(data):
            for start in (match.start() - _TIME_BYTES, match.start()):
                if start >= 0 and _count_signs(data[start : start + _START.size]) >= _SIGNS_ELSEWHERE:
                    return first + start
    return source.size


def _read(source: Source, offset: int, size: int) -> bytes:
    return source.read(offset, min(size, source.size - offset)) if offset < source.size else b""
