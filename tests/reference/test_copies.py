"""The copies in this folder are small, hold no text of other programs, and equal ../shared/reference."""

import io
import lzma

import numpy as np
import pytest

from tests.reference.copies import FOLDER, INPUTS, RESULTS, copy_of, kept_arrays
from tests.support import shared

LIMIT_BYTES = 3_000_000


def unpacked(path):
    return lzma.decompress(path.read_bytes())


def copied_arrays(name):
    return dict(np.load(io.BytesIO(unpacked(copy_of(name)))))


def test_the_folder_holds_the_listed_copies_and_is_small():
    files = [path for path in FOLDER.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert {path for path in files if path.parent != FOLDER} == {copy_of(name) for name in (*INPUTS, *RESULTS)}
    assert sum(path.stat().st_size for path in files) < LIMIT_BYTES


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_numbers_but_for_times_and_the_command_that_gave_them(name):
    arrays = copied_arrays(name)
    assert arrays
    assert {key for key, array in arrays.items() if array.dtype.kind not in "biuf"} <= {"command", "utc"}


@pytest.mark.parametrize("name", INPUTS)
def test_an_input_equals_its_original(name):
    assert unpacked(shared("reference", name)) == unpacked(copy_of(name))


@pytest.mark.parametrize("name", RESULTS)
def test_results_equal_their_originals(name):
    original, copied = kept_arrays(shared("reference"), name), copied_arrays(name)
    assert copied.keys() == original.keys()
    for key, array in original.items():
        np.testing.assert_array_equal(copied[key], array, err_msg=key, strict=True)
