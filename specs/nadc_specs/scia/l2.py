"""The level 2 products: their versions, specific headers and data sets."""

from construct import Construct, Struct

from nadc_core.schema import Text, TextInteger
from nadc_specs.envisat import UTC_TEXT, line, spare_line
from nadc_specs.scia import l2_common as common
from nadc_specs.scia import l2_limb as limb
from nadc_specs.scia import l2_near_real_time as nrt
from nadc_specs.scia import l2_offline as offline

OFFLINE, NEAR_REAL_TIME, METEO = "SCI_OL__2P", "SCI_NL__2P", "SCI_RV__2P"

OFFLINE_VERSIONS = {
    "ENV-ID-DLR-SCI-2200-4": 0,
    "PO-RS-MDA-GS2009_15_3I": 1,
    "PO-RS-MDA-GS2009_15_3J": 1,
    "PO-RS-MDA-GS2009_15_3K": 2,
    "PO-RS-MDA-GS2009_15_3L": 3,
    "PO-RS-MDA-GS2009_3/L": 3,
    "PO-RS-MDA-GS-2009_3/M": 4,
}
"""The format version of SCI_OL__2P by the MPH's REF_DOC."""

TEXT_DATA_SETS = {"static_param": "settings of the processor, as XML"}
UNDEFINED_DATA_SETS = ("nad_profile_o3",)
AMC_DOAS = "nad_uv8_h2o"
"""The one retrieval that stores the absolute error of its column, by ESA's notice on processor 5.01."""

_UV = ("uv0_o3", "uv1_no2", "uv2_o3", "uv3_bro", "uv4_h2co", "uv5_so2", "uv6_oclo")
_IR = ("ir0_h2o", "ir1_ch4", "ir2_n2o", "ir3_co")
_PROFILES = ("pth", *_UV, "uv7_spare", *_IR, "ir4_spare")
_DOAS = (
    "0_o3 1_no2 1_h2o 1_o3 2_bro 2_o3_l 2_o3_h 2_no2 2_oclo 3_oclo 3_no2 3_o4 4_so2 4_o3 "
    "5_hcho 5_bro 5_o3_l 5_o3_h 5_no2 5_o4 spare_1 spare_2"
)
_BIAS = "0_h2o 0_co2 1_n2o 1_h2o 1_ch4 2_co 2_h2o 2_ch4 spare_1 spare_2"


def _nadir_windows(version: int) -> list[str]:
    """Return the names of the data sets with the nadir fits of SCI_OL__2P, in file order."""
    uv = ["uv7_spare"] if version < 3 else ["uv7_so2", "uv8_h2o", "uv9_spare" if version < 4 else "uv9_chocho"]
    last = "nad_ir5_spare" if version < 4 else "lnm_uv0_no2"
    return [*(f"nad_{window}" for window in (*_UV, *uv, *_IR, "ir4_co2")), last]


def data_sets(product_type: str, version: int = 0) -> dict[str, Construct]:
    """Return the schema of each data set that has records, in file order."""
    if product_type == METEO:
        return {"geolocation": nrt.METEO_GEOLOCATION, "o3_vertical_column": nrt.METEO_OZONE}
    states = {"state_geolocation": common.STATE_GEOLOCATION, "states": common.STATES}
    if product_type == NEAR_REAL_TIME:
        return {
            "summary_quality": nrt.SUMMARY_QUALITY,
            **states,
            "geolocation": common.GEOLOCATION_NRT,
            "clouds_aerosol": nrt.CLOUDS,
            **{f"doas_{name}": nrt.DOAS for name in _DOAS.split()},
            **{f"bias_{name}": nrt.BIAS for name in _BIAS.split()},
        }
    return {
        "summary_quality": offline.SUMMARY_QUALITY,
        **states,
        "geolocation_nadir": common.GEOLOCATION_NADIR,
        "geolocation_limb": common.GEOLOCATION_LIMB,
        "clouds_aerosol": offline.clouds(version),
        **{
            name: offline.nadir_fit(version, infrared="_ir" in name, absolute_error=name == AMC_DOAS)
            for name in _nadir_windows(version)
        },
        **{f"{view}_{name}": limb.PROFILE for view in ("lim", "occ") for name in _PROFILES},
        **({"lim_clouds": limb.LIMB_CLOUDS} if version >= 3 else {}),
    }


def specific_header(product_type: str, version: int = 0) -> Construct:
    """Declare the specific header of a product type. Only SCI_OL__2P has versions."""
    start = [
        *line("SPH_DESCRIPTOR", Text(28), "kind of header", quoted=True),
        *line("STRIPLINE_CONTINUITY_INDICATOR", TextInteger(4), "0 for a whole segment"),
        *line("SLICE_POSITION", TextInteger(4), "number of this slice"),
        *line("NUM_SLICES", TextInteger(4), "number of slices"),
        *line("START_TIME", UTC_TEXT, "time of the first measurement", quoted=True),
        *line("STOP_TIME", UTC_TEXT, "time of the last measurement", quoted=True),
        *line("START_LAT", TextInteger(11), "latitude below the satellite at the start", "10-6degN"),
        *line("START_LONG", TextInteger(11), "longitude below the satellite at the start", "10-6degE"),
        *line("STOP_LAT", TextInteger(11), "latitude below the satellite at the end", "10-6degN"),
        *line("STOP_LONG", TextInteger(11), "longitude below the satellite at the end", "10-6degE"),
    ]
    quality = line("FITTING_ERROR_SUM", Text(4), "overall quality of the fits", quoted=True)
    if product_type == METEO:
        return Struct(*start, *spare_line(50), *quality, *_texts(["DOAS_FITTING_WINDOW_0"], 9, "window, nm"))
    if product_type == NEAR_REAL_TIME:
        return Struct(
            *start,
            *spare_line(50),
            *quality,
            *_counted_texts("DOAS_FITTING_WINDOWS", [f"DOAS_FITTING_WINDOW_{i}" for i in range(7)], 9, "window, nm"),
            *_counted_texts("BIAS_FITTING_WINDOWS", [f"BIAS_FITTING_WINDOW_{i}" for i in range(4)], 44, "window, nm"),
            *_counted_texts("DOAS_MOLECULES", [f"DOAS_MOLECULE_{i:02d}" for i in range(22)], 8, "window and gas"),
            *_counted_texts("BIAS_MOLECULES", [f"BIAS_MOLECULE_{i}" for i in range(10)], 8, "window and gas"),
        )
    decontamination = line("DECONT", Text(41), "channels being decontaminated", quoted=True)
    nadir = [f"{name[:3]}_FIT_WINDOW_{name[4:7]}".upper() for name in _nadir_windows(version)]
    profiles = [name[:3].upper() for name in (_PROFILES if version else (*_PROFILES[1:], "ir5"))]
    window = "window in nm, and its gas"
    return Struct(
        *start,
        *(decontamination if version >= 2 else spare_line(50)),
        *line("DB_SERVER_VER", Text(5), "version of the database server", quoted=True),
        *quality,
        *_counted_texts("NADIR_FITTING_WINDOWS", nadir, 30, window),
        *_counted_texts("LIMB_FITTING_WINDOWS", [f"LIM_FIT_WINDOW_{name}" for name in profiles], 30, window),
        *_counted_texts("OCCL_FITTING_WINDOWS", [f"OCC_FIT_WINDOW_{name}" for name in profiles], 30, window),
        *spare_line(64),
    )


def _texts(keys: list[str], length: int, description: str) -> list[Construct]:
    return [member for key in keys for member in line(key, Text(length), description, quoted=True)]


def _counted_texts(title: str, keys: list[str], length: int, description: str) -> list[Construct]:
    return [*line(f"NO_OF_{title}", TextInteger(4), "number in use"), *_texts(keys, length, description)]
