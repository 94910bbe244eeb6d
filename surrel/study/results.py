"""The content of result.json."""

import math
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from surrel.analysis.answers import CONVERGED, judged, status
from surrel.arrays import UNBOUNDED, Array
from surrel.checks import Check
from surrel.refinement.fitted import WILD, FittedRuns
from surrel.refinement.settings import SurrogateSettings
from surrel.study.plan import Plan
from surrel.surrogates.transforms import Scaling

FORMAT = 1


def assemble(
    plan: Plan, answers: dict[str, Any], counts: dict[str, int], run_warnings: list[str]
) -> dict[str, Any]:
    answers = strict(answers)
    for entry in analyses_in(answers):
        entry["warnings"] += run_warnings
    for case in [answers, *answers.get("sweep", ())]:
        if "optimum" in case:
            case["optimum"]["analyses"] = case["analyses"]
    for case in answers.get("sweep", ()):
        case["status"] = status(_converged(case))
    parts = [answers, *answers.get("sweep", ())]
    return {
        "format": FORMAT,
        "status": status(all(map(_converged, parts))),
        "title": plan.spec.title,
        "solver_runs": counts,
        **answers,
        "warnings": plan.warnings + _implausible(answers) + run_warnings,
        "seed": plan.spec.seed,
        "set": plan.values,
        "solver_fingerprint": plan.solver and plan.solver.fingerprint,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("surrel", "numpy", "scipy")},
    }


def _implausible(answers: dict[str, Any]) -> list[str]:
    found = [entry["pf"] for entry in analyses_in(answers) if entry.get("pf") is not None]
    if min(found, default=0) <= 0.75:
        return []
    return ["Failure is the rule here. Check the units, and that g is negative at failure."]


def waiting(count: int) -> dict[str, Any]:
    """What there is to say while an external solver still has to run."""
    return {"format": FORMAT, "status": status(False), "analyses": {}, "runs_needed": count}


def _converged(case: Mapping[str, Any]) -> bool:
    entries = [case["optimum"]] if "optimum" in case else list(case["analyses"].values())
    entries += [case["calibration"]] if "calibration" in case else []
    return all(entry["status"] == CONVERGED for entry in entries)


def analyses_in(result: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for case in [result, *result.get("sweep", ())]:
        yield from case["analyses"].values()


def strict(value: Any) -> Any:
    """Plain Python values, with None for what JSON has no number for."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def cross_validate(fitted: FittedRuns, settings: SurrogateSettings) -> dict[str, Array]:
    if settings.regressor is None:
        return {name: model.leave_one_out() for name, model in fitted.surrogate.models.items()}
    x = Scaling(fitted.bounds)(fitted.varying(fitted.trained.inputs))
    return {n: settings.regressor.cross_validate(x, y) for n, y in fitted.trained.outputs.items()}


def surrogate_entry(
    fitted: FittedRuns, settings: SurrogateSettings, predicted: Mapping[str, Array]
) -> dict[str, Any]:
    outputs = {}
    for name, y in fitted.trained.outputs.items():
        bounded = np.maximum(y, predicted[name]) < UNBOUNDED
        misses, y = (predicted[name] - y)[bounded], y[bounded]
        error = float(np.sqrt(np.mean(misses**2))) if len(y) else 0.0
        outputs[name] = {
            "leave_one_out_error": error and error / (y.std() or 1.0),
            "leave_one_out_rms": error,
        }
    return {
        "type": settings.regressor.name if settings.regressor else "kriging",
        "inputs": fitted.surrogate.inputs,
        "runs": len(fitted.trained),
        "outputs": outputs,
    }


def note_idle_outputs(answer: dict[str, Any], fitted: FittedRuns) -> list[str]:
    """Warnings about outputs that no run has moved. If that is all of them, no answer stands."""
    good, inputs = fitted.good, ", ".join(fitted.surrogate.inputs)
    idle = {name: y[0] for name, y in good.outputs.items() if len(y) > 2 and not np.ptp(y)}
    # A structure that cannot buckle has a factor without limit in every run.
    said = [
        f"The output {name} ignores its inputs: it is {value:.7g} in all {len(good)} runs, "
        f"whatever {inputs} may be. Check that they reach the solver."
        for name, value in idle.items()
        if value != UNBOUNDED
    ]
    if len(said) < len(good.outputs):
        return said
    parts = [answer, *answer.get("sweep", ())]
    entries = [part[key] for part in parts for key in ("optimum", "calibration") if key in part]
    for entry in [*entries, *(e for part in parts for e in part.get("analyses", {}).values())]:
        entry |= judged([Check("outputs vary", False, " ".join(said))])
    return []


def failure_warnings(fitted: FittedRuns) -> list[str]:
    data, warnings = fitted.data, []
    wild = data.reasons == WILD
    if wild.any():
        first = ", ".join(f"{name} = {y[wild][0]:.3g}" for name, y in data.outputs.items())
        warnings.append(
            f"{wild.sum()} solver runs gave a wild outlier ({first}), and count as failed runs; "
            "check the model's supports, or give the output a valid range."
        )
    if scattered := np.count_nonzero(data.failed & ~fitted.systematic & ~wild):
        warnings.append(
            f"{scattered} solver runs failed, but runs beside them worked and were used instead."
        )
    if count := np.count_nonzero(fitted.systematic):
        meaning = "counts as structural failure" if fitted.fails else "is covered by the interval"
        reason = str(data.reasons[fitted.systematic][0]).partition("\n")[0][:200]
        warnings.append(
            f"The solver fails systematically in one region ({count} failed runs; the first: "
            f"{reason}). That region {meaning}."
        )
    return warnings
