"""Opens the level 2 files of the Pandonia Global Network as products, with a group for each gas."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nadc_core import UnsupportedProduct, sphere
from nadc_core.plugin import Array, Block, Dataset, Group, Options, Product, Quantity, Source, Variable
from nadc_core.readers.ground.pandonia_columns import FILL, GASES, TIME, PandoniaColumn
from nadc_core.readers.ground.pandonia_header import Header, read_header
from nadc_core.readers.ground.pandonia_rows import Index, PandoniaRows, index_rows
from nadc_core.readers.ground.station import ROWS, Station, time_variable, valid_variable

TYPE = "PANDONIA_L2"
LAYER = "layer"
# The units digit is 0 for high, 1 for medium and 2 for low quality. The tens are 0 assured, 1 not yet, and 2 unusable.
VALID_FLAGS = (0, 1, 10, 11)
# The code for a failed retrieval is -9e99, also in columns whose description does not list it.
LARGEST_VALUE = 1e90
_COLUMN_UNITS = ("mol/m2", "DU", "molecules/cm2")
_QUANTITIES = {"total_column": "{}_column", "tropospheric_column": "tropospheric_{}_column"}
_FACTS = {
    "station_description": "Full location name",
    "country": "Country of location",
    "instrument_number": "Instrument number",
    "spectrometer_number": "Spectrometer number",
    "processor_version": "Processing software version",
    "product_status": "Data product status",
    "caveats": "Data caveats",
    "doi": "DOI",
}


def open_product(source: Source, options: Options) -> Product:
    header = read_header(source)
    named = {column.name: column for column in header.columns}
    results = {gas: [kind for kind in _QUANTITIES if f"{gas}_{kind}" in named] for gas in GASES.values()}
    results = {gas: kinds for gas, kinds in results.items() if kinds}
    if not results:
        raise UnsupportedProduct(source.label, "a Pandora file without the vertical column of a gas that nadc knows")
    station, index = header.station(source.label), index_rows(source, header)
    file = _PandoniaFile(source, header, station, index)
    groups = {"header": _header_group(header)}
    groups |= {gas: file.group(gas, f"{gas}_{kinds[0]}") for gas, kinds in results.items()}
    position = {"station": station.name, "station_latitude": station.latitude, "station_longitude": station.longitude}
    product = Product(
        source,
        TYPE,
        lambda product: groups,
        format_version=header.fact("Data file version"),
        instrument=header.fact("Instrument type"),
        start=index.times.min(),
        stop=index.times.max(),
        attrs=position | {name: header.fact(start) for name, start in _FACTS.items()},
        datasets=[Dataset(name, group.rows or 1) for name, group in groups.items()],
        faults=index.faults,
        warnings=index.warnings,
    )
    for gas, kinds in results.items():
        if f"{gas}_quality_flag" not in named:
            product.warn(f"there is no quality flag for {gas}, so every retrieved value counts as valid")
        for kind in kinds:
            _declare_quantity(product, named, gas, kind)
    return product


def schemas(version: str) -> dict[str, Any]:
    """Describe the main variables. All others are named after the descriptions in each file."""
    column = {"units": "mol/m2, or DU in processor versions before 1.8"}
    variables = {
        "GAS_total_column": {"long_name": "vertical column, from direct sunlight or moonlight", **column},
        "GAS_total_column_uncertainty": {"long_name": "its total uncertainty", **column},
        "GAS_tropospheric_column": {"long_name": "vertical column of the lowest kilometres, from the sky", **column},
        "GAS_tropospheric_column_independent_uncertainty": {"long_name": "its noise", **column},
        "GAS_surface_concentration": {"long_name": "concentration near the ground", "units": "mol/m3"},
        "GAS_layer_top": {"long_name": "height of the top of each layer", "units": "km"},
        "GAS_layer_column": {"long_name": "partial column of each layer", **column},
        "GAS_quality_flag": {"long_name": "0 high, 1 medium, 2 low; plus 10 if not yet assured, 20 if unusable"},
        "duration": {"long_name": "length of the measurement", "units": "s"},
        "solar_zenith_angle": {"long_name": "solar zenith angle", "units": "degree"},
        "weighted_rms": {"long_name": "residual of the spectral fit, weighted with the noise"},
    }
    return {"GAS": variables}


def _declare_quantity(product: Product, named: dict[str, PandoniaColumn], gas: str, kind: str) -> None:
    name = f"{gas}_{kind}"
    if named[name].attrs.get("units") not in _COLUMN_UNITS:
        product.warn(f"{name} is no quantity, since its units are not known as those of a column")
        return
    # Sky scans have no total uncertainty.
    candidates = (f"{name}_uncertainty", f"{name}_independent_uncertainty")
    usable = (other for other in candidates if other in named and named[other].attrs.get("units") in _COLUMN_UNITS)
    product.quantities.append(Quantity(_QUANTITIES[kind].format(gas), gas, name, next(usable, None)))


def _header_group(header: Header) -> Group:
    names = {re.sub(r"[^a-z0-9]+", "_", key.lower()).strip("_")[:60]: key for key in header.facts}
    texts = {name: Variable(np.array(header.facts[key]), (), {"long_name": key}) for name, key in names.items() if name}
    return Group(role="header", constants=texts)


@dataclass
class _PandoniaFile:
    source: Source
    header: Header
    station: Station
    index: Index

    def group(self, gas: str, main: str) -> Group:
        """Return the columns of one gas and those that all share. Each gas has its own `valid`."""
        columns = [column for column in self.header.columns if column.gas in ("", gas) and column.name != TIME]
        load = partial(self._block, columns, main, f"{gas}_quality_flag")
        return Group(len(self.index.times), load, self.index.blocks, attrs={"main_variable": main})

    def _block(self, columns: list[PandoniaColumn], main: str, flag: str, span: slice) -> Block:
        rows = PandoniaRows(self.source, self.index.offsets[span], int(self.index.ends[span.stop - 1]))
        stored = {column.name: self._variable(rows, column) for column in columns}

        def is_valid() -> Array:
            is_good = np.isin(stored[flag].data, VALID_FLAGS) if flag in stored else True
            return np.asarray(np.isfinite(stored[main].data) & is_good)

        rule = f"{main} was retrieved" + (f", and {flag} is one of {VALID_FLAGS}" if flag in stored else "")
        block = {"time": time_variable(self.index.times[span], "middle of the measurement, UTC")}
        block |= self.station.variables(span.stop - span.start) | {"valid": valid_variable(is_valid, rule)}
        block |= _moving_position(block, stored)
        return block | {name: variable for name, variable in stored.items() if name not in block}

    def _variable(self, rows: PandoniaRows, column: PandoniaColumn) -> Variable:
        width = self.header.layer_width
        is_layered = column.index >= len(self.header.columns) - width
        indices = column.index + width * np.arange(self.index.layer_count if is_layered else 1)

        def values() -> Array:
            numbers = rows.numbers(indices) if is_layered else rows.numbers(indices)[:, 0]
            is_missing = np.isin(numbers, column.missing) | ~(np.abs(numbers) < LARGEST_VALUE)
            if column.is_integer:
                return np.where(is_missing | (np.abs(numbers) >= 2**31) | (numbers % 1 != 0), FILL, numbers).astype(
                    "i4"
                )
            # A description does not always list all the negative codes of an uncertainty.
            return np.where(is_missing | (column.name.endswith("_uncertainty") & (numbers < 0)), np.nan, numbers)

        attrs = column.attrs | {"long_name": re.sub("(in )?layer 1$", "in each layer", column.attrs["long_name"])}
        return Variable(values, (*ROWS, LAYER) if is_layered else ROWS, attrs, number=column.index + 1)


def _moving_position(block: Block, stored: Block) -> Block:
    """Return the position of each row, where an instrument on a ship or a car gives one."""
    if not {"platform_latitude", "platform_longitude"} <= stored.keys():
        return {}
    latitude, longitude = stored["platform_latitude"], stored["platform_longitude"]

    def known(values: Array) -> Array:
        return np.where((np.abs(latitude.data) <= 90) & (np.abs(longitude.data) <= 360), values, np.nan)

    return {
        "latitude": block["latitude"].apply(lambda fixed: known(latitude.data)),
        "longitude": block["longitude"].apply(lambda fixed: sphere.wrap_longitude(known(longitude.data))),
    }
