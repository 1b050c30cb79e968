"""The files of scia_nl1 against the original's: its products, the listing of its HDF5 file and excerpts of its dump."""

import json
import re
import tarfile
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_scia.legacy.nl1 import main as scia_nl1
from tests.scia.l1_reference import assert_signals_match, flat, records
from tests.scia.legacy_support import OF_THE_RUN, contents, fields, here, numbers, run
from tests.support import assert_passes_codacheck, shared, slow_but

KIT = ("reference", "scia_l1")
ORIGINAL_ATBD = "--cal=0,1,2,3,4,5,6,7,9"
KINDS = {"nadir": "nadir", "limb": "limb", "occult": "occultation", "moni": "monitoring"}


@pytest.fixture
def small(reference):
    return here(reference("scia_l1/small/input.N1.xz"), "small.N1")


@pytest.fixture
def results(reference):
    return lambda name: dict(np.load(reference(f"scia_l1/small/{name}.npz")))


@pytest.fixture(scope="module")
def written(reference, tmp_path_factory):
    """The folder with the HDF5 file and the dump of the reference case, for further options."""

    @cache
    def write(*words):
        folder = tmp_path_factory.mktemp("scia_nl1")
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            name = here(reference("scia_l1/small/input.N1.xz"), "small.N1")
            run(scia_nl1, "-hdf5", "-ascii", "--output=small", *words, name)
        return folder

    return write


def states_in(file):
    """The groups of an HDF5 file's states, by index."""
    return dict(sorted((int(name[-2:]), group) for name, group in file.get("MDS", {}).items()))


def clusters_in(state):
    return {int(name[-2:]): group for name, group in state.items() if name.startswith("cluster")}


@pytest.mark.parametrize("case", slow_but(["small", "old"], "old"))
def test_the_selections_are_the_originals(case, reference):
    name = here(reference(f"scia_l1/{case}/input.N1.xz"))
    with nadc_core.open(name) as product:
        starts = product["states"]["dsr_time"].tolist()
    for expected in json.loads(reference(f"scia_l1/{case}/selections.json").read_text()):
        words = [*expected["options"].split(), "-no_gads", "-no_pmd", "-no_polV", name]
        run(scia_nl1, *words, status=0 if expected["state_index"] else 3)
        if not expected["state_index"]:
            continue
        with nadc_core.open(f"{name}.child") as child:
            assert list(map(starts.index, child["states"]["dsr_time"].tolist())) == expected["state_index"], words
            assert child["states"]["state_id"].tolist() == expected["state_id"]
            if "cluster_id" in expected:
                clusters = [(place, number) for place, own in enumerate(expected["cluster_id"]) for number in own]
                assert list(records(child)) == clusters, words


def assert_same_data_set(ours, theirs, name):
    """Tables by their fields, since the original fills spare bytes with blanks. Measurements byte by byte."""
    if name not in ours.groups:
        places = [(product.source, product.native.descriptors[name]) for product in (ours, theirs)]
        found, expected = (source.read(place.offset, place.size) for source, place in places)
        assert found == expected, name
    for field in ours.groups.get(name, ()):
        np.testing.assert_array_equal(ours[name][field], theirs[name][field], err_msg=f"{name} {field}")


def assert_same_headers(ours, theirs):
    assert ours.native.mph == theirs.native.mph | {"num_data_sets": theirs.native.mph["num_data_sets"] - 2}
    assert ours.native.sph == theirs.native.sph
    for key in ("ds_name", "ds_type", "ds_offset", "ds_size", "num_dsr"):
        np.testing.assert_array_equal(ours["dsd"][key], theirs["dsd"][key], err_msg=key)


def test_the_level_1c_product_is_the_originals(small, reference):
    run(scia_nl1, f"{ORIGINAL_ATBD},E", small)
    with nadc_core.open("small.N1.child") as ours, nadc_core.open(reference("scia_l1/small/l1c.N1.xz")) as theirs:
        assert_same_headers(ours, theirs)
        for name in (name for name, own in ours.native.descriptors.items() if own.kind != "M"):
            assert_same_data_set(ours, theirs, name)
        found, expected = records(ours), records(theirs)
        assert list(found) == list(expected)
        assert_signals_match(found, flat(expected, "signal"))
        np.testing.assert_allclose(flat(found, "observation_errors"), flat(expected, "observation_errors"), rtol=0.005)
        np.testing.assert_array_equal(flat(found, "wavelength"), flat(expected, "wavelength"))
    assert_passes_codacheck("small.N1.child")


def test_the_manuals_level_1b_subset_is_the_originals(small, reference):
    run(scia_nl1, "-pds_1b", "-nadir", "-o", "nadir.N1", small)
    subset = reference("scia_l1/small/l1b_nadir.N1.xz")
    with nadc_core.open("nadir.N1.child") as ours, nadc_core.open(subset) as theirs, nadc_core.open(small) as whole:
        assert_same_headers(ours, theirs)
        for name in ours.native.descriptors:
            is_garbled = name in ("auxiliary_packets", "new_leakage")
            assert_same_data_set(ours, whole if is_garbled else theirs, name)


def test_the_manuals_calibration(small, results):
    run(scia_nl1, ORIGINAL_ATBD, small)
    with nadc_core.open("small.N1.child") as child:
        assert_signals_match(records(child), results("cal_atbd")["signal"])
        assert not flat(records(child), "observation_errors").any()


def test_the_manuals_scaling_of_level_1c(reference, results, monkeypatch):
    with tarfile.open(shared(*KIT, "auxiliary.tar.xz")) as archive:
        Path("factors.txt").write_bytes(archive.extractfile("l1c_factors.txt").read())
    monkeypatch.setenv("SCIA_CORR_L1C", "factors.txt")
    run(scia_nl1, "--cal=N", "-o", "scaled.N1", here(reference("scia_l1/small/l1c.N1.xz"), "small.N1.child"))
    with nadc_core.open("scaled.N1.child") as child:
        assert_signals_match(records(child), results("cal_p")["signal"])


def listed_objects(part):
    """One part of the listing, in the form that `contents` gives, but with attributes as text."""
    parts = re.split(r"^== .*$", shared(*KIT, "legacy-hdf5.txt").read_text(), flags=re.M)
    types = dict(re.findall(r"^/(\w+) type (.*)$", parts[1], re.M))

    def expanded(text):
        names = "|".join(name for name in types if name != "mjd")
        return re.sub(rf"(?<=[: ])({names})\b(?!:)", lambda match: expanded(types[match[1]]), text)

    objects = {}
    for path, text, attrs in re.findall(r"^(/\S*) ?(.*?)(?: ? @ (.*))?$", parts[part], re.M):
        path = path.rstrip("/") or "/"
        text = "type mjd" if path == "/mjd" else text
        shape, _, kind = text.rpartition("] ")
        text = f"{shape.replace(' ', '')}] {kind}" if shape else text.replace("type ", "(named type) ")
        objects[path] = expanded(text) or "(group)"
        objects |= {f"{path}@{name}": value for name, value in re.findall(r"([\w-]+)='(.*?)'", attrs)}
    return objects, re.search(r"further state groups: (.*)", parts[part])[1].split()


def mended(path, text):
    """An entry of the listing without the original's faults."""
    text = text.replace("az_param:u2, elv_param:u2", "az_param:u4, elv_param:u4")
    if path == "/ADS/DARK_AVERAGE":
        return text.replace("[1]", "[6]")
    if path == "/GADS/LEAKAGE_VARIABLE":
        for name, length in {"obm_pmd": 10, "var_lc": 3072, "var_lc_error": 3072, "solar_stray": 8192}.items():
            text = text.replace(f" {name}:f4,", f" {name}:f4[{length}],")
    if "det:u4" in text and path.startswith("/MDS"):  # it has the first record alone
        records_of_state = {"moni_05": 3, "occult_00": 6}[path.split("/")[2]]
        return re.sub(r"\d+", lambda match: str(int(match[0]) * records_of_state), text, count=1)
    return text


@pytest.mark.slow
@pytest.mark.parametrize("words", slow_but([(), (ORIGINAL_ATBD,)], (ORIGINAL_ATBD,)))
def test_the_hdf5_objects_are_those_of_the_listing(words, written):
    expected, further = listed_objects(1)
    if words:
        expected = {key: text for key, text in expected.items() if not key.startswith("/MDS/")} | listed_objects(2)[0]
    found = {}
    for key, value in contents(written(*words) / "small.h5").items():
        is_listed = not re.search(r":|@(CLASS|VERSION|FIELD_)|cluster_(?!0[12])", key)
        if is_listed and not key.startswith(tuple(further)):
            is_text = not isinstance(value, str) and value.dtype.kind == "S"
            found[key] = value if isinstance(value, str) else value.item().decode() if is_text else str(value.tolist())
    state_groups = {key for key in found if re.fullmatch(r"/MDS/\w+", key)}
    assert found.keys() == expected.keys() | state_groups
    for key in expected.keys() - set(OF_THE_RUN):
        assert found[key] == mended(key, expected[key]), key
    with h5py.File(written(*words) / "small.h5") as file:
        assert {group.name for group in file["MDS"].values()} == state_groups | set(further)


def test_the_hdf5_tables_hold_each_field_that_coda_reads(written, results):
    """Per-pixel arrays are known at four pixels of each channel."""
    known, checked = results("coda_fields"), 0
    with h5py.File(written() / "small.h5") as file:
        for table in (table for folder in ("GADS", "ADS") for table in file[folder].values()):
            name, rows = table.name.rpartition("/")[2].lower(), table[()]
            members = [rows[member] for member in rows.dtype.names] if rows.dtype.names else [rows]
            members = [member for member in members if member.dtype.kind in "iuf"]
            members = [m.reshape(-1, 1024)[:, [0, 170, 505, 1023]] if m.shape[-1] >= 1024 else m for m in members]
            for key, values in known.items():
                is_plain = key.count(".") == 1 and values.dtype.kind in "iuf" and "time" not in key
                if key.startswith(f"{name}.") and is_plain and "packets" not in name and "dur_scan" not in key:
                    same = [
                        m for m in members if m.size == values.size and np.allclose(m.ravel(), values.ravel(), 1e-6, 0)
                    ]
                    assert same, key
                    checked += 1
    assert checked > 140


def test_the_records_of_level_1b_hold_what_coda_reads(written, results):
    known = results("coda_fields")
    with h5py.File(written() / "small.h5") as file:
        nadir, monitoring = file["MDS/nadir_06"], file["MDS/moni_10"]
        arrays = {"sat_flags": "sat_flag", "red_grass": "red_grass_flag", "int_pmd": "int_pmd"}
        for theirs, ours in arrays.items():
            np.testing.assert_allclose(nadir[theirs][-1], known[f"nadir.{ours}"], rtol=1e-6)
        np.testing.assert_array_equal(nadir["geoN_scia"]["glint_flag"][-8:], known["nadir.sun_glint_flag"])
        headers = nadir["lv0_hdr"][-8:]
        for found, name in (
            (headers["bcps"], "broadcast_counter"),
            (headers["packet_hdr"]["api"], "packet_id"),
            (headers["data_hdr"]["rdv"], "redundancy_vector"),
            (headers["data_hdr"]["id"], "packet_id_overflow"),
            (headers["pmtc_hdr"]["az_param"] & 0xFFF, "pmtc_settings.az_repetitions"),
            (headers["orbit_vector"][:, 1], "orbit_state_vector.a"),
        ):
            np.testing.assert_array_equal(found, known[f"nadir.l0_header.{name}"], err_msg=name)
        plain, coadded = nadir["cluster_19"][-20:], monitoring["cluster_16"][-12:]
    for name, own, other in (
        ("mem_eff_cor", plain["corr"], (coadded["det"] >> 24).astype(np.int8)),
        ("signal", plain["sign"], coadded["det"] & 0xFFFFFF),
        ("straylight", plain["stray"], coadded["stray"]),
    ):
        np.testing.assert_array_equal(own, known[f"nadir.clus_dat[18].sig.{name}"])
        np.testing.assert_array_equal(other, known[f"monitoring.clus_dat[15].sigc.{name}"])


def test_level_1b_has_every_read_out_of_every_cluster(written, results):
    with h5py.File(written() / "small.h5") as file:
        tables = [table[()] for state in states_in(file).values() for table in clusters_in(state).values()]
    signals = [table["sign"] if "sign" in table.dtype.names else table["det"] & 0xFFFFFF for table in tables]
    np.testing.assert_array_equal(np.concatenate(signals), results("cal_none")["signal"])


def assert_same_places(groups, expected):
    for short, kind in KINDS.items():
        own = [group for group in groups if f"/{short}_" in group.name]
        tables = [table[()] for group in own for name, table in group.items() if name.startswith("geo")]
        for key in (key for key in expected if key.startswith(f"{kind}_")):
            found = np.concatenate(tables)[key.removeprefix(f"{kind}_").replace("sol_", "sun_")]
            if found.dtype.names:
                apart = np.stack([found["lat"], found["lon"]], axis=-1) - expected[key].astype(np.int64)
                assert np.abs((apart + 180e6) % 360e6 - 180e6).max() <= 10, key
            else:
                tolerance = 2e-3 if key.endswith(("_h", "_rad")) else 1e-4
                np.testing.assert_allclose(found, expected[key], atol=tolerance, rtol=0, err_msg=key)


def test_the_records_of_level_1c_hold_the_originals_values(written, results):
    with h5py.File(written(ORIGINAL_ATBD) / "small.h5") as file:
        states = states_in(file).values()
        clusters = [group for state in states for group in clusters_in(state).values()]
        expected = results("cal_atbd")
        signals = np.split(expected["signal"], np.cumsum(expected["num_obs"] * expected["num_pixels"])[:-1])
        for group, signal in zip(clusters, signals, strict=True):
            largest = np.abs(signal[np.isfinite(signal)]).max(initial=0)
            np.testing.assert_allclose(group["pixel_signal"][()].ravel(), signal, atol=2e-5 * largest, rtol=0)
        for name in ("wavelength", "wavelength_error"):
            found = np.concatenate([group[f"pixel_{name}"] for group in clusters])
            np.testing.assert_array_equal(found, results("cal_012345679")[name])
        assert_same_places(clusters, results("geolocation"))

        pmds, values = ([state[name] for state in states if name in state] for name in ("PMD", "polV"))
        np.testing.assert_array_equal(np.concatenate([group["int_pmd"] for group in pmds]), results("pmd")["int_pmd"])
        assert_same_places(pmds, results("pmd"))
        found, expected = np.concatenate([group["polV_scia"][()] for group in values]), results("polarisation")
        assert_same_places(values, expected)
    names = {"Q": "frac_pol_vals_q", "error_Q": "err_q", "U": "frac_pol_vals_u", "error_U": "err_u"}
    for theirs, ours in (names | {"rep_wv": "rep_wavlen"}).items():
        np.testing.assert_array_equal(found[theirs], expected[ours])
    np.testing.assert_array_equal(found["gdf"].tolist(), expected["gdf_para"])
    np.testing.assert_array_equal(found["intg_time"], np.repeat(expected["intg_time"], expected["num_obs"]))


def test_the_dump_has_the_originals_files(written):
    lists = re.findall(r"^small\..*$", shared(*KIT, "legacy-ascii", "names.txt").read_text(), re.M)
    for words, expected in (((), lists[0]), ((ORIGINAL_ATBD,), " ".join(lists))):
        assert {path.name for path in written(*words).iterdir()} == {*expected.split(), "small.N1", "small.h5"}


def first_occurrences(text):
    """By field number and label: the field's first line, and the first line of its numbers."""
    found = {}
    for line, label, values in re.findall(r"^(([ \d]{3} \| .*?) *\| .*)\n(#.*)?", text, re.M):
        found.setdefault(label, (line, values))
    return found


def is_alike(ours, theirs):
    return ours.startswith(theirs[:-4]) if theirs.endswith(" ...") else ours == theirs


@pytest.mark.parametrize(
    ("name", "words", "differing"),
    [
        (
            "annotation.txt",
            (),
            {
                ("small.aux", "packet_id-apid-vcid"),
                ("small.pmd", "packet_id-apid-vcid"),
                ("small.lcpn", "Last DSR date"),
                ("small.scpn", "Coeffs of 4th order polynomial"),
                ("small.sqads", "Number of missing readouts"),
            },
        ),
        ("level1b.txt", (), set()),
        # Nine digits show the rounding of the calibration.
        ("level1c.txt", (ORIGINAL_ATBD,), {("small.nadir_03", "Signal values")}),
    ],
)
def test_the_dump_agrees_with_the_excerpts(name, words, differing, written):
    parts, found = re.split(r"==> (\S+) <==\n", shared(*KIT, "legacy-ascii", name).read_text()), set()
    for file, excerpt in zip(parts[1::2], parts[2::2], strict=True):
        ours, theirs = first_occurrences((written(*words) / file).read_text()), first_occurrences(excerpt)
        assert len(theirs) > 3
        assert list(ours)[: len(theirs)] == list(theirs), file
        for label, (line, values) in theirs.items():
            is_same = is_alike(ours[label][0], line) and (not values or is_alike(ours[label][1], values))
            if not is_same and "Creation date" not in label:
                found.add((file, label[6:]))
    assert found == differing


def test_the_lines_that_differ_have_the_right_values(written, results):
    folder, known = written(), results("coda_fields")
    missing = numbers(folder / "small.sqads", "Number of missing readouts")
    np.testing.assert_array_equal(missing, known["summary_quality.num_miss_readouts"])
    coefficients = numbers(folder / "small.scpn", "Coeffs of 4th order polynomial").reshape(5, 8)
    np.testing.assert_allclose(coefficients.T.ravel(), known["new_spectral_calibration.coeff"][0], rtol=5e-5)
    assert numbers(folder / "small.aux", "packet_id-apid-vcid")[-1] == known["auxiliary_packets.packet_id"] >> 5 & 63
    assert (3, "Last DSR date", "01-JUN-2004 23:16:07.250000") in fields(folder / "small.lcpn")
    expected = results("cal_atbd")
    signals = expected["signal"][np.repeat(expected["state_index"], expected["num_obs"] * expected["num_pixels"]) == 3]
    found = numbers(written(ORIGINAL_ATBD) / "small.nadir_03", "Signal values")
    np.testing.assert_allclose(found, signals, atol=2e-5 * np.nanmax(signals), rtol=0)


def test_states_without_records_in_level_1c_count_as_not_attached(reference):
    run(scia_nl1, "-hdf5", "-ascii", here(reference("scia_l1/small/l1c_subset.N1.xz"), "in"))
    with h5py.File("in.h5") as file:
        assert {index: list(clusters_in(state)) for index, state in states_in(file).items()} == {2: [3, 9], 3: [3, 9]}
        assert np.flatnonzero(file["ADS/STATES"]["attach_flag"] == 0).tolist() == [2, 3]
    shown = {label: (number, value) for number, label, value in fields("in.calopt")}
    assert (shown["nadir_mds_flag"], shown["num_limb_clusters"]) == ((9, "TRUE"), (23, "2"))
    assert (shown["spectal_cal_flag"], shown["radiance_cal_flag"]) == ((35, "TRUE"), (37, "FALSE"))
    assert "start_lat" not in shown
