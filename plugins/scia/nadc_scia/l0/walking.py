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
# How much is read at once. It starts anew after damage, and doubles while all is well.
FIRST_RUN_BYTES, LONGEST_RUN_BYTES = 1 << 17, 4 << 20
COLUMN_TYPES = (np.int64, np.int32, np.uint8, np.uint32, np.int32)
"""Those of the arrays in a Run."""

# Two times, the two lengths, the length of the data-field header, and the byte that starts with the packet id.
_START = Struct(">iIIiIIH10xHH8xBx")
_LENGTH_PLACE = 24
_CLAIMS_TYPE = np.dtype(
    {
        "names": ["received", "sent", "header_bytes", "identity"],
        "formats": [">u2", ">u2", ">u2", "u1"],
        "offsets": [_LENGTH_PLACE, 36, 38, 48],
    }
)
_KIND_BY_HEADER = {size: kind for kind, size in l0.DATAFIELD_HEADER_BYTES.items()}
_FIRST_SYNC = {
    l0.AUXILIARY: (68, l0.SCANNER_SYNC),
    l0.PMD: (52, l0.PMD_SYNC),
    l0.DETECTOR: (FIRST_BLOCK, l0.CHANNEL_SYNC),
}
# What may be a time: days that are not 0, seconds and microseconds. A packet starts with two, and one may be damaged.
_TIME = re.compile(rb"\0(?=\0(?!\0\0)..\0[\0\1]..\0[\0-\x0f])", re.DOTALL)
_TIME_BYTES = 12
# Of the five signs of a packet's start. Where one is due it may be damaged; elsewhere chance must not suffice.
_SIGNS_WHERE_DUE, _SIGNS_ELSEWHERE = 3, 4


class Run(NamedTuple):
    """Packets that follow each other. `data` starts with the first. `contents` has numbers in KnownContents."""

    data: bytes
    offset: Array
    size: Array
    kind: Array
    flags: Array
    contents: Array


def walk(source: Source, place: int, known: KnownContents) -> Iterator[Run]:
    """The packets from `place` to the end of the file. Bytes between them belong to none."""
    if not _is_boundary(source, place):
        place = _next_start(source, place)
    wanted = FIRST_RUN_BYTES
    while place + _START.size <= source.size:
        run, meets_damage = _sound_run(_read(source, place, wanted), place, known)
        if len(run.offset):
            yield run
            place, wanted = place + int(run.size.sum()), min(2 * wanted, LONGEST_RUN_BYTES)
        if meets_damage or not len(run.offset):
            kind, size, end, flags = _examine(source, place)
            packet = source.read(place, size)
            is_read = kind == l0.DETECTOR and not flags & PacketFlag.UNREADABLE
            contents = known.number(stated_contents(packet)) if is_read else 0
            yield _run(packet.ljust(FIRST_BLOCK, b"\0"), [place], [size], [kind], [flags], [contents])
            place, wanted = end, FIRST_RUN_BYTES


def _run(data: bytes, *columns: Any) -> Run:
    return Run(data, *map(np.asarray, columns, COLUMN_TYPES))


def _sound_run(data: bytes, offset: int, known: KnownContents) -> tuple[Run, bool]:
    """The first packets in which all claims agree, as they do in the packet after. And whether damage ends them."""
    starts, place, last = [], 0, len(data) - _START.size
    while place <= last:
        starts.append(place)
        place += data[place + _LENGTH_PLACE] * 256 + data[place + _LENGTH_PLACE + 1] + l0.UNCOUNTED_BYTES
    places = np.array(starts)
    claims = gather(data, places, _CLAIMS_TYPE.itemsize).view(_CLAIMS_TYPE)
    kinds, sizes = claims["identity"] >> 4, claims["received"].astype(np.int32) + l0.UNCOUNTED_BYTES
    agree = np.zeros(len(places), bool)
    for kind, header_bytes in l0.DATAFIELD_HEADER_BYTES.items():
        agree |= (kinds == kind) & (claims["header_bytes"] == header_bytes) & (sizes == FIXED_BYTES.get(kind, sizes))
    count = max(_leading(agree & (claims["received"] == claims["sent"])) - 1, 0)
    contents, is_detector = np.zeros(count, np.int32), kinds[:count] == l0.DETECTOR
    for size in set(sizes[:count][is_detector].tolist()):
        rows = np.flatnonzero(is_detector & (sizes[:count] == size))
        contents[rows] = known.recognise(data, places[rows], size)
    count = _leading(~is_detector | (contents > 0))
    columns = offset + places, sizes, kinds, np.zeros(count), contents
    return _run(data, *(column[:count] for column in columns)), count < len(places) - 1


def _leading(is_true: Array) -> int:
    return len(is_true) if is_true.all() else int(is_true.argmin())


def _examine(source: Source, place: int) -> tuple[int, int, int, int]:
    """The kind, size and flags of a packet whose claims may disagree, and where the next one starts."""
    data = _read(source, place, LONGEST_BYTES)
    *stated, kind_by_id, kind_by_header = _claims(data)
    kind = _kind(data, kind_by_id, kind_by_header)
    own = FIXED_BYTES.get(kind) or (stated_contents(data).end if kind == l0.DETECTOR else 0)
    sizes = [own] if own in stated else sorted({size for size in (*stated, own) if size >= _START.size})
    size = next((size for size in sizes if _is_boundary(source, place + size)), 0)
    end, flags = place + size, 0
    if not size:
        likely = own or max(stated)
        end = _next_start(source, place + _START.size)
        size = min(max(likely, _START.size), end - place, LONGEST_BYTES)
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
    """A packet's size as received and as sent, and its kind by its id and by the length of its header."""
    received, sent, header_bytes, identity = _START.unpack_from(start)[6:]
    by_id = identity >> 4 if identity >> 4 in l0.KINDS else UNKNOWN
    return received + l0.UNCOUNTED_BYTES, sent + l0.UNCOUNTED_BYTES, by_id, _KIND_BY_HEADER.get(header_bytes, UNKNOWN)


def _kind(data: bytes, by_id: int, by_header: int) -> int:
    """Where id and header length disagree, the first sync word decides."""
    if by_id == by_header != UNKNOWN:
        return by_id
    synced = [kind for kind, (place, sync) in _FIRST_SYNC.items() if data.startswith(WORD.pack(sync), place)]
    claimed = [kind for kind in (by_header, by_id) if kind != UNKNOWN]
    return next(iter([kind for kind in claimed if kind in synced] or synced or claimed), UNKNOWN)


def _signs(start: bytes) -> int:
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


def _is_boundary(source: Source, place: int) -> bool:
    return place == source.size or _signs(_read(source, place, _START.size)) >= _SIGNS_WHERE_DUE


def _next_start(source: Source, place: int) -> int:
    for first in range(place, source.size, SEARCH_BYTES):
        data = _read(source, first, SEARCH_BYTES + _START.size)
        for match in _TIME.finditer(data):
            for start in (match.start() - _TIME_BYTES, match.start()):
                if start >= 0 and _signs(data[start : start + _START.size]) >= _SIGNS_ELSEWHERE:
                    return first + start
    return source.size


def _read(source: Source, place: int, size: int) -> bytes:
    return source.read(place, min(size, source.size - place)) if place < source.size else b""
