"""The report's tables, as plain text in rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surrel.analyses.gate import MEETS
from surrel.expressions.vectors import vector_of
from surrel.report.cases import least_safe, reference_period, shown_case
from surrel.report.overview import overview
from surrel.report.summary import in_a_sweep
from surrel.study.answers import Case, Outcome
from surrel.study.plan import Plan
from surrel.study.runner import Findings
from surrel.variables import tables
from surrel.words import assignments, counted, number

_MOST_LISTED = 12
_MOST_FAILED = 40
_LONGEST_REASON = 1500


class Table(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    # The rows to mark as not to be relied on.
    marked: Sequence[int] = ()


class FailedRun(NamedTuple):
    inputs: str
    reason: str
    folder: str


def inputs(findings: Findings) -> Table:
    plan = findings.plan
    variables = plan.variables.fixing(shown_case(findings.result).values)
    rows = [
        [
            vector_of(name)
            + (f" ({variables.sizes[vector_of(name)]} values)" if "[" in name else ""),
            *_declaration(name, plan),
            "" if each.names else number(variables.nominal[name], 6),
            each.spec.unit,
            each.spec.description,
        ]
        for name, each in variables.definitions.items()
        if name.endswith("[0]") or name == vector_of(name)
    ]
    rows += [
        [name, "formula of outputs", str(each.value), "", each.unit, each.description]
        for name, each in plan.quantities.specs.items()
    ]
    return without_empty_columns(["Name", "Kind", "Given as", "Centre", "Unit", "Note"], rows)


def kind(spec: tables.VariableTable) -> str:
    if isinstance(spec, tables.RandomTable | tables.ScipyTable | tables.DiscreteTable):
        return f"random, {_law_name(spec.random)}"
    if isinstance(spec, tables.FuzzyTable):
        return f"fuzzy, {spec.fuzzy}"
    if isinstance(spec, tables.ValueTable):
        return "formula" if isinstance(spec.value, str) else "constant"
    return "interval" if isinstance(spec, tables.IntervalTable) else "evidence"


def _law_name(law: Any) -> str:
    if isinstance(law, str):
        return law
    return f"scipy.{law.dist.name}" if hasattr(law, "dist") else type(law).__name__


def _declaration(name: str, plan: Plan) -> tuple[str, str]:
    spec, optimize = plan.variables.definitions[name].spec, plan.spec.optimize
    if optimize and name in optimize.bounds:
        return "design variable", _written(optimize.bounds[name])
    if name in plan.values:
        return "constant, set for this run", _written(plan.values[name])
    if name in plan.curves.ranges:
        return "intensity", _written(plan.curves.ranges[name])
    if name in plan.spec.sweep:
        return "swept constant", _written(plan.spec.sweep[name])
    if plan.spec.time and name == plan.spec.time.name:
        return "time", f"steps 1 to {plan.spec.time.steps}"
    given = {key: value for key, value in spec if key not in ("unit", "description", "fuzzy")}
    law = given.pop("random", None)
    given = {**given.pop("parameters", {}), **getattr(law, "kwds", {}), **given}
    bare = [given.pop(key, None) for key in ("value", "interval", "evidence")]
    # SciPy's newer distributions have no `args`, but print their parameters.
    parts = [*(() if isinstance(law, str) else getattr(law, "args", [law])), *bare, given]
    return kind(spec), ", ".join(filter(None, map(_written, parts)))


def _written(value: Any) -> str:
    """A parameter much as the study has it; long lists are cut short."""
    if isinstance(value, tables.VariableTable | tables.FieldTable):
        return f"({_written({key: item for key, item in value if item != ''})})"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{k} = {_written(v)}" for k, v in value.items() if v is not None and v is not False
        )
    if isinstance(value, list | tuple):
        rest = [f"… {len(value)} in all"] if len(value) > _MOST_LISTED else []
        return f"[{', '.join([*map(_written, value[:_MOST_LISTED]), *rest])}]"
    if isinstance(value, float):
        return number(value, 10)
    return "" if value is None else str(value)


def without_empty_columns(head: list[str], rows: list[list[str]]) -> Table:
    kept = [j for j in range(len(head)) if any(row[j] for row in rows)]
    return Table([head[j] for j in kept], [[row[j] for j in kept] for row in rows])


def limit_state(findings: Findings) -> Iterator[tuple[str, str]]:
    """What the findings' one limit state asks."""
    (own,) = findings.plan.limit_states.values()
    for name, mode in own.failure.modes.items():
        yield f"Mode {name}" if own.spec.modes else "Limit state", f"g = {mode.text}"
    if own.spec.modes:
        yield "System", _written(own.spec.system or "series")
    states = own.spec.state if isinstance(own.spec.state, dict) else {"": own.spec.state}
    for name, state in states.items():
        text = state and f"fuzzy: {_written(dict(state))}".replace("fuzzy = ", "")
        yield f"Failure of {name}" if name else "Failure", text or "g < 0"
    if own.values:
        yield "With", assignments(own.values)
    if own.target:
        yield "Target", f"{own.target}, by the analysis “{own.target.name}”"
    if (period := reference_period(findings)) or own.target:
        yield "Reference period", period or "that of the loads as given; the study states no other"


def limit_states(result: Outcome) -> Table:
    case = least_safe(result)
    head, *rows = overview(case) or [[]]
    states = (case.limit_states or {}).values()
    unsafe = (s.verdict not in (MEETS, None) or s.status != "converged" for s in states)
    return Table(head, rows, [index for index, each in enumerate(unsafe) if each])


def question(findings: Findings) -> Iterator[tuple[str, str]]:
    """What the study asks, besides its variables."""
    spec = findings.plan.spec
    if spec.failure:
        yield from limit_state(findings)
    if spec.correlation:
        yield (
            "Correlation",
            "; ".join(f"{a} and {b}: {_written(r)}" for a, b, r in spec.correlation),
        )
    for each in spec.dependence:
        yield (
            "Dependence",
            f"{' and '.join(each.variables)}: {each.copula} copula, tau = {each.tau}",
        )
    for name, seen in spec.observed.items():
        text = seen.holds or f"{seen.measured} = {_written(seen.value)} ± {_written(seen.std)}"
        yield f"Observed: {name}", text + ("" if seen.step is None else f", at step {seen.step}")
    if spec.time:
        steps, survived = spec.time.steps, spec.time.survived
        count = counted(steps, "step") if isinstance(steps, int) else f"{steps} steps"
        yield (
            "Life",
            f"failure at any of {count}" + f", having lasted {survived}" * bool(survived),
        )
    if goal := spec.optimize:
        yield "Minimise" if goal.minimize else "Maximise", goal.minimize or goal.maximize or ""
    if fit := spec.calibrate:
        yield "Calibration", f"{fit.model}, fitted to {', '.join(fit.observed)} in {fit.data}"


def sweep(result: Outcome) -> Table:
    if not (cases := result.sweep):
        return Table([], [])
    design = ["Design", "Objective"] if cases[0].optimum else []
    head = [
        *(cases[0].values or ()),
        *design,
        *cases[0].answers,
        *cases[0].curves,
        *["Verdict"] * bool(result.verdict),
        "Status",
    ]
    rows = [list(_sweep_cells(case)) for case in cases]
    return Table(head, rows, [i for i, row in enumerate(rows) if row[-1] != "converged"])


def _sweep_cells(case: Case) -> Iterator[str]:
    yield from (number(value, 6) for value in (case.values or {}).values())
    if optimum := case.optimum:
        yield from (assignments(optimum.values), number(optimum.objective, 6))
    yield from map(in_a_sweep, case.answers.values())
    yield from ("; ".join(each.lines()) for each in case.curves.values())
    yield from filter(None, [case.verdict])
    yield "infeasible" if optimum and optimum.is_infeasible else case.status.replace("-", " ")


def limits(findings: Findings) -> Table:
    optimum, optimisation = findings.result.optimum, findings.plan.optimisation
    if not (optimum and optimisation):
        return Table([], [])
    rows = [
        (
            f"{each.measure} ≤ {each.cap:g} ({each.name})",
            number(found.value),
            found.met,
        )
        for each, found in zip(optimisation.limits, optimum.limits.values(), strict=True)
    ]
    rows += [(text, f"slack {number(c.slack)}", c.met) for text, c in optimum.constraints.items()]
    return Table(
        ["Requirement", "At the design", "Met"],
        [[wanted, found, "yes" if met else "no"] for wanted, found, met in rows],
        [index for index, (*_, met) in enumerate(rows) if not met],
    )


def modes(result: Outcome) -> Table:
    rows = [
        [
            name,
            mode,
            *("" if value is None else number(value, 3) for value in (each.pf, each.possibility)),
            "" if each.share is None else f"{each.share:.0%}",
        ]
        for name, answer in shown_case(result).analyses.items()
        for mode, each in (answer.modes or {}).items()
    ]
    head = ["Analysis", "Mode", "pf alone", "Possibility alone", "Share of failures"]
    return without_empty_columns(head, rows)


def checks(result: Outcome, of_study: bool = True) -> Table:
    """Every check behind the status of the case that is shown; or those of its analyses alone."""
    case = shown_case(result)
    parts = [("calibration", result.calibration), ("design", case.optimum)] * of_study
    parts += [*least_safe(result).curves.items()] * of_study
    rows = [
        [name, check.name, "passed" if check.passed else "FAILED", check.detail]
        for name, part in [*parts, *case.analyses.items()]
        for check in (part.checks if part else ())
    ]
    marked = [index for index, row in enumerate(rows) if row[2] != "passed"]
    return Table(["Of", "Check", "Outcome", "Found"], rows, marked)


def sobol(result: Outcome) -> Table:
    rows = [
        [output, name, f"{each.sobol.first[name]:.1%}", f"{total:.1%}"]
        for output, each in (result.surrogate.outputs if result.surrogate else {}).items()
        if each.sobol and len(each.sobol.total) > 1
        for name, total in sorted(each.sobol.total.items(), key=lambda e: -e[1])[:_MOST_LISTED]
    ]
    return Table(["Output", "Variable", "Share of its variance", "With interactions"], rows)


def failed_runs(findings: Findings) -> list[FailedRun]:
    """The first ones; a study without a surrogate keeps no list of its runs."""
    if not (fitted := findings.fitted):
        return []
    data, names = fitted.data, fitted.surrogate.inputs
    points = fitted.varying(data.inputs)
    return [
        FailedRun(
            assignments(dict(zip(names, points[row], strict=True))),
            _shortened(str(data.reasons[row])),
            str(data.folders[row] or ""),
        )
        for row in np.flatnonzero(data.failed)[:_MOST_FAILED]
    ]


def _shortened(reason: str) -> str:
    """A log names the fault at its start or at its end."""
    half = _LONGEST_REASON // 2
    return reason if len(reason) <= _LONGEST_REASON else f"{reason[:half]}\n…\n{reason[-half:]}"


def record(findings: Findings) -> Iterator[tuple[str, str]]:
    """What it takes to get the same result again."""
    result, solver = findings.result, findings.plan.solver
    if solver:
        yield "Solver", ", ".join(filter(None, [solver.describe(), solver.settings.version]))
    if result.solver_fingerprint:
        yield "Solver runs", str(result.solver_runs)
        yield "Solver fingerprint", result.solver_fingerprint
    if surrogate := result.surrogate:
        yield "Surrogate", f"{surrogate.type}, fitted to {counted(surrogate.runs, 'run')}"
    yield "Seed", str(result.seed)
    if result.set:
        yield "Set for this run", assignments(result.set, 10)
    yield "Versions", ", ".join(f"{name} {each}" for name, each in result.versions.items())
