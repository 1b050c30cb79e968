"""The components through which a plugin serves `nadc spectra`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from nadc_core.extension.options import Options
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Array


@dataclass(frozen=True, eq=False)
class SpectralPiece:
    """A part of the spectrum that is read out as one, such as a band or a cluster.

    Parameters
    ----------
    name
        The name of the product's group that it comes from.
    group
        Its read-outs, as a list or a swath with the standard names. Those of several pieces are matched by `time` and
        `integration_time`. These variables have the spectral axis last, in any order:

        - `wavelength` or `wavenumber`, which may be a constant. It is NaN where a read-out has no such pixel.
        - `radiance`, whose `units` must be photons/(s nm cm2 sr), or mW/(m2 sr cm-1) along wavenumbers. A product that
          stores the radiance divided by the solar irradiance gives `sun_normalised_radiance`, in sr-1.
        - The absolute `_uncertainty` of either, if the product allows one.

        `--where` can test any other variable, and `--fields` can add it to the output.
    sun
        The wavelengths and the irradiance of the solar spectrum, in photons/(s nm cm2), for the whole detector. Arrays
        of (spectrum, pixel) hold several. The group's integer `sun_index` then chooses one, or none with -1.
    no_reflectance
        Why the piece gives no reflectance, as a message for the user who asks for it.
    detector
        The lowest and the highest wavelength of its whole detector, whatever the window. Two detectors that overlap
        are cut in the middle of their overlap. Without it, all pixels are taken.
    series
        Only pieces of the same series make a spectrum together. It is for products with several modes side by side.
    setting
        The name of an integer variable that numbers the stretches in which the instrument keeps its pieces, such as
        states. A spectrum then needs only the pieces that have read-outs in its own stretch. By default it needs all.
    across
        For a swath: the name of the variable that numbers the pixels across it from 0, and how many the whole swath
        has. Narrow pixels are averaged to wide ones, as fast read-outs are to slow ones.
    flags
        The names of integers to write, in which a bit is set if any read-out that goes into the spectrum has it set.
    extras
        The names of further variables to write, beside the standard names and the indices.
    """

    name: str
    group: Group
    _: KW_ONLY
    sun: tuple[Array, Array] | None = None
    no_reflectance: str = ""
    detector: tuple[float, float] | None = None
    series: str = ""
    setting: str | None = None
    across: tuple[str, int] | None = None
    flags: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()


@dataclass(frozen=True)
class Spectrometer:
    """Describes the spectra of a type of product to `nadc spectra`, which does all that instruments have in common.

    Parameters
    ----------
    name, description
        For `nadc plugins`.
    applies
        Says whether it is for a product, of which only the headers have been read.
    pieces
        Returns each `SpectralPiece` of a product whose processors have run. It may leave out those that lie outside
        the window. No measurement has been left out for its time, its place or its values yet.
    prepare
        Gets the product before that, and returns options to open it with, such as a default calibration. They are
        written as for `nadc.open`, and take the place of the user's. None keeps an option from the reader and the
        processors, while `pieces` still gets the user's value.
    options
        The names of the options that it acts on.
    axis
        Whether `--wave` or `--wavenumber` gives the window.

    Examples
    --------
    >>> def pieces(product, options):
    ...     return [SpectralPiece(name, product[name]) for name in product if name.startswith("band_")]
    >>> spectrometer = Spectrometer("mine", "my bands", lambda product: product.type == "MINE_L1", pieces)
    """

    name: str
    description: str
    applies: Callable[[Product], bool]
    pieces: Callable[[Product, Options], Iterable[SpectralPiece]]
    _: KW_ONLY
    prepare: Callable[[Product, Options], Mapping[str, Any]] | None = None
    options: tuple[str, ...] = ()
    axis: Literal["wavelength", "wavenumber"] = "wavelength"
