"""Studies whose features are each drawn by themselves, with a reference that uses no surrel code.

A member has the capacity R f(n) (1 - k t), and carries the loads a S + Q. Given the variables that
last, and Q, each mode fails exactly where S exceeds some level. So the probability of a life is a
product of S's distribution function, and the rest is quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

Array = np.ndarray
# The levels α of a fuzzy variable, crowded toward 0 where most of pf lies, and their weights.
_ROOTS = (np.arange(60) + 0.5) / 60
LEVELS, LEVEL_WEIGHTS = _ROOTS**2, 2 * _ROOTS / 60


def _legendre(count: int, low: float, high: float) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (nodes + 1) * (high - low) / 2, weights * (high - low) / 2


def _normal_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@dataclass
class Vague:
    """An interval, a triangular fuzzy number or two focal intervals, between two ends."""

    kind: str
    low: float
    peak: float
    high: float

    def table(self) -> dict[str, Any]:
        if self.kind == "fuzzy":
            return {"fuzzy": "triangular", "points": [self.low, self.peak, self.high]}
        if self.kind == "evidence":
            return {"evidence": [[*ends, mass] for ends, mass in self.cuts(0.0)]}
        return {"interval": [self.low, self.high]}

    def cuts(self, level: float) -> list[tuple[tuple[float, float], float]]:
        """Each interval that it may lie in at this level, with its mass."""
        if self.kind == "evidence":
            return [((self.low, self.peak), 0.4), (((self.low + self.peak) / 2, self.high), 0.6)]
        share = level * (self.kind == "fuzzy")
        return [(tuple(end + share * (self.peak - end) for end in (self.low, self.high)), 1.0)]

    def density(self) -> tuple[Array, Array]:
        x = self.low + (np.arange(400) + 0.5) / 400 * (self.high - self.low)
        shape = [0, 1, 0] if self.kind == "fuzzy" else [1, 1, 1]
        weights = np.interp(x, [self.low, self.peak, self.high], shape)
        return x, weights / weights.sum()


@dataclass
class Member:
    """What was drawn. A feature that is None, 0 or empty is absent."""

    cov: float
    load: float
    load_std: float
    is_gumbel: bool
    steps: int = 0
    survived: int = 0
    ageing: float = 0.0
    rhythm: int = 0
    """Of S."""
    stage: int = 0
    """A step at which S counts for more."""
    other_load: tuple[float, float] | None = None
    other_rhythm: int = 0
    is_field: bool = False
    factors: list[float] = field(default_factory=list)
    """f(n) for n = 1, 2, ..."""
    second: str = ""
    """A mode under the same load, or one that is there from the start."""
    second_beta: float = 0.0
    second_unit: float = 1.0
    is_parallel: bool = False
    rho: float = 0.0
    widths: tuple[float, float] = (0.0, 0.0)
    """Of each mode's fuzzy criterion, in that mode's units."""
    vague: Vague | None = None
    role: str = ""
    """Of `vague`: a factor on S, a frequency ratio, or the mean of S."""
    proof: float = 0.0
    reading: tuple[float, float, int] | None = None
    """Its value, its error and its step."""
    bias: Vague | None = None
    has_stood: bool = False
    least_count: int = 0
    collapse: float = 0.0
    """The solver diverges for R below this."""
    reserve: float = 0.0
    """A further load on the first mode."""


def amplification(ratio: Any) -> Any:
    return 0.45 + 0.055 / np.sqrt((1 - ratio**2) ** 2 + (0.1 * ratio) ** 2)


def _log_below(m: Member, level: Array, mean: float) -> Array:
    """log P(S <= level)."""
    if not m.is_gumbel:
        return special.log_ndtr((level - mean) / m.load_std)
    scale = m.load_std * np.sqrt(6) / np.pi
    return -np.exp(np.minimum(-(level - mean) / scale - np.euler_gamma, 40))


def _resistances(m: Member) -> tuple[Array, Array, Array]:
    """Scores, values and weights of R, in panels that end where the integrand jumps or peaks."""
    sigma = np.sqrt(np.log1p(m.cov**2))
    marks = [m.proof, m.collapse]
    if m.reading:
        marks += [m.reading[0] + spread * m.reading[1] for spread in (-5, 0, 5)]
    scores = [np.log(x / 100) / sigma + sigma / 2 for x in marks if x > 0]
    edges = np.unique(np.clip([*np.linspace(-7.5, 6, 10), *scores], -7.5, 6))
    # Without a renewed load, or with a bias, the integrand has sharper bends.
    rules = [_legendre(8 + 6 * bool(m.reading), *ends) for ends in pairwise(edges)]
    z, weights = (np.concatenate(each) for each in zip(*rules, strict=True))
    return (
        z,
        100 * np.exp(sigma * z - sigma**2 / 2),
        weights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi),
    )


def _lasting(m: Member, a: float, level: float) -> tuple[Array, Array]:
    """Shape (R, n): the probability of lasting the survived steps, and that of failing later."""
    z, r, _ = _resistances(m)
    time = np.arange(1, max(m.steps, 1) + 1)
    factor = (1.0 if m.role == "mean" else a) * np.where(time == m.stage, 1.35, 1.0)
    mean = m.load * (a if m.role == "mean" else 1.0)
    # The axes are R, n, B, Q and time.
    capacity = np.multiply.outer(np.outer(r, m.factors or [1.0]), 1 - m.ageing * time)[
        :, :, None, None
    ]
    q, q_weights = _normal_rule(14) if m.other_load else (np.zeros(1), np.ones(1))
    q = m.other_load[0] + m.other_load[1] * q if m.other_load else q
    bearable = (capacity - m.reserve - q[:, None] - m.widths[0] * (1 - level)) / factor
    bearable = np.where(r[:, None, None, None, None] < m.collapse, -np.inf, bearable)
    b_weights, spare = np.ones(1), m.widths[1] * (1 - level) / m.second_unit
    if m.second == "loaded":
        b = np.linspace(-7, 5, 31)
        b_weights = np.exp(-(b**2) / 2) / np.exp(-(b**2) / 2).sum()
        rho = m.rho * m.cov / np.sqrt(np.log1p(m.cov**2))
        b = 10 * (rho * z[:, None] + np.sqrt(1 - rho**2) * b)
        other = (m.load + m.second_beta * np.hypot(10, m.load_std) + b - spare)[
            :, None, :, None, None
        ]
    elif m.second:
        weak = special.ndtr(spare / 10 - m.second_beta)
        other, b_weights = np.array([-np.inf, np.inf])[:, None, None], np.array([weak, 1 - weak])
    if m.second:
        bearable = (np.maximum if m.is_parallel else np.minimum)(bearable, other)

    def log_lasting(last: int) -> Array:
        """Of the first steps. The blocks of S lie within those of Q, or Q has one block."""
        if not last:
            return np.zeros(bearable.shape[:3])
        starts = np.arange(0, last, m.rhythm or last)
        logs = _log_below(m, np.minimum.reduceat(bearable[..., :last], starts, axis=-1), mean)
        blocks = np.flatnonzero(starts % (m.other_rhythm or last) == 0)
        fails = -np.expm1(np.add.reduceat(logs, blocks, axis=-1))
        return np.log1p(-np.minimum(np.einsum("...qt,q->...t", fails, q_weights), 1 - 1e-16)).sum(
            axis=-1
        )

    past, whole = log_lasting(m.survived), log_lasting(len(time))
    return np.exp(past) @ b_weights, (np.exp(past) * -np.expm1(whole - past)) @ b_weights


def _likelihood(m: Member, a: float, bias: float) -> Array:
    """Shape (R, n), with the prior's weights."""
    _, r, weights = _resistances(m)
    factors = np.array(m.factors or [1.0])
    found = np.outer(weights * (r > m.proof), np.arange(1, len(factors) + 1) >= m.least_count)
    if m.has_stood:
        found = found * np.exp(_log_below(m, r, m.load * (a if m.role == "mean" else 1)))[:, None]
    if m.reading:
        value, std, step = m.reading
        read = np.outer(r * (1 - m.ageing * step), factors) + bias
        if m.other_load and m.other_rhythm:  # it is read under a fresh draw of Q
            std = np.hypot(std, m.other_load[1])
        found = found * np.exp(-(((read - value) / std) ** 2) / 2) * (r >= m.collapse)[:, None]
    return found


def reference(m: Member, model: str, sense: int = 1) -> float:
    """pf under this model; for pf-membership, the upper end at α = 0.01."""
    effect: Callable[[Any], Any] = amplification if m.role == "resonance" else np.positive
    effects = effect(np.linspace(m.vague.low, m.vague.high, 2001)) if m.vague else np.ones(1)
    sizes = np.linspace(effects.min(), effects.max(), 7 if m.vague else 1)
    biases = np.linspace(m.bias.low, m.bias.high, 7) if m.bias else np.zeros(1)
    levels, level_weights = _legendre(5, 0, 1) if any(m.widths) else (np.ones(1), np.ones(1))
    # Over the size of the vague effect, the criterion's level and the bias: P(known), P(both).
    table = np.empty((len(sizes), len(levels), len(biases), 2))
    for i, j in np.ndindex(table.shape[:2]):
        lasted = _lasting(m, sizes[i], levels[j])
        table[i, j] = [[np.sum(_likelihood(m, sizes[i], b) * e) for e in lasted] for b in biases]

    def along(logs: Array, axis: int, nodes: Array, at: Array) -> Array:
        return CubicSpline(nodes, logs, axis=axis)(at) if len(nodes) > 1 else logs

    def at(a: Array, bias: Array, level: float | None = None) -> Array:
        """Shape (a, bias, 2). Without a level, the criterion's is averaged over."""
        logs = along(along(np.log(table + 1e-300), 0, sizes, a), 2, biases, bias)
        if level is None:
            return np.einsum("ijkl,j->ikl", np.exp(logs), level_weights)
        return np.exp(along(logs, 1, levels, np.array([level])))[:, 0]

    if model == "equivalent-density":
        (y, y_weights), (b, b_weights) = (
            each.density() if each else (np.ones(1), np.ones(1)) for each in (m.vague, m.bias)
        )
        known, both = np.einsum("ikl,i,k->l", at(effect(y), b), y_weights, b_weights)
        return float(both / known)
    pfs, chances = [], []
    for level in [0.01] if model == "pf-membership" else LEVELS:
        pf = chance = 0.0
        for ends, mass in m.vague.cuts(level) if m.vague else [((1.0, 1.0), 1.0)]:
            reached = effect(np.linspace(*ends, 801))
            a = np.linspace(reached.min(), reached.max(), 15)
            for others, share in m.bias.cuts(level) if m.bias else [((0.0, 0.0), 1.0)]:
                found = at(a, np.linspace(*others, 15), level if model == "universal" else None)
                known, both = found.reshape(-1, 2).T
                best = np.argmax(sense * both / known)
                pf += mass * share * both[best] / known[best]
                chance += mass * share * known[best]
        pfs.append(pf)
        chances.append(chance)
    if model == "pf-membership":
        return pfs[0]
    # Under `universal`, the criterion's level is a random variable that a survived past updates.
    weights = LEVEL_WEIGHTS * (chances if model == "universal" else 1.0)
    return float(weights @ pfs / weights.sum())


def _vague(rng: np.random.Generator, low: float, high: float) -> Vague:
    kind = str(rng.choice(["interval", "fuzzy", "evidence"], p=[0.4, 0.45, 0.15]))
    return Vague(kind, low, low + rng.uniform(0.3, 0.7) * (high - low), high)


def draw_member(rng: np.random.Generator, solver: bool) -> Member:
    def chance(p: float) -> bool:
        return bool(rng.random() < p)

    m = Member(rng.uniform(0.07, 0.18), 0.0, rng.uniform(3, 8), chance(0.6))
    if chance(0.6):
        long = chance(0.08) and not solver
        m.steps = int(rng.integers(100, 400) if long else rng.integers(2, 31 if solver else 61))
        m.ageing = rng.uniform(0.05, 0.25) / m.steps * chance(0.65)
        m.rhythm = int(rng.choice([1, 3, 0], p=[0.75, 0.1, 0.15]))
        m.stage = int(rng.integers(1, m.steps + 1)) * chance(0.2)
        if (m.rhythm or m.ageing) and chance(0.25):
            m.survived = int(rng.integers(1, m.steps // 2 + 1))
    if chance(0.3):
        m.other_load, m.is_field = (rng.uniform(5, 15), rng.uniform(1, 4)), chance(0.4)
        m.other_rhythm = m.rhythm * int(rng.choice([0, 1, 5]))
    if chance(0.3):
        m.factors = rng.uniform(0.95, 1.1, int(rng.integers(2, 13))).round(3).tolist()
        m.factors[rng.integers(len(m.factors))] = round(rng.uniform(0.7, 0.9), 3)
        m.least_count = int(rng.integers(2, len(m.factors) + 1)) * chance(0.3)
    beta = rng.uniform(3.0, 4.6)
    m.load = max(100 * np.exp(-0.75 * beta * m.cov) - 0.8 * beta * m.load_std, 15.0)
    if chance(0.45):
        m.second, m.is_parallel = str(rng.choice(["loaded", "permanent"])), chance(0.3)
        m.second_beta = rng.uniform(0.5, 2) if m.is_parallel else beta + rng.uniform(-0.7, 0.5)
        m.second_unit = float(10.0 ** rng.integers(-4, 4))
        m.rho = round(rng.uniform(0.2, 0.6), 2) * (m.second == "loaded" and chance(0.4))
    if chance(0.25):
        own = bool(m.second) and chance(0.7)
        m.second_unit = m.second_unit if own else 1.0
        first = rng.uniform(2, 8)
        m.widths = first, (rng.uniform(2, 8) * m.second_unit if own else first) * bool(m.second)
    if chance(0.55):
        m.role = str(rng.choice(["factor", "resonance", "mean"]))
        ends = (
            (rng.uniform(0.5, 0.9), rng.uniform(1.2, 2.2))
            if m.role == "resonance"
            else (0.88, 1.08)
        )
        m.vague = _vague(rng, *ends)
    if chance(0.3):
        m.proof = round(100 * np.exp(-m.cov * rng.uniform(0.3, 2.5)), 2)
    if chance(0.3):
        step, spread = int(rng.integers(0, m.steps + 1)) * bool(m.ageing), 100 * m.cov
        value = (100 + spread * rng.uniform(-1.8, 0.3)) * (1 - m.ageing * step)
        m.reading = value, spread * rng.uniform(0.15, 0.8), step
        m.bias = _vague(rng, -0.2 * spread, 0.25 * spread) if chance(0.25) else None
    m.has_stood = bool(m.rhythm) and chance(0.15)
    if solver and chance(0.15):
        m.collapse = round(100 * np.exp(-m.cov * rng.uniform(2.8, 3.6)), 2)
    return m


def study_of(m: Member, solver: bool) -> dict[str, Any]:
    """The arguments of `surrel.Study`, without the analysis and the target."""
    load = {"random": "gumbel" if m.is_gumbel else "normal", "std": m.load_std, "renewed": m.rhythm}
    variables: dict[str, Any] = {"R": {"random": "lognormal", "mean": 100, "cov": m.cov}}
    variables["S"] = load | {"mean": f"{m.load} * y" if m.role == "mean" else m.load}
    tables: dict[str, Any] = {"variables": variables}
    capacity, stress, observed = "R", "S", {}
    if m.steps:
        variables["life"] = m.steps
        tables["time"] = {"steps": "life", "survived": m.survived}
        capacity += f" * (1 - {m.ageing} * time)" * bool(m.ageing)
        stress += f" * where(time == {m.stage}, 1.35, 1)" * bool(m.stage)
    if count := len(m.factors):
        variables["n"] = {"random": "discrete", "values": list(range(1, count + 1))}
        capacity += f" * interp(n, {variables['n']['values']}, {m.factors})"
    if m.vague:
        variables["y"] = m.vague.table()
        stress += {"factor": " * y", "mean": ""}.get(
            m.role, " * (0.45 + 0.055 / sqrt((1 - y**2)**2 + (0.1 * y)**2))"
        )
    g, other = "capacity - stress", "mean(Q)" if m.is_field else "Q"
    if m.other_load:
        mean, std = m.other_load
        variables["Q"] = {"random": "normal", "mean": mean, "std": std, "renewed": m.other_rhythm}
        if m.is_field:
            shared = np.exp(-np.abs(np.subtract.outer(range(3), range(3))) / 2).mean()
            variables["Q"] |= {
                "std": std / np.sqrt(shared),
                "field": {"at": [0, 1, 2], "length": 2},
            }
        g += f" - {other}"
    failure: dict[str, Any] = {"g": g}
    states = [{"fuzzy": "linear", "failed": 0, "safe": width} for width in m.widths]
    if m.second:
        spread = np.hypot(10, m.load_std) if m.second == "loaded" else 10
        mean = m.second_beta * spread + m.load * (m.second == "loaded")
        variables["B"] = {"random": "normal", "mean": mean, "std": 10}
        second = f"{m.second_unit} * (B{' - S' * (m.second == 'loaded')})"
        failure = {"modes": {"first": g, "second": second}}
        failure["system"] = "parallel" if m.is_parallel else "series"
    if any(m.widths):
        own = m.second and m.widths[0] != m.widths[1]
        failure["state"] = dict(zip(("first", "second"), states, strict=True)) if own else states[0]
    if m.rho:
        variables["rho"], tables["correlation"] = m.rho, [["R", "B", "rho"]]
    if m.proof:
        observed["proof"] = {"holds": f"{m.proof} < R < 1000"}
    if m.least_count:
        observed["count"] = {"holds": f"n >= {m.least_count}"}
    if m.has_stood:
        observed["stood"] = {"holds": "R > S"}
    if m.reading:
        value, variables["error"], step = m.reading
        read = "capacity" + " + bias" * bool(m.bias)
        read += f" + {other} - {m.other_load[0]}" if m.other_load and m.other_rhythm else ""
        observed["survey"] = {"measured": read, "value": value, "std": "error"}
        observed["survey"] |= {"step": step} if m.ageing or (solver and m.stage) else {}
        variables |= {"bias": m.bias.table()} if m.bias else {}
    if solver:
        tables["solver"] = _solver(m)
    else:
        variables |= {"capacity": capacity, "stress": stress}
    return tables | {"failure": failure, "observed": observed}


def _solver(m: Member) -> dict[str, Any]:
    def response(R: float, S: float, time: int = 0, n: int = 1, y: float = 1.0) -> dict[str, float]:
        if m.collapse > R:
            raise RuntimeError("no convergence")
        capacity = R * (1 - m.ageing * time) * (m.factors[int(n) - 1] if m.factors else 1)
        factor = amplification(y) if m.role == "resonance" else y
        return {"capacity": capacity, "stress": S * factor * (1.35 if time == m.stage > 0 else 1)}

    inputs = ["R", "S", *["time"] * bool(m.ageing or m.stage), *["n"] * bool(m.factors)]
    inputs += ["y"] * (m.role in ("factor", "resonance"))
    return {
        "python": response,
        "inputs": inputs,
        "on_failure": "fails" if m.collapse else "unknown",
    }


def suited_models(m: Member, solver: bool) -> list[str]:
    """Those whose definition covers the study."""
    vague = [each for each in (m.vague, m.bias) if each]
    if not vague:
        return ["universal"]
    # A solver's output depends on all of its inputs, for all that anyone can tell.
    through_solver = solver and bool(m.reading or m.survived) and bool(m.vague)
    is_observed = m.bias or through_solver or m.survived or (m.has_stood and m.role == "mean")
    models = ["worst-fixed"] * 3 + ["universal"] * 3 * (not is_observed)
    if all(each.kind != "evidence" for each in vague):
        models += ["pf-membership", "equivalent-density"]
    return models


def generate(seed: int, solver: bool) -> tuple[dict[str, Any], float, Member]:
    """The arguments of `surrel.Study`, the true figure, and what was drawn."""
    rng = np.random.default_rng([seed, solver])
    while True:
        m = draw_member(rng, solver)
        model = str(rng.choice(suited_models(m, solver)))
        if 1e-8 < (truth := reference(m, model)) < 0.2:
            break
    methods = ["auto"] * 12 + ["importance", "subset", "subset", "line", "directional"]
    analysis: dict[str, Any] = {"model": model, "method": str(rng.choice(methods))}
    analysis |= {"alphas": [0.01]} if model == "pf-membership" else {}
    tables = study_of(m, solver) | {"analysis": analysis}
    if rng.random() < 0.6:
        tables["target"] = {"pf": min(truth * float(np.exp(rng.normal(0, 0.7))), 0.4)}
    return tables, truth, m
