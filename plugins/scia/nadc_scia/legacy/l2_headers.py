"""Describes the specific headers of level 2 in the original's files."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError
from nadc_core.legacy.layout import Columns, Line, Member
from nadc_core.plugin import Array, Product
from nadc_scia.legacy.headers import SPH_DESCRIPTOR, SPH_ENDS, SPH_SLICE, SPH_TIMES, header_lines, header_values
from nadc_specs.scia.l2 import OFFLINE

DOAS_WINDOWS, BIAS_WINDOWS, MICRO_WINDOWS = 7, 4, 3
DOAS_GASES, BIAS_GASES = 22, 10

_QUALITY = Member("fitting_error_sum", "S5")
_SERVER = Member("db_server_ver", "S6")
_SLICES = (*SPH_SLICE, Member("num_slices", "u2"))
_START = dict(enumerate((SPH_DESCRIPTOR, *_SLICES, *SPH_TIMES, *SPH_ENDS), 1))
_LABELS = {8: "START_LON", 10: "STOP_LON"}

_PROFILE_WINDOWS = ["pth", *(f"uv{n}" for n in range(8)), *(f"ir{n}" for n in range(5))]
# These are the windows of format 3, the only one that the original read. They keep their numbers in all formats.
_WINDOWS = {
    "nadir": [*(f"uv{n}" for n in range(10)), *(f"ir{n}" for n in range(6))],
    "limb": _PROFILE_WINDOWS,
    "occl": _PROFILE_WINDOWS,
}
_OTHER_WINDOWS = {
    "lim_fit_window_ir5": "limb_win_ir5",
    "occ_fit_window_ir5": "occl_win_ir5",
    "lnm_fit_window_uv0": "lnm_win_uv0",
}


def _window(retrieval: str) -> list[Member]:
    """Return the members of a fit window of DOAS or BIAS. Only BIAS has micro-windows."""
    limits = [Member("wv_min", "u2", f"{retrieval}_min"), Member("wv_max", "u2", f"{retrieval}_max")]
    micro = [Member(f"micro_wv_{end}", "u2", shape=(MICRO_WINDOWS,)) for end in ("min", "max")]
    return limits if retrieval == "doas" else [*limits, Member("nr_micro", "u2"), *micro]


WINDOW_TYPES = {f"{retrieval}_win": _window(retrieval) for retrieval in ("bias", "doas")}


class SpecificHeader(NamedTuple):
    """The values of a specific header, with its members in the HDF5 file and its lines in the dump."""

    values: Columns
    members: list[Member]
    lines: list[Line]


def specific_header(product: Product) -> SpecificHeader:
    return _offline(product) if product.type == OFFLINE else _near_real_time(product)


def _offline(product: Product) -> SpecificHeader:
    counts = {view: Member(f"no_of_{view}_fitting_windows", "u2") for view in _WINDOWS}
    values = header_values(product, "sph", [*_START.values(), _SERVER, _QUALITY, *counts.values()])
    dump_members, windows = [_SERVER, _QUALITY], []
    for view, names in _WINDOWS.items():
        view_windows = [Member(f"{view}_win_{name}", "S31", f"{view[:3]}_fit_window_{name}") for name in names]
        dump_members += [counts[view], *view_windows]
        windows += view_windows
    others = [Member(name, "S31", key) for key, name in _OTHER_WINDOWS.items() if key in values]
    # The original's value ends with the header's closing quotation mark.
    values["decont"] = f'{values["decont"]}"' if "decont" in values else ""
    return SpecificHeader(
        Columns.single({str(member.value): "" for member in windows} | values),
        [
            *(_SERVER, _QUALITY, SPH_DESCRIPTOR, Member("decont", "S42")),
            *(*windows, *SPH_TIMES, *_SLICES, *counts.values(), *SPH_ENDS, *others),
        ],
        header_lines(_START | dict(enumerate(dump_members + others, 12)), labels=_LABELS),
    )


def _near_real_time(product: Product) -> SpecificHeader:
    gases = {
        "bias": [f"bias_molecule_{n}" for n in range(BIAS_GASES)],
        "doas": [f"doas_molecule_{n:02d}" for n in range(DOAS_GASES)],
    }
    counts = [
        Member(f"no_of_{retrieval}_{what}", "u2") for retrieval in gases for what in ("fitting_windows", "molecules")
    ]
    values = header_values(product, "sph", [*_START.values(), _QUALITY, *counts])
    for retrieval, keys in gases.items():
        values[f"{retrieval}_molecules"] = np.array([values.setdefault(key, "") for key in keys])
    doas, bias = _limits(product, values, "doas", DOAS_WINDOWS), _limits(product, values, "bias", BIAS_WINDOWS)
    values |= _window_columns("doas", doas, DOAS_WINDOWS) | _window_columns("bias", bias, BIAS_WINDOWS)
    members = [
        *(_QUALITY, SPH_DESCRIPTOR, *SPH_TIMES),
        *(Member(f"{retrieval}_molecules", "S9", shape=(len(keys),)) for retrieval, keys in gases.items()),
        *(*_SLICES, *counts, *SPH_ENDS),
        Member("bias_windows", WINDOW_TYPES["bias_win"], shape=(BIAS_WINDOWS,)),
        Member("doas_windows", WINDOW_TYPES["doas_win"], shape=(DOAS_WINDOWS,)),
    ]
    gases["bias"] = gases["bias"][: values["no_of_bias_molecules"]]
    lines = [*header_lines(_START | {12: _QUALITY}, labels=_LABELS), *_window_lines(13, "doas", doas)]
    lines += _window_lines(14 + DOAS_WINDOWS, "bias", bias)
    # From here on the original's numbers depend on how many windows are in use.
    first_of_doas = 15 + DOAS_WINDOWS + len(bias)
    for retrieval, first in (("doas", first_of_doas), ("bias", first_of_doas + 1 + DOAS_GASES)):
        lines.append(Line(first, f"NO_OF_{retrieval}_MOL".upper(), f"no_of_{retrieval}_molecules", "u2"))
        lines += [
            Line(first + 1 + n, f"{retrieval}_MOLECULE_{n:02d}".upper(), key) for n, key in enumerate(gases[retrieval])
        ]
    return SpecificHeader(Columns.single(values), members, lines)


def _limits(product: Product, values: dict[str, Any], retrieval: str, most: int) -> list[list[int]]:
    """Return the limits in nm of each window in use, followed by those of its micro-windows.

    The header gives the window, the number of micro-windows, and each of those: '2269-2275 +001 2269-2271'.
    """
    windows = []
    for number in range(min(values[f"no_of_{retrieval}_fitting_windows"], most)):
        key = f"{retrieval}_fitting_window_{number}"
        text = str(values.get(key, ""))
        integers = [int(word) for word in re.findall(r"\d+", text)]
        micro_count = integers[2] if len(integers) > 2 else 0
        lacks_limits = len(integers) < 2 or len(integers[3:]) < 2 * micro_count
        has_decimals = re.search(r"\d\.\d", text)
        if lacks_limits or has_decimals or micro_count > MICRO_WINDOWS:
            raise ProductError(product.source.label, f"{key.upper()} '{text.strip()}' is no window", dataset="sph")
        windows.append(integers[:2] + integers[3 : 3 + 2 * micro_count])
    return windows


def _window_columns(retrieval: str, windows: list[list[int]], most: int) -> dict[str, Array]:
    """Return the columns of the windows' limits: padded to `most` windows for HDF5, and one by one for the dump."""
    table = np.zeros((most, 2 + 2 * MICRO_WINDOWS), np.int64)
    micro = np.zeros(most, np.int64)
    columns = {f"{retrieval}_min": table[:, 0], f"{retrieval}_max": table[:, 1]}
    for number, limits in enumerate(windows):
        table[number, : len(limits)], micro[number] = limits, len(limits) // 2 - 1
        columns[f"{retrieval}_limits_{number}"] = np.array(limits)
    if retrieval == "bias":
        columns |= {"nr_micro": micro, "micro_wv_min": table[:, 2::2], "micro_wv_max": table[:, 3::2]}
    return columns


def _window_lines(first: int, retrieval: str, windows: list[list[int]]) -> Iterator[Line]:
    yield Line(first, f"NO_OF_{retrieval}_FITTING_WIN".upper(), f"no_of_{retrieval}_fitting_windows", "u2")
    for n, limits in enumerate(windows):
        shape = (2, -1) if len(limits) > 2 else None
        yield Line(
            first + 1 + n, f"{retrieval}_FITTING_WINDOW_{n:02d}".upper(), f"{retrieval}_limits_{n}", "u2", shape=shape
        )
