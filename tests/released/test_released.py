"""Programs written for a release, and the files that it stored, must work with this version.

Each folder here was written by `record.py` with the release that it is named after. Never change one.
"""

import csv
import importlib.util
import json
import os
import tarfile
from pathlib import Path
from pkgutil import resolve_name

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.extension.registry import Registry, installed
from tests.released.record import ARCHIVE
from tests.released.surface import describe, surface
from tests.support import read_hdf5, shared

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# They say which version wrote the file, or tie variables to their dimensions by address.
UNSTABLE_ATTRS = {"nadc_version", "DIMENSION_LIST", "REFERENCE_LIST"}
REMOVED_MODULES = set(Path(__file__).with_name("removed_modules.txt").read_text().split("\n"))

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture
def recorded(release):
    return json.loads((release / "surface.json").read_text())


@pytest.fixture
def files(release):
    """Unpacks the release's files into the working folder."""
    with tarfile.open(release / "files.tar.xz") as packed:
        for member in (member for member in packed if member.isfile()):
            Path(member.name).parent.mkdir(exist_ok=True)
            Path(member.name).write_bytes(packed.extractfile(member).read())


def broken_calls(old, new):
    """The released parameters with which a call would now fail, or mean something else."""
    if old is None:
        return []
    now = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new or ())}
    broken = [name for name, (_, kind, default) in now.items() if default == "none" and not kind.startswith("VAR")]
    broken = [name for name in broken if name not in [parameter[0] for parameter in old]]
    for index, (name, kind, default) in enumerate(old):
        new_index, new_kind, new_default = now.get(name, (None, None, None))
        has_moved = kind in POSITIONAL and new_index != index
        if has_moved or new_kind != kind or default not in ("none", new_default):
            broken.append(name)
    return broken


def breaks(name, old, new):
    if new is None:
        yield f"{name} is gone"
        return
    yield from (f"{name}({key})" for key in broken_calls(old.get("parameters"), new.get("parameters")))
    yield from (f"{name} is no {base}" for base in old.get("bases", ()) if base not in new.get("bases", ()))
    for key, member in old.get("members", {}).items():
        yield from breaks(f"{name}.{key}", member, new.get("members", {}).get(key))


def test_a_changed_signature_is_noticed(release):
    old = describe(lambda a, b=1: None)
    assert not list(breaks("f", old, describe(lambda a, b=1, c=2: None)))
    for changed in (lambda b=1, a=0: None, lambda a, b=2: None, lambda a: None, lambda a, b=1, *, c: None):
        assert list(breaks("f", old, describe(changed)))


def test_the_public_names_keep_their_parameters(recorded):
    found = [
        text
        for module, names in recorded["modules"].items()
        for name, old in names.items()
        for text in breaks(f"{module}.{name}", old, describe(resolve_name(f"{module}:{name}")))
    ]
    assert found == []


def test_flags_and_the_names_of_components_stay(recorded):
    current = surface()
    for command, flags in recorded["flags"].items():
        assert set(flags) - set(current["flags"][command]) == set(), command

    def components(plugins):
        return {(kind, name) for offers in plugins.values() for kind, names in offers.items() for name in names}

    shown_by_convert = {("options", flag) for flag in current["flags"]["convert"]}
    assert components(recorded["plugins"]) - components(current["plugins"]) - shown_by_convert == set()


def test_processors_keep_the_order_by_which_plugins_place_theirs(recorded):
    assert {name: installed().processors[name].order for name in recorded["processor_order"]} == recorded[
        "processor_order"
    ]


def test_every_module_path_and_entry_point_can_be_imported(recorded):
    for path in sorted(set(recorded["module_paths"]) - REMOVED_MODULES):
        assert importlib.import_module(path)
    for target in recorded["entry_points"]:
        assert resolve_name(target)


def attributes(path):
    found = {}

    def add(name, node):
        found.update({(name, key): np.asarray(node.attrs[key]).tolist() for key in node.attrs.keys() - UNSTABLE_ATTRS})

    with h5py.File(path) as file:
        add("", file)
        file.visititems(add)
    return found


def assert_holds_all_of(new, old):
    new_values = read_hdf5(new)
    for name, values in read_hdf5(old).items():
        np.testing.assert_array_equal(new_values[name], values, err_msg=f"{old}: {name}", strict=True)


@pytest.mark.usefixtures("files")
def test_the_same_input_gives_the_same_output(recorded, nadc):
    for kind, options in recorded["conversions"].items():
        nadc("convert", f"inputs/{kind}", *options.split(), "-o", "new.h5", "--overwrite")
        assert_holds_all_of("new.h5", f"outputs/{kind}.h5")
        old, new = attributes(f"outputs/{kind}.h5"), attributes("new.h5")
        assert [key for key in old if repr(new.get(key)) != repr(old[key])] == []


@pytest.mark.usefixtures("files")
def test_a_collocation_gives_the_same_columns(release, nadc):
    for ending in ("h5", "csv"):
        nadc("collocate", "inputs/omi-l2-zoom", "stations.csv", "--radius", 300, "-o", f"new.{ending}")
    assert_holds_all_of("new.h5", "outputs/collocation.h5")
    old, new = (csv.DictReader(Path(name).read_text().splitlines()) for name in ("outputs/collocation.csv", "new.csv"))
    for old_row, new_row in zip(old, new, strict=True):
        assert old_row.items() <= new_row.items()


@pytest.mark.usefixtures("files")
def test_stored_hdf5_opens_whole(release):
    outputs = sorted(Path("outputs").glob("*.h5"))
    assert outputs
    for path in outputs:
        nadc_core.convert(path, "again.h5", overwrite=True)
        assert_holds_all_of("again.h5", path)


@pytest.mark.usefixtures("files")
def test_a_stored_catalogue_gives_the_same_answers_and_takes_more(release, nadc, sample):
    for query, expected in json.loads(Path("queries.json").read_text()).items():
        found = json.loads(nadc("db", "query", *query.split(), "--json", "--db", "catalogue.sqlite").out)
        assert [{key: row[key] for key in expected[0]} for row in found] == expected
    ingested = nadc("db", "ingest", "inputs/gome-l2", sample("scia-ol2"), "--db", "catalogue.sqlite").out
    assert ingested.split() == ["moved", "gome-l2", "added", "scia-ol2"]


@pytest.mark.usefixtures("files")
def test_a_stored_journal_resumes_its_batch(recorded, nadc, monkeypatch):
    journal = Path("batch/.nadc-journal")
    journal.write_text(journal.read_text().replace(str(ARCHIVE), str(Path.cwd().resolve())))
    for entry in map(json.loads, journal.read_text().split("\n")[1:]):
        stamps = entry["sources"] | {f"batch/{name}": stamp for name, stamp in entry["files"].items()}
        for path, (_, time_ns) in stamps.items():
            os.utime(path, ns=(time_ns, time_ns))
    resume = ["convert", "inputs/gome-l2", "inputs/scia-rv2", "-o", "batch", "--resume"]
    with monkeypatch.context() as patch:
        patch.setattr("nadc_core.batch.batch.__version__", recorded["version"])
        assert "2 skipped" in nadc(*resume).err
    # Another version may give other results, so it converts again. The journal lets it replace the files.
    assert ("2 skipped" if nadc_core.__version__ == recorded["version"] else "2 converted") in nadc(*resume).err


def test_the_example_plugin_of_the_release_reads_a_real_file(release, monkeypatch):
    orbit = next(shared("real", "envisat").glob("DOR_VOR_AX*"))
    spec = importlib.util.spec_from_file_location("released_doris", release / "nadc_doris.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    extra = Registry([("doris", lambda: module)])
    for kind in ("readers", "processors"):
        monkeypatch.setattr(installed(), kind, getattr(installed(), kind) | getattr(extra, kind))
    nadc_core.convert(orbit, "doris.h5", region=(70, 90, -180, 180))
    assert read_hdf5("doris.h5")["doris_precise_orbit/latitude"].min() >= 70
