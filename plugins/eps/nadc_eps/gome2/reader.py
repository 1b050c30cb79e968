"""Opens GOME-2 level 1B."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np
from construct import Construct

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Group, Options, Product, Source
from nadc_eps.flags import warn_of_flags
from nadc_eps.gome2.bands import Band
from nadc_eps.gome2.scans import Scans, find_scans
from nadc_eps.gome2.settings import Settings, unused_sets
from nadc_specs.containers.eps.file import COMMON, EpsFile
from nadc_specs.eps import gome2, gome2_scan
from nadc_specs.eps.gome2 import BANDS, FORMATS, KINDS, MAIN_BANDS, PMD_BANDS

# A scan ends in spectra, in which a missing value is not 0.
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
    for kind in (kind for kind in KINDS if kind in file.records and kind in kinds):
        scans = scans_of(kind)
        for number, cause in sorted(scans.faults.items()):
            file.fault(scans.records, number, cause)
        if len(named := np.unique(scans.records.versions[scans.numbers])) > 1:
            listed = " and ".join(map(str, named))
            product.warn(f"the {kind} records name the versions {listed}, but fit one layout: they are read with that")
        if len(scans.numbers):
            own = _groups_of(product, scans, bands, options["wave"])
            groups |= {f"{kind}/{name}": group for name, group in own.items()}
    asked = [f"--{name}" for name in ("kind", "band", "wave") if options[name]]
    if asked and not file.faults and not any(group.role == "measurement" for group in groups.values()):
        held = ", ".join(kind for kind in KINDS if kind in file.records) or "none"
        hint = f"The product has these kinds: {held}. GOME-2 measures from about 240 to 790 nm."
        culprit = asked[0] if len(asked) == 1 else "the selection"
        raise NothingSelected(f"{product.source.label}: {culprit} matches nothing\n{hint}")
    return groups


def chosen_bands(options: Options) -> set[str]:
    return _chosen("band", options, _BAND_WORDS)


def _chosen(option: str, options: Options, meanings: Mapping[str, tuple[str, ...]]) -> set[str]:
    words = [word.lower() for word in options[option] or meanings]
    for word in words:
        if word not in meanings:
            raise UsageError(f"--{option}: GOME-2 has no {option} '{word}'. There are: {', '.join(meanings)}")
    return {meaning for word in words for meaning in meanings[word]}


def _groups_of(product: Product, scans: Scans, bands: set[str], wave: tuple[float, float] | None) -> dict[str, Group]:
    settings = Settings(scans)
    has_rows = (scans.readouts > 0) & (scans.pixels > 0)
    groups = {"scans": scans.group()}
    for name, band_name, used in _band_groups(scans, has_rows):
        if band_name not in bands or not used.any():
            continue
        band = Band(settings, band_name, used, wave)
        if len(band.kept):
            groups[name] = band.group()
        if band.unplaced:
            product.warn(f"{scans.kind}/{name} has no position in {band.unplaced} scans: no geolocation set fits it")
            product.damage[f"unplaced_scans_{name}"] = band.unplaced
        if band.mistimed:
            cause = "the number of read-outs does not fit the integration time"
            product.warn(f"{scans.kind}/{name} has doubtful times in {band.mistimed} scans: {cause}")
    is_saturated = ((settings.saturation != 0) & has_rows)[:, [band in bands for band in BANDS]].any(axis=1)
    warn_of_flags(product, f"{scans.kind} scans", settings.flags | {"F_SAT": is_saturated})
    return groups | unused_sets(settings, has_rows)


def _band_groups(scans: Scans, has_rows: Array) -> Iterator[tuple[str, str, Array]]:
    """The name of each group, its band, and the scans that it takes."""
    for index, band in enumerate(BANDS):
        # In raw transfer a PMD sends single pixels in place of its bands.
        is_raw = (scans.pixels[:, index] > PMD_BANDS) & np.bool_(band in ("PP", "PS"))
        yield f"band_{band.lower()}", band, has_rows[:, index] & ~is_raw
        yield f"band_{band.lower()}_raw", band, has_rows[:, index] & is_raw
