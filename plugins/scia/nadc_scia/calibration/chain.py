"""Runs neighbouring calibration steps in one pass, on all clusters that share an integration time.

Each step is a processor of its own. If another processor stands between two, they run in two passes. The results are
the same to the last bit, since a pass computes in float32 and hands on all that later steps need as variables.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import accumulate, pairwise
from threading import Lock
from typing import Any

import numpy as np

from nadc_core.plugin import Array, Block, Group, Product, SharedWork, Variable
from nadc_scia.calibration.formulas import ColumnTerm, Evaluation, FieldTerm, Formula, RowsTerm, Shape, evaluate, kernel
from nadc_scia.l1.by_state import cluster_names, cluster_of, state_of, whole_states
from nadc_scia.l1.level_1b import SampleVariable
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import SPECTRUM
from nadc_specs.scia.l0 import CHANNEL_PIXELS


@dataclass(frozen=True, eq=False)
class ChainInput:
    """One cluster of one state, with its variables as they come into a chain."""

    chain: _Chain
    state: State
    cluster: Cluster
    block: Block


class ClusterSpectra:
    """The clusters of one state and integration time, side by side. Each step works on one of these.

    `spectra[name]` is a formula for an array of (observation, pixel), which a step may replace. `pixels` has the
    detector pixel of each column, and `columns` the columns of each cluster.
    """

    def __init__(self, members: list[ChainInput]) -> None:
        self.state, self.clusters = members[0].state, [member.cluster for member in members]
        self.readouts = self.clusters[0].readouts
        self._blocks = [member.block for member in members]
        self._lengths = np.array([cluster.length for cluster in self.clusters])
        edges = list(accumulate((cluster.length for cluster in self.clusters), initial=0))
        self.shape = Shape(self.state.records, self.readouts, edges)
        self.columns = [slice(*pair) for pair in pairwise(edges)]
        shifts = [cluster.first_pixel - edge for cluster, edge in zip(self.clusters, edges, strict=False)]
        self.pixels: Array = np.arange(edges[-1]) + self.per_pixel(shifts)
        self.channels: Array = self.pixels // CHANNEL_PIXELS
        """The channel of each column, counted from 0."""
        self.formulas: dict[str, Formula] = {}
        # The kernel looks at a list of samples once, for all of their fields.
        self._samples = cache(lambda *readers: [read() for read in readers])

    def __getitem__(self, name: str) -> Formula:
        if name not in self.formulas:
            self.formulas[name] = self.fetch(name)
        return self.formulas[name]

    def __setitem__(self, name: str, values: Formula) -> None:
        self.formulas[name] = values

    def fetch(self, name: str) -> Formula:
        """Return a variable as it came into the chain, or zeros if there is none."""
        inputs = [block.get(name) for block in self._blocks]
        readers = [
            variable.samples for variable in inputs if isinstance(variable, SampleVariable) and variable.name == name
        ]
        if len(readers) == len(inputs):
            return FieldTerm(self._samples(*readers), name)
        if not any(inputs):
            return ColumnTerm(0)
        values = np.empty((self.shape.rows, self.shape.width), np.float32)
        for variable, columns in zip(inputs, self.columns, strict=True):
            values[:, columns] = variable.data if variable else 0
        return RowsTerm(values)

    def add(self, name: str, values: Formula) -> None:
        """Add to the formula of this name, or start it with these values."""
        is_known = name in self.formulas or any(name in block for block in self._blocks)
        self[name] = self[name] + values if is_known else values

    def by_cluster(self, *formulas: Formula) -> Iterable[tuple[Any, ...]]:
        """Return each cluster with its values of these formulas, for a step that needs the numbers themselves."""
        evaluated = evaluate(formulas, self.shape)
        return [(cluster, *values) for cluster, values in zip(self.clusters, evaluated, strict=True)]

    def per_pixel(self, values: Iterable[float]) -> Array:
        """Repeat one value for each cluster over the pixels of that cluster."""
        return np.array(list(values)).repeat(self._lengths)

    def per_observation(self, name: str) -> Array:
        """Return a variable that all these clusters share, such as an angle."""
        return self._blocks[0][name].data

    @cached_property
    def wavelengths(self) -> list[tuple[slice, Array]]:
        """The detector pixels and the wavelengths of each cluster that has some."""
        blocks = zip(self.clusters, self._blocks, strict=True)
        return [(cluster.pixels, block["wavelength"].data[0]) for cluster, block in blocks if "wavelength" in block]


Step = Callable[[ClusterSpectra], None]
ResultReader = Callable[[str], Array]
"""A function that returns one cluster's values of the formula with a given name."""
VariableMaker = Callable[[ResultReader], Variable]
"""A function that makes an output variable from the results of a cluster."""


def spectral_output(name: str, attrs: Mapping[str, Any]) -> dict[str, VariableMaker]:
    """Declare the formula of this name as an output variable, for `add_step`."""
    return {name: lambda result: Variable(partial(result, name), SPECTRUM, attrs)}


class _Results:
    """Computes the formulas of a chain when they are first wanted, for some clusters at a time.

    All `outputs` are computed in one pass. Any other formula is computed in one pass with the signal.
    """

    def __init__(self, spectra: ClusterSpectra, outputs: Collection[str]) -> None:
        self._outputs = outputs
        self._evaluation = cache(partial(_evaluation, spectra.formulas, spectra.shape))
        self._ready: dict[tuple[int, str], Array] = {}
        self._lock = Lock()

    def take(self, cluster_index: int, name: str) -> Array:
        """Hand over one cluster's values and forget them, so that their memory is free once the caller is done."""
        with self._lock:
            if (cluster_index, name) not in self._ready:
                names = self._outputs if name in self._outputs else ("signal", name)
                for index, values in self._evaluation(*names).from_cluster(cluster_index).items():
                    self._ready.update(((index, n), array) for n, array in zip(names, values, strict=True))
            return self._ready.pop((cluster_index, name))


def _evaluation(formulas: Mapping[str, Formula], shape: Shape, *names: str) -> Evaluation:
    return Evaluation([formulas[name] for name in names], shape)


def _calibrate(members: list[ChainInput]) -> list[ResultReader]:
    """Run the steps on clusters that share a pass. That builds the formulas, which are computed when read."""
    chain, spectra = members[0].chain, ClusterSpectra(members)
    with np.errstate(all="ignore"):
        for step in chain.steps:
            step(spectra)
    outputs = [name for name, make in chain.outputs.items() if make]
    spectra.formulas |= {name: spectra[name] for name in outputs}
    results = _Results(spectra, outputs)
    return [partial(results.take, index) for index in range(len(members))]


_calibrating = SharedWork(_calibrate)


@dataclass(frozen=True, eq=False)
class _Chain:
    """The `load` function of a calibrated group. It loads from `base`, one block a state, and applies the steps."""

    product: Product
    base: Group
    steps: tuple[Step, ...]
    outputs: Mapping[str, VariableMaker | None]

    def __call__(self, rows: slice) -> Block:
        block, starts = self.base.load(rows), self.base.starts
        following = bisect_right(starts, rows.start)
        whole = slice(starts[following - 1], starts[following] if following < len(starts) else self.base.rows)
        # Some steps look at other observations of the state, so a part is cut from the whole.
        joined = self._join_pass(block) if rows == whole else cache(lambda: self._join_pass(self.base.load(whole))())
        wanted = slice(rows.start - whole.start, rows.stop - whole.start)

        def result(name: str) -> Array:
            return joined()(name)[wanted]

        outputs = dict(block)
        for name, make in self.outputs.items():
            if make:
                outputs[name] = make(result)
            else:
                outputs.pop(name, None)
        return outputs

    def _join_pass(self, block: Block) -> Callable[[], ResultReader]:
        """Add a state's block to the pass of its integration time. Return a function that runs that pass."""
        state = state_of(self.product, block)
        # Clusters share a pass only if their angles are the same. Those of one integration time hold the same objects.
        key = (self.steps, state, block["geo_pos_esm"], block.get("geo_pos_asm"), block["solar_zenith_angle"])
        return _calibrating.join(key, ChainInput(self, state, cluster_of(state, self.base), block))


def add_step(
    product: Product,
    step: Step,
    outputs: Mapping[str, VariableMaker | None] | None = None,
    applies: Callable[[str], bool] = lambda name: True,
) -> None:
    """Append a step to the calibration of each cluster whose group name it `applies` to.

    `outputs` has a maker for each variable that the step adds or describes anew, and None for one that it uses up. The
    signal is always an output.
    """
    kernel.is_built()  # loads it here, and not in each worker
    for name in filter(applies, cluster_names(product)):
        group = product[name]
        if not isinstance(chain := group.load, _Chain):
            group = whole_states(product, name, "the calibration")
            signal = group.load(next(group.spans()))["signal"]
            chain = _Chain(product, group, (), spectral_output("signal", signal.attrs))
        longer = replace(chain, steps=(*chain.steps, step), outputs={**chain.outputs, **(outputs or {})})
        product.groups[name] = replace(group, load=longer)
