"""Solver runs, as the cache holds them and as the rest of surrel sees them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict

import numpy as np

from surrel.arrays import Array
from surrel.solvers import Solver

Point = tuple[float, ...]

GOOD, FAILED, PENDING = "good", "failed", "pending"
# Begins the reason of a run that the user has corrected.
CORRECTED = "replaces "
# Begins each warning of a good run, which its reason holds line by line.
NOTE = "warning: "
_RANK = {PENDING: 0, FAILED: 1, GOOD: 2}


class Run(NamedTuple):
    point: Point
    """The inputs, in the alphabetical order of their names."""
    values: dict[str, float]
    status: str
    reason: str = ""
    folder: str = ""
    """The name of the run's folder, if it was kept."""
    purpose: str = ""
    batch: int = 0
    """When the run was asked for, in nanoseconds since 1970; the same for a whole request."""
    position: int = 0
    """Its place in that request."""
    seconds: float = 0.0

    @property
    def order(self) -> tuple[int, int]:
        return self.batch, self.position

    @property
    def notes(self) -> tuple[str, ...]:
        lines = self.reason.splitlines() if self.status == GOOD else ()
        return tuple(line.removeprefix(NOTE) for line in lines if line.startswith(NOTE))


class About(TypedDict):
    """What a cache stores of a solver; docs/reference/cache.md explains the keys."""

    kind: str
    source: str
    recipe: str
    inputs: list[str]
    readers: dict[str, str]


@dataclass
class Series:
    """The runs of one solver fingerprint, one for each point."""

    about: About
    runs: dict[Point, Run] = field(default_factory=dict)
    first_good: float = math.inf
    """The batch of the earliest good run."""
    last_batch: int = 0

    @staticmethod
    def describe(solver: Solver) -> About:
        source = getattr(solver.settings, solver.settings.kind)
        return {
            "kind": solver.settings.kind,
            "source": " ".join(source) if isinstance(source, list) else _label(source),
            "recipe": solver.recipe,
            "inputs": sorted(solver.inputs),
            "readers": solver.signatures,
        }

    def add(self, runs: Iterable[Run]) -> None:
        """Merge runs in. Adding a run twice changes nothing, so a journal can be replayed."""
        for run in runs:
            old = self.runs.get(run.point)
            if old is None or _replaces(run, old):
                self.runs[run.point] = run
                self.last_batch = max(self.last_batch, run.batch)
                if run.status == GOOD:
                    self.first_good = min(self.first_good, run.batch)

    @property
    def works(self) -> bool:
        return self.first_good < math.inf

    def counts(self, run: Run) -> bool:
        """Whether a run says something about its point.

        A failure from before the solver ever worked says only that it was not set up yet.
        """
        if run.status == FAILED:
            return run.batch >= self.first_good or self.about["kind"] == "external"
        return run.status == GOOD

    def ordered(self) -> list[Run]:
        return sorted(self.runs.values(), key=lambda run: run.order)


def _replaces(new: Run, old: Run) -> bool:
    if new.reason.startswith(CORRECTED) and new.order > old.order:
        return True
    if new.status == old.status:
        return new.status != GOOD and new.order > old.order
    return _RANK[new.status] > _RANK[old.status]


def _label(source: Any) -> str:
    return source if isinstance(source, str) else getattr(source, "__name__", "")


@dataclass(frozen=True)
class Runs:
    """Solver runs, row by row."""

    inputs: Array
    """Shape (n, inputs), in the order of `Solver.inputs`."""
    outputs: Array
    """Shape (n, outputs), in the order of `Solver.outputs`; NaN where the run failed."""
    failed: Array
    reasons: Sequence[str]
    folders: Sequence[str]
    """Each run's folder; empty if it was not kept."""
    purposes: Sequence[str]
    values: Sequence[dict[str, float]]
    """All that each run gave, also what no one has asked for."""

    def __post_init__(self) -> None:
        for array in (self.inputs, self.outputs, self.failed):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.inputs)

    def members(self, name: str, rows: Array) -> Array:
        """Shape (rows, members): those of the output's set, with NaN where a run lacks them."""
        own = [self.values[row] for row in rows]
        keys = [key for key in max(own, key=len, default=()) if key.startswith(f"{name}[")]
        return np.reshape(
            [[run.get(key, np.nan) for key in keys] for run in own], (len(own), len(keys))
        )

    def columns(self, solver: Solver, rows: Any = slice(None)) -> dict[str, Array]:
        """By name: the inputs, the outputs, then `status` and `reason`."""
        table = np.hstack([self.inputs, self.outputs])[rows].T.copy()
        found = dict(zip((*solver.inputs, *solver.outputs), table, strict=True))
        notes = {
            "status": np.where(self.failed, FAILED, GOOD),
            "reason": np.array(self.reasons, str),
        }
        return found | {f"run_{n}" if n in found else n: each[rows] for n, each in notes.items()}


def to_points(rows: Array, names: Sequence[str]) -> list[Point]:
    """Rows whose columns are `names`, as the cache's keys."""
    order = [names.index(name) for name in sorted(names)]
    # Adding zero turns -0.0 into 0.0.
    return list(map(tuple, (rows[:, order] + 0.0).tolist()))


def to_rows(points: Sequence[Point], names: Sequence[str]) -> Array:
    order = [sorted(names).index(name) for name in names]
    return np.array(points, dtype=float).reshape(len(points), len(names))[:, order]
