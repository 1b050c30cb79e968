"""Runs gome_lv1 and gome_lv2, and reads the original's formats."""

import re
from pathlib import Path

import h5py
import numpy as np

from nadc_gome.legacy import commands

ROOTS = {"earth": "EARTH", "sun": "SUN", "moon": "MOON"}
BANDS = {band: f"Band-{band}" for band in ("1a", "1b", "2a", "2b", "3", "4")}
BANDS |= {"blind": "Blind", "stray1a": "Stray-1a", "stray1b": "Stray-1b", "stray2a": "Stray-2a"}


def run(path, options="", status=0):
    """The command for a file named *.lv1 or *.lv2, or for one of our samples."""
    command = commands.gome_lv2 if re.search("lv2|gome-l2", Path(path).name) else commands.gome_lv1
    assert command(["-debug"] * (status == 0) + [*options.split(), str(path)]) == status


def converted(path, options=""):
    run(path, f"{options} -o out")
    return objects("out.h5")


def datasets(path, pattern):
    """Only the data sets whose paths match, which is far quicker than `objects`."""
    names = []
    with h5py.File(path) as file:
        file.visit_links(names.append)
        return {name: np.asarray(file[name][()]) for name in names if re.search(pattern, name)}


def objects(path):
    """Data sets by path, attributes as PATH@NAME, and None for each group."""
    found = {}

    def visit(name, node):
        is_type = isinstance(node, h5py.Datatype)
        found[name] = node.dtype if is_type else np.asarray(node[()]) if isinstance(node, h5py.Dataset) else None
        for key, value in node.attrs.items():
            found[f"{name}@{key}"] = value.decode() if isinstance(value, bytes) else np.asarray(value)

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def entries(text):
    """Each field of a dump as (number, label, the whole text that follows the label)."""
    found = re.findall(r"^ *(\d+) \| (.*?) *\| (.*\n(?:#.*\n)*)", text, re.MULTILINE)
    return [(int(number), label, value) for number, label, value in found]


def values(path, label):
    """The numbers under a label, a row for each time that it occurs."""
    texts = [text for _, name, text in entries(Path(path).read_text()) if name == label]
    return np.array([re.sub(r"array\S+|#", "", text).split() for text in texts], float)
