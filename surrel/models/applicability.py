"""Why a model does not apply to a problem, found before any solver run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrel.errors import InputError
from surrel.models.box import Box
from surrel.models.margin import objective
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import universal
from surrel.models.shoulders import refuse_plain_shoulders
from surrel.variables.fuzzy import Flanked, Gaussian

_OTHERWISE = 'use model = "universal"'


def check_model(problem: Problem, model: str, bound: str, levels: Sequence[float]) -> None:
    variables = problem.variables
    for name, random in variables.random.items():
        if random.membership and model != "equivalent-density":
            raise InputError(
                f"'{name}' has a density and a membership at once, which {model} cannot take; "
                'use model = "equivalent-density"'
            )
    for name, each in variables.imprecise.items():
        if each.kind == "evidence" and model != "universal":
            raise InputError(f"{model} cannot take the evidence '{name}'; {_OTHERWISE}")
        if isinstance(each, Gaussian) and 0 in levels:
            raise InputError(f"alphas: the Gaussian '{name}' has no cut at 0; use a level above 0")
        symmetric = isinstance(each, Flanked) and each.half_width is not None and not each.open_side
        if model == "equivalent-normal" and not symmetric:
            raise InputError(
                f"{model} needs symmetric triangular fuzzy variables, and '{name}' is none; "
                f"{_OTHERWISE}"
            )
    if model == "possibility" and variables.random:
        first = next(iter(variables.random))
        raise InputError(
            f"possibility takes no random variable, and '{first}' is one; {_OTHERWISE}"
        )
    if model in ("pf-membership", "interference") and not variables.random:
        raise InputError(f'{model} needs a random variable; use model = "possibility"')
    if model in ("equivalent-normal", "interference") and not problem.fuzzy:
        raise InputError(f"{model} needs a fuzzy variable; {_OTHERWISE}")
    if model == "interference":
        _check_interference(problem)
    for name in problem.open_shoulders:
        if model not in ("universal", "possibility", "pf-membership") or bound == "lower":
            what = 'bound = "lower"' if bound == "lower" else model
            raise InputError(f"{what} cannot take the open shoulder of '{name}'; give it an end")
    if problem.open_shoulders:
        refuse_plain_shoulders(problem)


def _pilot(problem: Problem, size: int) -> Box:
    reduction = universal(problem)
    u = np.random.default_rng(0).standard_normal((size, len(reduction.names)))
    return reduction.box(u * np.resize([1.0, 1.0, 2.0], size)[:, None])


def _check_interference(problem: Problem) -> None:
    needs = "interference needs g = R - S with one side random and the other fuzzy"
    variables = problem.variables
    if problem.state.width or len(problem.failure.modes) > 1:
        raise InputError(f"{needs}, one mode and a crisp criterion; {_OTHERWISE}")
    if problem.outputs:
        return
    box, g = _pilot(problem, 64), objective(problem, Responses())
    # In a sum, moving the fuzzy side changes g by the same amount whatever the random side is.
    move = np.vstack([np.full(len(box.cuts), 0.5), np.linspace(0.6, 0.9, len(box.cuts))])
    positions = dict(zip(box.cuts, move.T[:, :, None], strict=True))
    swapped = replace(box, values=box.rows(np.roll(np.arange(box.size), 1)).values)
    first, second = (g(each.at(positions), box.scores) for each in (box, swapped))
    with np.errstate(invalid="ignore"):
        mixed = np.ptp(np.atleast_2d(first - second), axis=0) > 1e-9 * np.max(np.abs(first))
    fuzzy_law = any(variables.sources([n]) & set(variables.imprecise) for n in variables.random)
    if mixed.any() or fuzzy_law:
        raise InputError(f"{needs}, and this g mixes them; rearrange it, or {_OTHERWISE}")
