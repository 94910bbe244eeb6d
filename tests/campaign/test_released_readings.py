"""Values that an earlier reader stored are reused if it read them rightly, and only then."""

import numpy as np
import pytest

from surrel.campaign import Campaign, RunSettings
from surrel.campaign.ledger import finished
from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.base import Outcome
from surrel.solvers.calculix.solver import CalculixSolver
from tests.solvers.bar import BAR, CLAMP, EULER, MODEL, MODES, PULL, TIP, stretch
from tests.solvers.elements import STRAIN, E, area, stretched

pytestmark = pytest.mark.needs("ccx")

BUCKLE = MODEL + CLAMP + "*STEP\n*BUCKLE\n2\n*CLOAD\nTIP, 1, {{ -x / 4 }}\n*END STEP\n"
LOADS = np.array([[1000.0], [1100.0], [1200.0], [1300.0]])


@pytest.fixture
def upgrade(tmp_path, monkeypatch):
    """Store `old(x)` under the release's plain signature; gives today's values and run count."""

    def upgrade(deck, reader, old):
        (tmp_path / "bar.inp").write_text(deck)
        settings = SolverSettings.parse({"calculix": "bar.inp", "outputs": {"y": reader}})

        def campaign():
            return Campaign(build_solver(settings, tmp_path, ["x"], ()), RunSettings(), tmp_path)

        with monkeypatch.context() as patch:
            patch.setattr(CalculixSolver, "signature", lambda _, reader: reader.signature)
            with campaign() as before:
                runs = before._ledger.request([tuple(x) for x in LOADS], "design").values()
                outcomes = [Outcome({"y": old(run.point[0])}) for run in runs]
                before._ledger.store(list(map(finished, runs, outcomes)))
        with campaign() as after:
            after.confirm_old_runs()
            return after.evaluate(LOADS).outputs[:, 0], after.new_runs

    return upgrade


def test_a_plain_reading_is_reused(upgrade):
    values, new = upgrade(BAR, TIP, lambda x: -x)
    assert (values.tolist(), new) == ((-LOADS[:, 0]).tolist(), 0)


def test_an_earlier_steps_value_is_not(upgrade):
    second = PULL.replace("{{ x", "{{ 3 * x").replace("NSET=TIP\nU", "NSET=ROOT\nRF")
    values, new = upgrade(BAR + second, TIP, lambda x: -x)
    assert (values.tolist(), new) == ([stretch(3 * x) for x in LOADS[:, 0]], 4)


@pytest.mark.parametrize(("mode", "runs"), [(1, 2), (4, 4)], ids=["right", "skipped a mode"])
def test_buckling_factors_count_once_new_runs_bear_them_out(upgrade, mode, runs):
    values, new = upgrade(BUCKLE, {"read": "buckling-factor"}, lambda x: mode * EULER / x)
    assert values == pytest.approx(EULER / LOADS[:, 0], rel=3e-3)
    assert new == runs


@pytest.mark.parametrize(
    ("kind", "read", "runs"),
    [("CAX8", "reaction", 4), ("CPS4", "section-force", 4), ("CPS4", "reaction", 0)],
)
def test_forces_of_a_sector_or_of_half_a_face_are_not_reused(upgrade, kind, read, runs):
    prints = "*NODE PRINT, NSET=BASE\nRF\n*END STEP"
    deck = stretched(kind).replace("*END STEP", prints).replace("x *", "x / 1000 *")
    reader = {"read": read, "set": "BASE" if read == "reaction" else "CUT"}
    values, new = upgrade(deck, reader, lambda x: 1.0)
    right = LOADS[:, 0] / 1000 * E * STRAIN * area(kind)
    assert (values, new) == (pytest.approx(right if runs else [1.0] * 4, rel=1e-3), runs)


@pytest.mark.parametrize(("supports", "runs"), [(CLAMP, 0), ("", 4)], ids=["held", "free"])
def test_a_frequency_is_reused_unless_it_was_a_rigid_one(upgrade, supports, runs):
    deck = MODEL.replace("2e5, 0", "{{ 200 * x }}, 0") + supports + MODES.replace("2", "8")
    values, new = upgrade(deck, {"read": "frequency"}, lambda x: 0.01)
    assert new == runs and (values > 1).all() == bool(runs)
