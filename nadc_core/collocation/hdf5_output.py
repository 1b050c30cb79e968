"""Writes pairs, their fields of view and their spectra as HDF5."""

from bisect import bisect
from collections.abc import Callable

from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs, Part
from nadc_core.collocation.sides import OUTPUT_TYPE, Side
from nadc_core.collocation.spectra import spectra_groups
from nadc_core.pipeline import find_writer
from nadc_core.plugin import Block, Group, Output, Product, Variable


def write_hdf5(output: Output, a: Side, b: Side, pairs: Pairs) -> None:
    """Write the collocation as a product, with the history of both sides."""
    settings = a.settings
    views = _group(pairs, Part.fields_of_view, pairs.starts_a, FIELD_OF_VIEW, main_variable="pair_count")
    groups = {"pairs": _group(pairs, Part.pairs, pairs.starts, "pair"), "fields_of_view": views}
    if settings.spectra:
        groups |= spectra_groups(a, b, pairs.whole())
    sources = ["\n".join(map(str, side.products.paths)) for side in (a, b)]
    attrs = {"source": "\n".join(sources), "criteria": pairs.criteria, "spectra": settings.spectra}
    attrs |= {"a_product_type": a.type, "b_product_type": b.type, "a_source": sources[0], "b_source": sources[1]}
    given = settings.given.given | ({"keep_flagged": True} if settings.keep_flagged else {})
    ends = [(times.min(), times.max()) for times in (part.a["time"].data for part in pairs.parts())]
    product = Product.from_groups(
        str(output.target),
        OUTPUT_TYPE,
        groups,
        start=min(first for first, _ in ends),
        stop=max(last for _, last in ends),
        attrs=attrs | {"nadc_options": " ".join(f"{name}={value}" for name, value in given.items())},
        warnings=list(dict.fromkeys(b.products.warnings + a.products.warnings)),
        steps=[*dict.fromkeys(a.products.steps + b.products.steps), f"collocation: B {pairs.criteria}"],
        auxiliary_files=list(dict.fromkeys(a.products.auxiliary_files + b.products.auxiliary_files)),
    )
    find_writer("hdf5").write(product, output, settings.given)


def _group(pairs: Pairs, table_of: Callable[[Part], Block], starts: list[int], dimension: str, **attrs: str) -> Group:
    """Return a group with a block for each part."""

    def load(rows: slice) -> Block:
        index = bisect(starts, rows.start) - 1
        within = slice(rows.start - starts[index], rows.stop - starts[index])
        table = table_of(pairs.part(index))
        return {name: Variable(v.data[within], (dimension, *v.dims[1:]), v.attrs) for name, v in table.items()}

    return Group(starts[-1], load, starts[:-1], dimension, attrs=attrs)
