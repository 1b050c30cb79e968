"""The writers of levels 1b and 1c in ESA's own format, PDS."""
