"""Converts raw counts to times, exposures, mirror angles and temperatures.

The formulas and constants are those of nadc_tools 2.0.2, and the results were compared with its own on simulated
products.
"""

from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array
from nadc_specs.scia.l0 import FIRST_INFRARED_CHANNEL

TICK_US = 62_500
CLOCK_TICK_US = 1e6 / 256
START_DELAY_US = 92_765
# How long after its start a state begins to measure, in ticks of the on-board clock.
SET_UP_TICKS = 86
SET_UP_TICKS_BY_STATE = {59: 111, 69: 111, 61: 303, 70: 303}
PMD_DELTA_US, PMD_LEAD_US = 2, 12_500

SHORTEST_EXPOSURE_S = 1 / 32
HOT_EXPOSURE_S, LAST_HOT_STEP = 28.125e-6, 10

ENCODER_STEP_DEG = 360 / 640_000
# The first offset holds for an even configuration id, and the second for an odd one.
AZIMUTH_OFFSET_DEG = np.array([-18.18943, -108.18143])
ELEVATION_OFFSET_DEG = np.array([-109.2425, -19.2340])

ZERO_CELSIUS_K = 273.15
BENCH_OFFSET_K = -2.2
# The gain, offset and Steinhart-Hart terms of the sensors at the radiator, the elevation and the azimuth mirror.
_THERMISTORS = {
    1: (74423.0912, 0.183497965, 9.3809e-4, 2.2099e-4, 1.2655e-7),
    2: (74439.72096, 0.184288384, 9.2998e-4, 2.2188e-4, 1.2568e-7),
    3: (74419.32288, 0.184583046, 9.3590e-4, 2.2119e-4, 1.2683e-7),
}
SHUNT_OHM = 1e6

# fmt: off
_COLD_K = (179, 180, 185, 190, 195, 200, 205, 210, 215, 220, 230, 240, 270, 300, 330, 331)
_COOL_K = (209, 210, 215, 220, 225, 230, 235, 240, 245, 250, 255, 270, 290, 310, 330, 331)
_COLDEST_K = (129, 130, 135, 140, 145, 150, 155, 160, 165, 180, 210, 240, 270, 300, 330, 331)
# Each channel has temperatures and the counts at them. The counts at the first and last, 0 and 65535, are left out.
_DETECTOR_CURVES = {
    1: (_COLD_K, (17876, 18312, 18741, 19161, 19574, 19980, 20379, 20771, 21157, 21908, 22636, 24684, 26550, 28259)),
    2: (_COLD_K, (18018, 18456, 18886, 19309, 19724, 20131, 20532, 20926, 21313, 22068, 22798, 24852, 26724, 28436)),
    3: (_COOL_K, (20601, 20996, 21384, 21765, 22140, 22509, 22872, 23229, 23581, 23927, 24932, 26201, 27396, 28523)),
    4: (_COOL_K, (20333, 20725, 21110, 21490, 21863, 22230, 22591, 22946, 23295, 23640, 24640, 25905, 27097, 28222)),
    5: (_COOL_K, (20548, 20942, 21330, 21711, 22086, 22454, 22817, 23174, 23525, 23871, 24875, 26144, 27339, 28466)),
    6: (_COLD_K, (17893, 18329, 18758, 19179, 19593, 20000, 20399, 20792, 21178, 21931, 22659, 24709, 26578, 28289)),
    7: (_COLDEST_K, (12994, 13526, 14046, 14555, 15054, 15543, 16022, 16492, 17850, 20352, 22609, 24656, 26523, 28232)),
    8: (_COLDEST_K, (13129, 13664, 14188, 14702, 15204, 15697, 16180, 16653, 18019, 20536, 22804, 24860, 26733, 28447)),
}
_PMD_COUNTS = (1008, 1762, 2167, 3448, 5446, 8971, 13940, 14871, 15828, 16809, 17812, 20761, 23208, 25944, 27960, 30884)
_PMD_CELSIUS = (60, 45, 41, 27, 13, -2, -16, -18, -20, -22, -24, -30, -35, -41, -46, -55)
# fmt: on


class ChannelExposures(NamedTuple):
    """The exposure of a channel's pixels before `boundary`, and that of the rest.

    The boundary is a pixel in read-out order. It is 0 where the whole channel has one exposure.
    """

    first_s: Array
    rest_s: Array
    boundary: Array


def counter_time(state_start: Array, state_id: Array, counter: Array) -> Array:
    """Return the time at which the broadcast counter had this value.

    time = start of the state + 0.092765 s + the state's set-up ticks / 256 s + counter / 16 s
    """
    ticks = np.full(state_id.shape, SET_UP_TICKS)
    for state, own_ticks in SET_UP_TICKS_BY_STATE.items():
        ticks[state_id == state] = own_ticks
    delay_us = START_DELAY_US + np.rint(ticks * CLOCK_TICK_US).astype(np.int64)
    return state_start + (delay_us + counter.astype(np.int64) * TICK_US).astype("timedelta64[us]")


def earlier(times: Array, seconds: Array) -> Array:
    """Subtract durations from times. Where the duration is NaN, the result is NaT."""
    return times - np.rint(seconds * 1e6).astype("timedelta64[us]")


def pmd_time(pulse_time: Array, delta_time: Array) -> Array:
    """Return the time of a PMD slot: that of its broadcast counter + `delta_time` * 2 µs - 12.5 ms."""
    return pulse_time + (delta_time.astype(np.int64) * PMD_DELTA_US - PMD_LEAD_US).astype("timedelta64[us]")


def exposures(channel: int, command: Array) -> ChannelExposures:
    """Decode the exposures from a channel's command word. Bit 0 is the lowest.

    Bits 18 and up give the exposure E in 1/16 s, and 0 stands for 1/32 s. In channels 1 to 5, a section above 1 in
    bits 7 to 15 splits the channel: the first 2 * section pixels get E times the ratio in bits 2 to 6. In channels 6
    to 8, the value 1 in bits 16 and 17 selects the short exposure 28.125 µs * 2^step, with the step in bits 2 to 5.
    """
    ticks = command >> 18
    exposure = np.where(ticks, ticks * (TICK_US / 1e6), SHORTEST_EXPOSURE_S)
    if channel >= FIRST_INFRARED_CHANNEL:
        is_hot = (command >> 16) & 0b11 == 1
        step = (command >> 2) & 0b1111
        # The meaning of a higher step is not known: pynadc limits the step to 10, and nadc_tools does not.
        hot = np.where(step <= LAST_HOT_STEP, HOT_EXPOSURE_S * 2.0**step, np.nan)
        exposure = np.where(is_hot, hot, exposure)
        return ChannelExposures(exposure, exposure, np.zeros(command.shape, np.uint16))
    section = (command >> 7) & 0x1FF
    ratio = np.maximum((command >> 2) & 0b11111, 1)
    is_split = section > 1
    boundary = np.where(is_split, 2 * section, 0).astype(np.uint16)
    return ChannelExposures(np.where(is_split, exposure * ratio, exposure), exposure, boundary)


def mirror_angle(counter: Array, configuration_id: Array, offsets_deg: Array) -> Array:
    """Return offset + counter * 360 / 640000 in degrees, not wrapped. A counter of 0 is no reading, and gives NaN."""
    return np.where(counter, offsets_deg[configuration_id % 2] + counter * ENCODER_STEP_DEG, np.nan)


def detector_temperature(channel: int, counts: Array) -> Array:
    """Return the temperature of a detector in kelvin, by linear interpolation in its channel's table."""
    kelvin, inner_counts = _DETECTOR_CURVES[channel]
    return np.interp(counts, (0, *inner_counts, 0xFFFF), kelvin)


def pmd_temperature(counts: Array) -> Array:
    """Return the temperature of the PMDs in kelvin, by linear interpolation. It is constant beyond the table."""
    return np.interp(counts, _PMD_COUNTS, _PMD_CELSIUS) + ZERO_CELSIUS_K


def sensor_temperature(sensor: int, counts: Array, status: Array) -> Array:
    """Return the temperature of one of the three thermistors on the optical bench, in kelvin.

    The measured resistance is R = gain * (counts / 4096 - offset). With x = ln(1 MΩ * R / (1 MΩ - R)), the
    Steinhart-Hart equation gives T = 1 / (a + b x + c x³). T is NaN if the status bit is set or R is not positive.
    """
    gain, offset, a, b, c = _THERMISTORS[sensor]
    ohm = gain * (counts / 4096 - offset)
    ohm = np.where((status == 0) & (ohm > 0), ohm, np.nan)
    x = np.log(SHUNT_OHM * ohm / (SHUNT_OHM - ohm))
    return 1 / (a + b * x + c * x**3)


def bench_temperature(at_elevation_mirror: Array, at_azimuth_mirror: Array) -> Array:
    """Return the temperature of the optical bench: the mean of the two sensors at the mirrors, less 2.2 K."""
    return (at_elevation_mirror + at_azimuth_mirror) / 2 + BENCH_OFFSET_K
