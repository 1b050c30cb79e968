"""`--wave`: keeps the clusters and the pixels that lie in a range of wavelengths."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, Variable
from nadc_scia.calibration.detector import Uncertainty
from nadc_scia.calibration.wavelength import Wavelengths
from nadc_scia.l1.by_state import cluster_names, cluster_of, keep_states, state_rows, states_in, take_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.level_1c import State1c
from nadc_scia.l1.states import Cluster, State
from nadc_scia.l1.variables import PIXEL

# A plugin's processor may still move the wavelengths, after the clusters have been chosen.
MARGIN_NM = 1.0
_TABLES = ("spectral_base", "spectral_calibration")

WavelengthLookup = Callable[[State, Cluster], Array]
"""A function that gives the wavelengths of a cluster in a state."""


def product_wavelengths(product: Product) -> WavelengthLookup:
    """Return a look-up of the wavelengths that level 1c stores, or else of those that step 5 would give."""
    file = product.native_as(Level1File)
    if any(isinstance(state, State1c) and state.has_wavelengths for state in file.states.values()):
        return _stored
    if missing := [name.upper() for name in _TABLES if not len(file.stored(name))]:
        cause = f"--wave needs wavelengths, but the product lacks {' and '.join(missing)}"
        raise UsageError(f"{product.source.label}: {cause}\nSelect with --chan or --clus.")
    tables = Wavelengths(product, "5")
    return lambda state, cluster: tables.grids[tables.record(state.phase), cluster.pixels]


def _stored(state: State, cluster: Cluster) -> Array:
    assert isinstance(state, State1c)
    return state.field(cluster.id, "pixel_wavelength")


def _by_state(product: Product, name: str, wavelengths_of: WavelengthLookup) -> Array:
    """Return the wavelengths of a group as (state, pixel)."""
    return np.array([wavelengths_of(state, cluster_of(state, product[name])) for state in states_in(product, [name])])


def keep_clusters(product: Product, options: Options) -> None:
    """Drop the clusters that lie far from the range, so that no step reads them or asks for their tables."""
    if not (names := cluster_names(product)):
        return
    (low, high), wavelengths_of = options["wave"], product_wavelengths(product)
    cluster_ends = []
    for name in names:
        wavelengths = _by_state(product, name, wavelengths_of)
        first, last = np.fmin.reduce(wavelengths, axis=1), np.fmax.reduce(wavelengths, axis=1)
        is_near = (first <= high + MARGIN_NM) & (last >= low - MARGIN_NM)
        take_states(product, name, set(np.array(state_rows(product, name).indices)[is_near].tolist()), name)
        cluster_ends += [first.min(), last.max()]
    _keep_states_with_clusters(product, np.array(cluster_ends), low, high)


def keep_pixels(product: Product, options: Options) -> None:
    """Keep the pixels that lie in the range in all states of their group. The calibration has seen whole clusters."""
    if not (names := cluster_names(product)):
        return
    (low, high), cluster_ends = options["wave"], []
    has_wavelengths = all("wavelength" in product[name] for name in names)
    from_product = None if has_wavelengths else product_wavelengths(product)
    for name in names:
        group = product[name]
        if from_product:
            wavelengths = _by_state(product, name, from_product)
        else:
            firsts = (rows.start for _, rows in state_rows(product, name))
            wavelengths = np.array([group.read(row, row + 1)["wavelength"].data[0] for row in firsts])
        cluster_ends += [np.fmin.reduce(wavelengths, axis=None), np.fmax.reduce(wavelengths, axis=None)]
        inside = np.flatnonzero(((wavelengths >= low) & (wavelengths <= high)).all(axis=0))
        if not len(inside):
            del product.groups[name]
        elif len(inside) < wavelengths.shape[1]:
            product.groups[name] = _with_pixels(group, inside)
    _keep_states_with_clusters(product, np.array(cluster_ends), low, high)


def _with_pixels(group: Group, pixels: Array) -> Group:
    """Return a group with only the pixels at these ascending indices."""
    has_gaps = len(pixels) <= pixels[-1] - pixels[0]
    if has_gaps:
        return group.take(pixels, PIXEL)
    # Unlike `take`, a slice leaves the wavelengths as one repeated row, which the HDF5 writer stores in little space.
    span = slice(pixels[0], pixels[-1] + 1)

    def sliced(variable: Variable) -> Variable:
        if variable.dims[-1] != PIXEL:
            return variable.take(pixels, PIXEL)
        derive = variable.changed if isinstance(variable, Uncertainty) else variable.apply
        return derive(lambda values: values[..., span])

    def cut(block: Block) -> Block:
        return block | {name: sliced(variable) for name, variable in block.items() if PIXEL in variable.dims}

    return replace(group, load=lambda rows: cut(group.load(rows)), constants=cut(group.constants))


def _keep_states_with_clusters(product: Product, cluster_ends: Array, low: float, high: float) -> None:
    """Drop the states that have no cluster left. If none is left, raise an error with the nearest `cluster_ends`."""
    if names := cluster_names(product):
        keep_states(product, {state.index for state in states_in(product, names)})
        return
    below, above = cluster_ends[cluster_ends <= low], cluster_ends[cluster_ends >= high]
    nearest = [f"{below.max():.1f}"] if len(below) else []
    nearest += [f"{above.min():.1f}"] if len(above) else []
    hint = "No pixel of the chosen clusters lies in the range of --wave."
    hint += f" The nearest ends of clusters are at {' and '.join(nearest)} nm." if nearest else ""
    raise NothingSelected(f"{product.source.label}: the selection matches nothing\n{hint}")
