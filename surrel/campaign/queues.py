"""Dask workers as jobs of Slurm, PBS Professional or Torque. dask-jobqueue writes the scripts."""

import math
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surrel.campaign.settings import QueueSettings, RunSettings
from surrel.errors import InputError, SolverError
from surrel.progress import Progress
from surrel.system import which

# Dask's status pages would otherwise listen on every interface.
_PAGES = "127.0.0.1:0"
# How often the queue is asked about jobs that have not connected, and how long it may take.
ASK_SECONDS, _ANSWER_SECONDS = 10.0, 60
# A job that runs this long without connecting is cancelled.
CONNECT_SECONDS = 600.0
# The pause after a setback doubles, from the first value to the second.
PAUSES = 1.0, 300.0
# With no job left, surrel gives up after so many setbacks in a row: at first, and once one worked.
_FIRST_TRIES, _LATER_TRIES = 4, 10
_WAITING, _ENDED = ("PENDING", "CONFIGURING", "Q", "H", "W", "T"), ("C", "F")


@dataclass
class _Job:
    number: str
    since: float
    """When it was last seen waiting in the queue."""
    connected: bool = False


class Queue:
    """A scheduler in this process. Its jobs start with `maintain`, and end with `close`."""

    def __init__(self, settings: RunSettings, logs: Path, progress: Progress) -> None:
        from dask_jobqueue import PBSCluster, SLURMCluster
        from distributed import LocalCluster

        from surrel.campaign.tls import SchedulerSecurity

        self._key = "slurm" if settings.slurm else "pbs"
        self._kind = (SLURMCluster if settings.slurm else PBSCluster).job_cls
        self._wanted, self._logs, self._progress = settings.workers or 1, logs, progress
        self._jobs: dict[str, _Job] = {}
        self._setbacks, self._worked = 0, False
        self._asked, self._resume = time.monotonic(), -math.inf
        if not which(program := self._kind.submit_command):
            raise SolverError(
                f"run.{self._key}: {program} was not found; run surrel on a login node"
            )
        queue = settings.slurm or settings.pbs or QueueSettings()
        self.security = SchedulerSecurity.temporary() if settings.tls is not False else None
        logs.mkdir(parents=True, exist_ok=True)
        try:
            self._options = _job_options(settings, queue, logs, self.security)
            self._kind("", name="", **self._options)  # which checks them
            self.cluster = LocalCluster(
                n_workers=0,
                # Without a host, Dask would look for its own address by aiming at an outside one.
                host=None if queue.interface else queue.host or socket.gethostname(),
                interface=queue.interface,
                protocol="tls://" if self.security else "tcp://",
                security=self.security,
                dashboard_address=_PAGES,
                scheduler_kwargs={"dashboard": False},
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"run.{self._key}: {error}; check its keys") from None
        self._arrived = _arrivals(self.cluster.scheduler)

    def script(self, name: str) -> str:
        return str(self._kind(self.cluster.scheduler_address, name, **self._options).job_script())

    def maintain(self) -> None:
        """Keep the jobs up: drop those that have ended or hang, and submit others."""
        arrived = set(self._arrived)
        names = {worker.name for worker in list(self.cluster.scheduler.workers.values())}
        for name, job in list(self._jobs.items()):
            if name in arrived and not job.connected:
                job.connected, self._worked, self._setbacks = True, True, 0
            if job.connected and name not in names:
                self._drop(name)
        waiting = [name for name, job in self._jobs.items() if not job.connected]
        if waiting and time.monotonic() - self._asked > ASK_SECONDS:
            self._drop_lost(waiting)
        while len(self._jobs) < self._wanted and time.monotonic() >= self._resume:
            self._submit()

    def close(self) -> None:
        try:
            for name in list(self._jobs):
                self._drop(name)
        finally:
            self.cluster.close()

    def _submit(self) -> None:
        name = f"surrel-{uuid.uuid4().hex[:12]}"
        # The script holds the keys, so no one else may read it.
        with tempfile.NamedTemporaryFile("w", suffix=".sh", encoding="utf-8") as file:
            file.write(self.script(name))
            file.flush()
            worked, said = _ask(self._kind.submit_command, file.name)
        if worked and (found := re.search(r"(?m)(?:batch job |^)(\d+)(?=[.;\s]|$)", said)):
            self._jobs[name] = _Job(found[1], time.monotonic())
        else:
            said = " ".join(said.split())[:300]
            self._set_back(f"the queue refused the jobs ({said})", f"check [run.{self._key}]")

    def _drop(self, name: str) -> None:
        _ask(self._kind.cancel_command, self._jobs.pop(name).number)

    def _drop_lost(self, names: list[str]) -> None:
        command = ("squeue", "--all", "-h", "-o", "%i %T") if self._key == "slurm" else ("qstat",)
        answered, listing = _ask(*command)
        # The state is squeue's last column, and qstat's last but one.
        column, rows = -1 if self._key == "slurm" else -2, map(str.split, listing.splitlines())
        states = {row[0].partition(".")[0]: row[max(column, -len(row))] for row in rows if row}
        now, lost = time.monotonic(), []
        for name in names:
            job = self._jobs[name]
            state = states.get(job.number, _ENDED[0]) if answered else "unknown"
            job.since = now if state in _WAITING else job.since
            if state in _ENDED or now - job.since > CONNECT_SECONDS:
                lost.append(job.number)
                self._drop(name)
        self._asked = time.monotonic()
        if lost:
            self._set_back(
                f"job {', '.join(lost[:5])} ended or hung before its worker connected",
                f"read the logs in {self._logs}, and check 'python', 'setup' and 'host' or "
                "'interface'",
            )

    def _set_back(self, cause: str, cure: str) -> None:
        self._setbacks += 1
        if not self._jobs and self._setbacks >= (_LATER_TRIES if self._worked else _FIRST_TRIES):
            raise SolverError(
                f"run.{self._key}: {cause}, {self._setbacks} times in a row; {cure}. The runs "
                "stored so far are safe"
            )
        pause = min(PAUSES[0] * 2.0 ** min(self._setbacks - 1, 30), PAUSES[1])
        self._resume = time.monotonic() + pause
        self._progress.say(f"{cause}; trying again in {pause:g} s")


def _arrivals(scheduler: Any) -> set[str]:
    """A set that gains the name of each worker that connects, however briefly."""
    from distributed import SchedulerPlugin

    names: set[str] = set()

    class Arrivals(SchedulerPlugin):  # type: ignore[misc]
        def add_worker(self, scheduler: Any, worker: str) -> None:
            names.add(scheduler.workers[worker].name)

    scheduler.add_plugin(Arrivals())
    return names


def _ask(*command: str) -> tuple[bool, str]:
    """Whether one of the queue's programs worked, and its output, or else its complaint."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.SubprocessError) as error:
        return False, str(error)
    said = done.stderr + done.stdout if done.returncode else done.stdout or done.stderr
    return not done.returncode, said.decode(errors="replace")


def _job_options(
    settings: RunSettings, queue: QueueSettings, logs: Path, security: Any
) -> dict[str, object]:
    # Dask's own log option does not quote the path.
    output = ["-j oe", f'-o "{logs}/"']
    if settings.slurm:
        output = [f'--output="{str(logs).replace("%", "%%")}/%j.log"']
    options = {
        **queue.model_dump(include={"memory", "walltime", "queue", "account", "interface"}),
        "job_name": "surrel",
        "cores": settings.threads or 1,
        "processes": 1,
        "protocol": "tls" if security else None,
        "python": queue.python or shlex.quote(sys.executable),
        "job_extra_directives": [*output, *queue.directives],
        "job_script_prologue": [*queue.setup, *_keys(security)],
        # The job's cores are for one run's threads, not for several runs.
        "worker_extra_args": ["--nthreads=1", "--no-dashboard", f"--dashboard-address={_PAGES}"],
    }
    if settings.pbs and any(re.search(r"\b(select|nodes)=", each) for each in queue.directives):
        options["job_directives_skip"] = ["select="]
    elif settings.pbs and _is_torque():
        from dask.utils import parse_bytes

        megabytes = math.ceil(parse_bytes(queue.memory) / 2**20)
        options["resource_spec"] = f"nodes=1:ppn={options['cores']},mem={megabytes}mb"
    return options


def _is_torque() -> bool:
    """It has no `select`. PBS Professional and OpenPBS give their version as `pbs_version`."""
    return bool(re.search(r"(?i)\bversion:", _ask("qstat", "--version")[1]))


def _keys(security: Any) -> list[str]:
    """Shell lines that hand a worker the throwaway keys, so that no shared disk is needed."""
    names = {"CA_FILE": "ca_file", "WORKER__CERT": "cert", "WORKER__KEY": "key"}
    keys = security and security.get_tls_config_for_role("worker")
    return [
        f"export DASK_DISTRIBUTED__COMM__TLS__{name}={shlex.quote(keys[key])}"
        for name, key in (names.items() if keys else ())
    ]
