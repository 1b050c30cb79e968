"""Level 2 orbits beside HARP."""

from benchmarks.job import Job

JOBS = [
    Job(
        "omi-l2",
        {"orbit": "omi-l2 --orbit"},
        "convert {orbit} -o out.h5",
        "harpconvert {orbit} out.nc",
        "no slower than the peer",
    ),
    Job(
        "scia-ol2",
        {"orbit": "scia-ol2 --orbit"},
        "convert {orbit} -o out.h5",
        "harpconvert -o dataset=nad_uv0_o3 {orbit} out.nc",
        "all species within 1.6 times the peer's one",
    ),
]
