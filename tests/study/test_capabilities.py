"""Every pair of features either runs, or gets advice that leads to a study that does."""

import re
from itertools import combinations
from pathlib import Path

import pytest

import surrel
from surrel.analyses.capabilities import BARE_REFUSES, FEATURES, method_refuses
from surrel.analyses.settings import MODELS
from surrel.estimators import ESTIMATORS

X = {"random": "normal", "mean": 0, "std": 1}
TRIANGLE = {"fuzzy": "triangular", "points": [-0.5, 0, 0.5]}
SHOULDER = {"fuzzy": "trapezoidal", "points": [-0.5, 0, float("inf"), float("inf")]}
# What each feature adds to a study. Every variable is added to g.
ADDS = {
    "random": {"variables": {"x2": X}},
    "no random": {},
    "no fuzzy": {},
    "evidence": {"variables": {"e": {"evidence": [[-0.3, 0, 0.5], [-0.1, 0.2, 0.5]]}}},
    "shoulders": {"variables": {"sh": SHOULDER}},
    "lopsided": {"variables": {"i": {"interval": [-0.2, 0.3]}}},
    "weighted densities": {"variables": {"w": X | {"membership": TRIANGLE}}},
    "modes": {"modes": {"other": "2.5 + c"}},
    "criterion": {"failure": {"state": {"fuzzy": "linear", "failed": 0, "safe": 0.3}}},
    "time": {"time": {"steps": 3}},
    "observations": {"variables": {"o": X}, "observed": {"test": {"holds": "o > -1"}}},
    "readings": {
        "variables": {"r": X},
        "observed": {"gauge": {"measured": "r", "value": 0, "std": 1}},
    },
    "vague observations": {
        "variables": {"v": TRIANGLE, "p": X},
        "observed": {"vague": {"holds": "p > v"}},
    },
    "observed shoulders": {
        "variables": {"os": SHOULDER, "q": X},
        "observed": {"open": {"holds": "q < os"}},
    },
    "discrete inputs": {
        "variables": {"n": {"random": "discrete", "values": [0, 1]}},
        "solver": {"python": lambda n: n / 10, "outputs": ["y"]},
    },
    "optimisation": {
        "optimize": {"minimize": "c", "bounds": {"c": [0.1, 9]}},
        "target": {"pf": 0.05},
    },
}
PAIRS = list(combinations(FEATURES, 2))


def tables_with(features, analysis, is_bare=False):
    tables = {"variables": {"c": 0.4}, "modes": {}, "failure": {}, "run": {"cache": False}}
    tables["variables"] |= {} if "no random" in features else {"x": X}
    tables["variables"] |= {} if "no fuzzy" in features else {"k": TRIANGLE}
    for each in features:
        for key, table in ADDS[each].items():
            tables[key] = tables.get(key, {}) | table
    g = " + ".join([*tables["variables"], *["y"] * ("solver" in tables)])
    tables["failure"]["modes"] = {"g": g} | tables.pop("modes")
    if "target" in tables and analysis["model"] == "possibility":
        tables["target"] = {"possibility": 0.05}
    return (
        tables
        | {"analysis": analysis}
        | ({"surrogate": "none"} if is_bare and "solver" in tables else {})
    )


def following_advice(features, analysis, is_bare=False):
    """The study, after the advice has been followed once."""
    try:
        return surrel.Study(**tables_with(features, analysis, is_bare))
    except surrel.InputError as error:
        said = str(error)
    analysis = analysis | dict(re.findall(r'use (model|method) = "([\w-]+)"', said))
    tables = tables_with(features, analysis, is_bare)
    for keys in re.findall(r", and remove (.*)", said):
        tables["analysis"] = {k: v for k, v in tables["analysis"].items() if k not in keys.split()}
    tables.pop("surrogate" if 'use type = "kriging"' in said else "", None)
    cured = [
        key for key in features if re.search(f"; {re.escape(FEATURES[key].cure)}$", said, re.M)
    ]
    if cured:  # no model takes them all, so the advice is to change the study
        left = [key for key in features if key not in cured]
        return following_advice(left, tables["analysis"])
    return surrel.Study(**tables)


def test_each_feature_is_tried():
    assert ADDS.keys() == FEATURES.keys()


def marked(pair):
    return pytest.param(pair, marks=[pytest.mark.long] * ("optimisation" in pair))


@pytest.mark.parametrize("pair", [*map(marked, PAIRS)], ids=" and ".join)
def test_a_pair_of_features_runs(pair):
    result = following_advice(pair, {"model": "universal", "cov": 0.05}).run()
    assert result.analyses["reliability"].figure().value is not None


@pytest.mark.long
@pytest.mark.parametrize("model", [*MODELS][1:])
@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_a_pair_of_features_runs_under_every_model(pair, model):
    if "optimisation" in pair and MODELS[model].measure is None:
        with pytest.raises(surrel.InputError, match=r"no (single pf|probability of failure)"):
            surrel.Study(**tables_with(pair, {"model": model}))
        return
    try:
        study = following_advice(pair, {"model": model})
    except surrel.InputError as error:
        pytest.fail(str(error))
    assert study.run().analyses["reliability"].figure().value is not None


@pytest.mark.parametrize(
    "start", ["worst-fixed", "possibility", "cut-linear", "form", "cornell", "bare"]
)
def test_advice_never_leads_in_a_circle(start):
    analysis = {"model": start if start in MODELS else "universal"}
    analysis |= {"method": start} if start in ESTIMATORS else {}
    for pair in PAIRS:
        assert isinstance(following_advice(pair, analysis, start == "bare"), surrel.Study)


def capabilities():
    """The manual's table: what cannot take each feature."""
    lines = ["| A study with | Is refused by |", "|---|---|"]
    for key, feature in FEATURES.items():
        models = [f"`{name}`" for name, each in MODELS.items() if each.reason_against(key)]
        others = [f"`{name}`" for name, each in MODELS.items() if not each.reason_against(key)]
        parts = [", ".join(models)]
        if len(models) > len(others) + 1:
            parts = ["Every model" + f" but {', '.join(others)}" * bool(others)]
        parts += [
            f"the method `{n}`" for n, each in ESTIMATORS.items() if key in method_refuses(each)
        ]
        parts += ["a solver without a surrogate"] * (key in BARE_REFUSES)
        text = "; ".join(filter(None, parts))
        lines.append(f"| {feature.title} | {text[0].upper()}{text[1:]} |")
    return "\n".join(lines)


def test_the_manual_has_the_table():
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text("utf-8")
    assert capabilities() in page, capabilities()
