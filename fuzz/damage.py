"""Turns any few bytes into damage to a sample. Samples are too large for a fuzzer to mutate whole."""

import re
import struct
from pathlib import Path

from nadc_core.model.product import Product
from nadc_core.pipeline import open_headers, parse_options
from nadc_core.schema.describing import describe_record

EDIT = struct.Struct(">BBHHB4s")
"""What to do, the part of the file, the place in that part, the byte in that place, and the new bytes."""

MAX_EDITS = 6
PLACE_BYTES = 64
EXTREMES = (
    *(b"\0", b"\x01", b"\x80", b"\xff", b"\0\0", b"\xff\xff", b"\x7f\xff", b"\0\x01", bytes(4), bytes(8), b"\xff" * 8),
    *(b"\xff" * 4, b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\x7f\x80\0\0", b"\x7f\x7f\xff\xff", b"\x7f\xa0\0\0"),
    *(b"9", b"0", b"-", b" ", b"\n", b'"', b"=", b"/", b"E", b"99999999", b"[/]"),
)
_LANDMARKS = re.compile(rb"OHDR|OCHK|TREE|SNOD|HEAP|GCOL|FRHP|FHDB|BTHD|BTLF|[A-Za-z_]{9,}|PK[\1\3\5]")

Part = list[tuple[int, int]]
"""Places of one kind, such as the fields of a record, by offset and size."""


class Original:
    """An undamaged file, and the places in it that a parser is likely to depend on."""

    def __init__(self, content: bytes, records: list[Part] | None = None) -> None:
        self.content = content
        size = len(content)
        anywhere = [(offset, PLACE_BYTES) for offset in range(0, size, max(size >> 16, PLACE_BYTES))]
        # Files without records describe themselves, and their tables lie around their names and signatures.
        found = [] if records else [(max(m.start() - 16, 0), PLACE_BYTES) for m in _LANDMARKS.finditer(content)]
        self.parts = [part for part in (anywhere, anywhere[:32], anywhere[:2], found, found, *(records or [])) if part]

    @classmethod
    def of_product(cls, path: Path) -> "Original":
        with open_headers(path, parse_options({})) as product:
            return cls(path.read_bytes(), _record_fields(product))

    def damaged(self, edits: bytes) -> bytes:
        content = bytearray(self.content)
        whole = min(len(edits) // EDIT.size, MAX_EDITS) * EDIT.size
        for action, part, place, byte, choice, noise in EDIT.iter_unpack(edits[:whole]):
            places = self.parts[part % len(self.parts)]
            start, size = places[place % len(places)]
            at, extreme = start + byte % size, EXTREMES[choice % len(EXTREMES)]
            match action % 16:
                case 0:
                    del content[at:]
                case 1:
                    content[at : at + choice % 3] = noise[: choice % 5]
                case 2 | 3 | 4:
                    content[at : at + 1 + choice % 4] = noise[: 1 + choice % 4]
                case 5 | 6 | 7:
                    content[at : at + 1] = bytes((old + choice % 5 - 2) % 256 for old in content[at : at + 1])
                case 8 | 9 | 10 | 11:
                    content[start : start + len(extreme)] = extreme
                case _:
                    content[at : at + len(extreme)] = extreme
        return bytes(content)


def _record_fields(product: Product) -> list[Part]:
    parts = []
    for dataset in product.datasets:
        if not dataset.locate or not dataset.records:
            continue
        part = []
        for number in sorted({0, dataset.records // 2, dataset.records - 1}):
            offset, size, schema = dataset.locate(number)
            fields = describe_record(schema, product.source.read(offset, size), offset) if schema else []
            starts = sorted({offset, *(field["offset"] for field in fields)})
            ends = [*starts[1:], offset + size]
            part += [(start, max(end - start, 1)) for start, end in zip(starts, ends, strict=True)]
        parts.append(part)
    return parts
