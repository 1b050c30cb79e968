"""OMI level 1B radiances."""
