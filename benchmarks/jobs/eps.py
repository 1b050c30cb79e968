"""GOME-2 and IASI orbits beside HARP."""

from benchmarks.job import Job

_GOME2, _IASI = "gome2-l1b --orbit", "iasi-l1c --orbit"
# HARP at its quickest: it reads no spectra, and tests footprints only within the distance of the longest pair.
_HARPCOLLOCATE = (
    "harpcollocate -d 'datetime 30 [s]' -d 'point_distance 100 [km]' --point-in-area-yx"
    " -aa keep(index,datetime,latitude,longitude,latitude_bounds,longitude_bounds)"
    " -ab keep(index,datetime,latitude,longitude) {gome2} {iasi} out.csv"
)
_LEVEL_2 = "within 1.5 times the peer or 3 times the floor plus imports, whichever is longer, under 400 MB"

JOBS = [
    Job(
        "gome2-l1b",
        {"orbit": _GOME2},
        "convert {orbit} -o out.h5",
        "harpconvert {orbit} out.nc",
        "within 2 times the floor, 6 times as fast as the peer, under 400 MB",
    ),
    Job(
        "gome2-spectra",
        {"orbit": _GOME2},
        "spectra {orbit} --wave 425,450 -o out.nc",
        "harpconvert -a 'wavelength >= 425 [nm]; wavelength <= 450 [nm]' {orbit} out.nc",
        "10 times as fast as the peer, under 400 MB",
    ),
    Job(
        "iasi-l1c",
        {"orbit": _IASI},
        "convert {orbit} -o out.h5",
        "harpconvert {orbit} out.nc",
        "within 2 times the floor, 10 times as fast as the peer, under 400 MB",
    ),
    Job(
        "gome2-columns",
        {"orbit": "gome2-columns --orbit"},
        "convert {orbit} -o out.h5",
        "harpconvert {orbit} out.nc",
        _LEVEL_2,
    ),
    Job("iasi-l2", {"orbit": "iasi-l2 --orbit"}, "convert {orbit} -o out.h5", "harpconvert {orbit} out.nc", _LEVEL_2),
    Job(
        "gome2-iasi",
        {"gome2": _GOME2, "iasi": _IASI},
        "collocate {gome2} {iasi} -o out.csv",
        _HARPCOLLOCATE,
        "40 times as fast as the peer, under 400 MB",
    ),
]
