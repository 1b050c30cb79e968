"""The instrument's own header, which every level 1 measurement carries: 198 words of 16 bits."""

from construct import Construct, Int16sb, Int16ub, Int32ub, Padding, Struct

from nadc_core.plugin import flag_values
from nadc_core.schema import array, field
from nadc_specs.gome.common import SUBSETS

WORDS = 198
PMDS = 3
PMD_SAMPLES = 16
WORDS_PER_PMD_SAMPLE = 4
COADDING_ON = 0x0040
PRISM_OFFSET_K, PRISM_STEP_K = -1.721, 0.006104

_CHANNELS = {"channel": 4}
_WATCHED_PIXELS = {
    1: (256, 384, 511, 512, 750, 950),
    2: (185, 250, 350, 450, 608, 1023),
    3: (0, 512, 1023),
    4: (0, 512, 1023),
}


def _word(name: str, description: str) -> Construct:
    return field(name, Int16ub, description)


def _thermometer(name: str, part: str) -> Construct:
    return _word(name, f"raw temperature of {part}")


# The instrument header record.
IHR = Struct(
    _word("identifier", "instrument code and frame count"),
    _word("seq_ctrl", "packet count plus 49152"),
    _word("length", "nominal size of the packet"),
    field("pixel_time", Int32ub, "on-board clock"),
    field("subset_counter", Int16ub, "place in the scan", **flag_values(SUBSETS)),
    array("cmd_echo", Int16ub, {"echo_word": 6}, "the last command"),
    field("instr_status", Int32ub, "status bits; mask 64 is set while co-adding"),
    _word("integr_status", "bits 15 to 12: divisions by co-adding; then two bits for the state of each band, 1a first"),
    _word("max_pixel_1a", "last detector pixel of band 1a"),
    _word("max_pixel_2a", "last detector pixel of band 2a"),
    *(_word(f"time_int_{band}", f"raw integration time of band {band}") for band in ("1a", "1b", "2a", "2b", "3", "4")),
    # nadc_tools reads these words as signed, and CODA as unsigned.
    array("peltier_output", Int16sb, _CHANNELS, "drive of the detector coolers"),
    array(
        "pol_scan_unit",
        Struct(
            array("polarisation", Int16ub, {"pmd": PMDS}, "raw signal of the PMDs", "count"),
            _word("scan_mirror_pos", "raw position and mode of the scan mirror"),
        ),
        {"pmd_sample": PMD_SAMPLES},
        "",
    ),
    array("fpa_temp", Int16ub, {"reading": 4, **_CHANNELS, "sensor": 2}, "raw temperature of the detectors"),
    array("charge_amp_temp", Int16ub, _CHANNELS, "raw temperature of the charge amplifiers"),
    _thermometer("pol_unit_temp", "the polarisation unit"),
    _word("aux_ext", "external test input"),
    _thermometer("scan_mirror_temp", "the scan mirror"),
    _thermometer("scan_motor_temp", "the scan motor"),
    _thermometer("scan_unit_elec_temp", "the scanner's electronics"),
    _thermometer("cal_unit_lamp_temp", "the calibration lamp"),
    _thermometer("cal_unit_dc_temp", "the lamp's power converter"),
    _thermometer("sun_diff_temp", "the diffuser"),
    array("ddhu_analog_chain_temp", Int16ub, _CHANNELS, "raw temperature of the analogue electronics"),
    _thermometer("ddhu_dc_conv_temp", "the data handling unit's power converter"),
    _thermometer("ddhu_plt_temp", "the data handling unit's PLT board"),
    _thermometer("ddhu_prl_temp", "the data handling unit's PRL board"),
    _thermometer("cool_rad_temp", "the radiator"),
    _thermometer("opt_bench", "the optical bench below the calibration unit"),
    _thermometer("opt_bench_center", "the middle of the optical bench"),
    _thermometer("opt_bench_z", "the optical bench towards +Z"),
    _thermometer("opt_bench_x", "the optical bench towards -X"),
    _thermometer("opt_bench_y", "the optical bench towards -Y"),
    _thermometer("prism_temp", "the prism"),
    _word("cal_lamp_v", "raw voltage of the lamp"),
    _word("cal_lamp_i", "raw current of the lamp"),
    "sample_data"
    / Struct(
        *(
            _word(f"chan_{channel}_pix_{pixel}", f"raw signal of pixel {pixel} in channel {channel}")
            for channel, pixels in _WATCHED_PIXELS.items()
            for pixel in pixels
        ),
        *(_word(f"chan_1_bldpix_{pixel}", f"raw signal of blind pixel {pixel} in channel 1") for pixel in (1, 156)),
    ),
    _word("offset_i", "raw offset of current readings"),
    _word("offset_v", "raw offset of voltage readings"),
    _word("scan_mirror_bias", "raw bias of the scan mirror"),
    _word("scan_mirror_mode", "mode of the scan mirror"),
    _word("apm_lu_count", "latch-ups of the APM"),
    _word("rtm_lu_count", "latch-ups of the RTM"),
    array("motor_i", Int16ub, {"pmd_sample": PMD_SAMPLES}, "raw current of the scan motor"),
    Padding(10),
)
