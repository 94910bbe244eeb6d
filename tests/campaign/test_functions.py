"""Python functions as solvers."""

import threading

import numpy as np
import pytest

from surrel.errors import InputError, SolverError


def script(lab, source, encoding="utf-8", **settings):
    (lab.folder / "model.py").write_bytes(source.encode(encoding))
    lab.solver = {"python": "model.py:f", **settings}


def test_parameters_are_the_inputs_and_arrive_as_plain_floats(lab):
    script(lab, "def f(b, a, mesh=4, c=0):\n    return (type(a) is float) * (a - b + c) * mesh")
    with lab.campaign(["a", "b", "c", "unused"]) as campaign:
        assert campaign.solver.inputs == ("b", "a", "c")
        assert campaign.evaluate(np.array([[1, 3, 5]])).outputs.item() == 28


def test_a_decorated_function_in_a_windows_file_with_its_data(lab):
    (lab.folder / "k.txt").write_text("3")
    source = "import functools\r\n@functools.cache\r\ndef f(x):  # Träger\r\n"
    script(lab, source + "    return x * int(open('k.txt').read())", "utf-16", files=["k.txt"])
    assert lab.evaluate([2]).outputs.item() == 6


@pytest.mark.parametrize("workers", [1, 2])
def test_a_callable_runs_here_or_in_workers_and_keeps_off_standard_output(lab, capfd, workers):
    factor = 3
    lab.solver = {"python": lambda x: print("chatter") or factor * x}
    assert lab.evaluate([1, 2, 3], workers=workers).outputs[:, 0].tolist() == [3, 6, 9]
    assert capfd.readouterr().out == ""


def test_compiled_code_in_a_callable_keeps_off_standard_output(lab, capfd):
    lab.solver = {"python": lambda x: __import__("os").write(1, b"chatter")}
    assert lab.evaluate([1]).outputs.item() == 7
    assert capfd.readouterr() == ("", "chatter")


def test_a_vectorized_function_loses_only_its_bad_points(lab):
    def f(x):
        if (x == 5).any():
            raise ValueError("five")
        return {"y": np.where(x == 2, np.nan, x), "size": np.full(len(x), len(x))}

    lab.solver = {"python": f, "vectorized": True, "outputs": ["y", "size"]}
    runs = lab.evaluate(range(8))
    assert np.flatnonzero(runs.failed).tolist() == [2, 5]
    assert runs.outputs[~runs.failed, 0].tolist() == [0, 1, 3, 4, 6, 7]
    assert runs.outputs[0, 1] > 1


def test_workers_share_the_points_of_a_vectorized_function(lab):
    script(lab, "def f(x):\n    return x + 100 * len(x)", vectorized=True)
    assert lab.evaluate(range(5), workers=2).outputs[:, 0].tolist() == [300, 301, 302, 203, 204]


@pytest.mark.parametrize(
    ("returned", "reason"),
    [
        (None, "is None, not a number"),
        (float("inf"), "is inf"),
        ([1, 2], "not a number"),
        (1j, "not a number"),
        ({"Y": 1}, "did you mean 'Y'"),
    ],
)
def test_unusable_results_fail_the_run(lab, returned, reason):
    lab.solver = {"python": lambda x: returned if x else 1.0}
    assert reason in lab.evaluate([0, 1]).reasons[1]


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("def ff(x): ...", InputError, "no function 'f'; did you mean 'ff'"),
        ("def f(X): ...", InputError, "parameter 'X' is not in .variables."),
        ("\ndef f(x) ...", InputError, r"model\.py: line 2"),
        ("import absent_package\ndef f(x): ...", SolverError, "No module named 'absent_package'"),
        ("import os\nos._exit(3)\ndef f(x): ...", SolverError, "exited with status 3"),
    ],
)
def test_a_broken_script_is_explained(lab, source, error, message):
    script(lab, source)
    with pytest.raises(error, match=message):
        lab.evaluate([1])


def test_a_callable_that_cannot_travel_is_explained(lab):
    lock = threading.Lock()
    lab.solver = {"python": lambda x: lock and x}
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        lab.evaluate([1], workers=2)
