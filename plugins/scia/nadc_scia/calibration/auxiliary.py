"""Finds and reads the files that some steps need beside the product."""

from __future__ import annotations

import codecs
import glob
import os
import re
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Options, Product, Source
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS

PIXELS = CHANNELS * CHANNEL_PIXELS
LARGEST_FACTOR = float(np.finfo(np.float32).max)
CHUNK_CACHE_BYTES = 8 << 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?nan", re.ASCII | re.IGNORECASE)


def folders(options: Options) -> list[Path]:
    """Return the folders that are searched for auxiliary files, in order."""
    return [Path.cwd(), *([options["data_dir"].expanduser().absolute()] if options["data_dir"] else [])]


def setting(product: Product, variable: str) -> str:
    """Return an environment variable that chooses auxiliary files, and note that the output depends on it."""
    product.auxiliary_searches.append(f"${variable}")
    return os.environ.get(variable, "")


def look_for(product: Product, options: Options, *names: str, variable: str = "") -> Path | None:
    """Return the first of these files or folders that exists. If `variable` is set, it gives the only name."""
    if variable and (chosen := setting(product, variable)):
        names = (chosen,)
    for path in (folder / name for folder in folders(options) for name in names):
        # The path is noted as a relative one, since a later run searches its own working folder.
        searched = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        product.auxiliary_searches.append(glob.escape(str(searched)))
        if path.exists():
            return path
    return None


def not_found(options: Options, step: str, *names: str, variable: str = "") -> ProductError:
    """Return the error for a missing file, which says where it was looked for."""
    where = " or ".join(map(str, folders(options)))
    if name := os.environ.get(variable):
        problem = "does not exist" if Path(name).is_absolute() else f"is not in {where}"
        return ProductError(name, f"step {step} needs this, as {variable} says, but it {problem}")
    advice = "Name its folder with --data-dir or NADC_DATA_DIR" + (f", or itself with {variable}." if variable else ".")
    return ProductError(" or ".join(names), f"step {step} needs this, but it is not in {where}", advice=advice)


def find(product: Product, options: Options, step: str, *names: str, variable: str = "") -> Path:
    """Like `look_for`, but raise an error if there is none. A file is listed in the output."""
    if not (path := look_for(product, options, *names, variable=variable)):
        raise not_found(options, step, *names, variable=variable)
    return path if path.is_dir() and variable.endswith("_DIR") else noted(product, path)


def noted(product: Product, path: Path) -> Path:
    """List a file among those that the output was made with, and return its path."""
    if str(path) not in product.auxiliary_files:
        product.auxiliary_files.append(str(path))
    return path


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ProductError(str(path), error.strerror or str(error)) from error


def read_text(path: Path) -> str:
    """Read a file as UTF-8, or as UTF-16 if it starts with a byte order mark."""
    data = read_bytes(path)
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")


def number_per_pixel(path: Path) -> Array:
    """Read a text file with a number on each of 8192 lines. `#` starts a comment."""
    numbers = []
    for line_number, line in enumerate(re.split(r"\r*\n|\r", read_text(path)), 1):
        if not (text := line.partition("#")[0].rstrip("\x1a").strip()):
            continue
        if not _NUMBER.fullmatch(text) or abs(float(text)) > LARGEST_FACTOR:
            advice = "Write one number on each line, with a decimal point, and start other lines with #."
            raise ProductError(str(path), f"line {line_number}: {text[:40]!r} is not a number", advice=advice)
        numbers.append(float(text))
    if len(numbers) != PIXELS:
        raise ProductError(str(path), f"has {len(numbers)} numbers, but needs one for each of the {PIXELS} pixels")
    return np.array(numbers)


class Hdf5:
    """An HDF5 file whose faults are reported under its name."""

    def __init__(self, path: Path) -> None:
        from nadc_core.hdf5 import open_hdf5

        self.path = path
        try:
            with closing(Source(path)) as source:
                self._file = open_hdf5(source, CHUNK_CACHE_BYTES)
        except OSError as error:
            raise ProductError(str(path), "cannot be read as an HDF5 file") from error

    def dataset(self, name: str, *shape: int | None) -> Any:
        """Return a data set, which must have this shape. None in the shape allows any length."""
        dataset = self._file.get(name)
        self.require(hasattr(dataset, "shape"), f"has no data set {name}")
        actual = list(dataset.shape or ())
        fits = len(actual) == len(shape) and all(n in (None, m) for n, m in zip(shape, actual, strict=True))
        needed = ", ".join(str(n or "n") for n in shape)
        self.require(fits and dataset.size, f"{name} has the shape {actual}, but needs [{needed}]")
        return dataset

    def read(self, name: str, *shape: int | None, part: Any = ()) -> Array:
        """Return a `part` of a numeric data set as float32. The whole must have this shape."""
        dataset = self.dataset(name, *shape)
        self.require(dataset.dtype.kind in "iuf", f"{name} holds no numbers")
        return dataset[part].astype(np.float32)

    def require(self, condition: Any, cause: str) -> None:
        """Raise an error that names the file and the `cause`, unless the condition holds."""
        if not condition:
            raise ProductError(str(self.path), cause)

    def __enter__(self) -> Hdf5:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._file.close()
        if isinstance(error, OSError):
            raise ProductError(str(self.path), f"is damaged: {error}") from error
