"""Opens a binary level 1 product, and puts its groups together."""

from dataclasses import replace

import numpy as np

from nadc_core import UnsupportedProduct
from nadc_core.plugin import Block, Group, Options, Product, Source, Variable
from nadc_gome import LEVEL_1, ground_pixels
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l1 import spectra
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.geolocation import EarthshineLocator
from nadc_gome.l1.measurements import EARTHSHINE, MeasurementRecords
from nadc_specs.gome import instrument, l1

UNOWNED = "unowned"


def open_product(source: Source, options: Options) -> Product:
    file = GomeLevel1File(source)
    times = file.end_times("pcd", lambda block: block["glr_datetime"].data)
    if not times:
        for table in ("scr", "mcr"):
            times += file.end_times(table, lambda block: block["datetime"].data)
        times.sort()
    return file.product(LEVEL_1, _load_groups, str(file.version), file.header("sph", "soft_ver"), times)


def _load_groups(product: Product) -> dict[str, Group]:
    file = product.native_as(GomeLevel1File)
    if file.version not in l1.VERSIONS:
        cause = f"format {file.version} of GOME level 1 is not known; 1 and 2 are"
        raise UnsupportedProduct(product.source.label, cause)
    groups = file.header_groups() | {"fcd": _fixed_calibration(file)}
    links = {band: file.links(band) for band in l1.BANDS}
    for light, measurements in file.measurements.items():
        locator = EarthshineLocator(measurements) if light == EARTHSHINE else None
        groups[measurements.table] = _measurement_records(measurements, locator)
        for band, (by_light, _) in links.items():
            if len(by_light[light].record_indices):
                groups[f"{light}/{band}"] = spectra.band_group(file, band, measurements, by_light[light], locator)
        groups[f"{light}/{spectra.PMD}"] = spectra.pmd_group(file, measurements, locator)

    for band, (by_light, unowned) in links.items():
        if len(unowned):
            groups[f"{UNOWNED}/{band}"] = replace(file.group(band, file.schema(band)).take(unowned), role="annotation")
            product.warn(f"{len(unowned)} records of {band} belong to no measurement: they are in {UNOWNED}/{band}")
            product.damage["unowned_records"] = product.damage.get("unowned_records", 0) + len(unowned)
        if zero_time_count := sum(int((link.heads["time_int"] == 0).sum()) for link in by_light.values()):
            product.warn(
                f"{zero_time_count} records of {band} have an integration time of 0: steps S and N make them NaN"
            )
    return groups


def _fixed_calibration(file: GomeLevel1File) -> Group:
    key_data, dims = file.key_data, file.fcd["icp"].dims
    added = {
        "reference_wavelength": Variable(
            key_data.reference_grid, dims, {"long_name": "wavelength on which the tables are given", "units": "nm"}
        ),
        "solar_irradiance": Variable(
            key_data.solar_irradiance, dims, {"long_name": "solar reference: srs_mean over icp", "units": "W cm-3"}
        ),
        "dark_signal": Variable(key_data.dark, ("dark_set", *dims), {"long_name": "dark signal", "units": "count"}),
    }
    return Group(role="annotation", constants=file.fcd | added)


def _measurement_records(measurements: MeasurementRecords, locator: EarthshineLocator | None) -> Group:
    group = replace(measurements.group, role="annotation").assign(_prism_temperature)
    if locator:
        return group.assign(locator.of_pixels).assign(_polarisation)
    return group.assign(lambda block, rows: ground_pixels.timing(block["datetime"]))


def _prism_temperature(block: Block, rows: slice) -> Block:
    """Convert the raw word to kelvin: T = -1.721 + 0.006104 * word, as nadc_tools 2.0.2 does."""
    word, attrs = block["ihr_sdp_prism_temp"], {"long_name": "temperature of the prism", "units": "K"}
    kelvin = Variable(lambda: instrument.PRISM_OFFSET_K + instrument.PRISM_STEP_K * word.data, RECORD, attrs)
    return {"prism_temperature": kelvin}


def _polarisation(block: Block, rows: slice) -> Block:
    """Split `pol_par` into its 8 fractions, 8 wavelengths, 8 errors and the angle of the plane."""
    stored, slots = block["pol_par"], l1.POLARISATION_SLOTS

    def part(index: int, description: str, units: str) -> Variable:
        attrs = {"long_name": f"{description}: 3 PMDs, 3 overlaps, ultraviolet, band 1a", "units": units}
        columns = slice(index * slots, (index + 1) * slots)
        return Variable(lambda: stored.data[:, columns], (*RECORD, "polarisation_slot"), attrs)

    fraction = part(0, "polarised fraction", "1")
    plane = {"long_name": "angle of the plane of polarisation", "units": "degree"}
    return {
        "polarisation_fraction": fraction.apply(lambda p: np.where((p >= 0) & (p <= 1), p, np.nan)),
        "polarisation_wavelength": part(1, "wavelength of the polarised fraction", "nm"),
        "polarisation_error": part(2, "error of the polarised fraction", "1"),
        "polarisation_angle": Variable(lambda: stored.data[:, -1], RECORD, plane),
    }
