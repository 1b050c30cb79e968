"""Parses the conditions of `--where` into a tree. The text is never run as Python.

From the weakest bond to the strongest: `or`, `and`, `not`, comparisons, `&`. So `flags & 7 == 0` masks first.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

MOST_CHARACTERS = 10_000
MOST_NESTING = 30
_SHOWN_EACH_SIDE = 50
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TOKEN = re.compile(
    r"""(?P<time>\d{4}-\d\d-\d\d(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d*)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?)(?![\w.:])
    |(?P<number>[+-]?(?:0x[0-9a-f]+|0b[01]+|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?))(?![\w.])
    |(?P<name>[a-z_]\w*|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<subscript>\[[^][]*\])
    |(?P<symbol><=|>=|==|!=|[<>()]|&(?!&))""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_ADVICE = {
    "=": "write == to compare",
    "&": "write `and` to join conditions",
    "|": "write `or` to join conditions",
    **dict.fromkeys("!~", "write `not`, or != to compare"),
    **dict.fromkeys("+-*/%^", "there is no arithmetic"),
    **dict.fromkeys("\"'`", "this quote is not closed"),
    "[": "this bracket is not closed",
    ",": "write `and` or `or` to join conditions",
    **dict.fromkeys("0123456789", "this is no number and no time in ISO 8601; other text needs quotes"),
}


@dataclass(frozen=True)
class Name:
    """A variable, a quantity or a flag meaning. `indices` choose one element of an array."""

    offset: int
    name: str
    indices: tuple[int, ...] = ()


@dataclass(frozen=True)
class Number:
    """A number, with its units if the user gave any."""

    offset: int
    value: int | float
    units: str | None = None


@dataclass(frozen=True)
class TextLiteral:
    """Text or a time. What it is compared with decides which."""

    offset: int
    value: str


@dataclass(frozen=True)
class Bits:
    """The bits that two integers have in common."""

    offset: int
    left: Operand
    right: Operand


Operand = Name | Number | TextLiteral | Bits


@dataclass(frozen=True)
class Comparison:
    offset: int
    operator: str
    left: Operand
    right: Operand


@dataclass(frozen=True)
class Logic:
    """`and` or `or` of several conditions, or `not` of one."""

    offset: int
    operator: str
    parts: tuple[Node, ...]


Node = Operand | Comparison | Logic


@dataclass(frozen=True)
class Expression:
    """A parsed condition, with the text that messages point into."""

    text: str
    root: Node

    @classmethod
    def parse(cls, text: str) -> Expression:
        """Parse a condition. A ValueError points at the fault."""
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"the condition has {len(text)} characters, and may have {MOST_CHARACTERS}")
        return cls(text, _Parser(text).whole())

    def pointing(self, offset: int, message: str) -> str:
        """Return a message, and under it the condition with a mark at this character."""
        return _pointing(self.text, offset, message)


def all_of(*conditions: str) -> str:
    """Join conditions with `and`. Each must be whole, or its brackets could pair with those of the next."""
    if len(conditions) == 1:
        return conditions[0]
    roots = {text: Expression.parse(text).root for text in conditions}
    is_choice = {text: isinstance(root, Logic) and root.operator == "or" for text, root in roots.items()}
    return " and ".join(f"({text})" if is_choice[text] else text for text in roots)


def names_in(node: Node) -> Iterator[Name]:
    """Yield the names in a condition from left to right, flag meanings included."""
    if isinstance(node, Name):
        yield node
    elif isinstance(node, Bits | Comparison | Logic):
        for part in node.parts if isinstance(node, Logic) else (node.left, node.right):
            yield from names_in(part)


def limits_in(node: Node) -> Iterator[tuple[Name, Number]]:
    """Yield each name that is compared with a number, and that number."""
    if isinstance(node, Logic):
        for part in node.parts:
            yield from limits_in(part)
    elif isinstance(node, Comparison):
        for side, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(side, Name) and isinstance(other, Number):
                yield side, other


def _pointing(text: str, offset: int, message: str) -> str:
    first, last = max(offset - _SHOWN_EACH_SIDE, 0), offset + _SHOWN_EACH_SIDE
    before = "..." * (first > 0) + text[first:offset]
    line = before + text[offset:last] + "..." * (last < len(text))
    # A tab or a control character would move the text away from the mark.
    line = "".join(letter if letter.isprintable() else " " for letter in line)
    return f"{message}\n  {line}\n  {' ' * len(before)}^"


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


class _Parser:
    """A parser by recursive descent, with one method for each strength of bond."""

    def __init__(self, text: str) -> None:
        self._text, self._depth = text, 0
        self._tokens = self._scan()
        self._next = next(self._tokens)

    def whole(self) -> Node:
        if self._next.kind == "end":
            raise ValueError("the condition is empty")
        root = self._either()
        if self._next.kind == ")":
            raise self._error("this bracket closes nothing")
        if self._next.kind != "end":
            raise self._unexpected("a comparison, `and` or `or`")
        return self._as_condition(root)

    def _scan(self) -> Iterator[_Token]:
        offset = 0
        while offset < len(self._text):
            if (letter := self._text[offset]).isspace():
                offset += 1
                continue
            if not (match := _TOKEN.match(self._text, offset)):
                raise self._error(_ADVICE.get(letter, f"{letter!r} has no meaning here"), offset)
            is_word = match.lastgroup == "symbol" or match[0].lower() in ("and", "or", "not")
            yield _Token(match[0].lower() if is_word else str(match.lastgroup), match[0], offset)
            offset = match.end()
        yield _Token("end", "", len(self._text.rstrip()))

    def _take(self) -> _Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _either(self) -> Node:
        return self._joined("or", lambda: self._joined("and", self._negation))

    def _joined(self, word: str, parse_part: Callable[[], Node]) -> Node:
        parts = [parse_part()]
        while self._next.kind == word:
            self._take()
            parts.append(parse_part())
        return parts[0] if len(parts) == 1 else Logic(parts[0].offset, word, tuple(map(self._as_condition, parts)))

    def _negation(self) -> Node:
        if self._next.kind != "not":
            return self._comparison()
        return Logic(self._next.offset, "not", (self._as_condition(self._nested(self._negation)),))

    def _nested(self, parse: Callable[[], Node]) -> Node:
        """Pass over the token that opens a level, and parse what follows it."""
        if self._depth >= MOST_NESTING:
            raise self._error(f"the condition is nested more than {MOST_NESTING} deep")
        self._take()
        self._depth += 1
        node = parse()
        self._depth -= 1
        return node

    def _comparison(self) -> Node:
        """Parse a comparison, or a chain such as `-60 < latitude < 60`."""
        left, links = self._bits(), []
        while self._next.kind in _COMPARISONS:
            operator, right = self._take(), self._bits()
            link = Comparison(operator.offset, operator.kind, self._as_operand(left), self._as_operand(right))
            if not any(names_in(link)):
                raise self._error("this compares no variable; a name takes no quotes", operator.offset)
            links.append(link)
            left = right
        return left if not links else links[0] if len(links) == 1 else Logic(links[0].offset, "and", tuple(links))

    def _bits(self) -> Node:
        left = self._atom()
        if self._next.kind != "&":
            return left
        offset, right = self._next.offset, self._nested(self._bits)
        if isinstance(left, Comparison | Logic) or isinstance(right, Comparison | Logic):
            raise self._error("& takes the bits of integers; write `and` to join conditions", offset)
        for side in (left, right):
            if isinstance(side, Number) and (isinstance(side.value, float) or side.value < 0 or side.units):
                raise self._error("& takes whole numbers from 0; write `and` to join conditions", side.offset)
        return Bits(offset, left, right)

    def _atom(self) -> Node:
        token = self._next
        if token.kind == "(":
            inner = self._nested(self._either)
            if self._next.kind == "end":
                raise self._error("this bracket is not closed", token.offset)
            if self._next.kind != ")":
                raise self._unexpected("a comparison, `and`, `or` or a closing bracket")
            self._take()
            return inner
        if token.kind not in ("name", "number", "text", "time"):
            raise self._unexpected("a name or a value")
        self._take()
        if token.kind == "name":
            if self._next.kind == "(":
                raise self._error("there are no functions, and a comparison is missing here", token.offset)
            return Name(token.offset, token.text.strip("`"), self._indices())
        if token.kind == "number":
            units = self._take().text[1:-1].strip() if self._next.kind == "subscript" else None
            return Number(token.offset, self._number(token), units)
        return TextLiteral(token.offset, token.text[1:-1] if token.kind == "text" else token.text)

    def _indices(self) -> tuple[int, ...]:
        if self._next.kind != "subscript":
            return ()
        words = self._next.text[1:-1].split(",")
        if not all(re.fullmatch(r"[0-9]{1,9}", word.strip()) for word in words):
            raise self._error("expected an index from 0, as in [2] or [0, 3]")
        self._take()
        return tuple(map(int, words))

    def _number(self, token: _Token) -> int | float:
        text = token.text.lower()
        if "x" in text or "b" in text:
            if abs(value := int(text, 0)) < 2**64:
                return value
        elif re.fullmatch(r"[+-]?\d{1,20}", text) and -(2**63) <= int(text) < 2**64:
            return int(text)
        elif math.isfinite(float(text)):
            return float(text)
        raise self._error("this number is too large", token.offset)

    def _as_operand(self, node: Node) -> Operand:
        if isinstance(node, Comparison | Logic):
            raise self._error("a condition cannot be compared", node.offset)
        return node

    def _as_condition(self, node: Node) -> Node:
        if not any(names_in(node)):
            raise self._error("a value alone is no condition; compare a variable with it", node.offset)
        return node

    def _unexpected(self, expected: str) -> ValueError:
        if self._next.kind == "number" and self._next.text[0] in "+-":
            return self._error(_ADVICE["+"])
        return self._error(f"expected {expected}" + (" at the end" if self._next.kind == "end" else " here"))

    def _error(self, message: str, offset: int | None = None) -> ValueError:
        return ValueError(_pointing(self._text, self._next.offset if offset is None else offset, message))
