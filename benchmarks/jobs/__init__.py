"""Each module here has a list `JOBS`."""
