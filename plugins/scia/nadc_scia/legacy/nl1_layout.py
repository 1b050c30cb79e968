"""Pairs the data sets of a level 1 product with the tables and lines of scia_nl1."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Item, NamedType, PerBlock, Records, Rows, TextFile, Values
from nadc_core.plugin import Block, Group, Options, Product, Variable
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1b import State1b
from nadc_scia.l1.level_1c import State1c
from nadc_scia.legacy import nl1_lines, nl1_tables
from nadc_scia.legacy.headers import SPH_TITLE, header_files, main_header
from nadc_scia.legacy.nl1_headers import OPTION_LINES, SPH_LINES, SPH_MEMBERS, specific_header
from nadc_scia.legacy.nl1_settings import attributes
from nadc_scia.legacy.nl1_state_lines import state_files
from nadc_scia.legacy.nl1_state_tables import state_items
from nadc_scia.legacy.nl1_states import ArrangedStates
from nadc_scia.unselected import with_all_rows
from nadc_specs.scia import l1


def hdf5(product: Product, options: Options) -> Iterator[Item]:
    """Yield the items of the HDF5 file."""
    yield Attributes("/", attributes(options))
    yield from (NamedType(f"/{name}", members) for name, members in nl1_tables.TYPES.items())
    yield from main_header(product)
    if "sph" in product.groups:
        yield Records("/SPH", specific_header(product), SPH_MEMBERS, SPH_TITLE)
    for _, group in _data_sets(product, ["spectral_base"]):
        yield Values("/GADS/SPECTRAL_BASE", group, "f4", "wvlen_det_pix", shape=(-1,))
    for folder, tables in (("GADS", nl1_tables.GLOBAL), ("ADS", nl1_tables.ANNOTATION)):
        for name, group in _data_sets(product, tables):
            yield Records(f"/{folder}/{name.upper()}", group, tables[name].members(group), tables[name].title)
    states = ArrangedStates(product, options)
    yield PerBlock(product, states.groups, lambda name, block: state_items(states.part(name, block)))


def meta(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -meta, which hold the headers."""
    return header_files(product, "1b", specific_header(product), SPH_LINES)


def ascii(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -ascii: the headers, the other data sets, and then the measurements of each state."""
    yield from meta(product, options)
    dumps = nl1_lines.GLOBAL | nl1_lines.ANNOTATION
    for name, group in _data_sets(product, dumps):
        rows: Rows = Columns.single({n: group[n] for n in group}) if name in nl1_lines.AS_ONE_RECORD else group
        yield TextFile(dumps[name].suffix, dumps[name].title, [(rows, dumps[name].lines)], number=dumps[name].heading)
    for _, group in _data_sets(product, ["cal_options"]):
        yield TextFile("calopt", "Calibration Options GADS to SciaL1C", [(group, OPTION_LINES)])
    for state in ArrangedStates(product, options):
        yield from state_files(state)


def _data_sets(product: Product, names: Iterable[str]) -> Iterator[tuple[str, Group]]:
    """Yield those of the named groups that have records.

    The tables of states keep all their rows, since the name of a state in the output holds its index in them.
    """
    for name in names:
        if name not in product.groups:
            continue
        group = product[name]
        if name in l1.PER_STATE:
            group = with_all_rows(product.native_as(Level1File).table(name), group, "record_index")
        if group.rows:
            yield name, group.assign(partial(_offsets, product)) if name == "states" else group


def _offsets(product: Product, block: Block, rows: slice) -> Block:
    """Add the offsets of each state's first records in the input. A state without any counts as not attached."""
    offsets = np.zeros((rows.stop - rows.start, 3), np.int64)
    for row, index in enumerate(block["record_index"].data.tolist()):
        state = product.native_as(Level1File).states.get(index)
        if isinstance(state, State1b):
            offsets[row, 0] = state.offset
        elif isinstance(state, State1c):
            starts = {key: record.offset for key, record in state.stored.items()}
            first_cluster = min((starts[cluster.id] for cluster in state.clusters), default=0)
            offsets[row] = first_cluster, starts.get("pmd", 0), starts.get("frac_pol", 0)
    dims = block["record_index"].dims
    added = {f"offs_{name}": Variable(offsets[:, column], dims) for column, name in enumerate(("MDS", "PMD", "POLV"))}
    return added | {"attach_flag": Variable(np.asarray(~offsets.any(axis=1), np.uint8), dims)}
