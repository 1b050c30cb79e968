"""The flags that hold for a whole level 1 record: their attributes, and the warning that counts them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nadc_core.plugin import Array, Product, flag_values

_DEGRADED_BY_INSTRUMENT = ("degraded", "whether the instrument has degraded the record")
# The meaning of a flag that is set, and the flag's description. The two instruments spell the first one differently.
_FLAGS = {
    "DEGRADED_INST_MDR": _DEGRADED_BY_INSTRUMENT,
    "DEGRADED_INSTR_MDR": _DEGRADED_BY_INSTRUMENT,
    "DEGRADED_PROC_MDR": ("degraded", "whether the processing has degraded the record"),
    "F_INV_UTC": ("invalid_time", "whether the time of the scan is invalid"),
    "F_MISS": ("missing_packets", "whether packets of the scan are missing"),
    "F_MODE_GEOLOCATION": ("mode_mismatch", "whether the observation mode may not fit the position"),
    "F_SAT": ("saturated", "whether pixels of this band are saturated"),
}


def flag_attrs(name: str) -> dict[str, Any]:
    """Return the attributes of a flag that is 0 or 1."""
    meaning, description = _FLAGS[name]
    return {"long_name": description, **flag_values({0: "nominal", 1: meaning})}


def warn_of_flags(product: Product, record_noun: str, flags: Mapping[str, Array]) -> None:
    """Warn of the flags that are set in any record. `record_noun` names the records, such as "lines"."""
    counts = [f"{name} in {np.count_nonzero(values)}" for name, values in flags.items() if values.any()]
    if counts:
        total = len(next(iter(flags.values())))
        advice = "`valid` ignores these flags, but --where can test them"
        product.warn(f"of {total} {record_noun}, some are flagged: {', '.join(counts)}; {advice}")
