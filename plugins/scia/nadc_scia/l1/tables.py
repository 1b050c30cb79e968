"""The headers and tables of a level 1b or 1c file: all but its measurements."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Source
from nadc_core.schema import dtype_of
from nadc_specs.envisat import EnvisatFile
from nadc_specs.scia import l1


class Level1Tables(EnvisatFile):
    """The headers and tables of a file. With `correct_los`, nadir clusters get signed line-of-sight angles.

    `table(name)` gives a data set as a group, and `stored(name)` as its records. Neither knows of any selection.
    """

    def __init__(self, source: Source, *, correct_los: bool = False) -> None:
        super().__init__(source, {member.name: member.docs for member in l1.specific_header(1).subcons})
        self.descriptors = {name: d for name, d in self.descriptors.items() if not d.filename.startswith("NOT USED")}
        self.dsd: Mapping[str, Array] = {name: v.data for name, v in self.header_groups()["dsd"].read().items()}
        self.is_level_1c = "CAL_OPTIONS" in self.dsd.get("ds_name", ())
        self.version = int("init_version" in self.sph)
        self.correct_los = correct_los and not self.is_level_1c
        self.passed_over: dict[int, str] = {}
        """By index, why a state whose records have the right length cannot be used."""
        self.doubtful: dict[int, str] = {}
        """By index, why some rows of a state are not valid."""
        self.stored = cache(self.read_table)
        self.table = cache(lambda name: self.group(name, l1.TABLES[name]))

    def read_table(self, name: str) -> Array:
        """Read the whole records of a table as stored. There are none if it is absent or has the wrong record size."""
        dtype = dtype_of(l1.TABLES[name])
        offsets, sizes = self.places(name) if name in self.descriptors else (np.zeros(0), np.zeros(0))
        if not len(sizes) or (sizes != dtype.itemsize).any():
            return np.zeros(0, dtype)
        return np.frombuffer(self.source.read(int(offsets[0]), int(sizes.sum())), dtype)

    def fault(self, cause: str, dataset: str, record: int | None, offset: int | None) -> None:
        self.faults.append(ProductError(self.source.label, cause, dataset=dataset, record=record, offset=offset))

    def state_fault(self, index: int, cause: str) -> None:
        self.fault(cause, "states", index, int(self.places("states")[0][index]))
