"""The steps that take each pixel on its own: 2 (gain), 3 (etalon), E (errors), 9 (mask) and p (factors).

The formulas are those of scia_nl1. As there, dividing by the gain and the etalon does not rescale the variance.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Options, Product, Variable
from nadc_scia.calibration import auxiliary, monitoring_database
from nadc_scia.calibration.chain import ClusterSpectra, add_step, spectral_output
from nadc_scia.calibration.formulas import choose, sqrt
from nadc_scia.calibration.frame import VARIANCE, by_pixel, settings, table
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.by_state import cluster_names, state_rows
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import SPECTRUM

SMALLEST_GAIN = 0.001
ROUNDING_VARIANCE = 0.25
FAINTEST_SIGNAL_BU = 0.1
_UNCERTAINTY = {"long_name": "relative uncertainty of the signal, NaN where that is 0.1 BU or less", "units": "1"}


def run_gain(product: Product, options: Options) -> str:
    """Add step 2, the pixel-to-pixel gain. A pixel whose gain is less than 0.001 in size becomes 0.

    The gain is `pix_gain_fac` of PPG_ETALON, or with 2+ that of SRON's monitoring database:

        V += (ppg_error S)^2
        S /= gain
    """
    steps = requested(options)
    if "+" in steps["2"]:
        gain = monitoring_database.gain(product, options)
    else:
        gain = by_pixel(table(product, "ppg_etalon", "2"), "pix_gain_fac")[0]
    divisor = np.where(np.abs(gain) < SMALLEST_GAIN, np.inf, gain).astype(np.float32)
    error = settings(product, "2")["ppg_error"] if "E" in steps else None

    def step(spectra: ClusterSpectra) -> None:
        if error is not None:
            spectra.add("variance", (spectra["signal"] * error).squared())
        spectra["signal"] /= divisor[spectra.pixels]

    add_step(product, step, spectral_output("variance", VARIANCE) if "E" in steps else None)
    return "2" + steps["2"]


def run_etalon(product: Product, options: Options) -> str:
    """Add step 3, which divides S by `etal_corr_fac` of PPG_ETALON."""
    etalon = by_pixel(table(product, "ppg_etalon", "3"), "etal_corr_fac")[0]

    def step(spectra: ClusterSpectra) -> None:
        spectra["signal"] /= etalon[spectra.pixels]

    add_step(product, step)
    return "3"


class Uncertainty(Variable):
    """The variable `signal_uncertainty`, which is NaN for a faint signal, with two other forms of it.

    For a faint signal, `as_level_1c()` gives the error in binary units, and `error_over_signal()` gives the error over
    the size of the signal. Call one of them before the signal is used, and both are computed in one pass.
    """

    __slots__ = ("_result", "as_level_1c", "error_over_signal")

    def __init__(self, result: Callable[[str], Array]) -> None:
        super().__init__(partial(result, "signal_uncertainty"), SPECTRUM, _UNCERTAINTY)
        self._result = result
        self.as_level_1c = partial(result, "observation_errors")
        self.error_over_signal = partial(result, "error_over_signal")

    def changed(self, function: Callable[[Array], Array]) -> "Uncertainty":
        """Derive a variable as `apply` does, but with the function applied to all three forms."""
        return Uncertainty(lambda name: function(self._result(name)))


def _uncertainties(spectra: ClusterSpectra) -> None:
    """Make the formulas of the three forms of `Uncertainty`."""
    signal, variance = spectra["signal"], spectra["variance"] + ROUNDING_VARIANCE
    for name, if_faint in (("signal_uncertainty", np.nan), ("observation_errors", 1)):
        spectra[name] = sqrt(variance / choose(signal - FAINTEST_SIGNAL_BU, if_faint, signal.squared()))
    spectra["error_over_signal"] = sqrt(variance / signal.squared())


def run_errors(product: Product, options: Options) -> str:
    """Add step E, which turns the variance of steps 1, 2 and 4 into a relative uncertainty.

    With S as step 4 leaves it, and NaN where that is 0.1 BU or less:

        signal_uncertainty = sqrt(V + 0.25) / S
    """
    add_step(product, _uncertainties, {"signal_uncertainty": Uncertainty, "variance": None})
    clusters = [(product[name], state_rows(product, name)) for name in cluster_names(product)]
    product.native_as(Level1File).after_errors = clusters
    return "E"


def level_1c_errors(product: Product, state: State, cluster: Cluster, uncertainty: Variable) -> Array:
    """Return a cluster's `signal_uncertainty`, with the error in binary units where step E made it NaN."""
    if isinstance(uncertainty, Uncertainty):
        return uncertainty.as_level_1c()
    for group, rows_by_state in product.native_as(Level1File).after_errors:
        if group.attrs["cluster_id"] == cluster.id and (rows := dict(rows_by_state).get(state.index)):
            original = group.load(rows)["signal_uncertainty"]
            assert isinstance(original, Uncertainty)
            is_faint = np.isnan(original.data) & np.isnan(uncertainty.data)
            return np.where(is_faint, original.as_level_1c(), uncertainty.data)
    return uncertainty.data


def multiplying(factors: Array) -> Callable[[ClusterSpectra], None]:
    """Return a step that multiplies by a factor for each detector pixel."""
    as_float32 = factors.astype(np.float32)

    def step(spectra: ClusterSpectra) -> None:
        spectra["signal"] *= as_float32[spectra.pixels]

    return step


def run_mask(product: Product, options: Options) -> str:
    """Add step 9, which sets S to NaN where `bad_pix_mask` of PPG_ETALON, or with 9+ SRON's mask, is not 0."""
    mask = monitoring_database.mask(product, options) if "+" in requested(options)["9"] else None
    letters = "" if mask is None else "+"
    if mask is None:
        mask = by_pixel(table(product, "ppg_etalon", "9"), "bad_pix_mask")[0]
    add_step(product, multiplying(np.where(mask != 0, np.nan, 1)))
    return f"9{letters}"


def run_factors(product: Product, options: Options) -> str:
    """Add step p, which multiplies the signal of level 1c by the user's factor for each detector pixel."""
    path = auxiliary.find(product, options, "p", "SciaL1c_CorrFact.dat", variable="SCIA_CORR_L1C")
    add_step(product, multiplying(auxiliary.number_per_pixel(path)))
    return "p"
