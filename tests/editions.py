"""Compares a product that describes itself with what h5py and HARP read from it."""

import h5py
import numpy as np

from nadc_core.tables import tabulate
from tests import support

# HARP's own Dobson unit differs from nadc's in the fifth digit.
HARP_DU, DU = 2.68708e16, 2.6867e16
MOLECULES_PER_CM2 = {"mol/m^2": 6.02214076e19}
_ANGLES = {"sensor_zenith_angle": "viewing_zenith_angle", "scan_direction_type": "scan_direction"}
_ANGLES |= {name: name for name in ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")}


def assert_has_every_field(group, path, folders, rename=lambda path: path.rpartition("/")[2]):
    """Every numeric data set below these folders is there, with its fills masked and its scale applied."""
    with h5py.File(path, locking=False) as file:
        stored = [(name, h5py.Dataset(identifier)) for name, identifier in support.hdf5_datasets(file)]
        stored = [(name, d) for name, d in stored if name.startswith(folders) and d.dtype.kind in "iuf"]
        stored = [(name, d) for name, d in stored if "NAME" not in d.attrs and not name.endswith("itude_bounds")]
        assert len(stored) > 3
        for name, dataset in stored:
            found, expected = group[rename(name)], dataset[()]
            if found.dtype.kind == "f":
                fill = dataset.attrs.get("_FillValue", dataset.attrs.get("FillValue", np.nan))
                expected = np.where(expected == fill, np.nan, expected) * dataset.attrs.get("scale_factor", 1)
            if name.endswith("/longitude"):
                support.assert_same_longitude(found.ravel(), expected.ravel(), 1e-5)
            else:
                np.testing.assert_allclose(found.ravel(), expected.ravel(), rtol=1e-6, atol=0, err_msg=name)


def assert_agrees_with_harp(product, name, harp, quantities):
    """The time, position, corners and angles agree, and so does each quantity with HARP's variable of a name."""
    table, units = tabulate(product[name]), dict(text.split("=") for text in harp["units"])
    clock = "datetime_start" if "datetime_start" in harp else "datetime"
    epoch = np.datetime64(units[clock].removeprefix("seconds since "))
    np.testing.assert_allclose((table["time"] - epoch) / np.timedelta64(1, "s"), harp[clock], rtol=0, atol=1e-3)
    np.testing.assert_allclose(table["latitude"], harp["latitude"], rtol=0, atol=1e-5)
    support.assert_same_longitude(table["longitude"], harp["longitude"], 1e-5)
    # HARP keeps the sense in which a ring is stored.
    is_turned = (np.abs(table["latitude_bounds"] - harp["latitude_bounds"]) > 1e-5).any(axis=1, keepdims=True)
    rings = [np.where(is_turned, harp[n][:, [0, 3, 2, 1]], harp[n]) for n in ("latitude_bounds", "longitude_bounds")]
    np.testing.assert_allclose(table["latitude_bounds"], rings[0], rtol=0, atol=1e-5)
    support.assert_same_longitude(table["longitude_bounds"], rings[1], 1e-5)
    support.assert_anticlockwise(table["latitude_bounds"], table["longitude_bounds"])
    for theirs in _ANGLES.keys() & harp.keys():
        np.testing.assert_allclose(table[_ANGLES[theirs]], harp[theirs], rtol=1e-6, err_msg=theirs)
    for ours, theirs in quantities.items():
        found = tabulate(product.quantity(ours))
        factor = MOLECULES_PER_CM2.get(units.get(theirs), 0.01 if units.get(theirs) == "Pa" else 1)
        if product.reader == "gome2-columns" and ours in ("o3_column", "so2_column"):
            factor = DU / HARP_DU
        np.testing.assert_allclose(found[ours], harp[theirs] * factor, rtol=1e-5, err_msg=ours)
        if f"{theirs}_uncertainty" in harp:
            # In format 2 of the total columns, HARP gives a negative column a negative uncertainty.
            expected = np.abs(harp[f"{theirs}_uncertainty"]) * factor
            np.testing.assert_allclose(found[f"{ours}_uncertainty"], expected, rtol=1e-5, err_msg=ours)
