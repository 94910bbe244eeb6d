"""Vectors and random fields."""

import json

import numpy as np
import pytest
from scipy import stats

import surrel
from surrel.variables.fields import Field
from surrel.variables.reading import read_variables

POINTS = np.random.default_rng(0).random((12, 2)) * [10, 3]
KERNELS = {
    "exponential": lambda d: np.exp(-d),
    "gaussian": lambda d: np.exp(-(d**2)),
    "matern": lambda d: (1 + 3**0.5 * d) * np.exp(-(3**0.5) * d),
}


def correlation(kernel, lengths):
    return KERNELS[kernel](np.linalg.norm((POINTS[:, None] - POINTS) / lengths, axis=2))


def field(kernel="exponential", length=2):
    at = {"at": POINTS.tolist(), "kernel": kernel, "length": length}
    return {"random": "normal", "mean": 100, "std": 10, "field": at}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_field_has_its_correlation_at_any_length(kernel):
    entries = {"l": {"interval": [1, 6]}, "R": field(kernel, ["l", 1.5])}
    variables = read_variables(entries, (), None)
    scores = variables.scores(np.eye(12))
    for length in (2.3, np.full(12, 2.3)):
        values = variables.complete({"l": length}, scores)
        root = (np.array([values[f"R[{i}]"] for i in range(12)]) - 100) / 10
        assert root @ root.T == pytest.approx(correlation(kernel, [2.3, 1.5]), abs=2e-3)


def test_formulas_and_functions_reduce_vectors():
    variables = {"R": surrel.Normal(10, 1, size=9), "S": "R - 6"}
    one = stats.norm.sf(4)
    assert surrel.Study(variables=variables, failure="min(S)").run().pf == pytest.approx(
        9 * one, 0.06
    )
    assert surrel.Study(variables=variables, failure="S[3]").run().pf == pytest.approx(one, 0.02)
    mean = surrel.Study(variables=variables, failure=lambda R: R.mean(axis=1) - 9).run()
    assert mean.pf == pytest.approx(stats.norm.sf(3), 0.02)
    assert list(mean.analyses["reliability"].sensitivities.random) == ["R"]


def test_a_solver_gets_an_array_and_the_surrogate_is_saved(tmp_path):
    weights = np.linspace(1, 2, 12) / 18
    study = surrel.Study(
        variables={"R": field()}, failure="y - 83", solver=lambda R: R @ weights, folder=tmp_path
    )
    result = study.run()
    std = 10 * np.sqrt(weights @ correlation("exponential", 2) @ weights)
    assert result.status == "converged"
    assert result.pf == pytest.approx(stats.norm.sf(17 / std), 0.05)
    surrel.save_surrogate(result.surrogate, tmp_path / "s.h5")
    found = surrel.load_surrogate(tmp_path / "s.h5").predict({f"R[{i}]": 95 for i in range(12)})
    assert found["y"] == pytest.approx(95, 1e-3)
    result.save(tmp_path)
    assert "The field R at the design point" in (tmp_path / "report.html").read_text("utf-8")


def test_a_command_gets_a_list_and_a_template_loops(tmp_path):
    (tmp_path / "in.txt").write_text("{% for x in R %}{{ x }} {% endfor %}{{ R[1] }} {{ n }}")
    script = (
        "import json; r = json.load(open('inputs.json'))['R']; w = open('in.txt').read().split();"
        "json.dump(dict(y=sum(r) + sum(map(float, w[:4])) + int(w[4])), open('outputs.json', 'w'))"
    )
    study = surrel.Study(
        variables={"R": surrel.Normal(1, 1, size=3), "n": surrel.Discrete([10, 20])},
        failure="y",
        solver=surrel.Command(["{python}", "-c", script], templates=["in.txt"]),
        folder=tmp_path,
    )
    runs = study.campaign(points={"R[0]": [1], "R[1]": [2], "R[2]": [3], "n": [20]})
    assert runs["y"] == [6 + 6 + 2 + 20]


def test_ask_and_tell_have_a_column_for_each_element(tmp_path):
    study = surrel.Study(
        variables={"R": surrel.Normal(10, 1, size=3)},
        failure="y - 25",
        solver=surrel.External(inputs=["R"]),
        folder=tmp_path,
    )
    while asked := study.ask(workers=8):
        study.tell({**asked, "y": sum(asked[f"R[{i}]"] for i in range(3))})
    assert json.loads(study.run().to_json())["analyses"]["reliability"]["pf"] == pytest.approx(
        stats.norm.sf(5 / 3**0.5), 0.05
    )


@pytest.mark.parametrize(
    ("entry", "g", "said"),
    [
        (field(), "R - 60", "failure: 'R' is a vector"),
        (field(), "R[12]", r"no R\[12\]; use an index from 0 to 11"),
        (field(), "min(S)", "min takes a vector"),
        (field(length=0), "min(R)", "R: field: length: it must be positive"),
        (field(length=[1, 2, 3]), "min(R)", "one for each of the 2"),
        (field() | {"field": {"at": [1, 2, 1], "length": 1}}, "min(R)", "row 3 repeats .* row 1"),
        (field() | {"field": {"at": "no.csv", "length": 1}}, "min(R)", "R: field: .*no.csv"),
        (field() | {"field": {"at": [*range(2001)], "length": 1}}, "min(R)", "at most 2000"),
    ],
)
def test_bad_vectors(entry, g, said):
    with pytest.raises(surrel.InputError, match=said):
        surrel.Study(variables={"R": entry, "S": 1}, failure=g)


@pytest.mark.parametrize(
    ("kernel", "dimension"), [("exponential", 3), ("gaussian", 1), ("matern", 2)]
)
def test_a_large_field_has_its_correlation_and_its_largest_mode_first(kernel, dimension):
    generator = np.random.default_rng(dimension)
    points = generator.random((601, dimension)) * 10
    found = Field(points, kernel, [""] * 601)
    expected = KERNELS[kernel](np.linalg.norm(points[:, None] - points, axis=2) / 2)
    root = found.scores(np.eye(601), (2.0,))
    assert np.abs(root @ root.T - expected).max() < 1e-3
    assert root[:, 0] @ root[:, 0] == pytest.approx(np.linalg.eigvalsh(expected)[-1], 1e-5)
    u = generator.standard_normal((601, 50))
    assert found.scores(u.copy(), (2.0,)) == pytest.approx(root @ u, abs=1e-4)


def test_the_design_point_of_a_large_field_is_that_of_a_plane():
    x = np.linspace(0, 30, 520)
    variables = {"R": field() | {"field": {"at": x.tolist(), "length": 5}}}
    result = surrel.Study(
        variables=variables, failure="mean(R) - 85", analysis={"method": "form"}
    ).run()
    std = 10 * np.sqrt(np.exp(-np.abs(x[:, None] - x) / 5).mean())
    assert result.beta == pytest.approx(15 / std, 1e-4)
