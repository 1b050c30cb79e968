"""Simulated level 2 and level 3 products, laid out as HDF-EOS5."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nadc_core.plugin import Array
from nadc_core.simulation import Orbit, ozone_du
from nadc_omi import tai93
from nadc_omi.samples.common import DAY, ORBIT_LINES, ORBIT_NUMBER, ROWS, aura, geolocation_fields, inventory_text
from nadc_omi.swath import LINE_S
from nadc_specs.omi import l2

ZOOM_ROWS = slice(15, 45)
FIRST_SUCCESSIVE_ORBIT = ORBIT_NUMBER - 7


def _ozone(latitude: Array, random: np.random.Generator) -> Array:
    return (265 + 100 * np.sin(np.radians(latitude)) ** 2 + random.normal(0, 4, latitude.shape)).astype(np.float32)


def write_swath(zoom: bool, path: Path, orbits: int, seed: int) -> None:
    # The day side from the far south, or only its part over western Europe.
    start, phase_deg = ("12:05:00", -80.0) if orbits else ("12:39:40", 46.2)
    orbit = aura(np.datetime64(f"{DAY}T{start}"), phase_deg)
    _write_swath(
        path, orbit, ORBIT_NUMBER, swath_fields(orbit, ORBIT_LINES * orbits or 90, np.random.default_rng(seed)), zoom
    )


def write_successive(zoom: bool, path: Path, index: int, seed: int) -> None:
    random = np.random.default_rng([seed, index])
    orbit = aura(DAY, -80.0).successive(index)
    folders = swath_fields(orbit, ORBIT_LINES, random)
    geolocation, data = folders[l2.GEOLOCATION_FIELDS], folders[l2.DATA_FIELDS]
    times = orbit.time(LINE_S * np.arange(ORBIT_LINES))[:, None]
    ozone = ozone_du(geolocation["Latitude"], geolocation["Longitude"], times)
    data["ColumnAmountO3"] = random.normal(ozone, data["ColumnAmountO3Precision"]).astype(np.float32)
    _write_swath(path, orbit, FIRST_SUCCESSIVE_ORBIT + index, folders, zoom)


def swath_fields(orbit: Orbit, lines: int, random: np.random.Generator) -> dict[str, dict[str, Array]]:
    """Return the fields of a swath, by the name of their folder."""
    shape = (lines, ROWS)
    geolocation = geolocation_fields(orbit, *shape) | {
        "TerrainHeight": random.integers(0, 400, shape, np.int16),
        "GroundPixelQualityFlags": np.ones(shape, np.uint16),
    }
    anomaly = np.zeros(shape, np.uint8)
    anomaly[:, 37:44], anomaly[:, 44], anomaly[:, 53] = 1 | 32, 2, 4
    data = {
        "ColumnAmountO3": _ozone(geolocation["Latitude"], random),
        "ColumnAmountO3Precision": random.uniform(3, 6, shape).astype(np.float32),
        "CloudFraction": random.integers(0, 101, shape, np.int8),
        "CloudFractionPrecision": random.integers(1, 6, shape, np.int8),
        "CloudPressure": random.integers(300, 1000, shape, np.int16),
        "CloudPressurePrecision": random.integers(10, 60, shape, np.int16),
        "TerrainPressure": random.integers(960, 1020, shape, np.int16),
        "ProcessingQualityFlags": np.zeros(shape, np.uint16),
        "XTrackQualityFlags": anomaly,
    }
    return {l2.GEOLOCATION_FIELDS: geolocation, l2.DATA_FIELDS: data}


def _write_swath(path: Path, orbit: Orbit, number: int, folders: dict[str, dict[str, Array]], zoom: bool) -> None:
    geolocation, data = folders[l2.GEOLOCATION_FIELDS], folders[l2.DATA_FIELDS]
    unused = np.zeros(geolocation["Latitude"].shape, bool)
    unused[11, 7] = True
    if zoom:
        unused[:, : ZOOM_ROWS.start] = unused[:, ZOOM_ROWS.stop :] = True
    for values in (*geolocation.values(), *data.values()):
        if values.ndim == 2:
            values[unused] = l2.FILLS[values.dtype.name]
    node, day = f"{l2.SWATHS}/ColumnAmountO3", orbit.start.astype("datetime64[D]")
    write_hdf_eos(path, "OMDOAO3", node, folders, ("nTimes", "nXtrack"), {}, {"ProcessLevel": "2"}, day, number)


def write_grid(path: Path, orbits: int, seed: int) -> None:
    latitude = np.broadcast_to(np.arange(-89.5, 90)[:, None], (180, 360))
    ozone = np.where(latitude > -66, _ozone(latitude, np.random.default_rng(seed)), l2.FILLS["float32"])
    grid = {
        "GridSpan": "(-180,180,-90,90)",
        "GridSpacing": "(1.0,1.0)",
        "NumberOfLatitudesInGrid": np.array([180], np.int32),
        "NumberOfLongitudesInGrid": np.array([360], np.int32),
    }
    about = {"ProcessLevel": "3", "Period": "Daily", "StartUTC": f"{DAY}T00:00:00Z", "EndUTC": f"{DAY + 1}T00:00:00Z"}
    folders = {l2.DATA_FIELDS: {"ColumnAmountO3": ozone}}
    write_hdf_eos(path, "OMTO3d", f"{l2.GRIDS}/OMI Column Amount O3", folders, ("YDim", "XDim"), grid, about)


def write_hdf_eos(
    path: Path,
    short_name: str,
    node: str,
    folders: dict[str, dict[str, Array]],
    dims: tuple[str, ...],
    node_attrs: dict[str, Any],
    file_attrs: dict[str, Any],
    day: np.datetime64 = DAY,
    orbit_number: int = ORBIT_NUMBER,
    compression: str | None = None,
) -> None:
    """Write one swath or grid, with its StructMetadata and its inventory."""
    date = {
        f"Granule{part.title()}": np.array([getattr(day.item(), part)], np.int32) for part in ("year", "month", "day")
    }
    about = {"InstrumentName": "OMI", "ProcessingCenter": "SIMULATED BY NADC", "PGEVersion": "0.0.0", **date}
    about["TAI93At0zOfGranule"] = tai93.from_utc(np.array([day], "datetime64[us]"))
    kind = "Swath" if node.startswith(l2.SWATHS) else "Grid"
    structure = [f"GROUP={kind}Structure", f"GROUP={kind.upper()}_1", f'{kind}Name="{node.rpartition("/")[2]}"']
    with h5py.File(path, "w", locking=False) as file:
        _set_attrs(file.create_group(l2.FILE_ATTRIBUTES), about | file_attrs)
        _set_attrs(file.create_group(node), node_attrs)
        for folder, fields in folders.items():
            tag = "GeoField" if folder == l2.GEOLOCATION_FIELDS else "DataField"
            structure.append(f"GROUP={tag}")
            for number, (name, values) in enumerate(fields.items(), 1):
                dataset = file.create_dataset(
                    f"{node}/{folder}/{name}", data=values, track_times=False, compression=compression
                )
                _set_attrs(dataset, _field_attrs(name, values.dtype))
                axes = ",".join(f'"{dim}"' for dim in dims[: values.ndim])
                structure += [
                    f"OBJECT={tag}_{number}",
                    f'{tag}Name="{name}"',
                    f"DimList=({axes})",
                    f"END_OBJECT={tag}_{number}",
                ]
            structure.append(f"END_GROUP={tag}")
        structure += [f"END_GROUP={kind.upper()}_1", f"END_GROUP={kind}Structure", "END"]
        inventory = [inventory_text(short_name, orbit_number)]
        for name, lines in (("StructMetadata.0", structure), ("CoreMetadata.0", inventory)):
            file.create_dataset(f"{l2.INFORMATION}/{name}", data=np.bytes_("\n".join(lines)), track_times=False)


def _field_attrs(name: str, dtype: np.dtype[Any]) -> dict[str, Any]:
    fill = np.array([l2.FILLS[dtype.name]], dtype)
    units = l2.COMMON_FIELDS.get(name, {}).get("units", "NoUnits")
    if "O3" in name:
        units = "DU"
    elif "Pressure" in name:
        units = "hPa"
    scaling = {"ScaleFactor": np.array([0.01 if "Fraction" in name else 1.0]), "Offset": np.zeros(1)}
    return {"Title": name, "Units": units, "MissingValue": fill, "_FillValue": fill, **scaling}


def _set_attrs(node: h5py.HLObject, attrs: dict[str, Any]) -> None:
    for name, value in attrs.items():
        node.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
