"""Failure at any step of time, from failure at one step that is drawn at random.

A life that fails at N of T steps is met N times among such draws, so pf = T P(F) E[1 / N | F]
(Karp and Luby 1983). The event F has the dimension of one step, however long the life is.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.estimators.event import MarginFunction
from surrel.estimators.proposal import bounded_size, search
from surrel.events.margin import Margin
from surrel.schema import Table

MAX_STEPS = 1000


class TimeTable(Table):
    """The life over which the structure must not fail."""

    steps: int = Field(ge=1, le=MAX_STEPS)
    """How many, such as years. The variable `time` runs from 1 to this."""
    name: str = "time"
    """Another name for that variable."""


class Lives:
    """Weighted failures at one step up to `horizon`, each with the rest of its life drawn too."""

    def __init__(
        self, margin: Margin, horizon: int, count: int, seed: int, guide: Margin | None = None
    ) -> None:
        """About `count` of them, from where `margin` fails. A `guide` places the samples."""
        problem, names = margin.problem, margin.reduction.names
        self.steps, self.horizon, self._seed = problem.steps, horizon, seed
        self._time = names.index(str(problem.time))
        self._renewed = [names.index(name) for name in problem.variables.renewed]
        generator = np.random.default_rng([seed, horizon])
        found = search(
            lambda u: (guide or margin)(self._early(u)), len(names), min(count, 2048), generator
        )
        u, weights = found.proposal.draw(bounded_size(4 * count, len(names)), generator)
        failed = margin(u := self._early(u)) < 0
        self.u, self.weights = u[failed], horizon * weights[failed]
        self._failed = failed

    def _early(self, u: Array) -> Array:
        u, share = u.copy(), self.horizon / self.steps
        u[:, self._time] = ndtri(np.clip(share * ndtr(u[:, self._time]), 1e-12, 1 - 1e-12))
        return u

    def follow(self, margin: MarginFunction) -> "Fate":
        """The same lives under this margin, which must fail nowhere else than their own."""
        own = np.minimum(ndtr(self.u[:, self._time]) * self.steps, self.horizon - 1).astype(int)
        counts, first = np.zeros(len(own)), np.full(len(own), self.horizon)
        least, worst = np.full(len(own), np.inf), self.u.copy()
        generator = np.random.default_rng(self._seed)
        for step in range(self.horizon if len(own) else 0):
            u = self.u.copy()
            u[:, self._time] = ndtri((step + 0.5) / self.steps)
            u[:, self._renewed] = generator.standard_normal(
                (len(self._failed), len(self._renewed))
            )[self._failed]
            u[own == step] = self.u[own == step]
            values = margin(u)
            counts += values < 0
            first = np.where(values < 0, np.minimum(first, step), first)
            worst[values < least], least = u[values < least], np.minimum(least, values)
        drawn = self.weights * (margin(self.u) < 0) if len(own) else self.weights
        return Fate(drawn, drawn / np.maximum(counts, 1), first, least, worst)


class Fate(NamedTuple):
    """For each of some `Lives`."""

    drawn: Array
    """Its weight, if it fails at its own step. They add up to T P(F)."""
    shares: Array
    """Its part of pf."""
    first: Array
    """The step, from 0, at which it first fails."""
    least: Array
    """Its least margin."""
    worst: Array
    """The coordinates at which it has that."""

    @property
    def pf(self) -> float:
        return float(self.shares.sum())

    @property
    def ratio(self) -> float:
        """E[1 / N | F]"""
        return self.pf / float(self.drawn.sum()) if self.pf else 1.0

    @property
    def error(self) -> float:
        """The standard error of `ratio`, as a share of it."""
        return float(np.linalg.norm(self.shares - self.ratio * self.drawn) / (self.pf or 1.0))


def first_failures(margin: Margin, count: int, seed: int) -> Array:
    """The probability of failing first at each step. The early ones get samples of their own."""
    horizon = margin.problem.steps
    found = np.zeros(horizon)
    while horizon:
        fate = Lives(margin, horizon, count, seed).follow(margin)
        found[:horizon] = np.bincount(fate.first, fate.shares, horizon + 1)[:horizon]
        horizon = horizon // 2 if fate.pf else 0
    return found
