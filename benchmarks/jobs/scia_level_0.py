"""A SCIAMACHY level 0 orbit. The original extractor needs two databases that are not distributed, so it has no peer."""

from benchmarks.job import Job

JOBS = [
    Job(
        name,
        {"orbit": f"{name} --orbit"},
        "convert {orbit} -o out.h5",
        target="16 floors; under 400 MB",
    )
    for name in ("scia-l0", "scia-l0-damaged")
]
