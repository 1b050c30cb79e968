"""Registers the catalogue."""

from nadc_core.plugin import Command, DemoStep, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc db query --region 35,60,-10,30 --time 2009-07-14 2009-07-15"
    return [Command("db", "nadc_core.catalogue.commands:APP", example, heading="Keep an archive")]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    # These name their database, so that the demo never touches the user's own.
    commands = [
        "nadc db ingest omi_l2.he5 omi_l1b.nc --db catalogue.sqlite",
        "nadc db query --region 35,60,-10,30 --best --db catalogue.sqlite",
        "nadc db query --pixels --near 52.1,5.2,20 --db catalogue.sqlite",
        "nadc db remove omi_l2.he5 omi_l1b.nc --db catalogue.sqlite",
    ]
    return [DemoStep("The catalogue", commands, order=910, needs={"sqlalchemy": "db"})]
