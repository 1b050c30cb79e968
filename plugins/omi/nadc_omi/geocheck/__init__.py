"""Checks the geolocation against a shoreline.

"The paper" in this package is Kroon et al. (2008), "Ozone Monitoring Instrument geolocation verification".
"""
