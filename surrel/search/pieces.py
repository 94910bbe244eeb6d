"""g as the least or greatest of pieces, which are searched and scaled one by one.

The modes of a system are pieces, and so are the sides of a `min`, `max` or `abs` in a formula:
`R - max(a, b)` is the least of `R - a` and `R - b`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from surrel.arrays import UNBOUNDED, Array, Numeric
from surrel.expressions import CONSTANTS, NUMBERS, Expression, intervals
from surrel.expressions.functions import FUNCTION
from surrel.expressions.graph import NAME, NUMBER, Graph
from surrel.variables.collection import Variables
from surrel.variables.definitions import Values
from surrel.variables.fuzzy import Fuzzy

# Beyond these sizes a part stays whole: more pieces cost more than they help.
_MOST_PIECES, _MOST_CROSSED, _MOST_TERMS = 1024, 6, 64
_OPPOSITE = {"min": "max", "max": "min"}
# No sample has a normal score beyond this.
_FARTHEST_SCORE = 30.0
# A sum is taken to be exact to this share of its largest term.
_ROUND_OFF, _SUMS = 1e-12, ("+", "-", "negative")
# Added to a margin of exactly zero, this gives it a sign.
_TINY = 1e-200


class Branch(NamedTuple):
    operation: str
    parts: tuple["Branch | int", ...]


# A node of the graph, or the "min" or "max" of several trees.
Tree = Branch | int
# The pieces that must all be low for g to be low.
Term = tuple[int, ...]


class Side(NamedTuple):
    """A margin that is negative where a formula lies below its threshold."""

    formula: Expression
    threshold: str | None = None
    """The name of the threshold among the values; None for 0."""
    negated: bool = False
    """True for the opposite: negative where the formula lies at its threshold or above."""


class Sides(NamedTuple):
    """The "min" or the "max" of several margins."""

    operation: str
    parts: tuple["Sides | Side", ...]


class SolverCall(NamedTuple):
    """One use of the solver: the names that hold its inputs, and those that its outputs get.

    Both are in the solver's own order. An observation calls the solver as things were then.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class Pieces:
    def __init__(
        self, variables: Variables, margin: Sides | Side, calls: Sequence[SolverCall],
        is_condition: bool = False,
    ) -> None:  # fmt: skip
        """The first of `calls` has the solver's own names.

        The solver's inputs are never looked into, as stored runs give them by name.
        """
        self.variables, self.graph, self.is_condition = variables, Graph(), is_condition
        self.solver, self._call_of = calls[0], {n: call for call in calls for n in call.outputs}
        self._inputs = {name for call in calls for name in call.inputs}
        self._named: dict[str, int] = {}
        for name in variables.dependent:
            formula = None
            if variables.is_plain(name):
                formula = variables.definitions[name].formula(name, self.graph, self._node)
            self._named[name] = self.graph.name(name, *([] if formula is None else [formula]))
        sides = _sides(margin)
        self._no_thresholds = {each.threshold: 0.0 for each in sides if each.threshold}
        trees = self._split([self.graph.formula(each.formula, self._node) for each in sides])
        self.tree = _grafted(margin, map(self._compared, sides, trees))
        self.nodes = tuple(dict.fromkeys(_leaves(self.tree)))

    def _compared(self, side: Side, tree: Tree) -> Tree:
        """The pieces of a formula, as margins against its threshold."""
        call, number = self.graph.call, self.graph.number

        def margin(node: int) -> int:
            size, is_discrete = self._at_ties(node)
            # A discrete value that equals the threshold is not below it, whatever the round-off.
            shift = _ROUND_OFF * size + _TINY * side.negated
            limit = self.graph.name(side.threshold) if side.threshold else number(0.0)
            node = call("-", node, call("-", limit, number(shift)) if shift else limit)
            if is_discrete and self.is_condition:
                # A gap around zero keeps a search from taking such a tie for a near miss.
                node = call("+", node, call("*", call("sign", node), number(size)))
            return call("negative", node) if side.negated else node

        return _mapped(tree, margin, flip=side.negated)

    def _at_ties(self, node: int) -> tuple[float, bool]:
        """The size of a piece's terms, and whether discrete variables alone move it.

        The size is 0 for a piece without separate values, which hits no threshold exactly.
        """
        variables, graph = self.variables, self.graph
        sources = self.sources([node])
        random = [variables.is_discrete(name) for name in sources if name in variables.random]
        vague = [variables.imprecise[name].kind for name in sources if name in variables.imprecise]
        if not (any(random) or "evidence" in vague):
            return 0.0, False
        terms = graph.below([node], lambda index: graph.nodes[index].operation in _SUMS)
        sizes = np.abs(graph.evaluate(terms, dict.fromkeys(self._call_of, 0.0) | variables.nominal))
        size = float(sizes[sizes < UNBOUNDED].max(initial=0)) or 1.0
        return size, all(random) and not vague and not self.calls([node])

    def evaluate(self, nodes: Sequence[int], values: Values) -> list[Array]:
        """These pieces, from every variable and output. A threshold that is not given is 0."""
        return self.graph.evaluate(nodes, {**self._no_thresholds, **values})

    def calls(self, nodes: Sequence[int]) -> list[SolverCall]:
        """The uses of the solver that these nodes rest on."""
        names = self.graph.names(nodes) if self.solver.outputs else ()
        return list(dict.fromkeys(self._call_of[n] for n in names if n in self._call_of))

    def inputs(self, call: SolverCall, values: Values) -> dict[str, Numeric]:
        """The inputs of a call, by the solver's own names."""
        return {n: values[own] for n, own in zip(self.solver.inputs, call.inputs, strict=True)}

    def _node(self, name: str) -> int:
        if name in CONSTANTS and name not in self.variables.definitions:
            return self.graph.number(CONSTANTS[name])
        return self._named[name] if name in self._named else self.graph.name(name)

    def combine(self, values: Sequence[Any]) -> Any:
        """g, from a value for each of `nodes`."""
        return _folded(self.tree, dict(zip(self.nodes, values, strict=True)).__getitem__, NUMBERS)

    def terms(self, sense: int) -> list[Term]:
        """`sense` times g is the least over the terms of the greatest of `sense` times a piece."""
        return list(dict.fromkeys(self._terms(self.tree, "min" if sense > 0 else "max")))

    def _terms(self, tree: Tree, outer: str) -> list[Term]:
        if isinstance(tree, int):
            return [(tree,)]
        parts = [self._terms(part, outer) for part in tree.parts]
        if tree.operation == outer:
            return [term for part in parts for term in part]
        while prod(map(len, parts)) > _MOST_TERMS:
            widest = max(range(len(parts)), key=lambda j: len(parts[j]))
            parts[widest] = [(self._whole(tree.parts[widest]),)]
        return [tuple(sorted({*sum(choice, ())})) for choice in product(*parts)]

    def _whole(self, tree: Tree) -> int:
        calls = {name: lambda a, b, name=name: self.graph.call(name, a, b) for name in _OPPOSITE}
        return int(_folded(tree, int, calls))

    def sources(self, nodes: Sequence[int]) -> set[str]:
        """The names that these nodes depend on, in the end and through the solver too."""
        return self._sources(self.graph.names(nodes))

    def imprecise(self, nodes: Sequence[int]) -> set[str]:
        """The imprecise variables that these nodes depend on."""
        return self.sources(nodes) & self.variables.imprecise.keys()

    def _sources(self, names: Sequence[str]) -> set[str]:
        calls = {self._call_of[name] for name in names if name in self._call_of}
        return self.variables.sources([*names, *(n for call in calls for n in call.inputs)])

    def moves(self, nodes: Sequence[int], cuts: Sequence[str]) -> dict[int, frozenset[str]] | None:
        """For each node below these, the variables among `cuts` that move it.

        None if one moves it through the solver, a function, or a distribution that is no formula.
        """
        found: dict[int, frozenset[str]] = {}
        for index in self.graph.below(nodes):
            operation, arguments, name = self.graph.nodes[index]
            found[index] = frozenset().union(*(found[each] for each in arguments))
            if operation == FUNCTION and found[index]:
                return None
            if operation == NAME and not arguments:
                found[index] = frozenset(self._sources([name]).intersection(cuts))
                if found[index] - {name}:
                    return None
        return found

    def _split(self, roots: list[int]) -> list[Tree]:
        trees: dict[int, Tree] = {}
        # Sums with kinks in many parts, which are best left whole.
        crowded: set[int] = set()
        for index in self.graph.below(roots):
            operation, arguments, content = self.graph.nodes[index]
            parts = [trees[each] for each in arguments]
            tree: Tree | None = index
            if operation in _OPPOSITE:
                tree = _joined(operation, parts)
            elif operation == "abs":
                tree = _joined("max", [parts[0], self._negated(parts[0])])
            elif operation in ("+", "-") and crowded.intersection(arguments):
                tree = None
            elif any(isinstance(part, Branch) for part in parts):
                named = operation == NAME and content not in self._inputs
                tree = parts[0] if named else self._moved_inside(index, parts)
            if tree is None or len(_leaves(tree)) > _MOST_PIECES:
                tree = index
                crowded.add(index)
            trees[index] = tree
        return [trees[root] for root in roots]

    def _negated(self, tree: Tree) -> Tree:
        return _mapped(tree, lambda leaf: self.graph.call("negative", leaf), flip=True)

    def _moved_inside(self, index: int, parts: list[Tree]) -> Tree | None:
        """An operation that keeps or reverses order can be done on each piece instead."""
        operation, arguments, _ = self.graph.nodes[index]
        call = self.graph.call
        if operation == "negative":
            return self._negated(parts[0])
        if operation in ("+", "-"):
            sizes = [len(_leaves(part)) for part in parts]
            if min(sizes) > 1 and prod(sizes) > _MOST_CROSSED:
                return None
            return _mapped(
                parts[0],
                lambda a: _mapped(parts[1], lambda b: call(operation, a, b), operation == "-"),
            )
        for side in {"*": (0, 1), "/": (0,)}.get(operation, ()):
            other = arguments[1 - side]
            if isinstance(parts[side], Branch) and (sign := self._sign(other)):
                return _mapped(parts[side], lambda a: call(operation, a, other), sign < 0)  # noqa: B023
        return index

    def _sign(self, root: int) -> int:
        """1 or -1 for a node that has this sign in every sample and every cut; else 0."""
        found: dict[int, intervals.Interval] = {}
        with np.errstate(all="ignore"):
            for index in self.graph.below([root]):
                operation, arguments, content = self.graph.nodes[index]
                parts = [found[each] for each in arguments]
                if operation == NAME:
                    found[index] = parts[0] if parts else self._supports.get(content, _ANY)
                elif operation == NUMBER:
                    found[index] = intervals.point(content)
                elif operation == FUNCTION:
                    found[index] = _ANY
                else:
                    found[index] = intervals.apply(operation, parts)
        low, high = found[root]
        return int(low > 0) - int(high < 0)

    @cached_property
    def _supports(self) -> dict[str, intervals.Interval]:
        variables, ends = self.variables, np.array([-_FARTHEST_SCORE, _FARTHEST_SCORE])
        found = {name: intervals.point(np.float64(x)) for name, x in variables.constants.items()}
        for name in variables.random.keys() - variables.dependent.keys():
            low, high = variables.marginals[name].at(ends)
            found[name] = low, high
        for name, each in variables.imprecise.items():
            if not isinstance(each, Fuzzy):
                found[name] = np.float64(each.span[0]), np.float64(each.span[1])
            elif not each.open_side:
                found[name] = each.cut(1e-300)
        return found


_ANY = np.float64(-np.inf), np.float64(np.inf)


def _joined(operation: str, parts: Sequence[Tree]) -> Tree:
    flat = [
        each
        for part in parts
        for each in (part.parts if isinstance(part, Branch) and part[0] == operation else [part])
    ]
    return Branch(operation, tuple(flat)) if len(flat) > 1 else flat[0]


def _sides(margin: Sides | Side) -> list[Side]:
    return [margin] if isinstance(margin, Side) else [s for e in margin.parts for s in _sides(e)]


def _grafted(margin: Sides | Side, trees: Iterator[Tree]) -> Tree:
    """`margin`, with the next of `trees` in the place of each side."""
    if isinstance(margin, Side):
        return next(trees)
    return _joined(margin.operation, [_grafted(part, trees) for part in margin.parts])


def _leaves(tree: Tree) -> list[int]:
    return [tree] if isinstance(tree, int) else [n for part in tree.parts for n in _leaves(part)]


def _mapped(tree: Tree, change: Callable[[int], Tree], flip: bool = False) -> Tree:
    if isinstance(tree, int):
        return change(tree)
    parts = [_mapped(part, change, flip) for part in tree.parts]
    return _joined(_OPPOSITE[tree.operation] if flip else tree.operation, parts)


def _folded(
    tree: Tree, leaf: Callable[[int], Any], operations: Mapping[str, Callable[..., Any]]
) -> Any:
    if isinstance(tree, int):
        return leaf(tree)
    return reduce(operations[tree.operation], (_folded(p, leaf, operations) for p in tree.parts))
