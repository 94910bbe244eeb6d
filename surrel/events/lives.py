"""Whole lives as the outcomes of importance sampling. Each is given by its worst step.

A component of the proposal shifts the lasting variables, and the renewed ones at one "hot" step,
which it draws from a distribution of its own. The density of a life under the whole mixture is
known, so each weight is exact. A mode that fails at one step of many and a mode that fails at all
of them therefore each get the samples that their share of the failing lives calls for.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.estimators.proposal import MarginFunction, Proposal, Space, clustered

# So many numbers at a time stay in the processor's cache.
_BLOCK = 2**18
# Each weight costs this many terms for every step, so there are fewer than in a plain mixture.
_MOST_CENTRES = 8
# This share of a component's hot steps is spread evenly, so that every step stays in view.
_EVEN_SHARE = 0.25
# Steps within this share of the life are taken to be alike, where few lives say otherwise.
_NEIGHBOURHOOD = 0.2
# A life that takes this much work, in evaluations of a short formula, is drawn as often as a point
# would be. Dearer ones are drawn less often, down to this share.
_CHEAP, _LEAST_SHARE = 12, 0.125
# A mixture takes at least so many lives to fit, and so many more for each coordinate.
_FEWEST, _FEWEST_EACH = 128, 48
# So many points, this many deviations wide, are tried at every step to find a step that stands out.
_SCANNED, _SCAN_WIDTH = 512, 2.2
# A step that holds this share of pf in that scan, and so many times what the sample shows, gets a
# component. At most so many steps do, with this share of the samples between them.
_NOTICED, _OVERLOOKED, _MOST_ADDED, _ADDED_SHARE = 0.01, 3, 4, 0.15
# Where several margins are compared on the same lives, each life keeps this many steps; fewer if
# one step costs more than this many short formulas.
_KEPT_STEPS, _DEAR = (8, 4), 4
# Single precision ends near exp(88). A life with such a ratio has no weight to speak of.
_MOST_LOG = 75


class Span(NamedTuple):
    """Some steps of a life, and where an outcome holds the worst of them."""

    steps: range
    margin: MarginFunction
    """That of failure at one step."""
    columns: dict[int, int]
    """From the coordinate of time, and of each renewed variable, to that which gets its value."""
    levels: int
    """The number of values that the coordinate which gets the step can take."""


class Followed(NamedTuple):
    """Weighted lives."""

    points: Array
    """Shape (lives, kept steps, coordinates). The worst step is first, and the hot one second."""
    weights: Array
    first: Array
    """The index among the coming steps of the first that fails; their number if none does."""


class Lives(Space):
    def __init__(
        self, dimension: int, time: int, rhythms: Mapping[int, int], last: int,
        coming: Span | None, past: Span | None, cost: float,
    ) -> None:  # fmt: skip
        """`rhythms` has the steps that a draw lasts, for the coordinate of each renewed variable.

        `time` is the coordinate of the step, from 1 to `last`. `cost` is that of one step's margin.
        """
        super().__init__(dimension)
        self.time, self.rhythms, self.last, self.coming, self.past = (
            time,
            rhythms,
            last,
            coming,
            past,
        )
        self.length = sum(len(each.steps) for each in (coming, past) if each)
        self._work, self.is_dear = cost * self.length, cost > _DEAR
        # Only a failure to come is rare, so without one the renewed variables are not shifted.
        fixed = {time, *(past.columns.values() if past else ()), *(() if coming else rhythms)}
        self.free = [j for j in range(dimension) if j not in fixed]
        self.guide: MarginFunction | None = None
        self._scanned: tuple[Array, Array, Array] | None = None

    def guided(self, guide: MarginFunction) -> "Lives":
        """The same, but a safe life is given by its hot step if `guide` is lower there."""
        twin = copy(self)
        twin.guide = guide
        return twin

    def sized(self, size: int) -> int:
        share = 2.0 ** np.round(np.log2(_CHEAP / self._work) / 2)
        return super().sized(
            max(
                int(size * np.clip(share, _LEAST_SHARE, 1)),
                min(size, _FEWEST + _FEWEST_EACH * len(self.free)),
            )
        )

    @property
    def _count(self) -> int:
        return len(self.coming.steps) if self.coming else 1

    def _of(self, mixture: Proposal, steps: Array) -> "LifeProposal":
        """`steps` has the hot steps of the first components. The others spread theirs evenly."""
        even = np.full((len(mixture.shares), self._count), 1 / self._count)
        even[: len(steps)] += (1 - _EVEN_SHARE) * (steps - even[: len(steps)])
        return LifeProposal(mixture.centres, mixture.scales, mixture.shares, even, self)

    def first(self) -> "LifeProposal":
        return self._of(Space(len(self.free)).first(), np.empty((0, self._count)))

    def fitted(
        self, u: Array, weights: Array, generator: np.random.Generator, most: int = _MOST_CENTRES
    ) -> "LifeProposal":
        if not self.free:
            return self.first()
        mixture, members = clustered(u[:, self.free], weights, generator, most)
        if not self.coming:
            return self._of(mixture, np.empty((0, 1)))
        at = (ndtr(u[:, self.time]) * self.last).astype(int) + 1 - self.coming.steps.start
        # A coordinate of a centre that is within its own noise would only scatter the weights.
        centres = mixture.centres[: len(members)]
        centres *= np.maximum(1 - (members**2).sum(axis=1, keepdims=True) / (centres**2 + 1e-12), 0)
        found = self._of(mixture, np.array([self._histogram(at, each) for each in members]))
        if not (added := self._overlooked(np.bincount(at, weights, self._count), generator)):
            return found
        return found.mixed([found, added], [1 - _ADDED_SHARE, _ADDED_SHARE])

    def _histogram(self, at: Array, shares: Array) -> Array:
        """The distribution of the worst step, from some lives with their shares.

        A step keeps the mass on which several lives agree. That of its heaviest life could be
        chance, and is spread over its neighbourhood.
        """
        heaviest = np.zeros(self._count)
        np.maximum.at(heaviest, at, shares)
        spread = gaussian_filter1d(heaviest, _NEIGHBOURHOOD * self._count, mode="reflect")
        return np.asarray(np.bincount(at, shares, self._count) - heaviest + spread)

    def narrowed(self, proposal: Proposal, u: Array) -> Proposal:
        lasting = [j for j, column in enumerate(self.free) if column not in self.rhythms]
        return proposal.narrowed(u[:, self.free], lasting)

    def _overlooked(self, seen: Array, generator: np.random.Generator) -> "LifeProposal | None":
        """Components for the steps that fail far more often than the sample has `seen`.

        A wide sample reaches the renewed variables at one step only, and so can miss a step that
        differs from the others, such as a stage of works. The scan tries each point at every step.
        """
        assert self.coming
        if not self.rhythms:
            return None
        if self._scanned is None:
            z = generator.standard_normal((self.sized(_SCANNED), len(self.free)))
            logs = (z**2).sum(axis=1) * (1 - _SCAN_WIDTH**2) / 2 + z.shape[1] * np.log(_SCAN_WIDTH)
            u = np.zeros((len(z), self.dimension))
            u[:, self.free] = _SCAN_WIDTH * z
            values = np.vstack([self._margins(self.coming, e, {}) for e in self.blocks(u)])
            counts = np.count_nonzero(values < 0, axis=1)
            shares = np.exp(logs) / len(z) * (counts > 0) / np.maximum(counts, 1)
            self._scanned = u[:, self.free], shares, values.argmin(axis=1)
        points, shares, at = self._scanned
        masses = np.bincount(at, shares, self._count)
        masses *= (masses > _NOTICED * seen.sum()) & (masses > _OVERLOOKED * seen)
        if not len(steps := np.argsort(-masses)[: min(np.count_nonzero(masses), _MOST_ADDED)]):
            return None
        centres = (at == steps[:, None]) * shares / masses[steps, None] @ points
        mixture = Proposal(centres, np.ones(len(steps)), np.ones(len(steps)) / len(steps))
        return self._of(mixture, np.eye(self._count)[steps])

    def blocks(self, rows: Array) -> list[Array]:
        """A row for each life, split into parts whose steps all fit into the cache."""
        each = max(_BLOCK // (self.length * max(self.dimension, _MOST_CENTRES)), 8)
        return np.array_split(rows, max(len(rows) // each, 1))

    def _margins(self, span: Span, u: Array, draws: Mapping[int, Array]) -> Array:
        """Shape (lives, steps). `draws` has renewed coordinates, in shape (all steps, lives)."""
        rows = np.empty((self.dimension, len(span.steps), len(u)))
        rows[:] = u.T[:, None]
        rows[self.time] = _score(np.array(span.steps), self.last)[:, None]
        for column, values in draws.items():
            rows[column] = values[span.steps.start - 1 : span.steps.stop - 1]
        return span.margin(rows.reshape(self.dimension, -1).T).reshape(rows.shape[1:]).T

    def _at(self, span: Span, u: Array, draws: Mapping[int, Array], index: Array) -> Array:
        """Shape (lives, k, coordinates): each life at the k steps of the span with this `index`."""
        points, steps = np.repeat(u[:, None], index.shape[1], axis=1), index + span.steps.start
        for column, own in span.columns.items():
            if column == self.time:
                points[..., own] = _score(steps, span.levels)
            elif column in draws:
                points[..., own] = draws[column][steps - 1, np.arange(len(u))[:, None]]
        return points

    def follow(
        self, u: Array, draws: Mapping[int, Array], hot: Array, kept: int
    ) -> tuple[Array, Array]:
        """The `points` and the `first` of `Followed`, for lives with these lasting coordinates."""
        if self.past:
            worst = self._margins(self.past, u, draws).argmin(axis=1)
            u = self._at(self.past, u, draws, worst[:, None])[:, 0]
        if not self.coming:
            return u[:, None], np.zeros(len(u), dtype=int)
        values = self._margins(self.coming, u, draws)
        # Where the steps are all alike, the hot one counts as the worst, so that none stands out.
        worst, rows = values.argmin(axis=1), np.arange(len(u))
        worst = np.where(values[rows, hot] <= values[rows, worst], hot, worst)
        failed, index = values < 0, np.column_stack([worst, hot])
        if self._count <= kept > 2:
            index = np.argsort(values, axis=1)
        elif kept > 2:  # the lowest steps, and some from all over the life
            spread = np.linspace(0, self._count - 1, kept // 2 - 1).astype(int) + 0 * hot[:, None]
            index = np.column_stack([index, np.argsort(values, axis=1)[:, 1 : kept // 2], spread])
        first = np.where(failed.any(axis=1), failed.argmax(axis=1), self._count)
        return self._at(self.coming, u, draws, index), first

    def at_worst_step(self, u: Array) -> Array:
        """These points, moved to their worst steps while the renewed variables stay as they are."""
        parts = (self.follow(e, {}, np.zeros(len(e), dtype=int), 1)[0] for e in self.blocks(u))
        return np.vstack([each[:, 0] for each in parts])


@dataclass(frozen=True)
class LifeProposal(Proposal):
    """Its centres are over the `free` coordinates of `lives`."""

    steps: Array
    """For each component, the probability that each coming step is the hot one."""
    lives: Lives

    def centre(self, row: int) -> Array:
        lives, u = self.lives, np.zeros((1, self.lives.dimension))
        u[0, lives.free] = self.centres[row]
        return np.asarray(lives.at_worst_step(u)[0])

    def moved(self, rows: Sequence[int], points: Array) -> Self:
        return replace(super().moved(rows, points[:, self.lives.free]), steps=self.steps[[*rows]])

    def draw(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        points, weights, first = self.followed(size, generator, 2)
        u, guide = points[:, 0], self.lives.guide
        if guide and points.shape[1] > 1:
            safe = first == self.steps.shape[1]
            u = np.where((safe & (guide(points[:, 1]) < guide(u)))[:, None], points[:, 1], u)
        return np.asfortranarray(u), weights

    def draw_points(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        return self.followed(size, generator, _KEPT_STEPS[self.lives.is_dear])[:2]

    def followed(self, size: int, generator: np.random.Generator, kept: int = 1) -> Followed:
        """`size` lives, each with `kept` of its steps."""
        lives, (terms, part) = self.lives, self._points(size, generator)
        u = np.zeros((size, lives.dimension))
        u[:, lives.free] = terms[:-2].T
        # Each row of the sums rises to 1, so adding the row's number gives one sorted table.
        table = (np.cumsum(self.steps, axis=1) + np.arange(len(self.steps))[:, None]).ravel()
        hot = np.searchsorted(table, part + generator.random(size)) - part * self.steps.shape[1]
        hot, found = hot.clip(0, self.steps.shape[1] - 1), []
        for rows in lives.blocks(np.arange(size)):
            draws = self._renewals(u[rows], hot[rows], generator)
            points, first = lives.follow(u[rows], draws, hot[rows], kept)
            found.append((points, self._weights(u[rows], draws) / size, first))
        return Followed(*map(np.concatenate, zip(*found, strict=True)))

    def _renewals(self, u: Array, hot: Array, generator: np.random.Generator) -> dict[int, Array]:
        """Each renewed coordinate at every step. The draw that covers the hot step is that in u."""
        lives, draws = self.lives, {}
        last = max(each.steps[-1] for each in (lives.coming, lives.past) if each)
        for column, rhythm in lives.rhythms.items():
            values = generator.standard_normal((-(-last // rhythm), len(u)))
            if lives.coming:
                covering = (hot + lives.coming.steps.start - 1) // rhythm
                values[covering, np.arange(len(u))] = u[:, column]
            draws[column] = values if rhythm == 1 else values[np.arange(last) // rhythm]
        return draws

    def _weights(self, u: Array, draws: Mapping[int, Array]) -> Array:
        """The density of each life by nature, over that by the mixture."""
        lives, renewed = self.lives, np.isin(self.lives.free, [*draws])
        free = u[:, lives.free].T
        logs = self.slopes(~renewed) @ _terms(free[~renewed]) + self._stiffening(free)
        if lives.coming and draws:
            start = lives.coming.steps.start - 1
            own = np.array([draws[j][start:] for j in lives.free if j in draws], np.float32)
            # Shape (components, steps, lives): the log of the ratio, were that step the hot one.
            each = np.tensordot(self.slopes(renewed).astype(np.float32), _terms(own), 1)
            np.exp(np.clip(each, -_MOST_LOG, _MOST_LOG, out=each), out=each)
            logs += np.log((self.steps.astype(np.float32)[:, None] @ each)[:, 0])
        top = logs.max(axis=0)
        return np.asarray(np.exp(-np.minimum(top, 700)) / (self.shares @ np.exp(logs - top)))


def _terms(u: Array) -> Array:
    """The coordinates along the first axis, then the sum of their squares, then ones."""
    squares = np.einsum("i...,i...->...", u, u)[None]
    return np.concatenate([u, squares, np.ones_like(squares)])


def _score(step: Array, levels: int) -> Array:
    """The normal score in the middle of those that give this step, of so many."""
    return np.asarray(ndtri((step - 0.5) / levels))
