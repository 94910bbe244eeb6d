"""What can happen to the structure, as a tree of events.

A plain g is one `Below`. A system is `Any` or `All` of its modes, a life is `Ever`, and what is
known of the structure is the condition of a `Given`. Every tree has a margin that is negative where
it happens, so one search and one set of estimators serve them all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, product

from surrel.expressions import Expression
from surrel.search.pieces import Side, Sides

Names = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Event:
    """The base of the nodes."""

    @property
    def children(self) -> tuple["Event", ...]:
        return ()

    def margin(self, names: Names, negated: bool) -> Sides | Side:
        """Negative where the event happens or, if `negated`, where it does not.

        `names` replaces variables by their copies at another moment.
        """
        return self.children[0].margin(names, negated)

    def cut_sets(self) -> list[tuple["Event", ...]]:
        """The sets of single comparisons of which any one makes it happen, at one step of time.

        What `is_delicate` is left out.
        """
        return [(self,)]

    @property
    def is_delicate(self) -> bool:
        """Whether it holds a reading or a survived past, which only thin layers satisfy."""
        return any(each.is_delicate for each in self.children)

    def walk(self) -> Iterator["Event"]:
        """This node and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True, eq=False)
class Below(Event):
    """A formula lies below a threshold. To equal it is not enough."""

    name: str
    formula: Expression
    threshold: str | None = None
    """The name under which a box holds the threshold, which may depend on α; None for 0."""

    def margin(self, names: Names, negated: bool) -> Side:
        return Side(self.formula.renamed(names) if names else self.formula, self.threshold, negated)


@dataclass(frozen=True, eq=False)
class Readings(Below):
    """The structure agrees with all its readings, as closely as their errors allow."""

    def cut_sets(self) -> list[tuple[Event, ...]]:
        return [()]

    @property
    def is_delicate(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Not(Event):
    """The event does not happen."""

    event: Event

    @property
    def children(self) -> tuple[Event, ...]:
        return (self.event,)

    def margin(self, names: Names, negated: bool) -> Sides | Side:
        return self.event.margin(names, not negated)

    def cut_sets(self) -> list[tuple[Event, ...]]:
        return [()] if self.is_delicate else [(self,)]

    @property
    def is_delicate(self) -> bool:
        return isinstance(self.event, Ever)


@dataclass(frozen=True, eq=False)
class _Joined(Event):
    parts: tuple[Event, ...]

    @property
    def children(self) -> tuple[Event, ...]:
        return self.parts

    def margin(self, names: Names, negated: bool) -> Sides:
        margins = tuple(each.margin(names, negated) for each in self.parts)
        # Where none of some events happens, all of their opposites do.
        return Sides("min" if isinstance(self, Any) != negated else "max", margins)


class Any(_Joined):
    """At least one of the events happens."""

    def cut_sets(self) -> list[tuple[Event, ...]]:
        return [members for each in self.parts for members in each.cut_sets()]


class All(_Joined):
    """All of the events happen."""

    def cut_sets(self) -> list[tuple[Event, ...]]:
        choices = product(*(each.cut_sets() for each in self.parts))
        return [tuple(chain(*choice)) for choice in choices]


@dataclass(frozen=True, eq=False)
class Ever(Event):
    """The event happens at one of some steps of time.

    Its margin is that at the worst of those steps, which `lives.py` finds for each outcome.
    """

    event: Event
    steps: range
    names: Names = field(default_factory=dict)
    """The copies that hold the variables at that step, if the variables themselves do not."""

    @property
    def children(self) -> tuple[Event, ...]:
        return (self.event,)

    def margin(self, names: Names, negated: bool) -> Sides | Side:
        return self.event.margin(self.names, negated)

    def cut_sets(self) -> list[tuple[Event, ...]]:
        return self.event.cut_sets()


@dataclass(frozen=True, eq=False)
class Given(Event):
    """The event happens, where the condition is known to hold.

    Its probability is that of both together, over that of the condition.
    """

    event: Event
    condition: Event

    @property
    def children(self) -> tuple[Event, ...]:
        return self.event, self.condition

    def cut_sets(self) -> list[tuple[Event, ...]]:
        return All(self.children).cut_sets()
