"""Puts the terms of formulas in an order in which they can be computed, on few registers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nadc_scia.l1.formulas.terms import Formula


class Program(NamedTuple):
    """An instruction is a term, the register that gets its values, and those of its operands, which are others."""

    instructions: list[tuple[Formula, int, list[int]]]
    results: list[int]
    registers: int

    @classmethod
    def of(cls, formulas: Sequence[Formula]) -> Program:
        uses: dict[Formula, int] = {}
        for formula in formulas:
            _count_uses(formula, uses)
        instructions, held, count = [], dict[Formula, int](), 0
        free: list[int] = []
        for term in uses:
            if not free:
                free.append(count)
                count += 1
            held[term] = free.pop()
            instructions.append((term, held[term], [held[operand] for operand in term.operands]))
            for operand in term.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    free.append(held[operand])
        return cls(instructions, [held[formula] for formula in formulas], count)


def _count_uses(term: Formula, uses: dict[Formula, int]) -> None:
    """A term enters `uses` after its operands."""
    if term not in uses:
        for operand in term.operands:
            _count_uses(operand, uses)
    uses[term] = uses.get(term, 0) + 1
