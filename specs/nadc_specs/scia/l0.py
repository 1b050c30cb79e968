"""The source packets of SCI_NL__0P. Level 1b holds copies of their headers and of two of the three kinds."""

from collections.abc import Sequence
from functools import lru_cache

from construct import (
    Array,
    BitsInteger,
    BitStruct,
    BytesInteger,
    Construct,
    Int8sb,
    Int8ub,
    Int16ub,
    Int32ub,
    Padding,
    Struct,
)

from nadc_core.plugin import flag_values
from nadc_core.schema import field
from nadc_specs.envisat import MJD

DETECTOR, AUXILIARY, PMD = 1, 2, 3
KINDS = {DETECTOR: "detector", AUXILIARY: "auxiliary", PMD: "pmd"}
DATAFIELD_HEADER_BYTES = {DETECTOR: 66, AUXILIARY: 30, PMD: 12}
UNCOUNTED_BYTES = 39
"""A record is this much longer than its `isp_length`."""

CHANNEL_SYNC, CLUSTER_SYNC, SCANNER_SYNC, PMD_SYNC = 0xAAAA, 0xBBBB, 0xDDDD, 0xEEEE
UNUSED_SYNC = 0
FRAMES, FRAME_SLOTS, PMD_SLOTS = 5, 16, 200
CHANNELS, CHANNEL_PIXELS = 8, 1024
FIRST_INFRARED_CHANNEL = 6


def _bits(name: str, width: int, description: str, *meanings: str, units: str | None = None) -> Construct:
    """Declare a bit field. `meanings` names its values, from 0."""
    flags = flag_values(dict(enumerate(meanings))) if meanings else {}
    return field(name, BitsInteger(width), description, units, **flags)


def _mirror(prefix: str, mirror: str) -> Construct:
    return f"_{mirror}" / BitStruct(
        _bits(f"{prefix}_type", 1, f"movement of the {mirror} mirror", "repositioning", "scanning"),
        _bits(f"{prefix}_center", 1, f"1 if the {mirror} scan profile is centred"),
        _bits(f"{prefix}_filter", 1, f"1 if the {mirror} control is filtered"),
        _bits(f"{prefix}_invert", 1, f"1 if every other {mirror} scan runs backwards"),
        _bits(f"{prefix}_correction", 4, f"kind of {mirror} pointing correction"),
        _bits(f"{prefix}_rel_profile", 4, f"relative {mirror} scan profile, 0 for none"),
        _bits(f"{prefix}_hw_constellation", 4, f"how the {mirror} of the line of sight is derived"),
        _bits(f"{prefix}_basic_profile", 4, f"basic {mirror} scan profile"),
        _bits(f"{prefix}_repetitions", 12, f"repeats of the relative {mirror} profile"),
    )


_COUNTER = field("broadcast_counter", Int16ub, "sixteenths of a second since the state began")

GROUND_HEADER = (
    field("dsr_time", MJD, "start of the state"),
    field("gsrt", MJD, "time of reception on the ground"),
    field("isp_length", Int16ub, "size of the source packet less 7, as received", "bytes"),
    field("crc_errs", Int16ub, "transfer frames of this packet that fail their checksum"),
    field("rs_errs", Int16ub, "transfer frames of this packet that Reed-Solomon decoding corrected"),
    Padding(2),
)
"""The 32 bytes that the ground station puts before a packet."""

PACKET_HEADER = BitStruct(
    _bits("packet_version", 3, "version of the packet standard"),
    _bits("packet_type", 1, "type of packet"),
    _bits("datafield_flag_header", 1, "1 if a data-field header follows"),
    _bits("app_id_vcid", 6, "virtual channel of the downlink"),
    _bits("app_id_ops_mode", 5, "mode of operation"),
    _bits("segmentation_flag", 2, "segmentation"),
    _bits("sequence_counter", 14, "running number, which wraps"),
    _bits("packet_length", 16, "size of the source packet less 7, as sent", units="bytes"),
)

DATAFIELD_HEADER = (
    field("datafield_header_length", Int16ub, "size of the data-field header", "bytes"),
    field("measurement_category", Int8ub, "category of the measurement"),
    field("state_id", Int8ub, "instrument state"),
    field("icu", Int32ub, "on-board clock at the start of the state, in 1/256 s"),
    "_interface"
    / BitStruct(
        _bits("hsm", 2, "interface to the multiplexer", "invalid", "a", "b", "both"),
        _bits("act_table_id", 6, "table of the thermal control"),
    ),
    field("configuration_id", Int8ub, "configuration of the instrument"),
    "_identity"
    / BitStruct(
        field("packet_id", BitsInteger(4), "kind of packet", **flag_values(KINDS)),
        Padding(8),
        _bits("overflow", 4, "2 if packets were lost to a full buffer, else 1"),
    ),
)
"""The 12 bytes that follow PACKET_HEADER in every kind of packet."""

PMTC_SETTINGS = Struct(
    "_status"
    / BitStruct(
        _bits("phase", 4, "phase of the scan"),
        Padding(2),
        _bits("ndfm", 2, "neutral density filter", "unknown", "in", "out", "error"),
        _bits("ncwm", 2, "nadir calibration window", "unknown", "open", "closed", "error"),
        _bits("apsm", 2, "aperture stop", "unknown", "small", "large", "error"),
        _bits("wls", 2, "white lamp: 1 on, 2 off"),
        _bits("sls", 2, "line lamp: 1 on, 2 off"),
    ),
    field("scanner_mode", Int16ub, "mode of the scanners"),
    _mirror("az", "azimuth"),
    _mirror("el", "elevation"),
    field("factors", Array(6, Int8sb), "multiplier of each relative scan profile", dims=("scan_profile",)),
)

ORBIT_STATE_VECTOR = Struct(
    field("time", Int32ub, "on-board time for which it holds"),
    field("a", Int32ub, "semi-major axis, encoded"),
    field("ex", Int32ub, "eccentricity along x, encoded"),
    field("ey", Int32ub, "eccentricity along y, encoded"),
    field("omega", Int32ub, "ascending node, encoded"),
    field("i", Int32ub, "inclination, encoded"),
    field("alpha", Int32ub, "argument of perigee plus mean anomaly, encoded"),
    field("omega_v", Int32ub, "argument of perigee plus true anomaly, encoded"),
)

SCANNER_SLOT = Struct(
    field("pmtc_sync_pattern", Int16ub, "sync word: 0xDDDD, or 0 in an unused slot"),
    _COUNTER,
    "_flags"
    / BitStruct(
        _bits("az_update_flag", 1, "1 if the azimuth zero error is fresh"),
        _bits("el_update_flag", 1, "1 if the elevation zero error is fresh"),
        _bits("td_flag", 1, "1 if the Sun follower sees its target"),
        _bits("miss_anc_flag", 1, "1 if the platform's ancillary data are overdue"),
        _bits("phase", 4, "phase of the scan"),
        Padding(2),
        _bits("pointing_counter", 6, "pointing counter"),
    ),
    "_encoders"
    / BitStruct(
        Padding(8),
        _bits("az_encoder_counter", 20, "position of the azimuth mirror, 640000 to a turn"),
        _bits("el_encoder_counter", 20, "position of the elevation mirror, 640000 to a turn"),
    ),
    field("azimuth_counter_zero_error", Int16ub, "error of the azimuth encoder at its zero"),
    field("elevation_counter_zero_error", Int16ub, "error of the elevation encoder at its zero"),
    field("azimuth_scanner_control_error", Int16ub, "control error of the azimuth mirror"),
    field("elevation_scanner_control_error", Int16ub, "control error of the elevation mirror"),
)

PMTC_FRAME = Struct(
    field("spd", Array(FRAME_SLOTS, SCANNER_SLOT), "", dims=("slot",)),
    *(
        f"_bench_{number}"
        / BitStruct(
            _bits(f"temp_bench_{number}", 15, f"temperature of the bench at the {location}, in counts"),
            _bits(f"control_status_{number}", 1, f"1 if heater loop {number} is beyond its limits"),
        )
        for number, location in enumerate(("radiator", "elevation mirror", "azimuth mirror"), 1)
    ),
)

PMD_SLOT = Struct(
    field("pmd_sync_pattern", Int16ub, "sync word: 0xEEEE, or 0 in an unused slot"),
    field(
        "pmd_meas",
        Array(7, Struct(field("a", Int16ub, "at low gain"), field("b", Int16ub, "at high gain"))),
        "counts of each PMD",
        dims=("pmd",),
    ),
    _COUNTER,
    "_delay"
    / BitStruct(
        _bits("is", 1, "1 if the PMD interface reports an error"),
        _bits("delta_time", 15, "delay after the broadcast pulse, in 2 microseconds"),
    ),
)

_SETTINGS = field("pmtc_settings", PMTC_SETTINGS, "")
DETECTOR_BODY = (
    _COUNTER,
    _SETTINGS,
    field("orbit_state_vector", ORBIT_STATE_VECTOR, "orbit as known on board"),
    field("channels", Int16ub, "number of channel blocks that follow"),
)
AUXILIARY_BODY = (_SETTINGS, field("pmtc_frame", Array(FRAMES, PMTC_FRAME), "", dims=("frame",)))
PMD_BODY = (
    field("temp_hk", Int16ub, "temperature of the PMDs, in counts"),
    field("data_packet", Array(PMD_SLOTS, PMD_SLOT), "", dims=("slot",)),
)

_COMMON = (*GROUND_HEADER, field("packet_header", PACKET_HEADER, ""), *DATAFIELD_HEADER)
PACKET_START = Struct(*_COMMON)
DETECTOR_START = Struct(*_COMMON, *DETECTOR_BODY)
AUXILIARY_PACKET = Struct(*_COMMON, *AUXILIARY_BODY)
PMD_PACKET = Struct(*_COMMON, *PMD_BODY)

CHANNEL_HEADER = Struct(
    field("channel_sync_pattern", Int16ub, "sync word: 0xAAAA"),
    "_identity"
    / BitStruct(
        _bits("channel_id", 4, "channel, from 1"),
        _bits("channel_is", 2, "errors of the detector's interface", "none", "gate", "word_count", "both"),
        _bits("channel_lu", 2, "1 if a latch-up occurred"),
    ),
    field("clusters", Int8ub, "number of clusters that follow"),
    _COUNTER,
    field("reflected_command_word", Int32ub, "command to the detector, which sets the exposure"),
    "_status"
    / BitStruct(
        _bits("ratio", 5, "ratio of the two exposures, as the detector reports it"),
        _bits("adc_status_command_pending", 1, "1 if the converter has a command waiting"),
        _bits("adc_status_calibration", 1, "1 if the converter is calibrating"),
        _bits("adc_status_latchup_detected", 1, "1 if the converter had a latch-up"),
    ),
    field("frame_counter", Int8ub, "frame counter of the detector"),
    field("bias_voltage", Int16ub, "bias voltage, in counts"),
    field("detector_temperature", Int16ub, "temperature of the detector, in counts"),
)

CLUSTER_HEADER = Struct(
    field("cluster_sync", Int16ub, "sync word: 0xBBBB"),
    field("block_number", Int16ub, "number of the block"),
    field("cluster_id", Int8ub, "cluster, from 0 in each channel"),
    field("coadding", Int8ub, "number of exposures that are summed"),
    field("start_pixel", Int16ub, "first pixel in read-out order, from 0 to 8191 over all channels"),
    field("length", Int16ub, "number of pixels"),
)

ClusterShape = tuple[int, bool]
"""The number of pixels, and whether they are co-added."""


@lru_cache(maxsize=1024)
def cluster(length: int, coadded: bool) -> Construct:
    """Declare a cluster. Co-added pixels take three bytes, and are padded to a whole number of words."""
    if coadded:
        pixels = field("pixel_data", Array(length, BytesInteger(3)), "sum of the counts", dims=("pixel",))
        padding = [Padding(1)] if length % 2 else []
        return Struct(*CLUSTER_HEADER.subcons, pixels, *padding)
    return Struct(*CLUSTER_HEADER.subcons, field("pixel_data_nc", Array(length, Int16ub), "counts", dims=("pixel",)))


def detector_packet(channels: Sequence[Sequence[ClusterShape]]) -> Construct:
    """Declare a detector packet whose channel blocks hold these clusters. Both are named by their index."""
    blocks = [
        Struct(*CHANNEL_HEADER.subcons, *(f"cluster_{n}" / cluster(*shape) for n, shape in enumerate(shapes)))
        for shapes in channels
    ]
    return Struct(*DETECTOR_START.subcons, *(f"block_{n}" / block for n, block in enumerate(blocks)))
