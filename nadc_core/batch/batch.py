"""Hands out the tasks of a batch, and gives the finished files their names."""

import logging
import os
import re
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from shutil import rmtree

from nadc_core import NadcError, OutputError, __version__
from nadc_core.batch.journal import Journal
from nadc_core.batch.staging import staging_folder
from nadc_core.batch.task import CONVERTED, EMPTY, SKIPPED, BatchPlan, Outcome, Task, digest, failure, run_task
from nadc_core.pipeline import Input, installed
from nadc_core.plugin import Output
from nadc_core.workers import Workers

TaskResult = tuple[Task, Outcome | NadcError]

logger = logging.getLogger(__name__)


class Batch:
    """The conversion of many `inputs`. `skipped` has those that are complete already, and `run` converts the others.

    With `in_order`, a product that is finished early waits for its name until those before it have theirs.
    """

    def __init__(self, plan: BatchPlan, inputs: Sequence[Input], *, resume: bool, in_order: bool = False) -> None:
        self._plan, self._in_order = plan, in_order
        variables = [option.envvar for option in installed().options.values() if option.envvar]
        self._environment = {name: os.environ[name] for name in variables if os.environ.get(name)}
        try:
            self._journal = Journal(plan.folder, plan.to)
        except OSError as error:
            raise Output(plan.folder).failure(error) from error
        # Where the output lies among the products, a second run must not take it for more of them.
        made = set(self._journal.outputs())
        self.inputs = [item for item in inputs if not (item.is_found and os.path.realpath(item.path) in made)]
        self._protected = {_inode(item.path) for item in self.inputs} - {None}
        if resume:
            self._journal.follow_moves(item.path for item in self.inputs)
        self._may_remove = resume or plan.overwrite
        self._replaceable = self._journal.files_by_input() if resume else {}
        self._makers: dict[Path, Path] = {}
        self.skipped: list[Outcome] = []
        self._waiting: list[Input] = []
        for item in self.inputs:
            files = self._journal.complete(item.path, self._recipe(item)) if resume else None
            if files is None:
                self._waiting.append(item)
            else:
                self._makers |= dict.fromkeys(files, item.path)
                self.skipped.append(Outcome(item, SKIPPED if files else EMPTY, files=files))

    def run(self, workers: Workers) -> Generator[Outcome, None, None]:
        """Yield the outcome of each product, once its files have their names."""
        logger.info("%d products are to be converted, and %d are complete", len(self._waiting), len(self.skipped))
        if not self._waiting:
            return
        with ExitStack() as stack:
            try:
                self._plan.folder.mkdir(parents=True, exist_ok=True)
                staging = stack.enter_context(staging_folder(self._plan.folder))
            except OSError as error:
                raise Output(self._plan.folder).failure(error) from error
            for task, outcome in self._convert(stack.enter_context(workers), staging):
                try:
                    if outcome.status in (CONVERTED, EMPTY):
                        self._publish(outcome, task)
                        outcome = replace(outcome, warnings=[*outcome.warnings, *self._clear_leftovers(outcome)])
                except NadcError as error:
                    outcome = failure(outcome.input, error)
                rmtree(task.staging, ignore_errors=True)
                yield outcome

    def _recipe(self, item: Input) -> str:
        """Return a digest of all that the output of an input depends on, besides the files that are read."""
        return digest([self._plan.options, self._environment, __version__, self._plan.name, item.subfolder])

    def _convert(self, workers: Workers, staging: Path) -> Iterator[tuple[Task, Outcome]]:
        try:
            for tasks in self._turns(staging):
                results = workers.map(run_task, tasks)
                for task, result in _in_order_of(tasks, results) if self._in_order else results:
                    yield task, failure(task.input, result) if isinstance(result, NadcError) else result
        except NadcError as error:
            raise NadcError(f"{error}\n--resume goes on from here.") from error

    def _turns(self, staging: Path) -> Iterator[list[Task]]:
        """Yield the tasks. Inputs that may want the same output name take turns, so that the first gets it."""
        seen: Counter[tuple[str, str]] = Counter()
        turns = {}
        for item in self._waiting:
            name = item.subfolder, re.sub(r"(\.(gz|bz2|xz|zip|tar|tgz))+$", "", item.path.name.lower())
            turns[item] = seen[name]
            seen[name] += 1
        for turn, items in groupby(sorted(turns, key=turns.__getitem__), turns.__getitem__):
            tasks = []
            for number, item in enumerate(items):
                earlier = self._replaceable.get(os.path.realpath(item.path), frozenset())
                tasks.append(Task(self._plan, item, staging / f"{turn}-{number}", earlier))
            yield tasks

    def _publish(self, outcome: Outcome, task: Task) -> None:
        output = outcome.output or Output(self._plan.folder)
        try:
            for final in output.files:
                self._refuse_shared(final)
                final.parent.mkdir(parents=True, exist_ok=True)
            output.check()
            self._journal.add(outcome, output.staged, self._recipe(task.input))
            output.publish()
        except OSError as error:
            raise output.failure(error) from error
        self._makers |= dict.fromkeys(output.files, task.input.path)
        self._protected.update(map(_inode, output.files))

    def _clear_leftovers(self, outcome: Outcome) -> Iterator[str]:
        """Remove the old files of an output that the journal vouches for, and yield warnings of those and the rest."""
        if outcome.target is None:
            return
        unproven = outcome.output.leftovers if outcome.output else [outcome.target] * outcome.target.exists()
        known = self._journal.leftovers(outcome.input.path, outcome.target, outcome.files)
        removed: list[str] = []
        kept: list[str] = []
        for old, is_ours in (dict.fromkeys(unproven, False) | known).items():
            if old in self._makers or _inode(old) in self._protected:
                continue
            if is_ours and self._may_remove:
                with suppress(OSError):
                    old.unlink()
            (kept if old.exists() else removed).append(str(old))
        if removed:
            yield f"removed, as an earlier run wrote what this one does not: {', '.join(removed)}"
        if kept:
            yield f"not replaced, and perhaps from an earlier run: {', '.join(kept)}"

    def _refuse_shared(self, final: Path) -> None:
        if final in self._makers:
            raise OutputError(f"{final}: is the output of {self._makers[final]}\nConvert this one to another folder.")
        # By inode, which also holds where the file system ignores letter case.
        if _inode(final) in self._protected:
            raise OutputError(f"{final}: is an input, or the output of another\nChoose another folder with -o.")


def _in_order_of(tasks: Sequence[Task], results: Iterator[TaskResult]) -> Iterator[TaskResult]:
    finished: dict[Path, TaskResult] = {}
    for task in tasks:
        while task.staging not in finished:
            result = next(results)
            finished[result[0].staging] = result
        yield finished.pop(task.staging)


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
