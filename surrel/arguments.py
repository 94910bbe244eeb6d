"""The commands and their options. Their work is imported late, so that help is instant."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from surrel.console import starting
from surrel.system import quoted

_PATH = click.Path(path_type=Path, readable=False)
_study = click.argument("study", type=_PATH)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
_seed = click.option("--seed", type=int, help="Replace the study's seed.")
_workers = click.option("--workers", type=int, help="How many solver runs go on at once.")
_set = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Replace a constant's value."
)


def _command(name: str) -> Callable[..., int]:
    with starting():
        from surrel import commands

    command: Callable[..., int] = getattr(commands, name)
    return command


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="surrel")
def surrel() -> None:
    """Failure probabilities of slow solvers under random, fuzzy and interval uncertainty.

    Exit status: 0 converged, 2 bad input, 3 the solver could not be used, 4 not converged.
    """


@surrel.command()
@_study
@_json
@_seed
@_workers
@_set
@click.option("--out", type=_PATH, help="The folder for the results; STUDY.out by default.")
def run(**options: Any) -> int:
    """Answer a study; write result.json and report.html."""
    return _command("run")(**options)


@surrel.command()
@_study
@_set
@click.option("--vary", is_flag=True, help="Also move each input once, and name the idle ones.")
@click.option(
    "--at", type=click.Choice(["centre", "design-point"], case_sensitive=False), default="centre",
    help="Where to run the solver. The design point takes the study's runs first.",
)  # fmt: skip
def check(**options: Any) -> int:
    """Validate a study, and run its solver once, keeping the folder."""
    return _command("check")(**options)


@surrel.command()
@_study
@click.option("--runs", type=click.IntRange(1), help="How many points; the most, for ccd.")
@click.option("--design", help="lhs, sobol, ccd, ccd-inscribed, ccd-faced or box-behnken.")
@click.option(
    "--points", type=_PATH, help="A CSV file or a workbook of points to run, instead of a design."
)
@click.option("--failed", is_flag=True, help="Run the failed points again, instead of a design.")
@_json
@_seed
@_workers
@_set
def campaign(**options: Any) -> int:
    """Fill the cache with solver runs. Run it again to resume."""
    return _command("campaign")(**options)


@surrel.command()
@_study
@_seed
@_workers
@_set
def ask(**options: Any) -> int:
    """Print, as CSV, the points to run next with an external solver."""
    return _command("ask")(**options)


@surrel.command()
@_study
@click.argument("file", type=_PATH)
@click.option("--replace", is_flag=True, help="Let rows correct results that were told before.")
def tell(**options: Any) -> int:
    """Store the solver results in a CSV file or a workbook."""
    return _command("tell")(**options)


@surrel.group()
def cache() -> None:
    """Look into the cache of solver runs."""


@cache.command()
@_study
@_json
def info(**options: Any) -> int:
    """Summarise the cache."""
    return _command("info")(**options)


@cache.command()
@_study
def export(**options: Any) -> int:
    """Print the solver's runs as CSV."""
    return _command("export")(**options)


@surrel.command()
@click.argument("name", required=False)
@click.argument("folder", metavar="[DIR]", type=_PATH, required=False)
@click.option("--from", "deck", type=_PATH, help="Write a study for this CalculiX deck instead.")
def init(name: str | None, folder: Path | None, deck: Path | None) -> None:
    """Copy a shipped study with its adapter; with no NAME, list them."""
    from surrel.study.shipped import copy_shipped, shipped_titles

    if deck:
        from surrel.study.drafting import draft_study

        if name and folder:
            raise click.UsageError("with --from, give a folder at most")
        study = draft_study(deck, Path(name or "."), click.echo)
        click.echo(f"Next: surrel check {quoted(str(study))}")
        return
    if name is None:
        titles = shipped_titles()
        for each, title in titles.items():
            click.echo(f"{each:{max(map(len, titles))}}  {title}")
        return
    paths = copy_shipped(name, folder or Path())
    click.echo(f"Copied {', '.join(map(str, paths))}")
    click.echo(f"Next: surrel run {quoted(str(paths[0]))}")


@surrel.command()
def schema() -> int:
    """Print the JSON Schema of a study file, for editors."""
    return _command("schema")()
