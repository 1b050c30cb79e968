"""Level 2 swaths and level 3 grids."""
