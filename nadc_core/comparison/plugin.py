"""Registers `nadc compare` and its part of the demo."""

from nadc_core.plugin import Command, DemoStep, deferred, hookimpl


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc compare orbits/ woudc/ --variable o3_column --units DU --radius 100 --by station --plot bias.png"
    takes_option = deferred("nadc_core.comparison.settings:takes_option")
    return [
        Command(
            "compare", "nadc_core.comparison.command:compare", example, takes_option, heading="Compare and validate"
        )
    ]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    ozone = "--variable o3_column --units DU"
    stations = [
        *(f"nadc sample woudc-daily --seed {seed} -o woudc/station_{seed}.csv" for seed in range(7)),
        f"nadc compare day woudc {ozone} --radius 500 --by station -o station_matches.csv",
    ]
    satellites = [
        "nadc sample scia-nl2 --successive 3 -o scia_orbits/scia.N1",
        "nadc sample omi-l2 --successive 5 -o omi_orbits/omi.he5",
        f"nadc compare scia_orbits omi_orbits {ozone} --max-time 6h --by latitude:30",
    ]
    by_angle = '--where "integration_time < 1" --by signed_viewing_zenith_angle:4,scan_direction'
    picture = [f"nadc compare scia_orbits omi_orbits {ozone} --max-time 6h {by_angle} --plot viewing_angle.png"]
    return [
        DemoStep("That day's ozone against ground stations", stations, order=320),
        DemoStep("SCIAMACHY against OMI", satellites, order=330),
        DemoStep("Their difference by viewing angle", picture, order=340, needs={"matplotlib": "plot"}),
    ]
