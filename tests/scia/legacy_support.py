"""Runs the original commands, and compares their files with the original's in ../shared/reference."""

import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

from nadc_core import cli
from tests.support import shared

EXCERPT_WIDTH = 160
OF_THE_RUN = ("/@ProcessingDate", "/@HDF5", "/@nadc_tools", "/@libnadc_scia")


def run(main, *words, status=0):
    """Checks the exit status, and returns what was printed as .out and .err."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        found = main([str(word) for word in words])
    assert found == status, err.getvalue()
    assert "error: unexpected " not in err.getvalue()
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def here(path, name=None):
    """The name of a link to a file, in the working folder."""
    Path(name or path.name).symlink_to(path)
    return name or path.name


def suffixes(stem):
    return {path.name.removeprefix(f"{stem}.") for path in Path().glob(f"{stem}.*")}


def contents(path):
    """All that an HDF5 file holds, flat: `path` has a type and a shape, `path@name` an attribute,
    and `path:member` values. Arrays of variable length are joined, with their lengths under `path#`."""
    found = {}

    def add_values(key, values):
        for name in values.dtype.names or ():
            add_values(f"{key}{'' if key.endswith(':') else '.'}{name}", values[name])
        if not values.dtype.names:
            found[key] = values

    def visit(name, node):
        key = node.name
        found.update({f"{key}@{name}": np.asarray(value) for name, value in node.attrs.items()})
        if isinstance(node, h5py.Group):
            found[key] = "(group)"
        elif isinstance(node, h5py.Datatype):
            found[key] = f"(named type) {type_text(node.dtype)}"
        else:
            found[key], values = f"[{','.join(map(str, node.shape))}] {type_text(node.dtype)}", node[()]
            if (inner := h5py.check_vlen_dtype(node.dtype)) is not None:
                found[f"{key}#"] = np.array([len(row) for row in values])
                values = np.concatenate([np.zeros(0, inner), *(row for row in values if len(row))])
            add_values(f"{key}:", values)

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def type_text(dtype):
    """As in legacy-hdf5.txt."""
    if dtype.subdtype:
        return f"{type_text(dtype.base)}[{','.join(map(str, dtype.shape))}]"
    if dtype.names == ("days", "secnd", "musec") and [dtype[n].str for n in dtype.names] == ["<i4", "<u4", "<u4"]:
        return "mjd"
    if dtype.names:
        return "{" + ", ".join(f"{name}:{type_text(dtype[name])}" for name in dtype.names) + "}"
    inner = h5py.check_vlen_dtype(dtype)
    return dtype.str.lstrip("<|") if inner is None else f"vlen<{type_text(inner)}>"


def assert_same_contents(found, expected, but=OF_THE_RUN):
    assert found.keys() == expected.keys()
    for key in expected.keys() - set(but):
        np.testing.assert_array_equal(found[key], expected[key], err_msg=key, strict=True)


def listing(kit):
    """The objects of a kit's legacy-hdf5.txt, in the form that `contents` gives."""
    lines = shared("reference", kit, "legacy-hdf5.txt").read_text().splitlines()
    return dict(line.split(" ", 1) for line in lines if line.startswith("/") and " " in line)


def line_counts(kit, stem):
    """The lengths of the original's ASCII files, by suffix."""
    text = shared("reference", kit, "legacy-ascii", "files.txt").read_text()
    return {suffix: int(count) for count, suffix in re.findall(rf"^ +(\d+) {re.escape(stem)}\.(\S+)$", text, re.M)}


def own_line_counts(stem):
    return {suffix: len(Path(f"{stem}.{suffix}").read_text().splitlines()) for suffix in suffixes(stem)}


def differences_from_excerpts(kit, name):
    """(file, label, our line, the original's) for each line that differs, the date of creation aside.

    A line of numbers has the label of its array.
    """
    parts = re.split(r"==> (\S+) <==\n", shared("reference", kit, "legacy-ascii", name).read_text())
    assert len(parts) > 2
    found, label = [], ""
    for file, excerpt in zip(parts[1::2], parts[2::2], strict=True):
        theirs = excerpt.splitlines()
        for own, other in zip(Path(file).read_text().splitlines()[: len(theirs)], theirs, strict=True):
            if not other.startswith("#"):
                label = other.split("|")[1].strip()
                assert own.split("|")[:2] == other.split("|")[:2]
            if own[:EXCERPT_WIDTH] != other and label != "Creation date":
                found.append((file, label, own[:EXCERPT_WIDTH], other))
    return found


def fields(path):
    """(number, label, value) for each field of a dump. An array's value is a flat list of numbers."""
    found = []
    for line in Path(path).read_text().splitlines():
        if line.startswith("#"):
            found[-1][2].extend(map(float, line.split()[1:]))
        else:
            number, label, value = (part.strip() for part in line.split("|", 2))
            found.append((int(number), label, [] if value.startswith("array[") else value))
    return found


def numbers(path, label):
    """All numbers under one label of a dump."""
    return np.concatenate([np.array(v, float).ravel() for _, own, v in fields(path) if own == label])


def settings(main, *words):
    Path("shown").write_text(run(main, "-show_param", *words).out)
    found = fields("shown")
    Path("shown").unlink()
    return [(label, value) for _, label, value in found]


def run_equal_commands(main, *words):
    """Run the `nadc` command lines that -show_param prints."""
    commands = [shlex.split(value) for label, value in settings(main, *words) if label == "nadc command"]
    assert commands
    for command in commands:
        run(cli.main, *command[1:])
