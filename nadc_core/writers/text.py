"""Writes the ASCII dump: a file for each data set, `field number | description | value` for each field."""

import re
from collections.abc import Mapping
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array, Block, Options, Output, Product, Variable, stream
from nadc_core.writers.provenance import provenance
from nadc_core.writers.text_arrays import TEXT_KINDS, as_text

# Text takes some thirty times the memory of the numbers it is made from.
VALUES_AT_ONCE = 200_000


def write(product: Product, output: Output, options: Options) -> None:
    """Write a text file for each group of a product, and one with its root attributes.

    Parameters
    ----------
    product
        The product, with or without a source file.
    output
        Gives the files to create.
    options
        `separator` is the character between the columns.

    Raises
    ------
    OSError
        If a file cannot be written.
    """
    dump = _Dump(options["separator"])
    about = output.file(".product.txt")
    paths = {name: output.file(f".{name.replace('/', '.')}.txt") for name in product.groups}
    for name, group in product.groups.items():
        dump.once(paths[name], _as_block({"data_set": name, "rows": group.rows, **group.attrs}) | group.constants)
    with closing(stream(product)) as blocks:
        for name, rows, block in blocks:
            dump.rows(paths[name], block, rows.stop - rows.start)
    dump.once(about, _as_block(provenance(product)))


def _as_block(values: Mapping[str, Any]) -> Block:
    return {name: Variable(np.asarray(value)) for name, value in values.items()}


class _Dump:
    def __init__(self, separator: str) -> None:
        self.between = separator if separator == "\t" else f" {separator} "
        self._special = re.compile(rf"[\\\x00-\x1f\x7f-\x9f\u2028\u2029{re.escape(separator)}]")

    def once(self, path: Path, constants: Block) -> None:
        self._append(path, [self._entries(name, v, v.data[None], None) for name, v in constants.items()])

    def rows(self, path: Path, block: Block, rows: int) -> None:
        step = max(VALUES_AT_ONCE * rows // max(sum(v.data.size for v in block.values()), 1), 1)
        for part in (slice(start, start + step) for start in range(0, rows, step)):
            columns = [
                self._entries(name, v, v.data[part], v.counts.data[part] if v.counts else None)
                for name, v in block.items()
            ]
            self._append(path, columns)

    def _append(self, path: Path, columns: list[list[str]]) -> None:
        with path.open("a", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
            file.writelines(chain.from_iterable(zip(*columns, strict=True)))

    def _entries(self, name: str, variable: Variable, data: Array, counts: Array | None) -> list[str]:
        """Return the lines of one variable, as a string for each row."""
        description = name + (f" ({variable.attrs['long_name']})" if "long_name" in variable.attrs else "")
        description += f" [{variable.attrs['units']}]" if "units" in variable.attrs else ""
        lead = f"{variable.number:3d}{self.between}{self._escape(description)}{self.between}"
        words = self._words(data)
        if data.ndim == 1:
            return [f"{lead}{word}\n" for word in words.tolist()]
        if counts is None:
            return [lead + _array(row) for row in words]
        return [lead + _array(row[tuple(map(slice, n))]) for row, n in zip(words, counts.tolist(), strict=True)]

    def _words(self, data: Array) -> Array:
        if data.dtype.kind in TEXT_KINDS:
            texts = [self._escape(text) for text in as_text(data).ravel().tolist()]
            # Within an array, blanks stand between the elements.
            texts = [text.replace(" ", r"\x20") or '""' for text in texts] if data.ndim > 1 else texts
            return np.array(texts, object).reshape(data.shape)
        if data.dtype.kind == "M":
            return np.datetime_as_string(data, "us", "UTC")
        return (data.view(np.uint8) if data.dtype.kind == "b" else data).astype(str)

    def _escape(self, text: str) -> str:
        def escaped(match: re.Match[str]) -> str:
            letter, code = match[0], ord(match[0])
            return {"\\": r"\\", "\n": r"\n"}.get(letter) or (rf"\x{code:02x}" if code < 256 else rf"\u{code:04x}")

        return self._special.sub(escaped, text)


def _array(words: Array) -> str:
    """Return `array[x]` or `array[x,y]`, then x numbers on each of y lines. Further axes add to y."""
    x, y = words.shape[-1], int(np.prod(words.shape[:-1])) if words.ndim > 1 else 1
    lines = words.reshape(y, x).tolist() if x else []
    return (f"array[{x}]\n" if words.ndim == 1 else f"array[{x},{y}]\n") + "".join(f"{' '.join(w)}\n" for w in lines)
