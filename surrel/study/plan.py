"""A study checked as a whole, before any solver run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import product
from math import isfinite, prod
from pathlib import Path
from typing import Any

from surrel.analyses.capabilities import require_suited
from surrel.analyses.model import Model
from surrel.analyses.settings import Analysis
from surrel.compat.study import without_newer_keys, without_newer_tables
from surrel.errors import InputError, SurrelError, suggest
from surrel.events.failure import Failure, FailureTable
from surrel.events.life import TimeTable
from surrel.events.observations import read_formulas
from surrel.events.problem import Problem
from surrel.expressions import Expression
from surrel.expressions.vectors import scalar, vector_of
from surrel.files.text import read_text
from surrel.refinement.oracle import Oracle
from surrel.schema import located, to_the_top
from surrel.search.pieces import SolverCall
from surrel.search.responses import Responses
from surrel.solvers import Solver, build_solver
from surrel.study.calibration import Calibration
from surrel.study.curves import Curves
from surrel.study.limit_states import UNNAMED, LimitState, in_series
from surrel.study.optimisation import Optimisation
from surrel.study.quantities import Quantities
from surrel.study.tables import DEFAULT_ANALYSIS, StudyTable
from surrel.surrogates.designs import design
from surrel.surrogates.domain import Domain
from surrel.variables.collection import Variables
from surrel.variables.names import refuse_names
from surrel.variables.reading import check_name, read_variables, tables_of
from surrel.variables.tables import StepsTable

MAX_CASES = 2000
# The templates' number formats are tried at so many points.
_FORMAT_POINTS = 12
# These enter the label of a study's runs only where the study has them.
_NEWER_TABLES = "dependence", "observed", "time", "response", "fragility"


class Plan:
    def __init__(
        self, spec: StudyTable, folder: Path, values: Mapping[str, float] | None = None,
        label: str = "--set", source: Path | None = None,
    ) -> None:  # fmt: skip
        """`values` replace those of constants. Messages call them `label`. `source` is the file."""
        spec = spec.with_own_parts(folder)
        self.spec, self.folder, self.values = spec, folder, dict(values or {})
        self.warnings: list[str] = []
        # The file's name and text, as they were when they were read.
        self.source = (source.name, read_text(source)) if source else None
        self.quantities = Quantities(spec.variables | _steps(spec), bool(spec.solver), folder)
        variables = _variables(spec, folder, self.quantities)
        self.quantities.write_out(variables.sizes)
        with located(label):
            _require_constants(self.values, variables)
            if not all(map(isfinite, self.values.values())):
                raise InputError("a value must be a finite number")
            self.variables = variables.fixing(self.values) if self.values else variables
        observed = read_formulas(spec.observed, variables.sizes)
        self._observed = {name: self.quantities.expanded(g) for name, g in observed.items()}
        self.analyses = dict(spec.analysis or {DEFAULT_ANALYSIS: Analysis.parse({})})
        self.limit_states = self._limit_states()
        """By name. `[failure]` and `[target]` give one, which is named "failure"."""
        single = self.limit_states[UNNAMED] if spec.failure else None
        self.failure = single.failure if single else None
        self.target = single.target if single else None
        if spec.limit_states:
            self.failure = in_series(self.limit_states)
        self.curves = Curves(spec, self.limit_states, self.analyses, variables, self._response)
        self.optimisation = self.calibration = None
        if spec.optimize and self.failure:
            with located("optimize.bounds"):
                _require_constants(spec.optimize.bounds, variables)
            if chosen := set(self.values) & set(spec.optimize.bounds):
                raise InputError(
                    f"{label}: [optimize] chooses '{min(chosen)}'; remove it from optimize.bounds"
                )
            self.optimisation = Optimisation(
                spec.optimize, self.analyses, self.limit_states, self.variables, self.quantities
            )
        if spec.calibrate:
            self.calibration = Calibration(spec.calibrate, folder)
        self.solver = self._build_solver()
        if self.calibration:
            self.calibration.bind(self.variables, self.solver)
        self.data = tables_of(variables) + ([self.calibration.table] if self.calibration else [])
        self.warnings += dict.fromkeys(each for table in self.data for each in table.warnings)
        self.warnings += self.solver.warnings if self.solver else ()
        self.warnings += [
            f"{name} has a std of {cov:g} times its mean; for cov {cov:g}%, write {cov / 100:g}."
            for name, each in variables.definitions.items()
            if isinstance(cov := getattr(each.spec, "cov", None), int | float) and cov >= 2
        ]
        self.cases = self._cases()
        asked = self.failure or self.curves.failure
        self.problem = self._build_problem(asked) if asked else None
        """With several limit states, it has the variables of all, and none of their `set`."""
        if self.solver and self.solver.has_formats:
            self._check_formats(self.solver)

    def _limit_states(self) -> dict[str, LimitState]:
        spec, variables, named = self.spec, self.variables, self.quantities

        def read(table: FailureTable) -> Failure:
            found = Failure.read(table, [*variables.definitions, *named.specs], variables.sizes)
            return replace(found, modes={n: named.expanded(g) for n, g in found.modes.items()})

        if spec.failure:
            return {UNNAMED: LimitState(None, spec.failure, spec.target, self.analyses, read)}
        states = {}
        chosen = spec.optimize.bounds if spec.optimize else {}
        for name, table in spec.limit_states.items():
            states[name] = LimitState(name, table, table.target, self.analyses, read)
            with located(f"limit_states.{name}.set"):
                _require_constants(table.set, variables)
                if both := table.set.keys() & chosen:
                    raise InputError(f"[optimize] chooses '{min(both)}'; remove it from one")
        for name in (*spec.sweep, *self.values) if states else ():
            if all(name in each.values for each in states.values()):
                raise InputError(
                    f"limit_states: each has its own '{name}', so another value would change "
                    "nothing; remove it from the set of those that are to follow"
                )
        return states

    def _response(self, name: str) -> Expression:
        """A response is read as a g of its name would be."""
        if (formula := Expression(name)).program != [name] and vector_of(name) == name:
            raise InputError("this is no name; give the formula a name under [variables]")
        return self.quantities.expanded(scalar(formula, self.variables.sizes))

    def only(self, name: str) -> "Plan":
        """The plan of one named limit state, as if it were the study's `[failure]`."""
        plan, state = copy(self), self.limit_states[name]
        plan.failure, plan.target, plan.problem = state.failure, state.target, state.at({})
        plan.limit_states, plan.variables = {name: state}, self.variables.fixing(state.values)
        return plan

    def _check_formats(self, solver: Solver) -> None:
        domain = self.domain()
        cube = design("lhs", domain.dimension, _FORMAT_POINTS, 0) if domain.dimension else None
        rows = [] if cube is None else domain.at(cube, even=True).tolist()
        points = [dict(zip(domain.inputs, row, strict=True)) for row in rows]
        self.warnings += solver.check_formats(points)

    def _formulas(self) -> dict[str, Expression]:
        """Those over the variables and the solver's outputs, by their key."""
        formulas = {}
        for state in self.limit_states.values():
            for name, mode in state.failure.modes.items():
                formulas[state.key + (f".modes.{name}" if state.spec.modes else ".g")] = mode
        formulas |= self.curves.formulas
        formulas |= {f"observed.{name}": each for name, each in self._observed.items()}
        return formulas | (self.optimisation.formulas if self.optimisation else {})

    def _build_solver(self) -> Solver | None:
        spec, variables = self.spec, self.variables
        known = list(dict.fromkeys(map(vector_of, variables.definitions)))
        if spec.solver is None:
            if "type" in spec.surrogate.model_fields_set and not spec.surrogate.is_none:
                raise InputError("surrogate.type: there is no [solver] to stand in for; remove it")
            if spec.surrogate.model_fields_set - {"type"}:
                self.warnings.append("[surrogate] has no effect, as the study has no [solver].")
            return None
        wanted = [
            n
            for each in (*self._formulas().values(), *self.quantities.formulas.values())
            for n in each.names()
            if vector_of(n) not in known
        ]
        if self.calibration:
            known += self.calibration.names
            wanted += [n for n in self.calibration.model.names() if not self.calibration.has(n)]
        integers = [name for name, entry in spec.variables.items() if type(entry) is int]
        wanted = [name for name in dict.fromkeys(wanted) if name not in known]
        centre = self.variables.nominal | {name: each[0] for name, each in spec.sweep.items()}
        discrete = list(filter(variables.is_discrete, variables.definitions))
        build = partial(
            build_solver, spec.solver, self.folder, wanted=wanted, integers=integers, centre=centre,
            vectors=variables.vectors, discrete=discrete, texts=variables.names,
        )  # fmt: skip
        try:
            return build(known)
        except InputError:
            # A misspelt name in a formula makes a quantity of what was meant as an input.
            if named := list(self.quantities.specs):
                inputs: Sequence[str] = ()
                with suppress(SurrelError):
                    inputs = build([*known, *named], wanted=[*wanted[:1]]).inputs
                self.quantities.refuse_among(inputs, "the solver")
            raise

    def _cases(self) -> list[dict[str, float]]:
        sweep = {n: [self.values[n]] if n in self.values else v for n, v in self.spec.sweep.items()}
        with located("sweep"):
            _require_constants(sweep, self.variables)
            if prod(map(len, sweep.values())) > MAX_CASES:
                raise InputError(
                    f"at most {MAX_CASES} combinations are supported; list fewer values"
                )
            if self.spec.optimize and (both := set(sweep) & set(self.spec.optimize.bounds)):
                raise InputError(f"'{min(both)}' is also in optimize.bounds; remove it from one")
        return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]

    def _build_problem(self, failure: Failure) -> Problem:
        defined = self.variables.definitions
        outputs = self.solver.outputs if self.solver else ()
        named = {f"variables.{name}": each for name, each in self.quantities.formulas.items()}
        for key, formula in (named | self._formulas()).items():
            with located(key):
                formula.require([*defined, *outputs, *self.quantities.specs])
                refuse_names(formula.names(), self.variables.names)
        for name in self.quantities.specs.keys() & outputs:
            raise InputError(f"variables.{name}: the solver has an output of this name; rename one")
        used = {name for formula in self._formulas().values() for name in formula.names(defined)}
        outputs = tuple(name for name in outputs if name in used)
        inputs = self.solver.inputs if self.solver and outputs else ()
        if self.solver and not outputs and not self.calibration:
            names = ", ".join(self.solver.outputs)
            raise InputError(
                f"{'limit_states' if self.spec.limit_states else 'failure'}: g uses no output of "
                f"the solver ({names}); use one, or remove [solver]"
            )
        if missing := [name for name in inputs if name not in defined]:
            raise InputError(f"variables: the solver's input '{missing[0]}' has no value; add it")
        spec, objective = self.spec, self.optimisation.formulas if self.optimisation else {}
        needed = [name for each in objective.values() for name in each.names(defined)]
        solver = SolverCall(inputs, outputs)

        def build(name: str | None, time: TimeTable | None, values: Mapping[str, float]) -> Problem:
            own = self.limit_states[name].failure if name else failure
            variables = self.variables.fixing(values) if values else self.variables
            seen = spec.observed, self._observed
            return Problem.build(variables, own, solver, *seen, time, needed)

        for name, state in self.limit_states.items():
            state.bind(partial(build, name), spec.time)
        problem = self.limit_states[UNNAMED].at({}) if spec.failure else build(None, spec.time, {})
        rest = solver, spec.observed, self._observed, spec.time, ()
        shown = self.curves.bind(lambda g: Problem.build(self.variables, g, *rest), self.cases)
        idle = [*self.variables.random, *self.variables.imprecise]
        # A variable that is only observed is kept as a copy, whose name starts with its own.
        kept = {vector_of(n).partition(" ")[0] for n in (*problem.variables.definitions, *shown)}
        if idle := [name for name in dict.fromkeys(map(vector_of, idle)) if name not in kept]:
            self.warnings.append(f"Neither g nor the solver uses {', '.join(idle)}.")
        unused = set(self.variables.constants) - {*used, *inputs}
        if "seed" in unused and all("seed" not in d.depends(defined) for d in defined.values()):
            raise InputError(f"variables: {to_the_top('seed')}")
        self._check_cases(problem)
        return problem

    def _check_cases(self, problem: Problem) -> None:
        cases, optimisation = self.cases, self.optimisation
        if optimisation:
            cases = [case | each for case in cases for each in optimisation.extremes()]
            if problem.time and (
                chosen := problem.variables.ancestors([problem.time]) & {*optimisation.spec.bounds}
            ):
                raise InputError(
                    f"optimize.bounds: '{min(chosen)}' sets time.steps, which is a whole number; "
                    "remove it, and read the longest life from last_step"
                )
        is_bare = bool(problem.outputs) and self.spec.surrogate.is_none
        for case, state in product(cases, self.limit_states.values()):
            with located(", ".join(f"{name} = {value:g}" for name, value in case.items())):
                fixed = state.check(case)
                for name, analysis in self.analyses.items():
                    question = analysis.question(fixed, Oracle(Responses()), 0)
                    serves = partial(self._serves, state, name)
                    with located(state.label), located(f"analysis.{name}"):
                        require_suited(analysis, question, is_bare, bool(optimisation), serves)
                if (target := state.target) and target.per_step:
                    last = state.in_step(fixed, fixed.open_steps[-1])
                    question = target.analysis.question(last, Oracle(Responses()), 0)
                    serves = partial(self._serves, state, target.name)
                    key = f"{state.label or 'target'}.per: a hazard rests on a survived past"
                    with located(key), located(f"analysis.{target.name}"):
                        require_suited(target.analysis, question, is_bare, False, serves)

    def _serves(self, state: LimitState, name: str, model: Model) -> bool:
        """Whether this model, in this analysis, would give what the target and the limits need."""
        own = self.analyses[name]
        limits = self.optimisation.limits if self.optimisation else ()
        if any(each.analysis is own for each in limits):
            return model.measure == own.definition.measure
        is_target = state.target and state.target.name == name
        return not is_target or (model.measure == "possibility") == (
            own.definition.measure == "possibility"
        )

    def domain(self) -> Domain:
        """Where the solver's inputs lie, over all the cases and designs."""
        if self.problem is None or not self.problem.outputs:
            assert self.calibration
            return self.calibration.domain()
        own = [each.values for each in self.limit_states.values()] or [{}]
        asked = [case | values for case in self.cases for values in own]
        usual = self.variables.constants
        names = dict.fromkeys(name for each in asked for name in each)
        listed = {name: [each.get(name, usual[name]) for each in asked] for name in names}
        variables = self.problem.fixing(asked[0]).variables
        ranges = (self.spec.optimize.bounds if self.spec.optimize else {}) | self.curves.ranges
        others = [call.inputs for call in self.problem.all_calls[1:]]
        return Domain(variables, self.problem.inputs, ranges, listed, others)

    def purpose(self, question: str) -> str:
        """A label for the runs made for this study; a larger budget leaves it as it is."""
        asked = {"seed", "correlation", "failure", "analysis", "sweep", "optimize", "calibrate"}
        asked |= {key for key in _NEWER_TABLES if getattr(self.spec, key)}
        definitions = self.variables.definitions.items()
        forms = {vector_of(name): each.spec for name, each in definitions}
        content = [
            without_newer_tables(self.spec.model_dump(include=asked, warnings=False)),
            {name: without_newer_keys(each.model_dump()) for name, each in forms.items()},
            self.values,
            self.variables.nominal,
        ]
        if states := self.spec.limit_states:
            # As with [target], the runs made so far stay this study's when a target changes.
            keys = {*FailureTable.model_fields, "set"}
            content += [{n: s.model_dump(include=keys, warnings=False) for n, s in states.items()}]
        if named := self.quantities.specs:
            content += [{name: each.value for name, each in named.items()}]
        regressor = self.spec.surrogate.regressor
        text = json.dumps([content, regressor and regressor.name], default=_type_name)
        return f"{question} {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _steps(spec: StudyTable) -> dict[str, StepsTable]:
    """The variable that `[time]` adds."""
    return {spec.time.name: StepsTable.up_to(spec.time.steps)} if spec.time else {}


def _variables(spec: StudyTable, folder: Path, quantities: Quantities) -> Variables:
    entries = {n: each for n, each in spec.variables.items() if n not in quantities.specs}
    centres = None
    if spec.time:
        with located("time.name"):
            check_name(spec.time.name)
            if spec.time.name in spec.variables:
                raise InputError(f"'{spec.time.name}' is in [variables] too; rename one of them")
        entries |= _steps(spec)
    if spec.solver and spec.solver.calculix:
        from surrel.solvers.calculix.centres import set_centres

        centres = partial(set_centres, folder / spec.solver.calculix, entries)
    variables = read_variables(entries, spec.correlation, folder, spec.dependence, centres)
    if variables.renewed and not spec.time:
        raise InputError(
            f"variables.{vector_of(min(variables.renewed))}: renewed needs steps of time; add "
            "[time], or use maximum_of"
        )
    return variables


def _type_name(value: Any) -> str:
    return type(value).__name__


def _require_constants(names: Mapping[str, object], variables: Variables) -> None:
    for name in names:
        if name in variables.definitions and name not in variables.constants:
            raise InputError(
                f"'{name}' is uncertain, and only constants can be varied; give it a parameter "
                f'such as mean = "{name}_mean", and vary that'
            )
        if name not in variables.constants:
            raise InputError(f"there is no constant '{name}'; {suggest(name, variables.constants)}")
