"""The catalogue as Python programs and the commands use it."""

from __future__ import annotations

import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, and_, func, or_, select

from nadc_core.catalogue import address, tables
from nadc_core.catalogue.criteria import parse_criteria
from nadc_core.catalogue.database import Database, load
from nadc_core.catalogue.description import description, fingerprint, identity
from nadc_core.catalogue.measurements import read_measurements
from nadc_core.catalogue.search import Search
from nadc_core.catalogue.tables import products
from nadc_core.errors import NadcError
from nadc_core.model.times import format_time
from nadc_core.pipeline import PathLike, open_headers, parse_options, process

_KNOWN = select(products.c.id, products.c.name, products.c.path, products.c.fingerprint).order_by(products.c.id)


@dataclass(frozen=True)
class Ingested:
    """What an ingest did. `status` is 'added', 'replaced', 'moved' or 'present'."""

    name: str
    status: str
    warnings: Sequence[str] = ()


class Catalogue:
    """A catalogue in SQLite or PostgreSQL. Use it in a `with` block, or close it.

    `url` is what `nadc db --db` takes, and has the same defaults. `label` is its name without any password.
    """

    def __init__(self, url: PathLike | None = None) -> None:
        self._database = Database(address.find_url(None if url is None else os.fspath(url)))
        self.label = self._database.label

    def ingest(
        self,
        path: PathLike,
        *,
        replace: bool = False,
        salvage: bool = False,
        member: str | None = None,
        reader: str | None = None,
    ) -> Ingested:
        """Add a product in one transaction. One that is there already is left alone, unless to `replace` it."""
        options = parse_options({"salvage": salvage, "member": member, "reader": reader})
        product = open_headers(Path(path), options)
        with product:
            row = identity(product)
            if not replace:
                with self._database.transaction(write=True, create=True) as connection:
                    if status := _settle(connection, row, _rivals(connection, row)):
                        return Ingested(row["name"], status)
            # Read outside any transaction, so that other ingests can write meanwhile.
            process(product, options)
            measured = read_measurements(product)
            row |= description(product, measured)
        with self._database.transaction(write=True, create=True) as connection:
            rivals = _rivals(connection, row)
            if not replace and (status := _settle(connection, row, rivals)):
                return Ingested(row["name"], status)
            _delete(connection, rivals)
            product_id = connection.execute(products.insert().values(row).returning(products.c.id)).scalar_one()
            parts = (measured.states, measured.pixels, measured.quantities, measured.results)
            for table, columns in zip(tables.PARTS, parts, strict=True):
                load(connection, table, product_id, columns)
        return Ingested(row["name"], "replaced" if rivals else "added", product.warnings)

    def remove(self, file_or_name: PathLike) -> list[str]:
        """Take a product out, with its states and pixels. Gives the names removed: none if it was not there."""
        path, text = Path(file_or_name), os.fspath(file_or_name)
        same_file = products.c.path == _storable(str(path.resolve()))
        with suppress(NadcError), open_headers(path, parse_options({})) as product:
            same_file |= products.c.fingerprint == fingerprint(product.source)
        with self._database.transaction(write=True) as connection:
            found = connection.execute(_KNOWN.where(same_file)).all()
            if not found:
                named = or_(products.c.name == _storable(text), products.c.product_name == _storable(text))
                found = connection.execute(_KNOWN.where(named)).all()
                if len(found) > 1:
                    paths = ", ".join(row.path for row in found)
                    raise NadcError(f"{text}: names {len(found)} products: {paths}\nRemove them by path.")
            _delete(connection, found)
        return [row.name for row in found]

    def products(self, **criteria: Any) -> list[dict[str, Any]]:
        """The products that match, by start time. The keywords are the criteria of `nadc db query`."""
        parsed = parse_criteria(criteria)
        with self._database.transaction() as connection:
            return Search(connection, parsed).products()

    def pixels(self, **criteria: Any) -> Generator[dict[str, Any], None, None]:
        """The ground pixels that match, by time. They are read as they are used."""
        parsed = parse_criteria(criteria)
        with self._database.transaction() as connection:
            yield from Search(connection, parsed).pixels()

    def summary(self) -> str:
        """A sentence on what the catalogue holds."""
        query = select(products.c.type, func.count(), func.min(products.c.start), func.max(products.c.stop))
        with self._database.transaction() as connection:
            kinds = connection.execute(query.group_by(products.c.type).order_by(products.c.type)).all()
        held = [
            f"{count} {kind}"
            + f" from {format_time(tables.moment(start))} to {format_time(tables.moment(stop))}" * (start is not None)
            for kind, count, start, stop in kinds
        ]
        return f"It holds {', '.join(held) or 'no products'}."

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Catalogue:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Catalogue {self.label}>"


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _rivals(connection: Connection, row: Mapping[str, Any]) -> Sequence[Any]:
    """The entries that a product cannot stand beside."""
    keys = (("fingerprint",), ("name", "path"), ("name", "type", "processor_version"))
    alike = (and_(*(products.c[column] == row[column] for column in key)) for key in keys)
    return connection.execute(_KNOWN.where(or_(*alike))).all()


def _settle(connection: Connection, row: Mapping[str, Any], rivals: Sequence[Any]) -> str | None:
    """The status of a product that is there already; None if it is new."""
    for rival in rivals:
        if rival.fingerprint != row["fingerprint"]:
            cause = f"the catalogue has another product of this name, from {rival.path}"
            raise NadcError(f"{row['path']}: {cause}\nUse --replace to put this one in its place.")
    if not rivals:
        return None
    if Path(rivals[0].path).exists():
        return "present"
    connection.execute(
        products.update().where(products.c.id == rivals[0].id).values(name=row["name"], path=row["path"])
    )
    return "moved"


def _delete(connection: Connection, rows: Sequence[Any]) -> None:
    for row in rows:
        for table in tables.PARTS:
            connection.execute(table.delete().where(table.c.product_id == row.id))
        connection.execute(products.delete().where(products.c.id == row.id))
