"""Finds the packets in a file, whatever its headers and their own lengths claim."""

import re
from collections.abc import Iterator
from struct import Struct
from typing import NamedTuple

from nadc_core.plugin import Source
from nadc_scia.l0.contents import FIRST_BLOCK, WORD, KnownContents, block_headers, stated_contents
from nadc_scia.l0.quality import Flag
from nadc_specs.scia import l0

UNKNOWN = 0
FIXED_BYTES = {l0.AUXILIARY: l0.AUXILIARY_PACKET.sizeof(), l0.PMD: l0.PMD_PACKET.sizeof()}
LONGEST_BYTES = 0xFFFF + l0.UNCOUNTED_BYTES
SEARCH_BYTES = 1 << 18
LAST_DAY = 20_000

# Two times, the two lengths, the length of the data-field header, and the byte that starts with the packet id.
_START = Struct(">iIIiIIH10xHH8xBx")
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


class Packet(NamedTuple):
    """`start` is its first 104 bytes. `contents` is a number in KnownContents; `blocks` joins the channel headers."""

    offset: int
    size: int
    kind: int
    flags: int
    start: bytes
    contents: int
    blocks: bytes


def walk(source: Source, place: int, known: KnownContents) -> Iterator[Packet]:
    """The packets from `place` to the end of the file. Bytes between them belong to none."""
    if not _is_boundary(source, place):
        place = _next_start(source, place)
    start = _read(source, place, _START.size)
    while len(start) == _START.size:
        size, sent_size, kind, kind_by_header = _claims(start)
        # One read fetches the packet and the start of the next.
        data = _read(source, place, size + _START.size)
        packet, following, flags = data[:size], data[size:], 0
        contents = known.recognise(packet) if kind == l0.DETECTOR else 0
        own_size = FIXED_BYTES.get(kind) or known.all[contents].end
        if size == sent_size == own_size and kind == kind_by_header and _signs(following) >= _SIGNS_WHERE_DUE:
            end = place + size
        else:
            kind, size, end, flags = _examine(source, place)
            packet, following = source.read(place, size), _read(source, end, _START.size)
            contents = known.recognise(packet) if kind == l0.DETECTOR and not flags & Flag.UNREADABLE else 0
        start = packet[:FIRST_BLOCK].ljust(FIRST_BLOCK, b"\0")
        yield Packet(place, size, kind, flags, start, contents, block_headers(packet, known.all[contents]))
        place, start = end, following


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
            return kind, size, end, Flag.UNREADABLE.value
        flags = Flag.BEFORE_DAMAGE
    if kind == UNKNOWN or size < FIXED_BYTES.get(kind, FIRST_BLOCK):
        flags |= Flag.UNREADABLE
    elif not kind == kind_by_id == kind_by_header:
        flags |= Flag.PACKET_ID_REPAIRED
    if stated != [size, size] or size != FIXED_BYTES.get(kind, size):
        flags |= Flag.WRONG_LENGTH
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
        (0 < day < LAST_DAY and second <= 86_400 and micro < 1_000_000)
        + (0 < day_2 < LAST_DAY and second_2 <= 86_400 and micro_2 < 1_000_000)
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
