"""Describes GOME's spectra to `nadc spectra`."""
