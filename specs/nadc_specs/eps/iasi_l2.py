"""IASI level 2. A measurement record is one scan line, whose sizes are given by the product's one GIADR."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from construct import (
    BitsInteger,
    BitStruct,
    Construct,
    Float32b,
    Int8sb,
    Int8ub,
    Int16sb,
    Int16ub,
    Int32ub,
    Padding,
    Struct,
    this,
)

from nadc_core.plugin import Array, flag_values
from nadc_core.schema import Packed, array, dtype_of, field
from nadc_specs.containers.eps.headers import RecordClass
from nadc_specs.containers.eps.values import MISSING_EXPONENT, RECORD_HEADER, VSF_INT32, byte, fixed
from nadc_specs.eps.iasi_l2_flags import FLAGS_10, FLAGS_11, PIXEL

TYPE = "IASI_SND_02"
GROUP = 15
RECORD_VERSIONS = {3: 3, 4: 3, 10: 3, 11: 4}
"""The subclass version of the GIADR and of the measurement record, by format."""
NAMES = {(RecordClass.GIADR.value, GROUP, 1): "giadr", (RecordClass.MDR.value, GROUP, 1): "mdr"}
NONE = 255
"""A count or an index of one byte that is missing."""
FORLI_DECIMALS = {"CO": 13, "HNO3": 11, "O3": 14}
"""The gases that the FORLI scheme retrieves, and the power of ten in which each a priori is stored."""

_CLOUDS = {"cloud_formation": 3}
_PHASES = flag_values({0: "no_cloud", 1: "liquid", 2: "ice", 3: "mixed"})
_UNSIGNED_PARTS = Struct("exponent" / Int8sb, "integer" / Int16ub)
_HIGHEST_UINT16 = 2**16 - 1


class Sizes(NamedTuple):
    """The counts of the GIADR, in its order. The defaults are those of real products of format 11."""

    temperature_levels: int = 101
    humidity_levels: int = 101
    ozone_levels: int = 101
    emissivity_wavelengths: int = 12
    temperature_components: int = 28
    humidity_components: int = 18
    ozone_components: int = 10
    co_layers: int = 19
    hno3_layers: int = 41
    o3_layers: int = 41
    so2_altitudes: int = 5


LARGEST_SIZES_10 = Sizes(90, 90, 10, 20)


def _decode_factor(stored: Array) -> Array:
    values = stored["integer"] * 10.0 ** -stored["exponent"].astype(np.float64)
    return np.where((stored["integer"] == _HIGHEST_UINT16) | (stored["exponent"] == MISSING_EXPONENT), np.nan, values)


def _encode_factor(values: Array) -> Array:
    known, stored = np.isfinite(values), np.zeros(values.shape, dtype_of(_UNSIGNED_PARTS))
    exponent = np.floor(np.log10((_HIGHEST_UINT16 - 1) / np.where(known & (values > 0), values, 1)))
    stored["exponent"] = np.where(known, exponent, MISSING_EXPONENT)
    stored["integer"] = np.where(known, np.rint(values * 10.0**exponent), _HIGHEST_UINT16)
    return stored


_VSF_UINT16 = Packed(_UNSIGNED_PARTS, "scaled uint16", _decode_factor, _encode_factor)


def _measured(name: str, integer: Construct, shape: Mapping[str, Any], text: str, units: str, power: int) -> Construct:
    """Declare integers that stand for stored / 10**power. They decode to single precision, which holds their digits.

    The highest value of the type marks a missing value, and so does the lowest value of a signed type.
    """
    limits = np.iinfo(dtype_of(Struct("value" / integer))["value"])
    is_signed = limits.min < 0

    def decode(stored: Array) -> Array:
        if is_signed:
            stored = np.where(stored == limits.max, limits.min, stored)
        return stored.astype(np.float32)

    element = Packed(integer, limits.dtype.name, decode, lambda values: values)
    missing = limits.min if is_signed else limits.max
    return array(name, element, shape, text, units, scale=float(f"1e{-power}"), missing=missing)


def _count(name: str, text: str, shape: Mapping[str, int] | None = None, **more: Any) -> Construct:
    """Declare a byte for each pixel, of which NONE is missing."""
    return array(name, Int8ub, PIXEL | dict(shape or {}), text, fill_value=NONE, **more)


def _listed(count: str, name: str, dimension: str, text: str, *stored: Any, **further: int) -> list[Construct]:
    """Declare a count and a list of that length. `stored` is the integer type, the unit and the power of ten."""
    integer, units, power = stored
    values = _measured(name, integer, {dimension: this[count], **further}, text, units, power)
    return [byte(count, f"number of {text}"), values]


def _pressures(of: str, dimension: str, text: str, **further: int) -> list[Construct]:
    count, name = f"NUM_PRESSURE_LEVELS_{of}", f"PRESSURE_LEVELS_{of}"
    return _listed(count, name, dimension, text, Int32ub, "Pa", 2, **further)


def _heights(count: str, name: str, dimension: str, text: str) -> list[Construct]:
    return _listed(count, name, dimension, text, Int16ub, "m", 0)


@lru_cache
def giadr(version: int) -> Construct:
    """Return the record with the vertical and spectral axes."""
    emissivity = "NUM_SURFACE_EMISSIVITY_WAVELENGTHS", "SURFACE_EMISSIVITY_WAVELENGTHS", "emissivity_wavelength"
    members = [
        *_pressures("TEMP", "temperature_level", "pressure levels of the temperature"),
        *_pressures("HUMIDITY", "humidity_level", "pressure levels of the water vapour"),
        *(
            _pressures("OZONE", "ozone_layer", "ozone layers, each between two pressures", layer_edge=2)
            if version == 3
            else _pressures("OZONE", "ozone_level", "pressure levels of the ozone")
        ),
        *_listed(*emissivity, "wavelengths of the emissivity", Int32ub, "um", 4),
    ]
    if version == 3:
        return Struct(RECORD_HEADER, *members)
    for of in ("TEMPERATURE", "WATER_VAPOUR", "OZONE"):
        members.append(byte(f"NUM_{of}_PCS", f"number of principal components of the {_words(of)}"))
    for gas in FORLI_DECIMALS:
        names = f"FORLI_NUM_LAYERS_{gas}", f"FORLI_LAYER_HEIGHTS_{gas}"
        members += _heights(*names, f"{gas.lower()}_layer", f"heights of the {gas} layers")
    plumes = "BRESCIA_NUM_ALTITUDES_SO2", "BRESCIA_ALTITUDES_SO2", "so2_altitude", "assumed heights of an SO2 plume"
    return Struct(RECORD_HEADER, *members, *_heights(*plumes))


def _words(name: str) -> str:
    return name.lower().replace("_", " ")


@lru_cache
def line(version: int, sizes: Sizes) -> Construct:
    """Return the measurement record."""
    return Struct(
        RECORD_HEADER,
        byte("DEGRADED_INST_MDR", "1 if the instrument has degraded this line"),
        byte("DEGRADED_PROC_MDR", "1 if the processing has degraded this line"),
        *(_line_10(sizes) if version == 3 else _line_11(sizes)),
    )


def _line_10(sizes: Sizes) -> list[Construct]:
    wavelet = Struct(byte("ROW", "row"), byte("COLUMN", "column"), field("COEFFICIENT", VSF_INT32, "value", "1"))
    status = BitStruct(
        Padding(15),
        field("EARTH_LOC_CORR", BitsInteger(1), "1 if the positions allow for the attitude"),
        field("EARTH_LOC_IND", BitsInteger(4), "0 with positions, 1 with an old ephemeris, 2 without positions"),
        field("SPACECRAFT_ATT_CONTROL", BitsInteger(4), "state of the attitude control"),
        field("ATT_SMODE", BitsInteger(4), "submode of the attitude control"),
        field("ATT_MODE", BitsInteger(4), "mode of the attitude control"),
    )
    return [
        *_profiles("", sizes, "", humidity_power=6),
        _measured("ATMOSPHERIC_OZONE", Int16ub, PIXEL | {"ozone_layer": sizes.ozone_levels}, "ozone", "kg/m2", 6),
        _column("OZONE", "ozone", 6),
        _count("NUMBER_SURFACE_TEMPS", "number of surface temperatures"),
        _measured("SURFACE_TEMPERATURE", Int16ub, PIXEL | {"surface": 2}, "surface temperatures", "K", 2),
        *_columns_and_clouds(sizes),
        field("TIME_ATTITUDE", Int32ub, "time of the attitude angles", "s"),
        _measured("ATITUDE_ANGLES", Int16sb, {"roll_pitch_yaw": 3}, "attitude of the satellite", "degree", 3),
        "NAVIGATION_STATUS" / status,
        *_GEOMETRY,
        *FLAGS_10,
        byte("FLG_STER", "form of the errors: 0 none, 1 or 2 variances, 4 diagonal values and wavelets"),
        array("DATA_SIZES", Int16ub, PIXEL | {"m_n": 2}, "length M of the state vector, and number N of wavelets"),
        array("VARIANCES", VSF_INT32, {"state_element": TAILS["VARIANCES"]}, "variances of the state vector"),
        array(
            "DIAGONAL_VALUES",
            VSF_INT32,
            {"diagonal_element": TAILS["DIAGONAL_VALUES"]},
            "diagonal of the inverse covariance matrix",
        ),
        array("WAVELETS", wavelet, {"wavelet": TAILS["WAVELETS"]}, "wavelet coefficients of the covariance matrix"),
    ]


@dataclass(frozen=True, repr=False)
class Tail:
    """The length of one of the arrays that end a record of format 10. They hold the pixels' values end to end."""

    forms: tuple[int, ...]
    """The values of FLG_STER for which the record has this array."""
    size: int
    """The index in a pixel's DATA_SIZES of the number of its values."""

    def __call__(self, record: Any) -> Any:
        total = np.asarray(record["DATA_SIZES"], np.int64).sum(axis=(0, 1))[self.size]
        return total * np.isin(record["FLG_STER"], self.forms)

    def __repr__(self) -> str:
        return f"sum of {'MN'[self.size]} if FLG_STER is {' or '.join(map(str, self.forms))}"


TAILS = {"VARIANCES": Tail((1, 2), 0), "DIAGONAL_VALUES": Tail((4,), 0), "WAVELETS": Tail((4,), 1)}


def _line_11(sizes: Sizes) -> list[Construct]:
    def retrieval(prefix: str, method: str) -> list[Construct]:
        levels = PIXEL | {"ozone_level": sizes.ozone_levels}
        return [
            *_profiles(prefix, sizes, method, humidity_power=7),
            _measured(f"{prefix}ATMOSPHERIC_OZONE", Int16ub, levels, f"ozone{method}", "kg/kg", 8),
            _measured(f"{prefix}SURFACE_TEMPERATURE", Int16ub, PIXEL, f"surface temperature{method}", "K", 2),
        ]

    def errors(of: str, dimension: str, components: int) -> Construct:
        shape = {"error_row": this.NERR, f"{dimension}_error_element": components * (components + 1) // 2}
        text = f"triangle of the error covariance of the principal components of the {_words(of)}"
        return array(f"{of}_ERROR", Float32b, shape, text)

    with_quality = ("ATMOSPHERIC_TEMPERATURE", "ATMOSPHERIC_WATER_VAPOUR", "ATMOSPHERIC_OZONE", "SURFACE_TEMPERATURE")
    plumes = PIXEL | {"so2_altitude": sizes.so2_altitudes}
    return [
        *retrieval("FG_", ", from the statistical retrieval"),
        *(
            _measured(f"FG_QI_{of}", Int8ub, PIXEL, f"quality of FG_{of}; lower is better", "1", 1)
            for of in with_quality
        ),
        *retrieval("", ", from the optimal estimation"),
        _column("WATER_VAPOUR", "water vapour", 2),
        _column("OZONE", "ozone", 6),
        *_columns_and_clouds(sizes),
        *_GEOMETRY,
        *FLAGS_11,
        byte("NERR", "number of pixels with error matrices"),
        _count("ERROR_DATA_INDEX", "stored row of the pixel's error matrices, from 0"),
        errors("TEMPERATURE", "temperature", sizes.temperature_components),
        errors("WATER_VAPOUR", "humidity", sizes.humidity_components),
        errors("OZONE", "ozone", sizes.ozone_components),
        _measured("SURFACE_Z", Int16sb, PIXEL, "height of the surface", "m", 0),
        *_forli("CO", sizes.co_layers),
        *_forli("HNO3", sizes.hno3_layers),
        *_forli("O3", sizes.o3_layers),
        array("SO2_QFLAG", Int8ub, PIXEL, "quality of the SO2 retrieval"),
        _measured("SO2_COL_AT_ALTITUDES", Int16ub, plumes, "SO2 column for each assumed height of the plume", "DU", 1),
        _measured("SO2_ALTITUDE", Int16ub, PIXEL, "retrieved height of the SO2 plume", "m", 0),
        _measured("SO2_COL", Int16ub, PIXEL, "SO2 column for the retrieved height", "DU", 1),
        _measured("SO2_BT_DIFFERENCE", Int16sb, PIXEL, "difference in brightness temperature that shows SO2", "K", 2),
    ]


def _forli(gas: str, layers: int) -> list[Construct]:
    """Declare the results of the FORLI scheme for one gas. Only GAS_NBR of the pixels have a profile."""
    prefix = gas.lower()
    rows = {f"{prefix}_row": this[f"{gas}_NBR"]}
    vectors = (layers + 1) // 2
    profile, units = rows | {f"{prefix}_layer": layers}, "molecules/cm2"
    values, elements = {f"{prefix}_eigenvalue": vectors}, {f"{prefix}_eigenvector_element": vectors * layers}
    return [
        array(f"{gas}_QFLAG", Int8ub, PIXEL, f"quality of the {gas} retrieval"),
        array(f"{gas}_BDIV", Int32ub, PIXEL, f"flags of the {gas} retrieval"),
        _count(f"{gas}_NPCA", f"number of eigenvectors of the {gas} retrieval"),
        _count(f"{gas}_NFITLAYERS", f"number of fitted {gas} layers"),
        byte(f"{gas}_NBR", f"number of pixels with a {gas} profile"),
        _measured(f"{gas}_CP_AIR", Int16ub, profile, "air in each layer", units, -20),
        _measured(f"{gas}_CP_{gas}_A", Int16ub, profile, f"a priori {gas} in each layer", units, -FORLI_DECIMALS[gas]),
        array(f"{gas}_X_{gas}", _VSF_UINT16, profile, f"retrieved {gas} over its a priori", "1"),
        array(f"{gas}_H_EIGENVALUES", VSF_INT32, rows | values, f"eigenvalues of the {gas} sensitivity matrix", "1"),
        array(f"{gas}_H_EIGENVECTORS", VSF_INT32, rows | elements, "the eigenvectors of these, end to end", "1"),
    ]


def _profiles(prefix: str, sizes: Sizes, method: str, humidity_power: int) -> list[Construct]:
    temperature_levels, humidity_levels = (
        {"temperature_level": sizes.temperature_levels},
        {"humidity_level": sizes.humidity_levels},
    )
    name = f"{prefix}ATMOSPHERIC"
    return [
        _measured(f"{name}_TEMPERATURE", Int16ub, PIXEL | temperature_levels, f"temperature{method}", "K", 2),
        _measured(
            f"{name}_WATER_VAPOUR", Int32ub, PIXEL | humidity_levels, f"water vapour{method}", "kg/kg", humidity_power
        ),
    ]


def _column(name: str, gas: str, power: int) -> Construct:
    return _measured(f"INTEGRATED_{name}", Int16ub, PIXEL, f"total column of {gas}", "kg/m2", power)


def _columns_and_clouds(sizes: Sizes) -> list[Construct]:
    spectrum, clouds = PIXEL | {"emissivity_wavelength": sizes.emissivity_wavelengths}, PIXEL | _CLOUDS
    return [
        *(_column(gas, gas, power) for gas, power in (("N2O", 6), ("CO", 7), ("CH4", 6), ("CO2", 3))),
        _measured("SURFACE_EMISSIVITY", Int16ub, spectrum, "emissivity of the surface", "1", 4),
        _count("NUMBER_CLOUD_FORMATIONS", "number of cloud formations"),
        _measured("FRACTIONAL_CLOUD_COVER", Int16ub, clouds, "share of the pixel that a formation covers", "%", 2),
        _measured("CLOUD_TOP_TEMPERATURE", Int16ub, clouds, "temperature at the top of a formation", "K", 2),
        _measured("CLOUD_TOP_PRESSURE", Int32ub, clouds, "pressure at the top of a formation", "Pa", 0),
        _count("CLOUD_PHASE", "phase of a formation", _CLOUDS, **_PHASES),
        _measured("SURFACE_PRESSURE", Int32ub, PIXEL, "pressure at the surface", "Pa", 0),
        byte("INSTRUMENT_MODE", "mode of the instrument"),
    ]


_GEOMETRY = [
    _measured("SPACECRAFT_ALTITUDE", Int32ub, {}, "height of the satellite", "km", 1),
    _measured(
        "ANGULAR_RELATION",
        Int16sb,
        PIXEL | {"angle": 4},
        "zenith angles of the Sun and the satellite, then their azimuths",
        "degree",
        2,
    ),
    fixed("EARTH_LOCATION", PIXEL | {"latitude_longitude": 2}, "centre of the pixel", "degree", 4),
]
