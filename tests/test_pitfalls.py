"""Mistakes that other readers of these products have made, where no test of one family guards against them."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core import sphere
from nadc_core.io.source import Source
from nadc_scia.calibration.formulas import kernel
from tests.support import ROOT, SAMPLES, patched

HEADERS_BYTES = 100_000


def offset_of(nadc, path, dataset, field, record=0):
    return json.loads(nadc("inspect", path, dataset, field, "--record", record, "--json").out)[0]["offset"]


@pytest.fixture
def reads(monkeypatch):
    """The size of each read from a product."""
    sizes, read = [], Source.read
    monkeypatch.setattr(Source, "read", lambda source, offset, size: sizes.append(size) or read(source, offset, size))
    return sizes


def test_iasi_spectra_are_read_by_the_line_and_only_where_selected(sample, reads):
    spectra_of_a_line_bytes = 30 * 4 * 8461 * 2
    with nadc_core.open(sample("iasi-l1c")) as product:
        times = product["mdr/spectra"]["time"]
    assert len(times) > 2
    assert sum(reads) < spectra_of_a_line_bytes
    reads.clear()
    nadc_core.convert(sample("iasi-l1c"), "out.h5", time=(times[1].min(), times[2].min()), datasets="mdr/spectra")
    assert spectra_of_a_line_bytes <= sum(reads) < 2 * spectra_of_a_line_bytes


@pytest.mark.parametrize("kind", ["gome-l1", "gome2-l1b", "iasi-l1c", "scia-l0", "scia-l1b", "scia-ol2"])
def test_info_gives_the_time_range_from_the_headers(kind, sample, reads, nadc):
    path = sample(kind)
    reads.clear()
    info = json.loads(nadc("info", path, "--json").out)
    assert info["time_coverage_start"] < info["time_coverage_end"]
    assert sum(reads) < HEADERS_BYTES < path.stat().st_size / 2


def test_a_gome_product_with_one_record_or_none_that_is_whole(sample, nadc):
    content = sample("gome-l2").read_bytes()
    start = offset_of(nadc, sample("gome-l2"), "ddr", "*", 1)
    Path("one").write_bytes(content[:start])
    with nadc_core.open("one", salvage=True) as one, nadc_core.open(sample("gome-l2")) as whole:
        assert one["ddr"]["latitude"].tolist() == whole["ddr"]["latitude"][:1].tolist()
    Path("none").write_bytes(content[: start - 1])
    with nadc_core.open("none", salvage=True) as none:
        assert not any(group.rows for group in none.groups.values())


@pytest.mark.parametrize(
    ("kind", "units"), [("scia-ol2-v0", "%"), ("scia-ol2-v1", "%"), ("scia-ol2-v2", "1"), ("scia-ol2", "1")]
)
def test_the_column_error_is_a_percentage_before_format_2(kind, units, sample):
    with nadc_core.open(sample(kind)) as product:
        assert product["nad_uv0_o3"].variables["vcd_err"].attrs["units"] == units


def test_the_height_varies_fastest_in_the_colour_index_of_limb_clouds(sample, nadc):
    path = sample("scia-ol2")
    with nadc_core.open(path) as product:
        levels, ratios = (int(product["lim_clouds"][name][0]) for name in ("m1", "m2"))
    assert 1 < ratios != levels
    stored = np.arange(levels * ratios, dtype=">f4").tobytes()
    with nadc_core.open(patched(path, offset_of(nadc, path, "lim_clouds", "cir"), stored)) as product:
        assert product["lim_clouds"].variables["cir"].dims[1:] == ("ratio", "level")
        assert product["lim_clouds"]["cir"][0, :2, :2].tolist() == [[0, 1], [levels, levels + 1]]


def test_level_1b_gives_its_measurements_by_default_and_says_what_was_done(sample):
    with nadc_core.open(sample("scia-l1b")) as product:
        filled = {name.partition("/")[0] for name, group in product.groups.items() if group.rows and "signal" in group}
        assert {"nadir", "limb"} <= filled
        assert not any("dark" in step for step in product.steps)
    with nadc_core.open(sample("scia-l1b"), cal="0,1,4", kind="limb") as product:
        done = [step.partition(":")[0] for step in product.steps]
        steps = ["scia-memory", "scia-dark", "scia-straylight"]
        assert [name for name in done if name in steps] == steps
        assert "--kind limb" in product.attrs["nadc_options"]


def test_columns_count_molecules_and_cloud_tops_are_in_km(sample):
    with nadc_core.open(sample("gome-l2")) as gome, nadc_core.open(sample("scia-ol2")) as scia:
        expected = [
            (gome["ddr"], "irr_vcd_total", "molecules/cm2"),
            (gome["ddr"], "irr_rocinn_height", "km"),
            (gome["ddr"], "irr_rocinn_pressure", "hPa"),
            (scia["nad_uv0_o3"], "vcd", "molecules/cm2"),
            (scia["nad_uv0_o3"], "cloud_top_height", "km"),
        ]
        assert [group.variables[name].attrs["units"] for group, name, _ in expected] == [row[2] for row in expected]


def test_rows_that_zoom_mode_leaves_unused_are_never_valid(sample):
    with nadc_core.open(sample("omi-l2-zoom"), row_anomaly="lenient") as product:
        swath = product["ColumnAmountO3"]
        unused = swath["XTrackQualityFlags"] == 255
        assert 0 < unused.mean() < 1
        assert not swath["valid"][unused].any()
        assert swath["valid"][~unused].any()


def test_envisat_times_get_no_leap_seconds(sample, nadc):
    # 3482 days after 2000-01-01 is 2009-07-14, with two leap seconds in between and 32 before.
    path = sample("scia-rv2")
    offset = offset_of(nadc, path, "o3_vertical_column", "dsr_time")
    with nadc_core.open(patched(path, offset, struct.pack(">iII", 3482, 35_100, 250_000))) as product:
        assert product["o3_vertical_column"]["time"][0] == np.datetime64("2009-07-14T09:45:00.25")


def test_longitudes_from_0_to_360_are_wrapped_with_their_corners(sample, nadc):
    assert sphere.wrap_longitude(np.array([0, 179.5, 180.5, 359.5, 360])).tolist() == [0, 179.5, -179.5, -0.5, 0]
    path = sample("gome-l2")
    # Four corners, then the centre, as latitude and longitude.
    stored = struct.pack(">10f", 11, 358, 10, 358, 11, 1, 10, 1, 10.5, 359.5)
    with nadc_core.open(patched(path, offset_of(nadc, path, "ddr", "glr_corners"), stored)) as product:
        assert product["ddr"]["longitude"][0] == -0.5
        assert sorted(product["ddr"]["longitude_bounds"][0]) == [-2, -2, 1, 1]


def test_nadc_needs_no_compiler_and_has_its_layouts_inside(sample, monkeypatch):
    files = [path for folder in ("nadc_core", "specs", "plugins") for path in (ROOT / folder).rglob("*.*")]
    others = {path for path in files if path.is_file() and path.suffix not in (".py", ".pyc", ".typed")}
    # The one exception is the calibration's kernel, for which numpy stands in.
    source = Path(kernel.__file__).with_suffix(".c")
    assert {path.name for path in others} - {path.name for path in source.parent.glob("kernel-*.so")} == {source.name}
    monkeypatch.setattr(kernel, "_entry", lambda: None)
    for name in ("PATH", "CODA_DEFINITION"):
        monkeypatch.setenv(name, "")
    for kind in (kind for kind in SAMPLES if kind.endswith(("-l2", "-rv2"))):
        assert nadc_core.convert(sample(kind)).files
    assert nadc_core.convert(sample("scia-l1b"), cal="atbd", to="pds1c").files
