"""The best design under limits on its failure (Wang and Li, section 4)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surrel.analysis import analyse
from surrel.analysis.entries import CONVERGED, status
from surrel.analysis.settings import Analysis
from surrel.arrays import Array
from surrel.errors import InputError
from surrel.expressions import Expression
from surrel.models.failure import Failure
from surrel.models.problem import Problem
from surrel.refinement.oracle import MEAN, OPTIMISTIC, PESSIMISTIC, Oracle
from surrel.schema import located
from surrel.study.design_search import MET, Evaluate, search_design
from surrel.study.forms import OptimizeForm
from surrel.study.limits import read_limits

_CORRECTIONS = 5
# The objective and the constraints may be off by this share of the surrogate's tolerance.
_OUTPUT_SHARE = 0.1


class Optimisation:
    def __init__(
        self, form: OptimizeForm, analyses: Mapping[str, Analysis], failure: Failure
    ) -> None:
        self.form, self.analyses = form, analyses
        self.lower, self.upper = np.array(list(form.bounds.values())).T
        key = "optimize.maximize" if form.minimize is None else "optimize.minimize"
        with located(key):
            self.objective = Expression(form.minimize or form.maximize or "")
        with located("optimize.constraints"):
            self.constraints = [Expression(text) for text in form.constraints]
            for each in self.constraints:
                if not each.is_inequality:
                    raise InputError(f"'{each.text}' is no inequality; write one as \"h <= 3 * b\"")
        numbered = {f"optimize.constraints.{i}": each for i, each in enumerate(self.constraints)}
        self.formulas = {key: self.objective, **numbered}
        with located("optimize.limits"):
            self.limits = read_limits(form.limits, analyses, failure)

    def design(self, x: Array) -> dict[str, float]:
        values = self.lower * (1 - x) + self.upper * x
        return dict(zip(self.form.bounds, values.tolist(), strict=True))

    def extremes(self) -> list[dict[str, float]]:
        """Designs at which the study must still be valid."""
        axes = np.eye(len(self.lower))
        return [self.design(x) for x in np.vstack([0 * axes[0], 0 * axes[0] + 1, axes, 1 - axes])]

    def _nominal(self, case: Problem, oracle: Oracle, side: int) -> Array:
        """The objective to minimise, then each ordinary constraint's slack."""
        values: dict[str, Any] = dict(case.variables.nominal)
        if self._uses_outputs(case):
            values |= oracle.responses(side).outputs(values)
        objective = self.objective(values) * (-1 if self.form.minimize is None else 1)
        slacks = [each.slack(values) for each in self.constraints]
        return np.array([np.nan_to_num(objective, nan=1e100), *slacks], dtype=float)

    def _uses_outputs(self, problem: Problem) -> bool:
        return any(set(each.names()) & set(problem.outputs) for each in self.formulas.values())

    def _evaluator(
        self,
        problem: Problem,
        oracle: Oracle,
        x: Array,
        side: int,
        caps: Sequence[float],
        seed: int,
    ) -> Evaluate:
        near, size = problem.fixing(self.design(x)), 2**14 if oracle.thorough else 2**11
        slacks = [
            limit.slack(near, oracle.responses(side), cap, size, seed)
            for limit, cap in zip(self.limits, caps, strict=True)
        ]
        ends = [self._nominal(problem.fixing(design), oracle, MEAN) for design in self.extremes()]
        scales = np.nan_to_num(np.ptp(ends, axis=0), nan=0.0, posinf=0.0)
        scales = np.where(scales > 0, scales, 1.0)
        scales[0] = 1.0

        def evaluate(x: Array) -> Array:
            case = problem.fixing(self.design(x))
            sides = (PESSIMISTIC, OPTIMISTIC) if side and self._uses_outputs(case) else (MEAN,)
            both = np.array([self._nominal(case, oracle, each) for each in sides]) / scales
            return np.array(
                [both[:, 0].min(), *(slack(case) for slack in slacks), *both[:, 1:].max(axis=0)]
            )

        return evaluate

    def _search(self, problem: Problem, oracle: Oracle, x: Array, side: int, seed: int) -> Array:
        caps = [limit.cap for limit in self.limits]
        # The second search samples around the failures of the first one's answer.
        for descents in (3 if oracle.thorough else 1, 0):
            x = search_design(self._evaluator(problem, oracle, x, side, caps, seed), x, descents)
        return x

    def _doubts(self, case: Problem, oracle: Oracle) -> tuple[str, ...]:
        """The objective and the constraints must be sure too, where they come from the solver."""
        if not (oracle.tolerance and self._uses_outputs(case)):
            return ()
        low, mid, high = (self._nominal(case, oracle, s) for s in (PESSIMISTIC, MEAN, OPTIMISTIC))
        outputs = oracle.responses().outputs(case.variables.nominal)
        size = np.array(
            [
                mid[0],
                *(each.size({**case.variables.nominal, **outputs}) for each in self.constraints),
            ]
        )
        allowed = np.maximum(_OUTPUT_SHARE * oracle.tolerance * np.abs(size), np.r_[0, mid[1:]])
        excess = np.max(np.abs(high - low) / 2 / (allowed + 1e-300))
        return oracle.vouch(case, case.variables.nominal, np.array([excess]), witnesses=[0])

    def solve(self, problem: Problem, oracle: Oracle, seed: int) -> dict[str, Any]:
        start = np.array([problem.variables.constants[name] for name in self.form.bounds])
        x = np.clip((start - self.lower) / (self.upper - self.lower), 0, 1)
        warnings: list[str] = []
        if oracle.tolerance:
            # A better design can hide only where the surrogate's optimistic edge allows one.
            x = self._search(problem, oracle, x, OPTIMISTIC, seed)
            case = problem.fixing(self.design(x))
            doubted = [limit.reached(case, oracle, seed)[1] for limit in self.limits]
            if self._doubts(case, oracle) or any(doubted):
                if not oracle.thorough:
                    return {"status": status(False), "analyses": {}}
                warnings.append(
                    "Refinement stopped before a better design was ruled out; raise "
                    "surrogate.max_runs, or see the analysis's warnings."
                )
        x, reached = self._settle(
            problem, oracle, self._search(problem, oracle, x, MEAN, seed), seed
        )
        return self._report(problem.fixing(self.design(x)), x, reached, oracle, seed, warnings)

    def _settle(
        self, problem: Problem, oracle: Oracle, x: Array, seed: int
    ) -> tuple[Array, list[float | None]]:
        """Shift the caps until each limit holds by its own analysis, and binding ones only just."""
        caps, limits = np.array([limit.cap for limit in self.limits]), self.limits
        wanted, best = caps.copy(), None
        for attempt in range(_CORRECTIONS if oracle.thorough else 1):
            if attempt:
                x = search_design(self._evaluator(problem, oracle, x, MEAN, list(caps), seed), x, 0)
            reached = [
                limit.reached(problem.fixing(self.design(x)), oracle, seed)[0] for limit in limits
            ]
            ratios = np.array([np.nan if each is None else each for each in reached]) / wanted
            slacks = self._evaluator(problem, oracle, x, MEAN, list(caps), seed)(x)[
                1 : 1 + len(caps)
            ]
            binding = np.abs(slacks) < 0.02
            if best is None or np.all(ratios <= 1):
                best = x, reached
            off = (ratios > 1) | (binding & (ratios < 0.98))
            if not off.any() or np.any(slacks < -0.5):
                break
            aim = 1 - 0.002 * 2**attempt
            caps = np.minimum(
                np.where(off, caps * np.clip(aim / (ratios + 1e-300), 0.1, 10), caps), 0.999
            )
        assert best
        return best

    def _report(
        self, case: Problem, x: Array, reached: list[float | None], oracle: Oracle, seed: int,
        warnings: list[str],
    ) -> dict[str, Any]:  # fmt: skip
        warnings += self._doubts(case, oracle)
        analyses = {name: analyse(case, each, oracle, seed) for name, each in self.analyses.items()}
        objective, *slacks = self._nominal(case, oracle, MEAN)
        values = {
            **case.variables.nominal,
            **(oracle.responses().outputs(case.variables.nominal) if case.outputs else {}),
        }
        limits = {
            limit.name: {
                "limit": limit.cap,
                "value": value,
                "met": value is not None and value <= limit.cap,
            }
            for limit, value in zip(self.limits, reached, strict=True)
        }
        constraints = {
            each.text: {"slack": slack, "met": bool(slack >= 10 * MET * each.size(values))}
            for each, slack in zip(self.constraints, slacks, strict=True)
        }
        unmet = [name for name, each in (limits | constraints).items() if not each["met"]]
        if unmet:
            warnings.append(
                f"No design was found that meets {', '.join(unmet)}, so the problem seems "
                "infeasible. The one given comes nearest; widen the bounds, or relax a limit."
            )
        # An analysis that finds no failure at all is no obstacle to a design.
        least = min(limit.cap for limit in self.limits)
        settled = all(
            each["status"] == CONVERGED or (each.get("pf_is_bound") and each["pf"] < least)
            for each in analyses.values()
        )
        return {
            "status": status(settled and not warnings),
            "feasible": not unmet,
            "values": self.design(x),
            "objective": objective * (-1 if self.form.minimize is None else 1),
            "limits": limits,
            "constraints": constraints,
            "analyses": analyses,
            "warnings": warnings,
        }
