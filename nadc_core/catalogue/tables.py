"""The catalogue's tables. A change to them, or to the cells, needs an entry in MIGRATIONS."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    Index,
    Integer,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)

MIGRATIONS: list[Callable[[Connection], None]] = []
"""The first takes a catalogue from version 1 to 2, and so on. They run in one transaction."""

EPOCH = np.datetime64("2000-01-01", "us")
"""Times are microseconds since then, as in the HDF5 output."""

CORNER_LATITUDES, CORNER_LONGITUDES = ([f"{axis}_{n}" for n in (1, 2, 3, 4)] for axis in ("latitude", "longitude"))

metadata = MetaData()


def schema_version() -> int:
    return 1 + len(MIGRATIONS)


def microseconds(time: np.datetime64 | None) -> int | None:
    return None if time is None or np.isnat(time) else int((time - EPOCH) // np.timedelta64(1, "us"))


def moment(stored: int | None) -> np.datetime64 | None:
    return None if stored is None else EPOCH + np.timedelta64(stored, "us")


def _part_of_product(name: str, *columns: Any) -> Table:
    # No foreign key: PostgreSQL would check it for each pixel, which halves the speed of an ingest.
    owner = Column("product_id", Integer, primary_key=True, autoincrement=False)
    return Table(name, metadata, owner, *columns, sqlite_with_rowid=False)


schema = Table("nadc_schema", metadata, Column("version", Integer, nullable=False))

products = Table(
    "nadc_products",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("path", Text, nullable=False, index=True),
    Column("size", BigInteger, nullable=False),
    Column("fingerprint", Text, nullable=False, unique=True),
    Column("product_name", Text, index=True),
    Column("type", Text, nullable=False),
    Column("format_version", Text),
    Column("instrument", Text),
    Column("orbit", BigInteger, index=True),
    Column("start", BigInteger, index=True),
    Column("stop", BigInteger),
    Column("first_time", BigInteger, index=True),
    Column("last_time", BigInteger),
    Column("processor_version", Text, nullable=False),
    Column("processing_time", BigInteger),
    Column("processing_stage", Text),
    Column("converted", Boolean, nullable=False),
    Column("quality", Text),
    Column("states", Integer, nullable=False),
    Column("pixels", Integer, nullable=False),
    Column("valid_pixels", Integer, nullable=False),
    Column("state_counts", JSON, nullable=False),
    Column("damage", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("headers", JSON, nullable=False),
    UniqueConstraint("name", "type", "processor_version"),
)

states = _part_of_product(
    "nadc_states",
    Column("state", Integer, primary_key=True),
    Column("state_id", Integer, nullable=False),
    Column("start", BigInteger),
    Column("last_time", BigInteger),
    Column("stop", BigInteger),
    Index("nadc_states_by_id", "state_id", "start"),
)

pixels = _part_of_product(
    "nadc_pixels",
    Column("pixel", Integer, primary_key=True),
    Column("time", BigInteger),
    Column("integration_time", Double),
    *(Column(name, Double) for name in ("latitude", "longitude", *CORNER_LATITUDES, *CORNER_LONGITUDES)),
    Column("solar_zenith_angle", Double),
    Column("cell", Integer, nullable=False),
    Column("state_id", Integer),
    Column("scan_direction", SmallInteger),
    Column("valid", SmallInteger, nullable=False),
    Index("nadc_pixels_by_place", "cell", "time", "product_id"),
    Index("nadc_pixels_by_time", "time"),
)

quantities = _part_of_product(
    "nadc_quantities",
    Column("quantity", Integer, primary_key=True),
    Column("dataset", Text, nullable=False),
    Column("variable", Text, nullable=False),
    Column("units", Text, nullable=False),
)

results = _part_of_product(
    "nadc_results",
    Column("pixel", Integer, primary_key=True),
    Column("quantity", Integer, primary_key=True),
    Column("value", Double, nullable=False),
)

PARTS = (states, pixels, quantities, results)
