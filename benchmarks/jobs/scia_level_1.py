"""A calibrated level 1b orbit beside scia_nl1 of nadc_tools, whose `atbd` lacks the errors unless E is named."""

from benchmarks.job import Job

_ORBIT = {"orbit": "scia-l1b --orbit"}
_PEER = "scia_nl1 -silent --cal=0,1,2,3,4,5,6,7,9,E --output=out"

JOBS = [
    Job(
        "scia-l1-pds1c",
        _ORBIT,
        "convert {orbit} --cal atbd --to pds1c -o out.N1",
        f"{_PEER} {{orbit}}",
        "2 times as fast as the peer, or else 5.5 floors; under 400 MB",
    ),
    Job(
        "scia-l1-hdf5",
        _ORBIT,
        "convert {orbit} --cal atbd -o out.h5",
        f"{_PEER} -hdf5 {{orbit}}",
        "3 times as fast as the peer, or else 5.5 floors; under 400 MB",
    ),
    Job(
        "scia-l1-compress",
        _ORBIT,
        "convert {orbit} --cal atbd --compress -o out.h5",
        f"{_PEER} -hdf5 -compress {{orbit}}",
        "4 times as fast as the peer; under 400 MB",
    ),
    Job(
        "scia-spectra",
        _ORBIT,
        "spectra {orbit} --wave 425,450 --as reflectance -o out.nc",
        target="within 4 times the imports; under 400 MB",
    ),
]
