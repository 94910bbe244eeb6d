"""From a written table to a variable, once its parameters have values."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from surrel.arrays import Array, Numeric
from surrel.errors import InputError, suggest
from surrel.expressions import Expression
from surrel.expressions.graph import Graph
from surrel.expressions.vectors import Sizes, elements, scalar, vector_of, written_out
from surrel.files import kinds
from surrel.files.tables import DataTable, read_table
from surrel.schema import located
from surrel.variables import fuzzy, laws, marginals, tables
from surrel.variables.fuzzy import Fuzzy, Imprecise
from surrel.variables.marginals import Marginal
from surrel.variables.predictive import predictive

Values = Mapping[str, Numeric]
_MOMENT_KEYS = ("mean", "std", "cov", "lower", "upper")
_RESHAPING = ("truncate", "fractile", "median", "data", "maximum_of", "minimum_of")

# Standard variables, from a normal score, and the laws that are formulas in one of them.
_STANDARD = {
    "normal": lambda z: z,
    "gumbel": marginals.gumbel(0.0, 1.0).at,
    "uniform": marginals.uniform(0.0, 1.0).at,
    "exponential": marginals.exponential(1.0).at,
}
_LAWS = {
    "normal": "mean + std * normal",
    "lognormal": "mean * exp(sqrt(log1p(cov**2)) * normal - log1p(cov**2) / 2)",
    "gumbel": "mean + std * gumbel",
    "uniform": "lower * (1 - uniform) + upper * uniform",
    "exponential": "mean * exponential",
}


def named_scores(scores: Values) -> dict[str, Numeric]:
    """The standard variables that `Definition.formula` refers to."""
    return {f"{key} of {n}": at(z) for n, z in scores.items() for key, at in _STANDARD.items()}


@dataclass(frozen=True)
class Random:
    """`law` gives the marginal for the values of the variables in `depends`."""

    law: Callable[[Values], Marginal]
    depends: tuple[str, ...] = ()
    membership: Fuzzy | None = None


class Definition:
    """A variable's table, with its formulas parsed and its data file read."""

    def __init__(
        self, spec: tables.VariableTable, folder: Path, names: tuple[str, ...] = ()
    ) -> None:
        """`names` are the sorted values of a discrete variable, if those are no numbers."""
        self.spec, self.names = spec, names
        self.shares: str | None = None
        self._formulas: dict[str, Expression] = {}
        self._tables: dict[str, tuple[Array, list[str]]] = {}
        self.files: list[DataTable] = []
        self._prepare(spec, folder)

    def _prepare(self, spec: tables.VariableTable, folder: Path) -> None:
        for key, value in spec:
            with located(key):
                if isinstance(value, tables.VariableTable):
                    self._prepare(value, folder)
                elif key in ("data", "evidence") and isinstance(value, str):
                    kind = kinds.TESTS if hasattr(spec, "random") else kinds.INTERVALS
                    table = read_table(folder / value, kind if key == "data" else kinds.EVIDENCE)
                    self.files.append(table)
                    self._tables[value] = table.matrix(), [f"{value} line {n}" for n in table.lines]
                elif key not in (
                    "unit",
                    "description",
                    "random",
                    "fuzzy",
                    *["values"] * bool(self.names),
                ):
                    self._collect(value)

    def _collect(self, value: Any) -> None:
        if isinstance(value, str):
            self._formulas[value] = Expression(value)
        elif isinstance(value, list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                self._collect(item)

    def refers_to(self, defined: Any) -> tuple[str, ...]:
        """The entries of `[variables]` that its formulas name, as they are written."""
        names = [vector_of(n) for each in self._formulas.values() for n in each.names(defined)]
        Expression("", [*names, 0.0]).require(defined)
        return tuple(dict.fromkeys(names))

    def written_out(self, name: str, sizes: Sizes, size: int) -> dict[str, "Definition"]:
        """By name: itself over the elements of vectors or, if it is one, each of its elements."""
        expand = written_out if size or isinstance(self.spec, tables.ValueTable) else scalar
        found = {text: expand(each, sizes) for text, each in self._formulas.items()}
        counts = {len(each) for each in found.values() if isinstance(each, list)} | {size} - {0}
        if len(counts) > 1:
            raise InputError(
                f"it joins vectors of {min(counts)} and {max(counts)} elements; match them"
            )
        parts = {}
        for index, each in enumerate(elements(name, counts.pop()) if counts else [name]):
            parts[each] = copy(self)
            parts[each]._formulas = {
                t: f[index] if isinstance(f, list) else f for t, f in found.items()
            }
        return parts

    def depends(self, defined: Any) -> tuple[str, ...]:
        used = (name for formula in self._formulas.values() for name in formula.names(defined))
        return tuple(dict.fromkeys([*used, *filter(None, [self.shares])]))

    def copied(self, names: Mapping[str, str], shares: str | None = None) -> "Definition":
        """The same over other `names`, and not renewed.

        A random copy is a new draw, unless it `shares` the normal score of that variable.
        """
        twin = copy(self)
        twin._formulas = {text: each.renamed(names) for text, each in self._formulas.items()}
        twin.shares = shares
        if isinstance(self.spec, tables.ShapedTable):
            twin.spec = self.spec.model_copy(update={"renewed": False})
        return twin

    def characteristic(self, values: Values) -> float | None:
        given = self.spec.characteristic
        if given is None and (fractile := getattr(self.spec, "fractile", None)):
            given = fractile[1]
        return None if given is None else float(self.evaluate(given, values))

    def evaluate(self, parameter: Any, values: Values) -> Any:
        if isinstance(parameter, list):
            return [self.evaluate(item, values) for item in parameter]
        if isinstance(parameter, str):
            return self._formulas[parameter](values)
        return np.float64(parameter)

    def formula(self, name: str, graph: Graph, resolve: Callable[[str], int]) -> int | None:
        """The variable as a node over its parameters and its normal score, if it is a formula."""
        spec = self.spec

        def node(parameter: Any) -> int:
            written = self._formulas.get(parameter)
            return graph.formula(written, resolve) if written else graph.number(parameter)

        if isinstance(spec, tables.ValueTable):
            return node(spec.value)
        if not isinstance(spec, tables.RandomTable) or spec.random not in _LAWS:
            return None
        if any(getattr(spec, key) is not None for key in _RESHAPING):
            return None
        given = {key: node(p) for key in _MOMENT_KEYS if (p := getattr(spec, key)) is not None}
        given |= {key: graph.name(f"{key} of {self.shares or name}") for key in _STANDARD}
        for key, text in {"std": "cov * abs(mean)", "cov": "std / abs(mean)"}.items():
            if key not in given and given.keys() >= set(Expression(text).names()):
                given[key] = graph.formula(Expression(text), given.__getitem__)
        return graph.formula(Expression(_LAWS[spec.random]), given.__getitem__)

    def imprecise(self, constants: Values, spec: tables.VariableTable | None = None) -> Imprecise:
        spec = spec or self.spec
        if isinstance(spec, tables.EvidenceTable):
            return fuzzy.Evidence(*self._rows(spec.evidence, constants))
        if isinstance(spec, tables.IntervalTable):
            ends = np.array([self.evaluate(spec.interval, constants)])
            fuzzy.check_intervals(ends, ["the interval"])
            return fuzzy.Interval(*ends[0])
        assert isinstance(spec, tables.FuzzyTable)
        return self.fuzzy(constants, spec)

    def fuzzy(self, constants: Values, spec: tables.FuzzyTable) -> Fuzzy:
        if spec.fuzzy == "measurements":
            return fuzzy.Measured(*self._rows(spec.data, constants))
        if spec.fuzzy == "gaussian":
            center, sigma = map(float, self.evaluate([spec.center, spec.sigma], constants))
            if not (np.isfinite(center) and 0 < sigma < np.inf):
                raise InputError("center must be finite, and sigma positive")
            return fuzzy.Gaussian(center, sigma)
        points = np.array(self.evaluate(spec.points, constants))
        if spec.fuzzy == "table":
            return fuzzy.Tabled(points)
        corners = points[[0, 1, 1, 2]] if spec.fuzzy == "triangular" else points
        return fuzzy.Flanked(corners.tolist(), power=2 if spec.fuzzy == "parabolic" else 1)

    def _rows(self, data: Any, constants: Values) -> tuple[Array, list[str]]:
        if isinstance(data, str):
            return self._tables[data]
        return np.array(self.evaluate(data, constants)), [f"row {i + 1}" for i in range(len(data))]

    def marginal(self, values: Values, check: bool = False) -> Marginal:
        """The distribution; `check` refuses parameters that give none."""
        spec = self.spec
        assert isinstance(spec, tables.ShapedTable)
        with np.errstate(all="ignore"):
            marginal = self.one_draw(values, check)
            if spec.truncate and marginal.discrete:
                raise InputError(
                    'truncate: for a discrete variable, list the values with "discrete"'
                )
            if spec.truncate:
                marginal = marginals.truncated(marginal, *self.evaluate(spec.truncate, values))
            for key, sign in (("maximum_of", 1), ("minimum_of", -1)):
                if (written := getattr(spec, key)) is not None:
                    count = self.evaluate(written, values)
                    if check and not np.all((count > 0) & (count < 1e12)):
                        raise InputError(f"{key}: give the number of draws, such as 50")
                    marginal = laws.extreme(marginal, count, sign)
            if check:
                _check_spread(marginal, bool(spec.truncate))
        return marginal

    def tests(self, values: Values) -> list[Any]:
        """The test results that a random variable is fitted to; none for any other variable."""
        data = self.spec.data if isinstance(self.spec, tables.RandomTable) else None
        if isinstance(data, str):
            return [*self._tables[data][0][:, 0]]
        return list(self.evaluate(data or [], values))

    def one_draw(self, values: Values, check: bool = False) -> Marginal:
        """The distribution before it is truncated, and before an extreme is taken."""
        spec = self.spec
        if isinstance(spec, tables.ScipyTable):
            given = {key: self.evaluate(p, values) for key, p in spec.parameters.items()}
            return laws.from_scipy(_scipy_law(spec.random, given))
        if isinstance(spec, tables.StepsTable):
            last = float(self.evaluate(spec.values[-1], values))
            if not 1 <= last <= tables.MAX_STEPS or abs(last - round(last)) > 1e-9:
                raise InputError(
                    f"time.steps is {last:g}; make it a whole number from 1 to {tables.MAX_STEPS}"
                )
            count = round(last)
            return laws.listed(range(1, count + 1), [1 / count] * count, check)
        if isinstance(spec, tables.DiscreteTable):
            weights = spec.weights or [1 / len(spec.values)] * len(spec.values)
            listed = [*map(self.names.index, spec.values)] if self.names else spec.values
            return laws.listed(self.evaluate(listed, values), self.evaluate(weights, values), check)
        assert isinstance(spec, tables.RandomTable)
        written = {key: getattr(spec, key) for key in _MOMENT_KEYS}
        given = {k: self.evaluate(p, values) for k, p in written.items() if p is not None}
        if spec.data is not None:
            return predictive(spec.random, self.tests(values), given, check)
        if spec.fractile or spec.median is not None:
            p, value = self.evaluate(spec.fractile or [0.5, spec.median], values)
            return laws.by_fractile(spec.random, given, p, value, check)
        return laws.named(spec.random, given, check)


def _scipy_law(law: Any, given: dict[str, Numeric]) -> Any:
    if not isinstance(law, str):
        if given:
            raise InputError("pass a SciPy distribution with its parameters set")
        return law
    name = law.strip().lower().removeprefix("scipy.").removeprefix("stats.")
    family, bases = vars(stats).get(name), (stats.rv_continuous, stats.rv_discrete)
    if not isinstance(family, bases):
        known = [key for key, item in vars(stats).items() if isinstance(item, bases)]
        raise InputError(f"scipy.stats has no distribution '{name}'; {suggest(name, known)}")
    shapes = [each.strip() for each in family.shapes.split(",")] if family.shapes else []
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    if not set(shapes) <= set(given) <= {*shapes, *optional}:
        wanted = ", ".join([*shapes, *(f"{each} (optional)" for each in optional)])
        raise InputError(f"scipy.{name} takes {wanted}; got {', '.join(given) or 'nothing'}")
    return family(**given)


def _check_spread(marginal: Marginal, is_truncated: bool) -> None:
    lower, upper = marginal.at(-1.0), marginal.at(1.0)
    if not np.all(np.isfinite(lower) & np.isfinite(upper) & ((lower < upper) | marginal.discrete)):
        cure = "truncate must be a rising pair that leaves some probability; check it and "
        raise InputError(
            f"this is no distribution with a spread; {cure if is_truncated else 'check '}"
            "the parameters, or make the variable a constant"
        )
