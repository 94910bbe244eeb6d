"""The margin G(u) of a reduced problem: negative where its event happens, at the box's extreme."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.estimators.event import UNDEFINED, Event
from surrel.estimators.proposal import MarginFunction, Proposal, Space, search, uniforms
from surrel.events import tree
from surrel.events.lives import Lives, Span
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction, second_moment
from surrel.search.audit import Audit, audit
from surrel.search.box import Box
from surrel.search.boxes import BoxSearch
from surrel.search.planning import pilot_size
from surrel.search.responses import FORMULA, Responses
from surrel.search.terms import FINE
from surrel.variables.definitions import Values

# From the values of the variables and the scores of the random ones; never NaN.
Objective = Callable[[Values, Values], Array]
# The audit's samples for each step toward failure, and those that measure what the search misses.
_AUDIT_PILOT, _AUDIT_SAMPLES = 512, 2048


def objective(problem: Problem, responses: Responses) -> Objective:
    """g itself. Where it is undefined, it counts as lower than any number."""

    def defined(values: Values, scores: Values) -> Array:
        g = responses.g(problem, problem.variables.complete(values, scores))
        if not np.isfinite(g).all():
            g = np.nan_to_num(g, nan=UNDEFINED, neginf=-1e300, posinf=1e300)
        return g

    return defined


def _given(margin: Array, condition: Array) -> Array:
    """The margin of an event together with a condition: its own, wherever the condition holds."""
    return np.where(condition < 0, margin, np.maximum(margin, condition))


class Margin:
    """Negative where the structure fails and all that is known of it holds.

    Each piece of g is divided by its scale, so no unit matters. Over time, a row of coordinates
    stands for one step of a life, and `space` draws whole lives and gives the worst step of each.
    """

    def __init__(
        self, problem: Problem, reduction: Reduction, responses: Responses,
        like: "Margin | None" = None,
    ) -> None:  # fmt: skip
        """A margin `like` this one lends its scales and, on the same responses, its search."""
        self.problem, self.reduction = problem, reduction
        self.responses = responses if problem.calls else FORMULA
        self._all_responses, self.dimension, self._like = responses, len(reduction.names), like
        self._cuts = list(reduction.box(np.zeros((1, self.dimension))).cuts)
        self.has_cuts = bool(self._cuts and problem.pieces.imprecise(problem.pieces.nodes))
        self.condition: Margin | None = None
        if known := problem.evidence:
            self.condition = Margin(known, reduction, responses, like.condition if like else None)
        self._audit: Audit | None = None

    @cached_property
    def search(self) -> BoxSearch:
        """That of the event without its condition."""
        like, scales, pieces = self._like, None, self.problem.pieces
        if like and like.responses is self.responses:
            if adapted := like.search.adapted(pieces, self._cuts):
                return adapted
        elif like and like.problem is self.problem:
            scales = like.search.scales
        pilot = self.reduction.box(self._pilot())
        if scales is None and (self.condition or self.problem.is_condition):
            scales = BoxSearch.scales_of(pieces, self.responses, self.reduction.sense, pilot)
        return BoxSearch.planned(pieces, self.responses, self.reduction.sense, pilot, scales)

    @cached_property
    def _in_units(self) -> BoxSearch:
        """For boxes without cuts. It takes no pilot sample, which on a solver would cost runs."""
        pieces, sense = self.problem.pieces, self.reduction.sense
        nodes = (node for term in pieces.terms(sense) for node in term)
        return BoxSearch(pieces, self.responses, sense, dict.fromkeys(nodes, 1.0), ())

    def _pilot(self) -> Array:
        size = pilot_size(self.responses)
        if not self.dimension:
            return np.empty((size, 0))
        u = ndtri(uniforms(size, self.dimension, np.random.default_rng(0)))
        if not self.responses.expensive:
            return np.asarray(u * np.resize([1.0, 1.6, 2.5], size)[:, None])
        # So few samples must see wide cuts and ordinary values.
        u = np.full_like(u, -2.0)
        u[:, : len(self.problem.variables.random)] = [[0.0], [1.0]]
        return np.asarray(u)

    @property
    def evaluations(self) -> int:
        """Roughly how many evaluations of g one point takes."""
        return self.search.evaluations if self.has_cuts else 1

    @property
    def cost(self) -> float:
        """Roughly what one point costs, in evaluations of a short formula."""
        return float(self.responses.cost * self.evaluations**0.5)

    @property
    def is_slow(self) -> bool:
        """Whether the search of a box costs so much that samples must be smaller."""
        return self.evaluations > 8

    def __call__(self, u: Array) -> Array:
        return self._in(self.reduction.box(u))

    def _in(self, box: Box) -> Array:
        own = self.reduction.sense * self.search.signs(box)
        return self._conditioned(own, box)

    def _conditioned(self, own: Array, box: Box) -> Array:
        if not (known := self.condition):
            return own
        if not known.has_cuts:
            return _given(own, known._in(box))
        # A condition over cuts only shows where to sample for fixed values, so three points do.
        spots = dict.fromkeys(box.cuts, np.array([[0.0], [0.5], [1.0]]))
        return _given(own, known.at(box, spots).min(axis=0))

    def _unconditional(self, u: Array) -> Array:
        return self.reduction.sense * self.search.signs(self.reduction.box(u))

    def smooth(self, u: Array) -> Array:
        """In the units of g, and found finely enough to take differences of."""
        box = self.reduction.box(u)
        effort = None if self.responses.expensive or box.size > 4096 else FINE
        own = self.reduction.sense * (
            self.search.least(box, effort, in_units=True).values
            if self.has_cuts
            else self._in_units.at(box, {})
        )
        return _given(own, self.condition.smooth(u)) if self.condition else own

    def extreme(self, box: Box) -> tuple[Array, Values]:
        """The margin in each box, and the positions in the cuts at which it is reached."""
        values, positions = self.search.least(box)
        return self._conditioned(self.reduction.sense * values, box), positions

    def worst_positions(self, box: Box) -> Values:
        """Those of `extreme`; at no cost where they are always the same corner."""
        corner = self.search.corner if box.cuts else {}
        return corner if len(corner) == len(box.cuts) else self.search.least(box).positions

    def at(self, box: Box, positions: Values, other: Responses | None = None) -> Array:
        """The margin at these positions, on its own responses or `other` ones."""
        own = self.reduction.sense * self.search.at(box, positions, other)
        return _given(own, self.condition.at(box, positions, other)) if self.condition else own

    def values(self, box: Box, positions: Values) -> dict[str, Array]:
        """Every variable at these positions, with one element per box."""
        values = self.problem.variables.complete(box.at(positions), box.scores)
        return {name: np.broadcast_to(value, box.size) for name, value in values.items()}

    def locate(self, u: Array) -> dict[str, Array]:
        """Every variable at the worst point of each sample's box."""
        box, fine = self.reduction.box(u), len(u) < 16 and not self.responses.expensive
        positions = self.search.least(box, FINE if fine else None).positions if box.cuts else {}
        return self.values(box, positions)

    @cached_property
    def lives(self) -> Lives | None:
        """Where whole lives are drawn; None if the event has no steps of time."""
        problem, column = self.problem, {n: j for j, n in enumerate(self.reduction.names)}
        spans: dict[bool, Span] = {}
        for each in problem.event.walk():
            if isinstance(each, tree.Ever):
                is_past, time = each.steps.start < problem.open_steps.start, str(problem.time)
                step = (
                    self if each.event is problem.plain.event and not problem.is_condition else None
                )
                step = step or self.about(each.event)
                names = {
                    n: each.names.get(n) if is_past else n
                    for n in (time, *problem.variables.renewed)
                }
                columns = {column[n]: column[own] for n, own in names.items() if own}
                levels = each.steps[-1] if is_past else problem.steps
                spans[is_past] = Span(each.steps, step._unconditional, columns, levels)
        if not spans:
            return None
        rhythms = {column[name]: steps for name, steps in problem.variables.renewed.items()}
        time_column, coming, past = column[str(problem.time)], spans.get(False), spans.get(True)
        return Lives(self.dimension, time_column, rhythms, problem.steps, coming, past, self.cost)

    def at_worst_step(self, u: Array) -> Array:
        """A failing point, at the step at which it fails worst."""
        moved = self.lives.at_worst_step(u[None]) if self.lives else None
        return u if moved is None or self(moved)[0] >= 0 else moved[0]

    def space(self, guide: MarginFunction | None = None) -> Space:
        """Where the outcomes are drawn, for a search that follows this margin or a `guide`."""
        if self.lives is None:
            return Space(self.dimension)
        return self.lives.guided(guide) if guide else self.lives

    def proposal(
        self, pilot: int, generator: np.random.Generator, guide: MarginFunction | None = None,
        target: float = 0.0,
    ) -> Proposal:  # fmt: skip
        """One that covers where this margin, or a `guide`, is negative. See `proposal.search`."""
        return search(guide or self, self.space(guide), pilot, generator, target).proposal

    def sample(
        self, pilot: int, size: int, generator: np.random.Generator,
        guide: MarginFunction | None = None, target: float = 0.0,
    ) -> tuple[Array, Array]:  # fmt: skip
        """About `size` outcomes from such a proposal, with weights that add up to probabilities."""
        if not self.dimension:
            return np.empty((1, 0)), np.ones(1)
        proposal = self.proposal(pilot, generator, guide, target)
        return proposal.draw(self.space().sized(size), generator)

    def quick(self, seed: int, size: int = 2048) -> float:
        """The probability of a negative margin to a few per cent, with no error estimate."""
        u, weights = self.sample(size, 8 * size, np.random.default_rng(seed))
        return min(float(weights[self(u) < 0].sum()), 1.0)

    def audit(self, seed: int) -> Audit:
        """Improve the search until a fresh sample shows no miss. It makes no solver run."""

        def draw(own: MarginFunction, generator: np.random.Generator) -> tuple[Array, Array]:
            def guide(u: Array) -> Array:
                return (
                    self._conditioned(own(u), self.reduction.box(u)) if self.condition else own(u)
                )

            pilot = _AUDIT_PILOT * (1 + self.dimension // 12)
            u, weights = self.sample(pilot, _AUDIT_SAMPLES, generator, guide)
            held = self._conditioned(np.full(len(u), -1.0), self.reduction.box(u)) < 0
            return (u[held], weights[held]) if held.any() else (u, 0 * weights)

        self._audit = self._audit or audit(self.search, self.reduction.box, draw, seed)
        return self._audit

    def about(self, event: tree.Event) -> "Margin":
        """That of another event over the same boxes."""
        return Margin(self.problem.about(event), self.reduction, self._all_responses)

    def mode(self, name: str) -> "Margin":
        return Margin(self.problem.only(name), self.reduction, self._all_responses)

    def comparisons(self) -> "dict[tree.Event, Margin]":
        """The margin of each single comparison in the tree, if there are several."""
        leaves = dict.fromkeys(e for members in self.problem.event.cut_sets() for e in members)
        return {each: self.about(each) for each in leaves} if len(leaves) > 1 else {}

    def second_moment(self) -> "Margin":
        like = self if self.has_cuts else None
        return Margin(self.problem, second_moment(self.reduction), self.responses, like)

    def event(self, parts: "dict[tree.Event, Margin] | None" = None) -> Event:
        """What an estimator gets. A method that fits planes also needs the `comparisons`."""
        names, problem, lives = self.reduction.names, self.problem, self.lives
        random, sources = problem.variables.random, problem.sources
        used = [j for j, name in enumerate(names) if name in sources or name not in random]
        steps = {j: edges for j, edges in self.reduction.steps.items() if j in used}
        if not (
            problem.is_plain or problem.state.is_fuzzy or sources & {*problem.variables.imprecise}
        ):
            discrete = all(j in steps for j in used if names[j] in random)
        else:
            discrete = self.reduction.discrete
        order, expensive = list(parts or ()), self.responses.expensive
        point = Event(
            names, self, self.smooth, expensive, self.cost, steps, discrete,
            [each.event() for each in (parts or {}).values()],
            [[order.index(e) for e in each] for each in problem.event.cut_sets()] if order else (),
            lambda: self.second_moment().event(),
        )  # fmt: skip
        if lives and discrete and not lives.rhythms:  # every life can be listed
            steps = {j: edges for j, edges in steps.items() if j in lives.free}
            return Event(names, lambda u: self(lives.at_worst_step(u)), steps=steps, discrete=True)
        proxy = point if lives else None
        if problem.event.is_delicate and not (expensive or problem.is_condition):
            proxy = self.about(tree.Any(tuple(map(tree.All, problem.event.cut_sets())))).event(
                parts
            )
        if lives is None:
            return replace(point, proxy=proxy)
        cost = self.cost * lives.length
        return Event(names, self, self.smooth, expensive, cost, space=lives, proxy=proxy)
