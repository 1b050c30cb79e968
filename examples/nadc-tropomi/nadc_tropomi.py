"""A whole nadc plugin, which reads Sentinel-5P TROPOMI level 2 by declaring where things are in the netCDF file."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc import UnsupportedProduct
from nadc.netcdf import Declaration, File, Layout, decode_time
from nadc.plugin import Block, Format, Option, Reader, Variable, hookimpl

DAY_MS = 86_400_000
# The fields behind each quantity; `|` separates alternatives. The first that a file has is its main variable.
QUANTITIES = {
    "tropospheric_no2_column": "nitrogendioxide_tropospheric_column",
    "no2_column": "nitrogendioxide_summed_total_column",
    "stratospheric_no2_column": "nitrogendioxide_stratospheric_column",
    "o3_column": "ozone_total_vertical_column",
    "co_column": "carbonmonoxide_total_column",
    "so2_column": "sulfurdioxide_total_vertical_column",
    "hcho_column": "formaldehyde_tropospheric_vertical_column",
    "aerosol_index": "aerosol_index_354_388",
    "cloud_fraction": "cloud_fraction_crb_nitrogendioxide_window|cloud_fraction|cloud_fraction_crb",
    "cloud_top_pressure": "cloud_top_pressure|cloud_pressure_crb",
    "surface_pressure": "surface_pressure",
}
MAIN_BY_KIND = {"CH4": "methane_mixing_ratio_bias_corrected|methane_mixing_ratio", "AER_LH": "aerosol_mid_height"}
MAIN_BY_KIND |= {"CLOUD": "cloud_fraction", "AER_AI": "aerosol_index_354_388|aerosol_index_340_380"}


def scan_time(has_sound_times: bool, block: Block) -> Variable:
    if not has_sound_times:
        raise ValueError("delta_time is corrupt: it leaves the two days after the reference time")
    elapsed = block["delta_time"].apply(np.asarray, units="ms", epoch=None)
    return decode_time(elapsed, after=decode_time(block["time"], "s since 2010-01-01"))


def relative_azimuth(block: Block) -> Variable:
    sun, view = block["solar_azimuth_angle"], block["viewing_azimuth_angle"]
    return sun.apply(lambda degrees: (degrees - view.data + 180) % 360 - 180)


SWATH = Layout(
    "swath",
    folders=["PRODUCT"],
    dims=("scanline", "ground_pixel"),
    time="time and delta_time",
    variables={name: name for name in ("solar_zenith_angle", "viewing_zenith_angle")}
    | {"relative_azimuth_angle": relative_azimuth},
    azimuth_convention="solar minus viewing azimuth, from -180 to 180",
    # The scale factor 0.01 is stored as a float32. Unless it is rounded, a qa_value of 50 falls just short of 0.5.
    prepare=lambda field: replace(field, scale=round(field.scale, 6)) if field.name == "qa_value" else field,
    valid={"qa_value": lambda qa, options: qa >= options["min_qa"]},
    quantities={name: (fields, re.sub(r"(\w+)", r"\1_precision", fields)) for name, fields in QUANTITIES.items()},
)


def metadata(file: File) -> dict[str, Any]:
    name, orbit = str(file.attribute("id")), file.attribute("orbit")
    attrs = {"product_name": name, "platform": "S5P", "processor_version": file.attribute("processor_version")}
    return {"type": "S5P_" + name[9:19], "instrument": "TROPOMI", "orbit": orbit and int(orbit), "attrs": attrs}


def layouts(file: File) -> list[Layout]:
    kind = str(file.attribute("id"))[13:19].strip("_")
    if "PRODUCT/latitude" not in file:
        raise UnsupportedProduct(file.source.label, f"this Sentinel-5P {kind} file holds no swath of ground pixels")
    variables = dict(SWATH.variables)
    if duration := re.fullmatch(r"PT(\d+\.?\d*)S", str(file.attribute("time_coverage_resolution"))):
        variables["integration_time"] = float(duration[1])
    has_sound_times = not any((abs(ms.read() - DAY_MS) > DAY_MS).any() for ms in file.fields("PRODUCT/delta_time"))
    main = MAIN_BY_KIND.get(kind, "|".join(QUANTITIES.values()))
    return [replace(SWATH, time=partial(scan_time, has_sound_times), variables=variables, main=main)]


PRODUCT = Declaration({"id": r"S5P_\w{4}_L2__.*"}, metadata, layouts)


def parse_qa(text: Any) -> float:
    if not 0 <= float(text) <= 1:
        raise ValueError(f"expected a number from 0 to 1, not {text}")
    return float(text)


@hookimpl
def nadc_readers() -> list[Reader]:
    return [Reader("tropomi", "Sentinel-5P TROPOMI level 2", PRODUCT.recognises, PRODUCT.open, ("min_qa",))]


@hookimpl
def nadc_options() -> list[Option]:
    return [Option("min_qa", "TROPOMI: the lowest qa_value that is valid; 0.75 is usual for NO2.", parse_qa, 0.5, "QA")]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [Format("S5P_L2", "Sentinel-5P TROPOMI level 2", lambda version: {"swath": SWATH.schema()})]
