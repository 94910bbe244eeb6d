"""Dask workers as jobs of Slurm or PBS, through dask-jobqueue."""

import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from surrel.campaign.settings import QueueSettings, RunSettings
from surrel.errors import SolverError

# Dask's status pages would otherwise listen on every interface.
_STATUS_PAGES = "127.0.0.1:0"


@contextmanager
def submit(settings: RunSettings, logs: Path) -> Iterator[Any]:
    """A cluster of `run.workers` jobs, which are replaced when they end and cancelled on exit."""
    key, program = ("slurm", "sbatch") if settings.slurm else ("pbs", "qsub")
    if not shutil.which(program):
        raise SolverError(
            f"run.{key}: {program} was not found; run surrel on a login node, or remove [run.{key}]"
        )
    jobs = settings.workers or 1
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(idle_cluster(settings, logs))
            cluster.scale(jobs=jobs)
            cluster.sync(_submitted, cluster)
        except (OSError, RuntimeError, ValueError) as error:
            cause = str(error).rpartition("stderr:")[2].strip()
            raise SolverError(
                f"run.{key}: the jobs could not be submitted ({cause}); check [run.{key}]"
            ) from None
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
        yield cluster


def idle_cluster(settings: RunSettings, logs: Path) -> Any:
    """A scheduler that has submitted nothing yet; `job_script()` shows what it would."""
    from dask_jobqueue import PBSCluster, SLURMCluster

    queue = settings.slurm or settings.pbs or QueueSettings()
    # Without a host, Dask would look for its own address by aiming at an outside one.
    host = {} if queue.interface else {"host": queue.host or socket.gethostname()}
    return (SLURMCluster if settings.slurm else PBSCluster)(
        job_name="surrel",
        cores=settings.threads or 1,
        processes=1,
        memory=queue.memory,
        walltime=queue.walltime,
        queue=queue.queue,
        account=queue.account,
        python=queue.python,
        interface=queue.interface,
        job_extra_directives=list(queue.directives),
        job_script_prologue=list(queue.setup),
        log_directory=str(logs),
        # The job's cores are for one run's threads, not for several runs.
        worker_extra_args=[
            "--nthreads=1",
            "--no-dashboard",
            f"--dashboard-address={_STATUS_PAGES}",
        ],
        scheduler_options={**host, "dashboard": False, "dashboard_address": _STATUS_PAGES},
    )


async def _submitted(cluster: Any) -> None:
    """Awaiting a cluster raises what the queue said, which `scale` alone would only log."""
    await cluster
