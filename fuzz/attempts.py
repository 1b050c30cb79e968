"""What is tried on a damaged file, and what must hold whatever the damage."""

import io
import json
import resource
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

from nadc_core import NadcError
from nadc_core.cli import main

MEMORY_CAP_BYTES = 2 << 30


@contextmanager
def memory_cap(extra_bytes: int = MEMORY_CAP_BYTES) -> Iterator[None]:
    """Make a huge allocation fail, also one that is never touched. Only Linux tells what is in use."""
    before = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(FileNotFoundError, ValueError):
        used_bytes = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (used_bytes + extra_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def attempt(content: bytes, command: str) -> bool:
    """Whether the command gives a result. The only other outcome is our own error, which names the file."""
    with TemporaryDirectory() as scratch, memory_cap():
        (path := Path(scratch, "damaged")).write_bytes(content)
        name, *options = command.split()
        try:
            if name == "inspect":
                return _inspect(path)
            output = [] if name == "check" else ["-o", f"{scratch}/out"]
            status, printed = run([name, str(path), *options, *output, *["-verbose"] * (name in _scripts())])
        except NadcError as error:
            _check_refusal(str(error), path)
            return False
        written = {str(file) for file in Path(scratch).iterdir() if file != path}
        named = {line for line in printed.splitlines() if output and line.startswith(scratch)}
        assert written == named, "the output is not what was named"
        assert written or not output, "there is neither output nor an error"
        return status == 0


@cache
def _scripts() -> dict[str, str]:
    return {point.name: point.value for point in distribution("nadc").entry_points.select(group="console_scripts")}


def _check_refusal(message: str, path: Path) -> None:
    assert str(path) in message, f"the error does not name the file: {message}"
    assert message.count("\n") < 2, f"the error has more than two lines: {message}"
    assert list(path.parent.iterdir()) == [path], "a refusal left output behind"


def run(words: Sequence[str]) -> tuple[int, str]:
    """The exit status and the results of a command line. Errors and Python's warnings are raised."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        if words[0] in _scripts():
            return resolve_name(_scripts()[words[0]])(["-debug", *words[1:]]), printed.getvalue()
        return main([*words[:1], "--debug", *words[1:]]), printed.getvalue()


def _inspect(path: Path) -> bool:
    """The last record of each data set, as far as it can be found."""
    for dataset in json.loads(run(["inspect", str(path), "--json"])[1]):
        if dataset["records"]:
            with suppress(NadcError):
                run(["inspect", "--record", "-1", str(path), "--", dataset["name"]])
    return run(["info", str(path), "--json"])[0] == 0
