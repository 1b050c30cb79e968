"""Registers `nadc compare` and its part of the demo."""

from nadc_core.plugin import Command, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc compare orbits/ woudc/ --variable o3_column --units DU --radius 100 --by station --plot bias.png"
    takes_option = deferred("nadc_core.comparison.settings:takes_option")
    return [Command("compare", "nadc_core.comparison.command:compare", example, takes_option)]
