"""A study's result as frozen objects, and the one place where they become JSON."""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from surrel.analyses.answers import Answer, Checked, Status, Verdict, status
from surrel.analyses.fragility import FragilityAnswer
from surrel.arrays import Array
from surrel.checks import Check
from surrel.study.responses import ResponseAnswer
from surrel.surrogates.sobol import Sobol

FORMAT = 1


@dataclass(frozen=True)
class LimitMet:
    limit: float
    value: float | None
    met: bool
    trusted: bool
    """Whether the value's checks passed."""


@dataclass(frozen=True)
class ConstraintMet:
    slack: float
    met: bool


@dataclass(frozen=True, kw_only=True)
class LimitStateAnswer:
    """The answers for one named limit state."""

    DERIVED: ClassVar[tuple[str, ...]] = ("status",)

    analyses: dict[str, Answer]
    verdict: Verdict | None = None
    """With a target: "meets", "misses" or "undecided"."""
    target: str | None = None
    """In words."""
    period: str
    """Its reference period in words; empty if the study states none."""
    cap: float | None = None
    """The most pf, hazard or possibility that the target allows."""
    decided_by: str
    """The name of the target's analysis, or else of the first."""
    set: dict[str, float]
    """The constants that it has its own values for."""

    @property
    def answer(self) -> Answer:
        """That of the analysis that decides."""
        return self.analyses[self.decided_by]

    @property
    def status(self) -> Status:
        """Either "converged" or "not-converged"."""
        return status(all(each.converged for each in self.analyses.values()))


@dataclass(frozen=True, kw_only=True)
class Optimum(Checked):
    """The best design that was found."""

    feasible: bool
    """Whether it is known to meet every limit and constraint."""
    values: dict[str, float]
    """The chosen constants."""
    objective: float
    limits: dict[str, LimitMet]
    constraints: dict[str, ConstraintMet]
    analyses: dict[str, Answer]
    governs: str | None = None
    """The name of the limit, or the limit state, that binds; None if none does."""

    @property
    def is_infeasible(self) -> bool:
        """As opposed to a design whose limits are in doubt."""
        return not self.feasible and all(each.trusted for each in self.limits.values())


@dataclass(frozen=True, kw_only=True)
class Case:
    """The answers at one set of constants."""

    DERIVED: ClassVar[tuple[str, ...]] = ("status",)

    values: dict[str, float] | None = None
    """The swept constants."""
    analyses: dict[str, Answer] = field(default_factory=dict)
    """By name; with an optimisation, those of the design found."""
    optimum: Optimum | None = None
    verdict: Verdict | None = None
    """With a target: "meets", "misses" or "undecided". That of a sweep is its worst."""
    limit_states: dict[str, LimitStateAnswer] | None = None
    """By name, where the study names them. They then hold the analyses."""
    governs: str | None = None
    """The limit state with the worst verdict and, among those, the least room in β."""
    responses: dict[str, ResponseAnswer] | None = None
    fragility: dict[str, FragilityAnswer] | None = None
    """By limit state; that of `[failure]` is named "failure"."""

    @property
    def curves(self) -> dict[str, ResponseAnswer | FragilityAnswer]:
        """Every response and every fragility curve, under a label."""
        responses = {f"response {name}": each for name, each in (self.responses or {}).items()}
        return responses | {f"fragility of {n}": each for n, each in (self.fragility or {}).items()}

    @property
    def answers(self) -> dict[str, Answer]:
        """Every analysis of every limit state, under a label that tells it from the others."""
        return self.analyses | {
            f"{state}, {name}" if len(each.analyses) > 1 else state: answer
            for state, each in (self.limit_states or {}).items()
            for name, answer in each.analyses.items()
        }

    @property
    def converged(self) -> bool:
        """Whether the optimum, or else every analysis, has converged; and every curve."""
        main = [self.optimum] if self.optimum else self.answers.values()
        return all(each.converged for each in (*main, *self.curves.values()))

    @property
    def status(self) -> Status:
        """Either "converged" or "not-converged"."""
        return status(self.converged)

    @property
    def constants_set(self) -> dict[str, float]:
        """The swept constants, and those of the design found."""
        return {**(self.values or {}), **(self.optimum.values if self.optimum else {})}

    def changed(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to each analysis, and to each curve."""

        def each_of(analyses: Mapping[str, Checked]) -> dict[str, Any]:
            return {name: change(each) for name, each in analyses.items()}

        analyses, states = each_of(self.analyses), self.limit_states
        optimum = self.optimum and replace(self.optimum, analyses=analyses)
        states = states and {n: replace(s, analyses=each_of(s.analyses)) for n, s in states.items()}
        return replace(
            self,
            analyses=analyses,
            optimum=optimum,
            limit_states=states,
            responses=self.responses and each_of(self.responses),
            fragility=self.fragility and each_of(self.fragility),
        )


@dataclass(frozen=True)
class Constant:
    """A calibrated constant."""

    value: float
    """The fit to the centres of the measurements."""
    cuts: Array
    """Rows of α, and the least and the greatest fit."""
    monotone: bool
    variable: str
    """A line to paste under `[variables]`."""


@dataclass(frozen=True)
class RunCounts:
    new: int
    cached: int
    failed: int

    def __str__(self) -> str:
        return f"{self.new} new, {self.cached} cached, {self.failed} failed"


@dataclass(frozen=True)
class OutputFit:
    leave_one_out_error: float
    leave_one_out_rms: float
    noise: float
    """The scatter that the inputs do not explain, as a deviation."""
    sobol: Sobol | None = None


@dataclass(frozen=True)
class SurrogateFit:
    type: str
    inputs: tuple[str, ...]
    runs: int
    outputs: dict[str, OutputFit]


@dataclass(frozen=True, kw_only=True)
class Outcome(Case):
    """The content of result.json."""

    format: int = FORMAT
    title: str
    solver_runs: RunCounts
    sweep: list[Case] | None = None
    constants: dict[str, Constant] | None = None
    calibration: Checked | None = None
    surrogate: SurrogateFit | None = None
    warnings: list[str]
    seed: int
    set: dict[str, float]
    solver_fingerprint: str | None
    versions: dict[str, str]

    @property
    def cases(self) -> list[Case]:
        return self.sweep or [self]

    @property
    def converged(self) -> bool:
        parts = [*(self.sweep or ()), *filter(None, [self.calibration])]
        return super().converged and all(each.converged for each in parts)


def to_json(value: object) -> Any:
    """Plain Python values, with None for what JSON has no number for.

    A field that defaults to None is left out while it is None, unless its class has it in
    `NULLABLE`. So is a field that is kept out of the repr.
    """
    if isinstance(value, Check):
        value = value._asdict()
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif is_dataclass(value):
        nullable = getattr(value, "NULLABLE", ())
        kept = [
            each.name
            for each in fields(value)
            if each.repr
            and (
                getattr(value, each.name) is not None
                or each.default is MISSING
                or each.name in nullable
            )
        ]
        value = {name: getattr(value, name) for name in (*getattr(value, "DERIVED", ()), *kept)}
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def waiting(count: int) -> dict[str, Any]:
    """The JSON while an external solver still has to run."""
    return {"format": FORMAT, "status": status(False), "analyses": {}, "runs_needed": count}
