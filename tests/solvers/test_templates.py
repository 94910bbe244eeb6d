"""A template means what it says, or is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrel
from surrel.errors import InputError
from surrel.expressions import Expression
from surrel.solvers.base import Context
from surrel.solvers.templates import Template

MESH = "".join(f"{i}, {i}.5, 0, 0\n" for i in range(2000))


def filled(text, **values):
    template = Template("t", text, columns=True)
    template.placeholders(Context(None, tuple(values), ()))
    return template.render(values)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x**2", -9),
        ("(-x)**2", 9),
        ("2**x**2", 512),
        ("2**-x**2", 2**-9),
        ("1 - -x**2", 10),
        ("-2**x * 2", -16),
        ("(-2)**(x + 1)", 16),
    ],
)
def test_powers(formula, value):
    assert float(filled("{{ " + formula + " }}", x=3.0)) == pytest.approx(value)


@given(st.lists(st.tuples(*map(st.sampled_from, (["+", "-", "*", "/", "**"], ["", "-"], "xy"))),
                max_size=4), st.sampled_from(["x", "-x"]))  # fmt: skip
def test_a_formula_means_the_same_as_in_g(terms, first):
    formula, values = " ".join([first, *map("".join, terms)]), {"x": 1.3, "y": 0.7}
    assert float(filled("{{ " + formula + " }}", **values)) == pytest.approx(
        float(Expression(formula)(values)), abs=1e-9
    )


@pytest.mark.parametrize(
    "text",
    [
        "** over {# of nodes}\n*CLOAD\n** {node #}, ux\n",
        "$ no end {# here\nGRID\n",
        MESH + "! {# of bolts}\n" + MESH + "! {row #}\n",
    ],
    ids=["closed", "open", "in a mesh"],
)
def test_a_solvers_comment_stays_text(text):
    assert filled(text + "{{ x }}", x=1) == text + "1"


def test_real_template_comments_still_vanish():
    assert filled("{# a\n{{ y }} #}\nA\n** {#\nB\n** #}\n\nC{{ x }}", x=1) == "A\n** \nC1"
    assert filled("** a {# note #}\n*CLOAD{{ x }}", x=1) == "** a \n*CLOAD1"


def test_a_doubtful_comment_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"line 2001: this '\{#'"):
        filled(MESH + "** {# of nodes\n*CLOAD\n** #}\n")


def test_long_plain_text_passes_through_loops_and_filters():
    assert filled("{% for i in range(2) %}\n" + MESH + "{% endfor %}\n") == 2 * MESH
    assert filled("{% filter replace(',', ';') %}\n" + MESH + "{% endfilter %}").count(",") == 0
    with pytest.raises(InputError, match="line 4002"):
        filled(MESH + "{{ x }}\n" + MESH + "{{ x + }}\n" + MESH, x=1)


def test_only_a_changed_meaning_changes_the_identity():
    def changed(text):
        return " " in Template("t", text).identity

    assert not any(map(changed, ["{{ x**2 }} {# a #}", "{{ -(x**2) }}", "** {{ (-x)**2 }}"]))
    assert all(map(changed, ["{{ -x**2 }}", "** {# a}\n** {b #}\n"]))


FORMATS = ['"%8.3f" | format(x)', '"%8.3f" % x', '"{:8.3f}".format(x)', '"%(a)8.3f" % {"a": x}']


@pytest.mark.parametrize("spec", FORMATS)
def test_an_overflow_is_refused_unless_commas_part_the_fields(spec):
    tag = "{{ " + spec + " }}"
    assert filled(tag + tag, x=12.5) == "  12.500  12.500"
    assert filled(f"1, {tag}, {tag}", x=2e5) == "1, 200000.000, 200000.000"
    with pytest.raises(InputError, match=r"8\.3f.* writes 200000\.000, which is wider"):
        filled(tag + tag, x=2e5)


@pytest.fixture
def formatted(tmp_path):
    def study(template, **variables):
        (tmp_path / "in.txt").write_text(template)
        solver = {"command": ["cat", "in.txt"], "templates": ["in.txt"]}
        solver["outputs"] = {"y": {"regex": r"^\s*(\S+)"}}
        return surrel.Study(folder=tmp_path, variables=variables, solver=solver, failure="13 - y")

    return study


def normal(mean, std):
    return {"random": "normal", "mean": mean, "std": std}


@pytest.mark.parametrize("spec", FORMATS)
def test_a_value_that_is_rounded_away_is_refused_before_any_run(formatted, spec):
    with pytest.raises(InputError, match=r"8\.3f.* as 0\.000"):
        formatted("{{ " + spec + " }}", x=normal(1.2e-5, 1e-6))
    with pytest.raises(InputError, match=r"1\.2e-05 as 0\.000"):
        formatted("{{ z }} {{ " + spec + " }}", x=1.2e-5, z=normal(10, 1))


def test_a_value_near_zero_or_a_count_is_no_fault(formatted):
    text = '{{ "%9.3f %9.3f %d" % (x, x * cos(pi / 2), x / 5) }}'
    result = formatted(text, x=normal(0, 5)).run()
    assert result.pf == pytest.approx(0.004661, rel=0.05) and not result["warnings"]


@given(st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30), st.integers(8, 20))
def test_width_is_exact_and_no_common_format_holds_more_digits(x, width):
    text = Template("t", "{{ x | width(n) }}").render({"x": x, "n": width})
    rivals = [f"{x:#.{digits}{kind}}" for digits in range(width) for kind in "ef"]
    best = min(abs(float(each) - x) for each in rivals if len(each) <= width)
    assert len(text) == width and "." in text and abs(float(text) - x) <= best + 1e-15 * abs(x)


@pytest.mark.parametrize(
    ("x", "text"),
    [(7, "7.000000"), (210000.04, "210000.0"), (-0.12345678, "-.123457"), (7.8512e-9, "7.851E-9"),
     (1.23456e-10, ".1235E-9"), (2.123456e11, "212.35E9"), (9999999.6, "10.000E6")],
)  # fmt: skip
def test_width_of_eight(x, text):
    assert Template("t", "{{ x | width(8) }}").render({"x": x}) == text


def test_a_width_that_rounds_the_scatter_away_is_refused():
    with pytest.raises(InputError, match=r"width\(4\) writes"):
        Template("t", "{{ x | width(4) }}").check_formats([{"x": 100.1}, {"x": 100.4}])


def test_a_name_that_a_branch_sets_is_no_placeholder(study):
    study.write(
        "in", "{% if x > 0 %}{% set y = 2 * x %}{% else %}{% set y = 0 %}{% endif %}{{ y }}"
    )
    settings = {"command": ["{python}", "-c", "print(open('in').read())"], "templates": ["in"]}
    assert study.run({"x": 2}, **settings, outputs={"z": {"column": 1}}).values == {"z": 4}
