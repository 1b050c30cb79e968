"""Opens IASI level 2."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Options,
    Product,
    Quantity,
    Source,
    Variable,
    index_attrs,
    standard_variables,
)
from nadc_core.schema import Table
from nadc_eps.iasi_l2.unpacking import DIMS, unpack_rows, with_tails_unpacked
from nadc_eps.positions import on_earth, standard_angles
from nadc_specs.containers.eps.file import COMMON, EpsFile
from nadc_specs.eps import iasi_l2
from nadc_specs.eps.iasi import SPOTS
from nadc_specs.eps.iasi_l2 import RECORD_VERSIONS, Sizes

# No pixel has a time of its own. The mirror takes 37 steps in the 8 s of a line, of which the first 30 see the Earth.
# That the record starts with the first spot is HARP's rule.
_SPOT_TIMES = np.rint(np.arange(SPOTS) * 8e6 / 37).astype("timedelta64[us]")
# The first 15 spots lie left of the flight direction.
_SIDE_SIGNS = np.where(np.arange(SPOTS) < SPOTS // 2, -1, 1).astype(np.float32)[:, None]
_LINE_INDEX = index_attrs("index of the scan line in the source, from 0, without dummy records")
_QUANTITIES = {
    "o3_column": "INTEGRATED_OZONE",
    "h2o_column": "INTEGRATED_WATER_VAPOUR",
    **{f"{gas.lower()}_column": f"INTEGRATED_{gas}" for gas in ("CO", "CH4", "N2O", "CO2")},
    "so2_column": "SO2_COL",
    "surface_pressure": "SURFACE_PRESSURE",
    **{name: name for name in ("cloud_fraction", "cloud_top_pressure", "signed_viewing_zenith_angle")},
}


def layouts(version: str) -> dict[str, Construct]:
    """Return the records of a format, with the sizes that real products have."""
    record_version = RECORD_VERSIONS[int(version)]
    sizes = iasi_l2.LARGEST_SIZES_10 if record_version == 3 else Sizes()
    return COMMON | {"giadr": iasi_l2.giadr(record_version), "mdr": iasi_l2.line(record_version, sizes)}


def open_product(source: Source, options: Options) -> Product:
    file = EpsFile(source, iasi_l2.NAMES)

    def schema_of(name: str, number: int) -> Construct | None:
        if not (version := RECORD_VERSIONS.get(file.version)):
            return None
        if name == "mdr":
            return iasi_l2.line(version, _sizes(_axes(file)))
        return iasi_l2.giadr(version) if name == "giadr" else None

    product = file.product(_load_groups, cache(schema_of))
    product.quantities = [Quantity(name, "mdr", variable) for name, variable in _QUANTITIES.items()]
    return product


def _axes(file: EpsFile) -> Block:
    """Return the fields of the GIADR. Without it no line can be read, so its damage is beyond salvage."""
    records = file.records.get("giadr")
    if not records or len(records) > 1:
        cause = f"it has {len(records or ())} GIADRs, where exactly one must give the sizes of the profiles"
        raise file.faults[0] if file.faults else ProductError(file.source.label, cause)
    table = Table(file.source, "giadr", iasi_l2.giadr(RECORD_VERSIONS[file.version]), records.offsets, records.sizes)
    if table.faults:
        raise table.faults[0]
    fields = table.group().read()
    return {name: Variable(field.data[0, ...], field.dims[1:], field.attrs) for name, field in fields.items()}


def _sizes(axes: Block) -> Sizes:
    return Sizes(*(int(count.data) for name, count in axes.items() if "NUM_" in name))


def _load_groups(product: Product) -> dict[str, Group]:
    file = product.native_as(EpsFile)
    file.check_format(product, RECORD_VERSIONS)
    version = RECORD_VERSIONS[file.version]
    groups = file.groups(product, {"giadr": iasi_l2.giadr(version), "mdr": None})
    if not (records := file.records.get("mdr")):
        return groups
    axes = _axes(file)
    table = Table(file.source, "mdr", iasi_l2.line(version, _sizes(axes)), records.offsets, records.sizes)
    file.faults += table.faults
    lines = _along_lines(table.group())
    if not lines.rows:
        return groups
    if version == 3:
        lines, main = with_tails_unpacked(lines), "ATMOSPHERIC_TEMPERATURE"
    else:
        lines, main = lines.assign(partial(unpack_rows, product.warn)), "FG_ATMOSPHERIC_TEMPERATURE"
    # An array that no line of the product has would be an axis of length 0, which netCDF cannot hold.
    empty = {
        name
        for name, variable in lines.variables.items()
        if name.startswith(tuple(iasi_l2.TAILS)) and not variable.data.size
    }
    lines = lines.keep(lambda name: name not in empty).assign(partial(_standard_variables, main), main_variable=main)
    return groups | {"mdr": replace(lines, constants={name: axis for name, axis in axes.items() if axis.dims})}


def _along_lines(records: Group) -> Group:
    """Rename the first dimension from `record` to `line`."""

    def load(rows: slice) -> Block:
        block = records.load(rows)
        index = Variable(block.pop("record_index").data, DIMS[:1], _LINE_INDEX)
        return {name: _of_line(variable) for name, variable in block.items()} | {"line_index": index}

    return replace(records, load=load, dimension=DIMS[0])


def _of_line(stored: Variable) -> Variable:
    return Variable(lambda: stored.data, (DIMS[0], *stored.dims[1:]), stored.attrs, number=stored.number)


def _standard_variables(main: str, block: Block, rows: slice) -> Block:
    def angle(index: int) -> Variable:
        return Variable(lambda: block["ANGULAR_RELATION"].data[..., index])

    def valid() -> Array:
        is_valid = (block["FLG_IASIBAD"].data == 0) & ~np.isnan(block[main].data).all(axis=-1)
        if "FLG_QUAL" in block:
            is_valid &= block["FLG_QUAL"].data != 0
        return is_valid.astype(np.uint8)

    location = block["EARTH_LOCATION"]
    centre = Variable(lambda: np.stack(on_earth(location.data[..., 0], location.data[..., 1])))
    added = standard_variables(
        DIMS[:2], time=lambda: block["RECORD_HEADER_RECORD_START_TIME"].data[:, None] + _SPOT_TIMES
    )
    added |= standard_variables(DIMS, latitude=lambda: centre.data[0], longitude=lambda: centre.data[1], valid=valid)
    added |= standard_angles(
        DIMS, solar_zenith=angle(0), viewing_zenith=angle(1), solar_azimuth=angle(2), viewing_azimuth=angle(3)
    )
    flags = " ".join(name for name in ("FLG_IASIBAD", "FLG_QUAL", main) if name in block)
    added["valid"] = added["valid"].apply(np.asarray, flags=flags)
    signed = {"long_name": "viewing zenith angle, negative left of the flight direction", "units": "degree"}
    added["signed_viewing_zenith_angle"] = Variable(lambda: np.abs(angle(1).data) * _SIDE_SIGNS, DIMS, signed)
    return added | _clouds(block["FRACTIONAL_CLOUD_COVER"], block["CLOUD_TOP_PRESSURE"])


def _clouds(cover: Variable, pressure: Variable) -> Block:
    """Combine the three cloud formations of each pixel.

    The cloud fraction is the sum of their covers, from % to a fraction. The cloud top pressure is that of the formation
    with the largest cover, from Pa to hPa.
    """

    def fraction() -> Array:
        return np.where(np.isnan(cover.data).all(axis=-1), np.nan, np.nansum(cover.data, axis=-1) / 100)

    def top() -> Array:
        largest = np.nan_to_num(cover.data).argmax(axis=-1, keepdims=True)
        return np.take_along_axis(np.where(cover.data > 0, pressure.data, np.nan), largest, axis=-1)[..., 0] / 100

    return {
        "cloud_fraction": Variable(fraction, DIMS, {"long_name": "cover of all cloud formations", "units": "1"}),
        "cloud_top_pressure": Variable(top, DIMS, {"long_name": "top of the largest cloud formation", "units": "hPa"}),
    }
