import struct
from pathlib import Path

import pytest

from tests.support import slow_but


class Pieces(list):
    """The records of an EPS file, to change and write again."""

    def places(self, record_class, subclass, group=None):
        return [
            place
            for place, record in enumerate(self)
            if (record[0], record[2]) == (record_class, subclass) and group in (None, record[1])
        ]

    def set_header(self, name, value):
        start = self[0].index(f"{name:30}= ".encode()) + 32
        length = self[0].index(b"\n", start) - start
        self[0][start : start + length] = str(value).rjust(length).encode()

    def write(self, name="changed"):
        Path(name).write_bytes(b"".join(self))
        return name


@pytest.fixture
def pieces(sample):
    def split(kind):
        data, found, offset = (kind if isinstance(kind, Path) else sample(kind)).read_bytes(), Pieces(), 0
        while offset < len(data):
            (size,) = struct.unpack_from(">I", data, offset + 4)
            found.append(bytearray(data[offset : offset + size]))
            offset += size
        return found

    return split


@pytest.fixture(params=slow_but(["midlat", "dateline", "pole", "midnight", "old", "moon13"], "moon13"))
def case(request):
    return request.param
