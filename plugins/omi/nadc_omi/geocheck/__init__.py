"""The check of the geolocation against a shoreline, after Kroon et al. (2008)."""
