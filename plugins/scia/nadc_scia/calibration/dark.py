"""Step 1: the dark signal, from a model, from the view of deep space, or from the dark states of the orbit.

The model has the analogue offset A (letter a) and the leakage L (letter c) of LEAKAGE_CONSTANT, with their errors dA
and dL, and the read-out noise N. The letters v and s add `leak_var` and `sol_stray` of LEAKAGE_VARIABLE to L.

    V += |S - f A| / electrons_bu + f N^2 + (sqrt(f) dA + t dL)^2
    S -= f A + t L

With the letter L, a limb state subtracts f A and then its mean signal in deep space. V gets five times the first two
terms. With D, every state subtracts f times the mean of the dark states, which is linear in pet between them. V then
gets five times the first two terms too, with A and N^2 from the dark states of the shortest pet.

The formulas are those of scia_nl1, whose N^2 for D is some ten times larger. Section C.3.2 of its manual omits the
constant leakage.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Options, Product
from nadc_scia.calibration import monitoring_database
from nadc_scia.calibration.chain import ClusterSpectra, Step, add_step, spectral_output
from nadc_scia.calibration.formulas import Formula
from nadc_scia.calibration.frame import CACHED_STATES, VARIANCE, by_pixel, exposures_s, settings, table
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import State, clusters_of
from nadc_specs.envisat import MJD
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS

DEEP_SPACE_S = 1.5
DEEP_SPACE_FIRST_STATE_ID = 27
MEASURED_DARK_VARIANCE_FACTOR = 5
WEIGHT_IN_ANOMALY, WEIGHT_ELSEWHERE = 1, 10  # of a dark state in the South Atlantic Anomaly, and outside it

DarkModel = Callable[[State], Array]
"""A function that gives a state's offset, its error, the leakage and its error, as four rows of 8192 pixels."""


def variable_part(phases: Array, values: Array, errors: Array, phase: float) -> tuple[Array, Array]:
    """Return the values and the errors of LEAKAGE_VARIABLE at an orbit phase.

    Each record holds from its phase to the next. The values are linear between the middles of those ranges, around the
    orbit. The errors are those of the earlier record.
    """
    middles = (phases + np.append(phases[1:], 1).astype(np.float64)) / 2
    earlier = (int(np.searchsorted(middles, phase, "right")) - 1) % len(phases)
    later = (earlier + 1) % len(phases)
    spacing = (middles[later] - middles[earlier]) % 1 or 1  # a single record spans the whole orbit
    fraction = (phase - middles[earlier]) % 1 / spacing
    return values[earlier] + fraction * (values[later] - values[earlier].astype(np.float64)), errors[earlier]


def _with_variable_part(model: DarkModel, block: Block, name: str, switches: Array, state: State) -> Array:
    """Add the field `name` of LEAKAGE_VARIABLE to the leakage. It covers the last channels, one for each switch."""
    allowed = [switch.startswith("ALL") or (switch.startswith("LIMB") and state.kind == "limb") for switch in switches]
    parts = variable_part(block["orb_phase"].data, block[name].data, block[f"err_{name}"].data, state.phase)
    terms = model(state).copy()
    terms.reshape(4, CHANNELS, -1)[2:, -len(switches) :] += np.where(np.array(allowed)[:, None], parts, 0)
    return terms


def _model(product: Product, options: Options, letters: str) -> DarkModel:
    """Return the model with the terms that the letters of step 1 ask for."""
    used = np.repeat(["a" in letters, "c" in letters], 2)[:, None]
    model: DarkModel
    if "+" in letters:
        model = monitoring_database.dark_model(product, options, used, "v" in letters)
    else:
        constant = table(product, "leakage_constant", "1")
        names = ("fpn_const", "err_fpn_const", "leak_const", "err_leak_const")
        terms = np.where(used, np.array([by_pixel(constant, name)[0] for name in names], np.float64), 0)
        model = lambda state: terms  # noqa: E731
    for letter, name, key in (("v", "leak_var", "do_var_lc_cha"), ("s", "sol_stray", "do_stray_lc_cha")):
        is_in_database = letter == "v" and "+" in letters
        if letter in letters and not is_in_database:
            switches = settings(product, "1")[key]
            if any(switch.startswith(("ALL", "LIMB")) for switch in switches):
                model = partial(_with_variable_part, model, table(product, "leakage_variable", "1"), name, switches)
    return lru_cache(CACHED_STATES)(model)


def _deep_space(product: Product, spectra: ClusterSpectra) -> Array:
    """Return each pixel's mean signal in deep space, which a limb state sees last, and state 27 first."""
    state, means = spectra.state, []
    is_first = state.id == DEEP_SPACE_FIRST_STATE_ID
    if not is_first and state.records < state.entry["num_dsr"]:
        product.warn(f"state {state.index} has lost its view of deep space: its signals are NaN")
        return np.full(spectra.shape.width, np.nan)
    for cluster, signal in spectra.by_cluster(spectra["signal"]):
        count = max(int(DEEP_SPACE_S / (cluster.coadding * cluster.pet_s) + 0.5), 1)
        means.append((signal[:count] if is_first else signal[-count:]).mean(axis=0, dtype=np.float64))
    return np.hstack(means)


def _minus(signal: Formula, dark: Array) -> Formula:
    """Subtract in two parts, since float32 would round off much of a faint signal beside a large dark one."""
    rounded = dark.astype(np.float32)
    return signal - rounded - (dark - rounded)


def _add_noise(spectra: ClusterSpectra, signal: Formula, electrons: Array, floor: Array, factor: float = 1) -> None:
    """Add `factor` times the sum of a signal's shot noise and a `floor` for each pixel to the variance."""
    spectra.add("variance", abs(signal) * (factor / electrons)[spectra.channels] + factor * floor)


class StateDarks:
    """Option D: for each channel and exposure time, the weighted mean of the dark states."""

    def __init__(self, product: Product) -> None:
        self._label = product.source.label
        darks, states = table(product, "dark_average", "1"), product.native_as(Level1File).stored("states")
        in_anomaly = table(product, "summary_quality", "1")["saa_region_flag"].data == 1
        starts = MJD.decode(states["dsr_time"]).tolist()[: len(in_anomaly)]
        index_by_start = {start: index for index, start in enumerate(starts)}
        state_indices = [index_by_start.get(time) for time in darks["dsr_time"].data.tolist()]
        self._sums: list[dict[float, Array]] = [defaultdict(lambda: np.zeros((3, CHANNEL_PIXELS))) for _ in range(8)]
        """By channel and pet: the sums of the weights, of the weighted means and of the weighted variances."""
        for record, index in enumerate(state_indices):
            if index is None:
                continue
            weight = WEIGHT_IN_ANOMALY if in_anomaly[index] else WEIGHT_ELSEWHERE
            first_in_channel = {cluster.channel: cluster for cluster in reversed(clusters_of(states[index]))}
            for number, cluster in first_in_channel.items():
                if 1 <= number <= CHANNELS and cluster.coadding:
                    mean, spread = (darks[f"{n}_dark_meas_spec"].data[record, number - 1] for n in ("avg", "stan_dev"))
                    terms = [np.full(CHANNEL_PIXELS, cluster.coadding), mean, spread.astype(np.float64) ** 2]
                    self._sums[number - 1][cluster.pet_s] += weight / cluster.coadding * np.array(terms)
        if unmatched := state_indices.count(None):
            product.warn(f"{unmatched} of {len(state_indices)} DARK_AVERAGE records have no state: 1D leaves them out")

    def at(self, channel: int, pet_s: float) -> Array:
        """Return three rows: a channel's dark signal at this pet, and its mean and variance at the shortest pet."""
        if not (sums := self._sums[channel - 1]):
            raise ProductError(self._label, f"step 1D needs a dark state with channel {channel}, and finds none")
        pets = sorted(sums)
        means = np.array([sums[pet][1:] / sums[pet][0] for pet in pets])
        before, fraction = divmod(float(np.interp(pet_s, pets, range(len(pets)))), 1)
        dark = means[int(before), 0]
        if fraction:
            dark = dark + fraction * (means[int(before) + 1, 0] - dark)
        return np.array([dark, *means[0]])


@dataclass(frozen=True, eq=False)
class ModelledDark:
    """Step 1 with a model of the dark signal. `electrons` and `noise` are None if the variance is not wanted."""

    product: Product
    model: DarkModel
    from_space: bool
    correct_pet: bool
    electrons: Array | None
    noise: Array | None

    def subtract(self, spectra: ClusterSpectra) -> None:
        terms = self.model(spectra.state)
        offset, offset_error, leakage, leakage_error = terms.take(spectra.pixels, axis=1)
        coadding = spectra.per_pixel(cluster.coadding for cluster in spectra.clusters)
        time_s = spectra.per_pixel(exposures_s(spectra.clusters, self.correct_pet))
        from_space = self.from_space and spectra.state.kind == "limb"
        rounded = (coadding * offset).astype(np.float32)
        spectra["signal"] -= rounded
        if self.electrons is not None and self.noise is not None:
            model_error = 0 if from_space else np.sqrt(coadding) * offset_error + time_s * leakage_error
            floor = coadding * self.noise[spectra.pixels] ** 2 + model_error**2
            factor = MEASURED_DARK_VARIANCE_FACTOR if from_space else 1
            _add_noise(spectra, spectra["signal"], self.electrons, floor, factor)
        if from_space:
            spectra["signal"] = _minus(spectra["signal"], _deep_space(self.product, spectra))
        else:
            # What float32 rounds off the large offset goes with the small leakage.
            spectra["signal"] -= time_s * leakage + (coadding * offset - rounded)


def _subtract_state_darks(darks: StateDarks, electrons: Array | None, spectra: ClusterSpectra) -> None:
    parts = [darks.at(c.channel, c.pet_s)[:, c.start : c.start + c.length] * c.coadding for c in spectra.clusters]
    dark, shortest, noise = np.hstack(parts)
    if electrons is not None:
        _add_noise(spectra, spectra["signal"] - shortest, electrons, noise, MEASURED_DARK_VARIANCE_FACTOR)
    spectra["signal"] = _minus(spectra["signal"], dark)


def run(product: Product, options: Options) -> str:
    """Add step 1, and return its description for the output's list of steps."""
    steps, correct_pet = requested(options), options["correct_pet"]
    letters = "D" if "D" in steps["1"] else steps["1"]
    electrons = settings(product, "1")["electrons_bu"] if "E" in steps else None
    step: Step
    if letters == "D":
        step = partial(_subtract_state_darks, StateDarks(product), electrons)
    else:
        noise = by_pixel(table(product, "leakage_constant", "1"), "mean_noise")[0] if "E" in steps else None
        model = _model(product, options, letters)
        step = ModelledDark(product, model, "L" in letters, correct_pet, electrons, noise).subtract
    add_step(product, step, spectral_output("variance", VARIANCE) if "E" in steps else None)
    return f"1{letters}" + ("" if correct_pet or letters == "D" else ", exposures of channels 6 to 8 as stored")
