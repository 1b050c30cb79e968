"""Registers `nadc spectra`."""

from nadc_core.plugin import Command, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = 'nadc spectra orbits/ --wave 425,450 --as reflectance --where "solar_zenith_angle < 80" -o window.nc'
    takes_option = deferred("nadc_core.spectral.request:takes_option")
    return [Command("spectra", "nadc_core.spectral.command:spectra", example, takes_option, heading="Extract data")]
