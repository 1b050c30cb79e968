"""Finds the product inside compressed files and archives, which are told by their content."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from fnmatch import fnmatchcase
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO, cast

from nadc_core.engine.errors import OutputError, ProductError, UnsupportedProduct, UsageError
from nadc_core.engine.source import Source

MAX_UNPACKED_BYTES = 32 << 30
MAX_MEMBERS = 10_000
MAX_NESTING = 4
COPY_BYTES = 1 << 20

_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_TAR_MAGIC_OFFSET = 257


def open_source(path: Path, is_product: Callable[[Source], bool], member: str | None = None) -> Source:
    """Open a file, or the one product packed in it. `member` chooses among several."""
    source = Source(path)
    if not _packing(source.head):
        if member:
            source.close()
            raise UsageError(f"{path}: --member does not apply: this is no archive")
        return source

    from tempfile import TemporaryDirectory

    with ExitStack() as stack, closing(source):
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="nadc-")))
        names: list[str] = []
        found: list[Source] = []
        for inner, name in _Unpacker(source, scratch, member).walk(source, "", 0):
            stack.enter_context(closing(inner))
            # A lone compressed file goes on to the readers, who say best what is wrong with it.
            if not name and member:
                raise UsageError(f"{path}: --member does not apply: this is no archive")
            if not name or is_product(inner):
                names.append(name)
                found.append(inner)
            if inner not in found[:1]:
                inner.close()
                inner.path.unlink()
        if not found:
            matching = f" that matches '{member}'" if member else ""
            raise UnsupportedProduct(str(path), f"the archive holds no product{matching} that nadc reads")
        if len(found) > 1:
            listed = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
            raise UsageError(f"{path}: holds {len(names)} products: {listed}\nChoose one with --member NAME.")
        chosen = Source(found[0].path, origin=path, name=found[0].name, label=found[0].label)
        found[0].close()
        # The scratch folder goes last, after all that readers open.
        stack.push(chosen.resources)
        chosen.resources = stack.pop_all()
        return chosen


def _packing(head: bytes) -> str | None:
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head.startswith(b"ustar", _TAR_MAGIC_OFFSET):
        return "tar"
    return next((module for magic, module in _COMPRESSORS.items() if head.startswith(magic)), None)


class _Unpacker:
    """Copies what is packed to numbered files, so that no member's name is ever used as a path."""

    def __init__(self, outer: Source, scratch: Path, member: str | None) -> None:
        self.origin, self.label, self.scratch, self.member = outer.origin, outer.label, scratch, member
        self.files = self.bytes = 0

    def walk(self, source: Source, member: str, depth: int) -> Iterator[tuple[Source, str]]:
        """The plain files in `source`, each with its name in the archive ('' if there is no archive)."""
        packing = _packing(source.head)
        if packing is None:
            yield source, member
            return
        with closing(source):
            if depth == MAX_NESTING:
                raise ProductError(self.label, f"is packed more than {MAX_NESTING} levels deep")
            for path, inner in self._extract(source, packing, choose=not member):
                stem = re.sub(r"\.(gz|bz2|xz)$", "", source.name, flags=re.IGNORECASE)
                name = PurePosixPath(inner.replace("\\", "/")).name or stem
                within = member or inner
                label = f"{self.label} ({within})" if within else self.label
                yield from self.walk(Source(path, origin=self.origin, name=name, label=label), within, depth + 1)
        if depth:
            source.path.unlink()

    def _extract(self, source: Source, packing: str, choose: bool) -> Iterator[tuple[Path, str]]:
        try:
            for name, open_member in _members(source.path, packing):
                self.files += 1
                if self.files > MAX_MEMBERS:
                    raise ProductError(self.label, f"has more than {MAX_MEMBERS} members")
                if not (name and choose) or self._is_chosen(name):
                    with open_member() as packed:
                        yield self._copy(packed), name
        except (ProductError, OutputError):
            raise
        except Exception as error:  # each of the five libraries has error types of its own
            cause = f"the {packing} data are cut off or damaged ({error})"
            raise ProductError(self.label, cause, advice="Download the file again.") from error

    def _is_chosen(self, name: str) -> bool:
        pattern = self.member or "*"
        return any(text == pattern or fnmatchcase(text, pattern) for text in (name, PurePosixPath(name).name))

    def _copy(self, packed: IO[bytes]) -> Path:
        path = self.scratch / str(self.files)
        with path.open("wb", buffering=0) as plain:
            while chunk := memoryview(packed.read(COPY_BYTES)):
                self.bytes += len(chunk)
                if self.bytes > MAX_UNPACKED_BYTES:
                    raise ProductError(self.label, f"unpacks to more than {MAX_UNPACKED_BYTES >> 30} GB")
                try:
                    while chunk:
                        chunk = chunk[plain.write(chunk) :]
                except OSError as error:
                    cause = f"{self.label}: cannot unpack into {self.scratch.parent}: {error.strerror}"
                    raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
        return path


def _members(path: Path, packing: str) -> Iterator[tuple[str, Callable[[], IO[bytes]]]]:
    """The name and an opener of each regular file; a compressor has one, without a name."""
    if packing == "zip":
        import zipfile

        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    yield entry.filename, partial(archive.open, entry)
    elif packing == "tar":
        import tarfile

        with tarfile.open(path, "r:") as tar:
            for info in tar:
                if info.isfile():
                    yield info.name, cast(Callable[[], IO[bytes]], partial(tar.extractfile, info))
    else:
        yield "", partial(import_module(packing).open, path)
