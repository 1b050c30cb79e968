"""The `nadc` command."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""
    from nadc_core.cli.process import command_process, quick_exit

    if arguments is not None:
        return _run(arguments)
    end_with = quick_exit()
    with command_process() as own_arguments:
        return end_with(_run(own_arguments))


def _run(arguments: Sequence[str]) -> int:
    from nadc_core.cli.app import run

    return run(arguments)
