"""What schemas are declared with, beside construct's own numbers, arrays and structs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from construct import Array as Repeated
from construct import Bytes, Construct, Renamed, Subconstruct

from nadc_core.model.variable import Array


class SchemaField(Renamed):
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
    """Declare a member of a Struct, with its meaning.

    Parameters
    ----------
    name
        The name of the member, and of its variable.
    subcon
        Its stored type: a construct number, array or Struct, or a `Packed`.
    description
        Its `long_name`.
    units
        The units of its physical value, as UDUNITS spells them.
    scale
        The factor that turns the stored value into the physical one.
    missing
        The stored value that stands for none. It becomes NaN.
    dims
        The names of the axes of an array, outermost first.
    **attrs
        Further attributes of the variable.

    Returns
    -------
    Construct
        The member.

    Examples
    --------
    >>> from construct import Int16ub, Struct
    >>> from nadc_core.schema import decode
    >>> record = Struct(field("temperature", Int16ub, "temperature of the detector", "K", scale=0.01))
    >>> decode(record, (23550).to_bytes(2))["temperature"].data.tolist()
    [235.5]
    """
    declared = SchemaField(subcon, name, description)
    declared.scale, declared.missing, declared.dims = scale, missing, dims
    declared.attrs = ({"units": units} if units else {}) | attrs
    return declared


def array(name: str, element: Construct, shape: Mapping[str, Any], *meaning: Any, **more: Any) -> Construct:
    """Declare a `field` of many elements.

    Parameters
    ----------
    name
        The name of the member, and of its variable.
    element
        The stored type of one element.
    shape
        The length of each dimension by name, outermost first. A length may be an expression in earlier fields of
        the record, such as `this.count`.
    *meaning
        The description and the units, as for `field`.
    **more
        Further keywords of `field`, such as `scale`.

    Returns
    -------
    Construct
        The member.

    Examples
    --------
    >>> from construct import Int8ub, Struct
    >>> from nadc_core.schema import decode
    >>> signal = decode(Struct(array("signal", Int8ub, {"pixel": 3}, "raw signal")), bytes(range(6)))["signal"]
    >>> signal.dims, signal.data.tolist()
    (('record', 'pixel'), [[0, 1, 2], [3, 4, 5]])
    """
    for count in reversed(list(shape.values())):
        element = Repeated(count, element)
    return field(name, element, *meaning, dims=tuple(shape), **more)


class Packed(Subconstruct):
    """A single value with an encoding of its own, such as a time in three integers.

    Parameters
    ----------
    subcon
        How it is stored. A Struct is stored as a structured array, and Bytes as an array of type 'S'.
    kind
        The name of the type in `nadc schema` and `nadc inspect`.
    decode
        Turns an array of the stored type into an array of values. It raises ValueError for what is no value.
    encode
        The inverse of `decode`.

    Examples
    --------
    >>> from construct import Int8ub, Struct
    >>> from nadc_core.schema import decode
    >>> power = Packed(Int8ub, "power of 2", lambda stored: 2.0**stored, np.log2)
    >>> decode(Struct(field("gain", power, "gain")), bytes([3]))["gain"].data.tolist()
    [8.0]
    """

    def __init__(
        self, subcon: Construct, kind: str, decode: Callable[[Array], Array], encode: Callable[[Array], Any]
    ) -> None:
        super().__init__(subcon)
        self.kind, self.decode, self.encode = kind, decode, encode


def Text(length: int) -> Construct:
    """Declare Latin-1 text that is padded with blanks.

    Parameters
    ----------
    length
        The number of characters.

    Returns
    -------
    Construct
        The type. It decodes to `str`, without the blanks and zero bytes at the end.
    """

    def decode(stored: Array) -> Array:
        return np.strings.rstrip(np.strings.decode(stored, "latin-1"), "\0 ").astype(f"U{length}")

    return _as_text(length, f"text[{length}]", decode, lambda value: str(value).ljust(length))


def TextInteger(length: int, *, signed: bool = True) -> Construct:
    """Declare an integer in decimal digits, which is written with leading zeros.

    Parameters
    ----------
    length
        The number of characters, with the sign.
    signed
        Whether a positive number is written with a sign too.

    Returns
    -------
    Construct
        The type. It decodes to int32, or to int64 if it is longer than 9 characters.
    """

    def decode(stored: Array) -> Array:
        try:
            return stored.astype(np.int64 if length > 9 else np.int32)
        except OverflowError as error:
            raise ValueError("the number is too large") from error

    return _as_text(length, f"digits[{length}]", decode, lambda value: f"{value:{'+' * signed}0{length}d}")


def TextFloat(length: int, decimals: int) -> Construct:
    """Declare a number with a sign and a decimal point, which is written with leading zeros.

    Parameters
    ----------
    length
        The number of characters, with the sign and the point.
    decimals
        The number of digits that are written after the point.

    Returns
    -------
    Construct
        The type. It decodes to float64.
    """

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
