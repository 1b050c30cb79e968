"""Runs neighbouring calibration steps in one go, in place, on all clusters that share an integration time.

From outside each step wraps the groups like any processor, so another may stand between two of them.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nadc_core.plugin import Array, Block, Group, Product, Variable
from nadc_scia.l1.groups import cluster_groups, cluster_of, state_of
from nadc_scia.l1.level_1b import Stored, Words
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.together import Together
from nadc_scia.l1.variables import SPECTRUM
from nadc_specs.scia.l0 import CHANNEL_PIXELS

# Large enough that threads seldom wait for the interpreter, and small enough for the processor's cache.
BATCH_SAMPLES = 1 << 20
UFUNC_BUFFER = 256

Value = TypeVar("Value")


class Member(NamedTuple):
    steps: tuple[Step, ...]
    state: State
    cluster: Cluster
    block: Block


class Spectra:
    """Clusters side by side. An item is a float32 array of (observation, pixel) that a step may change."""

    def __init__(self, members: list[Member], shared: dict[Hashable, Any]) -> None:
        self.state, self.clusters = members[0].state, [member.cluster for member in members]
        self.readouts = self.clusters[0].readouts
        self._blocks, self._shared = [member.block for member in members], shared
        self._lengths = [cluster.length for cluster in self.clusters]
        self.columns = [slice(*pair) for pair in pairwise(accumulate(self._lengths, initial=0))]
        self.shape = (self.state.records * self.readouts, self.columns[-1].stop)
        shifts = [cluster.first_pixel - span.start for cluster, span in zip(self.clusters, self.columns, strict=True)]
        self.pixels: Array = np.arange(self.shape[1]) + self.per_pixel(shifts)
        self.channels: Array = self.pixels // CHANNEL_PIXELS
        """Of each pixel, from 0."""
        self.values: dict[str, Array] = {}
        self._words: Words | None = None

    def __getitem__(self, name: str) -> Array:
        if name not in self.values:
            self.values[name] = self.fetch(name)
        return self.values[name]

    def __setitem__(self, name: str, values: Array) -> None:
        self.values[name] = values

    def fetch(self, name: str) -> Array:
        """A new array with a variable as it came into the chain; zeros if there is none."""
        found = [block.get(name) for block in self._blocks]
        if len(stored := [variable for variable in found if isinstance(variable, Stored)]) == len(found):
            self._words = self._words or Words([variable.samples() for variable in stored], self.columns)
            return self._words.field(name)
        values = np.empty(self.shape, np.float32)
        for variable, columns in zip(found, self.columns, strict=True):
            values[:, columns] = variable.data if variable else 0
        return values

    def add(self, name: str, values: Array) -> None:
        """Add to an item. The array is given away."""
        if name in self.values or any(name in block for block in self._blocks):
            self[name] += values
        else:
            self[name] = values

    def per_pixel(self, values: Iterable[float]) -> Array:
        """One value for each cluster, spread over its pixels."""
        return np.repeat(list(values), self._lengths)

    def per_observation(self, name: str) -> Array:
        return self._blocks[0][name].data

    def wavelengths(self) -> Array | None:
        if "wavelength" not in self._blocks[0]:
            return None
        return np.concatenate([block["wavelength"].data[0] for block in self._blocks])

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """What depends on the observations alone is kept for the other clusters of this integration time."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


Step = Callable[[Spectra], None]
Maker = Callable[[Callable[[str], Array]], Variable]
"""Makes a variable, given a function that returns a cluster's items by name."""


def item(name: str, attrs: Mapping[str, Any]) -> dict[str, Maker]:
    """The output that is an item as it stands."""
    return {name: lambda result: Variable(partial(result, name), SPECTRUM, attrs)}


def _batches(members: list[Member]) -> Iterator[list[Member]]:
    batch: list[Member] = []
    samples = 0
    for member in members:
        size = member.state.records * member.cluster.readouts * member.cluster.length
        if batch and samples + size > BATCH_SAMPLES:
            yield batch
            batch, samples = [], 0
        batch.append(member)
        samples += size
    yield batch


def _calibrate(members: list[Member]) -> list[tuple[dict[str, Array], slice]]:
    results = []
    shared: dict[Hashable, Any] = {}
    with np.errstate(all="ignore"):
        # Otherwise numpy copies short rows into a buffer, which doubles the time. The block's end restores it.
        np.setbufsize(UFUNC_BUFFER)
        for batch in _batches(members):
            spectra = Spectra(batch, shared)
            for step in batch[0].steps:
                step(spectra)
            _ = spectra["signal"]
            results += [(spectra.values, columns) for columns in spectra.columns]
    return results


_calibrating = Together(_calibrate)


@dataclass(frozen=True, eq=False)
class _Chain:
    """The `load` of a group: that of `base`, and then the steps."""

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
            values, columns = joined()
            return values[name][wanted, columns]

        return block | {name: make(result) for name, make in self.outputs.items() if make}

    def _join(self, block: Block) -> Callable[[], tuple[dict[str, Array], slice]]:
        state = state_of(self.product, block)
        # Clusters of one integration time hold the very same variables of geolocation.
        key = (self.steps, block["geo_pos_esm"], block.get("geo_pos_asm"), block["solar_zenith_angle"])
        return _calibrating.join(key, self, Member(self.steps, state, cluster_of(state, self.base), block))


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
    for name, group in cluster_groups(product):
        if not applies(name):
            continue
        chain = group.load
        if not isinstance(chain, _Chain):
            chain = _Chain(product, group, (), item("signal", group.variables["signal"].attrs))
        longer = replace(chain, steps=(*chain.steps, step), outputs={**chain.outputs, **(outputs or {})})
        product.groups[name] = replace(group, load=longer)
