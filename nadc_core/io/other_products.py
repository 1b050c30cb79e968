"""Names the HDF5 and netCDF-4 files that no reader claims, from their own attributes."""

import re
from collections.abc import Mapping
from contextlib import suppress

import h5py
import numpy as np

from nadc_core.errors import NadcError, NothingSelected, UnsupportedProduct
from nadc_core.io.hdf5_heaps import check_heaps
from nadc_core.io.source import Source

MOST_LETTERS = 80
MOST_ANSWER_LETTERS = 400
LOOK_AT_PLUGINS = "`nadc plugins` lists the readers; a plugin can add one."
_UNKNOWN_LAYOUT = "Its layout is not known to nadc, which reads {}."
_GROUPS_ABOUT_THE_FILE = ("META_DATA", "METADATA", "METADATA/GRANULE_DESCRIPTION", "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES")

# What a file is and what to do about it, by a pattern for its lines of `attribute=text` and `/member`.
_EDITIONS = (
    (
        r"^product_type=ATMOS__L1",
        "a level 1 product of FDR4ATMOS",
        _UNKNOWN_LAYOUT.format("the missions' own level 1 products"),
    ),
    (
        r"^sensor=SCIAMACHY|^/STATES_GEOLOCATION$",
        "SCIAMACHY in ESA's netCDF edition",
        _UNKNOWN_LAYOUT.format("the Envisat format (.N1) of the earlier processors"),
    ),
    (r"^product_type=GO2_L1B", "GOME-2 level 1B in netCDF", _UNKNOWN_LAYOUT.format("the EPS native format")),
    (
        r"^(sensor|instrument|instrumentid)=IASI",
        "an IASI product in netCDF or HDF5",
        _UNKNOWN_LAYOUT.format("levels 1C and 2 in the EPS native format"),
    ),
    (r"(?s)(?=.*TROPOMI).*^/BAND\d_(IR)?RADIANCE$", "Sentinel-5P TROPOMI level 1B", LOOK_AT_PLUGINS),
    (r"^(productshortname=|id=S5P_\w{4}_)L2__(O3_TCL|NP_BD)", "a Sentinel-5P grid or cloud mask", LOOK_AT_PLUGINS),
    (
        r"(?s)(?=.*(TROPOMI|S5P_)).*^/PRODUCT$",
        "Sentinel-5P TROPOMI level 2",
        "The plugin nadc-tropomi reads it. Give pip its folder, which is examples/nadc-tropomi in nadc's source.",
    ),
)


def refusal(source: Source) -> NadcError:
    """Return the error for an HDF5 or netCDF-4 file that no reader claims."""
    about, members = _contents(source)
    if "errors" in about and not members:
        answer = about["errors"].partition(" Subset parameters:")[0][:MOST_ANSWER_LETTERS]
        if re.search(r"no (matching |valid )?data|not (contain|intersect|overlap)|outside|empty", answer, re.I):
            return NothingSelected(f"{source.label}: the subsetter found no data for the request, and says {answer!r}")
        cause = f"this is no product, but the subsetter's report of an error: {answer!r}"
        return UnsupportedProduct(source.label, cause, advice="Ask for the subset again.")
    lines = "\n".join([*(f"{key}={text}" for key, text in about.items()), *(f"/{name}" for name in members)])
    for pattern, edition, advice in _EDITIONS:
        if re.search(pattern, lines, re.M):
            return UnsupportedProduct(source.label, f"{edition}, which no installed reader reads", advice=advice)
    cause = f"an HDF5 or netCDF-4 file{_subject(about)}, but no product that nadc reads"
    return UnsupportedProduct(source.label, cause, advice=LOOK_AT_PLUGINS)


def _subject(about: Mapping[str, str]) -> str:
    def first(*keys: str) -> str:
        return next((repr(about[key][:MOST_LETTERS]) for key in keys if about.get(key)), "")

    instrument = first("instrumentname", "instrumentshortname", "instrumentid", "sensor", "instrument")
    product = first("title", "shortname", "producttype", "product_type")
    if instrument and product:
        return f" of {product}, from the instrument {instrument}"
    return f" of the instrument {instrument}" if instrument else f" of {product}" if product else ""


def _contents(source: Source) -> tuple[dict[str, str], list[str]]:
    """Return the first line of each text attribute by its name in lower case, and the members of the root."""
    about: dict[str, str] = {}
    members: list[str] = []
    damage = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)
    # As a stream, it does not clash with the same file that this process may have open already.
    with suppress(*damage), source.path.open("rb") as stream, h5py.File(stream, "r") as file:
        check_heaps(source, file)
        members += file
        for node in (file, *(file[path] for path in _GROUPS_ABOUT_THE_FILE if path in file)):
            for key in node.attrs:
                value = next(iter(np.ravel(node.attrs[key]).tolist()), None)
                text = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
                if isinstance(text, str):
                    about.setdefault(key.lower(), text.strip().partition("\n")[0])
    return about, members
