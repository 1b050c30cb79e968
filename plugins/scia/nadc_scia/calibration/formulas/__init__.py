"""Arithmetic on spectra that is written down first and computed later, all in one pass.

A calibration is some sixty operations on each sample. Done a few hundred samples at a time, they stay in the
processor's first cache. The compiled kernel does that; where it is not built, numpy gives the same bits.
"""

from nadc_scia.calibration.formulas.evaluation import Evaluation, evaluate
from nadc_scia.calibration.formulas.terms import (
    ColumnTerm,
    CubicsTerm,
    FieldTerm,
    Formula,
    RowsTerm,
    Shape,
    choose,
    sqrt,
)

__all__ = [
    "ColumnTerm",
    "CubicsTerm",
    "Evaluation",
    "FieldTerm",
    "Formula",
    "RowsTerm",
    "Shape",
    "choose",
    "evaluate",
    "sqrt",
]
