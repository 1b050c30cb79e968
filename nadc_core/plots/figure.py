"""Gives a Matplotlib figure, and writes it to an output."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nadc_core import NadcError, UsageError
from nadc_core.plugin import Output, install_advice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
DOTS_PER_INCH = 140


def needs_extra(what: str) -> NadcError:
    return NadcError(f"{what}\n{install_advice('plot')}")


@contextmanager
def drawing(output: Output, size_inches: tuple[float, float] = (11, 6)) -> Iterator[Figure]:
    """Give an empty Matplotlib figure, and save it when the `with` block ends. No window opens.

    Parameters
    ----------
    output
        Where the picture goes. The suffix of its target picks the format: .png, .jpg, .pdf or .svg.
    size_inches
        The width and the height of the figure.

    Yields
    ------
    matplotlib.figure.Figure
        The figure to draw on.

    Raises
    ------
    UsageError
        If the suffix is none of those. Like the other errors, this is raised before the block begins.
    OutputError
        If the file exists and may not be replaced.
    NadcError
        If Matplotlib is not installed.

    Examples
    --------
    >>> with nadc.plugin.Output(Path("line.png"), overwrite=True) as output, nadc.plots.drawing(output) as figure:
    ...     lines = figure.add_subplot().plot([1, 2], [3, 5])
    >>> [path.name for path in output.files]
    ['line.png']
    """
    form = output.target.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise UsageError(f"{output.target}: the name of a picture must end in .png, .jpg, .pdf or .svg")
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise needs_extra("pictures need Matplotlib") from error
    path = output.file()
    figure = Figure(size_inches, DOTS_PER_INCH)
    yield figure
    figure.savefig(path, format=form, dpi=DOTS_PER_INCH, facecolor=figure.get_facecolor())
