"""The floor of a job: `floor.py BYTES INPUT...` reads the inputs and writes that many bytes."""

import sys

buffer = memoryview(bytearray(1 << 20))
for name in sys.argv[2:]:
    with open(name, "rb", buffering=0) as source:  # noqa: PTH123 (pathlib would add its import time)
        while source.readinto(buffer):
            pass
left = int(sys.argv[1])
with open("floor.out", "wb", buffering=0) as target:  # noqa: PTH123
    while left:
        left -= target.write(buffer[:left])
