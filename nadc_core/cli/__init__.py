"""The `nadc` command."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""
    if arguments is not None:
        return _run(arguments)
    try:
        from nadc_core.process import command_process

        with command_process() as own_arguments:
            return _run(own_arguments)
    except KeyboardInterrupt:  # during the imports
        return 130


def _run(arguments: Sequence[str]) -> int:
    from nadc_core.cli.app import run

    return run(arguments)
