"""Step 6: the correction for polarised light, as scia_nl1 makes it. Monitoring states get none.

    S /= 1 + mu2 q + mu3 u

The sensitivities mu2 and mu3 come from the POL_SENS tables. The Stokes fractions q and u are Akima's splines, with flat
ends, through the points (-Q, U) of the observation's polarisation record. In the ultraviolet, 30 more nodes follow the
curve with the parameters `gdf_para` = (p, beta, w), at distances d up to `lambda_end_gdf` from the first point:

    q = p + w z / (1 + z)^2,  with z = exp(-beta d)
    u = -q U[0] / Q[0]

With `--total-uncertainty` the step adds a relative variance, in which the errors dq and du are linear between the
points. scia_nl1 has no such term.

    ((mu2 dq)^2 + (mu3 du)^2) / (1 + mu2 q + mu3 u)^2
"""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Options, Product
from nadc_scia.calibration.chain import ClusterSpectra, add_step, spectral_output
from nadc_scia.calibration.formulas import CubicsTerm
from nadc_scia.calibration.formulas.terms import spline_pieces
from nadc_scia.calibration.frame import CALIBRATION_VARIANCE, selected_states
from nadc_scia.calibration.notation import requested
from nadc_scia.calibration.sensitivity import Optics, light_path

POINTS = 12
ULTRAVIOLET_NODES = 30
# A piece of Akima's spline depends on the node at which it starts, and on the two before that.
NODES_IN_REACH = 3
NO_PARAMETER = -99
FLAT_END_NM, FAR_NM = 20.0, 1e4


def curves(
    records: Array, candidates: Array, ultraviolet_nm: float, *, errors: bool = False, from_nm: float = 0
) -> list[Array]:
    """Return the spline pieces of q and of u for each stored polarisation record, or with `errors` of their errors.

    `candidates` marks the points that may be used, and `ultraviolet_nm` is the length of the ultraviolet curve. The
    pieces hold from the wavelength `from_nm` on, so nodes that have no effect there are left out.
    """
    q, u, parameters = (records[n].astype(np.float64) for n in ("frac_pol_vals_q", "frac_pol_vals_u", "gdf_para"))
    wavelengths = records["rep_wavlen"][:, :POINTS].astype(np.float64)
    point_errors = np.array([records["err_q"], records["err_u"]], np.float64)
    known = point_errors >= 0  # a negative error marks a point without a value
    has_curve = known[:, :, :1].all(axis=0) & (parameters != NO_PARAMETER).all(axis=1, keepdims=True)
    distance = np.arange(1, ULTRAVIOLET_NODES + 1) * (ultraviolet_nm / ULTRAVIOLET_NODES)
    if ultraviolet_nm > 0 and ((wavelengths[:, :1] + distance[-1]).astype(np.float32) < from_nm).all(where=has_curve):
        distance = distance[-NODES_IN_REACH:]

    # The arrays are (q or u, record, node). The nodes are the points that may be used, and then the ultraviolet curve.
    points = int(candidates.sum())
    x = np.hstack([wavelengths[:, candidates], wavelengths[:, :1] + distance], dtype=np.float32)
    y, used = np.empty((2, *x.shape)), np.empty((2, *x.shape), bool)
    used[..., :points], used[..., points:] = known[..., candidates], has_curve
    used &= np.isfinite(x)
    used &= used.any(axis=2, keepdims=True).all(axis=0)  # if q or u has no node, both are 0
    if errors:
        y[..., :points], y[..., points:] = point_errors[..., candidates], point_errors[..., :1]
    else:
        decay = np.exp(-parameters[:, 1:2] * distance)
        curve = parameters[:, :1] + parameters[:, 2:] * decay / (1 + decay) ** 2
        ratio = np.divide(u[:, :1], q[:, :1], out=np.zeros((len(q), 1)), where=q[:, :1] != 0)
        y[..., :points], y[..., points:] = (-q[:, candidates], u[:, candidates]), (curve, -curve * ratio)
    both = _pieces_through(np.where(used, x, np.inf).reshape(-1, x.shape[1]), y.reshape(-1, x.shape[1]), errors)
    return [both[: len(x)], both[len(x) :]]


def _pieces_through(x: Array, y: Array, linear: bool) -> Array:
    """Return the pieces of a curve with flat ends through each row of nodes.

    Nodes at infinity, and those that repeat an x, are left out. A curve without nodes is 0.
    """
    row_starts = np.arange(0, x.size, x.shape[1])
    order = np.argsort(x, axis=1, kind="stable") + row_starts[:, None]
    # From here on the rows run along the last axis, which makes numpy's loops long.
    x, y = x.take(order.T), y.take(order.T)
    used = x < np.inf
    if (repeated := used[1:] & (x[1:] == x[:-1])).any():
        x[1:][repeated] = np.inf
        return _pieces_through(x.T, y.T, linear)
    x[0, ~used[0]], y[0, ~used[0]] = 0, 0
    last = np.maximum(used.sum(axis=0) - 1, 0)
    # Shorter rows are filled with more of the flat end, far away, which changes nothing.
    positions = np.arange(-2, last.max() + 3)[:, None]
    inside = np.minimum(np.maximum(positions, 0), last)
    beyond = positions - inside
    shift = np.where(beyond > 2, FAR_NM, FLAT_END_NM) * beyond
    inside = inside * len(last) + np.arange(len(last))
    return spline_pieces((x.take(inside) + shift).T, y.take(inside).T, linear=linear)


def run(product: Product, options: Options) -> str:
    """Add step 6, and return its description for the output's list of steps."""
    letters, optics = requested(options)["6"], Optics(product, options, "6")
    paths = {state.kind: light_path(state) for state in selected_states(product) if state.kind != "monitoring"}
    tables = {}
    for kind, path in paths.items():
        if path and letters:
            tables[kind] = path, optics.patched_tables("psp", path.view, "mu2", "mu3")
        elif path:
            suffix = "nad" if kind == "nadir" else "limb"
            tables[kind] = path, optics.stored_tables("pol_sens", path.view, f"mu2_{suffix}", f"mu3_{suffix}")
    # It looks inverted, but f is what marks a point to be used.
    candidates = np.array([letter == "f" for letter in str(optics.settings["do_pol_point"]).ljust(POINTS)[:POINTS]])
    ultraviolet_nm = float(optics.settings["lambda_end_gdf"])

    def step(spectra: ClusterSpectra) -> None:
        path, sensitivities = tables[spectra.state.kind]
        records = spectra.state.polarisation(spectra.readouts, spectra.clusters[0].ticks)
        grid, angles = optics.wavelengths.grid(spectra), optics.angles(spectra, path)
        wavelengths = grid[spectra.pixels]
        mu2, mu3 = (sensitivity.at(grid, spectra.pixels, *angles) for sensitivity in sensitivities)
        curves_of = partial(curves, records, candidates, ultraviolet_nm, from_nm=wavelengths.min())
        q, u = (CubicsTerm(pieces, wavelengths) for pieces in curves_of())
        response = mu2 * q + mu3 * u + 1
        spectra["signal"] /= response
        if options["total_uncertainty"]:
            dq, du = (CubicsTerm(pieces, wavelengths) for pieces in curves_of(errors=True))
            spectra.add("calibration_variance", ((mu2 * dq).squared() + (mu3 * du).squared()) / response.squared())

    outputs = spectral_output("calibration_variance", CALIBRATION_VARIANCE) if options["total_uncertainty"] else None
    add_step(product, step, outputs, lambda name: not name.startswith("monitoring"))
    return f"6{letters}"
