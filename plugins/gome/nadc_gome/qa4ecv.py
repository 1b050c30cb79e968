"""Reads the QA4ECV columns of NO2 and HCHO. GOME, SCIAMACHY, OMI and GOME-2 share one layout."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from nadc_core.netcdf import Declaration, File, Layout, decode_time
from nadc_core.plugin import Block, Variable

_HCHO = "tropospheric_hcho_vertical_column"
_INSTRUMENTS = {"OMI": "OMI", "GOME2": "GOME-2", "GOME-2": "GOME-2", "GOME": "GOME", "SCIA": "SCIAMACHY"}


def _with_uncertainty(name: str) -> tuple[str, str]:
    return name, f"{name}_uncertainty"


def _time(block: Block) -> Variable:
    return decode_time(block["delta_time"], "ms", after=decode_time(block["time"], "s since 1995-01-01"))


def _hcho_uncertainty(block: Block) -> Variable:
    """Return sqrt(random² + systematic²)."""
    random, systematic = (block[f"{_HCHO}_uncertainty_{kind}"] for kind in ("random", "systematic"))
    text = "random and systematic uncertainty of the column, added in quadrature"
    return random.apply(lambda values: np.hypot(values, systematic.data), long_name=text)


_ANGLES = {name: name for name in ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")}
_AIR = {
    "cloud_fraction": _with_uncertainty("cloud_fraction"),
    "cloud_top_pressure": _with_uncertainty("cloud_pressure"),
    "surface_pressure": ("tm5_surface_pressure", None),
}
_NO2 = Layout(
    "columns",
    folders=["PRODUCT"],
    dims=("scanline", "ground_pixel"),
    time=_time,
    variables=_ANGLES,
    azimuth_convention="as stored; which direction is 0 is not established",
    valid={"processing_error_flag": lambda flag, options: flag == 0},
    main="tropospheric_no2_vertical_column",
    quantities={
        "tropospheric_no2_column": _with_uncertainty("tropospheric_no2_vertical_column"),
        "stratospheric_no2_column": _with_uncertainty("stratospheric_no2_vertical_column"),
        "no2_column": _with_uncertainty("summed_no2_total_vertical_column"),
        **_AIR,
    },
)
LAYOUTS = {
    "NO2": _NO2,
    "HCHO": replace(
        _NO2,
        variables={**_ANGLES, f"{_HCHO}_uncertainty": _hcho_uncertainty},
        main=_HCHO,
        # Hardly any HCHO lies above the troposphere, so other products call this the total column.
        quantities={**dict.fromkeys(("hcho_column", "tropospheric_hcho_column"), _with_uncertainty(_HCHO)), **_AIR},
    ),
}


def _gas(file: File) -> str:
    return "NO2" if str(file.attribute("id")).strip().startswith("QA4ECV_L2_NO2") else "HCHO"


def _metadata(file: File) -> dict[str, Any]:
    named = re.search("|".join(_INSTRUMENTS), f"{file.attribute('sensor', '')} {file.attribute('id')}".upper())
    orbit = file.attribute("orbit")
    return {
        "type": f"QA4ECV_L2_{_gas(file)}",
        "instrument": _INSTRUMENTS[named[0]] if named else "",
        "orbit": int(orbit) if isinstance(orbit, np.integer) else None,
        "attrs": {"product_name": file.attribute("id"), "processor_version": file.attribute("processor_version")},
    }


def schemas(gas: str, version: str) -> dict[str, Any]:
    return {"columns": LAYOUTS[gas].schema()}


PRODUCT = Declaration(
    {"project": "QA4ECV", "id": "QA4ECV_L2_(NO2|HCHO).*"}, _metadata, lambda file: [LAYOUTS[_gas(file)]]
)
