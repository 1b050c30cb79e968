"""The specific header of SCI_NL__0P."""

from construct import Construct, Struct

from nadc_core.schema import Text, TextFloat, TextInteger
from nadc_specs.envisat import line, spare_line

_COUNT, _FLAG, _REAL = TextInteger(11), TextInteger(1, signed=False), TextFloat(15, 8)


def _tally(count: str, threshold: str, what: str) -> list[Construct]:
    return [
        *line(count, _COUNT, f"number of {what}"),
        *line(threshold, _REAL, f"share of {what} that counts as many", "%"),
    ]


SPECIFIC_HEADER = Struct(
    *line("SPH_DESCRIPTOR", Text(28), "name of this header", quoted=True),
    *line("START_LAT", _COUNT, "latitude below the satellite at the start", "10-6degN"),
    *line("START_LONG", _COUNT, "longitude below the satellite at the start", "10-6degE"),
    *line("STOP_LAT", _COUNT, "latitude below the satellite at the end", "10-6degN"),
    *line("STOP_LONG", _COUNT, "longitude below the satellite at the end", "10-6degE"),
    *line("SAT_TRACK", _REAL, "heading of the ground track at the start", "deg"),
    *spare_line(50),
    *line("ISP_ERRORS_SIGNIFICANT", _FLAG, "1 if many packets fail their checksum"),
    *line("MISSING_ISPS_SIGNIFICANT", _FLAG, "1 if many packets are missing"),
    *line("ISP_DISCARDED_SIGNIFICANT", _FLAG, "1 if many packets were discarded"),
    *line("RS_SIGNIFICANT", _FLAG, "1 if many packets were corrected"),
    *spare_line(50),
    *_tally("NUM_ERROR_ISPS", "ERROR_ISPS_THRESH", "packets that fail their checksum"),
    *_tally("NUM_MISSING_ISPS", "MISSING_ISPS_THRESH", "missing packets"),
    *_tally("NUM_DISCARDED_ISPS", "DISCARDED_ISPS_THRESH", "discarded packets"),
    *_tally("NUM_RS_ISPS", "RS_THRESH", "corrected packets"),
    *spare_line(100),
    *line("TX_RX_POLAR", Text(5), "not used by SCIAMACHY", quoted=True),
    *line("SWATH", Text(3), "not used by SCIAMACHY", quoted=True),
    *spare_line(41),
)
