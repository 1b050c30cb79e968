"""An original command that can be run."""

from collections.abc import Sequence
from dataclasses import dataclass

from nadc_core.legacy.declarations import CommandDeclaration
from nadc_core.process import command_process


@dataclass(frozen=True)
class Program(CommandDeclaration):
    """An original command.

    Besides its own flags it has those that all have: -h, -V, -silent, -verbose, -show_param, -check, -meta, -ascii,
    -hdf5, -compress and -o. A flag and its `no_` form are refused together.

    Parameters
    ----------
    name, description
        The command, and a sentence for its -help.
    types
        The product types that it reads.
    flags
        Its own flags.
    adjust
        Completes the request where flags depend on each other, or raises `UsageError`.
    settings
        Takes the parsed options, and returns the command's own lines of -show_param as (label, text or numbers).
    default_writer
        The writer to use if no flag chooses one.
    suffixes
        What is added to the output's name, by writer, where that is not the writer's own suffix.
    has_catalogue
        Whether it has -sql, -remove and -replace.
    summary
        Takes the product that was written and the request, and returns lines to print unless -silent is given.
    """

    def run(self, arguments: Sequence[str] | None = None) -> int:
        """Run the command.

        Parameters
        ----------
        arguments
            The words of its command line. By default they are those of this process, which is then set up.

        Returns
        -------
        int
            The exit status. Errors are printed, not raised.
        """
        if arguments is not None:
            return self._run(arguments)
        with command_process() as own_arguments:
            return self._run(own_arguments)

    def _run(self, arguments: Sequence[str]) -> int:
        from nadc_core.legacy.running import run

        return run(self, arguments)
