"""Several formulas as one graph, in which a shared part is computed once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surrel.arrays import Numeric
from surrel.expressions import NUMBERS, Call, Expression

NUMBER, NAME = "number", "name"
_FOLDED = ("min", "max", "hypot")


class Node(NamedTuple):
    """An operation on earlier nodes. A name has one argument if a formula defines it."""

    operation: str
    arguments: tuple[int, ...] = ()
    content: Any = None
    """The number, the name, or a user's function."""


class Graph:
    """Nodes are known by their index, and equal ones are stored once.

    >>> graph = Graph()
    >>> root = graph.formula(Expression("(a + 1) * (a + 1)"), graph.name)
    >>> len(graph.nodes), graph.evaluate([root], {"a": 2})
    (5, [np.float64(9.0)])
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._indices: dict[Node, int] = {}
        self._schedules: dict[tuple[int, ...], list[tuple[int, list[int]]]] = {}

    def _add(self, node: Node) -> int:
        if node not in self._indices:
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]

    def number(self, value: float) -> int:
        return self._add(Node(NUMBER, (), np.float64(value)))

    def name(self, name: str, *definition: int) -> int:
        return self._add(Node(NAME, definition, name))

    def call(self, operation: str, *arguments: int) -> int:
        if operation in _FOLDED and len(arguments) != 2:
            first, *rest = arguments
            for each in rest:
                first = self.call(operation, first, each)
            return first
        if operation == "*" and arguments[0] == arguments[1]:  # a square is known to be positive
            return self.call("pow", arguments[0], self.number(2))
        if operation == "negative" and self.nodes[arguments[0]].operation == NUMBER:
            return self.number(-self.nodes[arguments[0]].content)
        return self._add(Node(operation, arguments))

    def formula(self, formula: Expression, resolve: Callable[[str], int]) -> int:
        """The node of a formula. `resolve` gives the node of each of its names."""
        stack: list[int] = []
        for step in formula.program:
            if isinstance(step, Call) and step.function:
                node = Node(step.name, tuple(stack[-step.arity :]), step.function)
                stack[-step.arity :] = [self._add(node)]
            elif isinstance(step, Call):
                stack[-step.arity :] = [self.call(step.name, *stack[-step.arity :])]
            else:
                stack.append(resolve(step) if isinstance(step, str) else self.number(step))
        return stack[0]

    def below(self, roots: Iterable[int], within: Callable[[int], Any] | None = None) -> list[int]:
        """The nodes that `roots` rest on, in order. Only those `within` lead on to their own."""
        found, due = set(roots), list(roots)
        while due:
            if within is None or within(due[-1]):
                new = set(self.nodes[due.pop()].arguments) - found
                found |= new
                due += new
            else:
                due.pop()
        return sorted(found)

    def names(self, roots: Sequence[int]) -> list[str]:
        """The names whose values `evaluate` needs."""
        nodes = (self.nodes[index] for index, _ in self._schedule(tuple(roots)))
        return [node.content for node in nodes if node.operation == NAME]

    def evaluate(self, roots: Sequence[int], values: Mapping[str, Numeric]) -> list[Any]:
        """The value of each root, from a number or an array for each name."""
        found: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for index, spent in self._schedule(tuple(roots)):
                operation, arguments, content = self.nodes[index]
                if operation in (NUMBER, NAME):
                    found[index] = values[content] if operation == NAME else content
                else:
                    found[index] = (content or NUMBERS[operation])(
                        *(found[each] for each in arguments)
                    )
                for each in spent:
                    del found[each]
        return [found[root] for root in roots]

    def _schedule(self, roots: tuple[int, ...]) -> list[tuple[int, list[int]]]:
        """Each node to compute, with those that are not needed after it."""
        if roots not in self._schedules:
            order = self.below(roots, self._is_computed)
            self._schedules[roots] = _with_last_uses(
                {i: self.nodes[i].arguments * self._is_computed(i) for i in order}, roots
            )
        return self._schedules[roots]

    def _is_computed(self, index: int) -> bool:
        return self.nodes[index].operation != NAME


def _with_last_uses(
    arguments: Mapping[int, Sequence[int]], kept: Collection[int]
) -> list[tuple[int, list[int]]]:
    last = {each: index for index, own in arguments.items() for each in own}
    spent: dict[int, list[int]] = {index: [] for index in arguments}
    for each, index in last.items():
        if each not in kept:
            spent[index].append(each)
    return list(spent.items())
