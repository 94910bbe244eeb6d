import json
import math
from pathlib import Path

import numpy as np
import pytest

from surrel.campaign import RunSettings
from surrel.errors import InputError, SolverError
from surrel.progress import Progress


def test_no_run_is_paid_for_twice(lab):
    lab.model()
    assert lab.evaluate([1, 0.0, 1, -0.0]).outputs[:, 0].tolist() == [2, 0, 2, 0]
    assert lab.evaluate([3, 1]).outputs[:, 0].tolist() == [6, 2]
    assert lab.last.new_runs == 1
    assert lab.notes("calls") == ["1.0", "0.0", "3.0"]
    assert not Path(f"{lab.cache}.runs").exists()


def test_a_changed_solver_gets_new_runs_and_the_old_ones_are_kept(lab):
    for factor, new_runs in [(2, 1), (3, 1), (2, 0)]:
        lab.model(f"return {factor} * x")
        assert lab.evaluate([1]).outputs.item() == factor
        assert lab.last.new_runs == new_runs
    assert sorted(solver["current"] for solver in lab.last.info()["solvers"]) == [False, True]


def test_an_edit_during_a_campaign_does_not_reach_its_runs(lab, kind):
    lab.model("return 2 * x", kind)
    with lab.campaign() as campaign:
        lab.model("return 3 * x", kind)
        assert campaign.evaluate([[1]]).outputs.item() == 2


def test_the_order_of_variables_does_not_matter(lab):
    lab.solver = {"python": lambda **v: v["a"] - v["b"]}
    for variables, point, new_runs in [("ba", [1, 5], 1), ("ab", [5, 1], 0)]:
        with lab.campaign(tuple(variables)) as campaign:
            assert campaign.evaluate([point]).outputs.item() == 4
            assert campaign.known().inputs.tolist() == [point]
            assert campaign.new_runs == new_runs


def test_failures_are_stored_and_can_be_rerun_alone(lab, kind):
    lab.model('print("licence?"); assert x != 2 or (HOME / "licence").exists(); return x', kind)
    runs = lab.evaluate([1, 2, 3])
    assert runs.failed.tolist() == [False, True, False]
    assert math.isnan(runs.outputs[1, 0])
    assert [bool(folder) for folder in runs.folders] == [False, True, False]
    assert json.loads(Path(runs.folders[1], "inputs.json").read_text()) == {"x": 2}
    assert Path(runs.folders[1], "stdout").read_text() == "licence?\n"
    (lab.folder / "licence").touch()
    assert lab.evaluate([1, 2, 3]).reasons == runs.reasons
    assert not lab.evaluate([1, 2, 3], retry_failed=True).failed.any()
    assert lab.notes("calls") == ["1.0", "2.0", "3.0", "2.0"]


def test_a_solver_that_never_works_is_given_up_and_leaves_no_verdict(lab):
    lab.model('print("no licence server"); assert (HOME / "licence").exists(); return x')
    with pytest.raises(SolverError, match=r"(?s)every solver run failed.*folder: .*no licence"):
        lab.evaluate(range(50))
    assert len(lab.notes("calls")) < 10
    assert lab.stored() == {}
    (lab.folder / "licence").touch()
    assert not lab.evaluate(range(10)).failed.any()


def test_check_runs_again_and_keeps_the_folder(lab):
    lab.model("return 1 / x", "command")
    with lab.campaign() as campaign:
        campaign.evaluate([[2]])
        trial = campaign.check([2])
        with pytest.raises(SolverError, match="ZeroDivisionError"):
            campaign.check([0])
    assert trial.outputs == {"y": 0.5}
    assert sorted(trial.written) == ["inputs.json", "model.py"]
    assert all((trial.folder / name).exists() for name in trial.written)
    assert lab.notes("calls") == ["2.0", "2.0", "0.0"]


@pytest.mark.parametrize(("keep", "new_runs"), [(True, 0), (False, 2)])
def test_a_new_reader_reads_kept_folders(lab, keep, new_runs):
    lab.model('print("A", x + 1, "B", x + 2)', "command", outputs={"y": {"regex": r"A (\S+)"}})
    assert lab.evaluate([1, 2], keep=keep).outputs[:, 0].tolist() == [2, 3]
    lab.solver["outputs"] = {"y": {"regex": r"B (\S+)"}}
    assert lab.evaluate([1, 2]).outputs[:, 0].tolist() == [3, 4]
    assert lab.last.new_runs == new_runs


def test_spare_outputs_and_new_limits_need_no_new_run(lab):
    lab.solver = {"python": lambda x: {"y": x, "z": -x, "label": "text"}}
    lab.evaluate([1, 5])
    lab.solver["outputs"] = {"z": {"valid": [-2, 0]}}
    runs = lab.evaluate([1, 5], wanted=["z"])
    np.testing.assert_array_equal(runs.outputs[:, 0], [-1, np.nan])
    assert lab.last.new_runs == 0


def test_progress_counts_new_runs_and_failures(lab):
    class Recorder(Progress):
        def runs(self, *counts):
            seen.append(counts)

    seen = []
    lab.solver = {"python": lambda x: 1 / x}
    lab.evaluate([1])
    lab.evaluate([1, 0, 2], progress=Recorder())
    assert seen == [(0, 2, 0), (1, 2, 1), (2, 2, 1)]
    assert lab.last.new_runs == 2


def test_without_a_cache_file_nothing_is_left(lab):
    lab.solver = {"python": lambda x: 2 * x}
    assert lab.evaluate([1], cache=False).outputs.item() == 2
    assert list(lab.folder.iterdir()) == []


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"workers": 0}, "run.workers"),
        ({"scheduler": "tcp://127.0.0.1:8786", "slurm": {}}, "exclude each other"),
        ({"pbs": {"waltime": "1:00:00"}}, "did you mean 'walltime'"),
        ({"cache": "."}, "is a folder"),
    ],
)
def test_bad_run_tables_are_explained(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        RunSettings.parse(table, "run").cache_path(tmp_path)
