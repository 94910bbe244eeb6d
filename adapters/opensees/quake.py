"""The portal frame of frame.py under generated earthquake records (N, mm, s). Needs OpenSeesPy."""

import numpy as np
import openseespy.opensees as ops
from frame import HEIGHT, apply, build

G, WEIGHT, STIFFNESS = 9810.0, 200e3, 2e5
STEP, DURATION, DAMPING = 0.02, 6.0, 0.05
# That of the elastic sway, in rad/s, at which the damping ratio holds.
FREQUENCY = 11.2
# For each record: the seed of its phases, and the frequency in Hz at which its ground resonates.
RECORDS = {"rock": (1, 4.0), "gravel": (2, 3.0), "sand": (3, 2.2), "clay": (4, 1.5)}


def response(record: str, pga: float, fy: float) -> dict[str, float]:
    """The greatest drift ratio, with the record scaled to a peak of `pga` times g."""
    build(fy, STIFFNESS)
    apply(1, {2: (0.0, -WEIGHT), 3: (0.0, -WEIGHT)})
    for node in (2, 3):
        ops.mass(node, WEIGHT / G, 0.0, 0.0)
    ops.wipeAnalysis()
    ops.rayleigh(2 * DAMPING * FREQUENCY, 0.0, 0.0, 0.0)
    ground = acceleration(*RECORDS[record])
    ops.timeSeries("Path", 2, "-dt", STEP, "-values", *ground, "-factor", pga * G)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-6, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    sway = 0.0
    for step in range(len(ground)):
        if ops.analyze(1, STEP) != 0:
            raise RuntimeError(f"there is no equilibrium after {step * STEP:.2f} s")
        sway = max(sway, abs(ops.nodeDisp(2, 1)))
    return {"drift": sway / HEIGHT}


def acceleration(seed: int, resonance: float) -> np.ndarray:
    """Waves with a Kanai-Tajimi spectrum under an envelope that rises and fades; the peak is 1."""
    times, frequencies = np.arange(0, DURATION, STEP), np.linspace(0.5, 10, 96)
    ratios = (frequencies / resonance) ** 2
    amplitudes = np.sqrt((1 + 1.44 * ratios) / ((1 - ratios) ** 2 + 1.44 * ratios))
    # This generator's numbers are the same in every version of NumPy.
    phases = 2 * np.pi * np.random.RandomState(seed).random_sample(len(frequencies))
    waves = np.cos(2 * np.pi * np.outer(times, frequencies) + phases) @ amplitudes
    shaking = waves * times**2 * np.exp(-times)
    return shaking / np.abs(shaking).max()
