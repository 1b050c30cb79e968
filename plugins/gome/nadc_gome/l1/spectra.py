"""The groups of spectra and PMD samples of one light source, before calibration."""

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts, flag_values, index_attrs, standard_variables
from nadc_core.schema import decode, variables_of
from nadc_gome.container import RECORD_WORK_BYTES
from nadc_gome.ground_pixels import RECORD, duration
from nadc_gome.l1.file import GomeLevel1File, Links
from nadc_gome.l1.geolocation import EarthshineLocator
from nadc_gome.l1.measurements import MeasurementRecords
from nadc_specs.gome import instrument, l1
from nadc_specs.gome.instrument import PMD_SAMPLES, PMDS

PIXEL = "detector_pixel"
SPECTRUM = (*RECORD, PIXEL)
PMD = "pmd"
UNCALIBRATED = {"main_variable": "signal", "calibration": "none"}
# The steps of the calibration each hold a few arrays as wide as a channel.
SPECTRUM_WORK_BYTES = 14 * l1.DETECTOR_PIXELS
SAMPLE_WORK_BYTES = 768
# For each channel: the first of its bits in the integration status word, and the factor for each value of those bits.
_COADDING_BITS = ((0, [1]), (12, [1, 2]), (13, [1, 2, 4, 1]), (15, [1, 2]))

_SIGNAL = {"long_name": "signal", "units": "count"}
_COADDING = {"long_name": "by what the instrument divided the raw signal"}
_SAMPLE = {"long_name": "place of the sample in its measurement, from 0"}
_SAMPLE_INDEX = index_attrs("place of the sample in the source, from 0")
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
"""The parts of `q_flag`, two bits each, from the lowest."""


def _measurement_variables(measurements: MeasurementRecords, indices: Array, end: Array, seconds: Array) -> Block:
    """Return the times of each row, and the index of its measurement record."""
    index = index_attrs(f"record of the measurement in {measurements.table}, from 0")
    return {
        "measurement_index": Variable(indices, RECORD, index),
        "datetime": Variable(end, RECORD, measurements.group.variables[measurements.end_name].attrs),
        **standard_variables(RECORD, time=lambda: end - duration(seconds), integration_time=seconds),
    }


def band_group(
    file: GomeLevel1File, band: str, measurements: MeasurementRecords, links: Links, locator: EarthshineLocator | None
) -> Group:
    """Return the spectra of one band. Their `signal` is the raw counts times the co-adding factor."""
    key_data, record = file.key_data, l1.band_record(len(file.key_data.pixels(band)))
    raw_attrs, factors = variables_of(record)["data_arr"], np.ones(len(links.measurement_indices), np.uint8)
    if band in l1.SCIENCE_BANDS:
        switched_on = measurements["s2_entry"][links.measurement_indices, 0] & instrument.COADDING_ON != 0
        status = measurements["is_entry"][links.measurement_indices, 0]
        factors = coadding_factor(key_data.channel(band), switched_on, status)

    def load(span: slice) -> Block:
        indices, rows, heads = (column[span] for column in links)
        seconds, flags = heads["time_int"] * l1.TICK_S, heads["q_flag"]
        raw = Variable(lambda: file.counts(band, rows), SPECTRUM, raw_attrs, number=len(record.subcons))
        return {
            "record_index": Variable(rows, RECORD, index_attrs("place of the record in the source, from 0")),
            **_measurement_variables(measurements, indices, measurements.end[indices], seconds),
            **(locator.of_spectra(indices, seconds) if locator else {}),
            **decode(l1.BAND_HEAD, heads),
            **{
                name: Variable(((flags >> (2 * index)) & 3).astype(np.uint8), RECORD, attrs)
                for index, (name, attrs) in enumerate(_QUALITY.items())
            },
            "coadding_factor": Variable(factors[span], RECORD, _COADDING),
            "data_arr": raw,
            **standard_variables(
                SPECTRUM, wavelength=lambda: key_data.wavelengths(band, measurements["ind_spc"][indices])
            ),
            "signal": Variable(lambda: raw.data * factors[span, None].astype(np.float32), SPECTRUM, _SIGNAL),
        }

    count = len(links.record_indices)
    pixels = Variable(np.array(key_data.pixels(band), np.int16), (PIXEL,), {"long_name": "place on the detector"})
    attrs = {**UNCALIBRATED, "channel": key_data.channel(band) + 1}
    # A slow band's spectra each need the records of many ground pixels.
    row_bytes = RECORD_WORK_BYTES * len(measurements.is_usable) // count
    if band in l1.SCIENCE_BANDS:
        row_bytes = max(row_bytes, SPECTRUM_WORK_BYTES)
    return Group(count, load, block_starts(count, row_bytes), constants={PIXEL: pixels}, attrs=attrs)


def pmd_group(file: GomeLevel1File, measurements: MeasurementRecords, locator: EarthshineLocator | None) -> Group:
    """Return the PMD samples, with a row for each of the 16 samples of every measurement."""
    usable = np.flatnonzero(measurements.is_usable).astype(np.int32)

    def wavelengths(indices: Array) -> Array:
        if locator:
            stored = measurements.fields(indices)["pol_par"].data[:, l1.POLARISATION_SLOTS :][:, :PMDS]
        else:
            stored = np.broadcast_to(file.key_data["wl_pmd_srs"], (len(indices), PMDS))
        return np.where(stored > 0, stored, np.nan)

    def signals(indices: Array) -> Array:
        words = measurements.words("pmd_entry", indices).reshape(len(indices), PMD_SAMPLES, -1)
        return words[..., :PMDS].astype(np.float32)

    def load(span: slice) -> Block:
        among_usable, samples = np.divmod(np.arange(span.start, span.stop, dtype=np.int32), PMD_SAMPLES)
        # Each measurement record of the block is read once, and `sample_rows` spreads it over its samples.
        indices = usable[among_usable[0] : among_usable[-1] + 1]
        sample_rows = among_usable - among_usable[0]
        measurement_indices = indices[sample_rows]
        end = measurements.end[measurement_indices] - duration((PMD_SAMPLES - 1 - samples) * l1.TICK_S)
        return {
            "record_index": Variable(measurement_indices * PMD_SAMPLES + samples, RECORD, _SAMPLE_INDEX),
            "sample": Variable(samples.astype(np.uint8), RECORD, _SAMPLE),
            **_measurement_variables(measurements, measurement_indices, end, np.full(len(end), l1.TICK_S)),
            **(locator.of_samples(indices, sample_rows, samples) if locator else {}),
            **standard_variables((*RECORD, PMD), wavelength=lambda: wavelengths(indices)[sample_rows]),
            "signal": Variable(lambda: signals(indices)[sample_rows, samples], (*RECORD, PMD), _SIGNAL),
        }

    count = len(usable) * PMD_SAMPLES
    names = {PMD: Variable(np.arange(1, PMDS + 1, dtype=np.int8), (PMD,), {"long_name": "number of the PMD"})}
    return Group(count, load, block_starts(count, SAMPLE_WORK_BYTES), constants=names, attrs=UNCALIBRATED)


def coadding_factor(channel: int, switched_on: Array, status: Array) -> Array:
    """Return the factor by which the instrument divided the counts of a channel, which counts from 0.

    `status` has the integration status words. Their bits are read as gome_lv1 of nadc_tools 2.0.2 reads them.
    """
    shift, factors = _COADDING_BITS[channel]
    return np.where(switched_on, np.array(factors)[(status >> shift) % len(factors)], 1).astype(np.uint8)
