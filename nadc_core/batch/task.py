"""The conversion of one product of a batch, as a worker does it.

A worker only writes hidden files. The batch gives them their names, so a worker that dies, or that
runs a task a second time, cannot leave anything under a final name.
"""

import glob
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nadc_core import NadcError, NothingSelected
from nadc_core.pipeline import Input, explain, find_writer, is_stray, parse_options, run_pipeline
from nadc_core.plugin import Output, Product, Writer

CONVERTED, SKIPPED, EMPTY, PASSED_OVER, FAILED = "converted", "skipped", "empty", "passed over", "failed"


@dataclass(frozen=True)
class BatchPlan:
    """What all products of a batch share. `name` replaces the input's name where there is only one."""

    folder: Path
    name: str | None
    to: str
    options: Mapping[str, Any]
    overwrite: bool


@dataclass(frozen=True)
class Task:
    """One product for a worker. `replaceable` has the files that an earlier run made of this input."""

    plan: BatchPlan
    input: Input
    staging: Path
    replaceable: frozenset[Path] = frozenset()


@dataclass(frozen=True)
class Outcome:
    """What became of one input.

    `files` has the final names, and `output` holds the files until the batch publishes them. `sources` has the
    `stamp` of each file that was read, and `searches` the `answer` to each search for one. `target` is the output's
    name, or the start of its names, also where nothing was selected.
    """

    input: Input
    status: str
    message: str = ""
    exit_status: int = 1
    files: Sequence[Path] = ()
    sources: Mapping[str, list[int] | None] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    output: Output | None = None
    searches: Mapping[str, str] = field(default_factory=dict)
    target: Path | None = None


def stamp(path: Path | str) -> list[int] | None:
    """Return a file's size and time, which show whether it has changed; None if it does not exist."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[:32]


def answer(search: str) -> str:
    """Return a digest of what one of a product's `auxiliary_searches` finds now."""
    if search.startswith("$"):
        return digest(os.environ.get(search[1:], ""))
    paths = sorted(map(Path, glob.glob(search)))  # noqa: PTH207 (pathlib takes no absolute pattern)
    return digest([(os.path.realpath(path), stamp(path) if path.is_file() else None) for path in paths])


def failure(item: Input, error: Exception) -> Outcome:
    """Return the outcome of an input that raised an error."""
    return Outcome(item, FAILED, *explain(error, "Run it alone with --debug and report it.", item.path))


def run_task(task: Task) -> Outcome:
    """Convert one product into the task's staging folder. Any error becomes the outcome."""
    item, plan = task.input, task.plan
    if not task.staging.parent.is_dir():
        return failure(item, NadcError(f"the worker does not see {plan.folder}: a cluster needs a shared file system"))
    sources = {os.path.realpath(item.path): stamp(item.path)}
    opened: list[Product] = []

    def target_of(product: Product) -> Path:
        return plan.folder / item.subfolder / (plan.name or product.source.name + find_writer(plan.to).suffix)

    def output_for(product: Product, writer: Writer) -> Output:
        overwrite = plan.overwrite or task.replaceable
        return Output(target_of(product), overwrite=overwrite, protected=[item.path], staging=task.staging)

    try:
        options, writers = parse_options(plan.options), [find_writer(plan.to)]
        product, (output,) = run_pipeline(item.path, options, writers, output_for, accept=opened.append)
        outcome = Outcome(item, CONVERTED, files=output.files, warnings=product.warnings, output=output)
    except NothingSelected as error:
        outcome = Outcome(item, EMPTY, str(error))
    except Exception as error:
        if is_stray(item, error, parse_options(plan.options)):
            return Outcome(item, PASSED_OVER, str(error).splitlines()[0])
        return failure(item, error)
    for product in opened:
        sources |= {os.path.realpath(name): state for name in product.auxiliary_files if (state := stamp(name))}
        searches = {search: answer(search) for search in product.auxiliary_searches}
        outcome = replace(outcome, searches=searches, target=target_of(product))
    return replace(outcome, sources=sources)
