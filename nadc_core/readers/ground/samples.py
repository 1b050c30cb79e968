"""Simulated files of the ground networks, for 14 July 2009 and under the ozone that the simulated satellites see.

The seed chooses the station as well as the noise.
"""

from pathlib import Path

import numpy as np

from nadc_core.plugin import Array
from nadc_core.readers.ground.station import HOUR, Station, hours
from nadc_core.readers.ground.woudc_tables import DU_PER_MPA
from nadc_core.simulation import ozone_du

DAY = np.datetime64("2009-07-14")
STATIONS = (
    Station("De Bilt", 52.10, 5.18, 2),
    Station("Mauna Loa", 19.54, -155.58, 3397),
    Station("Lauder", -45.04, 169.68, 370),
    Station("Boulder", 39.99, -105.26, 1660),
    Station("Tsukuba", 36.06, 140.13, 31),
    Station("Izaña", 28.31, -16.50, 2373),
    Station("Sodankylä", 67.37, 26.63, 179),
    Station("Nairobi", -1.30, 36.76, 1795),
    Station("Buenos Aires", -34.58, -58.48, 25),
    Station("Churchill", 58.74, -94.07, 35),
)
_SCALE_HEIGHT_M = 7000
_STRATOSPHERIC_NO2_MOL_M2 = 5e-5
_FLAGS = ", ".join(
    f"{10 * tens + units}={status} {quality} quality"
    for tens, status in enumerate(("assured", "not-assured", "unusable"))
    for units, quality in enumerate(("high", "medium", "low"))
)


def write_daily(path: Path, orbits: int, seed: int) -> None:
    station, random = _station(seed)
    dates = np.arange("2009-07", "2009-08", dtype="M8[D]")
    times = station.noon(dates) + hours(random.uniform(-1, 1, len(dates)))
    ozone = (_ozone(station, times) + random.normal(0, 1.5, len(dates))).round(1)
    rows = []
    for date, time, value in zip(dates, times, ozone, strict=True):
        mean_h = (time - date) / HOUR
        clocks = ",".join(f"{(mean_h + shift) % 24:.2f}" for shift in (-3, 3, 0))
        kind = "ZS" if date.item().day % 5 == 0 else "DS"
        rows.append(f"{date},9,{kind},{value},{random.uniform(1, 4):.1f},{clocks},{random.integers(10, 60)},1.62,0.4")
    tables = {
        "TIMESTAMP": ["UTCOffset,Date,Time", f"+00:00:00,{dates[0]},"],
        "DAILY": ["Date,WLCode,ObsCode,ColumnO3,StdDevO3,UTC_Begin,UTC_End,UTC_Mean,nObs,mMu,ColumnSO2", *rows],
        "MONTHLY": ["Date,ColumnO3,StdDevO3,Npts", f"{dates[0]},{ozone.mean():.1f},{ozone.std():.1f},{len(dates)}"],
    }
    _write_woudc(path, "TotalOzone", station, "Brewer,MKIII,000", tables)


def write_observations(path: Path, orbits: int, seed: int) -> None:
    station, random = _station(seed)
    offset_h, times = round(station.longitude / 15), _daytime(station, minutes=10)
    ozone = _ozone(station, times) + random.normal(0, 1.5, len(times))
    rows = [
        f"{time.item():%H:%M:%S},9,DS,{1 / np.cos(np.radians(zenith)):.3f},{value:.1f},1.5,0.4,0.2"
        for time, zenith, value in zip(times + hours(offset_h), station.solar_zenith_deg(times), ozone, strict=True)
    ]
    tables = {
        "TIMESTAMP": ["UTCOffset,Date", f"{offset_h:+03d}:00:00,{DAY}"],
        "OBSERVATIONS": ["Time,WLCode,ObsCode,Airmass,ColumnO3,StdDevO3,ColumnSO2,StdDevSO2", *rows],
        "DAILY_SUMMARY": [
            "WLCode,ObsCode,nObs,MeanO3,StdDevO3",
            f"9,DS,{len(rows)},{ozone.mean():.1f},{ozone.std():.0f}",
        ],
    }
    _write_woudc(path, "TotalOzoneObs", station, "Brewer,MKIII,000", tables)


def write_sonde(path: Path, orbits: int, seed: int) -> None:
    station, random = _station(seed)
    launch = station.noon(np.array(DAY))
    height_m = np.arange(station.altitude_m, 33000, 250)
    pressure_hpa = 1013.25 * np.exp(-height_m / _SCALE_HEIGHT_M)
    celsius = np.interp(height_m, [0, 11000, 20000, 33000], [18, -55, -55, -38])
    shape = 3 * np.exp(-height_m / 15000) + 14 * np.exp(-(((height_m - 22000) / 7500) ** 2))
    shape *= random.normal(1, 0.02, len(shape))
    # Above the burst, the mixing ratio is taken to be constant.
    below, above = DU_PER_MPA * (shape[1:] + shape[:-1]).sum() / 2 * 250 / _SCALE_HEIGHT_M, DU_PER_MPA * shape[-1]
    total = float(_ozone(station, launch))
    scale = total / (below + above)
    rows = [
        f"{pressure:.2f},{ozone:.2f},{temperature:.1f},{(height - height_m[0]) / 5:.0f},{height:.0f}"
        for pressure, ozone, temperature, height in zip(pressure_hpa, scale * shape, celsius, height_m, strict=True)
    ]
    tables = {
        "TIMESTAMP": ["UTCOffset,Date,Time", f"+00:00:00,{launch.item():%Y-%m-%d,%H:%M:%S}"],
        "FLIGHT_SUMMARY": ["IntegratedO3,CorrectionCode,SondeTotalO3", f"{scale * below:.1f},2,{total:.1f}"],
        "PROFILE": ["Pressure,O3PartialPressure,Temperature,Duration,GPHeight", *rows],
    }
    _write_woudc(path, "OzoneSonde", station, "ECC,6a,000", tables)


def write_direct_sun(path: Path, orbits: int, seed: int) -> None:
    """Write total columns of nitrogen dioxide. Some are of low quality, and a few have failed."""
    station, random = _station(seed)
    times = _daytime(station, minutes=5)
    columns = _no2_mol_m2(station, times, random) + _STRATOSPHERIC_NO2_MOL_M2
    flags = random.choice([0, 1, 2], len(times), p=[0.8, 0.1, 0.1])
    cells = [f"{flag} {column:.4e} 4.1000e-07 1.2500e-06" for flag, column in zip(flags, columns, strict=True)]
    cells[7::40] = ["22 -9e99 -9.0000e+00 -8.0000e+00"] * len(cells[7::40])
    total = "nitrogen dioxide total vertical column amount [moles per square meter]"
    descriptions = [
        f"L2 data quality flag for nitrogen dioxide, {_FLAGS}",
        f"N{total[1:]}, -9e99=failed",
        f"Independent uncertainty of {total}, -9=failed",
        f"Total uncertainty of {total}, -8=not known",
    ]
    _write_pandonia(path, "rnvs3p1-8", station, times, descriptions, cells)


def write_sky(path: Path, orbits: int, seed: int) -> None:
    """Write tropospheric columns and profiles of water vapour and nitrogen dioxide."""
    station, random = _station(seed)
    times = _daytime(station, minutes=10)
    gases, cells = ("water vapor", "nitrogen dioxide"), []
    for row, no2 in enumerate(_no2_mol_m2(station, times, random)):
        columns, count = (random.normal(1200, 30), no2), 4 + 6 * (row % 3 == 0)
        results = [f"{random.choice([10, 10, 11, 12])} {c / 1500:.4e} {c:.4e} {c / 50:.4e}" for c in columns]
        shares = 2 * np.arange(count, 0, -1) / count / (count + 1)
        layers = [f"{3 * (n + 1) / count:.2f} {c * share:.4e}" for n, share in enumerate(shares) for c in columns]
        cells.append(" ".join(results + layers))
    descriptions = []
    for gas in gases:
        column = f"{gas} tropospheric vertical column amount [moles per square meter]"
        descriptions += [f"L2 data quality flag for {gas}, {_FLAGS}", f"{gas} surface concentration [mol/m3]"]
        descriptions += [column, f"Independent uncertainty of {column}"]
    for gas in gases:
        descriptions += [f"Top height of {gas} layer 1 [km]"]
        descriptions += [f"Partial {gas} vertical column amount in layer 1 [moles per square meter]"]
    _write_pandonia(path, "rnvh3p1-8", station, times, descriptions, cells, layer_width=4)


def _no2_mol_m2(station: Station, times: Array, random: np.random.Generator) -> Array:
    """Return a tropospheric column that falls after the morning's traffic."""
    after_noon_h = (times - station.noon(np.array(DAY))) / HOUR
    return np.asarray(5e-5 + 6e-5 * np.exp(-(((after_noon_h + 4) / 2.5) ** 2)) + random.normal(0, 2e-6, len(times)))


def _write_pandonia(
    path: Path, version: str, station: Station, times: Array, own: list[str], cells: list[str], layer_width: int = 0
) -> None:
    facts = {
        "File name": f"Pandora0s1_{station.name.replace(' ', '')}_L2_{version}.txt",
        "Data description": "Level 2 file",
        "Data file version": version,
        "Instrument type": "Pandora",
        "Short location name": station.name,
        "Location latitude [deg]": station.latitude,
        "Location longitude [deg]": station.longitude,
        "Location altitude [m]": station.altitude_m,
        "Data caveats": "Simulated by nadc. Nothing here was measured.",
    }
    descriptions = [
        "UT date and time for measurement center",
        "Effective duration of measurement [s]",
        "Solar zenith angle for measurement center [deg]",
        *own,
    ]
    lines = [*(f"{key}: {value}" for key, value in facts.items()), "-" * 87]
    lines += [f"Column {number}: {text[0].upper()}{text[1:]}" for number, text in enumerate(descriptions, 1)]
    if layer_width:
        lines.append(f"From Column {len(descriptions) + 1}: Higher layers ({layer_width} columns per layer)")
    lines.append("-" * 87)
    for time, zenith, text in zip(times, station.solar_zenith_deg(times), cells, strict=True):
        lines.append(f"{time.item():%Y%m%dT%H%M%S}.0Z 20.00 {zenith:.2f} {text}")
    path.write_bytes("".join(f"{line}\n" for line in lines).encode("latin-1"))


def _station(seed: int) -> tuple[Station, np.random.Generator]:
    return STATIONS[seed % len(STATIONS)], np.random.default_rng(seed)


def _ozone(station: Station, times: Array) -> Array:
    return ozone_du(station.latitude, station.longitude, times)


def _daytime(station: Station, minutes: int) -> Array:
    """Return the times of the day at which the Sun is high enough to measure."""
    times = station.noon(np.array(DAY)) + hours(np.arange(-360, 361, minutes) / 60)
    return np.asarray(times[station.solar_zenith_deg(times) < 78])


def _write_woudc(path: Path, category: str, station: Station, instrument: str, own: dict[str, list[str]]) -> None:
    tables = {
        "CONTENT": ["Class,Category,Level,Form", f"WOUDC,{category},1.0,1"],
        "DATA_GENERATION": ["Date,Agency,Version", "2009-08-01,SIMULATED,1.0"],
        "PLATFORM": ["Type,ID,Name", f"STN,000,{station.name}"],
        "INSTRUMENT": ["Name,Model,Number", instrument],
        "LOCATION": ["Latitude,Longitude,Height", f"{station.latitude},{station.longitude},{station.altitude_m}"],
    }
    lines = ["* Simulated by nadc. Nothing here was measured."]
    for name, rows in (tables | own).items():
        lines += ["", f"#{name}", *rows]
    path.write_bytes("".join(f"{line}\n" for line in lines).encode())
