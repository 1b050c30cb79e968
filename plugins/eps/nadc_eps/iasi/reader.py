"""Opens IASI level 1C."""

from functools import partial

import numpy as np
from construct import Construct

from nadc_core import NothingSelected
from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Options,
    Product,
    Source,
    Variable,
    block_starts,
    cached_stretches,
    index_attrs,
    standard_variables,
)
from nadc_eps.flags import flag_attrs, warn_of_flags
from nadc_eps.iasi.spectra import Grid, Scales, Spectra, wavenumbers
from nadc_eps.positions import angles, on_earth
from nadc_eps.stored import members, read_field, read_fields
from nadc_specs.containers.eps.file import COMMON, EpsFile
from nadc_specs.eps import iasi
from nadc_specs.eps.iasi import DETECTORS, FIRST_SAMPLE, RADIANCE_UNITS, RECORD_VERSIONS, SPOTS

LINE = "line"
DIMS = (LINE, "spot", "detector")
# A block of spectra has so few lines that its small variables are quicker computed for several blocks at once.
STRETCH_LINES = 64
# The few bytes of each spot that stand beside its spectrum.
_OF_SPOTS = (
    "GEPSDatIasi",
    "GQisFlagQual",
    "GQisFlagQualDetailed",
    "GGeoSondLoc",
    "GGeoSondAnglesMETOP",
    "GGeoSondAnglesSUN",
    "GEUMAvhrr1BCldFrac",
    "GEUMAvhrr1BLandFrac",
    "GEUMAvhrr1BQual",
)
_FLAGS = ("DEGRADED_INST_MDR", "DEGRADED_PROC_MDR")
_IMAGES = ("GIrcImage", "GCcsImageClassified")
_RADIANCE = {"long_name": "radiance", "units": RADIANCE_UNITS, "stored_as": "GS1cSpect"}
_LINE_INDEX = index_attrs("place of the scan line in the source, from 0, without dummy records")


def layouts(version: str) -> dict[str, Construct]:
    return COMMON | iasi.ANNOTATION | {"mdr": iasi.line(RECORD_VERSIONS[int(version)])}


def open_product(source: Source, options: Options) -> Product:
    file = EpsFile(source, iasi.NAMES)

    def schema_of(name: str, number: int) -> Construct | None:
        if file.version not in RECORD_VERSIONS:
            return None
        return iasi.line(_record_version(file)) if name == "mdr" else iasi.ANNOTATION.get(name)

    return file.product(partial(_load_groups, options), schema_of)


def _record_version(file: EpsFile) -> int:
    """The version that most records name, if they have its size; else that of the product's format."""
    records = file.records["mdr"]
    usual = int(np.bincount(records.versions).argmax())
    fits = usual in RECORD_VERSIONS.values() and iasi.line(usual).sizeof() in records.sizes
    return usual if fits else RECORD_VERSIONS[file.version]


def _load_groups(options: Options, product: Product) -> dict[str, Group]:
    file = product.native_as(EpsFile)
    file.check_format(product, RECORD_VERSIONS)
    groups = file.groups(product, iasi.ANNOTATION | {"mdr": None})
    if "mdr" not in file.records:
        return groups
    records, version = file.records["mdr"], _record_version(file)
    size = iasi.line(version).sizeof()
    for number in np.flatnonzero(records.sizes != size).tolist():
        file.fault(records, number, f"the record has {records.sizes[number]} bytes, but its fields need {size}")
    numbers = np.flatnonzero(records.sizes == size)
    grid, causes = Grid.read(file.source, version, records.offsets[numbers])
    if len(causes) == len(numbers):
        for row, cause in causes.items():
            file.fault(records, numbers[row], cause)
    elif causes:
        # The record is whole, so the other lines are in place. Its spectra have no wavenumbers, though.
        row, cause = next(iter(causes.items()))
        product.warn(f"{len(causes)} of {len(numbers)} lines are passed over, first line {numbers[row]}: {cause}")
        product.damage["lines_passed_over"] = len(causes)
    numbers = np.delete(numbers, list(causes))
    if not len(numbers):
        return groups
    offsets, samples = records.offsets[numbers], _chosen_samples(product, grid, options)
    spectra = Spectra(file.source, version, offsets, grid, samples, Scales.read(product, offsets, samples))
    index = numbers.astype(np.int32)
    others = members(iasi.line(version)).keys() - {*_OF_SPOTS, *_IMAGES, "GS1cSpect"}
    flags = {key: read_field(file.source, iasi.line(version), offsets, key) != 0 for key in _FLAGS}
    warn_of_flags(product, "lines", flags)
    return groups | {
        "mdr/spectra": _spectra_group(spectra, index, flags),
        "mdr/images": _stored_group(spectra, index, set(_IMAGES)).assign(partial(_scale_image, spectra.scales)),
        "mdr/lines": _stored_group(spectra, index, others),
    }


def _chosen_samples(product: Product, grid: Grid, options: Options) -> Array:
    samples = grid.samples
    wavenumber, channel = wavenumbers(samples, grid.step), samples - FIRST_SAMPLE + 1
    low, high = options["wavenumber"] or (-np.inf, np.inf)
    chosen = (wavenumber >= low) & (wavenumber <= high)
    if options["channels"]:
        chosen &= np.isin(channel, options["channels"])
    if not chosen.any():
        held = f"channels {channel[0]} to {channel[-1]}, from {wavenumber[0]:.2f} to {wavenumber[-1]:.2f} cm-1"
        raise NothingSelected(f"{product.source.label}: the selection matches no channel\nThe product has {held}.")
    return samples[chosen]


def _stored_group(spectra: Spectra, index: Array, keys: set[str]) -> Group:
    schema = iasi.line(spectra.version)

    def load(rows: slice) -> Block:
        block = read_fields(spectra.source, schema, spectra.offsets[rows], keys, LINE)
        return block | {"line_index": Variable(index[rows], (LINE,), _LINE_INDEX)}

    row_bytes = sum(members(schema)[key].dtype.itemsize for key in keys)
    return Group(len(index), load, block_starts(len(index), row_bytes), LINE, "annotation")


def _scale_image(scales: Scales, block: Block, rows: slice) -> Block:
    factors = scales.image[scales.tables[rows], None, None, None]
    attrs = {"long_name": "radiance seen by the imager", "units": RADIANCE_UNITS}
    return {"GIrcImage": block["GIrcImage"].apply(lambda stored: stored * factors, **attrs)}


def _spectra_group(spectra: Spectra, index: Array, flags: dict[str, Array]) -> Group:
    schema = iasi.line(spectra.version)
    number = members(schema)["GS1cSpect"].place + 1
    starts = block_starts(len(index), SPOTS * DETECTORS * len(spectra.samples) * np.float32().itemsize)

    def describe(rows: slice) -> Block:
        stored = read_fields(spectra.source, schema, spectra.offsets[rows], _OF_SPOTS, LINE)
        of_lines = {
            key: Variable(is_set[rows].view(np.uint8), (LINE,), flag_attrs(key)) for key, is_set in flags.items()
        }
        return _standard(stored) | {"line_index": Variable(index[rows], (LINE,), _LINE_INDEX)} | stored | of_lines

    described = cached_stretches(describe, len(index), max(STRETCH_LINES // starts.step, 1) * starts.step)

    def load(rows: slice) -> Block:
        radiance = Variable(partial(spectra.radiance, rows), (*DIMS, "wavenumber"), _RADIANCE, number=number)
        return described(rows) | {"radiance": radiance}

    constants = standard_variables(("wavenumber",), wavenumber=wavenumbers(spectra.samples, spectra.grid.step))
    channels = (spectra.samples - FIRST_SAMPLE + 1).astype(np.int32)
    constants["channel"] = Variable(channels, ("wavenumber",), {"long_name": "channel, from 1 at 645 cm-1"})
    return Group(len(index), load, starts, LINE, constants=constants, attrs={"main_variable": "radiance"})


def _standard(stored: Block) -> Block:
    def pair(key: str) -> tuple[Variable, Variable]:
        return Variable(lambda: stored[key].data[..., 0]), Variable(lambda: stored[key].data[..., 1])

    def valid() -> Array:
        flags = stored["GQisFlagQual"].data
        # The flag is one for a line, for a spectrum, or for each band of a spectrum.
        bad = flags.reshape(flags.shape + (1,) * (4 - flags.ndim)).any(axis=-1)
        return np.broadcast_to(~bad, (len(flags), SPOTS, DETECTORS)).astype(np.uint8)

    longitude, latitude = pair("GGeoSondLoc")
    centre = Variable(lambda: np.stack(on_earth(latitude.data, longitude.data)))
    block = standard_variables(DIMS[:2], time=lambda: stored["GEPSDatIasi"].data)
    block |= standard_variables(DIMS, latitude=lambda: centre.data[0], longitude=lambda: centre.data[1], valid=valid)
    block["valid"] = block["valid"].apply(np.asarray, flags="GQisFlagQual")
    return block | angles(DIMS, pair("GGeoSondAnglesSUN"), pair("GGeoSondAnglesMETOP"))
