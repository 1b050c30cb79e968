"""A simulated day of the AC SAF's surface UV: doses that fall with the noon Sun's zenith angle, under random clouds."""

from pathlib import Path

import h5py
import numpy as np

STEP_DEG, DECLINATION_DEG, FILL = 0.5, 21.7, -99
DAY = "2009-07-14"
# Each field's value under an overhead Sun and a clear sky.
_FIELDS = {
    "DailyDoseUva": (2000, "kJ/m2"),
    "DailyDoseUvb": (55, "kJ/m2"),
    "DailyMaxDoseRateUva": (65000, "mW/m2"),
    "DailyMaxDoseRateUvb": (2300, "mW/m2"),
}


def write(path: Path, orbits: int, seed: int) -> None:
    """Write the globe for any number of orbits, and otherwise western Europe."""
    south, west, rows, columns = (-89.75, -179.75, 360, 720) if orbits else (40.25, -9.75, 20, 30)
    random, latitude = np.random.default_rng(seed), south + STEP_DEG * np.arange(rows)[:, None]
    share = np.cos(np.radians(latitude - DECLINATION_DEG)) * random.uniform(0.4, 1, (rows, columns))
    is_missing = (share <= 0) | (random.random(share.shape) < 0.02)
    grid = {"XNumCells": columns, "XStartLon": west, "YNumCells": rows, "YStartLat": south}
    with h5py.File(path, "w", locking=False) as file:
        file.create_group("METADATA").attrs.update(
            ProductType="O3MOUV",
            ProcessingLevel="03",
            ProcessingCentre="simulated by nadc",
            ProductFormatVersion="2.1",
            SatelliteID="M02",
            SensingStartTime=f"{DAY}T00:00:00.000",
            SensingEndTime=f"{DAY}T23:59:59.999",
        )
        grid |= {"XStepDeg": STEP_DEG, "YStepDeg": STEP_DEG}
        file.create_group("GRID_DESCRIPTION").attrs.update({name: np.float32(value) for name, value in grid.items()})
        for name, (highest, unit) in _FIELDS.items():
            values = np.where(is_missing, FILL, highest * share).astype(np.float32)
            dataset = file.create_dataset(f"GRID_PRODUCT/{name}", data=values)
            dataset.attrs.update(Title=f"simulated {name}", Unit=unit, FillValue=np.float32(FILL))
        flags = file.create_dataset("GRID_PRODUCT/QualityFlags", data=is_missing.astype(np.uint32))
        flags.attrs.update(Title="simulated flags", Unit="N/A", FillValue=np.uint32(1))
