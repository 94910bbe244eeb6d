"""Fields of 2,000 points, from the command line: `python -m benchmarks.fields`.

The mean of a normal field is normal, which gives the reference.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import norm

_SCATTER = np.random.default_rng(0).random((2000, 3)) * 10
# The points, the kernel with its formula, and the length.
FIELDS = {
    "line": (np.linspace(0, 100, 2000)[:, None], "exponential", lambda r: np.exp(-r), 10),
    "rough line": (np.linspace(0, 100, 2000)[:, None], "exponential", lambda r: np.exp(-r), 0.2),
    "plate": (np.indices((50, 40)).reshape(2, -1).T / 2, "gaussian", lambda r: np.exp(-(r**2)), 3),
    "solid": (_SCATTER, "exponential", lambda r: np.exp(-r), 4),
}


def main() -> None:
    for name, (points, kernel, formula, length) in FIELDS.items():
        std = 15 * np.sqrt(formula(cdist(points, points) / length).mean())
        with tempfile.TemporaryDirectory() as folder:
            header = ",".join("xyz"[: points.shape[1]])
            np.savetxt(Path(folder, "at.csv"), points, delimiter=",", header=header)
            Path(folder, "s.toml").write_text(
                f'failure.g = "mean(R) - {100 - 3.5 * std}"\n[variables.R]\nrandom = "normal"\n'
                f'mean = 100\nstd = 15\nfield = {{ at = "at.csv", kernel = "{kernel}", '
                f"length = {length} }}"
            )
            command, before = [sys.executable, "-m", "surrel", "run", "s.toml"], os.times()
            done = subprocess.run([*command, "--json"], cwd=folder, capture_output=True, check=True)
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        pf = json.loads(done.stdout)["analyses"]["reliability"]["pf"]
        print(f"{name:12} {seconds:5.1f} s, pf {pf / norm.sf(3.5) - 1:+.1%} from the reference")


if __name__ == "__main__":
    main()
