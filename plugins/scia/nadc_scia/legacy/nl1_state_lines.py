"""Describes a state's measurements in the ASCII dump of scia_nl1.

The original states many shapes with the faster axis first, and breaks its lines by that shape. So do these lines.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nadc_core.legacy.layout import Columns, Line, TextFile, Value
from nadc_core.plugin import Array
from nadc_scia.legacy.common import date
from nadc_scia.legacy.nl1_state_tables import gdf
from nadc_scia.legacy.nl1_states import NAMES, ArrangedState1b, ArrangedState1c

NADIR, LIMB, MONITORING, POLARISATION = 444, 555, 666, 777
"""All lines of a geolocation or a polarisation record share one of these field numbers."""


def _reversed_shape(source: str) -> Value:
    """Reverse the shape of each record's array, but keep the order of its numbers."""
    return lambda columns: columns[source].reshape(columns.rows, *columns[source].shape[:0:-1])


def _starts_first(source: str) -> Value:
    """Order the values: first those at the start of each integration, then in the middle, then at the end."""
    return lambda columns: columns[source].swapaxes(1, 2).reshape(columns[source].shape)


def _latitudes_first(source: str, corner: int | None, columns: Columns) -> Array:
    """Return all latitudes of a record, and then its longitudes. `corner` picks one of several points."""
    both = np.stack([columns[f"geo_{source}_{axis}"] for axis in ("latitude", "longitude")], axis=1)
    return (both if corner is None else both[..., corner]).reshape(columns.rows, -1, 2)


def _scalar(label: str, source: str) -> Line:
    return Line(0, label, f"geo_{source}", "f4", 5)


def _triple(label: str, source: str) -> Line:
    return Line(0, label, _starts_first(f"geo_{source}"), "f4", 5)


def _points(label: str, source: str, corner: int | None = None) -> Line:
    return Line(0, label, partial(_latitudes_first, source, corner), "f4")


def _numbered(number: int, *lines: Line) -> list[Line]:
    return [replace(line, number=number) for line in lines]


_ESM, _ASM = _scalar("Position ESM", "pos_esm"), _scalar("Position ASM", "pos_asm")
_SUB_SATELLITE_POINT = _points("sub-Satellite point", "sub_sat_point")
_VIEW = (
    _triple("Sun zenith angles", "sol_zen_ang"),
    _triple("Sun azimuth angles", "sol_azi_ang"),
    _triple("LOS zenith angles", "los_zen_ang"),
    _triple("LOS azimuth angles", "los_azi_ang"),
    _scalar("Satellite height", "sat_h"),
    _scalar("Earth radius", "earth_rad"),
)
_NADIR = _numbered(
    NADIR,
    Line(0, "Pixel Type (backscan=0)", "pixel_type", "u1"),
    Line(0, "Sun glint/Rainbow flag", "glint_flag", "u1"),
    *(_ESM, *_VIEW, _SUB_SATELLITE_POINT),
    *(_points(f"corner_coord[{corner + 1}]", "corner_coord", corner) for corner in range(4)),
    _points("Center coordinates", "center_coord"),
)
_LIMB = _numbered(
    LIMB,
    *(_ESM, _ASM, *_VIEW),
    _triple("Tangent height", "tan_h"),
    _scalar("Doppler shift (500nm)", "dopp_shift"),
    _SUB_SATELLITE_POINT,
    *(_points(f"tang_ground_point[{index + 1}]", "tang_ground_point", index) for index in range(3)),
)
_MONITORING = _numbered(MONITORING, _ESM, _ASM, _scalar("Sun zenith angle", "sol_zen_ang"), _SUB_SATELLITE_POINT)
_GEOLOCATIONS = {"nadir": _NADIR, "limb": _LIMB, "occultation": _LIMB, "monitoring": _MONITORING}

_POLARISATION = [
    *(Line(POLARISATION, f"GDF {name}", gdf(index), "f4", 4) for index, name in enumerate(("Pbar", "beta", "w0"))),
    *(
        Line(POLARISATION, label, _reversed_shape(source), "f4", 4)
        for label, source in {
            "Fractional polarisation Q": "frac_pol_vals_q",
            "Error Q": "err_q",
            "Fractional polarisation U": "frac_pol_vals_u",
            "Error U": "err_u",
            "Repeated wavelength": "rep_wavlen",
        }.items()
    ),
]

_START = (
    Line(1, "DSR date", date()),
    Line(2, "DSR length", "dsr_length", "u4"),
    Line(3, "Quality indicator", "quality_flag", "i1"),
)
_RECORD_1B = (
    *_START,
    Line(4, "Scale factor", "scale_factor", "u1"),
    Line(5, "Saturation flags", "sat_flag", "u1"),
    Line(6, "Red grass flags", "red_grass_flag", "u1", shape=(-1,)),
)
_START_1C = (
    *_START,
    Line(4, "Orbit phase", "orb_phase", "f4"),
    Line(5, "Measurement category", "meas_cat", "u1"),
    Line(6, "State ID", "state_id", "u1"),
)
_CLUSTER = (
    *_START_1C,
    Line(7, "Cluster ID", "clus_id", "u1"),
    Line(8, "Number of observation", "num_obs", "u2"),
    Line(9, "Number of pixels", "num_pixels", "u2"),
    Line(10, "Pixel Unit indicator", "rad_units_flag", "i1"),
    Line(11, "Pixel IDs", "pixel_ids", "u2"),
    Line(12, "Wavelength", "pixel_wavelength", "f4", 5),
    Line(13, "Wavelength error", "pixel_wavelength_error", "f4", 5),
    Line(14, "Signal values", _reversed_shape("observations"), "f4", 9),
    Line(15, "Signal error values", _reversed_shape("observation_errors"), "f4", 9),
)
_DURATION = Line(7, "Duration of Scan Phase", "dur_scan_phase", "u2")
_PMD_RECORD = (
    *(*_START_1C, _DURATION),
    Line(8, "Number of integrated PMD values", "num_pmd", "u2"),
    Line(9, "Number of Geolocation records", "num_geo", "u2"),
    Line(10, "Integrated PMD values", "int_pmd", "f4", 5, shape=(-1,)),
)
_POLARISATION_RECORD = (
    *(*_START_1C, _DURATION),
    Line(8, "Number of Geolocation records", "num_geo", "u2"),
    Line(9, "Number of Fractional Polarisation records", "total_num_frac_pol", "u2"),
    Line(10, "Number of different integration times", lambda columns: columns["intg_times"].shape[1], "u2"),
    Line(11, "Integration times", "intg_times", "u2"),
    Line(12, "Repetition Factors", "repetition_factors", "u2"),
    *_POLARISATION,
)


def state_files(arranged: ArrangedState1b | ArrangedState1c) -> Iterator[TextFile]:
    """Yield the file of a state. In level 1c, its PMD and polarisation records have a file each."""
    kind, index = arranged.state.kind, arranged.state.index
    title, geolocation = f"{kind.capitalize()} Measurements", _GEOLOCATIONS[kind]
    if isinstance(arranged, ArrangedState1b):
        yield TextFile(f"{NAMES[kind]}_{index:02d}", title, [(arranged.records, _level_1b(arranged))])
        return
    for infix, records, lines in (
        ("", arranged.clusters, _CLUSTER),
        ("_pmd", [arranged.pmd], _PMD_RECORD),
        ("_polV", [arranged.polarisation], _POLARISATION_RECORD),
    ):
        if parts := [(record, [*lines, *geolocation]) for record in records if record is not None]:
            yield TextFile(f"{NAMES[kind]}{infix}_{index:02d}", title, parts)


def _level_1b(arranged: ArrangedState1b) -> list[Line]:
    lines = [*_RECORD_1B, *_GEOLOCATIONS[arranged.state.kind]]
    if "int_pmd" in arranged.records:
        lines.append(Line(7, "Integrated PMD values", "int_pmd", "f4", 4, shape=(-1,)))
    if "err_q" in arranged.records:
        lines += _POLARISATION
    field = 8 if arranged.state.has_pmd else 7
    for number, cluster, samples in arranged.clusters:
        lines.append(Line(field, "clusterID", partial(_constant, number), "u2"))
        lines.append(Line(field, "Sigc" if cluster.is_wide else "Sig", partial(_sample_values, samples), "i4"))
    return lines


def _constant(value: int, records: Columns) -> int:
    return value


def _sample_values(samples: Columns, records: Columns) -> Array:
    """Return the correction, signal and stray light of one sample after the other."""
    fields = [samples[name] for name in ("mem_eff_cor", "signal", "straylight")]
    return np.stack(fields, axis=-1).reshape(records.rows, len(fields), -1)
