"""Finds the pairs of two sides.

One side is read first, and waits in temporary files: B, or A if only that is on the ground. Then each product of the
other side is searched on its own, piece by piece, against what lies within `--max-time` of it. So the products can go
to several workers, and memory does not grow with their number.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.collocation.choosing import rule_for
from nadc_core.collocation.pairing import Pairing, Partner, in_order_of_time, store_partners
from nadc_core.collocation.pairs import Pairs, PartOfPairs
from nadc_core.collocation.pieces import covering, overlap
from nadc_core.collocation.reading import ProductSummary
from nadc_core.collocation.regrouping import swapped
from nadc_core.collocation.sides import Side
from nadc_core.collocation.stations import DAY_S, STATIONS
from nadc_core.collocation.stored import temporary_folder
from nadc_core.pipeline import installed, parse_options
from nadc_core.plugin import format_time, unknown_name

DEFAULT_MAX_TIME_S = 3600.0
# A piece that is searched is smaller than one that waits, since all its pairs are in memory too.
MEASUREMENTS_IN_A_PIECE = {"searched": 8192, "waiting": 32768}

OnProgress = Callable[[int, int], None] | None

logger = logging.getLogger(__name__)


@contextmanager
def finding_pairs(
    a: Side,
    b: Side,
    on_progress: OnProgress = None,
    *,
    keeps_corners: bool = False,
    takes_arrays: bool = True,
    for_table: bool = False,
) -> Iterator[Pairs]:
    """Yield the pairs, which can be read inside the `with` block. Raise NothingSelected if there are none.

    `on_progress` is called with the files that are done and their total. With `keeps_corners`, A's table has its
    footprints. A .txt table lists all of A, and may be without pairs if the sides overlap in time.
    """
    files_done, file_count = count(1), len(a.paths) + len(b.paths)

    def on_file() -> None:
        if on_progress:
            on_progress(min(next(files_done), file_count), file_count)

    with temporary_folder() as folder:
        with closing(a), closing(b):
            b.look()
            a.look()
            max_time_s = _max_time_s(a, b)
            for side in (a, b):
                side.request = replace(side.request, max_time_s=max_time_s, takes_arrays=takes_arrays)
            a.request = replace(a.request, partner_type=b.type, keeps_corners=keeps_corners)
            pairs, radius_km = _find(a, b, folder, on_file, for_table)
        _check_results(a, b)
        pairs.criteria = _criteria(a, b, radius_km, max_time_s)
        pairs.warnings = _warnings(a, b)
        if not pairs.starts[-1] and not (for_table and _meet(a, b, 0)):
            raise _no_pairs(a, b, pairs.criteria, max_time_s)
        logger.info("%d pairs have B %s", pairs.starts[-1], pairs.criteria)
        yield pairs


def _find(a: Side, b: Side, folder: Path, on_file: Callable[[], None], for_table: bool) -> tuple[Pairs, float | None]:
    """Return the pairs, and the radius within which they were found, if not in footprints."""
    settings = a.settings
    searched, waiting = (b, a) if a.is_ground and not b.is_ground else (a, b)
    nearest_to = ("b" if waiting.is_ground and not searched.is_ground else "a") if settings.nearest else None
    # A value from the ground first gets its nearest pixel of each product, so that is searched as one piece.
    piece_size = None if for_table or nearest_to == "b" else MEASUREMENTS_IN_A_PIECE["searched"]
    searched.request = replace(searched.request, piece_size=piece_size, searches_corners=settings.radius_km is None)
    # The values from the ground bring their own windows of time.
    margin_s = 0 if waiting.is_ground else searched.request.max_time_s
    partners = _partners(waiting, folder, on_file, is_whole=nearest_to == "a")
    pairing = Pairing(partners, settings.radius_km, margin_s, nearest_to, settings.nearest, for_table)

    def settled(first: ProductSummary) -> Pairing:
        _check_options(a, b)
        return replace(pairing, radius_km=pairing.radius_for(first.has_footprints), may_reach_anywhere=False)

    results = searched.read(pairing, folder, settled, on_file)
    tables = (stored.load() for result in results for stored in result.parts)
    parts: Iterator[PartOfPairs] = (PartOfPairs(of_a, of_b, relation) for of_a, of_b, relation in tables)
    # A row of a plain list keeps its nearest pixel of each product.
    keeps_one = nearest_to == "b" and waiting.type != STATIONS
    if searched is b or keeps_one:
        parts = swapped(parts, folder / "by ground value", nearest=keeps_one)
        parts = parts if searched is b else swapped(parts, folder / "by pixel", nearest=False)
    pairs = Pairs(parts, folder / "pairs")
    if whole_table := results[0].whole_table:
        (pairs.whole_a,) = whole_table.load()
    return pairs, pairing.radius_for(searched.summaries[0].has_footprints)


def _partners(side: Side, folder: Path, on_file: Callable[[], None], *, is_whole: bool) -> list[Partner]:
    """Read the side that waits. The nearest is found much sooner in one tree than in one for each piece."""
    piece_size = None if is_whole and not side.is_ground else MEASUREMENTS_IN_A_PIECE["waiting"]
    side.request = replace(side.request, piece_size=piece_size)
    by_product = side.read(store_partners, folder, lambda first: store_partners, on_file)
    partners = [partner for product in by_product for partner in product]
    return in_order_of_time(partners, folder / "by time") if side.is_ground else partners


def _max_time_s(a: Side, b: Side) -> float:
    rule = rule_for(a.type, b.type)
    limits = a.settings.max_time_s, rule.max_time_s if rule else None
    return next((limit for limit in limits if limit is not None), DEFAULT_MAX_TIME_S)


def _check_options(a: Side, b: Side) -> None:
    used = {name for summary in a.summaries + b.summaries for name in summary.used_options}
    for name in sorted(parse_options(a.settings.reading).given.keys() - used):
        raise UsageError(f"{installed().options[name].flag} applies to neither {a.type} nor {b.type}")
    if a.settings.missing_values and STATIONS not in (a.type, b.type):
        raise UsageError(f"--missing-value applies to a list of stations, and neither to {a.type} nor to {b.type}")


def _check_results(a: Side, b: Side) -> None:
    """Refuse a field that no product of its sides has, and units to which nothing could be converted."""
    for pattern in dict.fromkeys(a.request.asked.fields + b.request.asked.fields):
        sides = [side for side in (a, b) if pattern in side.request.asked.fields]
        names = {name for side in sides for summary in side.summaries for name in summary.fields}
        if not any(fnmatchcase(name.lower(), pattern.lower()) for name in names):
            if a.request.takes_arrays:
                raise unknown_name("field", pattern, sorted(names))
            error = unknown_name("field of single values", pattern, sorted(names))
            raise UsageError(f"{error}\nAn array, such as a profile, needs an output that ends in .h5 or .parquet.")
    units = a.settings.units
    if units and not any(units in summary.units for summary in a.summaries + b.summaries):
        advice = "Name one that can with --variable or --fields, such as o3_column."
        raise UsageError(f"--units: no column of the pairs can be converted to '{units}'\n{advice}")


def _has_times(side: Side) -> bool:
    return any(summary.has_moments or summary.has_daily_values for summary in side.summaries)


def _has_days(a: Side, b: Side) -> bool:
    return any(summary.has_daily_values for summary in a.summaries + b.summaries)


def _warnings(a: Side, b: Side) -> list[str]:
    warnings, settings = [], a.settings
    for side in (b, a):
        warnings += [*side.warnings, *(warning for summary in side.summaries for warning in summary.warnings)]
        if side.type == STATIONS and settings.max_time_s is not None and not _has_times(side):
            warnings.append(f"{side.summaries[0].name}: the stations have no times, so --max-time has no effect")
    return list(dict.fromkeys(warnings))


def _criteria(a: Side, b: Side, radius_km: float | None, max_time_s: float) -> str:
    settings = a.settings
    if radius_km is None:
        words = ["with A in its footprint" if a.is_ground and not b.is_ground else "in A's footprints"]
    else:
        words = ["at any distance" if radius_km == np.inf else f"within {radius_km:g} km"]
    has_days = _has_days(a, b)
    has_moments = all(any(summary.has_moments for summary in side.summaries) for side in (a, b))
    is_limited = has_moments or (has_days and settings.max_time_s is not None)
    if is_limited and max_time_s < np.inf:
        words.append(f"at most {max_time_s:g} s apart")
    if has_days and (settings.local_day or settings.max_time_s is None):
        words.append(f"daily values on their {'local' if settings.local_day else 'UTC'} day")
    return ", ".join([*words, "nearest only"] if settings.nearest else words)


def _meet(a: Side, b: Side, margin_s: float) -> bool:
    """Say whether any product of A comes this close to one of B in time."""
    widened = [(one.span_us[0] - margin_s * 1e6, one.span_us[1] + margin_s * 1e6) for one in a.summaries]
    return any(overlap(span, other.span_us) for span in widened for other in b.summaries)


def _no_pairs(a: Side, b: Side, criteria: str, max_time_s: float) -> NothingSelected:
    def covers(side: Side) -> str:
        first, last = covering([summary.span_us for summary in side.summaries])
        if not np.isfinite([first, last]).all():
            return "any time" if first < last else "no time"
        return " to ".join(format_time(np.datetime64(int(moment), "us")) for moment in (first, last))

    cause = f"no measurement of B lies {criteria}"
    if covers(a) == "no time" and a.request.asked.selection:
        cause = "the selection matches nothing in A"
    elif not _meet(a, b, max(max_time_s, DAY_S * _has_days(a, b))):
        cause = f"A and B do not overlap in time, and {cause}"
    return NothingSelected(f"{cause}\nA covers {covers(a)}, B covers {covers(b)}.")
