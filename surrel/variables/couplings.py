"""Groups of random variables whose scores are made from independent ones: copulas and fields."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.expressions import Expression
from surrel.variables import copulas
from surrel.variables.copulas import DependenceTable
from surrel.variables.definitions import Values
from surrel.variables.dependence import Correlation, nataf_curve, nataf_factor
from surrel.variables.fields import Field, interpolation
from surrel.variables.marginals import Marginal

# A field whose length varies is interpolated between so many lengths.
_NODES = 9
Spans = Mapping[str, tuple[float, float]]


class Coupling:
    def __init__(
        self, name: str, key: str, members: Sequence[str], parameters: Sequence[float | str | None]
    ) -> None:
        """Results call it `name`, and messages `key`."""
        self.name, self.key, self.members = name, key, tuple(members)
        self._parameters = [Expression(p) if isinstance(p, str) else p for p in parameters]

    def depends(self, defined: Any) -> tuple[str, ...]:
        formulas = [each for each in self._parameters if isinstance(each, Expression)]
        for each in formulas:
            each.require(defined)
        return tuple(name for each in formulas for name in each.names(defined))

    def copied(self, names: Mapping[str, str]) -> "Coupling":
        """The same among other variables, as `names` lists them."""
        twin = copy(self)
        twin.members = tuple(names[each] for each in self.members)
        twin._parameters = [
            each.renamed(names) if isinstance(each, Expression) else each
            for each in self._parameters
        ]
        return twin

    def parameters(self, values: Values) -> list[Any]:
        return [each(values) if isinstance(each, Expression) else each for each in self._parameters]

    def check(self, values: Values, varying: Sequence[str], spans: Spans) -> None:
        """Raise `InputError` unless it exists at `values`. `spans` are the imprecise ranges."""

    def scores(self, u: Sequence[Any], values: Values, nominal: Values, spans: Spans) -> list[Any]:
        """The members' scores, from as many independent ones."""
        return list(u)


class Copula(Coupling):
    def __init__(self, spec: DependenceTable, key: str) -> None:
        super().__init__(" + ".join(spec.variables), key, spec.variables, [spec.tau, spec.dof])
        self.spec = spec

    def check(self, values: Values, varying: Sequence[str], spans: Spans) -> None:
        copulas.check(self.spec, *self.parameters(values))

    def scores(self, u: Sequence[Any], values: Values, nominal: Values, spans: Spans) -> list[Any]:
        return copulas.joined(self.spec.copula, u, *self.parameters(values))


class VagueCorrelation(Coupling):
    """Correlated variables with a coefficient that is only known as an interval, or is fuzzy."""

    def __init__(self, pairs: Sequence[Correlation], marginals: Mapping[str, Marginal]) -> None:
        """`marginals` is read on first use, so it may still be filling."""
        members = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))
        super().__init__(" + ".join(members), "correlation", members, [pair[2] for pair in pairs])
        self._pairs, self._marginals = [pair[:2] for pair in pairs], marginals

    def check(self, values: Values, varying: Sequence[str], spans: Spans) -> None:
        if random := [name for name in varying if name not in spans]:
            raise InputError(
                f"'{random[0]}' is neither a constant nor imprecise; make it one of those"
            )
        rows = np.reshape(np.broadcast_arrays(*self.parameters(values)), (len(self._pairs), -1))
        for row in np.unique(rows.T, axis=0).tolist():
            nataf_factor(self._marginals, [(*p, x) for p, x in zip(self._pairs, row, strict=True)])

    @cached_property
    def _curves(self) -> list[tuple[Array, Array]]:
        return [nataf_curve(self._marginals, *pair) for pair in self._pairs]

    def scores(self, u: Sequence[Any], values: Values, nominal: Values, spans: Spans) -> list[Any]:
        """By Cholesky's factor, entry by entry, since each entry may be an array."""
        parts = zip(self._pairs, self.parameters(values), self._curves, strict=True)
        matrix = {frozenset(pair): np.interp(pearson, *curve) for pair, pearson, curve in parts}
        rows: list[list[Any]] = []
        for name in self.members:
            row: list[Any] = []
            for other, above in zip(self.members, rows, strict=False):
                shared = sum(a * b for a, b in zip(row, above, strict=False))
                row.append((matrix.get(frozenset((name, other)), 0.0) - shared) / above[-1])
            rows.append([*row, np.sqrt(np.maximum(1 - sum(a**2 for a in row), 1e-12))])
        return [sum(a * z for a, z in zip(row, u, strict=False)) for row in rows]


class FieldCoupling(Coupling):
    def __init__(
        self, name: str, members: Sequence[str], field: Field, lengths: Sequence[float | str]
    ) -> None:
        super().__init__(name, f"variables.{name}: field", members, lengths)
        self.field = field
        if len(lengths) not in (1, count := field.points.shape[1]):
            raise InputError(f"length: give one, or one for each of the {count} coordinates")

    def check(self, values: Values, varying: Sequence[str], spans: Spans) -> None:
        if len(set(varying)) > 1 or not spans.keys() >= set(varying):
            raise InputError("length: it can use constants, and one fuzzy or interval variable")
        if not all(np.all((each > 0) & np.isfinite(each)) for each in self.parameters(values)):
            raise InputError("length: it must be positive; for independent values, use size")

    def _lengths(self, values: Values) -> tuple[float, ...]:
        return tuple(map(float, self.parameters(values)))

    def scores(self, u: Sequence[Any], values: Values, nominal: Values, spans: Spans) -> list[Any]:
        modes, usual = np.array(np.broadcast_arrays(*u), dtype=float), self._lengths(nominal)
        if not set(self.depends(nominal)) & spans.keys():
            return list(self.field.scores(modes, self._lengths(values)))
        if not any(map(np.ndim, self.parameters(values))):
            return list(np.tensordot(self.field.root(self._lengths(values), usual), modes, 1))
        (name,) = set(self.depends(nominal)) & spans.keys()
        low, high = spans[name]
        there, back = (np.log, np.exp) if low > 0 else (np.positive, np.positive)
        nodes = np.interp(np.cos(np.linspace(0, np.pi, _NODES)), (-1, 1), there([low, high]))
        nodes = np.unique(nodes)
        weights = interpolation(nodes, there(np.clip(values[name], low, high)))
        modes = modes.reshape(
            len(u), *[1] * (np.ndim(weights[0]) + 1 - modes.ndim), *modes.shape[1:]
        )
        roots = (self.field.root(self._lengths({**nominal, name: back(t)}), usual) for t in nodes)
        parts = (w * np.tensordot(root, modes, 1) for w, root in zip(weights, roots, strict=True))
        return list(sum(parts, np.zeros(1)))
