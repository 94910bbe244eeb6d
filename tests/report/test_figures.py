import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.contour import ContourSet

from surrel.campaign import Campaign
from surrel.report.assessment import design_point
from surrel.report.plots.canvas import panels, probability_scale


def axes_of(result, name):
    return result.figures()[name].axes[0]


def boundaries(axes):
    """The points of each line, from α = 1 down."""
    lines = [each for each in axes.collections if isinstance(each, ContourSet) and not each.filled]
    return [np.vstack([path.vertices for path in each.get_paths()]) for each in lines]


def marked(axes, label):
    (line,) = (each for each in axes.lines if each.get_label() == label)
    return line.get_xydata()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("solver", "boundary inputs convergence leave-one-out shares if-known"),
        ("no surrogate", "inputs shares"),
        ("nothing uncertain", ""),
        ("modes", "boundary inputs shares modes"),
        ("models", "boundary inputs shares if-known models pf-cuts"),
        ("possibility", "boundary inputs if-known g-cuts eta"),
        ("optimum", "optimum optimum:pf boundary inputs shares"),
        ("swept optimum", "sweep:optimum sweep boundary inputs shares"),
        ("calibration", "constants"),
        ("solver calibration", "boundary inputs leave-one-out shares constants"),
    ],
)
def test_a_result_has_the_plots_that_apply(run, name, expected):
    assert list(run(name).figures()) == expected.split()


def test_a_crisp_boundary_is_where_g_is_zero(run):
    axes = axes_of(run("classical"), "boundary")
    (line,) = boundaries(axes)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("S (MPa)", "R (MPa)")
    assert line[:, 0] == pytest.approx(line[:, 1])


def test_a_fuzzy_criterion_moves_the_boundary_with_the_level(run):
    lines = boundaries(axes_of(run("fuzzy state"), "boundary"))
    assert [np.mean(line[:, 1] - line[:, 0]) for line in lines] == pytest.approx(
        [0, 5, 9], abs=1e-6
    )


def test_other_fuzzy_inputs_are_at_their_worst_and_the_runs_are_marked(run):
    axes, data = axes_of(run("solver"), "boundary"), run("solver")._findings.fitted.data
    order = [0, 1] if axes.get_xlabel() == "S (MPa)" else [1, 0]
    stresses = [np.mean(np.divide(*line[:, order].T)) for line in boundaries(axes)]
    assert stresses == pytest.approx([100, 95, 91], rel=0.01)
    assert marked(axes, "solver run")[:, order] == pytest.approx(data.inputs)


def test_the_axes_are_the_variables_that_matter_even_if_the_solver_takes_others(run):
    axes = axes_of(run("derived input"), "boundary")
    assert {axes.get_xlabel(), axes.get_ylabel()} == {"a (MPa)", "b (MPa)"}
    assert boundaries(axes)[0].sum(axis=1) == pytest.approx(120, abs=1)


def test_the_design_point_has_signed_alphas_and_the_outputs(run):
    result = run("derived input")
    alphas = result.analyses["reliability"].signed_alphas
    assert [alphas["a"], alphas["b"]] == pytest.approx([-(0.5**0.5)] * 2, abs=0.01)
    assert alphas["R"] > 0
    name, centre, at_failure, *_ = design_point(result._findings)[0].rows[-1]
    assert (name, float(centre), float(at_failure)) == ("y", 60, pytest.approx(100, abs=0.1))


def test_failed_runs_are_marked_apart(run):
    result = run("failed runs")
    failed = marked(axes_of(result, "boundary"), "failed solver run")
    assert len(failed) == result["solver_runs"]["failed"] > 0
    assert np.all(failed.max(axis=1) > 100)


def test_the_section_goes_through_a_failure_although_the_mean_failure_is_safe(run):
    axes = axes_of(run("two regions"), "boundary")
    ((a, _),) = marked(axes, "a typical failure")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a (MPa)", "b (MPa)")
    assert abs(a) > 2.8


def test_the_two_inputs_that_matter_are_found_among_many(run):
    axes = axes_of(run("many"), "boundary")
    assert {axes.get_xlabel(), axes.get_ylabel()} == {"x118", "x119"}
    assert boundaries(axes)


def test_one_uncertain_input_gives_g_against_it(run):
    load, g = marked(axes_of(run("one variable"), "boundary"), "g").T
    assert g == pytest.approx(100 - load)


def test_where_g_is_undefined_is_not_shown_as_safe(run):
    legend = axes_of(run("undefined"), "boundary").get_legend()
    assert "g is undefined" in [each.get_text() for each in legend.get_texts()]


def test_a_sweep_has_a_line_for_each_value_of_the_other_constant(run):
    result = run("two sweeps")
    axes = axes_of(result, "sweep")
    drawn = np.vstack([line.get_xydata() for line in axes.lines])
    cases = [(c["values"]["mu"], c["analyses"]["reliability"]["pf"]) for c in result["sweep"]]
    assert drawn == pytest.approx(np.array(cases))
    assert [each.get_text() for each in axes.get_legend().get_texts()] == ["k = 1", "k = 1.1"]


def test_a_bound_in_a_sweep_is_not_drawn_as_an_estimate(run):
    axes = axes_of(run("sweep"), "sweep")
    assert marked(axes, "upper bound only")[:, 0] == [400]
    assert np.isnan(axes.lines[0].get_ydata()[-1])


def test_zero_has_a_place_on_a_logarithmic_axis():
    _, (axes,) = panels("test", 2)
    floor = probability_scale(axes.yaxis, [0, 2e-4, 0.05, None])
    assert axes.get_yscale() == "log" and axes.get_ylim()[0] < floor < 2e-4
    assert (axes.get_yticks()[-1], axes.get_yticklabels()[-1].get_text()) == (floor, "0")


def test_drawing_never_runs_the_solver(run, monkeypatch):
    results = [run("solver"), run("no surrogate")]
    monkeypatch.setattr(Campaign, "evaluate", lambda *_: pytest.fail("the solver was run"))
    assert all(result.figures() for result in results)


@pytest.mark.filterwarnings("error")
def test_hostile_names_are_drawn_as_they_are(run):
    figures = run("hostile").figures()
    assert "荷重 ($a_b$ \\$)" in figures["boundary"]._repr_svg_()
    assert "_m = 1" in figures["sweep:$^$"]._repr_svg_()
    for name in ("boundary", "modes"):
        figures[name].savefig(image := io.BytesIO(), format="png", bbox_inches="tight")
        assert image.getvalue().startswith(b"\x89PNG")


def test_the_users_settings_are_neither_used_nor_changed(run):
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        before = mpl.rcParams.copy()
        figure = run("classical").figures()["shares"]
        assert "share in failure (%)" in figure._repr_svg_()
        assert dict.items(mpl.rcParams) == dict.items(before)
    assert figure.axes[0].xaxis.label.get_fontsize() == 9


def test_no_figure_is_registered_with_pyplot(run):
    figures = run("classical").figures().values()
    assert [figure.canvas.manager for figure in figures] == [None] * 3
