"""Answer everything that a study asks."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from surrel.analysis import analyse
from surrel.analysis.answers import NOT_CONVERGED, add_check
from surrel.campaign import Campaign
from surrel.errors import InputError
from surrel.models.problem import Problem, Responses
from surrel.models.shoulders import check_shoulders
from surrel.progress import Progress
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.loop import Question, Refinement, Step
from surrel.refinement.oracle import BudgetSpent, Oracle, SolverResponses
from surrel.study import results
from surrel.study.plan import Plan
from surrel.surrogates.domain import Domain


@dataclass
class Findings:
    """The result, and what a report draws beside it."""

    plan: Plan
    # The content of result.json.
    result: dict[str, Any] = field(default_factory=dict)
    # The runs and the kriging behind the analyses, or else behind the calibration.
    fitted: FittedRuns | None = None
    # The first analysis's pf and band against the number of runs; computed when called.
    history: Callable[[], list[Step]] = list
    # Each output at the training runs, as predicted without that run.
    cross_validated: dict[str, Any] = field(default_factory=dict)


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
        self.findings = Findings(plan)
        # Whether each run that the answers rest on failed.
        self.used: dict[bytes, bool] = {}
        self.run_warnings: list[str] = []

    def run(self) -> Findings:
        plan, answers = self.plan, dict[str, Any](analyses={})
        if calibration := plan.calibration:
            answers |= self._answer(
                "calibration", calibration.solve, calibration.problem, calibration.domain
            )
        if plan.problem:
            answers |= self._answer("analysis", self._ask, plan.problem, plan.domain)
        new = self.campaign.new_runs if self.campaign else 0
        counts = {
            "new": new,
            "cached": max(len(self.used) - new, 0),
            "failed": sum(self.used.values()),
        }
        if fitted := self.findings.fitted:
            self.findings.cross_validated = results.cross_validate(fitted, plan.spec.surrogate)
            answers["surrogate"] = results.surrogate_entry(
                fitted, plan.spec.surrogate, self.findings.cross_validated
            )
        self.findings.result = results.assemble(plan, answers, counts, self.run_warnings)
        self.findings.result["warnings"] += self.campaign.notes() if self.campaign else []
        return self.findings

    def _answer(
        self, name: str, question: Question, problem: Problem, domain: Callable[[], Domain]
    ) -> dict[str, Any]:
        if not (self.campaign and problem.outputs):
            return question(Oracle(Responses()))
        plan, where = self.plan, domain()
        settings, purpose = plan.spec.surrogate, plan.purpose(name)
        if settings.is_none or not where.varying.any():
            return self._answer_directly(
                self.campaign, question, purpose, bool(where.varying.any())
            )
        focus = problem.fixing(plan.cases[0]) if problem is plan.problem else None
        refinement = Refinement(
            question, self.campaign, where, problem.outputs, settings, plan.spec.seed, purpose,
            focus, self.progress,
        )  # fmt: skip
        answer, fitted = refinement.answer()
        data = fitted.data
        self.used.update(
            zip(map(np.ndarray.tobytes, data.inputs), data.failed.tolist(), strict=True)
        )
        self.run_warnings += results.failure_warnings(fitted)
        self.run_warnings += results.note_idle_outputs(answer, fitted)
        self.findings.fitted, self.findings.history = fitted, partial(refinement.replay, data)
        return answer

    def _answer_directly(
        self, campaign: Campaign, question: Question, purpose: str, varies: bool
    ) -> dict[str, Any]:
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

    def _ask(self, oracle: Oracle) -> dict[str, Any]:
        plan = self.plan
        assert plan.problem
        entries = {}
        for index in _extremes_first(len(plan.cases)):
            entries[index] = self._ask_case(plan.problem.fixing(plan.cases[index]), oracle)
            if plan.spec.sweep and oracle.thorough and len(entries) % 10 == 0:
                self.progress.say(f"{len(entries)} of {len(plan.cases)} cases")
        if not plan.spec.sweep:
            return entries[0]
        return {"sweep": [{"values": case, **entries[i]} for i, case in enumerate(plan.cases)]}

    def _ask_case(self, problem: Problem, oracle: Oracle) -> dict[str, Any]:
        plan, seed = self.plan, self.plan.spec.seed
        if plan.optimisation:
            optimum = plan.optimisation.solve(problem, oracle, seed)
            answer = {"analyses": optimum["analyses"], "optimum": optimum}
        else:
            analyses = plan.analyses.items()
            answer = {"analyses": {n: analyse(problem, each, oracle, seed) for n, each in analyses}}
        settled = all(each["status"] != NOT_CONVERGED for each in answer["analyses"].values())
        if problem.open_shoulders and oracle.thorough and (settled or not problem.outputs):
            case = problem.fixing(answer["optimum"]["values"]) if plan.optimisation else problem
            check = check_shoulders(case, oracle.responses(), seed)
            for entry in answer["analyses"].values():
                add_check(entry, check)
        return answer


def _extremes_first(count: int) -> Iterator[int]:
    """The ends of a sweep, then ever finer steps: runs made for those serve the cases between."""
    strides = (2**power for power in range(count.bit_length(), -1, -1))
    order = [0, count - 1, *(index for stride in strides for index in range(0, count, stride))]
    return iter(dict.fromkeys(order))
