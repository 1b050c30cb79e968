"""The command scia_nl0."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from nadc_core import UsageError
from nadc_core.legacy import TIME, Flag, Program, Request, kind_flags
from nadc_scia.legacy.ranges import spelled_out

KINDS = {"aux": ("auxiliary", "Auxiliary"), "det": ("detector", "Detector"), "pmd": ("pmd", "PMD")}
"""Each flag has nadc's name for its kind of packet, and the original's."""

INDEX_SUFFIX = ".info.h5"
_REFUSED_VARIABLES = {
    "NO_INFO_CORRECTION": "packets are always checked. The index of -info-cwd has the stored values too",
    "SHOW_INFO_RECORDS": "-info-cwd stores the packet index, and `nadc inspect FILE packets` shows it",
}


def listed(items: Iterable[object], if_none: str = "ALL") -> str:
    """Join items with commas, as the original's settings do."""
    return ",".join(map(str, items)) or if_none


def _translate_flags(request: Request) -> None:
    """Complete the request with the options that follow from the environment, or from several flags together."""
    for name, reason in _REFUSED_VARIABLES.items():
        if os.environ.get(name) == "1":
            raise UsageError(f"{name}=1 is not supported: {reason}")
    request.options |= {name: spelled_out(request.given[name]) for name in request.given.keys() & {"state", "chan"}}
    kinds = request.kinds(KINDS)
    if "chan" in request.given and "det" not in kinds:
        raise UsageError("--chan applies to detector packets, which the other options leave out")
    if not kinds:
        request.options["datasets"] = "dsd"
    elif len(kinds) < len(KINDS):
        request.options["kind"] = listed(KINDS[kind][0] for kind in kinds)
    if kinds and "no_qcheck" not in request.given and set(request.writers) - {"meta-legacy"}:
        request.options["drop_damaged_states"] = True
    for folder in _index_folders(request):
        request.extra_files[str(folder / (Path(request.input).name + INDEX_SUFFIX))] = {"datasets": "packets"}


def _index_folders(request: Request) -> Iterator[Path]:
    """Yield the folders in which -info-cwd and -info-db store the packet index."""
    if "info-cwd" in request.given:
        yield Path()
    if "info-db" in request.given:
        if not (folder := os.environ.get("NADC_DATA_DIR")):
            raise UsageError("-info-db needs the data directory: set NADC_DATA_DIR, or use -info-cwd")
        yield Path(folder).expanduser()


def _settings(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the labels and values that -show_param prints."""
    kept = () if options["datasets"] else options["kind"] or [name for name, _ in KINDS.values()]
    yield "MeasurementDataSets", listed((f"No{word}" for name, word in KINDS.values() if name not in kept), "All")
    yield "StateID", listed(options["state"] or (), "All")
    yield "MdsQualityCheck", "On" if options["drop_damaged_states"] else "Off"
    yield "Bands", listed(options["chan"] or (), "All")


PROGRAM = Program(
    "scia_nl0",
    "Extracts SCIAMACHY level 0. NO_CLUSTER_CORRECTION=1 drops the clusters whose header is wrong.",
    ("SCI_NL__0P",),
    [
        *kind_flags({"aux": "the auxiliary packets", "det": "the detector packets", "pmd": "the PMD packets"}),
        TIME,
        Flag("state", "only the states with these ids", "state", "ID,..."),
        Flag("chan", "only these channels of the detector", "chan", "N,..."),
        Flag("no_qcheck", "keep the states with a bad sync word or many CRC errors"),
        Flag("info-cwd", f"also store the packet index, as FILE{INDEX_SUFFIX} in the working directory"),
        Flag("info-db", "also store the packet index in the directory NADC_DATA_DIR"),
    ],
    _translate_flags,
    _settings,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run scia_nl0 with these arguments, or else those of the command line. Return its exit status."""
    return PROGRAM.run(arguments)
