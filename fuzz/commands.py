"""The command lines that are tried on a damaged file, without its name and the output's."""

COMMANDS = (
    "convert --salvage",
    "convert",
    "check",
    "convert --salvage --region -80,80,-170,170 --time 1995-01-01 2030-01-01",
    "inspect",
)
_SPECTRA = "spectra --salvage --wave 230,800 --as reflectance --region -80,80,-170,170"
_LEVEL_1B = (
    _SPECTRA,
    "convert --salvage --cal atbd",
    "convert --salvage --to pds1b",
    "convert --salvage --to pds1c --cal 0,1,2,5",
)
_OWN: dict[str, tuple[str, ...]] = {
    "gome-l1": ("convert --salvage --cal LAFSNPIU", _SPECTRA),
    "gome2-l1b": (_SPECTRA,),
    "iasi-l1c": ("spectra --salvage --wavenumber 900,910 --as brightness-temperature",),
    "scia-l1b": _LEVEL_1B,
    "scia-l1c": ("convert --salvage --to pds1c",),
    "gome-l2": ("convert --salvage --to ascii",),
    "scia-rv2": ("convert --salvage --to ascii",),
}
_PERIOD = "--time 01-JAN-1995 00:00:00 01-JAN-2030 00:00:00"
_BOX = "--region=-80,80,-170,170"
_ORIGINAL: dict[str, tuple[str, ...]] = {
    "gome-l1": ("gome_lv1 -hdf5 --cal_nadir --cal_sun --cal_pmd", f"gome_lv1 -ascii --band=2a {_PERIOD} {_BOX}"),
    "gome-l2": ("gome_lv2 -hdf5 -ascii", f"gome_lv2 -meta {_PERIOD} {_BOX}"),
    "scia-l0": ("scia_nl0 -hdf5", f"scia_nl0 -ascii --chan=6 {_PERIOD}", "scia_nl0 -hdf5 -meta -no_qcheck"),
    "scia-l1": ("scia_nl1 -hdf5 -meta", "scia_nl1 -ascii -no_gads --clus=3"),
    "scia-l1b": (f"scia_nl1 -pds --cal=atbd {_PERIOD} {_BOX}", "scia_nl1 -hdf5 --cal=0,1,5 -nadir"),
    "scia-nl2": ("scia_nl2 -hdf5 -ascii",),
    "scia-ol2": ("scia_ol2 -hdf5", "scia_ol2 -ascii"),
}


def own_commands(kind: str) -> list[str]:
    """The conversions that apply to this kind of sample alone."""
    return _of_kind(_OWN, kind)


def original_commands(kind: str) -> list[str]:
    return _of_kind(_ORIGINAL, kind)


def _of_kind(table: dict[str, tuple[str, ...]], kind: str) -> list[str]:
    return [line for start, lines in table.items() if kind.startswith(start) for line in lines]
