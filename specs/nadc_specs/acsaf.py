"""What the total columns of GOME-2 and GOME hold. A file has more fields, which describe themselves."""

INSTRUMENTS = {"O3MOTO": "GOME-2", "O3MNTO": "GOME-2", "ERSOTO": "GOME", "ERSNTO": "GOME"}
"""By product type: offline, and near real time."""
COLUMN_UNITS = {
    **dict.fromkeys(("O3", "SO2"), "DU"),
    **dict.fromkeys(("NO2", "NO2Tropo", "BrO", "HCHO", "OClO"), "molecules/cm2"),
    "H2O": "kg/m2",
}
"""For a file that does not state them."""

QUANTITIES: dict[str, str | tuple[str, str]] = {
    **{f"{gas.lower()}_column": (gas, f"{gas}_Error") for gas in COLUMN_UNITS if gas != "NO2Tropo"},
    "tropospheric_no2_column": ("NO2Tropo|NO2_Trop", "NO2Tropo_Error"),
    "cloud_fraction": ("CloudFraction", "CloudFraction_Error"),
    "cloud_top_pressure": ("CloudTopPressure", "CloudTopPressure_Error"),
    "surface_pressure": "SurfacePressure",
    "aerosol_index": "AAI",
    "signed_viewing_zenith_angle": "signed_viewing_zenith_angle",
}

FIELDS = {
    **{gas: {"long_name": "vertical column", "units": units} for gas, units in COLUMN_UNITS.items()},
    "GAS_Error": {"long_name": "error of each column: in per cent before format 3, then mostly in the column's units"},
    "MainSpecies": {"long_name": "the species of each fit window, in no fixed order"},
    "QualityFlags": {"long_name": "flags of each pixel and window, of which the low four bits are used"},
    "GAS_QualityFlags": {"long_name": "those of the window of each species"},
    "IndexInScan": {"long_name": "0, 1 or 2 in the forward scan, 3 in the back scan"},
    "SubPixelInScan": {"long_name": "place in the scan, from 0; one more in revision 00"},
    "GAS_AveragingKernel": {"long_name": "for NO2 and HCHO in format 3, from the top down", "units": "1"},
    "GAS_AveragingKernelPressureLevel": {"long_name": "the pressures of that kernel", "units": "hPa"},
}
