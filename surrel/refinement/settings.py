"""The `[surrogate]` table of a study file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from surrel.plugins import Seam, is_reference
from surrel.schema import Table
from surrel.surrogates.designs import MAX_POINTS, SIZED, Design
from surrel.surrogates.regressors import NONE, TYPES, Regressor, SurrogateType, adopt

_TYPE = Seam("type", TYPES, adopt, "a surrogate; it needs fit(x, y) and predict(x)")


class SurrogateSettings(Table):
    """What stands in for the solver, and how far it is refined."""

    type: Annotated[str | Regressor, _TYPE.validator, _TYPE.schema] = "kriging"
    """A type's name, or a regressor of your own. "none" calls the solver itself."""
    design: Design = "lhs"
    """The first runs."""
    initial_runs: int | None = Field(default=None, ge=2, le=MAX_POINTS)
    """The size of an "lhs" or "sobol" design; by default a few more than there are inputs."""
    cross_terms: bool | None = None
    """Products of inputs in a response surface; by default a quadratic one has them."""
    tolerance: float = Field(default=0.05, ge=0.001, le=1)
    """Refine until pf_interval is within about this share of pf."""
    max_runs: int = Field(default=300, ge=0, le=10**9)
    """The most solver runs that this study may make, over all its starts."""
    batch: int | None = Field(default=None, ge=1, le=4096)
    """Points per refinement step; the number of workers by default."""

    @property
    def is_none(self) -> bool:
        return _TYPE.part(self.type) is NONE

    @property
    def regressor(self) -> SurrogateType | None:
        """The surrogate that answers are reported from, unless that is the kriging itself."""
        kind = _TYPE.part(self.type)
        if kind.crossed and self.cross_terms is not None:
            return kind.crossed(self.cross_terms)
        return kind if kind.train else None

    @model_validator(mode="after")
    def _applies(self) -> Self:
        given = self.model_fields_set
        if is_reference(self.type):  # it is checked again once that is loaded
            return self
        if self.is_none and (extra := sorted(given - {"type", "max_runs"})):
            raise ValueError(f"'{extra[0]}' does not apply to type = \"none\"; remove it")
        if "cross_terms" in given and not (self.regressor and self.regressor.crossed):
            raise ValueError("'cross_terms' is for a linear or quadratic surface only; remove it")
        if self.initial_runs and self.design not in SIZED:
            raise ValueError(f"'{self.design}' has a size of its own; remove 'initial_runs'")
        return self
