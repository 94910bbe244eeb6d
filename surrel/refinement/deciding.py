"""A surrogate's oracle that only asks on which side of a target pf lies, which takes few runs."""

from dataclasses import replace
from functools import partial

import numpy as np

from surrel.budget import SURROGATE, Error
from surrel.estimators.event import Estimate, Estimator, Options, no_failure
from surrel.events.conditional import WHOLE, Part
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.refinement import learning
from surrel.refinement.audit import LEAST_RUNS, is_rough
from surrel.refinement.band import pf_band
from surrel.refinement.boundary import find_boundary
from surrel.refinement.exploration import reach_for
from surrel.refinement.oracle import Checks
from surrel.refinement.sample import WeightedSample
from surrel.refinement.stopping import SEARCH, StoppingCheck, near_failure
from surrel.refinement.surrogate_oracle import SurrogateOracle
from surrel.refinement.widening import NEGLIGIBLE, doubted
from surrel.surrogates.domain import Domain

_WITNESS = StoppingCheck("decisive runs", "a run had confirmed the verdict")
# The interval takes this multiple of the pointwise band: three times that of a full study.
_WARY = 1.5
# Without a search, so much of the target may lie in a region that no run has seen.
_UNSEEN = 0.15
# The probability of what is known of the structure is refined to this tolerance.
_ROUGH = 0.25


class DecidingOracle(SurrogateOracle):
    """Its intervals are wide, and it wants no run to narrow them."""

    def __init__(self, full: SurrogateOracle, cap: float) -> None:
        vars(self).update(vars(full.aside()), patience=np.inf)
        self.cap = cap

    def probability(
        self, problem: Problem, reduction: Reduction, method: Estimator, options: Options,
        floor: float = 0, part: Part = WHOLE,
    ) -> Estimate:  # fmt: skip
        """`floor` is the target, as a probability of this event."""
        if problem.is_condition or not problem.calls:
            rough = part._replace(share=_ROUGH / self.tolerance)
            return super().probability(problem, reduction, method, options, floor, rough)
        if problem.event.is_delicate:
            # One quick sample can miss most of a thin layer of outcomes, so it decides nothing.
            return Estimate(method.name, None)
        domain, cap = Domain(problem.variables, problem.inputs), floor or self.cap
        sample = self._sample(problem, reduction, options.seed, _WARY)
        low, high = sample.edges(_WARY)
        pf, lower, upper = sample.pf, sample.mass(high < 0), sample.mass(low < 0)
        noise = [2 * np.linalg.norm(sample.weights[each < 0]) for each in (high, low)]
        lower, upper = max(lower - noise[0], 0.0), upper + noise[1] + NEGLIGIBLE
        if is_rough(self.fitted):
            band = pf_band(sample, domain, 0.0)
            audited = band.audit and band.audit.runs >= LEAST_RUNS
            ends = band.pf, min(lower, band.lower), max(upper, band.upper)
            pf, lower, upper = ends if audited else (pf, 0.0, 1.0)
        self._record(problem, (pf, lower, upper), part)
        if lower > cap:  # another failure region could only add to pf
            checks, upper = self._witness(sample, domain, np.sqrt(cap * max(pf, cap))), 1.0
        else:
            level = max(cap, lower)
            checks = self._search(problem, domain, level) + self._witness(sample, domain, level)
            usual = partial(near_failure, sample, domain)
            checks += self._listed(problem, usual, _UNSEEN * level / 2 / len(problem.open_steps))
            upper += _UNSEEN * level
        upper = min(float(upper), 1.0)
        found = Estimate(method.name, pf, (pf, pf)).widened(
            Error(SURROGATE, pf - lower, upper - pf)
        )
        if pf < NEGLIGIBLE:
            found = no_failure(method.name, upper, len(sample.u))
        return doubted(replace(found, worst_case="searched" if sample.box.cuts else None), checks)

    def _search(self, problem: Problem, domain: Domain, level: float) -> Checks:
        probes = self._probes(problem, domain, reach_for(level / len(problem.open_steps)))
        return self._need(probes, SEARCH) if len(probes) else (SEARCH.passed(),)

    def _witness(self, sample: WeightedSample, domain: Domain, level: float) -> Checks:
        """A run as severe as the outcomes with this probability; if they fail, no rarer either."""
        near = WeightedSample(sample.margin, sample.margin, self.fitted, 0, 0.0, level)
        boundary = find_boundary(near, domain)
        seen = boundary.witnesses or (boundary.passed and sample.pf < level)
        if seen or not len(points := boundary.samples):
            return (_WITNESS.passed(),)
        return self._need(
            learning.most_informative(self.fitted, points, np.ones(len(points)), 1), _WITNESS
        )
