"""GOME-2 level 1B."""
