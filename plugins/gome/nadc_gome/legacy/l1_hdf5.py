"""Describes the HDF5 file of gome_lv1."""

from collections.abc import Iterator

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Item, Member, NamedType, Records, Values
from nadc_core.plugin import Options, Product
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES
from nadc_gome.legacy import l1_columns, l1_subpixels
from nadc_gome.legacy.common import TypedColumns, attributes, datasets, identifier
from nadc_gome.legacy.l1_columns import BUDGETS, KEPLER
from nadc_gome.legacy.settings import attributes_of_level_1
from nadc_specs.gome.instrument import PMD_SAMPLES, PMDS

_KEPLER_NAMES = ("SemiMajorAxis", "Excentricity", "Inclination", "RightAscension", "ArgumentofPerigee", "MeanAnomaly")
_TIME: TypedColumns = {"UTC_date": ("u4", "days"), "UTC_time": ("u4", "milliseconds")}
_SPH: TypedColumns = {
    "GDP_SoftwareVersion": ("text", "soft_ver"),
    "CalibrationDataVersion": ("text", "calib_ver"),
    "ProductFormatVersion": ("i2", "pr_frmv"),
    "OrbitNumber": ("u4", "orbit_num"),
    **_TIME,
    "SatelliteBinaryCounter": ("u4", "sat_count"),
    "SatelliteBinaryPeriod": ("u4", "sat_oper"),
    "PMD_EntryPoint": ("i2", "pmd_entry"),
    "SubsetCounterEntryPoint": ("i2", "sc_entry"),
    "IntegrationEntryPoint": ("i2", "is_entry"),
    "PeltierEntryPoint": ("i2", "pe_entry"),
    "Status_2EntryPoint": ("i2", "s2_entry"),
    "ESOC_UTC_date": ("u4", "state_days"),
    "ESOC_UTC_time": ("u4", "state_milliseconds"),
    "ESOC_OrbitNumber": ("u4", "st_vect_orbit_n"),
    "PMD_ConvertionFactors": ("f4", "conversion_factors"),
    "ESOC_PositionVector": ("f4", "st_vect_pos_vect"),
    "ESOC_VelocityVector": ("f4", "st_vect_vel_vect"),
    "ATT_AOCS_Mispointing": ("f8", "att_var_att_comb"),
    "DATT_AOCS_Mispointing": ("f8", "att_var_datt_misp"),
    "IATTAttitudeFlag": ("i4", "att_var_iatt_flag"),
    "StatusGOME_INIT": ("i4", "att_var_pos_vect"),
    "MJD50atANC": ("f8", "mjd_kpl_mjd"),
    **{name: ("f8", column) for name, column in zip(_KEPLER_NAMES, KEPLER, strict=True)},
}

_FCD_ATTRIBUTES: dict[str, TypedColumns] = {
    "/FCD": {
        "Detector Confidence Flags": ("u1", "health"),
        "NrLeak": ("i2", "n_leak"),
        "NrHot": ("i2", "n_hot"),
        "NrSpec": ("i2", "n_spec"),
        "NrAngl": ("i2", "n_ang"),
        "BSDF_0": ("f4", "bsdf_level"),
        "Elevation": ("f4", "bsdf_elevation"),
        "Azimuth": ("f4", "bsdf_azimuth"),
        "Coefficients": ("f4", "bsdf_terms"),
        "StraylightUniform": ("f4", "ustray_lev"),
        "StraylightTriangle": ("i2", "tcw_wdt"),
        "StraylightSymmetry": ("i2", "ghst_p1"),
        "StraylightCenter": ("i2", "ghst_p2"),
        "StraylightDefocus": ("f4", "ghst_p3"),
        "StraylightEnergy": ("f4", "ghst_p4"),
        "FPA_UsedCoeffs": ("i2", "n_pelt"),
        "FPA_ScaleFactor": ("f4", "sf_pnc"),
        "FPA_FilterCoeffs": ("f4", "filter"),
        **{name: ("f4", name) for name in BUDGETS},
    },
    "/FCD/Leakage": {
        "ArrayNoise": ("f4", "array_noise"),
        "PMDNoise": ("f4", "pmd_noise"),
        "PMDOffset": ("f4", "pmd_offset"),
    },
    "/FCD/Sun": {**_TIME, "MeanPMD": ("f4", "pmd_srs"), "MeanPMD_wv": ("f4", "wl_pmd_srs")},
}
_FCD: TypedColumns = {
    "BCR": ("i2", "limits"),
    "KDE_Response_f2_SMDep": ("f4", "response_budget"),
    "SpectralParameter": ("f8", "wavelength_terms"),
    "SpectralError": ("f8", "wavelength_deviation"),
    "Pixel_to_PixelGain": ("f4", "p2p_gain"),
    "InstrumentResponse": ("f4", "icp"),
    "EtaOmega": ("f4", "eta"),
    "RadianceResponse": ("f4", "radiance_response"),
    "Leakage/DarkCurrent": ("f4", "dark"),
    "Sun/SunReference": ("f4", "srs_mean"),
    "Sun/SunReferenceError": ("f4", "prec_srs"),
}
_SUN_TIME_LENGTH = 4
"""The original gives the date and time of the solar reference four elements, of which it means the first."""

_FRAMES = {"sat_north": "n", "sat_ers": "s", "surf_north": "b"}
_ANGLES = {
    "sun_zen": "sza_{}_solarzn",
    "sun_azi": "sza_{}_azmang",
    "los_zen": "line_sight_{}_linosght",
    "los_azi": "line_sight_{}_azmang",
}
GLR = (
    Member("sun_glint_flag", "u1", "glr_psl"),
    Member("pixel_type", "u1", "subset"),
    Member("UTC_Date", "u4", "days"),
    Member("UTC_Time", "u4", "milliseconds"),
    Member("sat_h", "f4", "glr_sath"),
    Member("earth_rad", "f4", "glr_ertr"),
    *(
        Member(f"{angle}_{frame_name}_ang", "f4", f"glr_{column.format(frame)}", (3,))
        for frame_name, frame in _FRAMES.items()
        for angle, column in _ANGLES.items()
    ),
    Member("lon", "f4", "glr_corners_lon", (5,)),
    Member("lat", "f4", "glr_corners_lat", (5,)),
)
CLD = (
    Member("mode", "i2", "cr_mode"),
    Member("type", "i2", "cr_type"),
    *(Member(name, "f4", column) for name, column in l1_columns.CLOUDS.items()),
)

_EVERY_RECORD: TypedColumns = {
    "DarkCurrent": ("f4", "dark_factor"),
    "NoiseCorrection": ("f4", "noise_factor"),
    "SpectralCalibrationIndex": ("i2", "ind_spc"),
    "LeakageCorrectionIndex": ("i2", "ind_leak"),
    "SubSetCounter": ("u2", "subset"),
    "AverageMode": ("u2", "coadding"),
    "Peltier": ("i2", "peltier"),
    "PrismTemperature": ("f4", "prism_temperature"),
}
_SUN_OR_MOON: TypedColumns = {
    **_TIME,
    "SunZenith_North": ("f4", "sun_zenith"),
    "SunAzimuth_North": ("f4", "sun_azimuth"),
}
_GROUPS = {EARTHSHINE: ("/EARTH", "PCD"), "sun": ("/SUN", "SCD"), "moon": ("/MOON", "MCD")}
_RECORDS: dict[str, TypedColumns] = {
    EARTHSHINE: {
        "PolarisationPlaneAngle": ("f4", "pol_angle"),
        "PolarisationWavelength": ("f4", "pol_wavelength"),
        "PolarisationCoefficient": ("f4", "pol_fraction"),
        "PolarisationError": ("f4", "pol_error"),
    },
    "sun": {
        **_SUN_OR_MOON,
        "BSDF_Zenith_North": ("f4", "target_zenith"),
        "BSDF_Azimuth_North": ("f4", "target_azimuth"),
        "SunReferenceSpectrum": ("f4", "rmsd_flg"),
    },
    "moon": {
        **_SUN_OR_MOON,
        "MoonZenith_North": ("f4", "target_zenith"),
        "MoonAzimuth_North": ("f4", "target_azimuth"),
        "IlluminatedMoonDisk": ("f4", "ill_frac"),
    },
}
_BAND: TypedColumns = {
    **{name: ("u1", column) for name, column in l1_columns.FLAGS.items()},
    "IndexPolarisation": ("i2", "polsen_ind"),
    "IntegrationTime": ("f4", "integration_time"),
}


def items(product: Product, options: Options) -> Iterator[Item]:
    """Yield the items of the HDF5 file."""
    yield Attributes("/", attributes_of_level_1(options))
    yield from (NamedType("/glr", GLR), NamedType("/cld", CLD))
    if "pir" in product.groups:
        yield identifier(product.native_as(GomeLevel1File))
    if "sph" in product.groups:
        sph = l1_columns.specific_header(product)
        yield attributes("/SPH", sph, _SPH)
        yield Attributes("/SPH", {f"InputDataReference_{n}": text for n, text in enumerate(sph["references"][0], 1)})
    if "fcd" in product.groups:
        fcd = l1_columns.fixed_calibration(product.native_as(GomeLevel1File))
        fcd |= {column: np.repeat(fcd[column][:, None], _SUN_TIME_LENGTH, axis=1) for _, column in _TIME.values()}
        yield from (attributes(path, fcd, names) for path, names in _FCD_ATTRIBUTES.items())
        yield from datasets("/FCD", fcd, _FCD)
    for source in MEASUREMENT_TABLES:
        yield from _measurements(product, source, l1_columns.records(product, source))
    for band in l1_columns.bands(product, options):
        path, sizes = f"{_GROUPS[band.source][0]}/{band.name}", (np.int16(band.group.rows), np.int16(band.pixels))
        yield Attributes(path, dict(zip(l1_columns.BAND_SIZES, sizes, strict=True)), scalars=True)
        yield from datasets(path, band.headers, _BAND)
        yield Values(f"{path}/DataValues", band.group, band.type, band.values, squeeze=True)


def _measurements(product: Product, source: str, records: Columns) -> Iterator[Item]:
    """Yield the items for the records and the PMD samples of one source."""
    root, table = _GROUPS[source]
    yield from datasets(f"{root}/{table}", records, {**_EVERY_RECORD, **_RECORDS[source]})
    if source == EARTHSHINE and records.rows:
        yield Records(f"{root}/{table}/glr", records, GLR, squeeze=True)
        yield Records(f"{root}/{table}/cld", records, CLD, squeeze=True)
    if (signals := l1_columns.pmd_signals(product, source, records)) is not None:
        signals = signals.reshape(-1, PMDS if source == EARTHSHINE else PMD_SAMPLES * PMDS)
        yield Values(f"{root}/PMD/value", Columns(len(signals), {"signal": signals}), "f4", "signal", squeeze=True)
        if source == EARTHSHINE and l1_columns.has_pmd_positions(product):
            yield Records(f"{root}/PMD/glr", l1_subpixels.geolocation(records), GLR, each=PMD_SAMPLES)
