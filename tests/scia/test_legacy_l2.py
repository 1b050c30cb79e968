"""The files of scia_ol2 and scia_nl2, against the original's and against CODA."""

import re
from pathlib import Path

import numpy as np
import pytest

from nadc_scia.legacy.level_2 import scia_nl2, scia_ol2
from tests.scia import legacy_support as old
from tests.scia.legacy_support import contents, here, numbers, run
from tests.support import slow_but

KIT = "scia_l2"
CORRELATIONS = {"lincorrm": "linear_fit_cross_corr", "nlincorrm": "non_linear_fit_cross_corr"}


@pytest.fixture
def case(reference):
    """A reference product in the working folder, and CODA's values for it."""

    def load(name):
        coda = np.load(reference(f"{KIT}/{name}.coda.npz"))
        return here(reference(f"{KIT}/{name}.N1.xz")), {key: coda[key] for key in coda if "." in key}

    return load


def microseconds(found, key):
    days, seconds, rest = (found[f"{key}.{part}"].astype(np.int64) for part in ("days", "secnd", "musec"))
    return (days * 86400 + seconds) * 1_000_000 + rest


def assert_like_coda(found, expected, key=""):
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(np.ravel(found), expected.ravel(), rtol=1e-6, err_msg=key)
    else:
        np.testing.assert_array_equal(np.ravel(found), expected.ravel(), err_msg=key)


def test_scia_ol2_writes_the_originals_hdf5_file(case, reference):
    name, _ = case("ol2_v3")
    run(scia_ol2, "-hdf5", name)
    found, expected = contents("ol2_v3.N1.h5"), contents(reference(f"{KIT}/ol2_v3.legacy.h5.xz"))
    listed = old.listing(KIT)
    # The original's bugs: a third element of `summary`, no occultation, and no correlations.
    for described in (expected, listed):
        for key in (key for key in described if key.endswith("/lfit")):
            described[key] = described[key].replace("summary:u2[3]", "summary:u2[2]")
    expected |= {key: values[:, :2] for key, values in expected.items() if key.endswith(":summary")}
    added = {key for key in found if key.startswith("/MDS/OCC_UV0_O3") or "lincorrm" in key}
    assert {"/MDS/OCC_UV0_O3/lfit", "/MDS/NAD_IR3_CO/lincorrm", "/MDS/NAD_UV0_O3/nlincorrm"} <= added
    old.assert_same_contents({key: found[key] for key in found.keys() - added}, expected)
    listed["/mjd"] = found["/mjd"]
    assert {key: found[key] for key in listed} == listed


@pytest.mark.parametrize("name", slow_but(["ol2_v0", "ol2_v2_edge", "ol2_v3", "ol2_v4"], "ol2_v4"))
def test_every_format_has_codas_values_in_the_same_tables(case, name):
    file, coda = case(name)
    run(scia_ol2, "-hdf5", "-ascii", file)
    found = contents(f"{file}.h5")
    species = {key.partition(".")[0] for key in coda if key.startswith(("nad_", "lnm_", "lim_", "occ_"))}
    assert {key for key in found if re.fullmatch("/MDS/[A-Z0-9_]+", key)} == {f"/MDS/{s.upper()}" for s in species}
    nadir = {"vcd:": "vcd", "errnlinpars:": "non_linear_fit_param_err", "nfit:amf_gr": "amf_gr"}
    nadir |= {f"{theirs}:": ours for theirs, ours in CORRELATIONS.items()}
    profile = {"mainrec:vertcol": "main_species_vert_col", "scaledrec:tangvmr": "scaled_profiles_tang_vmr"}
    profile |= {"mgrid:winmax": "measurement_grid_win_max", "residuals:": "residuals", "adddiag:": "add_diag"}
    coda = {key.replace(".", "_"): values for key, values in coda.items()}
    for data_set in species - {"lim_clouds"}:
        for key, field in (nadir if data_set.startswith(("nad", "lnm")) else profile).items():
            # CODA has no key for arrays that are empty in all records.
            expected = coda.get(f"{data_set}_{field}", np.zeros(0))
            assert_like_coda(found[f"/MDS/{data_set.upper()}/{key}"], expected, key)
            label = {"nfit:amf_gr": "amf_gr"}.get(key, key.strip(":").replace(":", "."))
            printed, digits = numbers(f"{file}.{data_set.upper()}", label), 3 if "winmax" in key else 7
            np.testing.assert_allclose(printed, expected, rtol=10.0 ** (1 - digits), err_msg=key)
    top = "clouds_aerosol_cl_top_" + ("pres" if name == "ol2_v0" else "height")
    assert_like_coda(found["/MDS/cld:cl_top_pres"], coda[top])


def test_limb_clouds_are_written_in_full(case):
    file, coda = case("ol2_v4")
    run(scia_ol2, "-hdf5", "-ascii", file)
    found = contents(f"{file}.h5")
    # The dump has the fields in stored order, as CODA does.
    stored = [key for key in coda if key.startswith("lim_clouds.")][1:]
    labels = list(dict.fromkeys(label for _, label, _ in old.fields(f"{file}.lcld")))[4:]
    members = {"dsrlen": "dsr_length", "quality": "quality_flag", "inttime": "integr_time"}
    assert len(stored) == 26
    for key, label in zip(stored, labels, strict=True):
        printed = numbers(f"{file}.lcld", label) * (16 if label == "inttime" else 1)
        np.testing.assert_allclose(printed, coda[key].ravel(), rtol=1e-5, err_msg=key)
        in_table = found.get(f"/MDS/LIM_CLOUDS/lcld:{members.get(label, label)}")
        assert_like_coda(found[f"/MDS/LIM_CLOUDS/{label}:"] if in_table is None else in_table, coda[key], key)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lacking", "member", "label"),
    [
        ("ol2_v0", "limb_win_pth", "occl_win_ir5", "OCC_FIT_WINDOW_IR5"),
        ("ol2_v4", "nadir_win_ir5", "lnm_win_uv0", "LNM_FIT_WINDOW_UV0"),
    ],
)
def test_windows_keep_their_numbers_in_other_formats(case, name, lacking, member, label):
    file, _ = case(name)
    run(scia_ol2, "-hdf5", "-meta", file)
    found, printed = contents(f"{file}.h5"), old.fields(f"{file}.sph")
    assert (33, "LIM_FIT_WINDOW_UV0", "325- 335 O3") in printed
    assert found[f"/sph:{lacking}"] == b""
    assert printed[-1][1] == label
    assert f'{label}="'.encode() + found[f"/sph:{member}"][0] + b'"' in Path(file).read_bytes()


def test_scia_nl2_has_codas_values_in_tables_like_those_of_scia_ol2(case):
    file, coda = case("nl2")
    run(scia_nl2, file)
    found = contents("nl2.N1.h5")
    tables = {"summary_quality": "/ADS/sqads", "state_geolocation": "/ADS/GEOLOCATION", "states": "/ADS/state"}
    tables |= {"geolocation": "/ADS/geo", "clouds_aerosol": "/MDS/cld"}
    renamed = {"sol_zen_angle_toa": "sol_zen_anlge_toa", "flag_bias_vcd_fit_flags": "flag_bias_vcd_fit_flag"}
    for key in coda:
        data_set, _, field = key.partition(".")
        table = tables.get(data_set, f"/MDS/{data_set.upper()}/{data_set[:4]}")
        member = renamed.get(field, field).replace("coor_grd", "corner_grd")
        member = member.replace(".latitude", ".lat").replace(".longitude", ".lon")
        if field == "dsr_time":
            values = microseconds(found, f"{table}:dsr_time")
        elif field == "cl_frac" or field.startswith("cross_cor"):
            values = found["/MDS/cl_frac:" if field == "cl_frac" else f"/MDS/{data_set.upper()}/corrpar:"]
        else:
            values = found[f"{table}:{member}"]
        assert_like_coda(values, coda[key], key)
    assert found["/sph:doas_windows.wv_max"].tolist() == [[335, 450, 359, 381, 327, 356, 0]]
    assert found["/sph:bias_windows.nr_micro"].tolist() == [[0, 2, 0, 0]]
    assert found["/sph:bias_windows.micro_wv_min"][0, 1].tolist() == [2269, 2273, 0]
    assert found["/sph:bias_molecules"][0, 4] == b"1_CH4   "
    assert found["/@Processor"] == b"scia_nl2"


def test_scia_ol2_writes_the_originals_dump(case, reference):
    file, coda = case("ol2_v3")
    run(scia_ol2, "-ascii", file)
    counts = old.own_line_counts(file)
    assert counts.pop("OCC_UV0_O3")
    assert counts == old.line_counts(KIT, file)
    differences = old.differences_from_excerpts(KIT, "ol2_v3.txt")
    assert {label.partition(".")[0] for _, label, _, _ in differences} == {"mgrid", "pixelType"}
    # The original prints a grid as long as the levels, and so reads beyond it.
    for _, label, own, theirs in (found for found in differences if found[1] != "pixelType"):
        assert theirs.startswith(f"{own} ") or own.endswith(f"array[{coda['lim_uv0_o3.n_meas'][0]}]"), label
    # A sub-pixel is a species' pixel where the two integrate equally long.
    pixels = np.load(reference(f"{KIT}/ol2_v3.pixels.npz"))
    is_single = pixels["nad_uv1_no2.count"] == 1
    is_forward = numbers(f"{file}.ngeo", "pixelType")[pixels["nad_uv1_no2.first"][is_single]]
    assert set(is_forward) == {0, 1}
    np.testing.assert_array_equal(is_forward, pixels["nad_uv1_no2.scan"][is_single] == 0)


def test_scia_nl2_writes_the_originals_dump(case):
    file, coda = case("nl2")
    run(scia_nl2, "-ascii", file)
    assert old.own_line_counts(file) == old.line_counts(KIT, file)
    for _, label, own, theirs in old.differences_from_excerpts(KIT, "nl2.txt"):
        assert "flag" in label.lower()
        assert np.uint16(own.split()[-1]).byteswap() == int(theirs.split()[-1])
    assert_like_coda(
        numbers(f"{file}.cld", "Flag describing the output above"), coda["clouds_aerosol.flag_output_flags"]
    )
    species = [value for _, label, value in old.fields(f"{file}.doas") if label in ("Name of component", "MDS name")]
    assert species[:2] == ["DOAS_0_O3", "DOAS_1_NO2"]
    flags = np.concatenate([coda[f"{name.lower()}.flag_vcd_flags"] for name in species])
    assert_like_coda(numbers(f"{file}.doas", "vcdflag"), flags)
