"""Made-up auxiliary files in SRON's layouts, written without nadc's schemas."""

import struct
from pathlib import Path

import h5py
import numpy as np

ORBIT = 38540
PIXEL = np.arange(8192)
KEY_NM = np.array([200, 500, 900, 1500, 2500.0])


def hdf5(name, **arrays):
    """A double underscore in a name is a slash."""
    with h5py.File(name, "w") as file:
        for key, values in arrays.items():
            file[key.replace("__", "/")] = values


def dark_terms(orbit):
    """Offset, leakage and their errors, in the order of reading out."""
    return np.array([1900 + PIXEL / 50 + orbit - ORBIT, 3 + PIXEL / 100, 0.5 + 0 * PIXEL, 0.2 + 0 * PIXEL], "<f4")


def gain(orbit):
    return (1 + PIXEL % 7 / 100 + (orbit - ORBIT) / 1000).astype("<f4")


def mask(orbit):
    return (orbit % 5 == PIXEL % 5).astype(np.int16)


def database_2_4(folder, qualities):
    """An entry for each orbit, with its quality."""
    for name in ("DarkCurrent", "OrbitalVariation/Transmission", "PixelGain", "SmoothMask/ASCII"):
        Path(folder, name).mkdir(parents=True, exist_ok=True)
    index = b""
    for orbit, quality in qualities.items():
        index += struct.pack("<70s28i", f"o{orbit}".encode(), orbit, 0, *[0] * 16, quality, 50, 1, 0, 0, 1, 1, 0, 0, 0)
        start = struct.pack("<3id9fi", orbit, 0, 0, 0, *[0] * 9, quality)
        Path(folder, f"DarkCurrent/o{orbit}.darkcurrent").write_bytes(
            start + dark_terms(orbit).tobytes() + bytes(32768)
        )
        variation = np.arange(72, dtype="<f4").repeat(1024)
        Path(folder, f"OrbitalVariation/Transmission/o{orbit}.orbital").write_bytes(variation.tobytes())
        Path(folder, f"PixelGain/o{orbit}.pixelgain").write_bytes(bytes(48) + gain(orbit).tobytes())
        Path(folder, f"SmoothMask/ASCII/o{orbit}.mask").write_text(
            "# made up\n" + "".join(f"{v}\n" for v in mask(orbit))
        )
    Path(folder, "MonitorList.dat").write_bytes(index)


def database_3_0(qualities):
    orbits = np.array(list(qualities), np.int32)
    lists = {"orbitList": orbits, "orbitIndex": np.argsort(orbits).astype(np.int32)}
    start = [("day", "f8"), ("orbit", "i4"), ("entered", "S20"), ("saa", "u1")]
    meta = np.zeros(len(orbits), [*start, ("quality", "i2"), ("phase", "f4"), ("obm", "f4"), ("detectors", "f4", 8)])
    meta["orbit"], meta["quality"] = orbits, list(qualities.values())
    terms = np.stack([dark_terms(orbit) for orbit in orbits], axis=-1)
    names = ("analogOffset", "darkCurrent", "analogOffsetError", "darkCurrentError")
    hdf5("sdmf_dark.h5", metaTable=meta, **lists, **dict(zip(names, terms, strict=True)))
    hdf5("sdmf_ppg.h5", pixelGain=np.stack([gain(orbit) for orbit in orbits], axis=-1), **lists)
    masks = {"combined": np.stack([mask(orbit) for orbit in orbits], axis=-1), **lists}
    hdf5("sdmf_pixelmask.h5", **{f"smoothMask__{name}": values for name, values in masks.items()})
    columns = ("obm", "detector", "quality", "phase", "sig_phase", "phase2", "sig_phase2", "amp2", "sig_amp2")
    fit = np.zeros(1, start + [(name, "f4") for name in columns])
    fit["phase"], fit["phase2"], fit["amp2"], fit["sig_amp2"] = 0.125, 0.25, 0.5, 0.25
    values = {"ao": 2100, "lc": 1000, "sig_ao": 1, "sig_lc": 2, "amp1": 30, "sig_amp1": 0.5}
    channel = {name: np.full((1024, 1), value, "f4") for name, value in values.items()}
    channel |= {"metaTable": fit, "orbitList": np.int32([ORBIT]), "orbitIndex": np.int32([0])}
    hdf5("sdmf_simudark.h5", **{f"ch8__{name}": values for name, values in channel.items()})


def reflectance(light, nm, elevation, azimuth=0):
    """Linear in everything, so that no interpolation changes it."""
    return {"s": 0.9, "p": 0.7}[light] + nm / 3e4 + elevation / 500 + azimuth / 900


def key_data(wavelengths):
    arrays = {"PPG0/PPG0": np.full(8192, 1.25)}
    for name, value in {"OBM_s_p": 0.8, "ABS_RAD": 300, "NDF": 0.2, "NDF_s_p": 1.1}.items():
        arrays |= {f"{name}/{name}": np.full(8192, value), f"{name}/Axis 1  Wavelength": wavelengths}
    nadir, limb, azimuths = np.array([-61, -53, -45, -29.0]), np.array([-14, -12, -11.0]), np.array([-25, -40, -56.0])
    for light in "sp":
        arrays |= {
            f"ELEV_{light}/ELEV_{light}": reflectance(light, KEY_NM, nadir[:, None]),
            f"ELEV_{light}/Axis 1  wavelength": KEY_NM,
            f"ELEV_{light}/Axis 2  elevation angle": nadir,
        }
        for name, first, last in (("EL_AZ", "wavelength", "azimuth"), ("BRDF", "vacuum wavelength", "ASM")):
            arrays |= {
                f"{name}_{light}/{name}_{light}": reflectance(light, KEY_NM, limb[:, None], azimuths[:, None, None]),
                f"{name}_{light}/Axis 1  {first}": KEY_NM,
                f"{name}_{light}/Axis 2  elevation angle": limb,
                f"{name}_{light}/Axis 3  {last} angle": azimuths,
            }
    hdf5("key_radsens.h5", **{name: np.float32(values) for name, values in arrays.items()})


def stray_light(share=2e-4):
    """Every pixel gets a share of all light, and pixels 1170 to 1210 cast a ghost 1274 pixels further on."""
    targets, sources = np.arange(64, 8192, 128, dtype="f4"), np.arange(128, 8192, 256, dtype="f4")
    ghost = np.float32([[1274, 1, 0, 1170, 0, 1210, 0, 0.01, 0, 0, 0, 0]])
    matrix = np.full((len(targets), len(sources)), 128 * share, "f4")
    hdf5("Straylight.h5", strayMatrix=matrix, grid_in=sources, grid_out=targets, strayGhost=ghost)
