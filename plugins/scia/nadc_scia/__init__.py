"""Envisat SCIAMACHY products."""

from nadc_core.aliases import add_aliases

add_aliases(
    __name__,
    {
        **{f"{folder}.offer": f"{folder}.register" for folder in ("l0", "l1", "l2", "legacy")},
        "l0.found": "l0.stored_packets",
        "l0.sample": "samples.l0",
        "l0.sample_packets": "samples.l0_packets",
        "l0.stretches": "l0.segments",
        "l1.calibration": "calibration",
        "l1.formulas": "calibration.formulas",
        "l1.notation": "calibration.notation",
        "l1.pds": "pds.common",
        "l1.pds_1b": "pds.level_1b",
        "l1.pds_1c": "pds.level_1c",
        "l1.sample": "samples.l1",
        "l1.sample_states": "samples.l1_states",
        "l1.sample_tables": "samples.l1_tables",
        "l2.sample": "samples.l2",
        "l2.sample_records": "samples.l2_records",
        "legacy.nl1_offer": "legacy.register",
        "options": "l0.register",
        "simulation": "samples.orbit",
    },
)
