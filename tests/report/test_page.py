import re
import tomllib
from dataclasses import replace
from html import unescape

import pytest

from surrel.report.page import fragment, page
from surrel.report.summary import all_warnings


def text(html):
    """What a reader sees."""
    html = re.sub(r"(?s)<style.*?</style>", "", html)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def opening(html):
    return text(html.partition("<section>")[0])


@pytest.mark.filterwarnings("error:Glyph")
def test_every_shape_of_result_opens_with_its_status_and_warnings(run, html, shape):
    result = run(shape)
    for shown in (opening(html(shape)), text(fragment(result._findings))):
        assert ("Converged" in shown) == (result.status == "converged")
        assert all(
            " ".join(warning.split()) in shown for warning in all_warnings(result._findings.result)
        )
    assert not re.search(r"\b(None|nan)\b", text(html(shape)))
    ids = re.findall(r'<[^<>]* id="([^"]*)"', html(shape))
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^")]*)', html(shape))) <= set(ids)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("classical", ["The probability that the structure fails", "There are no warnings"]),
        ("solver", ["Tie rod", "An upper probability", "the surrogate and failed runs"]),
        ("no surrogate", ["The error of FORM itself is unknown"]),
        ("no answer", ["Not converged", "No answer was found"]),
        ("bound", ["pf < ", "only a bound", "not an estimate"]),
        ("certain failure", ["pf = 1 "]),
        ("nothing uncertain", ["pf = 0 ", "No input is uncertain"]),
        ("possibility", ["possibility of failure = 0.5", "It is not a probability"]),
        ("models", ["errs on the unsafe side", ", ultimate 0.9", "pf from "]),
        ("sweep", ["Not converged in 1 of 3 cases", "least safe case of the sweep: mu = 100"]),
        ("optimum", ["best design mu = 114."]),
        ("infeasible", ["Infeasible.", "nearest design mu = 100 infeasible"]),
        ("swept optimum", ["Infeasible in 1 of 2 cases", "k = 2, mu = 150"]),
        ("calibration", ["E = 2.02", "1.92 to 2.14 at α = 0.5"]),
    ],
)
def test_the_opening_says_what_the_answer_means(html, name, phrases):
    assert [phrase for phrase in phrases if phrase not in opening(html(name))] == []


def test_the_opening_gives_pf_and_its_interval(run, html):
    result = run("solver")
    lower, upper = result.pf_interval
    assert f"pf = {result.pf:.4g} 95% interval {lower:.4g} to {upper:.4g}" in opening(
        html("solver")
    )


def test_the_record_has_what_repeats_the_run(run, html):
    result = run("solver")
    record = text(html("solver").rpartition("<section>")[2])
    assert result["solver_fingerprint"] in record and "Seed 0" in record
    assert all(f"{name} {version}" in record for name, version in result["versions"].items())


def test_inputs_are_listed_as_given(html):
    shown = text(html("every input"))
    assert "R random, normal mean = mu, std = 5 100 MPa" in shown
    assert "S random, scipy.t df = 3, loc = 80, scale = 5 80 the load" in shown
    assert "a evidence [[0, 2, 0.7], [1, 4, 0.3]]" in shown


def test_many_inputs_are_all_listed_and_the_influential_ones_drawn(html):
    assert all(f"<td>x{i}</td>" in html("many") for i in range(120))
    drawn = text(html("many").partition('id="inputs"')[2].partition("</figure>")[0])
    assert "x119" in drawn and "Only 24 of the 120" in drawn


def test_failed_runs_come_with_reasons_and_folders(run, html):
    data = run("failed runs")._findings.fitted.data
    section = text(html("failed runs").partition("Failed solver runs")[2])
    assert section.count("no equilibrium") == data.failed.sum() > 0
    assert all(str(folder) in section for folder in data.folders[data.failed])
    assert "Failed solver runs" not in html("solver")


def test_the_calibrated_line_can_be_pasted(run, html):
    line = unescape(re.search(r"<pre>(.*)</pre>", html("calibration"))[1])
    assert tomllib.loads(line) == tomllib.loads(run("calibration")["constants"]["E"]["variable"])


@pytest.mark.parametrize("name", ["hostile", "failed runs"])
def test_hostile_text_stays_text(run, html, hostile, name):
    for markup in (html(name), fragment(run(name)._findings)):
        assert "<script" not in markup
        assert hostile.strip(" \a") in unescape(markup)


def test_text_that_is_not_unicode_can_still_be_saved(run):
    findings = run("nothing uncertain")._findings
    broken = replace(findings, result=replace(findings.result, title="caf\udce9"))
    assert b"<h1>caf?</h1>" in page(broken).encode()


def test_a_fragment_styles_nothing_outside_itself(run):
    markup = run("sweep")._repr_html_()
    rules = re.findall(r"([^{}]+)\{", re.search(r"(?s)<style>(.*)</style>", markup)[1])
    selectors = [selector.strip() for rule in rules for selector in rule.split(",")]
    assert selectors and all(selector.startswith(".surrel") for selector in selectors)
    assert "<table>" in markup and "<svg" not in markup


def test_the_same_result_gives_the_same_file(run, html):
    assert page(run("modes")._findings) == html("modes")
