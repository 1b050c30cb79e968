"""Describes the finished maps as a product, in the terms of CF."""

from functools import cache
from typing import Any

import numpy as np

from nadc_core.gridding.gathering import Gathering
from nadc_core.gridding.reading import STEP_ATTRIBUTE
from nadc_core.gridding.statistics import mean_of, stddev_of
from nadc_core.pipeline import installed
from nadc_core.plugin import Array, Block, Group, Options, Product, Variable, standard_variables

PRODUCT_TYPE, DATASET = "MAP", "map"
DIMS = ("time", "latitude", "longitude")
_SELECTING = ("time", "region", "near", "where", "cloud", "sunz", "datasets", "exclude")


def as_product(gathering: Gathering, options: Options) -> Product:
    """Return the maps as a product of one group, with a block for each period."""
    settings, products, types = gathering.settings, gathering.products, sorted(gathering.subjects)
    bounds = _time_bounds(gathering)
    which = "all" if settings.keep_flagged else "valid"
    step = f"grid: area-weighted means of {which} measurements in cells of {settings.grid.step_deg:g} degrees"
    return Product.from_groups(
        gathering.used[0] if len(gathering.used) == 1 else f"{len(gathering.used)} products",
        PRODUCT_TYPE,
        {DATASET: _group(gathering, bounds)},
        instrument=", ".join(sorted(filter(None, gathering.instruments))),
        start=bounds[0, 0],
        stop=bounds[-1, 1],
        attrs={
            "input_product_types": " ".join(types),
            "input_files": "\n".join(sorted(gathering.used)),
            "input_count": gathering.product_count,
            "period": settings.period,
            "nadc_options": _as_command_line(options, sorted(options.given)),
        },
        warnings=sorted(products.warnings),
        steps=[*products.steps, step],
        auxiliary_files=sorted(products.auxiliary_files),
        selection=_as_command_line(options, [name for name in _SELECTING if name in options.given]),
    )


def _as_command_line(options: Options, names: list[str]) -> str:
    return " ".join(word for name in names for word in installed().options[name].as_words(options.given[name]))


def _time_bounds(gathering: Gathering) -> Array:
    """Return the start and the end of each period."""
    if gathering.settings.period == "all":
        return np.array([gathering.times], "datetime64[us]")
    starts = np.array(gathering.maps.periods)
    return np.stack([starts, starts + 1], axis=1).astype("datetime64[us]")


def _group(gathering: Gathering, bounds: Array) -> Group:
    grid, periods = gathering.settings.grid, gathering.maps.periods
    subject = gathering.subjects[min(gathering.subjects)]
    name, long_name = subject.name, subject.attrs.get("long_name", subject.name)
    units = {"units": subject.units} if "units" in subject.attrs else {}
    mean_attrs = {"cell_methods": "area: time: mean", "ancillary_variables": f"{name}_stddev weight count"}
    stddev_attrs = {"cell_methods": "area: time: standard_deviation", **units}

    def load(rows: slice) -> Block:
        totals = cache(lambda: gathering.maps.totals(periods[rows.start]).reshape(1, grid.rows, grid.columns))

        def variable(values: Any, description: str, **attrs: Any) -> Variable:
            return Variable(lambda: values(totals()), DIMS, attrs | {"long_name": description})

        return {
            "time": Variable(
                bounds[rows, 0], DIMS[:1], {"long_name": "start of the period, UTC", "standard_name": "time"}
            ),
            "time_bounds": Variable(bounds[rows], ("time", "start_end")),
            name: variable(mean_of, long_name, **subject.attrs, **mean_attrs),
            f"{name}_stddev": variable(stddev_of, f"{long_name}: standard deviation in the cell", **stddev_attrs),
            "weight": variable(_weight, "sum of the shares of the cell that the measurements cover", units="1"),
            "count": variable(_count, "number of measurements that cover a part of the cell", units="1"),
        }

    axes = standard_variables(("latitude",), latitude=grid.latitude_at(np.arange(grid.rows) + 0.5))
    axes |= standard_variables(("longitude",), longitude=grid.longitude_at(np.arange(grid.columns) + 0.5))
    attrs = {"main_variable": name, STEP_ATTRIBUTE: grid.step_deg}
    return Group(len(periods), load, range(len(periods)), "time", constants=axes, attrs=attrs)


def _weight(totals: Array) -> Array:
    return totals["weight"].copy()


def _count(totals: Array) -> Array:
    return totals["count"].clip(max=np.iinfo(np.int32).max).astype(np.int32)
