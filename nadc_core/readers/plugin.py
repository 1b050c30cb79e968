"""Registers the reader of HARP's format, and the last resort for netCDF."""

from nadc_core.plugin import Format, Reader, Source, deferred, hookimpl

_MAGICS = (b"\x89HDF\r\n\x1a\n", b"CDF\1", b"CDF\2", b"CDF\5")


def _reader(name: str, description: str, fallback: bool) -> Reader:
    claims, opens = (deferred(f"nadc_core.readers.{name}:PRODUCT.{method}") for method in ("recognises", "open"))

    def recognises(source: Source) -> bool:
        return source.head.startswith(_MAGICS) and claims(source)

    return Reader(name, description, recognises, opens, fallback=fallback)


@hookimpl
def nadc_readers() -> list[Reader]:
    return [
        _reader("harp", "HARP's own format, in netCDF-3 or HDF5", fallback=False),
        _reader("cf", "any other netCDF file with CF latitude and longitude", fallback=True),
    ]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [
        Format("HARP", "HARP's own format", deferred("nadc_core.readers.harp:schemas")),
        Format("CF", "any netCDF file with CF latitude and longitude", deferred("nadc_core.readers.cf:schemas")),
    ]
