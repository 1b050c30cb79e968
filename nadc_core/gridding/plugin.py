"""Registers `nadc grid`."""

from nadc_core.plugin import Command, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = 'nadc grid orbits/ --variable o3_column --where "cloud_fraction < 0.3" --step 0.5 -o ozone.nc'
    takes_option = deferred("nadc_core.gridding.settings:takes_option")
    return [Command("grid", "nadc_core.gridding.command:grid", example, takes_option)]
