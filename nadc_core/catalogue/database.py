"""Connections, transactions and bulk loading: all that differs between SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from threading import get_ident
from typing import Any

import numpy as np
from sqlalchemy import URL, Connection, Engine, Table, create_engine, func, inspect, select
from sqlalchemy.exc import DBAPIError

from nadc_core.catalogue import address, tables
from nadc_core.catalogue.errors import CatalogueError
from nadc_core.plugin import Array, install_advice

BUSY_WAIT_S = 600
CONNECT_WAIT_S = 20
SQLITE_CACHE_KB = 64 << 10
ROWS_AT_ONCE = 20_000
WRITERS_LOCK = int.from_bytes(b"nadc")

_POSTGRESQL_TYPES = {"SMALLINT": "int2", "INTEGER": "int4", "BIGINT": "int8", "DOUBLE": "float8", "TEXT": "text"}


class Database:
    """A database, which connects at its first transaction."""

    def __init__(self, url: URL) -> None:
        self.label = address.label(url)
        self._file = None if url.drivername == address.POSTGRESQL else Path(self.label).absolute()
        self._engine = _sqlite(self._file) if self._file else _postgresql(url)
        self._is_current = False
        # The threads that are in a transaction. In SQLite, one of them that began another to write would deadlock.
        self._busy_threads: list[int] = []

    @contextmanager
    def transaction(self, *, write: bool = False, create: bool = False) -> Iterator[Connection]:
        """Begin a transaction. A reader sees one state of the catalogue throughout, and writers take turns.

        With `create`, a catalogue is made where there is none.
        """
        if not self._is_current:
            self._prepare(create)
            self._is_current = True
        thread = get_ident()
        if write and self._file and thread in self._busy_threads:
            cause = "cannot be written while its pixels are being read"
            raise CatalogueError(f"{self.label}: {cause}\nPut them in a list first.")
        self._busy_threads.append(thread)
        try:
            with self._begin(write) as connection:
                yield connection
        finally:
            self._busy_threads.remove(thread)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _begin(self, write: bool) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                if self._file:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                else:
                    connection.execution_options(isolation_level="READ COMMITTED" if write else "REPEATABLE READ")
                    if write:
                        connection.execute(select(func.pg_advisory_xact_lock(WRITERS_LOCK)))
                yield connection
                connection.commit()
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise CatalogueError(f"{self.label}: {cause}") from None

    def _prepare(self, create: bool) -> None:
        advice = "Make one with `nadc db ingest`, or use --db."
        absent = CatalogueError(f"{self.label}: there is no catalogue here\n{advice}")
        if self._file and not create and not self._file.exists():
            raise absent
        with self._begin(write=False) as connection:
            version = self._version(connection)
        if version is None and not create:
            raise absent
        if version == tables.schema_version():
            return
        with self._begin(write=True) as connection:
            # Asked again, since another process may have been first.
            version = self._version(connection)
            if version is None:
                tables.metadata.create_all(connection, checkfirst=False)
            for migrate in () if version is None else tables.MIGRATIONS[version - 1 :]:
                migrate(connection)
            connection.execute(tables.schema.delete())
            connection.execute(tables.schema.insert().values(version=tables.schema_version()))

    def _version(self, connection: Connection) -> int | None:
        if not inspect(connection).has_table(tables.schema.name):
            return None
        version = connection.scalar(select(tables.schema.c.version))
        if version not in range(1, tables.schema_version() + 1):
            cause = f"the catalogue has version {version}, and this nadc knows up to {tables.schema_version()}"
            raise CatalogueError(f"{self.label}: {cause}\nInstall a newer nadc.")
        return version


def _sqlite(path: Path) -> Engine:
    def connect() -> sqlite3.Connection:
        # Without an isolation level, the driver leaves it to us to begin transactions.
        connection = sqlite3.connect(path, timeout=BUSY_WAIT_S, isolation_level=None, check_same_thread=False)
        try:
            connection.execute(f"PRAGMA cache_size = -{SQLITE_CACHE_KB}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    return create_engine(URL.create("sqlite", database=str(path)), creator=connect)


def _postgresql(url: URL) -> Engine:
    if not find_spec("psycopg"):
        raise CatalogueError(f"PostgreSQL needs psycopg\n{install_advice('postgresql')}")
    # A prepared statement would be planned without its values, and these decide which index serves.
    settings: dict[str, Any] = {"prepare_threshold": None}
    defaults = {"connect_timeout": CONNECT_WAIT_S, "client_encoding": "utf8"}
    settings |= {key: value for key, value in defaults.items() if key not in url.query}
    return create_engine(url, connect_args=settings, pool_pre_ping=True)


def load(connection: Connection, table: Table, product_id: int, columns: Mapping[str, Array]) -> None:
    """Add a product's rows to a table, straight through the driver. Masked values, NaN and NaT become NULL."""
    arrays = [columns[column.name] for column in table.columns[1:]]

    def rows() -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(arrays[0]), ROWS_AT_ONCE):
            lists = [_as_list(array[start : start + ROWS_AT_ONCE]) for array in arrays]
            yield from zip([product_id] * len(lists[0]), *lists, strict=True)

    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        driver.executemany(str(table.insert().compile(connection)), rows())
        return
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    with driver.cursor() as cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types([_POSTGRESQL_TYPES[str(column.type)] for column in table.columns])
        for row in rows():
            copy.write_row(row)


def _as_list(array: Array) -> list[Any]:
    if array.dtype.kind == "M":
        array = np.ma.masked_array((array - tables.EPOCH).astype(np.int64), np.isnat(array))
    elif array.dtype.kind == "f":
        array = np.ma.masked_invalid(array)
    return (array if np.ma.is_masked(array) else np.asarray(array)).tolist()
