"""The layout of level 2, formats 1 and 2. CODA calls the product GOM.LVL21, and the field names are CODA's.

FSR is the file structure record, and SPH the specific product header. A `ddr`, or DOAS data record, has the results for
one ground pixel.
"""

from functools import cache
from typing import Any

from construct import Construct, Int8sb, Int16sb, Int32sb, Padding, Struct, this

from nadc_core.plugin import flag_values
from nadc_core.schema import Text, array, field
from nadc_specs.gome.common import CORNERS, END_TIME, MOMENTS, PIR, SUBSETS, real, reals, table_entry

VERSIONS = {"01": 1, "02": 2}
"""The format, by the digits before the point in `format_version`."""
TABLES = ("sph", "ddr")
COLUMN_UNITS = "molecules/cm2"
NONE = -1
"""What format 2 stores for a value that does not exist."""

FSR = Struct(*table_entry("n_rec", "len_rec", "specific header"), *table_entry("n_ddr", "len_ddr", "ground pixel"))

SPH = Struct(
    field("pir", PIR, "input product"),
    field("sw_version", Text(5), "version of the processor"),
    field("stat_par_version", Text(5), "version of its settings"),
    field("format_version", Text(5), "version of the format"),
    field("n_win", Int16sb, "number of fitting windows"),
    reals("win_pair", {"window": this.n_win, "start_end": 2}, "limits of the fitting windows", "nm"),
    field("n_mol", Int16sb, "number of molecules"),
    array("mol_pair", Text(6), {"molecule": this.n_mol}, "fitting window, from 1, and name of the molecules"),
    real("atmosphere_height", "height of the top of the atmosphere", "km"),
)


def _angles(suffix: str, where: str) -> list[Construct]:
    angles = {"sza": "solar zenith angle", "line_sight": "zenith angle of the view", "rel_azi": "relative azimuth"}
    return [reals(name + suffix, {MOMENTS: 3}, f"{what} at {where}", "degree") for name, what in angles.items()]


_GEOLOCATION = Struct(
    field("pix_nr", Int32sb, "number of the ground pixel"),
    field("subset_counter", Int32sb, "place in the scan", **flag_values(SUBSETS)),
    END_TIME,
    *_angles("", "the satellite"),
    *_angles("_toa", "the top of the atmosphere"),
    real("sat_geodetic_height", "height of the satellite", "km"),
    real("earth_radius_curvature", "radius of curvature of the Earth", "km"),
    CORNERS,
)


def _flag(part: str) -> Construct:
    return field("flag", Int16sb, f"status of the {part}")


def _error(name: str, of: str, **more: Any) -> Construct:
    return real(name, f"relative error of the {of}", "%", **more)


def _vertical_columns(molecules: dict[str, int]) -> Construct:
    return "vcd" / Struct(
        reals("total", molecules, "vertical column", COLUMN_UNITS),
        reals("error", molecules, "relative error of the vertical column", "%"),
        _flag("vertical columns"),
    )


def _fit(windows: dict[str, int], molecules: dict[str, int], *more: Construct) -> Construct:
    return "doas" / Struct(
        reals("slant", molecules, "slant column", COLUMN_UNITS),
        reals("error", molecules, "relative error of the slant column", "%"),
        reals("stats", {**windows, "statistic": 4}, "residual, chi squared, goodness of fit, iterations"),
        *more,
        _flag("fit"),
    )


def _results_1(windows: dict[str, int], molecules: dict[str, int]) -> Construct:
    air_mass = Struct(
        reals("ground", molecules, "air-mass factor down to the ground"),
        reals("cld_top", molecules, "air-mass factor down to the cloud top"),
        reals("int_ground", windows, "modelled intensity over the ground", None),
        reals("int_cld_top", windows, "modelled intensity over the cloud", None),
        reals("int_measured", windows, "measured intensity", None),
        _flag("air-mass factors"),
    )
    clearing = Struct(
        real("cld_frac", "cloud fraction from the PMDs"),
        array("subpixel_trace", Int8sb, {"pmd_sample": 16}, "verdict on each PMD sub-pixel"),
    )
    clouds = Struct(
        real("frac", "cloud fraction"),
        real("press", "cloud-top pressure", "hPa"),
        _error("err_frac", "cloud fraction"),
        _error("err_press", "cloud-top pressure"),
        real("surf_press", "surface pressure", "hPa"),
        "cca" / clearing,
        _flag("cloud fit"),
    )
    scene = Struct(
        reals("pix_contrast", {"pmd": 3, "mean_deviation": 2}, "mean and spread of the PMD signals", None),
        reals("pix_colour", {"colour_row": 4, "colour_column": 4}, "colour of the sub-pixels", None),
        real("pix_col_grad", "slope of the colour in channel 3", None),
        _flag("scene statistics"),
    )
    fit = _fit(windows, molecules)
    return Struct(_vertical_columns(molecules), fit, "amf" / air_mass, "icfa" / clouds, "stats" / scene)


def _results_2(windows: dict[str, int], molecules: dict[str, int]) -> Construct:
    def air_mass(name: str, level: str) -> tuple[Construct, Construct]:
        what = f"air-mass factor down to the {level}"
        error = reals(f"{name}_error", molecules, f"relative error of the {what}", "%", missing=NONE)
        return reals(name, molecules, what, missing=NONE), error

    def cloud_top(name: str, units: str) -> tuple[Construct, Construct]:
        what = f"cloud-top {name}"
        return real(name, what, units, missing=NONE), _error(f"{name}_error", what, missing=NONE)

    # Spare bytes fill the record up to the size of format 1, unless many molecules have made it longer already.
    spare_bytes = 80 + 12 * windows["window"] - 8 * molecules["molecule"]
    ozone = real("temperature", "fitted temperature of the ozone", "K"), real("ring_factor", "Ring correction of ozone")
    return Struct(
        _vertical_columns(molecules),
        _fit(windows, molecules, *ozone),
        "amf" / Struct(*air_mass("ground", "ground"), *air_mass("cld_top", "cloud top"), _flag("air-mass factors")),
        "gvc" / Struct(real("ghost", "ozone column hidden below the cloud", COLUMN_UNITS)),
        "ocra" / Struct(real("cloud_frac", "cloud fraction"), _error("cloud_frac_error", "cloud fraction")),
        "rocinn" / Struct(*cloud_top("height", "km"), *cloud_top("pressure", "hPa"), *cloud_top("albedo", "1")),
        real("surface_height", "height of the surface", "km"),
        real("surface_pressure", "surface pressure", "hPa"),
        real("surface_albedo", "albedo of the surface"),
        *([Padding(spare_bytes)] if spare_bytes > 0 else []),
    )


@cache
def ddr(version: int, windows: int, molecules: int) -> Construct:
    """Declare the record of one ground pixel, for so many fitting windows and molecules."""
    results = _results_1 if version == 1 else _results_2
    return Struct(
        "glr" / _GEOLOCATION,
        real("tot_ozone", "total ozone", "DU"),
        _error("err_ozone", "total ozone"),
        "irr" / results({"window": windows}, {"molecule": molecules}),
    )


def records(version: str) -> dict[str, Any]:
    """Return all layouts for the format reference, with two windows and two molecules."""
    return {"pir": PIR, "fsr": FSR, "sph": SPH, "ddr": ddr(int(version), 2, 2)}
