"""The files of version 2.4 of SRON's monitoring database. They are little-endian."""

from construct import Array, Float32l, Float64l, Int32sl, Struct

from nadc_core.schema import Text, field
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS
from nadc_specs.scia.l1_tables import BU

ORBITAL_PHASES = 72
_SPECTRUM = Array(CHANNELS * CHANNEL_PIXELS, Float32l)
_START = (field("orbit", Int32sl, "orbit"), field("magic_number", Int32sl, "version of the layout"))
_ANOMALY = field("saa", Int32sl, "1 in the South Atlantic Anomaly")
_TEMPERATURES = field("temperatures", Array(1 + CHANNELS, Float32l), "of the bench and the detectors", "K")
_QUALITY = field("quality_number", Int32sl, "quality of the dark states, up to 100")

INDEX_ENTRY = Struct(
    field("file_name", Text(70), "name of the orbit's files, without their endings"),
    *_START,
    field("state_count", Array(16, Int32sl), "number of states of each kind"),
    _QUALITY,
    field("quality_smooth_mask", Int32sl, "quality of the mask"),
    field("consolidated", Int32sl, "1 if made from a consolidated product"),
    *(
        field(name, Int32sl, "0 if the orbit has no such file")
        for name in ("transmission", "wls_transmission", "pixel_gain", "orbital", "orbital_data", "orbital_fit", "smr")
    ),
)

DARK_CURRENT = Struct(
    *_START,
    _ANOMALY,
    field("time", Float64l, "time"),
    _TEMPERATURES,
    _QUALITY,
    field("analog_offset", _SPECTRUM, "analogue offset, in the order of reading out", BU),
    field("dark_current", _SPECTRUM, "leakage", f"{BU}/s"),
    field("analog_offset_error", _SPECTRUM, "error of the offset", BU),
    field("dark_current_error", _SPECTRUM, "error of the leakage", f"{BU}/s"),
    field("chi_square", _SPECTRUM, "goodness of the fit"),
)

ORBITAL_VARIATION = Struct(
    field("leakage", Array(ORBITAL_PHASES, Array(CHANNEL_PIXELS, Float32l)), "variable part in channel 8", f"{BU}/s")
)

PIXEL_GAIN = Struct(*_START, _ANOMALY, _TEMPERATURES, field("pixel_gain", _SPECTRUM, "pixel-to-pixel gain"))
