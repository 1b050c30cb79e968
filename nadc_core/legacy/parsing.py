"""Reads an original command line. No library has its grammar, with one dash or two and a `--time` of varying length."""

import re
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from nadc_core import UsageError
from nadc_core.legacy.declarations import TIME, CommandDeclaration, Flag, Request
from nadc_core.plugin import is_time_of_day, unknown_name

COMMON = (
    Flag("help", "show this text", aliases=("h",)),
    Flag("version", "show the version", aliases=("V",)),
    Flag("show_param", "show the settings and the equal nadc command; read and write nothing"),
    Flag("silent", "print no warnings and errors: the exit status tells"),
    Flag("verbose", "print the processing steps and the files written"),
    Flag("debug", "show a traceback on an error"),
    Flag("check", "read the whole product and write nothing"),
    Flag("meta", "write the metadata as ASCII", writer="meta-legacy"),
    Flag("ascii", "write ASCII, a file for each data set", writer="ascii-legacy"),
    Flag("hdf5", "write HDF5", writer="hdf5-legacy"),
    Flag("compress", "compress the HDF5 file", "compress"),
    Flag("output", "the output's name before its suffix; by default the input's", metavar="NAME", aliases=("o",)),
)
CATALOGUE = (
    Flag("sql", "add the product to the catalogue"),
    Flag("remove", "take the product out of the catalogue"),
    Flag("replace", "add the product to the catalogue, in place of its entry"),
)
_ALWAYS_APPLY = {"show_param", "silent", "verbose", "debug"}


def flags_of(program: CommandDeclaration) -> dict[str, Flag]:
    """Return all flags of a command by name. Its own take precedence over the common ones."""
    refusal = "the original has no catalogue. Use `nadc db`"
    catalogue = CATALOGUE if program.has_catalogue else [Flag(flag.name, "", refusal=refusal) for flag in CATALOGUE]
    return {flag.name: flag for flag in (*COMMON, *catalogue, *program.flags)}


def read_words(program: CommandDeclaration, arguments: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Split a command line into its input files and the value of each flag."""
    flags = {name: flag for flag in flags_of(program).values() for name in (flag.name, *flag.aliases)}
    inputs: list[str] = []
    given: dict[str, Any] = {}
    words = deque(arguments)
    while words and not given.keys() & {"help", "version"}:
        word = words.popleft()
        if word == "--":
            return [*inputs, *words], given
        if not word.startswith("-"):
            inputs.append(word)
            continue
        name, equals, text = re.sub("^--?", "", word).partition("=")
        if name not in flags:
            raise unknown_name(
                "option", word.partition("=")[0], (f.spelling for f in flags.values() if not f.refusal), 60
            )
        flag = flags[name]
        if flag.refusal:
            raise UsageError(f"{flag.spelling}: {flag.refusal}")
        value = _value(flag, text if equals else None, words)
        if given.setdefault(flag.name, value) != value:
            raise UsageError(f"{flag.spelling} is given twice, with different values")
    return inputs, given


def _value(flag: Flag, text: str | None, words: deque[str]) -> Any:
    if not flag.metavar:
        if text is not None:
            raise UsageError(f"{flag.spelling} takes no value")
        return flag.bare
    if flag is TIME:
        words.extendleft(reversed(text.split() if text else []))
        return _period(words)
    if text is None and isinstance(flag.bare, str):
        return flag.bare
    if text is None and words and not re.match(r"--?[A-Za-z]", words[0]):
        text = words.popleft()
    if not text:
        raise UsageError(f"{flag.spelling} needs a value: {flag.spelling}={flag.metavar}")
    return text


def _period(words: deque[str]) -> tuple[str, str]:
    def take(fits: Callable[[str], Any]) -> str | None:
        # A script may quote a date together with its time.
        if words and len(parts := words[0].split()) > 1 and fits(parts[0]):
            words.popleft()
            words.extendleft(reversed(parts))
        return words.popleft() if words and fits(words[0]) else None

    date = re.compile(r"\d+[-/.]\w+[-/.]\d+").fullmatch
    first_day, start, last_day, end = take(date), take(is_time_of_day), take(date), take(is_time_of_day)
    if not (first_day and start and end):
        raise UsageError(f"--time needs {TIME.metavar}, such as 21-MAY-1998 12:00:00.0 13:30:00.0")
    return f"{first_day} {start}", f"{last_day} {end}" if last_day else end


def translate(program: CommandDeclaration, inputs: Sequence[str], given: dict[str, Any]) -> Request:
    """Turn what `read_words` gives into a request, or raise UsageError."""
    if len(inputs) != 1:
        surplus = f", not {len(inputs)}: {' '.join(inputs)}" if inputs else ""
        raise UsageError(f"name one input file{surplus}\n`{program.name} -h` lists the options.")
    flags = [flags_of(program)[name] for name in given]
    _refuse_conflicts(flags)
    request = Request(inputs[0], given)
    for flag in flags:
        if flag.option and flag.adds:
            request.add(flag.option, given[flag.name])
        elif flag.option and request.options.setdefault(flag.option, given[flag.name]) != given[flag.name]:
            rival = next(other for other in flags if other.option == flag.option)
            raise UsageError(f"{rival.spelling} and {flag.spelling} contradict each other")
    request.writers = list(dict.fromkeys(flag.writer for flag in flags if flag.writer))
    if {"meta", "ascii"} <= given.keys():  # as in the original, -meta then limits the dump
        request.writers.remove("ascii-legacy")
    if uses_catalogue(request):
        return request
    if not request.writers and "check" not in given:
        request.writers = [program.default_writer]
    program.adjust(request)
    return request


def uses_catalogue(request: Request) -> bool:
    """Say whether a request is for the catalogue, and so writes no file."""
    return any(flag.name in request.given for flag in CATALOGUE)


def _refuse_conflicts(flags: Sequence[Flag]) -> None:
    names = {flag.name for flag in flags}
    catalogue = [flag for flag in flags if flag in CATALOGUE]
    for flag in flags:
        if f"no_{flag.name}" in names:
            raise UsageError(f"{flag.spelling} and -no_{flag.name} contradict each other")
        if catalogue and flag not in CATALOGUE and flag.name not in _ALWAYS_APPLY:
            reason = "the catalogue takes whole products, and no file is written"
            raise UsageError(f"{flag.spelling} does not go with {catalogue[0].spelling}: {reason}")
        if "check" in names and (flag.writer or flag.name in ("output", "compress")):
            raise UsageError(f"{flag.spelling} does not go with -check, which writes nothing")
    if {"remove", "replace"} <= names:
        raise UsageError("-remove and -replace contradict each other")
