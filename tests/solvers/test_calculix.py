"""A steel bar along x, 10 x 20 x 1000 mm, against the closed forms of beam theory."""

import math

import pytest
from scipy.stats import norm

from surrel.errors import InputError, SolverError
from tests.solvers.bar import (
    AREA,
    BAR,
    CLAMP,
    DENSITY,
    EULER,
    INERTIA,
    LENGTH,
    MODEL,
    MODES,
    PULL,
    TIP,
    E,
    stretch,
)

pytestmark = pytest.mark.needs("ccx")


@pytest.mark.parametrize("totals", ["", ", TOTALS=YES", ", TOTALS=ONLY"])
def test_displacement_stress_and_reaction(solve, totals):
    prints = f"*NODE PRINT, NSET=ROOT{totals}\nRF\n*EL PRINT, ELSET=BAR\nS\n*END STEP"
    outcome = solve(
        BAR.replace("*END STEP", prints),
        x=-1000,
        size={"read": "displacement"},
        signed={**TIP, "set": "tip", "reduce": "min"},
        mises={"read": "stress"},
        axial={"read": "stress", "component": "xx", "reduce": "mean"},
        force={"read": "reaction", "component": "x"},
    )
    assert outcome.values == {
        "size": stretch(1000),
        "signed": stretch(-1000),
        "mises": pytest.approx(1000 / AREA, rel=1e-4),
        "axial": pytest.approx(-1000 / AREA, rel=1e-4),
        "force": pytest.approx(1000, rel=1e-4),
    }


@pytest.mark.parametrize("steps", [PULL + MODES, MODES + PULL], ids=["static first", "modes first"])
def test_mode_shapes_do_not_pass_for_the_static_result(solve, steps):
    steps = steps.replace("2\n*END", "2\n*NODE PRINT, NSET=TIP\nU\n*END")
    outcome = solve(
        MODEL + CLAMP + steps,
        u=TIP,
        first={"read": "frequency"},
        second={"read": "frequency", "mode": 2},
        shape={"read": "displacement", "mode": 1},
    )
    hertz = 1.8751**2 / (2 * math.pi) * math.sqrt(E * INERTIA / (DENSITY * AREA * LENGTH**4))
    assert outcome.values == {
        "u": stretch(1000),
        "first": pytest.approx(hertz, rel=5e-3),
        "second": pytest.approx(2 * hertz, rel=5e-3),
        # A cantilever's mode of unit modal mass has this tip value.
        "shape": pytest.approx(2 / math.sqrt(DENSITY * AREA * LENGTH), rel=5e-3),
    }


def test_the_last_step_is_read_unless_a_time_is_given(solve):
    outcome = solve(BAR + PULL.replace("{{ x", "{{ 3 * x"), last=TIP, first={**TIP, "time": 1})
    assert outcome.values == {"last": stretch(3000), "first": stretch(1000)}


@pytest.mark.parametrize("factor", [3e9, 800, 1.2, 0.43, 0.02, 1e-5])
def test_the_first_buckling_factor_is_found_even_below_one(solve, factor):
    step = "*STEP\n*BUCKLE\n2\n*CLOAD\nTIP, 1, {{ -x / 4 }}\n*END STEP\n"
    outcome = solve(MODEL + CLAMP + step, EULER / factor, first={"read": "buckling-factor"})
    assert outcome.values == {"first": pytest.approx(factor, rel=3e-3)}


def test_one_of_several_buckling_steps_must_be_chosen(solve):
    step = "*STEP\n*BUCKLE\n2\n*CLOAD, OP=NEW\nTIP, 1, {{ -x / 4 }}\n*END STEP\n"
    deck, factor = MODEL + CLAMP + step + step.replace("/ 4", "/ 40"), {"read": "buckling-factor"}
    with pytest.raises(InputError, match="choose one with 'step'"):
        solve(deck, EULER / 2, f=factor)
    outcome = solve(deck, EULER / 2, a={**factor, "step": 1}, b={**factor, "step": 2})
    assert outcome.values == pytest.approx({"a": 2, "b": 20}, rel=3e-3)


def test_a_placeholder_in_a_comment_alone_is_named(tmp_path, run):
    (tmp_path / "bar.inp").write_text("** {{ x }} on {{ w }}\n" + BAR)
    solver = {"calculix": str(tmp_path / "bar.inp"), "outputs": {"u": TIP}}
    result = run(variables={"x": 1000, "w": 1, "r": norm(1, 0.3)}, solver=solver, failure="r - u")
    assert result["warnings"] == ["The deck has w only in ** comments, to no effect."]


def test_long_numbers_arrive_whole(solve):
    assert solve(BAR, x=1.234567890123456e-05).values == {"u": stretch(1.234567890123456e-05)}
    assert solve(BAR.replace("2e5", "2.000000000000000000e5")).values == {"u": stretch(1000)}


def test_three_digit_exponents(solve):
    assert solve(BAR, x=4e-104).values == {"u": stretch(4e-104)}


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("*END STEP\n", "", "END STEP"),
        ("*CLOAD", "*CLAOD", "*CLAOD"),
        ("{{ x / 4 }}", "{{ x / 4 }}\nTIP, 2, NaN", "nan"),
        ("*END STEP\n", "*END STEP\n*STEP\n*STATIC\n", "END STEP"),
        ("*STEP\n", "*STEP, NLGEOM, INC=2\n", "status 201"),
    ],
    ids=[
        "no end of step",
        "misspelt keyword",
        "NaN load",
        "open last step",
        "unfinished increments",
    ],
)
def test_faults_that_leave_a_plausible_result(solve, old, new, reason):
    deck = BAR.replace(old, new).replace("*STATIC\n", "*STATIC\n0.1, 1, 0.1, 0.1\n")
    outcome = solve(deck)
    assert reason in outcome.reason
    assert not outcome.values


def test_valid_catches_a_model_without_supports(solve):
    assert "outside valid" in solve(MODEL + PULL, u={**TIP, "valid": [0, 10]}).reason


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_nested_includes_as_windows_saves_them(study, solve, encoding):
    def saved(text):
        return ("** Träger\n" + text).strip().replace("\n", "\r\n")

    study.write("modèle 1/all.inp", saved(MODEL + "*Include, input=load.inp"), encoding)
    study.write("modèle 1/load.inp", saved(CLAMP + PULL), encoding)
    deck = saved('*INCLUDE, INPUT="modèle 1\\all.inp"')
    assert solve(deck, encoding=encoding).values == {"u": stretch(1000)}


@pytest.mark.parametrize(
    ("deck", "reader", "message"),
    [
        ("*INCLUDE, INPUT=mesh.inp\n" + BAR, TIP, "includes 'mesh.inp', but there is no file"),
        ("*INCLUDE, INPUT=bar.inp\n" + BAR, TIP, "break the circle"),
        (BAR, {**TIP, "set": "TIPS"}, "did you mean 'TIP'"),
        (BAR, {**TIP, "step": 2}, r"no step 2; the deck has step 1 \(\*STATIC\)"),
        (BAR, {"valid": [0, 1]}, "needs a reader"),
        (BAR.replace("{{ x / 4 }}", "1"), TIP, "takes no variable"),
        (BAR, {"read": "temperature"}, "no step gives a temperature"),
        (BAR.replace("{{ x", "{{-x"), TIP, "line 24: .* the sign would be lost"),
        (BAR.replace("x / 4", "x^2"), TIP, r"write a power as \*\*"),
    ],
    ids=[
        *("missing include", "circle", "set", "step", "no reader", "no placeholder"),
        *("quantity", "lost sign", "caret"),
    ],
)
def test_faults_found_before_any_run(solve, deck, reader, message):
    with pytest.raises(InputError, match=message):
        solve(deck, u=reader)


def test_a_missing_program_names_its_package(study, solve, monkeypatch):
    monkeypatch.setenv("PATH", str(study.folder))
    with pytest.raises(SolverError, match="calculix-ccx"):
        solve(BAR)
