"""A fault is injected into each call that storing and folding make, one after another."""

import errno
import fcntl
import itertools
import os
from pathlib import Path

import h5py
import pytest

from surrel.campaign import hdf5
from surrel.errors import InputError
from tests.campaign.test_cache import read, store


def raising(number):
    def fault(*_, **__):
        raise OSError(number, os.strerror(number))

    return fault


def shortening(descriptor):
    """The disk keeps less than it was given, and does not say so."""
    os.ftruncate(descriptor, max(os.fstat(descriptor).st_size - 9, 0))


FAULTS = {
    "full at open": (Path, "open", raising(errno.ENOSPC)),
    "full at sync": (os, "fsync", raising(errno.ENOSPC)),
    "short write": (os, "fsync", shortening),
    "failed rename": (Path, "replace", raising(errno.EACCES)),
    "failed removal": (Path, "unlink", raising(errno.EACCES)),
    "no locks": (fcntl, "flock", raising(errno.ENOLCK)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_stored_is_lost(tmp_path, monkeypatch, fault):
    owner, name, harm = FAULTS[fault]
    real = getattr(owner, name)
    for step in itertools.count():
        path, calls, stored = tmp_path / f"{step}.h5", itertools.count(), {0.0}
        store(path, 0.0).fold()

        def faulty(*arguments, step=step, calls=calls, **options):
            unlocking = arguments[1:] == (fcntl.LOCK_UN,)
            return (harm if not unlocking and next(calls) == step else real)(*arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(owner, name, faulty)
            for x in (1.0, 2.0):
                try:
                    cache = store(path, x)
                    stored.add(x)
                    cache.fold()
                except InputError as error:
                    assert fault != "no locks" and "are safe" in str(error)
        store(path, 3.0).fold()
        assert read(path).items() >= {x: -x for x in (*stored, 3.0)}.items()
        if next(calls) <= step:
            break
    assert step > 1


def test_a_library_that_writes_a_bad_file_costs_no_run(lab, monkeypatch):
    store(lab.cache, 1.0).fold()
    monkeypatch.setattr(hdf5, "encode", lambda *_: lab.cache.read_bytes()[:-500])
    with pytest.raises(InputError, match="another version of h5py"):
        store(lab.cache, 2.0).fold()
    assert read(lab.cache) == {1: -1, 2: -2}


def test_a_cache_that_cannot_be_replaced_only_warns(run, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", raising(errno.EACCES))
    study = {"variables": {"x": {"interval": [0, 1]}}, "solver": lambda x: x, "failure": "0.5 - y"}
    first, again = (run(**study, folder=tmp_path, run={}) for _ in range(2))
    assert (first.pf, again["solver_runs"]["new"]) == (1, 0)
    assert "close programs that have it open" in first["warnings"][-1]


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_cache_that_a_notebook_holds_open(lab, mode):
    store(lab.cache, 1.0).fold()
    with h5py.File(lab.cache, mode):
        store(lab.cache, 2.0).fold()
    assert read(lab.cache) == {1: -1, 2: -2}
