"""The command `nadc quicklook`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import NothingSelected, UsageError
from nadc_core.pipeline import names_folder, parse_options
from nadc_core.plots.figure import drawing
from nadc_core.plugin import Option, Options, Output, interval, one_of
from nadc_core.tables import Products
from nadc_core.terminal import complain, printable, progress_bar

_OUTPUT = "Also .jpg, .pdf or .svg. Default: the input's name, here."
_VARIABLE = "A field or a quantity. Default: the main result. NAME:N takes an index along an array."
_PICTURE = "map, spectra, profiles, series or collocation. Default: what fits."
_PICTURES = ("map", "spectra", "profiles", "series", "collocation")
_OWN_OPTIONS = {
    "picture": Option("picture", "the kind", one_of(*_PICTURES)),
    "limits": Option("limits", "the range of values", interval),
}


def quicklook(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Products, folders or patterns.")],
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="PNG", help=_OUTPUT)] = None,
    variable: Annotated[str | None, typer.Option(metavar="[DATASET/]NAME", help=_VARIABLE)] = None,
    picture: Annotated[
        str | None, typer.Option(metavar="KIND", help=_PICTURE, autocompletion=lambda: _PICTURES)
    ] = None,
    limits: Annotated[str | None, typer.Option(metavar="MIN,MAX", help="The ends of the colour bar or axis.")] = None,
    rejected: Annotated[bool, typer.Option("--rejected", help="Also draw what the product's flags reject.")] = False,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Default: type, data set and time.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing picture.")] = False,
    **options: Any,
) -> None:
    """Draw a map, spectra, profiles or a collocation, and print the picture's name. Several files make one picture."""
    reading, own = parse_options(options), Options(_OWN_OPTIONS, {"picture": picture, "limits": limits})
    if own["limits"] and own["limits"][0] == own["limits"][1]:
        raise UsageError("--limits: MIN must be less than MAX")
    products, target = Products(files, reading), Path(output or "")
    if is_folder := names_folder(output):
        target /= f"{products.paths[0].name}.png"
    with Output(target, overwrite=overwrite, protected=products.named) as written:
        if is_folder:
            target.parent.mkdir(parents=True, exist_ok=True)
        with drawing(written) as figure:
            # Imported here, since `drawing` says what to install if Matplotlib is missing.
            from nadc_core.plots.quicklook import Quicklook

            content = Quicklook(own["picture"], variable, rejected)
            for path in products.paths:
                with products.passing_over(path), progress_bar(path.name) as update, products.open(path) as product:
                    product.on_progress = update
                    content.add(product)
            for warning in products.warnings:
                complain("warning", warning)
            if not content.parts:
                raise NothingSelected(f"none of the {len(products.paths)} files has anything to draw")
            content.draw(figure, reading["region"], own["limits"], title)
    print(printable(str(target)))
