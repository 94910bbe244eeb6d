"""Cornell's index, FORM and SORM, for single modes, systems and events with jumps."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.curvature import curvatures, second_order
from surrel.estimators.design_point import DesignPoint, SearchError, find_design_point, linearise
from surrel.estimators.event import Estimate, Estimator, Event, Nearest, Options, Plane
from surrel.estimators.importance import importance
from surrel.estimators.proposal import NEGLIGIBLE, search
from surrel.estimators.strata import count_strata, strata

MAX_STRATA = 256
# Beyond this factor from a sampled pf, an approximation is called out.
_DISAGREEMENT = 1.25
# The samples of each step toward the nearest failure, and the distance within which that is taken
# to belong to the design point already found.
_RESTART_SAMPLES, _SAME_POINT = 2048, 0.5
_FOUND, AGREEMENT = "approximation", "agreement with sampling"
# An approximation samples only to check itself, so this error will do.
_COV = 0.03
# A plane this many standard deviations away stands for a probability of 0 or 1.
_CERTAIN = 38.0
# From an event to its plane, and the design point if there is one.
Fit = Callable[[Event, Options], tuple[Plane, Array | None]]


def _nearest_point(event: Event, options: Options) -> DesignPoint:
    """The search from the origin follows the slope there, which may lead to a far point.

    So where sampling is free, and finds a nearer failure, the search starts again from there.
    """
    point = find_design_point(event)
    if event.expensive or not options.cross_check:
        return point
    # Where the origin fails, the design point is the nearest safe one.
    watched = Nearest(lambda u: np.sign(point.beta) * event.margin(u))
    search(watched, event.dimension, _RESTART_SAMPLES, np.random.default_rng(options.seed))
    if watched.u is None or not point.beta:
        return point
    aside = np.linalg.norm(watched.u - point.u) > _SAME_POINT
    if aside or np.linalg.norm(watched.u) < 0.99 * abs(point.beta):
        with contextlib.suppress(SearchError):
            other = find_design_point(event, watched.u)
            if 0 < other.beta / point.beta < 0.999:
                return other
    return point


def _cornell(event: Event, options: Options) -> tuple[Plane, None]:
    """The mean of g over its deviation, from g's slopes at the means (Cornell 1969)."""
    event = event.second_moment() if event.second_moment else event
    origin = np.zeros(event.dimension)
    point = DesignPoint(origin, *linearise(event, origin, central=True), 0)
    return Plane(point.beta, point.direction, point.slope), None


def _form(event: Event, options: Options) -> tuple[Plane, Array]:
    """The tangent plane at the design point (Hasofer and Lind 1974)."""
    point = _nearest_point(event, options)
    return Plane(point.beta, point.direction, point.slope, point.iterations), point.u


def _sorm(event: Event, options: Options) -> tuple[Plane, Array]:
    """The plane with the probability of the paraboloid at the design point (Tvedt 1983)."""
    point = _nearest_point(event, options)
    found = second_order(point.beta, kappa := curvatures(event, point))
    beta = float(np.clip(-ndtri(list(found.values())[-1]), -38, 38))
    plane = Plane(beta, point.direction, point.slope, point.iterations, point.beta, kappa, found)
    return plane, point.u


def _approximation(name: str, title: str, fit: Fit, at_means: bool = False) -> Estimator:
    def run(event: Event, options: Options) -> Estimate:
        try:
            if not at_means and count_strata(event) > MAX_STRATA:
                raise SearchError(
                    f"the steps, discrete values and evidence have over {MAX_STRATA} combinations"
                )
            pieces = [(1.0, event)] if at_means else list(strata(event))
            parts = [(mass, *_system(fit, piece, options)) for mass, piece in pieces]
        except SearchError as error:
            check = Check(_FOUND, False, f'{title} failed: {error}. Use method = "auto".')
            return Estimate(name, None, checks=(check,))
        pf = min(sum(mass * part for mass, part, *_ in parts), 1.0)
        *_, plane, u = max(parts, key=lambda part: part[0] * part[1])
        notes = (f"pf_interval leaves out the approximation error of {title}.",)
        check = Check(
            _FOUND, True, f"{title} found the plane that stands for the failure boundary."
        )
        found = Estimate(name, pf, (pf, pf), (check,), notes=notes, plane=plane, nearest=u)
        if event.expensive or not options.cross_check:
            return found
        return compared(found, title, event, options, _DISAGREEMENT)

    return Estimator(name, run, _COV, title, at_means, enumerates=True)


FORM, SORM = _approximation("form", "FORM", _form), _approximation("sorm", "SORM", _sorm)
CORNELL = _approximation("cornell", "Cornell's index", _cornell, at_means=True)


def _system(fit: Fit, event: Event, options: Options) -> tuple[float, Plane, Array | None]:
    """pf from a plane for each mode; then the nearest mode's plane and design point."""
    fits = (
        _flat(mode) if mode.discrete and not mode.steps else fit(mode, options)
        for mode in event.modes or [event]
    )
    planes, points = zip(*fits, strict=True)
    if len(planes) == 1:
        return float(ndtr(-planes[0].beta)), planes[0], points[0]
    betas = np.array([plane.beta for plane in planes])
    directions = np.array([plane.direction for plane in planes])

    def margin(u: Array) -> Array:
        margins = betas - u @ directions.T
        return np.asarray(
            np.min([margins[:, list(modes)].max(axis=1) for modes in event.cut_sets], axis=0)
        )

    flat = Event([""] * directions.shape[1], margin)
    pf = importance(flat, Options(0.002, options.seed, max_samples=2**20)).pf or 0.0
    nearest = int(np.where(betas > -_CERTAIN, betas, np.inf).argmin())
    return pf, replace(planes[nearest], mode_betas=betas), points[nearest]


def _flat(event: Event) -> tuple[Plane, None]:
    """For a mode that only discrete variables move: within a stratum, it always fails or never."""
    fails = event.margin(np.zeros((1, event.dimension)))[0] < 0
    return Plane(-_CERTAIN if fails else _CERTAIN, np.eye(event.dimension)[0], 1.0), None


def compared(
    estimate: Estimate, label: str, event: Event, options: Options, factor: float
) -> Estimate:
    """The estimate, checked to come within `factor` of importance sampling's interval.

    That shows when a method has missed a region or a bend.
    """
    check = importance(event, replace(options, max_samples=options.max_samples or 2**18))
    estimate = replace(estimate, undefined=check.undefined)
    if not check.pf or estimate.pf is None:
        return estimate
    low, high = check.interval
    agrees = low / factor <= estimate.interval[1] and estimate.interval[0] <= high * factor
    if check.is_bound and (agrees or estimate.pf < NEGLIGIBLE):
        return estimate
    found = f"{'less than ' * check.is_bound}{check.pf:.3g}"
    detail = f"{label} gives {estimate.pf:.3g} where sampling gives {found}"
    detail += "." if agrees else ': it does not suit this problem. Use method = "auto".'
    return replace(estimate, pf_sampled=check.pf).checked(Check(AGREEMENT, bool(agrees), detail))
