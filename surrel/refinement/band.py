"""The band on pf: from the surrogate's own error or, where that is not trusted, from an audit."""

from typing import NamedTuple

import numpy as np

from surrel.refinement.audit import LEAST_RUNS, Audit, audit, audited_outputs, is_rough
from surrel.refinement.sample import WeightedSample
from surrel.surrogates.domain import Domain

# One side of the band may be this much wider than the tolerance, if the other is narrower.
_LOPSIDED = 1.4
# A mode that holds this share of pf, over the number of audit runs, may have escaped them all.
_UNSEEN = 2.5
# Audit runs lie where failure is foreseen, so they miss what fails elsewhere. On outputs with many
# kinks, that is 0 to twice this share of the band's upper side, once that is no longer narrow.
_HIDDEN, _NARROW = 0.22, 0.12
# With at most so many inputs, what is found to be scatter hides no kinks.
_FEW_INPUTS = 6


class PfBand(NamedTuple):
    pf: float
    lower: float
    upper: float
    audit: Audit | None = None

    @property
    def factor(self) -> float:
        """What corrects a pf from the surrogate's best guess."""
        return self.audit.factor if self.audit else 1.0

    def half_width(self, pf: float | None = None) -> float:
        """Around its own pf or another, as the tolerance measures it."""
        pf = self.pf if pf is None else pf
        lower, upper = min(self.lower, pf), max(self.upper, pf)
        return max((upper - lower) / 2, (upper - pf) / _LOPSIDED, (pf - lower) / _LOPSIDED)


def pf_band(sample: WeightedSample, domain: Domain, allowed: float) -> PfBand:
    """The surrogate's own band if that is trusted and within `allowed`, or if no audit is due."""
    own, fitted = PfBand(sample.pf, sample.lower, sample.upper), sample.fitted
    names = audited_outputs(fitted)
    # Where no failure is in sight, there is no boundary to audit.
    if not names or (
        own.half_width() <= allowed and not (is_rough(fitted) and sample.pf > allowed)
    ):
        return own
    found = audit(sample, domain, names)
    if found.runs < LEAST_RUNS:
        wide = 0.5 * sample.pf * is_rough(fitted)
        return PfBand(
            own.pf,
            min(own.lower, own.pf - wide),
            max(own.upper, own.pf + 2 * wide),
            found._replace(factor=1.0),
        )
    hidden = _HIDDEN * min(max(own.upper / own.pf - 1 - _NARROW, 0), 3)
    hidden *= not (fitted.is_noisy and fitted.bounds.shape[1] <= _FEW_INPUTS)
    share, found = (
        found.error / (found.factor or 1.0),
        found._replace(factor=found.factor * (1 + hidden), hidden=hidden),
    )
    pf = found.factor * sample.pf
    down, up = (np.hypot(share, end / sample.pf - 1) for end in found.others)
    unseen = 0 if fitted.is_noisy else _UNSEEN / found.runs
    down, up = np.hypot(down, hidden / (1 + hidden)), np.linalg.norm([up, hidden, unseen])
    lower = pf * np.sqrt(max(1 - down, 0) / (1 + down))
    return PfBand(pf, float(lower), min(float(pf * (1 + up + share**2 / 2)), 1.0), found)
