import json
import random
import resource
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.campaign import RunSettings, cache_export, cache_info
from surrel.campaign.cache import Cache
from surrel.campaign.records import Run
from surrel.errors import InputError

ABOUT = {"kind": "python", "source": "f", "recipe": "r", "inputs": ["x"], "readers": {"y": ""}}
WRITER = f"""
import itertools, os, sys
from pathlib import Path
from surrel.campaign.cache import Cache
from surrel.campaign.records import Run
if sys.argv[1] in "3456":  # one writer of a pair, then both, then the other has no locks
    import errno, fcntl
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")
    fcntl.flock = flock
    os.makedirs("evaluations.h5.lock.claims", exist_ok=True)
cache = Cache(Path("evaluations.h5").absolute())
with open("stored-" + sys.argv[1], "a", buffering=1) as stored:
    for i in itertools.count():
        x = float(sys.argv[1]) * 1e6 + i
        cache.store("a", {ABOUT!r}, [Run((x,), {{"y": -x}}, "good")])
        stored.write(f"{{x}}\\n")
        if i % 5 == 0:
            cache.fold()
"""


def store(path, *xs):
    (cache := Cache(path)).store("a", ABOUT, [Run((x,), {"y": -x}, "good") for x in xs])
    return cache


def read(path):
    with Cache(path).reading("a", ABOUT) as series:
        return {point[0]: run.values["y"] for point, run in series.runs.items()}


def test_plain_h5py_reads_it(lab):
    lab.solver = {"python": lambda x: 1 / x}
    lab.evaluate([2, 0])
    with h5py.File(lab.cache) as file:
        group = file["solvers"][lab.last.solver.fingerprint]
        assert file.attrs["format_version"] == 1
        assert group["inputs/x"][:].tolist() == [2, 0]
        np.testing.assert_array_equal(group["outputs/y"], [0.5, np.nan])
        assert group["status"].asstr()[:].tolist() == ["good", "failed"]
        assert group["reason"].asstr()[1].startswith("ZeroDivisionError")


def test_format_1_as_documented_stays_readable(lab):
    """Users' caches depend on this layout and this fingerprint: never edit them to pass."""
    with h5py.File(lab.cache, "w") as file:
        file.attrs["format_version"] = 1
        group = file.create_group("solvers/73737f7db3c2745a")
        group.attrs.update(kind="external", source="", recipe="6647ec4b9a95e50e")
        group.attrs.update(inputs=json.dumps(["x"]), readers=json.dumps({"y": ""}))
        group["inputs/x"], group["outputs/y"] = [1.0, 2.0, 3.0], [10.0, np.nan, np.nan]
        group["status"], group["reason"] = ["good", "failed", "pending"], ["", "diverged", ""]
        group["folder"], group["purpose"] = [""] * 3, ["design"] * 3
        group["batch"], group["position"], group["seconds"] = [1] * 3, [0, 1, 2], [0.5, 0.25, 0]
        file["notes"] = "mine"
    line = (
        '{"format":1,"solver":"73737f7db3c2745a","about":{"kind":"external","source":"",'
        '"recipe":"6647ec4b9a95e50e","inputs":["x"],"readers":{"y":""}},'
        '"runs":[[[4.0],{"y":40.0},"good","","","told",2,0,0.0]]}'
    )
    Path(f"{lab.cache}.journal").write_text(f"bbb61cb4 {line}\n")
    lab.solver = {"external": True, "inputs": ["x"], "outputs": ["y"]}
    for _ in ("as written above", "as rewritten by surrel"):
        runs = lab.evaluate([1, 2, 4])
        np.testing.assert_array_equal(runs.outputs[:, 0], [10, np.nan, 40])
        assert runs.reasons == ("", "diverged", "")
    (solver,) = cache_info(RunSettings(), lab.folder)["solvers"]
    assert [solver[key] for key in ("good", "failed", "pending", "seconds")] == [2, 1, 1, 0.75]
    assert cache_export(RunSettings(), lab.folder).splitlines()[1] == "1.0,10.0,good,,,design,0.5"
    with h5py.File(lab.cache) as file:
        assert file["notes"][()] == b"mine"


def test_two_writers_killed_at_random_lose_nothing(lab):
    chance = random.Random(1)
    for first in range(0, 8, 2):
        writers = [lab.spawn("-c", WRITER, str(first + i)) for i in (0, 1)]
        lab.until(lambda at=first: all(lab.notes(f"stored-{at + i}") for i in (0, 1)))
        for writer in writers:
            time.sleep(chance.uniform(0, 0.1))
            writer.kill()
            assert writer.wait() == -signal.SIGKILL
        stored = {float(x): -float(x) for i in range(first + 2) for x in lab.notes(f"stored-{i}")}
        assert read(lab.cache).items() >= stored.items()


def test_a_journal_cut_anywhere_keeps_its_whole_lines(lab):
    store(lab.cache, 1.0)
    journal = Path(f"{lab.cache}.journal")
    first = journal.stat().st_size
    store(lab.cache, 2.0)
    whole = journal.read_bytes()
    for size in range(0, len(whole), 13):
        journal.write_bytes(whole[:size])
        store(lab.cache, 3.0)
        assert set(read(lab.cache)) == ({1, 3} if size >= first else {3})


def test_a_damaged_journal_line_is_named(lab):
    for x in (1.0, 2.0, 3.0):
        store(lab.cache, x)
    journal = Path(f"{lab.cache}.journal")
    journal.write_bytes(journal.read_bytes().replace(b"-2.0", b"-7.0"))
    with pytest.raises(InputError, match="line 2 is damaged"):
        read(lab.cache)


def newer(path):
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 2


def flipped(path):
    with h5py.File(path) as file:
        offset = file["solvers/a/outputs/y"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 3] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (newer, "format 2, newer"),
        (flipped, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "damaged"),
        (lambda path: path.write_text("notes"), "not a surrel cache"),
        (lambda path: h5py.File(path, "w").close(), "not a surrel cache"),
    ],
    ids=["newer", "one bit", "cut short", "text", "another HDF5 file"],
)
def test_a_file_that_cannot_be_trusted_is_left_alone(lab, harm, message):
    store(lab.cache, 1.0, 2.0).fold()
    harm(lab.cache)
    before = lab.cache.read_bytes()
    with pytest.raises(InputError, match=message):
        store(lab.cache, 3.0).fold()
    assert lab.cache.read_bytes() == before


@pytest.mark.parametrize("folding", [False, True])
def test_a_full_disk_loses_nothing_that_was_stored(lab, folding):
    store(lab.cache, 1.0).fold()
    cache = store(lab.cache, 2.0)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="the disk is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            cache.fold() if folding else store(lab.cache, *np.arange(3.0, 99).tolist())
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    store(lab.cache, 100.0).fold()
    assert read(lab.cache) == {1: -1, 2: -2, 100: -100}


def test_a_campaign_takes_up_what_another_has_stored_meanwhile(lab):
    lab.solver = {"python": lambda x: 2 * x}
    with lab.campaign() as first, lab.campaign() as second:
        first.evaluate([[1], [2]])
        second.evaluate([[2], [3]])
        second.close()
        assert first.evaluate([[3], [4]]).outputs[:, 0].tolist() == [6, 8]
    assert (first.new_runs, second.new_runs) == (3, 1)


steps = st.tuples(
    st.integers(0, 1), st.floats(allow_nan=False, allow_infinity=False), st.booleans()
)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(steps, max_size=8))
def test_any_order_of_stores_and_folds_keeps_every_run_exactly(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("cache") / "runs.h5"
    caches = Cache(path), Cache(path)
    for who, x, fold in steps:
        caches[who].store("a", ABOUT, [Run((x,), {"y": -x}, "good")])
        if fold:
            caches[1 - who].fold()
    assert read(path) == {x: -x for _, x, _ in steps}
