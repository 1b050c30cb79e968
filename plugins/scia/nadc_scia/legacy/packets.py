"""Describes source packets in the original's files.

Level 1b uses these too: it has copies of the auxiliary and PMD packets, and of the headers of detector packets.
"""

from collections.abc import Callable

import numpy as np
from construct import Construct, Struct

from nadc_core.legacy.layout import Columns, Line, Member, Repeated, Value
from nadc_core.plugin import Array
from nadc_scia.legacy.common import date, mjd, stacked
from nadc_specs.scia import l0

_SETTINGS, _FRAME, _SLOT, _PMD = "pmtc_settings_", "pmtc_frame_", "pmtc_frame_spd_", "data_packet_"
_HEADER = "packet_header_"
_SENSORS = {"rad": "Radiator OBM", "elv": "ELV scanner, Nadir", "az": "AZ scanner, Limb"}


def word(schema: Construct, *names: str, prefix: str = "") -> Callable[[Columns], Array]:
    """Put adjoining members of a Struct together into one number, from their bit fields. Spare bits are zero."""
    parts: list[tuple[str | None, int]] = []
    for name in names:
        inner = member = next(member for member in schema.subcons if member.name == name)
        while hasattr(inner, "subcon") and not isinstance(inner, Struct):
            inner = inner.subcon
        if isinstance(inner, Struct):
            parts += [(field.name, field.sizeof()) for field in inner.subcons]
        else:
            parts.append((name, 8 * member.sizeof()))

    def value(columns: Columns) -> Array:
        number = np.zeros((), np.int64)
        for name, width in parts:
            number = (number << width) | (columns[prefix + name] if name else 0)
        return number

    return value


def bits(source: Value, lowest: int, width: int) -> Value:
    """Take `width` bits of a number, from bit `lowest` upward."""

    def value(columns: Columns) -> Array:
        numbers = columns[source] if isinstance(source, str) else source(columns)
        return (numbers >> lowest) & ((1 << width) - 1)

    return value


_PACKET_WORDS = word(l0.PACKET_START, "packet_header", prefix=_HEADER)

_ORBIT = stacked(*(f"orbit_state_vector_{member.name}" for member in l0.ORBIT_STATE_VECTOR.subcons))


def orbit_vector(columns: Columns) -> Array:
    """Return the encoded words of the orbit state vector, which the original takes as signed."""
    return _ORBIT(columns).astype(np.int32)


DETECTOR_START = (
    Member("bcps", "u2", "broadcast_counter"),
    Member("num_chan", "u2", "channels"),
    Member("orbit_vector", "i4", orbit_vector, (8,)),
)
GROUND_HEADER = (
    Member("isp", mjd()),
    Member("fep_hdr", [Member("gsrt", mjd("gsrt")), *(Member(n, "u2") for n in ("isp_length", "crc_errs", "rs_errs"))]),
)
PACKET_HEADER = (
    Member("api", "u2", bits(_PACKET_WORDS, 32, 16)),
    Member("seq_cntrl", "u2", bits(_PACKET_WORDS, 16, 16)),
    Member("length", "u2", f"{_HEADER}packet_length"),
)
DATA_HEADER = (
    Member("category", "u1", "measurement_category"),
    Member("data_hdr.state_id", "u1", "state_id"),
    Member("data_hdr.length", "u2", "datafield_header_length"),
    Member("data_hdr.rdv", "u2", word(l0.PACKET_START, "_interface", "configuration_id")),
    Member("data_hdr.id", "u2", word(l0.PACKET_START, "_identity")),
    Member("on_board_time", "u4", "icu"),
)
SETTINGS = (
    Member("pmtc_1", "u2", word(l0.PMTC_SETTINGS, "_status", prefix=_SETTINGS)),
    Member("scanner_mode", "u2", f"{_SETTINGS}scanner_mode"),
    Member("az_param", "u4", word(l0.PMTC_SETTINGS, "_azimuth", prefix=_SETTINGS)),
    Member("elv_param", "u4", word(l0.PMTC_SETTINGS, "_elevation", prefix=_SETTINGS)),
    Member("factor", "i1", f"{_SETTINGS}factors", (6,)),
)
_SCANNER_SLOT = (
    Member("sync", "u2", f"{_SLOT}pmtc_sync_pattern"),
    Member("bcps", "u2", f"{_SLOT}broadcast_counter"),
    Member("flags", "u2", word(l0.SCANNER_SLOT, "_flags", prefix=_SLOT)),
    Member("azi_encode_cntr", "u4", f"{_SLOT}az_encoder_counter"),
    Member("ele_encode_cntr", "u4", f"{_SLOT}el_encoder_counter"),
    Member("azi_cntr_error", "u2", f"{_SLOT}azimuth_counter_zero_error"),
    Member("ele_cntr_error", "u2", f"{_SLOT}elevation_counter_zero_error"),
    Member("azi_scan_error", "u2", f"{_SLOT}azimuth_scanner_control_error"),
    Member("ele_scan_error", "u2", f"{_SLOT}elevation_scanner_control_error"),
)
FRAME = (
    Member("bcp", _SCANNER_SLOT, shape=(l0.FRAME_SLOTS,)),
    *(
        Member(f"bench_{sensor}", "u2", word(l0.PMTC_FRAME, f"_bench_{number}", prefix=_FRAME))
        for number, sensor in enumerate(_SENSORS, 1)
    ),
)
_PMD_COUNTS = stacked(f"{_PMD}pmd_meas_a", f"{_PMD}pmd_meas_b")
_PMD_SLOT = (
    Member("sync", "u2", f"{_PMD}pmd_sync_pattern"),
    Member("data", "u2", _PMD_COUNTS, (7, 2)),
    Member("bcps", "u2", f"{_PMD}broadcast_counter"),
    Member("time", "u2", word(l0.PMD_SLOT, "_delay", prefix=_PMD)),
)
PMD_SOURCE = (Member("temp", "u2", "temp_hk"), Member("packet", _PMD_SLOT, shape=(l0.PMD_SLOTS,)))


def ground_lines(number: int) -> list[Line]:
    """Return the lines for what the ground station adds to a packet, all with this field number."""
    counts = [Line(number, name, name, "u2") for name in ("isp_length", "crc_errs", "rs_errs")]
    return [Line(number, "ISP date", date()), Line(number, "gsrt", date("gsrt")), *counts]


def packet_header_lines(number: int) -> list[Line]:
    return [
        Line(number, "packet_id-apid-op_mode", f"{_HEADER}app_id_ops_mode", "u2"),
        Line(number, "packet_id-apid-vcid", f"{_HEADER}app_id_vcid", "u2"),
        Line(number, "packet_seq_cntrl-ssc", f"{_HEADER}sequence_counter", "u2"),
        Line(number, "packet_data_length", f"{_HEADER}packet_length", "u2"),
    ]


def data_header_lines(number: int) -> list[Line]:
    return [
        Line(number, "field header length", "datafield_header_length", "u2"),
        Line(number, "measurement category", "measurement_category", "u1"),
        Line(number, "state id", "state_id", "u1"),
        Line(number, "on_board_time", "icu", "u4"),
        Line(number, "hsm", "hsm", "u1"),
        Line(number, "atc table id", "act_table_id", "u1"),
        Line(number, "configuration id", "configuration_id", "u1"),
        Line(number, "packet identifier", "packet_id", "u1"),
        Line(number, "buffer overflow indicator", "overflow", "u1"),
    ]


def settings_lines(number: int) -> list[Line]:
    """Return the lines for the settings of the scanners, all with this field number."""
    scans = {"Type": "type", "Centre": "center", "Filter": "filter", "Invert": "invert", "Correctrion": "correction"}
    scans |= {"Rel. profile": "rel_profile", "H/W constellation": "hw_constellation", "Basic profile": "basic_profile"}
    fields = {name.upper(): name for name in ("phase", "ndfm", "ncwm", "apsm", "wls", "sls")}
    for mirror in ("azimuth", "elevation"):
        fields |= {f"{label} ({mirror})": f"{mirror[:2]}_{name}" for label, name in scans.items()}
        fields[f"Repetitions ({mirror})"] = f"{mirror[:2]}_repetitions"
    del fields["Type (elevation)"], fields["H/W constellation (elevation)"]
    lines = [
        Line(number, label, _SETTINGS + name, "u2" if name.endswith("repetitions") else "u1")
        for label, name in fields.items()
    ]
    return [*lines, Line(number, "Factor", lambda columns: columns[f"{_SETTINGS}factors"].view(np.uint8), "u1")]


def _inner_rows(prefix: str, is_used: Callable[[Columns], Array]) -> Callable[[Columns], tuple[Columns, Array]]:
    """Give each used frame or slot a row, with its field `number` in the dump. A frame's slots share its number."""

    def inner(columns: Columns) -> tuple[Columns, Array]:
        used = is_used(columns)
        outer, index = np.nonzero(used)
        values = {name: columns[name][used] for name in columns if name.startswith(prefix)}
        values["number"] = columns["number"][outer] if prefix == _SLOT else index + 1
        return Columns(len(outer), values), used.sum(axis=1)

    return inner


_SCANNER_LINES = [
    Line("number", label, _SLOT + name, dtype)
    for label, name, dtype in (
        ("SYNC", "pmtc_sync_pattern", "u2"),
        ("Broadcast counter", "broadcast_counter", "u2"),
        ("AU flag", "az_update_flag", "u1"),
        ("EU flag", "el_update_flag", "u1"),
        ("D flag", "td_flag", "u1"),
        ("M flag", "miss_anc_flag", "u1"),
        ("PHASE", "phase", "u1"),
        ("Pointing counter", "pointing_counter", "u1"),
        ("Azimuth encoder counter", "az_encoder_counter", "u4"),
        ("Elevation encoder counter", "el_encoder_counter", "u4"),
        ("Azimuth counter zero error", "azimuth_counter_zero_error", "u2"),
        ("Elevation counter zero error", "elevation_counter_zero_error", "u2"),
        ("Azimuth scanner control error", "azimuth_scanner_control_error", "u2"),
        ("Elevation scanner control error", "elevation_scanner_control_error", "u2"),
    )
]
_BENCH_LINES = [
    line
    for n, sensor in enumerate(_SENSORS.values(), 1)
    for line in (
        Line("number", f"Bench temp_{n} ({sensor})", f"{_FRAME}temp_bench_{n}", "u2"),
        Line("number", f"Optical bench control status {n}", f"{_FRAME}control_status_{n}", "u1"),
    )
]
FRAME_LINES = Repeated(
    _inner_rows(_FRAME, lambda columns: (columns[f"{_SLOT}pmtc_sync_pattern"] != l0.UNUSED_SYNC).any(axis=2)),
    [
        Repeated(_inner_rows(_SLOT, lambda columns: np.ones((columns.rows, l0.FRAME_SLOTS), bool)), _SCANNER_LINES),
        *_BENCH_LINES,
    ],
)
PMD_LINES = (
    Line(1, "PMD temperature (HK)", "temp_hk", "u2"),
    Repeated(
        _inner_rows(_PMD, lambda columns: columns[f"{_PMD}pmd_sync_pattern"] != l0.UNUSED_SYNC),
        [
            Line("number", "SYNC", f"{_PMD}pmd_sync_pattern", "u2"),
            Line("number", "PMD data", _PMD_COUNTS, "u2", shape=(2, 7)),
            Line("number", "Broadcast Counter (MDI)", f"{_PMD}broadcast_counter", "u2"),
            Line("number", "Interface Status (IS)", f"{_PMD}is", "u2"),
            Line("number", "Delta Time", f"{_PMD}delta_time", "u2"),
        ],
    ),
)
