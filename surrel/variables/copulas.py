"""Copulas with one Kendall's tau, as maps from independent normal scores to dependent ones.

Each is Rosenblatt's transformation, which a sampler in normal space needs in any dimension and far
into the tails. The Archimedean ones follow Hofert, Mächler and McNeil (2012).
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr, ndtri_exp, spence

from surrel.errors import InputError
from surrel.schema import Table
from surrel.variables import marginals

MAX_JOINED = 10
# Beyond this tau, two variables are one to working precision.
_STRONGEST = 0.95
_NEWTON_STEPS = 60


class DependenceTable(Table):
    """Random variables that go together, also in their extremes."""

    variables: Annotated[list[str], Field(min_length=2, max_length=MAX_JOINED)]
    copula: Literal["gaussian", "student", "gumbel", "clayton", "frank"]
    """Gumbel's joins high values, Clayton's low ones, Student's both, and the others neither."""
    tau: float | str
    """Kendall's rank correlation of each pair: a number, or a formula."""
    dof: float | str | None = None
    """Student's degrees of freedom."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.copula == "student") != (self.dof is not None):
            raise ValueError("dof: give it for the student copula, and for no other")
        return self


def check(spec: DependenceTable, tau: Any, dof: Any) -> None:
    count, least = len(spec.variables), 0.0
    if spec.copula in ("gaussian", "student"):
        least = 2 / np.pi * np.arcsin(-1 / (count - 1)) * _STRONGEST
    elif spec.copula == "frank" and count == 2:
        least = -_STRONGEST
    if not np.all((tau >= least) & (tau <= _STRONGEST)):
        raise InputError(
            f"tau: the {spec.copula} copula of {count} variables takes {least:.2g} to "
            f"{_STRONGEST}; change it, or the copula"
        )
    if dof is not None and not np.all(dof >= 1):
        raise InputError("dof: give at least 1")


def joined(copula: str, u: Sequence[Any], tau: Any, dof: Any) -> list[Any]:
    """Dependent normal scores from independent ones. The parameters may be arrays."""
    if copula in ("gaussian", "student"):
        return _elliptical(u, np.sin(np.pi / 2 * tau), dof)
    sign, tau = np.where(tau < 0, -1, 1), np.maximum(np.abs(tau), 1e-6)
    logs = [log_ndtr(np.clip(each, -12, 12)) for each in (u[0], *(sign * e for e in u[1:]))]
    found = {"gumbel": _gumbel, "clayton": _clayton, "frank": _frank}[copula](logs, tau)
    return [u[0], *(sign * ndtri_exp(np.minimum(each, -1e-300)) for each in found)]


def _elliptical(u: Sequence[Any], rho: Any, dof: Any) -> list[Any]:
    total, squares, variance, found = 0.0, 0.0, 1.0, []
    for k, each in enumerate(u):
        pull = rho / (1 + (k - 1) * rho)
        variance = 1 - k * rho * pull
        if dof is not None:
            each = marginals.student(dof + k).at(each) * np.sqrt((dof + squares) / (dof + k))
        x = pull * total + np.sqrt(variance) * each
        total, squares = total + x, squares + each**2
        found.append(x if dof is None else marginals.student(dof).score(x))
    return found


def _clayton(logs: list[Any], tau: Any) -> list[Any]:
    """From the logarithms of independent uniforms, those of all but the first dependent one."""
    theta = 2 * tau / (1 - tau)
    log_total, found = -theta * logs[0], []
    for k, each in enumerate(logs[1:], 1):
        growth = -each * theta / (1 + k * theta)
        log_step = log_total + growth + np.log(-np.expm1(-growth))
        found.append(-np.logaddexp(0, log_step) / theta)
        log_total = log_total + growth
    return found


def _conditioned(
    logs: list[Any], total: Any, slope: Callable[[int, Any], Any], back: Callable[[Any], Any]
) -> list[Any]:
    """`slope(k, t)` is the log size of the generator's k-th derivative, `back` its own log."""
    found = []
    for k, each in enumerate(logs[1:], 1):
        # That log is convex and falls, so Newton's steps rise to the root.
        start, here = slope(k, total), slope(k, total)
        step = 0 * (total + each)
        for _ in range(_NEWTON_STEPS):
            move = (here - start - each) * np.exp(here - slope(k + 1, total + step))
            step = np.maximum(step + move, 1e-300)
            if np.all(np.abs(move) <= 1e-9 * step + 1e-13 * total):
                break
            here = slope(k, total + step)
        found.append(back(step))
        total = total + step
    return found


def _gumbel(logs: list[Any], tau: Any) -> list[Any]:
    power = 1 - tau
    # The k-th derivative is exp(-s) / t^k times a polynomial in s = t^power.
    rows: list[list[Any]] = [[1.0]]
    for k in range(len(logs)):
        last = [*rows[-1], 0.0]
        rows.append([power * last[j - 1] + (k - power * j) * last[j] for j in range(k + 2)])

    def slope(k: int, t: Any) -> Any:
        s = t**power
        return np.log(sum(c * s**j for j, c in enumerate(rows[k]))) - s - k * np.log(t)

    first = np.maximum((-logs[0]) ** (1 / power), 1e-250)
    return _conditioned(logs, first, slope, lambda t: -(t**power))


@cache
def _frank_taus() -> tuple[Any, Any]:
    theta = np.geomspace(1e-2, 100, 4000)
    debye = (np.pi**2 / 6 + theta * np.log(-np.expm1(-theta)) - spence(-np.expm1(-theta))) / theta
    return np.r_[0, 1 - 4 / theta * (1 - debye)], np.r_[0, theta]


def _frank(logs: list[Any], tau: Any) -> list[Any]:
    theta = np.interp(tau, *_frank_taus())
    shift = -np.log1p(-np.exp(-theta))
    # The k-th derivative is the polylogarithm of order 1 - k: a polynomial in 1 / (e^t - 1).
    rows = [np.polynomial.Polynomial([0, 1])]
    for _ in logs:
        rows.append(rows[-1].deriv() * np.polynomial.Polynomial([0, 1, 1]))

    def slope(k: int, t: Any) -> Any:
        return np.log(rows[k - 1](np.minimum(1 / np.expm1(t + shift), 10.0 ** (300 / (k + 1)))))

    def back(t: Any) -> Any:
        rest = np.log1p(np.expm1(theta) * -np.expm1(-t)) / theta
        return np.where(rest < 0.5, np.log1p(-rest), np.log(-np.log1p(-np.exp(-t - shift)) / theta))

    tail = np.expm1(-theta * np.expm1(logs[0])) / np.expm1(theta)
    head = np.expm1(-theta * np.exp(logs[0])) / np.expm1(-theta)
    with np.errstate(all="ignore"):
        return _conditioned(
            logs, np.where(tail < 0.5, -np.log1p(-tail), -np.log(head)), slope, back
        )
