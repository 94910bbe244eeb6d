"""A tank on a steel column, hit by a gust of half a sine wave (N, mm, t, s). Needs OpenSeesPy."""

import json
from pathlib import Path

import openseespy.opensees as ops

HEIGHT, AREA, INERTIA = 6000.0, 1.2e4, 2.5e8
GUST, STEP, STEPS = 0.1, 0.001, 600

given = json.loads(Path("inputs.json").read_text())

ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.node(1, 0.0, 0.0)
ops.node(2, 0.0, HEIGHT)
ops.fix(1, 1, 1, 1)
ops.mass(2, given["mass"], 0.0, 0.0)
ops.geomTransf("Linear", 1)
ops.element("elasticBeamColumn", 1, 1, 2, AREA, given["E"], INERTIA, 1)
ops.timeSeries("Trig", 1, 0.0, GUST, 2 * GUST)
ops.pattern("Plain", 1, 1)
ops.load(2, given["force"], 0.0, 0.0)
ops.recorder("Node", "-file", "sway.out", "-precision", 10, "-time", "-node", 2, "-dof", 1, "disp")

ops.constraints("Plain")
ops.numberer("Plain")
ops.system("BandGeneral")
ops.algorithm("Linear")
ops.integrator("Newmark", 0.5, 0.25)
ops.analysis("Transient")
# After a step without equilibrium, OpenSees returns a code and leaves a short, well-formed file.
failed = ops.analyze(STEPS, STEP)
ops.wipe()  # which closes the recorder's file
print("No equilibrium" if failed else "Analysis complete")
