"""What the original's files say about the run that made them."""

import os
import time
from typing import Any

import numpy as np

from nadc_core import __version__
from nadc_core.legacy.columns import stamps
from nadc_core.plugin import Options, Output, Product


def processing_date() -> str:
    """Return the time now, or that of SOURCE_DATE_EPOCH, by which builds and tests get the same file twice."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    return time.ctime(int(fixed) if fixed.isdecimal() else None)


def period(options: Options) -> dict[str, str]:
    window = options["legacy_time"] or options["time"]
    if not window:
        return {}
    is_whole_ms = all(moment == moment.astype("datetime64[ms]") for moment in window)
    return dict(zip(("StartDate", "EndDate"), stamps(np.array(window), 3 if is_whole_ms else 6).tolist(), strict=True))


def region(options: Options) -> dict[str, Any]:
    """The original keeps longitudes in ascending order, and says whether the box lies between them."""
    box = options["legacy_region"] or options["region"]
    south, north, west, east = (box.south, box.north, box.west, box.east) if box else (-90, 90, -180, 180)
    return {
        "Latitude": np.array([south, north], np.float32),
        "Longitude": np.array(sorted([west, east]), np.float32),
        "WithinRegion": west <= east,
    }


def root_attributes(program: str, product: Product, output: Output, options: Options) -> dict[str, Any]:
    from h5py import h5

    return {
        "InputFilename": product.source.label,
        "OutputFilename": str(output.target),
        "Compression": options["compress"],
        "Processor": program,
        "nadc_tools": f"nadc version {__version__}",
        "HDF5": "version {}.{} release {}".format(*h5.get_libversion()),
        "ProcessingDate": processing_date(),
        **region(options),
        **period(options),
    }
