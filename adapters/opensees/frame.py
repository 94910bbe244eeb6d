"""A steel portal frame that yields and sways (N, mm). Needs OpenSeesPy."""

import openseespy.opensees as ops

HEIGHT, SPAN = 4000.0, 6000.0
DEPTH, WIDTH, FLANGE, WEB = 240.0, 240.0, 17.0, 10.0
HARDENING = 0.02
STEPS = 20


def response(fy: float, E: float, wind: float, gravity: float) -> dict[str, float]:
    """The sway at the eaves, under `gravity` on each column and then `wind` from the side."""
    build(fy, E)
    apply(1, {2: (0.0, -gravity), 3: (0.0, -gravity)})
    apply(2, {2: (wind / 2, 0.0), 3: (wind / 2, 0.0)})
    return {"sway": ops.nodeDisp(2, 1)}


def build(fy: float, E: float) -> None:
    # A worker makes many runs, and OpenSees keeps its model between them.
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, place in enumerate([(0.0, 0.0), (0.0, HEIGHT), (SPAN, HEIGHT), (SPAN, 0.0)], 1):
        ops.node(tag, *place)
    ops.fix(1, 1, 1, 1)
    ops.fix(4, 1, 1, 1)
    ops.uniaxialMaterial("Steel01", 1, fy, E, HARDENING)
    ops.section("WFSection2d", 1, 1, DEPTH, WEB, WIDTH, FLANGE, 16, 4)
    ops.beamIntegration("Lobatto", 1, 1, 5)
    ops.geomTransf("PDelta", 1)
    for tag in (1, 2, 3):
        ops.element("forceBeamColumn", tag, tag, tag + 1, 1, 1)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / STEPS)
    ops.analysis("Static")


def apply(tag: int, loads: dict[int, tuple[float, float]]) -> None:
    ops.timeSeries("Linear", tag)
    ops.pattern("Plain", tag, tag)
    for node, force in loads.items():
        ops.load(node, *force, 0.0)
    for step in range(STEPS):
        # OpenSees does not raise: it returns a code, and leaves the last converged state readable.
        # Past collapse, Newton's method may also land on an equilibrium metres away.
        if ops.analyze(1) != 0 or abs(ops.nodeDisp(2, 1)) > HEIGHT / 10:
            raise RuntimeError(f"the frame collapses beyond {step / STEPS:.0%} of load case {tag}")
    ops.loadConst("-time", 0.0)
