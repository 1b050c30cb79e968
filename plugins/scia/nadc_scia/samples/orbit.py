"""The orbit and the headers that all simulated SCIAMACHY products share."""

from typing import Any

import numpy as np
from construct import Construct

from nadc_core import sphere
from nadc_core.schema import pack, variables_of
from nadc_core.simulation import Orbit

ORBIT_NUMBER = 38540
FIRST_SUCCESSIVE_ORBIT = ORBIT_NUMBER - 6


def envisat_orbit() -> Orbit:
    """Return an orbit that starts at high northern latitudes and runs down the day side."""
    return Orbit(np.datetime64("2009-07-14T09:40:00"), phase_deg=95, node_hour=22)


def main_header(product_type: str, orbit: Orbit, duration_s: float, number: int = ORBIT_NUMBER) -> dict[str, Any]:
    """Return the values of an MPH, except for REF_DOC, SOFTWARE_VER and the sizes."""
    stamp = orbit.start.astype("datetime64[s]").item().strftime("%Y%m%d_%H%M%S")
    return {
        "product": f"{product_type}TSIM{stamp}_{round(duration_s):08d}2080_00411_{number}_0000.N1",
        "proc_stage": "T",
        "acquisition_station": "SIMULATED BY NADC",
        "proc_center": "SIM",
        "proc_time": orbit.time(duration_s + 3600),
        "sensing_start": orbit.time(0),
        "sensing_stop": orbit.time(duration_s),
        "phase": "2",
        "cycle": 80,
        "rel_orbit": 411,
        "abs_orbit": number,
        "vector_source": "",
        "clock_step": 3906250000,
        **dict.fromkeys(("state_vector_time", "utc_sbt_time", "leap_utc"), np.datetime64("NaT", "us")),
        **dict.fromkeys(("delta_ut1", "sat_binary_time", "leap_sign", "leap_err", "product_err"), 0),
        **{f"{axis}_{name}": 0 for axis in "xyz" for name in ("position", "velocity")},
    }


def specific_header(
    product_type: str, schema: Construct, duration_s: float, values: dict[str, Any], orbit: Orbit | None = None
) -> bytes:
    """Return an SPH with the track of the orbit. What it needs beyond that, it takes from `values`."""
    orbit, ends_s = orbit or envisat_orbit(), [0, duration_s]
    values = values | {"sph_descriptor": f"{product_type} SIMULATED", "slice_position": 1, "num_slices": 1}
    track = (orbit.time(ends_s), *sphere.to_degrees(orbit.ground_point(ends_s)))
    for name, (start, stop) in zip(("time", "lat", "long"), track, strict=True):
        values |= {f"start_{name}": start, f"stop_{name}": stop}
    return pack(schema, 1, {name: values.get(name, 0) for name in variables_of(schema)}).tobytes()
