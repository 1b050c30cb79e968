"""Chooses the reader of a file, or says what the file is instead."""

from collections.abc import Iterable

from nadc_core.engine.components import Reader
from nadc_core.engine.errors import NadcError, ProductError, UnsupportedProduct, UsageError, unknown
from nadc_core.engine.registry import Registry
from nadc_core.engine.source import Source

_LOOK_AT_PLUGINS = "`nadc plugins` lists the readers; a plugin can add one."
_OTHER_FORMATS = {
    b"\x89HDF\r\n\x1a\n": "an HDF5 or netCDF-4 file",
    b"\x0e\x03\x13\x01": "an HDF4 file",
    b"CDF": "a netCDF-3 file",
    b"\x1f\x9d": "a file packed with Unix compress (.Z)",
}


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
    raise _unrecognised(source)


def _unrecognised(source: Source) -> NadcError:
    if source.size == 0:
        return ProductError(source.label, "the file is empty", advice="Download it again.")
    if any(tag in source.head[:1024].lower() for tag in (b"<!doctype html", b"<html")):
        cause = "this is an HTML page, probably a login or error page saved in place of the product"
        return ProductError(source.label, cause, advice="Log in to the archive and download it again.")
    if source.head.startswith(b"\x89HDF\r\r\n") or source.head.startswith(b"\x89HDF\r\n\x1a\r\n"):
        cause = "the line ends of this HDF5 file were changed to CR LF"
        return ProductError(source.label, cause, advice="Transfer it again in binary mode.")
    kind = next((name for magic, name in _OTHER_FORMATS.items() if source.head.startswith(magic)), None)
    cause = f"{kind}, but no product that nadc reads" if kind else "not a product that nadc knows"
    return UnsupportedProduct(source.label, cause, advice=_LOOK_AT_PLUGINS)
