"""Dask workers as jobs of Slurm or PBS, through dask-jobqueue."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from surrel.campaign.settings import QueueSettings, RunSettings
from surrel.errors import InputError, SolverError

# Dask's status pages would otherwise listen on every interface.
_PAGES = "127.0.0.1:0"
_ASK_SECONDS = 15


class Queue:
    """A scheduler in this process. Its jobs start with `maintain`, and end with `close`."""

    def __init__(self, settings: RunSettings, logs: Path) -> None:
        from dask_jobqueue import PBSCluster, SLURMCluster

        self._key = "slurm" if settings.slurm else "pbs"
        self._jobs = settings.workers or 1
        self._refusals: list[str] = []
        self._logs, self._asked, self._worked = logs, time.monotonic(), False
        kind = SLURMCluster if settings.slurm else PBSCluster
        job = _noting_refusals(kind.job_cls, self._refusals)
        logs.mkdir(parents=True, exist_ok=True)
        try:
            self.cluster = kind(job_cls=job, **_options(settings, logs))
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"run.{self._key}: {error}; check its keys") from None

    def maintain(self, idle: bool) -> None:
        """Submit a job for each one that is missing. A refusal is fatal only if no job runs."""
        if not shutil.which(program := self.cluster.job_cls.submit_command):
            raise SolverError(
                f"run.{self._key}: {program} was not found; run surrel on a login node"
            )
        if idle and len(self._refusals) >= self._jobs:
            raise SolverError(
                f"run.{self._key}: the queue refused the jobs ({self._refusals[-1]}); "
                f"check [run.{self._key}]"
            )
        self._worked |= not idle
        if not self._worked and self._all_ended():
            raise SolverError(
                f"run.{self._key}: every job ended before its worker connected; read the logs in "
                f"{self._logs}, and check 'python', 'setup' and 'host' or 'interface'"
            )
        self.cluster.scale(jobs=self._jobs)

    def close(self) -> None:
        self.cluster.close()

    def _all_ended(self) -> bool:
        if time.monotonic() - self._asked < _ASK_SECONDS:
            return False
        self._asked = time.monotonic()
        ids = {job.job_id for job in list(self.cluster.workers.values())} - {None}
        command = ["squeue", "--all", "-h", "-o", "%i"] if self._key == "slurm" else ["qstat"]
        try:
            listing = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
        except (OSError, subprocess.SubprocessError):
            return False  # a busy queue says nothing about the jobs
        return bool(ids) and not ids & set(re.findall(r"\d+", listing.decode("latin-1")))


def _options(settings: RunSettings, logs: Path) -> dict[str, Any]:
    queue = settings.slurm or settings.pbs or QueueSettings()
    # Without a host, Dask would look for its own address by aiming at an outside one.
    host = {} if queue.interface else {"host": queue.host or socket.gethostname()}
    # Dask's own log option does not quote the path.
    output = [f'--output="{logs}/%j.log"'] if settings.slurm else ["-j oe", f'-o "{logs}/"']
    return {
        **queue.model_dump(include={"memory", "walltime", "queue", "account", "interface"}),
        "job_name": "surrel",
        "cores": settings.threads or 1,
        "processes": 1,
        "python": queue.python or shlex.quote(sys.executable),
        "job_extra_directives": [*output, *queue.directives],
        "job_script_prologue": list(queue.setup),
        # The job's cores are for one run's threads, not for several runs.
        "worker_extra_args": ["--nthreads=1", "--no-dashboard", f"--dashboard-address={_PAGES}"],
        "scheduler_options": {**host, "dashboard": False, "dashboard_address": _PAGES},
    }


def _noting_refusals(job: Any, refusals: list[str]) -> Any:
    """Dask would log a refused job with a traceback, and go on waiting for it."""
    from distributed.core import Status

    class Job(job):
        async def start(self) -> None:
            try:
                await super().start()
            except RuntimeError as error:
                refusals.append(" ".join(str(error).rpartition("stderr:")[2].split()))
                self.status = Status.running

    return Job
