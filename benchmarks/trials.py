"""One tool on one problem with one seed, in a process of its own."""

import resource
import signal
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import surrel
from benchmarks import peers
from benchmarks.problems import Problem


class Trial(NamedTuple):
    tool: str
    problem: Problem
    seed: int
    runs: int
    pf: float
    interval: tuple[float, float] | None
    converged: bool
    seconds: float
    megabytes: float

    @property
    def error(self) -> float:
        return abs(self.pf / self.problem.spec["pf"] - 1)

    @property
    def covered(self) -> bool:
        return bool(
            self.interval and self.interval[0] <= self.problem.spec["pf"] <= self.interval[1]
        )

    @property
    def falsely_converged(self) -> bool:
        return self.converged and not self.error <= 0.15


def _surrel(problem: Problem, outputs: Any, seed: int, **surrogate: Any) -> peers.Answer:
    result = surrel.Study(**problem.tables(outputs), surrogate=surrogate, seed=seed).run()
    return result.pf or np.nan, result.pf_interval, result.status == "converged"


def _flaky(problem: Problem, outputs: Any, seed: int) -> peers.Answer:
    """One run in seven crashes or returns NaN."""
    generator = np.random.default_rng(seed)

    def flaky(**values: float) -> dict[str, Any]:
        found, draw = outputs(**values), 14 * generator.random()
        if draw < 1:
            raise RuntimeError("the licence server is down")
        return dict.fromkeys(found, np.nan) if draw < 2 else found

    return _surrel(problem, flaky, seed)


TOOLS = {
    "surrel": _surrel,
    "batch-4": lambda *arguments: _surrel(*arguments, batch=4),
    "flaky": _flaky,
    "pystra": peers.pystra,
    "openturns": peers.openturns,
}


class _OutOfTime(BaseException):
    pass


def _stop(*_: object) -> None:
    raise _OutOfTime


def run_trial(tool: str, problem: Problem, seed: int, limit: float) -> Trial:
    """A peer that raises, or takes over `limit` CPU seconds, has not converged."""
    runs = 0

    def counted(**values: Any) -> dict[str, Any]:
        nonlocal runs
        runs += np.size(next(iter(values.values())))
        return problem.outputs(values)

    is_peer = tool in ("pystra", "openturns")
    # Imports are no part of the time.
    __import__(tool if is_peer else "surrel.api")
    signal.signal(signal.SIGPROF, _stop)
    signal.setitimer(signal.ITIMER_PROF, limit if is_peer else 0)
    start = time.process_time()
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore" if is_peer else None):
            answer = TOOLS[tool](problem, counted, seed)
    except (_OutOfTime, Exception):
        if not is_peer:
            raise
        answer = np.nan, None, False
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Trial(tool, problem, seed, runs, *answer, time.process_time() - start, megabytes)
