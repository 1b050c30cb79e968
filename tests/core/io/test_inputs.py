import shutil
from pathlib import Path

import pytest

from nadc import NadcError, NothingSelected, OutputError
from nadc.pipeline import Input, find_inputs
from nadc.plugin import SpillFile


@pytest.fixture
def files():
    for name in ("a.N1", "b.N1", "odd[1].N1", "day/c.N1", "day/deep/d.N1", "day/.hidden"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()


@pytest.mark.usefixtures("files")
def test_files_folders_and_patterns_give_each_file_once():
    assert find_inputs(["b.N1", "?.N1", Path("day"), "**/d.N1", "odd[1].N1", "none*"]) == [
        Input(Path("b.N1")),
        Input(Path("a.N1"), True),
        Input(Path("day/c.N1"), True),
        Input(Path("day/deep/d.N1"), True, "deep"),
        Input(Path("odd[1].N1")),
        Input(Path("none*")),
    ]
    assert find_inputs("a.N1") == [Input(Path("a.N1"))]


def test_an_empty_folder_has_no_inputs():
    with pytest.raises(NothingSelected):
        find_inputs(".")


@pytest.mark.slow
def test_convert_takes_a_pattern_that_the_shell_has_left(nadc, sample):
    for name in ("one.N1", "two.N1"):
        shutil.copy(sample("scia-rv2"), name)
    Path("notes.N1").write_text("no product")
    assert sorted(nadc("convert", "*.N1", "-o", "out").out.split()) == ["out/one.N1.h5", "out/two.N1.h5"]
    assert "*.nat: no file matches" in nadc("convert", "*.nat", "-o", "out", status=1).err


def test_a_spill_file_gives_back_its_items_in_any_order(monkeypatch):
    monkeypatch.setattr("nadc_core.io.spill.IN_MEMORY_BYTES", 100)
    spill = SpillFile()
    assert [spill.append(item) for item in ("a" * 500, {"b": 2})] == [0, 1]
    assert spill[0] == "a" * 500
    spill.append(None)
    assert (spill[-1], list(spill), len(spill)) == (None, ["a" * 500, {"b": 2}, None], 3)
    spill.close()
    with pytest.raises(NadcError, match="closed"):
        spill[0]


def test_a_spill_file_without_room_says_so(monkeypatch):
    monkeypatch.setattr("nadc_core.io.spill.IN_MEMORY_BYTES", 100)
    monkeypatch.setattr("tempfile.tempdir", "absent")
    spill = SpillFile()
    with pytest.raises(OutputError, match="Set TMPDIR"):
        spill.append("a" * 500)
    spill.close()
