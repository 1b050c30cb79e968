"""Finds the product inside compressed files and archives, which are told by their content."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from fnmatch import fnmatchcase
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

from nadc_core.errors import OutputError, ProductError, UnsupportedProduct, UsageError
from nadc_core.io.diagnosis import refuse_changed_line_ends
from nadc_core.io.scratch import scratch_folder
from nadc_core.io.source import Source

MAX_UNPACKED_BYTES = 32 << 30
# Products shrink some tenfold at best. This stops a small file long before it has filled the disk.
MAX_UNPACKED_FACTOR = 200
ALWAYS_UNPACKED_BYTES = 256 << 20
MAX_MEMBERS = 10_000
MAX_NESTING = 4
COPY_BYTES = 1 << 20

_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_TAR_MAGIC_OFFSET = 257


class SeveralProducts(UsageError):
    """An archive holds more than the one product that was expected. `each_product` goes through them."""


def open_source(path: Path, is_product: Callable[[Source], bool], member: str | None = None) -> Source:
    """Open a file, or the one product packed in it. `member` chooses among several."""
    source = Source(path)
    if not _packing(source.head):
        if member:
            source.close()
            raise UsageError(f"{path}: --member does not apply: this is no archive")
        return source

    with ExitStack() as stack, closing(source):
        scratch = Path(stack.enter_context(scratch_folder()))
        names: list[str] = []
        products: list[Source] = []
        for inner, name in _Unpacker(source, scratch, member).walk(source, "", 0):
            stack.enter_context(closing(inner))
            # A lone compressed file goes on to the readers, who say best what is wrong with it.
            if not name and member:
                raise UsageError(f"{path}: --member does not apply: this is no archive")
            if not name or is_product(inner):
                names.append(name)
                products.append(inner)
            if inner not in products[:1]:
                inner.close()
                inner.path.unlink()
        if not products:
            matching = f" that matches '{member}'" if member else ""
            raise UnsupportedProduct(str(path), f"the archive holds no product{matching} that nadc reads")
        if len(products) > 1:
            listed = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
            raise SeveralProducts(f"{path}: holds {len(names)} products: {listed}\nChoose one with --member NAME.")
        chosen = Source(products[0].path, origin=path, name=products[0].name, label=products[0].label)
        products[0].close()
        # The scratch folder goes last, after all that readers open.
        stack.push(chosen.resources)
        chosen.resources = stack.pop_all()
        return chosen


def each_source(path: Path, is_product: Callable[[Source], bool], member: str | None = None) -> Iterator[Source]:
    """Yield the products in an archive. Each is unpacked in its turn, and removed when the next is asked for."""
    with closing(Source(path)) as source, scratch_folder() as scratch:
        for inner, _ in _Unpacker(source, Path(scratch), member).walk(source, "", 0):
            with closing(inner):
                if is_product(inner):
                    yield inner
            if inner is not source:
                inner.path.unlink()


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
        self.most_bytes = min(max(MAX_UNPACKED_FACTOR * outer.size, ALWAYS_UNPACKED_BYTES), MAX_UNPACKED_BYTES)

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
            for name, stated_bytes, open_member in _members(source.path, packing):
                self.files += 1
                if self.files > MAX_MEMBERS:
                    raise ProductError(self.label, f"has more than {MAX_MEMBERS} members")
                if open_member and (not (name and choose) or self._is_chosen(name)):
                    self._check_size(self.bytes + stated_bytes)
                    with open_member() as packed:
                        yield self._copy(packed), name
        except (ProductError, OutputError):
            raise
        except RuntimeError as error:  # zipfile's, for a password or a method of compression that it lacks
            cause = "a member is encrypted, or packed by a method that nadc lacks, or damaged"
            raise ProductError(self.label, cause, advice="Unpack the archive with another program.") from error
        except Exception as error:  # each of the five libraries has error types of its own
            refuse_changed_line_ends(source)
            cause = f"the {packing} data are cut off or damaged ({str(error) or type(error).__name__})"
            raise ProductError(self.label, cause, advice="Download the file again.") from error

    def _check_size(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > self.most_bytes:
            cause = f"unpacks to more than {self.most_bytes >> 20} MB, the limit for a file of its size"
            raise ProductError(self.label, cause, advice="If you trust it, unpack it with another program.")

    def _is_chosen(self, name: str) -> bool:
        pattern = self.member or "*"
        return any(text == pattern or fnmatchcase(text, pattern) for text in (name, PurePosixPath(name).name))

    def _copy(self, packed: IO[bytes]) -> Path:
        path = self.scratch / str(self.files)
        with path.open("wb", buffering=0) as plain:
            while chunk := memoryview(packed.read(COPY_BYTES)):
                self.bytes += len(chunk)
                self._check_size(self.bytes)
                try:
                    while chunk:
                        chunk = chunk[plain.write(chunk) :]
                except OSError as error:
                    cause = f"{self.label}: cannot unpack into {self.scratch.parent}: {error.strerror}"
                    raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
        return path


class _Member(NamedTuple):
    """Only a regular file can be opened. A compressor has one member, which states neither name nor size."""

    name: str
    size: int
    open: Callable[[], IO[bytes]] | None


def _members(path: Path, packing: str) -> Iterator[_Member]:
    if packing == "zip":
        import zipfile

        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                yield _Member(entry.filename, entry.file_size, None if entry.is_dir() else partial(archive.open, entry))
    elif packing == "tar":
        import tarfile

        with tarfile.open(path, "r:") as tar:
            for info in tar:
                extract = cast(Callable[[], IO[bytes]], partial(tar.extractfile, info))
                yield _Member(info.name, info.size, extract if info.isfile() else None)
    else:
        yield _Member("", 0, partial(import_module(packing).open, path))
