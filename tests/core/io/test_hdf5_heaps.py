"""Damaged global heaps. The library would loop for ever on them, so it only meets them in a process of its own."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest

from nadc_core.io import hdf5_heaps
from nadc_core.netcdf.files import open_hdf5
from nadc_core.plugin import Source
from tests.support import patched

PROGRAM = """
import sys, nadc
from pathlib import Path
from nadc_core.cli import main
from nadc_scia.calibration.auxiliary import Hdf5
for name in sys.argv[1:]:
    assert main(["convert", name]) == main(["info", name]) == main(["check", name]) == 1
    try:
        nadc.open(name)
    except nadc.ProductError as error:
        print("Python:", error)
try:
    Hdf5(Path(name))
except nadc.ProductError as error:
    print("Auxiliary:", error.__cause__)
"""


def opens(path):
    with closing(Source(Path(path))) as source, open_hdf5(source) as file:
        return bool(file)


@pytest.fixture
def large(monkeypatch):
    """A file that counts as large, with the offsets of its heaps, which lie before, between and after its values."""
    monkeypatch.setattr(hdf5_heaps, "WHOLE_SEARCH_BYTES", 0)
    with h5py.File("large.h5", "w") as file:
        file.attrs["first"] = "a" * 5000
        file["plain"] = np.ones(1 << 18)
        file.attrs["second"] = "b" * 5000
        file.create_dataset("chunked", data=np.ones(1 << 18), chunks=(1 << 14,))
        file.attrs["third"] = "c" * 70000
    parts = Path("large.h5").read_bytes().split(b"GCOL")
    return Path("large.h5"), [len(b"GCOL".join(parts[:count])) for count in range(1, len(parts))]


def test_a_product_with_a_zeroed_heap_gets_an_error(sample, hdf5_of):
    with h5py.File("foreign", "w") as file:
        file.attrs["title"] = "no product"
    originals = [sample("qa4ecv-no2"), sample("omi-l1b"), hdf5_of("scia-rv2"), Path("foreign")]
    names = [
        str(patched(path, path.read_bytes().index(b"GCOL") + 16, bytes(512), f"damaged-{number}"))
        for number, path in enumerate(originals)
    ]
    done = subprocess.run([sys.executable, "-c", PROGRAM, *names], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    for name in names:
        assert f"Python: {name}: the HDF5 data are damaged: the global heap at byte" in done.stdout
    assert "Auxiliary: the global heap" in done.stdout


@pytest.mark.parametrize("header", [bytes(16), b"\1" + bytes(7) + (2**64 - 16).to_bytes(8, "little")])
def test_every_heap_of_a_large_file_is_checked(large, header):
    path, heaps = large
    assert len(heaps) >= 3
    for heap in heaps:
        with pytest.raises(OSError, match=f"heap at byte {heap} "):
            opens(patched(path, heap + 16, header))


def test_the_values_of_a_large_file_are_not_read(large, monkeypatch):
    sizes, read = [], Source.read
    monkeypatch.setattr(Source, "read", lambda source, offset, size: sizes.append(size) or read(source, offset, size))
    assert opens(large[0])
    assert sum(sizes) < large[0].stat().st_size / 10


def test_a_signature_is_found_across_two_reads(large, monkeypatch):
    path, heaps = large
    monkeypatch.setattr(hdf5_heaps, "SEARCH_BYTES", heaps[0] + 2)
    with pytest.raises(OSError, match="global heap"):
        opens(patched(path, heaps[0] + 16, bytes(16)))
