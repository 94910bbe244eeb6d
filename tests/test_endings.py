"""Closed pipes, full disks and Ctrl-C cost no result, and give no traceback."""

import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

STUDY = """
variables.x = { random = "normal", mean = 0, std = 1 }
failure.g = "2 - y"
solver.python = "model.py:f"
"""
# Sends Ctrl-C in the middle of an import that makes another error of it.
INTERRUPTED = """
import signal, sys
class Finder:
    def find_spec(name, *_):
        if name == sys.argv[1]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("initialization failed") from None
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder)
from surrel.cli import main
main(["run", "s.toml"])
"""


@pytest.fixture(autouse=True)
def study(cli):
    Path("s.toml").write_text(STUDY)
    Path("model.py").write_text("def f(x):\n    return x\n")


def test_a_run_that_nobody_listens_to_still_writes_its_files():
    closed, pipe = os.pipe()
    os.close(closed)
    command = [sys.executable, "-m", "surrel", "run", "s.toml"]
    assert subprocess.run(command, stdout=pipe, stderr=pipe, check=False).returncode == 0
    os.close(pipe)
    assert json.loads(Path("s.out/result.json").read_text())["status"] == "converged"
    assert "</html>" in Path("s.out/report.html").read_text("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_with_no_room_is_an_error(cli, monkeypatch):
    with Path("/dev/full").open("w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        status, _, error = cli("schema")
    assert status == 2 and "output could not be written (No space" in error


def test_a_full_disk_leaves_the_last_result_and_report_whole(cli):
    cli("run", "s.toml")
    before = {path: path.read_bytes() for path in Path("s.out").iterdir()}
    Path("s.toml").write_text('title = "New"' + STUDY)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        status, output, error = cli("run", "s.toml")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and "s.out cannot be written" in error and "pf = " in output
    assert {path: path.read_bytes() for path in Path("s.out").iterdir()} == before


@pytest.mark.parametrize("module", ["click", "numpy", "filelock"])
def test_ctrl_c_during_an_import_gives_one_line(module):
    command = [sys.executable, "-c", INTERRUPTED, module]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 128 + signal.SIGINT
    assert done.stderr.startswith("Interrupted.") and done.stderr.count("\n") == 1
