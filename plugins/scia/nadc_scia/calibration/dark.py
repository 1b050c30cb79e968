"""Step 1: the dark signal, from a model, from the view of deep space, or from the dark states of the orbit."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Options, Product
from nadc_scia.calibration import monitoring_database
from nadc_scia.calibration.chain import Spectra, Step, add_step, item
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
WEIGHT_IN_ANOMALY, WEIGHT_ELSEWHERE = 1, 10

Model = Callable[[State], Array]
"""Rows of 8192: the offset, its error, the leakage and its error."""


def variable_part(phases: Array, values: Array, errors: Array, phase: float) -> tuple[Array, Array]:
    """Records, each of which holds from its phase to the next, interpolated between the middles of those ranges."""
    middles = (phases + np.append(phases[1:], 1).astype(np.float64)) / 2
    earlier = (int(np.searchsorted(middles, phase, "right")) - 1) % len(phases)
    later = (earlier + 1) % len(phases)
    share = (phase - middles[earlier]) % 1 / ((middles[later] - middles[earlier]) % 1 or 1)
    return values[earlier] + share * (values[later] - values[earlier].astype(np.float64)), errors[earlier]


def _with_variable_part(model: Model, block: Block, name: str, switches: Array, state: State) -> Array:
    """`switches` are those of the last channels."""
    allowed = [switch.startswith("ALL") or (switch.startswith("LIMB") and state.kind == "limb") for switch in switches]
    parts = variable_part(block["orb_phase"].data, block[name].data, block[f"err_{name}"].data, state.phase)
    terms = model(state).copy()
    terms.reshape(4, CHANNELS, -1)[2:, -len(switches) :] += np.where(np.array(allowed)[:, None], parts, 0)
    return terms


def _model(product: Product, options: Options, letters: str) -> Model:
    used = np.repeat(["a" in letters, "c" in letters], 2)[:, None]
    model: Model
    if "+" in letters:
        model = monitoring_database.dark_model(product, options, used, "v" in letters)
    else:
        constant = table(product, "leakage_constant", "1")
        names = ("fpn_const", "err_fpn_const", "leak_const", "err_leak_const")
        terms = np.where(used, np.array([by_pixel(constant, name)[0] for name in names], np.float64), 0)
        model = lambda state: terms  # noqa: E731
    for letter, name, key in (("v", "leak_var", "do_var_lc_cha"), ("s", "sol_stray", "do_stray_lc_cha")):
        if letter in letters and not (letter == "v" and "+" in letters):
            switches = settings(product, "1")[key]
            if any(switch.startswith(("ALL", "LIMB")) for switch in switches):
                model = partial(_with_variable_part, model, table(product, "leakage_variable", "1"), name, switches)
    return lru_cache(CACHED_STATES)(model)


def _deep_space(product: Product, spectra: Spectra) -> Array:
    """The mean signal of each pixel while it looks there."""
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
    """In two parts, since float32 would round off much of a faint signal with a large dark one."""
    rounded = dark.astype(np.float32)
    return signal - rounded - (dark - rounded)


def _add_noise(spectra: Spectra, signal: Formula, electrons: Array, floor: Array, factor: float = 1) -> None:
    """The shot noise of a signal, and a variance for each pixel."""
    spectra.add("variance", abs(signal) * (factor / electrons)[spectra.channels] + factor * floor)


class StateDarks:
    """Option D: for each channel and exposure time, the weighted mean of the dark states."""

    def __init__(self, product: Product) -> None:
        self._label = product.source.label
        darks, states = table(product, "dark_average", "1"), product.native_as(Level1File).stored("states")
        in_anomaly = table(product, "summary_quality", "1")["saa_region_flag"].data == 1
        places = {time: place for place, time in enumerate(MJD.decode(states["dsr_time"]).tolist()[: len(in_anomaly)])}
        self._sums: list[dict[float, Array]] = [defaultdict(lambda: np.zeros((3, CHANNEL_PIXELS))) for _ in range(8)]
        found = [places.get(time) for time in darks["dsr_time"].data.tolist()]
        for record, place in ((record, place) for record, place in enumerate(found) if place is not None):
            weight = WEIGHT_IN_ANOMALY if in_anomaly[place] else WEIGHT_ELSEWHERE
            for number, cluster in {c.channel: c for c in reversed(clusters_of(states[place]))}.items():
                if 1 <= number <= CHANNELS and cluster.coadding:
                    mean, spread = (darks[f"{n}_dark_meas_spec"].data[record, number - 1] for n in ("avg", "stan_dev"))
                    terms = [np.full(CHANNEL_PIXELS, cluster.coadding), mean, spread.astype(np.float64) ** 2]
                    self._sums[number - 1][cluster.pet_s] += weight / cluster.coadding * np.array(terms)
        if None in found:
            product.warn(f"{found.count(None)} of {len(found)} DARK_AVERAGE records have no state: 1D leaves them out")

    def at(self, channel: int, pet_s: float) -> Array:
        """For the pixels of a channel: the dark signal, and the mean and the variance at the shortest exposure."""
        if not (sums := self._sums[channel - 1]):
            raise ProductError(self._label, f"step 1D needs a dark state with channel {channel}, and finds none")
        pets = sorted(sums)
        means = np.array([sums[pet][1:] / sums[pet][0] for pet in pets])
        before, share = divmod(float(np.interp(pet_s, pets, range(len(pets)))), 1)
        dark = means[int(before), 0]
        return np.array([dark + share * (means[int(before) + 1, 0] - dark) if share else dark, *means[0]])


@dataclass(frozen=True, eq=False)
class Modelled:
    """Subtracts a model. `electrons` and `noise` are None if the variance is not wanted."""

    product: Product
    model: Model
    from_space: bool
    correct_pet: bool
    electrons: Array | None
    noise: Array | None

    def subtract(self, spectra: Spectra) -> None:
        terms = self.model(spectra.state)
        offset, offset_error, leakage, leakage_error = terms.take(spectra.pixels, axis=1)
        coadding = spectra.per_pixel(cluster.coadding for cluster in spectra.clusters)
        time_s = spectra.per_pixel(exposures_s(spectra.clusters, self.correct_pet))
        from_space = self.from_space and spectra.state.kind == "limb"
        spectra["signal"] -= (rounded := (coadding * offset).astype(np.float32))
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


def _subtract_state_darks(darks: StateDarks, electrons: Array | None, spectra: Spectra) -> None:
    parts = [darks.at(c.channel, c.pet_s)[:, c.start : c.start + c.length] * c.coadding for c in spectra.clusters]
    dark, shortest, noise = np.hstack(parts)
    if electrons is not None:
        _add_noise(spectra, spectra["signal"] - shortest, electrons, noise, MEASURED_DARK_VARIANCE_FACTOR)
    spectra["signal"] = _minus(spectra["signal"], dark)


def run(product: Product, options: Options) -> str:
    steps, correct_pet = requested(options), options["correct_pet"]
    letters = "D" if "D" in steps["1"] else steps["1"]
    electrons = settings(product, "1")["electrons_bu"] if "E" in steps else None
    step: Step
    if letters == "D":
        step = partial(_subtract_state_darks, StateDarks(product), electrons)
    else:
        noise = by_pixel(table(product, "leakage_constant", "1"), "mean_noise")[0] if "E" in steps else None
        step = Modelled(
            product, _model(product, options, letters), "L" in letters, correct_pet, electrons, noise
        ).subtract
    add_step(product, step, item("variance", VARIANCE) if "E" in steps else None)
    return f"1{letters}" + ("" if correct_pet or letters == "D" else ", exposures of channels 6 to 8 as stored")
