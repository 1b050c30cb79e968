"""The arguments of `nadc quicklook`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core.plots.quicklook import run


def quicklook(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Products, or HDF5 output of nadc.")],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="PNG", help="Also .jpg, .pdf or .svg. Default: the input's name, here."),
    ] = None,
    variable: Annotated[
        str | None,
        typer.Option(metavar="[DATASET/]NAME", help="Default: the main result. NAME:N takes a place along an array."),
    ] = None,
    picture: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="map, spectra, profiles, series or collocation. Default: what fits."),
    ] = None,
    limits: Annotated[str | None, typer.Option(metavar="MIN,MAX", help="The ends of the colour bar or axis.")] = None,
    rejected: Annotated[bool, typer.Option("--rejected", help="Also draw what the product's flags reject.")] = False,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Default: type, data set and time.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing picture.")] = False,
    **options: Any,
) -> None:
    """Draw a map, spectra, profiles or a collocation, and print the picture's name. Several files make one picture."""
    run(files, output, variable, picture, limits, rejected, title, overwrite, options)
