"""The part of ../shared/reference that is kept in this folder. `python -m tests.reference.copies` copies it anew."""

import io
import lzma
import re
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
INPUTS = (
    "editions/qa4ecv-hcho.nc.xz",
    "eps/moon13_gome.nat.xz",
    "eps/moon13_iasi.nat.xz",
    "gome/l1_v1.lv1.xz",
    "gome/l2_v1.lv2.xz",
    "omi/zoom_l2.he5.xz",
    "scia_l0/clean.N1.xz",
    "scia_l1/small/input.N1.xz",
    "scia_l2/ol2_v2_edge.N1.xz",
)
# Each file of expected numbers, with a pattern for the names of the arrays that are kept.
RESULTS = {
    "editions/qa4ecv-hcho_harp.npz": "(?!units).*",
    "eps/moon13_gome_coda.npz": "(?!mdr_).*",
    "eps/moon13_gome_harp.npz": "(?!radiance|wavelength|.*_bounds).*",
    "eps/moon13_iasi.npz": ".*",
    "eps/moon13_pairs.npz": ".*",
    "gome/l1_v1.pmd.npz": ".*_LPIU",
    "gome/l1_v1.spectra.npz": ".*_(owner|rows|seconds|flags|wavelength|LAFSNPI[Ua]|LFSNB?IU)(_thin)?",
    "gome/l2_v1.gome_lv2.npz": ".*",
    "gome/l2_v1.harp.npz": "(?!units).*",
    "omi/zoom_l2.harp.npz": ".*",
    "omi/zoom_l2.truth.npz": ".*",
    "scia_l0/clean.housekeeping.npz": ".*",
    "scia_l0/clean.pynadc.npz": r".*\.channel2\..*",
    "scia_l1/small/cal_012345678.npz": ".*",
    "scia_l1/small/cal_012345679.npz": ".*",
    "scia_l1/small/cal_atbd.npz": ".*",
    "scia_l1/small/geolocation.npz": ".*",
    "scia_l2/ol2_v2_edge.harp.npz": ".*",
    "scia_l2/ol2_v2_edge.pixels.npz": ".*",
}


def copy_of(name):
    """The path of the copy of a reference file, which is always packed."""
    return FOLDER / f"{name.removesuffix('.xz')}.xz"


def kept_arrays(original, name):
    with np.load(original / name) as arrays:
        return {key: arrays[key] for key in arrays if re.fullmatch(RESULTS[name], key)}


def packed(content):
    """The smaller of two forms of xz. The second suits numbers of four bytes."""
    plain = [{"id": lzma.FILTER_LZMA2, "lp": 1, "pb": 1}]
    differences = [{"id": lzma.FILTER_DELTA, "dist": 4}, {"id": lzma.FILTER_LZMA2, "lc": 2, "lp": 2, "pb": 2}]
    return min((lzma.compress(content, filters=filters) for filters in (plain, differences)), key=len)


def copy(original, name):
    if name in RESULTS:
        np.savez(buffer := io.BytesIO(), **kept_arrays(original, name))
        content = buffer.getvalue()
    else:
        content = lzma.decompress((original / name).read_bytes())
    copy_of(name).parent.mkdir(parents=True, exist_ok=True)
    copy_of(name).write_bytes(packed(content))


if __name__ == "__main__":
    for name in (*INPUTS, *RESULTS):
        copy(FOLDER.parents[2] / "shared" / "reference", name)
