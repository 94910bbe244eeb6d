"""The best design under limits on its failure (Wang and Li, section 4)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import qmc

from surrel.analyses.settings import Analysis
from surrel.arrays import Array, Numeric
from surrel.checks import Check, all_passed
from surrel.errors import InputError
from surrel.estimators.event import FAILURE_FOUND
from surrel.events.problem import Problem
from surrel.expressions import Expression
from surrel.expressions.vectors import scalar
from surrel.progress import Progress
from surrel.refinement.oracle import MEAN, OPTIMISTIC, PESSIMISTIC, Checks, Oracle
from surrel.schema import located
from surrel.study.answers import Case, ConstraintMet, LimitMet, Optimum
from surrel.study.design_search import MET, Evaluate, search_design, shortfall, valleys
from surrel.study.limit_states import UNNAMED, LimitState
from surrel.study.limits import Reached, limit_of, read_limits
from surrel.study.quantities import Quantities
from surrel.study.tables import OptimizeTable
from surrel.variables.collection import Variables
from surrel.words import assignments

_CORRECTIONS = 5
# Bounds are generous if they span so many times a design's least size.
_WIDE = 50
# In the unit cube: the step over which a constraint's scale is taken, and a move that is none.
_BESIDE, _STILL = 0.05, 0.01
_RECENTRINGS = 6
# The designs that are tried against the best one, the valleys followed, and the gain that counts.
_RIVALS, _VALLEYS, _GAIN = 256, 3, 2e-3
_RIVALS_ON_A_LINE = 64
# The objective and the constraints may be off by this share of the surrogate's tolerance.
_OUTPUT_SHARE = 0.1
# A limit binds if its figure is above this share of its cap.
_BINDS = 0.8
# A slack below this leaves the design no room to improve.
_NO_ROOM = 0.02
Analyse = Callable[[Problem], Case]


class Optimisation:
    def __init__(
        self, spec: OptimizeTable, analyses: Mapping[str, Analysis],
        states: Mapping[str, LimitState], variables: Variables, quantities: Quantities,
    ) -> None:  # fmt: skip
        self.spec = spec
        self._spread = _RIVALS if len(spec.bounds) > 1 else _RIVALS_ON_A_LINE
        self.lower, self.upper = np.array(list(spec.bounds.values())).T
        start = np.abs([variables.constants[name] for name in spec.bounds])
        # Generous bounds are searched evenly by decades, down to this size.
        least = np.where(self.lower > 0, self.lower, start / 10)
        self._unit = np.where((self.upper - self.lower > _WIDE * least) & (least > 0), least, 0)

        def read(text: str) -> Expression:
            return quantities.expanded(scalar(Expression(text), variables.sizes))

        key = "optimize.maximize" if spec.minimize is None else "optimize.minimize"
        with located(key):
            self.objective = read(spec.minimize or spec.maximize or "")
        with located("optimize.constraints"):
            self.constraints = [read(text) for text in spec.constraints]
            for each in self.constraints:
                if not each.is_inequality:
                    raise InputError(f"'{each.text}' is no inequality; write one as \"h <= 3 * b\"")
        numbered = {f"optimize.constraints.{i}": each for i, each in enumerate(self.constraints)}
        self.formulas = {key: self.objective, **numbered}
        if spec.limits:
            with located("optimize.limits"):
                self.limits = read_limits(spec.limits, analyses, states[UNNAMED])
        else:
            with located("optimize"):
                self.limits = [limit_of(s, s.target) for s in states.values() if s.target]

    def design(self, x: Array) -> dict[str, float]:
        """The constants at a point of the unit cube."""
        stretched = self._stretched(self.lower) * (1 - x) + self._stretched(self.upper) * x
        values = np.where(
            self._unit > 0, self._unit * np.sinh(stretched * (self._unit > 0)), stretched
        )
        values = np.select([x <= 0, x >= 1], [self.lower, self.upper], values)
        return dict(zip(self.spec.bounds, values.tolist(), strict=True))

    def _stretched(self, values: Array) -> Array:
        return np.where(
            self._unit > 0, np.arcsinh(values / np.where(self._unit > 0, self._unit, 1)), values
        )

    def extremes(self) -> list[dict[str, float]]:
        """Designs at which the study must still be valid."""
        axes = np.eye(len(self.lower))
        return [self.design(x) for x in np.vstack([0 * axes[0], 0 * axes[0] + 1, axes, 1 - axes])]

    def _nominal(self, case: Problem, oracle: Oracle, side: int) -> Array:
        """The objective to minimise, then each ordinary constraint's slack."""
        values: dict[str, Numeric] = dict(case.variables.nominal)
        if self._uses_outputs(case):
            values |= oracle.responses(side).outputs(values)
        objective = self.objective(values) * (-1 if self.spec.minimize is None else 1)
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
        fine: bool = True,
    ) -> Evaluate:
        near = problem.fixing(self.design(x))
        slacks = [
            limit.slack(near, oracle, side, cap, seed, fine)
            for limit, cap in zip(self.limits, caps, strict=True)
        ]
        beside = [x, *(x + np.diag(np.where(x > 0.5, -_BESIDE, _BESIDE)))]
        around = [self._nominal(problem.fixing(self.design(each)), oracle, MEAN) for each in beside]
        scales = np.nan_to_num(np.ptp(around, axis=0) / _BESIDE, nan=0.0, posinf=0.0)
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

    def _search(
        self,
        problem: Problem,
        oracle: Oracle,
        x: Array,
        side: int,
        seed: int,
        is_near: bool = False,
    ) -> Array:
        """The best design on this side of the surrogate's band; `is_near` if x is nearly that."""
        caps = [limit.cap for limit in self.limits]
        near = partial(self._evaluator, problem, oracle, side=side, caps=caps, seed=seed)
        if len(x) == 1:  # a root needs no fine sample until `_settle` moves it onto its limit
            near = partial(near, fine=False)

        def descend(x: Array) -> Array:
            """Each descent samples around the failures of the last one's answer."""
            for _ in range(_RECENTRINGS):
                x, last = search_design(near(x), x, 0), x
                if np.abs(x - last).max() < _STILL * (1 if oracle.thorough else 10):
                    break
            return x

        if is_near:
            return descend(x)
        x = descend(search_design(near(x), x, 3 if oracle.thorough else 1))
        if not oracle.thorough:
            return x
        evaluate = near(x)
        rivals, best = self._rivals(problem, oracle, evaluate, x), evaluate(x)
        for rival in map(descend, rivals):
            values = near(rival)(rival)
            gap, own = (max(shortfall(each) - 1e-2, 0) for each in (values, best))
            if (gap, values[0] + _GAIN * abs(values[0])) < (own, best[0]):
                x, best = rival, values
        return x

    def _rivals(self, problem: Problem, oracle: Oracle, evaluate: Evaluate, x: Array) -> Array:
        """Of many designs with a better objective, those in other valleys of the shortfall."""
        spread, best = qmc.Sobol(len(x), seed=1).random(self._spread), evaluate(x)
        if shortfall(best) < 1e-2:
            goals = [self._nominal(problem.fixing(self.design(e)), oracle, MEAN)[0] for e in spread]
            spread = spread[np.array(goals) < best[0]]
        points = np.vstack([x, spread])
        rows = valleys(points, np.array([shortfall(evaluate(each)) for each in points]))
        return points[rows[rows > 0][:_VALLEYS]]

    def _doubts(self, case: Problem, oracle: Oracle) -> Checks:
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
        return oracle.check_points(case, case.variables.nominal, np.array([excess]), witnesses=[0])

    def solve(
        self, problem: Problem, oracle: Oracle, seed: int, analyse: Analyse, progress: Progress
    ) -> Case | None:
        """The best design, with `analyse` there; None from a quick pass that needs runs."""
        start = np.array([problem.variables.constants[name] for name in self.spec.bounds])
        lower, upper = self._stretched(self.lower), self._stretched(self.upper)
        x = np.clip((self._stretched(start) - lower) / (upper - lower), 0, 1)
        detail = f"Of {self._spread} designs spread over the bounds, none led to a better one."
        check = Check("better design", True, detail)
        if oracle.tolerance:
            # A better design can hide only where the surrogate's optimistic edge allows one.
            x = self._search(problem, oracle, x, OPTIMISTIC, seed)
            case = problem.fixing(self.design(x))
            doubted = [limit.reached(case, oracle, seed).needs_runs for limit in self.limits]
            if not all_passed(self._doubts(case, oracle)) or any(doubted):
                if not oracle.thorough:
                    return None
                detail = (
                    "Refinement stopped before a better design was ruled out; raise "
                    "surrogate.max_runs, or see the analysis's warnings."
                )
                check = Check("better design", False, detail)
        # With one constant, the search on the optimistic edge has looked over all of the bounds.
        is_near = bool(oracle.tolerance) and check.passed and len(x) == 1
        x = self._search(problem, oracle, x, MEAN, seed, is_near)
        x, reached = self._settle(problem, oracle, x, seed, progress)
        return self._report(problem.fixing(self.design(x)), x, reached, oracle, analyse, check)

    def _settle(
        self, problem: Problem, oracle: Oracle, x: Array, seed: int, progress: Progress
    ) -> tuple[Array, list[Reached]]:
        """Shift the caps until each limit holds by its own analysis, and binding ones only just."""
        caps, limits = np.array([limit.cap for limit in self.limits]), self.limits
        wanted, best = caps.copy(), None
        for attempt in range(_CORRECTIONS if oracle.thorough else 1):
            if attempt or (oracle.thorough and len(x) == 1):
                x = search_design(self._evaluator(problem, oracle, x, MEAN, list(caps), seed), x, 0)
            reached = [
                limit.reached(problem.fixing(self.design(x)), oracle, seed) for limit in limits
            ]
            ratios = np.array([each.steering for each in reached], dtype=float) / wanted
            if oracle.thorough:
                shares = (f"{e.name} {r:.1%}" for e, r in zip(limits, ratios, strict=True))
                progress.say(f"{assignments(self.design(x))}; of each limit: {', '.join(shares)}")
            evaluate = self._evaluator(problem, oracle, x, MEAN, list(caps), seed)
            slacks = evaluate(x)[1 : 1 + len(caps)]
            binding = np.abs(slacks) < _NO_ROOM
            if best is None or np.all(ratios <= 1):
                best = x, reached
            off = (ratios > 1) | (binding & (ratios < 0.98))
            # Where the design changes what is known, as a proof load does, a sample taken at this
            # design can show room that the last one hid. The search then goes on with its caps.
            has_room = _NO_ROOM < evaluate(x)[1:].min() < 0.5
            if not (off.any() or has_room) or np.any(slacks < -0.5):
                break
            aim = 1 - 0.002 * 2**attempt
            caps = np.minimum(
                np.where(off, caps * np.clip(aim / (ratios + 1e-300), 0.1, 10), caps), 0.999
            )
        assert best
        return best

    def _report(
        self, case: Problem, x: Array, reached: list[Reached], oracle: Oracle, analyse: Analyse,
        searched: Check,
    ) -> Case:  # fmt: skip
        checks = [searched, *self._doubts(case, oracle)]
        found = analyse(case)
        objective, *slacks = self._nominal(case, oracle, MEAN)
        values = {
            **case.variables.nominal,
            **(oracle.responses().outputs(case.variables.nominal) if case.outputs else {}),
        }
        limits = {}
        for limit, (value, _, _, trusted) in zip(self.limits, reached, strict=True):
            met = trusted and value is not None and value <= limit.cap
            limits[limit.name] = LimitMet(limit.cap, value, bool(met), trusted)
        constraints = {
            each.text: ConstraintMet(slack, bool(slack >= 10 * MET * each.size(values)))
            for each, slack in zip(self.constraints, slacks, strict=True)
        }
        unmet = [name for part in (limits, constraints) for name in part if not part[name].met]
        checks.append(_limits_check(unmet, [n for n, each in limits.items() if not each.trusted]))
        # An analysis that finds no failure at all is no obstacle to a design.
        least = min(limit.cap for limit in self.limits)
        if any(
            not check.passed and not (check.name == FAILURE_FOUND and (each.pf or 1) < least)
            for each in found.answers.values()
            for check in each.checks
        ):
            checks.append(Check("analyses", False, "An analysis of this design has not converged."))
        shares = {name: (each.value or 0) / each.limit for name, each in limits.items()}
        optimum = Optimum(
            feasible=not unmet,
            values=self.design(x),
            objective=objective * (-1 if self.spec.minimize is None else 1),
            limits=limits,
            constraints=constraints,
            analyses=found.analyses,
            governs=max(shares, key=shares.__getitem__) if max(shares.values()) > _BINDS else None,
        )
        return replace(found, optimum=optimum.checked(*checks))


def _limits_check(unmet: list[str], untrusted: list[str]) -> Check:
    if untrusted:
        return Check("limits", False, (
            f"The figure for {', '.join(untrusted)} failed a check, so the design is not known to "
            "meet that limit; see the analysis's warnings."
        ))  # fmt: skip
    if unmet:
        return Check("limits", False, (
            f"No design was found that meets {', '.join(unmet)}, so the problem seems "
            "infeasible. The one given comes nearest; widen the bounds, or relax a limit."
        ))  # fmt: skip
    return Check("limits", True, "The design meets every limit and constraint.")
