"""Reference data, peers and comparisons that many tests share."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from nadc_core import sphere
from nadc_core.extension.registry import installed
from tests.reference.copies import copy_of

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("NADC_SHARED", ROOT.parent / "shared"))
SAMPLES = installed().samples
# Text may have any line ends, and does not show a cut between two lines.
BINARY_SAMPLES = [kind for kind in SAMPLES if not kind.startswith(("woudc-", "pandonia-"))]
# Of a test on every sample, `make test` runs one sample for each instrument.
QUICK_SAMPLES = ("gome-l1", "scia-rv2", "gome2-columns", "iasi-l1c", "omi-l2")
EPOCH_2000 = np.datetime64("2000-01-01", "us")


def source_files():
    """Every module of the product."""
    return sorted(path for top in ("nadc", "nadc_core", "specs", "plugins") for path in (ROOT / top).rglob("*.py"))


def shared(*parts):
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED.joinpath(*parts)


def reference_file(name):
    """A file under ../shared/reference. Without that folder, it is the copy in tests/reference, if there is one."""
    if not (SHARED / "reference").is_dir() and copy_of(name).exists():
        return copy_of(name)
    return shared("reference", name)


def skip_without(arrays, key):
    """Some copies in tests/reference hold only a part of the arrays."""
    if key not in arrays:
        pytest.skip("needs the reference data in ../shared")


def slow_but(values, *quick):
    """Parameters for a test, of which `make test` runs those in `quick`, and `make test-slow` the others."""
    assert all(value in values for value in quick)
    return [value if value in quick else pytest.param(value, marks=pytest.mark.slow) for value in values]


def peer(command, *arguments):
    """Run a program of Debian's coda or harp package and return what it prints."""
    definitions = os.environ.get("CODA_DEFINITION", "/usr/share/coda/definitions")
    if not shutil.which(command) or not any(Path(definitions).glob("*.codadef")):
        pytest.skip(f"needs {command} and the definitions of Debian's coda and harp packages")
    environment = os.environ | {"CODA_DEFINITION": definitions}
    done = subprocess.run([command, *map(str, arguments)], capture_output=True, env=environment, check=False)
    assert done.returncode == 0, (done.stdout[-2000:], done.stderr)
    return done.stdout.decode("latin-1")


def assert_passes_codacheck(path):
    report = peer("codacheck", "-V", path)
    assert re.search(r"product format: \w+ \w+/\w+", report), "CODA has no definition of this product"
    assert "ERROR" not in report


def codadump(path, *options):
    text = peer("codadump", "json", *options, path)
    return json.loads(re.sub(r"(?<=[:,\[])-?nan\b", "NaN", text), strict=False)


def harpconvert(path, *options):
    """HARP's variables for a product, undecoded."""
    target = Path("harp.nc")
    peer("harpconvert", *options, path, target)
    with xr.open_dataset(target, decode_times=False, decode_timedelta=False) as dataset:
        return {name: variable.values for name, variable in dataset.variables.items()}


def hdf5_datasets(file):
    """The path and the identifier of every data set. h5py's low-level interface takes a third of the time."""
    names = []
    h5py.h5o.visit(file.id, lambda name, info: names.append((name, info.type)), info=True)
    return ((name.decode(), h5py.h5d.open(file.id, name)) for name, kind in names if kind == h5py.h5o.TYPE_DATASET)


def read_hdf5(path):
    """Every variable of an output file, by path."""
    with h5py.File(path) as file:
        datasets = ((name, h5py.Dataset(identifier)) for name, identifier in hdf5_datasets(file))
        return {
            name: dataset[()]
            for name, dataset in datasets
            if not (h5py.h5a.exists(dataset.id, b"NAME") and b"not a netCDF variable" in dataset.attrs["NAME"])
        }


def seconds_since_2000(times):
    return (times - EPOCH_2000) / np.timedelta64(1, "s")


def apart_km(latitude, longitude, other_latitude, other_longitude):
    return sphere.distance_km(
        sphere.to_vectors(latitude, longitude), sphere.to_vectors(other_latitude, other_longitude)
    )


def assert_same_longitude(found, expected, tolerance):
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert not (np.abs((found - expected + 180) % 360 - 180) > tolerance).any()
    assert not (np.abs(found) > 180).any()


def assert_anticlockwise(latitude_bounds, longitude_bounds):
    """By the shoelace formula, in the plane that touches the sphere at each first corner."""
    known = np.isfinite(latitude_bounds).all(axis=-1)
    phi, lam = (np.radians(bounds[known].astype(float)) for bounds in (latitude_bounds, longitude_bounds))
    x = np.cos(phi) * np.sin(lam - lam[:, :1])
    y = np.cos(phi[:, :1]) * np.sin(phi) - np.sin(phi[:, :1]) * np.cos(phi) * np.cos(lam - lam[:, :1])
    assert known.any()
    assert ((x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) > 0).all()


def patched(path, offset, data, name="damaged"):
    """A copy of a file, in the working folder, with other bytes at one place."""
    content = bytearray(Path(path).read_bytes())
    content[offset : offset + len(data)] = data
    Path(name).write_bytes(content)
    return Path(name)


def replaced(path, old, new, name="changed"):
    assert len(old) == len(new)
    return patched(path, Path(path).read_bytes().index(old), new, name)
