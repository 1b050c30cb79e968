"""GOME-2 level 1B: the measurement record, which holds one scan of 6 s.

It is a `head`, geolocation sets of varying length, a `middle`, and wavelengths and spectra of varying length.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from construct import Construct, Int16ub, Struct, this

from nadc_core.plugin import flag_values
from nadc_core.schema import array
from nadc_specs.containers.eps.values import RECORD_HEADER, byte, fixed, only_if
from nadc_specs.eps import gome2_parts as parts
from nadc_specs.eps.gome2 import BANDS, MAIN_BANDS, MODES, PDP_TEMP, PER_BAND, PER_CHANNEL, PMD_MODES
from nadc_specs.eps.gome2_parts import PER_PMD_READOUT, PER_SLOT

EARTHSHINE = "earthshine"
SETS = 10
_PER_SET = {"set": SETS}
_EARTHSHINE_VERSIONS = {4: 1, 5: 3, 6: 3, 10: 3, 11: 4, 12: 5, 13: 6}
_OTHER_VERSIONS = {4: 1, 5: 3, 6: 3, 10: 3, 11: 3, 12: 4, 13: 5}


def record_versions(kind: str) -> Mapping[int, int]:
    """Return the subclass version of a kind of record, by format."""
    return _EARTHSHINE_VERSIONS if kind == EARTHSHINE else _OTHER_VERSIONS


def has_sets(kind: str, version: int) -> bool:
    """Say whether geolocation sets of varying length follow the head."""
    return kind == EARTHSHINE and version >= 12


@cache
def head(kind: str, version: int) -> Construct:
    """Return the part of a record that comes before the geolocation sets. It has a fixed size."""
    members = [
        RECORD_HEADER,
        byte("DEGRADED_INSTR_MDR", "set if the instrument was not as it should be"),
        byte("DEGRADED_PROC_MDR", "set if packets were missing or calibration data old"),
    ]
    quality = "PCD_BASIC" / parts.pcd_basic(version)
    pointing = [
        byte("OBSERVATION_MODE", "observation mode", **flag_values(dict(enumerate(MODES.values())))),
        *PMD_MODES,
        fixed("SCANNER_ANGLE", {"scanner_position": 65}, "viewing angle of the scanner, to the scan's end", "degree"),
        "GEO_BASIC" / parts.geo_basic(version),
    ]
    if kind != EARTHSHINE:
        target = {"sun": ["GEO_SUN" / parts.geo_sun(version)], "moon": ["GEO_MOON" / parts.GEO_MOON]}
        return Struct(*members, quality, *pointing, *target.get(kind, []))
    sets = [
        parts.N_UNIQUE_INT,
        fixed("UNIQUE_INT", _PER_SET, "integration time of each geolocation set", "s"),
        array("GEO_REC_LENGTH", Int16ub, _PER_SET, "number of read-outs in each geolocation set"),
    ]
    return Struct(
        *members,
        byte("OUTPUT_SELECTION", "what the spectra are", **flag_values({0: "radiance", 1: "sun_normalised"})),
        quality,
        "PCD_EARTH" / parts.pcd_earth(version),
        *only_if(version < 12, "PCD_EARTH_1B" / Struct(byte("F_CLOUD", "set for a cloudy scan"))),
        "CLOUD" / parts.cloud(version),
        *pointing,
        "GEO_EARTH" / parts.geo_earth(version),
        *(sets if has_sets(kind, version) else ["GEO_EARTH_ACTUAL" / parts.geo_earth_actual(version)]),
    )


@cache
def middle(kind: str, version: int) -> Construct:
    """Return the part of a record between the geolocation sets and the wavelengths. It has a fixed size."""
    measured = parts.polarisation(version)
    polarisation = [
        array("POL_SS", parts.single_scattering(version), PER_SLOT, "computed for single scattering"),
        array("POL_M", measured, PER_SLOT | {"main_channel": 4}, "measured"),
        array("POL_M_P", measured, PER_PMD_READOUT, "measured in each PMD read-out"),
        fixed("POL_M_SW", {}, "polarisation at the shortest waves"),
    ]
    return Struct(
        PDP_TEMP,
        fixed("FPA_TEMP", PER_CHANNEL, "temperature of the detector", "K", 3),
        fixed("RAD_TEMP", {}, "temperature of the radiator", "K", 3),
        fixed("INTEGRATION_TIMES", PER_BAND, "integration time of each band", "s"),
        *only_if(kind == EARTHSHINE, *polarisation),
        *only_if(version > 4, array("REC_LENGTH", Int16ub, PER_BAND, "number of pixels in each band")),
        array("NUM_RECS", Int16ub, PER_BAND, "number of read-outs of each band"),
    )


def record(kind: str, version: int, counts: Mapping[str, Sequence[int]] | None = None) -> Construct:
    """Return the whole record. With the `counts` GEO_REC_LENGTH, REC_LENGTH and NUM_RECS it has a fixed size.

    Format 4 stores no REC_LENGTH: it is NUMBER_OF_PIXELS of giadr_bands.
    """
    given: Any = counts or this
    members = list(head(kind, version).subcons)
    for index in range(SETS if has_sets(kind, version) else 0):
        shape = {f"readout_of_set_{index + 1}": given["GEO_REC_LENGTH"][index]}
        members.append(
            array(f"GEO_EARTH_ACTUAL_{index + 1}", parts.geo_earth_actual(version), shape, f"set {index + 1}")
        )
    members += middle(kind, version).subcons
    pixels = {band: {f"pixel_{band.lower()}": given["REC_LENGTH"][index]} for index, band in enumerate(BANDS)}
    if version > 4:
        members += [fixed(f"WAVELENGTH_{band}", pixels[band], f"wavelength in band {band}", "nm") for band in BANDS]
    for index, band in enumerate(BANDS):
        shape = {f"readout_{band.lower()}": given["NUM_RECS"][index]} | pixels[band]
        members.append(
            array(f"BAND_{band}", parts.spectral_element(version, band in MAIN_BANDS), shape, f"band {band}")
        )
    return Struct(*members)
