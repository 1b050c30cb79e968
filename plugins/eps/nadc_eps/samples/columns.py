"""Simulated GOME-2 total columns in HDF5: true geometry, the common ozone field, and noise for the other results."""

from pathlib import Path

import h5py
import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_core.simulation import Orbit, ozone_du
from nadc_eps.samples.common import metop_orbit

PIXEL_S, SCAN_PIXELS, FORWARD_PIXELS = 0.1875, 32, 24
ORBIT_SCANS, SMALL_SCANS = 474, 6
EDGE_ANGLE_DEG, HALF_LENGTH_KM = 45.0, 20.0
ORBIT_NUMBER, FIRST_SUCCESSIVE_ORBIT = 14190, 14184
EPOCH = np.datetime64("1950-01-01", "us")
FILL, FLAGGED_SHARE = -1, 0.02
# The typical column of each species, its noise, and their unit as the product spells it.
_SPECIES = {
    "NO2": (3e15, 3e14, "mol/cm2"),
    "O3": (0, 4, "DU"),
    "BrO": (5e13, 1e13, "mol/cm2"),
    "HCHO": (4e15, 8e15, "mol/cm2"),
    "SO2": (0, 0.5, "DU"),
    "H2O": (20, 2, "kg/m2"),
}
_PER_WINDOW = ("AMFTotal", "AMFToGround", "AMFToCloudTop", "SurfaceAlbedo", "FittingRMS", "FittingChiSquare")
FieldsWithUnits = dict[str, tuple[Array, str]]


def write(path: Path, orbits: int, seed: int) -> None:
    scans = ORBIT_SCANS * orbits or SMALL_SCANS
    _write(path, metop_orbit(orbits > 0), ORBIT_NUMBER, scans, np.random.default_rng(seed))


def write_successive(path: Path, index: int, seed: int) -> None:
    orbit = metop_orbit(True).successive(index)
    _write(path, orbit, FIRST_SUCCESSIVE_ORBIT + index, ORBIT_SCANS, np.random.default_rng([seed, index]))


def _write(path: Path, orbit: Orbit, number: int, scans: int, random: np.random.Generator) -> None:
    fields, times = _geolocation(orbit, scans)
    ozone = ozone_du(fields["GEOLOCATION/LatitudeCentre"][0], fields["GEOLOCATION/LongitudeCentre"][0], times)
    fields |= _columns(ozone, random) | _details(len(times), 24 if scans > SMALL_SCANS else 4, random)
    days, rest = np.divmod(times - EPOCH, np.timedelta64(1, "D"))
    stored = np.rec.fromarrays([days, rest // np.timedelta64(1, "ms")], [("Day", "i4"), ("MillisecondOfDay", "i4")])
    header = {
        "InstrumentID": "GOME",
        "ProcessingLevel": "02",
        "ProductType": "O3MOTO",
        "ProductFormatVersion": "3.0",
        "ProductContents": ",".join(_SPECIES),
        "Revision": "02",
        "SatelliteID": "M02",
        "ProcessingCentre": "simulated by nadc",
    }
    with h5py.File(path, "w", locking=False) as file:
        metadata = file.create_group("META_DATA")
        metadata.attrs.update({name: [np.bytes_(text)] for name, text in header.items()})
        metadata.attrs["StartOrbitNumber"] = [np.int32(number)]
        metadata["MainSpecies"] = np.array(list(_SPECIES), "S8")
        file["GEOLOCATION/Time"] = stored
        for name, (values, unit) in fields.items():
            kind = np.float32 if values.dtype.kind == "f" else np.int32
            dataset = file.create_dataset(name, data=np.nan_to_num(values, nan=FILL).astype(kind))
            title = np.bytes_(f"simulated {name.rpartition('/')[2]}")
            dataset.attrs.update(Title=[title], Unit=[np.bytes_(unit)], FillValue=[kind(FILL)])


def _geolocation(orbit: Orbit, scans: int) -> tuple[FieldsWithUnits, Array]:
    subpixel = np.arange(scans * SCAN_PIXELS) % SCAN_PIXELS
    # The start, middle and end of each integration. The mirror returns three times as fast as it scans.
    moments = np.array([0, 0.5, 1])
    seconds = (np.arange(len(subpixel))[:, None] + moments) * PIXEL_S
    mirror_deg = EDGE_ANGLE_DEG * np.interp(subpixel[:, None] + moments, [0, FORWARD_PIXELS, SCAN_PIXELS], [-1, 1, -1])
    # The points are the corners A to D and the centre.
    moment_of_point, ahead_km = [0, 0, 2, 2, 1], HALF_LENGTH_KM * np.array([1, -1, 1, -1, 0])
    points = orbit.ground_point(seconds[:, moment_of_point], mirror_deg[:, moment_of_point], ahead_km)
    sun, view = (angles(seconds[:, 1], points[:, -1]) for angles in (orbit.solar_angles, orbit.viewing_angles))
    fields: FieldsWithUnits = {
        f"{coordinate}{point}": (degrees[:, index] % 360 if coordinate == "Longitude" else degrees[:, index], "deg")
        for coordinate, degrees in zip(("Latitude", "Longitude"), sphere.to_degrees(points), strict=True)
        for index, point in enumerate(("A", "B", "C", "D", "Centre"))
    }
    fields |= {
        "SolarZenithAngleCentre": (sun[0], "deg"),
        "SolarZenithAngleSatCentre": (orbit.solar_angles(seconds[:, 1], orbit.ground_point(seconds[:, 1]))[0], "deg"),
        "LineOfSightZenithAngleCentre": (view[0], "deg"),
        "RelativeAzimuthCentre": ((sun[1] - view[1]) % 360, "deg"),
        "IndexInScan": (subpixel // 8, "-"),
        "SubPixelInScan": (subpixel, "-"),
    }
    return {f"GEOLOCATION/{name}": field for name, field in fields.items()}, orbit.time(seconds[:, 0])


def _columns(ozone: Array, random: np.random.Generator) -> FieldsWithUnits:
    fields: FieldsWithUnits = {}
    for name, (typical, noise, unit) in (_SPECIES | {"NO2Tropo": (1e15, 1e15, "mol/cm2")}).items():
        column = random.normal(ozone if name == "O3" else typical, noise, len(ozone))
        column[random.random(len(ozone)) < FLAGGED_SHARE] = np.nan
        fields[f"TOTAL_COLUMNS/{name}"] = column, unit
        fields[f"TOTAL_COLUMNS/{name}_Error"] = np.where(np.isnan(column), np.nan, noise), unit
    return fields


def _details(pixels: int, levels: int, random: np.random.Generator) -> FieldsWithUnits:
    def uniform(low: float, high: float, unit: str = "-", *further: int) -> tuple[Array, str]:
        return random.uniform(low, high, (pixels, *further)), unit

    windows = len(_SPECIES)
    clouds = {
        "CloudFraction": uniform(0, 1),
        "CloudTopPressure": uniform(300, 950, "hPa"),
        "CloudTopHeight": uniform(0.5, 9, "km"),
        "CloudTopAlbedo": uniform(0.3, 0.9),
        "CloudOpticalThickness": uniform(2, 50),
    }
    clouds |= {f"{name}_Error": uniform(1, 10, "%") for name in clouds}
    details = {
        "AAI": uniform(-1, 1),
        "SurfaceHeight": uniform(0, 0.3, "km"),
        "SurfacePressure": uniform(980, 1020, "hPa"),
        "QualityFlags": (random.random((pixels, windows)) < FLAGGED_SHARE, "-"),
        **{name: uniform(0.01, 1, "-", windows) for name in _PER_WINDOW},
        **{name: uniform(1e15, 1e16, "mol/cm2", windows) for name in ("ESC", "VCD")},
        **{name: uniform(1, 10, "%", windows) for name in ("ESC_Error", "AMFTotal_Error")},
        "O3/O3Temperature": uniform(215, 235, "K"),
    }
    flags = ("O3/O3_Volcano", "NO2/NO2Tropo", "HCHO/HCHO", "SO2/SO2", "SO2/SO2_Volcano", "H2O/H2O")
    details |= {f"{name}_Flag": (np.zeros(pixels, int), "-") for name in flags}
    for gas in ("NO2", "HCHO"):
        details[f"{gas}/AveragingKernel"] = uniform(0.2, 1.5, "-", levels)
        details[f"{gas}/AveragingKernelPressureLevel"] = np.tile(np.geomspace(1, 1000, levels), (pixels, 1)), "hPa"
        details[f"{gas}/Apriori{gas}Profile"] = uniform(1e-11, 1e-9, "-", levels)
    groups = {"CLOUD_PROPERTIES": clouds, "DETAILED_RESULTS": details}
    return {f"{group}/{name}": field for group, fields in groups.items() for name, field in fields.items()}
