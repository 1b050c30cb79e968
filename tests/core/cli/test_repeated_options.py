"""Options that are given twice, and numbers with blanks between them."""

import json

import pytest

from nadc_core.pipeline import installed


def listed(nadc, path, *words):
    groups = json.loads(nadc("info", path, "--variables", "--json", *words).out)["groups"]
    return {g["name"]: (g["rows"], [v["name"] for v in g["variables"]]) for g in groups if g["role"] != "header"}


@pytest.mark.parametrize(
    ("words", "plain"),
    [
        ("--fields total_ozone --fields=cloud_fraction", "--fields total_ozone,cloud_fraction"),
        ("--xpixel E --ipixel 0:9 --xpixel W --ipixel 20:29", "--xpixel EW --ipixel 0:9,20:29"),
        ("--region 30 52 -10 30", "--region 30,52,-10,30"),
        ("--region=-30, 52, -10,30 --region -30,52,-10,30", "--region -30,52,-10,30"),
        ("--near 55 10 900 --sunz 0 40", "--near 55,10,900 --sunz 0,40"),
    ],
)
def test_the_same_in_other_words(words, plain, nadc, sample):
    path = sample("gome-l2")
    assert listed(nadc, path, *words.split()) == listed(nadc, path, *plain.split()) != listed(nadc, path)


def test_data_sets_add_up(nadc, sample):
    words = ["--datasets", "nad_uv0_o3", "--datasets", "states,nad_uv1_no2", "--exclude", "states", "--exclude", "dsd"]
    assert list(listed(nadc, sample("scia-ol2"), *words)) == ["nad_uv0_o3", "nad_uv1_no2"]


def test_conditions_must_all_hold(nadc, sample):
    either = "record_index < 10 or record_index > 99"
    assert listed(nadc, sample("gome-l2"), "--where", either, "--where", "record_index > 4")["ddr"][0] == 5 + 20
    assert "closes nothing" in nadc("convert", "x", "--where", "a) or (b", "--where", "c", status=2).err


@pytest.mark.parametrize(
    "line",
    [
        "convert x --region 0,1,2,3 --region 0 1 2 4",
        "convert x --time 14-JUL-2009 09:40 09:45 --time 14-JUL-2009 09:50 09:55",
        "convert x -qoa.h5 --output b.h5",
        "convert x --units DU --units mol/m2",
        "collocate x y -o a.csv --radius 5 --radius=6",
        "db query --near 1,2,3 --near 1,2,4",
        "quicklook x --variable a --variable b",
        "sample omi-l2 -o a --seed 1 --seed 2",
    ],
)
def test_another_value_is_refused(line, nadc):
    assert "is given twice" in nadc(*line.split(), status=2).err


def test_a_switch_cannot_be_on_and_off(nadc):
    switch = next(option for option in installed().options.values() if option.default is True)
    assert "contradict" in nadc("convert", "x", switch.flag, switch.opposite_flag, status=2).err


def test_too_few_numbers_are_named_and_a_file_that_is_a_number_stays_one(nadc):
    assert (
        "expected the numbers S,N,W,E, not '-30,90,-10'" in nadc("convert", "x", "--region", -30, 90, -10, status=2).err
    )
    assert "expected the numbers" in nadc("convert", "x", "--region", "1111," * 60 + "x", status=2).err
    assert "2009: " in nadc("convert", "--wave", 300, 400, 2009, status=1).err
