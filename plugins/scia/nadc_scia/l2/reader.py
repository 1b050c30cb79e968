"""Opens the level 2 products."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core import UnsupportedProduct
from nadc_core.plugin import Array, Block, Group, Options, Product, Source, Variable, standard_variables
from nadc_scia.l2 import early_versions, profiles
from nadc_scia.l2.quantities import quantities_of
from nadc_specs.envisat import DSD, MPH, EnvisatFile, product_type
from nadc_specs.scia import l2
from nadc_specs.scia.l2_common import BLANK, COLUMN_UNITS

_CF_GASES = {"o3": "ozone", "no2": "nitrogen_dioxide"}
_ERROR_OF_COLUMN = {"vcd": "vcd_err", "trc_gas_vcd": "err_vcd", "o3_vcd": "err_vcd"}


def layouts(type_name: str, version: str) -> dict[str, Any]:
    """Return the schemas of the headers and data sets, for one type of product and one format version."""
    return {"mph": MPH, "sph": l2.specific_header(type_name, int(version)), "dsd": DSD} | l2.data_sets(
        type_name, int(version)
    )


def open_product(source: Source, options: Options) -> Product:
    """Read the headers of a product. Its groups are made when they are first used."""
    type_name = product_type(source) or ""
    file = EnvisatFile(source, {member.name: member.docs for member in l2.specific_header(type_name, 4).subcons})
    # These products mark an absent data set by its file name, whatever its counts say.
    file.descriptors = {
        name: descriptor
        for name, descriptor in file.descriptors.items()
        if not descriptor.filename.startswith("NOT USED")
    }
    version = l2.OFFLINE_VERSIONS.get(file.mph["ref_doc"].strip()) if type_name == l2.OFFLINE else 0
    schemas = {} if version is None else l2.data_sets(type_name, version)
    label = "unknown" if version is None else str(version)
    metadata = {"format_version": label, "instrument": "SCIAMACHY", "quantities": quantities_of(type_name)}
    return file.product(schemas, partial(_load_groups, schemas), **metadata)


def _load_groups(schemas: dict[str, Any], product: Product) -> dict[str, Group]:
    file = product.native_as(EnvisatFile)
    if not schemas:
        cause = f"REF_DOC '{file.mph['ref_doc']}' is no known version of {product.type}, whose units differ by version"
        raise UnsupportedProduct(product.source.label, cause)
    groups = file.header_groups()
    for name in file.descriptors:
        if name in schemas:
            groups[name] = _interpreted(name, file.group(name, schemas[name]))
            continue
        groups[name] = file.raw_group(name, text=l2.TEXT_DATA_SETS.get(name, ""))
        if name not in (*l2.TEXT_DATA_SETS, *l2.UNDEFINED_DATA_SETS):
            product.warn(f"{name} is no data set of format {product.format_version}: it is kept as bytes")
    early_versions.warn_of_known_faults(product, groups)
    return groups


def _interpreted(name: str, group: Group) -> Group:
    """Return the group with its blank records masked, and with the standard and main variables added."""
    if "integr_time" not in group:
        return group
    group = group.assign(_times)
    if "quality_flag" not in group:
        return replace(group, role="annotation")
    group = replace(group.assign(_mask_blank_records), role="measurement")
    if column := next((field for field in _ERROR_OF_COLUMN if field in group), None):
        return group.assign(partial(_column, column, _cf_name(name)), main_variable="vertical_column")
    if "main_species_tang_vmr" in group:
        main = "tangent_temp" if name.endswith("_pth") else "volume_mixing_ratio"
        return group.assign(profiles.target_gas, main_variable=main)
    main = next(field for field in ("ave_clo_fract_foot", "cl_frac", "max_wcl_height") if field in group)
    return replace(group, attrs={"main_variable": main})


def _times(block: Block, rows: slice) -> Block:
    time, length = block["dsr_time"], block["integr_time"]
    return standard_variables(time.dims, time=lambda: time.data, integration_time=lambda: length.data)


def _mask_blank_records(block: Block, rows: slice) -> Block:
    """Set the floats of blank records to NaN, and add `valid`."""
    flag = block["quality_flag"]
    blank_rows = Variable(lambda: np.flatnonzero(flag.data == BLANK))

    def mask(values: Array) -> Array:
        if values.dtype.kind == "f" and len(blank_rows.data):
            values = values.copy()
            values[blank_rows.data] = np.nan
        return values

    # The fields up to the integration time are valid in a blank record too.
    masked = {
        name: variable.apply(mask) for name, variable in block.items() if variable.number > block["integr_time"].number
    }
    valid = standard_variables(flag.dims, valid=lambda: (flag.data != BLANK).astype(np.uint8))["valid"]
    return masked | {"valid": valid.apply(np.asarray, flags="quality_flag")}


def _cf_name(name: str) -> dict[str, str]:
    """Return the attribute `standard_name` for the column of a data set, if its gas has one."""
    # The column of LNM_UV0_NO2 is that of the troposphere alone.
    gases = [] if name.startswith("lnm") else [_CF_GASES[word] for word in name.split("_") if word in _CF_GASES]
    return {"standard_name": f"atmosphere_mole_content_of_{gases[0]}"} if gases else {}


def _column(field: str, cf_name: dict[str, str], block: Block, rows: slice) -> Block:
    """Add `vertical_column` and its absolute uncertainty. The stored error is absolute, a fraction or in percent."""
    column, error = block[field], block[_ERROR_OF_COLUMN[field]]
    full_scale = 100 if error.attrs["units"] == "%" else 1

    def uncertainty() -> Array:
        if error.attrs["units"] == COLUMN_UNITS:
            return _first_of_each_record(error.data)
        return np.abs(_first_of_each_record(column.data)) * (_first_of_each_record(error.data) / full_scale)

    dims = column.dims[:1]
    return {
        "vertical_column": Variable(
            lambda: _first_of_each_record(column.data),
            dims,
            {"long_name": "vertical column", "units": COLUMN_UNITS, **cf_name},
        ),
        "vertical_column_uncertainty": Variable(
            uncertainty, dims, {"long_name": "absolute uncertainty of the vertical column", "units": COLUMN_UNITS}
        ),
    }


def _first_of_each_record(values: Array) -> Array:
    if values.ndim == 1:
        return values
    return values[:, 0] if values.shape[1] else np.full(len(values), np.nan, values.dtype)
