"""The conversion of one product of a batch, as a worker does it.

A worker only writes hidden files. The batch gives them their names, so a worker that dies, or that
runs a task a second time, cannot leave anything under a final name.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nadc_core import NadcError, NothingSelected
from nadc_core.pipeline import Input, explain, find_writer, is_stray, parse_options, run_pipeline
from nadc_core.plugin import Output, Product, Writer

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
    """One product for a worker. `replaceable` has the files that an earlier run made of this input."""

    plan: Plan
    input: Input
    staging: Path
    replaceable: frozenset[Path] = frozenset()


@dataclass(frozen=True)
class Outcome:
    """What became of one input.

    `files` has the final names, and `output` holds the files until the batch publishes them. `sources` has the
    `stamp` of each file that was read.
    """

    input: Input
    status: str
    message: str = ""
    exit_status: int = 1
    files: Sequence[Path] = ()
    sources: Mapping[str, list[int] | None] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    output: Output | None = None


def stamp(path: Path | str) -> list[int] | None:
    """Return a file's size and time, which show whether it has changed; None if it does not exist."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def failure(item: Input, error: Exception) -> Outcome:
    """Return the outcome of an input that raised an error."""
    return Outcome(item, FAILED, *explain(error, "Run it alone with --debug and report it.", item.path))


def run_task(task: Task) -> Outcome:
    """Convert one product into the task's staging folder. Any error becomes the outcome."""
    item, plan = task.input, task.plan
    if not task.staging.parent.is_dir():
        return failure(item, NadcError(f"the worker does not see {plan.folder}: a cluster needs a shared file system"))
    sources = {os.path.realpath(item.path): stamp(item.path)}

    def output_for(product: Product, writer: Writer) -> Output:
        target = plan.folder / item.subfolder / (plan.name or product.source.name + writer.suffix)
        return Output(target, overwrite=plan.overwrite or task.replaceable, protected=[item.path], staging=task.staging)

    try:
        product, (output,) = run_pipeline(item.path, parse_options(plan.options), [find_writer(plan.to)], output_for)
    except NothingSelected as error:
        return Outcome(item, EMPTY, str(error), sources=sources)
    except Exception as error:
        if is_stray(item, error, parse_options(plan.options)):
            return Outcome(item, PASSED_OVER, str(error).splitlines()[0])
        return failure(item, error)
    sources |= {os.path.realpath(name): state for name in product.auxiliary_files if (state := stamp(name))}
    return Outcome(item, CONVERTED, files=output.files, sources=sources, warnings=product.warnings, output=output)
