"""Registers the demo of batches. It converts products that earlier steps of the demo have simulated."""

from nadc_core.plugin import DemoStep, hookimpl


@hookimpl
def nadc_demo() -> list[DemoStep]:
    commands = [
        "nadc sample omi-l2-zoom -o omi_zoom.he5",
        "nadc convert omi_l2.he5 omi_zoom.he5 -o batch --jobs 2 --report batch.json",
        "nadc convert omi_l2.he5 omi_zoom.he5 -o batch --resume",
    ]
    return [DemoStep("Many products", commands, order=900)]
