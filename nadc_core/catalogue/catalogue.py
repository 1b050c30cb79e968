"""The catalogue as Python programs and the commands use it."""

from __future__ import annotations

import logging
import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, and_, func, or_, select

from nadc_core import NadcError
from nadc_core.catalogue import address, tables
from nadc_core.catalogue.contents import read_contents
from nadc_core.catalogue.criteria import parse_criteria
from nadc_core.catalogue.database import Database, load
from nadc_core.catalogue.description import description, fingerprint, identity
from nadc_core.catalogue.search import Search
from nadc_core.catalogue.tables import products
from nadc_core.pipeline import PathLike, open_headers, parse_options, process
from nadc_core.plugin import format_time

_KNOWN = select(products.c.id, products.c.name, products.c.path, products.c.fingerprint).order_by(products.c.id)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ingested:
    """The result of `Catalogue.ingest`. The parameters are kept as attributes.

    Parameters
    ----------
    name
        The product's file name.
    status
        `added`; `replaced`; `present` if it was there already; or `moved` if only its path has been updated.
    warnings
        What the command would have warned of.
    """

    name: str
    status: str
    warnings: Sequence[str] = ()


class Catalogue:
    """A catalogue in SQLite or PostgreSQL. Use it in a `with` block, or close it.

    Parameters
    ----------
    url
        A SQLite file, or `postgresql://USER@HOST/DATABASE`. The defaults are those of `nadc db --db`: NADC_DB_URL, the
        original's settings, and `nadc-catalogue.sqlite`. The first ingest makes the tables.

    Attributes
    ----------
    label : str
        The database's name, without any password.

    Raises
    ------
    UsageError
        If the URL or the settings are wrong.
    CatalogueError
        If SQLAlchemy or the driver is not installed.

    Examples
    --------
    >>> with nadc.catalogue.Catalogue("example.sqlite") as catalogue:
    ...     status = catalogue.ingest("omi_l2.he5").status
    ...     [product["name"] for product in catalogue.products(region=(35, 60, -10, 30))]
    ['omi_l2.he5']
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
        """Add a product with its states and ground pixels, in one transaction.

        Parameters
        ----------
        path
            The product, plain or packed.
        replace
            Whether to read it anew if it is there already, and to remove another product of its name.
        salvage
            Whether to keep the whole records of a damaged product.
        member
            The product to take from an archive that holds several.
        reader
            The reader to use where several claim the file.

        Returns
        -------
        Ingested
            The product's `name`, its `status` (`added`, `replaced`, `present` or `moved`) and its `warnings`.

        Raises
        ------
        ProductError
            If the file is damaged, or no reader knows it.
        NadcError
            If the catalogue has another product of this name.
        CatalogueError
            If the database cannot be reached or written.
        """
        options = parse_options({"salvage": salvage, "member": member, "reader": reader})
        with open_headers(path, options) as product:
            row = identity(product)
            if not replace:
                with self._database.transaction(write=True, create=True) as connection:
                    if status := _settle(connection, row, _conflicts(connection, row)):
                        return Ingested(row["name"], status)
            # Read outside any transaction, so that other ingests can write meanwhile.
            process(product, options)
            contents = read_contents(product)
            row |= description(product, contents)
        with self._database.transaction(write=True, create=True) as connection:
            conflicts = _conflicts(connection, row)
            if not replace and (status := _settle(connection, row, conflicts)):
                return Ingested(row["name"], status)
            _delete(connection, conflicts)
            # SQLite has RETURNING only from version 3.35.
            inserted: Any = connection.execute(products.insert().values(row)).inserted_primary_key
            parts = (contents.states, contents.pixels, contents.quantities, contents.results)
            for table, columns in zip(tables.PARTS, parts, strict=True):
                load(connection, table, inserted.id, columns)
        logger.info("%s: %d states and %d pixels are stored in %s", path, row["states"], row["pixels"], self.label)
        return Ingested(row["name"], "replaced" if conflicts else "added", product.warnings)

    def remove(self, file_or_name: PathLike) -> list[str]:
        """Take a product out, with its states and pixels. Its file stays.

        Parameters
        ----------
        file_or_name
            Its path, a copy of it, its file name, or the name in its header.

        Returns
        -------
        list of str
            The file names that were removed. The list is empty if the product was not there.

        Raises
        ------
        NadcError
            If several products have this name.
        CatalogueError
            If there is no catalogue, or it cannot be written.
        """
        path, text = Path(file_or_name), os.fspath(file_or_name)
        same_file = products.c.path == _storable(str(path.resolve()))
        with suppress(NadcError), open_headers(path) as product:
            same_file |= products.c.fingerprint == fingerprint(product.source)
        with self._database.transaction(write=True) as connection:
            entries = connection.execute(_KNOWN.where(same_file)).all()
            if not entries:
                named = or_(products.c.name == _storable(text), products.c.product_name == _storable(text))
                entries = connection.execute(_KNOWN.where(named)).all()
                if len(entries) > 1:
                    paths = ", ".join(row.path for row in entries)
                    raise NadcError(f"{text}: names {len(entries)} products: {paths}\nRemove them by path.")
            _delete(connection, entries)
        return [row.name for row in entries]

    def products(self, **criteria: Any) -> list[dict[str, Any]]:
        """List the products that meet all criteria.

        Parameters
        ----------
        **criteria
            Those of `nadc db query`: `type`, `orbit`, `state`, `time=(START, END)`, `region=(S, N, W, E)`,
            `near=(LAT, LON, KM)`, `where` and `best=True`.

        Returns
        -------
        list of dict
            The products in the order of their start, with the keys of `--json`. Times are `datetime64`.

        Raises
        ------
        UsageError
            If a criterion is unknown or wrong.
        CatalogueError
            If there is no catalogue, or it cannot be read.
        """
        parsed = parse_criteria(criteria)
        with self._database.transaction() as connection:
            return Search(connection, parsed).products()

    def pixels(self, **criteria: Any) -> Generator[dict[str, Any], None, None]:
        """List the ground pixels that meet all criteria. They are read as they are used.

        Parameters
        ----------
        **criteria
            As for `products`.

        Yields
        ------
        dict
            The pixels in the order of time, with the keys of `--json`. `values` has the main result of each data set.

        Raises
        ------
        UsageError
            If a criterion is unknown or wrong.
        CatalogueError
            If there is no catalogue, or it cannot be read.
        """
        parsed = parse_criteria(criteria)
        with self._database.transaction() as connection:
            yield from Search(connection, parsed).pixels()

    def summary(self) -> str:
        """Describe what the catalogue holds.

        Returns
        -------
        str
            A sentence with the number of products of each type, and the time that they cover.

        Raises
        ------
        CatalogueError
            If there is no catalogue, or it cannot be read.
        """
        query = select(products.c.type, func.count(), func.min(products.c.start), func.max(products.c.stop))
        with self._database.transaction() as connection:
            kinds = connection.execute(query.group_by(products.c.type).order_by(products.c.type)).all()
        held = []
        for kind, count, *times in kinds:
            start, stop = (format_time(tables.moment(time)) for time in times)
            held.append(f"{count} {kind} from {start} to {stop}" if start else f"{count} {kind}")
        return f"It holds {', '.join(held) or 'no products'}."

    def close(self) -> None:
        """Close the connections to the database."""
        self._database.close()

    def __enter__(self) -> Catalogue:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Catalogue {self.label}>"


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _conflicts(connection: Connection, row: Mapping[str, Any]) -> Sequence[Any]:
    """Return the entries that have the product's content, or its name and either its path or its version."""
    keys = (("fingerprint",), ("name", "path"), ("name", "type", "processor_version"))
    alike = (and_(*(products.c[column] == row[column] for column in key)) for key in keys)
    return connection.execute(_KNOWN.where(or_(*alike))).all()


def _settle(connection: Connection, row: Mapping[str, Any], conflicts: Sequence[Any]) -> str | None:
    """Return the status of a product that is there already, or None if it is new. A lost path is updated."""
    for entry in conflicts:
        if entry.fingerprint != row["fingerprint"]:
            cause = f"the catalogue has another product of this name, from {entry.path}"
            raise NadcError(f"{row['path']}: {cause}\nUse --replace to put this one in its place.")
    if not conflicts:
        return None
    if Path(conflicts[0].path).exists():
        return "present"
    connection.execute(
        products.update().where(products.c.id == conflicts[0].id).values(name=row["name"], path=row["path"])
    )
    return "moved"


def _delete(connection: Connection, rows: Sequence[Any]) -> None:
    for row in rows:
        for table in tables.PARTS:
            connection.execute(table.delete().where(table.c.product_id == row.id))
        connection.execute(products.delete().where(products.c.id == row.id))
