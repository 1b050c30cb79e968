"""GOME-2 with IASI."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nadc_core
from nadc_core.plugin import Source
from nadc_core.schema import dtype_of
from nadc_eps.samples.gome2 import write_plan
from nadc_eps.stored import members
from nadc_specs.eps import iasi
from tests.support import peer, read_hdf5

KEYS = ("a_fov_index", "a_scan_index", "b_detector_index", "b_spot_index", "b_line_index")


@pytest.fixture
def both(sample):
    return sample("gome2-l1b"), sample("iasi-l1c")


def inputs(reference, case):
    return reference(f"eps/{case}_gome.nat.xz"), reference(f"eps/{case}_iasi.nat.xz")


def test_the_table_is_the_reference_byte_for_byte(case, reference, nadc):
    nadc("collocate", *inputs(reference, case), "-o", "table.txt")
    assert Path("table.txt").read_bytes() == reference(f"eps/{case}_table.txt").read_bytes()


@pytest.mark.parametrize("band", [None, "1a"])
def test_pairs_distances_and_times_are_the_reference(case, band, reference):
    expected, prefix = np.load(reference(f"eps/{case}_pairs.npz")), "band1a_" if band else ""
    pairs = nadc_core.collocate(*inputs(reference, case), band=band, keep_flagged=True).pairs
    rows = {key: row for row, key in enumerate(zip(*(pairs[key].tolist() for key in KEYS), strict=True))}
    order = [rows[tuple(key)] for key in expected[f"{prefix}pairs"].tolist()]
    assert len(order) == len(pairs["distance"])
    np.testing.assert_allclose(pairs["distance"][order], expected[f"{prefix}distance"], rtol=0, atol=1e-3)
    np.testing.assert_array_equal(pairs["b_valid"][order] == 0, expected[f"{prefix}flagged"])
    if not band:
        np.testing.assert_allclose(pairs["time_difference"][order], expected["time_difference"], rtol=0, atol=1e-3)


def test_harp_finds_the_same_pairs_in_our_samples(sample):
    write_plan(12, Path("gome2"), [("earthshine", (4, 32, 32, 32, 32, 32, 8, 8, 0, 0))] * 3)
    limits = ("-d", "datetime 30 [s]", "-d", "point_distance 300 [km]", "--point-in-area-yx")
    peer("harpcollocate", *limits, "gome2", sample("iasi-l1c"), "harp.csv")
    with Path("harp.csv").open() as file:
        harp = {(int(row["index_a"]) + 1, int(row["index_b"])) for row in csv.DictReader(file)}
    pairs = nadc_core.collocate("gome2", sample("iasi-l1c"), keep_flagged=True).pairs
    spots = np.ravel_multi_index([pairs[key] for key in KEYS[:1:-1]], (3, 30, 4))
    found = set(zip(pairs["a_readout_index"].tolist(), spots.tolist(), strict=True))
    assert len(found) > 100
    assert found == {(readout, spot) for readout, spot in harp if 1 <= readout % 32 <= 24}


def test_no_spectrum_is_read_unless_asked_for(both, monkeypatch):
    spans, read = [], Source.read
    monkeypatch.setattr(Source, "read", lambda self, *span: spans.append((self.path, *span)) or read(self, *span))
    nadc_core.collocate(*both, "pairs.h5")
    monkeypatch.setattr(Source, "read", read)
    assert {span[0] for span in spans} == set(both)
    for path, name in zip(both, ("earthshine", "mdr"), strict=True):
        with nadc_core.open(path) as product:
            dataset = next(d for d in product.datasets if d.name == name)
            for offset, _, schema in map(dataset.locate, range(dataset.records)):
                layout = dtype_of(schema)
                for key in (key for key in layout.names if key.startswith(("BAND_", "GS1cSpect"))):
                    start = offset + layout.fields[key][1]
                    end = start + layout[key].itemsize
                    assert not any(file == path and max(at, start) < min(at + size, end) for file, at, size in spans)


@pytest.mark.parametrize("how", ["nearest", "mean"])
def test_each_field_of_view_gets_its_spectra(how, both, monkeypatch):
    monkeypatch.setattr("nadc_core.collocation.spectra.SPECTRA_IN_A_BLOCK", 40)
    done = nadc_core.collocate(*both, "joint.h5", spectra=how, channels="1,500-520")
    pairs, views = done.pairs, done.fields_of_view
    with (
        xr.open_datatree("joint.h5") as tree,
        nadc_core.open(both[0]) as gome2,
        nadc_core.open(both[1], channels="1,500-520") as sounder,
    ):
        spots = sounder["mdr/spectra"]["radiance"][tuple(pairs[key] for key in KEYS[:1:-1])]
        owners = [pairs["field_of_view"] == row for row in range(len(views["time"]))]
        nearest = [spots[own][pairs["distance"][own].argmin()] for own in owners]
        expected = nearest if how == "nearest" else [spots[own].astype(float).mean(axis=0) for own in owners]
        np.testing.assert_allclose(tree["spectra_b/spectra"]["radiance"], expected, rtol=1e-6)
        assert tree["spectra_b/spectra"]["wavenumber"].values[0] == 645
        fastest = gome2["earthshine/scans"]["NUM_RECS"][views["scan_index"], :6].max(axis=1)
        assert set(fastest) == {16, 32}
        for place, name in enumerate(("1a", "1b", "2a", "2b", "3", "4")):
            band, counts = gome2[f"earthshine/band_{name}"], gome2["earthshine/scans"]["NUM_RECS"][:, place].astype(int)
            scans = views["scan_index"]
            rows = (np.cumsum(counts) - counts)[scans] + views["fov_index"] * counts[scans] // fastest + 1
            for field in ("radiance", "radiance_uncertainty", "wavelength", "time", "latitude"):
                np.testing.assert_array_equal(tree[f"spectra_a/band_{name}"][field], band[field][rows])


def test_a_read_out_of_a_whole_scan_comes_from_the_next_record(sample):
    write_plan(13, Path("gome2"), [("earthshine", (1, 32, 32, 32, 32, 32, 0, 0, 0, 0))] * 2)
    scans = nadc_core.collocate("gome2", sample("iasi-l1c"), "joint.h5", spectra="nearest", channels=1).fields_of_view[
        "scan_index"
    ]
    with xr.open_dataset("joint.h5", group="spectra_a/band_1a") as found, nadc_core.open("gome2") as gome2:
        assert (found["radiance"].values[scans == 0] == gome2["earthshine/band_1a"]["radiance"][1]).all()
        assert np.isnan(found["radiance"].values[scans == 1]).all()
        assert set(scans) == {0, 1}


def test_spectra_come_from_the_right_one_of_many_files(both, sample):
    sides = [both[0], sample("gome2-l1b", seed=1)], [both[1], sample("iasi-l1c", seed=1)]
    done = nadc_core.collocate(*sides, "joint.h5", spectra="mean", band="4", channels=7)
    pairs, views = done.pairs, done.fields_of_view
    spots = np.zeros(len(pairs["distance"]))
    with xr.open_datatree("joint.h5") as tree:
        for a, b in zip(*sides, strict=True):
            of_a, of_b = views["file"] == str(a), pairs["b_file"] == str(b)
            assert of_a.any() & of_b.any()
            with nadc_core.open(a) as gome2, nadc_core.open(b, channels=7) as sounder:
                expected = gome2["earthshine/band_4"]["radiance"][views["readout_index"][of_a]]
                np.testing.assert_array_equal(tree["spectra_a/band_4"]["radiance"][of_a], expected)
                spots[of_b] = sounder["mdr/spectra"]["radiance"][(*(pairs[key][of_b] for key in KEYS[:1:-1]), 0)]
        means = np.bincount(pairs["field_of_view"], spots) / views["pair_count"]
        np.testing.assert_allclose(tree["spectra_b/spectra"]["radiance"][:, 0], means, rtol=1e-6)


@pytest.mark.slow
def test_converted_products_give_the_same_table(both):
    nadc_core.convert(both[0], "gome2.h5", kind="earthshine")
    nadc_core.convert(both[1], "iasi.h5", channels=1, datasets="mdr/spectra")
    nadc_core.collocate(*both, "native.txt")
    nadc_core.collocate("gome2.h5", "iasi.h5", "converted.txt")
    assert Path("converted.txt").read_bytes() == Path("native.txt").read_bytes()


def test_a_table_lists_empty_fields_of_view_even_if_all_are(both, pieces, nadc):
    records, flags = pieces("iasi-l1c"), members(iasi.line(5))["GQisFlagQual"].offset
    for place in records.places(8, 2):
        records[place][flags : flags + 360] = b"\x00\x01\x00" * 120
    assert "no measurement of B" in nadc("collocate", both[0], records.write(), "-o", "table.txt").err
    fields = [24, 24, 24, 12, 12]
    assert Path("table.txt").read_text() == "".join(
        f"{fov:4}{line:4}   0\n" for line, n in enumerate(fields) for fov in range(n)
    )


def test_products_of_different_days_give_status_3_and_both_ranges(reference, nadc):
    error = nadc(
        "collocate", inputs(reference, "midlat")[0], inputs(reference, "old")[1], "-o", "table.txt", status=3
    ).err
    assert "do not overlap in time" in error
    assert "A covers 2014-06-12T09:11" in error
    assert "B covers 2008-09-15T08:47" in error
    assert not list(Path().iterdir())


def test_with_another_partner_the_back_scan_takes_part(both):
    found = nadc_core.collocate(both[0], both[0], radius=0, fields="scan_direction").pairs
    assert set(found["a_scan_direction"]) == {0, 1}
    assert len(found["distance"]) == 3 * 32 + 2 * 16 - 3


def test_what_cannot_be_done_is_explained(both, nadc):
    gome2, sounder = both
    shutil.copy(gome2, "other")
    for words, text in [
        ([sounder, gome2, "-o", "x.csv"], "swap A and B"),
        ([sounder, gome2, "--radius", 20, "-o", "x.txt"], "no .txt table"),
        ([gome2, "other", sounder, "-o", "x.txt"], "one file on each side"),
        ([sounder, gome2, "--radius", 20, "--spectra", "mean", "-o", "x.h5"], "cannot be averaged"),
    ]:
        assert text in nadc("collocate", *words, status=2).err
    assert [path.name for path in Path().iterdir()] == ["other"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"radius": 60, "region": "50,55,0,9", "spectra": "mean", "channels": 7}])
def test_the_size_of_the_pieces_changes_nothing(options, both, monkeypatch):
    def run(name):
        nadc_core.collocate(*both, f"{name}.csv", radius=options.get("radius"))
        nadc_core.collocate(*both, f"{name}.h5", band="1b,4", **options)
        return Path(f"{name}.csv").read_text(), read_hdf5(f"{name}.h5")

    whole = run("whole")
    monkeypatch.setattr("nadc_core.collocation.finding.MEASUREMENTS_IN_A_PIECE", {"searched": 25, "waiting": 100})
    np.testing.assert_equal(run("pieces"), whole)
    assert whole[0].count("\n") > 100
