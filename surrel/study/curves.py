"""What a study asks besides each limit state's pf: its responses, and its fragility curves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from surrel.analyses.settings import Analysis
from surrel.errors import InputError, suggest
from surrel.events.failure import Failure
from surrel.events.problem import Problem
from surrel.expressions import Expression
from surrel.refinement.oracle import Oracle
from surrel.schema import located
from surrel.study.answers import Case
from surrel.study.limit_states import LimitState
from surrel.study.responses import Response
from surrel.study.tables import StudyTable
from surrel.variables.collection import Variables

Constants = Mapping[str, float]


class Curves:
    def __init__(
        self, spec: StudyTable, states: Mapping[str, LimitState], analyses: Mapping[str, Analysis],
        variables: Variables, read: Callable[[str], Expression],
    ) -> None:  # fmt: skip
        """`read` gives the formula of a response from its name."""
        self._spec, self._states, self._analyses = spec, states, analyses
        self.responses: dict[str, Response] = {}
        for name, table in spec.response.items():
            with located(f"response.{name}"):
                self.responses[name] = Response(name, table, read(name))
        if spec.fragility:
            with located("fragility.intensity"):
                self._check_intensity(spec.fragility.intensity, variables)

    def _check_intensity(self, name: str, variables: Variables) -> None:
        spec = self._spec
        if name not in variables.constants:
            raise InputError(
                f"'{name}' is uncertain; make it a constant, and give its rates as hazard"
                if name in variables.definitions
                else f"there is no constant '{name}'; {suggest(name, variables.constants)}"
            )
        others = {f"{each.key}.set": each.values for each in self._states.values()}
        chosen = spec.optimize.bounds if spec.optimize else ()
        for key, names in {"sweep": spec.sweep, "optimize.bounds": chosen, **others}.items():
            if name in names:
                raise InputError(f"'{name}' is in {key} too; remove it from there")

    @property
    def formulas(self) -> dict[str, Expression]:
        """Those of the responses, by their key."""
        return {f"response.{name}": each.formula for name, each in self.responses.items()}

    @property
    def failure(self) -> Failure | None:
        """One that needs all that the responses need, for a study without a limit state."""
        modes = {name: each.formula for name, each in self.responses.items()}
        return Failure(modes, tuple((j,) for j in range(len(modes)))) if modes else None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The constant that the fragility curves vary, with its range."""
        table = self._spec.fragility
        return {table.intensity: table.ends} if table else {}

    @property
    def stand_alone(self) -> bool:
        """True if the study asks for no pf apart from them.

        Without a target, the intensity's own value is arbitrary, and pf there is worth no run.
        """
        decided = self._spec.optimize or any(each.target for each in self._states.values())
        compared = len(self._analyses) > 1
        return not self._states or (bool(self._spec.fragility) and not (decided or compared))

    def bind(self, build: Callable[[Failure], Problem], cases: Sequence[Constants]) -> set[str]:
        """Check them in each case. Returns the names of the variables that the responses use."""
        spec, used = self._spec, set[str]()
        collapses = bool(spec.solver and spec.solver.on_failure == "fails")
        for name, each in self.responses.items():
            each.bind(problem := build(each.failure), collapses)
            used |= problem.variables.definitions.keys()
            with located(f"response.{name}"):
                for case in cases:
                    each.check(case, spec.surrogate.is_none)
        if table := spec.fragility:
            with located("fragility"):
                self._check_fragility(cases)
                problems = [each.at({}) for each in self._states.values()]
                roots = [name for each in problems for name in each.plain.sources]
                if not any(table.intensity in p.variables.ancestors(roots) for p in problems):
                    raise InputError(
                        f"intensity: no limit state depends on '{table.intensity}'; use it in g, "
                        "or as an input of the solver"
                    )
        return used

    def _check_fragility(self, cases: Sequence[Constants]) -> None:
        table = self._spec.fragility
        assert table
        for state in self._states.values():
            for values in (dict(c) | {table.intensity: x} for c in cases for x in table.ends):
                with located(f"at {table.intensity} = {values[table.intensity]:g}"):
                    problem = state.check(values)
                table.check(problem, self._analysis(state))
                if problem.calls and self._spec.surrogate.is_none:
                    raise InputError(
                        'each point would take a sample of runs; use surrogate.type = "kriging"'
                    )

    def _analysis(self, state: LimitState) -> Analysis:
        return state.target.analysis if state.target else next(iter(self._analyses.values()))

    def added(self, case: Case, values: Constants, oracle: Oracle, seed: int) -> Case:
        """The case with its curves, at these constants."""
        table, responses, fragility = self._spec.fragility, {}, {}
        for name, state in self._states.items():
            if table and (oracle.thorough or not oracle.needs):
                at = partial(_at, state, values)
                fragility[name] = table.answer(at, self._analysis(state), oracle, seed)
        for name, each in self.responses.items():
            if oracle.thorough or not oracle.needs:
                responses[name] = each.answer(values, oracle, seed)
        return replace(case, responses=responses or None, fragility=fragility or None)


def _at(state: LimitState, values: Constants, others: Constants) -> Problem:
    return state.at({**values, **others})
