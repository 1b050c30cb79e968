"""Takes the spectra of one product, and keeps them for the merge with those of the others."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.merging.extracts import Extract, Opener, open_again, with_origin
from nadc_core.merging.pieces import ExtractedTable, keep_blocks
from nadc_core.pipeline import installed, parse_options, process
from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Options,
    Product,
    SpectralPiece,
    Spectrometer,
    Variable,
    map_blocks,
    standard_variables,
)
from nadc_core.spectral.assembling import assemble, in_small_blocks
from nadc_core.spectral.readouts import IRRADIANCE, RADIANCE_UNITS, UNCERTAINTY, readouts_of
from nadc_core.spectral.request import (
    AXIS_UNITS,
    BRIGHTNESS_TEMPERATURE,
    RADIANCE,
    REFLECTANCE,
    WINDOW_OPTIONS,
    SpectraRequest,
    spectrometer_options,
)
from nadc_core.spectral.rows import SpectrumRows, select, spectra_of, unknown_fields, written_names
from nadc_core.tables import MEASUREMENT

SPECTRAL = "spectral"
# These act on the finished spectra. On the product they would take read-outs out of the averages.
_SELECTING = ("time", "region", "near", "where", "cloud", "sunz")


class NoSuchSpectra(NothingSelected, UsageError):
    """A product has no spectra of the kind that is asked for. Alone it is refused, and among others passed over."""

    exit_status = UsageError.exit_status


def extract(
    request: SpectraRequest, opener: Opener, options: Options, also_used: tuple[str, ...], scratch: Path
) -> Extract:
    """Write the selected spectra of a product to the file `scratch`. Any thread or process may run this."""
    selection = {name: options.given[name] for name in _SELECTING if name in options.given}
    given = {name: value for name, value in options.given.items() if name not in (*_SELECTING, "fields")}
    with _opened(opener, given, request, also_used) as (product, spectra):
        fields = options["fields"] or ()
        kept = [_kept(product, own, written_names(own, fields), scratch) for own in select(product, spectra, selection)]
        if not (tables := [table for table in kept if table.pieces]):
            raise _outside(product, request)
        names = [*(name for own in spectra for name in own.described), *tables[0].model, *tables[0].constants]
        if lacking := unknown_fields(product.source.label, names, fields):
            product.warn(f"has no {', '.join(lacking)}, so that is missing in its rows")
        product.attrs["nadc_options"] = _as_command_line(options, request)
        product.quantities = []
        return replace(Extract.of(product, tables), lacking=lacking)


@contextmanager
def _opened(
    opener: Opener, given: dict[str, Any], request: SpectraRequest, also_used: tuple[str, ...]
) -> Iterator[tuple[Product, list[SpectrumRows]]]:
    """Open and process a product as its spectrometer wants it, and yield it with all its spectra."""
    with ExitStack() as stack:
        product = stack.enter_context(opener(reading := parse_options(given)))
        spectrometer = _spectrometer(product, request)
        changes = spectrometer.prepare(product, reading) if spectrometer.prepare else {}
        if changes:
            # A reader takes its options when it opens the file.
            product = stack.enter_context(open_again(product.source, reading := parse_options({**given, **changes})))
        unselected = dict(product.groups)
        process(product, reading, (*also_used, *spectrometer.options, WINDOW_OPTIONS[request.axis]))
        for name in sorted(given.keys() & set(spectrometer_options()) - set(spectrometer.options)):
            product.warn(f"{installed().options[name].flag} is not used for {product.type}")
        # What a spectrometer has kept from its processors, it may want to act on itself.
        own_options = parse_options(given | {name: value for name, value in changes.items() if value is not None})
        yield product, _all_spectra(product, list(spectrometer.pieces(product, own_options)), unselected, request)


def _spectrometer(product: Product, request: SpectraRequest) -> Spectrometer:
    label, known = product.source.label, installed().spectrometers.values()
    if product.is_converted:
        raise NoSuchSpectra(f"{label}: this is an output of nadc, and spectra are made from the product itself")
    spectrometer = next((item for item in reversed(known) if item.applies(product)), None)
    if not spectrometer:
        served = "; ".join(item.description for item in known)
        raise NoSuchSpectra(f"{label}: {product.type} has no spectra to give\nThese have: {served}.")
    if spectrometer.axis != request.axis:
        flag, units = WINDOW_OPTIONS[spectrometer.axis], AXIS_UNITS[spectrometer.axis]
        raise NoSuchSpectra(f"{label}: the window of {product.type} is given as --{flag} MIN,MAX, in {units}")
    return spectrometer


def _all_spectra(
    product: Product, pieces: Sequence[SpectralPiece], unselected: Mapping[str, Group], request: SpectraRequest
) -> list[SpectrumRows]:
    pieces = [piece for piece in pieces if piece.group.rows]
    if len({piece.name for piece in pieces}) < len(pieces):
        raise UsageError(f"{product.source.label}: its plugin gives two pieces of its spectra the same name")
    spectra: list[SpectrumRows] = []
    for name in dict.fromkeys(piece.series for piece in pieces):
        series = [
            replace(own, table=with_origin(own.table, product, own.piece.name, unselected.get(own.piece.name)))
            for own in readouts_of(product, [piece for piece in pieces if piece.series == name], request)
        ]
        spectra += spectra_of(product, series) if series else ()
    if not spectra:
        raise _outside(product, request)
    return spectra


def _outside(product: Product, request: SpectraRequest) -> NothingSelected:
    return NothingSelected(f"{product.source.label}: no spectrum covers any of {request}")


def _kept(product: Product, spectra: SpectrumRows, names: Sequence[str], scratch: Path) -> ExtractedTable:
    request, table = spectra.leader.request, in_small_blocks(spectra)
    # An interferometer has one grid. Wavelengths have the same shape for all instruments, since most have none.
    has_one_axis = request.axis == "wavenumber" and request.axis in table.constants and len(spectra.series) == 1
    constants = {name: table.constants[name] for name in names if name in table.constants}

    def values(_: str, rows: slice, block: Block) -> dict[str, Array]:
        samples = assemble(spectra, rows, block, product.warn)
        columns = {name: block[name].data for name in names if name in block}
        is_in_window = np.isfinite(samples[request.axis][:, :1]).any(axis=1)
        if is_in_window.all():
            return samples | columns
        return {name: data[is_in_window] for name, data in (samples | columns).items()} if is_in_window.any() else {}

    def blocks() -> Iterator[Block]:
        for _, _, arrays in map_blocks(product, values, groups={"": table}, quiet=True):
            if arrays and has_one_axis:
                constants[request.axis] = Variable(arrays.pop(request.axis)[0], (SPECTRAL,), attrs[request.axis])
            if arrays:
                yield {name: described(name, data) for name, data in arrays.items()}

    def described(name: str, data: Array) -> Variable:
        if name in attrs:
            return Variable(data, (MEASUREMENT, SPECTRAL), attrs[name])
        return Variable(data, table.variables[name].dims, dict(table.variables[name].attrs))

    attrs = _attributes(request)
    model, pieces = keep_blocks(blocks(), scratch)
    return ExtractedTable(product.source.label, model, constants, request.result, pieces)


def _attributes(request: SpectraRequest) -> dict[str, dict[str, Any]]:
    """Describe the variables that have the spectral axis."""
    long_name, units = {
        RADIANCE: ("photon radiance" if request.axis == "wavelength" else "radiance", RADIANCE_UNITS[request.axis]),
        REFLECTANCE: ("reflectance, pi I / (cos(SZA) E)", "1"),
        BRIGHTNESS_TEMPERATURE: ("brightness temperature", "K"),
    }[request.result]
    axis = standard_variables((), **{request.axis: np.zeros(0)})[request.axis]
    return {
        request.result: {"long_name": long_name, "units": units},
        request.result + UNCERTAINTY: {"long_name": f"absolute uncertainty of the {long_name}", "units": units},
        request.axis: dict(axis.attrs),
        IRRADIANCE: {"long_name": "solar photon irradiance at the spectrum's wavelengths", "units": "count/(s nm cm2)"},
    }


def _as_command_line(options: Options, request: SpectraRequest) -> str:
    words = [word for name in sorted(options.given) for word in installed().options[name].as_words(options.given[name])]
    return " ".join(["--as", request.result.replace("_", "-"), *words])
