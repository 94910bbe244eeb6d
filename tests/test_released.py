"""The files in `released/` were written by released versions of surrel. Never write them anew."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

import surrel
from surrel.surrogates import storage

pytestmark = pytest.mark.oldest
RELEASED = Path(__file__).parent / "released"
PREDICTIONS = json.loads((RELEASED / "surrogates" / "predictions.json").read_text())
# Users' caches hold these labels. A study finds its budget and its audit runs by its label, so a
# new key in the schema must leave the label of every study that does not use the key as it is.
LABELS = {
    "calibrate.toml": "calibration 49d618f4997c",
    "density.toml": "analysis 8d957331f315",
    "existing.toml": "analysis 0ff0ef523bd0",
    "fields.toml": "analysis d4c5878520d8",
    "imprecise.toml": "analysis 4756c2d6a0e4",
    "models.toml": "analysis 8a9c866eba4a",
    "optimize.toml": "analysis d9ad8e62e0d8",
    "random.toml": "analysis 9e82fa74d477",
    "shoulder.toml": "analysis 87b47f39d357",
    "sweep.toml": "analysis a7a0db23b675",
    "sweep.toml --set limit=10 --seed 7": "analysis 6c5bf6b2f7c8",
}


@pytest.fixture
def exported(cli):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)

    def rows():
        found = list(csv.DictReader(cli("cache", "export", "study.toml")[1].splitlines()))
        for h, q, tip in ([row[key] for key in ("h", "q", "tip")] for row in found):
            assert not tip or float(tip) == pytest.approx(1e6 * float(q) / float(h) ** 3)
        return [row["status"] for row in found]

    return rows


def keys(value, path=""):
    inner = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys(item, f"{path}.{key}") for key, item in inner))


def test_cache_and_journal_open_whole_and_the_result_keeps_its_keys(exported):
    assert exported() == exported() == ["good"] * 13 + ["failed"]
    result, old = surrel.load("study.toml").run(), json.loads(Path("result.json").read_text())
    assert result["solver_runs"]["cached"] >= 12
    assert result["solver_fingerprint"] == old["solver_fingerprint"]
    assert keys(dict(result)) >= keys(old) and result["format"] == 1


def test_cache_that_old_h5py_left_unreadable_is_rescued(exported):
    Path("evaluations.h5.journal").unlink()
    broken = Path("written-with-h5py-3.12.h5").replace("evaluations.h5").read_bytes()
    assert exported() == ["good"] * 12
    assert Path("evaluations.h5.original").read_bytes() == broken
    with h5py.File("evaluations.h5") as file:
        assert len(file["solvers"]) == 1


def test_saved_surrogate():
    surrogate = surrel.load_surrogate(RELEASED / "surrogate.h5")
    assert surrogate.predict({"h": 230, "q": 290})["tip"] == pytest.approx(290e6 / 230**3, rel=1e-4)


@pytest.mark.parametrize("kind", PREDICTIONS)
def test_every_kind_of_saved_surrogate_predicts_as_it_did(kind, tmp_path):
    at, outputs = PREDICTIONS[kind]["at"], PREDICTIONS[kind]["outputs"]
    released = surrel.load_surrogate(RELEASED / "surrogates" / f"{kind}.h5")
    surrel.save_surrogate(released, tmp_path / "again.h5")
    for surrogate in (released, surrel.load_surrogate(tmp_path / "again.h5")):
        assert surrogate.outputs == tuple(outputs)
        for name, then in outputs.items():
            now = [surrogate.predict(at)[name], *surrogate.interval(at)[name]]
            expected = np.array([then["predict"], then["low"], then["high"]])
            assert np.array(now) == pytest.approx(expected, rel=1e-4, abs=1e-6)


def purposes():
    with h5py.File("evaluations.h5") as file:
        (solver,) = file["solvers"].values()
        return solver["purpose"].asstr()[:].tolist()


@pytest.mark.parametrize("command", LABELS)
def test_a_study_keeps_the_label_of_its_runs(cli, command):
    shutil.copytree(RELEASED / "labels", ".", dirs_exist_ok=True)
    assert cli("ask", *command.split())[0] == 0
    assert set(purposes()) == {LABELS[command]}


def test_a_study_that_was_killed_in_its_audit_resumes_with_its_budget_and_runs(cli):
    """The cache holds 28 runs and its journal 8. Of those, 12 are audit runs."""
    shutil.copytree(RELEASED / "stopped-in-audit", ".", dirs_exist_ok=True)
    label, text = "analysis ac719b5b456b", Path("study.toml").read_text()
    Path("short.toml").write_text(text + "max_runs = 38\n")
    assert surrel.load("short.toml").run()["solver_runs"] == {"new": 2, "cached": 36, "failed": 0}
    assert purposes()[:36].count(f"{label} audit") == 12

    result = surrel.load("study.toml").run()
    assert result.status == "converged" and result["solver_runs"]["cached"] == 38
    assert set(purposes()) == {label, f"{label} audit"}
    # The stress is lognormal, and the scatter adds 0.02² to the variance of its logarithm.
    load, area = np.log1p([0.2**2, 0.1**2])
    pf = stats.norm.sf(np.log(1.8), (area - load) / 2, np.sqrt(load + area + 0.02**2))
    assert result.pf == pytest.approx(pf, rel=0.15)


def test_a_renamed_class_and_argument_change_no_saved_surrogate(monkeypatch):
    class Bend(storage.Warp):
        def __init__(self, centre, spread, curvature):
            super().__init__(centre, spread, curvature)

    monkeypatch.setitem(storage._PARTS, "Warp", (Bend, storage._PARTS["Warp"][1]))
    then, surrogate = PREDICTIONS["pole"], surrel.load_surrogate(RELEASED / "surrogates/pole.h5")
    assert surrogate.predict(then["at"])["y"] == pytest.approx(then["outputs"]["y"]["predict"])
