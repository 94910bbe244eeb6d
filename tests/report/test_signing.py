"""What the report adds for the engineer who signs it."""

import hashlib
import html
import re

import pytest

import surrel

MODEL = b"def f(S):\n    return 2 * S\n"
STUDY = """
[variables]
R = { fuzzy = "triangular", points = [100, 110, 120], characteristic = 105 }
S = { random = "normal", mean = 40, std = 4 }
[solver]
python = "m.py:f"
[failure]
g = "R - y"
[report]
author = "<b>{{ 7*7 }}</b>"
revision = 2
[target]
"""


def page(result, folder):
    result.save(folder)
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("target", "tone"), [("pf = 0.01", "good"), ("beta = 4", "bad")])
def test_the_verdict_has_the_colour_and_the_record_is_whole(tmp_path, target, tone):
    (tmp_path / "m.py").write_bytes(MODEL)
    (tmp_path / "s.toml").write_text(STUDY + target)
    text = page(surrel.load(tmp_path / "s.toml").run(), tmp_path)
    assert re.findall(r'class="verdict (\w+)', text) == [tone]
    assert hashlib.sha256(MODEL).hexdigest() in text
    assert STUDY.strip() in html.unescape(text) and "<b>" not in text
    for part in ("lower pf", "80 (by the surrogate)", "Partial factor", "Date and signature"):
        assert part in text


def test_convergence_alone_has_no_colour(tmp_path):
    result = surrel.Study(variables={"x": surrel.Normal(0, 1)}, failure="0.5 - x").run()
    assert 'class="verdict' not in page(result, tmp_path)


def test_a_life_with_observations_is_drawn(tmp_path):
    result = surrel.Study(
        variables={"R": surrel.Normal(100, 10), "S": surrel.Normal(60, 8, renewed=True)},
        failure="R - S - time",
        observed={"gauge": surrel.Observation(measured="R", value=95, std=5)},
        time=surrel.Time(steps=8),
    ).run()
    assert "over-time" in result.figures()
    assert "Mean after" in page(result, tmp_path)
