"""The names that the original commands give their output."""

import os
import re

from nadc_core.legacy.declarations import CommandDeclaration, Request
from nadc_core.plugin import Writer

_KNOWN_SUFFIXES = re.compile(r"(?<=[^/])(\.(h5|hdf5?|txt|child))+$")


def target_of(program: CommandDeclaration, request: Request, writer: Writer, product_name: str) -> str:
    """Return the output's path or, for a writer of many files, the start of their paths."""
    stem = _KNOWN_SUFFIXES.sub("", request.given.get("output", ""))
    suffix = program.suffixes.get(writer.name, writer.suffix)
    if not stem or stem.endswith(os.sep):
        stem += product_name
    return stem + suffix
