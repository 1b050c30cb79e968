"""The original commands but scia_nl1, beside the programs of nadc_tools where those can do the same job.

scia_nl2 of nadc_tools does not build, and its scia_nl0 needs two databases that are not distributed. Its gome_lv1
refuses the sample's hot pixels, and writes only the first earthshine spectrum of any product.
"""

import re
import shutil
from pathlib import Path

from benchmarks.job import Job

_HEADER_BYTES = 20_000
_SHORT = "within 4 times the imports; under 400 MB"
_OUTPUTS = {
    "": ("--output=out", _SHORT),
    "-compress": ("-compress --output=out", ""),
    "-ascii": ("-ascii --output=out", ""),
    "-meta": ("-meta --output=out", _SHORT),
    "-check": ("-check", _SHORT),
}


def without_limb_clouds(orbit: Path) -> Path:
    """Return a copy whose descriptor of the limb clouds is empty, since the original crashes on those records."""
    descriptor = re.compile(rb'(DS_NAME="LIM_CLOUDS.*?DS_SIZE=\+)\d{20}(<bytes>\nNUM_DSR=\+)\d{10}', re.DOTALL)
    copy = orbit.with_name(f"{orbit.name}.no-limb-clouds")
    with shutil.copyfile(orbit, copy).open("r+b") as file:
        headers = descriptor.sub(rb"\g<1>%020d\g<2>%010d" % (0, 0), file.read(_HEADER_BYTES), count=1)
        file.seek(0)
        file.write(headers)
    return copy


def _jobs(command: str, sample: str, *, has_peer: bool = False) -> list[Job]:
    return [
        Job(
            f"{command}{suffix}",
            {"orbit": f"{sample} --orbit"},
            f"-silent {flags} {{orbit}}",
            f"{command} -silent {flags} {{orbit}}" if has_peer else None,
            target,
            command=command,
            adapt=without_limb_clouds if command == "scia_ol2" else None,
        )
        for suffix, (flags, target) in _OUTPUTS.items()
    ]


_LEVEL_0 = {"orbit": "scia-l0 --orbit"}

JOBS = [
    *_jobs("gome_lv1", "gome-l1"),
    *_jobs("gome_lv2", "gome-l2", has_peer=True),
    # The original reads format 3 alone.
    *_jobs("scia_ol2", "scia-ol2-v3", has_peer=True),
    *_jobs("scia_nl2", "scia-nl2"),
    Job(
        "scia_nl0",
        _LEVEL_0,
        "-silent -hdf5 --output=out {orbit}",
        "nadc convert {orbit} -o out.h5",
        "within 2 times `nadc convert`; under 400 MB",
        command="scia_nl0",
    ),
    Job("scia_nl0-meta", _LEVEL_0, "-silent -meta --output=out {orbit}", target=_SHORT, command="scia_nl0"),
    Job("scia_nl0-check", _LEVEL_0, "-silent -check {orbit}", target=_SHORT, command="scia_nl0"),
]
