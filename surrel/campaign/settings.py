"""The `[run]` table of a study file."""

from pathlib import Path
from typing import Self

from pydantic import Field, StrictBool, model_validator

from surrel.errors import InputError
from surrel.schema import Table

_DEFAULT_CACHE = "evaluations.h5"


class QueueSettings(Table):
    """The jobs to submit to a batch queue. Each holds one worker, with `run.threads` cores."""

    memory: str = "2GB"
    """The memory of each job."""
    walltime: str = "01:00:00"
    """The time limit of each job. A job that ends is replaced, and its run is done again."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account to charge."""
    directives: list[str] = Field(default_factory=list)
    """More options for the queue, such as "--constraint=avx2"."""
    setup: list[str] = Field(default_factory=list)
    """Lines of the job script that run before the worker, such as "module load calculix"."""
    python: str | None = None
    """The Python, with surrel installed, on the compute nodes; by default this one's path."""
    host: str | None = None
    """This machine's address as the compute nodes reach it; by default its host name."""
    interface: str | None = None
    """The network interface to use on every node, such as "ib0", instead of `host`."""

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if self.host and self.interface:
            raise ValueError("give 'host' or 'interface', not both")
        return self


class TlsSettings(Table):
    """The PEM files with which a running scheduler is reached."""

    ca: str
    """The certificate of the authority that signed the scheduler's."""
    cert: str
    """The client's certificate."""
    key: str | None = None
    """Its private key, unless `cert` holds that too."""


class RunSettings(Table):
    """Where the solver runs, and where its runs are kept."""

    workers: int | None = Field(default=None, ge=1, le=4096)
    """How many runs go on at once: 1 by default, or as many as the `scheduler` has threads."""
    cache: StrictBool | str | Path = _DEFAULT_CACHE
    """The HDF5 file of runs, from the study's folder; false keeps them in memory only."""
    threads: int | None = Field(default=None, ge=1, le=4096)
    """The threads of each run; 1 by default."""
    keep: bool = False
    """Keep the folders of good runs too, so that new outputs can be read without new runs."""
    scheduler: str | None = Field(default=None, min_length=1)
    """The address of a running Dask scheduler, such as "tcp://127.0.0.1:8786"."""
    tls: TlsSettings | StrictBool | None = None
    """The keys of `scheduler`. A queue gets throwaway keys, unless this is false."""
    slurm: QueueSettings | None = None
    """Submit `workers` jobs to Slurm."""
    pbs: QueueSettings | None = None
    """Submit `workers` jobs to PBS."""

    @property
    def on_cluster(self) -> bool:
        return bool(self.scheduler or self.slurm or self.pbs)

    def check_external(self) -> None:
        for key in ("threads", "keep", "scheduler", "tls", "slurm", "pbs"):
            if getattr(self, key):
                raise InputError(f"run.{key} does not apply to an external solver; remove it")
        if self.cache is False:
            raise InputError("run.cache: an external solver needs a file for its runs; name one")

    def cache_path(self, folder: Path) -> Path | None:
        if self.cache is False:
            return None
        name = _DEFAULT_CACHE if self.cache is True else self.cache
        try:
            path = (folder / Path(name).expanduser()).resolve()
            if not path.is_dir():
                return path
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"run.cache: {name!r:.80} is not a usable path ({error})") from None
        raise InputError(f"run.cache: {path} is a folder; name a file, such as {_DEFAULT_CACHE}")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if len(given := [key for key in ("scheduler", "slurm", "pbs") if getattr(self, key)]) > 1:
            raise ValueError(f"'{given[0]}' and '{given[1]}' exclude each other; keep one")
        if isinstance(self.tls, TlsSettings) and not (self.scheduler or "").startswith("tls://"):
            raise ValueError(
                "the keys in 'tls' need scheduler = \"tls://...\"; a queue makes its own"
            )
        if isinstance(self.tls, bool) and not (self.slurm or self.pbs):
            raise ValueError("tls = true or false is for a queue; give a scheduler's keys instead")
        return self
