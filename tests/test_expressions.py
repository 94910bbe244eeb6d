import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.errors import InputError
from surrel.expressions import Expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1e3 * .5 + 2.", 502),
        ("E * e + I - lambda + σ", 2 * 3 + 5 - 7 + 11),
        ("max(1, E, 0) + min(e, 1)", 3),
        ("where(E < e and e <= 3, 1, 2)", 1),
        ("sin(pi / 2) + log(exp(2)) + sqrt(9) + abs(-1)", 7),
        ("2 × 3 − 1", 5),
        ("atan2(1, 1)", math.pi / 4),
    ],
)
def test_value(text, expected):
    values = {"E": 2.0, "e": 3.0, "I": 5.0, "lambda": 7.0, "σ": 11.0}
    assert Expression(text)(values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("a ^ 2", r"\*\*"),
        ("g = a - b", "right-hand side"),
        ("sqr(a)", "sqrt"),
        ("2 a", "operator"),
        ("__import__('os')", "unknown function"),
        ("a.real", "operator"),
        ("(" * 100 + "1" + ")" * 100, "nests"),
        ("1+" * 20000 + "1", "longer"),
        ("", "the end"),
    ],
    ids=range(9),
)
def test_refusal_names_the_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        Expression(text)


def test_undefined_value_cannot_choose_a_safe_branch():
    for text in ("where(sqrt(a) > 1, -1, 1)", "max(sqrt(a), 1)", "min(log(a), 1)"):
        assert np.isnan(Expression(text)({"a": -1.0}))


def test_long_sum_needs_no_recursion():
    assert Expression("+".join(["1"] * 5000))({}) == 5000


_PIECES = ["a", "1", "2.5e", "(", ")", ",", "+", "-", "**", "/", "<", "and", "min", "where", " "]


@settings(max_examples=400)
@given(
    st.one_of(st.text(max_size=30), st.lists(st.sampled_from(_PIECES), max_size=12).map("".join))
)
def test_any_text_is_refused_or_gives_a_number(text):
    try:
        formula = Expression(text)
    except InputError as error:
        assert "formula" in str(error)
    else:
        assert formula(dict.fromkeys(formula.names(), 0.0)).shape == ()


@pytest.mark.parametrize("x", [0.0, 1.0, 2.0, 3.0, 4.0])
def test_chained_comparisons_mean_what_they_do_in_python(x):
    assert Expression("1 <= x < 3")({"x": x}) == (1 <= x < 3)
    assert Expression("0 < 2 * x - 1 < 6 != x + 4")({"x": x}) == (0 < 2 * x - 1 < 6 != x + 4)
