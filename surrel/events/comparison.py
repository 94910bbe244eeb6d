"""pf at many fixed values of the imprecise variables, compared on one weighted sample."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit

from surrel.arrays import Array
from surrel.estimators.proposal import Proposal
from surrel.events.margin import Margin
from surrel.search.box import Box
from surrel.variables.definitions import Values

# A boundary is blurred over this many standard deviations, so that pf on a sample has a slope.
_BLUR = 0.03
# A fixed point whose pf comes this close to that of the whole cut cannot be bettered.
_AS_GOOD = 0.99
_CANDIDATES = 24
# A sum in which one outcome has more than this share rests on too few of them.
_MOST_SHARE = 0.2
# So many values at a time keep the memory small.
_BLOCK = 2**20


class _Outcomes:
    """A weighted sample that covers where some margins are negative."""

    def __init__(self, whole: Margin, generator: np.random.Generator) -> None:
        """`whole` is over the cuts, and gives the margin at any positions in them."""
        self.whole, self.generator, self.proposals = whole, generator, list[Proposal]()
        self._pilot = 64 if whole.responses.expensive else 512
        self._size = self._pilot * (4 if whole.responses.is_slow else 8)

    def cover(self, margin: Margin) -> None:
        self.proposals.append(margin.proposal(self._pilot, self.generator))
        self.redraw()

    def redraw(self, factor: int = 1) -> None:
        self._size *= factor
        vars(self).pop("drawn", None)

    @cached_property
    def drawn(self) -> tuple[Box, Array]:
        """A box for each point of each outcome, and the outcomes' weights."""
        mixture = self.proposals[0].mixed(self.proposals)
        points, weights = mixture.draw_points(self.whole.space().sized(self._size), self.generator)
        return self.whole.reduction.box(points.reshape(-1, points.shape[2])), weights

    def least(self, margins: Array) -> Array:
        """For each outcome, the least of the margins at its points, along the last axis."""
        return np.asarray(margins.reshape(*margins.shape[:-1], len(self.drawn[1]), -1).min(axis=-1))

    def terms(self, positions: Values) -> tuple[Array, Array]:
        """Shape (positions, outcomes): each outcome's part of the probability, and its margin."""
        (box, weights), whole = self.drawn, self.whole
        margins = self.least(whole.reduction.sense * whole.search.at(box, positions))
        shares = expit(-margins / _BLUR) * weights
        if whole.condition:
            shares = shares * expit(-self.least(whole.condition.at(box, positions)) / _BLUR)
        return shares, margins


class Comparison:
    """Positions are arrays in the order of `names`, from 0 to 1 in each cut."""

    def __init__(self, whole: Margin, names: Sequence[str], seed: int) -> None:
        self.whole, self.names, self.generator = whole, names, np.random.default_rng(seed)
        self._failing = _Outcomes(whole, self.generator)
        # What is known is needed apart only if its probability differs between the positions.
        known = whole.condition if whole.condition and whole.condition.has_cuts else None
        self._known = _Outcomes(known, self.generator) if known else None

    def cover(self, margin: Margin) -> None:
        """Let the sample cover this margin's failures too."""
        self._failing.cover(margin)
        if self._known and margin.condition and margin is not self.whole:
            self._known.cover(margin.condition)

    def cover_as(self, other: "Comparison") -> None:
        """Let the sample also cover all that another covers, without a search."""
        for own, theirs in ((self._failing, other._failing), (self._known, other._known)):
            if own and theirs:
                own.proposals += theirs.proposals

    def redraw(self, factor: int) -> None:
        """Take a fresh sample, so many times as large."""
        for each in filter(None, (self._failing, self._known)):
            each.redraw(factor)

    def worst_points(self) -> Array:
        """Shape (cuts, points): the extreme positions of samples near the failure boundary."""
        box, weights = self._failing.drawn
        box = box.rows(np.arange(0, box.size, box.size // len(weights)))
        margins, positions = self.whole.extreme(box)
        stakes = np.log(weights + 1e-300) - 4 * np.minimum(np.abs(margins), 1e3)
        rows = np.argsort(-stakes - self.generator.gumbel(size=len(stakes)))[:_CANDIDATES]
        return np.array([np.broadcast_to(positions[n], len(stakes))[rows] for n in self.names])

    def index(self, _: Box, positions: Sequence[Array]) -> Array:
        """Falls as pf rises, or for the lower bound as it falls. A first axis has length 1."""
        columns = np.array(np.broadcast_arrays(*positions))
        flat, size = columns.reshape(len(columns), -1), self._failing.drawn[0].size
        blocks = np.array_split(
            flat, min(flat.shape[1] * size // _BLOCK + 1, flat.shape[1]), axis=1
        )
        return np.concatenate([self._ranked(each)[0] for each in blocks]).reshape(
            1, *columns.shape[1:]
        )

    def gains(self, positions: Array) -> tuple[Array, Array]:
        """By how much of pf each position is more extreme than the first, and the deviation."""
        ranks, shares = self._ranked(positions)
        return ranks[0] - ranks, np.sqrt(
            sum(((each - each[0]) ** 2).sum(axis=1) for each in shares)
        )

    def _ranked(self, positions: Array) -> tuple[Array, list[Array]]:
        """The index at each position, and each outcome's share of the sums behind it."""
        own = dict(zip(self.names, positions[..., None], strict=True))
        ranks, shares, sense = np.zeros(positions.shape[1]), [], self.whole.reduction.sense
        for outcomes, sign in ((self._failing, -1), (self._known, 1)):
            if outcomes:
                terms, margins = outcomes.terms(own)
                terms = np.broadcast_to(terms, (len(ranks), terms.shape[-1]))
                total = terms.sum(axis=1) + 1e-300
                shares.append(terms / total[:, None])
                ranks += sign * np.log(total)
                if sign < 0:  # where no sample fails, the distance to failure still ranks them
                    ranks += np.where(total < 1e-299, margins.min(axis=-1), 0)
                else:  # a position at which no sample agrees with what is known cannot be judged
                    ranks[shares[-1].max(axis=1) > _MOST_SHARE] = sense * 1e4
                    ranks[total < 1e-299] = sense * 1e4
        return sense * ranks, shares

    def is_best(self, position: Array) -> bool:
        """Whether pf there reaches its bound: pf with each outcome at its own extreme."""
        if self._known:
            return False
        (box, weights), least = self._failing.drawn, self._failing.least
        fixed = self.whole.at(box, dict(zip(self.names, position, strict=True)))
        both = (weights[least(each) < 0].sum() for each in (fixed, self.whole.extreme(box)[0]))
        smaller, larger = sorted(both)
        return bool(smaller >= _AS_GOOD * larger)
