"""A damaged file is never believed and never overwritten, and gives up its runs."""

import re
import subprocess
from pathlib import Path

import h5py
import pytest

import surrel
from benchmarks import damage
from surrel.campaign.cache import Cache
from surrel.campaign.records import Run
from surrel.errors import InputError
from surrel.files import sealed

pytestmark = pytest.mark.oldest
RELEASED = Path(__file__).parents[1] / "released"
ABOUT = {"kind": "python", "source": "f", "recipe": "r", "inputs": ["x"], "readers": {"y": ""}}
RUNS = [Run((float(x),), {"y": x / 7}, "good", position=x) for x in range(40)]


@pytest.fixture
def path(tmp_path):
    """A cache of two solvers, the first of which was only copied by the last write."""
    for fingerprint in "ab":
        (cache := Cache(tmp_path / "evaluations.h5")).store(fingerprint, ABOUT, RUNS)
        cache.fold()
    return cache.path


def rescue_of(path, harmed):
    path.write_bytes(harmed)
    with pytest.raises(InputError, match=r"is damaged.*runs have been saved in") as error:
        damage.runs_in(path)
    assert path.read_bytes() == harmed
    return damage.runs_in(path.with_name(re.search(r"saved in (\S+);", str(error.value))[1]))


def test_a_flipped_bit_costs_no_run(path, tmp_path):
    for harmed in damage.flipped(path.read_bytes(), 6, seed=1):
        outcome = damage.cache_outcome(harmed, {"a": RUNS, "b": RUNS}, tmp_path)
        assert outcome in ("same runs", "refused, all runs saved")


def test_either_copy_of_the_runs_makes_up_for_the_other(path):
    data = path.read_bytes()
    start = data.index(sealed.HDF5_SIGNATURE)
    for harmed in (data[: start + 3000], bytes(4096) + data[4096:]):
        assert rescue_of(path, harmed) == {"a": RUNS, "b": RUNS}
    assert rescue_of(path, data[: data.index(b"[[20.0]")]) == {"a": RUNS[:16]}


def test_the_rescue_has_the_journals_runs_too(path):
    Cache(path).store("a", ABOUT, [new := Run((99.0,), {"y": 1.0}, "good", position=99)])
    assert rescue_of(path, path.read_bytes()[:-5000])["a"] == [*RUNS, new]


def test_a_run_that_was_edited_by_hand_is_not_believed(path):
    with h5py.File(path, "a") as file:
        file["solvers/a/outputs/y"][3] = 5
    assert rescue_of(path, path.read_bytes())["a"] == RUNS


def test_groups_of_ones_own_are_kept_and_the_file_is_sealed_again(path):
    with h5py.File(path, "a") as file:
        file["notes/loads"], file["notes"].attrs["by"] = [1.5, 2.5], "me"
    edited = path.read_bytes()
    (cache := Cache(path)).store("c", ABOUT, RUNS[:1])
    cache.fold()
    assert sealed.is_whole(path.read_bytes()) and Path(f"{path}.original").read_bytes() == edited
    assert damage.runs_in(path) == {"a": RUNS, "b": RUNS, "c": RUNS[:1]}
    with h5py.File(path) as file:
        assert (file["notes/loads"][1], file["notes"].attrs["by"]) == (2.5, "me")


def test_a_cache_without_a_seal_gives_up_its_runs_if_only_a_note_on_them_is_damaged(tmp_path):
    data = bytearray((RELEASED / "evaluations.h5").read_bytes())
    with h5py.File(RELEASED / "evaluations.h5") as file:
        (solver,) = file["solvers"].values()
        data[solver["seconds"].id.get_chunk_info(0).byte_offset] ^= 1
        tips = solver["outputs/tip"][:].tolist()
    (runs,) = rescue_of(tmp_path / "evaluations.h5", bytes(data)).values()
    assert [run.values["tip"] for run in runs] == tips


def test_an_entry_that_ends_the_reading_process_is_skipped(path, monkeypatch):
    run = subprocess.run

    def crashing(command, **options):
        if "/solvers/a" in command[-1]:
            return run(command, **options)
        return subprocess.CompletedProcess(command, -11, b"", b'"/"\n"/solvers/a"\n')

    monkeypatch.setattr(subprocess, "run", crashing)
    harmed = path.read_bytes().replace(b'"solver"', b'"sOlver"')
    assert rescue_of(path, harmed) == {"b": RUNS}


def test_a_saved_surrogate_with_any_flipped_bit_is_refused_and_kept(tmp_path):
    surrogate = surrel.load_surrogate(RELEASED / "surrogate.h5")
    surrel.save_surrogate(surrogate, tmp_path / "s.h5")
    data = (tmp_path / "s.h5").read_bytes()
    for harmed in [*damage.flipped(data, 200, seed=0), b"r" + data[1:], data[:300]]:
        assert damage.surrogate_outcome(harmed, 0, tmp_path) == "refused"
    with pytest.raises(InputError, match="damaged"):
        surrel.save_surrogate(surrogate, tmp_path / "harmed.h5")
    assert (tmp_path / "harmed.h5").read_bytes() == data[:300]
