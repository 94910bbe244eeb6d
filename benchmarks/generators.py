"""Random studies whose answers are known another way. None of surrel's code is used."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

Generator = np.random.Generator
NORMAL = {"random": "normal", "mean": 0, "std": 1}
FORMS = ("triangular", "interval", "trapezoidal", "parabolic", "table", "measurements", "gaussian")
# Levels and weights for an integral over α, dense toward the ends, where rare failures lie.
_EDGES = np.union1d(ndtr(np.r_[np.linspace(-6, -1, 50), np.linspace(1, 4, 30)]), np.arange(41) / 40)
LEVELS, WEIGHTS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


class Case(NamedTuple):
    kind: str
    tables: dict[str, Any]
    truths: dict[str, float]
    """By the dotted key of the result."""
    outputs: dict[str, str] | None = None
    """Formulas in NumPy's terms that stand for a solver."""


class Vague(NamedTuple):
    entry: dict[str, Any]
    cuts: list[tuple[float, Callable[[float], tuple[float, float]]]]
    """One cut as a function of α; for evidence, one for each focal interval, with its mass."""


def vague(form: str, rng: Generator) -> Vague:
    """An imprecise variable that lies between about -1 and 1."""
    b, c = np.sort(rng.uniform(-0.5, 0.5, 2)).round(2).tolist()
    if form == "interval":
        return Vague({"interval": [-1, 1]}, [(1, lambda a: (-1, 1))])
    if form == "evidence":
        focal = [[-1, c, 0.3], [b, 1, 0.7]]
        return Vague({"evidence": focal}, [(m, lambda a, e=(lo, hi): e) for lo, hi, m in focal])
    if form == "gaussian":
        entry = {"fuzzy": form, "center": b, "sigma": 0.25}
        return Vague(entry, [(1, lambda a: b + np.sqrt(-2 * np.log(a)) * np.array([-0.25, 0.25]))])
    if form == "measurements":
        entry = {"fuzzy": form, "data": [[-1, c], [b, 1]]}
        return Vague(entry, [(1, lambda a: (-1, 1) if a <= 0.5 else (b, c))])
    c, power = (b if form in ("triangular", "table") else c), 0.5 if form == "parabolic" else 1
    points: list[Any] = [-1, b, 1] if form == "triangular" else [-1, b, c, 1]
    entry = {"fuzzy": form, "points": [[-1, 0], [b, 1], [1, 0]] if form == "table" else points}

    def cut(a: float) -> tuple[float, float]:
        return b - (b + 1) * (1 - a) ** power, c + (1 - c) * (1 - a) ** power

    return Vague(entry, [(1, cut)])


def vagues(count: int, rng: Generator, forms: Sequence[str] = FORMS) -> list[Vague]:
    odds = np.array([4 if form in FORMS[:2] else 1 for form in forms])
    return [vague(str(form), rng) for form in rng.choice(forms, count, p=odds / odds.sum())]


def over_boxes(ys: list[Vague], pf: Callable[[np.ndarray, float], float]) -> float:
    """The mean of `pf(box, α)` over the levels and the focal intervals."""
    total, known = 0.0, {}
    for choice in product(*(y.cuts for y in ys)):
        for level, weight in zip(LEVELS, WEIGHTS, strict=True):
            box = np.array([cut(level) for _, cut in choice], dtype=float)
            key = box.tobytes()
            known[key] = known[key] if key in known else pf(box, level)
            total += weight * np.prod([mass for mass, _ in choice]) * known[key]
    return float(total)


def box_at(ys: list[Vague], level: float) -> np.ndarray:
    return np.array([y.cuts[0][1](level) for y in ys], dtype=float)


def value(text: str, **names: Any) -> Any:
    """A generated formula, by Python's own rules."""
    return eval(text, {"__builtins__": {}}, vars(np) | names)  # noqa: S307


def term(name: str, rng: Generator, shapes: Sequence[str]) -> str:
    a, b, c = (rng.uniform(0.4, 1.2) * rng.choice([-1, 1])), *rng.uniform(-0.8, 0.8, 2)
    narrow = (
        f"{1.5 * abs(a):.2f} / sqrt(1 + (({name} - {c:.2f}) / {rng.uniform(0.015, 0.06):.3f})**2)"
    )
    return {
        "linear": f"{a:.2f} * {name}",
        "exponential": f"{a / 2:.2f} * exp({name})",
        "square": f"{a:.2f} * ({name} - {b:.2f})**2",
        "wave": f"{a / 2:.2f} * sin({rng.uniform(2, 9):.1f} * {name} + {3 * b:.2f})",
        "peaks": f"(-{abs(a):.2f} / sqrt(1 + (({name} - {b:.2f}) / 0.2)**2) - {narrow})",
        "dip": f"({b:.2f} * {name} - {2 * abs(a):.2f} * exp(-(({name} - {c:.2f}) / 0.03)**2))",
    }[rng.choice(shapes)]


def separable_extreme(terms: Sequence[str], box: np.ndarray, sense: int) -> float:
    lines = ((f"y{j}", np.linspace(*ends, 3001)) for j, ends in enumerate(box))
    parts = [sense * value(text, **{n: x}) for text, (n, x) in zip(terms, lines, strict=True)]
    return sense * float(sum(np.min(part) for part in parts))


def minimax(offsets: np.ndarray, slopes: np.ndarray, box: np.ndarray) -> float:
    """The least, over the box, of the greatest of some planes."""
    rows = np.column_stack([slopes, -np.ones(len(slopes))])
    goal = np.eye(len(box) + 1)[-1]
    return float(optimize.linprog(goal, rows, -offsets, bounds=[*box, (None, None)]).fun)


def _study(
    kind: str, ys: list[Vague], parts: Sequence[tuple[str, str]], sets: Sequence[Sequence[int]],
    rng: Generator, analysis: dict[str, Any], truths: dict[str, float], solver: bool,
    random: dict[str, Any] | None = None,
) -> Case:  # fmt: skip
    """Each mode is the sum of its two `parts`, in units of its own.

    A solver makes the second, or else it may be a variable of its own.
    """
    seconds = {f"h{i}": second for i, (_, second) in enumerate(parts)}
    named = not solver and rng.random() < 0.4
    ends = seconds if solver or named else seconds.values()
    modes = {
        f"m{i}": f"{10.0 ** rng.integers(-4, 7):g} * ({first} + {end})"
        for i, ((first, _), end) in enumerate(zip(parts, ends, strict=True))
    }
    failure: dict[str, Any] = {"modes": modes, "system": [[f"m{i}" for i in s] for s in sets]}
    if rng.random() < 0.25:
        joined = [
            f"max({', '.join(modes[m] for m in own)})" if own[1:] else modes[own[0]]
            for own in failure["system"]
        ]
        failure = {"g": f"min({', '.join(joined)})" if joined[1:] else joined[0]}
    used = {f"x{i}": NORMAL for i in range(8) if any(f"x{i}" in first for first, _ in parts)}
    variables = {**used, **(random or {}), **{f"y{j}": y.entry for j, y in enumerate(ys)}}
    variables, outputs = variables | (seconds if named else {}), seconds if solver else None
    truths = {f"analyses.reliability.{key}": truth for key, truth in truths.items()}
    return Case(
        kind, {"variables": variables, "failure": failure, "analysis": analysis}, truths, outputs
    )


def _with_evidence(ys: list[Vague], rng: Generator) -> list[Vague]:
    return [vague("evidence", rng), *ys[1:]] if rng.random() < 0.15 else ys


def _terms(count: int, rng: Generator, solver: bool) -> list[str]:
    shapes = ["linear"] * 3 + ["exponential", "square"]
    if not solver:
        shapes = shapes[:4] if rng.random() < 0.2 else [*shapes, "square", "wave", "peaks", "dip"]
    terms = [term(f"y{j}", rng, shapes) for j in range(count)]
    # Some modes have only a few of the variables.
    kept = rng.random(count) < rng.choice([1, 1, 0.5])
    kept[rng.integers(count)] = True
    return [text if keep else "0" for text, keep in zip(terms, kept, strict=True)]


def _count(rng: Generator, solver: bool) -> int:
    return int(rng.integers(1, 7 if solver else 16))


def series(rng: Generator, solver: bool) -> Case:
    """Sums of terms in one variable each; every mode has a random variable of its own."""
    ys = _with_evidence(vagues(_count(rng, solver), rng), rng)
    modes = [_terms(len(ys), rng, solver) for _ in range(rng.integers(1, 4 if solver else 5))]
    sense = -1 if len(modes) == 1 and rng.random() < 0.5 else 1
    near = box_at(ys, 0.2 if sense > 0 else 0.9)
    offsets = [round(rng.uniform(2, 5) - separable_extreme(m, near, sense), 3) for m in modes]

    def pf(box: np.ndarray, _: float, shift: float = 0) -> float:
        betas = [c + separable_extreme(m, box, sense) for c, m in zip(offsets, modes, strict=True)]
        return -np.expm1(stats.norm.logcdf(np.array(betas) + shift).sum())

    swept = not solver and rng.random() < 0.1
    parts = [
        (f"{c}{' + shift' * swept} - x{i}", " + ".join(m))
        for i, (c, m) in enumerate(zip(offsets, modes, strict=True))
    ]
    analysis, sets = {"bound": "upper" if sense > 0 else "lower"}, [[i] for i in range(len(modes))]
    case = _study("series", ys, parts, sets, rng, analysis, {"pf": over_boxes(ys, pf)}, solver)
    if not swept:
        return case
    case.tables["variables"]["shift"], case.tables["sweep"] = 0, {"shift": [0, 0.5]}
    truths = [over_boxes(ys, lambda box, a, s=s: pf(box, a, s)) for s in (0, 0.5)]
    keys = (f"sweep.{i}.analyses.reliability.pf" for i in range(2))
    return case._replace(kind="sweep", truths=dict(zip(keys, truths, strict=True)))


def _planes(rng: Generator, count: int) -> tuple[np.ndarray, np.ndarray, list[list[int]]]:
    sizes = [[2], [3], [4], [2, 1], [2, 2], [1, 3], [1, 1, 2]][rng.integers(7)]
    slopes = rng.normal(0, 0.8, (sum(sizes), count)).round(2)
    sets = [each.tolist() for each in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])]
    return rng.uniform(-0.3, 0.3, len(slopes)).round(2), slopes, sets


def _plane(slopes: np.ndarray) -> str:
    return " + ".join(f"{slope} * y{j}" for j, slope in enumerate(slopes))


def _linear_extreme(
    offsets: np.ndarray, slopes: np.ndarray, sets: list[list[int]], box: np.ndarray, sense: int
) -> float:
    if sense > 0:
        return min(minimax(offsets[s], slopes[s], box) for s in sets)
    return max(-minimax(-offsets[[*p]], -slopes[[*p]], box) for p in product(*sets))


def cut_sets(rng: Generator, solver: bool) -> Case:
    """Planes in parallel and in cut sets, by linear programs."""
    ys = _with_evidence(vagues(_count(rng, solver), rng), rng)
    offsets, slopes, sets = _planes(rng, len(ys))
    sense = int(rng.choice([1, 1, -1]))
    shared = sense < 0 or rng.random() < 0.5
    groups = [sets] if shared else [[members] for members in sets]
    near = box_at(ys, 0.2 if sense > 0 else 0.9)
    for group in groups:
        shift = rng.uniform(2, 4.5) - _linear_extreme(offsets, slopes, group, near, sense)
        offsets[sum(group, [])] += round(shift, 2)  # noqa: RUF017

    def pf(box: np.ndarray, _: float) -> float:
        betas = [_linear_extreme(offsets, slopes, group, box, sense) for group in groups]
        return -np.expm1(stats.norm.logcdf(betas).sum())

    parts = [
        (f"{offsets[i]:.2f} - x{0 if shared else k}", _plane(slopes[i]))
        for k, members in enumerate(sets)
        for i in members
    ]
    analysis = {"bound": "upper" if sense > 0 else "lower"}
    return _study("cut sets", ys, parts, sets, rng, analysis, {"pf": over_boxes(ys, pf)}, solver)


def coupled(rng: Generator, solver: bool) -> Case:
    """A load whose effect varies with two variables at once, by brute force on a grid."""
    ys, sense = vagues(2, rng, FORMS[:6]), int(rng.choice([1, 1, -1]))
    sets = [[[0]], [[0], [1]], [[0, 1]]][rng.integers(3)]
    effects = []
    for _ in range(1 + (sets != [[0]])):
        a, b, c = rng.uniform(-0.9, 0.9, 3).round(2)
        shapes = [
            f"(2 + {a} * y0 * y1 + {b} * y0)",
            f"exp({a} * y0 - (y0 * {b} - y1 + {c})**2 / 2)",
            f"(2 + {a} * y0) / (2 + {b} * y1 + {c} * y0**2)",
            f"(2 + sin(3 * y0 * y1 + {3 * a:.2f}) * cos(2 * y1 + {b}))",
            f"(1 + 1 / hypot(1 - ((2 + y0) / (2.2 + {a / 2} * y1))**2, {0.25 + b / 4.5:.2f}))",
            f"(1 + exp(-((y0 - {a})**2 + (y1 - {b})**2) / 0.01) + {c / 2} * y0)",
        ]
        effects.append(shapes[rng.integers(3 if solver else len(shapes))])

    def carried(box: np.ndarray) -> float:
        """The load at which the box fails."""
        own = box
        for _ in range(3):
            y0, y1 = np.meshgrid(*(np.linspace(*ends, 161) for ends in own), indexing="ij")
            loads = [1 / value(text, y0=y0, y1=y1) for text in effects]
            load = sense * np.min([np.max([loads[i] for i in s], axis=0) for s in sets], axis=0)
            best, reach = (
                np.array([y0.flat[load.argmin()], y1.flat[load.argmin()]]),
                np.ptp(own, 1) / 16,
            )
            own = np.clip(np.column_stack([best - reach, best + reach]), box[:, :1], box[:, 1:])
        return sense * float(load.min())

    sigma = np.sqrt(np.log1p(0.2**2))
    law = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    strength = round(law.isf(10 ** rng.uniform(-5, -1.5)) / carried(box_at(ys, 0.5)), 4)
    parts = [(f"{strength}", f"-F * {text}") for text in effects]
    truths = {"pf": over_boxes(ys, lambda box, _: law.sf(strength * carried(box)))}
    analysis, load = {"bound": "upper" if sense > 0 else "lower"}, {"mean": 1, "cov": 0.2}
    random = {"F": {"random": "lognormal", **load}}
    return _study("coupled", ys, parts, sets, rng, analysis, truths, solver, random)


def possibility(rng: Generator, solver: bool) -> Case:
    """No random variable: the offsets are set so that the system first fails at a chosen level."""
    ys = [vague("triangular", rng), *vagues(_count(rng, solver) - 1, rng, FORMS[:5])]
    level, box = rng.uniform(0.05, 0.8), None
    if rng.random() < 0.5:
        offsets, slopes, sets = _planes(rng, len(ys))
        texts = [_plane(row) for row in slopes]

        def least(a: float) -> float:
            return _linear_extreme(offsets, slopes, sets, box_at(ys, a), 1)

    else:
        modes = [_terms(len(ys), rng, solver) for _ in range(rng.integers(1, 4))]
        texts, sets, box = (
            [" + ".join(m) for m in modes],
            [[i] for i in range(len(modes))],
            box_at(ys, level),
        )
        offsets = np.array([rng.uniform(0, 0.2) - separable_extreme(m, box, 1) for m in modes])

        def least(a: float) -> float:
            return min(offsets + [separable_extreme(m, box_at(ys, a), 1) for m in modes])

    offsets -= least(level)
    # Where g hardly changes with the level, round-off would decide the answer.
    if min(least(1.1 * level), -least(0.9 * level)) < 2e-3:
        return possibility(rng, solver)
    parts = [(f"{offset:.9f}", text) for offset, text in zip(offsets, texts, strict=True)]
    analysis = {"model": "possibility"}
    return _study("possibility", ys, parts, sets, rng, analysis, {"possibility": level}, solver)


def membership(rng: Generator, solver: bool) -> Case:
    """Both ends of pf over fixed values. One random variable makes them those of the box."""
    ys = vagues(min(_count(rng, solver), 8), rng)
    offsets, slopes, sets = _planes(rng, len(ys))
    texts, box = [_plane(row / len(ys)) for row in slopes], box_at(ys, 0.3)
    ends = [_linear_extreme(offsets, slopes / len(ys), sets, box, sense) for sense in (-1, 1)]
    if rng.random() < 0.5:
        terms = _terms(len(ys), rng, solver)
        texts, sets, offsets = [f"({' + '.join(terms)}) / {len(ys)}"], [[0]], np.zeros(1)
        ends = [separable_extreme(terms, box, sense) / len(ys) for sense in (-1, 1)]
    shift = round(rng.uniform(1.5, 2.5) - ends[1], 2)
    parts = [(f"{c + shift:.2f} - x0", text) for c, text in zip(offsets, texts, strict=True)]
    truths = {f"cuts.0.{j + 1}": float(ndtr(-end - shift)) for j, end in enumerate(ends)}
    analysis = {"model": "pf-membership", "alphas": [0.3]}
    return _study("pf-membership", ys, parts, sets, rng, analysis, truths, solver)


def normal_algebra(rng: Generator, solver: bool) -> Case:
    """Correlated normal variables with imprecise means, in a series of two opposite limits."""
    ys = vagues(min(_count(rng, solver), 6), rng)
    stds, factors = (
        rng.uniform(0.3, 1, len(ys)).round(2),
        rng.normal(0, 1, len(ys)).round(2) + 0.005,
    )
    rho = round(rng.uniform(-0.6, 0.8), 2) * (len(ys) > 1)
    own = factors * stds
    std = np.sqrt(own @ own + 2 * rho * own[0] * own[1 % len(ys)])
    limits = (np.abs(factors).sum() * 0.8 + std * rng.uniform(2, 4.5, 2)).round(3)

    def pf(box: np.ndarray, _: float) -> float:
        low, high = np.sort(box * factors[:, None], axis=1).sum(axis=0)
        return min(ndtr((high - limits[0]) / std) + ndtr((-low - limits[1]) / std), 1)

    total = " + ".join(f"{factor:.3f} * v{j}" for j, factor in enumerate(factors))
    random = {f"v{j}": NORMAL | {"mean": f"y{j}", "std": s} for j, s in enumerate(stds.tolist())}
    parts = [(f"{limits[0]}", f"-({total})"), (f"{limits[1]}", total)]
    truths = {"pf": over_boxes(ys, pf)}
    case = _study("normal algebra", ys, parts, [[0], [1]], rng, {}, truths, solver, random)
    case.tables["correlation"] = [["v0", "v1", rho]] if rho else []
    return case


def averaged(rng: Generator, solver: bool) -> Case:
    """The models that draw a point from each membership, by sampling with x integrated out."""
    count, model = (
        _count(rng, solver),
        rng.choice(["equivalent-density", "cut-uniform", "cut-linear", "equivalent-normal"]),
    )
    ys = [Vague({"fuzzy": "triangular", "points": [-1, 0, 1]}, [])] * count
    uniform, width = rng.random((2, count, 2**19)), rng.random(2**19)
    y = {
        "equivalent-density": uniform[0] - uniform[1],
        "cut-uniform": width * (2 * uniform[0] - 1),
        "cut-linear": width * (uniform[0] - uniform[1]),
        "equivalent-normal": 0.476 * rng.standard_normal(uniform[0].shape),
    }[model]
    slopes = (rng.normal(0, 1, (2, count)) / np.sqrt(count)).round(2)
    betas, parallel = rng.uniform(1.5, 3, 2).round(2), rng.random() < 0.3
    each = ndtr(-betas[:, None] - slopes @ y)
    truth = np.mean(each.prod(axis=0) if parallel else 1 - (1 - each).prod(axis=0))
    parts = [(f"{betas[i]} - x{i}", _plane(slopes[i])) for i in range(2)]
    sets, analysis = [[0, 1]] if parallel else [[0], [1]], {"model": str(model)}
    return _study("averaged", ys, parts, sets, rng, analysis, {"pf": float(truth)}, solver)


def interference(rng: Generator, solver: bool) -> Case:
    """1 - ∫ μ f, for a fuzzy side that is a separable sum."""
    ys = vagues(min(_count(rng, solver), 4), rng, ("triangular", "trapezoidal", "parabolic"))
    terms = _terms(len(ys), rng, solver)
    offset = round(rng.uniform(1, 3) - separable_extreme(terms, box_at(ys, 0.2), 1), 2)

    def within(box: np.ndarray, _: float) -> float:
        return -np.diff([ndtr(-offset - separable_extreme(terms, box, s)) for s in (1, -1)])[0]

    parts, truths = (
        [(f"{offset} - x0", " + ".join(terms))],
        {"reliability": 1 - over_boxes(ys, within)},
    )
    return _study("interference", ys, parts, [[0]], rng, {"model": "interference"}, truths, solver)


KINDS = (
    *[series] * 6, *[cut_sets] * 4, *[coupled] * 3, *[possibility] * 2, *[normal_algebra] * 2,
    membership, averaged, interference,
)  # fmt: skip


def generate(seed: int, solver: bool = False) -> Case:
    """Seeds take the kinds in turn, in a mixed order."""
    return KINDS[7 * seed % len(KINDS)](np.random.default_rng([seed, solver]), solver)
