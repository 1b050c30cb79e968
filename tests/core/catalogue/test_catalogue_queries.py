import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import event

import nadc_core
from nadc_core import sphere
from nadc_core.catalogue.cells import cells_for, cells_of
from nadc_core.selection.region import Box, Circle
from tests.core.catalogue.databases import NOON, SECOND


def footprints(random, count):
    """Of all sizes from 1 km to a continent, with many at the poles and the date line."""
    latitude = np.clip(random.uniform(-110, 110, count), -90, 90)
    latitude -= np.sign(latitude) * random.exponential(2, count)
    longitude = np.where(random.random(count) < 0.3, random.normal(180, 2, count), random.uniform(0, 360, count))
    centres = sphere.to_vectors(latitude, longitude)
    one = sphere.normalise(np.cross(centres, random.normal(size=(count, 3))))
    size = np.radians(10 ** random.uniform(-2, 1.5, (count, 1)))
    steps = np.stack([one * size, np.cross(centres, one) * size * random.uniform(0.1, 1, (count, 1))], axis=1)
    corners = centres[:, None] + np.concatenate([steps, -steps], axis=1)
    corners[random.random(count) < 0.1] = np.nan
    return *sphere.to_degrees(centres), *sphere.to_degrees(corners)


def places(random, count):
    for _ in range(count):
        south = random.choice([-90, random.uniform(-90, 90), random.uniform(80, 90), 2 * random.integers(-45, 45)])
        west = random.choice([-180, random.uniform(-180, 360), random.uniform(175, 185)])
        height, width = 10 ** random.uniform(-2, 2.55, 2)
        yield Box(south, min(south + height, 90), west, (west + width) % 360)
        yield Circle(south, west, 10 ** random.uniform(0, 4.4))
    yield from (Box(-90, 90, -180, 180), Box(88, 90, 0, 360), Circle(90, 0, 0))


@pytest.mark.slow
def test_the_cells_lose_no_pixel_and_add_none():
    random = np.random.default_rng(1)
    latitude, longitude, *bounds = footprints(random, 8000)
    cells, by_footprint = cells_of(latitude, longitude, *bounds), 0
    for place in places(random, 60):
        by_centre = place.holds(latitude, longitude)
        matches = by_centre | place.meets(*bounds)
        inner, edge = cells_for([place])
        assert by_centre[np.isin(cells, inner)].all(), place
        assert np.isin(cells[matches], inner + edge).all(), place
        by_footprint += (matches & ~by_centre).sum()
    assert by_footprint > 5000
    assert sum(map(len, cells_for([Box(50, 55, 0, 5)]))) < sum(map(len, cells_for([]))) / 100


def test_a_query_finds_what_convert_selects(catalogue, make):
    random, paths = np.random.default_rng(2), []
    for number in range(4):
        names = ("latitude", "longitude", "latitude_bounds", "longitude_bounds")
        data = dict(zip(names, footprints(random, 60), strict=True))
        numbers = 60 * number + np.arange(60)
        paths.append(make(f"p{number}", {"data": data | {"time": NOON + SECOND * numbers, "value": numbers}}))
        catalogue.ingest(paths[-1])
    sizes = set()
    for place in places(random, 12):
        criteria = {"region" if isinstance(place, Box) else "near": tuple(vars(place).values())}
        criteria |= {"time": (NOON + 30 * SECOND, NOON + 170 * SECOND)} if random.random() < 0.5 else {}
        criteria |= {"near": (0, 180, 9000)} if random.random() < 0.3 and "region" in criteria else {}
        expected = {}
        for path in paths:
            try:
                with nadc_core.open(path, **criteria) as product:
                    expected[path.name] = product["data"]["value"].tolist()
            except nadc_core.NothingSelected:
                pass
        found = [pixel["values"]["data"]["value"] for pixel in catalogue.pixels(**criteria)]
        assert found == [value for values in expected.values() for value in values], criteria
        assert [entry["name"] for entry in catalogue.products(**criteria)] == list(expected), criteria
        sizes.add(len(expected))
    assert {0, 4} < sizes


def test_the_date_line_and_the_poles_by_hand(catalogue, make):
    shapes = {
        "date_line": (10, 179.9, [9, 9, 11, 11], [179.3, -179.5, -179.5, 179.3]),
        "north_pole": (89.8, 0, [89.5] * 4, [0, 90, 180, -90]),
        "south_pole": (-90, 0, [np.nan] * 4, [np.nan] * 4),
    }
    for name, values in shapes.items():
        keys = ("latitude", "longitude", "latitude_bounds", "longitude_bounds")
        catalogue.ingest(make(name, {"data": {k: np.array([v], float) for k, v in zip(keys, values, strict=True)}}))
    for criteria, expected in (
        ({"region": "5,15,-179.6,-170"}, ["date_line"]),
        ({"region": "5,15,170,-170"}, ["date_line"]),
        ({"region": "5,15,180.4,190"}, ["date_line"]),
        ({"region": "5,15,-179.4,179.2"}, []),
        ({"near": "10,-179.8,1"}, ["date_line"]),
        ({"region": "89.7,89.8,170,175"}, ["north_pole"]),
        ({"near": "89.9,-135,0"}, ["north_pole"]),
        # A degree is 111.19 km.
        ({"near": "-89,77,111.3"}, ["south_pole"]),
        ({"near": "-89,77,111.1"}, []),
    ):
        assert [entry["name"] for entry in catalogue.products(**criteria)] == expected, criteria
        assert [pixel["product"] for pixel in catalogue.pixels(**criteria)] == expected, criteria


def test_type_orbit_time_and_state(catalogue, make):
    for n, kind in enumerate(("AAA_1", "AAA_2", "BBB_1")):
        start = NOON + 100 * n * SECOND
        data = {"time": [start, start + SECOND], "latitude": [0.0, 9.0], "longitude": [0.0] * 2, "state_id": [1, n + 2]}
        catalogue.ingest(make(str(n), {"data": data}, type=kind, orbit=70000 + n, start=start, stop=start + 2 * SECOND))
    for criteria, products, pixels in (
        ({"type": "aaa_*"}, "01", "0011"),
        ({"type": "AAA_2,?BB_1", "orbit": "1-70001"}, "1", "11"),
        ({"orbit": [70000, 70002]}, "02", "0022"),
        ({"time": (NOON + SECOND, NOON + 200 * SECOND)}, "01", "011"),
        ({"time": (NOON + 2 * SECOND, NOON + 100 * SECOND)}, "", ""),
        ({"state": "3-4"}, "12", "12"),
        ({"state": 3, "region": "5,10,-1,1", "type": "A*"}, "1", "1"),
        ({"state": 3, "region": "-1,1,-1,1"}, "", ""),
    ):
        assert "".join(entry["name"] for entry in catalogue.products(**criteria)) == products, criteria
        assert "".join(pixel["product"] for pixel in catalogue.pixels(**criteria)) == pixels, criteria
    with pytest.raises(nadc_core.UsageError, match="--orbit: expected numbers"):
        catalogue.products(orbit="9-5")


def test_best_keeps_the_newest_processing_of_each_orbit(catalogue, make):
    def add(name, orbit, version, processed="2010-01-01", first_s=0, last_s=6000, latitude=0.0, **facts):
        data = {"time": [NOON], "latitude": [latitude], "longitude": [0.0]}
        facts |= {"orbit": orbit, "start": NOON + first_s * SECOND, "stop": NOON + last_s * SECOND}
        attrs = {"processor_version": version, "processing_time": processed}
        catalogue.ingest(make(name, {"data": data}, attrs=attrs, **facts))

    add("best 10.0", 1, "L2/10.0")
    add("9.5", 1, "L2/9.5", "2020-01-01", latitude=50.0)
    add("best of its type", 1, "1.0", type="OTHER")
    add("best of another satellite", 1, "1.0", first_s=10**8, last_s=10**8 + 6000)
    add("best, made later", 2, "1.0", "2012-01-01")
    add("made earlier", 2, "1.0", "2011-01-01")
    add("converted", 2, "1.0", "2012-01-01", is_converted=True)
    add("best granule 1", 3, "1.0", "2011-01-01", last_s=185)
    add("best granule 2", 3, "1.0", "2012-01-01", first_s=180, last_s=365)
    add("best grid", None, "2")
    add("grid", None, "1")
    best = sorted(entry["name"] for entry in catalogue.products() if entry["name"].startswith("best"))
    assert sorted(entry["name"] for entry in catalogue.products(best=True)) == best
    assert sorted(pixel["product"] for pixel in catalogue.pixels(best=True)) == best
    assert catalogue.products(near="50,0,1")
    assert not catalogue.products(near="50,0,1", best=True)


@pytest.mark.parametrize("names", [("whole", "half", "most"), ("most", "half", "whole")])
def test_best_prefers_the_whole_product_and_then_the_longest_copy(names, catalogue, sample):
    data = sample("scia-rv2").read_bytes()
    for name in names:
        Path(name).write_bytes(data[: {"whole": None, "most": -100, "half": len(data) // 2}[name]])
        catalogue.ingest(name, salvage=True)
    assert [entry["name"] for entry in catalogue.products(best=True)] == ["whole"]
    catalogue.remove("whole")
    assert [entry["name"] for entry in catalogue.products(best=True)] == ["most"]


def test_the_indices_serve_the_queries(catalogue, sample):
    catalogue.ingest(sample("omi-l2"))
    engine, asked = catalogue._database._engine, []
    event.listen(engine, "before_cursor_execute", lambda *details: asked.append(details[2:4]))
    time = ("2009-07-14T12:41:00", "12:41:40")
    for index, ask in (
        ("nadc_pixels_by_place", lambda: list(catalogue.pixels(near="52,5,10", type="OM*"))),
        ("nadc_pixels_by_place", lambda: catalogue.products(near="52,5,10")),
        ("nadc_pixels_by_time", lambda: list(catalogue.pixels(time=time))),
    ):
        asked.clear()
        assert ask()
        statement, values = [query for query in asked if "FROM nadc_pixels" in query[0]][-1]
        with catalogue._database.transaction() as connection:
            explain = "EXPLAIN QUERY PLAN" if engine.name == "sqlite" else "EXPLAIN"
            if engine.name != "sqlite":  # which would rightly read so small a table whole
                connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
            assert index in str(connection.exec_driver_sql(f"{explain} {statement}", values).all())


def test_a_name_stays_text_in_csv(url, sample, nadc):
    Path("=1+1").write_bytes(sample("omi-l2").read_bytes())
    nadc("db", "ingest", "=1+1", "--db", url)
    (row,) = csv.DictReader(io.StringIO(nadc("db", "query", "--db", url, "--csv").out))
    assert (row["name"], row["orbit"]) == ("'=1+1", "26585")


def test_the_forms_of_output_agree(url, sample, nadc):
    def query(*words, status=0):
        return nadc("db", "query", "--db", url, *words, status=status)

    nadc("db", "ingest", sample("scia-ol2"), sample("omi-l2"), "--db", url)
    assert [line.split()[:3] for line in query().out.splitlines()] == [
        ["name", "type", "orbit"],
        ["scia-ol2", "SCI_OL__2P", "38540"],
        ["omi-l2", "OMDOAO3", "26585"],
    ]
    assert [row["start"] for row in csv.DictReader(io.StringIO(query("--csv").out))][1] == "2009-07-14T12:39:40Z"
    assert query("--paths", "--time", "14-JUL-2009", "12:00", "13:00").out == f"{sample('omi-l2')}\n"
    near = ("--pixels", "--near", "52.1,5.2,40")
    listed, rows = json.loads(query(*near, "--json").out), list(csv.DictReader(io.StringIO(query(*near, "--csv").out)))
    assert len(listed) == len(rows) == len(query(*near).out.splitlines()) - 1 > 5
    assert float(rows[0]["ColumnAmountO3/ColumnAmountO3 [DU]"]) == listed[0]["values"]["ColumnAmountO3"]["value"]
    assert float(rows[0]["longitude_3"]) == listed[0]["longitude_bounds"][2]
    nothing = query("--orbit", "5", "--json", status=3)
    assert (nothing.out, "1 OMDOAO3 from 2009-07-14T12:39:40Z" in nothing.err) == ("[]\n", True)
    assert "choose one" in query("--csv", "--json", status=2).err
    assert not list(Path().glob("*.sqlite"))
