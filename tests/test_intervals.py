"""Every operation's range and slopes hold its values and difference quotients."""

import numpy as np
import pytest

from surrel.expressions import NUMBERS, Expression
from surrel.expressions.graph import Graph
from surrel.expressions.intervals import RANGES, apply, point, slope

BINARY = {*"+-*/<>", "<=", ">=", "==", "!=", "and", "or", "min", "max", "pow", "hypot", "arctan2"}
BINARY |= {"least", "greatest", "sum", "mean"}


def test_every_operation_of_a_formula_has_a_range():
    aliases = {"ln", "asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"}
    assert set(NUMBERS) - aliases == set(RANGES)
    assert Expression("ln(atan(x))").program == Expression("log(arctan(x))").program


@pytest.mark.parametrize(
    ("name", "exponent"),
    [*((name, None) for name in RANGES), *(("pow", n) for n in (-3, -2, -0.5, 0, 1, 2, 3, 1.5))],
)
@np.errstate(all="ignore")
def test_ranges_and_slopes_enclose(name, exponent):
    generator, arity = (
        np.random.default_rng(0),
        {"where": 3, "interp": 7}.get(name, 1 + (name in BINARY)),
    )
    lows = (generator.normal(0, 2, (arity, 4000)) * 4).round() / 4 + 0.0
    widths = generator.choice([0, 0.01, 0.25, 2], lows.shape)
    if name == "norminv":
        lows, widths = (lows + 4) / 8, widths / 8
    if name == "interp":  # its x values must be fixed, and rise
        lows[1::2], widths[1::2] = [[-2], [0], [1]], 0
    boxes = list(zip(lows, lows + widths, strict=True))
    if name == "interp":
        boxes[1::2] = map(point, lows[1::2])
    first, second = (
        list(lows + widths * np.clip(generator.uniform(-0.2, 1.2, lows.shape), 0, 1)) for _ in "ab"
    )
    if exponent is not None:
        boxes[1], first[1], second[1] = point(float(exponent)), exponent, exponent
    low, high = found = apply(name, boxes)
    known, values = ~np.isnan(low + 0 * np.sign(high)), NUMBERS[name](*first)
    assert known.mean() > 0.2
    assert np.all(((low - 1e-9 <= values) & (values <= high + 1e-9))[known])
    for which in range(1 if exponent is not None else arity):
        moved = [second[j] if j == which else each for j, each in enumerate(first)]
        quotient = (NUMBERS[name](*moved) - values) / (moved[which] - first[which])
        least, most = slope(name, which, boxes, found)
        slack = 1e-6 * (1 + np.abs(quotient))
        assert not np.any(known & ((quotient < least - slack) | (quotient > most + slack)))


def test_a_graph_computes_a_shared_part_once():
    graph = Graph()
    roots = [graph.formula(Expression(f"exp(a * b) {end}"), graph.name) for end in ("- a", "* 2")]
    assert sum(node.operation == "exp" for node in graph.nodes) == 1
    assert graph.evaluate(roots, {"a": 2.0, "b": 0.0}) == [-1, 2]
