"""The limit states of a study: each a failure, with its own target and constants."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal, Self

from pydantic import Field, model_validator

from surrel.analyses.answers import Answer
from surrel.analyses.settings import Analysis
from surrel.errors import InputError
from surrel.events.failure import Failure, FailureTable
from surrel.events.life import TimeTable
from surrel.events.problem import Problem
from surrel.expressions import Expression
from surrel.expressions.vectors import vector_of
from surrel.schema import located
from surrel.study.answers import LimitStateAnswer
from surrel.study.target import Target, TargetTable

# The name of the one limit state that `[failure]` and `[target]` give.
UNNAMED = "failure"
# Gives a limit state's problem for a life, and with these constants.
Build = Callable[[TimeTable | None, Mapping[str, float]], Problem]


class LimitStateTable(FailureTable):
    """When the structure fails in one respect, and how rarely it may."""

    beta: float | None = Field(default=None, gt=0, le=8)
    """The least reliability index."""
    pf: float | None = None
    """Or the greatest failure probability."""
    possibility: float | None = Field(default=None, ge=0, lt=1)
    """Or the greatest possibility of failure."""
    analysis: str | None = None
    """The analysis that decides; the first by default."""
    stop: Literal["tolerance", "decided"] = "tolerance"
    """With "decided", runs are made only until the verdict is safe."""
    per: Literal["life", "step"] = "life"
    """With "step", the target holds for the hazard of each step of `[time]`, such as each year."""
    set: dict[str, float] = Field(default_factory=dict)
    """Other values of constants, such as its own reference period or load combination."""

    @property
    def target(self) -> TargetTable | None:
        """Its keys that are those of `[target]`; None if it has none of them."""
        given = self.model_dump(include={*TargetTable.model_fields}, exclude_defaults=True)
        return TargetTable.model_validate(given) if given else None

    @model_validator(mode="after")
    def _valid_target(self) -> Self:
        _ = self.target
        return self


@contextmanager
def under(key: str) -> Iterator[None]:
    """Let input errors about the keys of `[failure]` name those of this table instead."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"(?m)^failure\b", lambda _: key, str(error))) from None


class LimitState:
    """One limit state, as the study asks about it."""

    def __init__(
        self, name: str | None, spec: FailureTable, target: TargetTable | None,
        analyses: Mapping[str, Analysis], read: Callable[[FailureTable], Failure],
    ) -> None:  # fmt: skip
        """Without a `name`, it is that of `[failure]`."""
        self.name, self.spec = name or UNNAMED, spec
        self.key = f"limit_states.{name}" if name else "failure"
        # For messages about what lies outside its table, where it may be one of several.
        self.label = self.key if name else ""
        self.values = spec.set if isinstance(spec, LimitStateTable) else {}
        with under(self.key):
            self.failure = read(spec)
        with located(self.label or "target"):
            self.target = Target(target, analyses, self.in_step) if target else None

    def bind(self, build: Build, time: TimeTable | None) -> None:
        """Give it its problem, which can be built once the solver is known."""
        self._problem, self._build, self._time = build(time, {}), build, time
        if self.target and self.target.per_step and not time:
            raise InputError(
                f"{self.label or 'target'}.per: the study has no steps; add [time], or remove per "
                "and give each load as its yearly maximum"
            )

    def at(self, values: Mapping[str, float]) -> Problem:
        """Its problem with these constants, apart from those that it sets itself."""
        return self._problem.fixing({**values, **self.values})

    def in_step(self, problem: Problem, step: int) -> Problem:
        """For one of its problems: that of failing in this step, having lasted until then."""
        if step > problem.open_steps.start:
            assert self._time
            time = self._time.model_copy(update={"survived": step - 1})
            problem = self._build(time, problem.variables.overrides)
        return problem.until(step)

    def period(self, problem: Problem) -> str:
        """The reference period of its target in words; empty if the study states none."""
        variables, steps = problem.variables, problem.open_steps
        if problem.time and not steps[1:]:
            return f"step {steps[0]}"
        if problem.time:
            each = "each of " * bool(self.target and self.target.per_step)
            return f"{each}steps {steps[0]} to {steps[-1]}"
        extremes = (
            f"{word} {vector_of(name)} of {float(Expression(str(count))(variables.nominal)):g}"
            for name, each in variables.definitions.items()
            for key, word in (("maximum_of", "greatest"), ("minimum_of", "least"))
            if name in problem.sources and (count := getattr(each.spec, key, None)) is not None
        )
        return ", ".join(dict.fromkeys(extremes))

    def check(self, values: Mapping[str, float]) -> Problem:
        """As `at`, but it raises `InputError` if these constants give no valid problem."""
        with located(self.label):
            problem = self.at(values)
        with under(self.key):
            problem.check()
        return problem

    def answered(
        self, analyses: dict[str, Answer], values: Mapping[str, float]
    ) -> LimitStateAnswer:
        """Its part of the result at these constants, so far without a verdict."""
        target = self.target
        return LimitStateAnswer(
            analyses=analyses,
            target=target.short if target else None,
            period=self.period(self.at(values)),
            cap=target.cap if target else None,
            decided_by=target.name if target else next(iter(analyses), ""),
            set=self.values,
        )


def in_series(states: Mapping[str, LimitState]) -> Failure:
    """The failure of any mode of any limit state. It uses every name that one of them does."""
    modes = {f"{n}.{m}": g for n, each in states.items() for m, g in each.failure.modes.items()}
    return Failure(modes, tuple((index,) for index in range(len(modes))))
