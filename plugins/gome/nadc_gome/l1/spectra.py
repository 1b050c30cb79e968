"""The groups of spectra and PMD samples of one source of light, before calibration."""

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts, flag_values, standard_variables
from nadc_core.schema import decode, variables_of
from nadc_gome.ground_pixels import RECORD, duration
from nadc_gome.l1 import formulas
from nadc_gome.l1.file import Level1File, Links, Measurements
from nadc_gome.l1.geolocation import Swath
from nadc_specs.gome import instrument, l1
from nadc_specs.gome.instrument import PMD_SAMPLES, PMDS

PIXEL = "detector_pixel"
SPECTRUM = (*RECORD, PIXEL)
PMD = "pmd"
UNCALIBRATED = {"main_variable": "signal", "calibration": "none"}
# The steps of the calibration each hold a few arrays as wide as a channel.
SPECTRUM_WORK_BYTES = 16 * l1.DETECTOR_PIXELS
SAMPLE_WORK_BYTES = 512

_SIGNAL = {"long_name": "signal", "units": "count"}
_SHARE = flag_values({0: "none", 1: "under_1_percent", 2: "over_1_percent"})
_QUALITY = {
    "dead_pixels": {"long_name": "share of dead pixels", **_SHARE},
    "hot_pixels": {"long_name": "share of hot pixels", **_SHARE},
    "saturated_pixels": {"long_name": "share of saturated pixels", **_SHARE},
    "spectral_check": {
        "long_name": "error of the wavelengths",
        **flag_values({0: "under_0.02_pixel", 1: "under_0.05_pixel", 2: "over_0.05_pixel"}),
    },
}
"""In the order of their bits."""


def _plain(values: Array, description: str) -> Variable:
    return Variable(values, RECORD, {"long_name": description})


def _origin(owners: Measurements, numbers: Array, end: Array, seconds: Array) -> Block:
    return {
        "measurement_index": _plain(numbers, f"record of the measurement in {owners.table}, from 0"),
        "datetime": Variable(end, RECORD, owners.end.attrs),
        **standard_variables(RECORD, time=lambda: end - duration(seconds), integration_time=seconds),
    }


def band_group(file: Level1File, band: str, owners: Measurements, links: Links, swath: Swath | None) -> Group:
    key_data, record = file.key_data, l1.band_record(len(file.key_data.pixels(band)))
    raw_attrs, factors = variables_of(record)["data_arr"], np.ones(len(links.owners), np.uint8)
    if band in l1.SCIENCE_BANDS:
        switched_on = owners.words("s2_entry")[links.owners, 0] & instrument.COADDING_ON != 0
        status = owners.words("is_entry")[links.owners, 0]
        factors = formulas.coadding_factor(key_data.channel(band), switched_on, status)

    def load(span: slice) -> Block:
        numbers, rows, heads = (column[span] for column in links)
        seconds, flags = heads["time_int"] * l1.TICK_S, heads["q_flag"]
        raw = Variable(lambda: file.counts(band, rows), SPECTRUM, raw_attrs, number=len(record.subcons))
        return {
            "record_index": _plain(rows, "place of the record in the source, from 0"),
            **_origin(owners, numbers, owners.end.data[numbers], seconds),
            **(swath.of_spectra(numbers, seconds) if swath else {}),
            **decode(l1.BAND_HEAD, heads),
            **{
                name: Variable((flags >> 2 * place & 3).astype(np.uint8), RECORD, attrs)
                for place, (name, attrs) in enumerate(_QUALITY.items())
            },
            "coadding_factor": _plain(factors[span], "by what the instrument divided the raw signal"),
            "data_arr": raw,
            **standard_variables(SPECTRUM, wavelength=lambda: key_data.wavelengths(band, owners["ind_spc"][numbers])),
            "signal": Variable(lambda: raw.data * factors[span, None].astype(np.float32), SPECTRUM, _SIGNAL),
        }

    count = len(links.rows)
    pixels = Variable(np.array(key_data.pixels(band), np.int16), (PIXEL,), {"long_name": "place on the detector"})
    attrs = {**UNCALIBRATED, "channel": key_data.channel(band) + 1}
    return Group(count, load, block_starts(count, SPECTRUM_WORK_BYTES), constants={PIXEL: pixels}, attrs=attrs)


def pmd_group(file: Level1File, owners: Measurements, swath: Swath | None) -> Group:
    """A row for each of the 16 samples of every measurement."""
    words = owners.words("pmd_entry").reshape(-1, instrument.WORDS_PER_PMD_SAMPLE)
    places = np.flatnonzero(np.repeat(owners.sound, PMD_SAMPLES)).astype(np.int32)
    if swath:
        stored = owners["pol_par"][:, l1.POLARISATION_SLOTS :][:, :PMDS]
    else:
        stored = np.broadcast_to(file.key_data["wl_pmd_srs"], (len(owners.sound), PMDS))
    wavelengths = np.where(stored > 0, stored, np.nan)

    def load(span: slice) -> Block:
        numbers, samples = np.divmod(places[span], PMD_SAMPLES)
        end = owners.end.data[numbers] - duration((PMD_SAMPLES - 1 - samples) * l1.TICK_S)
        return {
            "record_index": _plain(places[span], "place of the sample in the source, from 0"),
            "sample": _plain(samples.astype(np.uint8), "place of the sample in its measurement, from 0"),
            **_origin(owners, numbers, end, np.full(len(end), l1.TICK_S)),
            **(swath.of_samples(numbers, samples) if swath else {}),
            **standard_variables((*RECORD, PMD), wavelength=lambda: wavelengths[numbers]),
            "signal": Variable(lambda: words[places[span], :PMDS].astype(np.float32), (*RECORD, PMD), _SIGNAL),
        }

    names = {PMD: Variable(np.arange(1, PMDS + 1, dtype=np.int8), (PMD,), {"long_name": "number of the PMD"})}
    return Group(len(places), load, block_starts(len(places), SAMPLE_WORK_BYTES), constants=names, attrs=UNCALIBRATED)
