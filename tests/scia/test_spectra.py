"""`nadc spectra` for SCIAMACHY, against the reference calibrations and hand calculations."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_scia.l1.file import Level1File
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, WIDE_40, WIDE_56, SimulatedState
from tests.scia.l1_reference import records

NADIR_STATES = (1, 3, 6)
TOLERANCE = 2e-5


@pytest.fixture
def small(reference):
    return reference("scia_l1/small/input.N1.xz")


@pytest.fixture
def expected(reference):
    """The arrays of a reference calibration by state index and cluster id."""

    def read(name):
        data = dict(np.load(reference(f"scia_l1/small/cal_{name}.npz")))
        edges = np.cumsum(data["num_obs"].astype(int) * data["num_pixels"])[:-1]
        found = {key: {} for key in zip(data["state_index"].tolist(), data["cluster_id"].tolist(), strict=True)}
        for variable in data.keys() & {"signal", "error"}:
            for own, values, rows in zip(found.values(), np.split(data[variable], edges), data["num_obs"], strict=True):
                own[variable] = values.reshape(rows, -1).astype(float)
        if "wavelength" in data:
            wavelengths = np.split(data["wavelength"], np.cumsum(data["num_pixels"])[:-1])
            for own, values in zip(found.values(), wavelengths, strict=True):
                own["wavelength"] = values
        return found

    return read


@pytest.fixture(scope="module")
def wide(once):
    """Whole channels. The second nadir state reads out other pixels, at other times."""
    plans = [
        SimulatedState("nadir", 6, 1, 300, 2, (16, 8, 4), WIDE_56),
        SimulatedState("limb", 29, 2, 700, 3, (24, 12), WIDE_40),
        SimulatedState("nadir", 7, 1, 1500, 3, (16, 8), WIDE_40),
    ]
    return once("scia-spectra", "wide.N1", lambda path: write_states(path, plans))


def of_state(spectra, index):
    """The spectra of one state, without their padding."""
    own = spectra.isel(measurement=spectra["state_index"].values == index)
    return own.isel(spectral=np.isfinite(own["wavelength"].values[0]))


def assert_close(found, wanted, tolerance=TOLERANCE):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.nanmax(np.abs(wanted)))


@pytest.mark.parametrize(
    ("window", "cluster", "options", "states"),
    [
        ((420, 430), 11, {}, NADIR_STATES),
        ((2320, 2330), 18, {}, NADIR_STATES),
        ((411, 413), 6, {}, NADIR_STATES),
        ((450, 460), 11, {"kind": "limb"}, (2, 7)),
    ],
)
def test_a_cluster_equals_the_reference_radiances(window, cluster, options, states, small, expected):
    found, atbd = nadc_core.spectra(small, window, **options), expected("atbd")
    assert set(found["state_index"].values) == set(states)
    for index in states:
        own, wanted = of_state(found, index), atbd[index, cluster]
        np.testing.assert_array_equal(own["wavelength"][-1], wanted["wavelength"])
        assert_close(own["radiance"], wanted["signal"])


def test_the_uncertainty_is_absolute_also_for_faint_signals(small, expected):
    found, in_bu, atbd = nadc_core.spectra(small, (450, 460), kind="limb"), expected("01234"), expected("atbd")
    faint = 0
    for index in (2, 7):
        signal_bu, error = in_bu[index, 11]["signal"], in_bu[index, 11]["error"]
        error_bu = np.where(signal_bu > 0.1, error * signal_bu, error)
        wanted = error_bu * atbd[index, 11]["signal"] / signal_bu
        np.testing.assert_allclose(of_state(found, index)["radiance_uncertainty"], wanted, rtol=0.005)
        faint += (signal_bu <= 0.1).sum()
    assert faint


@pytest.mark.parametrize("cal", ["0,1,2,3,4,7,6", "0,1,2,3,4,5,6,7,8"])
@pytest.mark.parametrize(("window", "cluster"), [((420, 430), 11), ((1675, 1690), 16)])
def test_a_cluster_equals_the_reference_reflectances(window, cluster, cal, small, expected):
    found, wanted = nadc_core.spectra(small, window, "reflectance", cal=cal), expected("012345678")
    assert "reflectance_uncertainty" not in found
    for index in NADIR_STATES:
        assert_close(of_state(found, index)["reflectance"], wanted[index, cluster]["signal"])


def test_degradation_corrects_the_sun_too(small, expected, auxiliary, monkeypatch):
    monkeypatch.setenv("SCIA_MFACTOR_DIR", str(auxiliary / "m-factor"))
    found, wanted = nadc_core.spectra(small, (420, 430), "reflectance", cal="0,1,2,3,4,5,6,7,M"), expected("012345678M")
    assert_close(of_state(found, 3)["reflectance"], wanted[3, 11]["signal"])


def test_faster_clusters_are_averaged_to_the_slowest_of_each_state(small, expected):
    """Clusters 10, 8 and 9 have 10, 20 and 2 read-outs in state 1, and 10, 20 and 40 in state 3."""
    options = {"wave": (305, 360), "clus": "8,9,10"}
    radiances, reflectances = (nadc_core.spectra(small, as_=name, **options) for name in ("radiance", "reflectance"))
    atbd, as_reflectance = expected("atbd"), expected("012345678")
    with nadc_core.open(small, cal="atbd") as product:
        blocks = records(product)
        for index, slowest, rows in ((1, 9, 2), (3, 10, 10), (6, 10, 5)):
            means, errors, ratios = [], [], []
            for cluster in (10, 8, 9):
                signal = atbd[index, cluster]["signal"]
                count, cosine = (
                    len(signal) // rows,
                    np.cos(np.radians(blocks[index, cluster]["solar_zenith_angle"].data)),
                )
                means.append(signal.reshape(rows, count, -1).mean(axis=1))
                variance = (signal * expected("01234")[index, cluster]["error"]) ** 2
                errors.append(np.sqrt(variance.reshape(rows, count, -1).sum(axis=1)) / count)
                ratio = as_reflectance[index, cluster]["signal"] * cosine[:, None]
                ratios.append(ratio.reshape(rows, count, -1).mean(axis=1) + 0 * means[-1])
            own, leader = of_state(radiances, index), blocks[index, slowest]
            assert_close(own["radiance"], np.hstack(means))
            np.testing.assert_allclose(own["radiance_uncertainty"], np.hstack(errors), rtol=0.005)
            cosine = np.cos(np.radians(leader["solar_zenith_angle"].data))[:, None]
            assert_close(of_state(reflectances, index)["reflectance"], np.hstack(ratios) / cosine)
            for name in ("time", "integration_time", "latitude_bounds", "solar_zenith_angle", "scan_direction"):
                np.testing.assert_array_equal(own[name], leader[name].data)


def test_states_with_other_pixels_are_padded(wide):
    found = nadc_core.spectra(wide, (385, 425), "reflectance")
    lengths = np.isfinite(found["wavelength"]).sum("spectral").values
    assert found["state_index"].values.tolist() == [0, 0, 2, 2, 2]
    assert lengths[0] != lengths[-1]
    for row, length in enumerate(lengths):
        assert (np.diff(found["wavelength"][row, :length]) > 0).all()
        assert np.isfinite(found["reflectance"][row, :length]).all()
        assert np.isnan(found["reflectance"][row, length:]).all()


@pytest.mark.parametrize(("index", "lower_end", "upper_start"), [(0, 841, 76), (2, 1023, 0)])
def test_an_overlap_is_cut_in_the_middle_of_what_the_state_reads_out(index, lower_end, upper_start, wide):
    lower, upper = (of_state(nadc_core.spectra(wide, (290, 340), chan=channel), index) for channel in (1, 2))
    below, above = lower["wavelength"].values[0], upper["wavelength"].values[0]
    middle = (np.linspace(214, 334, 1024)[lower_end] + np.linspace(300, 412, 1024)[upper_start]) / 2
    found = of_state(nadc_core.spectra(wide, (290, 340)), index)["wavelength"].values[0]
    assert np.diff(found).max() < 0.2
    assert np.isin(found[found < middle - 0.05], below).all()
    assert np.isin(found[found > middle + 0.05], above).all()
    # A narrower window holds the same pixels.
    for window in ((middle - 3, middle - 1), (middle - 0.5, middle + 0.5), (333, 335)):
        part = of_state(nadc_core.spectra(wide, window), index)["wavelength"].values[0]
        np.testing.assert_array_equal(part, found[(found >= window[0]) & (found <= window[1])])


def test_a_spectrum_has_every_pixel_that_its_own_state_puts_in_the_window(wide):
    with nadc_core.open(wide, cal="5") as product:
        grids = {index: block["wavelength"].data[0] for (index, id), block in records(product).items() if id == 15}
    low = float(grids[0][20])
    found = nadc_core.spectra(wide, (low, 450))
    for index in (0, 2):
        inside = (grids[index] >= low) & (grids[index] <= 450)
        np.testing.assert_array_equal(of_state(found, index)["wavelength"][0], grids[index][inside])


def test_bad_pixels_are_nan_and_keep_their_wavelength(wide):
    found = nadc_core.spectra(wide, (2300, 2340))
    with nadc_core.open(wide, cal="atbd", wave=(2300, 2340), state=6) as product:
        (group,) = (product[name] for name in product if name.startswith("nadir/cluster"))
        is_bad = product["ppg_etalon"]["bad_pix_mask"].ravel()[group["detector_pixel"]] != 0
    assert 0 < is_bad.sum() < len(is_bad)
    for name in ("radiance", "radiance_uncertainty"):
        np.testing.assert_array_equal(np.isnan(of_state(found, 0)[name][0]), is_bad)


def test_the_total_uncertainty_is_taken_if_it_is_asked_for(wide):
    found = of_state(nadc_core.spectra(wide, (425, 450), total_uncertainty=True), 0)
    with nadc_core.open(wide, cal="atbd", wave=(425, 450), state=6, total_uncertainty=True) as product:
        wanted = product["nadir/cluster_15_2211_2646"]
        np.testing.assert_allclose(found["radiance_uncertainty"], wanted["total_uncertainty"] * wanted["signal"], 1e-6)


def test_limb_has_tangent_heights(wide):
    found = nadc_core.spectra(wide, (425, 450), kind="limb")
    np.testing.assert_allclose(found["tangent_height"], [0, 3.3, 6.6], rtol=1e-6)


def test_reflectances_are_nan_at_night_and_radiances_are_not():
    write_states(Path("night"), [SimulatedState("nadir", 6, 1, 3500, 2, (16, 8), NARROW)])
    assert np.isnan(nadc_core.spectra("night", (470, 490), "reflectance")["reflectance"]).all()
    assert np.isfinite(nadc_core.spectra("night", (470, 490), cal="reflectance")["radiance"]).all()


def test_a_selection_takes_finished_spectra(wide):
    whole = nadc_core.spectra(wide, (385, 425))
    start = whole["time"].values[1]
    found = nadc_core.spectra(wide, (385, 425), time=(start, start + np.timedelta64(1, "ms")))
    np.testing.assert_array_equal(found["radiance"][0], of_state(whole, 0)["radiance"][1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cal", "leave_out", "result"),
    [
        ("atbd", None, "radiance"),
        ("atbd", "global", "reflectance"),
        ("atbd,8", None, "reflectance"),
    ],
)
def test_level_1c_gives_the_spectra_of_its_level_1b(cal, leave_out, result, wide):
    nadc_core.convert(wide, "1c", to="pds1c", cal=cal, leave_out=leave_out)
    found, wanted = (nadc_core.spectra(path, (385, 425), result) for path in ("1c", wide))
    for name in (result, f"{result}_uncertainty", "wavelength", "solar_irradiance", "latitude"):
        np.testing.assert_allclose(found[name], wanted[name], rtol=2e-6)
    np.testing.assert_array_equal(found["time"], wanted["time"])


def test_stored_reflectances_are_averaged_across_the_sunset():
    write_states(Path("1b"), [SimulatedState("nadir", 7, 1, 2440, 40, (16, 4), NARROW)])
    nadc_core.convert("1b", "1c", to="pds1c", cal="atbd,8", legacy_reflectance=True)
    found, wanted = (nadc_core.spectra(path, (300, 490), "reflectance")["reflectance"] for path in ("1c", "1b"))
    assert 0 < np.isnan(wanted).mean() < 1
    np.testing.assert_allclose(found, wanted, rtol=2e-6)


def test_level_1c_without_wavelengths_and_errors(wide):
    nadc_core.convert(wide, "1c", to="pds1c", cal="0,1,7")
    found, wanted = nadc_core.spectra("1c", (385, 425)), nadc_core.spectra(wide, (385, 425), cal="0,1,7")
    assert "radiance_uncertainty" not in found
    for name in ("radiance", "wavelength"):
        np.testing.assert_array_equal(found[name], wanted[name])


def test_the_level_1c_of_nadc_tools_gives_no_error_in_binary_units_as_an_uncertainty(reference, small):
    options = {"wave": (450, 460), "kind": "limb"}
    found = nadc_core.spectra(reference("scia_l1/small/l1c.N1.xz"), **options)
    wanted = nadc_core.spectra(small, **options)
    assert_close(found["radiance"], wanted["radiance"])
    is_known = np.isfinite(found["radiance_uncertainty"].values)
    assert is_known[(wanted["radiance"] > 2.1 * wanted["radiance_uncertainty"]).values].all()
    uncertainties = [spectra["radiance_uncertainty"].values[is_known] for spectra in (found, wanted)]
    np.testing.assert_allclose(*uncertainties, rtol=0.005)


def test_absolute_errors_of_level_1c_are_taken_as_they_are(wide):
    nadc_core.convert(wide, "1c", to="pds1c", cal="atbd", state=6, clus=15)
    data = bytearray(Path("1c").read_bytes())
    with nadc_core.open("1c") as product:
        record = product.native_as(Level1File).states[0].stored[15]
    np.frombuffer(data, record.dtype, 1, record.offset)["observation_errors"] = 3e10
    Path("absolute").write_bytes(data)
    np.testing.assert_allclose(nadc_core.spectra("absolute", (425, 450))["radiance_uncertainty"], 3e10, rtol=1e-6)


@pytest.mark.parametrize(
    ("made_with", "words", "message"),
    [
        (None, "--kind limb --as reflectance", "limb spectra are given as radiance"),
        (None, "--kind occultation", "either nadir or limb"),
        (None, "--kind nadir,limb", "either nadir or limb"),
        (None, "--cal 0,1", "spectra need step 7 (radiance)"),
        (None, "--cal none", "spectra need step 7 (radiance)"),
        ({"cal": "0,1,5"}, "", "holds binary units"),
        ({"cal": "atbd"}, "--cal atbd", "needs level 1b"),
        ({"cal": "atbd,8"}, "", "--as reflectance"),
        ({"cal": "atbd,8"}, "--kind limb", "holds reflectances"),
        ({"cal": "atbd", "exclude": "sun_reference"}, "--as reflectance", "SUN_REFERENCE"),
    ],
)
def test_refusals_say_why(made_with, words, message, sample, nadc):
    path = sample("scia-l1b")
    if made_with:
        nadc_core.convert(path, path := "1c", to="pds1c", **made_with)
    assert message in nadc("spectra", path, "--wave", "470,490", *words.split(), "-o", "out.nc", status=2).err
    assert not Path("out.nc").exists()
