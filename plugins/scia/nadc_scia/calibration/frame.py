"""The processors that run before and after the calibration steps, and the look-ups that all steps share."""

from collections.abc import Iterable

import numpy as np

from nadc_core import ProductError, UsageError
from nadc_core.plugin import Array, Block, Options, Product, Variable
from nadc_core.schema import decode
from nadc_scia.calibration.notation import NO_PMD_CALIBRATION, describe, requested
from nadc_scia.l1.by_state import cluster_names, states_in
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import SPECTRUM
from nadc_specs.scia import l1
from nadc_specs.scia.l0 import FIRST_INFRARED_CHANNEL

INFRARED_DEAD_TIME_S = 0.00118125
SHORTEST_USUAL_PET_S = 1 / 32
CACHED_STATES = 4
VARIANCE = {"long_name": "variance of the signal", "units": "count2"}
CALIBRATION_VARIANCE = {"long_name": "relative variance from polarisation and sensitivity", "units": "1"}
_TOTAL = {"long_name": "relative uncertainty, with that of polarisation and sensitivity", "units": "1"}
_USED_UP = {"0": ("mem_eff_cor",), "4": ("straylight", "scale_factor")}


def begin(product: Product, options: Options) -> None:
    """Refuse the steps and options that do not fit the product's level, or each other."""
    steps, label = requested(options), product.source.label
    is_level_1c = product.native_as(Level1File).is_level_1c
    if "cal_pmd" in options.given:
        raise UsageError(f"{label}: --cal-pmd: {NO_PMD_CALIBRATION}")
    if is_level_1c and (others := [describe(code) for code in steps if code != "p"]):
        advice = "\n`nadc spectra --as reflectance` makes reflectances of level 1c." if "8" in steps else ""
        raise UsageError(f"{label}: {others[0]} needs level 1b. Level 1c takes only --cal p{advice}")
    if not is_level_1c and "p" in steps:
        raise UsageError(f"{label}: {describe('p')} needs level 1c. Make that first, with --to pds1c")
    if options["total_uncertainty"] and (missing := [describe(code) for code in "67E" if code not in steps]):
        raise UsageError(f"--total-uncertainty needs {' and '.join(missing)} of level 1b")
    if any(code in steps for code in "78E") and "1" not in steps:
        product.warn(f"without {describe('1')}, the signal keeps its dark part and the uncertainty lacks the noise")


def end(product: Product, options: Options) -> None:
    """Add `total_uncertainty` if it is asked for, and drop the variables that only the steps needed.

    With the relative variance that steps 6 and 7 have left:

        total_uncertainty = sqrt(signal_uncertainty^2 + calibration_variance)
    """
    if not (steps := requested(options)):
        return
    unwanted = {"variance", "calibration_variance", *(name for code in steps for name in _USED_UP.get(code, ()))}

    def add_total(block: Block, rows: slice) -> Block:
        noise, variance = block["signal_uncertainty"], block.get("calibration_variance")
        total = Variable(lambda: np.sqrt(noise.data**2 + variance.data) if variance else noise.data, SPECTRUM, _TOTAL)
        return {"total_uncertainty": total}

    for name in cluster_names(product):
        group = product[name].assign(add_total) if options["total_uncertainty"] else product[name]
        product.groups[name] = group.keep(lambda field: field not in unwanted)


def selected_states(product: Product) -> list[State]:
    return states_in(product, cluster_names(product))


def selected_channels(product: Product) -> set[int]:
    return {product[name].attrs["channel"] for name in cluster_names(product)}


def table(product: Product, name: str, code: str) -> Block:
    """Return the variables of a data set that the step `code` needs, even if the selection leaves it out."""
    file = product.native_as(Level1File)
    if name == "instrument_params" and name in file.descriptors:
        block = file.table(name).read()
    else:
        stored = file.read_table(name) if name in file.descriptors else np.zeros(0)
        block = decode(l1.TABLES[name], stored) if len(stored) else {}
    if not block:
        cause = f"{describe(code)} needs the data set {name.upper()}, which the product lacks"
        raise ProductError(product.source.label, cause)
    return block


def settings(product: Product, code: str) -> dict[str, Array]:
    """Return the fields of INSTRUMENT_PARAMS, for the step `code`."""
    return {name: variable.data[0] for name, variable in table(product, "instrument_params", code).items()}


def by_pixel(block: Block, name: str) -> Array:
    """Return a variable of a table as (record, detector pixel)."""
    return block[name].data.reshape(len(block[name].data), -1)


def exposures_s(clusters: Iterable[Cluster], correct_pet: bool) -> list[float]:
    """Return the time t for which each cluster collects light in a read-out.

    As in scia_nl1, the dead time counts only in channels 6 to 8, and only if pet is a multiple of 1/32 s:

        t = f (pet - dead time)
    """

    def dead_time_s(cluster: Cluster) -> float:
        multiple = cluster.pet_s / SHORTEST_USUAL_PET_S
        is_usual = round(multiple) >= 1 and abs(multiple - round(multiple)) < 1e-4
        is_infrared = cluster.channel >= FIRST_INFRARED_CHANNEL
        return INFRARED_DEAD_TIME_S if correct_pet and is_usual and is_infrared else 0.0

    return [cluster.coadding * (cluster.pet_s - dead_time_s(cluster)) for cluster in clusters]
