"""What a result says about the surrogate and the solver's runs."""

from collections.abc import Mapping

import numpy as np

from surrel.arrays import UNBOUNDED, Array
from surrel.events.problem import Problem
from surrel.refinement.fitted import WILD, FittedRuns
from surrel.refinement.responses import Predicted, Regressed
from surrel.refinement.settings import SurrogateSettings
from surrel.study.answers import OutputFit, SurrogateFit
from surrel.surrogates.domain import Domain
from surrel.surrogates.sobol import sobol_indices

# With more inputs than this, what looks like scatter is more likely their small effects.
_MANY_INPUTS = 20


def cross_validate(fitted: FittedRuns, settings: SurrogateSettings) -> dict[str, Array]:
    """Each output at the training runs, as predicted without that run."""
    if (regressor := settings.regressor) is None:
        return {name: model.leave_one_out() for name, model in fitted.surrogate.models.items()}
    x, outputs = fitted.varying(fitted.trained.inputs), fitted.trained.outputs.items()
    return {name: regressor.cross_validate(fitted.domain, x, y) for name, y in outputs}


def surrogate_fit(
    fitted: FittedRuns, settings: SurrogateSettings, predicted: Mapping[str, Array],
    problem: Problem | None,
) -> SurrogateFit:  # fmt: skip
    """With the Sobol indices of the outputs over the variables of `problem`."""
    outputs, indices = {}, {}
    if problem:
        source = (
            Regressed(fitted, settings.regressor, None) if settings.regressor else Predicted(fitted)
        )
        domain = Domain(problem.variables, problem.inputs)
        indices = sobol_indices(
            domain, lambda x: source.outputs(dict(zip(domain.inputs, x.T, strict=True))), 0
        )
    for name, y in fitted.trained.outputs.items():
        bounded = np.maximum(y, predicted[name]) < UNBOUNDED
        misses, y = (predicted[name] - y)[bounded], y[bounded]
        error = float(np.sqrt(np.mean(misses**2))) if len(y) else 0.0
        outputs[name] = OutputFit(
            error and error / (y.std() or 1.0),
            error,
            fitted.surrogate.models[name].scatter,
            indices.get(name),
        )
    name = settings.regressor.name if settings.regressor else "kriging"
    return SurrogateFit(name, fitted.surrogate.inputs, len(fitted.trained), outputs)


def rough_outputs(fitted: FittedRuns) -> list[str]:
    """For each output that is not smooth: how, and what the user can do about it."""
    said, inputs = [], len(fitted.surrogate.inputs)
    for name, model in fitted.surrogate.models.items():
        size = abs(float(np.median(fitted.trained.outputs[name])))
        scatter = (
            f"{model.scatter / size:.1%}" if model.scatter < size / 2 else f"{model.scatter:.2g}"
        )
        if model.scatter and inputs > _MANY_INPUTS:
            said.append(
                f"{name} has {inputs} inputs, too many to learn in full. What is left, {scatter} "
                "of it, is counted in pf as scatter; fix the inputs that have no share in failure."
            )
        elif model.scatter:
            said.append(
                f"{name} scatters by {scatter} between runs, as with a new mesh for each, and pf "
                "counts that. A finer mesh, or tighter solver tolerances, save runs."
            )
        elif model.cause:
            said.append(f"{name} is not smooth: {model.cause}.")
    return said


def idle_outputs(fitted: FittedRuns) -> list[str]:
    """A warning for each output that no run has moved."""
    good, inputs = fitted.good, ", ".join(fitted.surrogate.inputs)
    # A structure that cannot buckle has a factor without limit in every run.
    return [
        f"The output {name} ignores its inputs: it is {y[0]:.7g} in all {len(good)} runs, "
        f"whatever {inputs} may be. Check that they reach the solver."
        for name, y in good.outputs.items()
        if len(y) > 2 and not np.ptp(y) and y[0] != UNBOUNDED
    ]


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
