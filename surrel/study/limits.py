"""A cap on pf or on the possibility of failure, as a smooth constraint on a design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from surrel.analyses.gate import INTERVAL, reach
from surrel.analyses.model import Question, Slack, part_checks
from surrel.analyses.settings import Analysis
from surrel.errors import InputError, suggest
from surrel.estimators.approximations import AGREEMENT
from surrel.estimators.event import SAMPLING
from surrel.events.problem import Problem
from surrel.refinement.oracle import Oracle
from surrel.study.limit_states import LimitState
from surrel.study.target import Target

# The samples behind a slack, where it may be rough, and where it must be fine.
_SAMPLES = 2**11, 2**14
# Stands for a target of no possibility of failure at all.
_LEAST_CAP = 1e-9


class Reached(NamedTuple):
    value: float | None
    """The capped figure, as its analysis computes it."""
    steering: float | None
    """The figure to design by: that of sampling, where it contradicts an approximation."""
    needs_runs: bool
    trusted: bool
    """Whether its checks passed. No limit is called met on a figure that is not."""


@dataclass(frozen=True)
class Limit:
    name: str
    state: LimitState
    analysis: Analysis
    mode: str | None
    cap: float
    by_verdict: bool = False
    """True if the whole interval must lie below the cap, and not only the figure."""

    @property
    def each_step(self) -> Target | None:
        """The target behind it, if that holds for each step."""
        target = self.state.target
        return target if self.by_verdict and target and target.per_step else None

    @property
    def measure(self) -> str:
        """The name of what it caps."""
        return "hazard" if self.each_step else str(self.analysis.definition.measure)

    def _whole(self, problem: Problem) -> Problem:
        own = self.state.at(problem.variables.overrides) if self.state.label else problem
        return own.only(self.mode) if self.mode else own

    def _question(self, problem: Problem, oracle: Oracle, seed: int) -> Question:
        question = self.analysis.question(problem, oracle, seed)
        return replace(question, floor=self.cap, brief=True)

    def part_near(self, near: Problem, oracle: Oracle, seed: int) -> Callable[[Problem], Problem]:
        """For the study's problem at a design around `near`: gives the one whose pf it caps."""
        if not (target := self.each_step):
            return self._whole
        in_worst_step = target.worst_step(self._question(self._whole(near), oracle.aside(), seed))
        return lambda case: in_worst_step(self._whole(case))

    def slack(
        self, near: Problem, oracle: Oracle, side: int, cap: float, seed: int, fine: bool
    ) -> Slack:
        """For designs around `near`, on this side of the surrogate's band."""
        part, size = self.part_near(near, oracle, seed), _SAMPLES[fine and oracle.thorough]
        question = self._question(part(near), oracle, seed)
        slack = self.analysis.definition.slack(question, oracle.responses(side), cap, size)
        return lambda case: slack(part(case))

    def reached(self, problem: Problem, oracle: Oracle, seed: int) -> Reached:
        needs, question = len(oracle.needs), self._question(self._whole(problem), oracle, seed)
        if target := self.each_step:
            _, answer = target.greatest_hazard(question, self.analysis.answer)
        else:
            answer = self.analysis.answer(question)
        _, value, _, upper = answer.figure()
        faults = {check.name for check in part_checks(answer.checks) if not check.passed}
        if upper is not None and upper <= self.cap:  # a wide interval does no harm then
            faults -= {SAMPLING, INTERVAL}
        if self.by_verdict and (ends := reach(answer, question.demand)):
            value = ends[1]
        steering = answer.pf_sampled if AGREEMENT in faults else value
        return Reached(value, steering, oracle.has_enough or len(oracle.needs) > needs, not faults)


def limit_of(state: LimitState, target: Target) -> Limit:
    """The limit that a design meets exactly if its verdict is that it meets the target."""
    if (model := target.analysis.definition).measure is None:
        raise InputError(f"{model.name} gives no single pf to design for; use another model")
    name, cap = state.name if state.label else "target", max(target.cap, _LEAST_CAP)
    return Limit(name, state, target.analysis, None, cap, by_verdict=True)


def read_limits(
    written: Mapping[str, float | dict[str, float]],
    analyses: Mapping[str, Analysis],
    state: LimitState,
) -> list[Limit]:
    caps: dict[str, float] = {}
    for name, value in written.items():
        nested = value.items() if isinstance(value, dict) else [("", value)]
        caps |= {f"{name}.{mode}" if mode else name: cap for mode, cap in nested}
    targets: dict[str, tuple[str, str | None]] = {}
    for name in analyses:
        if len(analyses) == 1 and analyses[name].definition.measure == "pf":
            targets["pf"] = name, None
        for mode in state.failure.modes:
            targets[f"{name}.{mode}"] = name, mode
            if len(analyses) == 1:
                targets[mode] = name, mode
    targets |= {name: (name, None) for name in analyses}
    limits = []
    for name, cap in caps.items():
        if name not in targets:
            raise InputError(f"there is no analysis or mode '{name}'; {suggest(name, targets)}")
        analysis = analyses[targets[name][0]]
        if (model := analysis.definition).measure is None:
            raise InputError(f"{model.name} gives no single pf to limit; use another model")
        if cap >= 1 or (cap > 0.5 and model.measure == "pf"):
            raise InputError(
                f"{name} = {cap:g} would allow failure as a rule. A limit is the most pf, or "
                "possibility, and no reliability or β: for a reliability of 0.999, write 0.001"
            )
        limits.append(Limit(name, state, analysis, targets[name][1], cap))
    return limits
