"""Describes a state's measurements in the HDF5 file of scia_nl1."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Member, Records, Value, Values
from nadc_core.plugin import Array
from nadc_scia.l1.states import State
from nadc_scia.legacy import packets
from nadc_scia.legacy.common import coord, mjd
from nadc_scia.legacy.nl1_states import NAMES, ArrangedState1b, ArrangedState1c

GDF_PARAMETERS = ("p_bar", "beta", "w0")
_SIGNAL_BITS = 24

StateItem = Attributes | Records | Values


def gdf(index: int) -> Value:
    """Give one of the `GDF_PARAMETERS` of the polarisation."""
    return lambda columns: columns["gdf_para"][..., index]


def _count(name: str) -> Value:
    """Give the number of values that a column has in each record, or 0 if the column is left out."""
    return lambda columns: columns[name][0].size if name in columns else 0


def _with_correction(columns: Columns) -> Array:
    """Return co-added signals with the byte of their correction above their 24 bits."""
    correction = columns["mem_eff_cor"].astype(np.uint8).astype(np.uint32)
    return (correction << _SIGNAL_BITS) | columns.typed("signal", "u4")


def _scalars(*names: str) -> list[Member]:
    return [Member(name, "f4", f"geo_{name}") for name in names]


_DATA_HEADER = {member.name.removeprefix("data_hdr."): member for member in packets.DATA_HEADER}
DATA_HEADER = [
    replace(_DATA_HEADER[name], name=name) for name in ("length", "category", "state_id", "on_board_time", "rdv", "id")
]
SETTINGS = (
    *packets.SETTINGS[:-1],
    Member("factor", "u1", lambda columns: columns["pmtc_settings_factors"].astype(np.uint8), (6,)),
)
PACKET_HEADERS = (Member("packet_hdr", packets.PACKET_HEADER), Member("data_hdr", DATA_HEADER))
SAMPLE = (Member("stray", "u1", "straylight"), Member("corr", "i1", "mem_eff_cor"), Member("sign", "u2", "signal"))
COADDED_SAMPLE = (SAMPLE[0], Member("det", "u4", _with_correction))

_LEVEL_0 = (*packets.DETECTOR_START, *PACKET_HEADERS, Member("pmtc_hdr", SETTINGS))

_FLAGS = (Member("pixel_type", "u1"), Member("glint_flag", "u1"))
_ANGLES = [
    Member(f"{member}_{angle}_ang", "f4", f"geo_{field}_{angle}_ang", (3,))
    for member, field in (("sun", "sol"), ("los", "los"))
    for angle in ("zen", "azi")
]
_SUB_SATELLITE_POINT = Member("sub_sat_point", coord("geo_sub_sat_point"))
_NADIR = (
    *(*_FLAGS, *_scalars("pos_esm", "sat_h", "earth_rad"), *_ANGLES, _SUB_SATELLITE_POINT),
    Member("corner_coord", coord("geo_corner_coord"), shape=(4,)),
    Member("center_coord", coord("geo_center_coord")),
)
_LIMB = (
    *(*_FLAGS, *_scalars("pos_esm", "pos_asm", "sat_h", "earth_rad", "dopp_shift"), *_ANGLES),
    Member("tan_h", "f4", "geo_tan_h", (3,)),
    _SUB_SATELLITE_POINT,
    Member("tang_ground_point", coord("geo_tang_ground_point"), shape=(3,)),
)
_MONITORING = (*_scalars("pos_esm", "pos_asm"), Member("sun_zen_ang", "f4", "geo_sol_zen_ang"), _SUB_SATELLITE_POINT)
_GEOLOCATIONS = {
    "nadir": ("geoN_scia", _NADIR, "Geo Nadir"),
    **dict.fromkeys(("limb", "occultation"), ("geoL_scia", _LIMB, "GeoCal")),
    "monitoring": ("geoC_scia", _MONITORING, "GeoCal"),
}

_POLARISATION = (
    Member("Q", "f4", "frac_pol_vals_q", (12,)),
    Member("error_Q", "f4", "err_q", (12,)),
    Member("U", "f4", "frac_pol_vals_u", (12,)),
    Member("error_U", "f4", "err_u", (12,)),
    Member("rep_wv", "f4", "rep_wavlen", (13,)),
    Member("gdf", [Member(name, "f4", gdf(index)) for index, name in enumerate(GDF_PARAMETERS)]),
    Member("intg_time", "u2"),
)

_START = (Member("mjd", mjd()), Member("quality_flag", "i1"))
_HEADER_1B = (
    *_START,
    Member("n_aux", "u2", _count("sat_flag")),
    Member("n_pmd", "u2", _count("int_pmd")),
    Member("n_pol", "u2", lambda columns: columns["err_q"].shape[1] if "err_q" in columns else 0),
    Member("dsr_length", "u4"),
    Member("scale_factor", "u1", shape=(8,)),
)
_HEADER_1C = (
    *_START,
    Member("type_mds", "u1", "mds_type"),
    Member("category", "u1", "meas_cat"),
    Member("state_id", "u1"),
    Member("dur_scan", "u2", "dur_scan_phase"),
    Member("orbit_phase", "f4", "orb_phase"),
)
_CLUSTER_ATTRIBUTES = {
    "rad_units_flag": ("rad_units_flag", "i1"),
    "channelID": ("channel", "u1"),
    "co-addfactor": ("coadding", "u1"),
    "pet": ("pet", "f4"),
    "dsr_length": ("dsr_length", "u4"),
}
_CLUSTER_ARRAYS = {
    "pixel_ID": ("pixel_ids", "u2"),
    "pixel_wavelength": ("pixel_wavelength", "f4"),
    "pixel_wavelength_error": ("pixel_wavelength_error", "f4"),
    "pixel_signal": ("observations", "f4"),
    "pixel_signal_error": ("observation_errors", "f4"),
}


def state_items(arranged: ArrangedState1b | ArrangedState1c) -> Iterator[StateItem]:
    """Yield the items of a state, or of a part of it."""
    folder = f"/MDS/{NAMES[arranged.state.kind]}_{arranged.state.index:02d}"
    return _level_1b(folder, arranged) if isinstance(arranged, ArrangedState1b) else _level_1c(folder, arranged)


def _geolocation(folder: str, kind: str, columns: Columns) -> Records:
    name, members, title = _GEOLOCATIONS[kind]
    return Records(f"{folder}/{name}", columns, members, title, each=columns["geo_pos_esm"].shape[1])


def _polarisation(folder: str, columns: Columns) -> Records:
    return Records(f"{folder}/polV_scia", columns, _POLARISATION, "PolVal", each=columns["err_q"].shape[1])


def _level_1b(folder: str, arranged: ArrangedState1b) -> Iterator[StateItem]:
    if arranged.is_first:
        yield from _before_clusters(folder, arranged.state, arranged.records)
    for number, cluster, samples in arranged.clusters:
        members, coadded = (COADDED_SAMPLE, "co-added") if cluster.is_wide else (SAMPLE, "not co-added")
        title, each = f"Reticon/Epitax detector ({coadded})", cluster.readouts * cluster.length
        yield Records(f"{folder}/cluster_{number:02d}", samples, members, title, each)


def _before_clusters(folder: str, state: State, records: Columns) -> Iterator[StateItem]:
    """Yield the items for what a state's level 1b records hold before their clusters."""
    yield Records(f"{folder}/mds_hdr", records, _HEADER_1B, "Detector LV1b MDS")
    yield Records(f"{folder}/lv0_hdr", records, _LEVEL_0, "Level 0 Data Headers", each=state.readouts[-1])
    yield _geolocation(folder, state.kind, records)
    arrays = {"sat_flags": ("sat_flag", "u1"), "red_grass": ("red_grass_flag", "u1"), "int_pmd": ("int_pmd", "f4")}
    for name, (source, kind) in arrays.items():
        if source in records and records[source].size:
            yield Values(f"{folder}/{name}", records, kind, source, shape=(records.rows, -1))
    if "err_q" in records:
        yield _polarisation(folder, records)


def _level_1c(folder: str, arranged: ArrangedState1c) -> Iterator[StateItem]:
    def header(path: str, record: Columns) -> Records:
        return Records(f"{path}/mds1c_hdr", record, _HEADER_1C, "LV1C MDS Header")

    def contents(path: str, record: Columns, arrays: dict[str, tuple[str, str]]) -> Iterator[StateItem]:
        attrs = {
            name: record[field].astype(kind) for name, (field, kind) in _CLUSTER_ATTRIBUTES.items() if field in record
        }
        yield Attributes(path, attrs)
        for name, (source, kind) in arrays.items():
            yield Values(f"{path}/{name}", record, kind, source, shape=record[source].shape[1:])
        yield _geolocation(path, arranged.state.kind, record)

    if arranged.is_first and arranged.clusters:
        yield header(folder, arranged.clusters[0])
    for record in arranged.clusters:
        yield from contents(f"{folder}/cluster_{record['clus_id'][0]:02d}", record, _CLUSTER_ARRAYS)
    if (record_of_pmd := arranged.pmd) is not None:
        yield header(f"{folder}/PMD", record_of_pmd)
        yield from contents(f"{folder}/PMD", record_of_pmd, {"int_pmd": ("int_pmd", "f4")})
    if (values := arranged.polarisation) is not None:
        yield header(f"{folder}/polV", values)
        yield from contents(f"{folder}/polV", values, {n: (n, "u2") for n in ("intg_times", "repetition_factors")})
        yield _polarisation(f"{folder}/polV", values)
