"""The conversion of one product of a batch, as a worker does it.

A worker only writes hidden files. The batch gives them their names, so a worker that dies, or that
runs a task a second time, cannot leave anything under a final name.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nadc_core.errors import NadcError, NothingSelected, UnsupportedProduct, explained
from nadc_core.extension.options import Options
from nadc_core.extension.registry import installed
from nadc_core.io.inputs import Input
from nadc_core.io.output import Output
from nadc_core.pipeline.conversion import find_writer, open_headers, process

CONVERTED, SKIPPED, EMPTY, PASSED_OVER, FAILED = "converted", "skipped", "empty", "passed over", "failed"


@dataclass(frozen=True)
class Plan:
    """What all products of a batch share. `name` replaces the input's name where there is only one."""

    folder: Path
    name: str | None
    to: str
    options: Mapping[str, Any]
    overwrite: bool


@dataclass(frozen=True)
class Task:
    """`replaceable` has the files that an earlier run made of this input."""

    plan: Plan
    input: Input
    staging: Path
    replaceable: frozenset[Path] = frozenset()


@dataclass(frozen=True)
class Outcome:
    """`files` maps final names to where they wait. `sources` has the state of each file that was read."""

    input: Input
    status: str
    message: str = ""
    exit_status: int = 1
    files: Mapping[Path, Path] = field(default_factory=dict)
    sources: Mapping[str, list[int] | None] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def stamp(path: Path | str) -> list[int] | None:
    """What shows that a file has changed: its size and time."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def explain(path: Path, error: Exception) -> str:
    """The message of an error, starting with the input that it is about."""
    text, _ = explained(error, "Run it alone with --debug and report it.")
    return text if text.startswith((f"{path}:", f"{path} (")) else f"{path}: {text}"


def failure(item: Input, error: Exception) -> Outcome:
    return Outcome(item, FAILED, explain(item.path, error), getattr(error, "exit_status", 1))


def is_stray(item: Input, error: Exception, options: Mapping[str, Any]) -> bool:
    """Whether a file only lay in a folder and is no product. One of an unknown version is a failure instead."""
    if not (item.is_found and isinstance(error, UnsupportedProduct)):
        return False
    try:
        product, reader = open_headers(item.path, Options(installed().options, options))
    except NadcError:
        return True
    product.close()
    return reader.fallback


def run_task(task: Task) -> Outcome:
    item, plan = task.input, task.plan
    sources = {os.path.realpath(item.path): stamp(item.path)}
    try:
        writer, options = find_writer(plan.to), Options(installed().options, plan.options)
        product, reader = open_headers(item.path, options)
        with product:
            process(product, options, reader.options + writer.options)
            target = plan.folder / item.subfolder / (plan.name or product.source.name + writer.suffix)
            output = _HeldOutput(target, task)
            with output:
                writer.write(product, output, options)
    except NothingSelected as error:
        return Outcome(item, EMPTY, str(error), sources=sources)
    except Exception as error:
        if is_stray(item, error, plan.options):
            return Outcome(item, PASSED_OVER, str(error).splitlines()[0])
        return failure(item, error)
    sources |= {os.path.realpath(name): state for name in product.auxiliary_files if (state := stamp(name))}
    return Outcome(item, CONVERTED, files=output.held, sources=sources, warnings=product.warnings)


def check_name(final: Path, task: Task) -> None:
    """Raise the usual error if a task may not write a file of this name."""
    Output(final, overwrite=task.plan.overwrite or final in task.replaceable, protected=[task.input.path])._check(final)


class _HeldOutput(Output):
    """Leaves the complete files in the task's staging folder."""

    def __init__(self, target: Path, task: Task) -> None:
        super().__init__(target)
        self._task = task
        self.held: dict[Path, Path] = {}

    def _hidden_path(self, final: Path) -> Path:
        self._task.staging.mkdir(exist_ok=True)
        return self._task.staging / f"{os.urandom(6).hex()}.part"

    def _check(self, final: Path) -> None:
        check_name(final, self._task)

    def _complete(self) -> None:
        self.held, self._staged = self._staged, {}
