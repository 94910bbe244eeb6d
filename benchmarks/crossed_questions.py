"""The crossed studies again, with named limit states and targets for each step."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.crossed_problems import Member, generate, reference, suited_models

# Every step of a life this short is tried for the greatest hazard.
_SHORT = 10


class Truth(NamedTuple):
    value: float
    """pf, or the greatest hazard."""
    cap: float = np.nan


def greatest_hazard(m: Member, model: str) -> float:
    """A long life has it at an end, at its stage, or at the last renewal of a load."""
    steps = set(range(m.survived + 1, m.steps + 1))
    if len(steps) > _SHORT:
        renewals = [(m.steps - 1) // n * n + 1 for n in (m.rhythm, m.other_rhythm) if n]
        steps &= {*range(m.survived + 1, m.survived + 4), m.stage, *renewals, m.steps}
    return max(reference(replace(m, steps=step, survived=step - 1), model) for step in steps)


def generate_questions(seed: int, solver: bool) -> tuple[dict[str, Any], dict[str, Truth]]:
    """The arguments of `surrel.Study` for this seed's member, and each limit state's truth."""
    tables, _, m = generate(seed, solver)
    rng, model = np.random.default_rng([seed, solver, 1]), tables["analysis"]["model"]
    tables.pop("target", None)
    failure, states, truths = tables.pop("failure"), {}, {}
    # The reserve is a further load on the first mode, which each limit state sets for itself.
    tables["variables"]["reserve"] = 0
    formulas, key = (failure["modes"], "first") if "modes" in failure else (failure, "g")
    formulas[key] += " - reserve"
    takes_past = bool(m.steps) and model in suited_models(replace(m, survived=1), solver)
    for name in "abc"[: rng.integers(1, 4)]:
        own = replace(m, reserve=round(rng.uniform(0, 10), 2) * bool(states))
        if m.steps and states:
            own = replace(own, steps=int(rng.integers(m.survived + 1, m.steps + 1)))
        per_step = takes_past and rng.random() < 0.6
        value = greatest_hazard(own, model) if per_step else reference(own, model)
        cap = min(value * float(np.exp(rng.normal(0, 0.7))), 0.4)
        truths[name] = Truth(value, cap)
        states[name] = failure | {
            "pf": cap,
            "per": "step" if per_step else "life",
            "set": {"reserve": own.reserve} | ({"life": own.steps} if m.steps else {}),
        }
    return tables | {"limit_states": states}, truths
