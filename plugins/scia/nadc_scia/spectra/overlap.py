"""Decides which channel is taken where two see the same wavelengths.

An overlap is divided in its middle. States read out different parts of the channels, so a fixed wavelength would leave
a gap in some.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

import numpy as np

from nadc_core.plugin import Options, Product
from nadc_scia.calibration.window import product_wavelengths
from nadc_scia.l1.selection import is_chosen
from nadc_scia.l1.states import Cluster, State

Limits = tuple[float, float]
"""A cluster is taken from the first wavelength up to, but without, the second."""


@dataclass
class _ClusterRun:
    """Clusters that follow each other on one detector without a gap, and the limits within which they are taken."""

    first_nm: float
    last_nm: float
    clusters: list[Cluster] = field(default_factory=list)
    low_nm: float = -np.inf
    high_nm: float = np.inf


class Overlaps:
    """Divides the overlaps among the given channels. `limits(state)` has the limits of their clusters by id."""

    def __init__(self, product: Product, options: Options, channels: Collection[int]) -> None:
        self._options, self._channels, self._wavelengths_of = options, channels, product_wavelengths(product)
        self.limits = cache(self._limits)

    def _runs(self, state: State) -> list[_ClusterRun]:
        runs: list[_ClusterRun] = []
        for cluster in sorted(state.clusters, key=lambda cluster: cluster.first_pixel):
            if cluster.channel in self._channels and is_chosen(self._options, cluster):
                wavelengths = self._wavelengths_of(state, cluster)
                first, last = float(np.fmin.reduce(wavelengths)), float(np.fmax.reduce(wavelengths))
                follows_last = bool(runs) and runs[-1].clusters[-1].pixels.stop == cluster.first_pixel
                if not follows_last or cluster.start == 0:  # each channel has a detector of its own
                    runs.append(_ClusterRun(first, last))
                run = runs[-1]
                run.clusters.append(cluster)
                run.first_nm, run.last_nm = np.fmin(run.first_nm, first), np.fmax(run.last_nm, last)
        return runs

    def _limits(self, state: State) -> dict[int, Limits]:
        runs = self._runs(state)
        for lower, upper in combinations(sorted(runs, key=lambda run: run.first_nm), 2):
            if upper.last_nm <= lower.last_nm:  # such as the few blind pixels at the end of a channel
                upper.high_nm = -np.inf
            elif upper.first_nm <= lower.last_nm:
                middle = (upper.first_nm + lower.last_nm) / 2
                lower.high_nm, upper.low_nm = min(lower.high_nm, middle), max(upper.low_nm, middle)
        return {cluster.id: (run.low_nm, run.high_nm) for run in runs for cluster in run.clusters}
