"""`nadc.spectra`, and what it shares with the command."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from nadc_core import NadcError, UsageError
from nadc_core.extras import install_advice
from nadc_core.merging.merge import MergeContent, merged
from nadc_core.merging.reading import as_dataset
from nadc_core.pipeline import PathLike, parse_options
from nadc_core.plugin import Options
from nadc_core.spectral.extraction import extract
from nadc_core.spectral.request import SpectraRequest, spectrometer_options
from nadc_core.tables import Products

if TYPE_CHECKING:
    import xarray as xr


def spectra(
    inputs: PathLike | Iterable[PathLike],
    wave: Any = None,
    as_: str = "radiance",
    *,
    jobs: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read a window of the spectra of any instruments, calibrated and in the same terms, as `nadc spectra` does.

    Parameters
    ----------
    inputs
        Files, folders, patterns, and archives of several products. One in which nothing matches is passed over.
    wave
        The window as (MIN, MAX), in nm. For IASI, give `wavenumber=(MIN, MAX)` in cm-1 instead.
    as_
        `radiance`, `reflectance` or `brightness-temperature`.
    jobs
        The number of processes that read. By default each core reads, within the free memory.
    **options
        The options of `nadc.open`, such as `cal`, `kind`, `time`, `region` and `where`. `fields` adds variables.

    Returns
    -------
    xarray.Dataset
        The spectra in order of time, on (measurement, spectral): `radiance`, `reflectance` or `brightness_temperature`,
        its `_uncertainty` and `solar_irradiance` as far as the products have them, `wavelength` or `wavenumber`, and
        the standard names. A shorter spectrum ends in NaN. Any warnings are in the attribute `warnings`.

    Raises
    ------
    ProductError
        If a product is damaged, or a file that was named is no product.
    UsageError
        If an option is wrong, or a product cannot give what is asked for, such as a reflectance without the Sun.
        A product without such spectra is refused if it is the only input.
    NothingSelected
        If no spectrum matches.
    NadcError
        If the extra `xarray` is not installed.

    Examples
    --------
    >>> window = nadc.spectra("gome2.nat", wave=(425, 450), as_="reflectance", where="valid == 1")
    >>> window["reflectance"].dims, bool(window["wavelength"].min() >= 425)
    (('measurement', 'spectral'), True)
    """
    if not find_spec("xarray"):
        raise NadcError(f"nadc.spectra needs xarray\n{install_advice('xarray')}")
    result = options.pop("as", as_)  # the flag's own name, for those who pass the options on as a mapping
    given = parse_options({**options, "wave": wave})
    if given["compress"]:
        raise UsageError("compress does not apply to nadc.spectra, which writes no file")
    content = content_for(result, given)
    with merged(Products(inputs), given, jobs, content=content) as product:
        return as_dataset(product, content.dataset)


def content_for(result: str, options: Options) -> MergeContent:
    """Check what the user asks for, and return what the merge is to take from each product."""
    request = SpectraRequest.parse(result, options)
    return MergeContent("SPECTRA", "spectra", partial(extract, request), request.result, spectrometer_options())
