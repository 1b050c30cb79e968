"""GOME orbits. No maintained program calibrates level 1, so that target is set against the imports."""

from benchmarks.job import Job

JOBS = [
    Job(
        "gome-l1",
        {"orbit": "gome-l1 --orbit"},
        "convert {orbit} --cal gdp -o out.h5",
        target="within 3 times the imports",
    ),
    Job("gome-l2", {"orbit": "gome-l2 --orbit"}, "convert {orbit} -o out.h5", "harpconvert {orbit} out.nc"),
]
