"""Gives `nadc spectra` the radiances, wavelengths and solar spectrum of levels 1b and 1c."""
