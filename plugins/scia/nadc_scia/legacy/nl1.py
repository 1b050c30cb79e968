"""The command scia_nl1."""

from collections.abc import Sequence
from pathlib import Path

from nadc_core import UsageError
from nadc_core.legacy import REGION, TIME, Flag, Program, Request, kind_flags
from nadc_scia.l1.register import TYPES
from nadc_scia.legacy.nl1_settings import KINDS, shown_settings
from nadc_scia.legacy.ranges import spelled_out

_PDS_WRITERS = {"pds1b", "pds1c"}
# With a wildcard it is no error that a product lacks these.
_PMD_PACKETS, _AUXILIARY_PACKETS = "pmd_packets*", "auxiliary_packets*"
_CALIBRATION_RESULTS = ("new_*", "dark_average*")

_FLAGS = [
    Flag("pds_1c", "write a level 1c product, as NAME.child", writer="pds1c", aliases=("pds",)),
    Flag("pds_1b", "write a level 1b product, as NAME.child", writer="pds1b"),
    Flag("no_gads", "leave out the global data sets, but for the Sun reference", "leave_out", bare="global", adds=True),
    Flag("no_ads", "leave out the level 0 packets and the new calibration results"),
    Flag("no_aux0", "leave out the auxiliary packets", "exclude", bare=_AUXILIARY_PACKETS, adds=True),
    Flag("no_pmd0", "leave out the PMD packets", "exclude", bare=_PMD_PACKETS, adds=True),
    *kind_flags({flag: f"the {kind} states" for flag, kind in KINDS.items()}),
    Flag("pmd", "write the PMD records of level 1c even though kinds are named"),
    Flag("no_pmd", "leave out the PMD values", "leave_out", bare="pmd", adds=True),
    Flag("no_polV", "leave out the polarisation values", "leave_out", bare="polarisation", adds=True),
    TIME,
    REGION,
    Flag("cat", "only the states of these categories", "cat", "N,..."),
    Flag("state", "only the states with these ids", "state", "ID,..."),
    Flag("chan", "only these channels", "chan", "N,..."),
    Flag("clus", "only these clusters", "clus", "N,..."),
    Flag("cal", "calibrate, as level 1c: none, atbd (if bare), sron, or steps such as 0,1,5", "cal", "STEPS", "atbd"),
    Flag("lv1c", "restructure as level 1c, without calibration", "cal", bare="none"),
    Flag("cal_pmd", "", refusal="the PMD calibration of the manual was never implemented, and has no published rules"),
]


def _translate_flags(request: Request) -> None:
    """Refuse flags that contradict each other, and add the options that follow from several flags together."""
    given, writers = request.given, set(request.writers)
    if writers >= _PDS_WRITERS:
        raise UsageError("-pds_1b and -pds_1c would write the same file: choose one")
    for flag in ("--cal", "-lv1c", "-no_pmd", "-no_polV"):
        if "pds1b" in writers and flag.lstrip("-") in given:
            raise UsageError(f"{flag} does not go with -pds_1b, which copies the measurement records as they are")
    if "pds1c" in writers:
        request.options.setdefault("cal", "none")  # HDF5 and ASCII beside it get its structure
    if writers - {"pds1b"}:
        request.options["legacy_reflectance"] = "true"
    if writers and writers <= _PDS_WRITERS and request.input.endswith(".child"):
        given.setdefault("output", Path(request.input).name)  # the suffix is not doubled
    if "no_ads" in given:
        request.add("exclude", _PMD_PACKETS, _AUXILIARY_PACKETS, *_CALIBRATION_RESULTS)
    for name in given.keys() & {"cat", "state", "chan", "clus"}:
        request.options[name] = spelled_out(given[name])
    _choose_kinds(request)


def _choose_kinds(request: Request) -> None:
    """Translate -nadir, -limb, -occ, -moni, their -no_ forms and -pmd."""
    kinds = [KINDS[flag] for flag in request.kinds(KINDS)]
    if not kinds:
        if "pmd" in request.given:
            raise UsageError("-pmd needs states, which the other options leave out")
        request.add("exclude", *(f"{kind}*" for kind in KINDS.values()))
    elif len(kinds) < len(KINDS):
        request.add("kind", *kinds)
    # This leaves out records of level 1c. In level 1b these values are part of the measurement records, and stay.
    if request.given.keys() & KINDS.keys():
        if "pmd" not in request.given:
            request.add("exclude", "*_pmd")
        request.add("exclude", "*_frac_pol")


PROGRAM = Program(
    "scia_nl1",
    "Extracts and calibrates SCIAMACHY levels 1b and 1c. Without --cal or -lv1c, HDF5 and ASCII keep the input's\n"
    "structure. The environment: SCIA_CORR_PET, SCIA_CORR_LOS, SCIA_CORR_L1C, SCIA_MFACTOR_DIR, SCIA_MEMCORR_DB,\n"
    "SCIA_NLCORR_DB, SCIA_STRAYCORR_DB, and NADC_DATA_DIR for the folder of auxiliary files.",
    TYPES,
    _FLAGS,
    _translate_flags,
    shown_settings,
    default_writer="pds1c",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run scia_nl1 with these arguments, or else those of the command line. Return its exit status."""
    return PROGRAM.run(arguments)
