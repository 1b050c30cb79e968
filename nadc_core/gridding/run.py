"""Makes maps, from their inputs to a product or an xarray Dataset."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from nadc_core import NadcError, UsageError, __version__
from nadc_core.gridding.gathering import Gathering
from nadc_core.gridding.maps import MAPS_IN_MEMORY, RESULT_BYTES_PER_CELL, Maps, require_memory
from nadc_core.gridding.result import DATASET, DIMS, as_product
from nadc_core.gridding.settings import GridSettings
from nadc_core.gridding.statistics import TOTALS
from nadc_core.pipeline import PathLike, parse_options
from nadc_core.plugin import Options, Product, install_advice, thread_count
from nadc_core.tables import Products
from nadc_core.workers import Workers

if TYPE_CHECKING:
    import xarray as xr


def grid(
    inputs: PathLike | Iterable[PathLike],
    variable: str,
    step: float,
    *,
    period: str = "all",
    keep_flagged: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Average measurements on a grid of latitude and longitude, as `nadc grid` does.

    A measurement's weight in a cell is the share of the cell that its footprint covers. One without corners has the
    weight 1 in the cell of its centre.

    Parameters
    ----------
    inputs
        A file, an archive, a folder, a pattern or a list of those. They may be of several instruments.
    variable
        A quantity such as `o3_column`, or a stored name. `DATASET/NAME` also chooses the data set.
    step
        The size of a cell in degrees. It must divide 180.
    period
        `all` for one map, or `day` or `month` for a map of each, in UTC.
    keep_flagged
        Whether to take measurements whose `valid` is 0 too.
    skip_bad
        Whether to pass over a product that is damaged or lacks the variable. The attribute `warnings` then names it.
    jobs
        The number of processes that read the products. By default each core reads, within the free memory.
    scheduler
        The address of a Dask scheduler, whose workers then read them.
    **options
        The options of `nadc.open`, such as `where`, `units` and `time`. `region=(S, N, W, E)` limits the grid.

    Returns
    -------
    xarray.Dataset
        `NAME`, `NAME_stddev`, `weight` and `count` on (time, latitude, longitude). The first two are NaN in an empty
        cell. `time` is the start of each period that has measurements.

    Raises
    ------
    ProductError
        If an input is missing or damaged.
    UsageError
        If an option is wrong, the products give the variable in different units, or the grid is too large for memory.
    NothingSelected
        If no measurement lies in the grid.
    NadcError
        If xarray is not installed, or a worker dies.

    Examples
    --------
    >>> ozone = nadc.grid("day/", "o3_column", 2, where="cloud_fraction < 0.3", units="DU")["o3_column"]
    >>> ozone.shape, round(float(ozone.sel(latitude=slice(-2, 2)).mean()))
    ((1, 90, 180), 265)
    """
    if not find_spec("xarray"):
        raise NadcError(f"nadc.grid needs xarray\n{install_advice('xarray')}")
    given = parse_options(options)
    if given["compress"]:
        raise UsageError("compress does not apply to nadc.grid, which writes no file")
    settings, workers = parse_settings(variable, step, period, keep_flagged, given), Workers(jobs, scheduler)
    with making_maps(Products(inputs), settings, given, workers, skip_bad) as product:
        advice = "`nadc grid` writes any number of maps to a file, one after the other."
        require_memory(settings.grid, RESULT_BYTES_PER_CELL * product[DATASET].rows, advice)
        return _as_dataset(product)


def parse_settings(variable: str, step: Any, period: str, keep_flagged: bool, options: Options) -> GridSettings:
    """Check the options, and that there is memory for the grid."""
    settings = GridSettings.parse(variable, step, period, keep_flagged, options)
    # A map that is being written is there as totals and as its variables, and each thread has one under way.
    held, written = (1, 1) if settings.period == "all" else (MAPS_IN_MEMORY, thread_count() + 1)
    bytes_per_cell = held * TOTALS.itemsize + written * (TOTALS.itemsize + RESULT_BYTES_PER_CELL)
    require_memory(settings.grid, bytes_per_cell, "Take a larger --step, or a smaller --region.")
    return settings


@contextmanager
def making_maps(
    products: Products,
    settings: GridSettings,
    options: Options,
    workers: Workers,
    skip_bad: bool,
    on_progress: Callable[[int, int], None] | None = None,
) -> Iterator[Product]:
    """Yield the maps as a product, whose values can be read inside the `with` block."""
    with closing(Maps(settings.grid)) as maps:
        gathering = Gathering(products, settings, maps, skip_bad)
        gathering.run(workers, on_progress)
        yield as_product(gathering, options)


def _as_dataset(product: Product) -> xr.Dataset:
    import xarray as xr

    group = product[DATASET]
    arrays = {name: np.empty((group.rows, *v.data.shape[1:]), v.data.dtype) for name, v in group.read(0, 1).items()}
    for rows in group.spans():
        for name, variable in group.load(rows).items():
            arrays[name][rows] = variable.data
    variables = {
        name: xr.Variable(variable.dims, arrays.get(name, variable.data), dict(variable.attrs))
        for name, variable in group.variables.items()
    }
    variables["time"].attrs["bounds"] = "time_bounds"
    for name in ("time", "time_bounds"):
        variables[name].encoding = {"units": "seconds since 2000-01-01", "dtype": "float64"}
    for name in (*DIMS, "time_bounds"):
        variables[name].encoding["_FillValue"] = None
    lists = {
        "processing_steps": product.steps,
        "auxiliary_files": product.auxiliary_files,
        "warnings": product.warnings,
    }
    attrs = {"Conventions": "CF-1.10", "nadc_version": __version__, **product.metadata(), **group.attrs}
    attrs |= {"selection": product.selection or "none"} | {
        key: "\n".join(lines) or "none" for key, lines in lists.items()
    }
    return xr.Dataset(variables, attrs=attrs)
