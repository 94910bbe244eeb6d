"""Cornell's index, FORM and SORM, for single modes, systems and events with jumps."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.curvature import curvatures, second_order
from surrel.estimators.design_point import DesignPoint, SearchError, find_design_point, linearise
from surrel.estimators.event import Estimate, Event, Nearest, Options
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


class _Plane(NamedTuple):
    """The half-space direction·u > beta, with the probability of the region that it stands for."""

    beta: float
    direction: Array
    details: dict[str, Any]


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


def _cornell(event: Event, options: Options) -> _Plane:
    event = event.second_moment() if event.second_moment else event
    origin = np.zeros(event.dimension)
    point = DesignPoint(origin, *linearise(event, origin, central=True), 0)
    details = {"direction": point.direction, "g_std": float(np.linalg.norm(point.gradient))}
    return _Plane(point.beta, point.direction, details)


def _form(event: Event, options: Options) -> _Plane:
    point = _nearest_point(event, options)
    return _Plane(point.beta, point.direction, _described(event, point))


def _sorm(event: Event, options: Options) -> _Plane:
    point = _nearest_point(event, options)
    kappa = curvatures(event, point)
    found = second_order(point.beta, kappa)
    formula = list(found)[-1]
    details = {
        "beta_form": point.beta,
        "curvatures": kappa,
        "formula": formula,
        "pf_by_formula": found,
    }
    beta = float(np.clip(-ndtri(found[formula]), -38, 38))
    return _Plane(beta, point.direction, _described(event, point) | details)


def _described(event: Event, point: DesignPoint) -> dict[str, Any]:
    return {
        "design_point_u": dict(zip(event.names, point.u, strict=True)),
        "importance_factors": dict(zip(event.names, point.direction**2, strict=True)),
        "iterations": point.iterations,
    }


PLANES: dict[str, Callable[[Event, Options], _Plane]] = {
    "cornell": _cornell,
    "form": _form,
    "sorm": _sorm,
}


def approximate(method: str, event: Event, options: Options) -> Estimate:
    label = "Cornell's index" if method == "cornell" else method.upper()
    try:
        if method != "cornell" and count_strata(event) > MAX_STRATA:
            raise SearchError(f"the evidence has more than {MAX_STRATA} combinations")
        pieces = [(1.0, event)] if method == "cornell" else list(strata(event))
        parts = [(mass, *_system(method, piece, options)) for mass, piece in pieces]
    except SearchError as error:
        check = Check(_FOUND, False, f'{label} failed: {error}. Use method = "auto".')
        return Estimate(method, None, checks=(check,))
    pf = min(sum(mass * part for mass, part, _ in parts), 1.0)
    details = max(parts, key=lambda part: part[0] * part[1])[2]
    note = f"pf_interval leaves out the approximation error of {label}."
    check = Check(_FOUND, True, f"{label} found the plane that stands for the failure boundary.")
    u = np.array([*details["design_point_u"].values()]) if "design_point_u" in details else None
    estimate = Estimate(method, pf, (pf, pf), (check,), notes=(note,), details=details, nearest=u)
    if event.expensive or not options.cross_check:
        return estimate
    return _compared(estimate, label, event, options)


def _system(method: str, event: Event, options: Options) -> tuple[float, dict[str, Any]]:
    """A plane per mode, since one design point would see only the nearest mode."""
    planes = [PLANES[method](mode, options) for mode in event.modes or [event]]
    if len(planes) == 1:
        return float(ndtr(-planes[0].beta)), planes[0].details
    betas = np.array([plane.beta for plane in planes])
    directions = np.array([plane.direction for plane in planes])

    def margin(u: Array) -> Array:
        margins = betas - u @ directions.T
        return np.min([margins[:, list(modes)].max(axis=1) for modes in event.cut_sets], axis=0)

    flat = Event([""] * directions.shape[1], margin)
    pf = importance(flat, Options(0.002, options.seed, max_samples=2**20)).pf or 0.0
    return pf, planes[int(betas.argmin())].details | {"mode_betas": betas}


def _compared(estimate: Estimate, label: str, event: Event, options: Options) -> Estimate:
    """Where sampling is free, it shows when the approximation has missed a region or a bend."""
    check = importance(event, replace(options, max_samples=options.max_samples or 2**18))
    estimate = replace(estimate, undefined=check.undefined)
    if not check.pf or estimate.pf is None:
        return estimate
    low, high = check.interval
    agrees = low / _DISAGREEMENT <= estimate.pf <= high * _DISAGREEMENT
    if check.is_bound and (agrees or estimate.pf < NEGLIGIBLE):
        return estimate
    found = f"{'less than ' * check.is_bound}{check.pf:.3g}"
    detail = f"{label} gives {estimate.pf:.3g} where sampling gives {found}"
    detail += "." if agrees else ': it does not suit this problem. Use method = "auto".'
    details = estimate.details | {"pf_sampled": check.pf}
    return replace(estimate, details=details).checked(Check(AGREEMENT, bool(agrees), detail))
