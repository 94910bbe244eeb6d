"""A 30 MB deck and a 90 MB result, beside the last release: python -m benchmarks.large_files

A stand-in for CalculiX gives its log at once, so that only surrel's own work is timed.
"""

import math
import resource
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.release import call, versions

NODES, POINTS = 380_000, 910_000
STEP = "*STEP\n*STATIC\n*CLOAD\n1, 1, {{ x }}\n*EL PRINT, ELSET=EALL\nS\n*END STEP\n"
# Like CalculiX, it prints a header for each empty set that the deck asks for.
STAND_IN = """#!{python}
import re, shutil
shutil.copy({result!r}, "job.dat")
tail = open("job.inp", "rb").read()[-2000:].decode()
for name in re.findall(r"NODE PRINT, NSET=(\\S+)", tail):
    print(f"\\n displacements (vx,vy,vz) for set {{name}} and time  0.1000000E+01\\n",
          file=open("job.dat", "a"))
print("Job finished")
"""


def write_job(folder: Path, nodes: int, points: int) -> None:
    with (folder / "deck.inp").open("w") as deck:
        deck.write("*NODE, NSET=NALL\n")
        deck.writelines(f"{n}, {n / 7:.6e}, {n / 3:.6e}, 0.000000e+00\n" for n in range(1, nodes))
        deck.write("*ELEMENT, TYPE=C3D4, ELSET=EALL\n")
        deck.writelines(f"{n}, {n}, {n + 1}, {n + 2}, {n + 3}\n" for n in range(1, nodes - 4))
        deck.write(STEP)
    with (folder / "result").open("w") as result:
        result.write("\n stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time"
                     "  0.1000000E+01\n\n")  # fmt: skip
        result.writelines(f"{n:10}   1{n:14.6E}{' -0.000000E+00' * 5}\n" for n in range(points + 1))
    program = folder / "ccx"
    program.write_text(STAND_IN.format(python=sys.executable, result=str(folder / "result")))
    program.chmod(0o755)


def measure(name: str) -> tuple[float, float, float]:
    """Seconds from the study's settings to one run's value, peak megabytes, and that value."""
    from surrel.solvers import SolverSettings, build_solver

    outputs = {"s": {"read": "stress"}}
    settings = {"calculix": "deck.inp", "executable": f"{name}/ccx", "outputs": outputs}
    start = time.perf_counter()
    solver = build_solver(SolverSettings.parse(settings), Path(name), ["x"], ())
    value = solver.run([{"x": 1.0}], Path(tempfile.mkdtemp(dir=name)))[0].values["s"]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - start, megabytes, value


def main() -> None:
    for file, nodes, points in (("deck.inp", NODES, 10), ("result", 10, POINTS)):
        with tempfile.TemporaryDirectory() as name:
            write_job(Path(name), nodes, points)
            old, new = (
                call(v, "benchmarks.large_files", "measure", name) for v in versions().values()
            )
            assert math.isclose(old[2], points) and math.isclose(new[2], points)
            print(
                f"{file} of {Path(name, file).stat().st_size / 1e6:.0f} MB: {new[0]:.1f} s and "
                f"{new[1]:.0f} MB; {old[0] / new[0]:.1f} times as fast as the release, "
                f"which takes {old[1]:.0f} MB"
            )


if __name__ == "__main__":
    main()
