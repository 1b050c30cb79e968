"""The arguments of `nadc geocheck`. `nadc --help` imports this module, so the work is done in `report`."""

from pathlib import Path
from typing import Annotated

import typer

from nadc_core.plugin import deferred


def geocheck(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Visible radiances, or their folders.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON, in degrees.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the monthly means as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Plot the monthly means.")] = None,
    pictures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw each scene before and after its correction.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
) -> None:
    """Measure the error of OMI's geolocation against the shoreline, for each coastal scene and each month."""
    deferred("nadc_omi.geocheck.report:run")(files, as_json, csv, plot, pictures, overwrite)
