"""The files in `released/` were written by commit 8f849bd. Never write them anew."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import pytest

import surrel

pytestmark = pytest.mark.oldest
RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def exported(cli):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)

    def rows():
        found = list(csv.DictReader(cli("cache", "export", "study.toml")[1].splitlines()))
        for h, q, tip in ([row[key] for key in ("h", "q", "tip")] for row in found):
            assert not tip or float(tip) == pytest.approx(1e6 * float(q) / float(h) ** 3)
        return [row["status"] for row in found]

    return rows


def keys(value, path=""):
    inner = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys(item, f"{path}.{key}") for key, item in inner))


def test_cache_and_journal_open_whole_and_the_result_keeps_its_keys(exported):
    assert exported() == exported() == ["good"] * 13 + ["failed"]
    result, old = surrel.load("study.toml").run(), json.loads(Path("result.json").read_text())
    assert result["solver_runs"]["cached"] >= 12
    assert result["solver_fingerprint"] == old["solver_fingerprint"]
    assert keys(dict(result)) >= keys(old) and result["format"] == 1


def test_cache_that_old_h5py_left_unreadable_is_rescued(exported):
    Path("evaluations.h5.journal").unlink()
    broken = Path("written-with-h5py-3.12.h5").replace("evaluations.h5").read_bytes()
    assert exported() == ["good"] * 12
    assert Path("evaluations.h5.original").read_bytes() == broken
    with h5py.File("evaluations.h5") as file:
        assert len(file["solvers"]) == 1


def test_saved_surrogate():
    surrogate = surrel.load_surrogate(RELEASED / "surrogate.h5")
    assert surrogate.predict({"h": 230, "q": 290})["tip"] == pytest.approx(290e6 / 230**3, rel=1e-4)
