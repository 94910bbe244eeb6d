"""Points out as CSV and results back in as a table, for a solver that surrel cannot start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.campaign.ledger import Ledger, finished
from surrel.campaign.records import CORRECTED, FAILED, GOOD, PENDING, Point, Run, Series, to_points
from surrel.errors import InputError, SurrelError
from surrel.files.numbers import last_digit
from surrel.files.tables import DataTable, csv_text
from surrel.solvers import Solver
from surrel.solvers.base import Outcome

TOLD = "told"
_FAILURE_WORDS = {"nan", "-nan", "failed", "fail", "inf", "-inf", "+inf"}
# A value rounded to fewer than four digits is taken for a point of its own.
_COARSEST = 5e-4
# A result is queried if it lies this many times the others' range from their median.
_SLIP = 5
_CURES = (
    "mend or remove the row, use --replace if the stored result is the wrong one, or set a new "
    "solver.version if the model has changed"
)


class RunsNeeded(SurrelError):
    """The study cannot go on until an external solver has been run at `points`."""

    exit_status = 4
    # Waiting for an external solver is no fault.
    _prefix = ""

    def __init__(self, points: Array, purpose: str | Sequence[str] = "") -> None:
        super().__init__(
            f"Solver runs still needed: {len(points)}. Get their points with 'surrel ask', "
            "and hand the results back with 'surrel tell'"
        )
        self.points, self.purpose = points, purpose


@dataclass(frozen=True)
class Told:
    """What `tell` has stored."""

    stored: int
    """New good runs."""
    failed: int
    """New failed runs."""
    known: int
    """Rows that the cache held already."""
    pending: int
    """Points that were asked for and still have no result."""
    warnings: tuple[str, ...] = ()


class _Row(NamedTuple):
    line: int
    point: Point
    slack: Point
    """How far each input may be from the value that it was rounded from."""
    outcome: Outcome
    precision: dict[str, float]


def ask(ledger: Ledger, needed: RunsNeeded) -> str:
    solver = ledger.solver
    requests = ledger.request(to_points(needed.points, solver.inputs), needed.purpose)
    with ledger.reading() as series:
        new = [run for point, run in requests.items() if point not in series.runs]
    ledger.store(new)
    rows = [[*point, *[None] * len(solver.outputs)] for point in needed.points.tolist()]
    return csv_text([*solver.inputs, *solver.outputs], rows)


def tell(ledger: Ledger, table: DataTable, replace: bool) -> Told:
    rows, path = _read(table, ledger.solver), table.source
    requests = ledger.request([row.point for row in rows], TOLD)
    new: dict[Point, Run] = {}
    lines: dict[Point, int] = {}
    with ledger.reading() as series:
        asked = _Asked(series)
        for row in rows:
            point = row.point if row.point in series.runs else asked.nearest(row)
            old = new.get(point) or series.runs.get(point) or requests[point]
            run, lines[point] = finished(old, row.outcome)._replace(folder=""), row.line
            if conflict := _conflict(row, old):
                if point in new or not replace:
                    cure = "mend or remove one row" if point in new else _CURES
                    raise InputError(
                        f"{path}: line {row.line}: {conflict}, so nothing was stored; {cure}"
                    )
                new[point] = _corrected(run, old, requests[row.point])
            elif old.status == PENDING or (old.status, run.status) == (FAILED, GOOD):
                new[point] = run
        slips = _slips(list({**series.runs, **new}.values()), ledger.solver.outputs, lines)
        pending = sum(run.status == PENDING and p not in new for p, run in series.runs.items())
    ledger.store(list(new.values()))
    failed = sum(run.status == FAILED for run in new.values())
    return Told(len(new) - failed, failed, len(rows) - len(new), pending, (*table.warnings, *slips))


class _Asked:
    """Finds the point that surrel chose behind a row that a spreadsheet has rounded."""

    def __init__(self, series: Series) -> None:
        points = [point for point, run in series.runs.items() if run.purpose != TOLD]
        self.points = np.array(points).reshape(len(points), len(series.about["inputs"]))
        self.spread = np.ptp(self.points, axis=0) if points else 0.0

    def nearest(self, row: _Row) -> Point:
        gaps = np.abs(self.points - row.point)
        size = np.maximum(np.abs(row.point), self.spread)
        slack = np.minimum(row.slack, _COARSEST * size) + 1e-14 * size
        if not (close := np.flatnonzero((gaps <= slack).all(axis=1))).size:
            return row.point
        best = close[np.argmin((gaps[close] / np.maximum(slack, 1e-300)).sum(axis=1))]
        return tuple(self.points[best].tolist())


def _conflict(row: _Row, old: Run) -> str:
    """How a row contradicts a good run."""
    if old.status != GOOD:
        return ""
    if row.outcome.reason:
        return "this run failed, but the same point already has a result"
    for name, value in row.outcome.values.items():
        slack = min(row.precision[name], _COARSEST * abs(value))
        if not math.isclose(value, old.values[name], rel_tol=1e-9, abs_tol=slack):
            return f"{name} is {value!r}, but the same point already has {old.values[name]!r}"
    return ""


def _corrected(run: Run, old: Run, request: Run) -> Run:
    """The old values stay on record, in the reason."""
    before = ", ".join(f"{name} = {value!r}" for name, value in old.values.items())
    reason = "; ".join(filter(None, [CORRECTED + before, run.reason]))
    return run._replace(reason=reason, batch=request.batch, position=request.position)


def _slips(runs: list[Run], names: Sequence[str], lines: dict[Point, int]) -> tuple[str, ...]:
    """A result far from all the others may have lost its decimal point, or have another unit."""
    good, warnings = [run for run in runs if run.status == GOOD], []
    for name in names if len(good) >= 5 else ():
        y = np.array([run.values[name] for run in good])
        gaps = np.abs(y - np.median(y))
        worst = int(gaps.argmax())
        if good[worst].point in lines and gaps[worst] > _SLIP * np.ptp(np.delete(y, worst)) > 0:
            warnings.append(
                f"line {lines[good[worst].point]}: {name} = {y[worst]:g} lies far from all other "
                "results. If it is a slip, mend the row and tell the file again with --replace."
            )
    return tuple(warnings)


def _read(table: DataTable, solver: Solver) -> list[_Row]:
    inputs = {name: table.cells(name) for name in sorted(solver.inputs)}
    outputs = {name: table.cells(name) for name in solver.outputs}
    statuses = table.cells("status") if "status" not in inputs and table.has("status") else None
    rows = []
    for i, line in enumerate(table.lines):
        cells = {name: column[i] for name, column in outputs.items()}
        if not any(cells.values()):
            if statuses is None or statuses[i].lower() != FAILED:
                continue
            cells = dict.fromkeys(cells, FAILED)  # as `surrel cache export` writes a failed run
        point = tuple(table.number(column[i], i, name) + 0.0 for name, column in inputs.items())
        slack = tuple(0.51 * last_digit(column[i]) for column in inputs.values())
        precision = {name: 0.51 * last_digit(cell) for name, cell in cells.items()}
        rows.append(_Row(line, point, slack, _outcome(cells, i, table, solver), precision))
    if not rows:
        raise InputError(
            f"{table.source} holds no result; fill in {', '.join(solver.outputs)} and save it"
        )
    return rows


def _outcome(cells: dict[str, str], row: int, table: DataTable, solver: Solver) -> Outcome:
    if any(cell.lower() in _FAILURE_WORDS for cell in cells.values()):
        return Outcome(reason=f"marked as failed in {table.path.name}, line {table.lines[row]}")
    return solver.judge({name: table.number(cell, row, name) for name, cell in cells.items()})
