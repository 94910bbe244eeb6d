"""Which models, methods and surrogates can take which features of a study.

Every refusal, its advice, and the manual's table come from here. Advice is only given once it is
known to remove every obstacle, so it never leads to another refusal.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from surrel.analyses.model import Model, Question
from surrel.analyses.settings import MODELS, Analysis
from surrel.errors import InputError
from surrel.estimators.event import Estimator
from surrel.events.problem import Problem
from surrel.variables.fuzzy import Flanked

# The models to turn to, the most cautious first.
_ADVISED = "universal", "worst-fixed", "pf-membership", "possibility", "equivalent-density"


class Feature(NamedTuple):
    """Something that a study may have, and that not every model or method can take."""

    title: str
    """For the manual."""
    subject: str
    """For messages; {} stands for the variable that has it."""
    cure: str
    """What to change in the study, if no model takes it together with the rest."""
    among: Callable[[Problem], Iterable[str]] = lambda _: ()
    """Gives the variables that have it, or one empty name if the study as a whole does."""


def _whole(has: Callable[[Problem], object]) -> Callable[[Problem], list[str]]:
    return lambda problem: [""] * bool(has(problem))


def _lopsided(problem: Problem) -> list[str]:
    imprecise = problem.variables.imprecise.items()
    return [n for n, v in imprecise if not isinstance(v, Flanked) or v.half_width is None]


_KNOWN = "[observed], or a survived past"
FEATURES = {
    "random": Feature(
        "A random variable", "the random variable '{}'", "give it an interval instead",
        lambda p: [n for n in p.variables.random if n != p.time and " " not in n],
    ),
    "no random": Feature(
        "No random variable", "a study without a random variable", "add one",
        _whole(lambda p: not p.variables.random),
    ),
    "no fuzzy": Feature(
        "No fuzzy variable", "a study without a fuzzy variable", "add one",
        _whole(lambda p: not p.fuzzy),
    ),
    "evidence": Feature(
        "Evidence", "the evidence '{}'", "give it as one interval",
        lambda p: [n for n, v in p.variables.imprecise.items() if v.kind == "evidence"],
    ),
    "shoulders": Feature(
        "An open shoulder", "the open shoulder of '{}'", "give it an end",
        lambda p: p.open_shoulders,
    ),
    "lopsided": Feature(
        "An imprecise variable that is no symmetric triangle",
        "'{}', which is no symmetric triangular fuzzy variable", "make it one", _lopsided,
    ),
    "weighted densities": Feature(
        "A density with a membership", "'{}', which has a density and a membership at once",
        "remove its membership",
        lambda p: [n for n, v in p.variables.random.items() if v.membership],
    ),
    "modes": Feature(
        "Several modes", "several modes", "keep one mode", _whole(lambda p: p.modes[1:])
    ),
    "criterion": Feature(
        "A fuzzy criterion", "a fuzzy criterion", "remove failure.state",
        _whole(lambda p: p.state.is_fuzzy),
    ),
    "time": Feature("Time", "[time]", "use maximum_of instead", _whole(lambda p: p.time)),
    "observations": Feature(
        "Observations, or a survived past", _KNOWN, "narrow the variables themselves instead",
        _whole(lambda p: p.evidence),
    ),
    "readings": Feature(
        "A reading", "a reading in [observed]", "write it as holds",
        _whole(lambda p: p.observed and p.observed.misses),
    ),
    "vague observations": Feature(
        "Observations that depend on an imprecise variable",
        f"{_KNOWN}, that depends on the imprecise '{{}}'", "make that a constant, and sweep it",
        lambda p: p.observed_imprecise,
    ),
    "observed shoulders": Feature(
        "Observations that depend on an open shoulder",
        f"{_KNOWN}, that depends on the open shoulder of '{{}}'", "give it an end",
        lambda p: [n for n in p.observed_imprecise if n in p.open_shoulders],
    ),
    "discrete inputs": Feature(
        "A discrete input of the solver", "the solver's discrete input '{}'", "make it continuous",
        lambda p: filter(p.variables.is_discrete, p.inputs),
    ),
    "optimisation": Feature("`[optimize]`", "[optimize]", "sweep the design instead"),
}  # fmt: skip
BARE_REFUSES = {
    "time": "each sampled life would take a solver run for every step",
    "vague observations": "each trial value would take a sample of solver runs",
    "optimisation": "each trial design would take a sample of solver runs",
}
_LOWER_REFUSES = {"shoulders": "the best value of an open side is infinite"}


def method_refuses(method: Estimator) -> Mapping[str, str]:
    """The reason for each feature that the method cannot take."""
    found = {}
    if method.approximation:
        found["readings"] = "a reading leaves a thin layer of outcomes, which no plane fits"
    if method.at_means:
        once = "it takes the mean and the deviation of one g, once"
        between = "its slopes would need values between those listed"
        found |= {"time": once, "observations": once, "discrete inputs": between}
    return found


def require_suited(
    analysis: Analysis, question: Question, is_bare: bool, is_optimised: bool,
    serves: Callable[[Model], bool],
) -> None:  # fmt: skip
    """Raise `InputError`, with advice, unless the analysis can take the question's problem.

    `is_bare` is true if the solver has no surrogate. A model that `serves` the study's target
    and limits is advised before one that does not.
    """
    present = {"optimisation": FEATURES["optimisation"].subject} if is_optimised else {}
    for key, feature in FEATURES.items():
        if (name := next(iter(feature.among(question.problem)), None)) is not None:
            present[key] = feature.subject.format(name)

    def obstacles(reason: Callable[[str], str | None]) -> list[tuple[str, str]]:
        return [(key, why) for key in present if (why := reason(key))]

    model, method, faults = analysis.definition, analysis.estimator, []
    parts = [
        (f"method: {method.name}", method_refuses(method), 'use method = "auto"'),
        ('surrogate.type: "none"', BARE_REFUSES if is_bare else {}, 'use type = "kriging"'),
        ('bound = "lower"', _LOWER_REFUSES if analysis.bound == "lower" else {}, "remove bound"),
    ]
    suited = [MODELS[name] for name in _ADVISED if not obstacles(MODELS[name].reason_against)]
    advice = _other_model(analysis, suited, serves)
    for key, why in obstacles(model.reason_against):
        faults.append(
            f"{model.name} cannot take {present[key]}: {why}; {advice or FEATURES[key].cure}"
        )
    for name, refused, cure in parts:
        faults += [
            f"{name} cannot take {present[k]}: {why}; {cure}"
            for k, why in obstacles(refused.get)[:1]
        ]
    if faults:
        raise InputError("\n".join(faults))
    model.check(question)


def _other_model(analysis: Analysis, suited: list[Model], serves: Callable[[Model], bool]) -> str:
    """The advice to use the best of these models, with all else that must then change."""
    if not (model := max(suited, key=serves, default=None)):
        return ""
    unread = sorted(analysis.model_fields_set - {"model", *model.keys})
    return (
        f'use model = "{model.name}"'
        + f", with the target and the limits as a {model.measure or 'pf'}" * (not serves(model))
        + f", and remove {' and '.join(unread)}" * bool(unread)
    )
