import tempfile
from pathlib import Path

import pytest

from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.base import Outcome, RunFailed
from tests.solvers.bar import TIP


class Study:
    """A study's folder, whose awkward name every test has to cope with."""

    def __init__(self, root):
        self.folder = root / "étude n° 1"
        self.folder.mkdir()

    def write(self, name, text, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    def solver(self, variables=("x",), wanted=(), **settings):
        return build_solver(SolverSettings.parse(settings), self.folder, variables, wanted)

    def run(self, point, wanted=(), **settings):
        solver = self.solver(list(point), wanted, **settings)
        self.last = Path(tempfile.mkdtemp(dir=self.folder))
        try:
            return solver.run([{name: float(point[name]) for name in solver.inputs}], self.last)[0]
        except RunFailed as failure:
            return Outcome(reason=str(failure))


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture
def solve(study):
    def solve(deck, x=1000, encoding="utf-8", **outputs):
        study.write("bar.inp", deck, encoding)
        return study.run({"x": x}, calculix="bar.inp", outputs=outputs or {"u": TIP})

    return solve
