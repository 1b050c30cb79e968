"""Registers `nadc grid` and its part of the demo."""

from nadc_core.plugin import Command, DemoStep, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = 'nadc grid orbits/ --variable o3_column --where "cloud_fraction < 0.3" --step 0.5 -o ozone.nc'
    takes_option = deferred("nadc_core.gridding.settings:takes_option")
    return [Command("grid", "nadc_core.gridding.command:grid", example, takes_option, heading="Extract data")]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    commands = [
        "nadc sample gome-l2 --successive 15 -o day/gome.lv2",
        'nadc grid day --variable o3_column --units DU --where "cloud_fraction < 0.3" --step 2 -o ozone_map.nc',
    ]
    needs = {"matplotlib": "plot"}
    return [
        DemoStep("A day's map of ozone under few clouds", commands, order=300),
        DemoStep("A picture of that map", ["nadc quicklook ozone_map.nc -o ozone_map.png"], order=310, needs=needs),
    ]
