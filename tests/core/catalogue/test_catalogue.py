"""Ingesting and removing, in SQLite and in PostgreSQL."""

import gzip
import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest
from sqlalchemy import func, inspect, select, text

import nadc_core
from nadc_core import NadcError
from nadc_core.catalogue import Catalogue, CatalogueError, tables
from nadc_core.catalogue import catalogue as catalogue_module
from nadc_core.catalogue.description import fingerprint
from nadc_core.model.pixels import pixel_dims, pixel_shape, spread
from nadc_core.plugin import Source
from tests.core.catalogue.databases import NOON, SECOND
from tests.support import QUICK_SAMPLES, SAMPLES, replaced, shared, slow_but


def row_counts(catalogue):
    with catalogue._database.transaction() as connection:
        return [connection.scalar(select(func.count()).select_from(t)) for t in (tables.products, *tables.PARTS)]


def rows_of(catalogue, table, *names):
    with catalogue._database.transaction() as connection:
        return [tuple(row) for row in connection.execute(select(*table.c[names]).order_by(*table.primary_key))]


def flat(group, name):
    return spread((group.read() | group.constants)[name], pixel_dims(group), pixel_shape(group)).ravel()


@pytest.mark.parametrize(
    "kinds", slow_but([QUICK_SAMPLES, tuple(SAMPLES)], QUICK_SAMPLES), ids=["one of each instrument", "all"]
)
def test_every_sample_gives_each_ground_pixel_once_and_its_states(kinds, catalogue, sample):
    for kind in kinds:
        assert catalogue.ingest(sample(kind)).status == "added"
        expected, state_ids = set(), set()
        with nadc_core.open(sample(kind)) as product:
            for group in (g for g in product.groups.values() if g.rows and g.role == "measurement"):
                state_ids |= set(group["state_id"].ravel().tolist()) - {0} if "state_id" in group else set()
                if "latitude" in group:
                    time, latitude, longitude = (flat(group, name) for name in ("time", "latitude", "longitude"))
                    columns = ((time - tables.EPOCH).astype(int), latitude, longitude)
                    known = np.isfinite(latitude + longitude)
                    expected |= set(zip(*(column[known].tolist() for column in columns), strict=True))
            listed = product.groups.get("states")
            listed = listed["state_id"].tolist() if listed and listed.rows else None
        (entry,) = catalogue.products()
        assert (entry["type"], entry["orbit"], entry["start"]) == (product.type, product.orbit, product.start), kind
        stored = [row for row in rows_of(catalogue, tables.pixels, "time", "latitude", "longitude") if None not in row]
        assert sorted(stored) == sorted(expected), kind
        stored = [state_id for (state_id,) in rows_of(catalogue, tables.states, "state_id")]
        assert stored == listed if listed else set(stored) == state_ids, kind
        assert all(catalogue.products(state=state_id) for state_id in state_ids), kind
        assert catalogue.remove(kind) == [kind]
        assert row_counts(catalogue) == [0] * 5


def test_level_2_has_its_metadata_and_the_values_that_convert_gives(catalogue, sample):
    catalogue.ingest(sample("scia-ol2"))
    (entry,) = catalogue.products()
    assert (entry["processor_version"], entry["states"], entry["quality"]) == ("SCIA-OL/6.01", 6, "good")
    assert sum(entry["state_counts"].values()) == 6
    assert entry["headers"]["sph"]["fitting_error_sum"] == "GOOD"
    assert entry["processing_time"] == np.datetime64(entry["headers"]["mph"]["proc_time"].rstrip("Z"))
    pixels = list(catalogue.pixels())
    with nadc_core.open(sample("scia-ol2")) as product:
        for name in ("nad_uv0_o3", "nad_ir3_co"):
            group, found = product[name], [pixel for pixel in pixels if name in pixel["values"]]
            kept = (group["valid"] == 1) & np.isfinite(group["latitude"])
            assert found[0]["values"][name]["units"] == "molecules/cm2"
            assert [pixel["values"][name]["value"] for pixel in found] == group["vertical_column"][kept].tolist()
            for field in ("time", "integration_time", "longitude_bounds", "latitude_bounds", "state_id"):
                np.testing.assert_array_equal(
                    np.array([p[field] for p in found], group[field].dtype), group[field][kept]
                )


def test_real_products_go_in(catalogue):
    paths = sorted(shared("real", "omi").glob("*.nc4"))
    for path in paths:
        catalogue.ingest(path)
    assert [entry["orbit"] for entry in catalogue.products(best=True)] == [107221, 107615, 107659, 107674, 107702]


def test_bands_share_a_pixel_and_only_accepted_values_are_kept(catalogue, make):
    place = {"time": [NOON] * 4, "latitude": [1.0, 1.0, 2.0, np.nan], "longitude": [5.0] * 4}
    ozone = place | {"value": [300.0, 301.0, 302.0, 303.0], "valid": [1, 1, 0, 1]}
    cloud = place | {"value": [0.5, np.nan, 0.25, 1.0]}
    catalogue.ingest(make("a", {"band_1": place, "band_2": place, "ozone": ozone, "cloud": cloud}))
    found = [(p["latitude"], {k: v["value"] for k, v in p["values"].items()}) for p in catalogue.pixels()]
    assert found == [(1, {"ozone": 300, "cloud": 0.5}), (1, {"ozone": 301}), (2, {"cloud": 0.25})]


def test_states_come_from_their_list_or_else_from_the_measurements(catalogue, make):
    data = {"time": NOON + SECOND * np.array([0, 1, 10, 20]), "integration_time": [0.5] * 4, "state_id": [7, 7, 8, 7]}
    listing = {"begun": NOON + SECOND * np.array([-1, 9, 15, 19]), "state_id": [7, 8, 30, 7]}
    noon_us = tables.microseconds(NOON)
    for groups, expected in (
        ({"data": data}, [(7, 0, 1.5), (8, 10, 10.5), (7, 20, 20.5)]),
        ({"data": data, "states": {"state_id": [7, 8]}}, [(7, 0, 1.5), (8, 10, 10.5), (7, 20, 20.5)]),
        ({"data": data, "states": listing}, [(7, -1, 1.5), (8, 9, 10.5), (30, 15, None), (7, 19, 20.5)]),
    ):
        catalogue.ingest(make("a", groups), replace=True)
        rows = rows_of(catalogue, tables.states, "state_id", "start", "stop")
        assert [(n, *(t and (t - noon_us) / 1e6 for t in times)) for n, *times in rows] == expected
    assert catalogue.products(state=8, time=(NOON, NOON + 11 * SECOND))
    assert not catalogue.products(state=8, time=(NOON, NOON + 9 * SECOND))
    assert not catalogue.products(state=30)


def test_a_repeated_ingest_adds_nothing(catalogue, sample):
    shutil.copy(sample("scia-rv2"), "a")
    Path("b.gz").write_bytes(gzip.compress(Path("a").read_bytes()))
    catalogue.ingest("a")
    before = row_counts(catalogue)
    assert [catalogue.ingest(name).status for name in ("a", "b.gz")] == ["present", "present"]
    assert catalogue.ingest("a", replace=True).status == "replaced"
    Path("a").unlink()
    assert catalogue.ingest("b.gz").status == "moved"
    assert [(entry["name"], entry["path"]) for entry in catalogue.products()] == [("b", str(Path("b.gz").resolve()))]
    assert row_counts(catalogue) == before


def test_another_product_of_the_same_name_needs_replace_or_another_version(catalogue, make):
    catalogue.ingest(make("one/a", orbit=1))
    for path in (make("two/a", orbit=2), make("one/a", orbit=3, attrs={"processor_version": "2"})):
        with pytest.raises(NadcError, match="Use --replace"):
            catalogue.ingest(path)
    assert catalogue.ingest("one/a", replace=True).status == "replaced"
    assert catalogue.ingest("two/a").status == "added"
    with pytest.raises(NadcError, match="names 2 products"):
        catalogue.remove("a")
    Path("two/a").unlink()
    assert catalogue.remove("two/a") == ["a"]
    assert [entry["orbit"] for entry in catalogue.products()] == [3]


@pytest.mark.parametrize("fault", [KeyboardInterrupt, None])
def test_a_failed_replacement_leaves_the_old_entry_whole(fault, catalogue, sample, monkeypatch):
    catalogue.ingest(sample("scia-ol2"))
    before, load = row_counts(catalogue), catalogue_module.load

    def failing(connection, table, *rest):
        load(connection, table, *rest)
        if table is tables.results and fault:
            raise fault
        if table is tables.results:
            load(connection, table, *rest)

    monkeypatch.setattr(catalogue_module, "load", failing)
    with pytest.raises(fault or CatalogueError):
        catalogue.ingest(sample("scia-ol2"), replace=True)
    assert row_counts(catalogue) == before


def test_ingests_at_once_into_a_new_database_add_each_product_once(url, catalogue, sample):
    paths, start = [sample(kind) for kind in ("scia-rv2", "scia-nl2", "scia-ol2")], Barrier(3)

    def ingest(_):
        with Catalogue(url) as own:
            start.wait()
            return [own.ingest(path).status for path in paths]

    with ThreadPoolExecutor(3) as pool:
        statuses = list(zip(*pool.map(ingest, range(3)), strict=True))
    assert [sorted(status) for status in statuses] == [["added", "present", "present"]] * 3
    assert row_counts(catalogue)[2] == sum(entry["pixels"] for entry in catalogue.products())


def test_quotes_and_wildcards_are_only_text(catalogue, make):
    name = "o'brien\"; -- 100%_:x é"
    catalogue.ingest(make(name, type="it's", attrs={"processor_version": "1\0"}))
    assert catalogue.remove("%") == []
    assert catalogue.products(type="x' OR '1'='1") == []
    assert [entry["name"] for entry in catalogue.products(type="IT'S")] == [name]
    Path(name).rename("elsewhere")
    assert catalogue.remove("elsewhere") == [name]


def test_an_older_schema_is_migrated_and_a_newer_one_refused(url, catalogue, make, monkeypatch):
    catalogue.ingest(make("a"))

    def add_column(connection):
        connection.execute(text("ALTER TABLE nadc_products ADD COLUMN note TEXT"))

    with monkeypatch.context() as later:
        later.setattr(tables, "MIGRATIONS", [add_column, lambda connection: connection.execute(text("NONSENSE"))])
        with Catalogue(url) as newer, pytest.raises(CatalogueError):
            newer.products()
        later.setattr(tables, "MIGRATIONS", [add_column])
        for _ in range(2):
            with Catalogue(url) as newer:
                assert len(newer.products()) == 1
    with catalogue._database.transaction() as connection:
        assert inspect(connection).get_columns("nadc_products")[-1]["name"] == "note"
    with Catalogue(url) as older, pytest.raises(CatalogueError, match="has version 2, and this nadc knows up to 1"):
        older.products()


def test_a_catalogue_of_version_1_still_opens(make):
    with closing(sqlite3.connect("old")) as connection:
        connection.executescript(Path(__file__).with_name("catalogue_version_1.sql").read_text())
    Path("same content").write_bytes(b"ARRAYS" + bytes(range(256)) * 3000)
    with Catalogue("old") as old:
        (pixel,) = old.pixels(near="52.3,5.1,0", state=7, time=(NOON, NOON + SECOND), best=True)
        assert (pixel["time"], pixel["values"]["ozone"]["value"]) == (NOON, 300)
        assert old.ingest(make("new")).status == "added"
        assert [entry["orbit"] for entry in old.products(state=7)] == [70000]
        with closing(Source(Path("same content"))) as source:
            assert rows_of(old, tables.products, "fingerprint")[0] == (fingerprint(source),)


def test_a_write_in_the_midst_of_reading_does_not_wait_for_itself(make):
    with Catalogue("file") as catalogue:
        catalogue.ingest(make("a"))
        with closing(catalogue.pixels()) as pixels, pytest.raises(CatalogueError, match="in a list first"):
            catalogue.remove(next(pixels)["path"])
        assert catalogue.remove("a") == ["a"]


def test_a_product_of_an_unknown_version_fails_where_a_stray_file_is_passed_over(sample, nadc):
    Path("in").mkdir()
    replaced(sample("scia-ol2"), b'REF_DOC="PO', b'REF_DOC="XX', "in/unknown")
    replaced(sample("scia-ol2"), b'PRODUCT="SCI_OL__2P', b'PRODUCT="ASA_XCA_AX', "in/stray")
    for command in (("db", "ingest"), ("convert",)):
        assert "1 passed over, 1 failed" in nadc(*command, "in", status=1).err


def test_the_commands_go_on_past_a_bad_product(url, sample, nadc):
    assert "there is no catalogue here" in nadc("db", "query", "--db", url, status=1).err
    Path("in").mkdir()
    Path("in/README").write_text("words")
    Path("in/cut").write_bytes(sample("scia-ol2").read_bytes()[:-100])
    shutil.copy(sample("scia-rv2"), "in/good")
    printed = nadc("db", "ingest", "in", "--db", url, status=1)
    assert printed.out == "added good\n"
    assert "error: in/cut: " in printed.err
    assert "1 passed over, 1 failed, 1 added" in printed.err
    assert nadc("db", "ingest", "in", "--salvage", "--db", url).out == "added cut\npresent good\n"
    assert json.loads(nadc("db", "query", "--type", "*OL*", "--json", "--db", url).out)[0]["quality"] == "damaged"
    printed = nadc("db", "remove", "absent", "cut", "in/good", "--db", url, status=1)
    assert (printed.out, "absent: is not in" in printed.err) == ("removed cut\nremoved good\n", True)


def test_centres_that_differ_by_rounding_are_one_pixel(catalogue, make):
    latitude, longitude = np.array([10.0, 10.0, 10.001, 50.0]), np.array([5.0, 6.0, 5.0, 180.0])
    first = {"time": [NOON] * 4, "latitude": latitude, "longitude": longitude, "value": [1.0, 2.0, 3.0, 4.0]}
    second = first | {"latitude": np.nextafter(latitude, [0, 90, 0, 90]), "longitude": [5.000001, 6.0, 5.0, -180.0]}
    catalogue.ingest(make("product", {"first": first, "second": second}))
    results = [[result["value"] for result in pixel["values"].values()] for pixel in catalogue.pixels()]
    assert results == [[1, 1], [2, 2], [3, 3], [4, 4]]


def test_sqlite_is_asked_nothing_that_old_or_new_versions_refuse(make, monkeypatch):
    """Python 3.15 takes only the file by position, and SQLite has RETURNING only from 3.35."""
    statements, connect = [], sqlite3.connect

    def traced(path, /, **settings):
        connection = connect(path, **settings)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with Catalogue("catalogue.sqlite") as catalogue:
        assert catalogue.ingest(make("product")).status == "added"
        assert len(list(catalogue.pixels())) == 1
    assert any(statement.startswith("INSERT INTO nadc_products") for statement in statements)
    assert not any("RETURNING" in statement for statement in statements)


def test_a_condition_tests_what_the_catalogue_stores(catalogue, sample):
    for kind in ("gome-l2", "scia-ol2"):
        catalogue.ingest(sample(kind))
    with nadc_core.open(sample("gome-l2")) as product:
        ddr = product["ddr"]
        limit = float(np.median(ddr["total_ozone"]))
        expected = ddr["time"][(ddr["total_ozone"] > limit) & (ddr["scan_direction"] != 1)]
    condition = f"total_ozone > {limit} and not scan_direction == back and time > 1990-01-01"
    assert [pixel["time"] for pixel in catalogue.pixels(where=condition)] == list(expected)
    assert [row["name"] for row in catalogue.products(where=condition)] == ["gome-l2"]
    assert [row["name"] for row in catalogue.products(where="nad_uv0_o3 > 1 [DU]")] == ["scia-ol2"]
    assert catalogue.products(where=condition, region=(-90, -89, 0, 1)) == []
    with pytest.raises(nadc_core.UsageError, match="no variable 'vertical_column'"):
        catalogue.products(where="vertical_column > 0", orbit="1-999999")
