"""An orbit of OMI's visible radiances, beside h5py reading them."""

from benchmarks.job import Job

READ_RADIANCES = (
    "python -c \"import sys, h5py; h5py.File(sys.argv[1])['BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS/radiance'][:]\""
)
ORBIT = {"orbit": "omi-l1b --orbit"}

JOBS = [
    Job(
        "omi-false-colour",
        ORBIT,
        "quicklook {orbit} -o out.png",
        f"{READ_RADIANCES} {{orbit}}",
        "within 3 times h5py reading the radiances, under 600 MB",
    ),
    Job("omi-false-colour-c3", {"orbit": "omi-l1b-c3 --orbit"}, "quicklook {orbit} -o out.png", target="under 600 MB"),
    Job("omi-geocheck", ORBIT, "geocheck {orbit}", f"{READ_RADIANCES} {{orbit}}"),
    Job(
        "omi-spectra",
        ORBIT | {"sun": "omi-l1b-sun"},
        "spectra {orbit} --sun {sun} --wave 425,450 --as reflectance -o out.nc",
        f"{READ_RADIANCES} {{orbit}}",
        "under 400 MB",
    ),
    Job("omi-l1b", ORBIT, "convert {orbit} -o out.h5"),
]
