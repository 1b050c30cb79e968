"""The dumps of gome_lv1 and gome_lv2, line by line against those of the original."""

import re
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.gome.helpers import case_file, expected
from tests.gome.legacy_support import BANDS, entries, run, values
from tests.support import shared, skip_without

OF_THE_RUN = {"Input filename", "Creation date"}
# What the original gets wrong, by file. A test below checks each of these against another source.
WRONG = {
    "pcd": {
        "Solar zenith at surface w.r.t. North",
        "Solar azimuth at surface w.r.t. North",
        "Cloud thicknessError",
        "Cloud topPressError",
        "PMD (calibrated)",
    },
    "scd": {"AverageMode"},
    "mcd": {"AverageMode"},
    "sph": {"Window pair (start/end wavelength)"},
    "ddr": {"AMF to ground", "AMF to ground (error)", "AMF to cloud-top (error)"},
}


def masked(text, labels):
    """A dump without the values under these labels. Their numbers, places and shapes remain."""
    pattern = rf"^( *\d+ \| (?:{'|'.join(map(re.escape, labels))}) *\| )(array\S+)?.*\n(?:#.*\n)*"
    return re.sub(pattern, r"\1\2\n", text, flags=re.MULTILINE).splitlines()


def coda(reference, case, ending):
    (found,) = (array for key, array in expected(reference, case, "coda").items() if key.endswith(ending))
    return found.reshape(len(found), -1)


@pytest.mark.parametrize("case", ["l1_v2", "l2_v1", "l2_v2"])
def test_meta_equals_the_original(case, reference):
    run(case_file(reference, case), "-meta")
    with tarfile.open(shared("reference", "gome", f"{case}.meta.tar.xz")) as archive:
        wanted = {member.name: archive.extractfile(member).read().decode() for member in archive}
    assert {path.name for path in Path().iterdir()} == wanted.keys()
    for name, text in wanted.items():
        labels = OF_THE_RUN | WRONG.get(name[-3:], set())
        assert masked(Path(name).read_text(), labels) == masked(text, labels), name


def test_what_the_original_gets_wrong_in_level_1(reference):
    run(case_file(reference, "l1_v2"), "-meta -o out")
    stored = {
        "Solar zenith at surface w.r.t. North": "sza_b.solarzn",
        "Solar azimuth at surface w.r.t. North": "sza_b.azmang",
        "Cloud thicknessError": "cr.thickness_error",
        "Cloud topPressError": "cr.pressure_error",
    }
    for label, ending in stored.items():
        np.testing.assert_allclose(values("out.pcd", label), coda(reference, "l1_v2", ending), rtol=5e-5)
    pmd = expected(reference, "l1_v2", "pmd")["earth_LPI"].reshape(96, -1)
    np.testing.assert_allclose(values("out.pcd", "PMD (calibrated)"), pmd, rtol=7e-6)
    for suffix, table in (("scd", "scr"), ("mcd", "mcr")):
        status = coda(reference, "l1_v2", f"{table}.ihr_sdp.instr_status").astype(np.int64)
        np.testing.assert_array_equal(values(f"out.{suffix}", "AverageMode"), status & 0x40 != 0)


@pytest.mark.parametrize("case", ["l2_v1", "l2_v2"])
def test_what_the_original_gets_wrong_in_level_2(case, reference):
    run(case_file(reference, case), "-ascii -o out")
    stored = {"AMF to ground": "amf.ground"}
    if case == "l2_v2":
        stored |= {"AMF to ground (error)": "amf.ground_error", "AMF to cloud-top (error)": "amf.cld_top_error"}
    for label, ending in stored.items():
        np.testing.assert_allclose(values("out.ddr", label), coda(reference, case, ending), rtol=5e-5)
    limits = values("out.sph", "Window pair (start/end wavelength)")
    np.testing.assert_array_equal(limits.ravel(), coda(reference, case, "win_pair").ravel())


def test_file_names_and_excerpts(reference):
    folder = shared("reference", "gome", "legacy-ascii")
    listed = re.findall(r"^gome_lv\d (.*) (\w+)\.lv\d\n((?: +.*\n)+)", (folder / "NAMES.txt").read_text(), re.MULTILINE)
    for options, case, _ in listed:
        run(case_file(reference, case), options)
    assert {path.name for path in Path().iterdir()} == {name for *_, names in listed for name in names.split()}

    excerpts = [path for path in folder.glob("l?_v*") if "Band" not in path.name]
    assert len(excerpts) == 10
    for path in excerpts:
        wanted, found = entries(path.read_text()), entries(Path(path.name).read_text())
        assert [entry[:2] for entry in found[: len(wanted)]] == [entry[:2] for entry in wanted]
        for (_, label, text), (*_, start) in zip(found, wanted, strict=False):
            if label not in OF_THE_RUN | WRONG.get(path.name[-3:], set()):
                assert text.startswith(start.removesuffix(" [cut]\n")), (path.name, label)


def test_band_excerpts(reference):
    folder, path = shared("reference", "gome", "legacy-ascii"), case_file(reference, "l1_v2")
    # The original writes the first earthshine spectrum alone.
    run(path, "-ascii --cal_nadir=LNI --ipixel=0 --band=2a")
    for source in ("earth", "sun"):
        name = f"l1_v2.lv1.{source}.Band-2a"
        wanted, found = entries((folder / name).read_text()), entries(Path(name).read_text())
        assert [e for e in found[:-1] if e[1] not in OF_THE_RUN] == [e for e in wanted[:-1] if e[1] not in OF_THE_RUN]
        assert found[-1][:2] == wanted[-1][:2]
        assert found[-1][2].split()[0] == wanted[-1][2].split()[0]
    np.testing.assert_allclose(
        values("l1_v2.lv1.earth.Band-2a", "Band-2a")[0, :3],
        values(folder / "l1_v2.lv1.earth.Band-2a", "Band-2a")[0],
        1e-5,
    )
    # It does not undo the co-adding, which halved the first of these spectra and not the second.
    factors = values("l1_v2.lv1.sun.Band-2a", "Band-2a")[0, :18] / values(folder / name, "Band-2a")[0, :18]
    assert factors.tolist() == [2] * 9 + [1] * 9


def test_every_band_and_the_pmds(reference):
    wanted, pmd = expected(reference, "l1_v1", "spectra"), expected(reference, "l1_v1", "pmd")
    skip_without(wanted, "earth_blind_none_thin")
    run(case_file(reference, "l1_v1"), "-ascii -blind -stray --cal_sun=LF --cal_pmd=LP -o out")
    for source, steps, shown in (("earth", "none", "none"), ("sun", "LF", "L,F"), ("moon", "none", "none")):
        for band, name in list(BANDS.items())[: None if source == "earth" else 6]:
            path, key = f"out.{source}.{name}", f"{source}_{band}"
            owners = values(path, "IndexPCD (Pixel Number)")[0]
            np.testing.assert_array_equal(owners, wanted[f"{key}_owner"])
            spectra = values(path, name).reshape(len(owners), -1)
            np.testing.assert_allclose(spectra[:, ::16], wanted[f"{key}_{steps}_thin"], rtol=1e-5)
            assert (0, "Calibration", f"{shown}\n") in entries(Path(path).read_text())
    for label, key in (("PMD Latitude", "latitude"), ("PMD Longitude", "longitude"), ("PMD (calibrated)", "earth_LP")):
        np.testing.assert_allclose(values("out.pcd", label), pmd[key].reshape(88, -1), rtol=7e-6, atol=1e-4)
    assert entries(Path("out.pcd").read_text())[-1][:2] == (11, "PMD (calibrated)")


@pytest.mark.parametrize("case", ["l1_hot_int16", "l1_hot_float"])
def test_hot_pixels(case, reference):
    run(case_file(reference, case), "-meta -o out")
    found = np.hstack([values("out.fcd", label) for label in ("Record", "Array", "Pixel")])
    with np.load(reference("gome/l1_hot.npz")) as wanted:
        np.testing.assert_array_equal(found, wanted["hot_pixels"])
