"""Black boxes with the faults of real FE models. Each takes floats or equal arrays.

NaN stands for a run that diverges. A problem with a `deck` is run on CalculiX, and its function
only gives the reference. `python -m benchmarks.rough --references` recomputes each pf.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Rough(NamedTuple):
    kind: str
    variables: dict[str, Any]
    g: str
    function: Callable[..., Any]
    worst: dict[str, str]
    """For each fuzzy variable, the end at which g is least: "low" or "high"."""
    deck: tuple[str, dict[str, Any]] | None = None
    """The deck's text, and the reader of y."""


def law(name: str, mean: float, cov: float) -> dict[str, Any]:
    return {"random": name, "mean": mean, "cov": cov}


def log(mean: float, cov: float) -> dict[str, Any]:
    return law("lognormal", mean, cov)


def triangle(*points: float) -> dict[str, Any]:
    return {"fuzzy": "triangular", "points": list(points)}


def jitter(*values: Any) -> Any:
    """Standard normal noise that the values fix, as a mesh does."""
    from scipy.special import ndtri

    phase = sum(1e7 * np.sqrt(2 + j) * value for j, value in enumerate(values))
    return ndtri(0.0005 + 0.999 * (phase % 1))


def stacked(values: dict[str, Any], prefix: str) -> np.ndarray:
    return np.stack([value for name, value in values.items() if name.startswith(prefix)], axis=-1)


def hole(S: Any, d: Any, w: Any) -> Any:
    return S * (2 + (1 - d / w) ** 3) / (1 - d / w) * (1 + 0.03 * jitter(d, w))


def slip(F: Any, mu: Any, clamp: Any, k: Any) -> Any:
    return F / k + 2.0 * (4 * mu * clamp < F)


def spans(**x: Any) -> Any:
    loads = stacked(x, "q")
    return ((loads[..., :-1] + loads[..., 1:]) / stacked(x, "m")).max(axis=-1)


def pile(P: Any, **z: Any) -> Any:
    soil = np.exp(0.5 * stacked(z, "z")) @ np.exp(-np.arange(30) / 8)
    return P / soil**0.8


def weld(M: Any, V: Any, a: Any, h: Any) -> Any:
    return np.hypot(3 * M / (a * h**2), 1.7 * V / (2 * a * h)) * (1 + 0.015 * jitter(a, h))


def wall(gamma: Any, phi: Any, q: Any, b: Any) -> Any:
    thrust = np.tan(np.radians(45 - phi / 2)) ** 2 * (gamma * 64 / 6 + 8 * q)
    return 1.0 * (thrust > 48 * b**2)


def tank(weight: Any, head: Any, grip: Any) -> Any:
    return 1.0 * (weight + 20 * grip * np.sqrt(np.abs(head)) > 300 * head)


def bolts(**x: Any) -> Any:
    shares = np.array([[0.5, 0.3, 0.1], [0.3, 0.5, 0.1], [0.1, 0.4, 0.4], [0.1, 0.1, 0.7]])
    return (stacked(x, "r") / (stacked(x, "f") @ shares.T)).min(axis=-1)


def strut(N: Any, E: Any, e: Any, length: Any) -> Any:
    ratio = N * length**2 / (np.pi**2 * E * 4e6)
    return np.where(ratio < 1, e / (1 - ratio), np.nan)


def _bars(count: int, material: str, sections: list[str], step: str) -> str:
    """Separate bars of length 100, each one brick, with the side that its section gives."""
    lines = []
    for j, side in enumerate(sections):
        corners = [(0, 0), (100, 0), (100, side), (0, side)]
        nodes = [(x, y, 20 * j + z) for z in (0, 10) for x, y in corners]
        n = [8 * j + k + 1 for k in range(8)]
        lines += ["*NODE", *(f"{i}, {x}, {y}, {z}" for i, (x, y, z) in zip(n, nodes, strict=True))]
        lines += ["*ELEMENT, TYPE=C3D8, ELSET=BARS", ", ".join(map(str, [j + 1, *n]))]
        lines += [f"*NSET, NSET=TIP{j}", ", ".join(str(n[k]) for k in (1, 2, 5, 6)), "*BOUNDARY"]
        lines += [f"{n[k]}, 1, 1" for k in (0, 3, 4, 7)] + [f"{n[0]}, 2, 3", f"{n[3]}, 3, 3"]
    solid = "*SOLID SECTION, ELSET=BARS, MATERIAL=M"
    head = ["*MATERIAL, NAME=M", "*ELASTIC", "2e5, 0.3", *filter(None, [material]), solid]
    loads = [f"TIP{j}, 1, {{{{ F{j} / 4 }}}}" for j in range(count)]
    return "\n".join([*lines, *head, "*STEP, INC=200", step, "*CLOAD", *loads, "*END STEP", ""])


_PLASTIC = "*PLASTIC\n{{ fy }}, 0\n{{ fy }}, 1"
TUNING = {
    "hole-remeshed": Rough(
        "noise",
        {"S": law("gumbel", 70, 0.15), "d": triangle(18, 20, 26), "w": law("normal", 100, 0.02),
         "fy": log(355, 0.06)},
        "fy - y", hole, {"d": "high"},
    ),
    "joint-slip": Rough(
        "jump",
        {"F": law("gumbel", 90, 0.15), "mu": triangle(0.38, 0.45, 0.5), "clamp": log(100, 0.1),
         "k": log(150, 0.15)},
        "1.9 - y", slip, {"mu": "low"},
    ),
    "wall-overturns": Rough(
        "pass or fail",
        {"gamma": law("normal", 19, 0.05), "phi": log(32, 0.08), "q": triangle(5, 10, 20),
         "b": law("normal", 1.8, 0.03)},
        "0.5 - y", wall, {"q": "high"},
    ),
    "support-moments": Rough(
        "kinks",
        {**{f"q{j}": law("gumbel", 1, 0.2) for j in range(5)},
         **{f"m{j}": log(2, 0.1) for j in range(4)}},
        "1.85 - y", spans, {},
    ),
    "pile-layers": Rough(
        "many inputs",
        {"P": law("gumbel", 1, 0.15),
         **{f"z{j}": {"random": "normal", "mean": 0, "std": 1} for j in range(30)}},
        "0.31 - y", pile, {},
    ),
    "ties-calculix": Rough(
        "kinks",
        {**{f"F{j}": law("gumbel", 2e4, 0.15) for j in range(4)},
         **{f"b{j}": law("normal", 10, 0.05) for j in range(4)}},
        "380 - y", lambda **x: (stacked(x, "F") / stacked(x, "b")).max(axis=-1) / 10, {},
        deck=(_bars(4, "", [f"{{{{ b{j} }}}}" for j in range(4)], "*STATIC"),
              {"read": "stress", "set": "BARS"}),
    ),
    "sway-pole": Rough(
        "pole",
        {"N": law("gumbel", 440, 0.12), "Ncr": log(900, 0.08), "H": log(10, 0.2)},
        "75 - y", lambda N, Ncr, H: np.abs(H / (1 - N / Ncr)), {},
    ),
}  # fmt: skip
HELD_OUT = {
    "weld-remeshed": Rough(
        "noise",
        {"M": law("gumbel", 9e6, 0.18), "V": log(8e4, 0.2), "a": triangle(4, 5, 5.5),
         "h": law("normal", 200, 0.02), "fu": log(340, 0.05)},
        "fu - y", weld, {"a": "low"},
    ),
    "pushover-steps": Rough(
        "steps",
        {"Mp": log(300, 0.08), "H": law("gumbel", 130, 0.2), "P": log(900, 0.1),
         "tilt": triangle(0, 0.005, 0.015)},
        "y - 1", lambda Mp, H, P, tilt: np.floor(20 * Mp / (H + 4 * P * tilt)) / 20,
        {"tilt": "high"},
    ),
    "tank-floats": Rough(
        "pass or fail",
        {"weight": law("normal", 900, 0.05), "head": law("gumbel", 2.4, 0.12),
         "grip": triangle(4, 9, 12)},
        "y - 0.5", tank, {"grip": "low"},
    ),
    "bolt-group": Rough(
        "kinks",
        {**{f"r{j}": log(100, 0.1) for j in range(4)},
         **{f"f{j}": law("gumbel", 58, 0.2) for j in range(3)}},
        "y - 1", bolts, {},
    ),
    "strut-diverges": Rough(
        "pole",
        {"N": law("gumbel", 4e5, 0.18), "E": log(2e5, 0.05), "e": triangle(2, 3, 6),
         "length": law("normal", 3000, 0.02)},
        "25 - y", strut, {"e": "high"},
    ),
    "collapse-calculix": Rough(
        "diverges",
        {"F0": law("gumbel", 1.8e4, 0.18), "fy": log(300, 0.08), "b": triangle(9, 11, 12)},
        "5 - y", lambda F0, fy, b: np.where(10 * fy * b > F0, 0.1, np.nan), {"b": "low"},
        deck=(_bars(1, _PLASTIC, ["{{ b }}"], "*STATIC\n0.5, 1, 0.01, 0.5"),
              {"read": "displacement", "set": "TIP0", "component": "x"}),
    ),
}  # fmt: skip
