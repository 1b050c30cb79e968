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
from nadc_eps.iasi.spectra import LineSpectra, SampleGrid, ScaleFactors, wavenumbers
from nadc_eps.positions import on_earth, standard_angles
from nadc_eps.stored import members, read_field, read_fields
from nadc_specs.containers.eps.file import COMMON, EpsFile
from nadc_specs.eps import iasi
from nadc_specs.eps.iasi import DETECTORS, FIRST_SAMPLE, RADIANCE_UNITS, RECORD_VERSIONS, SPOTS

LINE = "line"
DIMS = (LINE, "spot", "detector")
# A block of spectra has so few lines that its small variables are quicker computed for several blocks at once.
STRETCH_LINES = 64
# These small fields of each spot go into the group of the spectra.
_SPOT_FIELDS = (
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
_LINE_INDEX = index_attrs("index of the scan line in the source, from 0, without dummy records")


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
    """Return the version that most lines name, if any line has its size, and else that of the product's format."""
    records = file.records["mdr"]
    commonest = int(np.bincount(records.versions).argmax())
    fits = commonest in RECORD_VERSIONS.values() and iasi.line(commonest).sizeof() in records.sizes
    return commonest if fits else RECORD_VERSIONS[file.version]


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
    grid, causes = SampleGrid.read(file.source, version, records.offsets[numbers])
    if len(causes) == len(numbers):
        for row, cause in causes.items():
            file.fault(records, numbers[row], cause)
    elif causes:
        # Such a record is whole, so the file is not damaged. But the wavenumbers of its spectra are unknown.
        row, cause = next(iter(causes.items()))
        product.warn(f"{len(causes)} of {len(numbers)} lines are passed over, first line {numbers[row]}: {cause}")
        product.damage["lines_passed_over"] = len(causes)
    numbers = np.delete(numbers, list(causes))
    if not len(numbers):
        return groups
    offsets, samples = records.offsets[numbers], _chosen_samples(product, grid, options)
    spectra = LineSpectra(file.source, version, offsets, grid, samples, ScaleFactors.read(product, offsets, samples))
    line_index = numbers.astype(np.int32)
    others = members(iasi.line(version)).keys() - {*_SPOT_FIELDS, *_IMAGES, "GS1cSpect"}
    flags = {key: read_field(file.source, iasi.line(version), offsets, key) != 0 for key in _FLAGS}
    warn_of_flags(product, "lines", flags)
    return groups | {
        "mdr/spectra": _spectra_group(spectra, line_index, flags),
        "mdr/images": _stored_group(spectra, line_index, set(_IMAGES)).assign(partial(_scale_image, spectra.scales)),
        "mdr/lines": _stored_group(spectra, line_index, others),
    }


def _chosen_samples(product: Product, grid: SampleGrid, options: Options) -> Array:
    """Return the numbers of the samples that --wavenumber and --channels keep."""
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


def _stored_group(spectra: LineSpectra, line_index: Array, keys: set[str]) -> Group:
    """Return a group with some fields of each line, as they are stored."""
    schema = iasi.line(spectra.version)

    def load(rows: slice) -> Block:
        block = read_fields(spectra.source, schema, spectra.offsets[rows], keys, LINE)
        return block | {"line_index": Variable(line_index[rows], (LINE,), _LINE_INDEX)}

    row_bytes = sum(members(schema)[key].dtype.itemsize for key in keys)
    return Group(len(line_index), load, block_starts(len(line_index), row_bytes), LINE, "annotation")


def _scale_image(scales: ScaleFactors, block: Block, rows: slice) -> Block:
    """Turn the imager's integers into radiances: stored x 10^-IDefScaleIISScaleFactor."""
    factors = scales.image[scales.table_of_line[rows], None, None, None]
    attrs = {"long_name": "radiance seen by the imager", "units": RADIANCE_UNITS}
    return {"GIrcImage": block["GIrcImage"].apply(lambda stored: stored * factors, **attrs)}


def _spectra_group(spectra: LineSpectra, line_index: Array, flags: dict[str, Array]) -> Group:
    schema = iasi.line(spectra.version)
    number = members(schema)["GS1cSpect"].member_index + 1
    starts = block_starts(len(line_index), SPOTS * DETECTORS * len(spectra.samples) * np.float32().itemsize)

    def small_variables(rows: slice) -> Block:
        stored = read_fields(spectra.source, schema, spectra.offsets[rows], _SPOT_FIELDS, LINE)
        line_flags = {
            key: Variable(is_set[rows].view(np.uint8), (LINE,), flag_attrs(key)) for key, is_set in flags.items()
        }
        return (
            _standard_variables(stored)
            | {"line_index": Variable(line_index[rows], (LINE,), _LINE_INDEX)}
            | stored
            | line_flags
        )

    cached_small_variables = cached_stretches(
        small_variables, len(line_index), max(STRETCH_LINES // starts.step, 1) * starts.step
    )

    def load(rows: slice) -> Block:
        radiance = Variable(partial(spectra.radiance, rows), (*DIMS, "wavenumber"), _RADIANCE, number=number)
        return cached_small_variables(rows) | {"radiance": radiance}

    constants = standard_variables(("wavenumber",), wavenumber=wavenumbers(spectra.samples, spectra.grid.step))
    channels = (spectra.samples - FIRST_SAMPLE + 1).astype(np.int32)
    constants["channel"] = Variable(channels, ("wavenumber",), {"long_name": "channel, from 1 at 645 cm-1"})
    return Group(len(line_index), load, starts, LINE, constants=constants, attrs={"main_variable": "radiance"})


def _standard_variables(stored: Block) -> Block:
    def pair(key: str) -> tuple[Variable, Variable]:
        return Variable(lambda: stored[key].data[..., 0]), Variable(lambda: stored[key].data[..., 1])

    def valid() -> Array:
        flags = stored["GQisFlagQual"].data
        # Depending on the format, there is one flag for a line, for a spectrum, or for each band of a spectrum.
        is_bad = flags.reshape(flags.shape + (1,) * (4 - flags.ndim)).any(axis=-1)
        return np.broadcast_to(~is_bad, (len(flags), SPOTS, DETECTORS)).astype(np.uint8)

    longitude, latitude = pair("GGeoSondLoc")
    centre = Variable(lambda: np.stack(on_earth(latitude.data, longitude.data)))
    block = standard_variables(DIMS[:2], time=lambda: stored["GEPSDatIasi"].data)
    block |= standard_variables(DIMS, latitude=lambda: centre.data[0], longitude=lambda: centre.data[1], valid=valid)
    block["valid"] = block["valid"].apply(np.asarray, flags="GQisFlagQual")
    solar_zenith, solar_azimuth = pair("GGeoSondAnglesSUN")
    viewing_zenith, viewing_azimuth = pair("GGeoSondAnglesMETOP")
    return block | standard_angles(
        DIMS,
        solar_zenith=solar_zenith,
        solar_azimuth=solar_azimuth,
        viewing_zenith=viewing_zenith,
        viewing_azimuth=viewing_azimuth,
    )
