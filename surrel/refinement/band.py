"""The band on pf: from the surrogate's own error or, where that is not trusted, from an audit."""

import math
from typing import NamedTuple

from surrel.budget import half_width
from surrel.refinement.audit import LEAST_RUNS, Audit, audit, audited_outputs, is_rough
from surrel.refinement.sample import WeightedSample
from surrel.surrogates.domain import Domain

# A mode that holds this share of pf, over the number of audit runs, may have escaped them all.
_UNSEEN = 2.5
# Audit runs lie where failure is foreseen, so they miss what fails elsewhere. On outputs with many
# kinks, that is up to this share of the band's upper side, once that is no longer narrow.
_HIDDEN, _NARROW = 0.35, 0.12
# With many inputs it is up to this share of pf however narrow the band, or this over the runs made.
_LEAST_HIDDEN, _LEAST_HIDDEN_RUNS = 0.065, 16.0
# Mostly little is hidden, so pf itself rises by only this part of it, and at most by this share.
_LIKELY, _MOST_ADDED = 0.35, 0.1
# With at most so many inputs, what is found to be scatter hides no kinks.
_FEW_INPUTS = 6
# For forecasts: the share of further runs that count in the audit, and the powers of the runs with
# which the misses, the band and a border's error shrink.
_COUNTING, _MISSES_FALL, _BAND_FALLS, _BORDER_FALLS = 0.5, 0.2, 0.42, 1.0
# A band beyond this share of one audit run's error comes from a surprise, and soon narrows.
_LASTING = 0.6
# One audit run with over this share of the variance was a surprise, which the surrogate has learnt.
_SURPRISE = 0.5


class AuditErrors(NamedTuple):
    """The parts of an audited pf's error, as shares of it."""

    misses: float
    """From the scatter of the audit runs' misses."""
    below: float
    above: float
    """These two come from the borders."""
    band: float
    """The upper side of the surrogate's own band."""
    audits: float
    made: float
    is_noisy: bool
    has_many_inputs: bool
    surprise: float = 0.0
    """The share of the misses' variance that further runs are not expected to repeat."""

    @property
    def hidden(self) -> float:
        """The most that is allowed for failures far from where the audit runs were drawn."""
        least = min(_LEAST_HIDDEN, _LEAST_HIDDEN_RUNS / self.made)
        least *= self.has_many_inputs and not self.is_noisy
        found = min(max(_HIDDEN * (self.band - _NARROW), least), 1.0)
        return found * (self.has_many_inputs or not self.is_noisy)

    @property
    def _lasting_band(self) -> float:
        return _LASTING * self.misses * math.sqrt(self.audits * (1 - self.surprise))

    @property
    def is_passing(self) -> bool:
        """Whether a recent surprise has widened the band, so that it is no guide to later ones."""
        return self.hidden > self.misses and self.band > 2 * self._lasting_band

    def band_around(self, pf: float) -> "PfBand":
        """For the pf that the audit runs give."""
        unseen = 0 if self.is_noisy else _UNSEEN / self.audits
        down = math.hypot(self.misses, self.below)
        up = math.hypot(self.misses, self.above, self.hidden, unseen) + self.misses**2 / 2
        return PfBand(
            pf * (1 + min(_LIKELY * self.hidden, _MOST_ADDED)),
            pf * math.sqrt(max(1 - down, 0) / (1 + down)),
            min(pf * (1 + up), 1.0),
        )

    def after(self, made: float) -> "AuditErrors":
        """As they are expected to be when so many runs have been made."""
        audits, share = self.audits + _COUNTING * (made - self.made), self.made / made
        # Student's t and the skew shrink too, but scatter stays as it is.
        caution = (1 + 5 / audits) / (1 + 5 / self.audits)
        learnt = 1.0 if self.is_noisy and not self.has_many_inputs else share**_MISSES_FALL
        diluted = self.audits / audits
        variance = (1 - self.surprise) * diluted + self.surprise * diluted**2
        return self._replace(
            misses=self.misses * caution * learnt * math.sqrt(variance),
            below=self.below * share**_BORDER_FALLS,
            above=self.above * share**_BORDER_FALLS,
            band=min(self.band, self._lasting_band) * share**_BAND_FALLS,
            audits=audits,
            made=made,
        )


class PfBand(NamedTuple):
    pf: float
    lower: float
    upper: float
    audit: Audit | None = None
    errors: AuditErrors | None = None
    """None until there are enough audit runs."""

    @property
    def factor(self) -> float:
        """What corrects a pf from the surrogate's best guess."""
        return self.audit.factor if self.audit else 1.0

    def half_width(self, pf: float | None = None) -> float:
        """Around its own pf or another, as the tolerance measures it."""
        return half_width(self.pf if pf is None else pf, self.lower, self.upper)


def pf_band(sample: WeightedSample, domain: Domain, allowed: float) -> PfBand:
    """The surrogate's own band if that is trusted and within `allowed`, or if no audit is due."""
    own, fitted = PfBand(sample.pf, sample.lower, sample.upper), sample.fitted
    names = audited_outputs(fitted)
    # With no safe side to draw from, the boundary is a border, which no miss can correct.
    is_border = sample.ordinary.any() and sample.ordinary[sample.mid >= 0].all()
    # Where no failure is in sight, there is no boundary to audit.
    if not names or (
        (is_border or own.half_width() <= allowed)
        and not (is_rough(fitted) and sample.pf > allowed)
    ):
        return own
    found = audit(sample, domain, names)
    if found.runs < LEAST_RUNS or not own.pf:
        wide = 0.5 * sample.pf * is_rough(fitted)
        return PfBand(
            own.pf,
            min(own.lower, own.pf - wide),
            max(own.upper, own.pf + 2 * wide),
            found._replace(factor=1.0),
        )
    errors = AuditErrors(
        found.error / (found.factor or 1.0),
        1 - found.others[0] / own.pf,
        found.others[1] / own.pf - 1,
        own.upper / own.pf - 1,
        found.runs,
        max(int(fitted.data.own.sum()), 1),
        fitted.is_noisy,
        fitted.bounds.shape[1] > _FEW_INPUTS,
        found.largest * (found.largest > _SURPRISE),
    )
    band = errors.band_around(found.factor * own.pf)
    return band._replace(audit=found._replace(factor=band.pf / own.pf), errors=errors)
