"""Two calibrated level 1b orbits beside scia_nl1 of nadc_tools, whose `atbd` lacks the errors unless E is named."""

from benchmarks.job import Job

_ORBIT = {"orbit": "scia-l1b --orbit"}
_COADDED_ORBIT = {"orbit": "scia-l1b-coadded --orbit"}
_PEER = "scia_nl1 -silent --cal=0,1,2,3,4,5,6,7,9,E --output=out"


def _conversions(prefix: str, inputs: dict[str, str]) -> list[Job]:
    return [
        Job(
            f"{prefix}-pds1c",
            inputs,
            "convert {orbit} --cal atbd --to pds1c -o out.N1",
            f"{_PEER} {{orbit}}",
            "2.2 times as fast as the peer; under 400 MB",
        ),
        Job(
            f"{prefix}-hdf5",
            inputs,
            "convert {orbit} --cal atbd -o out.h5",
            f"{_PEER} -hdf5 {{orbit}}",
            "2.5 times as fast as the peer; under 400 MB",
        ),
        Job(
            f"{prefix}-compress",
            inputs,
            "convert {orbit} --cal atbd --compress -o out.h5",
            f"{_PEER} -hdf5 -compress {{orbit}}",
            "2.5 times as fast as the peer; under 400 MB",
        ),
    ]


JOBS = [
    *_conversions("scia-l1", _ORBIT),
    *_conversions("scia-l1-coadded", _COADDED_ORBIT),
    Job(
        "scia-spectra",
        _ORBIT,
        "spectra {orbit} --wave 425,450 --as reflectance -o out.nc",
        target="within 4 times the imports; under 400 MB",
    ),
]
