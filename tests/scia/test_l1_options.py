"""The calibration options that the reference files lack, against hand calculations on made-up files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.extension.registry import installed
from nadc_core.plugin import Processor
from nadc_core.spline import interpolate
from nadc_scia.calibration.formulas import CubicsTerm, Shape, evaluate
from nadc_scia.calibration.formulas.terms import spline_pieces
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, SimulatedState
from tests.scia import l1_files as files
from tests.scia.l1_files import ORBIT, PIXEL

DEAD_TIME_S = 0.00118125


@pytest.fixture
def read(sample):
    def values(name, path=None, **options):
        with nadc_core.open(path or sample("scia-l1b"), **options) as product:
            block = product[name].read() | product[name].constants
            found = {key: variable.data for key, variable in block.items()}
            if "signal" in found:
                found |= {"f": found["coadd_factor"][:, None], "pet": found["pet"][:, None].astype(float)}
                found["phase"] = product.native.stored("states")["orb_phase"][found["state_index"]][:, None].astype(
                    float
                )
            return found | {"warnings": product.warnings, "files": [Path(p).name for p in product.auxiliary_files]}

    return values


def assert_close(found, expected, tolerance=1e-5):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance * np.nanmax(np.abs(expected)))


def test_akima_by_hand():
    x, y = np.arange(6.0), np.array([0, 0, 0, 1, 3, 3.0])
    # Slopes 0, 0, 1, 2, 0 give derivatives 0 at x = 2 and (2 x 1 + 1 x 2) / 3 at x = 3.
    assert interpolate(x, y, np.array([1.5, 2.5])) == pytest.approx([0, 0.5 - 4 / 3 / 8])
    curves = spline_pieces(np.array([x, x + 0.1]), np.array([y, 0 * y]))
    at = np.concatenate([np.linspace(-1, 6, 200), [2.5, 0.5]]).astype(np.float32)
    ((found,),) = evaluate([CubicsTerm(curves, at)], Shape(2, 1, [0, len(at)]))
    np.testing.assert_allclose(found, [interpolate(x, y, at), 0 * at], atol=1e-5)


@pytest.mark.parametrize("version", ["2.4", "3.0"])
def test_dark_gain_and_mask_from_the_monitoring_database(version, read):
    # The dark signal prefers a good orbit to a near one; the others take the nearest.
    qualities = {ORBIT - 3: 90, ORBIT + 1: 50, ORBIT + 3: 75, ORBIT + 200: 100}
    files.database_2_4("data", qualities) if version == "2.4" else files.database_3_0(qualities)
    raw, found = read("nadir/cluster_02"), read("nadir/cluster_02", cal="1+,2+,9+", data_dir="data")
    pixels = raw["detector_pixel"]
    offset, leakage = files.dark_terms(ORBIT + 3)[:2, 1024 + 2047 - pixels]
    expected = (raw["signal"] - raw["f"] * (offset + raw["pet"] * leakage)) / files.gain(ORBIT + 1)[pixels]
    assert_close(found["signal"], np.where(files.mask(ORBIT + 1)[pixels], np.nan, expected))
    assert len(found["files"]) == 4

    raw, found = read("nadir/cluster_08"), read("nadir/cluster_08", cal="1+", data_dir="data")
    offset, leakage = files.dark_terms(ORBIT + 3)[:2, raw["detector_pixel"]]
    leakage = leakage + 72 * (raw["phase"] - 0.092)
    if version == "3.0":
        turn = 2 * np.pi * raw["phase"]
        offset, leakage = 2100, 1000 + 30 * (np.cos(turn + np.pi / 4) + 0.5 * np.cos(2 * turn + np.pi))
    assert_close(found["signal"], raw["signal"] - raw["f"] * (offset + (raw["pet"] - DEAD_TIME_S) * leakage))


def test_a_database_without_a_near_orbit(read):
    files.database_2_4(".", {ORBIT + 15: 90})
    with pytest.raises(nadc_core.ProductError, match=f"within 14 orbits of {ORBIT}"):
        read("nadir/cluster_07", cal="1+")
    found = read("nadir/cluster_07", cal="9+")
    np.testing.assert_array_equal(found["signal"], read("nadir/cluster_07", cal="9")["signal"])
    assert "takes the product's own" in found["warnings"][0]


def test_the_preset_sron(read):
    files.database_3_0({ORBIT: 90})
    files.hdf5("MEMcorr.h5", MemTable=np.full((5, 65536), 10, "f4"))
    files.hdf5("NLcorr.h5", nLinTable=np.full((15, 65536), 5, "f4"), CurveIndex=np.zeros((8, 1024), "i1"))
    found = read("nadir/cluster_03", cal="sron")
    np.testing.assert_array_equal(found["signal"], read("nadir/cluster_03", cal="0+,1+,2+,3,4,5,6,7,9+")["signal"])
    assert found["warnings"] == ["step 5+ has no published algorithm: step 5 is applied in its place"]
    assert "signal_uncertainty" in found
    # Also where the product has the old codes.
    write_states(old := Path("old"), [SimulatedState("nadir", 6, 1, 0, 1, (16, 8), NARROW)], version=0)
    raw = read("nadir/cluster_03", old)
    np.testing.assert_array_equal(read("nadir/cluster_03", old, cal="0+")["signal"], raw["signal"] - 10 * raw["f"])


def test_stray_light_from_the_model(read):
    files.stray_light()
    write_states(path := Path("state"), [SimulatedState("limb", 29, 2, 0, 3, (24,), NARROW[:5])])
    light = [read(f"limb/cluster_0{n}", path, cal="0,1ac") for n in range(1, 6)]
    stray = 2e-4 * sum(cluster["signal"].sum(axis=1, keepdims=True) for cluster in light) + np.zeros(24)
    stray += 0.01 * light[1]["signal"][:, :24]
    found = light[2]["signal"] - read("limb/cluster_03", path, cal="0,1ac,4+", clus=3)["signal"]
    half_step = np.ceil(stray.max(axis=1, keepdims=True) / 25.5) / 20
    assert (np.abs(found - stray) <= half_step + 0.002).all()
    assert stray.max() > 50 * half_step.max()
    first = [read("limb/cluster_01", path, cal=steps)["signal"] for steps in ("4", "4+")]
    np.testing.assert_array_equal(*first)


def test_patched_sensitivities(read):
    elevations = np.float32([-30, -60])
    by_elevation = (1 - elevations[:, None] / 100) * np.ones(8192, "f4")
    files.hdf5("rsp_patch.h5", RSPN__elevation=elevations, RSPN__sensitivity=2e-9 * by_elevation)
    files.hdf5("psp_patch.h5", PSPN__elevation=elevations, PSPN__mu2=0 * by_elevation, PSPN__mu3=0 * by_elevation)
    raw, found = read("nadir/cluster_07"), read("nadir/cluster_07", cal="5,6+,7+", kind="nadir")
    sensitivity = 2e-9 * (1 - (-45 + raw["geo_pos_esm"][:, None] / 2) / 100)
    assert_close(found["signal"], raw["signal"] / (raw["f"] * (raw["pet"] - DEAD_TIME_S) * sensitivity))
    table = read("pol_sens_limb")
    arrays = {"elevation": table["elev_mirr_pos"], "azimuth": table["azi_mirr_pos"]}
    arrays |= {mu: 2 * table[f"{mu}_limb"].reshape(-1, 8192) for mu in ("mu2", "mu3")}
    files.hdf5("psp_patch.h5", **{f"PSPL__{name}": values[::-1] for name, values in arrays.items()})
    raw, own, doubled = (read("limb/cluster_01", cal=c, kind="limb")["signal"] for c in ("5", "5,6", "5,6+"))
    assert_close(raw / doubled - 1, 2 * (raw / own - 1), 1e-4)


@pytest.mark.parametrize(
    ("kind", "state", "has_filter"), [("nadir", 6, 0), ("limb", 29, 0), ("occultation", 49, 1), ("monitoring", 62, 1)]
)
def test_sensitivity_from_key_data(kind, state, has_filter, read):
    write_states(path := Path("state"), [SimulatedState(kind, state, 1, 500, 2, (16, 8), NARROW[2::3])])
    files.key_data(read("spectral_base", path)["wvlen_det_pix"].ravel())
    for cluster, gain in ((1, 1), (2, 1.25)):
        raw, found = (read(f"{kind}/cluster_0{cluster}", path, cal=steps) for steps in ("5", "7k"))
        nm, elevation = raw["wavelength"].astype(float), -45 + raw["geo_pos_esm"][:, None] / 2
        elevation = raw["solar_zenith_angle"][:, None] - 90 if state == 62 else elevation
        azimuth = 0 if kind == "nadir" else -45 - raw["geo_pos_asm"][:, None] / 2
        s, p = (files.reflectance(light, nm, elevation, azimuth) for light in "sp")
        reference = 0.8 * files.reflectance("s", nm, -45) + files.reflectance("p", nm, -45)
        response = (0.8 * 1.1 * s + p) * 2 * 0.2 / 2.1 if has_filter else 0.8 * s + p
        time_s = raw["f"] * (raw["pet"] - DEAD_TIME_S * (cluster == 2 and kind != "monitoring"))
        assert_close(
            found["signal"], raw["signal"] / (time_s * 300 / gain / (5.035e8 * nm) * response / reference), 2e-5
        )


def test_states_without_a_sensitivity_stay_in_binary_units(read):
    plans = [
        SimulatedState("monitoring", state, 1, 10 * n, 2, (8,), NARROW[:1]) for n, state in enumerate((65, 63, 52))
    ]
    write_states(path := Path("states"), plans)
    nadc_core.convert(path, "child", to="pds1c", cal="atbd,8")
    before = read("monitoring/cluster_01", path, cal="0,1,2,3,4,9")
    for source, steps in ((path, "atbd,8"), ("child", None)):
        assert set(read("monitoring/cluster_01", source, cal=steps)["state_id"]) == {63}
        found = read("monitoring/in_bu/cluster_01", source, cal=steps)
        np.testing.assert_array_equal(found["signal"], before["signal"][before["state_id"] != 63])
    assert "key_radsens.h5" in read("monitoring/cluster_01", path, cal="atbd")["warnings"][1]


def test_degradation_factors_from_hdf5(read):
    valid = b"20090701_000000_20090714_094000\0" + b"20090714_094000_20090801_000000\0"
    factors = {
        f"SCIA_M_{n}": np.float32([9 + 0 * PIXEL, v + PIXEL / 1e4]) for n, v in (("CAL", 3), ("DL", 2), ("DN", 1))
    }
    files.hdf5("m-factor_06.00.h5", VALIDITY_TIME=np.frombuffer(valid, "i1"), **factors)
    for name, base in (("nadir/cluster_02", 1), ("occultation/cluster_01", 2)):
        plain, found = read(name, cal="atbd"), read(name, cal="atbd,M+")
        assert_close(found["signal"], plain["signal"] * (base + plain["detector_pixel"] / 1e4))
    sun = [read("sun_reference", cal=steps)["mean_ref_spec"].ravel() for steps in ("atbd", "atbd,M+")]
    assert_close(sun[1], sun[0] * (3 + PIXEL / 1e4))


def test_total_uncertainty(read):
    found = read("nadir/cluster_04", cal="atbd", total_uncertainty=True)
    factor = np.divide(*(read("nadir/cluster_04", cal=steps)["signal"] for steps in ("5,6", "5")))
    # The sample has these sensitivities, an error of 0.02 in Q and U, and errors of 2 % and 1 % in the key data.
    wave, tilt = found["wavelength"] / 90, 1 + 0.001 * found["geo_pos_esm"][:, None]
    polarisation = factor * 0.02 * tilt * np.hypot(0.3 * np.sin(wave), 0.1 * np.cos(wave))
    expected = np.sqrt(found["signal_uncertainty"] ** 2 + 0.02**2 + 0.01**2 + polarisation**2)
    assert_close(found["total_uncertainty"], expected)


def test_errors_of_the_dark_states(read):
    raw, found = read("nadir/cluster_01"), read("nadir/cluster_01", cal="1D,E")
    shortest = read("dark_average")["avg_dark_meas_spec"][0].ravel()[raw["detector_pixel"]]
    variance = 5 * (np.abs(raw["signal"] - raw["f"] * shortest) / 900 + raw["f"] * 2**2)
    assert_close(found["signal_uncertainty"], np.sqrt(variance + 0.25) / found["signal"])


def test_a_plugin_adds_and_replaces_steps(read, monkeypatch):
    def halve(product, options):
        def change(block, rows):
            return {"signal": block["signal"].apply(lambda signal: signal / 2)}

        product.groups["nadir/cluster_03"] = product["nadir/cluster_03"].assign(change)
        return "halved"

    plain, untouched = read("nadir/cluster_03", cal="0,1,5,6,7,E"), read("nadir/cluster_04", cal="0,1,2,5,6,7,E")
    processors = installed().processors
    monkeypatch.setitem(processors, "mine", Processor("mine", "", lambda product: True, halve, order=235))
    np.testing.assert_array_equal(read("nadir/cluster_04", cal="0,1,2,5,6,7,E")["signal"], untouched["signal"])
    monkeypatch.setitem(processors, "scia-ppg", replace(processors["scia-ppg"], run=halve))
    found = read("nadir/cluster_03", cal="0,1,2,5,6,7,E")
    assert_close(found["signal"], plain["signal"] / 4)
    assert_close(found["signal_uncertainty"], plain["signal_uncertainty"] * 4)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--cal 0,1,6", 2, "step 6 (polarisation) needs step 5 (wavelength)"),
        ("--cal wavelength,8", 2, "needs step 7 (radiance)"),
        ("--cal atbd,8+", 2, "not published"),
        ("--cal P", 2, "PMD calibration"),
        ("--cal-pmd L", 2, "no published algorithm"),
        ("--cal 3x", 2, "takes no letters"),
        ("--cal darkk", 2, "no step 'darkk'"),
        ("--cal p", 2, "needs level 1c"),
        ("--cal 0,1,5,7 --total-uncertainty", 2, "needs step 6 (polarisation) and step E"),
        ("--cal 0+ --data-dir /nowhere", 1, "MEMcorr.h5: step 0+ needs this, but it is not in"),
        ("--cal 1+", 1, "sdmf_dark.h5 or MonitorList.dat"),
        ("--cal atbd,M --data-dir /nowhere", 1, " or /nowhere"),
        ("--cal 1 --to pds1b", 2, "use --to pds1c"),
        ("--kind sun", 2, "not 'sun'"),
        ("--state 5", 3, "The product covers 2009-07-14"),
    ],
)
def test_refusals_say_why(words, status, message, sample, nadc):
    assert message in nadc("convert", sample("scia-l1b"), *words.split(), status=status).err
    assert not list(Path().iterdir())


def test_a_missing_table_is_named(sample, nadc):
    nadc("convert", sample("scia-l1b"), "--exclude", "ppg_etalon", "--to", "pds1b", "-o", "less")
    assert "step 2 (ppg) needs the data set PPG_ETALON" in nadc("convert", "less", "--cal", "atbd", status=1).err


def test_factor_files_as_people_save_them(read, sample):
    lines = ["# factors", *(f" {1 + pixel / 1e4} " for pixel in PIXEL), ""]
    plain, path = read("nadir/cluster_03", sample("scia-l1c")), Path("SciaL1c_CorrFact.dat")
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes("\r\n".join(lines).encode(encoding))
        found = read("nadir/cluster_03", sample("scia-l1c"), cal="N")
        assert_close(found["signal"], plain["signal"] * (1 + plain["detector_pixel"] / 1e4))
    for text, message in (("\n".join(lines).replace(".", ","), "line 2: '1,0'"), ("\n".join(lines[:-2]), "has 8191")):
        path.write_text(text)
        with pytest.raises(nadc_core.ProductError, match=message):
            read("nadir/cluster_03", sample("scia-l1c"), cal="p")
