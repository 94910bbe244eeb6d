"""A cap on pf or on the possibility of failure, as a smooth constraint on a design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surrel.analysis import analyse
from surrel.analysis.answers import part_checks
from surrel.analysis.probability import ask, reduce
from surrel.analysis.settings import Analysis
from surrel.errors import InputError, suggest
from surrel.estimators.approximations import AGREEMENT
from surrel.estimators.event import SAMPLING
from surrel.estimators.proposal import quantile, search
from surrel.models.failure import Failure
from surrel.models.margin import Margin
from surrel.models.possibility import Cuts
from surrel.models.problem import Problem, Responses
from surrel.models.search.terms import POLISH
from surrel.refinement.oracle import Oracle

# Positive where the limit is met, and of order one.
Slack = Callable[[Problem], float]
# The quantile of the margin is averaged over this factor on either side of the cap.
_WINDOW = 1.15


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
    analysis: Analysis
    mode: str | None
    cap: float

    def _part(self, problem: Problem) -> Problem:
        return problem.only(self.mode) if self.mode else problem

    def slack(self, near: Problem, responses: Responses, cap: float, size: int, seed: int) -> Slack:
        """pf is below `cap` exactly where that quantile of the margin is positive.

        Unlike pf, the quantile has a slope at every design, however safe or unsafe.
        """
        if self.analysis.model == "possibility":
            return self._cut_slack(near, responses, cap)
        centre = Margin(self._part(near), reduce(near, self.analysis), responses)
        u, weights = np.empty((1, 0)), np.ones(1)
        if centre.dimension:
            generator = np.random.default_rng(seed)
            size = size // (4 if centre.evaluations > 8 else 1)
            found = search(centre, centre.dimension, 1024, generator, target=cap)
            u, weights = found.proposal.draw(size, generator)
        values = np.clip(centre(u), -1e50, 1e50)
        ends = [quantile(values, weights, level) for level in (cap, min(20 * cap, (1 + cap) / 2))]
        scale = _scale(ends[1] - ends[0], ends[0])

        def slack(case: Problem) -> float:
            margin = Margin(self._part(case), reduce(case, self.analysis), responses, like=centre)
            values = np.clip(margin(u) / scale, -1e4, 1e4)
            order = np.argsort(values)
            below = np.clip(np.cumsum(weights[order]), cap / _WINDOW, cap * _WINDOW)
            shares = np.diff(np.log(below), prepend=np.log(cap / _WINDOW))
            return float(np.arcsinh(shares @ values[order] / shares.sum()))

        return slack

    def _cut_slack(self, near: Problem, responses: Responses, cap: float) -> Slack:
        planned = Cuts(self._part(near), responses).search()

        def least(case: Problem, level: float) -> float:
            cuts = Cuts(self._part(case), responses)
            box = cuts.box(np.array([level]))
            search = planned.adapted(cuts.problem, box.cuts) or cuts.search()
            return float(np.clip(search.least(box, POLISH).values[0], -1e50, 1e50))

        at_cap = least(near, cap)
        scale = _scale(least(near, 1.0) - at_cap, at_cap)
        return lambda case: float(np.arcsinh(np.clip(least(case, cap) / scale, -1e4, 1e4)))

    def reached(self, problem: Problem, oracle: Oracle, seed: int) -> Reached:
        part = self._part(problem)
        if self.analysis.model == "possibility":
            entry = analyse(part, self.analysis, oracle, seed)
            value, failed = entry.get("possibility"), entry["status"] != "converged"
            return Reached(value, value, failed, not failed)
        reduction, options = reduce(part, self.analysis), self.analysis.options(seed)
        estimate = ask(oracle, part, reduction, self.analysis.method, options, self.cap)
        faults = {check.name for check in part_checks(estimate) if not check.passed}
        if estimate.interval[1] <= self.cap:  # too few samples do no harm then
            faults.discard(SAMPLING)
        steering = estimate.details["pf_sampled"] if AGREEMENT in faults else estimate.pf
        return Reached(estimate.pf, steering, estimate.doubted, not faults)


def _scale(spread: float, value: float) -> float:
    return next((abs(each) for each in (spread, value) if 0 < abs(each) < 1e49), 1.0)


def read_limits(
    written: Mapping[str, Any], analyses: Mapping[str, Analysis], failure: Failure
) -> list[Limit]:
    caps: dict[str, float] = {}
    for name, value in written.items():
        nested = value.items() if isinstance(value, dict) else [("", value)]
        caps |= {f"{name}.{mode}" if mode else name: cap for mode, cap in nested}
    targets: dict[str, tuple[str, str | None]] = {}
    for name in analyses:
        if len(analyses) == 1 and analyses[name].model != "possibility":
            targets["pf"] = name, None
        for mode in failure.modes:
            targets[f"{name}.{mode}"] = name, mode
            if len(analyses) == 1:
                targets[mode] = name, mode
    targets |= {name: (name, None) for name in analyses}
    limits = []
    for name, cap in caps.items():
        if name not in targets:
            raise InputError(f"there is no analysis or mode '{name}'; {suggest(name, targets)}")
        analysis = analyses[targets[name][0]]
        if analysis.model in ("interference", "pf-membership"):
            raise InputError(f"{analysis.model} gives no single pf to limit; use another model")
        if cap >= 1 or (cap > 0.5 and analysis.model != "possibility"):
            raise InputError(
                f"{name} = {cap:g} would allow failure as a rule. A limit is the most pf, or "
                "possibility, and no reliability or β: for a reliability of 0.999, write 0.001"
            )
        limits.append(Limit(name, analysis, targets[name][1], cap))
    return limits
