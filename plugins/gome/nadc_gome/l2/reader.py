"""Opens a binary level 2 product, and adds the standard variables to its records."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from nadc_core import UnsupportedProduct
from nadc_core.plugin import Array, Block, Group, Options, Product, Source, Variable, standard_variables
from nadc_gome import LEVEL_2, ground_pixels
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l2.file import GomeLevel2File
from nadc_gome.l2.quantities import quantities_of

MIDDLE = 1
_AZIMUTH = "as stored in glr_rel_azi_toa, at the top of the atmosphere; nadc does not know which side 0 stands for"
# For each format, the stored fields with the value and its relative error.
_CLOUDS = {
    1: {
        "cloud_fraction": ("irr_icfa_frac", "irr_icfa_err_frac"),
        "cloud_top_pressure": ("irr_icfa_press", "irr_icfa_err_press"),
    },
    2: {
        "cloud_fraction": ("irr_ocra_cloud_frac", "irr_ocra_cloud_frac_error"),
        **{
            f"cloud_top_{name}": (f"irr_rocinn_{name}", f"irr_rocinn_{name}_error")
            for name in ("pressure", "height", "albedo")
        },
    },
}
_SURFACE = {
    1: {"surface_pressure": "irr_icfa_surf_press"},
    2: {f"surface_{name}": f"irr_surface_{name}" for name in ("pressure", "height", "albedo")},
}


def open_product(source: Source, options: Options) -> Product:
    file = GomeLevel2File(source)
    times = file.end_times("ddr", lambda block: _unless_blank(block, block["glr_datetime"].data))
    version = str(file.version or "unknown")
    product = file.product(LEVEL_2, _load_groups, version, file.header("sph", "sw_version"), times)
    product.quantities = quantities_of(_column_names(file.header("sph", "mol_pair"))) if file.version else []
    return product


def _load_groups(product: Product) -> dict[str, Group]:
    file = product.native_as(GomeLevel2File)
    if not file.version:
        cause = f"format '{file.header('sph', 'format_version')}' of GOME level 2 is not known; 01.xx and 02.xx are"
        raise UnsupportedProduct(product.source.label, cause)
    pairs = file.header("sph", "mol_pair")
    group = file.group("ddr", file.schema("ddr")).assign(_locate)
    group = group.assign(partial(_results, file.version, _column_names(pairs)), main_variable="total_ozone")
    sph = file.headers["sph"]
    legend = {name: Variable(sph[name].data, sph[name].dims, sph[name].attrs) for name in ("mol_pair", "win_pair")}
    return file.header_groups() | {
        "ddr": replace(_without_damaged_records(product, group) if group.rows else group, constants=legend)
    }


def _without_damaged_records(product: Product, group: Group) -> Group:
    """Warn of blank records, and leave out those that have an impossible time or may be spliced."""
    file, blank = product.native_as(GomeLevel2File), group["valid"] == 0
    if blank.any():
        product.warn(f"{blank.sum()} records have the pixel number 0: they are marked as not valid")
        product.damage["blank_records"] = int(blank.sum())
    timeless = np.isnat(group["time"]) & ~blank
    product.faults += [file.fault("ddr", row, "its time is impossible") for row in np.flatnonzero(timeless)]
    is_usable = ~timeless
    is_usable[file.spliced] = False
    return group if is_usable.all() else group.take(np.flatnonzero(is_usable))


def _unless_blank(block: Block, values: Array) -> Array:
    """Return the values with NaN or NaT for blank records, whose pixel number is 0 and which hold no measurement."""
    blank = (block["glr_pix_nr"].data == 0).reshape(-1, *[1] * (values.ndim - 1))
    return np.where(blank, np.array("NaT" if values.dtype.kind == "M" else "NaN", values.dtype), values)


def _masked(block: Block, added: Block) -> Block:
    return {name: variable.apply(partial(_unless_blank, block)) for name, variable in added.items()}


def _locate(block: Block, rows: slice) -> Block:
    """Return the standard time, position and angles of a block, and `valid`."""
    located = ground_pixels.locate(block, block["glr_subset_counter"])
    kept = {name: located.pop(name) for name in ("glr_corners_lon", "scan_direction")}
    located |= standard_variables(
        RECORD,
        solar_zenith_angle=lambda: block["glr_sza_toa"].data[:, MIDDLE],
        viewing_zenith_angle=lambda: block["glr_line_sight_toa"].data[:, MIDDLE],
        relative_azimuth_angle=lambda: block["glr_rel_azi_toa"].data[:, MIDDLE],
    )
    located["relative_azimuth_angle"] = located["relative_azimuth_angle"].apply(np.asarray, convention=_AZIMUTH)
    valid = standard_variables(RECORD, valid=lambda: (block["glr_pix_nr"].data != 0).astype(np.uint8))["valid"]
    return _masked(block, located) | kept | {"valid": valid.apply(np.asarray, flags="glr_pix_nr")}


def _column_names(pairs: list[str]) -> dict[str, tuple[int, str]]:
    """Name a variable for each molecule of `mol_pair`, and return the molecule's index and description by that name.

    If a molecule comes again, its name gains the window, and after that also the index.
    """
    names: dict[str, tuple[int, str]] = {}
    for index, pair in enumerate(pairs):
        window, molecule = pair[:1], pair[1:].strip()
        stem = f"{re.sub('[^a-z0-9]+', '_', molecule.lower()).strip('_') or 'unnamed'}_column"
        in_window = f"{stem}_window_{window if window in list('0123456789') else 0}"
        name = next(name for name in (stem, in_window, f"{in_window}_{index}") if name not in names)
        names[name] = index, f"vertical column of {molecule} from window {window}"
    return names


def _results(version: int, columns: dict[str, tuple[int, str]], block: Block, rows: slice) -> Block:
    """Return the results under names that both formats share, with absolute uncertainties."""

    def of_molecule(field: str, index: int, description: str) -> Variable:
        stored = block[field]
        return Variable(lambda: stored.data[:, index], RECORD, {**stored.attrs, "long_name": description})

    pairs = {"total_ozone": (block["tot_ozone"], block["err_ozone"])}
    for name, column in columns.items():
        pairs[name] = of_molecule("irr_vcd_total", *column), of_molecule("irr_vcd_error", *column)
    pairs |= {name: (block[value], block[error]) for name, (value, error) in _CLOUDS[version].items()}
    added = {}
    for name, (value, error) in pairs.items():
        attrs = {**value.attrs, "long_name": f"absolute uncertainty of the {value.attrs['long_name']}"}
        added[name] = _copy(value)
        added[f"{name}_uncertainty"] = Variable(partial(_absolute, value, error), RECORD, attrs)
    return _masked(block, added | {name: _copy(block[field]) for name, field in _SURFACE[version].items()})


def _copy(stored: Variable) -> Variable:
    return Variable(lambda: stored.data, stored.dims, stored.attrs)


def _absolute(value: Variable, percent: Variable) -> Array:
    """Convert a relative error to an absolute one: |value| * percent / 100."""
    return np.abs(value.data) * (percent.data / 100)
