"""A study, from Python or from a file."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, Never

from numpy.typing import ArrayLike

from surrel.api import tables
from surrel.api.result import Result
from surrel.api.solvers import SolverTable
from surrel.api.variables import Distribution, Variable
from surrel.arrays import Array
from surrel.campaign import Campaign, RunsNeeded, Told
from surrel.errors import InputError
from surrel.files.tables import table_of
from surrel.files.watch import Watch
from surrel.progress import Progress
from surrel.schema import Table, located
from surrel.study.plan import Plan
from surrel.study.points import design_points, listed_points
from surrel.study.reading import read_tables
from surrel.study.runner import run_study
from surrel.study.tables import StudyTable
from surrel.surrogates.regressors import Regressor

# A table as TOML gives it.
Written = Mapping[str, Any]
Columns = Mapping[str, Iterable[Any]]
# The arguments that may be given as the value of one of their table's keys.
_SHORT = {"failure": "g", "solver": "python", "surrogate": "type"}
_NO_TABLES = ("self", "folder", "misspelt")


class Study:
    """A reliability problem and the questions about it. It is checked at once.

    Each argument is a table of the study file, as one of surrel's classes or as a dict.

    Args:
        variables: Each variable by name. A number is a constant, and a string a formula.
        failure: g, which is negative at failure: a formula, or a function that gets an array for
            each of its parameters. Or a `Failure`.
        solver: The slow black box. A function gets one float for each of its parameters; if g has
            one name that is no variable, that is its output.
        correlation: Pearson's coefficients, as rows of two names and a number, or as a matrix in
            the order of the random variables.
        analysis: One `Analysis`, or several by name.
        surrogate: A `SurrogateOptions`, a type's name, or a regressor with `fit` and `predict`.
        run: Where the solver runs, and where its runs are kept.
        sweep: The values of each constant; every combination is analysed.
        optimize: The search for the best design.
        calibrate: The fit of fuzzy constants to measurements.
        dependence: Copulas of random variables.
        observed: What is known of the structure as it stands, by name.
        time: The life over which it must not fail.
        target: What it must reach, for the verdict.
        limit_states: Instead of `failure` and `target`: several, by name. They share the runs.
        response: What is asked about a variable or an output, by its name.
        fragility: The intensity against which each limit state gets a curve.
        report: The report's heading, and who signs it.
        title: For the report.
        seed: The same seed and cache give the same result.
        folder: Where paths and the cache start.

    Raises:
        InputError: If an argument cannot be used. The message names it, and the cure.
    """

    def __init__(
        self,
        *,
        variables: Mapping[str, Variable | Distribution | float | str | Written] | None = None,
        failure: tables.Failure | Callable[..., Any] | str | Written | None = None,
        solver: SolverTable | Callable[..., Any] | str | Written | None = None,
        correlation: Sequence[Sequence[str | float]] | ArrayLike | None = None,
        analysis: tables.Analysis | Mapping[str, tables.Analysis] | Written | None = None,
        surrogate: tables.SurrogateOptions | Regressor | str | Written | None = None,
        run: tables.Run | Written | None = None,
        sweep: Mapping[str, Iterable[float]] | None = None,
        optimize: tables.Optimize | Written | None = None,
        calibrate: tables.Calibrate | Written | None = None,
        dependence: Sequence[tables.Dependence | Written] | None = None,
        observed: Mapping[str, tables.Observation | Written] | None = None,
        time: tables.Time | Written | None = None,
        target: tables.Target | Written | None = None,
        limit_states: Mapping[str, tables.LimitState | Written] | None = None,
        response: Mapping[str, tables.Response | Written] | None = None,
        fragility: tables.Fragility | Written | None = None,
        report: tables.Report | Written | None = None,
        title: str | None = None,
        seed: int | None = None,
        folder: str | Path = ".",
        **misspelt: Never,
    ) -> None:
        given = {**locals(), **misspelt}
        given = {k: v for k, v in given.items() if v is not None and k not in _NO_TABLES}
        given = {k: v.as_table() if isinstance(v, SolverTable) else v for k, v in given.items()}
        self._short = [
            k for k in _SHORT if k in given and not isinstance(given[k], Mapping | Table)
        ]
        self._start({**given, **{k: {_SHORT[k]: given[k]} for k in self._short}}, Path(folder), "")

    def _start(self, written: Written, folder: Path, name: str) -> None:
        self._folder, self._name = folder.absolute(), name
        self._source = Path(name).absolute() if name else None
        with self._explained():
            self._spec = StudyTable.parse(written)
            self._replan({})

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Let errors name the file, or the argument as it was given."""
        try:
            with located(self._name):
                yield
        except InputError as error:
            for name in self._short:
                error.args = (re.sub(rf"(?m)^{name}\.{_SHORT[name]}\b", name, str(error)),)
            raise

    def _replan(self, values: Mapping[str, float]) -> None:
        with (watch := Watch()).recording():
            self._plan = Plan(self._spec, self._folder, values, "values", self._source)
        self._watch = watch

    def _planned(
        self, seed: int | None = None, workers: int | None = None,
        values: Mapping[str, float] | None = None,
    ) -> Plan:  # fmt: skip
        if self._plan.values != dict(values or {}) or self._watch.has_changed():
            self._replan(values or {})
        plan = copy(self._plan)
        plan.spec = plan.spec.overridden(seed, workers)
        return plan

    def run(
        self, *, seed: int | None = None, workers: int | None = None,
        values: Mapping[str, float] | None = None, progress: bool = False,
    ) -> Result:  # fmt: skip
        """Answer the study, making the solver runs that are not in the cache.

        Args:
            seed: Replaces the study's.
            workers: How many runs go on at once.
            values: New values for some constants.
            progress: Report each step on standard error.

        Raises:
            SolverError: If the solver is missing, or none of its runs works.
            RunsNeeded: If an external solver has yet to be run; see `ask`.
        """
        with self._explained():
            return Result(run_study(self._planned(seed, workers, values), _progress(progress)))

    def campaign(
        self, *, runs: int | None = None, design: str | None = None, points: Columns | None = None,
        workers: int | None = None, progress: bool = False,
    ) -> dict[str, Array]:  # fmt: skip
        """Fill the cache, and return those runs as columns. Calling it again resumes.

        Args:
            runs: The size of a design over the inputs' ranges.
            design: Such as "sobol"; by default the surrogate's.
            points: Instead of a design: a column for each input of the solver.
            workers: How many runs go on at once.
            progress: Report on standard error.
        """
        if (points is None) == (runs is None and design is None):
            raise InputError("give either runs (with a design, if you like) or points")
        with self._campaign(workers, progress) as (plan, campaign):
            if points is None:
                wanted = design_points(plan, runs, design)
            else:
                wanted = listed_points(plan, table_of(points, "points"))
            return campaign.evaluate(wanted, "campaign").columns(campaign.solver)

    def ask(self, *, workers: int | None = None) -> dict[str, Array]:
        """The points that an `External` solver is to run next, as columns; empty if none is needed.

        Args:
            workers: About how many points to choose at once.
        """
        with self._campaign(workers) as (plan, campaign):
            if not campaign.solver.settings.external:
                raise InputError("solver: ask is for an External solver; otherwise use run")
            try:
                run_study(plan, Progress())
            except RunsNeeded as needed:
                campaign.ask(needed)
                return dict(zip(campaign.solver.inputs, needed.points.T, strict=True))
            return {}

    def tell(self, results: Columns | str | Path, *, replace: bool = False) -> Told:
        """Store results of the solver: all of them or, on any fault, none.

        Args:
            results: A column for each input and output, with NaN for a failed run; or a CSV file.
            replace: Let rows correct results that were stored before.
        """
        with self._campaign() as (_, campaign):
            if isinstance(results, str | Path):
                return campaign.tell(Path(results), replace)
            return campaign.tell(table_of(results, "results"), replace)

    @contextlib.contextmanager
    def _campaign(
        self, workers: int | None = None, progress: bool = False
    ) -> Iterator[tuple[Plan, Campaign]]:
        with self._explained():
            if (plan := self._planned(workers=workers)).solver is None:
                raise InputError("solver: this needs one; give the study a solver")
            with Campaign(plan.solver, plan.spec.run, plan.folder, _progress(progress)) as campaign:
                yield plan, campaign


def _progress(shown: bool) -> Progress:
    from surrel.report.terminal import TerminalProgress

    return TerminalProgress() if shown else Progress()


def load(path: str | Path) -> Study:
    """Read and check a study file. Paths in it start at its folder."""
    study = Study.__new__(Study)
    study._short = []
    study._start(read_tables(Path(path)), Path(path).parent, str(path))
    return study
