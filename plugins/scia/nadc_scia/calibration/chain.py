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
from nadc_scia.calibration.formulas import Column, Evaluation, Field, Formula, Rows, Shape, evaluate, kernel
from nadc_scia.l1.by_state import cluster_names, cluster_of, state_of, whole_states
from nadc_scia.l1.level_1b import Stored
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import SPECTRUM
from nadc_specs.scia.l0 import CHANNEL_PIXELS


@dataclass(frozen=True, eq=False)
class Member:
    """One cluster of one state, with its variables as they come into a chain."""

    chain: _Chain
    state: State
    cluster: Cluster
    block: Block


class Spectra:
    """Clusters side by side. An item is a formula for an array of (observation, pixel), which a step may replace."""

    def __init__(self, members: list[Member]) -> None:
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
        """Of each pixel, from 0."""
        self.items: dict[str, Formula] = {}
        # The kernel looks at a list of samples once, for all of their fields.
        self._samples = cache(lambda *readers: [read() for read in readers])

    def __getitem__(self, name: str) -> Formula:
        if name not in self.items:
            self.items[name] = self.fetch(name)
        return self.items[name]

    def __setitem__(self, name: str, values: Formula) -> None:
        self.items[name] = values

    def fetch(self, name: str) -> Formula:
        """A variable as it came into the chain; zeros if there is none."""
        inputs = [block.get(name) for block in self._blocks]
        readers = [variable.samples for variable in inputs if isinstance(variable, Stored) and variable.name == name]
        if len(readers) == len(inputs):
            return Field(self._samples(*readers), name)
        if not any(inputs):
            return Column(0)
        values = np.empty((self.shape.rows, self.shape.width), np.float32)
        for variable, columns in zip(inputs, self.columns, strict=True):
            values[:, columns] = variable.data if variable else 0
        return Rows(values)

    def add(self, name: str, values: Formula) -> None:
        is_known = name in self.items or any(name in block for block in self._blocks)
        self[name] = self[name] + values if is_known else values

    def by_cluster(self, *formulas: Formula) -> Iterable[tuple[Any, ...]]:
        """Each cluster with its values of these formulas, for a step that needs the numbers themselves."""
        found = evaluate(formulas, self.shape)
        return [(cluster, *values) for cluster, values in zip(self.clusters, found, strict=True)]

    def per_pixel(self, values: Iterable[float]) -> Array:
        """One value for each cluster, spread over its pixels."""
        return np.array(list(values)).repeat(self._lengths)

    def per_observation(self, name: str) -> Array:
        return self._blocks[0][name].data

    @cached_property
    def wavelengths(self) -> list[tuple[slice, Array]]:
        """The detector pixels and the wavelengths of each cluster that has some."""
        blocks = zip(self.clusters, self._blocks, strict=True)
        return [(cluster.pixels, block["wavelength"].data[0]) for cluster, block in blocks if "wavelength" in block]


Step = Callable[[Spectra], None]
Maker = Callable[[Callable[[str], Array]], Variable]
"""Makes a variable, given a function that returns a cluster's items by name."""


def item(name: str, attrs: Mapping[str, Any]) -> dict[str, Maker]:
    """The output that is an item as it stands."""
    return {name: lambda result: Variable(partial(result, name), SPECTRUM, attrs)}


class _Results:
    """Computes the items of a chain when they are first wanted, for some clusters at a time.

    All `outputs` are computed in one pass. Any other item is computed in one pass with the signal.
    """

    def __init__(self, spectra: Spectra, outputs: Collection[str]) -> None:
        self._outputs = outputs
        self._evaluation = cache(partial(_evaluation, spectra.items, spectra.shape))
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


def _evaluation(items: Mapping[str, Formula], shape: Shape, *names: str) -> Evaluation:
    return Evaluation([items[name] for name in names], shape)


def _calibrate(members: list[Member]) -> list[Callable[[str], Array]]:
    chain, spectra = members[0].chain, Spectra(members)
    with np.errstate(all="ignore"):
        for step in chain.steps:
            step(spectra)
    outputs = [name for name, make in chain.outputs.items() if make]
    spectra.items |= {name: spectra[name] for name in outputs}
    results = _Results(spectra, outputs)
    return [partial(results.take, index) for index in range(len(members))]


_calibrating = SharedWork(_calibrate)


@dataclass(frozen=True, eq=False)
class _Chain:
    """The `load` of a group: that of `base`, which has a block for each state, and then the steps."""

    product: Product
    base: Group
    steps: tuple[Step, ...]
    outputs: Mapping[str, Maker | None]

    def __call__(self, rows: slice) -> Block:
        block, starts = self.base.load(rows), self.base.starts
        following = bisect_right(starts, rows.start)
        whole = slice(starts[following - 1], starts[following] if following < len(starts) else self.base.rows)
        # Some steps look at other observations of the state, so a part is cut from the whole.
        joined = self._join(block) if rows == whole else cache(lambda: self._join(self.base.load(whole))())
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

    def _join(self, block: Block) -> Callable[[], Callable[[str], Array]]:
        state = state_of(self.product, block)
        # Clusters share a pass only if their angles are the same. Those of one integration time hold the same objects.
        key = (self.steps, state, block["geo_pos_esm"], block.get("geo_pos_asm"), block["solar_zenith_angle"])
        return _calibrating.join(key, Member(self, state, cluster_of(state, self.base), block))


def add_step(
    product: Product,
    step: Step,
    outputs: Mapping[str, Maker | None] | None = None,
    applies: Callable[[str], bool] = lambda name: True,
) -> None:
    """Put a step behind what has been done to the clusters whose group name it `applies` to.

    `outputs` are the variables that it adds or describes anew, or None for one that it uses up.
    The signal is always among them.
    """
    kernel.is_built()  # loads it here, and not in each worker
    for name in filter(applies, cluster_names(product)):
        group = product[name]
        if not isinstance(chain := group.load, _Chain):
            group = whole_states(product, name, "the calibration")
            chain = _Chain(product, group, (), item("signal", group.load(next(group.spans()))["signal"].attrs))
        longer = replace(chain, steps=(*chain.steps, step), outputs={**chain.outputs, **(outputs or {})})
        product.groups[name] = replace(group, load=longer)
