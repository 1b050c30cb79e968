"""Takes co-added read-outs apart into their exposures, for the steps 0+ and 4+.

As in scia_nl1, the light is divided in proportion to the signal of the channel's PMD, which is sampled more often.
"""

import numpy as np

from nadc_core.plugin import Array, Block
from nadc_scia.calibration.frame import INFRARED_DEAD_TIME_S, SHORTEST_USUAL_PET_S, by_pixel
from nadc_scia.l1.states import Cluster, State
from nadc_specs.scia.l0 import FIRST_INFRARED_CHANNEL

PMD_OF_CHANNEL = (0, 0, 1, 2, 3, 4, 5, 5)  # counted from 0
FAINTEST_PMD_SUM = 100


def dark_of(leakage: Block, cluster: Cluster) -> Array:
    """Return the constant dark signal of one exposure of a cluster: `fpn_const` + exposure time x `leak_const`."""
    has_dead_time = cluster.channel >= FIRST_INFRARED_CHANNEL and cluster.pet_s >= SHORTEST_USUAL_PET_S
    offset, rate = (by_pixel(leakage, name)[0, cluster.pixels] for name in ("fpn_const", "leak_const"))
    return offset + (cluster.pet_s - INFRARED_DEAD_TIME_S * has_dead_time) * rate.astype(np.float64)


def light_fractions(pmd: Array, observations: int, coadding: int) -> Array:
    """Return the fraction of each observation's light that fell in each of its exposures, by one PMD's samples.

    The fractions are equal where the PMD is too faint, or if its samples cannot be divided among the exposures.
    """
    even = np.full((observations, coadding), 1 / coadding)
    if not len(pmd) or len(pmd) % even.size:
        return even
    lifted = pmd.astype(np.float64) - min(np.floor(pmd.min()), 0)
    means = lifted.reshape(observations, coadding, -1).mean(axis=2)
    totals = means.sum(axis=1, keepdims=True)
    return np.divide(means, totals, out=even, where=totals > FAINTEST_PMD_SUM)


def split(light: Array, state: State, cluster: Cluster) -> Array:
    """Turn a signal of (observation, pixel), without its dark part, into one of (exposure, pixel)."""
    if cluster.coadding == 1:
        return light
    pmd = state.pmd()[:, PMD_OF_CHANNEL[cluster.channel - 1]] if state.has_pmd else np.zeros(0)
    fractions = light_fractions(pmd, len(light), cluster.coadding)
    return (light[:, None, :] * fractions[:, :, None]).reshape(-1, cluster.length)
