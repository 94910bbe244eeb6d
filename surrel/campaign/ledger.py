"""One solver's view of the cache."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from surrel.campaign.cache import Cache
from surrel.campaign.claims import Claims
from surrel.campaign.folders import CLAIMS, Folders, printable
from surrel.campaign.records import FAILED, GOOD, NOTE, PENDING, Point, Run, Runs, Series, to_rows
from surrel.solvers import Solver
from surrel.solvers.base import Outcome

_REASON_LENGTH = 1200
_MOST_NOTES = 5


class Ledger:
    def __init__(self, solver: Solver, path: Path | None) -> None:
        self.solver, self.cache, self.folders = solver, Cache(path), Folders(path)
        self._claims = Claims(self.folders.root / CLAIMS) if path else None
        self._about = Series.describe(solver)
        self._inherited, self._batch = False, 0
        # What was stored for each point when it was last requested.
        self._before: dict[Point, Run | None] = {}
        self._known: tuple[int, Runs] | None = None

    def reading(self) -> AbstractContextManager[Series]:
        if not self._inherited:
            self._inherit()
            self._inherited = True
        return self.cache.reading(self.solver.fingerprint, self._about)

    def store(self, runs: Sequence[Run]) -> None:
        self.cache.store(self.solver.fingerprint, self._about, runs)

    def request(self, points: Sequence[Point], purpose: str | Sequence[str]) -> dict[Point, Run]:
        """A pending run for each distinct point, ordered after everything stored so far."""
        purposes = [purpose] * len(points) if isinstance(purpose, str) else purpose
        with self.reading() as series:
            # Windows's clock ticks too slowly to tell two requests apart.
            batch = self._batch = max(time.time_ns(), series.last_batch + 1, self._batch + 1)
            self._before.update((point, series.runs.get(point)) for point in points)
        return {
            point: Run(point, {}, PENDING, purpose=own, batch=batch, position=position)
            for position, (point, own) in enumerate(
                dict(zip(points, purposes, strict=True)).items()
            )
        }

    @contextmanager
    def claiming(self, requests: Sequence[Run]) -> Iterator[bool]:
        """Whether these runs are ours to make; another process may be making them."""
        subject = f"{self.solver.fingerprint} {[run.point for run in requests]}"
        claim = self._claims and self._claims.take(subject)
        try:
            yield bool(claim) or self._claims is None
        finally:
            if claim and self._claims:
                self._claims.release(claim)

    def made_meanwhile(self, requests: Sequence[Run]) -> list[Run]:
        """The stored runs that answer some of these requests."""
        with self.reading() as series:
            found = filter(None, (series.runs.get(run.point) for run in requests))
            return [
                run
                for run in found
                if run.status == GOOD or (run.status == FAILED and run != self._before[run.point])
            ]

    def known(self) -> Runs:
        with self.reading() as series:
            if self._known is None or self._known[0] != self.cache.version:
                runs = self.table([run for run in series.ordered() if series.counts(run)])
                self._known = self.cache.version, runs
        return self._known[1]

    def table(self, runs: Sequence[Run]) -> Runs:
        names = self.solver.outputs
        outputs = [[run.values.get(name, np.nan) for name in names] for run in runs]
        return Runs(
            inputs=to_rows([run.point for run in runs], self.solver.inputs),
            outputs=np.array(outputs, dtype=float).reshape(len(runs), len(names)),
            failed=np.array([run.status != GOOD for run in runs], dtype=bool),
            reasons=tuple(run.reason for run in runs),
            folders=tuple(self.folders.path(run.folder) for run in runs),
            purposes=tuple(run.purpose for run in runs),
            values=tuple(run.values for run in runs),
        )

    def unconfirmed(self) -> list[Run]:
        """Good runs whose values an earlier version read in a way that is sometimes wrong."""
        older = {**self._about["readers"], **self.solver.unconfirmed}
        found: dict[Point, Run] = {}
        for fingerprint, about in self.cache.index().items() if self.solver.unconfirmed else ():
            if about["recipe"] == self.solver.recipe:
                with self.cache.reading(fingerprint, about) as series:
                    for run in series.runs.values():
                        alike = _alike(run, about["readers"], older)
                        if alike and not (outcome := self.solver.judge(alike)).reason:
                            found[run.point] = finished(run, outcome)
        return list(found.values())

    def _inherit(self) -> None:
        """Take over the runs of the same solver under other readers, where they can be read."""
        for fingerprint, about in self.cache.index().items():
            if fingerprint == self.solver.fingerprint or about["recipe"] != self.solver.recipe:
                continue
            with self.cache.reading(self.solver.fingerprint, self._about) as own:
                have = {point for point, run in own.runs.items() if own.counts(run)}
            with self.cache.reading(fingerprint, about) as other:
                offered = [run for run in other.runs.values() if run.point not in have]
            taken = [(run, self._outcome(run, about["readers"])) for run in offered]
            self.store([finished(run, outcome) for run, outcome in taken if outcome])

    def _outcome(self, run: Run, signatures: dict[str, str]) -> Outcome | None:
        mine = self._about["readers"]
        if not self.solver.admits(dict(zip(self._about["inputs"], run.point, strict=True))):
            return None
        if alike := _alike(run, signatures, mine):
            return replace(self.solver.judge(alike), notes=run.notes)
        outcome = self.solver.reread(self.folders.root / run.folder) if run.folder else None
        # The folder may have been thinned out since, so only a new run can fail for certain.
        return outcome if outcome and not outcome.reason else None


def _alike(run: Run, stored: dict[str, str], wanted: dict[str, str]) -> dict[str, float]:
    """The run's values, if each one that is wanted was read in the way that is wanted."""
    alike = {k: x for k, x in run.values.items() if stored.get(k, "") == wanted.get(k, "")}
    return alike if alike.keys() >= wanted.keys() else {}


def finished(run: Run, outcome: Outcome) -> Run:
    if outcome.reason:
        reason = printable(outcome.reason[:_REASON_LENGTH])
        return run._replace(values={}, status=FAILED, reason=reason)
    notes = "\n".join(NOTE + printable(note) for note in outcome.notes[:_MOST_NOTES])
    return run._replace(values=outcome.values | outcome.members, status=GOOD, reason=notes)
