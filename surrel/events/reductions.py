"""Each model with a probability, as a map from a standard normal point to a box and a threshold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from surrel.arrays import Array, Numeric
from surrel.estimators.proposal import uniforms
from surrel.events.problem import Problem
from surrel.search.box import Box
from surrel.variables import marginals
from surrel.variables.fuzzy import Cut, Evidence, Flanked, Fuzzy, Imprecise
from surrel.variables.marginals import Marginal

# No variable can have this name.
LEVEL = "α level"


@dataclass(frozen=True)
class Reduction:
    """Failure is where g, at its least (`sense` 1) or greatest (-1) in the box, is too low."""

    names: tuple[str, ...]
    """Of the standard normal coordinates. Those of the random variables come first."""
    box: Callable[[Array], Box]
    """From rows of coordinates to the variables' values, or cuts, in each."""
    sense: int = 1
    steps: dict[int, Array] = field(default_factory=dict)
    discrete: bool = False


def _random_part(problem: Problem, u: Array, laws: Mapping[str, Marginal] | None = None) -> Box:
    variables = problem.variables
    values: dict[str, Numeric] = dict(variables.constants)
    scores = variables.scores(u)
    for name, marginal in {**variables.marginals, **(laws or {})}.items():
        if name in scores and name not in variables.dependent:
            values[name] = marginal.at(scores.pop(name))
    return problem.state.applied(Box(len(u), values, scores=scores), 1.0)


def _jumps(problem: Problem) -> dict[int, Array]:
    """The steps of each discrete variable that has a coordinate to itself."""
    variables = problem.variables
    return {
        index: edges
        for index, name in enumerate(variables.random)
        if (edges := variables.marginals[name].edges) is not None
        and name not in {*variables.coupled, *variables.dependent}
    }


def level_steps(problem: Problem) -> tuple[Array | None, bool]:
    """The levels at which a cut jumps, and whether nothing changes in between."""
    steps = [each.steps for each in problem.fuzzy.values() if each.steps is not None]
    flat = len(steps) == len(problem.fuzzy) and not problem.state.is_fuzzy
    return (np.unique(np.concatenate(steps).round(14)) if steps else None), flat


def universal(problem: Problem, bound: str = "upper") -> Reduction:
    """The event of Yang, Li and Cai's model, for the "upper" or the "lower" `bound`.

    One random level serves all fuzzy variables and the criterion. Each evidence has its own.
    """
    variables, state = problem.variables, problem.state
    evidence = {n: each for n, each in variables.imprecise.items() if isinstance(each, Evidence)}
    graded = bool(problem.fuzzy or state.is_fuzzy)
    names = (*variables.random, *evidence, *[LEVEL] * graded)
    sense = 1 if bound == "upper" else -1

    def box(u: Array) -> Box:
        score = u[:, -1] if graded else np.inf
        level = ndtr(score)
        cuts = {
            name: each.cut(ndtr(u[:, names.index(name)]) if name in evidence else level)
            for name, each in variables.imprecise.items()
        }
        part = replace(_random_part(problem, u), cuts=cuts)
        return state.applied(part, level if sense > 0 else ndtr(-score))

    steps = _jumps(problem) | {names.index(name): each.steps for name, each in evidence.items()}
    jumps, flat = level_steps(problem)
    if jumps is not None:
        steps[len(names) - 1] = jumps
    return Reduction(
        names, box, sense, steps, flat and len(_jumps(problem)) == len(variables.random)
    )


def _independent(problem: Problem, laws: Mapping[str, Marginal]) -> Reduction:
    """Every imprecise variable as a random one. The criterion draws its own level."""
    variables, state = problem.variables, problem.state
    names = (*variables.random, *variables.imprecise, *[LEVEL] * bool(state.is_fuzzy))

    def box(u: Array) -> Box:
        part = _random_part(problem, u, laws)
        drawn = {name: laws[name].at(u[:, names.index(name)]) for name in variables.imprecise}
        part = replace(part, values={**part.values, **drawn})
        return state.applied(part, ndtr(u[:, -1])) if state.is_fuzzy else part

    return Reduction(names, box, steps=_jumps(problem), discrete=not names)


def classical(problem: Problem, values: Mapping[str, float]) -> Reduction:
    """The event of failure with every imprecise variable held at its entry of `values`."""
    state = problem.state
    names = (*problem.variables.random, *[LEVEL] * bool(state.is_fuzzy))

    def box(u: Array) -> Box:
        part = _random_part(problem, u)
        part = replace(part, values={**part.values, **values})
        return state.applied(part, ndtr(u[:, -1])) if state.is_fuzzy else part

    return Reduction(names, box, steps=_jumps(problem), discrete=not names)


def within(problem: Problem, cuts: Mapping[str, Cut], sense: int = 1) -> Reduction:
    """The event of failure at the worst (`sense` 1) or best (-1) point of one box."""
    held = classical(problem, {})
    return replace(held, box=lambda u: replace(held.box(u), cuts=cuts), sense=sense)


def at_level(problem: Problem, level: float, sense: int = 1) -> Reduction:
    """The event of failure at the worst (`sense` 1) or best (-1) point of one level's cuts."""
    cuts = {name: each.cut(level) for name, each in problem.variables.imprecise.items()}
    return within(problem, cuts, sense)


def equivalent_density(problem: Problem) -> Reduction:
    variables = problem.variables
    laws = {
        name: each.density() if isinstance(each, Fuzzy) else marginals.uniform(*each.span)
        for name, each in variables.imprecise.items()
    }
    for name, random in variables.random.items():
        if random.membership:
            laws[name] = random.membership.density(variables.marginals[name])
    return _independent(problem, laws)


def equivalent_normal(problem: Problem, sigmas: Any) -> Reduction:
    """Each symmetric triangle as a normal, whose deviation is `sigmas` times its half-width."""
    laws = {}
    every = np.broadcast_to(sigmas, len(problem.fuzzy))
    for (name, each), sigma in zip(problem.fuzzy.items(), every, strict=True):
        assert isinstance(each, Flanked) and each.half_width is not None
        laws[name] = marginals.normal(each.nominal, sigma * each.half_width)
    return _independent(problem, laws)


def cut_sampled(problem: Problem, linear: bool) -> Reduction:
    """One level, then a point in each cut: uniform, or triangular with its peak at the core."""
    variables, state = problem.variables, problem.state
    graded = bool(problem.fuzzy or state.is_fuzzy)
    names = (*variables.random, *variables.imprecise, *[LEVEL] * graded)

    def box(u: Array) -> Box:
        part, level = _random_part(problem, u), ndtr(u[:, -1]) if graded else 1.0
        drawn = {
            name: _in_cut(each, level, u[:, names.index(name)], linear)
            for name, each in variables.imprecise.items()
        }
        return state.applied(replace(part, values={**part.values, **drawn}), level)

    jumps, _ = level_steps(problem)
    steps = {} if jumps is None else {len(names) - 1: jumps}
    return Reduction(names, box, steps=_jumps(problem) | steps, discrete=not names)


def _in_cut(variable: Imprecise, level: Any, score: Array, linear: bool) -> Array:
    lower, upper = variable.cut(level)
    width, below = upper - lower, ndtr(score)
    if not linear:
        return np.asarray(lower + width * below)
    left, right = np.maximum(variable.nominal - lower, 0), np.maximum(upper - variable.nominal, 0)
    rising, falling = np.sqrt(below * width * left), np.sqrt(ndtr(-score) * width * right)
    return np.asarray(np.where(below * width < left, lower + rising, upper - falling))


def second_moment(reduction: Reduction) -> Reduction:
    """The same boxes, with their entries made jointly normal at equal means and covariances."""
    half = ndtri(uniforms(2**15, len(reduction.names), np.random.default_rng(0)))
    u = np.vstack([half, -half])
    # With exact first and second moments in the sample, normal inputs come out exactly.
    u = u @ np.linalg.inv(np.linalg.cholesky(u.T @ u / len(u))).T
    sample, arrays = reduction.box(u), list[Array]()
    sample.map(arrays.append, 0)
    entries = np.array(arrays).reshape(-1, len(u))
    mean, std = entries.mean(axis=1), entries.std(axis=1)
    std[np.ptp(entries, axis=1) == 0] = 0
    scaled = (entries - mean[:, None]) / np.where(std > 0, std, np.inf)[:, None]
    roots, vectors = np.linalg.eigh(scaled @ scaled.T / len(u))
    kept = roots > 1e-9
    factor = std[:, None] * vectors[:, kept] * np.sqrt(roots[kept])

    def box(u: Array) -> Box:
        rows = iter(mean[:, None] + factor @ u.T)
        return sample.map(lambda _: next(rows), len(u))

    return Reduction(("",) * int(kept.sum()), box, reduction.sense)
