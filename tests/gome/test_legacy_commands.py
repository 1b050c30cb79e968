"""The options of gome_lv1 and gome_lv2."""

import shlex
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nadc_core.pipeline import open_headers, parse_options
from nadc_gome.legacy.commands import gome_lv1, gome_lv2
from tests.gome.helpers import case_file, expected
from tests.gome.legacy_support import BANDS, ROOTS, converted, datasets, entries, objects, run
from tests.support import slow_but

SCIENCE = list(BANDS.values())[:6]
TIMES = {"earth": "EARTH/PCD/glr", "sun": "SUN/SCD/UTC_time", "moon": "MOON/MCD/UTC_time"}


def times(found, source):
    if "DDR/UTC time" in found:
        return found["DDR/UTC time"].ravel().tolist()
    stored = found.get(TIMES[source], np.zeros(0))
    return (stored["UTC_Time"] if stored.dtype.names else stored).ravel().tolist()


@pytest.mark.parametrize("case", slow_but(["l1_v1", "l1_v2", "l2_v1", "l2_v2"], "l2_v2"))
def test_the_selections_of_the_original(case, reference):
    path, wanted = case_file(reference, case), expected(reference, case, "select")
    whole = converted(path)
    spectra = expected(reference, case, "spectra") if "first" in wanted else {}
    for place, options in enumerate(wanted["options"]):
        run(path, f"{options} -o out")
        found = datasets("out.h5", "UTC.time$|PCD/glr$|^EARTH.*DataValues$")
        for source in wanted.keys() & ROOTS.keys():
            assert times(found, source) == np.array(times(whole, source))[wanted[source][place]].tolist(), options
        for band, (key, name) in enumerate(list(BANDS.items())[:6] if spectra else ()):
            first, last = wanted["first"][place, band], wanted["last"][place, band]
            rows = wanted["earth"][place][spectra[f"earth_{key}_owner"]]
            start = whole["FCD/BCR"][band, 1]
            kept = whole[f"EARTH/{name}/DataValues"][rows, first - start : last - start + 1] if first >= 0 else []
            np.testing.assert_array_equal(np.ravel(found.get(f"EARTH/{name}/DataValues", [])), np.ravel(kept), options)


def test_the_edges_of_a_period_and_a_box_are_inside(sample):
    whole = converted(sample("gome-l2"))
    found = converted(sample("gome-l2"), "--time 1999-JUL-14 11:07:03 11:07:03")
    assert found["DDR/UTC time"] == 40_023_000
    assert (found["@StartDate"], found["@EndDate"]) == ("14-JUL-1999 11:07:03.000",) * 2
    latitude, longitude = whole["DDR/Latitude"][7, 4], whole["DDR/Longitude"][7, 4]
    found = converted(sample("gome-l2"), f"--region={latitude!s},{latitude!s},{longitude!s},{longitude!s}")
    assert found["DDR/UTC time"] == whole["DDR/UTC time"][7]


def test_cloud_and_sunz(sample):
    whole = converted(sample("gome-l2"))
    cloud, sun = whole["DDR/IRR"]["cld_frac"], whole["DDR/TOA Solar Zenith angle"][:, 1]
    limit = round(float(np.median(sun)))
    found = converted(sample("gome-l2"), f"--cloud=0.2,0.7 --sunz=0,{limit}")
    chosen = (cloud >= 0.2) & (cloud <= 0.7) & (sun <= limit)
    assert 1 < chosen.sum() < len(chosen)
    np.testing.assert_array_equal(found["DDR/IRR"], whole["DDR/IRR"][chosen])
    assert found["@SunZenithAngle"].tolist() == [0, limit]


def spectra_of(*roots, bands=SCIENCE):
    return {f"{root}/{band}" for root in roots for band in bands}


PMDS = spectra_of("EARTH", "SUN", "MOON", bands=["PMD"])
ALL = spectra_of("EARTH", "SUN", "MOON")


@pytest.mark.parametrize(
    ("options", "groups", "kinds"),
    [
        ("", ALL | PMDS, "ALL"),
        ("-no_mds", set(), "NoMoon,NoNadir,NoSun"),
        ("-no_mds --ipixel=2:4", set(), "NoMoon,NoNadir,NoSun"),
        ("-no_mds -blind", {"EARTH/Blind"}, "NoMoon,NoNadir,NoSun"),
        ("-sun", spectra_of("SUN"), "NoMoon,NoNadir"),
        ("-nadir -moon --band=1b,2b", spectra_of("EARTH", "MOON", bands=["Band-1b", "Band-2b"]), "NoSun"),
        ("-pmd", PMDS, "NoMoon,NoNadir,NoSun"),
        ("--band", PMDS, "NoMoon,NoNadir,NoSun"),
        ("-no_pmd", ALL, "ALL"),
        ("-no_pmd_geo", ALL | PMDS, "ALL"),
        ("-no_nadir -no_sun", spectra_of("MOON") | PMDS, "NoNadir,NoSun"),
        ("-no_moon -stray --wave=600,620 -no_pmd", spectra_of("EARTH", "SUN", bands=["Band-3", "Band-4"]), "NoMoon"),
    ],
)
def test_kinds_and_bands(options, groups, kinds, sample):
    found = converted(sample("gome-l1"), options)
    written = {key for key, value in found.items() if value is None and key.split("/")[0] in ROOTS.values()}
    assert written == {*ROOTS.values(), "EARTH/PCD", "SUN/SCD", "MOON/MCD"} | groups
    assert found["@MeasurementDataSets"] == kinds
    has_pmds = "EARTH/PMD" in groups
    has_positions = has_pmds and "-no_pmd_geo" not in options
    assert ("EARTH/PMD/glr" in found) == has_positions
    assert (found["@PMD"], found["@PMD_Geolocation"]) == (str(has_pmds).upper(), str(has_positions).upper())


@pytest.mark.parametrize(
    ("options", "idle"),
    [("-meta --cal_pmd --cal_sun -blind", "--cal_sun, -blind"), ("-sun --cal_sun --cal_pmd", "--cal_pmd")],
)
def test_a_flag_without_effect_is_reported(options, idle, sample, capsys):
    run(sample("gome-l1"), options)
    assert f"warning: {idle}: no effect" in capsys.readouterr().err


def product_of_the_manual(path, name):
    """Our sample as 21 May 1998, with its ground pixels from 11:59:00 on. Level 1 gets 240 of them."""
    with open_headers(path, parse_options({})) as product:
        extents, data = product.native.extents, bytearray(path.read_bytes())
    table, time_offset = (extents["pcd"], 0) if "pcd" in extents else (extents["ddr"], 8)
    count, end = table.count, table.offset + table.count * table.length
    if "pcd" in extents:
        without_spectra = data[end - table.length : end - 20] + b"\xff" * 20
        data[end:end], count = without_spectra * (240 - count), 240
        struct.pack_into(">h", data, 50, count)
    for row in range(count):
        struct.pack_into(">iI", data, table.offset + row * table.length + time_offset, 17672, 43_140_000 + 1500 * row)
    Path(name).write_bytes(data)


@pytest.mark.slow
def test_the_examples_of_the_manual(sample):
    product_of_the_manual(sample("gome-l1"), "81022081.lv1")
    product_of_the_manual(sample("gome-l2"), "81022081.lv2")

    def example(line, output):
        program, *words = line.split()
        subprocess.run([Path(sys.executable).with_name(program), *words], check=True)
        return [(time - 43_140_000) // 1500 for time in times(objects(output), "earth")]

    period = "--time 21-MAY-1998 12:00:00.0 22-MAY-1998 12:00:00.0"
    assert example(f"gome_lv1 {period} 81022081.lv1", "81022081.lv1.h5") == [*range(40, 240)]
    assert example("gome_lv1 --ipixel=0:99:1,-100:*:1 81022081.lv1", "81022081.lv1.h5") == [
        *range(100),
        *range(140, 240),
    ]
    assert example(f"gome_lv2 {period} 81022081.lv2", "81022081.lv2.h5") == [*range(40, 120)]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gome-l1", ""),
        ("gome-l1", "-nadir -pmd -no_pmd_geo -blind -p -8:* --xpixel=EB --cal_nadir=LN --wave=200,330 -compress"),
        ("gome-l1", "-no_mds --time 14-07-1999 11:07:03 11:07:20 --region=-90,90,-170,170"),
        ("gome-l2", "--cloud=0,0.5 --ipixel=3:90"),
    ],
)
def test_the_command_that_show_param_prints_writes_the_same(kind, options, sample, nadc, capsys):
    run(sample(kind), f"-show_param {options} -o equal")
    assert not list(Path().iterdir())
    _, label, line = entries(capsys.readouterr().out)[-1]
    assert label == "nadc command"
    nadc(*shlex.split(line)[1:])
    found, wanted = objects("equal.h5"), converted(sample(kind), options)
    assert found.keys() == wanted.keys()
    for key in wanted.keys() - {"@OutputFilename", "@ProcessingDate"}:
        np.testing.assert_equal(found[key], wanted[key], key)


def test_show_param_has_the_labels_of_the_original(capsys):
    assert gome_lv1(["-show_param", "-no_sun", "--cal_moon=LF", "--wave=300,400", "--xpixel=WE", "absent.lv1"]) == 0
    shown = {label: text.strip() for _, label, text in entries(capsys.readouterr().out)}
    wanted = {"Output filename": "absent.lv1.h5", "MeasurementDataSets": "NoSun", "GroundPixelType": "EW"}
    wanted |= {"BandCalibration": "None", "MoonCalibration": "L,F", "wave": "array[2]\n# 300 400", "PMD": "True"}
    assert {label: shown[label] for label in wanted} == wanted
    assert gome_lv2(["-show_param", "--sunz=0,80", "absent.lv2"]) == 0
    assert entries(capsys.readouterr().out)[-2][1:] == ("SunZenithAngle", "array[2]\n# 0 80\n")


@pytest.mark.parametrize(
    ("kind", "options", "status", "message"),
    [
        ("gome-l1", "--cal_nadir=LFj", 2, "--cal_nadir: step j"),
        ("gome-l1", "--cal_sun=d", 2, "--cal_sun: step d"),
        ("gome-l1", "--band=5", 2, "no band '5'"),
        ("gome-l1", "--ipixel=0:99", 2, "no position 99 among 24"),
        ("gome-l1", "-sun -no_sun", 2, "contradict"),
        ("gome-l1", "--cloud=0,1", 2, "no option '--cloud'"),
        ("gome-l2", "--xpixel=E", 2, "no option '--xpixel'"),
        ("gome-l1", "--region=-80,-70,0,10", 3, "cover latitude"),
        ("gome-l2", "--region=-80,-70,0,10", 3, "covers 1999-07-14"),
        ("gome-l1", "--time 21-MAY-1998 12:00:00 13:00:00", 3, "covers 1999-07-14"),
        ("gome-l1", "-no_mds --time 21-MAY-1998 12:00:00 13:00:00", 3, "matches nothing"),
        ("gome-l1", "-nadir --band=1a --wave=700,710", 3, "matches nothing"),
    ],
)
def test_refusals(kind, options, status, message, sample, capsys):
    run(sample(kind), options, status)
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())
