"""Registers the catalogue."""

from nadc_core.plugin import Command, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc db query --region 35,60,-10,30 --time 2009-07-14 2009-07-15"
    return [Command("db", "nadc_core.catalogue.commands:APP", example)]
