"""nadc's scia_nl1 beside the original, with the same command line, on both simulated orbits."""

from benchmarks.job import Job

_ORBITS = {"scia_nl1": "scia-l1b --orbit", "scia_nl1-coadded": "scia-l1b-coadded --orbit"}
_CALIBRATED = "--cal=0,1,2,3,4,5,6,7,9,E"
_AS_QUICK, _SHORT = "no slower than the peer; under 400 MB", "within 4 times the imports; under 400 MB"
_CASES = {
    "pds1c": ("-pds_1c --output=out", _AS_QUICK),
    "pds1c-cal": (f"-pds_1c {_CALIBRATED} --output=out", _AS_QUICK),
    "hdf5": ("-hdf5 --output=out", _AS_QUICK),
    "hdf5-cal": (f"-hdf5 {_CALIBRATED} --output=out", _AS_QUICK),
    "compress": ("-hdf5 -compress --output=out", _AS_QUICK),
    "compress-cal": (f"-hdf5 -compress {_CALIBRATED} --output=out", _AS_QUICK),
    "meta": ("-meta --output=out", _SHORT),
    "check": ("-check", _SHORT),
}


def _job(name: str, orbit: str, flags: str, target: str) -> Job:
    arguments = f"-silent {flags} {{orbit}}"
    return Job(name, {"orbit": orbit}, arguments, f"scia_nl1 {arguments}", target, command="scia_nl1")


JOBS = [_job(f"{prefix}-{name}", orbit, *case) for prefix, orbit in _ORBITS.items() for name, case in _CASES.items()]
