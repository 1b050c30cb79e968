"""Registers `nadc collocate`."""

from nadc_core.plugin import Command, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc collocate orbits/ stations.csv --radius 300 -o overpasses.csv"
    takes_option = deferred("nadc_core.collocation.settings:takes_option")
    return [
        Command(
            "collocate",
            "nadc_core.collocation.command:collocate",
            example,
            takes_option,
            heading="Compare and validate",
        )
    ]
