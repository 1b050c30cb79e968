"""A day of OMI orbits as a map and as a table, beside harpmerge."""

from benchmarks.job import Job

DAY = {"day": "omi-l2 --successive 15"}
OZONE = "O3_column_number_density"
# HARP bins each orbit as it is read, and joins the maps at the end.
BINNING = (
    f"valid({OZONE});keep(datetime,latitude_bounds,longitude_bounds,{OZONE});bin_spatial(721,-90,0.25,1441,-180,0.25);"
    "exclude(latitude_bounds_weight,longitude_bounds_weight)"
)
JOINING = "squash(time,(latitude_bounds,longitude_bounds));bin()"
# Like the peer, the maps take the pixels that the row anomaly flags.
WHOLE_MAP = "grid {day} --variable o3_column --keep-flagged --step 0.25 -o out.nc"
MAP = f'{WHOLE_MAP} --where "cloud_fraction < 0.3"'
TABLE = 'convert {day} --merge --fields o3_column --where "cloud_fraction < 0.3" -o out.nc'
COLUMNS = f"datetime,index,latitude,longitude,latitude_bounds,longitude_bounds,{OZONE}"

JOBS = [
    Job(
        "omi-day-map",
        DAY,
        MAP,
        f'harpmerge -a "cloud_fraction<0.3;{BINNING}" -ap "{JOINING}" {{day}} out.nc',
        "at least 3 times as fast as the peer, under 400 MB",
    ),
    Job(
        "omi-day-map-unfiltered",
        DAY,
        WHOLE_MAP,
        f'harpmerge -a "{BINNING}" -ap "{JOINING}" {{day}} out.nc',
        "at least 3 times as fast as the peer, under 400 MB",
    ),
    Job(
        "omi-day-table",
        DAY,
        TABLE,
        f'harpmerge -a "cloud_fraction<0.3;keep({COLUMNS})" {{day}} out.nc',
        "no slower than the peer, under 400 MB",
    ),
]
