"""The arrays of level 1c records, from the variables of one state. The layout of scia_nl1 has the same."""

from typing import Any

from nadc_core.plugin import Array, Block, Product
from nadc_scia.calibration.detector import level_1c_errors
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import NAMED_GEO, SIGNAL, encoded
from nadc_specs.scia.l1_measurements import TRUE


def spectra(product: Product, state: State, cluster: Cluster, block: Block) -> dict[str, Any]:
    """Return the fields of a cluster's record by name. What was not computed is 0."""
    wavelength_error = block.get("wavelength_uncertainty") or block.get("pixel_wavelength_error")
    # The errors come first, since they are then computed in one pass with the signal.
    errors = block["observation_errors"].data if "observation_errors" in block else 0
    if "signal_uncertainty" in block:
        errors = level_1c_errors(product, state, cluster, block["signal_uncertainty"])
    return {
        "clus_id": cluster.id,
        "rad_units_flag": 0 if block["signal"].attrs["units"] == SIGNAL["units"] else TRUE,
        "pixel_wavelength": block["wavelength"].data[0] if "wavelength" in block else 0,
        "pixel_wavelength_error": wavelength_error.data[0] if wavelength_error else 0,
        "observation_errors": errors,
        "observations": block["signal"].data,
    }


def geolocation(state: State, content: str, block: Block) -> Array:
    """Return the geolocations of a record of 'pmd' or 'frac_pol', as they are stored.

    ESA's SciaL1c stores those of the shortest integrations there, in place of one for each row. Those are kept.
    """
    if isinstance(state, State1c) and state.stored[content].start["num_geo"] != len(block["state_index"].data):
        return state.field(content, "geo")
    return encoded(NAMED_GEO[state.kind], block)["geo"]
