"""Answers queries. The indices narrow the pixels down, and the geometry of `nadc convert` decides on the rest."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from fnmatch import fnmatchcase
from itertools import compress
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Row, Select, or_, select

from nadc_core.catalogue import tables, versions
from nadc_core.catalogue.cells import cells_for
from nadc_core.catalogue.conditions import Pixel, PixelTest
from nadc_core.catalogue.tables import microseconds, moment, pixels, products, quantities, results, states
from nadc_core.plugin import Options, Selection

ROWS_AT_ONCE = 5000
# Binding a pixel's number costs as much as reading several rows that are not wanted.
ROWS_WORTH_A_PARAMETER = 10

Conditions = list[ColumnElement[bool]]
_GEOMETRY = [pixels.c[name] for name in ("latitude", "longitude", *tables.CORNER_LATITUDES, *tables.CORNER_LONGITUDES)]
_PLAIN = ("integration_time", "latitude", "longitude", "solar_zenith_angle", "state_id", "scan_direction", "valid")
_PRODUCT_TIMES = ("start", "stop", "first_time", "last_time", "processing_time")


class Search:
    """One query, within one transaction."""

    def __init__(self, connection: Connection, criteria: Options) -> None:
        self._connection, self._criteria = connection, criteria
        self._areas = Selection.of(criteria).places
        self._window = criteria["time"] and [microseconds(time) for time in criteria["time"]]
        self._of_product: Conditions = []
        if patterns := criteria["type"]:
            known = connection.scalars(select(products.c.type).distinct())
            chosen = [name for name in known if any(fnmatchcase(name.lower(), p.lower()) for p in patterns)]
            self._of_product.append(products.c.type.in_(chosen))
        if criteria["orbit"]:
            self._of_product.append(_among(products.c.orbit, criteria["orbit"]))
        self._test = PixelTest(criteria["where"], connection, self._of_product) if criteria["where"] else None
        self._superseded: set[int] = set()
        if criteria["best"]:
            rivals = select(*(products.c[name] for name in versions.COLUMNS)).where(*self._of_product)
            self._superseded = versions.superseded(connection.execute(rivals))

    def products(self) -> list[dict[str, Any]]:
        ids = sorted((self._ids_by_area() if self._areas else self._ids_by_time()) - self._superseded)
        ids = list(self._ids_by_value(ids, self._test)) if self._test else ids
        batches = (ids[start : start + ROWS_AT_ONCE] for start in range(0, len(ids), ROWS_AT_ONCE))
        queries = (products.select().where(products.c.id.in_(batch)) for batch in batches)
        rows = [row._asdict() for query in queries for row in self._connection.execute(query)]
        rows.sort(key=lambda row: (row["start"] is None, row["start"], row["name"], row["path"]))
        for row in rows:
            del row["id"], row["fingerprint"]
            row.update({key: moment(row[key]) for key in _PRODUCT_TIMES})
        return rows

    def _ids_by_time(self) -> set[int]:
        conditions = list(self._of_product)
        if self._criteria["state"]:
            measured = [_among(states.c.state_id, self._criteria["state"]), states.c.last_time.is_not(None)]
            if self._window:
                measured += [states.c.start < self._window[1], states.c.last_time >= self._window[0]]
            conditions.append(products.c.id.in_(select(states.c.product_id).where(*measured)))
        elif self._window:
            start, end = self._window
            stated = (products.c.start < end) & (products.c.stop > start)
            conditions.append(stated | ((products.c.first_time < end) & (products.c.last_time >= start)))
        return set(self._connection.scalars(select(products.c.id).where(*conditions)))

    def _ids_by_area(self) -> set[int]:
        inner, edge = cells_for(self._areas)
        sure = select(pixels.c.product_id).distinct().where(pixels.c.cell.in_(inner), *self._of_pixel())
        ids = set(self._connection.scalars(sure))
        unsure = select(*_GEOMETRY, pixels.c.product_id).where(pixels.c.cell.in_(edge), *self._of_pixel())
        for rows in self._matching(unsure.where(pixels.c.product_id.not_in(sure.correlate(None)))):
            ids.update(row.product_id for row in rows)
        return ids

    def _of_pixel(self) -> Conditions:
        conditions: Conditions = []
        if self._window:
            conditions += [pixels.c.time >= self._window[0], pixels.c.time < self._window[1]]
        if self._criteria["state"]:
            conditions.append(_among(pixels.c.state_id, self._criteria["state"]))
        if self._of_product:
            # Arithmetic hides a column's index from the planner. One type may be the whole catalogue.
            by_orbit = self._criteria["orbit"] or not (self._areas or self._window)
            owner = pixels.c.product_id if by_orbit else pixels.c.product_id + 0
            conditions.append(owner.in_(select(products.c.id).where(*self._of_product)))
        return conditions

    def _matching(self, query: Select[Any]) -> Generator[Sequence[Row[Any]], None, None]:
        """Run a query whose first columns are _GEOMETRY, and yield batches of the rows that meet the areas."""
        with self._connection.execute(query.execution_options(yield_per=ROWS_AT_ONCE)) as result:
            for rows in result.partitions():
                geometry = np.array([row[: len(_GEOMETRY)] for row in rows], float)
                keep = np.ones(len(rows), bool)
                for area in self._areas:
                    inside = area.holds(geometry[:, 0], geometry[:, 1])
                    unsure = keep & ~inside
                    inside[unsure] = area.meets(geometry[unsure, 2:6], geometry[unsure, 6:])
                    keep &= inside
                yield list(compress(rows, keep))

    def pixels(self) -> Iterator[dict[str, Any]]:
        # Sorting a few pixels is quicker than the time index would be, which this sum hides.
        time = pixels.c.time + 0 if self._areas or self._criteria["orbit"] else pixels.c.time
        query = self._pixel_query().order_by(time.nulls_last(), pixels.c.product_id, pixels.c.pixel)
        for row in self._passing(query, with_results=True):
            yield {
                **{name: row[name] for name in ("product", "path", "type", "orbit")},
                "time": moment(row["time"]),
                **{name: row[name] for name in _PLAIN},
                "latitude_bounds": [row[name] for name in tables.CORNER_LATITUDES],
                "longitude_bounds": [row[name] for name in tables.CORNER_LONGITUDES],
                "values": row["values"],
            }

    def _pixel_query(self) -> Select[Any]:
        others = (column for column in pixels.c if column not in set(_GEOMETRY))
        query = select(*_GEOMETRY, *others).where(*self._of_pixel())
        if self._areas:
            inner, edge = cells_for(self._areas)
            query = query.where(pixels.c.cell.in_(inner + edge))
        return query

    def _passing(self, query: Select[Any], with_results: bool) -> Generator[Pixel, None, None]:
        """Yield the pixels of a query that meet the areas and the condition."""
        names = query.selected_columns.keys()
        owners: dict[int, dict[str, Any]] = {}
        with closing(self._matching(query)) as batches:
            for matched in batches:
                rows = [dict(zip(names, row, strict=True)) for row in matched]
                rows = [row for row in rows if row["product_id"] not in self._superseded]
                numbers = defaultdict(list)
                for row in rows:
                    numbers[row["product_id"]].append(row["pixel"])
                owners |= self._owners(numbers.keys() - owners.keys())
                values = {owner: self._values(owner, wanted) for owner, wanted in numbers.items() if with_results}
                for row in rows:
                    row |= owners[row["product_id"]]
                    row["values"] = values[row["product_id"]][row["pixel"]] if with_results else {}
                yield from self._test.passing(rows) if self._test else rows

    def _ids_by_value(self, ids: list[int], test: PixelTest) -> Iterator[int]:
        """Yield the products in which a pixel meets all criteria. Each is read only up to the first such pixel."""
        query = self._pixel_query()
        for product_id in ids:
            with closing(self._passing(query.where(pixels.c.product_id == product_id), test.needs_results)) as rows:
                if next(rows, None):
                    yield product_id

    def _owners(self, ids: set[int]) -> dict[int, dict[str, Any]]:
        query = select(products.c.id, products.c.name, products.c.path, products.c.type, products.c.orbit)
        return {
            row.id: {"product": row.name, "path": row.path, "type": row.type, "orbit": row.orbit}
            for row in self._connection.execute(query.where(products.c.id.in_(ids)))
        }

    def _values(self, product_id: int, numbers: list[int]) -> dict[int, dict[str, Any]]:
        named = {
            row.quantity: (row.dataset, row.variable, row.units)
            for row in self._connection.execute(quantities.select().where(quantities.c.product_id == product_id))
        }
        query = select(results.c.pixel, results.c.quantity, results.c.value).order_by(*results.primary_key)
        first, last, wanted = min(numbers), max(numbers), set(numbers)
        query = query.where(results.c.product_id == product_id, results.c.pixel.between(first, last))
        if last - first > ROWS_WORTH_A_PARAMETER * len(numbers):
            query = query.where(results.c.pixel.in_(numbers))
        values: dict[int, dict[str, Any]] = defaultdict(dict)
        for pixel, quantity, value in self._connection.execute(query).all() if named else ():
            if pixel in wanted:
                dataset, variable, units = named[quantity]
                values[pixel][dataset] = {"variable": variable, "value": value, "units": units}
        return values


def _among(column: ColumnElement[int], ranges: list[tuple[int, int]]) -> ColumnElement[bool]:
    single = [low for low, high in ranges if low == high]
    return or_(column.in_(single), *(column.between(low, high) for low, high in ranges if low < high))
