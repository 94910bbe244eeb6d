"""The last release, to measure against in the same run."""

import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

COMMIT = "e6b50fb"
ROOT = Path(__file__).parents[1]


@functools.cache
def _checkout() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    packed = subprocess.check_output(["git", "archive", COMMIT, "surrel"], cwd=ROOT)
    tarfile.open(fileobj=io.BytesIO(packed)).extractall(folder.name, filter="data")  # noqa: SIM115
    return folder


def versions() -> dict[str, Path]:
    """The folder that holds the `surrel` package of each version."""
    return {"release": Path(_checkout().name), "now": ROOT}


def call(version: Path, module: str, function: str, *arguments: Any) -> Any:
    """What a benchmark's function returns in a fresh process with that version, through JSON."""
    code = (
        f"import json, sys; sys.path[:0] = {[str(version), str(ROOT)]!r}; import {module} as m; "
        f"print(json.dumps(m.{function}(*json.loads(sys.stdin.read()))))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        input=json.dumps(arguments),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    return json.loads(done.stdout.splitlines()[-1])
