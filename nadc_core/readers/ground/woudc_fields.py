"""The fields of WOUDC's ozone tables, under their own names."""

import math
from typing import Any, NamedTuple

from nadc_core.plugin import flag_values


class WoudcField(NamedTuple):
    """A field. Without `limits` it is text.

    The format has no fill values, yet files hold 0, -999, 999.9 and more. What is not strictly between the limits
    cannot have been measured, and is missing.
    """

    description: str
    units: str = ""
    limits: tuple[float, float] | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        return {"long_name": self.description} | ({"units": self.units} if self.units else {})


def _from_zero(highest: float) -> tuple[float, float]:
    return math.nextafter(0, -1), highest


_OZONE_DU, _SO2_DU, _CELSIUS = (0, 999), (-99, 999), (-99, 99)
# Brewers count on past midnight, in both directions.
_HOURS = (-9, 48)

_CODES = {
    "WLCode": WoudcField("wavelengths: 0 to 7 are a Dobson's pairs, 8 is a filter instrument, and 9 a Brewer"),
    "ObsCode": WoudcField("kind of observation, as the file spells it"),
}
_SO2 = WoudcField("total column of sulphur dioxide", "DU", _SO2_DU)

DAILY = _CODES | {
    "ColumnO3": WoudcField("total ozone of the day", "DU", _OZONE_DU),
    "StdDevO3": WoudcField("standard deviation of the day's ozone observations", "DU", _from_zero(99)),
    "UTC_Begin": WoudcField("hour of the first observation, UTC", "h", _HOURS),
    "UTC_End": WoudcField("hour of the last observation, UTC", "h", _HOURS),
    "UTC_Mean": WoudcField("mean hour of the observations, UTC", "h", _HOURS),
    "nObs": WoudcField("number of observations", "1", _from_zero(9999)),
    "mMu": WoudcField("harmonic mean of the air mass factors of the ozone layer", "1", (0, 99)),
    "ColumnSO2": _SO2,
}
OBSERVATIONS = _CODES | {
    "Airmass": WoudcField("air mass factor of the ozone layer", "1", (0, 99)),
    "ColumnO3": WoudcField("total ozone", "DU", _OZONE_DU),
    "StdDevO3": WoudcField("standard deviation of the total ozone", "DU", _from_zero(99)),
    "ColumnSO2": _SO2,
    "StdDevSO2": WoudcField("standard deviation of the sulphur dioxide", "DU", _from_zero(99)),
    "ZA": WoudcField("zenith angle", "degree", _from_zero(180)),
    "NdFilter": WoudcField("number of the neutral density filter", "1", _from_zero(99)),
    "TempC": WoudcField("temperature of the instrument", "degC", _CELSIUS),
}
FLIGHT_SUMMARY = {
    "SondeTotalO3": WoudcField("total ozone: the sonde's column and an estimate of the rest", "DU", _OZONE_DU),
    "IntegratedO3": WoudcField("ozone column up to the burst of the balloon", "DU", _OZONE_DU),
    "CorrectionCode": WoudcField("method for the ozone above the burst; 0 is none"),
    "CorrectionFactor": WoudcField("factor that scales the profile to TotalO3; negative if not applied", "1", (-9, 9)),
    "NormalizationFactor": WoudcField("CorrectionFactor, as form 2 of the format calls it", "1", (-9, 9)),
    "TotalO3": WoudcField("total ozone of another instrument, for reference", "DU", _OZONE_DU),
}
PROFILE = {
    "O3PartialPressure": WoudcField("partial pressure of ozone", "mPa", (-0.99, 90)),
    "Pressure": WoudcField("air pressure", "hPa", (0, 1200)),
    "Temperature": WoudcField("air temperature", "degC", _CELSIUS),
    "WindSpeed": WoudcField("wind speed", "m/s", _from_zero(300)),
    "WindDirection": WoudcField("wind direction", "degree", _from_zero(361)),
    "LevelCode": WoudcField(
        "kind of level: the sum of 1 standard, 2 significant, 4 averaged, and more", "1", (-1, 256)
    ),
    "Duration": WoudcField("time since the launch", "s", (-999, 86400)),
    "GPHeight": WoudcField("geopotential height", "m", (-500, 80000)),
    "RelativeHumidity": WoudcField("relative humidity", "%", _from_zero(200)),
    "SampleTemperature": WoudcField("temperature of the sampled air", "degC", _CELSIUS),
    "SondeCurrent": WoudcField("current of the cell, uncorrected", "uA", (-9, 99)),
    "PumpMotorCurrent": WoudcField("current of the pump's motor", "mA", _from_zero(999)),
    "PumpMotorVoltage": WoudcField("voltage of the pump's motor", "V", _from_zero(99)),
    "Latitude": WoudcField("latitude of the balloon", "degree", (-90.001, 90.001)),
    "Longitude": WoudcField("longitude of the balloon", "degree", (-180.001, 360.001)),
    "Height": WoudcField("height of the balloon above sea level", "m", (-500, 80000)),
}
# `Latitude` beside `latitude` would be one name to --fields and --where, which ignore letter case.
RENAMED = {"Latitude": "BalloonLatitude", "Longitude": "BalloonLongitude"}

# Dobsons mostly have the digits, and Brewers the letters.
OBSERVATION_TYPES = {
    "other": (),
    "direct_sun": ("0", "DS"),
    "focused_moon": ("1", "FM"),
    "zenith_sky": ("2", "3", "4", "5", "6", "7", "ZB", "ZC", "ZS"),
    "uv_spectrum": ("8", "UV"),
    "global_irradiance": ("GI",),
    "focused_sun": ("FS", "FZ"),
}
OBSERVATION_TYPE = {"long_name": "kind of observation, from ObsCode", **flag_values(dict(enumerate(OBSERVATION_TYPES)))}


def schema(fields: dict[str, WoudcField]) -> dict[str, dict[str, Any]]:
    return {RENAMED.get(name, name): field.attrs for name, field in fields.items()}
