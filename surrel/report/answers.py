"""The verdict and the answers, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

from surrel.analysis.answers import CONVERGED
from surrel.report.cases import assignments, counted, reading, sentences, shown_case
from surrel.report.summary import Entry, all_warnings, headline, is_infeasible, number
from surrel.study.plan import Plan
from surrel.study.runner import Findings

_MEANINGS = {
    "classical": "The probability that the structure fails, with the inputs distributed as given.",
    "certain": "No input is uncertain: 1 means that the structure fails, and 0 that it does not.",
    "upper": "An upper probability of failure: each random outcome counts as far as failure is "
    "possible in it, with the imprecise inputs at their worst.",
    "lower": "A lower probability of failure: each random outcome counts only as far as failure "
    "is unavoidable in it. It errs on the unsafe side.",
    "upper, not random": "No input is random, so this is no frequency. It is the highest "
    "membership level at which some values of the inputs fail.",
    "lower, not random": "No input is random, so this is no frequency. It is the degree to which "
    "failure is unavoidable, and it errs on the unsafe side.",
    "equivalent-density": "The probability of failure once each membership is read as a "
    "probability density. It is an average over the imprecise inputs, not their worst case.",
    "equivalent-normal": "The probability of failure once each triangular membership is replaced "
    "by a normal distribution. It is an average over the fuzzy inputs, not their worst case.",
    "cut-uniform": "The probability of failure if each imprecise input is uniform in the α-cut of "
    "a random level. It is an average, not the worst case.",
    "cut-linear": "The probability of failure if each imprecise input is triangular in the α-cut "
    "of a random level. It is an average, not the worst case.",
    "interference": "One minus the overlap of the fuzzy side's membership with the random side's "
    "density. It is not a probability of survival.",
    "possibility": "The highest membership level at which some values of the inputs fail: 0 if "
    "none do, 1 if fully possible ones do. It is not a probability.",
    "pf-membership": "The least and the greatest probability of failure, while the imprecise "
    "inputs stay within their α-cuts at this level.",
}
_APPROXIMATIONS = {"form": "FORM", "sorm": "SORM", "cornell": "Cornell's method"}


class Verdict(NamedTuple):
    # "good", "caution" or "bad".
    tone: str
    title: str
    text: str


class Answer(NamedTuple):
    label: str
    figure: str
    details: list[str]
    meaning: str
    # What must be read with the figure, such as "not converged".
    flags: list[str]


def verdict(result: Entry) -> Verdict:
    cases = result.get("sweep", [result])
    count = len(all_warnings(result))
    warned = f"Read the {count} warnings below." if count > 1 else "Read the warning below."
    if not count:
        warned = "There are no warnings."
    elif len(cases) > 1:
        warned += " The list covers every case of the sweep."

    def among(hits: int) -> str:
        return f" in {hits} of {counted(len(cases), 'case')}" if "sweep" in result else ""

    if hits := sum(is_infeasible(case["optimum"]) for case in cases if "optimum" in case):
        text = "No design within the bounds meets every limit; the one shown only comes nearest."
        return Verdict("bad", f"Infeasible{among(hits)}", sentences(text, warned))
    if result["status"] != CONVERGED:
        hits = sum(case["status"] != CONVERGED for case in cases)
        text = "The marked figures did not reach the accuracy asked for; do not rely on them."
        return Verdict("bad", f"Not converged{among(hits) if hits else ''}", f"{text} {warned}")
    if any(entry.get("pf_is_bound") for case in cases for entry in case["analyses"].values()):
        text = "No failure was found, so pf is known only to lie below the figure given."
        return Verdict("caution", "Converged, with only a bound on pf", sentences(text, warned))
    text = "The computation reached the accuracy asked for."
    return Verdict("caution" if count else "good", "Converged", sentences(text, warned))


def answers(findings: Findings) -> Iterator[Answer]:
    result, plan = findings.result, findings.plan
    for name, constant in result.get("constants", {}).items():
        yield _constant(name, constant, result["calibration"])
    case = shown_case(result)
    if case.optimum:
        yield _design(case.optimum, plan)
    for name, entry in case.analyses.items():
        yield Answer(
            f"{name} ({entry['model']}, {entry['method']})",
            _figure(entry),
            list(_details(entry)),
            sentences(_meaning(entry, plan), _coverage(entry, findings)),
            flags(entry),
        )


def flags(entry: Entry) -> list[str]:
    found = ["not converged"] if entry["status"] != CONVERGED else []
    return found + (["only a bound"] if entry.get("pf_is_bound") else [])


def _constant(name: str, constant: Entry, calibration: Entry) -> Answer:
    level, lower, upper = constant["cuts"][0]
    return Answer(
        "calibrated constant",
        f"{name} = {number(constant['value'], 6)}",
        [f"{number(lower, 6)} to {number(upper, 6)} at α = {level:.3g}"],
        "The least-squares fit to the centres of the measurements. The range is that of the fit "
        "while each measurement stays within its α-cut.",
        flags(calibration),
    )


def _design(optimum: Entry, plan: Plan) -> Answer:
    spec, feasible = plan.spec.optimize, not is_infeasible(optimum)
    assert spec
    goal = f"{'least' if spec.minimize else 'greatest'} {spec.minimize or spec.maximize}"
    meets = " that meets" if optimum["feasible"] else "; it is not known to meet"
    return Answer(
        "best design" if feasible else "nearest design",
        assignments(optimum["values"]),
        [f"objective = {number(optimum['objective'], 6)}"],
        f"The design found with the {goal}{meets} every limit."
        if feasible
        else "This design breaks a limit. It comes nearest to meeting them within the bounds.",
        flags(optimum) if feasible else ["infeasible"],
    )


def _figure(entry: Entry) -> str:
    if reading(entry).value is None:
        return "No answer was found"
    if "possibility" in entry:
        return f"possibility = {number(entry['possibility'])}"
    if "reliability" in entry:
        return f"reliability = {number(entry['reliability'], 6)}"
    if "cuts" in entry or entry.get("pf_is_bound"):
        return headline(entry)
    return f"pf = {number(entry['pf'])}"


def _details(entry: Entry) -> Iterator[str]:
    found = reading(entry)
    if found.value is None or found.is_bound:
        return
    for key in ("pf_interval", "possibility_interval", "reliability_interval"):
        lower, upper = entry.get(key, (None, None))
        if lower != upper:
            digits = 6 if key == "reliability_interval" else 4
            yield f"95% interval {number(lower, digits)} to {number(upper, digits)}"
    if "cuts_interval" in entry:
        _, lower, upper = entry["cuts_interval"][0]
        yield f"with the error of each end, {number(lower)} to {number(upper)}"
    if "worst_case" in entry:
        yield f"the worst case in the cuts is {entry['worst_case']}"
    if entry.get("beta") is not None:
        yield f"reliability index β = {entry['beta']:.3f}"
    if entry.get("possibility_min", 0) != entry.get("possibility", 0):
        yield f"{number(entry['possibility_min'])} with the intervals at their best"
    for kind in ("central", "ultimate"):
        if (value := entry.get(f"reliability_{kind}")) is not None:
            yield f"{kind} reliability {number(value, 6)}"


def _meaning(entry: Entry, plan: Plan) -> str:
    if entry.get("pf_is_bound"):
        return "No failure was found. This is a bound on pf, not an estimate of it."
    if entry["model"] != "universal":
        return _MEANINGS[entry["model"]]
    assert plan.problem
    problem = plan.problem.fixing(plan.cases[0])
    variables, bound = problem.variables, entry.get("bound", "upper")
    if not (variables.imprecise or problem.state.width):
        return _MEANINGS["classical" if variables.random else "certain"]
    evidence = any(each.kind == "evidence" for each in variables.imprecise.values())
    return _MEANINGS[bound if variables.random or evidence else f"{bound}, not random"]


def _coverage(entry: Entry, findings: Findings) -> str:
    found = reading(entry)
    if found.value is None or found.is_bound:
        return ""
    if method := _APPROXIMATIONS.get(entry["method"]):
        return f"The error of {method} itself is unknown, and is in no interval."
    if found.lower == found.upper or "cuts" in entry:
        return ""
    problem = findings.plan.problem
    sources = "the error of sampling"
    if findings.fitted and problem and problem.outputs:
        sources = "the surrogate's error" if "possibility" in entry else "sampling, the surrogate"
        sources += " and failed runs"
    return f"The interval covers {sources}, but no error in the model or its inputs."
