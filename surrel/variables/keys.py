"""The keys that several kinds of variable share, declared once.

The tables of a study file and the classes of the Python API both inherit them from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from surrel.arrays import Array

Parameter = float | str
if TYPE_CHECKING:  # Python may give any sequence, which becomes a list before it is checked
    Pair = Sequence[Parameter]
    Numbers = Sequence[Parameter] | Array
    File = str | Path
else:
    Pair = Annotated[list[Parameter], Field(min_length=2, max_length=2)]
    Numbers = list[Parameter]
    File = str


@dataclass(frozen=True, kw_only=True)
class CommonKeys:
    unit: str = ""
    """Shown in reports; never converted."""
    description: str = ""
    """Shown in reports."""
    characteristic: Parameter | None = None
    """The value that a code works with, for the partial factor."""
    size: Annotated[int | None, Field(ge=1, le=2000)] = None
    """Makes it a vector of so many independent variables."""


@dataclass(frozen=True, kw_only=True)
class RandomKeys:
    truncate: Pair | None = None
    """The least and the greatest value. The other keys describe it before truncation."""
    maximum_of: Parameter | None = None
    """The greatest of so many independent draws; the other keys describe one."""
    minimum_of: Parameter | None = None
    """The least of so many."""
    renewed: bool | Annotated[int, Field(ge=2)] = False
    """True if it is drawn anew at each step of time; n if every n steps, from step 1."""


@dataclass(frozen=True)
class PlaceKeys:
    mean: Parameter | None = None
    """Of the variable itself, not of its logarithm."""
    fractile: Pair | None = field(default=None, kw_only=True)
    """Instead of `mean`: a probability and its value, which is also the characteristic one."""
    median: Parameter | None = field(default=None, kw_only=True)
    """Instead of `mean`."""


@dataclass(frozen=True)
class MomentKeys(PlaceKeys):
    std: Parameter | None = None
    """The standard deviation."""
    cov: Parameter | None = field(default=None, kw_only=True)
    """Instead of `std`: the coefficient of variation, std / |mean|."""
    data: Numbers | File | None = field(default=None, kw_only=True)
    """Instead of `mean`: test results, or a file of them. `std` or `cov` is then optional."""


@dataclass(frozen=True)
class DiscreteKeys:
    values: Annotated[Numbers, Field(min_length=1, max_length=1000)]
    """All that it can take: numbers, formulas, or names that a solver gets as text."""
    weights: Numbers | None = None
    """The probability of each; by default they are equal."""
