"""Small studies of every shape of result, each run once."""

from functools import cache

import pytest

import surrel

R = {"random": "normal", "mean": 100, "std": 5, "unit": "MPa"}
S = {"random": "normal", "mean": 80, "std": 10, "unit": "MPa"}
VAGUE = {"fuzzy": "triangular", "points": [90, 100, 110]}
DESIGNED = {"mu": 130, "k": 1, "R": {**R, "mean": "mu"}, "S": S}
LEAST_MU = {"minimize": "mu", "bounds": {"mu": [90, 150]}, "limits": {"reliability": 1e-3}}
FIT = {"data": "tests.csv", "model": "E * strain", "observed": ["lo", "hi"], "constants": {"E": 2}}
HOSTILE = '<script>alert(1)</script> $\\frac{a$ & "id="x" {{ 7*7 }} 桥梁 \x07'


def stress(S, t):
    return S / t


def fragile(S, t):
    if S > 100:
        raise RuntimeError(f"no equilibrium {HOSTILE}")
    return S / t


def spring(E, strain):
    return E * strain


def formula(g="R - S", **variables):
    return {"variables": variables or {"R": R, "S": S}, "failure": g}


def solved(function=stress, **tables):
    variables = {"R": VAGUE, "S": S, "t": {"random": "normal", "mean": 1, "std": 0.07}}
    solver = {"python": function, "outputs": ["y"]}
    return {"variables": variables, "solver": solver, "failure": "R - y", **tables}


STUDIES = {
    "classical": formula(),
    "solver": solved(title="Tie rod"),
    "failed runs": solved(
        solver={"python": fragile, "outputs": ["y"], "on_failure": "fails"},
        surrogate={"max_runs": 14, "initial_runs": 10},
    ),
    "no surrogate": solved(surrogate="none", analysis={"method": "form"}),
    "no answer": solved(surrogate={"type": "none", "max_runs": 3}, analysis={"method": "form"}),
    "one solver input": solved(variables={"R": R, "S": S, "t": 1}),
    "derived input": solved(
        variables={"R": {**R, "std": 0.1}, "a": S, "b": {**S, "mean": 0}, "S": "a + b - 20"}
        | {"t": {"random": "normal", "mean": 1, "std": 0.001}},
        target={"beta": 2},
    ),
    "limit states": {
        "variables": DESIGNED | {"S": {**S, "maximum_of": "k"}},
        "limit_states": {
            "strength": {"g": "R - S", "beta": 3, "set": {"k": 50}},
            HOSTILE: {"g": "100 - S"},
        },
        "optimize": {"minimize": "mu", "bounds": {"mu": [90, 150]}},
    },
    "bound": formula("1 + S**2", S=S),
    "certain failure": formula("-1 - S**2 - R**2"),
    "nothing uncertain": formula(R=3, S=2),
    "one variable": formula("100 - S", S=S),
    "undefined": formula("sqrt(R - 92) * 40 - S"),
    "two regions": formula(
        "3 - abs(a) + 0.1 * b + 0.01 * c", **{n: {**S, "mean": 0, "std": 1} for n in "abc"}
    ),
    "modes": formula({"modes": {"yield": "R - S", "sag": "115 - S"}}),
    "fuzzy state": formula({"g": "R - S", "state": {"fuzzy": "linear", "failed": 0, "safe": 10}}),
    "every input": formula(
        "R + a + b + c + d + e - S",
        mu={"interval": [98, 102]},
        R={**R, "mean": "mu"},
        S={"random": "scipy.t", "df": 3, "loc": 80, "scale": 5, "description": "the load"},
        a={"evidence": [[0, 2, 0.7], [1, 4, 0.3]]},
        b={"fuzzy": "trapezoidal", "points": [0, 1, float("inf"), float("inf")]},
        c={"fuzzy": "measurements", "data": [[0, 2], [1, 3]]},
        d={"interval": [1, 1]},
        e="2 * f",
        f={"random": "uniform", "lower": 0, "upper": 1},
    ),
    "many": formula(
        "630 - " + " - ".join(f"{1 + 9 * (i > 117)} * x{i}" for i in range(120)),
        **{f"x{i}": {"random": "normal", "mean": 4, "std": 2} for i in range(120)},
    )
    | {"analysis": {"method": "form"}},
    "models": formula(R=VAGUE, S=S)
    | {
        "analysis": {
            "upper": {},
            "lower": {"bound": "lower"},
            "normal": {"model": "equivalent-normal", "method": "form"},
            "overlap": {"model": "interference", "cov": 0.05},
            "cuts": {"model": "pf-membership", "alphas": [0, 0.5, 1]},
        }
    },
    "possibility": formula(R=VAGUE, S={"interval": [85, 95]})
    | {"analysis": {"model": "possibility"}},
    "impossible": formula(R=VAGUE, S=10) | {"analysis": {"model": "possibility"}},
    "sweep": formula("R - k * S", **DESIGNED) | {"sweep": {"mu": [100, 120, 400]}},
    "two sweeps": formula("R - k * S", **DESIGNED)
    | {"sweep": {"k": [1, 1.1], "mu": [100, 120, 140]}},
    "optimum": formula(**DESIGNED) | {"optimize": LEAST_MU | {"constraints": ["mu <= 140"]}},
    "infeasible": formula(**DESIGNED) | {"optimize": LEAST_MU | {"bounds": {"mu": [90, 100]}}},
    "swept optimum": formula("R - k * S", **DESIGNED)
    | {"optimize": LEAST_MU, "sweep": {"k": [1, 2]}},
    "calibration": {"calibrate": FIT},
    "solver calibration": formula()
    | {"calibrate": FIT | {"model": "y"}, "solver": {"python": spring, "outputs": ["y"]}},
    "hostile": {
        "title": HOSTILE,
        "variables": {
            "_k": 1,
            "_m": 0,
            "_R": {**VAGUE, "unit": HOSTILE, "description": HOSTILE},
            "荷重": {**S, "unit": "$a_b$ \\$"},
        },
        "failure": {"modes": {HOSTILE: "_R - _k * 荷重", "_$x$": "120 + _m - 荷重"}},
        "analysis": {HOSTILE: {"cov": 0.05}, "$^$": {"model": "cut-linear", "cov": 0.05}},
        "sweep": {"_k": [1, 1.1], "_m": [0, 1]},
    },
}


def pytest_generate_tests(metafunc):
    if "shape" in metafunc.fixturenames:
        metafunc.parametrize("shape", STUDIES)


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """The result of the study of this name."""

    @cache
    def result(name):
        folder = tmp_path_factory.mktemp("study")
        (folder / "tests.csv").write_text("strain,lo,hi\n1,1.9,2.1\n1,1.8,2.3\n2,3.9,4.2\n")
        return surrel.Study(folder=folder, **STUDIES[name]).run()

    return result


@pytest.fixture(scope="session")
def html(run):
    from surrel.report.page import page

    return cache(lambda name: page(run(name)._findings))
