"""Reads values from the texts in Object Description Language (ODL) that HDF-EOS files carry."""

import re
from collections.abc import Mapping


def texts_of(attrs: Mapping[str, object]) -> tuple[str, str]:
    """Return the texts StructMetadata and CoreMetadata, each joined from the numbered pieces in which it is stored."""
    structure, inventory = (
        "".join(str(text) for key, text in attrs.items() if key.lower().startswith(start))
        for start in ("structmetadata", "coremetadata")
    )
    return structure, inventory


def inventory_value(text: str, name: str) -> str | None:
    """Return the first VALUE of an OBJECT in CoreMetadata."""
    pattern = rf'\bOBJECT\s*=\s*{name}\b(?:(?!END_OBJECT).)*?\bVALUE\s*=\s*\(?\s*"?([^",)\n]*)'
    match = re.search(pattern, text, re.DOTALL | re.IGNORECASE)
    return match[1].strip() if match else None


def structure(text: str, name: str) -> str:
    """Return the part of StructMetadata that describes one swath or grid."""
    parts = re.split(r"(?:Swath|Grid)Name=", text)
    return next((part for part in parts if part.startswith(f'"{name}"')), "")


def field_dimensions(part: str) -> dict[str, tuple[str, ...]]:
    """Return the names of each field's axes, from a part of StructMetadata."""
    fields = re.findall(r'FieldName="([^"]*)"(?:(?!FieldName=).)*?\bDimList=\(([^)]*)\)', part, re.DOTALL)
    return {name: tuple(re.findall(r'"([^"]*)"', dims)) for name, dims in fields}


def setting(part: str, key: str) -> str | None:
    """Return the value of a line `key=value` in a part of StructMetadata."""
    match = re.search(rf"\b{key}=(.*)", part)
    return match[1].strip() if match else None
