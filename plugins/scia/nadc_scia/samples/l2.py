"""Simulated level 2 products: a timeline of states, and the file around their records."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nadc_core.plugin import Array
from nadc_core.schema import variables_of
from nadc_core.simulation import Orbit
from nadc_scia.samples import l2_records as records
from nadc_scia.samples.l2_records import Values
from nadc_scia.samples.orbit import FIRST_SUCCESSIVE_ORBIT, ORBIT_NUMBER, envisat_orbit, main_header, specific_header
from nadc_specs.envisat import Content, build_headers
from nadc_specs.scia import l2

NADIR_STATE_ID, LIMB_STATE_ID = 6, 29
STATE_PAUSE_S = 5
# Integration times in seconds, for the short and the long sub-pixels. Those of 5 s are whole scans.
_INTEGRATION_S = {
    "nad_uv0_o3": (0.125, 1),
    "nad_uv1_no2": (0.125, 1),
    "nad_uv3_bro": (0.25, 1),
    "nad_uv5_so2": (0.25, 1),
    "nad_uv6_oclo": (0.5, 1),
    "nad_uv8_h2o": (0.125, 1),
    "nad_uv9_chocho": (0.5, 1),
    "nad_ir3_co": (1, 5),
    "doas_0_o3": (0.25, 1),
    "doas_1_no2": (0.5, 1),
    "bias_2_co": (5, 10),
    "o3_vertical_column": (0.25, 1),
}
_PROFILES = ("lim_uv0_o3", "lim_uv1_no2", "occ_uv0_o3")


def write(kind: str, version: int, software: str, path: Path, orbits: int, seed: int) -> None:
    """Write a level 2 product of some orbits, or of a few states if `orbits` is 0."""
    path.write_bytes(_product(kind, version, software, orbits, np.random.default_rng(seed), None))


def write_successive(kind: str, version: int, software: str, path: Path, index: int, seed: int) -> None:
    """Write the orbit with this index in a series of successive ones, which see one field of ozone."""
    path.write_bytes(_product(kind, version, software, 1, np.random.default_rng([seed, index]), index))


def _product(
    kind: str, version: int, software: str, orbits: int, random: np.random.Generator, successive_index: int | None
) -> bytes:
    orbit, number, is_successive = envisat_orbit(), ORBIT_NUMBER, successive_index is not None
    if successive_index is not None:
        orbit, number = orbit.successive(successive_index), FIRST_SUCCESSIVE_ORBIT + successive_index
    schemas = l2.data_sets(kind, version)
    # The small product has three pairs of states far apart; an orbit has them back to back.
    pairs, nadir_s, spacing_s = (28 * orbits, 80, 125) if orbits else (3, 10, 800)
    parts: dict[str, list[Array]] = defaultdict(list)
    for index in range(pairs):
        start_s = index * spacing_s
        is_slow = index == 0
        nadir = _nadir_state(orbit, random, start_s, nadir_s, is_slow, kind, software, is_successive)
        limb = _limb_state(orbit, random, start_s + nadir_s + STATE_PAUSE_S) if kind == l2.OFFLINE else ()
        for name, values in (*nadir, *limb):
            if name in schemas:
                parts[name].append(part := records.packed(schemas[name], values, random))
                if name == l2.AMC_DOAS:
                    part["vcd_err"] *= part["vcd"]

    data = {name: b"".join(part.tobytes() for part in parts[name]) for name in schemas}
    contents = [_content(name, parts[name]) for name in schemas]
    if kind == l2.OFFLINE:
        data["static_param"] = text = b'<?xml version="1.0"?>\n<settings simulated="yes"/>\n'
        contents += [Content("static_param", "G", 1, len(text), len(text)), Content("nad_profile_o3", "M")]
    duration_s = (pairs - 1) * spacing_s + nadir_s + STATE_PAUSE_S + records.LIMB_STATE_S
    documents = {number: document for document, number in l2.OFFLINE_VERSIONS.items()}
    mph = main_header(kind, orbit, duration_s, number) | {
        "ref_doc": documents[version] if kind == l2.OFFLINE else "PO-RS-MDA-GS2009_15_3F",
        "software_ver": f"SCIA{'-OL' * (kind == l2.OFFLINE)}/{software}",
    }
    schema = l2.specific_header(kind, version)
    blanks = {name: "" for name in variables_of(schema) if not name.startswith(("no_of", "strip"))}
    sph = specific_header(kind, schema, duration_s, blanks | {"fitting_error_sum": "GOOD"}, orbit)
    return build_headers(mph, sph, contents) + b"".join(data.values())


def _content(name: str, parts: list[Array]) -> Content:
    is_annotation = "geolocation" in name or name in ("states", "summary_quality")
    varies = not parts or "dsr_length" in (parts[0].dtype.names or ())
    count, size = sum(map(len, parts)), sum(part.nbytes for part in parts)
    return Content(name, "A" if is_annotation else "M", count, size, -1 if varies else parts[0].itemsize)


def _nadir_state(
    orbit: Orbit,
    random: np.random.Generator,
    start_s: float,
    length_s: float,
    is_slow: bool,
    kind: str,
    software: str,
    has_common_ozone: bool,
) -> Iterator[tuple[str, Values]]:
    """Yield the name of each data set with the values of one nadir state in it."""
    step_s = 1 if is_slow else 0.125
    geometry = records.nadir_geometry(orbit, start_s, length_s, step_s)
    corners = {axis: geometry[f"cor_coor_nad_{axis}"] for axis in ("latitude", "longitude")}
    scene = {f"coor_grd_{axis}": values[[0, 0, -1, -1], [0, 2, 1, 3]] for axis, values in corners.items()}
    yield from _annotation(orbit, NADIR_STATE_ID, start_s, length_s, step_s, scene)
    for axis, values in corners.items():
        shifted = np.column_stack([values[:, 1:], geometry[f"cen_coor_nad_{axis}"]])
        geometry[f"coor_grd_{axis}"] = shifted if float(software) < 4 else values
    yield "geolocation_nadir", geometry
    yield "geolocation", geometry
    yield "clouds_aerosol", records.clouds(geometry, random, per_readout=kind == l2.NEAR_REAL_TIME)
    for name, lengths_s in _INTEGRATION_S.items():
        fits = records.fits(name, geometry, lengths_s[is_slow], random, has_common_ozone)
        if has_common_ozone and name == "doas_0_o3" and float(software) < 4:
            fits["vcd"] = fits["vcd"] * records.viewing_angle_error(orbit, geometry, lengths_s[is_slow])
        yield name, fits


def _limb_state(orbit: Orbit, random: np.random.Generator, start_s: float) -> Iterator[tuple[str, Values]]:
    geometry = records.limb_geometry(orbit, start_s)
    scene = {
        f"coor_grd_{axis}": geometry[f"tangent_coord_{axis}"][[0, 1, -2, -1], 1] for axis in ("latitude", "longitude")
    }
    yield from _annotation(orbit, LIMB_STATE_ID, start_s, records.LIMB_STATE_S, records.LIMB_STEP_S, scene)
    yield "geolocation_limb", geometry
    yield "lim_clouds", records.limb_clouds(geometry, random)
    for name in _PROFILES:
        yield name, records.profile(name, geometry, random)


def _annotation(
    orbit: Orbit, state_id: int, start_s: float, length_s: float, step_s: float, scene: Values
) -> Iterator[tuple[str, Values]]:
    start = {"dsr_time": orbit.time([start_s])}
    times = {"duration_scan_state": length_s, "longest_int_time": max(step_s, 1), "shortest_int_time": step_s}
    yield "states", start | times | {"state_id": state_id, "num_obs_state": round(length_s / step_s)}
    yield "state_geolocation", start | scene
    yield "summary_quality", start
