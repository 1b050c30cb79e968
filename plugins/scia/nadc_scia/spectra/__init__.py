"""What `nadc spectra` gets of levels 1b and 1c."""
