"""A level 1b or 1c file: its version, its tables and its states."""

from collections.abc import Mapping
from functools import cache, cached_property, lru_cache

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Record, Source
from nadc_core.schema import dtype_of
from nadc_scia.l1 import level_1b, level_1c, variables
from nadc_scia.l1.states import State, contradiction
from nadc_specs.envisat import EnvisatFile
from nadc_specs.scia import l1
from nadc_specs.scia.l1_measurements import TRUE

CACHED_STATES, CACHED_CONSTANTS = 8, 64
# Those of an orbit's states of one type, since who reads one cluster after the other needs them all again for each.
CACHED_INTEGRATIONS = 128


class Level1File(EnvisatFile):
    """The product's `native`. With `correct_los`, nadir clusters get signed line-of-sight angles."""

    def __init__(self, source: Source, *, correct_los: bool = False) -> None:
        super().__init__(source, {member.name: member.docs for member in l1.specific_header(1).subcons})
        self.descriptors = {name: d for name, d in self.descriptors.items() if not d.filename.startswith("NOT USED")}
        self.dsd: Mapping[str, Array] = {name: v.data for name, v in self.header_groups()["dsd"].read().items()}
        self.is_level_1c = "CAL_OPTIONS" in self.dsd.get("ds_name", ())
        self.version = int("init_version" in self.sph)
        self.correct_los = correct_los and not self.is_level_1c
        self.fronts = lru_cache(CACHED_STATES)(level_1b.State1b.read_fronts)
        self.integrations = lru_cache(CACHED_INTEGRATIONS)(level_1b.State1b.integrations)
        self.constants = lru_cache(CACHED_CONSTANTS)(variables.constant)
        self.stored = cache(self.read_table)

    def read_table(self, name: str) -> Array:
        """The whole records of a data set of one record size, as stored; none if it is absent or damaged."""
        dtype = dtype_of(l1.TABLES[name])
        offsets, sizes = self.places(name) if name in self.descriptors else (np.zeros(0), np.zeros(0))
        if not len(sizes) or (sizes != dtype.itemsize).any():
            return np.zeros(0, dtype)
        return np.frombuffer(self.source.read(int(offsets[0]), int(sizes.sum())), dtype)

    @cached_property
    def instrument_params(self) -> Block:
        """The one table whose record varies in size."""
        return self.group("instrument_params", l1.TABLES["instrument_params"]).read()

    @cached_property
    def sound_states(self) -> set[int]:
        """The places of the attached states whose description holds together."""
        sound = set()
        for index, entry in enumerate(self.stored("states")):
            if entry["attach_flag"] > 1:
                self.state_fault(index, f"attach_flag is {entry['attach_flag']}")
            elif not entry["attach_flag"] and (cause := contradiction(entry)):
                self.state_fault(index, cause)
            elif not entry["attach_flag"]:
                sound.add(index)
        return sound

    @cached_property
    def states(self) -> dict[int, State]:
        """The states that have measurements, by their place in STATES."""
        found: list[State] = list(level_1c.find_states(self) if self.is_level_1c else level_1b.find_states(self))
        counts = {name: self.descriptors[name].records for name in l1.PER_STATE if name in self.descriptors}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            self.fault(f"there must be one record for each state, but {listed}", "dsd", None, None)
        return {state.index: state for state in sorted(found, key=lambda state: state.index)}

    @cached_property
    def has_wavelengths(self) -> bool:
        """Whether the wavelengths of a level 1c product are more than zeros."""
        states = [state for state in self.states.values() if isinstance(state, level_1c.State1c) and state.clusters]
        return (self.stored("cal_options")["spectral_cal_flag"] == TRUE).any() or any(
            state.field(state.clusters[0].id, "pixel_wavelength").any() for state in states
        )

    def locate_measurement(self, name: str, number: int) -> Record:
        """A record of level 1b, whose layout follows from its state."""
        for state in self.states.values():
            if isinstance(state, level_1b.State1b) and state.kind == name:
                place = number - state.first_record
                if 0 <= place < state.records:
                    return Record(state.offset + place * state.record_bytes, state.record_bytes, state.schema())
        advice = "`nadc check` lists the faults."
        raise ProductError(self.source.label, "belongs to no sound state", dataset=name, record=number, advice=advice)

    def fault(self, cause: str, dataset: str, record: int | None, offset: int | None) -> None:
        self.faults.append(ProductError(self.source.label, cause, dataset=dataset, record=record, offset=offset))

    def state_fault(self, index: int, cause: str) -> None:
        self.fault(cause, "states", index, int(self.places("states")[0][index]))
