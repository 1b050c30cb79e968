"""Level 1: spectra and PMD samples, and their calibration."""
