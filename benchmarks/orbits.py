"""`orbits.py SAMPLE FOLDER COUNT` makes successive orbits of one simulated OMI swath."""

import shutil
import sys
from pathlib import Path

import h5py

PERIOD_S, DAY_S = 5933, 86400
GEOLOCATION = "HDFEOS/SWATHS/ColumnAmountO3/Geolocation Fields"

for number in range(int(sys.argv[3])):
    with h5py.File(shutil.copy(sys.argv[1], Path(sys.argv[2], f"{number:02d}.he5")), "r+") as file:
        time, longitude = (file[f"{GEOLOCATION}/{name}"] for name in ("Time", "Longitude"))
        time[...] += number * PERIOD_S
        longitude[...] = (longitude[...] - 360 * number * PERIOD_S / DAY_S + 180) % 360 - 180
