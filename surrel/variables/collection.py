"""All the variables of a study, resolved in the order in which they depend on each other."""

import re
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel.arrays import Array, Numeric
from surrel.errors import InputError
from surrel.expressions import NAME
from surrel.schema import located
from surrel.variables import tables
from surrel.variables.definitions import Definition, Random, Values
from surrel.variables.dependence import Correlation, nataf_factor
from surrel.variables.fuzzy import Imprecise
from surrel.variables.marginals import Marginal

MAX_VARIABLES = 1000
# A correlation is rarely known better than this.
_CORRELATION_DRIFT = 0.02


def check_name(name: str) -> None:
    if not re.fullmatch(NAME, name) or name in ("and", "or"):
        raise InputError("a name has letters, digits and _ only, and starts with no digit")


def read_variables(
    entries: Mapping[str, object], correlation: Sequence[Correlation], folder: Path
) -> "Variables":
    if len(entries) > MAX_VARIABLES:
        raise InputError(f"variables: at most {MAX_VARIABLES} are supported, not {len(entries)}")
    definitions = {}
    for name, entry in entries.items():
        spec = tables.parse_variable(entry, f"variables.{name}")
        with located(f"variables.{name}"):
            check_name(name)
            definitions[name] = Definition(spec, folder)
    return Variables(definitions, correlation, {})


class Variables:
    """Constants, random and imprecise variables, and formulas over them.

    A random variable whose parameters are not constant, and a formula over uncertain
    variables, are *dependent*: they get their values last, in `complete`.
    """

    def __init__(
        self,
        definitions: Mapping[str, Definition],
        correlation: Sequence[Correlation],
        overrides: Mapping[str, float],
    ) -> None:
        self.definitions, self.correlation, self.overrides = definitions, correlation, overrides
        self.constants: dict[str, float] = {}
        self.random: dict[str, Random] = {}
        self.imprecise: dict[str, Imprecise] = {}
        self.dependent: dict[str, tuple[str, ...]] = {}
        self.nominal: dict[str, float] = {}
        self.marginals: dict[str, Marginal] = {}
        for name, depends in self._ordered().items():
            with located(f"variables.{name}"):
                self._add(name, tuple(other for other in depends if other not in self.constants))
        self._check_extremes()
        with located("correlation"):
            self.factor = nataf_factor(self.marginals, correlation) if correlation else None

    def fixing(self, values: Mapping[str, float]) -> "Variables":
        """The same variables, with these ones set to constants."""
        pairs = [pair for pair in self.correlation if not set(pair[:2]) & set(values)]
        return Variables(self.definitions, pairs, {**self.overrides, **values})

    def only(self, names: Sequence[str]) -> "Variables":
        """The constants, and the uncertain variables that `names` depend on."""
        kept = self.sources(names) | set(self.constants)
        definitions = {name: each for name, each in self.definitions.items() if name in kept}
        pairs = [pair for pair in self.correlation if kept >= set(pair[:2])]
        return Variables(definitions, pairs, self.overrides)

    def _ordered(self) -> dict[str, tuple[str, ...]]:
        graph = {}
        for name, definition in self.definitions.items():
            with located(f"variables.{name}"):
                graph[name] = () if name in self.overrides else definition.depends(self.definitions)
        sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(graph, ()))
        for name, depends in graph.items():
            sorter.add(name, *depends)
        try:
            return {name: graph[name] for name in sorter.static_order()}
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(
                f"variables: {circle} depend on each other; break the circle"
            ) from None

    def _add(self, name: str, uncertain: tuple[str, ...]) -> None:
        definition = self.definitions[name]
        spec = definition.spec
        if name in self.overrides:
            self.nominal[name] = self.constants[name] = float(self.overrides[name])
        elif isinstance(spec, tables.ValueTable):
            self.nominal[name] = float(definition.evaluate(spec.value, self.nominal))
            if not uncertain:
                self.constants[name] = self.nominal[name]
        elif isinstance(spec, tables.ShapedTable) and not (spec.membership and uncertain):
            marginal = self.marginals[name] = definition.marginal(self.nominal, check=True)
            shape = spec.membership
            membership = definition.fuzzy(self.constants, shape) if shape else None
            law = definition.marginal if uncertain else lambda values: marginal
            self.random[name] = Random(law, uncertain, membership)
            # Twelve digits drop the quadrature's round-off from a mean as it was typed.
            mean, std = marginal.moments()
            self.nominal[name] = float(f"{mean:.12g}") if abs(mean) > 1e-12 * std else 0.0
        elif uncertain:
            raise InputError(f"its parameters can use constants only, and '{uncertain[0]}' is none")
        else:
            self.imprecise[name] = definition.imprecise(self.constants)
            self.nominal[name] = self.imprecise[name].nominal
        if not np.isfinite(self.nominal[name]):
            raise InputError("its value must be a finite number")
        if uncertain:
            self.dependent[name] = uncertain

    def _check_extremes(self) -> None:
        """An imprecise parameter must give a distribution over its whole range."""
        laws = [name for name in self.dependent if name in self.random]
        if not laws or not self.imprecise:
            return
        corners = self._corners(64)
        ends = {name: np.array([each[name] for each in corners]) for name in self.imprecise}
        values = self.complete({**self.nominal, **ends}, dict.fromkeys(laws, 0.0))
        for name in laws:
            with located(f"variables.{name}: over the range of {', '.join(self.dependent[name])}"):
                self.definitions[name].marginal(values, check=True)

    def check_correlation(self) -> None:
        """Refuse a correlation that an uncertain parameter would move from the one asked for.

        The scores' correlation is fixed at the parameters' central values.
        """
        pairs = [pair for pair in self.correlation if self.dependent.keys() & set(pair[:2])]
        if not pairs:
            return
        u = ndtri(qmc.Sobol(len(self.random), seed=0).random(2**14))
        scores = self.scores(u)
        central = {name: self.marginals[name].at(z) for name, z in scores.items()}
        for ends in self._corners(16):
            values = self.complete({**self.nominal, **central, **ends}, scores)
            for a, b, asked in pairs:
                now, then = (np.corrcoef(each[a], each[b])[0, 1] for each in (values, central))
                if abs(now - then) > _CORRELATION_DRIFT:
                    name = a if a in self.dependent else b
                    raise InputError(
                        f"correlation: as {', '.join(self.dependent[name])} varies, that of "
                        f"'{a}' and '{b}' becomes {asked + now - then:.2f}, not {asked:g}; give "
                        f"'{name}' constant parameters, or write it as a formula of variables "
                        "that have them, and correlate those"
                    )

    def _corners(self, count: int) -> list[dict[str, float]]:
        """Some corners of the imprecise variables' ranges, spread evenly."""
        spans = [each.span for each in self.imprecise.values()]
        rows = qmc.Sobol(len(spans), scramble=False).random(count) >= 0.5 if spans else [[]]
        corners = dict.fromkeys(
            tuple(span[int(e)] for span, e in zip(spans, row, strict=True)) for row in rows
        )
        return [dict(zip(self.imprecise, each, strict=True)) for each in corners]

    def scores(self, u: Array) -> dict[str, Array]:
        """The correlated normal score of each random variable, from the first columns of u."""
        columns = u[:, : len(self.random)].T
        if self.factor is not None:
            columns = self.factor @ columns
        return dict(zip(self.random, columns, strict=True))

    def complete(self, values: Values, scores: Values) -> dict[str, Numeric]:
        """`values`, with the dependent variables added."""
        full = dict(values)
        with np.errstate(all="ignore"):
            for name in self.dependent:
                definition = self.definitions[name]
                if isinstance(definition.spec, tables.ValueTable):
                    full[name] = definition.evaluate(definition.spec.value, full)
                else:
                    full[name] = self.random[name].law(full).at(scores[name])
        return full

    def group(self, name: str) -> str:
        """The variable's name, joined with those of all that it is correlated with."""
        found = {name}
        while (
            new := {n for pair in self.correlation if found & {*pair[:2]} for n in pair[:2]} - found
        ):
            found |= new
        return " + ".join(each for each in self.definitions if each in found)

    def ancestors(self, names: Sequence[str], free: Collection[str] = ()) -> set[str]:
        """These names, and all that they are made from; the `free` ones count as given."""
        found, due = set(names), list(names)
        while due:
            name = due.pop()
            if name in self.definitions and name not in free and name not in self.overrides:
                new = set(self.definitions[name].depends(self.definitions)) - found
                found |= new
                due += new
        return found

    def sources(self, names: Sequence[str]) -> set[str]:
        """These names, and every uncertain variable that they depend on."""
        found = set(names)
        for name in reversed(self.dependent):
            if name in found:
                found.update(self.dependent[name])
        return found
