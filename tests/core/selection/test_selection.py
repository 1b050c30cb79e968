from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nadc_core
from nadc_core import sphere
from nadc_core.model.times import parse_time
from nadc_core.plugin import Group, Product, Variable, standard_variables
from nadc_core.selection.criteria import Selection, crop
from nadc_core.selection.region import Box, Circle
from tests.support import read_hdf5


@pytest.mark.parametrize(
    "text",
    [
        *("2009-07-04T09:40:00", "2009-07-04t09:40z", "20090704T094000", "2009-07-04T11:40:00+02:00"),
        *("04-JUL-2009 09:40:00.000", "4-jul-2009 9:40", "2009-Jul-04 09:40:00.0", "04-07-2009 09:40:00"),
        datetime(2009, 7, 4, 10, 40, tzinfo=timezone(timedelta(hours=1))),
    ],
)
def test_time_forms(text):
    assert parse_time(text) == np.datetime64("2009-07-04T09:40")


def test_a_leap_second_is_tolerated():
    assert parse_time("31-DEC-2008 23:59:60.5") == np.datetime64("2009-01-01T00:00:00.5")


@pytest.mark.parametrize("text", ["04-07-09", "07/04/2009", "31-FEB-2009", "2009-07-04 25:00", "04-JLY-2009", ""])
def test_ambiguous_and_impossible_times_are_refused(text):
    with pytest.raises(ValueError, match="no date and time"):
        parse_time(text)


@pytest.mark.parametrize(
    "words",
    [
        ["2009-07-14T09:40:02", "2009-07-14T09:40:05"],
        ["14-jul-2009", "09:40:02.0", "14-JUL-2009", "09:40:05"],
        ["14-07-2009", "09:40:02", "09:40:05"],
        ["14-JUL-2009 09:40:02", "09:40:05"],
    ],
)
def test_time_keeps_the_start_and_not_the_end(words, sample, nadc):
    nadc("convert", "--time", *words, sample("scia-rv2"), "-o", "out.h5")
    assert read_hdf5("out.h5")["o3_vertical_column/record_index"].tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    "words",
    [
        ["--time", "2009-07-14", "2009-07-14"],
        ["--region", "10,0,0,10"],
        ["--region", "0,10,0"],
        ["--region", "0,10,0,nan"],
        ["--near", "100,0,5"],
        ["--datasets", "geolocatoin"],
        ["--fields", "nothing"],
        ["--no-geolocation", "--region", "0,10,0,10"],
    ],
)
def test_wrong_selections_are_usage_errors(words, sample, nadc):
    assert nadc("convert", sample("scia-rv2"), *words, status=2).err.startswith("nadc: error: ")


def test_an_empty_selection_tells_what_the_product_covers(sample, nadc, tmp_path):
    message = nadc("convert", sample("scia-rv2"), "--region", "-90,-80,0,10", status=3).err
    assert "2009-07-14T09:40:00Z to 2009-07-14T10:07:25Z, latitude -" in message
    assert not list(tmp_path.iterdir())


def test_data_sets_and_fields(sample):
    with nadc_core.open(sample("scia-ol2"), datasets="NAD_*_so2,lim_clouds", exclude=["sph"]) as product:
        assert list(product.groups) == ["mph", "nad_uv5_so2", "lim_clouds"]
    with nadc_core.open(sample("scia-ol2"), fields="cir") as product:
        assert list(product.groups) == ["mph", "sph", "lim_clouds"]
        assert set(product["lim_clouds"]) == {"cir", "time", "latitude", "longitude", "valid", "record_index"}


def ring(south, north, west, east):
    return np.array([[south, south, north, north]], float), np.array([[west, east, east, west]], float)


@pytest.mark.parametrize(
    ("box", "footprint", "expected"),
    [
        ("0,10,170,-170", ring(2, 4, 175, 179), True),
        ("0,10,170,190", ring(2, 4, -175, -172), True),
        ("0,10,170,-170", ring(2, 4, -1, 1), False),
        ("0,10,-170,170", ring(2, 4, 179, -179), False),
        ("2.9,3.1,179.9,-179.9", ring(2, 4, 179, -179), True),  # the box inside the footprint
        ("-5,5,0,0.1", ring(2, 3, -4, 4), True),  # a cross: no corner of either inside the other
        ("89.9,90,10,20", (np.full((1, 4), 89.0), np.array([[0.0, 90, 180, -90]])), True),
        ("61,62,-1,1", ring(59, 60, -20, 20), True),  # an edge that bulges to 61.5 N
        ("61.6,62,-180,180", ring(59, 60, -20, 20), False),
        ("-3.1,-2.9,179,-179", ring(2, 4, -2, 2), False),  # the antipode
        ("0,10,0,10", ring(np.nan, 4, 20, 22), False),
    ],
)
def test_footprints_meet_a_box(box, footprint, expected):
    assert Box.parse(box).meets(*footprint).tolist() == [expected]


@settings(max_examples=60)
@given(st.floats(-90, 88), st.floats(-180, 180), st.floats(0.5, 30), st.integers(0, 1000))
def test_a_box_meets_what_dense_sampling_finds(south, west, size, seed):
    random = np.random.default_rng(seed)
    box = Box(south, min(south + size, 90), west, west + size)
    centres = sphere.normalise(sphere.to_vectors(south, west) + random.normal(0, 0.1, (40, 1, 3)))
    u = sphere.normalise(np.cross(centres, random.normal(size=(40, 1, 3))))
    v = np.cross(centres, u)

    def points(x, y):
        return sphere.to_degrees(centres + 0.08 * x[:, None] * u + 0.02 * y[:, None] * v)

    met = box.meets(*points(np.array([-1, 1, 1, -1]), np.array([-1, -1, 1, 1])))
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-1, 1, 80), np.linspace(-1, 1, 20)))
    assert met[box.holds(*points(x, y)).any(axis=1)].all()
    if -80 < south < 55:  # nearer the poles a box can be too thin for the sampling
        assert box.holds(*points(1.2 * x, 1.5 * y)).any(axis=1)[met].all()


def test_near_is_a_great_circle_distance():
    # One degree of the equator is 111.195 km.
    assert Circle(0, 179.5, 111.2).holds(np.zeros(2), np.array([-179.5, -179.49])).tolist() == [True, False]


def test_near_finds_the_wide_pixel_that_covers_the_point(sample):
    with nadc_core.open(sample("scia-ol2")) as product:
        point = [product["nad_uv0_o3"][name][0] for name in ("latitude", "longitude")]
    with nadc_core.open(sample("scia-ol2"), near=(*point, 1)) as product:
        assert product["nad_ir3_co"]["scan_direction"].tolist() == [2]


def test_rows_of_one_state_stay_together_across_groups():
    def group(states, **values):
        return Group.from_block(
            {"state": Variable(np.array(states), ("record",))} | standard_variables(("record",), **values)
        )

    groups = {
        "ground": group([0, 0, 1, 1], latitude=np.array([0.0, 9, 5, 9]), longitude=np.zeros(4)),
        "packets": group([0, 1, 1, 2]),
    }
    product = Product(None, "test", lambda product: groups, keep_together="state")
    crop(product, Selection(region=Box(4, 6, -1, 1)))
    assert product["ground"]["latitude"].tolist() == [5, 9]
    assert product["packets"]["state"].tolist() == [1, 1]
