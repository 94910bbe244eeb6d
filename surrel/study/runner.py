"""Answer everything that a study asks."""

import contextlib
import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_limits

from surrel.analyses.answers import Answer, Checked
from surrel.analyses.shoulders import check_shoulders
from surrel.arrays import Array
from surrel.campaign import Campaign
from surrel.checks import Check
from surrel.errors import InputError
from surrel.events.problem import Problem
from surrel.progress import Progress
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.loop import Found, PastStep, Refinement
from surrel.refinement.oracle import BudgetSpent, Oracle, SolverResponses
from surrel.refinement.scheduling import Scheduler
from surrel.search.responses import Responses
from surrel.study import results
from surrel.study.answers import Case, Outcome, RunCounts
from surrel.study.limit_states import UNNAMED, LimitState
from surrel.study.plan import Plan
from surrel.study.target import worst
from surrel.surrogates.domain import Domain

# Above this pf in every analysis, a slip in the study is likelier than such a structure.
_IMPLAUSIBLE = 0.75


@dataclass(frozen=True)
class Findings:
    """The result, and what a report draws beside it."""

    plan: Plan
    result: Outcome
    fitted: FittedRuns | None = None
    """The runs and the kriging behind the analyses, or else behind the calibration."""
    history: Callable[[], list[PastStep]] = list
    """The first analysis's pf and band against the number of runs; computed when called."""
    cross_validated: dict[str, Array] = field(default_factory=dict)
    runs: dict[str, Array] = field(default_factory=dict)
    """The solver's runs that the answers rest on, as columns."""


def run_study(plan: Plan, progress: Progress) -> Findings:
    with contextlib.ExitStack() as stack:
        # The matrices are small: more threads only fight the solver for the cores.
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(np.errstate(all="ignore"))
        campaign = None
        if plan.solver:
            campaign = stack.enter_context(
                Campaign(plan.solver, plan.spec.run, plan.folder, progress)
            )
            campaign.confirm_old_runs()
        return _Runner(plan, campaign, progress).run()


class _Runner:
    def __init__(self, plan: Plan, campaign: Campaign | None, progress: Progress) -> None:
        self.plan, self.campaign, self.progress = plan, campaign, progress
        self.fitted: FittedRuns | None = None
        self.history: Callable[[], list[PastStep]] = list
        # Whether each run that the answers rest on failed.
        self.used: dict[bytes, bool] = {}
        self.run_warnings: list[str] = []

    def run(self) -> Findings:
        plan, constants, summary, cases = self.plan, None, None, [Case()]
        if fit := plan.calibration:
            fitted_constants, idle = self._answer("calibration", fit.solve, fit.problem, fit.domain)
            constants, summary = fitted_constants
            summary = Checked(checks=idle) if idle else summary
        if plan.problem:
            cases, idle = self._answer("analysis", self._ask, plan.problem, plan.domain)
            cases = [_overruled(case, idle) for case in cases] if idle else cases
        cases = [case.changed(lambda each: each.noted(*self.run_warnings)) for case in cases]
        cases = [_with_verdicts(case, plan) for case in cases]
        single, fitted = Case() if plan.spec.sweep else cases[0], self.fitted
        predicted = results.cross_validate(fitted, plan.spec.surrogate) if fitted else {}
        # Sobol indices are those of the first case.
        first = (
            plan.problem.fixing(cases[0].constants_set)
            if plan.problem and plan.problem.outputs
            else None
        )
        new = self.campaign.new_runs if self.campaign else 0
        notes = self.campaign.notes() if self.campaign else []
        result = Outcome(
            title=plan.spec.title,
            solver_runs=RunCounts(new, max(len(self.used) - new, 0), sum(self.used.values())),
            analyses=single.analyses,
            optimum=single.optimum,
            limit_states=single.limit_states,
            governs=single.governs,
            responses=single.responses,
            fragility=single.fragility,
            verdict=worst(case.verdict for case in cases),
            sweep=cases if plan.spec.sweep else None,
            constants=constants,
            calibration=summary,
            surrogate=results.surrogate_fit(fitted, plan.spec.surrogate, predicted, first)
            if fitted
            else None,
            warnings=[*plan.warnings, *_implausible(cases), *self.run_warnings, *notes],
            seed=plan.spec.seed,
            set=plan.values,
            solver_fingerprint=plan.solver.fingerprint if plan.solver else None,
            versions={"python": platform.python_version()}
            | {name: version(name) for name in ("surrel", "numpy", "scipy")},
        )
        return Findings(plan, result, fitted, self.history, predicted, self._runs())

    def _runs(self) -> dict[str, Array]:
        if not self.campaign:
            return {}
        known = self.campaign.known()
        rows = np.array([row.tobytes() in self.used for row in known.inputs], dtype=bool)
        return known.columns(self.campaign.solver, rows)

    def _answer(
        self, name: str, question: Callable[[Oracle], Found], problem: Problem,
        domain: Callable[[], Domain],
    ) -> tuple[Found, tuple[Check, ...]]:  # fmt: skip
        """The answer; and, if no output of the solver varies, the check that overrules it."""
        if not (self.campaign and problem.outputs):
            return question(Oracle(Responses())), ()
        plan, where = self.plan, domain()
        settings, purpose = plan.spec.surrogate, plan.purpose(name)
        if not (varies := bool(where.varying.any())) or settings.is_none:
            return self._answer_directly(self.campaign, question, purpose, varies), ()
        focus = problem.fixing(plan.cases[0]) if problem is plan.problem else None
        runs = Scheduler(self.campaign, where, problem.outputs, settings, plan.spec.seed, purpose)
        refinement = Refinement(question, runs, focus, self.progress)
        answer, self.fitted = refinement.answer()
        data, idle = self.fitted.data, results.idle_outputs(self.fitted)
        # To replay the steps of an optimisation would take longer than the study itself, and
        # curves alone have no pf to follow.
        replays = not (plan.optimisation or plan.curves.stand_alone)
        self.history = partial(refinement.replay, data) if replays else refinement.history.copy
        self.used.update(
            zip(map(np.ndarray.tobytes, data.inputs), data.failed.tolist(), strict=True)
        )
        self.run_warnings += results.failure_warnings(self.fitted) + results.rough_outputs(
            self.fitted
        )
        if len(idle) == len(data.outputs):
            return answer, (Check("outputs vary", False, " ".join(idle)),)
        self.run_warnings += idle
        return answer, ()

    def _answer_directly(
        self, campaign: Campaign, question: Callable[[Oracle], Found], purpose: str, varies: bool
    ) -> Found:
        settings = self.plan.spec.surrogate
        budget = settings.max_runs if "max_runs" in settings.model_fields_set and varies else None
        responses = SolverResponses(campaign, purpose, budget, varies)
        fails = campaign.solver.settings.on_failure == "fails"
        try:
            answer = question(Oracle(responses, budget, fails))
        except BudgetSpent:
            raise InputError("surrogate.max_runs: the fit needs more runs; raise it") from None
        self.used |= responses.used
        if failed := sum(responses.used.values()):
            self.run_warnings.append(
                f"{failed} solver runs failed; at {responses.lost} points, no run nearby worked "
                "either, and those count as failures of the structure."
            )
        if varies and self.plan.problem and self.plan.problem.variables.imprecise:
            self.run_warnings.append(
                "Without a surrogate, the cuts are searched with few runs, and a narrow worst "
                "case inside one can be missed."
            )
        return answer

    def _ask(self, oracle: Oracle) -> list[Case]:
        plan, cases = self.plan, dict[int, Case]()
        assert plan.problem
        for index in _extremes_first(len(plan.cases)):
            case = self._ask_case(plan.problem.fixing(plan.cases[index]), oracle)
            values = plan.cases[index] | case.constants_set
            case = plan.curves.added(case, values, oracle, plan.spec.seed)
            cases[index] = replace(case, values=plan.cases[index] or None)
            if oracle.has_enough:
                break
            if plan.spec.sweep and oracle.thorough and len(cases) % 10 == 0:
                self.progress.say(f"{len(cases)} of {len(plan.cases)} cases")
        return [cases[index] for index in sorted(cases)]

    def _analyse(self, oracle: Oracle, problem: Problem) -> Case:
        """Every limit state at the constants of `problem`. They share the runs of one pass."""
        plan, values = self.plan, problem.variables.overrides
        found = {n: self._analyses(s, values, oracle) for n, s in plan.limit_states.items()}
        if not plan.spec.limit_states:
            return Case(analyses=found.get(UNNAMED, {}))
        return Case(
            limit_states={n: s.answered(found[n], values) for n, s in plan.limit_states.items()}
        )

    def _analyses(
        self, state: LimitState, values: Mapping[str, float], oracle: Oracle
    ) -> dict[str, Answer]:
        plan, problem, found = self.plan, state.at(values), {}
        for name, analysis in plan.analyses.items():
            if plan.optimisation or not oracle.has_enough:
                asked = state.target if state.target and state.target.name == name else analysis
                found[name] = asked.answer(analysis.question(problem, oracle, plan.spec.seed))
        settled = all(each.converged for each in found.values())
        if problem.open_shoulders and oracle.thorough and (settled or not problem.outputs):
            check = check_shoulders(problem, oracle.responses(), plan.spec.seed)
            return {name: each.checked(check) for name, each in found.items()}
        return found

    def _ask_case(self, problem: Problem, oracle: Oracle) -> Case:
        plan, analyse = self.plan, partial(self._analyse, oracle)
        if plan.optimisation:
            # A sweep of designs reports its cases instead.
            progress = Progress() if plan.spec.sweep else self.progress
            return (
                plan.optimisation.solve(problem, oracle, plan.spec.seed, analyse, progress)
                or Case()
            )
        return Case() if plan.curves.stand_alone else analyse(problem)


def _with_verdicts(case: Case, plan: Plan) -> Case:
    if target := plan.target:
        return replace(case, verdict=target.verdict(case.analyses[target.name]))
    if not case.limit_states:
        return case
    states, room = dict(case.limit_states), {}
    for name, state in plan.limit_states.items():
        if state.target:
            answer = states[name].answer
            states[name] = replace(states[name], verdict=state.target.verdict(answer))
            room[name] = state.target.room(answer)
    verdict = worst(each.verdict for each in states.values())
    among = (name for name in room if states[name].verdict == verdict)
    governs = min(among, key=room.__getitem__, default=None)
    if case.optimum and case.optimum.feasible:
        governs = case.optimum.governs or governs
    return replace(case, limit_states=states, verdict=verdict, governs=governs)


def _overruled(case: Case, checks: tuple[Check, ...]) -> Case:
    optimum = case.optimum and replace(case.optimum, checks=checks, notes=())
    return replace(case, optimum=optimum).changed(lambda a: replace(a, checks=checks, notes=()))


def _implausible(cases: list[Case]) -> list[str]:
    found = [each.pf for case in cases for each in case.answers.values() if each.pf is not None]
    said = "Failure is the rule here. Check the units, and that g is negative at failure."
    return [said] if min(found, default=0) > _IMPLAUSIBLE else []


def _extremes_first(count: int) -> Iterator[int]:
    """The ends of a sweep, then ever finer steps: runs made for those serve the cases between."""
    strides = (2**power for power in range(count.bit_length(), -1, -1))
    order = [0, count - 1, *(index for stride in strides for index in range(0, count, stride))]
    return iter(dict.fromkeys(order))
