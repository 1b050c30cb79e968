"""The compiled kernel against numpy, bit for bit, and both against hand calculations."""

import operator
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nadc_core
from nadc_scia.calibration.formulas import (
    ColumnTerm,
    CubicsTerm,
    FieldTerm,
    RowsTerm,
    Shape,
    choose,
    evaluate,
    evaluation,
    kernel,
    sqrt,
)
from nadc_scia.l1.level_1b import SAMPLE_TYPES, sample_field

VARIANTS = ("plain", "avx2", "avx512bw")
SPECIAL = np.array([0, -0.0, np.nan, np.inf, -np.inf, 1e-42, 3e38], np.float32)


@pytest.fixture
def engines(monkeypatch):
    """Yields once with numpy at work, and once with each build of the kernel that this processor runs."""
    if not kernel.is_built():
        pytest.skip("needs the kernel, which is built on installing where there is a C compiler")
    monkeypatch.setattr(evaluation, "KERNEL_SAMPLES", 3000)
    best = kernel.load("plain").best_variant().decode()
    entries = [None, *(kernel.load(name).run for name in VARIANTS[: VARIANTS.index(best) + 1])]

    def each():
        for entry in entries:
            monkeypatch.setattr(kernel, "_entry", lambda entry=entry: entry)
            yield

    return each


def bits(values):
    return np.where(np.isnan(values), np.float32(np.nan), values).view(np.uint32)


def stored_samples(random, shape):
    """Clusters of both widths, as views of whole records."""
    kinds = [SAMPLE_TYPES[bool(wide)] for wide in random.integers(2, size=len(shape.edges) - 1)]
    sizes = [
        shape.readouts * (b - a) * kind.itemsize for (a, b), kind in zip(pairwise(shape.edges), kinds, strict=True)
    ]
    records = random.integers(256, size=(shape.records, 3 + sum(sizes)), dtype=np.uint8)
    spans = pairwise(accumulate(sizes, initial=3))
    return [
        records[:, a:b].view(kind).reshape(shape.records, shape.readouts, -1)
        for (a, b), kind in zip(spans, kinds, strict=True)
    ]


def random_terms(random, shape):
    def numbers(*size):
        values = random.normal(0, 10, size).astype(np.float32)
        return np.where(random.random(size) < 0.05, random.choice(SPECIAL, size), values)

    rows, width, samples = shape.rows, shape.width, stored_samples(random, shape)
    pieces = numbers(rows, 5, random.integers(1, 20))
    pieces[:, 0] = np.sort(random.integers(-20, 20, pieces[:, 0].shape))
    places = np.linspace(-25, 25, width).round(random.integers(3)) % random.uniform(10, 60) - 20
    terms = [FieldTerm(samples, name) for name in ("signal", "mem_eff_cor", "straylight")]
    terms += [
        RowsTerm(numbers(width)),
        RowsTerm(numbers(rows, width)),
        RowsTerm(numbers(3, width), random.integers(3, size=rows)),
    ]
    terms += [
        ColumnTerm(numbers(rows)),
        ColumnTerm(numbers(1)),
        CubicsTerm(pieces, places),
        CubicsTerm(pieces, numbers(width)),
    ]
    binary = [operator.add, operator.sub, operator.mul, operator.truediv]
    others = [lambda a, b: abs(a), lambda a, b: sqrt(a), lambda a, b: choose(a, b, terms[-1].squared())]
    for _ in range(20):
        # Half the operands are the latest term, as in a chain of steps.
        operands = (terms[-1 if random.random() < 0.5 else random.integers(len(terms))] for _ in range(2))
        terms.append(random.choice(binary + others)(*operands))
    return terms


@settings(max_examples=150)
@given(st.integers(1, 3), st.integers(1, 3), st.lists(st.integers(1, 700), min_size=1, max_size=4), st.integers(0))
def test_the_kernel_gives_the_bits_of_numpy(engines, records, readouts, lengths, seed):
    random, shape = np.random.default_rng(seed), Shape(records, readouts, list(accumulate(lengths, initial=0)))
    terms = random_terms(random, shape)
    formulas = [terms[place] for place in random.integers(len(terms), size=3)] + terms[-1:]
    expected, *others = (np.concatenate(evaluate(formulas, shape), axis=2) for _ in engines())
    for found in others:
        np.testing.assert_array_equal(bits(found), bits(expected))


def test_terms_by_hand(engines):
    shape = Shape(2, 1, [0, 2, 3])
    samples = stored_samples(np.random.default_rng(1), shape)
    table = RowsTerm(np.array([[1, 2, 3], [-4, 0, 16]]), np.array([1, 0]))
    cubic = CubicsTerm(np.tile([[0, 2], [1, 7], [0, 1], [0, 0], [2, 0]], (2, 1, 1)), np.array([-1, 1.5, 5]))
    cases = [
        ((table - np.array([[1], [2]])) / np.array([1, 2, 4]), [[-5, -0.5, 3.75], [-1, 0, 0.25]]),
        (sqrt(choose(table, 25, table.squared())), [[5, 5, 16], [1, 2, 3]]),
        (cubic, [[-1, 7.75, 10]] * 2),
        *(
            (FieldTerm(samples, n), np.hstack([sample_field(c, n)[:, 0] for c in samples]))
            for n in samples[0].dtype.names
        ),
    ]
    for _ in engines():
        for formula, expected in cases:
            np.testing.assert_array_equal(np.concatenate(evaluate([formula], shape), axis=2)[0], expected)


@pytest.mark.parametrize(
    "term",
    [
        RowsTerm(np.ones(4)),
        RowsTerm(np.ones((3, 5))),
        RowsTerm(np.ones((2, 5)), np.array([0, 2])),
        RowsTerm(np.ones((2, 5)), np.array([0, -1])),
        ColumnTerm(np.ones(3)),
        CubicsTerm(np.ones((1, 5, 2)), np.ones(5)),
        FieldTerm([np.zeros((2, 1, 4), SAMPLE_TYPES[False])], "signal"),
    ],
)
def test_a_term_of_another_size_never_reaches_the_kernel(engines, term):
    with pytest.raises(ValueError, match="does not fit"):
        evaluate([term], Shape(2, 1, [0, 5]))


def test_a_product_is_the_same_with_and_without_the_kernel(engines, sample):
    def converted():
        nadc_core.convert(sample("scia-l1b"), "out", to="pds1c", overwrite=True, cal="atbd,8")
        return Path("out").read_bytes()

    assert len({converted() for _ in engines()}) == 1
