"""What each command of the command line does. Each returns the exit status."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from surrel.api.result import Result, save
from surrel.campaign import Campaign, RunSettings, RunsNeeded, cache_export, cache_info
from surrel.errors import InputError, SolverError
from surrel.files.tables import csv_text, read_table
from surrel.refinement.scheduling import first_design
from surrel.report.assessment import as_text, spreads
from surrel.report.cases import governing, shown_case, shown_values
from surrel.report.terminal import TerminalProgress
from surrel.schema import located
from surrel.study.answers import FORMAT, waiting
from surrel.study.effects import effects
from surrel.study.plan import Plan
from surrel.study.points import design_points, listed_points, varying_inputs
from surrel.study.reading import read_tables
from surrel.study.runner import run_study
from surrel.study.tables import StudyTable, json_schema
from surrel.words import assignments

NOT_CONVERGED = 4


@contextlib.contextmanager
def _planned(
    study: Path, seed: int | None = None, workers: int | None = None, settings: Sequence[str] = ()
) -> Iterator[tuple[Plan, TerminalProgress]]:
    tables = read_tables(study)
    with located(str(study)), contextlib.closing(TerminalProgress()) as progress:
        spec = StudyTable.parse(tables).overridden(seed, workers)
        yield (
            Plan(spec, study.absolute().parent, dict(map(_setting, settings)), source=study),
            progress,
        )


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"--set: '{text}' is not NAME=NUMBER; write, say, t=4.5") from None


def _campaign(plan: Plan, progress: TerminalProgress) -> Campaign:
    if plan.solver is None:
        raise InputError("solver: this command needs one; add [solver]")
    return Campaign(plan.solver, plan.spec.run, plan.folder, progress)


def run(
    study: Path, as_json: bool, seed: int | None, workers: int | None, settings: Sequence[str],
    out: Path | None,
) -> int:  # fmt: skip
    with _planned(study, seed, workers, settings) as (plan, progress):
        folder = out or study.with_suffix(".out")
        if folder.is_file():
            raise InputError(f"{folder} is a file; name a folder for the results with --out")
        try:
            result = Result(findings := run_study(plan, progress))
        except RunsNeeded as needed:
            if as_json:
                click.echo(json.dumps(waiting(len(needed.points))))
            raise
    try:
        save(findings, folder, "--out")
    finally:
        click.echo(result.to_json() if as_json else repr(result))
    click.echo(f"Report: {folder / 'report.html'}", err=as_json)
    return 0 if result.status == "converged" else NOT_CONVERGED


def check(study: Path, settings: Sequence[str], vary: bool, at: str) -> int:
    with _planned(study, settings=settings) as (plan, progress):
        values, runnable = (
            dict(plan.variables.nominal),
            plan.solver and not plan.solver.settings.external,
        )
        if plan.solver and (plan.problem or plan.calibration):
            domain = plan.domain()
            values = domain.variables.nominal | values
            if domain.inputs and not plan.spec.surrogate.is_none:
                first_design(plan.spec.surrogate, domain, plan.spec.seed)
        click.echo(f"{study} is valid.")
        for table in plan.data:
            click.echo("\n".join(table.account()))
        for warning in plan.warnings:
            click.echo(f"Warning: {warning}")
        click.echo(as_text(spreads(plan.variables)), nl=False)
        if at == "design-point":
            values |= _design_point(plan, progress)
        place = at.replace("-", " ")
        if plan.solver:
            names = plan.variables.names
            inputs = (
                f"{n} = {names[n][round(values[n])]}" if n in names else _listed({n: values[n]})
                for n in plan.solver.inputs
            )
            click.echo(f"Inputs at the {place}: {', '.join(inputs)}")
        if plan.solver and runnable:
            centre = np.array([values[name] for name in plan.solver.inputs])
            with _campaign(plan, progress) as runs:
                trial = runs.check(centre)
                click.echo(f"Written: {', '.join(trial.written)} in {trial.folder}")
                click.echo(f"Read: {_listed(trial.outputs)}")
                for note in trial.notes:
                    click.echo(f"Warning: {note}")
                for line in effects(runs, centre, trial.outputs, plan.domain()) if vary else ():
                    click.echo(line)
            values |= trial.outputs
        elif vary:
            raise InputError("--vary needs a solver that surrel can run; leave it out")
        if plan.problem and plan.failure and (runnable or not plan.problem.outputs):
            margins = {
                name: float(mode(values)) for name, mode in plan.problem.failure.modes.items()
            }
            click.echo(f"At the {place}: {_listed(margins)} (failure is below 0)")
            if any(each.values for each in plan.limit_states.values()):
                click.echo("These are all at one point, whatever a limit state has in its set.")
    return 0


def _design_point(plan: Plan, progress: TerminalProgress) -> dict[str, float]:
    """Of the analysis that decides, in the least safe case, with that case's constants."""
    findings = governing(run_study(plan, progress))
    case, plan = shown_case(findings.result), findings.plan
    names = [plan.target.name] if plan.target else list(case.analyses)
    if not (point := next(filter(None, (case.analyses[n].design_point for n in names)), None)):
        raise InputError(
            "--at: the study has no design point, as no failure was found or its model has none; "
            "leave it out"
        )
    return plan.variables.fixing(shown_values(findings)).nominal | point


def _listed(values: dict[str, float]) -> str:
    return assignments(values, 7)


def campaign(
    study: Path, runs: int | None, design: str | None, points: Path | None, failed: bool,
    as_json: bool, seed: int | None, workers: int | None, settings: Sequence[str],
) -> int:  # fmt: skip
    if [bool(runs or design), bool(points), failed].count(True) != 1:
        raise InputError(
            "give one of --runs N (with --design, if you like), --points FILE and --failed"
        )
    with (
        _planned(study, seed, workers, settings) as (plan, progress),
        _campaign(plan, progress) as cache,
    ):
        cache.confirm_old_runs()
        if failed:
            known = cache.known()
            wanted = known.inputs[known.failed]
        elif points:
            wanted = listed_points(plan, table := read_table(points, varying_inputs(plan)))
            for line in [*table.account(), *(f"Warning: {each}" for each in table.warnings)]:
                progress.say(line)
        else:
            wanted = design_points(plan, runs, design, "--")
        try:
            made = cache.evaluate(wanted, "campaign", retry_failed=failed)
        except RunsNeeded as needed:
            click.echo(cache.ask(needed), nl=False)
            raise
        new = cache.new_runs
    counts = {"new": new, "cached": len(made) - new, "failed": int(made.failed.sum())}
    text = "Solver runs: {new} new, {cached} cached, {failed} failed".format(**counts)
    click.echo(json.dumps({"format": FORMAT, "solver_runs": counts}) if as_json else text)
    for row in np.flatnonzero(made.failed)[:1]:
        click.echo(f"The first failure: {made.reasons[row]}\n{made.folders[row]}".strip(), err=True)
    return 0


def ask(study: Path, seed: int | None, workers: int | None, settings: Sequence[str]) -> int:
    with _planned(study, seed, workers, settings) as (plan, progress):
        if not (plan.solver and plan.solver.settings.external):
            raise InputError("solver: ask is for external = true; otherwise use surrel run")
        try:
            run_study(plan, progress)
        except RunsNeeded as needed:
            with _campaign(plan, progress) as cache:
                click.echo(cache.ask(needed), nl=False)
            return 0
        click.echo(csv_text([*plan.solver.inputs, *plan.solver.outputs], []), nl=False)
    click.echo(f"No more runs are needed. For the result: surrel run {study}", err=True)
    return 0


def tell(study: Path, file: Path, replace: bool) -> int:
    with _planned(study) as (plan, progress), _campaign(plan, progress) as cache:
        told = cache.tell(file, replace)
    click.echo(
        f"Stored {told.stored} good and {told.failed} failed runs; {told.known} were known, and "
        f"{told.pending} asked points still have no result."
    )
    for warning in told.warnings:
        click.echo(f"Warning: {warning}")
    return 0


@contextlib.contextmanager
def _cache_of(study: Path) -> Iterator[Campaign | RunSettings]:
    """The campaign; or, on a machine without the solver, only where its cache is."""
    with contextlib.ExitStack() as stack:
        try:
            plan, progress = stack.enter_context(_planned(study))
        except SolverError:
            yield StudyTable.parse(read_tables(study)).run
        else:
            yield stack.enter_context(_campaign(plan, progress))


def info(study: Path, as_json: bool) -> int:
    with _cache_of(study) as cache:
        found = cache.info() if isinstance(cache, Campaign) else cache_info(cache, study.parent)
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return 0
    click.echo(
        f"{found['path']}: format {found['format']}, {found['runs']} runs, {found['bytes']:,} bytes"
    )
    for solver in found["solvers"]:
        current = " (this study's)" if solver["current"] else ""
        click.echo(f"{solver['fingerprint']}{current}: {solver['kind']} {solver['source']}")
        click.echo(f"  {', '.join(solver['inputs'])} -> {', '.join(solver['outputs'])}")
        click.echo(
            "  {good} good, {failed} failed, {pending} asked for; {seconds:g} s; {last}".format(
                **solver
            )
        )
        for reason, count in solver["reasons"].items():
            click.echo(f"  {count} failed: {reason.splitlines()[0]}")
    return 0


def export(study: Path) -> int:
    with _cache_of(study) as cache:
        text = cache.export() if isinstance(cache, Campaign) else cache_export(cache, study.parent)
    click.echo(text.encode(), nl=False)
    return 0


def schema() -> int:
    click.echo(json.dumps(json_schema(), indent=2))
    return 0
