"""The tables that an engineer checks before signing."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy.special import ndtri

from surrel.expressions.vectors import vector_of
from surrel.report.cases import at_shown_case, deciding, shown_case, shown_values
from surrel.report.overview import aligned
from surrel.report.tables import Table, without_empty_columns
from surrel.study.answers import Outcome
from surrel.study.runner import Findings
from surrel.variables.collection import Variables
from surrel.variables.laws import spread_of
from surrel.words import number, sentences

_FRACTILES = (0.05, 0.5, 0.95)
_MOST_RUNS, _MOST_COLUMNS, _MOST_STEPS = 500, 9, 12


def spreads(variables: Variables) -> Table:
    """Each random variable in figures; a vector by its first element."""
    rows = []
    for name, marginal in variables.marginals.items():
        if (name == vector_of(name) or name.endswith("[0]")) and name not in variables.names:
            with np.errstate(all="ignore"):
                mean, std = spread_of(marginal)
                figures = [mean * (abs(mean) > 1e-9 * std or std == np.inf), std]
                figures += [*marginal.at(ndtri(_FRACTILES))]
            characteristic = variables.definitions[name].characteristic(variables.nominal)
            held = ", ".join(variables.dependent.get(name, ()))
            rows.append([
                name,
                *(f"{x:.5g}" if np.isfinite(x) else "unbounded" for x in figures),
                "" if characteristic is None else number(characteristic, 5),
                held and f"{held} at the centre",
            ])  # fmt: skip
    head = ["Variable", "Mean", "Std", "5%", "50%", "95%", "Characteristic", "With"]
    return without_empty_columns(head, rows)


def as_text(table: Table) -> str:
    return "".join(f"{line}\n" for line in aligned([table.head, *table.rows]) if table.rows)


def heading(findings: Findings) -> list[tuple[str, str]]:
    given = dict(findings.plan.spec.report or ())
    given["date"] = date.today().isoformat()
    keys = "project", "revision", "date", "notes"
    return [(key.capitalize(), given[key]) for key in keys if given.get(key)]


def at_the_means(findings: Findings) -> Iterator[tuple[str, str]]:
    """Each output and each mode, with every input at its centre."""
    if findings.result.cases[0].limit_states or not (shown := at_shown_case(findings)):
        return
    problem, _ = shown
    values = dict(problem.variables.nominal)
    computed = _computed(findings, values)
    with np.errstate(all="ignore"):
        margins = {n: float(mode(values | computed)) for n, mode in problem.failure.modes.items()}
    for name, y in computed.items():
        yield name, sentences(number(y), unit_of(findings, name), "(by the surrogate)")
    yield from ((n if n == "g" else f"g of {n}", number(g)) for n, g in margins.items())


def _computed(findings: Findings, values: dict[str, float]) -> dict[str, float]:
    """The outputs, and the quantities made from them, as far as they are known without a run."""
    if not (shown := at_shown_case(findings)):
        return {}
    with np.errstate(all="ignore"):
        found = {name: float(y) for name, y in shown[1].outputs(values).items()}
    known = values | found
    formulas = findings.plan.quantities.formulas.items()
    return found | {
        n: float(each(known)) for n, each in formulas if known.keys() >= {*each.names()}
    }


def unit_of(findings: Findings, name: str) -> str:
    plan = findings.plan
    readers = plan.solver.readers if plan.solver else {}
    return (readers.get(name) or plan.quantities.specs[name]).unit or ""


def design_point(findings: Findings) -> tuple[Table, str]:
    """That of the analysis that decides, and a sentence about it."""
    case = shown_case(findings.result)
    name, answer = deciding(findings)
    if not (answer and answer.design_point):
        return Table([], []), ""
    variables, point = findings.plan.variables.fixing(shown_values(findings)), answer.design_point
    rows, factors, alphas = [], answer.partial_factors or {}, answer.signed_alphas or {}
    for each, definition in variables.definitions.items():
        if each in point and definition.names:
            rows.append([each, "", definition.names[round(point[each])], "", "", "", ""])
        elif each in point and each == vector_of(each):
            characteristic = definition.characteristic(variables.nominal | point)
            figures = variables.nominal[each], point[each], characteristic, factors.get(each)
            cells = ["" if x is None else number(x) for x in figures]
            alpha = f"{alphas[each]:+z.2f}" if each in alphas else ""
            rows.append([each, *cells[:2], alpha, *cells[2:], definition.spec.unit])
    for vector in variables.vectors:
        if own := [x for each, x in point.items() if vector_of(each) == vector]:
            first, ends = f"{vector}[0]", f"{number(min(own))} to {number(max(own))}"
            unit = variables.definitions[first].spec.unit
            rows.append([vector, number(variables.nominal[first]), ends, "", "", "", unit])
    usual = _computed(findings, variables.nominal)
    for each, y in _computed(findings, variables.nominal | point).items():
        rows.append([each, number(usual[each]), number(y), "", "", "", unit_of(findings, each)])
    head = ["Variable", "Centre", "Design value", "α", "Characteristic", "Partial factor", "Unit"]
    said = f"The most likely failure in the analysis “{name}”"
    if answer.design_level is not None:
        said += f", at the membership level {answer.design_level:.2g}"
    return without_empty_columns(head, rows), sentences(
        f"{said}.",
        "The factor α is positive for a resistance, and negative for a load." * bool(alphas),
        "The solver's outputs are those of the surrogate." * bool(usual),
        case.note,
    )


def error_budget(result: Outcome) -> Table:
    """Where each analysis's interval comes from."""
    rows = [
        [name, part.source, f"{part.lo:.3f}", number(part.hi, 4)]
        for name, answer in shown_case(result).analyses.items()
        for part in answer.errors
    ]
    return Table(["Analysis", "Source of error", "Least factor", "Greatest factor"], rows)


def posterior(result: Outcome) -> Table:
    rows = [
        [name, each, *map(number, (found.prior_mean, found.prior_std, found.mean, found.std))]
        for name, answer in shown_case(result).analyses.items()
        for each, found in (answer.posterior or {}).items()
    ]
    return Table(
        ["Analysis", "Variable", "Mean before", "Std before", "Mean after", "Std after"], rows
    )


def over_time(findings: Findings) -> Table:
    _, answer = deciding(findings)
    rows = (answer.over_time if answer else None) or []
    stride = -(-len(rows) // _MOST_STEPS)
    kept = [row for row in rows if row[0] % stride == 0 or row is rows[-1]]
    cells = [[str(step), number(pf, 2), number(hazard, 2)] for step, pf, hazard in kept]
    return Table(["Step", "pf up to it", "Hazard in it"], cells)


def files(findings: Findings) -> Table:
    hashes = findings.plan.solver.file_hashes() if findings.plan.solver else {}
    return Table(["File", "SHA-256"], [[name, each] for name, each in hashes.items()])


def runs(findings: Findings) -> tuple[Table, str]:
    """The solver's runs, and a sentence on what is left out."""
    if not (columns := findings.runs) or not findings.plan.solver:
        return Table([], []), ""
    solver, count = findings.plan.solver, len(columns["status"])
    varying = [n for n in solver.inputs if count and np.ptp(columns[n]) > 0]
    outputs = list(solver.outputs[: _MOST_COLUMNS // 2])
    names = [*[n for n in varying if n == vector_of(n)][: _MOST_COLUMNS - len(outputs)], *outputs]
    texts = findings.plan.variables.names

    def cell(name: str, value: float) -> str:
        return (
            texts[name][int(value)] if name in texts else number(value, 5).replace("none", "failed")
        )

    rows = [
        [str(row + 1), *(cell(n, columns[n][row]) for n in names)]
        for row in range(min(count, _MOST_RUNS))
    ]
    whole = len(rows) == count and len(names) == len(varying) + len(solver.outputs)
    marked = [index for index, row in enumerate(rows) if "failed" in row]
    note = "" if whole else "Some rows or columns are left out; surrel cache export gives them all."
    return Table(["Run", *names], rows, marked), note
