"""Each form of variable as a class. A parameter is a number, or a formula over other variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np

from surrel.arrays import Array
from surrel.variables import keys
from surrel.variables.keys import Parameter
from surrel.variables.tables import FieldTable, parse_variable

Rows = Sequence[Sequence[Parameter]] | Array


class Distribution(Protocol):
    """A distribution of `scipy.stats`, with its parameters set."""

    def cdf(self, x: Any, /) -> Any:
        """The probability of a value up to x."""


@dataclass(frozen=True, kw_only=True)
class Variable(keys.CommonKeys):
    """What every variable takes."""

    # The key that names the kind, and the key that gathers the unnamed parameters, if one does.
    _KIND: ClassVar[str] = ""
    _GATHERED: ClassVar[str] = ""

    def __post_init__(self) -> None:
        parse_variable(self, type(self).__name__)

    def as_table(self) -> dict[str, object]:
        """The entry of `[variables]` that this stands for."""
        table = {each.name: _plain(getattr(self, each.name)) for each in fields(self)}
        if self._GATHERED:
            table[self._GATHERED] = [table.pop(f.name) for f in fields(self) if not f.kw_only]
        if self._KIND:
            table[self._KIND] = type(self).__name__.lower()
        return {key: value for key, value in table.items() if value is not None}


def _plain(value: object) -> object:
    if isinstance(value, Variable):
        return value.as_table()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True)
class Constant(Variable):
    """A number, or a formula over other variables, with a unit or a description."""

    value: Parameter


@dataclass(frozen=True)
class Interval(Variable):
    """A value that is only known to lie between two ends."""

    _GATHERED = "interval"
    lower: Parameter
    upper: Parameter


@dataclass(frozen=True)
class Evidence(Variable):
    """Intervals with masses that add up to 1."""

    evidence: Rows | str | Path
    """Rows of lo, hi and mass, or a CSV file with those columns."""


@dataclass(frozen=True, kw_only=True)
class Fuzzy(Variable):
    """The base of the fuzzy numbers."""

    _KIND = "fuzzy"


@dataclass(frozen=True)
class Triangular(Fuzzy):
    """A membership that rises from 0 at `lower` to 1 at `peak`, and falls to 0 at `upper`."""

    _GATHERED = "points"
    lower: Parameter
    peak: Parameter
    upper: Parameter


@dataclass(frozen=True)
class Trapezoidal(Fuzzy):
    """A membership that is 1 over its core, with straight flanks. An infinite side is open."""

    _GATHERED = "points"
    lower: Parameter
    core_lower: Parameter
    core_upper: Parameter
    upper: Parameter


@dataclass(frozen=True)
class Parabolic(Trapezoidal):
    """As `Trapezoidal`, with flanks 1 - t², where t runs from 0 at the core to 1 at the end."""


@dataclass(frozen=True)
class Gaussian(Fuzzy):
    """The membership exp(-(x - center)² / (2 sigma²)). For the distribution, see `Normal`."""

    center: Parameter
    sigma: Parameter


@dataclass(frozen=True)
class Table(Fuzzy):
    """A membership through given points, rising to 1 and then falling."""

    points: Rows
    """Rows of x and its membership."""


@dataclass(frozen=True)
class Measurements(Fuzzy):
    """The share of measured intervals that hold a value. All must overlap."""

    data: Rows | str | Path
    """Rows of lo and hi, or a CSV file with those columns."""


@dataclass(frozen=True, kw_only=True)
class Random(Variable, keys.RandomKeys):
    """What every random variable takes."""

    _KIND = "random"
    membership: Fuzzy | None = None
    """A membership on top of the density, for the equivalent-density model."""
    field: FieldTable | Mapping[str, Any] | None = None
    """A `Field`, which makes it a vector with one value at each point."""


@dataclass(frozen=True)
class _ByMoments(Random, keys.MomentKeys):
    """The base of the distributions that are given by their mean and their spread."""


@dataclass(frozen=True)
class Normal(_ByMoments):
    """The normal distribution."""


@dataclass(frozen=True)
class Lognormal(_ByMoments):
    """The distribution whose logarithm is normal."""


@dataclass(frozen=True)
class Gumbel(_ByMoments):
    """Gumbel's distribution of maxima."""


@dataclass(frozen=True)
class Weibull(_ByMoments):
    """Weibull's distribution of minima, from 0."""


@dataclass(frozen=True)
class Gamma(_ByMoments):
    """The gamma distribution."""


@dataclass(frozen=True)
class Uniform(Random):
    """The uniform distribution between two ends. If only the ends are known, use `Interval`."""

    lower: Parameter
    upper: Parameter


@dataclass(frozen=True)
class Exponential(Random, keys.PlaceKeys):
    """The exponential distribution."""


@dataclass(frozen=True)
class Discrete(Random, keys.DiscreteKeys):
    """A variable that takes listed values only."""


@dataclass(frozen=True)
class Scipy(Random):
    """Any distribution of `scipy.stats`."""

    _KIND = ""
    random: Distribution | str
    """The distribution with its parameters set, or its name, such as "beta"."""
    parameters: Mapping[str, Parameter] | None = None
    """With a name: SciPy's own parameters."""

    def as_table(self) -> dict[str, object]:
        table = {**super().as_table(), **(self.parameters or {})}
        table.pop("parameters", None)
        if isinstance(self.random, str):
            table["random"] = "scipy." + self.random.removeprefix("scipy.")
        return table
