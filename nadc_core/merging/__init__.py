"""Makes one table of the measurements of many products, in order of time: `--merge` and `nadc.read`.

Each product is read once (extracts.py), and its selected rows wait in a temporary file (pieces.py). Only then are the
columns of all known (columns.py), and the order in which their rows follow each other (schedule.py).
"""
