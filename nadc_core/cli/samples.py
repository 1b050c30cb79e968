"""`nadc sample` and `nadc demo`."""

import shlex
import shutil
from contextlib import ExitStack, chdir
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from nadc_core.cli.completion import names_of
from nadc_core.errors import NadcError, OutputError, UsageError, unknown_name
from nadc_core.extension.components import Sample
from nadc_core.extension.registry import installed
from nadc_core.extras import install_advice
from nadc_core.io.output import Output
from nadc_core.terminal import print_table, printable


def sample(
    kind: Annotated[
        str | None, typer.Argument(metavar="KIND", help="Left out: list them.", autocompletion=names_of("samples"))
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = None,
    orbit: Annotated[bool, typer.Option("--orbit", help="The size of a whole orbit.")] = False,
    orbits: Annotated[int, typer.Option(metavar="N", min=0, max=10, help="The size of N orbits.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same file.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
    successive: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=999, help="Level 2: N successive orbits, as FILE with a number. 15 cover a day."
        ),
    ] = 0,
) -> None:
    """Write a simulated product, marked as such in its header."""
    samples = installed().samples
    if kind is None:
        rows = [{"kind": name, "description": item.description} for name, item in samples.items()]
        return print_table(rows, ("kind", "description"))
    if kind.lower() not in samples:
        raise unknown_name("sample", kind, samples)
    if output is None or output.is_dir():
        raise UsageError("name the file to write with -o FILE")
    if successive:
        if orbits:
            raise UsageError("--successive writes one orbit to a file, so it does not go with --orbits")
        return _write_successive(samples[kind.lower()], output, successive, seed, overwrite)
    with Output(output, overwrite=overwrite) as files:
        output.parent.mkdir(parents=True, exist_ok=True)
        samples[kind.lower()].write(files.file(), orbits or int(orbit), seed)
    print(printable(str(output)))


def _write_successive(chosen: Sample, output: Path, count: int, seed: int, overwrite: bool) -> None:
    """Write `day/omi.he5` as `day/omi_001.he5` and so on. No file gets its name before all are complete."""
    if chosen.write_successive is None:
        kinds = ", ".join(name for name, item in installed().samples.items() if item.write_successive)
        raise UsageError(f"the sample {chosen.name} has no successive orbits\nThese have: {kinds}.")
    paths = [output.with_stem(f"{output.stem}_{number:03d}") for number in range(1, count + 1)]
    with ExitStack() as stack:
        outputs = [stack.enter_context(Output(path, overwrite=overwrite)) for path in paths]
        output.parent.mkdir(parents=True, exist_ok=True)
        for index, hidden in enumerate([files.file() for files in outputs]):
            chosen.write_successive(hidden, index, seed)
    print("\n".join(printable(str(path)) for path in paths))


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the files go.")] = Path("nadc-demo"),
) -> None:
    """Simulate small products and take them through the commands. Replaces the files of an earlier demo."""
    from tempfile import TemporaryDirectory

    try:
        folder.mkdir(parents=True, exist_ok=True)
        # An empty folder to work in lets the steps run without --overwrite, as a user would type them.
        with TemporaryDirectory(prefix=".demo-", dir=folder.resolve()) as scratch:
            with chdir(scratch):
                _run_steps()
            _move_in(sorted(Path(scratch).iterdir()), folder)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"{folder}: cannot be written: {error.strerror}") from error
    print(printable(f"\nThe files are in {folder}. All data in them are simulated."))


def _run_steps() -> None:
    from nadc_core.cli.app import run

    for step in sorted(installed().demo.values(), key=lambda step: step.order):
        print(f"\n== {step.name} ==")
        if extras := sorted({extra for module, extra in step.needs.items() if not _is_installed(module)}):
            print(f"\nSkipped. {install_advice(*extras)}")
            continue
        for line in step.commands:
            print(f"\n$ {line}", flush=True)
            if run(shlex.split(line)[1:]):
                raise NadcError(f"the demo stopped at: {line}")


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:  # its parent package is missing
        return False


def _move_in(made: list[Path], folder: Path) -> None:
    """Move the demo's files to their folder, replacing only what an earlier demo left there."""
    listing = folder / ".nadc-demo"
    earlier = set(listing.read_text("utf-8").splitlines()) if listing.exists() else set()
    for path in made:
        if (folder / path.name).exists() and path.name not in earlier:
            raise OutputError(f"{folder / path.name}: exists and is no demo file\nChoose another folder.")
    listing.write_text("".join(f"{name}\n" for name in sorted(earlier | {path.name for path in made})), "utf-8")
    for path in made:
        if path.is_dir():
            shutil.copytree(path, folder / path.name, dirs_exist_ok=True)
        else:
            path.replace(folder / path.name)
