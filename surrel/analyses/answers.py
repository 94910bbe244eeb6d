"""What analyses give back, as frozen objects whose attributes are the keys of result.json."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple, Self

from scipy.special import ndtri

from surrel.budget import Error
from surrel.checks import Check, all_passed, complaints, merged
from surrel.events.posterior import Posterior
from surrel.search.audit import PROVEN, SEARCHED
from surrel.words import number

Status = Literal["converged", "not-converged"]
Verdict = Literal["meets", "misses", "undecided"]


def status(converged: bool) -> Status:
    return "converged" if converged else "not-converged"


def beta(pf: float | None) -> float | None:
    return float(-ndtri(pf)) if pf and pf < 1 else None


def worst_case(kinds: Iterable[str | None]) -> str | None:
    """For a result that rests on several searches: the weakest word counts."""
    found = set(kinds)
    return next((kind for kind in (SEARCHED, PROVEN) if kind in found), None)


@dataclass(frozen=True, kw_only=True)
class Checked:
    """A part of a result whose status follows from its checks."""

    # The properties that result.json has too, and the fields that it has even if they are None.
    DERIVED: ClassVar[tuple[str, ...]] = ("status", "warnings")
    NULLABLE: ClassVar[tuple[str, ...]] = ()

    checks: tuple[Check, ...] = ()
    """Every check behind the status."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """Warnings that do not keep it from converging."""

    @property
    def converged(self) -> bool:
        """Whether every check passed."""
        return all_passed(self.checks)

    @property
    def status(self) -> Status:
        """Either "converged" or "not-converged"."""
        return status(self.converged)

    @property
    def warnings(self) -> list[str]:
        """The failed checks, then the notes; of those that differ only in figures, the first."""
        kinds: dict[str, str] = {}
        for warning in (*complaints(self.checks), *self.notes):
            kinds.setdefault("".join(filter(str.isalpha, warning.replace("e-", ""))), warning)
        return list(kinds.values())

    def checked(self, *checks: Check) -> Self:
        """A copy with these checks too."""
        return replace(self, checks=merged([*self.checks, *checks]))

    def noted(self, *notes: str) -> Self:
        """A copy with these notes too."""
        return replace(self, notes=(*self.notes, *notes))


class Figure(NamedTuple):
    """An answer's one measure of failure, for limits and plots. Larger is worse."""

    measure: str
    value: float | None
    lower: float | None
    upper: float | None


class Precision(NamedTuple):
    """A figure and its interval. Below `floor`, it needs no relative accuracy."""

    value: float
    lower: float
    upper: float
    errors: "list[ErrorPart]"
    floor: float = 0.0


@dataclass(frozen=True)
class ErrorPart:
    """One source's part of the interval: alone, it would reach from lo to hi times the figure."""

    source: str
    lo: float
    hi: float

    def __str__(self) -> str:
        down, up = (f"{100 * share:.{share < 0.1:d}f}%" for share in (1 - self.lo, self.hi - 1))
        if self.hi >= 10:
            up = f"a factor of {self.hi:.2g}"
        return f"{self.source} " + (f"±{up}" if down == up else f"−{down} to +{up}")


def error_parts(value: float | None, errors: Iterable[Error]) -> list[ErrorPart]:
    """The budget as factors on `value`; nothing if that is 0."""
    return [
        ErrorPart(source, float(max(1 - below / value, 0)), float(min(value + above, 1) / value))
        for source, below, above in errors
        if value
    ]


@dataclass(frozen=True)
class Measured:
    """pf or, under a model that has none, the possibility of failure."""

    pf: float | None = None
    possibility: float | None = None

    @property
    def value(self) -> float | None:
        return self.possibility if self.pf is None else self.pf


@dataclass(frozen=True)
class Mode(Measured):
    """One failure mode on its own, and the share of the system's failures in which it fails."""

    share: float | None = None


@dataclass(frozen=True, kw_only=True)
class IfKnown(Measured):
    """With one imprecise variable at its centre; the range takes in its two ends too."""

    change: float | None
    pf_range: tuple[float, float] | None = None
    possibility_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Sensitivities:
    """What drives failure, by variable."""

    random: dict[str, float] = field(default_factory=dict)
    """Each random variable's share in failure."""
    imprecise: dict[str, IfKnown] = field(default_factory=dict)
    """The answer if each imprecise variable were known."""


@dataclass(frozen=True, kw_only=True)
class Answer(Checked):
    """The answer of one analysis. What its model or its method does not give is None."""

    NULLABLE: ClassVar[tuple[str, ...]] = ("pf", "beta", "runs_forecast")

    model: str = ""
    method: str
    pf: float | None = None
    """The failure probability; only an upper bound if `pf_is_bound`."""
    pf_interval: tuple[float, float] | None = None
    """At 95%, for all the `errors` together."""
    errors: list[ErrorPart] = field(default_factory=list)
    """Each source's part of the interval."""
    beta: float | None = None
    """The reliability index, -Φ⁻¹(pf)."""
    pf_is_bound: bool | None = None
    """True if no failure was found."""
    worst_case: str | None = None
    """Either "proven" or "searched", where cuts were searched."""
    runs_forecast: int | None = None
    """Where a surrogate has not converged: about how many solver runs it would take in all."""
    pf_noise_free: float | None = None
    """pf without the scatter of a noisy solver."""
    bound: str | None = None
    undefined_probability: float | None = None
    samples: int | None = None
    cov: float | None = None
    design_point: dict[str, float] | None = None
    """The most likely failure, in the variables' own units."""
    design_level: float | None = None
    """The level α of the design point."""
    partial_factors: dict[str, float] | None = None
    """Design over characteristic value for a load, and the inverse for a resistance."""
    signed_alphas: dict[str, float] | None = None
    """α at the design point, as in EN 1990: positive for a resistance, negative for a load."""
    stopped_early: bool | None = None
    """True if runs were made only until the verdict was safe, so that pf is rough."""
    pf_prior: float | None = None
    """pf without the observations. No run is made for it."""
    pf_prior_interval: tuple[float, float] | None = None
    posterior: dict[str, Posterior] | None = None
    over_time: list[tuple[int, float, float]] | None = None
    """Rows of the step, pf up to it, and the hazard in it."""
    hazard_max: float | None = None
    """With a target for each step: the greatest probability of failing in one, having lasted."""
    hazard_max_interval: tuple[float, float] | None = None
    hazard_max_step: int | None = None
    hazard: "Answer | None" = field(default=None, repr=False)
    """The whole answer behind `hazard_max`."""
    last_step: int | None = None
    """The last step up to which the target is shown to be met; 0 if there is none."""
    design_point_u: dict[str, float] | None = None
    importance_factors: dict[str, float] | None = None
    iterations: int | None = None
    beta_form: float | None = None
    curvatures: list[float] | None = None
    formula: str | None = None
    pf_by_formula: dict[str, float] | None = None
    pf_sampled: float | None = None
    mode_betas: dict[str, float] | None = None
    sensitivities: Sensitivities = field(default_factory=Sensitivities)
    modes: dict[str, Mode] | None = None

    @property
    def capped(self) -> "Answer":
        """What a target holds for: the greatest hazard if there is one, and else this answer."""
        return replace(self.hazard, checks=self.checks) if self.hazard else self

    def figure(self) -> Figure:
        """The measure that limits and plots take, with its interval."""
        return Figure("pf", self.pf, *(self.pf_interval or (None, None)))

    def span(self) -> tuple[float | None, float | None]:
        """The interval that a verdict rests on."""
        return self.figure()[2:]

    def precision(self) -> list[Precision]:
        """The figures whose intervals must be as narrow as the study asks."""
        _, value, lower, upper = self.figure()
        if value is None or lower is None or upper is None or self.pf_is_bound:
            return []
        return [Precision(value, lower, upper, self.errors)]

    def headline(self) -> str:
        """The answer in a few words."""
        if self.pf is None:
            return "no pf could be found"
        return f"pf {'<' if self.pf_is_bound else '='} {number(self.pf)}"

    def remarks(self) -> Iterator[str]:
        """Phrases that belong beside the headline."""
        if not self.pf_is_bound and self.pf is not None:
            yield from interval_phrase(self.pf_interval)
            if self.beta is not None:
                yield f"β = {self.beta:.3f}"

    def details(self) -> Iterator[str]:
        """Further lines below it."""
        if hazard := self.hazard:
            figures = ", ".join([hazard.headline(), *hazard.remarks()]).removeprefix("pf ")
            yield f"greatest hazard, in step {self.hazard_max_step}: {figures.removeprefix('= ')}"
        parts = [each for each in self.errors if each.hi - each.lo >= 1e-3]
        if len(parts) > 1 and not self.stopped_early:
            yield f"errors: {', '.join(map(str, parts))}"
        if self.worst_case:
            yield f"worst case: {self.worst_case}"
        if self.stopped_early:
            yield "pf is rough, as runs were made only until the verdict was safe"
        if self.pf_prior is not None:
            yield f"without the observations: pf = {number(self.pf_prior, 3)}"
        if self.last_step is not None:
            yield (
                f"the target is met up to step {self.last_step}"
                if self.last_step
                else "the target is met at no step"
            )
        if self.pf_noise_free is not None:
            yield f"without the solver's scatter: pf = {number(self.pf_noise_free)}"
        if self.runs_forecast:
            yield f"the tolerance would take about {self.runs_forecast} solver runs"


def interval_phrase(ends: tuple[float, float] | None, digits: int = 4) -> Iterator[str]:
    if ends and ends[0] < ends[1]:
        yield f"95% interval {number(ends[0], digits)} to {number(ends[1], digits)}"
