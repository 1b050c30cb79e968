"""A level 1b or 1c file with its states."""

from functools import cached_property

from nadc_core import ProductError
from nadc_core.plugin import Group, Record, Source
from nadc_scia.l1 import level_1b, level_1c
from nadc_scia.l1.states import PMD_TICKS, State, StateRows
from nadc_scia.l1.tables import Level1Tables
from nadc_specs.scia import l1


class Level1File(Level1Tables):
    """A level 1b or 1c file, with its tables and states. It is the product's `native`."""

    def __init__(self, source: Source, *, correct_los: bool = False) -> None:
        super().__init__(source, correct_los=correct_los)
        self.known_rows: dict[str, StateRows] = {}
        """The cache of `by_state.state_rows`."""
        self.after_errors: list[tuple[Group, StateRows]] = []
        """The clusters as step E left them. Level 1c takes the errors of faint signals from there."""

    @cached_property
    def states(self) -> dict[int, State]:
        """The states that have measurements, by their index in STATES."""
        states: list[State] = list(level_1c.find_states(self) if self.is_level_1c else level_1b.find_states(self))
        for state in states:
            spans: list[tuple[int, float]] = [(cluster.readouts, cluster.ticks) for cluster in state.clusters]
            spans += [*zip(state.readouts, state.intervals, strict=True), (state.pmd_samples, PMD_TICKS)]
            if any(readouts * ticks > state.ticks for readouts, ticks in spans):
                self.doubtful[state.index] = "some integrations last longer than their record"
        counts = {name: self.descriptors[name].records for name in l1.PER_STATE if name in self.descriptors}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            self.fault(f"there must be one record for each state, but {listed}", "dsd", None, None)
        return {state.index: state for state in sorted(states, key=lambda state: state.index)}

    def locate_measurement(self, name: str, number: int) -> Record:
        """Find a measurement record of level 1b, whose layout follows from its state."""
        for state in self.states.values():
            if isinstance(state, level_1b.State1b) and state.kind == name:
                index_in_state = number - state.first_record
                if 0 <= index_in_state < state.records:
                    return Record(
                        state.offset + index_in_state * state.record_bytes, state.record_bytes, state.schema()
                    )
        advice = "`nadc check` lists the faults."
        raise ProductError(self.source.label, "belongs to no sound state", dataset=name, record=number, advice=advice)
