"""All the variables of a study, resolved in the order in which they depend on each other."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel.arrays import Array, Numeric
from surrel.errors import InputError
from surrel.expressions import Expression
from surrel.expressions.vectors import vector_of
from surrel.schema import located
from surrel.variables import tables
from surrel.variables.couplings import Coupling, VagueCorrelation
from surrel.variables.definitions import Definition, Random, Values
from surrel.variables.dependence import Correlation, nataf_factor
from surrel.variables.fuzzy import Imprecise
from surrel.variables.marginals import Marginal

# A correlation is rarely known better than this.
_CORRELATION_DRIFT = 0.02


def ordered(graph: Mapping[str, Sequence[str]]) -> list[str]:
    """The names, each after those that it depends on."""
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(graph, ()))
    for name, depends in graph.items():
        sorter.add(name, *depends)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"variables: {circle} depend on each other; break the circle") from None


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
        couplings: Sequence[Coupling] = (),
        vectors: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        """`vectors` has, for each, the numbers of its elements in the mesh or their places."""
        self.definitions, self.correlation, self.overrides = definitions, correlation, overrides
        self.marginals: dict[str, Marginal] = {}
        self.couplings = [each for each in couplings if each.members[0] in definitions]
        with located("correlation"):
            vague = [VagueCorrelation(each, self.marginals) for each in self._vague_pairs()]
        self.coupled = {name: each for each in [*self.couplings, *vague] for name in each.members}
        self.vectors = dict(vectors or {})
        self.constants: dict[str, float] = {}
        self.random: dict[str, Random] = {}
        self.imprecise: dict[str, Imprecise] = {}
        self.dependent: dict[str, tuple[str, ...]] = {}
        self.nominal: dict[str, float] = {}
        self._depends = {name: self._direct(name) for name in definitions}
        for name in ordered(self._depends):
            with located(f"variables.{vector_of(name)}"):
                self._add(name, tuple(n for n in self._depends[name] if n not in self.constants))
        self._check_extremes()
        with located("correlation"):
            sure = self._coefficients(
                [p for p in correlation if p[0] not in self.coupled], self.nominal
            )
            self.factor = nataf_factor(self.marginals, sure) if sure else None

    def _vague_pairs(self) -> list[list[Correlation]]:
        """The correlation's rows, for each group of variables with an uncertain coefficient."""
        groups: dict[frozenset[str], list[Correlation]] = {}
        for first, _, coefficient in self.correlation:
            if isinstance(coefficient, str):
                (formula := Expression(coefficient)).require(self.definitions)
                if not all(map(self._is_constant, formula.names(self.definitions))):
                    names = frozenset(self._correlated(first))
                    groups[names] = [pair for pair in self.correlation if pair[0] in names]
        return list(groups.values())

    def _is_constant(self, name: str, seen: tuple[str, ...] = ()) -> bool:
        """Whether it will be one; this is asked before the variables are resolved."""
        definition = self.definitions[name]
        if name in self.overrides or name in seen:
            return True
        parts = (self._is_constant(n, (*seen, name)) for n in definition.depends(self.definitions))
        return isinstance(definition.spec, tables.ValueTable) and all(parts)

    @staticmethod
    def _coefficients(pairs: Sequence[Correlation], values: Values) -> list[tuple[str, str, float]]:
        return [
            (a, b, float(Expression(x)(values) if isinstance(x, str) else x)) for a, b, x in pairs
        ]

    def fixing(self, values: Mapping[str, float]) -> "Variables":
        """The same variables, with these ones set to constants."""
        pairs = [pair for pair in self.correlation if not set(pair[:2]) & set(values)]
        overrides = {**self.overrides, **values}
        return Variables(self.definitions, pairs, overrides, self.couplings, self.vectors)

    def adding(
        self, definitions: Mapping[str, Definition], correlation: Sequence[Correlation] = (),
        couplings: Sequence[Coupling] = (),
    ) -> "Variables":  # fmt: skip
        """With these variables too, or instead."""
        every, pairs = {**self.definitions, **definitions}, [*self.correlation, *correlation]
        return Variables(every, pairs, self.overrides, [*self.couplings, *couplings], self.vectors)

    def only(self, names: Sequence[str]) -> "Variables":
        """The constants, and the uncertain variables that `names` depend on."""
        kept = self.sources(names)
        while new := {m for c in self._varying if kept & {*c.members} for m in c.members} - kept:
            kept = self.sources([*kept, *new])
        kept |= set(self.constants)
        definitions = {name: each for name, each in self.definitions.items() if name in kept}
        pairs = [pair for pair in self.correlation if kept >= set(pair[:2])]
        return Variables(definitions, pairs, self.overrides, self.couplings, self.vectors)

    @property
    def sizes(self) -> dict[str, int]:
        """How many elements each vector has."""
        return {name: len(numbers) for name, numbers in self.vectors.items()}

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        """For each variable whose values are names: those, in the order of their numbers."""
        return {name: each.names for name, each in self.definitions.items() if each.names}

    @cached_property
    def renewed(self) -> dict[str, int]:
        """For each variable that is drawn anew in time: the number of steps that a draw lasts."""
        rhythms = {n: getattr(self.definitions[n].spec, "renewed", False) for n in self.random}
        return {name: int(steps) for name, steps in rhythms.items() if steps}

    def is_discrete(self, name: str) -> bool:
        """Whether it takes separate values only, as what is made from discrete variables does."""
        if name in self.random:
            return self.marginals[name].discrete
        return name in self.dependent and all(map(self.is_discrete, self.dependent[name]))

    def _direct(self, name: str) -> tuple[str, ...]:
        if name in self.overrides:
            return ()
        own = self.definitions[name].depends(self.definitions)
        if not (coupling := self.coupled.get(name)):
            return own
        with located(coupling.key):
            return (*own, *coupling.depends(self.definitions))

    @cached_property
    def _varying(self) -> dict[Coupling, list[str]]:
        """The uncertain variables in each coupling's parameters."""
        return {
            each: [n for n in each.depends(self.definitions) if n not in self.constants]
            for each in dict.fromkeys(self.coupled.values())
        }

    def is_plain(self, name: str) -> bool:
        """Whether its score is the one that `scores` gives, with no uncertain coupling to come."""
        name = self.definitions[name].shares or name
        return name not in self.coupled or not self._varying[self.coupled[name]]

    def _joined(self, coupling: Coupling, scores: Values, values: Values) -> dict[str, Array]:
        spans = {name: each.span for name, each in self.imprecise.items()}
        u = [scores[name] for name in coupling.members]
        with np.errstate(all="ignore"):
            found = coupling.scores(u, values, self.nominal, spans)
        return dict(zip(coupling.members, found, strict=True))

    def _add(self, name: str, uncertain: tuple[str, ...]) -> None:
        definition = self.definitions[name]
        spec = definition.spec
        if name in self.overrides:
            self.nominal[name] = self.constants[name] = float(self.overrides[name])
        elif isinstance(spec, tables.ValueTable):
            self.nominal[name] = float(definition.evaluate(spec.value, self.nominal))
            if not uncertain:
                self.constants[name] = self.nominal[name]
        elif isinstance(spec, tables.StepsTable) and uncertain:
            raise InputError(
                f"time.steps: only constants can be used here, and not '{uncertain[0]}'"
            )
        elif definition.shares:
            self.nominal[name] = float(definition.marginal(self.nominal).at(0.0))
        elif isinstance(spec, tables.ShapedTable) and not (spec.membership and uncertain):
            marginal = self.marginals[name] = definition.marginal(self.nominal, check=True)
            shape = spec.membership
            membership = definition.fuzzy(self.constants, shape) if shape else None
            own = set(definition.depends(self.definitions)).intersection(uncertain)
            law = definition.marginal if own else lambda values: marginal
            self.random[name] = Random(law, uncertain, membership)
            # Twelve digits drop the quadrature's round-off from a mean as it was typed.
            mean, std = (float(marginal.at(0.0)), 0.0) if marginal.by_median else marginal.moments()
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
        if not (self.coupled or (laws and self.imprecise)):
            return
        corners = self._corners(64)
        ends = {name: np.array([each[name] for each in corners]) for name in self.imprecise}
        values = self.complete({**self.nominal, **ends}, {})
        for coupling, varying in self._varying.items():
            with located(coupling.key):
                coupling.check(values, varying, {n: v.span for n, v in self.imprecise.items()})
        for name in laws if self.imprecise else ():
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
        drawn = {name: self.marginals[name].at(z) for name, z in scores.items()}
        for ends in self._corners(16):
            values = self.complete(given := {**self.nominal, **drawn, **ends}, scores)
            for a, b, asked in self._coefficients(pairs, given):
                own = scores if self.is_plain(a) else self._joined(self.coupled[a], scores, given)
                central = {name: self.marginals[name].at(own[name]) for name in (a, b)}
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
        scores = dict(zip(self.random, columns, strict=True))
        for coupling, varying in self._varying.items():
            if not varying:
                scores |= self._joined(coupling, scores, self.constants)
        return scores

    def complete(
        self, values: Values, scores: Values, held: Collection[str] = ()
    ) -> dict[str, Numeric]:
        """`values`, with the dependent variables added, apart from the `held` ones.

        Without scores, all scores are 0.
        """
        full, joined = dict(values), dict[str, Array]()
        with np.errstate(all="ignore"):
            for name in self.dependent:
                if name in held:
                    continue
                definition = self.definitions[name]
                if isinstance(definition.spec, tables.ValueTable):
                    full[name] = definition.evaluate(definition.spec.value, full)
                    continue
                own = definition.shares or name
                if scores and own not in joined and not self.is_plain(own):
                    joined |= self._joined(self.coupled[own], scores, full)
                law = definition.marginal if definition.shares else self.random[name].law
                full[name] = law(full).at(joined.get(own, scores[own]) if scores else 0.0)
        return full

    def block(self, name: str) -> str:
        """The vector or the copula whose coordinates are only of use together; else the name."""
        return self.coupled[name].name if name in self.coupled else vector_of(name)

    def group(self, name: str) -> str:
        """The variable's name, joined with those of all that it is correlated with."""
        if name in self.coupled or vector_of(name) != name:
            return self.block(name)
        found = self._correlated(name)
        return " + ".join(each for each in self.definitions if each in found)

    def _correlated(self, name: str) -> set[str]:
        """The name, and all that rows of the correlation link it to."""
        found = {name}
        while (
            new := {n for pair in self.correlation if found & {*pair[:2]} for n in pair[:2]} - found
        ):
            found |= new
        return found

    def ancestors(self, names: Sequence[str], free: Collection[str] = ()) -> set[str]:
        """These names, and all that they are made from; the `free` ones count as given."""
        found, due = set(names), list(names)
        while due:
            name = due.pop()
            if name in self.definitions and name not in free and name not in self.overrides:
                new = set(self._depends[name]) - found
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
