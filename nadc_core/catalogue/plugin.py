"""Registers the catalogue."""

from nadc_core.catalogue import commands
from nadc_core.plugin import Command, DemoStep, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    return [Command("db", commands.app(), "nadc db query --region 35,60,-10,30 --time 2009-07-14 2009-07-15")]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    products = "scia_ol2.N1 omi_l2.he5"
    batch = [
        f"nadc convert {products} -o batch --jobs 2 --report batch.json",
        f"nadc convert {products} -o batch --resume",
    ]
    # These name their database, so that the demo never touches the user's own.
    lines = [
        f"nadc db ingest {products} --db catalogue.sqlite",
        "nadc db query --region 35,60,-10,30 --best --db catalogue.sqlite",
        "nadc db query --pixels --near 52.1,5.2,20 --db catalogue.sqlite",
        f"nadc db remove {products} --db catalogue.sqlite",
    ]
    return [
        DemoStep("Many products", batch, order=900),
        DemoStep("The catalogue", lines, order=910, needs={"sqlalchemy": "db"}),
    ]
