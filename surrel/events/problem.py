"""A reliability problem: the variables, and the event whose probability is asked for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from surrel.events import tree
from surrel.events.failure import Failure, State
from surrel.events.life import Life, TimeTable, read_life
from surrel.events.observations import Observed, ObservedTable, observe
from surrel.expressions import Expression
from surrel.search.pieces import Pieces, SolverCall
from surrel.variables.collection import Variables
from surrel.variables.fuzzy import Fuzzy


@dataclass(frozen=True)
class Problem:
    """The variables and g, at one set of constants."""

    variables: Variables
    """`variables.imprecise` maps names to objects with `cut(level)`, `span` and `nominal`."""
    failure: Failure
    # The solver's, if there is one.
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    observed: Observed | None = None
    life: Life | None = None
    mode: str | None = None
    """The one failure mode that counts, if not all do."""
    horizon: int | None = None
    """The last step that counts, if not all do."""
    part: tree.Event | None = None
    """The event, where it is only a step toward the study's own."""
    is_condition: bool = False
    """True if that event is what is known of the structure, and not its failure."""

    @classmethod
    def build(
        cls, variables: Variables, failure: Failure, solver: SolverCall,
        observed: Mapping[str, ObservedTable], formulas: Mapping[str, Expression],
        time: TimeTable | None, kept: Iterable[str],
    ) -> "Problem":  # fmt: skip
        """The problem of a study, with only the variables that it, or the `kept` names, need.

        `formulas` are what each observation speaks of.
        """
        seen = life = None
        if observed:
            seen, variables = observe(
                observed, formulas, variables, solver, time.name if time else None
            )
        if time:
            wanted = failure.names(variables.definitions)
            life, variables = read_life(time, variables, solver, wanted)
        whole = cls(variables, failure, *solver, seen, life)
        names = [*kept, *failure.names(variables.definitions)]
        names += [name for call in whole.all_calls for name in call.inputs]
        names += [life.name, *life.past.values()] if life else []
        for event in seen.events if seen else ():
            for each in event.walk():
                if isinstance(each, tree.Below):
                    names += each.formula.names(variables.definitions)
        return replace(whole, variables=variables.only(names))

    @cached_property
    def _system(self) -> tree.Event:
        return self.failure.event()

    @cached_property
    def _failing(self) -> tree.Event:
        return self.failure.only(self.mode).event() if self.mode else self._system

    @cached_property
    def event(self) -> tree.Event:
        """The tree of what pf is the probability of."""
        if self.part:
            return self.part
        event, known = self._failing, self.observed.events if self.observed else []
        if self.life:
            event = tree.Ever(event, self.open_steps)
            if past := range(1, self.open_steps.start):
                known.append(tree.Not(tree.Ever(self._system, past, self.life.past)))
        return tree.Given(event, tree.All(tuple(known))) if known else event

    def about(self, event: tree.Event, is_condition: bool = False) -> "Problem":
        """With another event over the same variables."""
        return replace(self, part=event, is_condition=is_condition)

    @cached_property
    def evidence(self) -> "Problem | None":
        """With the event that all that is known holds; None if nothing is known."""
        given = self.event
        return self.about(given.condition, True) if isinstance(given, tree.Given) else None

    @cached_property
    def prior(self) -> "Problem":
        """Without the observations."""
        return replace(self, observed=None) if self.observed else self

    @cached_property
    def plain(self) -> "Problem":
        """With failure at one moment as its event, whatever is known of the structure."""
        return self if self.event is self._failing else self.about(self._failing)

    @property
    def is_plain(self) -> bool:
        """Whether it has neither time nor observations."""
        return self.plain is self

    @property
    def failing(self) -> "Problem":
        """The problem itself: its margin is negative where it fails and all that is known holds."""
        return self

    @property
    def time(self) -> str | None:
        """The name of the variable that is a step of time."""
        return self.life.name if self.life else None

    @property
    def steps(self) -> int:
        """The number of steps in the whole life; 1 without time."""
        return self.life.steps(self.variables)[-1] if self.life else 1

    @cached_property
    def open_steps(self) -> range:
        """The steps in which the structure may still fail."""
        steps = self.life.steps(self.variables) if self.life else range(1, 2)
        return range(steps.start, (self.horizon or steps[-1]) + 1)

    def until(self, step: int) -> "Problem":
        """Over a shorter life."""
        return replace(self, horizon=step)

    @cached_property
    def state(self) -> State:
        return State.read(self.failure.state, self.variables.constants)

    @property
    def all_calls(self) -> list[SolverCall]:
        """Every use of the solver in the study. The first is that at the moment of failure."""
        others = (call for each in (self.observed, self.life) if each for call in each.calls)
        return list(dict.fromkeys([SolverCall(self.inputs, self.outputs), *others]))

    @cached_property
    def pieces(self) -> Pieces:
        """Those of the event, without its condition."""
        margin = self.event.margin({}, False)
        return Pieces(self.variables, margin, self.all_calls, self.is_condition)

    @cached_property
    def calls(self) -> list[SolverCall]:
        """The uses of the solver that the event and its condition rest on."""
        known = self.evidence.calls if self.evidence else []
        return list(dict.fromkeys([*self.pieces.calls(self.pieces.nodes), *known]))

    @cached_property
    def sources(self) -> set[str]:
        """The names that the event and its condition depend on."""
        known = self.evidence.sources if self.evidence else set()
        return self.pieces.sources(self.pieces.nodes) | known

    @property
    def observed_imprecise(self) -> list[str]:
        """The imprecise variables that what is known of the structure depends on."""
        return [n for n in self.variables.imprecise if self.evidence and n in self.evidence.sources]

    @property
    def modes(self) -> list[str]:
        """The names of the failure modes that count."""
        return [self.mode] if self.mode else list(self.failure.modes)

    @property
    def fuzzy(self) -> dict[str, Fuzzy]:
        imprecise = self.variables.imprecise.items()
        return {name: each for name, each in imprecise if isinstance(each, Fuzzy)}

    @property
    def open_shoulders(self) -> dict[str, Fuzzy]:
        return {name: each for name, each in self.fuzzy.items() if each.open_side}

    def fixing(self, values: Mapping[str, float]) -> "Problem":
        return replace(self, variables=self.variables.fixing(values)) if values else self

    def only(self, mode: str) -> "Problem":
        """With one failure mode alone. A past that was survived still holds for all."""
        return replace(self, mode=mode)

    def check(self) -> None:
        """Raise `InputError` if the constants give no criterion, life, reading or correlation."""
        _ = self.state, self.event
        self.variables.check_correlation()
        if self.observed:
            self.observed.check(self.variables.constants)
