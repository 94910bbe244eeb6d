"""A result as a few lines of text."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

Entry = Mapping[str, Any]


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "none"
    # A probability just below 1 must not read as 1.
    nines = int(-math.log10(1 - value)) if 0.99 < value < 1 else 0
    return f"{value:.{max(digits, nines + 2)}g}"


def headline(entry: Entry) -> str:
    """An analysis's answer in one line."""
    if "possibility" in entry:
        return f"possibility of failure = {number(entry['possibility'])}"
    if "cuts" in entry:
        level, lower, upper = entry["cuts"][0]
        return f"pf from {number(lower)} to {number(upper)} at α = {level:g}"
    if "reliability" in entry:
        return f"interference reliability = {number(entry['reliability'], 6)}"
    if entry["pf"] is None:
        return "no pf could be found"
    if entry.get("pf_is_bound"):
        return f"pf < {number(entry['pf'])}"
    lower, upper = entry["pf_interval"]
    interval = f", 95% interval {number(lower)} to {number(upper)}" if lower < upper else ""
    beta = f", β = {entry['beta']:.3f}" if entry["beta"] is not None else ""
    return f"pf = {number(entry['pf'])}{interval}{beta}"


def is_infeasible(optimum: Entry) -> bool:
    """As opposed to a design whose limits are in doubt."""
    return not optimum["feasible"] and all(each["trusted"] for each in optimum["limits"].values())


def summary(result: Entry) -> str:
    lines = [result["title"]] if result["title"] else []
    for name, constant in result.get("constants", {}).items():
        lines.append(f"{name} = {number(constant['value'], 6)}")
        lines += [
            f"  α = {a:<6.3g} {number(lo, 6)} to {number(hi, 6)}" for a, lo, hi in constant["cuts"]
        ]
        lines += ["  For [variables]:", f"  {constant['variable']}"]
    for case in result.get("sweep", ()):
        answers = "; ".join(
            f"{name}: {headline(entry)}" for name, entry in case["analyses"].items()
        )
        best = f"best {_values(case['optimum']['values'])}; " if "optimum" in case else ""
        flag = "" if case["status"] == "converged" else "  NOT CONVERGED"
        lines.append(f"{_values(case['values'])}:  {best}{answers}{flag}")
    if optimum := result.get("optimum"):
        label = "INFEASIBLE; the nearest design" if is_infeasible(optimum) else "Optimum"
        label += "" if optimum["feasible"] or is_infeasible(optimum) else ", NOT SHOWN TO BE SAFE"
        lines.append(
            f"{label}: {_values(optimum['values'])}, objective {number(optimum['objective'], 6)}"
        )
    for name, entry in result["analyses"].items():
        state = "converged" if entry["status"] == "converged" else "NOT CONVERGED"
        lines.append(f"{name} ({entry['model']}, {entry['method']}): {state}")
        lines += [f"  {line}" for line in (headline(entry), *_details(entry))]
    for warning in all_warnings(result):
        lines.append(
            textwrap.fill(
                f"Warning: {warning}",
                100,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )
    if result["solver_fingerprint"]:
        lines.append(
            "Solver runs: {new} new, {cached} cached, {failed} failed".format(
                **result["solver_runs"]
            )
        )
    return "\n".join([*lines, f"Status: {result['status']}"])


def all_warnings(result: Entry) -> list[str]:
    """Each once; with its analysis where there are several, and its case unless all have it."""
    warnings = [*result["warnings"], *result.get("calibration", {}).get("warnings", ())]
    sweep = result.get("sweep", ())
    by_case = [_case_warnings(case, result["warnings"]) for case in sweep or [result]]
    for case, own in zip(sweep or [result], by_case, strict=True):
        for warning in own:
            general = all(warning in other for other in by_case)
            warnings.append(warning if general else f"{_values(case['values'])}: {warning}")
    return list(dict.fromkeys(warnings))


def _case_warnings(case: Entry, known: list[str]) -> list[str]:
    warnings = list(case.get("optimum", {}).get("warnings", ()))
    for name, entry in case["analyses"].items():
        own = [each for each in entry["warnings"] if each not in known]
        warnings += [f"{name}: {each}" if len(case["analyses"]) > 1 else each for each in own]
    return warnings


def _values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value, 6)}" for name, value in values.items())


def _details(entry: Entry) -> Iterator[str]:
    if "worst_case" in entry:
        yield f"worst case: {entry['worst_case']}"
    if entry.get("reliability_central") is not None:
        central, ultimate = (
            number(entry[f"reliability_{key}"], 6) for key in ("central", "ultimate")
        )
        yield f"reliability: central {central}, ultimate {ultimate}"
    for level, lower, upper in entry.get("cuts", ())[1:]:
        yield f"pf from {number(lower)} to {number(upper)} at α = {level:g}"
    if entry.get("possibility_min", 0) != entry.get("possibility", 0):
        yield f"at the best values of the intervals: {number(entry['possibility_min'])}"
    sensitivities = entry.get("sensitivities", {})
    if "cuts" in entry and any(sensitivities.values()):
        yield f"for the greatest pf at α = {entry['cuts'][0][0]:g}:"
    for name, mode in entry.get("modes", {}).items():
        yield f"mode {name}: {_mode(mode)}"
    shares = sorted(sensitivities.get("random", {}).items(), key=lambda item: -item[1])[:5]
    if len(shares) > 1:
        yield "driven by: " + ", ".join(f"{name} {share:.0%}" for name, share in shares)
    changes = {name: each["change"] for name, each in sensitivities.get("imprecise", {}).items()}
    ranked = sorted(
        ((n, c) for n, c in changes.items() if c is not None), key=lambda item: -abs(item[1])
    )
    if ranked:
        yield "if known to be at its centre: " + ", ".join(f"{n} {c:+z.0%}" for n, c in ranked[:5])


def _mode(mode: Entry) -> str:
    if "pf" not in mode:
        return f"possibility {number(mode['possibility'], 3)}"
    pf = f"{mode['pf']:.2g}" if mode["pf"] >= 1e-15 else "below 1e-15"
    return f"sampled pf {pf}, in {mode['share']:.0%} of the failures"
