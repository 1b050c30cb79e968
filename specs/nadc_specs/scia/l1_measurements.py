"""The measurement records of levels 1b and 1c, and the options that level 1c was made with."""

from collections.abc import Sequence
from functools import cache, lru_cache

from construct import Array, Construct, Float32b, Int8sb, Int8ub, Int16ub, Int24ub, Int32ub, Struct, this

from nadc_core.plugin import flag_values
from nadc_core.schema import Text, field
from nadc_specs.envisat import COORDINATE, MJD
from nadc_specs.scia import l0
from nadc_specs.scia import l1_tables as tables
from nadc_specs.scia.l1_tables import BU, MAX_CLUSTERS, PMDS
from nadc_specs.scia.l2_common import DSR_TIME, QUALITY_FLAG, corners, real, reals

TRUE = -1
"""How level 1c stores a flag that is set."""

_TRIPLE = "start_middle_end"
_ESM = real("pos_esm", "position of the elevation mirror", "degree")
_ASM = real("pos_asm", "position of the azimuth mirror", "degree")
_SUB_SATELLITE = field("sub_sat_point", COORDINATE, "point below the satellite")
_VIEW = (
    reals("sol_zen_ang", 3, _TRIPLE, "solar zenith angle", "degree"),
    reals("sol_azi_ang", 3, _TRIPLE, "solar azimuth", "degree"),
    reals("los_zen_ang", 3, _TRIPLE, "angle between line of sight and nadir", "degree"),
    reals("los_azi_ang", 3, _TRIPLE, "azimuth of the line of sight", "degree"),
    real("sat_h", "height of the satellite", "km"),
    real("earth_rad", "radius of the Earth", "km"),
    _SUB_SATELLITE,
)
_GEO_LIMB = Struct(
    _ESM,
    _ASM,
    *_VIEW,
    field("tang_ground_point", Array(3, COORDINATE), "point below the tangent point", dims=(_TRIPLE,)),
    reals("tan_h", 3, _TRIPLE, "height of the tangent point", "km"),
    real("dopp_shift", "Doppler shift at 500 nm", "nm"),
)
GEO = {
    "nadir": Struct(
        _ESM,
        *_VIEW,
        corners("corner_coord", "corners, 0 and 1 where the integration starts"),
        field("center_coord", COORDINATE, "centre of the ground pixel"),
    ),
    "limb": _GEO_LIMB,
    "occultation": _GEO_LIMB,
    "monitoring": Struct(_ESM, _ASM, real("sol_zen_ang", "solar zenith angle", "degree"), _SUB_SATELLITE),
}

L0_HEADER = Struct(*tables.PACKET_START, *l0.DETECTOR_BODY)

POLARISATION = Struct(
    reals("frac_pol_vals_q", 12, "point", "Q: from theory, six PMDs and five channel overlaps"),
    reals("err_q", 12, "point", "error of Q, negative where there is no value"),
    reals("frac_pol_vals_u", 12, "point", "U at the same points"),
    reals("err_u", 12, "point", "error of U, negative where there is no value"),
    reals("rep_wavlen", 13, "point_or_45_degrees", "wavelength of each point, and of the 45 degree PMD", "nm"),
    reals("gdf_para", 3, "parameter", "offset, decay per nm and height of the ultraviolet curve; -99 for none", None),
)

SAMPLE = {
    coadded: Struct(
        field("mem_eff_cor", Int8sb, "memory or non-linearity correction, encoded"),
        field("signal", Int24ub if coadded else Int16ub, "signal in binary units", BU),
        field("straylight", Int8ub, "stray light, in steps of scale_factor / 10 binary units"),
    )
    for coadded in (False, True)
}
"""A pixel's read-out, by whether it is co-added."""

_START = (DSR_TIME, field("dsr_length", Int32ub, "size of the record", "bytes"), QUALITY_FLAG)
RECORD_START = Struct(*_START)

ClusterShape = tuple[int, int, bool]
"""Read-outs in a record, pixels, and whether they are co-added."""


@lru_cache(maxsize=256)
def record_front(kind: str, readouts: int, clusters: int, pmd_samples: int, polarisations: int) -> Construct:
    """Declare the part of a level 1b record before its clusters. `readouts` counts the shortest integrations."""

    def each(name: str, element: Construct, description: str) -> Construct:
        return field(name, Array(readouts, element), description, dims=("readout",))

    red_grass = Array(clusters, Array(readouts, Int8ub))
    flags = [
        field("scale_factor", Array(l0.CHANNELS, Int8ub), "scale of the stray light", dims=("channel",)),
        each("sat_flag", Int8ub, "saturation flag"),
        field("red_grass_flag", red_grass, "flag of the odd-even pattern in each cluster", dims=("slot", "readout")),
    ]
    per_readout = [each("geo", GEO[kind], ""), each("l0_header", L0_HEADER, "level 0 header")]
    if kind == "monitoring":
        return Struct(*_START, *flags, *per_readout)
    return Struct(
        *_START,
        *flags,
        each("sun_glint_flag", Int8ub, "flags of Sun glint and rainbow"),
        *per_readout,
        field("int_pmd", Array(pmd_samples, Array(PMDS, Float32b)), "PMD signal", f"{BU} s", dims=("sample", "pmd")),
        field("frac_pol", Array(polarisations, POLARISATION), "", dims=("polarisation",)),
    )


def level_1b_record(front: Construct, clusters: Sequence[ClusterShape]) -> Construct:
    """Declare a whole level 1b record. Its clusters are named by their index."""
    samples = (
        field(f"clus_dat_{index}", Array(readouts, Array(pixels, SAMPLE[coadded])), "")
        for index, (readouts, pixels, coadded) in enumerate(clusters)
    )
    return Struct(*front.subcons, *samples)


def _flag(name: str, description: str) -> Construct:
    return field(name, Int8sb, description, **flag_values({TRUE: "yes", 0: "no"}))


_STATE_START = (*_START, tables.ORB_PHASE, tables.MEAS_CAT, tables.STATE_ID)
_NUM_GEO = field("num_geo", Int16ub, "number of geolocations")
CLUSTER_START = Struct(
    *_STATE_START,
    field("clus_id", Int16ub, "cluster"),
    field("num_obs", Int16ub, "number of observations"),
    field("num_pixels", Int16ub, "number of pixels"),
    _flag("rad_units_flag", "whether the values are radiances"),
)
PMD_START = Struct(*_STATE_START, tables.DUR_SCAN_PHASE, field("num_pmd", Int16ub, "number of PMD values"), _NUM_GEO)
POLARISATION_START = Struct(
    *_STATE_START,
    tables.DUR_SCAN_PHASE,
    _NUM_GEO,
    field("total_num_frac_pol", Int16ub, "number of polarisation records"),
    *tables.INTEGRATION_TIMES,
    field("repetition_factors", Array(MAX_CLUSTERS, Int16ub), "records for each time", dims=("slot",)),
)


@cache
def cluster_record(kind: str) -> Construct:
    """Declare the level 1c record with all observations of one cluster in one state."""
    spectra, dims = Array(this.num_obs, Array(this.num_pixels, Float32b)), ("observation", "pixel")
    return Struct(
        *CLUSTER_START.subcons,
        field("pixel_ids", Array(this.num_pixels, Int16ub), "pixel in the channel, from 0", dims=("pixel",)),
        reals("pixel_wavelength", this.num_pixels, "pixel", "wavelength", "nm"),
        reals("pixel_wavelength_error", this.num_pixels, "pixel", "error of the wavelength", "nm"),
        field("observations", spectra, "signal, in binary units or photons/s/cm2/nm/sr", dims=dims),
        field("observation_errors", spectra, "error of the signal, in the convention of the writer", dims=dims),
        field("geo", Array(this.num_obs, GEO[kind]), "", dims=dims[:1]),
    )


@cache
def pmd_record(kind: str) -> Construct:
    """Declare the level 1c record with the PMD signals of one state."""
    return Struct(
        *PMD_START.subcons,
        reals("int_pmd", this.num_pmd, "value", "PMD signal, seven to a sample", f"{BU} s"),
        field("geo", Array(this.num_geo, GEO[kind]), "", dims=("geolocation",)),
    )


@cache
def polarisation_record(kind: str) -> Construct:
    """Declare the level 1c record with the polarisation of one state, longest integration time first."""
    return Struct(
        *POLARISATION_START.subcons,
        field("frac_pol", Array(this.total_num_frac_pol, POLARISATION), "", dims=("polarisation",)),
        field("geo", Array(this.num_geo, GEO[kind]), "", dims=("geolocation",)),
    )


SHORT_KINDS = {"nadir": "nadir", "limb": "limb", "occultation": "occ", "monitoring": "mon"}
GADS_FLAGS = {
    "slit_function": "slit_function",
    "sun_mean_ref": "sun_reference",
    "leakage_current": "leakage_constant",
    "spectral_cal": "spectral_calibration",
    "pol_sens": "pol_sens_nadir",
    "rad_sens": "rad_sens_nadir",
    "ppg_etalon": "ppg_etalon",
}
"""The first data set that each flag stands for."""
STEP_FLAGS = {
    "mem_effect": "0",
    "leakage_current": "1",
    "straylight": "4",
    "ppg": "2",
    "etalon": "3",
    "spectral": "5",
    "polarisation": "6",
    "radiance": "7",
}
"""The calibration step that each flag stands for."""

CAL_OPTIONS = Struct(
    field("l1b_product_name", Text(62), "the level 1b product"),
    _flag("geo_filter_flag", "whether a region was selected"),
    field("start_pos", COORDINATE, "south-west corner of the region"),
    field("end_pos", COORDINATE, "north-east corner of the region"),
    _flag("time_filter_flag", "whether a time was selected"),
    field("start_time", MJD, "start of that time"),
    field("stop_time", MJD, "end of that time"),
    _flag("category_filter_flag", "whether categories were selected"),
    field("category", Array(5, Int16ub), "those categories", dims=("choice",)),
    *(_flag(f"{short}_mds_flag", f"whether {kind} states were asked for") for kind, short in SHORT_KINDS.items()),
    _flag("pmd_mds_flag", "whether PMD records were asked for"),
    _flag("frac_pol_mds_flag", "whether polarisation records were asked for"),
    *(_flag(f"{flag}_gads_flag", f"whether {name} was copied") for flag, name in GADS_FLAGS.items()),
    *(field(f"num_{short}_clusters", Int16ub, f"{kind} clusters selected") for kind, short in SHORT_KINDS.items()),
    *(
        field(f"{short}_cluster_flag", Array(MAX_CLUSTERS, Int8sb), f"-1 for a selected {kind} cluster", dims=("slot",))
        for kind, short in SHORT_KINDS.items()
    ),
    *(_flag(f"{flag}_cal_flag", f"whether calibration step {step} was applied") for flag, step in STEP_FLAGS.items()),
)
