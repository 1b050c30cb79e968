"""Opens GOME-2 level 1B."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np
from construct import Construct

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Group, Options, Product, Source
from nadc_eps.flags import warn_of_flags
from nadc_eps.gome2.bands import BandReadouts
from nadc_eps.gome2.scans import Scans, find_scans
from nadc_eps.gome2.settings import ScanSettings, unused_set_groups
from nadc_specs.containers.eps.file import COMMON, EpsFile
from nadc_specs.eps import gome2, gome2_scan
from nadc_specs.eps.gome2 import BANDS, FORMATS, KINDS, MAIN_BANDS, PMD_BANDS

# A scan ends in spectra, whose missing value is not 0. More zeros than this at the end mean an unfinished download.
_LONGEST_ZERO_BYTES = 64
_KIND_WORDS = {kind: (kind,) for kind in KINDS} | dict.fromkeys(("earth", "nadir"), (gome2_scan.EARTHSHINE,))
_BAND_WORDS = {band.lower(): (band,) for band in BANDS} | {
    "1": ("1A", "1B"),
    "2": ("2A", "2B"),
    "main": MAIN_BANDS,
    "pmd": BANDS[len(MAIN_BANDS) :],
}


def layouts(version: str) -> dict[str, Construct]:
    scans = {kind: gome2_scan.record(kind, int(version)) for kind in KINDS}
    return COMMON | {"sphr": gome2.sphr(int(version))} | gome2.annotation(int(version)) | scans


def open_product(source: Source, options: Options) -> Product:
    file = EpsFile(source, gome2.NAMES, gome2.sphr_counts(4) | gome2.sphr_counts(FORMATS[-1]), _LONGEST_ZERO_BYTES)
    scans = cache(partial(find_scans, file))

    def schema_of(name: str, number: int) -> Construct | None:
        if file.version not in FORMATS:
            return None
        return scans(name).schema(number) if name in KINDS else gome2.annotation(file.version).get(name)

    return file.product(partial(_load_groups, scans, options), schema_of, "GOME-2")


def _load_groups(scans_of: Callable[[str], Scans], options: Options, product: Product) -> dict[str, Group]:
    file = product.native_as(EpsFile)
    file.check_format(product, FORMATS)
    kinds, bands = _chosen("kind", options, _KIND_WORDS), chosen_bands(options)
    groups = file.groups(product, gome2.annotation(file.version) | dict.fromkeys(KINDS))
    for kind in KINDS:
        if kind not in file.records or kind not in kinds:
            continue
        scans = scans_of(kind)
        for number, cause in sorted(scans.faults.items()):
            file.fault(scans.records, number, cause)
        if len(versions := np.unique(scans.records.versions[scans.numbers])) > 1:
            listed = " and ".join(map(str, versions))
            product.warn(f"the {kind} records name the versions {listed}, but fit one layout: they are read with that")
        if len(scans.numbers):
            of_kind = _groups_of(product, scans, bands, options["wave"])
            groups |= {f"{kind}/{name}": group for name, group in of_kind.items()}
    given = [f"--{name}" for name in ("kind", "band", "wave") if options[name]]
    if given and not file.faults and not any(group.role == "measurement" for group in groups.values()):
        present = ", ".join(kind for kind in KINDS if kind in file.records) or "none"
        hint = f"The product has these kinds: {present}. GOME-2 measures from about 240 to 790 nm."
        selection = given[0] if len(given) == 1 else "the selection"
        raise NothingSelected(f"{product.source.label}: {selection} matches nothing\n{hint}")
    return groups


def chosen_bands(options: Options) -> set[str]:
    """Return the bands that --band names, or all bands."""
    return _chosen("band", options, _BAND_WORDS)


def _chosen(option: str, options: Options, meanings: Mapping[str, tuple[str, ...]]) -> set[str]:
    """Translate the words of an option into what they stand for. An option that is not given stands for everything."""
    words = [word.lower() for word in options[option] or meanings]
    for word in words:
        if word not in meanings:
            raise UsageError(f"--{option}: GOME-2 has no {option} '{word}'. There are: {', '.join(meanings)}")
    return {meaning for word in words for meaning in meanings[word]}


def _groups_of(product: Product, scans: Scans, bands: set[str], wave: tuple[float, float] | None) -> dict[str, Group]:
    """Return the groups of one kind of record, and warn of the scans that are flagged or inconsistent."""
    settings = ScanSettings(scans)
    has_rows = (scans.readout_counts > 0) & (scans.pixel_counts > 0)
    groups = {"scans": scans.group()}
    for name, band_name, is_used in _band_groups(scans, has_rows):
        if band_name not in bands or not is_used.any():
            continue
        band = BandReadouts(settings, band_name, is_used, wave)
        if len(band.kept_pixels):
            groups[name] = band.group()
        if count := band.scans_without_position:
            product.warn(f"{scans.kind}/{name} has no position in {count} scans: no geolocation set fits it")
            product.damage[f"unplaced_scans_{name}"] = count
        if count := band.scans_with_doubtful_times:
            cause = "the number of read-outs does not fit the integration time"
            product.warn(f"{scans.kind}/{name} has doubtful times in {count} scans: {cause}")
    is_chosen = np.isin(BANDS, list(bands))
    is_saturated = ((settings.saturation != 0) & has_rows & is_chosen).any(axis=1)
    warn_of_flags(product, f"{scans.kind} scans", settings.flags | {"F_SAT": is_saturated})
    return groups | unused_set_groups(settings, has_rows)


def _band_groups(scans: Scans, has_rows: Array) -> Iterator[tuple[str, str, Array]]:
    """Yield the name of each possible group, its band, and which scans give it rows."""
    for index, band in enumerate(BANDS):
        # In raw transfer a PMD sends single pixels in place of its bands.
        is_raw = (scans.pixel_counts[:, index] > PMD_BANDS) & np.bool_(band in ("PP", "PS"))
        yield f"band_{band.lower()}", band, has_rows[:, index] & ~is_raw
        yield f"band_{band.lower()}_raw", band, has_rows[:, index] & is_raw
