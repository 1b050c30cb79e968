"""OMI's level 2 swaths, level 2G lists of pixels and level 3 grids."""
