"""Registers `nadc quicklook`."""

from nadc_core.plugin import Command, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc quicklook PRODUCT... --region 35,60,-10,30 -o europe.png"
    return [Command("quicklook", "nadc_core.plots.command:quicklook", example, heading="Look at products")]
