"""Writes pairs, their fields of view and their spectra as HDF5."""

from bisect import bisect
from collections.abc import Callable
from contextlib import ExitStack, closing

from nadc_core.collocation import spectra
from nadc_core.collocation.found import Found, Part
from nadc_core.collocation.sides import OUTPUT_TYPE, Side
from nadc_core.collocation.stations import STATIONS
from nadc_core.errors import UsageError
from nadc_core.io.output import Output
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.pipeline import find_writer
from nadc_core.tables.columns import take

# The writer reckons with two bytes for a letter, which is too little beyond this one.
_LAST_SHORT_LETTER = 0x7FF


def write_hdf5(files: Output, a: Side, b: Side, found: Found) -> None:
    settings = a.settings
    views = _group(found, Part.fields_of_view, found.starts_a, spectra.FIELD_OF_VIEW, main_variable="pair_count")
    groups = {"pairs": _group(found, Part.pairs, found.starts, "pair"), "fields_of_view": views}
    with ExitStack() as stack:
        if settings.spectra:
            groups |= _spectra(stack, a, b, found.whole())
        sources = ["\n".join(map(str, side.files)) for side in (a, b)]
        attrs = {"source": "\n".join(sources), "criteria": found.criteria, "spectra": settings.spectra}
        attrs |= {"a_product_type": a.type, "b_product_type": b.type, "a_source": sources[0], "b_source": sources[1]}
        given = [f"{name}={value}" for name, value in settings.given.given.items()]
        ends = [(times.min(), times.max()) for times in (part.a["time"].data for part in found.parts())]
        product = Product(
            stack.enter_context(closing(Source(next(iter(a.files))))),
            OUTPUT_TYPE,
            lambda product: groups,
            start=min(first for first, _ in ends),
            stop=max(last for _, last in ends),
            attrs=attrs | {"nadc_options": " ".join(given + ["keep_flagged=True"] * settings.keep_flagged)},
            warnings=list(a.warnings),
            steps=[*a.steps | b.steps, f"collocation: B {found.criteria}"],
            auxiliary_files=list(a.auxiliary_files | b.auxiliary_files),
        )
        find_writer("hdf5").write(product, files, settings.given)


def _group(found: Found, table_of: Callable[[Part], Block], starts: list[int], dimension: str, **attrs: str) -> Group:
    """A group with a block for each part."""

    def storable(values: Array) -> Array:
        is_long = values.dtype.kind == "U" and found.highest_letter > _LAST_SHORT_LETTER
        return values.astype(f"U{values.itemsize // 2}") if is_long else values

    def load(rows: slice) -> Block:
        number = bisect(starts, rows.start) - 1
        within = slice(rows.start - starts[number], rows.stop - starts[number])
        table = table_of(found.part(number))
        return {
            name: Variable(storable(v.data[within]), (dimension, *v.dims[1:]), v.attrs) for name, v in table.items()
        }

    return Group(starts[-1], load, starts[:-1], dimension, attrs=attrs)


def _spectra(stack: ExitStack, a: Side, b: Side, pairs: Part) -> dict[str, Group]:
    firsts = pairs.fields_of_view()["first_pair"].data
    starts, groups = spectra.block_starts(firsts), dict[str, Group]()
    of_b = (pairs.b, starts, firsts) if a.settings.spectra == "mean" else (take(pairs.b, firsts), starts)
    for side, arguments in ((a, (pairs.a, starts)), (b, of_b))[: 1 if b.type == STATIONS else 2]:
        own = spectra.spectra_groups(stack.enter_context(closing(spectra.Shelf(side))), *arguments)
        groups |= {f"spectra_{side.letter.lower()}/{name.rpartition('/')[2]}": own[name] for name in own}
        if not own:
            a.warnings[f"--spectra: {side.type} has no spectra with a wavelength or a wavenumber"] = None
    if not groups:
        raise UsageError(f"--spectra: neither {a.type} nor {b.type} has spectra with a wavelength or a wavenumber")
    return groups
