import contextlib
import subprocess
import sys
import textwrap
import time

import psutil
import pytest

from surrel.campaign import Campaign, RunSettings
from surrel.solvers import SolverSettings, build_solver

# Scripts meet the tests, and each other, through files in HOME.
HEAD = """import json, os, subprocess, sys, time
from pathlib import Path
HOME = Path({home!r})

def note(name, text=""):
    with (HOME / name).open("a") as file:
        file.write(f"{{text}}\\n")

def wait_for(name):
    while not (HOME / name).exists():
        time.sleep(0.01)

def hang():
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    note("hanging", f"{{os.getpid()}} {{child.pid}}")
    child.wait()

def f(x):
    note("calls", x)
"""
MAIN = """
if __name__ == "__main__":
    y = f(**json.loads(Path("inputs.json").read_text()))
    Path("outputs.json").write_text(json.dumps(y))
"""
DRIVER = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
from pathlib import Path
from surrel.campaign import Campaign, RunSettings
from surrel.solvers import SolverSettings, build_solver
solver = build_solver(SolverSettings(**{solver!r}), Path(), ["x"], ["y"])
with Campaign(solver, RunSettings(**{run!r}), Path()) as campaign:
    campaign.evaluate([[x] for x in {xs!r}])
"""
KINDS = {"python": {"python": "model.py:f"}, "command": {"command": ["{python}", "model.py"]}}


class Lab:
    """A study's folder with a solver of one input x and one output y."""

    def __init__(self, root):
        self.folder = root / "étude n° 1"
        self.folder.mkdir()
        self.cache = self.folder / "evaluations.h5"
        self.solver = KINDS["python"]
        self.children = []

    def model(self, body="return 2 * x", kind="python", **settings):
        body = textwrap.indent(textwrap.dedent(body), "    ")
        source = HEAD.format(home=str(self.folder)) + body + MAIN
        (self.folder / "model.py").write_text(source, encoding="utf-8")
        self.solver = KINDS[kind] | settings

    def campaign(self, variables=("x",), wanted=("y",), progress=None, **run):
        solver = build_solver(SolverSettings.parse(self.solver), self.folder, variables, wanted)
        return Campaign(solver, RunSettings.parse(run), self.folder, progress)

    def evaluate(self, xs, retry_failed=False, **run):
        with self.campaign(**run) as self.last:
            return self.last.evaluate([[x] for x in xs], retry_failed=retry_failed)

    def stored(self):
        with self.campaign() as campaign:
            runs = campaign.known()
        return dict(zip(runs.inputs[:, 0].tolist(), runs.outputs[:, 0].tolist(), strict=True))

    def start(self, xs, **run):
        """A campaign in a process of its own."""
        return self.spawn("-c", DRIVER.format(solver=self.solver, run=run, xs=list(xs)))

    def spawn(self, *arguments, folder=None):
        command = [sys.executable, *arguments]
        self.children.append(subprocess.Popen(command, cwd=folder or self.folder))
        return self.children[-1]

    def notes(self, name):
        path = self.folder / name
        return path.read_text().split() if path.exists() else []

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    def still_hanging(self):
        assert self.notes("hanging")
        return [pid for pid in map(int, self.notes("hanging")) if is_running(pid)]


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def lab(tmp_path):
    yield (lab := Lab(tmp_path))
    for child in lab.children:
        child.kill()
        child.wait()


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param
