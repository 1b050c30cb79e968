"""OMI level 1B: the Earth's radiances and the solar irradiance."""
