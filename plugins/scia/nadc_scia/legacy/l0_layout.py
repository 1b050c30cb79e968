"""Lays out a level 0 product as the files of scia_nl0."""

from collections.abc import Iterator

from nadc_core.legacy.layout import Attributes, Columns, Item, Member, Records, TextFile
from nadc_core.plugin import Options, Product
from nadc_scia.l0.reader import Level0File
from nadc_scia.legacy import headers, l0_lines, l0_tables
from nadc_scia.legacy.headers import SPH_DESCRIPTOR, SPH_ENDS, SPH_TITLE
from nadc_scia.legacy.l0_states import ChosenExecutions
from nadc_scia.legacy.nl0 import KINDS, listed
from nadc_scia.unselected import with_all_rows
from nadc_specs.scia import l0

_SPH = {
    **dict(enumerate((SPH_DESCRIPTOR, *SPH_ENDS, Member("sat_track", "f8")), 1)),
    8: Member("isp_errors_significant", "u2"),
    9: Member("missing_isps_significant", "u2"),
    10: Member("isp_discard_significant", "u2", "isp_discarded_significant"),
    11: Member("rs_significant", "u2"),
    13: Member("num_error_isps", "i4"),
    14: Member("error_isps_thresh", "f8"),
    15: Member("num_missing_isps", "i4"),
    16: Member("missing_isps_thresh", "f8"),
    17: Member("num_discarded_isps", "i4"),
    18: Member("discarded_isps_thresh", "f8"),
    19: Member("num_rs_isps", "i4"),
    20: Member("rs_thresh", "f8"),
    22: Member("tx_rx_polar", "S6"),
    23: Member("swath", "S4"),
}
_LABELS = {3: "START_LON", 5: "STOP_LON", 22: "TX_TX_POLAR"}
_SPH_LINES = headers.header_lines(_SPH, dict.fromkeys((14, 16, 18, 20), 8), _LABELS)


def hdf5(product: Product, options: Options) -> Iterator[Item]:
    """Yield the items of the HDF5 file."""
    present = {name.partition("/")[0] for name in product.groups}
    attrs = {
        "MeasurementDataSets": listed(f"No{word}" for name, word in KINDS.values() if name not in present),
        "Bands": listed(options["chan"] or range(1, l0.CHANNELS + 1)),
        "StateID": listed(options["state"] or ()),
    }
    yield Attributes("/", attrs)
    yield from headers.main_header(product)
    if "sph" in product.groups:
        yield Records("/SPH", _specific_header(product), [*_SPH.values()], SPH_TITLE)
    yield from l0_tables.state_items(product, ChosenExecutions(product, options))


def meta(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -meta, which hold the headers."""
    return headers.header_files(product, "0", _specific_header(product), _SPH_LINES)


def ascii(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -ascii: the headers, the list of all packets, and the packets of each chosen execution."""
    yield from meta(product, options)
    stored = product.native_as(Level0File).unselected["packets"]
    packets = with_all_rows(stored, product.groups.get("packets"), "packet_index")
    yield TextFile("info", "Info records of a Level 0 Product", l0_lines.info_parts(packets))
    for execution in ChosenExecutions(product, options):
        yield from l0_lines.state_files(execution)


def _specific_header(product: Product) -> Columns:
    return Columns.single(headers.header_values(product, "sph", _SPH.values()))
