"""The campaign: points in, runs out, and no run paid for twice."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from surrel.arrays import Array
from surrel.campaign import handover, summary
from surrel.campaign.dispatch import Dispatcher, Job
from surrel.campaign.folders import failure_report
from surrel.campaign.handover import RunsNeeded, Told
from surrel.campaign.ledger import Ledger
from surrel.campaign.local import InProcess, Pool, Processes
from surrel.campaign.records import FAILED, Point, Run, Runs, Series, to_points, to_rows
from surrel.campaign.settings import RunSettings
from surrel.errors import InputError, SolverError
from surrel.files.tables import DataTable, read_table
from surrel.progress import Progress
from surrel.solvers import Solver
from surrel.solvers.base import Terminated, distinct_notes
from surrel.system import ending_signals

# Old values are worth confirming if they lie within this ratio, and below this size: a skipped
# mode gives a buckling factor several times too high, and a huge one is round-off.
_OLD_SPAN, _OLD_LIMIT = 3.0, 1e5
_OLD_AGREEMENT = 0.01


@dataclass(frozen=True)
class Trial:
    """One run, for the user to look at."""

    folder: Path | None
    written: tuple[str, ...]
    outputs: dict[str, float]
    notes: tuple[str, ...] = ()


class Campaign:
    """Runs a solver through its cache. Use it in a `with` block, which ends the workers."""

    def __init__(
        self, solver: Solver, settings: RunSettings, folder: Path, progress: Progress | None = None
    ) -> None:
        if solver.settings.external:
            settings.check_external()
        self.solver, self.settings, self._folder = solver, settings, Path(folder)
        self._made_before = 0
        self._progress = progress or Progress()
        self._ledger = Ledger(solver, settings.cache_path(Path(folder)))
        self._dispatcher: Dispatcher | None = None
        self._signals = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stop()
        self._ledger.folders.tidy()
        for warning in self._fold():
            self._progress.say(warning)

    def _fold(self) -> list[str]:
        """A fault here is only a warning: the journal holds the runs, and the answer stands."""
        try:
            self._ledger.cache.fold()
        except InputError as error:
            return [f"The newest runs stay in the cache's journal, so keep both files. {error}."]
        return []

    @property
    def new_runs(self) -> int:
        return self._made_before + (self._dispatcher.made if self._dispatcher else 0)

    @property
    def workers(self) -> int:
        """How many runs go on at once."""
        if self.settings.scheduler and not self.settings.workers:
            return self._started().pool.size
        return self.settings.workers or 1

    def known(self) -> Runs:
        """Every stored run in the order asked for, but no failure from before the solver worked."""
        return self._ledger.known()

    def notes(self) -> list[str]:
        """The solver's harmless warnings, each kind once, and any about the cache."""
        with self._ledger.reading() as series:
            notes = distinct_notes(note for run in series.ordered() for note in run.notes)
        return notes + self._fold()

    def confirm_old_runs(self) -> None:
        """Take over the doubtful values of an earlier version, if new runs bear them out.

        A misread value stands far from the rest, so the least and the greatest are run again.
        """
        offered = self._ledger.unconfirmed()
        with self._ledger.reading() as series:
            missing = [run for run in offered if run.point not in series.runs]
        for name in self.solver.unconfirmed if missing else ():
            ends = [f(offered, key=lambda run: run.values[name]) for f in (min, max)]
            old = np.array([run.values[name] for run in ends])
            if not 0 < old[1] <= min(_OLD_SPAN * old[0], _OLD_LIMIT):
                return
            rows = to_rows([run.point for run in ends], self.solver.inputs)
            new = self.evaluate(rows, "check").outputs[:, self.solver.outputs.index(name)]
            if not np.allclose(new, old, rtol=_OLD_AGREEMENT, atol=0):
                return
        self._ledger.store(missing)

    def evaluate(
        self, points: Array, purpose: str | Sequence[str] = "", retry_failed: bool = False
    ) -> Runs:
        """The runs at `points`, of shape (n, inputs); those not in the cache are made now."""
        keys = self._keys(points)
        requests = self._ledger.request(keys, purpose)
        with self._ledger.reading() as series:
            missing = [run for run in requests.values() if _is_due(series, run.point, retry_failed)]
        if missing and self.solver.settings.external:
            raise RunsNeeded(
                to_rows([run.point for run in missing], self.solver.inputs),
                [run.purpose for run in missing],
            )
        made = self._make(missing, self.settings.keep) if missing else {}
        with self._ledger.reading() as series:
            # A batch gives up early on a solver that never works, and leaves points without a run.
            if keys and not (series.works and all(key in series.runs for key in requests)):
                raise self._never_works(list(made.values()) or [series.runs[k] for k in requests])
            return self._ledger.table([made.get(key) or series.runs[key] for key in keys])

    def start(self, points: Array, purpose: str | Sequence[str], spare: bool = False) -> None:
        """Begin the runs at `points` that are not in the cache, and do not wait for them.

        `spare` points only keep workers busy. Those that have not begun give way to the next ones.
        """
        requests = self._ledger.request(self._keys(points), purpose)
        with self._ledger.reading() as series:
            missing = [run for run in requests.values() if _is_due(series, run.point, False)]
        if missing:
            self._ledger.cache.require_writable()
            self._signals.enter_context(_terminable())
        if spare and (missing or self._dispatcher):
            self._started().offer(missing, self.settings.keep)
        elif missing:
            self._started().submit(Job(missing, self.settings.keep))

    def running(self) -> Array:
        """The points that `start` has begun, and that have no result yet."""
        runs = self._dispatcher.pending if self._dispatcher else []
        return to_rows([run.point for run in runs], self.solver.inputs)

    def wait(self, seconds: float = np.inf) -> None:
        """For all that `start` has begun, or after `seconds` only for one more result."""
        results, end = list[Run](), time.monotonic() + seconds

        def done(ended: list[Run]) -> bool:
            results.extend(ended)
            return bool(results) and time.monotonic() >= end

        if self._dispatcher:
            self._dispatcher.wait(done)

    def check(self, point: Array | Sequence[float]) -> Trial:
        """Run at `point` even if it is cached, and keep the folder."""
        if self.solver.settings.external:
            raise SolverError("an external solver cannot be run here; use surrel ask and tell")
        requests = self._ledger.request(self._keys(np.reshape(point, (1, -1))), "check")
        (run,) = self._make(list(requests.values()), keep=True, repeat=True).values()
        folder = self._ledger.folders.path(run.folder)
        if run.status == FAILED:
            raise SolverError(f"the solver failed: {failure_report(run.reason, folder)}")
        outputs = {name: run.values[name] for name in self.solver.outputs}
        return Trial(Path(folder), self.solver.written, outputs, run.notes)

    def ask(self, needed: RunsNeeded) -> str:
        """The needed points as CSV, with empty output columns. They are remembered for `tell`."""
        return handover.ask(self._ledger, needed)

    def tell(self, results: Path | DataTable, replace: bool = False) -> Told:
        """Store the results in a CSV file or a table: all of them or, on any fault, none."""
        if not isinstance(results, DataTable):
            results = read_table(results, [*self.solver.inputs, *self.solver.outputs])
        return handover.tell(self._ledger, results, replace)

    def export(self) -> str:
        """This solver's runs as CSV."""
        with self._ledger.reading() as series:
            return summary.export(series, self.solver.inputs, self._ledger.folders)

    def info(self) -> dict[str, Any]:
        """A summary of the whole cache, with the runs of other solvers too."""
        self.known()
        return summary.info(self._ledger.cache, self.solver.fingerprint)

    def _keys(self, points: Array) -> list[Point]:
        rows = np.asarray(points, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != len(self.solver.inputs):
            raise InputError(f"expected points with the columns {', '.join(self.solver.inputs)}")
        if not np.isfinite(rows).all():
            raise InputError("a point for the solver is not finite; bound its variables")
        return to_points(rows, self.solver.inputs)

    def _make(self, requests: list[Run], keep: bool, repeat: bool = False) -> dict[Point, Run]:
        self._ledger.cache.require_writable()
        due, made, failed = {run.point for run in requests}, dict[Point, Run](), 0

        def done(ended: list[Run]) -> bool:
            nonlocal failed
            if own := [run for run in ended if run.point in due]:
                made.update((run.point, run) for run in own)
                failed += sum(run.status == FAILED for run in own)
                self._progress.runs(len(made), len(due), failed)
            return len(made) == len(due)

        with _terminable():
            dispatcher = self._started()
            try:
                self._progress.runs(0, len(due), 0)
                dispatcher.submit(Job(requests, keep, repeat))
                dispatcher.wait(done)
            except BaseException:
                self._stop()
                raise
        return made

    def _started(self) -> Dispatcher:
        if self._dispatcher is None:
            pool = _new_pool(self._ledger, self.settings, self._progress, self._folder)
            self._dispatcher = Dispatcher(self._ledger, pool)
        return self._dispatcher

    def _stop(self) -> None:
        if self._dispatcher is not None:
            self._dispatcher.stop()
            self._made_before, self._dispatcher = self.new_runs, None
        self._signals.close()

    def _never_works(self, runs: list[Run]) -> SolverError:
        first = min(runs, key=lambda run: run.order)
        report = failure_report(first.reason, self._ledger.folders.path(first.folder))
        return SolverError(f"every solver run failed ({len(runs)} tried); the first: {report}")


def _is_due(series: Series, point: Point, retry_failed: bool) -> bool:
    run = series.runs.get(point)
    return run is None or not series.counts(run) or (retry_failed and run.status == FAILED)


def _new_pool(ledger: Ledger, settings: RunSettings, progress: Progress, folder: Path) -> Pool:
    solver = ledger.solver
    if settings.on_cluster:
        from surrel.campaign.cluster import Cluster

        return Cluster(solver, settings, progress, folder, ledger.folders.root / "surrel-jobs")
    workers = settings.workers or 1
    if callable(solver.settings.python) and workers == 1 and not solver.settings.timeout:
        return InProcess(solver, settings.threads)
    from joblib import cpu_count

    # Unlike the system's own count, this one heeds a container's or a batch job's share.
    if (wanted := workers * (settings.threads or 1)) > (cores := cpu_count()):
        progress.say(f"run.workers and run.threads ask for {wanted} cores, and there are {cores}")
    return Processes(solver, settings.threads, workers)


@contextlib.contextmanager
def _terminable() -> Iterator[None]:
    """Let SIGTERM and a closed terminal unwind like Ctrl-C, unless the program handles them."""

    def terminate(number: int, _frame: object) -> None:
        raise Terminated(128 + number)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [
        each for each in ending_signals() if in_main and signal.getsignal(each) == signal.SIG_DFL
    ]
    for number in numbers:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
