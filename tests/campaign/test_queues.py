"""The job scripts, and a stand-in for Slurm's three programs that runs them on 127.0.0.1."""

import contextlib
import os

import pytest

from surrel.campaign import RunSettings, queues
from surrel.errors import SolverError
from surrel.progress import Progress

pytestmark = pytest.mark.needs("distributed", "dask_jobqueue")

# Each submission takes the next line of `fates`.
SBATCH = """
fate=$(head -1 fates); sed -i 1d fates; echo "$fate" >> tried; cp "$1" job.sh
case $fate in
    refused) echo "sbatch: error: Socket timed out" >&2; exit 1;;
    dies) setsid true & ;;
    hangs) setsid sleep 600 > log 2>&1 & ;;
    *) setsid bash job.sh > log 2>&1 & ;;
esac
echo $! >> jobs; echo "Quota: 80%"; echo "Submitted batch job $!"
"""
SQUEUE = """for job in $(cat jobs); do
grep -qs 'State:.[^Z]' /proc/$job/status && echo $job RUNNING; done; true"""
LOCAL = {"host": "127.0.0.1"}


@pytest.fixture
def install(lab, monkeypatch):
    monkeypatch.setenv("PATH", f"{lab.folder}:{os.environ['PATH']}")

    def write(**programs):
        for name, text in programs.items():
            (lab.folder / name).write_text(f'#!/bin/bash\ncd "$(dirname "$0")"\n{text}\n')
            (lab.folder / name).chmod(0o755)

    return write


@pytest.fixture
def slurm(lab, install, monkeypatch):
    install(sbatch=SBATCH, squeue=SQUEUE, scancel='echo "$1" >> cancelled; kill -9 -- "-$1"')
    monkeypatch.setattr(queues, "PAUSES", (0.01, 0.1))
    monkeypatch.setattr(queues, "ASK_SECONDS", 0.1)
    monkeypatch.setattr(queues, "CONNECT_SECONDS", 60)
    return lambda *fates: (lab.folder / "fates").write_text("\n".join(fates) + "\n")


def test_refused_and_lost_jobs_are_replaced_over_tls(lab, slurm):
    slurm("refused", "works", "dies", "refused", "works")
    lab.model("""
        if x == 1 and not (HOME / "ended").exists():
            note("ended")
            os.killpg(int((HOME / "jobs").read_text()), 9)
            time.sleep(600)
        return 2 * x
    """)  # fmt: skip
    assert lab.evaluate([0, 1, 2], slurm=LOCAL).outputs[:, 0].tolist() == [0, 2, 4]
    assert len(lab.notes("tried")) == 5 and lab.notes("cancelled") == lab.notes("jobs")
    assert "dask_worker tls://127.0.0.1:" in (lab.folder / "job.sh").read_text()


@pytest.mark.parametrize(("fate", "said"), [("refused", "Socket timed out"), ("hangs", "hung")])
def test_a_queue_that_never_delivers_is_reported(lab, slurm, monkeypatch, fate, said):
    monkeypatch.setattr(queues, "CONNECT_SECONDS", 0.1)
    slurm(*[fate] * 9)
    lab.model()
    with pytest.raises(SolverError, match=f"{said}.* 4 times in a row"):
        lab.evaluate([1], slurm=LOCAL)


@pytest.mark.parametrize(
    ("queue", "version", "expected"),
    [
        ("slurm", "", ["-p long", "-A hulls", "--cpus-per-task=4", "--mem=8G", "-t 12:00:00"]),
        ("pbs", "pbs_version = 22.05", ["-q long", "-l select=1:ncpus=4:mem=8192MB"]),
        ("pbs", "Version: 6.1.3", ["-A hulls", "-l nodes=1:ppn=4,mem=8192mb", "walltime=12:00:00"]),
    ],
)
def test_job_scripts(tmp_path, install, queue, version, expected):
    install(sbatch="", qsub="", qstat=f"echo '{version}' >&2")
    table = LOCAL | {
        "memory": "8GiB",
        "walltime": "12:00:00",
        "queue": "long",
        "account": "hulls",
        "directives": ["--mine"],
        "setup": ["module load calculix"],
        "python": "/opt/python",
    }
    settings = RunSettings.parse({"threads": 4, "tls": False, queue: table})
    with contextlib.closing(queues.Queue(settings, tmp_path, Progress())) as jobs:
        head, command = jobs.script("name").strip().rsplit("\n", 1)
    for part in [*expected, " --mine", "\nmodule load calculix"]:
        assert part in head
    assert command.startswith("/opt/python -m distributed.cli.dask_worker tcp://127.0.0.1:")
    assert "--nthreads=1" in command


def test_a_machine_without_the_queue_says_so(lab, monkeypatch):
    monkeypatch.setenv("PATH", str(lab.folder))
    lab.model()
    with pytest.raises(SolverError, match="sbatch was not found"):
        lab.evaluate([1], slurm=LOCAL)
