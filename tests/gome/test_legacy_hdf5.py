"""The HDF5 files of gome_lv1 and gome_lv2: each object against the original's listing and values."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from tests.gome.helpers import at, case_file, expected, with_field
from tests.gome.legacy_support import BANDS, ROOTS, converted, objects, run, values
from tests.support import shared, skip_without, slow_but

VERSIONS = {"@HDF5", "@libnadc_gome", "@nadc_tools"}


def listing(place):
    """A section of the original's listing, in the form of `described`."""
    text = shared("reference", "gome", "legacy-hdf5.txt").read_text().split("\n== ")[place + 1]
    found = {}
    for line in text.strip().splitlines()[1:]:
        if line.startswith("/"):
            path, form = re.fullmatch(r"/(.*?)/?(?: ((?:named type|\(type|\{|u?int\d|float\d).*))?", line).groups()
            found[path] = re.sub(r"\(type /(\w+)\)", r"\1", form or "group").removeprefix("named type ")
        else:
            found |= {f"{path}@{item.split(':')[0]}": item.split(":")[1] for item in line.strip()[2:].split("; ")}
    return {key: re.sub(r"^(glr|cld)", lambda name: found[name[0]], form) for key, form in found.items()}


def described(found, wanted):
    def kind(dtype):
        if dtype.names:
            return "{" + ", ".join(f"{name}:{kind(dtype[name])}" for name in dtype.names) + "}"
        return dtype.base.name + (str(list(dtype.shape)) if dtype.shape else "")

    def form(key, value):
        if value is None or isinstance(value, np.dtype):
            return "group" if value is None else kind(value)
        if isinstance(value, str):
            return f"str='{value}'" if "=" in wanted.get(key, "") and key not in VERSIONS else "str"
        return kind(np.dtype((value.dtype, value.shape))) if "@" in key else f"{kind(value.dtype)} {list(value.shape)}"

    return {key: form(key, value) for key, value in found.items() if "@FIELD_" not in key}


def test_the_objects_of_level_1(reference):
    wanted = listing(0) | dict.fromkeys(VERSIONS, "str")
    # The original takes A and B for one step, and leaves U out of the manual's defaults.
    wanted |= {"@EarthCalibration": "str='L,A,F,S,N,P,I,U'", "@PMD_Calibration": "str='L,P,I,U'"}
    spectra = expected(reference, "l1_v2", "spectra")
    for source, root in ROOTS.items():
        alike = {key.split("Band-3")[1]: wanted.pop(key) for key in list(wanted) if key.startswith(f"{root}/Band-3")}
        for band, name in list(BANDS.items())[: None if source == "earth" else 6]:
            rows, pixels = len(spectra[f"{source}_{band}_owner"]), spectra[f"{source}_{band}_wavelength"].shape[1]
            for rest, form in alike.items():
                shape = [rows, pixels] if rest == "/DataValues" else [rows]
                wanted[f"{root}/{name}{rest}"] = re.sub(r"\[.*", str(shape), form)
    found = converted(case_file(reference, "l1_v2"), "-blind -stray --cal_nadir --cal_pmd")
    assert described(found, wanted) == wanted


def test_a_single_spectrum_has_no_record_axis_as_in_the_listing(reference):
    wanted = {key: form for key, form in listing(0).items() if key.startswith("EARTH/Band-3")}
    found = converted(case_file(reference, "l1_v2"), "--cal_nadir --ipixel=0")
    assert described({key: found[key] for key in wanted}, wanted) == wanted
    assert found["EARTH/PCD/glr"].shape == ()
    assert found["EARTH/PCD/glr"]["UTC_Time"] == 40_047_750


@pytest.mark.parametrize("case", ["l2_v2", "l2_v1"])
def test_level_2(case, reference):
    found, wanted = converted(case_file(reference, case)), listing(1) | dict.fromkeys(VERSIONS, "str")
    if case == "l2_v1":
        wanted = {key: form.replace("[160", "[120") for key, form in wanted.items()} | listing(2)
        wanted["SPH@Molecule Pair Index"] = "int16[3]"
        for name, length in {"cca_subpixel": 16, "pmd_avg": 3, "pmd_sdev": 3, "pixel_color": 16}.items():
            wanted["DDR/IRR"] = re.sub(rf"{name}:\w+", rf"\g<0>[{length}]", wanted["DDR/IRR"])
    assert described(found, wanted) == wanted

    ours = {key[4:].lower().replace(" ", "_"): value for key, value in found.items() if key.startswith("DDR/")}
    ours |= {f"irr_{name}": found["DDR/IRR"][name] for name in found["DDR/IRR"].dtype.names}
    for key, array in expected(reference, case, "gome_lv2").items():
        used, unused = np.split(ours[key], [array.shape[1]], axis=1) if array.ndim > 1 else (ours[key], np.nan)
        np.testing.assert_array_equal(used, array, key, strict=True)
        assert np.isnan(unused).all()

    # The members that the original garbles, against the dump, which other tests hold to it and to CODA.
    run(case_file(reference, case), "-ascii -o out")
    garbled = {
        "l2_v1": {"ground_ams": "AMF to ground", "cca_subpixel": "CCA sub-pixel trace"}
        | {"pmd_avg": "Pixel contrast (mean)", "pmd_sdev": "Pixel contrast (sdev)"}
        | {"pixel_color": "Pixel color (sub-pixel)"},
        "l2_v2": {"ground_amf": "AMF to ground", "error_ground_amf": "AMF to ground (error)"},
    }
    for name, label in garbled[case].items():
        printed = values("out.ddr", label)
        np.testing.assert_allclose(ours[f"irr_{name}"][:, : printed.shape[1]], printed, rtol=5e-5)
    assert found["SPH@Window Pair"].tolist() == [325, 335]
    assert found["SPH@Molecule Pair Names"] == {"l2_v1": "O3   O3   NO2  ", "l2_v2": "O3   NO2  "}[case]
    assert found["PIR@ProcessingDate"] == case_file(reference, case).read_bytes()[24:32].decode()


@pytest.mark.parametrize("case", slow_but(["l1_v1", "l1_v2"], "l1_v2"))
@pytest.mark.parametrize("options", ["", "-compress --cal_nadir --cal_sun --cal_moon --cal_pmd"])
def test_spectra_and_pmds(case, options, reference):
    wanted, pmd = expected(reference, case, "spectra"), expected(reference, case, "pmd")
    skip_without(wanted, "earth_blind_none_thin")
    found = converted(case_file(reference, case), f"-blind -stray {options}")
    for source, chain in {"earth": "LAFSNPIU", "sun": "LFSNBIU", "moon": "LFSNIU"}.items():
        for place, (band, name) in enumerate(list(BANDS.items())[: None if source == "earth" else 6]):
            path, key = f"{ROOTS[source]}/{name}", f"{source}_{band}"
            spectra = wanted[f"{key}_{chain if options and place < 6 else 'none'}_thin"]
            allowed = 2e-4 * bool(options) * (np.abs(spectra) + 0.01 * np.abs(spectra).max(axis=1, keepdims=True))
            assert (np.abs(found[f"{path}/DataValues"][:, ::16] - spectra) <= allowed).all(), path
            flags = [found[f"{path}/Flag{flag}Pixels"] for flag in ("Dead", "Hot", "Saturate", "Spectral")]
            np.testing.assert_array_equal(np.transpose(flags), wanted[f"{key}_flags"])
            np.testing.assert_array_equal(found[f"{path}/IntegrationTime"], wanted[f"{key}_seconds"])
            assert found[f"{path}@IntegrationIntervals"] == len(spectra)
        signals = pmd[f"{source}_{'LPIU' if options else 'none'}"]
        np.testing.assert_allclose(found[f"{ROOTS[source]}/PMD/value"].ravel(), signals.ravel(), rtol=2e-6)

    samples = found["EARTH/PMD/glr"].reshape(-1, 16)
    np.testing.assert_array_equal(samples["UTC_Date"], pmd["days"])
    np.testing.assert_array_equal(samples["UTC_Time"], pmd["milliseconds"])
    for member, key in {"lat": "latitude", "lon": "longitude", "sun_zen_sat_north_ang": "solar_zenith"}.items():
        np.testing.assert_allclose(samples[member], pmd[key], rtol=0, atol=1e-4)


def test_the_line_of_sight_of_pmd_samples_passes_nadir(reference):
    found = converted(case_file(reference, "l1_v2"), "-pmd")
    pixels, samples = found["EARTH/PCD/glr"], found["EARTH/PMD/glr"].reshape(-1, 16)
    for frame in ("sat_north", "sat_ers", "surf_north"):
        for angle in (f"los_zen_{frame}_ang", f"los_azi_{frame}_ang", f"sun_azi_{frame}_ang"):
            ends = np.stack([samples[angle][:, 0, 0], samples[angle][:, -1, 2]], axis=1)
            np.testing.assert_allclose(ends, pixels[angle][:, ::2], atol=1e-4)
    # In the frame of the satellite the mirror turns evenly, from -90 to 90 degrees or back.
    zenith, azimuth = (samples[f"los_{angle}_sat_ers_ang"][..., 0] for angle in ("zen", "azi"))
    across = (180 - zenith) * np.sin(np.radians(azimuth))
    assert np.abs(np.diff(across, 2, axis=1)).max() < 0.02
    assert (across.min(axis=1) * across.max(axis=1) < 0).any()


IN_THE_DUMP = {
    "sph": {
        "SPH@ProductFormatVersion": "Product Format version",
        "SPH@OrbitNumber": "Orbit number",
        "SPH@SatelliteBinaryCounter": "Satellite binary counter",
        "SPH@SatelliteBinaryPeriod": "Satellite binary counter period",
        "SPH@PMD_EntryPoint": "SDP PMD entry",
        "SPH@SubsetCounterEntryPoint": "SDP SubSet counter entry",
        "SPH@IntegrationEntryPoint": "SDP Integration Status entry",
        "SPH@PeltierEntryPoint": "SDP Peltier entry",
        "SPH@Status_2EntryPoint": "SDP Instrument Status_2 entry",
        "SPH@PMD_ConvertionFactors": "PMD's conversion Factors",
        "SPH@ESOC_UTC_date": "STATE UTC day",
        "SPH@ESOC_UTC_time": "STATE UTC ms",
        "SPH@ESOC_PositionVector": "STATE x;STATE y;STATE z",
        "SPH@ESOC_VelocityVector": "STATE dx;STATE dy;STATE dz",
        "SPH@ATT_AOCS_Mispointing": "ATT yaw;ATT pitch;ATT roll",
        "SPH@DATT_AOCS_Mispointing": "ATT yaw rate;ATT pitch rate;ATT roll rate",
        "SPH@IATTAttitudeFlag": "ATT attitude flag",
        "SPH@StatusGOME_INIT": "ATT status",
        "SPH@MJD50atANC": "Julian (MJD50)",
        "SPH@SemiMajorAxis": "Semi Major axis",
        "SPH@RightAscension": "Right ascention",
        "SPH@ArgumentofPerigee": "Perigee",
    },
    "fcd": {
        "FCD@Detector Confidence Flags": "Channel 1;Channel 2;Channel 3;Channel 4;PMD 1;PMD 2;PMD 3",
        **{f"FCD@{name}": name for name in ("BSDF_0", "Elevation", "Azimuth", "Coefficients", "KDE_CHI_2")},
        "FCD@StraylightUniform": "Uniform straylight level",
        "FCD@StraylightSymmetry": "Ghost symmetry",
        "FCD@StraylightCenter": "Ghost centre",
        "FCD@StraylightDefocus": "Ghost Defocusing",
        "FCD@StraylightEnergy": "Ghost Energy",
        "FCD@StraylightTriangle": "TriangleConvolutionWidth",
        "FCD@FPA_ScaleFactor": "FPA ScaleFactor",
        "FCD@FPA_FilterCoeffs": "FPA FilterCoefficient",
        "FCD/Leakage@ArrayNoise": "Array Noise",
        "FCD/Leakage@PMDNoise": "PMD Noise",
        "FCD/Leakage@PMDOffset": "PMD Offset",
        "FCD/Leakage/DarkCurrent": "Dark Current",
        "FCD/KDE_Response_f2_SMDep": "KDE_Response_f2_SMDep_1",
        "FCD/Pixel_to_PixelGain": "Pixel-to-Pixel Gain",
        "FCD/SpectralParameter": "Polynomial coefficients",
        "FCD/SpectralError": "Average pixel deviation",
        "FCD/InstrumentResponse": "Instrument Response",
        "FCD/EtaOmega": "Eta Omega",
        "FCD/RadianceResponse": "Radiance Response",
        "FCD/Sun/SunReference": "Sun Mean Reference Spectrum",
        "FCD/Sun/SunReferenceError": "Sun Mean Reference Relative Error",
        "FCD/Sun@MeanPMD": "Sun mean PMD value",
        "FCD/Sun@MeanPMD_wv": "Wavelength of Sun mean PMD value",
    },
    "pcd": {
        "EARTH/PCD/DarkCurrent": "Dark Current",
        "EARTH/PCD/NoiseCorrection": "Noise Correction Factor",
        "EARTH/PCD/SpectralCalibrationIndex": "Spectral Calibration Index",
        "EARTH/PCD/LeakageCorrectionIndex": "Leakage Parameter Index",
        "EARTH/PCD/SubSetCounter": "Subset counter",
        "EARTH/PCD/AverageMode": "Average mode",
        "EARTH/PCD/Peltier": "Peltier values",
        "EARTH/PCD/PrismTemperature": "PreDisperserTemperature",
        "EARTH/PCD/PolarisationPlaneAngle": "Polarisation Chi",
        "EARTH/PCD/PolarisationWavelength": "Polarisation wavelength",
        "EARTH/PCD/PolarisationCoefficient": "Polarisation coefficients",
        "EARTH/PCD/PolarisationError": "Polarisation errors",
    },
    "scd": {
        "SUN/SCD/SunZenith_North": "Sun zenith w.r.t. North",
        "SUN/SCD/SunAzimuth_North": "Sun azimuth w.r.t. North",
        "SUN/SCD/BSDF_Zenith_North": "BSDF zenith w.r.t. North",
        "SUN/SCD/BSDF_Azimuth_North": "BSDF azimuth w.r.t. North",
        "SUN/SCD/SunReferenceSpectrum": "Used for Sun reference spectrum",
    },
    "mcd": {
        "MOON/MCD/MoonZenith_North": "Moon zenith w.r.t. North",
        "MOON/MCD/MoonAzimuth_North": "Moon azimuth w.r.t. North",
        "MOON/MCD/IlluminatedMoonDisk": "Illuminated fraction of the Moon",
    },
}


def test_headers_and_records_hold_what_the_dump_prints(reference):
    """The dump equals the original's. It prints three digits at the least."""
    found = converted(case_file(reference, "l1_v2"), "-hdf5 -meta")
    for suffix, labels in IN_THE_DUMP.items():
        for key, label in labels.items():
            printed = np.concatenate([values(f"out.{suffix}", part).ravel() for part in label.split(";")])
            np.testing.assert_allclose(found[key].ravel(), printed, rtol=5e-3 * (found[key].dtype.kind == "f"))

    clouds, pixels = found["EARTH/PCD/cld"], found["EARTH/PCD/glr"]
    for name in clouds.dtype.names:
        np.testing.assert_allclose(clouds[name], values("out.pcd", f"Cloud {name}").ravel(), rtol=5e-6)
    stored = expected(reference, "l1_v2", "coda")
    for place, frame in {"sat_north": "n", "sat_ers": "s", "surf_north": "b"}.items():
        angles = {"sun_zen": "sza_{}.solarzn", "sun_azi": "sza_{}.azmang"}
        angles |= {"los_zen": "line_sight_{}.linosght", "los_azi": "line_sight_{}.azmang"}
        for angle, key in angles.items():
            np.testing.assert_allclose(pixels[f"{angle}_{place}_ang"], stored[f"pcd.glr.{key.format(frame)}"], 1e-6)
    others = {"lat": "corners.lat", "lon": "corners.lon", "sat_h": "sath", "earth_rad": "ertr", "sun_glint_flag": "psl"}
    for member, key in others.items():
        np.testing.assert_allclose(pixels[member], stored[f"pcd.glr.{key}"], rtol=1e-6)
    days = pixels["UTC_Date"] + pixels["UTC_Time"] / 86_400_000
    np.testing.assert_allclose(days, values("out.pcd", "MJD (Julian Day)").ravel(), rtol=0, atol=1e-9)


def test_counts_beyond_16_bits_are_not_cut(sample):
    with nadc_core.open(sample("gome-l1")) as product:
        band = product["earthshine/band_3"]
        row = np.flatnonzero(band["coadding_factor"] > 1)[0]
        record, factor = int(band["record_index"][row]), int(band["coadding_factor"][row])
    found = converted(with_field(sample("gome-l1"), "band_3", record, "data_arr", at(5, 60_000)), "-hdf5 -ascii")
    assert found["EARTH/Band-3/DataValues"][row, 5] == 60_000 * factor
    assert values("out.earth.Band-3", "Band-3").max() == 60_000 * factor
    assert found["EARTH/Band-1b/DataValues"].dtype == np.uint16


def test_a_clock_with_its_highest_bit_set(sample):
    found = converted(with_field(sample("gome-l1"), "sph", 0, "sat_count", -2), "-no_mds")
    assert found["SPH@SatelliteBinaryCounter"] == 2**32 - 2


def test_a_value_that_the_layout_cannot_hold_is_refused(sample, capsys):
    run(with_field(sample("gome-l1"), "pcd", 3, "ihr_sdp.subset_counter", 300), "-meta -hdf5", status=1)
    assert "changed: 'pixel_type' is 300" in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["changed"]


def test_more_molecules_than_the_original_had_room_for(sample):
    data = sample("gome-l2").read_bytes()
    # One record with three molecules and two windows, whose words from the first vertical column on count up.
    header = data[50:121] + struct.pack(">h", 3) + data[123:135] + b"2BrO  " + data[135:139]
    record = (data[139:283] + struct.pack(">6f", *range(1, 7))).ljust(414, b"\0")
    Path("three.lv2").write_bytes(data[:38] + struct.pack(">hihi", 1, len(header), 1, 414) + header + record)
    found = converted("three.lv2")
    assert (found["DDR/IRR"]["total_vcd"].tolist(), found["DDR/IRR"]["error_vcd"].tolist()) == (
        [[1, 2, 3]],
        [[4, 5, 6]],
    )
    assert found["SPH@Molecule Pair Names"] == "O3   NO2  BrO  "


def test_format_1_warns_of_its_zeros(sample, capsys):
    found = converted(sample("gome-l1-v1"), "-no_mds")
    assert not found["EARTH/PCD/cld"]["fraction"].any()
    assert "format 1 has no clouds" in capsys.readouterr().err


def test_records_without_a_pixel_number_are_left_out(sample):
    whole = converted(sample("gome-l2"))["DDR/UTC time"]
    found = converted(with_field(sample("gome-l2"), "ddr", 1, "glr.pix_nr", 0, "blank.lv2"))
    np.testing.assert_array_equal(found["DDR/UTC time"], np.delete(whole, 1))


def test_pmds_stay_with_their_pixels_under_the_selection_of_nadc(sample):
    whole = converted(sample("gome-l1"))
    window = "1999-07-14T11:07:02", "1999-07-14T11:07:05"
    nadc_core.convert(sample("gome-l1"), "cut.h5", to="hdf5-legacy", time=window)
    found = objects("cut.h5")
    # Pixels start every 1.5 s from 11:07:00, and 6 samples of the fourth start before 11:07:05.
    np.testing.assert_array_equal(found["EARTH/PCD/glr"], whole["EARTH/PCD/glr"][2:4])
    np.testing.assert_array_equal(found["EARTH/PMD/value"][:22], whole["EARTH/PMD/value"][32:54])
    assert np.isnan(found["EARTH/PMD/value"][22:]).sum() == 10 * 3
