"""The `[surrogate]` table of a study file."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from surrel.schema import Table, keyword
from surrel.surrogates.designs import MAX_POINTS, SIZED, Design
from surrel.surrogates.regressors import Regressor

TYPES = ["kriging", "none", "quadratic", "linear", "smt-krg", "smt-kpls"]


def _type(value: Any) -> Any:
    if hasattr(value, "fit") and hasattr(value, "predict") and not isinstance(value, type):
        return value
    return keyword(str(value), TYPES, "type")


class SurrogateSettings(Table):
    """What stands in for the solver, and how far it is refined."""

    type: Annotated[Any, PlainValidator(_type), WithJsonSchema({"enum": TYPES})] = "kriging"
    """From Python, also any scikit-learn regressor. "none" calls the solver itself."""
    design: Design = "lhs"
    """The first runs."""
    initial_runs: int | None = Field(None, ge=2, le=MAX_POINTS)
    """The size of an "lhs" or "sobol" design; by default a few more than there are inputs."""
    cross_terms: bool | None = None
    """Products of inputs in a response surface; by default a quadratic one has them."""
    tolerance: float = Field(0.05, ge=0.001, le=1)
    """Refine until pf_interval is within about this share of pf."""
    max_runs: int = Field(300, ge=0, le=10**9)
    """The most solver runs that this study may make, over all its starts."""
    batch: int | None = Field(None, ge=1, le=4096)
    """Points per refinement step; the number of workers by default."""

    @property
    def is_none(self) -> bool:
        return isinstance(self.type, str) and self.type == "none"

    @property
    def regressor(self) -> Regressor | None:
        if isinstance(self.type, str) and self.type in ("kriging", "none"):
            return None
        quadratic = isinstance(self.type, str) and self.type == "quadratic"
        return Regressor(self.type, quadratic if self.cross_terms is None else self.cross_terms)

    @model_validator(mode="after")
    def _applies(self) -> Self:
        given = self.model_fields_set
        if self.is_none and (extra := sorted(given - {"type", "max_runs"})):
            raise ValueError(f"'{extra[0]}' does not apply to type = \"none\"; remove it")
        if "cross_terms" in given and not (self.regressor and self.regressor.is_polynomial):
            raise ValueError("'cross_terms' is for a linear or quadratic surface only; remove it")
        if self.initial_runs and self.design not in SIZED:
            raise ValueError(f"'{self.design}' has a size of its own; remove 'initial_runs'")
        return self
