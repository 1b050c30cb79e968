"""The example plugin, and the contract check that plugin authors use."""

import importlib.util
import json
from dataclasses import replace

import numpy as np
import pytest
from construct import Struct

from nadc_core import sphere
from nadc_core.extension import registry
from nadc_core.plugin import Variable
from nadc_core.schema import pack
from nadc_core.testing import check_reader
from nadc_scia.samples.orbit import envisat_orbit, main_header
from nadc_specs.envisat import Content, build_headers
from tests.support import ROOT, read_hdf5, shared

SOURCE = ROOT / "examples/nadc-doris/nadc_doris.py"


@pytest.fixture
def doris(monkeypatch):
    """The example's module, plugged in beside the installed ones."""
    specification = importlib.util.spec_from_file_location("nadc_doris", SOURCE)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    extra, installed = registry.Registry([("doris", lambda: module)]), registry.installed()
    for kind in ("readers", "processors", "schemas"):
        monkeypatch.setattr(installed, kind, getattr(installed, kind) | getattr(extra, kind))
    return module


@pytest.fixture
def simulated(doris, tmp_path):
    angle = np.linspace(0, 1, 200)
    values = {
        "utc": np.datetime64("2008-03-01", "us") + np.arange(200) * np.timedelta64(1, "m"),
        "abs_orbit": 1,
        "quality": 3,
    }
    values |= dict.fromkeys(("delta_ut1", "y_position", "x_velocity", "y_velocity", "z_velocity"), 0)
    records = pack(
        doris.RECORD, 200, values | {"x_position": 7.1e6 * np.cos(angle), "z_position": 7.1e6 * np.sin(angle)}
    )
    mph = main_header("DOR_POR_AX", envisat_orbit(), 60) | {"ref_doc": "", "software_ver": ""}
    headers = build_headers(mph, b"", [Content("doris_preliminary_orbit", "M", 200, records.nbytes, 129)])
    (tmp_path / "orbit").write_bytes(headers + records.tobytes())
    return tmp_path / "orbit"


def test_it_is_short_and_uses_the_public_api():
    text = SOURCE.read_text()
    assert len(text.splitlines()) < 100
    assert "engine" not in text


def test_the_real_file(doris, nadc):
    (path,) = shared("real/envisat").glob("DOR_VOR*")
    check_reader(path)
    assert nadc("check", path).out == f"{path}: OK\n"
    assert (
        json.loads(nadc("inspect", path, "doris_precise_orbit", "x_position", "--json").out)[0]["value"] == 6494931.106
    )
    assert "z_velocity" in nadc("schema", "DOR_VOR_AX", "state_vector").out
    nadc("convert", path, "--to", "ascii")
    nadc("convert", path, "-o", "out.h5", "--time", "2008-03-02", "2008-03-03", "--region", "70,90,-180,180")
    found = {name.split("/")[1]: values for name, values in read_hdf5("out.h5").items()}
    # Envisat flew some 800 km up, in an orbit inclined by 98.55 degrees.
    assert 70 <= found["latitude"].min() < 81 < found["latitude"].max() < 81.6
    assert 790e3 < found["altitude"].min() < found["altitude"].max() < 810e3


def test_the_sub_satellite_point_by_hand(doris):
    latitude, longitude, height = np.array([0, 45, -81.5, 90]), np.array([10, -170, 180, 0]), 8e5
    squeeze = (1 - 1 / 298.257223563) ** 2
    normal = 6378137 / np.sqrt(1 - (1 - squeeze) * np.sin(np.radians(latitude)) ** 2)
    x, y, z = sphere.to_vectors(latitude, longitude).T
    found = doris.geodetic((normal + height) * x, (normal + height) * y, (normal * squeeze + height) * z)
    np.testing.assert_allclose(found[:2], [latitude, longitude], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found[2], height, rtol=0, atol=1e-3)


def changed(name, function, **attrs):
    return lambda block, rows: {name: block[name].apply(function, **attrs)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "breach"),
    [
        (changed("longitude", lambda values: values + 200), "`longitude` leaves"),
        (changed("latitude", np.radians, units="rad"), "`latitude` must have the units degrees_north"),
        (changed("time", lambda values: values.astype("datetime64[s]")), "must be datetime64"),
        (changed("altitude", np.asarray, units="metres above sea"), "UDUNITS"),
        (changed("altitude", np.cumsum), "depends on which rows"),
        (changed("altitude", lambda values: values[:1]), "changes its type or shape"),
        (lambda block, rows: {"extra": Variable(block["altitude"].data, ("record",))}, "`extra` has no long_name"),
    ],
)
def test_the_contract_check_finds_wrong_variables(spoil, breach, simulated, doris, monkeypatch):
    check_reader(simulated)
    right = doris.add_position
    monkeypatch.setattr(
        doris, "add_position", lambda block, rows: (added := block | right(block, rows)) | spoil(added, rows)
    )
    with pytest.raises(AssertionError, match=breach):
        check_reader(simulated)


def test_the_contract_check_finds_a_careless_reader(simulated, doris, monkeypatch):
    def careless(source, options):
        product = doris.open_orbit(source, options)
        short = [replace(d, locate=lambda n, d=d: d.locate(n)._replace(schema=Struct())) for d in product.datasets]
        return replace(product, faults=[], datasets=short)

    readers = registry.installed().readers
    readers["doris"] = replace(readers["doris"], open=careless, recognises=lambda source: source.size > 4000)
    with pytest.raises(AssertionError) as caught:
        check_reader(simulated)
    assert all(text in str(caught.value) for text in ("is no product", "is not refused", "its schema covers 0"))
