"""What schemas are declared with, beside construct's own numbers, arrays and structs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from construct import Array as Repeated
from construct import Bytes, Construct, Renamed, Subconstruct

from nadc_core.model.variable import Array


class Field(Renamed):
    """A named construct that carries what `field` was told."""

    scale: float | None
    missing: float | None
    dims: tuple[str, ...]
    attrs: dict[str, Any]


def field(
    name: str,
    subcon: Construct,
    description: str,
    units: str | None = None,
    *,
    scale: float | None = None,
    missing: float | None = None,
    dims: tuple[str, ...] = (),
    **attrs: Any,
) -> Construct:
    """A field of a Struct. Its value in `units` is the stored one times `scale`.

    The stored value `missing` becomes NaN. `dims` names the axes of an array, outermost first.
    Further keywords become attributes of the variable.
    """
    made = Field(subcon, name, description)
    made.scale, made.missing, made.dims = scale, missing, dims
    made.attrs = ({"units": units} if units else {}) | attrs
    return made


def array(name: str, element: Construct, shape: Mapping[str, Any], *meaning: Any, **more: Any) -> Construct:
    """A `field` of many elements. `shape` has the length of each dimension by name, outermost first."""
    for count in reversed(list(shape.values())):
        element = Repeated(count, element)
    return field(name, element, *meaning, dims=tuple(shape), **more)


class Packed(Subconstruct):
    """A single value with an encoding of its own, such as a time in three integers.

    `decode` turns an array of the stored type into an array of values, and raises ValueError for
    what is none; `encode` is its inverse. A Struct is stored as a structured array, Bytes as 'S'.
    """

    def __init__(
        self, subcon: Construct, kind: str, decode: Callable[[Array], Array], encode: Callable[[Array], Any]
    ) -> None:
        super().__init__(subcon)
        self.kind, self.decode, self.encode = kind, decode, encode


def Text(length: int) -> Construct:
    """Latin-1 text, padded with blanks."""

    def decode(stored: Array) -> Array:
        return np.strings.rstrip(np.strings.decode(stored, "latin-1"), "\0 ").astype(f"U{length}")

    return _as_text(length, f"text[{length}]", decode, lambda value: str(value).ljust(length))


def TextInteger(length: int, *, signed: bool = True) -> Construct:
    """An integer in decimal digits, written with leading zeros and, if `signed`, a sign."""

    def decode(stored: Array) -> Array:
        try:
            return stored.astype(np.int64 if length > 9 else np.int32)
        except OverflowError as error:
            raise ValueError("the number is too large") from error

    return _as_text(length, f"digits[{length}]", decode, lambda value: f"{value:{'+' * signed}0{length}d}")


def TextFloat(length: int, decimals: int) -> Construct:
    """A signed number with a decimal point, written with leading zeros."""

    def write(value: float) -> str:
        text = f"{value:+0{length}.{decimals}f}"
        return text.replace("0.", ".", 1) if len(text) > length and abs(value) < 1 else text

    return _as_text(length, f"decimal[{length}]", lambda stored: stored.astype(np.float64), write)


def _as_text(length: int, kind: str, decode: Callable[[Array], Array], write: Callable[[Any], str]) -> Construct:
    def encode(values: Array) -> Array:
        texts = [write(value).encode("latin-1") for value in values.ravel().tolist()]
        for text in texts:
            if len(text) > length:
                raise ValueError(f"{text!r} does not fit in {length} characters")
        return np.array(texts, f"S{length}").reshape(values.shape)

    return Packed(Bytes(length), kind, decode, encode)
