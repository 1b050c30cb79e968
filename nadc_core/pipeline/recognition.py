"""Chooses the reader of a file, or says what the file is instead."""

from collections.abc import Iterable

from nadc_core.errors import ProductError, UnsupportedProduct, UsageError, unknown
from nadc_core.extension.components import Reader
from nadc_core.extension.registry import Registry
from nadc_core.io.diagnosis import unrecognised
from nadc_core.io.source import Source


def is_product(source: Source, readers: Iterable[Reader]) -> bool:
    """Whether any reader claims the file, if only to say that it is damaged."""
    try:
        return any(reader.recognises(source) for reader in readers)
    except ProductError:
        return True


def choose_reader(source: Source, registry: Registry, name: str | None = None) -> Reader:
    if name is not None:
        if name not in registry.readers:
            raise unknown("reader", name, registry.readers)
        if not registry.readers[name].recognises(source):
            raise UnsupportedProduct(source.label, f"reader '{name}' does not recognise this file")
        return registry.readers[name]
    for fallback in (False, True):
        claims = [r for r in registry.readers.values() if r.fallback == fallback and r.recognises(source)]
        if len(claims) == 1:
            return claims[0]
        if claims:
            both = " and ".join(f"'{r.name}' of plugin {registry.owner(r)}" for r in claims)
            raise UsageError(f"{source.label}: claimed by readers {both}\nChoose one with --reader NAME.")
    raise unrecognised(source)
