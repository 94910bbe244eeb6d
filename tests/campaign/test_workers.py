import signal

import pytest


def test_a_slow_run_holds_nobody_up_and_the_order_is_the_one_asked_for(lab):
    lab.model("""
        if x == 0:
            wait_for("last")
        if x == 5:
            note("last")
        return 2 * x
    """, timeout=60)  # fmt: skip
    assert lab.evaluate(range(6), workers=2).outputs[:, 0].tolist() == [0, 2, 4, 6, 8, 10]
    assert list(lab.stored()) == list(range(6))


def test_each_run_has_a_fresh_folder_and_a_silent_terminal(lab, kind, capfd):
    lab.model('os.write(1, b"out"); os.write(2, b"err"); open("mark", "x"); return x', kind)
    assert not lab.evaluate(range(4), workers=2).failed.any()
    assert capfd.readouterr() == ("", "")


def test_a_crash_of_the_interpreter_fails_one_run(lab):
    lab.model("return os.abort() if x == 1 else os._exit(0) if x == 2 else x")
    runs = lab.evaluate(range(4))
    assert runs.failed.tolist() == [False, True, True, False]
    assert "signal 6" in runs.reasons[1]


def test_a_time_out_ends_the_run_with_its_children(lab, kind):
    lab.model("return hang() if x == 1 else x", kind, timeout=2)
    assert lab.evaluate(range(3)).reasons == ("", "timed out after 2 s", "")
    lab.until(lambda: not lab.still_hanging())


def test_a_callable_can_time_out_too(lab):
    lab.solver = {"python": lambda x: __import__("time").sleep(x) or x, "timeout": 1}
    assert lab.evaluate([0, 600]).failed.tolist() == [False, True]


def test_retries(lab, kind):
    body = 'assert (HOME / "calls").read_text().split().count(str(x)) >= x; return x'
    lab.model(body, kind, retries=2)
    assert lab.evaluate([1, 3, 9]).failed.tolist() == [False, False, True]
    assert lab.notes("calls") == ["1.0"] + ["3.0"] * 3 + ["9.0"] * 3


@pytest.mark.parametrize(("run", "threads"), [({}, 1), ({"threads": 3}, 3)])
def test_threads_per_run(lab, monkeypatch, run, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", "16")
    lab.model('return os.environ["OMP_NUM_THREADS"]', "command")
    assert lab.evaluate([1], **run).outputs.item() == threads


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_signal_keeps_what_finished_and_leaves_no_solver_running(lab, number):
    lab.model('return hang() if x > 2 and not (HOME / "resumed").exists() else x', "command")
    campaign = lab.start(range(6), workers=2)
    lab.until(lambda: len(lab.notes("hanging")) == 4)
    campaign.send_signal(number)
    assert campaign.wait(60) != 0
    if number == signal.SIGKILL:
        lab.until(lambda: not lab.still_hanging())
    assert not lab.still_hanging()
    assert lab.stored() == {0: 0, 1: 1, 2: 2}
    (lab.folder / "resumed").touch()
    assert not lab.evaluate(range(6)).failed.any()
    assert lab.last.new_runs == 3


def test_spare_points_keep_workers_busy_until_better_ones_come(lab):
    lab.model('wait_for("go"); return x')
    with lab.campaign(workers=2) as campaign:
        campaign.start([[1], [2], [3]], "", spare=True)
        assert campaign.running().tolist() == [[1], [2]]
        campaign.start([[2], [4]], "", spare=True)
        (lab.folder / "go").touch()
        campaign.wait()
    assert lab.stored() == {1: 1, 2: 2, 4: 4}
