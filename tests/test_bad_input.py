"""Cuts and corrupts the samples of all plugins. NADC_DAMAGE_FACTOR=100 tries a hundred times as much."""

import faulthandler
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import nadc_core
from fuzz.attempts import attempt, memory_cap
from fuzz.commands import COMMANDS, original_commands, own_commands
from fuzz.damage import EDIT, Original
from fuzz.targets import PRODUCTS, containers, other_products
from tests.support import BINARY_SAMPLES, QUICK_SAMPLES, SAMPLES, slow_but

FACTOR = int(os.environ.get("NADC_DAMAGE_FACTOR", 1))
SMALL_BYTES = 100_000
HANG_S = 300 * FACTOR

EDITS = st.lists(st.binary(min_size=EDIT.size, max_size=EDIT.size), min_size=1, max_size=4).map(b"".join)
original = cache(Original.of_product)


@pytest.fixture(autouse=True)
def a_hang_ends_the_run():
    """Also one inside a library, where no signal handler of Python's would run."""
    faulthandler.dump_traceback_later(HANG_S, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


def examples(name, content):
    """Each test gets damage of its own, the same in every run. Small files are cheap, and get more."""
    count = FACTOR * (20 if len(content) < SMALL_BYTES else 5)
    return lambda test: seed(name)(settings(max_examples=count)(test))


@pytest.mark.parametrize("kind", slow_but(SAMPLES, *QUICK_SAMPLES))
def test_a_corrupt_sample_gives_a_result_or_our_error(kind, sample):
    file = original(sample(kind))

    @examples(kind, file.content)
    @given(EDITS, st.sampled_from(COMMANDS))
    def check(edits, command):
        attempt(file.damaged(edits), command)

    check()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "command"), [(kind, line) for kind in SAMPLES for line in own_commands(kind)])
def test_so_do_calibration_and_the_other_writers(kind, command, sample):
    file = original(sample(kind))

    @examples(kind + command, file.content)
    @given(EDITS)
    def check(edits):
        attempt(file.damaged(edits), command)

    check()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gome-l1", "gome-l2", "scia-l0", "scia-l1b", "scia-nl2", "scia-ol2"])
def test_so_do_the_original_commands(kind, sample):
    file = original(sample(kind))
    assert attempt(file.content, original_commands(kind)[0])

    @examples(f"original {kind}", file.content)
    @given(EDITS, st.sampled_from(original_commands(kind)))
    def check(edits, command):
        attempt(file.damaged(edits), command)

    check()


@pytest.mark.parametrize("form", slow_but(["gz", "bz2", "xz", "zip", "tar", "hdf5"], "gz", "zip"))
def test_so_do_archives_and_our_own_output(form, sample):
    Path("product").write_bytes(sample("scia-rv2").read_bytes())
    file = Original(containers(Path("product"))[form])
    assert all(attempt(file.content, command) for command in ("convert", "check"))

    @examples(form, file.content)
    @given(EDITS, st.sampled_from(COMMANDS))
    def check(edits, command):
        attempt(file.damaged(edits), command)

    check()


@pytest.mark.parametrize("form", slow_but(["harp", "cf", "cf-netcdf3"], "cf"))
def test_so_do_the_products_of_other_programs(form):
    file = Original(other_products(Path())[form])
    assert attempt(file.content, "convert")

    @examples(form, file.content)
    @given(EDITS, st.sampled_from(COMMANDS))
    def check(edits, command):
        attempt(file.damaged(edits), command)

    check()


def test_the_fuzzer_has_a_target_for_every_sample():
    assert [kind for kind in SAMPLES if not kind.startswith(sum(PRODUCTS.values(), ()))] == []


def stored_fields(product):
    """The values of each field of a record, with the places of their records in the source."""
    fields = {}
    for name, group in product.groups.items():
        block, key = group.read(), f"{group.dimension}_index"
        for field, variable in block.items():
            if key in block and (variable.number or field == group.attrs.get("main_variable")):
                fields[name, field] = block[key].data, variable.data
    return fields


@pytest.mark.parametrize("kind", slow_but(BINARY_SAMPLES, *QUICK_SAMPLES))
def test_a_cut_sample_is_refused_and_salvage_changes_no_value(kind, sample):
    content = sample(kind).read_bytes()
    with nadc_core.open(sample(kind)) as product:
        whole = stored_fields(product)

    @examples(kind, content)
    @given(st.randoms(use_true_random=True))
    def check(random):
        # Cuts in the headers, in the body and in the last record are equally likely. HDF4 has a last, spare byte.
        size = random.choice([int(len(content) ** random.random()), random.randrange(len(content)), -2])
        Path("cut").write_bytes(content[:size])
        with memory_cap(), pytest.raises(nadc_core.ProductError, match=r"^cut: "):
            nadc_core.convert("cut")
        assert list(Path().iterdir()) == [Path("cut")]
        try:
            product = nadc_core.open("cut", salvage=True)
        except nadc_core.NadcError:
            return
        with product:
            assert product.damage["faults_salvaged"]
            for name, (places, values) in stored_fields(product).items():
                all_places, all_values = whole[name]
                rows = np.flatnonzero(np.isin(all_places, places))
                # Arrays of varying length are padded to the longest that is left.
                expected = all_values[(rows, *map(slice, values.shape[1:]))]
                np.testing.assert_array_equal(values, expected, err_msg=str(name))

    check()
