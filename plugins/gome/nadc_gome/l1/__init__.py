"""Level 1: spectra and PMD samples as they are stored."""
