"""What `.ci/wine` tries on a Windows Python. It runs on Windows itself too."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import psutil

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.campaigns import campaign, kills

STUDY = """
[variables]
h = { random = "normal", mean = 240, std = 9 }
limit = { fuzzy = "triangular", points = [21, 22, 22] }
[solver]
command = ["solve"]
files = ["model.py"]
inputs = ["h"]
[failure]
g = "limit - tip"
"""
MODEL = """import json
print("σ")
json.dump({"tip": 2.6e8 / json.load(open("inputs.json"))["h"] ** 3}, open("outputs.json", "w"))
"""
ORPHAN = "import subprocess, sys; print(subprocess.Popen([sys.executable, '-c', {!r}]).pid)"


def surrel(*arguments: str) -> str:
    done = subprocess.run([sys.executable, "-m", "surrel", *arguments], capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return done.stdout.decode()


def main_job() -> str:
    """A .bat named without its ending, a solver that prints σ, piped Greek, an open cache."""
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL, encoding="utf-8")
    Path("solve.bat").write_text(f'@"{sys.executable}" model.py\n')
    assert "β = " in surrel("run", "study.toml", "--workers", "2")
    with h5py.File("evaluations.h5"):
        surrel("campaign", "study.toml", "--runs", "20")
        assert Path("evaluations.h5.journal").exists()
    result = json.loads(surrel("run", "study.toml", "--json"))
    assert result["solver_runs"]["cached"] > 20 and not Path("evaluations.h5.journal").exists()
    assert 'surrel run "my study' in surrel("init", "models-compared", "my study")
    return f"pf = {result['analyses']['reliability']['pf']:.4g}"


def time_out() -> str:
    """It ends a grandchild whose parent has already gone."""
    orphan, pid = ORPHAN.format("import time; time.sleep(600)"), Path("pid").absolute()

    def solver(x: float) -> None:
        with pid.open("w") as file:
            subprocess.run([sys.executable, "-c", orphan], stdout=file)
        __import__("time").sleep(600)

    with campaign(Path(), python=solver, timeout=8) as running:
        try:
            running.evaluate([[1]])
        except Exception as error:
            assert "timed out" in str(error), error
    assert not psutil.pid_exists(int(pid.read_text()))
    return "no process is left"


def calculix_names() -> str:
    from surrel.solvers.calculix.solver import _default_program

    shutil.copy(sys.executable, "ccx_static.exe")
    os.environ["PATH"] += os.pathsep + str(Path.cwd())
    assert _default_program() == "ccx_static"
    return "found"


def killing() -> str:
    return kills(Path.cwd(), 20)


if __name__ == "__main__":
    for trial in (main_job, time_out, calculix_names, killing):
        os.chdir(tempfile.mkdtemp())
        print(f"{trial.__name__}: {trial()}", flush=True)
