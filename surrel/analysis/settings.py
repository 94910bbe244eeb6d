"""An `[analysis.NAME]` table of a study file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from surrel.estimators.event import Options
from surrel.schema import Table

# An approximation samples only to check itself.
_COVS = {"subset": 0.02, "form": 0.03, "sorm": 0.03, "cornell": 0.03}
_ONLY_FOR = {
    "bound": ("universal",),
    "gamma": ("equivalent-normal",),
    "alphas": ("possibility", "pf-membership"),
}


class Analysis(Table):
    """A model, and the method that computes it."""

    model: Literal[
        "universal",
        "equivalent-density",
        "equivalent-normal",
        "cut-uniform",
        "cut-linear",
        "interference",
        "possibility",
        "pf-membership",
    ] = "universal"
    method: Literal["auto", "monte-carlo", "importance", "subset", "form", "sorm", "cornell"] = (
        "auto"
    )
    cov: float | None = Field(None, ge=1e-6, le=1)
    """The sampling error aimed at: 0.005, or 0.02 for subset simulation."""
    max_samples: int | None = Field(None, ge=10, le=10**10)
    """The most samples to draw; by default as many as take some seconds."""
    bound: Literal["upper", "lower"] = "upper"
    """Upper: possibility and plausibility. Lower: necessity and belief."""
    gamma: float = Field(0.5, ge=0, le=1)
    """The weight in Nguyen and Le's objective that gives the central deviation."""
    alphas: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0.01, 0.2, 0.4, 0.6, 0.8, 1.0], min_length=1, max_length=200
    )
    """The levels to report."""

    @property
    def levels(self) -> list[float]:
        return sorted(set(self.alphas))

    def options(self, seed: int) -> Options:
        cov = self.cov or _COVS.get(self.method, 0.005)
        return Options(cov, seed, self.max_samples)

    @model_validator(mode="after")
    def _applies(self) -> Self:
        given = self.model_fields_set
        for key, models in _ONLY_FOR.items():
            if (
                key in given
                and self.model not in models
                and (key, self.bound) != ("bound", "upper")
            ):
                raise ValueError(f"'{key}' is for {' and '.join(models)} only; remove it")
        sampling = given & {"cov", "max_samples"} | ({"method"} if self.method != "auto" else set())
        if self.model == "possibility" and sampling:
            raise ValueError(
                f"possibility has no probability to estimate; remove '{min(sampling)}'"
            )
        return self
