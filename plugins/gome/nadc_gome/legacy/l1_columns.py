"""Gathers the values of level 1 for both the HDF5 file and the ASCII dump of gome_lv1."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array, Group, Options, Product, Variable
from nadc_gome.calibration import steps
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES, MeasurementRecords
from nadc_gome.l1.spectra import PIXEL, PMD
from nadc_gome.legacy.common import as_text, header, period, references, time_columns
from nadc_specs.gome import instrument, l1
from nadc_specs.gome.instrument import PMD_SAMPLES, PMDS

BAND_NAMES = dict(
    zip(
        l1.BANDS,
        (*(f"Band-{band}" for band in ("1a", "1b", "2a", "2b", "3", "4")), "Blind", "Stray-1a", "Stray-1b", "Stray-2a"),
        strict=True,
    )
)
BUDGETS = tuple(f"KDE_{key}_{n}" for key in ("BSDF", "RESPONSE", "F2", "SMDEP", "CHI", "ETA", "KSI") for n in (1, 2))
KEPLER = ("semi_major_axis", "eccentricity", "inclination", "right_ascension", "perigee", "mean_anomaly")
CLOUDS = {
    "surfaceHeight": "cr_surface_height",
    "fraction": "cr_cloud_frac",
    "fractionError": "cr_cloud_frac_error",
    "albedo": "cr_albedo",
    "albedoError": "cr_albedo_error",
    "height": "cr_height",
    "heightError": "cr_height_error",
    "thickness": "cr_thickness",
    "thicknessError": "cr_thickness_error",
    "topPress": "cr_pressure",
    "topPressError": "cr_pressure_error",
}
FLAGS = {
    "FlagDeadPixels": "dead_pixels",
    "FlagHotPixels": "hot_pixels",
    "FlagSaturatePixels": "saturated_pixels",
    "FlagSpectralPixels": "spectral_check",
}
BAND_SIZES = ("IntegrationIntervals", "LengthSpectralBand")
_REFERENCES_OFFSET = 2
_DETECTORS = (l1.CHANNELS, l1.DETECTOR_PIXELS)
_LEVEL_0_TEXTS = {
    "confidence": ("ex_mph", slice(0, 2)),
    "generated": ("ex_mph", slice(2, 26)),
    "software": ("ex_mph", slice(26, 34)),
    "sph_5": ("ex_sph", slice(0, 1)),
    "sph_6": ("ex_sph", slice(1, 21)),
}
_SURFACE_ANGLES = ("sza_b_solarzn", "sza_b_azmang", "line_sight_b_linosght", "line_sight_b_azmang")


def specific_header(product: Product) -> Columns:
    """Return the specific header as one row, with its times and arrays in the original's forms."""
    file = product.native_as(GomeLevel1File)
    stored = header(file, "sph")
    return stored | {
        **period(product.start, product.stop),
        **time_columns(stored["datetime"]),
        **time_columns(stored["st_vect_datetime"], "state_"),
        "references": np.array([references(file, _REFERENCES_OFFSET, file.header("sph", "n_ref"))], str),
        # The on-board clock uses all 32 bits.
        **{name: stored[name].astype(np.uint32) for name in ("sat_count", "sat_oper")},
        "conversion_factors": stored["pmd_cfc"].reshape(1, -1),
        **dict(zip(KEPLER, stored["mjd_kpl_kepl_state"].T, strict=True)),
    }


def fixed_calibration(file: GomeLevel1File) -> Columns:
    """Return the fixed calibration data as one row, with its arrays split into the parts that gome_lv1 names."""
    fcd = {name: variable.data for name, variable in file.fcd.items()}
    budgets, response = np.split(fcd["reb_kdf"], [len(BUDGETS) * l1.CHANNELS])
    by_name = budgets.reshape(-1, l1.CHANNELS, 2).transpose(0, 2, 1).reshape(-1, l1.CHANNELS)
    noise, terms = fcd["noise_arr"], l1.CHANNELS * l1.WAVELENGTH_TERMS
    # The confidence flags have two bits for each channel, and then one for each PMD.
    flags = int(fcd["dcf"])
    health = [(flags >> (2 * channel)) & 0b11 for channel in range(l1.CHANNELS)]
    health += [(flags >> (2 * l1.CHANNELS + pmd)) & 1 for pmd in range(PMDS)]
    parts = {
        **dict(zip(BUDGETS, by_name, strict=True)),
        "health": health,
        "limits": np.stack([fcd[f"bcr_{name}"] for name in ("dectn", "start_band", "end_band")], axis=1),
        "response_budget": response.reshape(_DETECTORS),
        **dict(zip(("bsdf_level", "bsdf_elevation", "bsdf_azimuth"), fcd["bdsd_fp"], strict=False)),
        "bsdf_terms": fcd["bdsd_fp"][3:],
        **{f"ghst_p{n}": fcd[f"ghst_p{n}"].reshape(l1.CHANNELS, -1) for n in (1, 2, 3, 4)},
        "filter": fcd["fc_pnc"][: max(fcd["n_pelt"], 0)],
        "array_noise": noise[:, 0],
        "pmd_offset": noise[:, 1 : 1 + PMDS],
        "pmd_noise": noise[:, 1 + PMDS],
        "dark": noise[:, l1.NOISE_VALUES :].reshape(-1, *_DETECTORS),
        "wavelength_terms": fcd["spec_par"][:, :terms].reshape(-1, l1.CHANNELS, l1.WAVELENGTH_TERMS),
        "wavelength_deviation": fcd["spec_par"][:, terms:],
        "eta": fcd["ip_sens"][:, 0],
        "radiance_response": fcd["ip_sens"][:, 1],
    }
    return Columns.single(fcd | parts) | time_columns(fcd["datetime"][None])


def records(product: Product, source: str) -> Columns:
    """Return the selected measurements of a source as they are stored, so with longitudes from 0 to 360."""
    table, samples = (product.groups.get(name, Group()) for name in (MEASUREMENT_TABLES[source], f"{source}/{PMD}"))
    if not table.rows and not samples.rows:
        return Columns(0, {})
    measurements = product.native_as(GomeLevel1File).measurements[source]
    # Nothing but their order ties PMD samples to their measurements, so the samples are never written alone.
    indices = table["record_index"] if table.rows else np.unique(samples["measurement_index"])
    indices = indices[measurements.is_usable[indices]]
    stored = Columns(len(indices), measurements.fields(indices))
    columns = stored | _instrument_header(measurements, indices) | time_columns(measurements.end[indices])
    columns |= {
        "record_index": indices,
        "prism_temperature": instrument.PRISM_OFFSET_K + instrument.PRISM_STEP_K * stored["ihr_sdp_prism_temp"],
        **dict(zip(("dark_factor", "noise_factor"), stored["dcns_fact"].T, strict=True)),
        **{name: Variable(partial(_texts, stored, *where)) for name, where in _LEVEL_0_TEXTS.items()},
    }
    if source == EARTHSHINE:
        return columns | _ground_pixels(product, stored)
    directions = {"sun": stored["sza"], "target": stored["bsdf" if source == "sun" else "mza"]}
    return columns | {
        f"{name}_{angle}": pair[:, index]
        for name, pair in directions.items()
        for index, angle in enumerate(("zenith", "azimuth"))
    }


def _instrument_header(measurements: MeasurementRecords, indices: Array) -> dict[str, Array]:
    """Return the values that gome_lv1 takes from the instrument header of these measurements."""
    samples = measurements.words("pmd_entry", indices).reshape(-1, PMD_SAMPLES, instrument.WORDS_PER_PMD_SAMPLE)
    return {
        "subset": measurements["sc_entry"][indices, 0],
        "coadding": measurements["s2_entry"][indices, 0] & instrument.COADDING_ON != 0,
        "integration_status": measurements["is_entry"][indices, 0],
        "peltier": measurements["pe_entry"][indices].astype(np.int16),
        "counts_by_pmd": samples[..., :PMDS].transpose(0, 2, 1),
    }


def _texts(stored: Columns, field: str, part: slice) -> Array:
    return np.array([as_text(row.tobytes()) for row in stored[field][:, part]])


def _ground_pixels(product: Product, stored: Columns) -> dict[str, Array]:
    """Return the columns that only earthshine has."""
    slots = l1.POLARISATION_SLOTS
    parts = np.split(stored["pol_par"], [slots, 2 * slots, 3 * slots], axis=1)
    columns = dict(zip(("pol_fraction", "pol_wavelength", "pol_error"), parts, strict=False))
    columns |= {"pol_angle": parts[-1][:, 0], "glr_psl": stored["glr_psl"].astype(np.uint8)}
    if product.native_as(GomeLevel1File).version == 1:
        product.warn("format 1 has no clouds and no angles at the surface: as in gome_lv1, they are written as 0")
        columns |= {f"glr_{name}": np.zeros((stored.rows, 3)) for name in _SURFACE_ANGLES}
        columns |= {name: np.zeros(stored.rows) for name in ("cr_mode", "cr_type", *CLOUDS.values())}
    return columns


def pmd_signals(product: Product, source: str, measurements: Columns) -> Array | None:
    """Return the signals as [measurement, sample, PMD]. A sample that nadc's own --time or --region cut is NaN."""
    group = product.groups.get(f"{source}/{PMD}")
    if not group or not group.rows or not measurements.rows:
        return None
    samples, count = Columns.of(group), len(product.native_as(GomeLevel1File).measurements[source].is_usable)
    signals = np.full((count, PMD_SAMPLES, PMDS), np.nan, np.float32)
    signals[samples["measurement_index"], samples["sample"]] = _zero_for_none(samples["signal"], group, "U")
    return signals[measurements["record_index"]]


def has_pmd_positions(product: Product) -> bool:
    return "latitude" in product.groups.get(f"{EARTHSHINE}/{PMD}", Group())


def _zero_for_none(signal: Array, group: Group, letters: str) -> Array:
    """Replace NaN by 0 if one of these steps was applied: that is how the original marks a missing result."""
    return np.where(np.isnan(signal), 0, signal) if set(letters) & set(group.attrs["calibration"]) else signal


class BandSpectra(NamedTuple):
    """The selected spectra of one band and source. Their `values` are to be stored as `type`."""

    source: str
    name: str
    group: Group
    headers: Columns
    pixels: int
    type: str
    steps: str

    def values(self, rows: Columns) -> Array:
        return _zero_for_none(rows["signal"], self.group, "BI")


def bands(product: Product, options: Options) -> Iterator[BandSpectra]:
    """Yield the bands that have spectra. Blind and stray-light pixels come only for earthshine, and if named."""
    if options["wave"] and not any(PIXEL in group.constants for group in product.groups.values()):
        product.warn("no spectra are left within the wavelengths")
    for source in MEASUREMENT_TABLES:
        letters = steps.plan(options, source.replace(EARTHSHINE, "nadir"))
        names = l1.BANDS if source == EARTHSHINE and options["band"] else l1.SCIENCE_BANDS
        for band in names:
            group = product.groups.get(f"{source}/{band}")
            if group and group.rows:
                headers = Columns.of(group)
                headers |= {name: headers[name].astype(np.int16) for name in ("polsen_ind", "measurement_index")}
                dtype = "f4" if letters else _count_type(group)
                applied = letters if band in l1.SCIENCE_BANDS else ""
                yield BandSpectra(source, BAND_NAMES[band], group, headers, len(group[PIXEL]), dtype, applied)


def _count_type(group: Group) -> str:
    """Return the type for raw counts. Undoing the co-adding can give more than the original's 16 bits hold."""
    if (group["coadding_factor"] == 1).all():
        return "u2"
    return "u4" if max(group.load(rows)["signal"].data.max() for rows in group.spans()) > 0xFFFF else "u2"
