"""Opens WOUDC's files of total ozone and of ozonesondes as products."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.plugin import Block, Dataset, Group, Options, Product, Quantity, Source, Variable
from nadc_core.readers.ground import woudc_fields as fields
from nadc_core.readers.ground.extcsv import Document, ExtcsvRow, ExtcsvTable, key, read_document
from nadc_core.readers.ground.station import ROWS, UNENDED, cut_off, is_cut_short
from nadc_core.readers.ground.woudc_cells import Cells, plain_variables
from nadc_core.readers.ground.woudc_tables import Tables


class Category(NamedTuple):
    """A kind of file: its table of measurements, the group that this becomes, and (value, uncertainty) by quantity."""

    table: str
    group: str
    read: Callable[[Tables, ExtcsvTable], Block]
    fields: dict[str, fields.WoudcField]
    quantities: dict[str, tuple[str, str | None]]


_OZONE = {"o3_column": ("ColumnO3", "StdDevO3")}
CATEGORIES = {
    "TotalOzone": Category("DAILY", "daily", Tables.daily, fields.DAILY, {**_OZONE, "so2_column": ("ColumnSO2", None)}),
    "TotalOzoneObs": Category(
        "OBSERVATIONS",
        "observations",
        Tables.observations,
        fields.OBSERVATIONS,
        {**_OZONE, "so2_column": ("ColumnSO2", "StdDevSO2")},
    ),
    "OzoneSonde": Category(
        "PROFILE",
        "flights",
        Tables.flight,
        fields.FLIGHT_SUMMARY | fields.PROFILE,
        {"o3_column": ("SondeTotalO3", None)},
    ),
}
# Their numbers are labels, such as the station 099.
_TABLES_OF_TEXT = ("CONTENT", "DATA_GENERATION", "PLATFORM", "INSTRUMENT", "TIMESTAMP")
# A cut in one of these would change a number that matters, or shows that measurements are lacking.
_TABLES_OF_RESULTS = ("DAILY", "OBSERVATIONS", "PROFILE", "FLIGHT_SUMMARY", "MONTHLY", "DAILY_SUMMARY")


def open_product(source: Source, options: Options) -> Product:
    """Read the whole file, which is small."""
    document, cells = read_document(source), Cells(source.label)
    name, category = _category(source, document)
    _check_end(source, document, cells)
    if document.titles:
        cells.warnings.append(f"line {document.titles[0]} stands before the first table, and is left out")
    if not (measured := document.named(category.table)):
        if cells.faults or document.unended_line:
            raise cut_off(source, f"before the rows of #{category.table}")
        raise ProductError(source.label, f"there is no table #{category.table} with rows")
    block = _joined([category.read(Tables(document, cells), table) for table in measured])
    if not len(times := block["time"].data):
        raise cells.faults[0]
    main = category.quantities["o3_column"][0]
    groups = {category.group: replace(Group.from_block(block), attrs={"main_variable": main})}
    groups = _other_tables(document, category) | groups | _levels(block)
    content, instrument = (document.applying_to(measured[0], table) for table in ("CONTENT", "INSTRUMENT"))
    return Product(
        source,
        f"WOUDC_{name}",
        lambda product: groups,
        format_version=content.first("Form"),
        instrument=instrument.first("Name"),
        start=times.min(),
        stop=times.max(),
        attrs=_facts(document, measured[0], block),
        datasets=[Dataset(name, group.rows or 1) for name, group in groups.items()],
        faults=cells.faults,
        warnings=list(dict.fromkeys(cells.warnings)),
        quantities=[
            Quantity(quantity, category.group, *variables)
            for quantity, variables in category.quantities.items()
            if quantity == "o3_column" or np.isfinite(block[variables[0]].data).any()
        ],
    )


def schemas(category: str, version: str) -> dict[str, Any]:
    return {CATEGORIES[category].group: fields.schema(CATEGORIES[category].fields)}


def _category(source: Source, document: Document) -> tuple[str, Category]:
    given = {key(text): text for table in document.named("CONTENT") for text in table.texts("Category")}
    if len(document.tables) == 1 or not any(given):
        raise ProductError(source.label, "the file ends with #CONTENT, or that names no Category")
    if len(given) > 1:
        raise ProductError(source.label, f"it mixes the categories {', '.join(given.values())}", advice="Split it.")
    for name, category in CATEGORIES.items():
        if key(name) in given:
            return name, category
    cause = f"a WOUDC file of the category '{given.popitem()[1]}', which nadc does not read"
    raise UnsupportedProduct(source.label, cause, advice=f"It reads {', '.join(CATEGORIES)}.")


def _check_end(source: Source, document: Document, cells: Cells) -> None:
    """Leave out a last row that is cut off. The format has no end mark, so a cut between two rows does not show."""
    table = document.tables[-1]
    is_unended = bool(table.rows) and table.rows[-1].line == document.unended_line
    if document.has_final_zeros:
        cells.faults.append(cut_off(source, "and filled up with zeros"))
    elif is_unended and table.name in _TABLES_OF_RESULTS:
        *earlier, last = (row.cells for row in table.rows)
        if is_cut_short(last, earlier) if earlier else not any(last[len(table.fields) - 1 :]):
            cells.faults.append(cut_off(source, f"in line {document.unended_line}"))
        elif last[-1] and table.name not in ("MONTHLY", "DAILY_SUMMARY"):
            cells.warnings.append(UNENDED)
    if cells.faults and is_unended:
        table.rows.pop()


def _joined(blocks: list[Block]) -> Block:
    """Join repeated tables. Profiles are padded to the longest, and an added field must be alike in all."""
    levels = max((v.data.shape[1] for block in blocks for v in block.values() if v.data.ndim > 1), default=0)

    def padded(variable: Variable) -> Variable:
        if variable.data.ndim == 1:
            return variable
        missing = "" if variable.data.dtype.kind == "U" else np.nan
        return variable.apply(lambda v: np.pad(v, [(0, 0), (0, levels - v.shape[1])], constant_values=missing))

    return {
        name: Variable(np.concatenate([padded(block[name]).data for block in blocks]), first.dims, first.attrs)
        for name, first in blocks[0].items()
        if all(name in block and block[name].data.dtype.kind == first.data.dtype.kind for block in blocks)
    }


def _levels(flights: Block) -> dict[str, Group]:
    """Return the profiles once more with a row for each level, which is what a spreadsheet needs."""
    profiles = {name: variable for name, variable in flights.items() if variable.data.ndim > 1}
    measured = [np.isfinite(variable.data) for variable in profiles.values() if variable.data.dtype.kind == "f"]
    if not np.any(measured):
        return {}
    rows, levels = np.nonzero(np.any(measured, axis=0))
    block = {name: flights[name].take(rows, ROWS[0]) for name in ("time", "latitude", "longitude", "station")}
    block |= {name: Variable(v.data[rows, levels], ROWS, v.attrs) for name, v in profiles.items()}
    return {"levels": Group.from_block(block, role="annotation")}


def _other_tables(document: Document, category: Category) -> dict[str, Group]:
    """Return a header for each other table. The rows of a repeated table follow each other."""
    groups = {}
    for name in dict.fromkeys(table.name for table in document.tables if table.rows and table.name != category.table):
        tables = document.named(name)
        names = list({key(field): field for table in tables for field in table.fields}.values())
        rows = [ExtcsvRow(0, list(row)) for table in tables for row in zip(*map(table.texts, names), strict=True)]
        constants = plain_variables(ExtcsvTable(name, 0, names, rows), names, ("table_row",), name in _TABLES_OF_TEXT)
        if constants:
            groups[name.lower()] = Group(role="header", constants=constants)
    if comments := [comment for comment in document.comments if comment]:
        text = Variable(np.array(comments), ("comment",), {"long_name": "the file's comments"})
        groups["comments"] = Group(role="header", constants={"text": text})
    return groups


def _facts(document: Document, table: ExtcsvTable, block: Block) -> dict[str, Any]:
    platform, instrument, generation = (
        document.applying_to(table, name) for name in ("PLATFORM", "INSTRUMENT", "DATA_GENERATION")
    )
    return {
        "station": ", ".join(dict.fromkeys(block["station"].data.tolist())),
        "station_id": platform.first("ID"),
        "country": platform.first("Country"),
        "station_latitude": float(block["latitude"].data[0]),
        "station_longitude": float(block["longitude"].data[0]),
        "instrument_model": instrument.first("Model"),
        "instrument_number": instrument.first("Number"),
        "agency": generation.first("Agency"),
        "data_version": generation.first("Version"),
    }
