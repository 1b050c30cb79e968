"""Gives a Matplotlib figure, and writes it to an output."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nadc_core.errors import NadcError, UsageError
from nadc_core.io.output import Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
DOTS_PER_INCH = 140


def needs_extra(what: str) -> NadcError:
    return NadcError(f'{what}\nInstall it with: pip install ".[plot]"')


@contextmanager
def drawing(output: Output, size_inches: tuple[float, float] = (11, 6)) -> Iterator[Figure]:
    """An empty figure, which becomes the output's target, in the format of its suffix, when the block ends.

    A wrong suffix, an existing file or a missing Matplotlib is reported at the start. No window opens.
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
