"""Registers the writers, and the reader of their HDF5 and netCDF."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from nadc_core.plugin import Option, Reader, Source, Writer, deferred, hookimpl


def _separator(value: Any) -> str:
    text = "\t" if value in ("tab", r"\t") else str(value)
    if len(text) != 1 or text.isalnum() or text in "\n\r\\ .+-[]":
        raise ValueError(f"expected 'tab' or one character that cannot be part of a number, not {value!r}")
    return text


def _is_own_output(source: Source) -> bool:
    return source.head.startswith(b"\x89HDF\r\n\x1a\n") and deferred("nadc_core.netcdf.readback:recognises")(source)


def _writer(module: str, function: str = "write") -> Callable[..., Any]:
    return deferred(f"nadc_core.writers.{module}:{function}")


@hookimpl
def nadc_readers() -> list[Reader]:
    read = deferred("nadc_core.netcdf.readback:open_product")
    return [Reader("nadc-hdf5", "the HDF5 output of nadc itself", _is_own_output, read)]


@hookimpl
def nadc_writers() -> list[Writer]:
    return [
        Writer("hdf5", "HDF5 that is valid netCDF-4", _writer("hdf5"), ".h5", ("compress",)),
        Writer("ascii", "a text file for each data set, a line for each field", _writer("text"), "", ("separator",)),
        Writer("netcdf", "one data set as CF netCDF-4 without groups", _writer("flat_netcdf"), ".nc", ("compress",)),
        Writer("csv", "one data set as a table of text", _writer("tabular", "write_csv"), ".csv"),
        Writer("parquet", "one data set as a table in Parquet", _writer("tabular", "write_parquet"), ".parquet"),
        Writer("harp", "one data set in the netCDF-3 format of HARP", _writer("harp"), ".nc"),
    ]


@hookimpl
def nadc_options() -> list[Option]:
    options = [
        Option("compress", "Compress HDF5 or netCDF output (gzip with shuffle).", default=False),
        Option("separator", "What stands between the ASCII columns.", _separator, "|", "CHAR"),
    ]
    return [replace(option, heading="Options") for option in options]
