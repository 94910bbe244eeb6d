from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from surrel.errors import InputError
from surrel.variables.reading import read_variables


def variable(entry, folder=Path()):
    return read_variables({"y": entry}, (), folder).imprecise["y"]


@pytest.mark.parametrize(
    ("entry", "cut"),
    [
        ({"fuzzy": "triangular", "points": [0, 4, 6]}, (3, 4.5)),
        ({"fuzzy": "trapezoidal", "points": [0, 4, 6, 6]}, (3, 6)),
        ({"fuzzy": "parabolic", "points": [0, 4, 6, 10]}, (2, 8)),
        (
            {"fuzzy": "gaussian", "center": 1, "sigma": 2},
            1 + 2 * np.sqrt(2 * np.log(4 / 3)) * np.array([-1, 1]),
        ),
        ({"fuzzy": "table", "points": [[0, 0], [1, 0.5], [3, 1], [7, 0]]}, (2, 4)),
        ({"fuzzy": "measurements", "data": [[0, 9], [1, 6], [2, 7], [3, 8]]}, (2, 7)),
        ({"interval": [1, 2]}, (1, 2)),
    ],
)
def test_cut_at_three_quarters(entry, cut):
    assert variable(entry).cut(0.75) == pytest.approx(cut)


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4).map(sorted),
    st.sampled_from(["trapezoidal", "parabolic"]),
)
def test_cuts_nest_from_the_support_to_the_core(points, shape):
    lower, upper = variable({"fuzzy": shape, "points": points}).cut(np.linspace(0, 1, 9))
    assert np.all(np.diff([*lower, *upper[::-1]]) >= 0)
    assert [lower[0], lower[-1], upper[-1], upper[0]] == pytest.approx(points, abs=1e-9)


def test_normalised_triangle_is_the_triangular_distribution():
    scores = np.array([-4.0, -1, 0, 2, 4])
    density = variable({"fuzzy": "triangular", "points": [1, 2, 5]}).density()
    expected = stats.triang(0.25, 1, 4).ppf(stats.norm.cdf(scores))
    assert density.at(scores) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("lo,hi\n1.5,4\n2,5.5\n", "utf-8"),
        ("1.5,4\r\n2,5.5", "utf-8-sig"),
        ("Prüfung 3\r\n\r\nLO;HI\r\n1,5;4\r\n;\r\n2;5,5\r\n", "cp1252"),
        ("hi\tlo\n4\t1.5\n5.5\t2\n", "utf-16"),
    ],
)
def test_measurements_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    measured = variable({"fuzzy": "measurements", "data": "m.csv"}, tmp_path)
    assert (measured.cut(0.5), measured.cut(1.0)) == ((1.5, 5.5), (2, 4))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"fuzzy": "measurements", "data": [[0, 2], [1, 5], [3, 4]]}, "row 1 .* row 3 .* evidence"),
        ({"fuzzy": "triangular", "points": [3, 2, 1]}, "must rise"),
        ({"fuzzy": "triangular", "points": [1, 2]}, "3 points"),
        ({"fuzzy": "table", "points": [[0, 0], [1, 0.8], [2, 0]]}, "one must be 1"),
        ({"evidence": [[0, 1, 0.5], [1, 2, 0.4]]}, "add up to 1"),
        ({"interval": [2, 1]}, "lower one first"),
    ],
)
def test_refusals(entry, message):
    with pytest.raises(InputError, match=message):
        variable(entry)
