"""From a written table to a variable, once its parameters have values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from surrel.arrays import Array, Numeric
from surrel.errors import InputError, suggest
from surrel.expressions import Expression
from surrel.expressions.graph import Graph
from surrel.files.tables import read_table
from surrel.schema import located
from surrel.variables import fuzzy, marginals, tables
from surrel.variables.fuzzy import Fuzzy, Imprecise
from surrel.variables.marginals import Marginal

Values = Mapping[str, Numeric]
_MOMENT_KEYS = ("mean", "std", "cov", "lower", "upper")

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

    def __init__(self, spec: tables.VariableTable, folder: Path) -> None:
        self.spec = spec
        self._formulas: dict[str, Expression] = {}
        self._tables: dict[str, tuple[Array, list[str]]] = {}
        self._prepare(spec, folder)

    def _prepare(self, spec: tables.VariableTable, folder: Path) -> None:
        for key, value in spec:
            with located(key):
                if isinstance(value, tables.VariableTable):
                    self._prepare(value, folder)
                elif key in ("data", "evidence") and isinstance(value, str):
                    table = read_table(folder / value)
                    columns = ("lo", "hi") if key == "data" else ("lo", "hi", "mass")
                    rows = [f"{value} line {line}" for line in table.lines]
                    self._tables[value] = table.matrix(columns), rows
                elif key not in ("unit", "description", "random", "fuzzy"):
                    self._collect(value)

    def _collect(self, value: Any) -> None:
        if isinstance(value, str):
            self._formulas[value] = Expression(value)
        elif isinstance(value, list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                self._collect(item)

    def depends(self, defined: Any) -> tuple[str, ...]:
        for formula in self._formulas.values():
            formula.require(defined)
        used = (name for formula in self._formulas.values() for name in formula.names(defined))
        return tuple(dict.fromkeys(used))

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
        if not isinstance(spec, tables.RandomTable) or spec.truncate or spec.random not in _LAWS:
            return None
        given = {key: node(p) for key in _MOMENT_KEYS if (p := getattr(spec, key)) is not None}
        given |= {key: graph.name(f"{key} of {name}") for key in _STANDARD}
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
        assert isinstance(spec, tables.RandomTable | tables.ScipyTable)
        with np.errstate(all="ignore"):
            if isinstance(spec, tables.ScipyTable):
                given = {key: self.evaluate(p, values) for key, p in spec.parameters.items()}
                marginal = marginals.from_scipy(_scipy_law(spec.random, given))
            else:
                written = {key: getattr(spec, key) for key in _MOMENT_KEYS}
                given = {k: self.evaluate(p, values) for k, p in written.items() if p is not None}
                marginal = _named_law(spec.random, given, check)
            if spec.truncate:
                marginal = marginals.truncated(marginal, *self.evaluate(spec.truncate, values))
            if check:
                _check_spread(marginal, bool(spec.truncate))
        return marginal


def _named_law(name: str, given: dict[str, Numeric], check: bool) -> Marginal:
    if check:
        signed = name in ("normal", "gumbel")
        for key, value in given.items():
            positive = key in ("std", "cov") or (key == "mean" and not signed)
            if not np.all(np.isfinite(value)) or (positive and np.any(value <= 0)):
                raise InputError(f"{key} must be finite{' and positive' if positive else ''}")
        if name == "uniform" and np.any(given["lower"] >= given["upper"]):
            raise InputError("lower must be less than upper")
        if "cov" in given and np.any(given["mean"] == 0):
            raise InputError("cov needs a mean other than 0; give std instead")
    if "cov" in given:
        given["std"] = given.pop("cov") * np.abs(given["mean"])
    law: Marginal = getattr(marginals, name)(**given)
    return law


def _scipy_law(law: Any, given: dict[str, Numeric]) -> Any:
    if not isinstance(law, str):
        if given or isinstance(getattr(law, "dist", None), stats.rv_discrete):
            raise InputError("pass a continuous SciPy distribution with its parameters set")
        return law
    name = law.strip().lower().removeprefix("scipy.").removeprefix("stats.")
    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous):
        known = [key for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous)]
        raise InputError(f"scipy.stats has no continuous '{name}'; {suggest(name, known)}")
    shapes = family.shapes.split(", ") if family.shapes else []
    if not set(shapes) <= set(given) <= {*shapes, "loc", "scale"}:
        wanted = ", ".join([*shapes, "loc (optional)", "scale (optional)"])
        raise InputError(f"scipy.{name} takes {wanted}; got {', '.join(given) or 'nothing'}")
    return family(**given)


def _check_spread(marginal: Marginal, is_truncated: bool) -> None:
    lower, upper = marginal.at(-1.0), marginal.at(1.0)
    if not np.all(np.isfinite(lower) & np.isfinite(upper) & (lower < upper)):
        cure = "truncate must be a rising pair that leaves some probability; check it and "
        raise InputError(
            f"this is no distribution with a spread; {cure if is_truncated else 'check '}"
            "the parameters, or make the variable a constant"
        )
