"""The forms that an entry of `[variables]` can take, as written."""

# Mypy does not see that these tables are frozen, as the dataclasses with their keys are.
# mypy: disable-error-code="misc"

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, GetJsonSchemaHandler, field_validator, model_validator

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.schema import Table, attribute_docs, fold
from surrel.variables import keys, predictive
from surrel.variables.keys import Pair, Parameter

MAX_STEPS = 1000
Triple = Annotated[list[Parameter], Field(min_length=3, max_length=3)]

_PARAMETERS = {
    "uniform": ("lower", "upper"),
    "exponential": ("mean",),
    "triangular": ("points",),
    "trapezoidal": ("points",),
    "parabolic": ("points",),
    "table": ("points",),
    "gaussian": ("center", "sigma"),
    "measurements": ("data",),
}


class VariableTable(Table, keys.CommonKeys):
    model_config = ConfigDict(allow_inf_nan=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema, texts = handler(core), attribute_docs(keys)
        for name, entry in handler.resolve_ref_schema(schema)["properties"].items():
            entry |= (
                {"description": texts[name]} if name in texts and "description" not in entry else {}
            )
        return schema

    def _takes(self, kind: str, needed: tuple[str, ...], among: tuple[str, ...]) -> None:
        given = [key for key in among if getattr(self, key) is not None]
        if set(given) != set(needed):
            wanted = " and ".join(needed).replace("std", "std (or cov)")
            raise ValueError(f"'{kind}' takes {wanted}; got {', '.join(given) or 'nothing'}")


class FuzzyTable(VariableTable):
    fuzzy: Literal["triangular", "trapezoidal", "parabolic", "gaussian", "table", "measurements"]
    """The shape of the membership."""
    points: list[Parameter] | list[Pair] | None = None
    """Three or four rising values; for a table, [x, membership] rows."""
    center: Parameter | None = None
    sigma: Parameter | None = None
    data: Annotated[list[Pair], Field(min_length=1)] | str | None = None
    """Measured [lo, hi] rows, or a CSV file's name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._takes(self.fuzzy, _PARAMETERS[self.fuzzy], ("points", "center", "sigma", "data"))
        if self.points is None:
            return self
        nested = any(isinstance(point, list) for point in self.points)
        count = 3 if self.fuzzy == "triangular" else 4
        if self.fuzzy == "table" and not nested:
            raise ValueError("'table' takes points = [[x, membership], ...]")
        if self.fuzzy != "table" and (nested or len(self.points) != count):
            raise ValueError(f"'{self.fuzzy}' takes a list of {count} points")
        return self


class FieldTable(Table):
    """One value at each of some points, correlated by their distance."""

    at: str | Annotated[Sequence[float] | Sequence[Sequence[float]], Field(min_length=1)]
    """A CSV file with the columns x, y and z; a CalculiX element set; or the points."""
    kernel: Literal["exponential", "gaussian", "matern"] = "exponential"
    length: Parameter | Annotated[list[Parameter], Field(min_length=1, max_length=3)]
    """The correlation length, or one for each coordinate."""

    def points(self) -> Array:
        """Those that are written in `at`, as rows."""
        rows = [np.atleast_1d(each) for each in self.at]
        if {len(each) for each in rows} not in ({1}, {2}, {3}):
            raise InputError("at: give each point the same 1, 2 or 3 coordinates")
        return np.array(rows, dtype=float)


class ShapedTable(VariableTable, keys.RandomKeys):
    """What any random variable may add to its distribution."""

    membership: FuzzyTable | None = None
    """A membership on top of the density, for the equivalent-density model."""
    field: FieldTable | None = None

    @field_validator("renewed", mode="before")
    @classmethod
    def _rhythm(cls, renewed: Any) -> Any:
        if isinstance(renewed, int | float) and (renewed < 0 or renewed % 1):
            raise ValueError("give true, or the whole number of steps for which a draw lasts")
        return bool(renewed) if renewed in (0, 1) else renewed

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for pair in (("maximum_of", "minimum_of"), ("size", "field")):
            if all(getattr(self, key) is not None for key in pair):
                raise ValueError(f"give {' or '.join(pair)}, not both")
        return self


class DiscreteTable(ShapedTable, keys.DiscreteKeys):
    random: Literal["discrete"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise ValueError(f"weights: give one for each of the {len(self.values)} values")
        return self


class StepsTable(DiscreteTable):
    """Time, as any one of its steps. A formula, as its only value, gives their number."""

    @classmethod
    def up_to(cls, last: int | str) -> "StepsTable":
        values = [last] if isinstance(last, str) else list(range(1, last + 1))
        return cls.parse({"random": "discrete", "values": values})


class RandomTable(ShapedTable, keys.MomentKeys):
    random: Literal["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform", "exponential"]
    """The distribution; "scipy.NAME" takes that distribution's own parameters instead."""
    lower: Parameter | None = None
    upper: Parameter | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        spread = "cov" if self.cov is not None and self.std is None else "std"
        needed = _PARAMETERS.get(self.random, ("mean", spread))
        place = next((k for k in ("fractile", "median") if getattr(self, k) is not None), "mean")
        needed = tuple(place if key == "mean" else key for key in needed)
        if self.data is not None:
            if self.random not in predictive.LAWS:
                raise ValueError(f"data: tests can give {', '.join(predictive.LAWS)}; use one")
            needed = ("data", spread) if getattr(self, spread) is not None else ("data",)
        among = "mean", "fractile", "median", "std", "cov", "lower", "upper", "data"
        self._takes(self.random, needed, among)
        return self


class ScipyTable(ShapedTable):
    random: Any
    """The name of a `scipy.stats` distribution or, from Python, the distribution itself."""
    parameters: dict[str, Parameter] = Field(default_factory=dict)


class IntervalTable(VariableTable):
    interval: Pair
    """[lo, hi]"""


class EvidenceTable(VariableTable):
    evidence: Annotated[list[Triple], Field(min_length=1)] | str
    """[lo, hi, mass] rows, or a CSV file's name."""


class ValueTable(VariableTable):
    value: Parameter
    """A number, or a formula over other variables."""


KINDS: dict[str, type[VariableTable]] = {
    "random": RandomTable,
    "fuzzy": FuzzyTable,
    "interval": IntervalTable,
    "evidence": EvidenceTable,
    "value": ValueTable,
}
_SCIPY_KEYS = {fold(key) for key in ScipyTable.model_fields}


def parse_variable(entry: Any, where: str) -> VariableTable:
    if isinstance(entry, StepsTable):
        return entry
    if hasattr(entry, "as_table"):  # one of the classes of the Python API
        entry = entry.as_table()
    if _is_distribution(entry):
        entry = {"random": entry}
    if not isinstance(entry, Mapping):
        if isinstance(entry, list | tuple):
            raise InputError(f"{where}: a list is no variable; write {{ interval = [lo, hi] }}")
        entry = {"value": entry}
    given = {fold(str(key)): key for key in entry}
    kinds = [kind for kind in KINDS if kind in given]
    if len(kinds) != 1:
        near = [
            key for key in given if not kinds and get_close_matches(key[:40], KINDS, cutoff=0.7)
        ]
        hint = f" (not '{near[0]}'; {suggest(near[0], KINDS)})" if near else ""
        raise InputError(f"{where}: give exactly one of {', '.join(KINDS)}{hint}")
    law = entry[given[kinds[0]]]
    if kinds == ["random"] and fold(str(law)) == "discrete":
        return DiscreteTable.parse(entry, where)
    if kinds == ["random"] and (_is_distribution(law) or fold(str(law)).startswith("scipy.")):
        own = {key: entry[key] for word, key in given.items() if word not in _SCIPY_KEYS}
        rest = {key: value for key, value in entry.items() if key not in own}
        return ScipyTable.parse({**rest, "parameters": own}, where)
    return KINDS[kinds[0]].parse(entry, where)


def correlation_rows(given: Any, variables: Mapping[str, object]) -> Any:
    """A matrix over the random variables as [name, name, coefficient] rows; else `given`."""
    try:
        if (matrix := np.asarray(given)).dtype.kind not in "fiu" or not matrix.size:
            return given
    except ValueError:
        return given
    tables = {name: parse_variable(entry, f"variables.{name}") for name, entry in variables.items()}
    names = [name for name, table in tables.items() if isinstance(table, ShapedTable)]
    if matrix.shape != (len(names), len(names)):
        raise ValueError(
            f"correlation: the matrix has shape {matrix.shape}; give it a row and a column for "
            f"each random variable, in the order {', '.join(names)}"
        )
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("correlation: make the matrix symmetric, with ones on its diagonal")
    pairs = np.argwhere(np.triu(matrix, 1))
    return [(names[i], names[j], float(matrix[i, j])) for i, j in pairs]


def _is_distribution(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")
