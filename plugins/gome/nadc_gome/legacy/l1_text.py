"""Describes the ASCII dump of gome_lv1."""

from collections.abc import Iterator

import numpy as np

from nadc_core.legacy.layout import Columns, Line, TextFile, Value
from nadc_core.plugin import Options, Product
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES
from nadc_gome.l1.spectra import PMD
from nadc_gome.legacy import l1_columns, l1_header_lines, l1_subpixels
from nadc_gome.legacy.common import header, lines, time_lines
from nadc_gome.legacy.l1_columns import BAND_SIZES, CLOUDS, FLAGS, BandSpectra
from nadc_gome.legacy.settings import spelled
from nadc_specs.gome.instrument import PMD_SAMPLES

_ANGLES = {
    "Solar zenith angles w.r.t. North": "glr_sza_n_solarzn",
    "Solar azimuth angles w.r.t. North": "glr_sza_n_azmang",
    "Line-of-Sight zenith w.r.t. North": "glr_line_sight_n_linosght",
    "Line-of-Sight azimuth w.r.t. North": "glr_line_sight_n_azmang",
    "Solar zenith w.r.t. satellite": "glr_sza_s_solarzn",
    "Solar azimuth w.r.t. satellite": "glr_sza_s_azmang",
    "Line-of-Sight zenith w.r.t. satellite": "glr_line_sight_s_linosght",
    "Line-of-Sight azimuth w.r.t. satellite": "glr_line_sight_s_azmang",
    "Solar zenith at surface w.r.t. North": "glr_sza_b_solarzn",
    "Solar azimuth at surface w.r.t. North": "glr_sza_b_azmang",
    "Line-of-Sight zenith at surface w.r.t. North": "glr_line_sight_b_linosght",
    "Line-of-Sight azimuth at surface w.r.t. North": "glr_line_sight_b_azmang",
}
_POLARISATION = {"wavelength": "pol_wavelength", "coefficients": "pol_fraction", "errors": "pol_error"}
_STATUS_BITS = {
    "FPA4": (15, 1),
    "FPA3": (13, 2),
    "FPA2": (12, 1),
    **{f"Band{band}": (10 - 2 * index, 2) for index, band in enumerate(("1a", "1b", "2a", "2b", "3", "4"))},
}
"""Each part of the integration status has its lowest bit and its width."""


def _status(lowest: int, width: int) -> Value:
    return lambda rows: (rows["integration_status"] >> lowest) & ((1 << width) - 1)


def _calibration_sets(first: int) -> list[Line]:
    """Return the lines that say which calibration data apply to a measurement, numbered from `first`."""
    return [
        *lines(first, "f4", {"Dark Current": "dark_factor", "Noise Correction Factor": "noise_factor"}),
        Line(first + 1, "Spectral Calibration Index", "ind_spc", "i2"),
        Line(first + 2, "Leakage Parameter Index", "ind_leak", "i2"),
    ]


def _level_0(first: int, *status: Line) -> list[Line]:
    """Return the lines for a measurement's copy of its level 0 headers, numbered from `first`."""
    return [
        Line(first, "Level 0 MPH ProductConfidenceData", "confidence"),
        Line(first, "Level 0 MPH UTC_MPH_Generation", "generated"),
        Line(first, "Level 0 MPH SoftwareVersion", "software"),
        *lines(first + 1, "text", {"Level 0 SPH sph.sph_5": "sph_5", "Level 0 sph.sph_6": "sph_6"}),
        *status,
        Line(first + 2, "PreDisperserTemperature", "prism_temperature", "f8", 3),
        Line(first + 2, "PMD values", "counts_by_pmd", "u2", shape=(PMD_SAMPLES, -1)),
        Line(first + 2, "Peltier values", "peltier", "i2"),
        Line(first + 3, "Index to spectral bands", "ind_spb", "i2"),
    ]


def _sun_or_moon(target: str, own: Line) -> list[Line]:
    directions = ((2, "Sun", "sun"), (3, target, "target"))
    return [
        *time_lines(1),
        *(
            Line(number, f"{name} {angle} w.r.t. North", f"{column}_{angle}", "f4", 3)
            for number, name, column in directions
            for angle in ("zenith", "azimuth")
        ),
        own,
        *_calibration_sets(5),
        *_level_0(8, *lines(10, "u2", {"SubSetCounter": "subset", "AverageMode": "coadding"})),
    ]


_PCD = [
    Line(0, "Index of PCD record", "record_index", "i2"),
    *time_lines(1),
    *lines(1, "f4", {**_ANGLES, "Satellite geodetic height": "glr_sath", "Earth radius of curvature": "glr_ertr"}, 5),
    Line(1, "Posible Sun-glint", "glr_psl", "u1"),
    *lines(1, "f4", {"Latitude of ground pixel": "glr_corners_lat", "Longitude of ground pixel": "glr_corners_lon"}),
    Line(2, "Cloud mode", "cr_mode", "i2"),
    *lines(2, "f4", {f"Cloud {name}": column for name, column in CLOUDS.items()}),
    Line(2, "Cloud type", "cr_type", "i2"),
    *_calibration_sets(3),
    *lines(6, "f4", {f"Polarisation {name}": column for name, column in _POLARISATION.items()}),
    Line(6, "Polarisation Chi", "pol_angle", "f4"),
    *_level_0(
        7,
        *lines(9, "u2", {"Subset counter": "subset", "Average mode": "coadding"}),
        *lines(9, "u1", {f"IntegrStatus_{name}": _status(*bits) for name, bits in _STATUS_BITS.items()}),
    ),
]
_SCD = _sun_or_moon("BSDF", Line(4, "Used for Sun reference spectrum", "rmsd_flg", "i2"))
_MCD = _sun_or_moon("Moon", Line(4, "Illuminated fraction of the Moon", "ill_frac", "f4", 3))
_RECORDS = {
    EARTHSHINE: ("pcd", "Pixel Specific Calibration Records", _PCD),
    "sun": ("scd", "Sun Specific Calibration Record", _SCD),
    "moon": ("mcd", "Moon Specific Calibration Record", _MCD),
}

_BY_SIXTEENS = (-1, PMD_SAMPLES)
_PMD_POSITIONS = [
    Line(11, f"PMD {n}", f"pmd_{n[:3].lower()}", "f4", shape=_BY_SIXTEENS) for n in ("Latitude", "Longitude")
]
_BAND_HEADER = (
    *lines(0, "i2", {name: name for name in BAND_SIZES}),
    Line(0, "Calibration", "steps"),
    *lines(1, "u1", FLAGS),
    Line(2, "IndexPolarisation", "polsen_ind", "i2"),
    Line(3, "IndexPCD (Pixel Number)", "measurement_index", "i2"),
    Line(4, "IntegrationTime", "integration_time", "f4", 3),
    Line(5, "WaveLength", "wavelength", "f4", 4),
)


def meta_files(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -meta: the headers, and the records of the measurements."""
    return _tables(product, with_pmd_positions=False)


def files(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -ascii: those of -meta, and one for each band."""
    yield from _tables(product, with_pmd_positions=l1_columns.has_pmd_positions(product))
    yield from map(_band_file, l1_columns.bands(product, options))


def _tables(product: Product, *, with_pmd_positions: bool) -> Iterator[TextFile]:
    file = product.native_as(GomeLevel1File)
    if "fsr" in product.groups:
        yield TextFile("fsr", "File Structure Record", [(header(file, "fsr"), l1_header_lines.FSR)])
    if "sph" in product.groups:
        sph_lines = l1_header_lines.specific_header(file.header("sph", "n_ref"))
        yield TextFile("sph", "Specific Product Header", [(l1_columns.specific_header(product), sph_lines)])
    if "fcd" in product.groups:
        fcd = l1_columns.fixed_calibration(file)
        fcd |= {"limits_by_band": fcd["limits"].swapaxes(1, 2)}
        yield TextFile("fcd", "Fixed Calibration Record Header", [(fcd, l1_header_lines.FCD)])
    # A source that the product has gets its file even if the selection leaves no record of it.
    for source in MEASUREMENT_TABLES:
        if source not in file.measurements:
            continue
        suffix, title, record_lines = _RECORDS[source]
        records, pmd_lines = l1_columns.records(product, source), list[Line]()
        if source == EARTHSHINE:
            records, pmd_lines = _with_pmds(product, records, with_pmd_positions)
        yield TextFile(suffix, title, [(records, record_lines + pmd_lines)])


def _with_pmds(product: Product, pixels: Columns, with_positions: bool) -> tuple[Columns, list[Line]]:
    """Add the columns and lines of the PMD samples, if they are calibrated. Their counts are printed in any case."""
    signals = l1_columns.pmd_signals(product, EARTHSHINE, pixels)
    if signals is None or product[f"{EARTHSHINE}/{PMD}"].attrs["calibration"] == "none":
        return pixels, []
    pixels |= {"signals": signals}
    if not with_positions:
        return pixels, [Line(10, "PMD (calibrated)", "signals", "f4", shape=_BY_SIXTEENS)]
    positions = l1_subpixels.positions(pixels)
    pixels |= {"pmd_lat": positions["glr_corners_lat"], "pmd_lon": positions["glr_corners_lon"]}
    return pixels, [*_PMD_POSITIONS, Line(11, "PMD (calibrated)", "signals", "f4", shape=_BY_SIXTEENS)]


def _band_file(band: BandSpectra) -> TextFile:
    """Return the file of a band. Its spectra are one array, cut into as many lines as a spectrum has pixels."""
    group, name = band.group, band.source.replace(EARTHSHINE, "earth")
    columns = {
        **{column: band.headers[column] for column in (*FLAGS.values(), "polsen_ind", "measurement_index")},
        **dict(zip(BAND_SIZES, (group.rows, band.pixels), strict=True)),
        "integration_time": band.headers["integration_time"],
        "steps": spelled(band.steps) or "none",
        "wavelength": Columns.of(group, 0, 1)["wavelength"][0],
        "values": np.concatenate([band.values(Columns.of(group, rows.start, rows.stop)) for rows in group.spans()]),
    }
    values = Line(5, band.name, "values", band.type, shape=(band.pixels, group.rows))
    title = f"{name.title()} Spectral Band Records"
    return TextFile(f"{name}.{band.name}", title, [(Columns.single(columns), (*_BAND_HEADER, values))])
