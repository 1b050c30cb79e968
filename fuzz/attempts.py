"""What is tried on a damaged file, and what must hold whatever the damage."""

import io
import json
import resource
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from nadc_core import NadcError
from nadc_core.cli import main

MEMORY_CAP_BYTES = 2 << 30

COMMANDS = (
    "convert --salvage",
    "convert",
    "check",
    "convert --salvage --region -80,80,-170,170 --time 1995-01-01 2030-01-01",
    "inspect",
)
_LEVEL_1B = (
    "convert --salvage --cal atbd",
    "convert --salvage --to pds1b",
    "convert --salvage --to pds1c --cal 0,1,2,5",
)
_BY_KIND = {
    "gome-l1": ("convert --salvage --cal LAFSNPIU",),
    "scia-l1b": _LEVEL_1B,
    "scia-l1c": ("convert --salvage --to pds1c",),
    "gome-l2": ("convert --salvage --to ascii",),
    "scia-rv2": ("convert --salvage --to ascii",),
}


def own_commands(kind: str) -> list[str]:
    """What applies to this kind of sample alone."""
    return [line for start, lines in _BY_KIND.items() if kind.startswith(start) for line in lines]


def commands_for(kind: str) -> list[str]:
    return [*own_commands(kind), *COMMANDS]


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
            status, printed = run([name, str(path), *options, *["-o", f"{scratch}/out"] * (name == "convert")])
        except NadcError as error:
            _check_refusal(str(error), path)
            return False
        written = {str(file) for file in Path(scratch).iterdir() if file != path}
        assert written == set(printed.splitlines() if name == "convert" else ()), "the output is not what was named"
        assert written or name != "convert", "there is neither output nor an error"
        return status == 0


def _check_refusal(message: str, path: Path) -> None:
    assert str(path) in message, f"the error does not name the file: {message}"
    assert message.count("\n") < 2, f"the error has more than two lines: {message}"
    assert list(path.parent.iterdir()) == [path], "a refusal left output behind"


def run(words: Sequence[str]) -> tuple[int, str]:
    """The exit status and the results of a command line. Errors and Python's warnings are raised."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return main([*words[:1], "--debug", *words[1:]]), printed.getvalue()


def _inspect(path: Path) -> bool:
    """The last record of each data set, as far as it can be found."""
    for dataset in json.loads(run(["inspect", str(path), "--json"])[1]):
        if dataset["records"]:
            with suppress(NadcError):
                run(["inspect", "--record", "-1", str(path), "--", dataset["name"]])
    return run(["info", str(path), "--json"])[0] == 0
