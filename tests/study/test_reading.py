"""Study files as people save them, and as they mistype them."""

import copy
import json
import tomllib
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surrel
from surrel.study.tables import json_schema

CLEAN = """title = "Träger"
[variables]
S = { random = "normal", mean = 80, std = 10 }
R = { fuzzy = "triangular", points = [90, 100, 110] }
[failure]
g = "R - S"
[analysis.first]
method = "form"
"""
DECK = "[solver]\ncalculix = 'a.inp'\n[solver.outputs]\n"
DESIGN = (
    CLEAN.replace("[failure]", "c = 1\n[failure]")
    + "[optimize]\nminimize = 'c'\nbounds.c = [1, 2]\n"
)


def load(folder, text, encoding="utf-8"):
    (folder / "é s.toml").write_bytes(text.encode(encoding))
    return surrel.load(folder / "é s.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-8"),
        (
            CLEAN.replace("normal", "Normal").replace('"form"', '"FORM"').replace("[var", "[Var"),
            "utf-8",
        ),
        (CLEAN.replace("S =", "σ =").replace("- S", "- σ"), "utf-8"),
    ],
    ids=range(7),
)
def test_same_result_however_it_is_saved(tmp_path, text, encoding):
    clean, saved = load(tmp_path, CLEAN).run(), load(tmp_path, text, encoding).run()
    assert (saved.pf, saved["title"]) == (clean.pf, "Träger")


@pytest.mark.parametrize(
    ("word", "encoding"), [("Балка", "cp1251"), ("横梁", "gbk"), ("構造表", "cp932")]
)
def test_another_code_page_is_named_unless_it_is_only_in_remarks(tmp_path, word, encoding):
    with pytest.raises(surrel.InputError, match=r"line 1 .* code page; save it as UTF-8"):
        load(tmp_path, CLEAN.replace("Träger", word), encoding)
    remarked = CLEAN.replace('"Träger"', f'"No. #1"  # {word}')
    assert load(tmp_path, remarked, encoding).run()["title"] == "No. #1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + '[solver]\ncalculix = "C:\\Users\\me\\deck.inp"', "forward slashes"),
        (CLEAN + '[solver]\ncalculix = "C:\\temp\\new.inp"', "solver.calculix.*forward slashes"),
        (CLEAN.replace('"R - S"', "“R - S”"), "typographic"),
        (CLEAN.replace('"R - S"', "R - S"), "quotes"),
        (CLEAN + "cov = 0,01", "with a point"),
        ("My study\n" + CLEAN, "remark"),
        (
            CLEAN.replace("method", "metod"),
            "analysis.first: unknown key 'metod'; did you mean 'method'",
        ),
        (CLEAN.replace("R - S", "R - s"), "failure.g: unknown name 's'; did you mean 'S'"),
        (
            CLEAN.replace("[failure]", 'correlation = [["R", "S", 0.1]]\n[failure]'),
            "top of the file",
        ),
        (CLEAN + '[surrogate]\ntype = "quadratic"', "no .solver."),
        ("a = " + "[" * 5000 + "]" * 5000, "nest"),
        (CLEAN + "#" * 2**21, "limit"),
        ("", "failure"),
        (CLEAN.replace("[failure]", "seed = 3\n[failure]"), "move 'seed' to the top"),
        (CLEAN + DECK + "u = { read = 'stres' }", "outputs.u: unknown read 'stres'"),
        (CLEAN + DECK + "timeout = 30", "move 'timeout' up"),
        (DESIGN + "limits = { pf = 0.999 }", "for a reliability of 0.999, write 0.001"),
        (DESIGN + "limits = { first = 3.8 }", "no reliability or β"),
        ("[calibrate]\ndata = 'a'\nmodel = 'c'\nconstants.c = 1\nobserved = ['y']", "give two"),
    ],
    ids=range(19),
)
def test_refusal_names_the_file_and_the_cure(tmp_path, text, message):
    with pytest.raises(surrel.InputError, match=f"é s.toml.*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [("R - S", "S - R", "g is negative at failure"), ("std = 10", "cov = 15", "write 0.15")],
)
def test_likely_slips_get_a_warning(tmp_path, old, new, warning):
    assert warning in load(tmp_path, CLEAN.replace(old, new)).run()["warnings"][0]


def test_schema_takes_every_shipped_study_and_no_typo():
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(json_schema())))
    for path in (Path(__file__).parents[2] / "studies").glob("*.toml"):
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    for wrong in ("method", "std", "points", "normal"):
        assert not validator.is_valid(tomllib.loads(CLEAN.replace(wrong, "typo")))


FULL = {
    "seed": 1,
    "correlation": [["x", "w", 0.2]],
    "variables": {
        "c": 2,
        "x": {"random": "lognormal", "mean": "c", "cov": 0.2, "truncate": [0, 9]},
        "w": {"random": "scipy.gamma", "a": 3},
        "y": {"fuzzy": "trapezoidal", "points": [5, 6, 7, 8]},
        "t": {"fuzzy": "table", "points": [[0, 0], [1, 1], [2, 0]]},
        "e": {"evidence": [[0, 1, 0.5], [1, 2, 0.5]]},
        "i": {"interval": [0, 1]},
    },
    "failure": {
        "modes": {"a": "y - x - i", "b": "9 + t - e - w"},
        "system": [["a"], ["b"]],
        "state": {"fuzzy": "linear", "failed": 0, "safe": 1},
    },
    "analysis": {"one": {"method": "monte-carlo", "max_samples": 100}},
    "sweep": {"c": [2]},
}


def paths(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [path] * bool(path) + [p for key, child in children for p in paths(child, (*path, key))]


SCALARS = st.sampled_from(
    [
        0,
        -1,
        3,
        1e-300,
        1e308,
        -1e308,
        10**400,
        float("inf"),
        float("nan"),
        True,
        "",
        "x",
        "y",
        "1/0",
        "form",
        "\0",
    ]
)
VALUES = (
    SCALARS
    | st.lists(SCALARS, max_size=4)
    | st.dictionaries(st.sampled_from(["fuzzy", "x"]), SCALARS)
)


@settings(max_examples=150)
@given(st.sampled_from(paths(FULL)), VALUES)
def test_no_value_ends_in_a_traceback(path, value):
    tables = node = copy.deepcopy(FULL)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    try:
        result = surrel.Study(**tables).run()
    except surrel.SurrelError as error:
        assert str(error)
    else:
        assert json.loads(result.to_json())["status"] in ("converged", "not-converged")


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.binary(max_size=4))
def test_no_bytes_end_in_a_traceback(tmp_path_factory, start, length, noise):
    path, data = tmp_path_factory.getbasetemp() / "noise.toml", CLEAN.encode()
    path.write_bytes(data[:start] + noise + data[start + length :])
    try:
        assert isinstance(surrel.load(path), surrel.Study)
    except surrel.InputError as error:
        assert "noise.toml" in str(error)
