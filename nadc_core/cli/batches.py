"""What `nadc convert` shows of a batch: progress, a summary and a report."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from nadc_core.batch.batch import Batch
from nadc_core.batch.task import CONVERTED, EMPTY, FAILED, PASSED_OVER, SKIPPED, BatchPlan, Outcome
from nadc_core.errors import NothingSelected, OutputError
from nadc_core.io.inputs import Input
from nadc_core.io.output import Output
from nadc_core.terminal import complain, printable, progress_bar, tally
from nadc_core.workers import Workers
from nadc_core.workers.pool import default_jobs

NOT_DONE = "not done"
STATUSES = (CONVERTED, SKIPPED, EMPTY, PASSED_OVER, FAILED, NOT_DONE)
MOST_PASSED_OVER_SHOWN = 10
DEFAULT_TIME_LIMIT_S = 3600
REPORT_START = b'{\n  "counts":'


def choose_runner(jobs: int | None, scheduler: str | None, time_limit_s: float | None = None) -> Workers:
    # A batch always has a process, so that a product which crashes its reader does not end the others.
    jobs = default_jobs() if jobs is None and scheduler is None else jobs
    time_limit_s = DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    return Workers(jobs, scheduler, partial(complain, "warning"), time_limit_s=time_limit_s)


def run_batch(
    plan: BatchPlan,
    inputs: Sequence[Input],
    runner: Workers,
    *,
    resume: bool,
    in_order: bool,
    report: Path | None,
    quiet: bool,
) -> int:
    """Run it and give the exit status. The summary and the report also come after an interruption."""
    started = time.monotonic()
    batch = Batch(plan, inputs, resume=resume, in_order=in_order)
    if report:
        _check_report(report, plan)
    entries = {item: _entry(Outcome(item, NOT_DONE)) for item in batch.inputs}
    entries |= {outcome.input: _entry(outcome) for outcome in batch.skipped}
    total, exit_statuses = len(entries) - len(batch.skipped), set()
    try:
        with ExitStack() as stack:
            on_progress = stack.enter_context(progress_bar("converting", quiet=quiet, unit="products"))
            if on_progress:
                on_progress(0, total)
            for done, outcome in enumerate(stack.enter_context(closing(batch.run(runner))), 1):
                entries[outcome.input] = _entry(outcome)
                if outcome.status == FAILED:
                    exit_statuses.add(outcome.exit_status)
                _show(outcome, quiet)
                if on_progress:
                    on_progress(done, total)
    finally:
        counts = Counter(dict.fromkeys(STATUSES, 0))
        counts.update(entry["status"] for entry in entries.values())
        seconds = time.monotonic() - started
        _summarise(list(entries.values()), counts, seconds, quiet)
        if report:
            _check_report(report, plan)
            with Output(report, overwrite=True) as output, output.file().open("w", encoding="utf-8") as file:
                json.dump({"counts": counts, "seconds": seconds, "inputs": list(entries.values())}, file, indent=2)
    has_output = counts[CONVERTED] + counts[SKIPPED] > 0
    if counts[FAILED]:
        # Options that fit no product at all are wrong usage, as they are for a single one.
        return 1 if has_output or counts[EMPTY] else min(exit_statuses)
    return 0 if has_output else NothingSelected.exit_status if counts[EMPTY] else 1


def _check_report(report: Path, plan: BatchPlan) -> None:
    """An earlier report is replaced, but no other file."""
    if not report.parent.is_dir() and report.parent != plan.folder:
        raise OutputError(f"{report}: cannot be written: there is no folder {report.parent}")
    try:
        report.parent.mkdir(parents=True, exist_ok=True)
        if report.exists() and not _is_report(report):
            raise OutputError(f"{report}: exists and is no report of nadc\nChoose another name.")
    except OSError as error:
        raise OutputError(f"{report}: cannot be written: {error.strerror}") from error


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(REPORT_START)) in (REPORT_START, b"")


def _entry(outcome: Outcome) -> dict[str, Any]:
    return {
        "input": str(outcome.input.path),
        "status": outcome.status,
        "files": [str(file) for file in outcome.files],
        "message": outcome.message,
        "warnings": outcome.warnings,
    }


def _show(outcome: Outcome, quiet: bool) -> None:
    if outcome.status == FAILED:
        complain("error", outcome.message)
    for warning in outcome.warnings:
        complain("warning", f"{outcome.input.path}: {warning}")
    for file in () if quiet else outcome.files:
        print(printable(str(file)), flush=True)


def _summarise(entries: list[dict[str, Any]], counts: Counter[str], seconds: float, quiet: bool) -> None:
    def first_lines(status: str) -> list[str]:
        return [f"\n  {status}: {entry['message'].splitlines()[0]}" for entry in entries if entry["status"] == status]

    lines = first_lines(PASSED_OVER)[:MOST_PASSED_OVER_SHOWN]
    if (more := counts[PASSED_OVER] - len(lines)) > 0:
        lines.append(f"\n  {PASSED_OVER}: {more} more, which --report lists")
    lines += first_lines(FAILED)
    if lines or not quiet or counts[NOT_DONE]:
        named = {"with nothing selected" if status == EMPTY else status: count for status, count in counts.items()}
        complain("summary", f"{tally(named) or 'no products'} in {seconds:.1f} s{''.join(lines)}")
