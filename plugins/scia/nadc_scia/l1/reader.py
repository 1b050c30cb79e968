"""Opens the level 1b and 1c products."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Block, Group, Options, Product, Source, Variable
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.groups import measurement_groups
from nadc_scia.l1.variables import STATE_INDEX
from nadc_specs.envisat import DSD, MPH
from nadc_specs.scia import l1, l1_measurements
from nadc_specs.scia.l1_tables import KINDS

MOST_STATES_NAMED = 5


def layouts(kind: str, version: str) -> dict[str, Any]:
    """Return the schemas of a format by name.

    A level 1b measurement record is shown for one read-out, with a plain and a co-added cluster of two pixels.
    """
    headers = {"mph": MPH, "sph": l1.specific_header(int(version)), "dsd": DSD} | l1.BOTH_LEVELS
    if kind == l1.LEVEL_1C:
        return headers | {"cal_options": l1_measurements.CAL_OPTIONS} | l1.level_1c_measurements()
    fronts = {name: l1_measurements.record_front(name, 1, 2, 2, 1) for name in KINDS.values()}
    clusters = [(1, 2, False), (1, 2, True)]
    records = {name: l1_measurements.level_1b_record(front, clusters) for name, front in fronts.items()}
    return headers | l1.LEVEL_1B_ANNOTATION | records


def open_product(source: Source, options: Options) -> Product:
    """Open a level 1 file. Its groups are loaded when they are first used."""
    file = Level1File(source, correct_los=options["correct_los"])
    if file.is_level_1c and "correct_los" in options.given:
        raise UsageError(f"{source.label}: --correct-los needs level 1b, since it comes before the merging")
    schemas = l1.TABLES | (l1.level_1c_measurements() if file.is_level_1c else {})
    product = file.product(schemas, _load_groups, format_version=str(file.version), instrument="SCIAMACHY")
    if not file.is_level_1c:
        product.datasets = [
            replace(d, locate=partial(file.locate_measurement, d.name)) if d.name in KINDS.values() else d
            for d in product.datasets
        ]
    if file.correct_los:
        product.steps.append("scia-line-of-sight: nadir azimuths above 180 degrees became negative zenith angles")
    product.keep_together, product.may_fork = "state_index", True
    return product


def _load_groups(product: Product) -> dict[str, Group]:
    file = product.native_as(Level1File)
    groups = file.header_groups()
    if file.version:
        groups["sph"] = _with_settings(groups["sph"])
    measurements = l1.level_1c_measurements() if file.is_level_1c else KINDS.values()
    for name in (name for name in file.descriptors if name not in measurements):
        if name not in l1.TABLES:
            groups[name] = file.raw_group(name)
            product.warn(f"{name} is no data set of this product type: it is kept as bytes")
            continue
        groups[name] = file.table(name)
        if name in l1.PER_STATE and groups[name].rows:
            groups[name] = groups[name].assign(_state_index)
    for kind in KINDS.values():
        groups |= measurement_groups(file, kind)
    _warn_of_states(product, "states_passed_over", file.passed_over, "is passed over")
    _warn_of_states(product, "states_flagged", file.doubtful, "has rows that are marked as not valid")
    return groups


def _warn_of_states(product: Product, damage: str, causes: dict[int, str], outcome: str) -> None:
    for index in sorted(causes)[:MOST_STATES_NAMED]:
        product.warn(f"the state at index {index} {outcome}: {causes[index]}")
    if len(causes) > MOST_STATES_NAMED:
        product.warn(f"each of {len(causes) - MOST_STATES_NAMED} more states {outcome}")
    if causes:
        product.damage[damage] = len(causes)


def _state_index(block: Block, rows: slice) -> Block:
    return {"state_index": Variable(block["record_index"].data, block["record_index"].dims, STATE_INDEX)}


def _with_settings(header: Group) -> Group:
    """Split the header's line INIT_VERSION into the two values that it holds."""
    line = header.constants["init_version"]
    if not (match := re.fullmatch(r"\s*\+?(\d+) DECONT=(\w{8})", str(line.data))):
        return header
    version, flags = np.array(int(match[1]), np.int32), np.array(match[2])
    values = {
        "init_version": Variable(version, (), {"long_name": "version of the processor's settings"}, number=line.number),
        "decont": Variable(flags, (), {"long_name": "y for each channel being decontaminated"}, number=line.number),
    }
    return replace(header, constants=header.constants | values)
