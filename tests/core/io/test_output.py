"""Writers that make a folder, such as Zarr."""

from pathlib import Path

import pytest

import nadc
from nadc.plugin import Output, Writer
from tests.plugins import numbers_reader, plug_in


def write_folder(product, output, options):
    output.file().mkdir()
    for value in product["data"]["value"]:
        (output.file() / f"{1 / value:g}" if value else Path("absent/file")).write_text("")


@pytest.fixture(autouse=True)
def folder_writer(monkeypatch):
    plug_in(monkeypatch, readers=[numbers_reader()], writers=[Writer("zarr", "", write_folder, ".zarr")])


def convert(numbers, output, **settings):
    Path("numbers").write_text(f"NUMBERS {numbers}")
    return nadc.convert("numbers", output, to="zarr", **settings)


def listing(folder="."):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


@pytest.mark.parametrize(("output", "folder"), [(None, "numbers.zarr"), ("o.zarr",) * 2, ("o/", "o/numbers.zarr")])
def test_a_folder_is_replaced_whole_and_only_with_overwrite(output, folder):
    assert convert("1 2", output).files == [Path(folder)]
    before = listing()
    with pytest.raises(nadc.OutputError, match="exists already"):
        convert("4", output)
    with pytest.raises(nadc.OutputError, match="cannot be written"):
        convert("4 0", output, overwrite=True)
    assert listing() == before
    convert("4", output, overwrite=True)
    assert listing(folder) == ["0.25"]
    assert len(listing()) == len(before) - 1


def test_a_folder_that_holds_the_input_is_never_replaced():
    Path("data.zarr").mkdir()
    Path("data.zarr/numbers").write_text("NUMBERS 1")
    with pytest.raises(nadc.OutputError, match="holds an input"):
        nadc.convert("data.zarr/numbers", "data.zarr", to="zarr", overwrite=True)
    assert listing() == ["data.zarr", "data.zarr/numbers"]


def test_neither_a_file_nor_a_folder_replaces_the_other_kind():
    Path("numbers.zarr").write_text("notes")
    with pytest.raises(nadc.OutputError, match="is not a folder"):
        convert("1", None, overwrite=True)
    Path("numbers.h5").mkdir()
    with pytest.raises(nadc.OutputError, match="is not a regular file"):
        nadc.convert("numbers", overwrite=True)
    assert listing() == ["numbers", "numbers.h5", "numbers.zarr"]


def test_a_file_goes_into_an_existing_folder_whatever_that_is_called():
    Path("numbers").write_text("NUMBERS 1")
    Path("results.h5").mkdir()
    assert nadc.convert("numbers", "results.h5").files == [Path("results.h5/numbers.h5")]


def test_staged_output_waits_until_it_is_published():
    Path("old").mkdir()
    Path("old/stale").write_text("")
    with Output(Path("old"), overwrite=[Path("old")], staging=Path("staging")) as output:
        output.file().mkdir()
        (output.file() / "fresh").write_text("")
    assert listing("old") == ["stale"]
    output.publish()
    assert listing() == ["old", "old/fresh", "staging"]
