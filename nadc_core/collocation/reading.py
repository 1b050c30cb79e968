"""Reads the measurements of one product, in the pieces that are paired."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.collocation.choosing import Choice, choose, rule_for
from nadc_core.collocation.ground import DATE, STATION, is_daily, is_ground, with_windows
from nadc_core.collocation.opening import Opened
from nadc_core.collocation.pieces import Pieces, SearchPiece, Span, covering, middles_us, span_of
from nadc_core.collocation.settings import CollocationSettings, SideSettings
from nadc_core.collocation.stations import STATIONS
from nadc_core.pipeline import convert_results, options_used, parse_options, process
from nadc_core.plugin import Array, Block, Group, Product
from nadc_core.tables import BOUNDS, column, is_located, is_missing, measurement_table, pixel_dims, take_rows


@dataclass(frozen=True)
class SideRequest:
    """How the products of one side are read. It can be sent to another process.

    `type` is that of the side's first product, and `partner_type` that of B if this is A. A product is read in pieces
    of `piece_size` measurements, or else whole. The corners are read for all measurements if the search needs them, and
    otherwise at most for the paired ones.
    """

    letter: str
    settings: CollocationSettings
    asked: SideSettings
    type: str = ""
    is_ground: bool = False
    partner_type: str | None = None
    max_time_s: float = 0
    piece_size: int | None = None
    searches_corners: bool = False
    keeps_corners: bool = False
    takes_arrays: bool = True


@dataclass
class ProductSummary:
    """What a product has given. `fields` are the names that `--fields` may have, and `units` those of its columns."""

    name: str
    type: str
    dataset: str | None
    variable: str | None
    used_options: set[str]
    has_footprints: bool = False
    has_daily_values: bool = False
    has_moments: bool = False
    span_us: Span = (np.inf, -np.inf)
    fields: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    auxiliary_files: list[str] = field(default_factory=list)


def prepare(product: Product, request: SideRequest) -> Choice:
    """Check that a product belongs on its side, process it, and choose what takes part."""
    if not (is_ground(product) if request.is_ground else product.type == request.type):
        kinds = f"{product.source.origin} is {product.type}, but the files before it in {request.letter} are"
        advice = "Each side takes one type of product, or any from the ground: name its files with a pattern."
        raise UsageError(f"{kinds} {request.type}\n{advice}")
    if product.type != STATIONS:
        options = parse_options(request.settings.reading)
        process(product, options, options.given)
    rule = rule_for(product.type, request.partner_type)
    return choose(product, request.asked, request.letter, rule, request.is_ground)


class ProductMeasurements:
    """The measurements of an open product, numbered from `first_number`. `summary` is whole when all have been read."""

    def __init__(self, opened: Opened, request: SideRequest, first_number: int) -> None:
        self.product, self._request = opened.product, request
        groups, dataset, variable = prepare(self.product, request)
        self.summary = ProductSummary(opened.name, self.product.type, dataset, variable, options_used(self.product))
        self._fields = [*filter(None, [variable]), *request.asked.fields]
        if units := request.settings.units:
            self.product.groups |= groups
            convert_results(self.product, units, self._fields)
            groups = {name: self.product[name] for name in groups}
        is_list = self.product.type == STATIONS
        tables = [self._table(name, group) for name, group in groups.items() if is_list or is_located(group)]
        if not tables:
            raise NothingSelected(f"{opened.name}: no measurement has a time and a position")
        columns = {name: variable for table in tables for name, variable in table.variables.items()}
        self.summary.has_footprints = BOUNDS[0] in columns
        self.summary.units = {str(variable.attrs.get("units")) for variable in columns.values()}

        needs_corners = request.searches_corners or bool(request.asked.selection.places)
        if not (needs_corners or request.keeps_corners):
            tables = [table.keep(lambda name: name not in BOUNDS) for table in tables]
        arrays = [name for name, variable in columns.items() if len(variable.dims) > 1]
        late = [name for name in arrays if name not in BOUNDS or (request.keeps_corners and not needs_corners)]
        self._pieces = Pieces(tables, request.piece_size, first_number, late)

    def __iter__(self) -> Iterator[SearchPiece]:
        unlocated_count = 0
        for start in self._pieces.starts:
            piece, count = self._select(self._pieces.read(start))
            unlocated_count += count
            yield piece
        if unlocated_count:
            self.product.warn(f"{unlocated_count} measurements lack a time or a position, and are left out")

    def take(self, piece: SearchPiece, rows: Array) -> Block:
        """Return rows of one of the pieces, with all their columns."""
        table = take_rows(piece.table, rows)
        if not self._request.keeps_corners:
            table = {name: variable for name, variable in table.items() if name not in BOUNDS}
        return self._pieces.completed(table)

    def _table(self, dataset: str, group: Group) -> Group:
        product, request, fields = self.product, self._request, self._fields
        dims = set(pixel_dims(group))
        single = {name: variable for name, variable in group.variables.items() if set(variable.dims) <= dims}
        self.summary.fields.update(single, product.available_quantities() if fields else ())
        if product.type == STATIONS:
            named = {name.lower() for name in fields} - set(group)
            for quantity in (quantity for quantity in product.quantities if named & set(quantity.names_in(group))):
                group = quantity.add_to(group)
            return group
        if request.is_ground:
            # The networks store one gas under different names, so only the quantities make one column of it.
            columns = (q for q in product.quantities if q.group == dataset and q.name.endswith("_column"))
            fields = [STATION, DATE, *(name for quantity in columns for name in quantity.names_in(group)), *fields]
        # A collocator is promised that its integer `*_index` variables go into the output, marked as indices or not.
        named_so = [name for name in single if name.endswith("_index") and not self.summary.dataset]
        indices = [name for name in named_so if single[name].data.dtype.kind in "iu"]
        table = measurement_table(product, dataset, fields, group=group, indices=indices, arrays=request.takes_arrays)
        self.summary.fields.update(name for name in table if name in group and name not in BOUNDS)
        names = np.broadcast_to(self.summary.name, table.rows)
        return table.assign(lambda block, rows: {"file": column(names[rows], block["file"].attrs["long_name"])})

    def _select(self, table: Block) -> tuple[SearchPiece, int]:
        """Return the selected measurements, and how many valid ones among them lack a time or a position."""
        request, summary = self._request, self.summary
        if (mask := request.asked.selection.mask(Group.from_block(table))) is not None:
            table = take_rows(table, np.flatnonzero(mask))
        if request.is_ground:
            table = with_windows(table, request.settings, request.max_time_s, is_list=summary.type == STATIONS)
        middles = middles_us(table)
        is_valid = ~is_missing(table[summary.variable]) if summary.variable in table else np.ones(len(middles), bool)
        if "valid" in table and not request.settings.keep_flagged:
            is_valid &= table.pop("valid").data != 0
        has_time = np.isfinite(middles)
        is_timeless = ~has_time & (summary.type == STATIONS)
        is_known = np.isfinite(table["latitude"].data + table["longitude"].data) & (has_time | is_timeless)

        daily = is_daily(table) & request.is_ground
        summary.has_daily_values |= bool(daily.any())
        summary.has_moments |= bool((has_time & ~daily).any())
        span = (-np.inf, np.inf) if is_timeless.any() else span_of(middles, middles)
        summary.span_us = covering([summary.span_us, span])
        return SearchPiece(table, np.flatnonzero(is_valid & is_known)), int((is_valid & ~is_known).sum())

    def summarised(self) -> ProductSummary:
        """Return the summary, with what the product has reported until now."""
        product = self.product
        warnings = [f"{self.summary.name}: {warning}" for warning in product.warnings]
        return replace(self.summary, warnings=warnings, steps=product.steps, auxiliary_files=product.auxiliary_files)
