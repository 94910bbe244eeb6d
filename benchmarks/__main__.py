"""Solver runs, error and trust on every problem, beside the peers: python -m benchmarks"""

import argparse
import multiprocessing
from collections.abc import Sequence
from importlib.util import find_spec
from statistics import geometric_mean

import numpy as np

from benchmarks.problems import SETS, Problem, load_problems
from benchmarks.trials import TOOLS, Trial, run_trial

PEERS = ("pystra", "openturns")


def row(trials: Sequence[Trial]) -> str:
    first, errors = trials[0], np.nan_to_num([each.error for each in trials], nan=np.inf)
    runs = [each.runs for each in trials]
    covered = sum(each.covered for each in trials) if first.tool not in PEERS else "-"
    return (
        f"{first.problem.name:22}{first.tool:10}{np.median(runs):6.0f}{max(runs):5}"
        f"{np.median(errors):8.1%}{max(errors):8.1%}{covered:>8}"
        f"{sum(each.converged for each in trials):10}"
        f"{sum(each.falsely_converged for each in trials):6}"
        f"{np.median([each.seconds for each in trials]):8.1f}"
        f"{max(each.megabytes for each in trials):6.0f}"
    )


def trust(label: str, trials: Sequence[Trial]) -> str:
    return (
        f"{label}: {len(trials)} studies, {np.mean([t.covered for t in trials]):.1%} covered, "
        f"{np.mean([t.converged for t in trials]):.1%} converged, "
        f"{sum(t.falsely_converged for t in trials)} falsely"
    )


def against_peer_runs(tool: str, groups: Sequence[Sequence[Trial]]) -> str:
    medians = [np.median([each.runs for each in group]) for group in groups]
    ratios = [
        runs / g[0].problem.spec["peer_runs"] for runs, g in zip(medians, groups, strict=True)
    ]
    trials = [each for group in groups for each in group]
    seconds = np.median([np.median([each.seconds for each in group]) for group in groups])
    return (
        f"{tool} on the {len(groups)} with peer_runs: {geometric_mean(ratios):.3f} of those runs, "
        f"median {seconds:.1f} s, {sum(each.falsely_converged for each in trials)} of "
        f"{len(trials)} falsely converged"
    )


def chosen(names: Sequence[str]) -> list[Problem]:
    problems = load_problems().values()
    return [
        each
        for each in problems
        if {each.name, each.group, "eight" * ("peer_runs" in each.spec)} & set(names)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=SETS, help='names, sets or "eight"')
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for a peer's study")
    options = parser.parse_args()
    if missing := [tool for tool in PEERS if tool in options.tools and not find_spec(tool)]:
        parser.error(f"{missing[0]} is not installed; use Python 3.12 and the benchmark extra")
    pairs = [
        (tool, problem)
        for problem in chosen(options.problems)
        for tool in options.tools
        if tool == "surrel" or "peer_runs" in problem.spec or len(options.tools) == 1
    ]
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(f"{'':32}  runs  max   error   worst covered converged false   CPU s    MB")
    groups = []
    multiprocessing.set_forkserver_preload(["surrel.api", "benchmarks.trials"])
    # A fresh process for each study keeps its peak memory its own.
    with multiprocessing.get_context("forkserver").Pool(options.jobs, maxtasksperchild=1) as pool:
        started = [
            [pool.apply_async(run_trial, (*pair, seed, options.limit)) for seed in seeds]
            for pair in pairs
        ]
        for tasks in started:
            groups.append([task.get() for task in tasks])
            print(row(groups[-1]), flush=True)
    own = [each for group in groups for each in group if each.tool == "surrel"]
    for name in (*SETS, "all"):
        if part := [each for each in own if name in (each.problem.group, "all")]:
            print(trust(name, part))
    for tool in options.tools:
        if eight := [g for g in groups if g[0].tool == tool and "peer_runs" in g[0].problem.spec]:
            print(against_peer_runs(tool, eight))


if __name__ == "__main__":
    main()
