"""A run of a drafted deck, and the limit that it suggests: one that gives an ordinary pf."""

import math
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from surrel.arrays import UNBOUNDED, Array
from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.base import Outcome, RunFailed
from surrel.solvers.calculix.placeholders import Placeholder

Readers = Mapping[str, Mapping[str, Any]]

# The share of the scatter that lies beyond the guessed limit.
_PF = 0.005
# Each uncertain input is moved in a run of its own only if all those runs take less than this.
_QUICK_SECONDS = 20.0
# An output that scatters by less than this share of itself is too near to round-off to be judged.
_STEADY = 1e-3
_SAMPLES = 2**16


@dataclass
class Probe:
    """What the runs of a deck have shown."""

    centre: dict[str, float] = field(default_factory=dict)
    """Each output that could be read, at the deck's own values."""
    moved: dict[str, dict[str, float]] = field(default_factory=dict)
    """By input, the outputs with that input at its upper quantile."""
    faults: dict[str, str] = field(default_factory=dict)
    """By output, why it could not be read."""
    failures: list[str] = field(default_factory=list)
    """Why runs with a moved input failed."""


def probe(
    template: Path, inputs: Sequence[Placeholder], readers: Readers, is_proportional: bool
) -> Probe:
    """Run the deck once. A quick one that is not proportional to its load runs for each input."""
    found, centre = Probe(), {each.name: each.value for each in inputs}

    def solver(names: Sequence[str]) -> Any:
        table = {"calculix": template.name, "outputs": {name: readers[name] for name in names}}
        return build_solver(SolverSettings.parse(table), template.parent, list(centre), ())

    def run(names: Sequence[str], point: dict[str, float], folder: str) -> Outcome:
        try:
            outcome: Outcome = solver(names).run([point], Path(folder))[0]
        except RunFailed as failure:
            return Outcome(reason=str(failure))
        return outcome

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        whole = run(list(readers), centre, folder)
        seconds = time.perf_counter() - start
        for name in readers:
            own = (whole.reason and solver([name]).reread(Path(folder))) or whole
            if own.reason:
                found.faults[name] = own.reason
            else:
                found.centre[name] = own.values[name]
    uncertain = [each for each in inputs if each.cov]
    if found.centre and not is_proportional and seconds * len(uncertain) < _QUICK_SECONDS:
        for each in uncertain:
            with tempfile.TemporaryDirectory() as folder:
                moved = run(list(found.centre), centre | {each.name: _upper(each)}, folder)
            if moved.reason:
                found.failures.append(moved.reason)
            else:
                found.moved[each.name] = moved.values
    return found


def guessed_limit(
    found: Probe, output: str, inputs: Sequence[Placeholder], above: bool
) -> float | None:
    """The limit that the output passes with the probability `_PF`, if it is linear in the inputs.

    None if the output is 0 or unbounded, or if runs have shown that it hardly scatters.
    """
    value, uncertain = found.centre[output], [each for each in inputs if each.cov]
    if not 0 < abs(value) < UNBOUNDED:
        return None
    rng, samples = np.random.default_rng(0), np.full(_SAMPLES, value)
    for each in uncertain:
        upper, shares = _upper(each), (rng.permutation(_SAMPLES) + 0.5) / _SAMPLES
        moved = found.moved.get(each.name, {}).get(output, UNBOUNDED)
        if moved == UNBOUNDED:
            moved = value * (upper / each.value) ** _assumed_power(each, output, uncertain)
        samples += (moved - value) * (_quantile(each, shares) - each.value) / (upper - each.value)
    limit = float(np.quantile(samples, 1 - _PF if above else _PF))
    if abs(limit - value) < _STEADY * abs(value):
        return None
    # Enough digits to hold the margin to a few percent.
    digits = max(3, math.ceil(math.log10(abs(value / (limit - value)))) + 2)
    return float(f"{limit:.{digits}g}")


def _assumed_power(moved: Placeholder, output: str, uncertain: Sequence[Placeholder]) -> float:
    """The power of an input that the output is taken to follow, where no run has shown it."""
    loads = [each for each in uncertain if each.is_load]
    if output == "frequency" or not loads:
        return 0.0 if moved.is_load else 0.5
    # Between equal shares of the output and one load that gives all of it.
    power = math.pow(len(loads), -0.6) * moved.is_load
    return -power if output == "buckling" else power


def _upper(each: Placeholder) -> float:
    return float(_quantile(each, np.array(1 - _PF)))


def _quantile(each: Placeholder, share: Array) -> Array:
    if each.law == "gumbel":
        reduced = -np.log(-np.log(share)) - np.euler_gamma
        return np.asarray(each.value * (1 + each.cov * math.sqrt(6) / math.pi * reduced))
    spread = math.sqrt(math.log1p(each.cov**2))
    return np.asarray(each.value * np.exp(spread * special.ndtri(share) - spread**2 / 2))
