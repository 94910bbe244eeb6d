"""A real Dask scheduler and worker processes, all on 127.0.0.1."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from surrel.errors import InputError, SolverError

pytestmark = pytest.mark.needs("distributed", "dask_jobqueue")

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Dask:
    def __init__(self, lab):
        self.lab, self.folder = lab, lab.folder.with_name("node")
        self.folder.mkdir()
        card = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port=0", f"--scheduler-file={card}")
        lab.until(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]

    def worker(self, threads=1):
        options = "--no-nanny", f"--nthreads={threads}", f"--local-directory={self.folder}"
        return self.start("worker", self.address, *options)

    def start(self, role, *options):
        module = f"distributed.cli.dask_{role}"
        return self.lab.spawn("-m", module, *LOOPBACK, *options, folder=self.folder)


@pytest.fixture
def dask(lab):
    return Dask(lab)


def test_workers_need_no_shared_disk_and_send_failures_home(lab, dask):
    dask.worker(threads=2)
    (lab.folder / "helper.py").write_text("K = 2\n")
    lab.model("""
        from helper import K
        print("point", x)
        return os.abort() if x == 1 else hang() if x == 2 else K * x
    """, timeout=2)  # fmt: skip
    with lab.campaign(scheduler=dask.address) as campaign:
        (lab.folder / "model.py").unlink()
        (lab.folder / "helper.py").unlink()
        lab.until(lambda: campaign.workers == 2)
        runs = campaign.evaluate([[0], [1], [2], [3]])
        assert (campaign.check([4]).folder / "stdout").read_text() == "point 4.0\n"
    assert runs.outputs[[0, 3], 0].tolist() == [0, 6]
    assert "signal 6" in runs.reasons[1]
    assert runs.reasons[2] == "timed out after 2 s"
    assert Path(runs.folders[1], "stdout").read_text() == "point 1.0\n"
    assert len(lab.notes("calls")) == 5
    assert not lab.still_hanging()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=str)
def test_a_lost_worker_changes_no_result(lab, dask, number):
    lab.model('return hang() if x == 2 and not (HOME / "hanging").exists() else 2 * x', "command")
    first = dask.worker()
    campaign = lab.start(range(5), scheduler=dask.address)
    lab.until(lambda: lab.notes("hanging"))
    first.send_signal(number)
    dask.worker()
    assert campaign.wait(60) == 0
    assert lab.stored() == {x: 2 * x for x in range(5)}
    assert lab.notes("calls").count("2.0") == 2
    lab.until(lambda: not lab.still_hanging())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=str)
def test_a_stopped_campaign_leaves_no_solver_on_the_cluster(lab, dask, number):
    lab.model("return hang() if x else 7")
    worker = dask.worker()
    campaign = lab.start([0, 1], scheduler=dask.address)
    lab.until(lambda: lab.notes("hanging"))
    campaign.send_signal(number)
    campaign.wait(60)
    lab.until(lambda: not lab.still_hanging())
    assert lab.stored() == {0: 7}
    assert worker.poll() is None


def test_a_lost_scheduler_is_no_failure_of_the_structure(lab, dask):
    import dask.config as config

    lab.model("return hang() if x else 7")
    dask.worker()
    with ThreadPoolExecutor() as threads, config.set({"distributed.comm.timeouts.connect": "2s"}):
        threads.submit(lambda: lab.until(lambda: lab.notes("hanging")) or dask.scheduler.kill())
        with pytest.raises(SolverError, match="stored so far are safe"):
            lab.evaluate([0, 1], scheduler=dask.address)
    assert lab.stored() == {0: 7}


def test_a_scheduler_that_does_not_answer(lab):
    import dask.config as config

    lab.model()
    with socket.socket() as silent, config.set({"distributed.comm.timeouts.connect": "200ms"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(SolverError, match="no Dask scheduler answers"):
            lab.evaluate([1], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.oldest
def test_threads_are_honoured_on_each_worker(lab, dask):
    lab.model("""
        (mark := HOME / f"busy {os.getppid()}").touch(exist_ok=False)
        time.sleep(0.2)
        mark.unlink()
        return os.getppid()
    """)  # fmt: skip
    for threads in (2, 3):
        dask.worker(threads)
    with lab.campaign(scheduler=dask.address, threads=2, workers=4) as campaign:
        assert not campaign.evaluate([[x] for x in range(8)]).failed.any()


def test_a_scheduler_behind_tls_takes_only_its_keys(lab):
    from distributed import LocalCluster, Security

    lab.model()
    security = Security.temporary()
    keys = {"ca": "ca.pem", "cert": "ca.pem", "key": "key.pem"}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tls://"}
    with LocalCluster(n_workers=1, processes=False, security=security, **options) as cluster:
        with pytest.raises(InputError, match=r"run.tls.ca: .* no such file"):
            lab.evaluate([1], scheduler=cluster.scheduler_address, tls=keys)
        with pytest.raises(SolverError, match=r"run\.tls"):
            lab.evaluate([1], scheduler=cluster.scheduler_address)
        (lab.folder / "ca.pem").write_text(security.tls_ca_file)
        (lab.folder / "key.pem").write_text(security.tls_client_key)
        assert lab.evaluate([1], scheduler=cluster.scheduler_address, tls=keys).outputs == 2
